"""The partial AUC of kernel estimates of the two classes' score densities, in O(n).

Up to an FPR t, the area is the integral of f₁(w)·(t − S₀(w)) from the point where the controls'
survivor function S₀ falls to t. The integrand is smooth, so only that cut needs care: the six
nodes around it get the weights that integrate their interpolating polynomial. The integrand is
zero at the cut, so the gradient needs no derivative of the cut's position.

Many directions are taken at once, each on a grid in its own steps. Smoothing is a product of
spectra, so that each can have its own bandwidths too.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from biocomb_cli.engine.arrays import Floats, Ints, blocks
from biocomb_cli.engine.methods.pauc.bandwidths import Bandwidths
from biocomb_cli.engine.optimize.smoothing import (
    SPLINE_VARIANCE,
    fast_length,
    lay_out,
    slopes,
    spread,
)
from biocomb_cli.engine.problem import Problem

_CUT = 6  # a kernel is taken to end this many SDs from its centre
_SCORES_AT_ONCE = 65_536
_SMALL_GRID = 512

# Values at the nodes −2 … 3 → coefficients of the polynomial through them.
_AROUND = np.arange(-2, 4)
_INTERPOLATE = np.linalg.inv(np.vander(_AROUND.astype(float), increasing=True))
_PRIMITIVE = polynomial.polyint(_INTERPOLATE)
_FROM_NODE_0 = np.cumsum(_PRIMITIVE.sum(axis=0))  # weights of the integral from node 0 on
_POWERS = np.arange(7)


class KernelArea:
    """The area over an FPR range for each row of a matrix of directions, with its gradient.

    The grid has `fineness` steps to the narrower bandwidth. With 4, the area is good to 1e-6.
    """

    def __init__(self, problem: Problem, low: float, high: float, fineness: float = 4) -> None:
        self.markers = np.concatenate((problem.controls, problem.cases), axis=1)
        self.sizes = problem.controls.shape[1], problem.cases.shape[1]
        self.low, self.high, self.fineness = low, high, fineness
        self.rule = Bandwidths(self.markers, self.sizes[0])

    def bandwidths(self, direction: Floats) -> Floats:
        """The controls' bandwidth and the cases'."""
        return self.rule(direction[None], direction[None] @ self.markers)[0][0]

    def __call__(self, directions: Floats) -> tuple[Floats, Floats]:
        areas, gradients = np.empty(len(directions)), np.empty(directions.shape)
        for part in blocks(len(directions), max(1, _SCORES_AT_ONCE // sum(self.sizes))):
            areas[part], gradients[part] = self._at(directions[part])
        return areas, gradients

    def _at(self, directions: Floats) -> tuple[Floats, Floats]:
        positions = directions.dot(self.markers)
        widths, width_gradients = self.rule(directions, positions)
        per_step = self.fineness / widths.min(axis=1, keepdims=True)
        positions *= per_step
        sds = widths * per_step
        nodes, fractions, needed = _place(positions, sds)
        areas, by_sd = np.empty(len(sds)), np.empty(sds.shape)
        for group, size in _alike(needed):
            areas[group], positions[group], by_sd[group] = self._on_grids(
                nodes[group], fractions[group], sds[group], size
            )
        by_scores = positions.dot(self.markers.T)
        return areas, (by_scores + (by_sd[:, None] @ width_gradients)[:, 0]) * per_step

    def _on_grids(
        self, nodes: Ints, fractions: Floats, sds: Floats, size: int
    ) -> tuple[Floats, Floats, Floats]:
        """The areas, and their derivatives in the points' positions and in the kernels' SDs."""
        nodes += 2 * size * np.arange(len(nodes))[:, None]
        nodes[:, self.sizes[0] :] += size  # a direction's grid of controls, then its grid of cases
        flat = nodes.ravel(), fractions.ravel()
        mass = spread(*flat, 2 * size * len(nodes)).reshape(-1, 2, size)
        decay, shapes, bends = _spectra(size, self.sizes)
        kernels = np.exp((sds * sds - SPLINE_VARIANCE)[:, :, None] * decay) * shapes
        spectra = np.fft.rfft(mass) * kernels
        smoothed = np.fft.irfft(spectra, size)
        density, by_smoothed = smoothed[:, 1], np.empty(smoothed.shape)
        by_smoothed[:, 1], inside = self._quadrature(smoothed[:, 0].cumsum(axis=1))
        areas = np.einsum("ij,ij->i", density, by_smoothed[:, 1])

        # The same steps, run backwards, give the derivatives.
        (density * inside)[:, ::-1].cumsum(axis=1, out=by_smoothed[:, 0, ::-1])
        by_spectra = np.fft.rfft(by_smoothed)
        field = np.fft.irfft(by_spectra * kernels.conj(), size)
        by_sd = (by_spectra.view(float) * spectra.view(float)).dot(bends) * sds
        return areas, slopes(field.ravel(), *flat).reshape(nodes.shape), by_sd

    def _quadrature(self, control_distribution: Floats) -> tuple[Floats, Floats]:
        """Each node's weight on the cases' density, and its weight within the FPR range."""
        excess = control_distribution - (1 - self.high)
        inside = _weights_beyond(excess)
        if self.low == 0:
            return inside * excess, inside
        surplus = control_distribution - (1 - self.low)
        beyond = _weights_beyond(surplus)
        return inside * excess - beyond * surplus, inside - beyond


def _place(positions: Floats, sds: Floats) -> tuple[Ints, Floats, Ints]:
    """Each point's first node and fraction of a step, and the nodes that each row's grid needs."""
    margins = (_CUT * sds.max(axis=1)).astype(np.intp) + 4
    positions -= positions.min(axis=1, keepdims=True) - margins[:, None]
    nodes = positions.astype(np.intp)
    fractions, needed = positions - nodes, nodes.max(axis=1) + margins + 4
    if needed.max() > _SMALL_GRID:
        for row in np.flatnonzero(needed > nodes.shape[1] + 20 * margins):
            margin = int(margins[row])
            packed, fractions[row], size = lay_out(positions[row], np.zeros(1, np.intp), 2 * margin)
            nodes[row], needed[row] = packed + margin, size
    return nodes, fractions, needed


def _alike(needed: Ints) -> list[tuple[slice | Ints, int]]:
    """Groups of rows with the size of grid that they share, so that few get one far too large."""
    if (most := int(needed.max())) <= _SMALL_GRID:
        return [(slice(None), fast_length(most))]
    octaves = np.ceil(np.log2(np.maximum(needed, _SMALL_GRID)))
    groups = [np.flatnonzero(octaves == octave) for octave in set(octaves.tolist())]
    return [(rows, fast_length(int(needed[rows].max()))) for rows in groups]


@lru_cache(maxsize=32)
def _spectra(size: int, class_sizes: tuple[int, int]) -> tuple[Floats, np.ndarray, Floats]:
    """By frequency: a normal kernel's log per unit of variance, and two sets of factors.

    The first turns the cases' mass into a density, and the controls' into the probability of each
    step, whose running sum is their distribution. The second weighs a second derivative in
    Parseval's sum, for real and imaginary parts in turn.
    """
    frequencies = np.fft.rfftfreq(size)
    decay = -2 * (math.pi * frequencies) ** 2
    step = np.sinc(frequencies) * np.exp(-1j * math.pi * frequencies)
    shapes = np.stack((step, np.ones(len(step)))) / np.array(class_sizes)[:, None]
    return decay, shapes, np.repeat(4 * decay / size, 2)


def _weights_beyond(excess: Floats) -> Floats:
    """Quadrature weights for the stretch on which each row's rising function is above zero."""
    rows, size = excess.shape
    node = np.minimum(np.maximum((excess > 0).argmax(axis=1), 3), size - 3)[:, None] - 1
    around = node + _AROUND + size * np.arange(rows)[:, None]
    cuts = [[_root(*row)] for row in excess.take(around).dot(_INTERPOLATE.T).tolist()]
    weights = (np.arange(size) > node).astype(float)
    weights.put(around, _FROM_NODE_0 - np.power(cuts, _POWERS).dot(_PRIMITIVE))
    return weights


def _root(c0: float, c1: float, c2: float, c3: float, c4: float, c5: float) -> float:
    """Where between 0 and 1 the rising polynomial with these coefficients is zero."""
    cut = 0.5
    for _ in range(3):
        value = c0 + cut * (c1 + cut * (c2 + cut * (c3 + cut * (c4 + cut * c5))))
        slope = c1 + cut * (2 * c2 + cut * (3 * c3 + cut * (4 * c4 + cut * 5 * c5)))
        if slope > 1e-14:
            cut = min(max(cut - value / slope, 0.0), 1.0)
    return cut
