"""The section on performance, with the metrics, the ROC curves and how they were estimated."""

from collections.abc import Collection, Iterator
from typing import Any

from biocomb_cli.engine.targets import Range
from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import MARKER_STYLES, SAMPLE_STYLES, Drawing
from biocomb_cli.report.methods_text import pooling_in_words
from biocomb_cli.report.names import Names
from biocomb_cli.report.section import PageTable, ReportSection
from biocomb_cli.report.sections.curves import draw_band
from biocomb_cli.report.wording import (
    Table,
    metric_label,
    people_in_words,
    percent,
    sample_title,
    with_interval,
)
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.figure_data import marker_curves
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.terms import leading
from biocomb_cli.results.topics.performance import PerformanceTopic
from biocomb_cli.text import count

_METRIC_ORDER = (
    *("tpr", "specificity", "fpr", "ppv", "npv", "lr_positive", "lr_negative", "indeterminate"),
    *("tpr_at_fpr", "fpr_at_tpr", "auc", "aauc", "center_auc_sd", "npi_auc_lower", "npi_auc_upper"),
    *("pauc", "pauc_standardized", "adjusted_tpr_at_fpr", "adjusted_fpr_at_tpr", "adjusted_pauc"),
    *("brier", "calibration_slope", "calibration_in_the_large"),
)

_ALWAYS_SHOWN = ("tpr", "specificity", "auc", "aauc", "indeterminate")
_IN_A_PAPER = {"ppv", "npv", "brier", "calibration_slope", "calibration_in_the_large"}

REFITTING = (
    "with the variance raised for the spread between the refitted models (biocomb's own "
    "correction, whose constants were set by simulation and not derived)"
)


class PerformanceSection(ReportSection[PerformanceTopic]):
    """Shows each sample's metrics and ROC curve.

    The terminal prints its table itself, in full or in brief.
    """

    def details(self) -> Iterator[str]:
        yield from self._notes()[1:]  # the table's heading has the first
        trained = self.result.trained
        if trained and trained.solution.objective is not None:
            name = self.result.fitted_method.objective_name
            yield f"Objective reached in training: {name} = {trained.solution.objective:.5g}."

    def tables(self) -> Iterator[PageTable]:
        note = " ".join(self._notes())
        table = metric_table(self.result, set(_METRIC_ORDER) - {"fpr"})
        is_own_prevalence = not self.model.inference.prevalence
        advice = "For another prevalence, set metrics.prevalence." if is_own_prevalence else ""
        yield PageTable("metrics", "Performance", table, note, advice=advice)

    def brief_table(self) -> PageTable:
        """Tabulate only the measures that a paper's main text reports."""
        table = metric_table(self.result, main_metrics(self.result) | _IN_A_PAPER)
        note = (
            f"Estimates ({percent(self.result.level)} CI). AUC, area under the ROC curve; PPV and "
            f"NPV, positive and negative predictive values. {self._prevalence_note()}"
        )
        return PageTable("accuracy", "Performance of the score", table, note)

    def figures(self) -> Iterator[Drawing]:
        yield _roc_curves(self.result)

    def methods(self) -> Iterator[str]:
        yield from _validation(self.result)
        yield from _intervals(self.topic)

    def _notes(self) -> list[str]:
        """List what a reader needs to know in order to read the performance table."""
        area = self.result.targets.area
        return [
            self._intervals_note(),
            self._prevalence_note(),
            f"The pAUC is over {area}; the largest possible is {area.largest_area:g}.",
            *self._training_notes(),
        ]

    def _intervals_note(self) -> str:
        note = f"Intervals are {percent(self.model.inference.level)}."
        kinds = [self.topic.curve_intervals.get(sample) for sample in ("train", "test")]
        is_weighted = self.names.horizon is not None or self.result.data.weights_column
        if "asymptotic" in kinds and not is_weighted:
            note += " On these many rows, those of the pAUC and the target rate are asymptotic."
        return note

    def _prevalence_note(self) -> str:
        """Say for what prevalence the predictive values hold, and which figures are weighted."""
        note = self._headline_prevalence_note()
        test = self.result.test_data
        if test and test.effective_rows is None and self.result.data.effective_rows is not None:
            note += " The figures of the training set alone have sampling weights."
        return note

    def _headline_prevalence_note(self) -> str:
        """Say the same of the sample to trust most."""
        prevalence = percent(self.result.prevalence)
        design = self.result.headline.data.design
        weighted = f"Every figure is weighted for {self.names.weighted_for(design)}."
        is_sampled = design.sampling_weights is not None
        if self.model.inference.prevalence:
            note = f"PPV and NPV are for a prevalence of {prevalence}."
            return f"{note} {weighted}" if is_sampled else note
        if is_sampled:
            kind = "prevalence" if self.names.horizon is None else "incidence"
            return (
                f"PPV and NPV are for the population's estimated {kind}, {prevalence}. {weighted}"
            )
        if self.names.prognosis:
            return (
                f"PPV and NPV are for the sample's incidence of {prevalence} "
                f"{self.names.prognosis.period}. Every figure is weighted for censoring."
            )
        if self.result.test_data:
            prevalence += " in the test set"
        return f"PPV and NPV use the sample's prevalence ({prevalence})."

    def _training_notes(self) -> Iterator[str]:
        """Say what training reached, and which subjects took no part in it."""
        trained = self.result.trained
        if not trained:
            return
        if self.result.is_given:
            yield "Nothing was fitted to these subjects, so the training figures are a true test."
        if trained.set_aside:
            subjects = count(trained.set_aside, "subject")
            yield f"{subjects} set the threshold and took no part in the fit."
        yield from trained.solution.remarks


