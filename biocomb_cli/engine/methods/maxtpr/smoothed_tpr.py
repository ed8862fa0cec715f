"""The smoothed TPR at the threshold where the smoothed FPR meets its ceiling.

At a few hundred rows the time goes on NumPy's overhead per call, so the calls are kept few.
"""

import math

import numpy as np
from scipy.special import ndtr

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.problem import Problem

_REACH = 8.5  # in bandwidths; further from the threshold, Φ is 0 or 1 to rounding error
_WINDOW_FROM = 1_000  # rows in a class above which it pays to pick out those within reach
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class SmoothedTpr:
    """mean₁ Φ((s − δ)/h), with δ such that mean₀ Φ((s − δ)/h) = t + 1/(2n₀), and its gradient."""

    def __init__(self, problem: Problem, fpr: float, bandwidth: float) -> None:
        self.cases, self.controls, self.bandwidth = problem.cases, problem.controls, bandwidth
        size = self.controls.shape[1]
        self.false_positives = min(fpr * size + 0.5, size - 0.25)
        # The threshold is within reach of the gap between these two order statistics.
        self.ranks = (
            size - math.ceil(self.false_positives + 1e-9),
            size - max(math.floor(self.false_positives), 1),
        )

    def __call__(self, direction: Floats) -> tuple[float, Floats]:
        scaled = direction / self.bandwidth
        threshold, control_mean = self._threshold(scaled.dot(self.controls))
        distance, cases, size = scaled.dot(self.cases) - threshold, self.cases, self.cases.shape[1]
        beyond = 0
        if size > _WINDOW_FROM:
            distance, cases, beyond = _window(distance, cases, -_REACH, _REACH)
        weights = np.exp(-0.5 * distance * distance)
        gradient = cases.dot(weights) - np.add.reduce(weights) * control_mean
        found = beyond + float(np.add.reduce(ndtr(distance)))
        return found / size, gradient / (size * self.bandwidth * _ROOT_TWO_PI)

    def _threshold(self, scores: Floats) -> tuple[float, Floats]:
        """δ in bandwidths, and the mean of the controls near it."""
        ordered = scores.copy()
        ordered.sort()  # quicker than a partition around two ranks
        below, above = ordered.item(self.ranks[0]), ordered.item(self.ranks[1])
        low, high = below - 2 * _REACH, above + 2 * _REACH
        first, stop = ordered.searchsorted((low, high)).tolist()
        wanted = self.false_positives - (len(scores) - stop)
        threshold, controls = _solve(ordered[first:stop], wanted, below, above), self.controls
        if len(scores) > _WINDOW_FROM:
            scores, controls, _ = _window(scores, controls, low, high)
        distance = scores - threshold
        weights = np.exp(-0.5 * distance * distance)
        total = np.add.reduce(weights)
        if total < 1e-12:  # in a wide gap between two controls
            return threshold, controls[:, np.argsort(np.abs(distance))[:2]].mean(axis=1)
        return threshold, controls.dot(weights) / total


def _solve(scores: Floats, wanted: float, below: float, above: float) -> float:
    """The δ at which Σ Φ(score − δ) is `wanted`, by Halley's method within a shrinking bracket."""
    low, high, threshold = below - _REACH, above + _REACH, (below + above) / 2
    for _ in range(100):
        distance = scores - threshold
        weights = np.exp(-0.5 * distance * distance)
        total = max(float(np.add.reduce(weights)), 1e-300)
        excess = float(np.add.reduce(ndtr(distance))) - wanted
        if total < 1e-12 and abs(excess) < 1e-9:
            break
        step = excess * _ROOT_TWO_PI / total
        bend = step * float(weights.dot(distance)) / (2 * total)
        if abs(bend) < 0.5:
            step /= 1 + bend
        if abs(step) < 1e-4:  # what is left is of the order of its cube
            return threshold + step
        low, high = (threshold, high) if excess > 0 else (low, threshold)
        threshold = threshold + step if low < threshold + step < high else (low + high) / 2
    return threshold


def _window(scores: Floats, markers: Floats, low: float, high: float) -> tuple[Floats, Floats, int]:
    """The scores and markers of the rows between two scores, and the number of rows above."""
    above = scores > high
    rows = np.flatnonzero((scores >= low) & ~above)
    return scores[rows], markers.take(rows, axis=1), int(np.count_nonzero(above))
