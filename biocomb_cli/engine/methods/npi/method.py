"""The weights that maximise an NPI bound on the AUC, for markers with limits of detection."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from biocomb_cli.engine.arrays import Floats, generator
from biocomb_cli.engine.measures.bounds import measured_auc, three_aucs
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.npi.weight_search import PairCount, best_of_two, climb
from biocomb_cli.engine.optimize.ascent import Summit, highest
from biocomb_cli.engine.optimize.regression import fit_logistic
from biocomb_cli.engine.problem import Problem, Solution
from biocomb_cli.engine.terms.boxes import Boxes
from biocomb_cli.engine.terms.preprocess import Intervals
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.text import listing

_OBJECTIVES = ("lower", "upper", "empirical")
_EXPLORED_PER_CLASS = 2_000
_SCREENED = 300


@dataclass(frozen=True)
class Npi(Method):
    """Maximise the lower or upper predictive AUC, or the AUC of the fully measured subjects.

    The method is Coolen-Maturi's. `intervals: observed` is an extension that keeps measured values.
    """

    name = "npi"
    citation = (
        "Coolen-Maturi, Predictive inference for best linear combination of biomarkers subject "
        "to limits of detection"
    )
    objective_name = "the chosen AUC"
    scaling = "absolute values sum to 1"
    decides_on_bounds = True

    objective: Literal["lower", "upper", "empirical"] = "lower"
    weights: Literal["simplex", "free"] = "simplex"
    intervals: Intervals = "cells"

    def bounds(self) -> Intervals:
        return self.intervals

    def exemptions(self) -> frozenset[str]:
        return frozenset({"downward marker"} if self.weights == "simplex" else ())

    def describe(self) -> str:
        measure = f"{self.objective} AUC of nonparametric predictive inference"
        if self.objective == "empirical":
            measure = "AUC of the subjects with no censored marker"
        sign = "non-negative weights" if self.weights == "simplex" else "weights of either sign"
        kept = "" if self.intervals == "cells" else ", keeping censored subjects' measured values"
        return f"chosen among {sign} to maximise the {measure}{kept}"

    def solve(self, problem: Problem) -> Solution:
        notices = list(self._downward(problem))
        objectives = list(_OBJECTIVES) if problem.final else [self.objective]
        if measured_auc(problem.markers[0], problem.is_case, _boxes(problem).measured) is None:
            cause = (
                "A class has no subject with every marker measured, so there is no empirical AUC"
            )
            if self.objective == "empirical":
                raise DataError(f"{cause}. Use method.objective: lower.")
            objectives = [name for name in objectives if name != "empirical"]
            notices.append(Notice("no_measured_subjects", f"{cause}. The bounds still hold."))
        optima = {}
        for done, objective in enumerate(objectives):
            problem.progress("Searching weights", done, len(objectives))
            optima[objective] = self._search(problem, objective).direction
        problem.progress("Searching weights", len(objectives), len(objectives))
        found = {name: self._row(problem, weights) for name, weights in optima.items()}
        # A search can miss a step that the search for another objective landed on.
        best = {
            name: max((name, *found), key=lambda other: found[other][f"{name}_auc"])
            for name in found
        }
        rows = {name: found[other] for name, other in best.items()}
        value = rows[self.objective][f"{self.objective}_auc"]
        direction = optima[best[self.objective]]
        return Solution(direction, value, True, tuple(notices), {"optima": rows})

    def _search(self, problem: Problem, objective: str) -> Summit:
        size, signs = len(problem.names), (1.0,) if self.weights == "simplex" else (1.0, -1.0)
        count = PairCount(_boxes(problem), problem.is_case, objective)
        if size == 1:
            return highest(count.at(np.array([sign])) for sign in signs)
        if size == 2:
            return best_of_two(count, signs)
        sample = problem.thinned(_EXPLORED_PER_CLASS)
        rough = count if sample is problem else PairCount(_boxes(sample), sample.is_case, objective)
        rng = generator(problem.seed, "weights")
        # The fewer the subjects, the rougher the objective and the cheaper a climb.
        climbs = int(np.clip(12_000 // (len(sample) * size), 2, 16))
        starts = self._starts(sample, rough, rng)[:climbs]
        best = highest(climb(rough, start, signs, 12, rng) for start in starts)
        return best if sample is problem else climb(count, best.direction, signs, rounds=3)

    def _starts(self, problem: Problem, count: PairCount, rng: np.random.Generator) -> list[Floats]:
        """The logistic direction, then the best of the axes and of seeded weights and faces."""
        size, slopes = len(problem.names), fit_logistic(problem.pooled()).slopes
        drawn = rng.exponential(size=(_SCREENED, size))
        drawn[::2] *= rng.random(drawn[::2].shape) < 0.6
        candidates = np.concatenate((np.eye(size), np.ones((1, size)), drawn))
        if self.weights == "simplex":
            slopes = np.maximum(slopes, 0)
        else:
            flipped = np.where(rng.random(candidates.shape) < 0.2, -1.0, 1.0)
            signed = candidates * flipped * np.where(slopes < 0, -1.0, 1.0)
            candidates = np.concatenate((candidates, -np.eye(size), signed))
        screened = [count.at(weights) for weights in candidates if weights.any()]
        screened.sort(key=lambda summit: -summit.value)
        distinct = dict.fromkeys(tuple(summit.direction) for summit in screened)
        return [start for start in (slopes, *map(np.array, distinct)) if start.any()]

    def _row(self, problem: Problem, weights: Floats) -> dict[str, Any]:
        """One line of the paper's tables: weights with the three AUCs that they give."""
        reported = self.rescale(weights / problem.spreads).tolist()
        aucs = three_aucs(_boxes(problem), weights, problem.is_case)
        return {"weights": dict(zip(problem.names, reported, strict=True)), **aucs}

    def _downward(self, problem: Problem) -> Iterator[Notice]:
        if self.weights == "simplex" and problem.final:
            downward = [
                name
                for name, marker in zip(problem.names, problem.markers, strict=True)
                if sample_curve(marker, problem.is_case).auc() < 0.5
            ]
            if downward:
                yield Notice(
                    "marker_runs_downward",
                    f"Cases tend to have lower values of {listing(downward)}, which non-negative "
                    "weights cannot use. Consider method.weights: free.",
                )


def _boxes(problem: Problem) -> Boxes:
    assert problem.boxes is not None, "a method that decides on bounds is given boxes"
    return problem.boxes
