"""The smoothed TPR at the threshold where the smoothed FPR meets its ceiling."""

import math

import numpy as np
from scipy.special import ndtr

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.problem import Problem

_REACH = 8.5  # in bandwidths; further from the threshold, Φ is 0 or 1 to rounding error
_WINDOW_FROM = 1_000  # rows in a class above which it pays to pick out those within reach


class SmoothedTpr:
    """mean₁ Φ((s − δ)/h), with δ such that mean₀ Φ((s − δ)/h) = t + 1/(2n₀), and its gradient."""

    def __init__(self, problem: Problem, fpr: float, bandwidth: float) -> None:
        self.cases, self.controls, self.bandwidth = problem.cases, problem.controls, bandwidth
        size = self.controls.shape[1]
        self.false_positives = min(fpr * size + 0.5, size - 0.25)
        # The threshold is within reach of the gap between these two order statistics.
        self.ranks = [
            size - math.ceil(self.false_positives + 1e-9),
            size - max(math.floor(self.false_positives), 1),
        ]

    def __call__(self, direction: Floats) -> tuple[float, Floats]:
        scaled = direction / self.bandwidth
        threshold, control_mean = self.threshold(scaled @ self.controls)
        distance, cases, size = scaled @ self.cases - threshold, self.cases, self.cases.shape[1]
        beyond = 0
        if size > _WINDOW_FROM:
            distance, cases, beyond = _window(distance, cases, -_REACH, _REACH)
        weights = np.exp(-0.5 * distance * distance)
        gradient = cases @ weights - weights.sum() * control_mean
        height = size * self.bandwidth * math.sqrt(2 * math.pi)
        return (beyond + float(ndtr(distance).sum())) / size, gradient / height

    def threshold(self, scores: Floats) -> tuple[float, Floats]:
        """δ in bandwidths, by a safeguarded Newton search, and the mean of the controls near it."""
        below, above = np.partition(scores, self.ranks)[self.ranks].tolist()
        low, high, threshold = below - _REACH, above + _REACH, (below + above) / 2
        controls, beyond = self.controls, 0
        if len(scores) > _WINDOW_FROM:
            scores, controls, beyond = _window(scores, controls, low - _REACH, high + _REACH)
        for _ in range(100):
            distance = scores - threshold
            weights = np.exp(-0.5 * distance * distance)
            total = float(weights.sum())
            excess = beyond + float(ndtr(distance).sum()) - self.false_positives
            if total < 1e-12 and abs(excess) < 1e-9:  # in a wide gap between two controls
                return threshold, controls[:, np.argsort(np.abs(distance))[:2]].mean(axis=1)
            step = excess * math.sqrt(2 * math.pi) / max(total, 1e-300)
            if abs(step) < 1e-7:
                threshold += step
                break
            low, high = (threshold, high) if excess > 0 else (low, threshold)
            threshold = threshold + step if low < threshold + step < high else (low + high) / 2
        return threshold, controls @ weights / max(total, 1e-300)


def _window(scores: Floats, markers: Floats, low: float, high: float) -> tuple[Floats, Floats, int]:
    """The scores and markers of the rows between two scores, and the number of rows above."""
    above = scores > high
    rows = np.flatnonzero((scores >= low) & ~above)
    return scores[rows], markers.take(rows, axis=1), int(np.count_nonzero(above))
