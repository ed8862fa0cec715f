"""Files with a column for each sample."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, zip_longest

from biocomb_cli import limits
from biocomb_cli.errors import DataError
from biocomb_cli.tables.grid.body import misfit
from biocomb_cli.tables.grid.header import find_names, full_rows
from biocomb_cli.tables.grid.rows import Grid, Row, filled, is_blank, is_number, spread, text_at
from biocomb_cli.tables.request import Request, numbered
from biocomb_cli.text import fold

_NAME_COLUMNS = 10  # the first columns, among which one holds the markers' names


def names_down(rows: Sequence[Row], request: Request) -> int:
    """The most wanted names that one of the first columns holds."""
    wanted = {fold(name) for name in (*request.required, *request.optional)}
    columns = ({fold(text_at(cells, i)) for _, cells in rows} for i in range(_NAME_COLUMNS))
    return max(len(wanted & column) for column in columns)


def is_upright(grid: Grid, request: Request) -> bool:
    """Whether a file has a row for each sample, whatever the config says of others."""
    found = find_names(grid.sample, request)
    if not found or found.required + found.optional != 1:
        return bool(found and found.required + found.optional)
    # One name may head a column of values, or lead a row of them.
    cells = grid.sample[found.place][1]
    markers = set(map(fold, request.markers))
    texts = [text_at(cells, i) for i in filled(cells)]
    return not markers.isdisjoint(map(fold, texts)) and (
        found.place == next(iter(full_rows(grid.sample)), found.place)
        and 2 * sum(map(is_number, texts)) < len(texts)
    )


def transpose(grid: Grid, headerless: bool) -> Grid:
    rows = list(islice((row for row in grid.rows() if not is_blank(row[1])), limits.COLUMNS + 100))
    rows = rows[next(iter(full_rows(rows[:50], slack=1)), 0) :]
    while len(rows) > 1 and len(used := filled(rows[-1][1])) == 1:
        if grid.padded and " " not in text_at(rows[-1][1], used[0]):
            break  # a marker without values, rather than a footnote
        rows.pop()
    if len(rows) > limits.COLUMNS:
        raise DataError(
            f"{grid.name} has over {limits.COLUMNS:,} rows to turn into columns, the limit. Keep "
            "only those you need."
        )
    lines = [cells for _, cells in (rows if grid.padded else _evened(rows, grid.name))]
    if headerless:
        lines.insert(0, numbered([""] * max(map(len, lines), default=0)))
    turned = list(enumerate(zip_longest(*lines, fillvalue=None if grid.padded else ""), 1))
    step = "Turned the table, so that each of the file's columns is a sample."
    return replace(grid, read=lambda: iter(turned), transposed=True, steps=(*grid.steps, step))


def _evened(rows: list[Row], source: str) -> list[Row]:
    """Rows of text, which must be equally long. R leaves out the cell in the corner."""
    if len(rows) < 2:
        return rows
    (number, first), width = (
        rows[0],
        Counter(len(cells) for _, cells in rows[1:]).most_common(1)[0][0],
    )
    if len(first) == width - 1 and any(text_at(cells, width - 1) for _, cells in rows[1:]):
        first = ["", *first]
    width = filled(first)[-1] + 1
    for row in rows[1:]:
        if len(row[1]) < width or not is_blank(row[1][len(first) :]):
            raise misfit(source, row, width, last=row is rows[-1])
    return [(number, first), *rows[1:]]


def looks_transposed(sample: Sequence[Row]) -> bool:
    """Whether the first column names markers: a row holds class labels, or the corner says so."""
    rows = [sample[place][1] for place in full_rows(sample, slack=1)]
    if len(rows) < 3 or len(rows[1]) < 6:
        return False
    names = [text_at(cells, 0) for cells in rows[1:]]
    across = [[text_at(cells, i) for i in spread(range(1, len(cells)))] for cells in rows[1:]]
    numeric = [texts for texts in across if 2 * sum(map(is_number, texts)) > len(texts)]
    if len(set(names)) < 0.9 * len(names) or 2 * len(numeric) < len(across):
        return False
    measured = [texts for texts in numeric if not _are_classes(texts)]
    if len(measured) > 3 and any(map(_are_classes, list(zip(*measured, strict=False))[-3:])):
        return False  # an outcome among the last columns
    labelled = any(
        _are_classes(texts) and not is_number(name)
        for name, texts in zip(names[:5], across, strict=False)
    )
    corner = fold(text_at(rows[0], 0)).replace("_", " ").split(" ")[0].removesuffix("s")
    return bool(measured) and (corner in _MARKER_WORDS or (labelled and _stands_out(across)))


_MARKER_WORDS = {"metabolite", "compound", "feature", "gene", "protein", "probe", "analyte"}
_MARKER_WORDS |= {"marker", "biomarker", "peptide", "lipid", "mirna"}


def _are_classes(texts: Sequence[str]) -> bool:
    """A few labels or whole numbers, each of which repeats."""
    times = Counter(filter(None, texts))
    plain = all(text.isdigit() or not is_number(text) for text in times)
    return (
        plain
        and 2 <= len(times) <= min(8, len(texts) / 2.5)
        and sum(times.values()) > len(texts) / 2
    )


def _stands_out(across: list[list[str]]) -> bool:
    """Whether rows of labels are the exception. In a table of scores, every row is like one."""
    words = any(_are_classes(t) and 2 * sum(map(is_number, t)) < len(t) for t in across[:5])
    return words or (
        not any(map(_are_classes, across[5:])) and 2 * sum(map(_are_classes, across)) <= len(across)
    )
