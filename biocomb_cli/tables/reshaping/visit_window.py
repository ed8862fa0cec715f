"""The first half of `visits`: reading the visits' times, and keeping the visits that count.

It comes before any marker is read, so that nothing is learned from a later visit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from biocomb_cli.config.data.visit_words import window_in_words
from biocomb_cli.config.data.visits import Visits
from biocomb_cli.engine.arrays import Bools, Floats, count_units
from biocomb_cli.errors import ConfigError, DataError, Notice
from biocomb_cli.tables.cells.dates import read_dates
from biocomb_cli.tables.reshaping.groups import GroupReducer, RowGroups
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.tables.visit_times import Times, read_times
from biocomb_cli.text import count, listing, quote

_DISAGREES = (
    "Under data.visits, a column that is no marker must agree within a subject, blanks aside. "
    "Correct the cell. A covariate that changes can be given a rule, as in use: {age: first, "
    "default: last}."
)
_DECIMALS = 8  # of a day, so that a visit exactly at `until` is not lost to rounding


def keep_visits(table: SampleTable) -> SampleTable:
    """Keep the visits up to `until`, and give each the labels that any row of its subject has."""
    visits = table.visits
    if not visits:
        return table.with_notices(_taken_as_plain(table))

    subjects = RowGroups.of_subjects(table)
    times = read_times(table, visits.time)
    table = _with_kind_of_times(table, visits, times.are_dates)
    elapsed = _elapsed_times(table, visits, times, subjects)
    kept = _in_window(visits, elapsed, subjects)
    if not (kept.any() or table.needed.for_every_subject):
        raise _no_visit_error(table, visits, elapsed)

    ruled = table.spec.variables.ruled_columns
    shared = {
        name: subjects.shared(table, name, _DISAGREES).take(subjects.codes)
        for name in _subject_columns(table, visits)
    }
    has_visit = np.bincount(subjects.codes[kept], minlength=len(subjects)) > 0
    table = table.with_columns(shared).with_steps(_in_words(table, subjects, elapsed, kept))
    table = table.with_notices(_rows_without_time(table, visits, elapsed))
    table = replace(table, visit_times=elapsed)

    if has_visit.all() or not table.needed.for_every_subject:
        return table.where(kept).with_notices(_subjects_left_out(table, subjects, has_visit))

    # A subject without a visit keeps one row, whose markers are missing.
    rows_with_values = np.where(kept, np.arange(len(table)), -1)
    table = table.with_columns({name: table.origins[name].take(rows_with_values) for name in ruled})
    kept[subjects.first[~has_visit]] = True
    return table.where(kept)


def _subject_columns(table: SampleTable, visits: Visits) -> list[str]:
    """The needed columns that describe a subject, and not a visit."""
    may_differ = {visits.time, *table.spec.variables.ruled_columns}
    if table.spec.layout.long:
        may_differ.add(table.spec.layout.long.sample)
    return [name for name in table.needed.names if name in table and name not in may_differ]


def _with_kind_of_times(table: SampleTable, visits: Visits, are_dates: bool) -> SampleTable:
    """Learn whether the times are dates, which decides what `until` counts, and check its sense."""
    spec = table.spec
    variables = spec.variables
    if visits.until is None:
        return table

    if not table.needed.for_training:
        if are_dates != spec.learned.dated_visits and variables.time_unit != "days":
            expected = "dates" if spec.learned.dated_visits else "numbers"
            raise DataError(
                f"{table.source}, column {quote(visits.time)}: the model was fitted on visits "
                f"whose times are {expected}, and data.visits.until is on that scale. Write "
                f"these as {expected} too."
            )
        return table

    spec = replace(spec, learned=replace(spec.learned, dated_visits=are_dates))
    if variables.time and are_dates and not variables.time_unit:
        raise ConfigError(
            f"data.time_unit is needed: {quote(visits.time)} holds dates, so data.visits.until "
            f"counts days, which must be compared with {quote(variables.time)}. Add it, as in "
            "time_unit: days."
        )
    if variables.horizon and spec.landmark is not None and variables.horizon <= spec.landmark:
        raise ConfigError(
            f"data.horizon ({variables.horizon:g}) must be later than data.visits.until, which is "
            f"{spec.landmark:g} on the scale of {quote(variables.time)}. Both count from the start."
        )
    return replace(table, spec=spec)


def _elapsed_times(table: SampleTable, visits: Visits, times: Times, subjects: RowGroups) -> Floats:
    """Each row's time on the scale of `until`. Dates whose order matters must leave it no doubt."""
    if not times.are_dates:
        [numbers] = times.readings.values()
        return numbers

    readings = []
    for order, days in times.readings.items():
        starts = np.fmin(_earliest(days, subjects), _first_dates_in_file(table, visits, order))
        readings.append(np.round(days - starts, _DECIMALS))
    if len(readings) == 1:
        return readings[0]
    first, *others = (_sequence(visits, elapsed, subjects) for elapsed in readings)
    differs = np.any([first != other for other in others], axis=0)
    if not differs.any():
        return readings[0]

    first_days, *other_days = times.readings.values()
    in_doubt = np.any([first_days != days for days in other_days], axis=0) & ~np.isnan(first_days)
    in_doubt &= np.isin(subjects.codes, subjects.codes[differs])
    settings = " or ".join(times.readings)
    raise table.cell_error(
        visits.time,
        int(np.argmax(in_doubt)),
        f"can be read in more than one order, which changes the visits that are used. Set "
        f"data.date_order to {settings} (for a saved model, with `--set data.date_order=…`), or "
        "write the dates like 2024-05-22.",
    )


