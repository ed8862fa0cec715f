"""Delimited text. The dialect comes from a sample; PyArrow parses a regular table."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from biocomb_cli import limits
from biocomb_cli.config.data import Dialect
from biocomb_cli.encoding import to_utf8
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.arrow import as_numpy
from biocomb_cli.tables.cells.decimal_mark import agreed_mark
from biocomb_cli.tables.cells.spelling import read_number
from biocomb_cli.tables.formats.source import Source
from biocomb_cli.tables.layouts.rows import SAMPLE_ROWS, Row, Shape, filled, find_header, gather
from biocomb_cli.tables.request import too_many_columns
from biocomb_cli.tables.table import (
    Column,
    Request,
    Table,
    no_header,
    too_long_cell,
)

_DELIMITERS = ",;\t| "
_SEP_LINE = re.compile(rb'"?sep=(.)"?[,;\t]*(\r\n?|\n)', re.IGNORECASE)
_LINE_END = re.compile(rb"\r\n?|\n")
_PLAIN = re.compile(r"(-?\d+(\.\d+)?([eE][-+]?\d+)?)?")
_SAMPLE_CELLS = 50_000


def read_delimited(source: Source, dialect: Dialect, request: Request) -> Table:
    content, encoding = _decoded(source, dialect.encoding)
    declared = _SEP_LINE.match(content)
    candidates = dialect.delimiter or (declared[1].decode() if declared else _DELIMITERS)
    text = _Text(source.name, content, skipped=1 if declared else 0)
    guess = max(text.guesses(candidates, request, dialect.header_row), key=_Guess.merit)
    header = guess.header(text)
    positions = request.locate(header, source.name)
    shape = Shape(source.name, header, positions, request.numeric(positions), False)
    hint = agreed_mark([cells[:200] for _, cells in guess.body[:50]])
    notices: tuple[Notice, ...] = ()
    first = guess.body[0][0] if guess.body else 0
    typed = hint == "." and dialect.decimal != ","
    numbers: Sequence[int]
    if guess.body and (columns := _read_regular(text, guess, shape, typed)):
        numbers = range(first, first + len(next(iter(columns.values()))))
    else:
        rows = (row for row in text.rows(guess.delimiter) if row[0] > guess.header_row)
        columns, numbers, notices = gather(rows, shape)
    detected = {"format": "text", "encoding": encoding, "delimiter": guess.delimiter}
    found = {**detected, "header_row": guess.header_row}
    return Table(
        source.name,
        columns,
        numbers,
        found,
        lambda: source.sha256,
        notices,
        hint,
        header=tuple(header),
    )


def _decoded(source: Source, encoding: str | None) -> tuple[bytes, str]:
    try:
        content, encoding = to_utf8(source.content, encoding)
    except UnicodeError:
        raise DataError(
            f"{source.name} is not {f'{encoding} ' if encoding else ''}text, nor Parquet or .xlsx. "
            "If it is text in another encoding, set data.encoding; otherwise export it again."
        ) from None
    return content.removesuffix(b"\x1a"), encoding


@dataclass(frozen=True)
class _Text:
    name: str
    content: bytes
    skipped: int  # lines before the rows begin

    def rows(self, delimiter: str, start: int = 0) -> Iterator[Row]:
        stream = io.BytesIO(self.content)
        stream.seek(start)
        ended = False

        def lines() -> Iterator[str]:
            nonlocal ended
            for line in io.TextIOWrapper(stream, "utf-8", newline=""):
                yield line.strip() + "\n" if delimiter == " " else line
            ended = True

        csv.field_size_limit(max(csv.field_size_limit(), limits.CELL_CHARACTERS))
        reader, number = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if ended:
                    raise DataError(
                        f"{self.name}, row {number} opens a quote that is never closed. Close or "
                        "remove it; if the file is cut off, copy it again."
                    )
                if len(cells) > limits.COLUMNS:
                    raise too_many_columns(self.name)
                if reader.line_num > number and _swallows_rows(cells, delimiter):
                    raise DataError(
                        f"{self.name}, row {number} opens a quote that closes in row "
                        f"{reader.line_num}, and the lines between look like rows of data. Remove "
                        "the two quotes, or the line breaks if it is one cell."
                    )
                if start or number > self.skipped:
                    yield number, cells
                number = reader.line_num + 1
        except csv.Error:
            raise too_long_cell(f"{self.name}, row {number}") from None

    def offset(self, line: int) -> int:
        return next(islice(_LINE_END.finditer(self.content), line - 2, None)).end()

    def guesses(self, delimiters: str, request: Request, header_row: int | None) -> list["_Guess"]:
        guesses, errors = [], []
        for delimiter in delimiters:
            try:
                sample = self._sample(delimiter, header_row or 0)
            except DataError as error:
                errors.append(error)
                continue
            if found := find_header(sample, request, header_row):
                body = [row for row in sample[found[0] + 1 :] if filled(row[1])]
                guesses.append(_Guess(delimiter, *sample[found[0]], body, found[1]))
                if found[1] == len(request.required) > 1:
                    return guesses[-1:]
        if errors and not any(
            guess.matches or (not request.required and guess.merit().splits_rows)
            for guess in guesses
        ):
            raise errors[0]
        if not guesses:
            raise no_header(self.name, header_row)
        return guesses

    def _sample(self, delimiter: str, header_row: int) -> list[Row]:
        sample, cells = [], 0
        for row in self.rows(delimiter):
            if row[0] >= header_row:
                sample.append(row)
                cells += len(row[1])
            if len(sample) >= SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(sample) > 10):
                break
        return sample


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Whether a quoted cell holds whole rows with numbers, as between two ditto marks."""
    for cell in cells:
        lines = re.split(r"\r\n?|\n", cell)
        whole_rows = cell.count(delimiter) == (len(lines) - 1) * (len(cells) - 1) > 0
        if whole_rows and any(map(read_number, delimiter.join(lines).split(delimiter))):
            return True
    return False


