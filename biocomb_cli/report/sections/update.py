"""The section on an update, which shows how the cut-offs, the scores and each marker moved."""

from collections.abc import Iterator

import numpy as np

from biocomb_cli.model.alignment import STANDARD_ERRORS, MarkerShift
from biocomb_cli.report import canvas
from biocomb_cli.report.canvas import BLUE, FAINT, GREY, VERMILION, Drawing
from biocomb_cli.report.section import PageTable, ReportSection, ScreenTable
from biocomb_cli.report.sections.reflex import ReflexSection
from biocomb_cli.report.sections.risk import RiskSection
from biocomb_cli.report.sections.thresholds import threshold_line
from biocomb_cli.report.sections.zones import ZoneSection
from biocomb_cli.report.wording import (
    NO_VALUE,
    Table,
    fixed,
    joined,
    percent,
    significant,
    some_of,
)
from biocomb_cli.results.topics.reflex import ReflexTopic
from biocomb_cli.results.topics.risk import RiskTopic
from biocomb_cli.results.topics.update import CUTOFF_WORDS, MovedCutoff, UpdateTopic
from biocomb_cli.results.topics.zones import ZoneTopic

_MOST_ON_SCREEN = 30
_MOST_IN_TABLE = 200
_MOST_DRAWN = 30
_MEDIAN = 2  # its place among the five percentiles of the controls' scores
_TITLES = {"threshold": "Threshold", "zone_low": "Low zone", "zone_high": "High zone"}
_NO_VALIDATION = (
    "The figures on these rows are no validation, since the model was updated on them. Run "
    "`biocomb evaluate` on other subjects."
)


