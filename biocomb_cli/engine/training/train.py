"""One whole fit: preprocessing, coefficients and thresholds. Every resample repeats all of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, dense_codes, generator
from biocomb_cli.engine.data import MEASURED, Dataset
from biocomb_cli.engine.measures.centers import in_mixed_center
from biocomb_cli.engine.measures.thresholds import (
    choose_threshold,
    guaranteed_threshold,
    needed_for_guarantee,
)
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Problem, Progress, Solution, no_progress
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.terms.preprocess import Preprocessing, Preprocessor, constant_marker
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.errors import DataError, FitError
from biocomb_cli.text import count


@dataclass(frozen=True)
class Guarantee:
    confidence: float
    holdout: float


@dataclass(frozen=True)
class Recipe:
    preprocessing: Preprocessing
    method: Method
    targets: Targets
    guarantee: Guarantee | None = None
    seed: int = 0


@dataclass(frozen=True)
class Trained:
    scorer: Scorer
    thresholds: Mapping[Rule, float | None]  # None where a rule cannot be met
    threshold: float  # that of the chosen rule
    solution: Solution
    set_aside: int  # subjects kept out of the fit for a guarantee


def train(
    recipe: Recipe, data: Dataset, final: bool = False, progress: Progress = no_progress
) -> Trained:
    """Fit everything on `data`. `final` marks the fit that is reported, as against a resample."""
    preprocessor, problem, guarantors = _pose(recipe, data, final, progress)
    solution = _solve(recipe.method, problem)
    coefficients = recipe.method.rescale(solution.direction / problem.spreads)
    del problem  # as large as the data
    scorer = Scorer(preprocessor, coefficients, recipe.method.decides_on_bounds)
    scores, rule = scorer.score(data.cells), recipe.targets.rule
    cases, controls = scores.by_class(data.is_case)
    thresholds = {each: choose_threshold(cases, controls, each) for each in recipe.targets.rules}
    if recipe.guarantee:
        set_aside = scores.least_favorable(data.is_case)[guarantors]
        thresholds[rule] = guaranteed_threshold(set_aside, rule, recipe.guarantee.confidence)
    threshold = thresholds[rule]
    if threshold is None:
        raise _unreachable(recipe, cases, controls)
    return Trained(scorer, thresholds, threshold, solution, len(guarantors))


def make_problem(
    recipe: Recipe, preprocessor: Preprocessor, data: Dataset, final: bool, progress: Progress
) -> Problem:
    centers, center_names = np.zeros(len(data), dtype=np.intp), ()
    if data.centers is not None:
        centers = np.sort(data.centers)
        center_names = tuple(data.center_names[code] for code in np.unique(centers))
        data = data.take(np.argsort(data.centers, kind="stable"))
    return Problem(
        names=preprocessor.names,
        markers=preprocessor.apply(data.cells),
        is_case=data.is_case,
        centers=dense_codes(centers),
        subjects=data.subjects,
        spreads=np.ones(len(preprocessor.names)),
        boxes=preprocessor.boxes(data.cells) if recipe.method.decides_on_bounds else None,
        center_names=center_names,
        seed=recipe.seed,
        final=final,
        progress=progress,
    )


def check_trainable(recipe: Recipe, data: Dataset) -> Preprocessor:
    """Raise what `train` would raise before its search begins."""
    return _pose(recipe, data, True, no_progress)[0]


def _pose(
    recipe: Recipe, data: Dataset, final: bool, progress: Progress
) -> tuple[Preprocessor, Problem, Ints]:
    """The preprocessing, the method's problem, and the rows set aside for a guarantee."""
    data, guarantors = _set_aside(recipe, data, final)
    if data.centers is not None:
        data = data.where(in_mixed_center(data.is_case, data.centers))
    estimated = recipe.method.scaling != "as given"
    _require_both_classes(data.is_case, least=2 if estimated else 1)
    preprocessor = recipe.preprocessing.learn(data.cells)
    problem = make_problem(recipe, preprocessor, data, final, progress)
    if estimated:
        status = data.cells.only(problem.names).status
        for index in np.flatnonzero(np.ptp(problem.markers, axis=1) == 0):
            raise constant_marker(problem.names[index], not (status[index] == MEASURED).any())
        problem = problem.standardized()
    recipe.method.check(problem)
    return preprocessor, problem, guarantors


def _solve(method: Method, problem: Problem) -> Solution:
    try:
        solution = method.solve(problem)
    except np.linalg.LinAlgError as error:
        raise FitError(
            f"{method.name} failed in its linear algebra ({error}). Look for wild values or "
            "nearly identical markers, or transform the markers."
        ) from error
    if not np.isfinite(solution.direction).all() or not solution.direction.any():
        raise FitError(
            f"{method.name} found no direction in which cases differ from controls. "
            "Check the outcome and the markers with `biocomb check`."
        )
    return solution


def _require_both_classes(is_case: Bools, least: int) -> None:
    cases = int(is_case.sum())
    if min(cases, len(is_case) - cases) < least:
        raise DataError(
            f"This fit needs at least {count(least, 'case')} and {count(least, 'control')}, but "
            f"has {count(cases, 'case')} and {count(len(is_case) - cases, 'control')}. Add "
            "subjects."
        )


def _set_aside(recipe: Recipe, data: Dataset, final: bool) -> tuple[Dataset, Ints]:
    """The rows to fit on, and one seeded row of each subject set aside for a guarantee."""
    if recipe.guarantee is None:
        return data, np.empty(0, dtype=np.intp)
    rule, share = recipe.targets.rule, recipe.guarantee.holdout
    rng = generator(recipe.seed, "guarantee")
    rows = rng.permutation(np.flatnonzero(data.is_case == (rule.kind == "tpr")))
    one_each = rng.permutation(rows[np.unique(data.subjects[rows], return_index=True)[1]])
    needed = needed_for_guarantee(rule, recipe.guarantee.confidence)
    size = math.floor(share * len(one_each) + 1e-9)
    if not final and size < needed < len(one_each):
        size = needed  # a resample is smaller than the study that had enough
    if size < needed:
        noun = "case" if rule.kind == "tpr" else "control"
        raise DataError(
            f"To guarantee {rule} with confidence {recipe.guarantee.confidence:g}, "
            f"{count(needed, noun)} must be set aside, but threshold.holdout: {share:g} of "
            f"{len(one_each)} is {size}. That share needs {count(math.ceil(needed / share), noun)} "
            "in all. Add subjects, raise the share, or loosen the rate or the confidence."
        )
    return data.where(~np.isin(data.subjects, data.subjects[one_each[:size]])), one_each[:size]


def _unreachable(recipe: Recipe, cases: Floats, controls: Floats) -> FitError:
    rule = recipe.targets.rule
    least_fpr, most_tpr = np.isposinf(controls).mean(), 1 - np.isneginf(cases).mean()
    guaranteed = " with the guarantee" if recipe.guarantee else ""
    return FitError(
        f"No threshold meets {rule}{guaranteed} on the lower ROC curve. Given the sample size and "
        f"the censoring, its FPR cannot go below {least_fpr:.3f} nor its TPR above {most_tpr:.3f}. "
        "Loosen the target under `threshold`, or try method.intervals: observed."
    )
