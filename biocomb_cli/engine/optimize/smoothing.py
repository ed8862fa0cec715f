"""Gaussian smoothing of many points in O(n), on a grid.

Points are spread onto the nodes with cubic B-splines, the nodes are convolved with a kernel, and
gradients are read back through the splines' derivatives. Positions are in grid steps. A spline
has a variance of its own, which the kernel's must leave room for.
"""

import math

import numpy as np
from scipy.special import ndtr

from biocomb_cli.engine.arrays import Floats, Ints, blocks

SPLINE_VARIANCE = 1 / 3
CUT = 8  # kernels end this many SDs from their centre

# Row j holds the weight of node j as a polynomial in the point's distance past node 1.
_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_SPLINE_SLOPE = (_SPLINE[:, 1:] * np.arange(1, 4)).T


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
    moments = np.zeros((4, size))  # of the fractions, by first node
    for part in blocks(len(nodes)):
        first, fraction = nodes[part], fractions[part]
        square = fraction * fraction
        powers: tuple[Floats | float, ...] = 1.0, fraction, square, square * fraction
        for moment, power in zip(moments, powers, strict=True):
            np.add.at(moment, first, power)
    mass, *later = _SPLINE.dot(moments)
    for shift, share in enumerate(later, 1):
        mass[shift:] += share[:-shift]
    return mass


def slopes(field: Floats, nodes: Ints, fractions: Floats) -> Floats:
    """The derivative of `field @ spread(...)` in each point's position."""
    constant, linear, square = _SPLINE_SLOPE.dot([field[:-3], field[1:-2], field[2:-1], field[3:]])
    result = np.empty(len(nodes))
    for part in blocks(len(nodes)):
        first, fraction = nodes[part], fractions[part]
        inner = linear.take(first) + fraction * square.take(first)
        result[part] = constant.take(first) + fraction * inner
    return result


def fast_length(least: int) -> int:
    """The next length with a quick Fourier transform: 4, 5 or 6 times a power of 2."""
    unit = 1 << max((least - 1).bit_length() - 3, 0)
    multiple = -(-least // unit)
    return unit * (8 if multiple == 7 else multiple)


def distribution_less_step(sd: float) -> Floats:
    """Φ minus the unit step that is 1 from the centre on. Unlike Φ, it dies away.

    The SD is in steps, and includes the splines of the two points whose distance is taken.
    """
    reach = math.ceil(CUT * sd)
    kernel = ndtr(np.arange(-reach, reach + 1) / math.sqrt(sd**2 - 2 * SPLINE_VARIANCE))
    kernel[reach:] -= 1
    return kernel


def mass_below(mass: Floats, less_step: Floats) -> Floats:
    """The convolution with Φ: the step is added back by a cumulative sum."""
    reach = len(less_step) // 2
    return np.convolve(mass, less_step)[reach : reach + len(mass)] + mass.cumsum()
