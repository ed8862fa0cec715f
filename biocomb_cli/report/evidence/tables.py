"""The page's tables of evidence, each with a sentence on how to read it."""

from collections.abc import Iterator
from dataclasses import dataclass

from biocomb_cli.report.evidence import words
from biocomb_cli.report.evidence.words import SUBGROUP_METRICS, ZONE_TITLES, Titles
from biocomb_cli.report.wording import Table, fixed, percent, with_interval
from biocomb_cli.results.evidence.evidence import Evidence
from biocomb_cli.results.evidence.robustness import Drift
from biocomb_cli.results.evidence.subgroups import Subgroup

_MOST_LEVELS, _MOST_DRIFTS = 40, 5


@dataclass(frozen=True)
class PageTable:
    id: str
    title: str
    content: Table
    note: str


def page_tables(evidence: Evidence, titles: Titles) -> Iterator[PageTable]:
    yield _two_by_two(evidence, titles)
    if evidence.zones:
        yield _zones(evidence, titles)
    if evidence.subgroups:
        yield _subgroups(evidence, titles)
    if evidence.drifts:
        yield _drift(evidence)


def shown_subgroups(evidence: Evidence) -> tuple[list[Subgroup], str]:
    """The levels that there is room for, and a sentence if those are not all."""
    subgroups = evidence.subgroups[evidence.shown]
    if len(subgroups) <= _MOST_LEVELS:
        return subgroups, ""
    by_size = sorted(enumerate(subgroups), key=lambda each: -each[1].cases - each[1].controls)
    kept = [subgroups[place] for place in sorted(place for place, _ in by_size[:_MOST_LEVELS])]
    return kept, f" These are the {_MOST_LEVELS} largest levels; subgroups.csv has all."


def _counted(rows: float) -> str:
    return f"{rows:,.1f}".removesuffix(".0")


def _two_by_two(evidence: Evidence, titles: Titles) -> PageTable:
    model, measured = evidence.model, evidence.samples[-1]
    table = measured.performance.tables[model.targets.rule]
    tp, fp, fn, tn = table.cases, table.controls, table.cases.misses, table.controls.misses
    rows = [
        [name, *map(_counted, (cases, controls, cases + controls))]
        for name, cases, controls in (
            ("Test positive", tp.hits, fp.hits),
            ("Test negative", fn.hits, tn.hits),
            ("All", tp.size, fp.size),
        )
    ]
    flattered = measured.name == "train" and model.targets.rule.kind != "value"
    origin = titles[measured.name].lower() + ", so optimistic" * flattered
    note = (
        f"Results at the threshold against the true class ({origin}): positive cases and negative "
        "controls are right, and the other two cells are the errors."
        + " Counts are means over the repeats." * (len(measured.repeats) > 1)
        + " Counts are those of the corrected rates." * (not measured.repeats)
        + " An indeterminate result counts as an error." * model.scorer.decides_on_bounds
    )
    return PageTable("two-by-two", "The 2×2 table", (["", "Cases", "Controls", "All"], rows), note)


def _zones(evidence: Evidence, titles: Titles) -> PageTable:
    rows = [
        [
            ZONE_TITLES[zone.name],
            _counted(zone.cases),
            _counted(zone.controls),
            percent(zone.share),
            with_interval(zone.likelihood_ratio),
        ]
        for zone in evidence.zones[evidence.shown]
    ]
    note = (
        "A result in a zone multiplies a person's odds of being a case by its likelihood ratio "
        f"({words.source(evidence, titles)}). {words.zone_rule(evidence)}"
    )
    header = ["Zone", "Cases", "Controls", "Share of all", "Likelihood ratio"]
    return PageTable("zones", "Rule out, intermediate, rule in", (header, rows), note)


def _subgroups(evidence: Evidence, titles: Titles) -> PageTable:
    subgroups, cut_short = shown_subgroups(evidence)
    rows = [
        [
            f"{each.column}: {each.level}",
            f"{each.cases:,}",
            f"{each.controls:,}",
            *(with_interval(each.metrics.get(metric)) for metric in SUBGROUP_METRICS),
        ]
        for each in subgroups
    ]
    note = (
        f"The same score and threshold in each subgroup ({words.source(evidence, titles)}); one "
        f"with a single class has only that class's rate.{cut_short}"
    )
    header = ["Subgroup", "Cases", "Controls", *SUBGROUP_METRICS.values()]
    return PageTable("subgroups", "Subgroups", (header, rows), note)


def _drift(evidence: Evidence) -> PageTable:
    """Each marker's worse direction at the largest bias, for those that matter most."""
    first, worst = evidence.samples[0], dict[str, Drift]()
    for drift in sorted(evidence.drifts, key=lambda d: (-d.decisions_changed, -abs(d.bias))):
        worst.setdefault(drift.marker, drift)
    as_measured = (fixed(first.metrics[name].value) for name in ("tpr", "specificity"))
    rows = [["As measured", *as_measured, percent(0)]] + [
        [
            f"{drift.marker} {percent(abs(drift.bias))} {'high' if drift.bias > 0 else 'low'}",
            fixed(drift.tpr),
            fixed(None if drift.fpr is None else 1 - drift.fpr),
            percent(drift.decisions_changed),
        ]
        for drift in list(worst.values())[:_MOST_DRIFTS]
    ]
    note = (
        f"What becomes of the {'training' if first.name == 'train' else 'test'} rows if one assay "
        "reads up to 20% high or low, at its worst: watch the first ones most closely. "
        "robustness.csv has the rest."
    )
    header = ["Assay", "Sensitivity", "Specificity", "Decisions changed"]
    return PageTable("robustness", "If an assay drifts", (header, rows), note)
