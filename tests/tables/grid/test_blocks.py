import pytest

from biocomb_cli.config.data import Dialect
from biocomb_cli.errors import DataError
from biocomb_cli.tables.reader import survey
from tests.tables.writers import delimited, rows_of, source, study, table_of, xlsx

NAMES, *ROWS = study()
COUNTS = [[*row[:2], 50, 51] for row in ROWS]
LUMINEX = [
    ["Program", "xPONENT", "", "MAGPIX"],
    ["CALInfo:"],
    ["Lot", "ExpirationDate", "CL1Temp", "CL2Temp", "Result", "MachineSerialNo"],
    ["B81409", "05/21/2022", 26.3, 26.3, "Pass", "X1"],
    *([], ["Results"], []),
    *(["DataType:", "Median"], NAMES, *COUNTS, []),
    *(["DataType:", "Result"], NAMES, *ROWS[:5], [], *ROWS[5:], []),
    *(["DataType:", "Units"], ["Analyte:", "a", "b"], ["Units:", "pg/mL", "pg/mL"], []),
    *(["DataType:", "Audit Logs"], ["UserId", "Date", "Message"], []),
    ["-- CRC --"],
]


def padded(rows):
    return delimited([[*row, *[""] * (6 - len(row))] for row in rows], ";")


@pytest.mark.parametrize("write", [delimited, padded, xlsx])
def test_a_block_is_chosen_by_its_data_type(write):
    content = write(LUMINEX)
    table = table_of(content, block="result")
    assert (rows_of(table), table.notices) == (ROWS, ())
    assert table.steps == ("Read the block 'Result', from row 24 on.",)
    assert survey(source(content), Dialect()).blocks == ("Median", "Result")
    with pytest.raises(
        DataError, match=r"'Median' \(row 8\), 'Result' \(row 23\)\. Set data.block"
    ):
        table_of(content)
    with pytest.raises(DataError, match=r"no block 'Results'\. Did you mean 'Result'"):
        table_of(content, block="Results")


def test_a_lone_block_of_another_type_is_not_read_in_place_of_the_one_asked_for():
    content = delimited([["DataType:", "Median"], NAMES, *ROWS])
    assert rows_of(table_of(content)) == ROWS
    with pytest.raises(DataError, match="no block 'Result'"):
        table_of(content, block="Result")


@pytest.mark.parametrize("write", [delimited, padded, xlsx])
@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ([["Signal"]], [["Concentration"]], ("Signal", "Concentration")),
        ([["Plate:", "A"], []], [[], ["Plate:", "B"], []], ("A", "B")),
        ([], [[]], ("1", "2")),
        ([], [], ("1", "2")),
    ],
)
def test_a_repeated_header_begins_a_block(write, first, second, names):
    content = write([*first, NAMES, *COUNTS * 20, *second, NAMES, *ROWS])
    assert survey(source(content), Dialect()).blocks == names
    assert rows_of(table_of(content, block=names[0])) == COUNTS * 20
    assert rows_of(table_of(content, block=names[1])) == ROWS
    with pytest.raises(DataError, match=f"several tables.*'{names[0]}'.*'{names[1]}'"):
        table_of(content)


def test_blocks_of_one_name_are_told_apart_by_number():
    content = delimited([["Result"], NAMES, *COUNTS, ["Result"], NAMES, *ROWS])
    with pytest.raises(DataError, match=r"2 blocks named 'Result'.*\(1 or 2\)"):
        table_of(content, block="Result")
    assert rows_of(table_of(content, block="2")) == ROWS


def test_a_table_with_a_title_needs_no_block():
    assert rows_of(table_of(delimited([["Plate 7"], NAMES, *ROWS]), block="Result")) == ROWS
