"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from biocomb_cli import limits
from biocomb_cli.config.data import Dialect
from biocomb_cli.errors import BiocombError, DataError
from biocomb_cli.tables.cells.decimal_mark import agreed_mark
from biocomb_cli.tables.column import cell_text
from biocomb_cli.tables.formats.source import Source, too_large
from biocomb_cli.tables.layouts.rows import SAMPLE_ROWS, Row, Shape, filled, find_header, gather
from biocomb_cli.tables.table import Request, Table, no_header
from biocomb_cli.text import listing, match_name, quote, suggest


def read_workbook(source: Source, dialect: Dialect, request: Request) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            stream = io.BytesIO(source.content)
            if (
                sum(part.file_size for part in zipfile.ZipFile(stream).infolist())
                > limits.DATA_BYTES
            ):
                raise too_large(source.name)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            return _read(book, source, dialect, request)
    except BiocombError:
        raise
    except Exception as error:  # the zip and XML layers fail in many ways on a damaged file
        raise DataError(
            f"{source.name} is not a readable .xlsx workbook ({str(error)[:80]}). If it is cut "
            "off, copy it again; if it is a zip archive, unpack it; otherwise save it as CSV."
        ) from error


def _read(book: Any, source: Source, dialect: Dialect, request: Request) -> Table:
    sheet, sample = _choose_sheet(book, source.name, dialect, request)
    name = (
        source.name if len(book.worksheets) == 1 else f"{source.name}, sheet {quote(sheet.title)}"
    )
    header_row, header = sample[0][0], [cell_text(cell) for cell in sample[0][1]]
    positions = request.locate(header, name)
    shape = Shape(name, header, positions, request.numeric(positions), padded=True)
    columns, numbers, notices = gather(_rows(sheet, header_row + 1, name), shape)
    hint = agreed_mark(
        [[c if isinstance(c, str) else "" for c in cells] for _, cells in sample[1:]]
    )
    detected = {"format": "xlsx", "sheet": sheet.title, "header_row": header_row}
    return Table(
        name, columns, numbers, detected, lambda: source.sha256, notices, hint, header=tuple(header)
    )


def _choose_sheet(
    book: Any, name: str, dialect: Dialect, request: Request
) -> tuple[Any, list[Row]]:
    """The sheet that holds the table, with its first rows from the header on."""
    found = []
    for sheet in _candidates(book, name, dialect.sheet):
        sample = list(islice(_rows(sheet, dialect.header_row or 1, name), SAMPLE_ROWS))
        if header := find_header(sample, request, dialect.header_row):
            rows = sample[header[0] :]
            is_table = len(filled(rows[0][1])) > 1 and sum(bool(filled(r)) for _, r in rows) > 5
            found.append((header[1] if request.required else is_table, sheet, rows))
    if not found:
        raise no_header(name, dialect.header_row)
    most = max(merit for merit, _, _ in found)
    best = [(sheet, rows) for merit, sheet, rows in found if merit == most]
    if len(best) > 1 and most:
        titles = listing(sheet.title for sheet, _ in best)
        raise DataError(f"{name} has several sheets that could be meant: {titles}. Set data.sheet.")
    return best[0]


def _candidates(book: Any, name: str, given: str | None) -> list[Any]:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if given is None:
        return [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"]
    if title := match_name(given, sheets):
        return [sheets[title]]
    if given.isdecimal() and 1 <= int(given) <= len(sheets):
        return [book.worksheets[int(given) - 1]]
    raise DataError(
        f"{name} has no sheet {quote(given)}.{suggest(given, sheets)} Set data.sheet to one of "
        f"{listing(sheets)}, or to its number from 1."
    )


def _rows(sheet: Any, first: int, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    total = 0
    for number, cells in enumerate(sheet.iter_rows(min_row=first), first):
        total += len(cells) + 1
        if total > limits.WORKBOOK_CELLS:
            raise DataError(f"{name} has over {limits.WORKBOOK_CELLS:,} cells. Save it as CSV.")
        yield number, [_value(cell) for cell in cells]


def _value(cell: Any) -> Any:
    """The cell's value. A whole number that is shown with leading zeros keeps them."""
    if type(cell.value) is int and cell.value >= 0 and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
