"""A comparison of methods: what each entry is, and their ranking in words, tables and figures."""

import math
from collections.abc import Iterator
from importlib.metadata import version
from itertools import cycle

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, FAINT, GREY, VERMILION, Drawing
from biocomb_cli.report.methods_text import (
    large_fit_in_words,
    method_in_words,
    monotone_in_words,
    pooling_in_words,
    preprocessing_of_entries,
)
from biocomb_cli.report.section import PageTable, ReportSection, ScreenLine, ScreenPart, ScreenTable
from biocomb_cli.report.sections.card import card_in_words
from biocomb_cli.report.sections.performance import REFITTING
from biocomb_cli.report.wording import Table, fixed, metric_label, p_value, with_interval
from biocomb_cli.results.comparison import Comparison, Contender
from biocomb_cli.results.topics.comparison import ComparisonTopic, EntriesTopic
from biocomb_cli.text import count

_MOST_MARKERS_DRAWN = 30
_MARKER_STYLES = [(color, line) for color in (GREY, FAINT) for line in ("-", "--", ":", "-.")]
_LONG_LABEL = 24  # letters, from which the legend has room for only one column


class EntriesSection(ReportSection[EntriesTopic]):
    """How each entry was preprocessed and fitted."""

    def methods(self) -> Iterator[str]:
        yield from preprocessing_of_entries(self.result)

        readable = [entry for entry in self.result.methods if not entry.is_comparator]
        for entry in readable:
            method = entry.recipe.method
            yield from method_in_words(method, f"For {entry.label}, the coefficients were")
            yield from large_fit_in_words(entry.details)
            yield from monotone_in_words(method, self.names)

        cards = dict.fromkeys(entry.recipe.card for entry in readable if entry.recipe.card)
        for card in cards:
            labels = [entry.label for entry in readable if entry.recipe.card == card]
            yield card_in_words(card, f"For {wording.joined(labels)}, the score")


