"""The table that the reshaping steps hand on, until it has one row for each sample.

Its rows and columns are picked from a file's, and still know where they came from. So no cell is
copied until it is asked for, and an error can name the file's own row.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from biocomb_cli.config.data import DataSpec, Dialect
from biocomb_cli.config.data.visits import Visits
from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import Cells
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.table import Table, cell_error
from biocomb_cli.text import quote


@dataclass(frozen=True)
class NeededColumns:
    """The columns that a command needs in the finished table.

    A training file must fit every key of its config. A saved model's new file is reshaped only as
    far as it needs to be.
    """

    required: Mapping[str, str]  # each with what asks for it, for the error if it is absent
    optional: tuple[str, ...] = ()
    for_training: bool = False
    describe_key: Callable[[str], str] = field(default=lambda key: f"data.{key}")
    test_columns: tuple[str, ...] = ()  # those under `where` that pick a test set; required too
    blank_if_absent: Sequence[str] = ()  # those of `optional` that then count as empty
    for_every_subject: bool = False  # even one without a visit that counts is to have a row

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)


@dataclass(frozen=True)
class Origin:
    """Where a column's cells come from: a file's column, and its row behind each cell."""

    file: Table
    column: str
    rows: Ints | None = None  # −1 for a cell that the file lacks; None if no row has moved

    def cells(self) -> Column:
        column = self.file.columns[self.column]
        return column if self.rows is None else column.take(self.rows)

    def all_named(self) -> list[Column]:
        """The cells, and those of any later columns that were read under the same name."""
        columns = self.file.all_named(self.column)
        return columns if self.rows is None else [column.take(self.rows) for column in columns]

    def take(self, rows: Ints) -> "Origin":
        moved = rows if self.rows is None else np.where(rows < 0, -1, self.rows[rows])
        return Origin(self.file, self.column, moved)


@dataclass(frozen=True)
class Replicates:
    """The rows behind samples that are means, or that are made of a subject's visits."""

    rows: "SampleTable"  # as it was before averaging, so its `cells` hold no categories
    owners: Ints  # each row's sample
    partly_censored: Bools  # (columns, samples): some replicates were censored, but not all alike


def no_cells(rows: int) -> Cells:
    """Cells that have this many rows and no column."""
    nothing = np.empty((0, rows))
    return Cells((), nothing, nothing.astype(np.int8), nothing)


