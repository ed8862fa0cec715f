"""Whether a file writes one and a half as 1.5 or as 1,5.

A format collects evidence from its first rows with `agreed_mark`. `decide_marks` weighs it against
the markers' own cells and the config.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np

from biocomb_cli.engine.arrays import Bools
from biocomb_cli.engine.data import MEASURED
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.parsing import Parsed
from biocomb_cli.tables.cells.spelling import Vocabulary, read_number
from biocomb_cli.tables.table import Table, cell_error

_ENOUGH_PROOFS = 3  # cells that need a decimal mark; fewer may be slips of the hand


def agreed_mark(rows: Sequence[Sequence[str]]) -> str | None:
    """The decimal mark that the columns of numbers need, in enough cells and with no dissent."""
    proofs: list[str] = []
    for column in zip_longest(*rows, fillvalue=""):
        cells = [read_number(text.strip().lower()) for text in column if "." in text or "," in text]
        marks = [
            mark
            for cell in filter(None, cells)
            for mark, other in ((".", cell.with_comma), (",", cell.with_point))
            if math.isnan(other)
        ]
        if marks and all(map(Vocabulary().read, column)):  # as against codes such as E11 and 401.9
            proofs += marks
    enough = len(proofs) >= min(_ENOUGH_PROOFS, len(rows))
    return proofs[0] if enough and len(set(proofs)) == 1 else None


def decide_marks(
    table: Table, parsed: Mapping[str, Parsed], given: str | None
) -> tuple[dict[str, str], str]:
    """Each column's mark and the file's; an error where the cells leave a number in doubt."""
    proven = {name: {given} if given else column.marks() for name, column in parsed.items()}
    of_file = set().union(*proven.values(), filter(None, [None if given else table.decimal_hint]))
    if not given and "," in of_file and table.detected.get("delimiter") != ";":
        _refuse_doubtful_thousands(table, parsed)
    marks = {name: _mark_of(table, name, parsed[name], proven[name] or of_file) for name in parsed}
    return marks, "," if of_file == {","} else "."


def _mark_of(table: Table, name: str, parsed: Parsed, marks: set[str]) -> str:
    """The column's mark, among those that the evidence allows."""
    point, comma = parsed.with_point, parsed.with_comma
    if point is comma:
        return "."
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
    return "," if takes_comma else "."


def _refuse_doubtful_thousands(table: Table, parsed: Mapping[str, Parsed]) -> None:
    """A stray decimal comma must not turn a column of cells like 1.234 into thousands."""
    proofs = sum(column.comma_proofs() for column in parsed.values())
    for name, column in parsed.items() if proofs < _ENOUGH_PROOFS else ():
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
