"""The cells of one column, read before the file's decimal mark is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import MEASURED, MISSING
from biocomb_cli.tables.arrow import as_numpy, between_digits, distinct_texts, joined, where
from biocomb_cli.tables.cells.spelling import Cell, Vocabulary
from biocomb_cli.tables.cells.styles import settle_styles
from biocomb_cli.tables.column import Column

UNKNOWN = -1  # the status of text that means nothing known
SAMPLE_CELLS = 2_000
_MANY_COLUMNS = 50
_BATCH_CELLS = 250_000


@dataclass
class Parsed:
    """A column's cells, each with its number under either decimal mark (NaN if it has none).

    Where there is no doubt, both are the same array, and `proven` is the mark that it took.
    """

    status: NDArray[np.int8]
    with_point: Floats
    with_comma: Floats
    proven: str | None = None
    styles: NDArray[np.int8] | None = None  # how each cell is written, unless all are plain

    def marks(self, measured_only: bool = False) -> set[str]:
        """The decimal marks that some value, or else some limit, cannot do without."""
        if self.with_point is self.with_comma:
            return {self.proven} if self.proven else set()
        no_point, no_comma = np.isnan(self.with_point), np.isnan(self.with_comma)
        needs = (no_comma & ~no_point, "."), (no_point & ~no_comma, ",")
        by_values = {mark for rows, mark in needs if (rows & (self.status == MEASURED)).any()}
        if by_values or measured_only:
            return by_values
        return {mark for rows, mark in needs if rows.any()}

    def comma_proofs(self) -> int:
        """How many values need a decimal comma. The quick way counts all of its cells."""
        if self.with_point is self.with_comma:
            return len(self.status) if self.proven == "," else 0
        return int(np.count_nonzero(np.isnan(self.with_point) & ~np.isnan(self.with_comma)))

    def ambiguous(self) -> Bools:
        return (self.with_point < self.with_comma) | (self.with_point > self.with_comma)

    def under(self, mark: str) -> Floats:
        """The numbers under a mark. A limit such as "< 0,5" is often typed with the other."""
        own, other = (self.with_point, self.with_comma)[:: 1 if mark == "." else -1]
        return own if own is other else np.where(np.isnan(own), other, own)

    def part(self, rows: slice) -> "Parsed":
        point = self.with_point[rows]
        comma = point if self.with_comma is self.with_point else self.with_comma[rows]
        styles = None if self.styles is None or not self.styles[rows].any() else self.styles[rows]
        return Parsed(self.status[rows], point, comma, self.proven, styles)


def parse_column(column: Column, vocabulary: Vocabulary, decimal: str | None = None) -> Parsed:
    """The one way from a cell to a value, whether a format gave text or numbers."""
    numbers = column.numbers
    if column.spelled is None and numbers is not None and not np.isinf(numbers).any():
        gaps = np.isnan(numbers).view(np.int8)
        parsed = Parsed(gaps * np.int8(vocabulary.gap(column.gaps_are_nan)), numbers, numbers)
    elif numbers is None:
        parsed = _from_text(column.text, vocabulary, decimal, ".,")
    else:
        parsed = _under_both_marks(column.text, numbers, vocabulary)
    return _settled(parsed, column, vocabulary)


def parse_columns(
    columns: Sequence[Column], vocabulary: Vocabulary, decimal: str | None = None
) -> list[Parsed]:
    """Columns of one table. Where they are many and short, their text is parsed in batches."""
    texts = [index for index, column in enumerate(columns) if column.numbers is None]
    done: dict[int, Parsed] = {}
    if len(texts) > _MANY_COLUMNS and 0 < (rows := len(columns[0])) <= SAMPLE_CELLS:
        step = _BATCH_CELLS // rows
        for batch in (texts[start : start + step] for start in range(0, len(texts), step)):
            # Only a point may be proved for a whole batch: each column's commas are counted.
            whole = _from_text(joined([columns[i].text for i in batch]), vocabulary, decimal, ".")
            for place, index in enumerate(batch):
                part = whole.part(slice(place * rows, (place + 1) * rows))
                done[index] = _settled(part, columns[index], vocabulary)
    return [
        done.get(index) or parse_column(column, vocabulary, decimal)
        for index, column in enumerate(columns)
    ]


def _settled(parsed: Parsed, column: Column, vocabulary: Vocabulary) -> Parsed:
    """The cells, once what holds for their whole column has been taken into account."""
    if column.gaps_are_nan and "nan" in vocabulary.listed:
        parsed.status[column.empty()] = vocabulary.gap(is_nan=True)
    if column.absent is not None:
        parsed.status[column.absent] = MISSING
    if parsed.styles is not None:
        arrays = {id(array): array for array in (parsed.with_point, parsed.with_comma)}
        doubtful = settle_styles(parsed.styles, parsed.status, list(arrays.values()), column)
        parsed.status[doubtful] = UNKNOWN
        for numbers in arrays.values():
            numbers[doubtful] = np.nan
    return parsed


def _from_text(text: Any, vocabulary: Vocabulary, decimal: str | None, quick: str) -> Parsed:
    if len(text) > SAMPLE_CELLS:
        marks = _under_both_marks(text[:SAMPLE_CELLS], None, vocabulary).marks(True)
        agreed = len(marks) == 1 and decimal in (None, *marks) and marks <= set(quick)
        if agreed and (parsed := _under_one_mark(text, marks.pop(), vocabulary)):
            return parsed
    return _under_both_marks(text, None, vocabulary)


def _under_one_mark(text: Any, mark: str, vocabulary: Vocabulary) -> Parsed | None:
    """The quick way for a long column whose start proves its mark; None if the rest objects."""
    plain = between_digits(text)
    candidates = where(text, plain)
    if mark == "," and pc.any(pc.match_substring(candidates, ".")).as_py():
        return None
    try:
        values = _as_floats(candidates, mark)
    except pa.ArrowInvalid:
        return None
    rest = _under_both_marks(where(text, ~plain), None, vocabulary)
    if rest.marks(measured_only=True) - {mark}:
        return None
    numbers, status = np.empty(len(plain)), np.zeros(len(plain), dtype=np.int8)
    rows = np.flatnonzero(~plain)
    numbers[plain], numbers[rows], status[rows] = values, rest.under(mark), rest.status
    return Parsed(status, numbers, numbers, mark, _spread(rest.styles, rows, len(plain)))


def _spread(styles: NDArray[np.int8] | None, rows: Ints, size: int) -> NDArray[np.int8] | None:
    if styles is None or not styles.any():
        return None
    spread = np.zeros(size, dtype=np.int8)
    spread[rows] = styles
    return spread


def _under_both_marks(text: Any, numbers: Floats | None, vocabulary: Vocabulary) -> Parsed:
    point = np.full(len(text), np.nan)
    if numbers is not None:
        point = np.where(np.isinf(numbers), np.nan, numbers)
    parsed = Parsed(np.zeros(len(text), dtype=np.int8), point, point.copy())
    rows, text = np.flatnonzero(np.isnan(point)), where(text, np.isnan(point))
    text = pc.ascii_trim_whitespace(text)
    for mark, own, other in (
        (".", parsed.with_point, parsed.with_comma),
        (",", parsed.with_comma, parsed.with_point),
    ):
        plain = as_numpy(pc.match_substring_regex(text, rf"^-?\d+([{mark}]\d+)?([eE][-+]\d\d+)?$"))
        own[rows[plain]], other[rows[plain]] = _plain_numbers(where(text, plain), mark)
        text, rows = where(text, ~plain), rows[~plain]
    words, codes = distinct_texts(text)
    cells = [vocabulary.read(word) or Cell(UNKNOWN) for word in words]
    parsed.status[rows] = np.array([cell.status for cell in cells])[codes]
    parsed.with_point[rows] = np.array([cell.with_point for cell in cells])[codes]
    parsed.with_comma[rows] = np.array([cell.with_comma for cell in cells])[codes]
    styles = np.array([cell.style for cell in cells], dtype=np.int8)[codes]
    return replace(parsed, styles=_spread(styles, rows, len(point)))


def _plain_numbers(text: Any, mark: str) -> tuple[Floats, Floats]:
    """The numbers if `mark` is the decimal mark, and if it is the thousands separator."""
    values, place = _as_floats(text, mark), as_numpy(pc.find_substring(text, mark))
    decimals = as_numpy(pc.binary_length(text)) - place - 1
    other = np.where(place < 0, values, np.nan)
    rows = np.flatnonzero((place >= 0) & (decimals == 3))
    rows = rows[(np.abs(values[rows]) >= 1) & (np.abs(values[rows]) < 1000)]
    other[rows] = np.rint(values[rows] * 1000)
    return values, other


def _as_floats(text: Any, mark: str) -> Floats:
    pointed = text if mark == "." else pc.replace_substring(text, ",", ".")
    return as_numpy(pointed.cast(pa.float64()))
