import pytest

from biocomb_cli.config.data import Dialect
from biocomb_cli.errors import DataError
from biocomb_cli.tables.reader import survey
from tests.tables.writers import delimited, frame, rows_of, source, study, table_of, xlsx

NAMES, *ROWS = study()
TURNED = [list(column) for column in zip(NAMES, *ROWS, strict=True)]


def annotated(rows):
    notes = ["HMDB ID", None, "HMDB0000122", "HMDB0000161"]
    return [[row[0], note, *row[1:]] for row, note in zip(rows, notes, strict=True)]


@pytest.mark.parametrize("write", [delimited, xlsx])
@pytest.mark.parametrize(
    "rows",
    [
        TURNED,
        [["Peak table"], [], *TURNED, [], ["Exported on Monday"]],
        annotated(TURNED),
        [[*row, last] for row, last in zip(TURNED, ["Mean", 0.5, 6.75, -5], strict=True)],
    ],
)
def test_samples_in_columns(write, rows):
    assert rows_of(table_of(write(rows), transposed=True)) == ROWS
    assert survey(source(write(rows)), Dialect()).transposed


@pytest.mark.parametrize(
    "data",
    [
        delimited([["", *TURNED[0][1:]], *TURNED[1:]]),
        delimited([TURNED[0][1:], *TURNED[1:]], "\t"),
        frame(TURNED).set_index("sample").rename_axis(None),
    ],
)
def test_the_corner_may_have_no_name(data):
    labels = ("column_1", "y")
    assert rows_of(table_of(data, labels=labels, transposed=True), labels=labels) == ROWS
    with pytest.raises(DataError, match="if it holds the ids, call it column_1"):
        table_of(data, transposed=True)


@pytest.mark.parametrize("rows", [TURNED, study(), [row[2:] for row in study()]])
def test_a_model_of_one_marker_finds_it_either_way(rows):
    table = table_of(delimited(rows), ("a",), (), transposed=True)
    assert rows_of(table, ("a",), ()) == [row[2:3] for row in ROWS]


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (TURNED, {}, "set data.transposed to true"),
        ([*TURNED[:3], TURNED[3][:-2]], {"transposed": True}, "row 4 has 11 cells.*cut off"),
        ([*TURNED[:3], [*TURNED[3][:-1], "high"]], {"transposed": True}, "column 13, row 'b'"),
    ],
)
def test_faults_are_placed_as_the_file_has_them(rows, keys, message):
    with pytest.raises(DataError, match=message):
        rows_of(table_of(delimited(rows), **keys))


def test_a_table_of_scores_is_not_taken_for_transposed():
    scores = [[f"P{n}", *((n * k + k) % 3 for k in range(12))] for n in range(30)]
    content = delimited([["patient", *(f"item{k}" for k in range(12))], *scores])
    assert not survey(source(content), Dialect()).transposed


def test_hundreds_of_markers_are_turned_alike():
    names = tuple(f"m{n:03}" for n in range(300))
    rows = [[*TURNED[0], "Mean"], *([name, *range(n, n + 13)] for n, name in enumerate(names))]
    table = table_of(delimited(rows), names, ("sample",), transposed=True)
    expected = [[row[0], *range(n, n + 300)] for n, row in enumerate(ROWS)]
    assert (rows_of(table, names, ("sample",)), table.summary_rows) == (expected, {14: "Mean"})
