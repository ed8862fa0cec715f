"""Cells whose meaning depends on their column, or on a word that the config lists."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, MISSING
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.parsing import parse_column, parse_columns
from biocomb_cli.tables.cells.spelling import Vocabulary
from biocomb_cli.tables.column import Column
from tests.tables.writers import codes_of, delimited, frame, markers_of, table_of, texts_of, xlsx


def read(cells, write=delimited, **keys):
    table = table_of(
        write([["sample", "a"], *([f"S{n}", x] for n, x in enumerate(cells))]), ("a",), ()
    )
    return markers_of(table, ("a",), **keys)


@pytest.mark.parametrize("times", [1, 1000])
@pytest.mark.parametrize(
    ("cells", "keys", "numbers"),
    [
        (["1.318%", "5.7 %", "<0.74%", ">15%", "0"], {}, [0.01318, 0.057, 0.0074, 0.15, 0]),
        (["1,3%", "5,7%", "<0,7%"], {}, [0.013, 0.057, 0.007]),
        (["1.3", "5.7", "<0.7%"], {}, [1.3, 5.7, 0.7]),
        (["0.25", "(0.37)", "(1,200.5)"], {}, [0.25, -0.37, -1200.5]),
        (["-0.25", "(0.37)", "1.5"], {"extrapolated": ["()"]}, [-0.25, 0.37, 1.5]),
        (["*12.3", "4.5*", "1.5"], {"extrapolated": ["*"]}, [12.3, 4.5, 1.5]),
        (["TRUE", "false", "1"], {}, [1, 0, 1]),
        (["5.397605346934028e-79", "5.397605E-79", "1e-78"], {}, [0, 0, 1e-78]),
    ],
)
def test_numbers(cells, keys, numbers, times):
    found = read(cells * times, **keys)
    assert found.cells.values[0].tolist() == numbers * times
    assert codes_of(found) == ["brackets_read_as_negative"] * (-0.37 in numbers)


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (["1.5", "1.2%", "2.5"], {}, "'1.2%' is a percentage among plain numbers"),
        (["-1.5", "(0.37)", "2.5"], {}, "is in brackets, but its column writes .* a minus sign"),
        (["1.5", "**980"], {"below": ["*"]}, r"'\*\*980' is flagged.*List \"\*\*\""),
        (["1.5", "**980"], {"extrapolated": ["*"]}, r"'\*\*980' is flagged"),
        (["1.5", "0.7-"], {}, "put the sign in front"),
        (["male", "female", "male"], {}, "list it under data.categories"),
    ],
)
def test_doubts(cells, keys, message):
    with pytest.raises(DataError, match=message):
        read(cells, **keys)


def test_an_extrapolated_number_is_measured_unless_a_limit_censors_it():
    keys = {"extrapolated": ["*"], "above": ["**"], "limits": {"a": {"lower": 1}}}
    assert read(["*0.5", "*7.5", "**9.5"], **keys).cells.status.tolist() == [
        [BELOW, MEASURED, ABOVE]
    ]


@pytest.mark.parametrize("other", [2.5, "<2.5"])
def test_a_frame_s_nan_and_infinity_answer_to_their_spellings(other):
    found = read([np.nan, np.inf, other], frame, below=["NaN"], above=["Inf"])
    assert found.cells.status[0, :2].tolist() == [BELOW, ABOVE]


def test_parquet_tells_nan_from_null():
    def write(rows):
        stream = pa.BufferOutputStream()
        parquet.write_table(pa.table({"a": [row[1] for row in rows[1:]]}), stream)
        return stream.getvalue().to_pybytes()

    status = read([np.nan, None, 1.5], write, below=["NaN"]).cells.status
    assert status.tolist() == [[BELOW, MISSING, MEASURED]]


@pytest.mark.parametrize("write", [delimited, xlsx, frame])
def test_sas_s_zero_is_the_label_0_too(write):
    table = table_of(write([["y", "a"], [16.0**-65, 1.5], [0, 2.5], [1, 3.5]]), ("a",), ("y",))
    texts, codes = table.columns["y"].distinct()
    assert ([texts[code] for code in codes], len(texts)) == (["0", "0", "1"], 2)


def test_long_whole_numbers_stay_exact_as_ids():
    ids = [2**53 + 1, 2**53 + 3]
    table = table_of(pd.DataFrame({"sample": ids, "a": [1.5, 2.5]}), ("a",), ("sample",))
    assert texts_of(table, "sample") == list(map(str, ids))


def test_an_absent_cell_is_missing_whatever_an_empty_one_means():
    for cells in (["", "1.5"], [None, 1.5]):
        column = Column.of_cells(cells).take(np.array([0, -1, 1]))
        status = parse_column(column, Vocabulary.of((), (), [""])).status
        assert status.tolist() == [ABOVE, MISSING, MEASURED]


@pytest.mark.parametrize("odd", [[], ["2024-03-01"], ["1,5"]])
def test_columns_in_a_batch_are_read_as_they_are_alone(odd):
    rng = np.random.default_rng(0)
    words = ["1.5", "0.25", "7", "", "<0.5", "<2%", "(3)", "ND", *odd]
    texts = [rng.choice(words, 40).tolist() for _ in range(60)] + [["1.2%", "<0.5%"] * 20]
    columns = list(map(Column.of_cells, texts))
    for column, batched in zip(columns, parse_columns(columns, Vocabulary()), strict=True):
        alone = parse_column(column, Vocabulary())
        np.testing.assert_array_equal(
            (batched.status, batched.under(".")), (alone.status, alone.under("."))
        )
