"""The section on how the methods of a comparison differ in each subgroup."""

from collections.abc import Iterator

from biocomb_cli.report.section import PageTable, ReportSection, ScreenPart, ScreenTable
from biocomb_cli.report.sections.subgroups import one_class_in_words
from biocomb_cli.report.wording import Table, fixed, joined, percent, with_interval
from biocomb_cli.results.topics.compared_subgroups import ComparedSubgroup, ComparedSubgroupTopic
from biocomb_cli.results.topics.subgroups import IMPUTED

_DIFFERENCES = {"auc": "AUC", "tpr": "sensitivity", "specificity": "specificity"}
_MOST_ROWS = 40


class ComparedSubgroupSection(ReportSection[ComparedSubgroupTopic]):
    """Shows the differences from the reference by subgroup."""

    @property
    def _shown(self) -> list[ComparedSubgroup]:
        """The primary entry's subgroups or, without one, every method's but the reference's."""
        if not self.topic.subgroups:
            return []
        result = self.result
        rivals = [result.primary] if result.primary else result.methods
        labels = {entry.label for entry in rivals} - {result.reference}
        compared = self.topic.subgroups[self.topic.shown]
        return [each for each in compared if each.entry.label in labels]

    def screen(self) -> Iterator[str]:
        if self.topic.subgroups:
            yield "Differences by subgroup are in subgroups.csv."

    def details(self) -> Iterator[ScreenPart]:
        for table in self.tables():
            yield ScreenTable(table.content)
            yield table.note

    def tables(self) -> Iterator[PageTable]:
        shown = self._shown
        if not shown:
            return
        labels = list(dict.fromkeys(each.entry.label for each in shown))
        rows = [self._row(each, with_label=len(labels) > 1) for each in shown[:_MOST_ROWS]]
        header = ["Subgroup", "AUC", *(f"Difference in {name}" for name in _DIFFERENCES.values())]

        source = self.source_of(self.topic.shown)
        whose = "each method" if len(labels) > 1 else labels[0]
        note = (
            f"The AUC of {whose}, and paired differences from {self.result.reference} with "
            f"unadjusted {percent(self.result.inference.level)} intervals ({source}). Each "
            f"score has its own threshold. Beside each subgroup are its {self.names.counts}."
        )
        note = " ".join([note, *one_class_in_words([each.subgroup for each in shown], self.names)])
        if len(shown) > _MOST_ROWS:
            note += f" These are the first {_MOST_ROWS} of {len(shown):,} rows."
        advice = "subgroups.csv has every entry's own figures."
        title = "Differences by subgroup"
        yield PageTable("subgroups", title, Table(header, rows), note, advice=advice)

    def methods(self) -> Iterator[str]:
        subgroups = [each.subgroup for each in self._shown]
        if subgroups:
            columns = self.names.markers(dict.fromkeys(each.column for each in subgroups))
            by = joined(["whether a value was imputed" if x == IMPUTED else x for x in columns])
            yield f"Paired differences were also estimated by {by}, with unadjusted intervals."
            yield from one_class_in_words(subgroups, self.names)

    def _row(self, compared: ComparedSubgroup, with_label: bool) -> list[str]:
        """Give one entry's AUC and differences in one subgroup."""
        subgroup = compared.subgroup
        name = f"{self.names.marker(subgroup.column)}: {subgroup.level}"
        name += f" ({subgroup.cases:,}/{subgroup.controls:,})"
        auc = subgroup.metrics.get("auc")
        return [
            f"{compared.entry.label}, {name}" if with_label else name,
            fixed(auc.value if auc else None),
            *(with_interval(compared.differences.get(metric)) for metric in _DIFFERENCES),
        ]
