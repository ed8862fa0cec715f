"""Finding the table among rows: titles above it, blank rows within, footnotes below."""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from biocomb_cli import limits
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.cells.spelling import Vocabulary, read_number
from biocomb_cli.tables.column import cell_text
from biocomb_cli.tables.table import Column, Request, too_long_cell
from biocomb_cli.text import count, fold, quote

Row = tuple[int, Sequence[Any]]  # a row's number in the file, and its cells
SAMPLE_ROWS = 200
_TAIL_ROWS = 200
_SPLIT_NUMBER = re.compile(r" *[-<>]?\d+,\d[\d.]* *")


def filled(cells: Sequence[Any]) -> list[int]:
    return [index for index, cell in enumerate(cells) if cell_text(cell).strip()]


def find_header(
    sample: Sequence[Row], request: Request, given: int | None
) -> tuple[int, int] | None:
    """The header's place in the sample, and how many of the wanted names it holds."""
    places = [
        i for i, (number, cells) in enumerate(sample) if given in (None, number) and filled(cells)
    ]
    if not places:
        return None
    wanted = {fold(name) for name in request.required}
    best, most = places[0], 0
    for place in places if wanted else ():
        found = len(wanted & {fold(cell_text(cell)) for cell in sample[place][1]})
        best, most = (place, found) if found > most else (best, most)
        if most == len(wanted):
            break
    return (best, most) if most else (_widest_row_of_words(sample, places), 0)


def _widest_row_of_words(sample: Sequence[Row], places: list[int]) -> int:
    widths = {place: filled(sample[place][1]) for place in places}
    usual = Counter(columns[-1] + 1 for columns in widths.values()).most_common(1)[0][0]
    for place, columns in widths.items():
        words = [i for i in columns if not read_number(cell_text(sample[place][1][i]).strip())]
        if (
            columns[-1] + 1 >= usual
            and len(words) > (1 if usual > 2 else 0)
            and 2 * len(columns) > usual
        ):
            return place
    return places[0]


@dataclass(frozen=True)
class Shape:
    """A table's header, with the positions of the wanted columns."""

    source: str
    header: Sequence[str]
    positions: Mapping[str, int]
    markers: Collection[str]
    padded: bool  # a row may stop early, as in a workbook

    @property
    def width(self) -> int:
        """The cells that every row must have. Unnamed columns at the end do not count."""
        return max(filled(self.header), default=0) + 1

    def is_note(self, cells: Sequence[Any], above: Sequence[Sequence[Any]]) -> bool:
        """Whether a row at the end is a footnote, as against data, whole or cut off."""
        used = filled(cells)
        first = cell_text(cells[used[0]]).strip()
        column = [cell_text(row[used[0]]).strip() for row in above if len(row) > used[0]]
        numbered = any(re.search(r"\d", text) for text in column)
        if read_number(first) or any(
            text.startswith(first) or (re.search(r"\d", text) and _pattern(text) == _pattern(first))
            for text in column
        ):
            return False
        at_markers = [self.positions[name] for name in self.markers] or range(len(self.header))
        holds_values = any(Vocabulary().read(cell_text(cells[i])) for i in at_markers if i in used)
        if not self.padded and not self.width <= len(cells) <= len(self.header):
            return numbered or not holds_values
        prose = " " in first or first.endswith(":")
        return (
            not holds_values
            and (prose if len(used) > 1 or self.width == 1 else True)
            and used[-1] - used[0] < len(used)
        )


def _pattern(text: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))


def gather(
    rows: Iterable[Row], shape: Shape
) -> tuple[dict[str, Column], list[int], tuple[Notice, ...]]:
    """The wanted columns of the rows below the header, their row numbers, and what was left."""
    body, tail = _Body(shape), deque[Row]()
    # Where there is nothing but markers, an empty row between others is a subject without values.
    keep_empty = len(filled(shape.header)) == len(shape.markers)
    empty: list[Row] = []
    for number, cells in rows:
        if not any(cell is not None and str(cell).strip() for cell in cells):
            if keep_empty and (body.numbers or tail) and (shape.width == 1 or len(cells) > 1):
                empty.append((number, [""] * shape.width))
            continue
        tail.extend((*empty, (number, cells)))
        empty.clear()
        while len(tail) > _TAIL_ROWS:
            body.add(*tail.popleft())
    notes: list[Row] = []
    above = [cells for _, cells in list(tail)[: max(1, len(tail) // 2)]]
    while len(tail) > 1 and (
        not filled(tail[-1][1]) or shape.is_note(tail[-1][1], above[: len(tail) - 1])
    ):
        notes += [row] if filled((row := tail.pop())[1]) else []
    for number, cells in tail:
        body.add(number, cells, last=number == tail[-1][0])
    if body.suspect and 2 * body.overlong < len(body.numbers):
        raise body.misfit(*body.suspect)
    columns = {name: Column.of_cells(cells) for name, cells in body.cells.items()}
    return columns, body.numbers, _footnote_notice(shape.source, notes)


class _Body:
    def __init__(self, shape: Shape) -> None:
        self.shape, self.width = shape, shape.width
        self.cells: dict[str, list[Any]] = {name: [] for name in shape.positions}
        self.numbers: list[int] = []
        self.overlong = 0  # rows that end in more empty cells than the header has room for
        self.suspect: Row | None = None  # the first of them in which a number may be split

    def add(self, number: int, cells: Sequence[Any], last: bool = False) -> None:
        shape = self.shape
        if len(cells) < self.width and shape.padded:
            cells = [*cells, *[None] * (self.width - len(cells))]
        too_long = not shape.padded and filled(cells[len(shape.header) :])
        if len(cells) < self.width or too_long:
            raise self.misfit(number, cells, last)
        if not shape.padded and len(cells) > len(shape.header):
            self.overlong += 1
            if not self.suspect and any(
                map(_SPLIT_NUMBER.fullmatch, map(",".join, pairwise(cells)))
            ):
                self.suspect = number, cells
        for name, position in shape.positions.items():
            if isinstance(cell := cells[position], str) and len(cell) > limits.CELL_CHARACTERS:
                raise too_long_cell(f"{shape.source}, row {number}")
            self.cells[name].append(cell)
        self.numbers.append(number)

    def misfit(self, number: int, cells: Sequence[Any], last: bool = False) -> DataError:
        fix = "Restore the missing cells, or set data.delimiter if that is wrong."
        if len(cells) > self.width:
            fix = "Put quotes around any cell that holds the delimiter, or set data.delimiter."
            fix += " If the first column holds row names, give it a name." * (not self.numbers)
        elif last:
            fix = "The file looks cut off. Copy or export it again."
        return DataError(
            f"{self.shape.source}, row {number} has {count(len(cells), 'cell')}, but the header "
            f"has {self.width}; it begins with {quote(cells[0])}. {fix}"
        )


def _footnote_notice(source: str, notes: list[Row]) -> tuple[Notice, ...]:
    if not notes:
        return ()
    message = (
        f"{source}: {count(len(notes), 'row')} from row {notes[-1][0]} on held no data and "
        "counted as footnotes."
    )
    return (Notice("footnotes_ignored", message),)
