"""Small files that unpack to far more than a limit allows.

As a program, it reads the files named on its command line under a cap on its memory, and prints
what came of each.
"""

import gzip
import io
import json
import resource
import sys
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from biocomb_cli.errors import DataError
from tests.tables.writers import dta, ods, repacked, study, table_of, xlsx


def parquet_of(rows, sample=None, **options):
    zeros = np.zeros(rows, dtype=np.int8)
    table = pa.table(
        {"sample": zeros if sample is None else sample, "y": zeros, "a": zeros, "b": zeros}
    )
    parquet.write_table(
        table, stream := io.BytesIO(), compression="zstd", store_schema=False, **options
    )
    return stream.getvalue()


def repeated(text, rows):
    return pa.DictionaryArray.from_arrays(np.zeros(rows, dtype=np.int32), [text])


def far_cells():
    rows = "".join(f'<row r="{n}"><c r="XFD{n}"><v>1</v></c></row>' for n in range(20, 4000))
    return repacked(
        xlsx(study()), lambda xml: xml.replace(b"</sheetData>", f"{rows}</sheetData>".encode())
    )


def declared_size():
    archive = zipfile.ZipFile(stream := io.BytesIO(xlsx(study())), "a")
    archive.writestr("xl/more.xml", b"")
    archive.getinfo("xl/more.xml").file_size = 3 * 1024**3
    archive.close()
    return stream.getvalue()


def ods_with(old, new):
    return repacked(ods(study(1)), lambda xml: xml.replace(old, new))


def stata_rows():
    content = dta(study(), version=14)
    start = content.index(b"<N>") + 3
    return content[:start] + (10**9).to_bytes(4, "little") + content[start + 4 :]


SIZE, CELL = "larger than the limit of 2 GiB", "a cell of over 100,000 characters"
COLUMNS, CELLS = "over 25,000 columns", "over 50,000,000 cells"
OVERSIZED = {
    "gzip": (lambda: gzip.compress(b"1,2,3,4\n" * 2**20) * 450, SIZE),
    "gzip of one row": (lambda: gzip.compress(b"1," * 2**20) * 60, COLUMNS),
    "gzip of one cell": (lambda: gzip.compress(b"x" * 2**21) * 60, CELL),
    "parquet dictionary": (lambda: parquet_of(40_000, repeated("x" * 90_000, 40_000)), SIZE),
    "parquet cell": (lambda: parquet_of(9, repeated("x" * 100_001, 9)), CELL),
    "parquet cell in plain": (lambda: parquet_of(1, ["x" * 10**7], use_dictionary=False), CELL),
    "xlsx size": (declared_size, SIZE),
    "xlsx cells": (far_cells, CELLS),
    "xlsx cell": (lambda: repacked(xlsx(study()), lambda x: x.replace(b"S03", b"x" * 10**7)), CELL),
    "ods cells": (
        lambda: ods_with(
            b"<table:table-row>", b'<table:table-row table:number-rows-repeated="90000000">'
        ),
        CELLS,
    ),
    "ods cell": (lambda: ods_with(b"S00", b'<text:s text:c="2000000000"/>'), CELL),
    "stata": (stata_rows, SIZE),
}


def outcome(path):
    try:
        return f"read {len(table_of(Path(path)))} rows"
    except (DataError, MemoryError) as error:
        return f"{'MemoryError' if isinstance(error, MemoryError) else 'DataError'}: {error}"


if __name__ == "__main__":
    headroom, *paths = sys.argv[1:]
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + int(headroom),) * 2)
    print(json.dumps({Path(path).name: outcome(path) for path in paths}))
