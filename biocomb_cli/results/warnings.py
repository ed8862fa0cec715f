"""Warnings about figures that are likely to mislead, or that could not be estimated."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from biocomb_cli.engine.measures.performance import values_of
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Solution
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.validation.plan import Plan
from biocomb_cli.engine.validation.pooling import Validated
from biocomb_cli.errors import Notice
from biocomb_cli.model.model import Model
from biocomb_cli.results.measured import SAMPLE_WORDS, Measured
from biocomb_cli.tables.study import Study
from biocomb_cli.text import count, listing

# How far one figure may lie above another before it is warned of.
_AREA_GAP = 0.05
_RATE_GAP = 0.07
_POOLED_GAP = 0.03
_BOOTSTRAP_GAP = 0.05

_FEW = 10
_HIGHEST_USUAL_FPR = 0.5
_CAUSES_OF_NULL = {
    "ppv": "nobody was called positive",
    "npv": "nobody was called negative",
    **dict.fromkeys(("aauc", "center_auc_sd"), "no centre has both cases and controls"),
}


def repeated_ids(study: Study) -> Iterator[Notice]:
    """Warn if subjects have several rows, unless a placeholder id already explains that."""
    rows = study.summary.rows
    subjects = study.summary.subjects
    if subjects < rows and all(notice.code != "placeholder_id" for notice in study.notices):
        yield Notice(
            "repeated_ids",
            f"The {rows:,} rows of {study.summary.source} come from "
            f"{count(subjects, 'subject')}. Resamples and intervals allow for that, but each row "
            "counts once in the figures, so subjects with more rows weigh more. If the rows are "
            "replicates of one sample, set data.replicates: mean.",
        )


def fpr_too_high(method: Method, targets: Targets) -> Iterator[Notice]:
    """Warn of a target FPR so high that a specificity was probably meant."""
    for rule in dict.fromkeys((method.goal(), targets.rule)):
        if isinstance(rule, Rule) and rule.kind == "fpr" and rule.error_rate > _HIGHEST_USUAL_FPR:
            yield Notice(
                "fpr_too_high",
                f"The target {rule} lets most controls test positive: it is a specificity of "
                f"{1 - rule.error_rate:g}. If you meant a specificity of {rule.target:g}, write "
                f"`specificity: {rule.target:g}`.",
            )


def of_solution(solution: Solution) -> Iterator[Notice]:
    """Yield the method's own warnings, and one if its search did not converge."""
    yield from solution.notices
    if not solution.converged and all(notice.code != "separation" for notice in solution.notices):
        yield Notice(
            "not_converged",
            "The search stopped before it converged. Look for wild values, or use fewer markers.",
        )


def failed_resamples(failures: Sequence[str], plan: Plan) -> Iterator[Notice]:
    """Warn if any refits failed, and name the commonest cause."""
    if failures:
        effect = "the validated figures rest on the others and may be biased"
        if len(failures) == plan.refits:
            effect = "there are no validated figures, and the training ones are optimistic"
        cause = Counter(failures).most_common(1)[0][0]
        yield Notice(
            "resamples_failed",
            f"{len(failures)} of {count(plan.refits, 'refit')} failed, so {effect}. The commonest "
            f"cause: {cause}",
        )


def bootstrap_optimistic(validated: Validated) -> Iterator[Notice]:
    """Warn if the bootstrap-corrected AUC is well above the out-of-bag one."""
    corrected = validated.performance.metrics["auc"].value if validated.performance else None
    held_out = validated.out_of_bag.values.get("auc") if validated.out_of_bag else None
    if corrected is not None and held_out is not None and corrected - held_out > _BOOTSTRAP_GAP:
        yield Notice(
            "bootstrap_optimistic",
            f"The bootstrap-corrected AUC is {corrected:.2f}, but on the rows that each resample "
            f"left out it is {held_out:.2f}. The correction is too small for a fit this flexible: "
            "use validation.scheme: kfold.",
        )


