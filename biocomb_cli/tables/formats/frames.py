"""pandas DataFrames."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.formats.typed import decoded, without_summaries
from biocomb_cli.tables.grid.body import TAIL_ROWS
from biocomb_cli.tables.grid.summary_rows import labelling
from biocomb_cli.tables.request import Request
from biocomb_cli.tables.table import Table

_NAME = "the DataFrame"
_MANY_COLUMNS = 30  # from which one conversion of them all is quicker
_HASHED_BY_PANDAS = 1_000  # columns; it takes long over each


class Frame:
    def __init__(self, frame: Any, encoding: str | None) -> None:
        if not hasattr(frame, "iloc") or frame.ndim != 2:
            raise DataError(
                f"The data must be a path or a pandas DataFrame; got {type(frame).__name__}."
            )
        if named := [level for level in frame.index.names if level and level not in frame.columns]:
            frame = frame.reset_index(named)
        self._labelled = frame.index.dtype.kind == "O" and frame.index.nlevels == 1
        self.header = [str(column) for column in frame.columns.tolist()]
        self._corner, self._encoding = str(frame.columns.name or ""), encoding
        self._frame = frame.copy(deep=False)
        self._frame.columns = range(len(self.header))  # names may repeat, and are slow to pick by

    def whole(self) -> Table:
        """Every column, after the index if that holds names."""
        table = self.read(Request(), summaries=False)
        if not self._labelled:
            return table
        index = Column.of_cells(self._frame.index.tolist())
        return replace(table, columns={self._corner: index, **table.columns})

    def read(self, request: Request, summaries: bool = True) -> Table:
        frame, positions = self._frame, request.locate(self.header, _NAME)
        places, notices = list(positions.values()), list[Notice]()
        made = _numeric_columns(frame, places) if len(places) > _MANY_COLUMNS else {}
        columns = {
            name: made[at] if at in made else self._column(frame[at], notices)
            for name, at in positions.items()
        }

        @cache
        def sha256() -> str:
            if len(places) > _HASHED_BY_PANDAS:
                return _digest(list(columns.values()))
            from pandas.util import hash_pandas_object

            used = frame.take(places, axis=1)
            return hashlib.sha256(hash_pandas_object(used, index=False).to_numpy()).hexdigest()

        table = Table(
            _NAME,
            columns,
            range(1, len(frame) + 1),
            {"format": "DataFrame"},
            sha256,
            tuple(notices[:1]),
            header=tuple(self.header),
            repeated_names=request.repeated(self.header),
        )
        if not summaries:
            return table
        at = labelling(len(self.header), positions, request.numeric(positions))
        return without_summaries(table, self._tails(at))

    def _tails(self, positions: Sequence[int]) -> list[list[Any]]:
        series = [self._frame[at].array for at in positions]
        series = [self._frame.index.array, *series] if self._labelled else series
        if all(array.dtype.kind != "O" for array in series):
            return []
        return [
            [
                cell if isinstance(cell, str | int | float) else None
                for cell in array[-TAIL_ROWS:].tolist()
            ]
            for array in series
        ]

    def _column(self, series: Any, notices: list[Notice]) -> Column:
        if _is_plain_number(series.dtype):
            numbers = series.to_numpy(dtype=float, copy=True)
            if series.dtype.kind == "f" or not (np.abs(numbers) >= 2**53).any():
                return Column(numbers=numbers, gaps_are_nan=True)
        try:
            array = pa.array(series, from_pandas=True)
            if not pa.types.is_binary(getattr(array.type, "value_type", array.type)):
                return replace(Column.of_arrow(array), gaps_are_nan=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError, OverflowError):
            pass  # numbers and text in one column
        cells = series.astype(object).where(series.notna(), None).tolist()
        cells, guessed = decoded(cells, _NAME, self._encoding)
        notices += guessed
        return replace(Column.of_cells(cells), gaps_are_nan=True)


def _is_plain_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and (dtype == np.float64 or dtype.kind in "iu")


def _numeric_columns(frame: Any, places: list[int]) -> dict[int, Column]:
    """Those of the columns that can be converted together, by position."""
    dtypes, made = frame.dtypes.tolist(), dict[int, Column]()
    plain = [at for at in places if _is_plain_number(dtypes[at])]
    numbers = np.ascontiguousarray(frame.iloc[:, plain].to_numpy(dtype=float, copy=True).T)
    exact = ~(np.abs(numbers) >= 2**53).any(axis=1)
    for at, row, is_exact in zip(plain, numbers, exact, strict=True):
        if is_exact:
            made[at] = Column(numbers=row, gaps_are_nan=True)
    if single := [at for at in places if dtypes[at] == np.float32]:
        whole = Column.of_arrow(pa.array(frame.iloc[:, single].to_numpy().T.ravel()))
        made |= zip(single, replace(whole, gaps_are_nan=True).split(len(single)), strict=True)
    return made


def _digest(columns: Sequence[Column]) -> str:
    digest = hashlib.sha256()
    for column in columns:
        if column.spelled is None and column.numbers is not None:
            digest.update(column.numbers.tobytes())
        else:
            digest.update(repr(column.text.to_pylist()).encode())
    return digest.hexdigest()
