"""The rows of a new file that can be scored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from biocomb_cli.config.data import Dialect, Layout
from biocomb_cli.engine.arrays import Bools
from biocomb_cli.engine.data import Cells, Labels
from biocomb_cli.errors import Notice
from biocomb_cli.tables.cells.labels import Groups
from biocomb_cli.tables.cells.markers import read_markers
from biocomb_cli.tables.reader import Input, read_table
from biocomb_cli.tables.request import Request
from biocomb_cli.tables.study import unusable_rows
from biocomb_cli.text import count


@dataclass(frozen=True)
class Unlabelled:
    source: str
    usable: Bools
    cells: Cells
    ids: Mapping[str, list[str]]
    centers: Labels | None
    notices: list[Notice]
    row_for_row: bool = True


def read_unlabelled(
    data: Input,
    layout: Layout,
    dialect: Dialect,
    transforms: Mapping[str, str],
    by_center: bool,
    **_: Any,
) -> Unlabelled:
    required = dict.fromkeys(layout.markers, "a marker of the model")
    if by_center and layout.center:
        required[layout.center] = "the centre, for --by-center"
    table = read_table(
        data, dialect, Request(required, (layout.id,) if layout.id else (), layout.markers)
    )
    cells = read_markers(table, layout, dialect.decimal).cells
    groups = Groups.of(table.columns[layout.center or ""]) if by_center else None
    usable = groups.codes >= 0 if groups else np.ones(len(table), dtype=bool)
    for left_out in unusable_rows(table, cells, layout, transforms, usable).values():
        usable = usable & ~left_out
    ids, notices = {}, [*table.notices]
    if layout.id and layout.id in table.columns:
        ids[layout.id] = [text.strip() for text in table.columns[layout.id].text.to_pylist()]
    if not usable.all():
        message = (
            f"{count(int((~usable).sum()), 'row')} lacked a usable value and got the decision "
            f"'missing'; the first is row {table.row_numbers[int(np.argmin(usable))]}."
        )
        notices.append(Notice("rows_unscored", message))
    spanned = table.row_numbers[-1] - table.row_numbers[0] + 1
    if spanned > len(table) and not ids:
        message = (
            f"{table.name} has {count(len(table), 'row')} of data on {spanned:,} lines. Only "
            "rows of data get a score, so do not paste the scores beside the file line by line."
        )
        notices.append(Notice("blank_rows_skipped", message))
    centers = Labels(groups.names, groups.codes) if groups else None
    return Unlabelled(table.name, usable, cells.take(np.flatnonzero(usable)), ids, centers, notices)