def evaluated_on_training(source: str) -> Notice:
    """Return the warning for a test set that holds training rows."""
    return Notice(
        "evaluated_on_training",
        f"{source} holds rows that the model was fitted on, so the 'test' figures are "
        "optimistic. Use other subjects, or report the validated figures.",
    )


def overfitting(model: Model, train: Measured, held_out: Measured) -> Iterator[Notice]:
    """Warn of the first metric, if any, that is clearly better in training than held out."""
    point = model.targets.point
    rate = "TPR" if point.kind == "fpr" else "FPR"
    metrics = (
        (model.targets.point_metric, f"the {rate} at {point}", _RATE_GAP),
        ("pauc_standardized", "the standardised partial AUC", _AREA_GAP),
        ("aauc", "the adjusted AUC", _AREA_GAP),
        ("npi_auc_lower", "the lower AUC", _AREA_GAP),
        ("auc", "the AUC", _AREA_GAP),
    )
    for name, words, allowed in metrics:
        apparent = values_of(train.metrics).get(name, np.nan)
        validated = values_of(held_out.metrics).get(name, np.nan)
        optimism = validated - apparent if name == "fpr_at_tpr" else apparent - validated
        if optimism > allowed:
            yield Notice(
                "overfitting",
                f"The score overfits: {words} is {apparent:.2f} in training but {validated:.2f} "
                "held out. Report the held-out figures, and see whether a simpler method does as "
                "well with `biocomb compare`.",
            )
            return


def split_ties(model: Model, measured: Measured) -> Iterator[Notice]:
    """Warn if scores that should tie differ only by rounding.

    Coefficients such as 0.1, 0.2 and 0.3 make such sums. That matters anywhere in a given score,
    and in a fitted one where the threshold parts them.
    """
    scorer = model.scorer
    if not (measured.sample and measured.has_own_scores):
        return
    if np.count_nonzero(scorer.coefficients) < 2:
        return

    scores = measured.sample.scores.plain
    if model.fitted_method.name == "fixed":
        gaps = np.diff(np.unique(scores))
        fix = "Fit the model again: this release sums typed coefficients as decimals."
        if scorer.decimal_sums:
            fix = "Use whole-number terms, with no transform and preprocess.scale: none."
    else:
        is_positive = scores > model.threshold
        lowest_positive = scores.min(where=is_positive, initial=np.inf)
        highest_negative = scores.max(where=~is_positive, initial=-np.inf)
        gaps = lowest_positive - highest_negative
        fix = "Give the threshold a slightly different target."

    rounding_error = 4e-15 * np.median(np.abs(scores))
    if np.any(gaps < rounding_error):
        yield Notice(
            "split_ties",
            "Some scores differ only by rounding, as 0.1 + 0.2 does from 0.3, and count as "
            "different. That can move the AUC and the threshold, and the printed formula may "
            f"decide those subjects otherwise. {fix}",
        )


def doubtful_figures(model: Model, measured: Measured) -> Iterator[Notice]:
    """Yield every warning that one sample's metrics call for."""
    yield from _few_subjects(measured)
    yield from _implausible_auc(model, measured)
    yield from _useless_threshold(model, measured)
    yield from _missing_figures(model, measured)
    yield from _pooled_auc_inflated(measured)


def _few_subjects(measured: Measured) -> Iterator[Notice]:
    """Warn if the smaller class is too small for reliable intervals."""
    cases = int(measured.data.is_case.sum())
    size, noun = min((cases, "case"), (len(measured.data) - cases, "control"))
    if size < _FEW and measured.has_own_scores:
        yield Notice(
            "few_subjects",
            f"The {SAMPLE_WORDS[measured.name]} sample has only {count(size, noun)}. Its figures "
            "are very uncertain, and its intervals unreliable.",
        )


