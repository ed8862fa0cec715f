"""Marker columns as numbers: measured, censored or missing."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from biocomb_cli.config.data import Layout, Limits
from biocomb_cli.config.section import for_marker
from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, Cells
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.decimal_mark import decide_marks
from biocomb_cli.tables.cells.parsing import UNKNOWN, Parsed, parse_column
from biocomb_cli.tables.cells.spelling import Vocabulary, normal_form
from biocomb_cli.tables.table import Table, cell_error
from biocomb_cli.text import count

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
    marks, of_file = decide_marks(table, parsed, decimal)
    recorded = np.empty((len(names), len(table)))
    status = np.stack([parsed[name].status for name in names])
    for index, name in enumerate(names):
        recorded[index] = parsed.pop(name).under(marks[name])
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
    return Cells(names, values, status, recorded), of_file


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
