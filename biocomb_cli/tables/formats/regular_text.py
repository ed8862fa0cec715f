"""The quick way through delimited text: PyArrow parses it if every line is one row of data."""

import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from biocomb_cli import limits
from biocomb_cli.errors import DataError
from biocomb_cli.tables.arrow import strings
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.formats.text_rows import Text
from biocomb_cli.tables.grid.body import TAIL_ROWS, Body, Shape
from biocomb_cli.tables.grid.rows import Row, is_blank
from biocomb_cli.tables.grid.steps import decimal_hint
from biocomb_cli.tables.grid.summary_rows import find_summary_rows

_PLAIN = re.compile(r"(-?\d+(\.\d+)?([eE][-+]?\d+)?)?")
_WIDE = 1_000  # columns; PyArrow spends more on each of these than on a few hundred cells
_WIDE_FROM_ROWS = 300
_LEAST_TAIL_ROWS = 30


def read_regular(
    text: Text, delimiter: str, decimal: str | None, shape: Shape, start: list[Row]
) -> Body | None:
    """None if a row is blank, short, a footnote, a summary or the header again."""
    content, begin, end = text.content, text.offset(start[0][0]), len(text.content)
    while content[end - 1] in b"\r\n":
        end -= 1
    sample = [cells for _, cells in start]
    if any(len(cells) != len(shape.header) for cells in sample) or delimiter == " ":
        return None
    line = text.offset(start[0][0] + 1) - begin if len(start) > 1 else end - begin
    wide = len(shape.positions) > _WIDE
    if not shape.positions or (wide and end - begin < _WIDE_FROM_ROWS * line):
        return None
    quoted = content.find(b'"', begin) >= 0
    if quoted and (content.count(b'"', begin) % 2 or f'{delimiter} "'.encode() in content):
        return None
    if not _ends_in_data(text, delimiter, shape, sample, begin, end):
        return None
    numeric = {
        name
        for name in (shape.markers if decimal != "," and decimal_hint(start) == "." else ())
        if all(_PLAIN.fullmatch(cells[shape.positions[name]]) for cells in sample)
    }
    body, block = pa.py_buffer(content)[begin:end], min(max(1 << 20, 1000 * line), 1 << 27)
    arrays = _parse(body, delimiter, block, shape, numeric)
    if arrays is None and numeric:
        arrays = _parse(body, delimiter, block, shape, set())
    if arrays is None:
        return None
    rows = len(next(iter(arrays.values())))
    if quoted and rows != 1 + max(content.count(ending, begin, end) for ending in (b"\n", b"\r")):
        return None
    columns = {name: Column.of_arrow(array) for name, array in arrays.items()}
    if _has_empty_row(columns) or _may_repeat_header(columns, shape):
        return None
    return Body(columns, range(start[0][0], start[0][0] + rows))


def _ends_in_data(
    text: Text, delimiter: str, shape: Shape, sample: list[Any], begin: int, end: int
) -> bool:
    content = text.content
    ending = b"\n" if content.find(b"\n", begin, end) >= 0 else b"\r"
    for _ in range(TAIL_ROWS if len(shape.header) < _WIDE else _LEAST_TAIL_ROWS):
        end = max(content.rfind(ending, begin, end), begin - 1)
    try:
        tail = [cells for _, cells in text.rows(delimiter, end + 1) if cells]
    except DataError:  # the tail may begin inside a quoted cell
        return False
    if is_blank(tail[-1]) or any(len(cells) != len(shape.header) for cells in tail):
        return False
    return not shape.is_note(tail[-1], sample[: max(1, len(sample) // 2)]) and not any(
        find_summary_rows([[cells[at] for cells in rows] for at in shape.labelling])
        for rows in (sample, tail)
    )


def _parse(
    body: Any, delimiter: str, block: int, shape: Shape, numeric: set[str]
) -> dict[str, Any] | None:
    keys = {name: str(position) for name, position in shape.positions.items()}
    types = {keys[name]: pa.float64() if name in numeric else pa.string() for name in keys}
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(
                column_names=[str(i) for i in range(len(shape.header))], block_size=block
            ),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""]
            ),
        )
    except pa.ArrowInvalid:
        return None
    for name, key in keys.items():
        if (
            name not in numeric
            and pc.max(pc.binary_length(table[key])).as_py() > limits.CELL_CHARACTERS
        ):
            return None
        if name in numeric and pc.all(pc.is_finite(table[key])).as_py() is False:
            return None  # "nan" or "inf", which are for the reader of cells to judge
    return {name: table[key] for name, key in keys.items()}


def _has_empty_row(columns: dict[str, Column]) -> bool:
    empty: Any = True
    for column in sorted(columns.values(), key=lambda column: column.numbers is None):
        if not (empty := empty & column.empty()).any():
            return False
    return True


def _may_repeat_header(columns: dict[str, Column], shape: Shape) -> bool:
    if any(column.spelled is None for column in columns.values()):
        return False
    name, column = next(iter(columns.items()))
    header = strings([shape.header[shape.positions[name]].strip()])[0]
    return bool(pc.any(pc.equal(column.spelled, header)).as_py())
