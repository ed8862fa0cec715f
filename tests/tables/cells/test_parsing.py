"""Long columns take a quicker way, which must read every cell as the careful way does."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from biocomb_cli.tables.arrow import as_numpy, between_digits, where
from biocomb_cli.tables.cells import parsing
from biocomb_cli.tables.cells.spelling import Vocabulary
from biocomb_cli.tables.column import Column
from tests.builders import ROOT

ODD_CELLS = [
    *("", " ", "NA", "<0.5", "<0,5", ">5,000", "<LOD", "−2", " 3 ", "+4", "7", "-7", "007"),
    *("1.234", "1,234", "1.5", "1,5", "1.234,5", "1,234.5", "1 234", "1e5", "1E-05", "1,5e3"),
    *("-.5", ".5", "5.", "1-2", "0x10", "1_0", "1..2", "1.2.3", "1/2", "2024-03-01", "5 mg", "-"),
]


@given(st.sampled_from(".,"), st.lists(st.sampled_from(ODD_CELLS), max_size=4))
def test_a_long_column_is_read_as_a_short_one_is(mark, odd):
    start = [f"{row}{mark}25" for row in range(parsing.SAMPLE_CELLS + 1)]
    long, short = (
        parsing.parse_column(Column(pa.chunked_array([cells, [], odd], pa.string())), Vocabulary())
        for cells in (start, start[:3])
    )
    assert long.marks() == short.marks()
    np.testing.assert_array_equal(long.status[len(start) :], short.status[3:])
    np.testing.assert_array_equal(long.under(mark)[len(start) :], short.under(mark)[3:])
    np.testing.assert_array_equal(long.under(mark)[: len(start)], np.arange(len(start)) + 0.25)


@pytest.mark.parametrize("mark", ".,")
def test_a_long_censored_column_takes_the_quick_way(mark):
    cells = [f"1{mark}5", f"<0{mark}5", ""] * parsing.SAMPLE_CELLS
    assert parsing.parse_column(Column(pa.array(cells)), Vocabulary()).proven == mark


@pytest.mark.parametrize("start", [0, 3, 11, 20])
def test_buffers_are_read_from_where_a_slice_begins(start):
    numbers = [None if row % 3 == 0 else row / 2 for row in range(20)]
    texts, keep = ["", "1", "<1", "-2.5", "3 g"] * 4, np.arange(20) % 4 == 1

    def sliced(cells):
        return pa.chunked_array([cells[:9], cells[9:]])[start:]

    np.testing.assert_array_equal(as_numpy(sliced(numbers)), np.array(numbers[start:], float))
    assert as_numpy(sliced(keep)).tolist() == keep[start:].tolist()
    assert (
        where(sliced(texts), keep[start:]).to_pylist()
        == np.array(texts)[start:][keep[start:]].tolist()
    )
    if start < len(texts):
        plain = [text in ("1", "-2.5") for text in texts[start:]]
        assert between_digits(sliced(texts)).tolist() == plain


def test_fitting_a_csv_file_leaves_pandas_and_matplotlib_unloaded():
    script = (
        "import sys; from biocomb_cli import fit; fit('configs/npi.yaml');"
        "print(sorted({'pandas', 'matplotlib', 'scipy.optimize'} & set(sys.modules)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert printed.strip() == "[]"
