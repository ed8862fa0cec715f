"""Gaussian smoothing of many points in O(n), on a grid.

Points are spread onto the nodes with cubic B-splines, the nodes are convolved with a kernel, and
gradients are read back through the splines' derivatives. Positions are in grid steps. A spline
has a variance of its own, which the kernel's must leave room for.
"""

import math

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtr

from biocomb_cli.engine.arrays import Floats, Ints, blocks

SPLINE_VARIANCE = 1 / 3
CUT = 8  # kernels end this many SDs from their centre

# Row j holds the weight of node j as a polynomial in the point's distance past node 1.
_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_SPLINE_SLOPE = (_SPLINE[:, 1:] * np.arange(1, 4)).T
_NODES = np.arange(4)[:, None]


def lay_out(positions: Floats, starts: Ints, reach: int) -> tuple[Ints, Floats, int]:
    """Put groups of points one after another on a grid, further apart than `reach`.

    Group g begins at `starts[g]`. Returns each point's first node, its fraction of a step and
    the grid's size. Long empty stretches are shortened, so a wild value cannot make it huge.
    """
    cells, gap = np.floor(positions), reach + 5
    fractions = positions - cells
    lowest = np.minimum.reduceat(cells, starts)
    spans = np.maximum.reduceat(cells, starts) - lowest + gap
    size = spans.sum()
    if len(starts) == 1 and size <= len(cells) + 10 * gap:
        return (cells - lowest[0]).astype(np.intp), fractions, int(size)
    sizes = np.diff(starts, append=len(cells))
    if size <= len(cells) + 10 * gap * len(starts):
        origins = np.repeat(np.cumsum(spans) - spans - lowest, sizes)
        return (cells + origins).astype(np.intp), fractions, int(size)
    order = np.lexsort((cells, np.repeat(np.arange(len(starts)), sizes)))
    steps = np.minimum(np.diff(cells[order], prepend=0.0), gap)
    steps[starts], steps[0] = gap, 0
    nodes = np.empty(len(cells), dtype=np.intp)
    nodes[order] = np.cumsum(steps)
    return nodes, fractions, int(steps.sum()) + gap


def spread(nodes: Ints, fractions: Floats, size: int) -> Floats:
    """The mass at each node when each point brings a mass of 1."""
    mass = np.zeros(size)
    for part in blocks(len(nodes), max(size, 8192)):
        powers = np.empty((4, part.stop - part.start))
        powers[0], powers[1] = 1.0, fractions[part]
        np.multiply(powers[1], powers[1], out=powers[2])
        np.multiply(powers[2], powers[1], out=powers[3])
        mass += np.bincount((nodes[part] + _NODES).ravel(), (_SPLINE @ powers).ravel(), size)
    return mass


def slopes(field: Floats, nodes: Ints, fractions: Floats) -> Floats:
    """The derivative of `field @ spread(...)` in each point's position."""
    result = np.empty(len(nodes))
    for part in blocks(len(nodes), 8192):
        constant, linear, square = _SPLINE_SLOPE @ field[nodes[part] + _NODES]
        result[part] = constant + fractions[part] * (linear + fractions[part] * square)
    return result


def convolve(values: Floats, kernel: Floats) -> Floats:
    """The convolution with a centred kernel of odd length, at the nodes of `values`."""
    reach = len(kernel) // 2
    if reach < 250:
        return np.convolve(values, kernel)[reach : reach + len(values)]
    size = next_fast_len(len(values) + 2 * reach, real=True)
    return irfft(rfft(values, size) * rfft(kernel, size), size)[reach : reach + len(values)]


class Gaussian:
    """A normal kernel of a given SD in steps, net of the splines that its points go through."""

    def __init__(self, sd: float, splines: int) -> None:
        self.reach = math.ceil(CUT * sd)
        self.net_sd = math.sqrt(sd**2 - splines * SPLINE_VARIANCE)
        self.z = np.arange(-self.reach, self.reach + 1) / self.net_sd
        self.density = np.exp(-0.5 * self.z**2) / (math.sqrt(2 * math.pi) * self.net_sd)

    def distribution_less_step(self) -> Floats:
        """Φ minus the unit step that is 1 from the centre on. Unlike Φ, it dies away."""
        kernel = ndtr(self.z)
        kernel[self.reach :] -= 1
        return kernel


def mass_below(mass: Floats, distribution_less_step: Floats) -> Floats:
    """The convolution with Φ: the step is added back by a cumulative sum."""
    return convolve(mass, distribution_less_step) + mass.cumsum()