class UpdateSection(ReportSection[UpdateTopic]):
    """Shows the new model's rule, and how the new site differs from the old one."""

    def rule(self) -> Iterator[str]:
        yield threshold_line(self.result)
        if self.model.cutoffs.zones:
            yield from ZoneSection(ZoneTopic(self.result)).rule()
        if self.model.calibration:
            yield from RiskSection(RiskTopic(self.result)).rule()
        if self.model.reflex:
            yield from ReflexSection(ReflexTopic(self.result)).rule()

    def screen(self) -> Iterator[str | ScreenTable]:
        corrected = self.topic.corrected
        if corrected:
            table = self._marker_table(corrected[:_MOST_ON_SCREEN])
            yield ScreenTable(table, len(corrected) - _MOST_ON_SCREEN, "markers.csv")
        yield ScreenTable(self._cutoff_table(self.topic.deciding))
        yield from self._findings()

    def notes(self) -> Iterator[str]:
        yield from self._findings()
        parent = self.model.provenance["parent"]
        named = f" is {parent['model']}, which" if parent["model"] else ""
        yield f"The parent model{named} has the SHA-256 {parent['sha256']}."

    def _findings(self) -> Iterator[str]:
        """Say what moved: the markers, the controls' scores, the cut-offs and the risks."""
        yield from self._markers_in_words()

        before, after = self.topic.control_scores.values()
        if before and after:
            yield (
                f"The median score of {self.names.controls} was {significant(before[_MEDIAN])}, "
                f"and is {significant(after[_MEDIAN])} here."
            )

        for cutoff in self.topic.deciding:
            yield self._cutoff_in_words(cutoff)
        yield from self._against_parent()

        old = self.topic.result.parent.calibration
        new = self.model.calibration
        if old and new and self.topic.is_recalibrated:
            yield (
                f"The risk's intercept moved from {significant(old.intercept)} to "
                f"{significant(new.intercept)}; its slope stays."
            )
        yield _NO_VALIDATION

    def _against_parent(self) -> Iterator[str]:
        """Say what "old" means after an alignment, and give the AUC before and after."""
        auc = self.topic.result.site.auc
        if not self.topic.result.parent_site:
            yield "There are no old rates, since the parent model cannot score these values."
        elif self.topic.corrected:
            yield "The old rates are those of the parent model as it was saved, with no alignment."

        if auc is None:
            return
        if self.topic.corrected:
            before = fixed(self.topic.parent_auc)
            yield f"The AUC here is {before} before alignment, and {fixed(auc)} after."
        else:
            yield f"The AUC here is {fixed(auc)}, before and after: new cut-offs do not change it."

    def tables(self) -> Iterator[PageTable]:
        """Tabulate the old and new cut-offs, and each marker's shift."""
        note = f"The rates are those of the new rows. {_NO_VALIDATION}"
        yield PageTable("cutoffs", "Cut-offs", self._cutoff_table(self.topic.cutoffs), note)

        shifts = self._by_difference()
        if shifts:
            note = (
                f"A marker differs when its medians among {self.names.controls} are over "
                f"{STANDARD_ERRORS:g} standard errors (SE) apart. One with under five values, or "
                "whose median is censored or is its lowest value, is not judged. markers.csv has "
                "every marker."
            )
            yield PageTable("shifts", "Shifts", self._marker_table(shifts[:_MOST_IN_TABLE]), note)

    def figures(self) -> Iterator[Drawing]:
        if any(self.topic.control_scores.values()):
            yield self._control_scores_figure()
        judged = [shift for shift in self._by_difference() if shift.z is not None]
        if judged:
            yield self._shifts_figure(judged)

    def methods(self) -> Iterator[str]:
        """Say how the markers were aligned, and how the cut-offs and risks were set again."""
        topic = self.topic
        if topic.result.aligned:
            yield (
                "Each marker's median among the new controls was compared with that among the "
                "training controls, on the log scale for a positive marker. Those that differed by "
                f"over two standard errors ({self._some(topic.corrected) or 'none'}) were "
                "corrected by the medians' ratio or difference, whichever also matched the "
                "interquartile ranges (biocomb's own procedure)."
            )

        reset = [cutoff for cutoff in topic.deciding if cutoff.is_reset]
        if reset:
            named = joined([f"{CUTOFF_WORDS[each.kind]} ({each.rule})" for each in reset])
            yield f"On these subjects we set {named} again."
        if any(each.rule.is_rate for each in reset):
            yield (
                "For an error rate α among n subjects, a cut-off is their scores' quantile at the "
                "position (n + 1)α from the end, and its true rate has the beta distribution of "
                "that order statistic."
            )
        if topic.is_recalibrated:
            yield "The risk's intercept was fitted again, with its slope held fixed."
        yield "The updated model was not validated."

    def _by_difference(self) -> list[MarkerShift]:
        """List the markers' shifts, the largest in standard errors first."""
        return sorted(self.topic.result.shifts, key=lambda each: -abs(each.z or 0))

    def _some(self, shifts: list[MarkerShift]) -> str:
        """Name the markers of the first few shifts."""
        return some_of(self.names.markers(each.marker for each in shifts), 8)

    def _markers_in_words(self) -> Iterator[str]:
        """Say which markers differ at the new site, and whether they were aligned."""
        shifts = self._by_difference()
        differing = self._some([shift for shift in shifts if shift.correction])
        if not self.topic.result.aligned:
            if differing:
                yield (
                    f"The {self.names.controls} differ from before in {differing}. If that is due "
                    "to the assay or the unit, and not to the subjects, add --align."
                )
            return

        unjudged = self._some(
            [x for x in shifts if x.z is None and (x.spread_ratio or not _overlap(x))]
        )
        if differing:
            yield f"Aligned: {differing}. The new model takes the values as this file has them."
        elif unjudged or self.topic.other_spreads:
            yield "No marker was corrected."
        else:
            yield "No marker's median differs beyond chance, so none was corrected."
        if unjudged:
            yield (
                f"Differing, but with too few measured values to align: {unjudged}. "
                "Check the units."
            )

    def _cutoff_in_words(self, cutoff: MovedCutoff) -> str:
        """Say how a cut-off moved, or why it did not."""
        name = CUTOFF_WORDS[cutoff.kind].capitalize()
        if not cutoff.is_reset:
            is_given = cutoff.rule.kind == "value"
            cause = "it was given in advance" if is_given else "a class is absent"
            return f"{name} was not set again: {cause}."
        if cutoff.after == cutoff.before:
            moved = f"{name} was set again, and stays at {significant(cutoff.after)}."
        else:
            moved = (
                f"{name} moved from {significant(cutoff.before)} to {significant(cutoff.after)}."
            )
        return moved + self._true_rate_in_words(cutoff)

    def _true_rate_in_words(self, cutoff: MovedCutoff) -> str:
        """Give a sentence with the interval of a new cut-off's true rate, if it has one."""
        rate = cutoff.true_rate
        if rate.lower is None or rate.upper is None:
            return ""
        if cutoff.rule.kind == "fpr":
            kind = "specificity"
            subjects = self.names.counted_controls(self.result.data.controls)
            interval = f"{fixed(1 - rate.upper)}–{fixed(1 - rate.lower)}"
        else:
            kind = "sensitivity"
            subjects = self.names.counted_cases(self.result.data.cases)
            interval = f"{fixed(rate.lower)}–{fixed(rate.upper)}"
        level = percent(self.result.level)
        return f" With {subjects}, its true {kind} here is {interval} ({level} interval)."

    def _cutoff_table(self, cutoffs: list[MovedCutoff]) -> Table:
        """Tabulate the old and new cut-offs, with their rates in each class that is present."""
        header = ["Cut-off", "Old", "New"]
        if self.result.data.cases:
            header.append("Sensitivity (old → new)")
        if self.result.data.controls:
            header.append("Specificity (old → new)")
        return Table(header, [self._cutoff_cells(cutoff) for cutoff in cutoffs])

    def _cutoff_cells(self, cutoff: MovedCutoff) -> list[str]:
        """Write one row of the table of cut-offs."""
        title = _TITLES.get(cutoff.kind)
        cells = [
            f"{title}: {cutoff.rule}" if title else str(cutoff.rule),
            significant(cutoff.before),
            significant(cutoff.after) + ("" if cutoff.is_reset else " (kept)"),
        ]
        rates = self.topic.cutoff_row(cutoff)
        if self.result.data.cases:
            cells.append(f"{fixed(rates['tpr_parent'])} → {fixed(rates['tpr'])}")
        if self.result.data.controls:
            cells.append(f"{_specificity(rates['fpr_parent'])} → {_specificity(rates['fpr'])}")
        return cells

    def _marker_table(self, shifts: list[MarkerShift]) -> Table:
        """Tabulate each marker's old and new medians among the controls, and its correction."""
        rows = [
            [
                self.names.marker(shift.marker),
                significant(shift.before.quartiles[1]),
                significant(shift.after.quartiles[1]),
                fixed(shift.z, 1),
                _change(shift),
            ]
            for shift in shifts
        ]
        change = "Corrected for" if self.topic.result.aligned else "Differs by"
        return Table(["Marker", "Old median", "New median", "SE apart", change], rows)

    def _control_scores_figure(self) -> Drawing:
        """Draw box plots of the controls' scores before and at this site, with both thresholds."""
        percentiles = {when: scores for when, scores in self.topic.control_scores.items() if scores}
        titles = {"before": "Before", "after": "This site"}
        labels = [titles[when] for when in percentiles]
        figure, axes, positions = canvas.listed_figure(labels, "Score", 0.5)
        for position, scores in zip(positions, percentiles.values(), strict=True):
            low, first_quartile, median, third_quartile, high = scores
            axes.hlines(position, low, high, color=BLUE, linewidth=1.2)
            axes.hlines(position, first_quartile, third_quartile, color=BLUE, linewidth=9)
            axes.plot(median, position, "o", color="white", markeredgecolor=BLUE, markersize=6)

        threshold = self.topic.cutoffs[0]
        axes.axvline(threshold.before, color=GREY, linestyle="--", label="Old threshold")
        axes.axvline(threshold.after, color=VERMILION, label="New threshold")
        canvas.legend_below(figure, axes)

        caption = (
            f"The scores of {self.names.controls}: the median, the quartiles, and the 5th and 95th "
            "percentiles."
        )
        if "before" in percentiles:
            caption += " Before means in the rows that the parent model was made from."
        else:
            caption += " A model of an older format does not keep those of its own."
        if self.topic.corrected:
            caption += " This site's are after alignment."
        return canvas.finish(figure, "control_scores", "Old and new scores", caption)

    def _shifts_figure(self, judged: list[MarkerShift]) -> Drawing:
        """Draw a bar for each marker's shift in standard errors, over the band of chance."""
        shown = judged[:_MOST_DRAWN]
        names = self.names.markers(each.marker for each in shown)
        figure, axes, positions = canvas.listed_figure(names, "New median less old, in SE")
        axes.axvspan(-STANDARD_ERRORS, STANDARD_ERRORS, color=FAINT, alpha=0.5, linewidth=0)
        axes.axvline(0, color=GREY, linewidth=0.8)
        gaps = np.array([each.z for each in shown])
        colors = [VERMILION if each.correction else BLUE for each in shown]
        axes.barh(positions, gaps, height=0.15, color=colors)
        if np.abs(gaps).max() > 10 * STANDARD_ERRORS:
            axes.set_xscale("symlog", linthresh=10)
            axes.xaxis.set_major_formatter("{x:g}")
        caption = (
            f"How far each marker's median among {self.names.controls} moved, in standard errors. "
            "Within the grey band, chance may explain it."
        )
        if len(shown) < len(judged):
            caption += f" Only the {len(shown)} that moved most, of {len(judged):,}, are shown."
        return canvas.finish(figure, "shifts", "Each marker's shift", caption)


def _specificity(fpr: float | None) -> str:
    return fixed(None if fpr is None else 1 - fpr)


def _change(shift: MarkerShift) -> str:
    """Word a marker's correction, as in "a factor of 2" or "a shift of +0.5"."""
    correction = shift.correction
    if correction is None:
        return "not judged" if shift.z is None else NO_VALUE
    if not shift.is_ratio:
        sign = "+" if correction.offset > 0 else ""
        return f"a shift of {sign}{significant(correction.offset)}"
    inverse = f" (1/{significant(1 / correction.factor)})" if correction.factor < 0.5 else ""
    return f"a factor of {significant(correction.factor)}{inverse}"


def _overlap(shift: MarkerShift) -> bool:
    """Say whether the old and the new interquartile ranges meet."""
    old_low, _, old_high = shift.before.quartiles
    new_low, _, new_high = shift.after.quartiles
    return old_low <= new_high and new_low <= old_high