@dataclass(frozen=True)
class SampleTable:
    """A file's needed columns, with the settings by which they are reshaped and read."""

    file: Table  # the main file
    joined: Table | None
    spec: DataSpec  # the steps list a pattern's markers here, and add what they learn
    dialect: Dialect
    needed: NeededColumns

    origins: Mapping[str, Origin]  # the columns, under the config's spelling
    rows: Ints  # the main file's row at which each row begins
    known_names: tuple[str, ...]  # of every column that it could have had, needed or not
    steps: tuple[str, ...]  # what was done to it, in words
    notices: tuple[Notice, ...]

    # The steps fill these in.
    before_where: "SampleTable | None" = None
    cells: Cells = field(default_factory=lambda: no_cells(0))  # the columns that a score needs
    decimal: str = "."  # the mark by which the main file's numbers were read
    replicates: Replicates | None = None
    visit_times: Floats | None = None  # each row's, on the scale of `until`
    stages: tuple[tuple[str, "SampleTable"], ...] = ()  # after each step that changed the rows

    @classmethod
    def of(
        cls,
        file: Table,
        spec: DataSpec,
        dialect: Dialect,
        needed: NeededColumns,
        joined: Table | None = None,
    ) -> "SampleTable":
        """The file's columns as they stand, before any step."""
        return cls(
            file=file,
            joined=joined,
            spec=spec,
            dialect=dialect,
            needed=needed,
            origins={name: Origin(file, name) for name in file.columns},
            rows=np.arange(len(file)),
            known_names=file.header,
            steps=file.steps,
            notices=file.notices,
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str | None) -> bool:
        return name in self.origins

    def __getitem__(self, name: str) -> Column:
        return self.origins[name].cells()

    @property
    def source(self) -> str:
        """The main file's name, for messages."""
        return self.file.name

    @property
    def unfiltered(self) -> "SampleTable":
        """Every row of the file, after `fill_down` and before any was skipped or merged."""
        return self if self.before_where is None else self.before_where

    @property
    def visits(self) -> Visits | None:
        """How the visits become one row, unless this is a new file without their times."""
        visits = self.spec.variables.visits
        return visits if visits and visits.time in self.needed.required else None

    def is_joined(self, name: str) -> bool:
        """Whether a column comes from the joined file."""
        return self.origins[name].file is not self.file

    def take(self, rows: Ints) -> "SampleTable":
        """The table with these rows of its columns. `cells` is left for the caller to replace."""
        moved: dict[int, Ints | None] = {}  # most columns share one array of rows
        origins = {}
        for name, origin in self.origins.items():
            if id(origin.rows) not in moved:
                moved[id(origin.rows)] = origin.take(rows).rows
            origins[name] = Origin(origin.file, origin.column, moved[id(origin.rows)])
        times = None if self.visit_times is None else self.visit_times[rows]
        return replace(self, origins=origins, rows=self.rows[rows], visit_times=times)

    def where(self, keep: Bools) -> "SampleTable":
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def with_columns(self, origins: Mapping[str, Origin]) -> "SampleTable":
        return replace(self, origins={**self.origins, **origins})

    def with_steps(self, *sentences: str) -> "SampleTable":
        return replace(self, steps=(*self.steps, *sentences))

    def with_notices(self, notices: Iterable[Notice]) -> "SampleTable":
        return replace(self, notices=(*self.notices, *notices))

    def narrowed(self, spec: DataSpec) -> "SampleTable":
        """The table under a specification with fewer markers, whose `cells` hold only those."""
        columns = set(spec.variables.columns)
        replicates = self.replicates
        if replicates:
            read = columns.union(spec.variables.changes.values())
            kept = [name in read for name in replicates.rows.cells.names]
            rows = replicates.rows._with_only(spec, read)
            replicates = Replicates(rows, replicates.owners, replicates.partly_censored[kept])
        return replace(self._with_only(spec, columns), replicates=replicates)

    def _with_only(self, spec: DataSpec, columns: set[str]) -> "SampleTable":
        cells = self.cells.only(tuple(name for name in self.cells.names if name in columns))
        return replace(self, spec=spec, cells=cells)

    def as_table(self, names: Iterable[str]) -> Table:
        """These columns, which come from one file, as a table that was written as that file was."""
        origins = {name: self.origins[name] for name in names}
        first = next(iter(origins.values()))
        moves = [origin.rows for origin in origins.values() if origin.rows is not None]
        is_one_column = all(origin.column == first.column for origin in origins.values())

        if is_one_column and len(moves) == len(origins):  # a long file's markers, taken at once
            stacked = replace(first, rows=np.concatenate(moves)).cells()
            columns = dict(zip(origins, stacked.split(len(moves)), strict=True))
        else:
            columns = {name: origin.cells() for name, origin in origins.items()}

        attributes = {each.name: getattr(first.file, each.name) for each in fields(Table)}
        attributes |= {"columns": columns, "row_numbers": range(len(self))}
        return _PickedColumns(**attributes, picked_from=self)

    @property
    def row_numbers(self) -> Ints:
        """Each row's number in the main file, as an editor shows it."""
        return self.file.numbers_of(self.rows)

    def row_number(self, row: int) -> int:
        return self.file.row_numbers[int(self.rows[row])]

    def place(self, row: int, name: str) -> str:
        """Where a value stands, in words: its cell in the file, or its sample if it is a mean."""
        if not self._is_mean(name):
            return self.cell_place(row, name)
        id_column = self.spec.sample_id or ""
        sample = self[id_column].written(row).strip()
        return f"{self.source}, {id_column} {quote(sample)}, {quote(name)}"

    def cell_place(self, row: int, name: str) -> str:
        """Where the file's cell behind a row and a column stands, in words."""
        origin = self.origins[name]
        file_row = row if origin.rows is None else int(origin.rows[row])
        if file_row < 0:
            return f"{self.source}, the sample in row {self.row_number(row)}, {quote(name)}"
        marker = "" if origin.column == name else f", marker {quote(name)}"
        return origin.file.place(file_row, origin.column) + marker

    def error(self, name: str, row: int, problem: str) -> DataError:
        """An error that gives a value's place, the value, and then `problem`."""
        if not self._is_mean(name):
            return self.cell_error(name, row, problem)
        mean = self.cells.values[self.cells.places[name], row]
        shown = "" if np.isnan(mean) else f", {mean:g},"
        value = "the value from the visits" if self.visits else "the mean of the replicates"
        return DataError(f"{self.place(row, name)}: {value}{shown} {problem}")

    def cell_error(self, name: str, row: int, problem: str) -> DataError:
        """An error that gives the place and the text of a file's cell, and then `problem`."""
        return cell_error(self.as_table([name]), name, row, problem)

    def _is_mean(self, name: str) -> bool:
        holds_numbers = name in self.cells.names and name not in self.cells.levels
        return self.replicates is not None and holds_numbers


@dataclass(frozen=True)
class _PickedColumns(Table):
    """A table whose errors point to the file's own cells."""

    picked_from: SampleTable = field(kw_only=True)

    def place(self, row: int, column: str) -> str:
        return self.picked_from.cell_place(row, column)