def _implausible_auc(model: Model, measured: Measured) -> Iterator[Notice]:
    """Warn of an AUC that is exactly 1, or clearly below a half."""
    sample = SAMPLE_WORDS[measured.name]
    auc = measured.metrics["auc"].value or 0.0
    if auc == 1:
        yield Notice(
            "perfect_auc",
            f"The {sample} AUC is exactly 1. Check that no marker encodes the outcome; new "
            "subjects will rarely separate so well.",
        )

    is_below_chance = (measured.metrics["auc"].upper or auc) < 0.5
    is_given = model.fitted_method.name == "fixed"
    if is_below_chance and (measured.has_own_scores or not is_given):
        advice = "The score is never flipped; check data.case and the signs."
        if not measured.has_own_scores:
            advice = (
                "Do not flip the score: with nothing to learn, a fit leans away from the subjects "
                "that it leaves out, most of all under validation.scheme: loo. Try kfold."
            )
        message = f"The {sample} AUC is {auc:.2f}: cases score lower than controls. {advice}"
        yield Notice("auc_below_chance", message)


def _useless_threshold(model: Model, measured: Measured) -> Iterator[Notice]:
    """Warn if the threshold finds no case, or clears no control, in training."""
    if measured.name != "train":
        return
    finds_no_case = measured.metrics["tpr"].value == 0
    if finds_no_case or measured.metrics["fpr"].value == 1:
        failing = "finds no case" if finds_no_case else "clears no control"
        fix = "Loosen the target under `threshold`"
        preprocessor = model.scorer.preprocessor
        if preprocessor.always_bounded and preprocessor.intervals == "cells":
            fix += ", or use method.intervals: observed"
        yield Notice("useless_threshold", f"The threshold {failing} at all. {fix}.")


def _missing_figures(model: Model, measured: Measured) -> Iterator[Notice]:
    """Explain each interval and each metric that could not be estimated."""
    metrics = measured.metrics
    sample = SAMPLE_WORDS[measured.name]
    expected = ["auc", "aauc"]
    if model.inference.resamples:
        expected += ["pauc", model.targets.point_metric]
    without_interval = [
        name
        for name in expected
        if name in metrics and metrics[name].value is not None and metrics[name].lower is None
    ]
    if without_interval:
        yield Notice(
            "no_interval",
            f"There is no interval for the {sample} {', '.join(without_interval)}: this sample "
            "shows no variation to estimate one from.",
        )

    for name, cause in _CAUSES_OF_NULL.items():
        if name in metrics and metrics[name].value is None:
            yield Notice("not_estimable", f"There is no {sample} {name}, because {cause}.")


def _pooled_auc_inflated(measured: Measured) -> Iterator[Notice]:
    """Warn if the AUC over all centres is well above the centre-adjusted one."""
    metrics = measured.metrics
    auc = metrics["auc"].value or 0.0
    adjusted = metrics["aauc"].value if "aauc" in metrics else None
    if adjusted is not None and auc - adjusted > _POOLED_GAP and measured.has_own_scores:
        yield Notice(
            "pooled_auc_inflated",
            f"The pooled {SAMPLE_WORDS[measured.name]} AUC, {auc:.3f}, is well above the "
            f"centre-adjusted one, {adjusted:.3f}: the score partly recognises the centre. Report "
            "the adjusted AUC.",
        )


def reflex_markers_missing(model: Model, study: Study) -> Iterator[Notice]:
    """Warn if labelled rows lack a reflex marker, as they will where it is ordered by need."""
    if not model.reflex:
        return
    placed = study.rows.placed
    lacks_marker = model.reflex.lacking(model.scorer.preprocessor, study.rows.data.cells)
    lacking = int((lacks_marker & placed).sum())
    if lacking:
        fate = "imputed" if study.spec.variables.imputes else "left out"
        yield Notice(
            "reflex_markers_missing",
            f"{study.summary.source} lacks {listing(model.reflex.columns)}, under reflex, in "
            f"{lacking:,} of {count(int(placed.sum()), 'row')}, which were {fate}. If only those "
            "in doubt were measured, every figure and cut-off is biased. Use subjects who all had "
            "every assay.",
        )
