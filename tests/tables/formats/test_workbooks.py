import io

import openpyxl
import pytest
import xlsxwriter
from openpyxl.chart import BarChart, Reference

from biocomb_cli.errors import DataError
from tests.tables.writers import (
    codes_of,
    markers_of,
    ods,
    repacked,
    rows_of,
    study,
    table_of,
    texts_of,
    xls,
    xlsx,
)

NAMES, *ROWS = study()


def edited(rows, change):
    book, stream = openpyxl.load_workbook(io.BytesIO(xlsx(rows))), io.BytesIO()
    change(book)
    book.save(stream)
    return stream.getvalue()


def merged(rows, *ranges):
    return edited(rows, lambda book: [book.active.merge_cells(cells) for cells in ranges])


def formatted(rows, column, number_format):
    def change(book):
        for cell in book.active[column][1:]:
            cell.number_format = number_format

    return edited(rows, change)


def test_a_merged_id_fills_its_rows():
    twice = [row for row in ROWS for row in (row, [None, *row[1:]])]
    tops = range(1, len(twice), 2)
    spanning = {"valuetype": "string", "numberrowsspanned": 2}
    for content in (
        merged([NAMES, *twice], *(f"A{top + 1}:A{top + 2}" for top in tops)),
        xls([NAMES, *twice], [(top, top + 1, 0) for top in tops]),
        ods([NAMES, *([row[0] and (spanning, row[0]), *row[1:]] for row in twice)]),
    ):
        assert rows_of(table_of(content)) == [row for row in ROWS for _ in range(2)]


def test_merged_titles_names_and_notes_are_not_spread():
    rows = [["Trial"], [*NAMES, None], [None, None, "pg/mL", "pg/mL"], *ROWS, ["Confidential"]]
    table = table_of(merged(rows, "A1:XFD1", "A2:A3", "B2:B3", "D2:E2", "A16:D16"))
    assert (rows_of(table), codes_of(table)) == (ROWS, ["footnotes_ignored"])


def test_a_value_may_be_merged_across_markers():
    rows = [NAMES, ["S99", 1, "<0.5", None], *ROWS]
    assert rows_of(table_of(merged(rows, "C2:D2")))[0] == ["S99", 1, 0.5, 0.5]


def with_a(cells):
    return [NAMES, *([*row[:2], cell, row[3]] for row, cell in zip(ROWS, cells, strict=False))]


SHARES = [0.012, 0.057, "<0.7%", "1.5%"]


@pytest.mark.parametrize(
    ("write", "numbers"),
    [
        (lambda: formatted(with_a(SHARES), "C", "0.0%"), [0.012, 0.057, 0.007, 0.015]),
        (lambda: formatted(with_a(["<0.7%"]), "C", "0.0%"), [0.007]),
        (lambda: formatted(with_a([1.2, 5.7, "<0.7%"]), "C", '0.0"%"'), [1.2, 5.7, 0.7]),
        (lambda: xls(with_a(SHARES)), [0.012, 0.057, 0.007, 0.015]),
        (lambda: xls(with_a([1.2, 5.7, "<0.7%"])), [1.2, 5.7, 0.7]),
        (
            lambda: ods(with_a([({"valuetype": "percentage", "value": 0.012}, "1.2%"), "<0.7%"])),
            [0.012, 0.007],
        ),
    ],
)
def test_a_limit_is_a_percentage_where_the_values_are(write, numbers):
    assert markers_of(table_of(write())).cells.values[0].tolist() == numbers


def test_ids_keep_the_zeros_that_are_shown():
    shown = ods([NAMES, [({"valuetype": "float", "value": 7}, "007"), 1, 1.5, 2.5]])
    for content in (formatted([NAMES, [7, 1, 1.5, 2.5]], "A", "000"), shown):
        assert texts_of(table_of(content), "sample") == ["007"]


def with_formulas(*results):
    """As a program writes them that stores a result for each, 0 unless it is given one."""
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([NAMES, *ROWS]):
            sheet.write_row(number, 0, row)
        for number, result in enumerate(results, 1):
            sheet.write_formula(number, 2, "=1+1", None, result)
    return stream.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda: xlsx(with_a(["=1+1", 2.5])),
        lambda: with_formulas(0, 0),
        lambda: ods(with_a([({"formula": "of:=1+1"}, ""), 2.5])),
    ],
)
def test_a_formula_that_was_never_calculated_is_an_error(write):
    with pytest.raises(DataError, match=r"row 2, column 'a': the formula '=1\+1' .* save it"):
        table_of(write())
    assert len(table_of(write(), ("b",)))


def test_a_formula_may_give_empty_text():
    cell = {"formula": 'of:=""'}, "EMPTY"
    content = repacked(ods(with_a([cell, 2.5])), lambda xml: xml.replace(b"EMPTY", b""))
    assert texts_of(table_of(content), "a") == ["", "2.5"]


def test_calculated_formulas_and_those_in_a_summary_are_no_error():
    assert markers_of(table_of(with_formulas(2, 0))).cells.values[0, :2].tolist() == [2, 0]
    assert rows_of(table_of(xlsx([NAMES, *ROWS, ["Mean", None, "=AVERAGE(C2:C13)"]]))) == ROWS


@pytest.fixture(scope="module")
def tabs():
    def change(book):
        chart = BarChart()
        chart.add_data(Reference(book.active, 3, 1, 3, 5))
        old = book.create_sheet("old")
        old.sheet_state = "hidden"
        for row in study(3):
            old.append(row)
        book.create_chartsheet("Chart", 0).add_chart(chart)

    return edited([NAMES, *ROWS], change)


@pytest.mark.parametrize(
    ("sheet", "rows", "codes"),
    [(None, 12, []), ("data", 12, []), (2, 12, ["sheet_renumbered"]), (3, 3, ["hidden_sheet"])],
)
def test_tabs_are_counted_as_excel_counts_them(tabs, sheet, rows, codes):
    table = table_of(tabs, dialect={"sheet": sheet})
    assert (len(table), codes_of(table)) == (rows, codes)
    assert sheet != 2 or all(name in table.notices[0].message for name in ("'data'", "'old'"))


def test_a_chart_is_no_table(tabs):
    with pytest.raises(DataError, match=r"'Chart' is a chart.*one of 'data', 'old'"):
        table_of(tabs, dialect={"sheet": 1})
