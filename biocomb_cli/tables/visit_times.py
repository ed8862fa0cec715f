"""Reading a column of visits' times: numbers, labels such as "Day 3", or dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.dates import read_dates
from biocomb_cli.tables.cells.spelling import MISSING_WORDS
from biocomb_cli.tables.design_numbers import read_design_numbers
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.text import fold, label_key

# A number between words, as in V1, "Day -7" and "6 months".
_LABELLED = re.compile(r"([^\W\d]*)\s*((?:(?<!\w)-)?\d+(?:\.\d+)?)\s*([^\W\d]*)")
_NO_TIME = MISSING_WORDS | {"", "nat"}
_FIX = "Write every time as a number, or every one as a date such as 2024-05-22 08:30."


@dataclass(frozen=True)
class Times:
    """Each row's time, or NaN. Dates are in days, and have a reading for each possible order."""

    readings: dict[str, Floats]
    are_dates: bool = False


def read_times(table: SampleTable, name: str) -> Times:
    """Read a column of times, or raise an error for the first cell that is none."""
    texts, codes = table[name].distinct()
    absent = _NO_TIME.union(map(label_key, table.spec.variables.spellings_of(name).missing_values))
    is_filled = np.array([label_key(text) not in absent for text in texts])
    texts = [text.strip() if filled else "" for text, filled in zip(texts, is_filled, strict=True)]

    dates = read_dates(texts, table.dialect.date_order)
    is_date = ~np.isnan(next(iter(dates.values())))
    if is_date.any():
        _refuse(table, name, (is_filled & ~is_date)[codes], "is no date like the column's others.")
        return Times({order: days[codes] for order, days in dates.items()}, are_dates=True)

    numbers = _labelled_numbers(texts)
    if numbers is not None:
        return Times({"": numbers[codes]})

    with_stated_decimal = replace(table, decimal=table.dialect.decimal or ".")
    try:
        cells = read_design_numbers(with_stated_decimal, name, _FIX).cells
    except DataError:
        is_number = np.array([re.fullmatch(r"[-+−]?[\d.,]*", text) is not None for text in texts])
        _refuse(table, name, ~is_number[codes], "is neither a number nor a date.")
        raise
    _refuse(table, name, cells.censored[0], "is no exact time.")
    return Times({"": cells.values[0]})


def _labelled_numbers(texts: Sequence[str]) -> Floats | None:
    """Return the numbers in labels that all have the same words, or None for any other texts."""
    numbers = np.full(len(texts), np.nan)
    wordings = set()
    for place, text in enumerate(texts):
        parts = _LABELLED.fullmatch(text)
        if text and not (parts and (parts[1] or parts[3])):
            return None
        if parts:
            numbers[place] = float(parts[2])
            wordings.add((fold(parts[1]), fold(parts[3]).removesuffix("s")))
    return numbers if len(wordings) == 1 else None


def _refuse(table: SampleTable, name: str, rows: Bools, problem: str) -> None:
    if rows.any():
        raise table.cell_error(name, int(np.argmax(rows)), f"{problem} {_FIX}")
