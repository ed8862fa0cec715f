"""A faulty or ambiguous file gets a message that names the cause."""

import gzip
import io
import re
import zipfile

import numpy as np
import pytest

from biocomb_cli import limits
from biocomb_cli.errors import DataError
from tests import samples
from tests.tables.forms import (
    FORMS,
    MARKERS,
    ROWS,
    TITLES,
    commas,
    numbers,
    result_of,
    text,
    with_cell,
    workbook,
)

WHOLE = numbers(lambda cell: str(round(float(cell) * 10)))
REFUSALS = {
    "cut off": (text()[:-12], "row 61 has 3 cells.*cut off"),
    "cut off in the id": (text() + "06", "row 62 has 1 cell.*cut off"),
    "short row": (text([*ROWS[:5], ROWS[5][:3], *ROWS[6:]]), "row 6 has 3 cells"),
    "unquoted commas": (text(numbers(commas)).replace('"', ""), "row 2 has 7 cells.*quotes"),
    "open quote": (text(with_cell(7, 4, '"Yes')), "row 8 opens a quote"),
    "ditto marks": (
        text([[*row, '"' if n in (7, 20) else "ok"] for n, row in enumerate(ROWS)]),
        "row 8 opens a quote that closes in row 21",
    ),
    "split number before an empty cell": (
        text(
            with_cell(3, 2, "1_234", [[*row, "" if n else "note"] for n, row in enumerate(ROWS)])
        ).replace("_", ","),
        "row 4 has 7 cells.*quotes",
    ),
    "one comma among three decimals": (
        text(
            with_cell(9, 2, "2,5", [ROWS[0], *([*row[:2], "1.125", *row[3:]] for row in WHOLE[1:])])
        ),
        "row 2, column 'glu': '1.125'.*data.decimal",
    ),
    "a code as the only proof": (
        text(
            [
                [*row, ("E11", "401.9")[n % 2]]
                for n, row in enumerate(with_cell(3, 2, "1,234", WHOLE))
            ],
            ";",
        ),
        "row 4, column 'glu'.*data.decimal",
    ),
    "TRUE among numbers": (
        workbook({"data": with_cell(3, 2, True, numbers(float))}),
        "row 4, column 'glu': 'True' is not a number",
    ),
    "ambiguous comma": (
        text(with_cell(3, 2, "1,234", WHOLE), ";"),
        r"row 4, column 'glu': '1,234' is 1234 .* 1.234 .*data.decimal",
    ),
    "ambiguous point": (text(with_cell(3, 2, "1.234", WHOLE), ";"), "row 4.*data.decimal"),
    "mixed marks": (text(with_cell(3, 3, "0,5")), "row 4, column 'ped': '0,5'.*decimal point"),
    "text": (
        text([*TITLES, *with_cell(3, 2, "high")]),
        "row 7, column 'glu': 'high' is not a number",
    ),
    "infinity": (text(with_cell(3, 2, "inf")), "row 4, column 'glu': 'inf'"),
    "overflow": (text(with_cell(3, 2, "1e999")), "row 4, column 'glu': '1e999'"),
    "missing column": (text(with_cell(0, 2, "gluc")), "no column 'glu'.*Did you mean 'gluc'"),
    "colliding columns": (
        text([[*row, row[2].replace("glu", "glu ")] for row in ROWS]),
        "'glu' names more than one column",
    ),
    "header only": (text(ROWS[:1]), "no rows of data"),
    "empty": ("\n", "is empty"),
    "two sheets": (workbook({"a": ROWS, "b": ROWS}), "several sheets.*'a', 'b'.*data.sheet"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(500), r"Save it as \.xlsx"),
    "web page": ("<html><table></table></html>", "a web page"),
    "long cell": (text(with_cell(3, 0, "x" * 200_000)), "row 4 has a cell of over 100,000"),
    "many columns": (text([ROWS[0] + ["x"] * 25_000]), "over 25,000 columns"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_a_fault_gives_its_message(fault, folder):
    content, message = REFUSALS[fault]
    with pytest.raises(DataError, match=re.compile(f"study.dat.*{message}", re.DOTALL)):
        result_of(content, folder)


def test_the_named_key_settles_what_is_ambiguous(folder, clean):
    def threshold(content, **keys):
        return result_of(content, folder, **keys).summary["threshold"]

    ambiguous = REFUSALS["ambiguous comma"][0]
    assert threshold(ambiguous, decimal=".") == threshold(text(with_cell(3, 2, "1234", WHOLE)))
    assert threshold(ambiguous, decimal=",") == threshold(text(with_cell(3, 2, "1.234", WHOLE)))
    sheets = workbook({"a": WHOLE, "b": ROWS})
    assert threshold(sheets, sheet="B") == threshold(sheets, sheet=2) == clean["threshold"]
    assert (
        threshold(text([*WHOLE[:3], *ROWS], "~"), header_row=4, delimiter="~") == clean["threshold"]
    )
    assert (
        threshold(text().replace("µ", "μ").encode("iso8859-7"), encoding="greek")
        == clean["threshold"]
    )


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: workbook({"data": ROWS})])
def test_the_size_limit_holds_after_unpacking(folder, monkeypatch, pack):
    content = pack(text(ROWS + ROWS[1:] * 30).encode())
    monkeypatch.setattr(limits, "DATA_BYTES", len(content) + 100)
    with pytest.raises(DataError, match="larger than the limit"):
        result_of(content, folder)


def damaged_files():
    rng, archive = np.random.default_rng(0), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("study.csv", text())
    yield archive.getvalue()
    yield from (rng.bytes(size) for size in (1, 7, 300, 20_000))
    for form in ("gzip", "parquet", "workbook"):
        whole = FORMS[form]
        yield from (whole[:cut] for cut in (5, len(whole) // 2, len(whole) - 9))
        yield whole[:10] + rng.bytes(len(whole) - 20) + whole[-10:]


def test_damaged_files_give_exit_code_3(biocomb):
    for content in damaged_files():
        ran = biocomb("fit", samples.config(MARKERS), "--data", "-", stdin=content)
        assert (ran.code, ran.err.startswith("error: stdin")) == (3, True), ran.err
