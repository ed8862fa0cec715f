"""Parquet files and DataFrames, whose columns already have names and types."""

import hashlib
from functools import cache
from typing import Any

import pyarrow as pa

from biocomb_cli import limits
from biocomb_cli.errors import DataError
from biocomb_cli.tables.formats.source import Source, too_large
from biocomb_cli.tables.table import Column, Request, Table


def read_parquet(source: Source, request: Request) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        header, metadata = file.schema_arrow.names, file.metadata
        positions = request.locate(header, source.name)
        stored = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        if max(stored, 8 * metadata.num_rows * len(positions)) > limits.DATA_BYTES:
            raise too_large(source.name)
        table = file.read([header[position] for position in positions.values()])
        table.validate(full=True)
        columns = {
            name: Column.of_arrow(table[header[position]]) for name, position in positions.items()
        }
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise DataError(
            f"{source.name} is a damaged or cut-off Parquet file. Copy or export it again."
        ) from error
    rows = range(1, table.num_rows + 1)
    return Table(
        source.name,
        columns,
        rows,
        {"format": "parquet"},
        lambda: source.sha256,
        header=tuple(header),
    )


def read_frame(frame: Any, request: Request) -> Table:
    name = "the DataFrame"
    if not hasattr(frame, "iloc") or frame.ndim != 2:
        raise DataError(
            f"The data must be a path or a pandas DataFrame; got {type(frame).__name__}."
        )
    if named := [level for level in frame.index.names if level and level not in frame.columns]:
        frame = frame.reset_index(named)
    positions = request.locate([str(column) for column in frame.columns], name)
    columns = {wanted: _column(frame.iloc[:, position]) for wanted, position in positions.items()}

    @cache
    def sha256() -> str:
        from pandas.util import hash_pandas_object

        used = frame.iloc[:, list(positions.values())]
        return hashlib.sha256(hash_pandas_object(used, index=False).to_numpy()).hexdigest()

    return Table(
        name,
        columns,
        range(1, len(frame) + 1),
        {"format": "DataFrame"},
        sha256,
        header=tuple(map(str, frame.columns)),
    )


def _column(series: Any) -> Column:
    try:
        return Column.of_arrow(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):  # numbers and text in one column
        return Column.of_cells(series.astype(object).where(series.notna(), None).tolist())
