"""The one way in for every command. The content decides the format, not the file's name."""

import os
from pathlib import Path
from typing import Any

from biocomb_cli.config.data import Dialect
from biocomb_cli.errors import DataError
from biocomb_cli.tables.formats.columnar import read_frame, read_parquet
from biocomb_cli.tables.formats.delimited import read_delimited
from biocomb_cli.tables.formats.source import Source, read_source
from biocomb_cli.tables.table import Request, Table

Input = Any  # a path, "-" for stdin, a pandas DataFrame, or a Source that was read before


def opened(data: Input) -> Input:
    """The input in a form that can be read more than once."""
    return read_source(Path(data)) if isinstance(data, str | os.PathLike) else data


def read_table(data: Input, dialect: Dialect, request: Request) -> Table:
    source = opened(data)
    if not isinstance(source, Source):
        table = read_frame(source, request)
    elif source.content.startswith(b"PAR1\x15") or source.content.endswith(b"\0PAR1"):
        table = read_parquet(source, request)
    elif source.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from biocomb_cli.tables.formats.workbook import read_workbook

        table = read_workbook(source, dialect, request)
    else:
        table = read_delimited(source, dialect, request)
    if not len(table):
        raise DataError(f"{table.name} has column names but no rows of data. Check the export.")
    return table