def _first_dates_in_file(table: SampleTable, visits: Visits, order: str) -> Floats:
    """For each row, its subject's earliest date in the whole of the file that holds the dates.

    A first visit that `where` skipped, or that had no assay to join, still starts the follow-up.
    The result is NaN where that file cannot tell whose a row is.
    """
    spec = table.spec
    if table.is_joined(visits.time):
        origin = table.origins[visits.time]
        whole = SampleTable.of(origin.file, spec, table.dialect, table.needed)
        rows = origin.rows
    else:
        whole = table.unfiltered
        rows = table.rows

    needs_center = spec.variables.id_within_center and spec.variables.center not in whole
    if spec.sample_id not in whole or needs_center or rows is None:
        return np.full(len(table), np.nan)

    texts, codes = whole[visits.time].distinct()
    days = read_dates(texts, order)[order][codes]
    starts = _earliest(days, RowGroups.of_subjects(whole))
    return np.where(rows < 0, np.nan, starts[rows])


def _earliest(times: Floats, subjects: RowGroups) -> Floats:
    """For each row, the first time of its subject."""
    [earliest] = GroupReducer(subjects).reduce(np.fmin, times[None])
    return earliest[subjects.codes]


def _in_window(visits: Visits, times: Floats, subjects: RowGroups) -> Bools:
    """The rows of the visits that count. A row without a time is of none."""
    if visits.until is not None:
        return times <= visits.until
    if visits.looks_past_first_visit:
        return ~np.isnan(times)
    return times == _earliest(times, subjects)


def _sequence(visits: Visits, times: Floats, subjects: RowGroups) -> Floats:
    """All that the result takes from the times: which rows count, and any order that matters."""
    kept = _in_window(visits, times, subjects)
    if not visits.changes and visits.rules.isdisjoint(("first", "last")):
        return kept.astype(float)
    _, places = np.unique(np.stack((subjects.codes, times))[:, kept], axis=1, return_inverse=True)
    sequence = np.full(len(times), np.nan)
    sequence[kept] = places.ravel()
    return np.nan_to_num(sequence - _earliest(sequence, subjects), nan=-1)


def _in_words(table: SampleTable, subjects: RowGroups, times: Floats, kept: Bools) -> str:
    """Say how many visits and subjects are kept."""

    def visits_among(rows: Bools) -> int:
        return len(np.unique(subjects.codes[rows] + 1j * times[rows]))

    kept_subjects = count_units(subjects.codes[kept])
    return (
        f"Kept {window_in_words(table.spec)}: {visits_among(kept):,} of "
        f"{count(visits_among(~np.isnan(times)), 'visit')}, from {kept_subjects:,} of "
        f"{count(len(subjects), 'subject')}."
    )


def _no_visit_error(table: SampleTable, visits: Visits, times: Floats) -> DataError:
    place = f"{table.source}, column {quote(visits.time)}"
    if np.isnan(times).all():
        return DataError(f"{place} holds no time. Fill it in, or correct data.visits.time.")
    return DataError(
        f"{place}: no visit is at or before data.visits.until, which is {visits.until:g}. The "
        f"times run from {np.nanmin(times):g} to {np.nanmax(times):g}. Give until on that scale; "
        "if they are a spreadsheet's numbers for dates, format them as dates."
    )


def _rows_without_time(table: SampleTable, visits: Visits, times: Floats) -> Iterator[Notice]:
    """Warn of rows that have a marker's value, but no time."""
    rows = np.flatnonzero(np.isnan(times))
    if not len(rows):
        return
    undated = table.take(rows)
    filled = [~undated[name].empty() for name in table.spec.variables.ruled_columns]
    rows = rows[np.any(filled, axis=0)]
    if len(rows):
        yield Notice(
            "rows_dropped",
            f"{table.source}: the markers of {count(len(rows), 'row')} without a time under "
            f"{quote(visits.time)} were not used; the first is row {table.row_number(rows[0])}.",
        )


def _subjects_left_out(
    table: SampleTable, subjects: RowGroups, has_visit: Bools
) -> Iterator[Notice]:
    if not has_visit.all():
        ids = table[subjects.key]
        names = [ids.written(row).strip() for row in subjects.first[~has_visit].tolist()]
        yield Notice(
            "rows_dropped",
            f"{table.source}: left out {count(len(names), 'subject')} without a visit that "
            f"data.visits keeps: {listing(names, 5)}.",
        )


def _taken_as_plain(table: SampleTable) -> Iterator[Notice]:
    """Warn if a new file lacks the model's column of times, though its subjects repeat."""
    visits = table.spec.variables.visits
    if not visits or table.spec.sample_id not in table:
        return
    if len(RowGroups.of_subjects(table)) < len(table):
        yield Notice(
            "visits_unbounded",
            f"{table.source} has several rows of one subject but no column {quote(visits.time)}, "
            "so the model could not choose among the visits, and every row was used. If the times "
            f"have another name, add `--set 'data.rename={{ITS_NAME: {visits.time}}}'`.",
        )
