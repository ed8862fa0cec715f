"""The partial AUC of kernel estimates of the two classes' score densities, in O(n).

Up to an FPR t, the area is the integral of f₁(w)·(t − S₀(w)) from the point where the controls'
survivor function S₀ falls to t. The integrand is smooth, so only that cut needs care: the six
nodes around it get the weights that integrate their interpolating polynomial. The integrand is
zero at the cut, so the gradient needs no derivative of the cut's position.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.optimize.smoothing import (
    Gaussian,
    convolve,
    lay_out,
    mass_below,
    slopes,
    spread,
)
from biocomb_cli.engine.problem import Problem

_STEPS_PER_BANDWIDTH = 4
_WIDEST_RATIO = 250  # of the two bandwidths; it keeps the grid finite if a class barely varies
_ONE_GROUP = np.zeros(1, dtype=np.intp)

# Values at the nodes −2 … 3 → coefficients of the polynomial through them.
_INTERPOLATE = np.linalg.inv(np.vander(np.arange(-2.0, 4.0), increasing=True))
_PRIMITIVE = polynomial.polyint(_INTERPOLATE).T
_FROM_NODE_0 = np.cumsum(_PRIMITIVE.sum(axis=1))  # weights of the integral from node 0 on
_POWERS = np.arange(7)


class _Bandwidth:
    """Silverman's rule for one class, 0.9·min(SD, IQR/1.34)·n^(−1/5), and its gradient."""

    def __init__(self, markers: Floats, pooled_covariance: Floats) -> None:
        self.markers, size = markers, markers.shape[1]
        self.covariance, self.pooled_covariance = np.atleast_2d(np.cov(markers)), pooled_covariance
        self.factor = 0.9 * size**-0.2
        (first, a), (third, b) = divmod(size - 1, 4), divmod(3 * (size - 1), 4)
        self.ranks = np.array([first, first + 1, third, third + 1])
        self.iqr_weights = np.array([a - 4, -a, 4 - b, b]) / (4 * 1.34)

    def __call__(self, direction: Floats, scores: Floats) -> tuple[float, Floats]:
        half_gradient = self.covariance @ direction
        variance = float(direction @ half_gradient)
        if variance < 1e-24:
            half_gradient = self.pooled_covariance @ direction
            variance = float(direction @ half_gradient)
        sd = math.sqrt(variance)
        rows = scores.argpartition(self.ranks)[self.ranks]
        robust_sd = float(scores[rows] @ self.iqr_weights)
        if 0.01 * sd / 1.34 <= robust_sd < sd:
            return self.factor * robust_sd, self.markers[:, rows] @ (self.factor * self.iqr_weights)
        return self.factor * sd, half_gradient * (self.factor / sd)


def _weights_beyond(excess: Floats) -> Floats:
    """Quadrature weights for the stretch on which a rising function is above zero."""
    node = min(max(int((excess > 0).argmax()) - 1, 2), len(excess) - 4)
    c0, c1, c2, c3, c4, c5 = (_INTERPOLATE @ excess[node - 2 : node + 4]).tolist()
    cut = 0.5
    for _ in range(4):
        value = c0 + cut * (c1 + cut * (c2 + cut * (c3 + cut * (c4 + cut * c5))))
        slope = c1 + cut * (2 * c2 + cut * (3 * c3 + cut * (4 * c4 + cut * 5 * c5)))
        if slope > 1e-14:
            cut = min(max(cut - value / slope, 0.0), 1.0)
    weights = np.zeros(len(excess))
    weights[node - 2 : node + 4] = _FROM_NODE_0 - _PRIMITIVE @ cut**_POWERS
    weights[node + 4 :] = 1.0
    return weights


class KernelArea:
    """The area over an FPR range, as a function of the direction, with its gradient."""

    def __init__(self, problem: Problem, low: float, high: float) -> None:
        self.markers = np.concatenate((problem.controls, problem.cases), axis=1)
        self.controls, self.cases = problem.controls.shape[1], problem.cases.shape[1]
        self.ends = [(rate, sign) for rate, sign in ((high, 1), (low, -1)) if rate > 0]
        pooled = np.atleast_2d(np.cov(self.markers))
        self.control_rule = _Bandwidth(self.markers[:, : self.controls], pooled)
        self.case_rule = _Bandwidth(self.markers[:, self.controls :], pooled)

    def bandwidths(self, direction: Floats, scores: Floats | None = None) -> list[tuple]:
        """The controls' bandwidth and the cases', each with its gradient."""
        scores = direction @ self.markers if scores is None else scores
        pair = [
            self.control_rule(direction, scores[: self.controls]),
            self.case_rule(direction, scores[self.controls :]),
        ]
        for narrow, wide in ((0, 1), (1, 0)):
            if pair[narrow][0] * _WIDEST_RATIO < pair[wide][0]:
                pair[narrow] = pair[wide][0] / _WIDEST_RATIO, pair[wide][1] / _WIDEST_RATIO
        return pair

    def __call__(self, direction: Floats) -> tuple[float, Floats]:
        scores = direction @ self.markers
        (h0, h0_gradient), (h1, h1_gradient) = self.bandwidths(direction, scores)
        step = min(h0, h1) / _STEPS_PER_BANDWIDTH
        control_kernel, case_kernel = Gaussian(h0 / step, splines=1), Gaussian(h1 / step, splines=1)
        reach = control_kernel.reach + case_kernel.reach
        nodes, fractions, size = lay_out(scores / step, _ONE_GROUP, reach + 6)
        size += abs(control_kernel.reach - case_kernel.reach)
        # The controls' grid comes first and the cases' second, each with a margin at both ends.
        nodes += max(control_kernel.reach, case_kernel.reach) + 3
        nodes[self.controls :] += size
        mass = spread(nodes, fractions, 2 * size)
        control_mass, case_mass = mass[:size] / self.controls, mass[size:] / self.cases
        less_step = control_kernel.distribution_less_step()
        density = convolve(case_mass, case_kernel.density)
        by_density, inside = self._quadrature(mass_below(control_mass, less_step))
        by_distribution = density * inside

        # The same convolutions, run backwards, give the derivatives in the masses.
        control_field = mass_below(by_distribution[::-1], less_step)[::-1] / self.controls
        case_field = convolve(by_density, case_kernel.density) / self.cases
        by_position = slopes(np.concatenate((control_field, case_field)), nodes, fractions)
        by_control_sd = -by_distribution @ convolve(
            control_mass, control_kernel.z * control_kernel.density
        )
        by_case_sd = by_density @ convolve(
            case_mass, (case_kernel.z**2 - 1) * case_kernel.density / case_kernel.net_sd
        )
        gradient = (
            self.markers @ by_position
            + h0_gradient * (by_control_sd * h0 / step / control_kernel.net_sd)
            + h1_gradient * (by_case_sd * h1 / step / case_kernel.net_sd)
        )
        return float(density @ by_density), gradient / step

    def _quadrature(self, control_distribution: Floats) -> tuple[Floats, Floats]:
        """Each node's weight on the cases' density, and its weight within the FPR range."""
        by_density = inside = np.zeros(len(control_distribution))
        for rate, sign in self.ends:
            excess = control_distribution - (1 - rate)
            weights = sign * _weights_beyond(excess)
            by_density, inside = by_density + weights * excess, inside + weights
        return by_density, inside
