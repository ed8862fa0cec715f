"""A study as the engine sees it: the cells of its columns, and the design of its rows."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.design import Design, HasDesign

MEASURED, BELOW, ABOVE, MISSING = range(4)
Statuses = NDArray[np.int8]  # one of those four for each cell


@dataclass(frozen=True)
class Cells:
    """The columns that a score needs, on the file's scale and sorted by name.

    A censored cell's value is its limit, or NaN where it is a word whose limit is still to be
    learned. `recorded` differs from `values` only where the file holds a number beyond a limit.
    In a column that `levels` names, a value is the place of the cell's label among those levels.
    """

    names: tuple[str, ...]
    values: Floats  # (columns, rows), as are the next two
    status: Statuses
    recorded: Floats
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.values.shape[1]

    @cached_property
    def places(self) -> Mapping[str, int]:
        """Each column's index by its name. `names.index` is too slow among thousands."""
        return {name: place for place, name in enumerate(self.names)}

    @property
    def censored(self) -> Bools:
        return (self.status == BELOW) | (self.status == ABOVE)

    def at_limits(self) -> Floats:
        """The values, with a word such as <LOD at the most extreme value that was measured."""
        is_word = self.censored & np.isnan(self.values)
        if not is_word.any():
            return self.values
        measured = np.where(self.status == MEASURED, self.values, np.nan)
        least = np.fmin.reduce(measured, axis=1, keepdims=True)
        most = np.fmax.reduce(measured, axis=1, keepdims=True)
        return np.where(is_word, np.where(self.status == BELOW, least, most), self.values)

    def take(self, rows: Ints) -> "Cells":
        values = self.values.take(rows, axis=1)
        recorded = values if self.recorded is self.values else self.recorded.take(rows, axis=1)
        return Cells(self.names, values, self.status.take(rows, axis=1), recorded, self.levels)

    def only(self, names: tuple[str, ...]) -> "Cells":
        """The columns of these names, in this order."""
        if names == self.names:
            return self
        kept = [self.places[name] for name in names]
        values = self.values[kept]
        recorded = values if self.recorded is self.values else self.recorded[kept]
        levels = {name: self.levels[name] for name in names if name in self.levels}
        return Cells(names, values, self.status[kept], recorded, levels)


@dataclass(frozen=True)
class Labels:
    """A column of labels: each row's place among the names.

    For subgroups, `against` may mark the only rows that a level of one class is compared with.
    """

    names: tuple[str, ...]
    codes: Ints
    against: Bools | None = None

    def take(self, rows: Ints) -> "Labels":
        against = None if self.against is None else self.against[rows]
        return Labels(self.names, self.codes[rows], against)


@dataclass(frozen=True)
class Dataset(HasDesign):
    """Rows with outcomes. Fitting reads the cells and the design; the rest is only reported."""

    cells: Cells
    design: Design
    subgroups: Mapping[str, Labels] = field(default_factory=dict)
    row_numbers: Ints | None = None  # as an editor shows them
    ids: Labels | None = None  # −1 where a row has none

    @property
    def bare(self) -> "Dataset":
        """Only the cells and the design, which are all that a refit needs."""
        return Dataset(self.cells, self.design)

    def take(self, rows: Ints) -> "Dataset":
        return Dataset(
            self.cells.take(rows),
            self.design.take(rows),
            {name: labels.take(rows) for name, labels in self.subgroups.items()},
            None if self.row_numbers is None else self.row_numbers[rows],
            self.ids and self.ids.take(rows),
        )

    def where(self, keep: Bools) -> "Dataset":
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def with_known_outcome(self) -> "Dataset":
        """The rows with a known outcome, weighted for any censoring among all of these rows."""
        if not self.design.follow_up:
            return self
        design = self.design.with_weights()
        return replace(self.where(design.outcome_known), design=design.with_known_outcome())

    def in_canonical_order(self) -> "Dataset":
        """The rows in an order that depends on neither the file's order nor the markers' units.

        Sorted rows would not do: a given seed would then set aside the same order statistics
        in every study, which is no random sample. So they are shuffled by a hash of their ranks.
        """
        order = self._sorted_rows()
        pattern = zlib.crc32(self.is_case[order].tobytes())
        for marker in self.cells.values[1:3]:
            pattern = zlib.crc32((np.diff(marker[order]) > 0).tobytes(), pattern)
        shuffled = self.take(np.random.default_rng(pattern).permutation(order))

        # Number the subjects in the order in which they now first appear.
        subjects = shuffled.design.subjects
        _, first_rows, codes = np.unique(subjects, return_index=True, return_inverse=True)
        subjects = np.argsort(np.argsort(first_rows))[codes]
        return replace(shuffled, design=replace(shuffled.design, subjects=subjects))

    def _sorted_rows(self) -> Ints:
        """Sort the rows by the first column, and break its ties by everything else in turn."""
        cells = self.cells
        design = self.design
        order = np.argsort(cells.values[0])
        same_as_next = ~(np.diff(cells.values[0][order]) > 0)
        tied = np.concatenate(([False], same_as_next)) | np.concatenate((same_as_next, [False]))

        keys = [*cells.values, *cells.status, design.is_case]
        if design.centers is not None:
            keys.append(design.centers)
        if design.follow_up and design.weights is not None:
            keys += [design.follow_up.times, design.follow_up.endings]
        if design.sampling_weights is not None:
            keys.append(design.sampling_weights)
        keys.append(design.subjects)

        rows = order[tied]
        order[tied] = rows[np.lexsort([key[rows] for key in reversed(keys)])]
        return order