class _Merit(NamedTuple):
    """What speaks for a delimiter, the weightiest first."""

    wanted_names: int
    regular: bool  # most rows are as wide as the header
    splits_rows: bool
    plausible: bool  # a single space is more often part of a name
    width: int
    fitting_rows: int


@dataclass(frozen=True)
class _Guess:
    """The start of the file under one delimiter."""

    delimiter: str
    header_row: int
    names: Sequence[str]
    body: list[Row]
    matches: int

    def merit(self) -> _Merit:
        width = len(self.names)
        fitting = sum(0 <= len(cells) - width <= (width > 1) for _, cells in self.body)
        regular = 2 * fitting >= len(self.body)
        several = width > 1 and (self.delimiter != " " or self.matches > 0 or not self.body)
        plausible = self.delimiter != " " or width > 2
        return _Merit(self.matches, regular, regular and several, plausible, width, fitting)

    def header(self, text: _Text) -> list[str]:
        """The names. R's write.table leaves out that of the quoted row names."""
        one_more = all(len(cells) == len(self.names) + 1 for _, cells in self.body)
        if self.body and one_more and any(cells[-1] for _, cells in self.body):
            starts = (
                text.offset(row) if row > 1 else 0 for row in (self.header_row, self.body[0][0])
            )
            if all(text.content.startswith(b'"', start) for start in starts):
                return ["", *self.names]
        return list(self.names)


def _read_regular(
    text: _Text, guess: _Guess, shape: Shape, typed: bool
) -> dict[str, Column] | None:
    """The columns, if every line below the header is one whole row of data; otherwise None."""
    content, start, end = text.content, text.offset(guess.body[0][0]), len(text.content)
    while content[end - 1] in b"\r\n":
        end -= 1
    sample = [cells for _, cells in guess.body]
    if any(len(cells) != len(shape.header) for cells in sample) or guess.delimiter == " ":
        return None
    quoted = content.find(b'"', start) >= 0
    if quoted and (content.count(b'"', start) % 2 or f'{guess.delimiter} "'.encode() in content):
        return None
    last_line = (
        max(
            content.rfind(b"\n", start, end),
            content.rfind(b"\r", max(start, end - 2**20), end),
            start - 1,
        )
        + 1
    )
    if content.count(b'"', last_line) % 2:
        return None
    last = next(text.rows(guess.delimiter, last_line))[1]
    if not filled(last) or shape.is_note(last, sample[: max(1, len(sample) // 2)]):
        return None
    body = pa.py_buffer(content)[start:end]
    numeric = [
        name
        for name in (shape.markers if typed else ())
        if all(_PLAIN.fullmatch(cells[shape.positions[name]]) for cells in sample)
    ]
    arrays = _parse(body, guess.delimiter, shape, numeric)
    if arrays is None and numeric:
        arrays = _parse(body, guess.delimiter, shape, [])
    if arrays is None:
        return None
    rows = len(next(iter(arrays.values())))
    if quoted and rows != 1 + max(content.count(ending, start, end) for ending in (b"\n", b"\r")):
        return None
    columns = {name: Column.of_arrow(array) for name, array in arrays.items()}
    return None if _has_empty_row(columns) else columns


def _parse(body: Any, delimiter: str, shape: Shape, numeric: list[str]) -> dict[str, Any] | None:
    keys = {name: str(position) for name, position in shape.positions.items()}
    types = {keys[name]: pa.float64() if name in numeric else pa.string() for name in keys}
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=[str(i) for i in range(len(shape.header))]),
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
        if column.numbers is None:
            empty = empty & (as_numpy(pc.binary_length(pc.utf8_trim_whitespace(column.text))) == 0)
        else:
            empty = empty & np.isnan(column.numbers)
        if not empty.any():
            return False
    return True
