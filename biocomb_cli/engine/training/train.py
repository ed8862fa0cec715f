"""One whole fit: the score, its thresholds, zones and risks. Every resample repeats all of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from biocomb_cli.engine.arrays import Floats, Ints, generator
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.risk import Calibration
from biocomb_cli.engine.measures.thresholds import (
    between_scores,
    choose_threshold,
    guaranteed_threshold,
    needed_for_guarantee,
)
from biocomb_cli.engine.measures.zones import Zones, choose_zones
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Progress, Solution, no_progress
from biocomb_cli.engine.targets import Rule
from biocomb_cli.engine.terms.score import Scorer, Scores
from biocomb_cli.engine.terms.stand_ins import StandIns, learn_stand_ins
from biocomb_cli.engine.training.choices import choose_score
from biocomb_cli.engine.training.estimation import pose
from biocomb_cli.engine.training.panels import Panel, choose_panel
from biocomb_cli.engine.training.recipe import Guarantee as Guarantee
from biocomb_cli.engine.training.recipe import Recipe
from biocomb_cli.engine.training.risk import calibrate, check_calibratable
from biocomb_cli.errors import DataError, FitError
from biocomb_cli.text import count


@dataclass(frozen=True)
class Trained:
    scorer: Scorer
    thresholds: Mapping[Rule, float | None]  # None where a rule cannot be met
    threshold: float  # that of the chosen rule
    solution: Solution
    set_aside: int  # subjects kept out of the fit for a guarantee
    fitted: Recipe  # under `auto` the chosen candidate's, and with a panel's size settled
    scores: Scores  # of the training rows
    importance: Floats  # of each term
    panel: Panel | None = None
    zones: Zones | None = None
    calibration: Calibration | None = None

    @property
    def method(self) -> Method:
        return self.fitted.method


def train(
    recipe: Recipe, data: Dataset, final: bool = False, progress: Progress = no_progress
) -> Trained:
    """Fit everything on `data`. `final` marks the fit that is reported, as against a resample."""
    if final and recipe.risk:
        check_calibratable(recipe.risk, data)
    fitting, guarantors = rows_to_fit(recipe, data, final)
    chosen = choose_score(recipe, fitting, final, progress)
    scorer, solution = chosen.scorer, chosen.solution
    scores, importance = scorer.score_with_importance(data.cells)
    thresholds = _thresholds(recipe, scores, data, guarantors)
    threshold, zones, calibration = thresholds[recipe.targets.rule], None, None
    if threshold is None:
        raise _unreachable(recipe, *scores.by_class(data.is_case))
    if rates := recipe.zones:
        zones = choose_zones(*scores.by_class(data.is_case), rates.sensitivity, rates.specificity)
    if recipe.risk:
        calibration, notices = calibrate(
            recipe.risk,
            recipe.prevalence,
            scores.plain,
            data,
            recipe.seed,
            lambda rows: choose_score(recipe, rows).scorer,
        )
        solution = replace(solution, notices=(*solution.notices, *notices))
    rest = chosen.recipe, scores, importance, chosen.panel, zones, calibration
    return Trained(scorer, thresholds, threshold, solution, len(guarantors), *rest)


def check_trainable(recipe: Recipe, data: Dataset) -> StandIns:
    """Raise what `train` would raise before its search begins. Gives every column's stand-ins."""
    steps, cells = recipe.preprocessing, data.cells
    if recipe.risk:
        check_calibratable(recipe.risk, data)
    data = rows_to_fit(recipe, data, True)[0]
    recipe = recipe.candidates[0].recipe if recipe.candidates else recipe
    if plan := recipe.panel:
        panel = choose_panel(replace(plan, size=plan.size or 1), data, final=True)
        recipe = recipe.on_markers(panel.markers)
    pose(recipe, data, final=True)
    return learn_stand_ins(cells, steps.limits, steps.censored, steps.impute)


def _thresholds(
    recipe: Recipe, scores: Scores, data: Dataset, guarantors: Ints
) -> dict[Rule, float | None]:
    cases, controls = scores.by_class(data.is_case)
    thresholds = {rule: choose_threshold(cases, controls, rule) for rule in recipe.targets.rules}
    if recipe.guarantee:
        rule, set_aside = recipe.targets.rule, scores.least_favorable(data.is_case)[guarantors]
        found = guaranteed_threshold(set_aside, rule, recipe.guarantee.confidence)
        ends = np.concatenate(scores.deciding)
        thresholds[rule] = None if found is None else between_scores(found, ends, rule)
    return thresholds


def rows_to_fit(recipe: Recipe, data: Dataset, final: bool) -> tuple[Dataset, Ints]:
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
