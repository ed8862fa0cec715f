"""The wanted columns of a file, before their cells are interpreted."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from biocomb_cli import limits
from biocomb_cli.engine.arrays import Floats, Ints
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.arrow import as_numpy, distinct_texts
from biocomb_cli.text import fold, listing, quote, suggest


@dataclass(frozen=True)
class Request:
    """The columns to read. With none named, every column is read."""

    required: Mapping[str, str] = field(default_factory=dict)  # each with what asks for it
    optional: tuple[str, ...] = ()
    markers: tuple[str, ...] = ()

    def locate(self, header: Sequence[str], source: str) -> dict[str, int]:
        """The position of each wanted column in a header."""
        if len(header) > limits.COLUMNS:
            raise too_many_columns(source)
        if not self.required:
            names = [name.strip() for name in header]
            return {name: i for i, name in enumerate(names) if name and names.index(name) == i}
        alike: dict[str, list[int]] = {}
        for index, name in enumerate(header):
            alike.setdefault(fold(name), []).append(index)
        positions: dict[str, int] = {}
        faults = []
        for name in (*self.required, *self.optional):
            found = alike.get(fold(name), [])
            exact = [index for index in found if header[index].strip() == name]
            found = exact if len(exact) == 1 else found
            if len(found) > 1:
                where = " and ".join(str(index + 1) for index in found[:5])
                faults.append(f"{quote(name)} names more than one column ({where}). Rename one.")
            elif found and found[0] in positions.values():
                faults.append(f"column {quote(header[found[0]])} is asked for twice. Remove one.")
            elif found:
                positions[name] = found[0]
            elif name in self.required:
                near = suggest(name, header)
                faults.append(f"there is no column {quote(name)} ({self.required[name]}).{near}")
        if faults:
            lines = faults[0] if len(faults) == 1 else "".join(f"\n  {x}" for x in faults[:30])
            hint = (
                ""
                if positions
                else " If they look wrong, set data.header_row, data.delimiter or data.encoding."
            )
            shown = listing(filter(None, header), 30)
            raise DataError(f"{source}: {lines}\nThe columns are {shown}.{hint}")
        return positions


def no_header(source: str, header_row: int | None) -> DataError:
    where = f" in row {header_row}. Correct data.header_row" if header_row else ""
    return DataError(f"{source} has no column names{where}.")


def too_many_columns(source: str) -> DataError:
    return DataError(
        f"{source} has over {limits.COLUMNS:,} columns, the limit. Keep only those you need."
    )


def too_long_cell(where: str) -> DataError:
    return DataError(
        f"{where} has a cell of over {limits.CELL_CHARACTERS:,} characters, the limit. "
        "Shorten it, or look for a quote that is never closed."
    )


@dataclass(frozen=True)
class Column:
    """Cells as text, as numbers, or both. Where `numbers` is not NaN, it is what counts."""

    text: Any = None  # an Arrow array of strings, without nulls
    numbers: Floats | None = None

    def __len__(self) -> int:
        return len(self.text if self.numbers is None else self.numbers)

    @classmethod
    def of_arrow(cls, array: Any, is_marker: bool) -> "Column":
        kind = array.type
        if pa.types.is_float32(kind):  # 0.7 is to stay 0.7, or it would fall below a limit of 0.7
            return cls.of_arrow(array.cast(pa.string()).cast(pa.float64()), is_marker)
        if is_marker and any(
            t(kind) for t in (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean)
        ):
            return cls(numbers=as_numpy(array.cast(pa.float64(), safe=False)))
        if pa.types.is_string(kind):
            return cls(pc.fill_null(array, "") if array.null_count else array)
        if pa.types.is_large_string(kind):
            return cls.of_arrow(array.cast(pa.string()), is_marker)
        return cls.of_cells(array.to_pylist())

    @classmethod
    def of_cells(cls, cells: Sequence[Any]) -> "Column":
        """From Python values of mixed types, as in a workbook."""
        if all(type(cell) is str for cell in cells):
            return cls(pa.array(cells, pa.string()))
        numbers = [
            float(cell) if isinstance(cell, Real) or hasattr(cell, "as_tuple") else math.nan
            for cell in cells
        ]
        if not {0.0, 1.0}.issuperset(x for x in numbers if not math.isnan(x)):
            numbers = [  # among measurements, TRUE is no 1
                math.nan if isinstance(cell, bool) else x
                for cell, x in zip(cells, numbers, strict=True)
            ]
        return cls(pa.array([cell_text(cell) for cell in cells], pa.string()), np.array(numbers))

    def written(self, row: int) -> str:
        if self.text is not None:
            return str(self.text[row].as_py())
        assert self.numbers is not None
        return cell_text(self.numbers[row])

    def distinct(self) -> tuple[list[str], Ints]:
        """Each different text, and each row's place among them."""
        return distinct_texts(self.text)


def cell_text(cell: Any) -> str:
    if isinstance(cell, str | bool):
        return str(cell)
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


@dataclass(frozen=True)
class Table:
    """`row_numbers` are those that an editor or a spreadsheet shows."""

    name: str
    columns: Mapping[str, Column]
    row_numbers: Sequence[int]
    detected: Mapping[str, Any]
    sha256: Callable[[], str]
    notices: tuple[Notice, ...] = ()
    decimal_hint: str | None = None  # the mark that a sample of all columns agrees on

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int, column: str) -> str:
        return f"{self.name}, row {self.row_numbers[row]}, column {quote(column)}"


def cell_error(table: Table, name: str, row: int, problem: str) -> DataError:
    written = quote(table.columns[name].written(row).strip())
    return DataError(f"{table.place(row, name)}: {written} {problem}")
