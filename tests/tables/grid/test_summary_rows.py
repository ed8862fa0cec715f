import pytest

from tests.tables.writers import (
    codes_of,
    delimited,
    frame,
    parquet,
    rows_of,
    study,
    table_of,
    xlsx,
)

NAMES, *ROWS = study()


def summary(label):
    return [label, 0.5, 2.5, 1.5]


@pytest.mark.parametrize("write", [delimited, xlsx, frame, parquet])
@pytest.mark.parametrize(
    "labels",
    [["Total"], ["SD"], ["Mean (cases)", "Std. Dev.", "% detected"], ["Plate LOD", "Plate LOD"]],
)
def test_summaries_are_skipped_even_if_no_id_is_read(write, labels):
    table = table_of(write([NAMES, *ROWS, *map(summary, labels)]), labels=("y",))
    assert rows_of(table, labels=("y",)) == [row[1:] for row in ROWS]
    assert list(table.summary_rows.values()) == labels
    assert codes_of(table) == ["summary_rows_skipped"]


def test_a_limit_below_the_header_and_subtotals_are_skipped():
    rows = [NAMES, summary("LLOQ"), *ROWS[:6], *map(summary, ("Mean", "SD")), *ROWS[6:]]
    table = table_of(delimited(rows))
    assert (rows_of(table), table.summary_rows) == (ROWS, {2: "LLOQ", 9: "Mean", 10: "SD"})


def test_a_reference_range_is_no_sample():
    assert (
        rows_of(table_of(delimited([NAMES, ["Reference range", "", "<35", "0-5"], *ROWS]))) == ROWS
    )


def test_the_label_may_be_in_a_last_column_of_ids():
    rows = [row[::-1] for row in (NAMES, *ROWS, summary("Mean"), summary("SD"))]
    assert rows_of(table_of(delimited(rows))) == ROWS


def test_the_foot_of_a_long_file_is_seen():
    table = table_of(delimited([*study(900), summary("Mean")]))
    assert (len(table), table.summary_rows) == (900, {902: "Mean"})


def test_a_label_may_follow_a_row_number_or_be_in_an_index():
    data = frame([NAMES, *ROWS, summary("Total")])
    assert table_of(data.to_csv()).summary_rows == {14: "Total"}
    indexed = data.set_index("sample").rename_axis(None)
    assert len(table_of(indexed, labels=("y",))) == len(ROWS)


@pytest.mark.parametrize(
    "first",
    [
        ["CR"] * 5 + ["PR"] * 6 + ["SD"],
        ["Good"] * 9 + ["Average"] * 3,
        ["Average", *["Good"] * 10, "Average"],
        ["T1", "T2", "Total"] * 4,
        ["10 mg", "20 mg", "Max"] * 4,
        [*["Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ida", "Jo", "Kim"], "Max"],
        [*(f"{n}.5" for n in range(11)), "LOD"],
        [*(f"IL-{n}" for n in range(11)), "Total protein"],
    ],
)
def test_samples_that_only_sound_like_summaries_stay(first):
    rows = [["group", *NAMES[1:]], *([x, *row[1:]] for x, row in zip(first, ROWS, strict=True))]
    table = table_of(delimited(rows), labels=())
    assert (len(table), table.notices) == (len(ROWS), ())


def test_footnotes_get_their_own_warning():
    table = table_of(delimited([NAMES, *ROWS, summary("Mean"), ["Fasting values only"]]))
    assert (rows_of(table), codes_of(table)) == (
        ROWS,
        ["footnotes_ignored", "summary_rows_skipped"],
    )