def main_metrics(result: Assessment) -> set[str]:
    """Pick the few metrics that matter: the rates, the AUC, and what the config aims at."""
    names = set(_ALWAYS_SHOWN)
    goal = result.fitted_method.goal()
    if goal is not None:
        names.add("pauc" if isinstance(goal, Range) else result.targets.point_metric)
    if result.model.scorer.decides_on_bounds:
        names |= {"npi_auc_lower", "npi_auc_upper"}
    if result.model.inference.prevalence:
        names |= {"ppv", "npv"}
    return names


def metric_table(result: Assessment, only: Collection[str] | None = None) -> Table:
    """Tabulate all the metrics or `only` some, with the held-out samples' columns first."""
    samples = result.samples[::-1]
    header = [""]
    for sample in samples:
        is_optimistic = sample.name == "train" and not result.is_given
        caveat = " (optimistic)" if is_optimistic else ""
        header.append(sample_title(sample.name, result.plan) + caveat)

    rows = []
    for name in _METRIC_ORDER:
        is_wanted = not only or name in only
        if is_wanted and any(name in sample.metrics for sample in samples):
            cells = [with_interval(sample.metrics.get(name)) for sample in samples]
            rows.append([metric_label(name, result.targets), *cells])
    return Table(header, rows)


def _roc_curves(result: Assessment) -> Drawing:
    """Draw the score's ROC curve in each sample, and those of the leading markers alone."""
    names = Names.of(result)
    terms = leading(result.terms, len(MARKER_STYLES))
    legend_rows = (len(terms) + len(result.samples) + 3) // 2
    figure, axes = canvas.roc_figure(result.targets.area, legend_rows)

    for sample in result.samples:
        _draw_sample(axes, sample, sample_title(sample.name, result.plan))
    axes.plot([], [], "o", color="white", markeredgecolor="black", label="At the threshold")

    curves = marker_curves(result.model, terms, result.scored)
    for curve, style in zip(curves, MARKER_STYLES, strict=False):
        label = f"{canvas.label(names.term(curve.term), 18, 2)}, {wording.fixed(curve.auc, 2)}"
        axes.plot(*canvas.thinned(curve.fpr, curve.tpr, 200), label=label, zorder=1.5, **style)
    canvas.legend_below(figure, axes)

    source = sample_title(result.scored.name, result.plan).lower()
    caption = (
        "Thick lines are the score, and dots its rates at the threshold. Thin lines are "
        f"single markers, each with its AUC ({source}). The range {result.targets.area} is shaded."
    )
    caption += wording.only_the_first(len(terms), len(result.terms))
    caption += draw_band(axes, result)
    if any("indeterminate" in sample.metrics for sample in result.samples):
        caption += " A dot can lie below its curve, as it counts indeterminate results as wrong."
    return canvas.finish(figure, "roc", "ROC curves", caption)


def _draw_sample(axes: Any, sample: Measured, title: str) -> None:
    """Draw a sample's ROC curve, if it has one, and a dot for its rates at the threshold."""
    style = SAMPLE_STYLES[sample.name]
    curve = sample.performance.curve
    label = f"{title}, AUC {wording.fixed(sample.metrics['auc'].value)}"
    if curve:
        axes.plot(*canvas.thinned(curve.fpr, curve.tpr), linewidth=2.2, label=label, **style)
    axes.plot(
        sample.metrics["fpr"].value,
        sample.metrics["tpr"].value,
        "o",
        label=None if curve else label,
        color=style["color"],
        markeredgecolor="black",
        zorder=5,
        clip_on=False,
    )


