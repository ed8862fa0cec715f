"""Maximising a smooth estimate of the partial AUC."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from biocomb_cli.engine.arrays import Floats, generator, unit
from biocomb_cli.engine.methods.base import RangeMethod
from biocomb_cli.engine.methods.pauc.kernel_area import KernelArea
from biocomb_cli.engine.optimize.ascent import Objective, Summit, ascend, ascend_anchored, highest
from biocomb_cli.engine.optimize.binormal import BinormalArea, Moments
from biocomb_cli.engine.optimize.regression import fit_logistic
from biocomb_cli.engine.problem import Problem, Solution
from biocomb_cli.errors import Notice

_MANY_MARKERS = 20
_FEW_FOR_KERNEL = 100
_EXPLORED_PER_CLASS = 10_000
_RESTARTS, _PERTURBATION = 10, 0.1


@dataclass(frozen=True)
class PartialAuc(RangeMethod):
    """Maximise the binormal or the kernel-smoothed area over a range of the ROC curve.

    Yan, Bantis, Stanford and Feng (2018), Statistics in Medicine 37, 627–642.
    """

    name = "pauc"
    citation = (
        "Yan, Bantis, Stanford and Feng, Combining multiple biomarkers linearly to maximize the "
        "partial area under the ROC curve, Statistics in Medicine 2018;37:627–642"
    )
    objective_name = "fitted (smooth) partial AUC"

    estimator: Literal["kernel", "parametric"] = "kernel"

    def solve(self, problem: Problem) -> Solution:
        details: dict[str, Any] = {}
        fpr_problem, ends = self.as_fpr_problem(problem), self.area.as_fpr
        if self.estimator == "parametric":
            Moments.checked(problem, each_class=True)
            best = search(BinormalArea(Moments.of(fpr_problem), *ends), fpr_problem, polish=False)
        else:
            sample = fpr_problem.thinned(_EXPLORED_PER_CLASS)
            area = KernelArea(sample, *ends)
            best = search(area, sample, polish=True)
            if sample is not fpr_problem:
                area = KernelArea(fpr_problem, *ends)
                best = ascend(area, best.direction, tolerance=1e-9)
            stretch = 1 / np.abs(best.direction / problem.spreads).max()
            classes = ("controls", "cases") if self.tpr is None else ("cases", "controls")
            widths = [float(width * stretch) for width, _ in area.bandwidths(best.direction)]
            details["bandwidths"] = dict(zip(classes, widths, strict=True))
        notices = tuple(self._notices(problem, best.direction))
        return Solution(best.direction, best.value, best.converged, notices, details)

    def describe(self) -> str:
        kind = "binormal" if self.estimator == "parametric" else "kernel-smoothed"
        return f"chosen to maximise the {kind} partial AUC over {self.area}"

    def _notices(self, problem: Problem, direction: Floats) -> Iterator[Notice]:
        if len(problem.names) > _MANY_MARKERS:
            yield Notice(
                "many_markers",
                f"With {len(problem.names)} markers the search may miss the optimum and will "
                f"overfit. The method's authors advise at most {_MANY_MARKERS}.",
            )
        smaller = min(problem.cases.shape[1], problem.controls.shape[1])
        if self.estimator == "kernel" and smaller < _FEW_FOR_KERNEL:
            yield Notice(
                "small_sample",
                f"The smaller class has {smaller} rows; the kernel estimator's authors advise "
                f"{_FEW_FOR_KERNEL} or more. Consider estimator: parametric.",
            )
        classes = problem.cases, problem.controls
        if self.estimator == "parametric" and any(_not_normal(direction @ c) for c in classes):
            yield Notice(
                "non_normal",
                "The scores are clearly not normal within a class, so the parametric area may "
                "mislead. Try preprocess.transform: log, or estimator: kernel.",
            )


def search(area: Objective, problem: Problem, polish: bool) -> Summit:
    """The paper's 2p anchored searches, and ascents from the logistic and Su–Liu directions."""
    size = len(problem.names)
    rough = 1e-5 if polish else 1e-9
    summits = [
        ascend_anchored(area, size, anchor, sign, rough)
        for anchor in range(size)
        for sign in (1.0, -1.0)
    ]
    climb = _WhitenedAscent(area, problem)
    starts = fit_logistic(problem).slopes, Moments.of(problem).su_liu(), highest(summits).direction
    best = highest(summits + [climb(start, rough / 100) for start in starts])
    if polish and size > 1:  # the IQR in the bandwidth leaves small kinks on which ascents stall
        for noise in generator(problem.seed, "polish").normal(0, _PERTURBATION, (_RESTARTS, size)):
            start = best.direction / np.abs(best.direction).max() + noise
            best = highest([best, climb(start, rough / 100)])
    return highest([climb(best.direction, 1e-10 if polish else 1e-14), best])


class _WhitenedAscent:
    """Ascent in uncorrelated coordinates. The area does not depend on the direction's length."""

    def __init__(self, area: Objective, problem: Problem) -> None:
        variances, rotation = np.linalg.eigh(np.atleast_2d(np.cov(problem.markers)))
        sd = np.sqrt(np.maximum(variances, 1e-12))
        self.area = area
        self.whiten, self.restore = (rotation * sd) @ rotation.T, (rotation / sd) @ rotation.T

    def __call__(self, start: Floats, tolerance: float) -> Summit:
        summit = ascend(self._whitened_area, self.whiten @ unit(start), tolerance)
        return Summit(unit(self.restore @ summit.direction), summit.value, summit.converged)

    def _whitened_area(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.area(self.restore @ point)
        return value, gradient @ self.restore


def _not_normal(scores: Floats) -> bool:
    """Whether skewness or excess kurtosis is both large and far beyond chance."""
    z = (scores - scores.mean()) / scores.std()
    skewness, kurtosis = float(np.mean(z**3)), float(np.mean(z**4)) - 3
    error = math.sqrt(6 / len(z))
    return abs(skewness) > max(1.0, 3 * error) or abs(kurtosis) > max(1.5, 8 * error)