class ComparisonSection(ReportSection[ComparisonTopic]):
    """The ranking, the differences from the reference, and the verdict."""

    def verdict(self) -> str:
        return " ".join([self.topic.verdict, *self._two_answers()])

    def added_information(self) -> list[str]:
        """Return a sentence on the likelihood-ratio test of the primary entry, or else of each."""
        adding = self.topic.adding_markers
        planned = [entry for entry in adding if entry.is_primary]
        return list(map(self._likelihood_ratio_in_words, planned or adding))

    def _likelihood_ratio_in_words(self, entry: Contender) -> str:
        """State an entry's likelihood-ratio test, or why it has none."""
        pair = f"“{entry.label}” against “{self.result.reference}”"
        test = entry.likelihood_ratio
        if not test:
            return f"No likelihood-ratio test of {pair} was valid: {entry.no_likelihood_ratio}."
        return (
            f"The likelihood-ratio test of {pair} gave chi-square = {test.chi_square:.2f} on "
            f"{count(test.df, 'degree')} of freedom ({_p_in_words(test.p_value)})."
        )

    def _two_answers(self) -> Iterator[str]:
        """Say what the difference asks and what the likelihood-ratio test asks, with its result."""
        if self.result.primary or self.topic.adding_markers:
            yield "The difference asks whether a score does better in subjects that it never saw."
        if any(entry.likelihood_ratio for entry in self.topic.adding_markers):
            yield (
                "The likelihood-ratio test asks whether the added markers carry any information "
                "that the reference's lack, which they can do without a clear gain in accuracy."
            )
        yield from self.added_information()

    def listing(self, markers: int, verbose: bool) -> Iterator[ScreenPart]:
        entries = self.topic.shortlist(markers)
        unlisted = len(self.result.entries) - len(entries)
        yield f"Ranked by {self._criterion()}"
        yield ScreenTable(self._ranking_table(entries), unlisted, "comparison.csv")
        for table in self._further_tables(markers if verbose else 0):
            yield ScreenTable(table.content)
            if table.note:
                yield table.note
        for note in self.notes():
            yield ScreenLine(note, "dim")
        yield ScreenLine(self.topic.verdict, "bold")
        answers = " ".join(self._two_answers())
        if answers:
            yield answers

    def tables(self) -> Iterator[PageTable]:
        level = wording.percent(self.result.inference.level)
        note = f"Ranked by {self._criterion()}. Intervals are {level}."
        if self.result.primary:
            note += " The planned comparison's p is unadjusted, and the others are Holm's."
        yield PageTable("comparison", "Ranking", self._ranking_table(self.result.ranking), note)
        yield from self._further_tables(markers=len(self.result.entries))
        if any(entry.likelihood_ratio for entry in self.topic.adding_markers):
            yield self._likelihood_ratio_table()

    def figures(self) -> Iterator[Drawing]:
        shortlist = self.topic.shortlist(_MOST_MARKERS_DRAWN)
        ranked = [entry for entry in shortlist if entry.rank]
        is_cut_short = len(shortlist) < len(self.result.entries)
        yield _ranking_figure(self.result, ranked, is_cut_short)
        yield _roc_figure(self.result, ranked)

    def notes(self) -> Iterator[str]:
        result = self.result
        assert result.config is not None
        if result.config.goal is None:
            yield self._how_to_rank_by_a_rate()
        if result.config.validation.permutations or result.config.output.scores:
            yield (
                "validation.permutations and output.scores are of one score, so only `fit` uses "
                "them."
            )
        if result.unlisted_markers:
            listed = len(result.entries) - len(result.methods)
            yield (
                f"Only the {listed} of {listed + result.unlisted_markers:,} markers with the best "
                "training AUC were tried alone. That makes their figures optimistic; Holm's p "
                "allows for it."
            )

    def methods(self) -> Iterator[str]:
        result = self.result
        methods = ", ".join(entry.label for entry in result.ranking if entry.kind == "method")
        markers = "each marker alone"
        if result.unlisted_markers:
            listed = len(result.entries) - len(result.methods)
            markers = f"the {listed} best of {listed + result.unlisted_markers:,} markers alone"
        yield f"We compared {methods} and {markers} on the same subjects and resamples."
        yield f"They were ranked by {self._criterion()}, repeating every step of the fit each time."
        yield (
            f"Paired differences from {self.topic.reference_in_words} have asymptotic "
            f"{wording.percent(result.inference.level)} confidence intervals, {REFITTING}."
        )
        yield from self._adjustment_in_words()
        if result.test_data:
            test = "DeLong's test" if result.test_metric == "auc" else "influence values"
            yield (
                f"In the test set, the final fits were compared in pairs by {test}, with the "
                "p-values treated likewise."
            )
        if any(entry.likelihood_ratio for entry in self.topic.adding_markers):
            intercepts = ", with an intercept for each centre" if result.data.centers else ""
            yield (
                "Added markers were tested by the likelihood ratio of nested ordinary logistic "
                f"regressions on all the training subjects{intercepts}."
            )
        yield from self._comparators_in_words()
        if result.plan.folds:
            yield from pooling_in_words(result.plan)

    def _adjustment_in_words(self) -> Iterator[str]:
        """Say which comparison was planned, and how the others' p-values were adjusted."""
        primary = self.result.primary
        adjusted = (
            f"p-values were adjusted for {count(self.topic.comparisons, 'comparison')} by Holm's "
            "method (Holm 1979)."
        )
        if not primary:
            yield f"Their {adjusted}"
            return
        yield f"The planned comparison was that of {primary.label}, whose p-value is unadjusted."
        if self.topic.comparisons:
            yield f"The others were exploratory, and their {adjusted}"

    def _likelihood_ratio_table(self) -> PageTable:
        """Tabulate the valid tests of the entries that add markers to the reference's."""
        rows = []
        for entry in self.topic.adding_markers:
            test = entry.likelihood_ratio
            if test:
                figures = [fixed(test.chi_square, 2), str(test.df), p_value(test.p_value)]
                rows.append([entry.label, *figures])
        table = Table(["", "Chi-square", "Degrees of freedom", "p"], rows)
        note = (
            "Likelihood-ratio tests of the markers that each score adds to those of "
            f"{self.topic.reference_in_words}, in the training subjects. No p-value is adjusted."
        )
        return PageTable("likelihood-ratio", "Added information", table, note)

    @property
    def _p_title(self) -> str:
        """The heading of the p-values, of which a planned one is not Holm's."""
        return "p" if self.result.primary else "Holm's p"

    def _comparators_in_words(self) -> Iterator[str]:
        """Say how the machine-learning methods were fitted and tuned."""
        comparators = [entry for entry in self.result.entries if entry.is_comparator]
        for entry in comparators:
            yield from method_in_words(entry.recipe.method, f"The method {entry.label} was")
        if comparators:
            pooled = " pooled the centres," if self.result.data.centers else ""
            yield (
                f"Each such fit used scikit-learn {version('scikit-learn')},{pooled} and took the "
                "setting of least Brier score in an inner cross-validation of whole subjects, "
                "whose out-of-fold scores also set its threshold."
            )

    def _criterion(self) -> str:
        """Name the metric and the validation, in words that complete "Ranked by …"."""
        result = self.result
        metric = metric_label(result.metric, result.targets)
        if result.metric.endswith("pauc"):
            metric += f" over {result.targets.area}"
        if result.lower_is_better:
            metric += " (lower is better)"
        if result.out_of_bag:
            return f"{metric} out of bag, in {result.plan.refits} bootstrap resamples"
        return f"{metric} under {wording.validation_in_words(result.plan)}"

    def _how_to_rank_by_a_rate(self) -> str:
        """Tell a user whose method has no target which key would give it one."""
        targets = self.result.targets
        is_fpr = targets.point.kind == "fpr"
        given_rate = "specificity" if is_fpr else "sensitivity"
        ranked_rate = "sensitivity" if is_fpr else "specificity"
        key = f"{given_rate}: {1 - targets.point.error_rate:g}"
        cause = ", since threshold sets only the cut-offs" if targets.rule.is_rate else ""
        return (
            f"The ranking is by the whole ROC curve{cause}. To rank by the {ranked_rate} at a "
            f"given {given_rate}, write method: {{name: {self.result.method.name}, {key}}}."
        )

    def _ranking_table(self, entries: list[Contender]) -> Table:
        """Tabulate each entry's held-out figure and its difference from the reference."""
        metric = self.result.metric
        reference = self.result.reference
        rows = [
            [
                _with_rank(entry),
                "failed" if entry.error else with_interval(entry.estimate("cv", metric)),
                "reference" if entry.label == reference else with_interval(entry.difference),
                p_value(entry.p_adjusted),
                fixed(entry.estimate("train", metric).value),
            ]
            for entry in entries
        ]
        validated = _validated_title(self.result)
        return Table(["", validated, f"Difference from {reference}", self._p_title, "Train"], rows)

    def _further_tables(self, markers: int) -> Iterator[PageTable]:
        """Tabulate any test set, and the rates at the thresholds if not all follow one rule."""
        entries = [entry for entry in self.topic.shortlist(markers) if not entry.error]
        test = self.result.test_data
        if test:
            cases = self.names.counted_cases(test.cases)
            controls = self.names.counted_controls(test.controls)
            note = f"The test set's figures rest on {cases} and {controls}."
            yield PageTable("test-comparison", "In the test set", self._test_table(entries), note)
        methods = [entry for entry in entries if entry.kind == "method"]
        if len({entry.recipe.targets.rule for entry in methods}) > 1:
            table = _rates_table(methods, _validated_title(self.result))
            yield PageTable("thresholds", "At each method's threshold", table, "")

    def _test_table(self, entries: list[Contender]) -> Table:
        """Tabulate each entry's figure in the test set and its difference from the reference."""
        metric = self.result.test_metric
        reference = self.result.reference
        metric_title = metric_label(metric, self.result.targets)
        rows = [
            [
                _with_rank(entry),
                with_interval(entry.estimate("test", metric)),
                "reference" if entry.label == reference else with_interval(entry.test_difference),
                p_value(entry.test_p_adjusted),
            ]
            for entry in entries
        ]
        return Table(
            ["Test set", metric_title, f"Difference from {reference}", self._p_title], rows
        )


