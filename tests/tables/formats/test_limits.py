"""Each limit is refused by name, before the memory that it guards is taken."""

import gzip
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from biocomb_cli import limits
from biocomb_cli.errors import DataError
from biocomb_cli.tables.formats import source
from tests.builders import ROOT
from tests.tables.writers import delimited, frame, ods, parquet, study, table_of

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")


def capped(headroom, paths):
    command = [sys.executable, "-m", "tests.tables.formats.oversized", str(headroom), *paths]
    # Other allocators reserve addresses by the gigabyte, which the cap would count.
    plain = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1", "OMP_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | plain))


@linux_only
def test_oversized_files_are_refused_within_a_cap_on_memory(tmp_path):
    from tests.tables.formats.oversized import OVERSIZED

    for name, (write, _) in OVERSIZED.items():
        (tmp_path / name).write_bytes(write())
    outcomes = capped(800 * 2**20, [tmp_path / name for name in OVERSIZED])
    assert not {n: outcomes[n] for n, (_, words) in OVERSIZED.items() if words not in outcomes[n]}


@linux_only
def test_a_sound_file_is_not_called_damaged_when_memory_is_short(tmp_path):
    from tests.tables.formats.oversized import parquet_of, repeated

    (tmp_path / "sound").write_bytes(parquet_of(20_000, repeated("x" * 50_000, 20_000)))
    assert capped(200 * 2**20, [tmp_path / "sound"])["sound"].startswith("MemoryError")


def test_the_size_limit_holds_for_a_file_a_folder_and_stdin(tmp_path, monkeypatch):
    content = parquet(study())
    (tmp_path / "part").write_bytes(content)
    monkeypatch.setattr(limits, "DATA_BYTES", len(content) - 1)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    for path in (tmp_path / "part", tmp_path, Path("-")):
        with pytest.raises(DataError, match="larger than the limit"):
            table_of(path)


def test_the_size_limit_counts_what_is_repeated(monkeypatch):
    from tests.tables.formats.oversized import ods_with, parquet_of

    prefixed = {"use_dictionary": False, "column_encoding": {"sample": "DELTA_BYTE_ARRAY"}}
    files = (
        parquet_of(100_000),
        parquet_of(2_000, ["x" * 1_000] * 2_000, **prefixed),
        ods_with(b"<table:table-row>", b'<table:table-row table:number-rows-repeated="200000">'),
    )
    assert len(table_of(files[1])) == 2_000
    monkeypatch.setattr(limits, "DATA_BYTES", 10**6)
    for content in files:
        with pytest.raises(DataError, match="larger than the limit"):
            table_of(content)


@pytest.mark.parametrize("write", [delimited, ods, parquet])
def test_the_limit_on_a_cell_counts_characters(write, monkeypatch):
    monkeypatch.setattr(limits, "CELL_CHARACTERS", 100)
    assert len(table_of(write([*study(), ["é" * 100, 1, 1.5, 2.5]]))) == 13
    with pytest.raises(DataError, match="a cell of over 100 characters"):
        table_of(write([*study(), ["é" * 101, 1, 1.5, 2.5]]))


def test_a_gzip_file_too_large_to_hold_unmeasured_is_read_in_a_second_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_HELD", 10)
    (tmp_path / "study").write_bytes(gzip.compress(delimited(study())))
    assert len(table_of(tmp_path / "study")) == 12


@pytest.mark.parametrize("write", [delimited, frame, parquet])
def test_the_limit_on_columns(write, monkeypatch):
    monkeypatch.setattr(limits, "COLUMNS", 3)
    with pytest.raises(DataError, match="over 3 columns"):
        table_of(write(study()))


def test_the_limit_on_columns_holds_for_the_rows_of_a_transposed_file(monkeypatch):
    monkeypatch.setattr(limits, "COLUMNS", 10)
    with pytest.raises(DataError, match="over 10 rows to turn into columns"):
        table_of(delimited(study()), ("S01",), (), transposed=True)


def test_there_is_room_for_20_000_markers_and_more():
    names = tuple(f"m{n}" for n in range(20_000))
    data = pd.DataFrame(1.5, range(2), [*names, "sample", "y"])
    assert len(table_of(data, names).columns) == 20_002
