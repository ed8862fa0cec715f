"""Parquet, and the files of SPSS, Stata and SAS."""

import numpy as np
import pytest

from biocomb_cli.engine.data import ABOVE, MEASURED, MISSING
from biocomb_cli.errors import DataError
from tests.tables.writers import (
    codes_of,
    delimited,
    dta,
    frame,
    markers_of,
    ods,
    rows_of,
    sav,
    study,
    table_of,
    texts_of,
    xls,
    xport,
)

NAMES, *ROWS = study()
DATA = frame(study())


@pytest.mark.parametrize("write", [sav, dta])
def test_value_labels_name_groups_and_leave_markers_their_numbers(write):
    labels = {"y": {0: "healthy", 1: "cancer"}, "a": {3: "none"}}
    table = table_of(write(DATA.assign(a=3), variable_value_labels=labels))
    assert texts_of(table, "y")[:2] == ["healthy", "cancer"]
    assert markers_of(table).cells.values[0].tolist() == [3] * len(ROWS)


@pytest.mark.parametrize(
    "write",
    [
        lambda: sav(
            DATA[:4].assign(a=[99, -7, np.nan, 1.5]),
            missing_ranges={"a": [{"lo": -9, "hi": -1}, 99]},
        ),
        lambda: dta(
            DATA[:4].assign(a=["a", "b", np.nan, 1.5]), missing_user_values={"a": ["a", "b"]}
        ),
    ],
)
def test_declared_codes_are_missing_whatever_an_empty_cell_means(write):
    status = markers_of(table_of(write()), above=[""]).cells.status[0]
    assert status.tolist() == [MISSING, MISSING, ABOVE, MEASURED]


@pytest.mark.parametrize("version", [114, 118])
def test_stata_s_single_precision_is_read_as_it_was_typed(folder, version):
    DATA.assign(a=np.float32(0.7)).to_stata(folder / "study", version=version, write_index=False)
    assert markers_of(table_of(folder / "study")).cells.values[0, 0] == 0.7


def test_a_second_sas_data_set_is_not_read_as_more_rows():
    content = xport(DATA, file_format_version=5)
    with pytest.raises(DataError, match="several SAS data sets"):
        table_of(content + content[content.index(b"HEADER RECORD*******MEMB") :])


def test_a_date_out_of_range_does_not_stop_the_reading():
    content = sav(DATA.assign(seen=1e17), variable_format={"seen": "DATE11"})
    assert rows_of(table_of(content, everything=True)) == ROWS


def test_compressed_and_older_forms():
    for content in (sav(DATA, compress=True), xport(DATA, file_format_version=5)):
        assert rows_of(table_of(content)) == ROWS


@pytest.mark.parametrize("write", [sav, dta, xport, xls, ods])
def test_a_cut_off_file_is_refused(write):
    content = write(study(40))
    for size in (30, len(content) // 2 + 1, len(content) * 9 // 10 + 1):
        with pytest.raises(DataError, match="cut off"):
            table_of(content[:size])


@pytest.mark.parametrize("write", [lambda data: data, lambda data: data.to_parquet()])
def test_text_stored_as_bytes_is_decoded(write):
    def ids(written, **dialect):
        table = table_of(write(DATA.assign(sample="Иван".encode(written))), dialect=dialect)
        return texts_of(table, "sample")[0], codes_of(table)

    assert ids("utf-8") == ids("cp1251", encoding="cp1251") == ("Иван", [])
    assert ids("cp1251")[1] == ["encoding_guessed"]


def test_a_guessed_encoding_is_reported_where_it_matters():
    def codes(old, new, encoding, markers=("a", "b"), **dialect):
        content = delimited(study()).decode().replace(old, new, 1).encode(encoding)
        return codes_of(table_of(content, markers, dialect=dialect))

    assert codes("S00", "Иван", "cp1251") == codes("S00", "张三", "gbk") == ["encoding_guessed"]
    assert codes("b", "b µg", "cp1252", ("a", "b µg")) == []
    assert codes("S00", "Müller", "cp1252") == ["encoding_guessed"]


def test_a_folder_of_parts_is_one_table(tmp_path):
    for number, start in ((2, 0), (9, 4), (10, 8)):
        part = DATA[start : start + 4]
        part.astype({"a": str} if number == 9 else {}).to_parquet(tmp_path / f"part-{number}")
    (tmp_path / "_SUCCESS").touch()
    assert rows_of(table_of(tmp_path)) == ROWS
    DATA.drop(columns="b").to_parquet(tmp_path / "part-11", index=False)
    with pytest.raises(DataError, match="differ in the column 'b'"):
        table_of(tmp_path)
    (tmp_path / "notes.txt").write_text("text")
    with pytest.raises(DataError, match=r"notes\.txt in it is not Parquet"):
        table_of(tmp_path)


def test_the_folders_of_a_partition_give_a_column(tmp_path):
    DATA.to_parquet(tmp_path, partition_cols=["y"])
    assert sorted(rows_of(table_of(tmp_path))) == ROWS