def _validated_title(result: Comparison) -> str:
    return "Corrected" if result.is_corrected else "Held out"


def _rates_table(methods: list[Contender], title: str) -> Table:
    """Tabulate each method's held-out rates at its own threshold."""
    rows = [
        [
            _with_rank(entry),
            str(entry.recipe.targets.rule),
            with_interval(entry.estimate("cv", "tpr")),
            with_interval(entry.estimate("cv", "specificity")),
        ]
        for entry in methods
    ]
    return Table([title, "Threshold", "Sensitivity", "Specificity"], rows)


def _with_rank(entry: Contender) -> str:
    label = f"{entry.label} (planned)" if entry.is_primary else entry.label
    return f"{entry.rank}. {label}" if entry.rank else label


def _p_in_words(value: float) -> str:
    """Write "p = 0.012" or "p < 0.001"."""
    written = p_value(value)
    return f"p < {written[1:]}" if written.startswith("<") else f"p = {written}"


def _ranking_figure(result: Comparison, entries: list[Contender], is_cut_short: bool) -> Drawing:
    """Draw each entry's held-out figure with its interval, beside its figure in training."""
    metric = metric_label(result.metric, result.targets)
    labels = [entry.label for entry in entries]
    kind_of_figure = _validated_title(result).lower()
    figure, axes, positions = canvas.listed_figure(labels, f"{metric}, {kind_of_figure}", 0.5)

    held_out = canvas.ends([entry.estimate("cv", result.metric) for entry in entries])
    for kind, style in (
        ("method", {"color": BLUE, "marker": "o", "label": "Method"}),
        ("marker", {"color": GREY, "marker": "s", "label": "Single marker"}),
    ):
        is_of_kind = np.array([entry.kind == kind for entry in entries])
        canvas.draw_estimates(axes, positions[is_of_kind], *held_out[:, is_of_kind], **style)

    apparent = [entry.estimate("train", result.metric).value for entry in entries]
    axes.plot(apparent, positions, "x", color=VERMILION, markersize=5, label="In training")

    for value, entry in zip(held_out[0], entries, strict=True):
        if entry.difference.value is not None:
            reference_value = value - entry.difference.value
            label = canvas.label(f"Reference: {result.reference}", _LONG_LABEL, lines=2)
            axes.axvline(reference_value, color=BLUE, linestyle=":", linewidth=1, label=label)
            break
    canvas.legend_below(figure, axes)

    basis = "after correction for optimism" if result.is_corrected else "on held-out subjects"
    caption = (
        f"{metric} of each method and marker {basis}, with intervals, best first. A cross marks "
        "its figure in training."
    )
    if is_cut_short:
        caption += " The weakest markers are left out."
    return canvas.finish(figure, "comparison", "Validated performance", caption)