def _validation(result: Assessment) -> Iterator[str]:
    """Say on whom performance was measured, and whether the figures are optimistic."""
    if result.is_given:
        yield "Nothing was fitted to these subjects."
    elif any(sample.name == "cv" for sample in result.samples):
        yield resampling_in_words(result)
        yield from pooling_in_words(result.plan)

    if result.test_data:
        people = people_in_words(result.test_data, Names.of(result))
        yield f"The model was then applied unchanged to a test set of {people}."

    if result.is_given:
        return
    if result.tested_on_training:
        yield "Those are the rows that it was fitted on, so their figures are optimistic."
    elif result.headline.name == "train":
        yield "Performance was measured on the training data only, and is optimistic."


def resampling_in_words(result: Assessment) -> str:
    """Name the validation scheme, and the steps that each refit repeated."""
    steps = ["the preprocessing"]
    if result.model.panel:
        steps.append("the choice of markers")
    if result.model.chosen:
        steps.append("the choice of method")
    if result.method.scaling != "as given":
        steps.append("the fit")
    if result.targets.rule.kind != "value":
        steps.append("the choice of threshold")

    scheme = wording.validation_in_words(result.plan)
    failed = result.failed_refits
    failures = f"; {count(failed, 'refit')} failed and did not count" if failed else ""
    return (
        f"Performance on new subjects was estimated by {scheme}. Each refit repeated "
        f"{wording.joined(steps)}{failures}."
    )


def _intervals(topic: PerformanceTopic) -> Iterator[str]:
    """Say how each confidence interval was worked out, and for whom PPV and NPV hold."""
    result = topic.result
    scored = [sample for sample in result.samples if sample.has_own_scores]
    yield from _intervals_of_scored(topic, scored)
    if len(scored) < len(result.samples):
        yield _intervals_of_resampled(result)

    factor = topic.summary().get("validation", {}).get("variance_factor")
    if factor:
        yield f"For the AUC, that multiplied the variance by {factor:.2f}."
    if any(sample.data.design.clusters is not None for sample in scored):
        units = "matched set" if result.plan.whole_sets else "subject or matched set"
        yield f"Variances were summed by {units} (Obuchowski 1997), and resamples kept each whole."
    if result.plan.whole_sets:
        yield "Near 0 or 1, the intervals of AUCs in matched sets are on the logit scale."

    source = "an assumed" if result.model.inference.prevalence else "the sample's own"
    is_sampled = result.headline.data.design.sampling_weights is not None
    if is_sampled and not result.model.inference.prevalence:
        source = "the weighted"
    prognosis = Names.of(result).prognosis
    share = percent(result.prevalence)
    frequency = (
        f"incidence of {share} {prognosis.period}" if prognosis else f"prevalence of {share}"
    )
    yield f"Predictive values are for {source} {frequency}."


def _intervals_of_scored(topic: PerformanceTopic, samples: list[Measured]) -> Iterator[str]:
    """Describe the intervals of the samples that the final model scored: training and test."""
    inference = topic.result.model.inference
    titles = " and ".join("training" if sample.name == "train" else "test" for sample in samples)
    sentence = (
        f"The {percent(inference.level)} confidence intervals of the {titles} figures are DeLong's "
        "for the AUC (DeLong et al. 1988), Wilson's for rates at the threshold (Wilson 1927) and "
        "log-normal for likelihood ratios"
    )

    in_words = {
        "bootstrap": f"percentiles of {inference.resamples:,} bootstrap resamples",
        "asymptotic": "asymptotic",
    }
    kinds = dict.fromkeys(topic.curve_intervals.get(sample.name) for sample in samples)
    used = " or ".join(in_words[kind] for kind in kinds if kind)
    if used:
        sentence += f"; those of the partial AUC ({topic.result.targets.area}) are {used}"
    yield f"{sentence}."

    if any(sample.data.design.weights is not None for sample in samples):
        yield (
            "With weights, biocomb's own versions of those take weighted placements, "
            "the logit scale for the AUC, and effective sample sizes."
        )


def _intervals_of_resampled(result: Assessment) -> str:
    """Describe the intervals of the cross-validated or bootstrap-corrected figures."""
    if not result.plan.folds:
        return (
            "Those of the corrected figures have the width of intervals for the rows that the "
            f"resamples left out, {REFITTING}."
        )
    exact = "Clopper and Pearson's (Clopper and Pearson 1934)"
    rates = exact if result.model.cutoffs.source == "cv" else "Wilson's"
    return (
        "Those of the validated figures are on the logit scale or, for the sensitivity and "
        f"specificity, {rates}, {REFITTING}."
    )
