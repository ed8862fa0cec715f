"""Marker columns as numbers: measured, censored or missing."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from biocomb_cli.config.data import Layout, Limits
from biocomb_cli.config.section import for_marker
from biocomb_cli.engine.arrays import Bools, Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, Cells
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.parsing import UNKNOWN, Parsed, parse_column
from biocomb_cli.tables.cells.spelling import ENOUGH_PROOFS, Vocabulary, normal_form
from biocomb_cli.tables.table import Table
from biocomb_cli.text import count, quote

_LARGEST = 1e150  # beyond this, a variance overflows
_THREADED_FROM = 50_000  # rows


def read_markers(table: Table, layout: Layout, decimal: str | None) -> tuple[Cells, str]:
    """The cells, with the markers sorted by name, and the decimal mark that the file uses."""
    names = tuple(sorted(layout.markers))
    vocabularies = {
        name: Vocabulary.of(
            *(
                for_marker(words, name, ())
                for words in (layout.missing_values, layout.below, layout.above)
            )
        )
        for name in names
    }
    with ThreadPoolExecutor(pa.cpu_count() if len(table) > _THREADED_FROM else 1) as threads:
        columns = threads.map(
            lambda n: parse_column(table.columns[n], vocabularies[n], decimal), names
        )
        parsed = dict(zip(names, columns, strict=True))
    _refuse_unknown(table, parsed, layout.markers)
    marks = {name: {decimal} if decimal else column.marks() for name, column in parsed.items()}
    of_file = set().union(*marks.values(), filter(None, [None if decimal else table.decimal_hint]))
    if not decimal and "," in of_file and table.detected.get("delimiter") != ";":
        _refuse_doubtful_thousands(table, parsed)
    recorded = np.empty((len(names), len(table)))
    status = np.stack([parsed[name].status for name in names])
    for index, name in enumerate(names):
        recorded[index] = _numbers(table, name, parsed.pop(name), marks[name] or of_file)
        for sentinel, meaning in vocabularies[name].sentinels().items():
            rows = (recorded[index] == sentinel) & (status[index] == MEASURED)
            recorded[index, rows], status[index, rows] = np.nan, meaning
        if np.fmax.reduce(np.abs(recorded[index])) > _LARGEST:
            row = int(np.argmax(np.abs(recorded[index]) > _LARGEST))
            raise cell_error(
                table, name, row, "is infinite or too large to be a measurement. Correct the cell."
            )
    values = recorded.copy() if layout.limits else recorded
    for index, name in enumerate(names):
        _apply_limits(table, name, values[index], status[index], layout.limits_of(name))
    return Cells(names, values, status, recorded), "," if of_file == {","} else "."


def cell_error(table: Table, name: str, row: int, problem: str) -> DataError:
    written = quote(table.columns[name].written(row).strip())
    return DataError(f"{table.place(row, name)}: {written} {problem}")


def _refuse_unknown(table: Table, parsed: dict[str, Parsed], names: Sequence[str]) -> None:
    faults = []
    for name in names:
        rows = np.flatnonzero(parsed[name].status == UNKNOWN)
        if len(rows):
            text = normal_form(table.columns[name].written(int(rows[0])))
            problem = "is not a number. Correct it, or list it"
            if text.replace(".", "").replace("/", "") == "nd":
                problem = "may mean not detected or not done. List it"
            elif text.startswith("*"):
                problem = 'is flagged, which may mean out of range. List "*" or the whole cell'
            more = (
                f" ({count(len(rows), 'cell')} of this column cannot be read.)"
                if len(rows) > 1
                else ""
            )
            fix = f"{problem} under data.missing_values, data.below or data.above.{more}"
            faults.append(str(cell_error(table, name, int(rows[0]), fix)))
    if faults:
        raise DataError("\n".join(faults[:10]))


def _numbers(table: Table, name: str, parsed: Parsed, marks: set[str]) -> Floats:
    """The column's numbers, given the decimal marks that the evidence allows."""
    point, comma = parsed.with_point, parsed.with_comma
    if point is comma:
        return point
    takes_comma = marks == {","} or (
        len(marks) > 1 and np.isnan(comma).sum() < np.isnan(point).sum()
    )
    own, other = (comma, point) if takes_comma else (point, comma)
    if (wrong := np.isnan(own) & ~np.isnan(other) & (parsed.status == MEASURED)).any():
        mark = "comma" if takes_comma else "point"
        problem = (
            f"cannot be read with the column's decimal {mark}. Correct the cell, or data.decimal."
        )
        raise cell_error(table, name, int(np.argmax(wrong)), problem)
    unsettled = len(marks) != 1 and (ambiguous := parsed.ambiguous()).any()
    if unsettled and (marks or not _point_is_safe(table, parsed, ambiguous)):
        raise _ambiguity(table, name, parsed, int(np.argmax(ambiguous)))
    return parsed.under("," if takes_comma else ".")


def _refuse_doubtful_thousands(table: Table, parsed: dict[str, Parsed]) -> None:
    """A stray decimal comma must not turn a column of cells like 1.234 into thousands."""
    proofs = sum(column.comma_proofs() for column in parsed.values())
    for name, column in parsed.items() if proofs < ENOUGH_PROOFS else ():
        rows = np.flatnonzero(np.abs(column.with_comma) > np.abs(column.with_point))
        if len(rows) > proofs and "." not in column.marks():
            raise _ambiguity(table, name, column, int(rows[0]))


def _ambiguity(table: Table, name: str, parsed: Parsed, row: int) -> DataError:
    problem = (
        f"is {parsed.with_point[row]:.10g} with a decimal point but {parsed.with_comma[row]:.10g} "
        'with a decimal comma, and the file does not settle which. Set data.decimal to "." or ",".'
    )
    return cell_error(table, name, row, problem)


def _point_is_safe(table: Table, parsed: Parsed, ambiguous: Bools) -> bool:
    """Whether cells like 1.234 may be taken as decimals although no cell proves it."""
    if (np.abs(parsed.with_comma) < np.abs(parsed.with_point)).any():
        return False  # written like 1,234
    delimiter = table.detected.get("delimiter")
    among_whole_numbers = (~ambiguous & (parsed.status == MEASURED)).any()
    return delimiter in (",", None) or (delimiter != ";" and not among_whole_numbers)


def _apply_limits(
    table: Table, name: str, values: Floats, status: NDArray[np.int8], limits: Limits
) -> None:
    for limit, side, beyond in ((limits.lower, BELOW, np.less), (limits.upper, ABOVE, np.greater)):
        if limit is not None:
            rows = beyond(values, limit) & ((status == MEASURED) | (status == side))
            values[rows], status[rows] = limit, side
    if limits.floor is not None:
        impossible = (values < limits.floor) | ((values == limits.floor) & (status == BELOW))
        if impossible.any():
            problem = f"is below the floor {limits.floor:g} under data.limits. Correct one of them."
            raise cell_error(table, name, int(np.argmax(impossible)), problem)
