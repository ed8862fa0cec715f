"""One whole fit: the score, its thresholds, zones and risks. Every resample repeats all of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, generator
from biocomb_cli.engine.classifier import Classifier
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.doubt import UsualRanges
from biocomb_cli.engine.measures.thresholds import needed_for_guarantee
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Solution
from biocomb_cli.engine.progress import Progress, no_progress
from biocomb_cli.engine.targets import Rule
from biocomb_cli.engine.terms.imputation import Imputer, learn_imputer
from biocomb_cli.engine.terms.score import Scorer, Scores
from biocomb_cli.engine.training.choices import fit_score, refit
from biocomb_cli.engine.training.cutoffs import set_cutoffs
from biocomb_cli.engine.training.estimation import prepare_problem
from biocomb_cli.engine.training.out_of_fold import scores_for_cutoffs
from biocomb_cli.engine.training.panels import choose_panel
from biocomb_cli.engine.training.recipe import Guarantee, Recipe
from biocomb_cli.engine.training.reflex import learn_reflex, usual_ranges
from biocomb_cli.engine.training.risk import calibrate, check_calibratable
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.text import count


@dataclass(frozen=True, kw_only=True)
class Trained(Classifier):
    """A classifier, and how it was reached."""

    solution: Solution
    set_aside: int  # subjects held out for the guarantee
    fitted: Recipe  # under `auto` the chosen candidate's, and with a panel's size settled
    scores: Scores  # of the training rows that have a known outcome and get a score
    out_of_fold: Floats | None = None  # theirs, where the cut-offs were set on such scores
    usual_ranges: UsualRanges = field(default_factory=dict)  # for the first step of `reflex`

    @property
    def method(self) -> Method:
        return self.fitted.method

    def scorable(self, data: Dataset) -> Bools:
        """Which rows get a score.

        Reading has left out the rows with no marker at all, but a panel or a card has fewer.
        """
        return _scorable(self.scorer, data, uses_fewer=bool(self.panel or self.fitted.card))


class Split(NamedTuple):
    """The rows to fit on, and those that are held out for the guarantee."""

    fitting: Dataset
    guarantee_rows: Ints  # one for each held-out subject, numbered as in the whole


def train(
    recipe: Recipe, data: Dataset, final: bool = False, progress: Progress = no_progress
) -> Trained:
    """Fit everything on `data`. `final` marks the fit that is reported, as against a resample."""
    data = data.with_known_outcome()
    if final and recipe.risk:
        check_calibratable(recipe.risk, data)

    # The score: its panel, its method and its card.
    fitting, guarantee_rows = rows_to_fit(recipe, data, final)
    chosen = fit_score(recipe, fitting, final, progress)
    scored = _scorable(chosen.scorer, data, uses_fewer=bool(chosen.panel or recipe.card))
    if not data.design.take(scored).has_both_classes:
        raise DataError("The chosen markers are missing in every row of a class. Leave them out.")

    # The rows' scores, in training and out of fold.
    scores, importance = chosen.scorer.score_with_importance(data.cells)
    solution = chosen.solution
    out_of_fold = None
    if recipe.threshold_from == "cv" and chosen.recipe.method.scaling != "as given":
        out_of_fold, solution = scores_for_cutoffs(
            recipe, chosen, data, fitting, scores.plain, progress
        )
    if not scored.all():
        data = data.where(scored)
        scores = scores.take(scored)
        out_of_fold = None if out_of_fold is None else out_of_fold[scored]
        guarantee_rows = _renumbered(guarantee_rows, scored)

    solution = solution.with_notices(*_weights_not_in_fit(chosen.recipe.method, data))

    # The cut-offs.
    cutoffs = set_cutoffs(recipe, scores, out_of_fold, data.design, guarantee_rows, by_center=final)
    if recipe.card:
        cutoffs = cutoffs.between_whole_points()

    # The risks.
    calibration = None
    if recipe.risk:
        refit_chosen = partial(refit, chosen.recipe)  # the method and the panel's size stay fixed
        calibration, notices = calibrate(
            recipe.risk, recipe.prevalence, scores.plain, data, recipe.seed, refit_chosen
        )
        solution = solution.with_notices(*notices)

    # Reflex testing. A resample's is kept even if it withholds nothing, so that its rows count.
    reflex = learn_reflex(recipe.reflex, chosen, fitting.cells) if recipe.reflex else None
    if final and reflex and not reflex.columns:
        reflex = None
        remark = "No marker under reflex was chosen, so nobody needs a second step."
        solution = replace(solution, remarks=(*solution.remarks, remark))

    return Trained(
        reflex=reflex,
        usual_ranges=usual_ranges(chosen.scorer.preprocessor, data) if reflex else {},
        scorer=chosen.scorer,
        cutoffs=cutoffs,
        calibration=calibration,
        panel=chosen.panel,
        importance=importance,
        solution=solution,
        set_aside=len(guarantee_rows),
        fitted=chosen.recipe,
        scores=scores,
        out_of_fold=out_of_fold,
    )


def _weights_not_in_fit(method: Method, data: Dataset) -> Iterator[Notice]:
    """Warn if the method estimates its score as if the rows were a simple random sample."""
    is_estimated = method.scaling != "as given"
    if data.design.sampling_weights is not None and is_estimated and not method.takes_weights:
        yield Notice(
            "weights_not_in_fit",
            f"The method {method.name} cannot take sampling weights, so its score suits the sample "
            "rather than the population. Its cut-offs and figures are weighted, and hold. To "
            "weight the fit too, use additive, logistic or robust_logistic.",
        )


def _scorable(scorer: Scorer, data: Dataset, uses_fewer: bool) -> Bools:
    """Which rows have any of the score's markers, and so get a score, as in `predict`.

    All do, unless the score `uses_fewer` markers than were read.
    """
    if not uses_fewer:
        return np.ones(len(data), dtype=bool)
    return scorer.preprocessor.has_any_marker(data.cells)


def _renumbered(rows: Ints, kept: Bools) -> Ints:
    """Those of `rows` that are kept, numbered among all the rows that are kept."""
    return np.searchsorted(np.flatnonzero(kept), rows[kept[rows]])


def check_trainable(recipe: Recipe, data: Dataset) -> Imputer:
    """Raise what `train` would raise before its search begins.

    The result is an imputer of every column, learned from all the rows.
    """
    known = data.with_known_outcome()
    if recipe.risk:
        check_calibratable(recipe.risk, known)
    fitting = rows_to_fit(recipe, known, final=True).fitting

    first = recipe.candidates[0].recipe if recipe.candidates else recipe
    if first.panel:
        plan = replace(first.panel, size=first.panel.size or 1)
        first = first.on_markers(choose_panel(plan, fitting, final=True).markers)
    prepare_problem(first, fitting, final=True)

    steps = recipe.preprocessing
    return learn_imputer(data.cells, steps.limits, steps.censored, steps.impute)


def rows_to_fit(recipe: Recipe, data: Dataset, final: bool) -> Split:
    """Hold out the subjects that a guarantee needs, from the class whose rate it concerns.

    The draw is seeded. All of such a subject's rows leave the fit, and one of them is used.
    """
    if recipe.guarantee is None:
        return Split(data, np.empty(0, dtype=np.intp))

    subjects = data.design.subjects
    rule = recipe.targets.rule
    rng = generator(recipe.seed, "guarantee")
    rows = rng.permutation(np.flatnonzero(data.is_case == (rule.kind == "tpr")))
    _, first_of_each = np.unique(subjects[rows], return_index=True)
    one_each = rng.permutation(rows[first_of_each])

    held_out = one_each[: _holdout_size(recipe.guarantee, rule, len(one_each), final)]
    return Split(data.where(~np.isin(subjects, subjects[held_out])), held_out)


def _holdout_size(guarantee: Guarantee, rule: Rule, subjects: int, final: bool) -> int:
    """How many of a class's subjects to hold out. Too few for the guarantee are an error."""
    share = guarantee.holdout
    size = math.floor(share * subjects + 1e-9)
    needed = needed_for_guarantee(rule, guarantee.confidence)
    if size >= needed:
        return size
    if not final and needed < subjects:
        return needed  # a resample is smaller than the study that had enough

    noun = "case" if rule.kind == "tpr" else "control"
    raise DataError(
        f"To guarantee {rule} with confidence {guarantee.confidence:g}, "
        f"{count(needed, noun)} must be set aside, but threshold.holdout: {share:g} of "
        f"{subjects} is {size}. That share needs {count(math.ceil(needed / share), noun)} "
        "in all. Add subjects, raise the share, or loosen the rate or the confidence."
    )
