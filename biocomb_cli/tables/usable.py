"""Which rows can be scored, and which of their cells are imputed. Every command uses this."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from biocomb_cli.config.data import Variables
from biocomb_cli.engine.arrays import Bools, row_counts
from biocomb_cli.engine.data import MISSING, Cells
from biocomb_cli.engine.terms.transforms import domain_in_words, outside_domain
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.data_summary import most_missing
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.text import count, label_key, listing, quote

# The rows that are left out for each reason, keyed as REASONS is. A row has one reason at most.
Exclusions = dict[str, Bools]


def remaining(exclusions: Exclusions) -> Bools:
    """The rows that are left out for no reason."""
    return ~np.logical_or.reduce(list(exclusions.values()))


@dataclass(frozen=True)
class Gaps:
    """The missing cells of the markers, derived ones included, and then of the covariates."""

    names: tuple[str, ...]
    cells: Bools  # (names, rows)

    @classmethod
    def of(cls, cells: Cells, variables: Variables) -> "Gaps":
        """Find the gaps. A derived marker has one if either source has, or if it divides by 0."""
        places = cells.places
        names = (*variables.markers, *variables.covariates)
        missing = cells.status == MISSING
        gaps = missing[[places.get(name, 0) for name in names]]  # the derived are replaced below

        for index, name in enumerate(variables.markers):
            if name not in variables.derived:
                continue
            derived = variables.derived[name]
            first, second = (places[source] for source in derived.sources)
            gaps[index] = missing[first] | missing[second]
            if derived.ratio:
                gaps[index] |= cells.values[second] == 0
        return cls(names, gaps)

    def apart_from(self, columns: Collection[str], variables: Variables) -> "Gaps":
        """Overlook the gaps of the markers that need these columns, where a row has any marker."""
        if not columns:
            return self
        is_overlooked = [not set(columns).isdisjoint(variables.sources_of(x)) for x in self.names]
        has_any = ~self.cells[: len(variables.markers)].all(axis=0)
        return Gaps(self.names, self.cells & ~np.outer(is_overlooked, has_any))

    def counts(self, rows: Bools) -> dict[str, int]:
        """The number of gaps that each name has in these rows."""
        return dict(zip(self.names, row_counts(self.cells & rows).tolist(), strict=True))


def unusable_rows(
    table: SampleTable, gaps: Gaps, transforms: Mapping[str, str], among: Bools
) -> tuple[Exclusions, list[Notice]]:
    """Find those of these rows that the config says to leave out, or refuse them if it says so."""
    variables = table.spec.variables
    if variables.imputes:
        exclusions = {"nothing_measured": among & _nothing_measured(table)}
    else:
        exclusions = {"missing_marker": among & gaps.cells.any(axis=0)}
    if variables.missing == "error" and exclusions["missing_marker"].any():
        raise _missing_error(table, gaps, int(np.argmax(exclusions["missing_marker"])))

    if variables.censored in ("drop", "error"):
        censored = among & remaining(exclusions) & table.cells.censored.any(axis=0)
        if variables.censored == "error" and censored.any():
            raise _censored_error(table, int(np.argmax(censored)))
        exclusions["censored_marker"] = censored

    exclusions["unknown_level"], notices = _unknown_levels(table, among & remaining(exclusions))
    _refuse_outside_domain(table, transforms, among & remaining(exclusions))
    return exclusions, notices


def _nothing_measured(table: SampleTable) -> Bools:
    measured = set(table.spec.variables.measured)
    status = table.cells.status[[name in measured for name in table.cells.names]]
    return np.asarray((status == MISSING).all(axis=0))


def _missing_error(table: SampleTable, gaps: Gaps, row: int) -> DataError:
    """The error for a row's first missing cell, or for the zero that leaves a ratio missing."""
    fix = "and data.missing is error. Correct it, or fit with drop, median or regression."
    markers = np.array(gaps.names)[gaps.cells[:, row]].tolist()
    columns = [name for marker in markers for name in table.spec.variables.sources_of(marker)]
    missing = (table.cells.status[:, row] == MISSING) & np.isin(table.cells.names, columns)
    if missing.any():
        return table.error(table.cells.names[int(np.argmax(missing))], row, f"is missing, {fix}")

    ratio = gaps.names[int(np.argmax(gaps.cells[:, row]))]
    _, denominator = table.spec.variables.derived[ratio].sources
    return table.error(denominator, row, f"as the denominator leaves {quote(ratio)} missing, {fix}")


def _censored_error(table: SampleTable, row: int) -> DataError:
    name = table.cells.names[int(np.argmax(table.cells.censored[:, row]))]
    fix = "Correct it, or fit with limit, half, sqrt2 or drop."
    return table.error(name, row, f"is censored, and data.censored is error. {fix}")


def _unknown_levels(table: SampleTable, among: Bools) -> tuple[Bools, list[Notice]]:
    """Those of these rows that have a category's level which the model was not fitted on."""
    cells = table.cells
    any_unknown = np.zeros(len(among), dtype=bool)
    notices = []
    for name, known in table.spec.learned.levels.items():
        known_keys = set(map(label_key, known))
        levels = cells.levels[name]
        new_codes = [code for code, x in enumerate(levels) if label_key(x) not in known_keys]
        codes = cells.values[cells.places[name]]
        unknown = among & np.isin(codes, new_codes)
        if not unknown.any():
            continue

        any_unknown |= unknown
        labels = listing(levels[int(code)] for code in np.unique(codes[unknown]))
        message = (
            f"{table.source} has {count(int(unknown.sum()), 'row')} whose {quote(name)} is "
            f"{labels}, and these cannot be scored: the model was fitted on {listing(known)}."
        )
        notices.append(Notice("unknown_level", message))
    return any_unknown, notices


def _refuse_outside_domain(table: SampleTable, transforms: Mapping[str, str], among: Bools) -> None:
    """Refuse a value that its marker's transform cannot take, such as 0 for a logarithm."""
    cells = table.cells
    for name, values in zip(cells.names, cells.values, strict=True):
        transform = transforms.get(name, "none")
        if transform in ("none", "auto") or name in cells.levels:
            continue
        outside = among & outside_domain(values, transform)
        if outside.any():
            other = "log1p" if transform in ("log", "log2", "log10") else "another transform"
            fix = (
                f"Use {other}, give the marker a lower limit under data.limits, or list the value "
                "under data.missing_values."
            )
            if name in table.spec.variables.changes:
                fix = "A change may be negative: give preprocess.transform marker by marker."
            raise table.error(
                name,
                int(np.argmax(outside)),
                f"cannot take the transform {transform}, which needs values "
                f"{domain_in_words(transform)}. {fix}",
            )


def values_imputed(gaps: Gaps, used: Bools, table: SampleTable) -> Iterator[Notice]:
    """Warn that the gaps in the rows that are used will be imputed."""
    rows_with_gaps = np.count_nonzero(gaps.cells.any(axis=0) & used)
    if not rows_with_gaps:
        return

    counts = gaps.counts(used)
    total = int(np.count_nonzero(used))
    never_measured = [name for name, missing in counts.items() if missing == total > 1]
    caution = ""
    if never_measured:
        caution = f" No row has {listing(never_measured)}: did the assay fail?"
    yield Notice(
        "values_imputed",
        f"{table.source}: imputed {count(sum(counts.values()), 'missing cell')} in "
        f"{rows_with_gaps:,} of {count(total, 'row')} from the training rows (data.missing: "
        f"{table.spec.variables.missing}): {most_missing(counts)}.{caution}",
    )
