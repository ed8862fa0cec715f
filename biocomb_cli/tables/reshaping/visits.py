"""The second half of `visits`: making one row of each subject's visits, by each marker's rule.

Matrices have the shape (columns, visits) on the way in, and (columns, subjects) on the way out.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from biocomb_cli.config.data.visit_words import visits_in_words
from biocomb_cli.config.data.visits import RULES, Visits
from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, MISSING, Cells
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.reshaping.groups import GroupReducer, RowGroups, rounded
from biocomb_cli.tables.reshaping.long import refuse_repeats
from biocomb_cli.tables.reshaping.replicates import (
    limits_of_words,
    mean_cells,
    refuse_absent_center,
    with_measured_extremes,
)
from biocomb_cli.tables.reshaping.values import category_cells, stacked_cells
from biocomb_cli.tables.sample_table import Origin, Replicates, SampleTable
from biocomb_cli.text import count, quote

_LABELS_DISAGREE = (
    "Labels have no minimum, maximum or mean. Give the category the rule first or last, as in "
    "use: {NAME: last, default: max}."
)
_NO_ONE_CELL = (
    "A column that is kept, or that forms subgroups, must agree within a subject, unless it is a "
    "marker of which data.visits picks one value."
)


class _Combined(NamedTuple):
    """Some columns, once each subject has one value of each."""

    cells: Cells
    origins: dict[str, Origin]
    partly_censored: dict[str, Bools]  # made of censored and other values, by the column read
    notices: list[Notice]


def combine_visits(table: SampleTable) -> SampleTable:
    """Make one row of each subject, and add the markers under `changes`."""
    visits = table.visits
    if not visits:
        return table

    refuse_repeats(table)
    subjects = RowGroups.of_subjects(table)
    if len(subjects) < len(table):
        refuse_absent_center(table)
    if visits.changes or "mean" in visits.rules:
        table = with_measured_extremes(table)

    history = _History(table, subjects, visits)
    parts = list(history.numbers())
    origins = history.categories()
    partly_censored = np.zeros((len(table.cells.names), len(subjects)), dtype=bool)
    for part in parts:
        origins |= part.origins
        for name, is_partly in part.partly_censored.items():
            partly_censored[table.cells.places[name]] |= is_partly

    for name in table.spec.variables.subgroup_columns:
        if name in table and name not in origins:
            origins[name] = subjects.shared(table, name, _NO_ONE_CELL)

    behind = Replicates(table, subjects.codes, partly_censored)
    if table.replicates:
        owners = subjects.codes[table.replicates.owners]
        behind = Replicates(table.replicates.rows, owners, partly_censored)

    cells = stacked_cells([part.cells for part in parts], len(subjects))
    combined = table.take(subjects.first).with_columns(origins)
    combined = replace(combined, cells=cells, replicates=behind)
    step = f"Made one row for each of {count(len(subjects), 'subject')}."
    combined = combined.with_steps(step, visits_in_words(table.spec))
    notices = [notice for part in parts for notice in part.notices]
    return combined.with_notices([*notices, *_unbounded(table, visits)])


class _History:
    """The values of each subject over time."""

    def __init__(self, table: SampleTable, subjects: RowGroups, visits: Visits) -> None:
        assert table.visit_times is not None
        self.table = table
        self.subjects = subjects
        self.visits = visits
        self.reducer = GroupReducer(subjects)
        self.times = np.nan_to_num(table.visit_times)  # a row without a time has no values

    def numbers(self) -> Iterator[_Combined]:
        """Combine the columns of numbers, those of one rule at a time, and then the changes."""
        variables = self.table.spec.variables
        used = set(variables.columns).difference(self.visits.sources)
        names_by_rule: dict[str, list[str]] = {rule: [] for rule in RULES}
        for name in self.table.cells.names:
            if name in used:  # a covariate without a rule is the same at every visit
                names_by_rule[variables.visit_rule_of(name) or "max"].append(name)

        for rule, names in names_by_rule.items():
            if names:
                cells = self.table.cells.only(tuple(names))
                yield self._mean(cells) if rule == "mean" else self._picked(cells, rule)
        if self.visits.changes:
            yield self._changes()

    def categories(self) -> dict[str, Origin]:
        """Pick each subject's cell in the markers that hold labels."""
        table = self.table
        origins: dict[str, Origin] = {}
        for name in table.spec.variables.labelled:
            rule = table.spec.variables.visit_rule_of(name)
            if rule in ("first", "last"):
                origins |= self._picked(category_cells(table, name), rule).origins
            elif rule:
                origins[name] = self.subjects.shared(table, name, _LABELS_DISAGREE)
        return origins

    def _picked(self, cells: Cells, rule: str) -> _Combined:
        """Take each subject's first, last, least or greatest cell, censored or not."""
        eligible = cells.status != MISSING
        if rule == "first" and self.visits.until is None:
            eligible &= self._greatest(-self.times[None], np.ones((1, len(cells)), dtype=bool))
        rows = self._rows(cells, rule, eligible)

        values = _at(cells.values, rows, np.nan)
        recorded = values if cells.recorded is cells.values else _at(cells.recorded, rows, np.nan)
        picked = Cells(cells.names, values, _at(cells.status, rows, MISSING), recorded)
        origins = {
            name: self.table.origins[name].take(own_rows)
            for name, own_rows in zip(cells.names, rows, strict=True)
        }
        partly = _at(self._partly_censored(cells), rows, False)
        return _Combined(picked, origins, dict(zip(cells.names, partly, strict=True)), [])

    def _mean(self, cells: Cells) -> _Combined:
        """Average each subject's cells, as replicates are averaged."""
        means, notices = mean_cells(replace(self.table, cells=cells), self.reducer)
        partly = self.reducer.reduce(np.logical_or, cells.censored) & (means.status == MEASURED)
        partly |= self.reducer.reduce(np.logical_or, self._partly_censored(cells))
        return _Combined(means, {}, dict(zip(cells.names, partly, strict=True)), notices)

    def _changes(self) -> _Combined:
        """Subtract each subject's first value from the last. A censored one counts at its limit."""
        names = tuple(sorted(self.visits.sources))
        cells = self.table.cells.only(tuple(self.visits.sources[name] for name in names))
        first = self._rows(cells, "first", cells.status != MISSING)
        last = self._rows(cells, "last", cells.status != MISSING)
        has_two = self.times[first] < self.times[last]

        is_end = np.zeros(cells.status.shape, dtype=bool)
        columns, _ = np.nonzero(has_two)
        is_end[columns, first[has_two]] = True
        is_end[columns, last[has_two]] = True
        words = is_end & cells.censored & np.isnan(cells.values)
        limits, notices = limits_of_words(replace(self.table, cells=cells), words)
        numbers = np.where(words, limits, cells.values)

        before = _at(numbers, first, np.nan)
        after = _at(numbers, last, np.nan)
        changes = rounded(after - before, np.fmax(np.abs(before), np.abs(after)))
        changes[~has_two] = np.nan
        status = np.where(has_two, MEASURED, MISSING).astype(np.int8)

        inexact = is_end & (cells.censored | self._partly_censored(cells))
        partly = self.reducer.reduce(np.logical_or, inexact)
        file = self.table.file
        origins: dict[str, Origin] = {}
        for name, source, rows, values in zip(names, cells.names, last, changes, strict=True):
            origins[name] = self.table.origins[source].take(rows)
            if name in self.table.spec.variables.subgroup_columns:  # whose cells are read again
                origins[name] = Origin(replace(file, columns={name: Column(numbers=values)}), name)
        partly_by_source = dict(zip(cells.names, partly, strict=True))
        return _Combined(Cells(names, changes, status, changes), origins, partly_by_source, notices)

    def _rows(self, cells: Cells, rule: str, eligible: Bools) -> Ints:
        """Find the eligible row that a rule picks for each column and subject, or −1."""
        sign = 1 if rule in ("last", "max") else -1
        if rule in ("first", "last"):
            keys = [self.times[None]]
        else:  # at one value, <5 comes before 5; a word such as <LOD is beyond every number
            sides = (cells.status == ABOVE).astype(float) - (cells.status == BELOW)
            sizes = np.where(np.isnan(cells.values), np.copysign(np.inf, sides), cells.values)
            keys = [sizes, sides, self.times[None]]
        for key in keys:
            eligible = self._greatest(sign * key, eligible)

        rows = self.reducer.reduce(np.maximum, np.where(eligible, np.arange(len(cells)), -1))
        self._refuse_ties(cells, rule, eligible, rows[:, self.subjects.codes])
        return rows

    def _greatest(self, key: Floats, eligible: Bools) -> Bools:
        """Narrow the eligible cells to those with their subject's greatest key."""
        greatest = self.reducer.reduce(np.maximum, np.where(eligible, key, -np.inf))
        return eligible & (key == greatest[:, self.subjects.codes])

    def _refuse_ties(self, cells: Cells, rule: str, tied: Bools, picked_rows: Ints) -> None:
        """Refuse different values at the time that is picked, as the file's order would decide."""
        values = np.nan_to_num(cells.values)
        differs = values != _at(values, picked_rows, 0)
        differs |= cells.status != _at(cells.status, picked_rows, MISSING)
        conflicts = np.argwhere(tied & differs)
        if not len(conflicts):
            return
        column, row = conflicts[0].tolist()
        other_row = self.table.row_number(picked_rows[column, row])
        raise DataError(
            f"{self.table.cell_place(row, cells.names[column])} differs from row {other_row}, "
            f"which is of the same subject and time, so neither is the {rule}. If they are "
            f"replicates, set data.replicates: mean; or give {quote(self.visits.time)} finer times."
        )

    def _partly_censored(self, cells: Cells) -> Bools:
        """Find the cells that are means of censored and other replicates."""
        replicates = self.table.replicates
        if not replicates or cells.levels:
            return np.zeros(cells.status.shape, dtype=bool)
        places = replicates.rows.cells.places
        return replicates.partly_censored[[places[name] for name in cells.names]]


def _at(matrix: np.ndarray, rows: Ints, otherwise: float) -> np.ndarray:
    """Take each column's cells in its own rows, and `otherwise` for a row of −1."""
    cells = np.take_along_axis(matrix, rows, axis=1)
    cells[rows < 0] = otherwise
    return cells


def _unbounded(table: SampleTable, visits: Visits) -> Iterator[Notice]:
    if visits.until is None and visits.looks_past_first_visit:
        yield Notice(
            "visits_unbounded",
            f"data.visits has no until, so the markers of {table.source} may come from just before "
            "the outcome, or after it, and the score looks better than it would be in use. Set "
            "data.visits.until to the time at which the score is to be used.",
        )