def _roc_figure(result: Comparison, entries: list[Contender]) -> Drawing:
    """Draw the ROC curve of each method and, in grey, of the best single markers."""

    def points(entry: Contender, cells: int) -> tuple[Floats, Floats]:
        curve = entry.performances[result.curve_sample].curve
        assert curve is not None
        return canvas.thinned(curve.fpr, curve.tpr, cells)

    methods = [entry for entry in entries if entry.kind == "method"]
    markers = [entry for entry in entries if entry.kind == "marker"]
    drawn = [*methods, *markers[: len(_MARKER_STYLES)]]
    legend_columns = 2 if all(len(entry.label) < _LONG_LABEL for entry in drawn) else 1
    label_lines = sum(canvas.label(entry.label).count("\n") + 1 for entry in drawn)
    legend_rows = math.ceil((label_lines + 1) / legend_columns)
    figure, axes = canvas.roc_figure(result.targets.area, legend_rows)

    method_styles = zip(cycle((*canvas.PALETTE, "black")), cycle(("-", "--", "-.", ":")))
    for entry, (color, line) in zip(methods, method_styles, strict=False):
        axes.plot(*points(entry, 800), color=color, linestyle=line, label=canvas.label(entry.label))
    for entry, (color, line) in zip(markers, _MARKER_STYLES, strict=False):
        style = {"color": color, "linestyle": line, "linewidth": 0.8, "zorder": 1.5}
        axes.plot(*points(entry, 200), label=canvas.label(entry.label), **style)
    canvas.legend_below(figure, axes, legend_columns)

    caption = "Each method's ROC curve on held-out subjects."
    if result.curve_sample != "cv":
        caption = (
            "Each method's ROC curve in training, since the bootstrap gives no held-out curve."
        )
    if len(markers) > len(_MARKER_STYLES):
        caption += f" Of the single markers, the best {len(_MARKER_STYLES)} are drawn."
    return canvas.finish(figure, "roc", "ROC curves", caption)
