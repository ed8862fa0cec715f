"""A file to be scored: its usable cells, and the rows that `predict` is to write."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.config.data import Dialect, Layout
from biocomb_cli.engine.arrays import Bools, Ints
from biocomb_cli.engine.data import Cells, Labels
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.cells.labels import Groups, read_ids
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.doubts import values
from biocomb_cli.tables.doubts.long_files import read_explained
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.reshaping.wanted import Wanted, model_columns
from biocomb_cli.tables.samples import Samples
from biocomb_cli.tables.usable import Gaps, unusable_rows, values_imputed
from biocomb_cli.text import count, listing, quote


@dataclass(frozen=True)
class Unlabelled:
    """`cells` holds the usable rows. All else has an entry for each row of the output."""

    source: str
    cells: Cells
    usable: Bools
    ids: Mapping[str, Sequence[str]]
    centers: Labels | None  # −1 where a row has none
    row_for_row: bool  # the output's rows are the input's
    notices: tuple[Notice, ...]


def read_unlabelled(
    data: Input,
    layout: Layout,
    dialect: Dialect,
    transforms: Mapping[str, str],
    *,
    by_center: bool = False,
    bounded: bool = False,
    percentiles: Mapping[str, Sequence[float]] | None = None,
) -> Unlabelled:
    """`bounded` takes censored cells as intervals; `percentiles` are the training rows'."""
    samples = read_explained(data, layout, dialect, _wanted(layout, by_center))
    samples.refuse_repeats()
    table, layout, gaps = samples.table, samples.layout, Gaps.of(samples.cells, samples.layout)
    if table.file.transposed and layout.sample_id not in table:
        raise DataError(
            f"{samples.source} has a column for each sample, so its scores need the samples' "
            "names. Give the row that holds them with `--set data.id=NAME`."
        )
    centers = Groups.of(table[layout.center or ""]) if by_center or layout.adjusts_center else None
    usable = centers.codes >= 0 if centers else np.ones(len(table), dtype=bool)
    reasons, notices = unusable_rows(samples, gaps, transforms, usable)
    usable = usable & ~np.logical_or.reduce(list(reasons.values()))
    if bounded:
        samples.refuse_partly_censored(usable)
    notices = [*samples.notices, *notices, *values_imputed(gaps, usable, samples.source)]
    notices += values.doubtful_values(samples, usable, transforms, percentiles or {})
    merged = bool(layout.long) or samples.averaged or _repeats_skipped(samples)
    rows, ids = _one_for_each_sample(samples) if merged else _one_for_each_row(samples)
    notices += _unscored(samples, usable, merged)
    return Unlabelled(
        samples.source,
        samples.cells if usable.all() else samples.cells.take(np.flatnonzero(usable)),
        (rows >= 0) & usable[rows],
        ids,
        Labels(centers.names, np.where(rows < 0, -1, centers.codes[rows]))
        if centers and by_center
        else None,
        not merged and not table.file.transposed,
        tuple(notices),
    )


def _wanted(layout: Layout, by_center: bool) -> Wanted:
    required = model_columns(layout)
    if by_center and layout.center:
        required[layout.center] = "the centre, for --by-center"
    return Wanted(required, _id_columns(layout))


def _id_columns(layout: Layout) -> tuple[str, ...]:
    center = (
        layout.center
        if layout.id_within_center and (layout.long or layout.replicates == "mean")
        else None
    )
    names = (layout.long.sample if layout.long else None, layout.id, center)
    return tuple(dict.fromkeys(filter(None, names)))


def _repeats_skipped(samples: Samples) -> bool:
    """Whether an id has several rows that would have been averaged, had `where` kept them."""
    key, whole = samples.layout.sample_id, samples.whole
    if samples.layout.replicates != "mean" or not key or key not in whole:
        return False
    ids = read_ids(whole[key])
    return len(samples) < len(whole) and len(ids.names) < int((ids.codes >= 0).sum())


def _texts(column: Column) -> list[str]:
    texts, codes = column.distinct()
    return np.array([text.strip() for text in texts], dtype=object)[codes].tolist()


def _one_for_each_sample(samples: Samples) -> tuple[Ints, dict[str, list[str]]]:
    layout, table = samples.layout, samples.table
    names = _id_columns(layout)
    if samples.averaged and layout.long and layout.id and layout.id != layout.long.sample:
        names = names[1:]
    return np.arange(len(table)), {name: _texts(table[name]) for name in names if name in table}


def _one_for_each_row(samples: Samples) -> tuple[Ints, dict[str, list[str]]]:
    """The sample in each of the file's rows, or −1 where `where` or its label made it none."""
    table, whole, summary = samples.table, samples.whole, samples.whole.file.summary_rows
    rows = np.full(len(whole) + len(summary), -1)
    rows[table.rows] = np.arange(len(table))
    ids = {}
    if (key := samples.layout.sample_id) and key in table:
        own = (
            _texts(whole[key])
            if key in whole
            else np.array([*_texts(table[key]), ""])[rows[: len(whole)]].tolist()
        )
        ids[key] = [*own, *summary.values()]
    if not summary:
        return rows, ids
    order = np.argsort([*whole.file.row_numbers, *summary], kind="stable")
    return rows[order], {name: [texts[row] for row in order] for name, texts in ids.items()}


def _unscored(samples: Samples, usable: Bools, merged: bool) -> Iterator[Notice]:
    table, whole, file = samples.table, samples.whole, samples.table.file
    key = samples.layout.sample_id or ""
    if not usable.all():
        first = int(np.argmin(usable))
        named = merged or file.transposed
        where = (
            quote(table[key].written(first).strip()) if named else f"row {table.row_number(first)}"
        )
        yield Notice(
            "rows_unscored",
            f"{count(int((~usable).sum()), 'row')} lacked a usable value and got the decision "
            f"'missing'; the first is {where}.",
        )
    if not merged and len(table) < len(whole):
        skipped = count(len(whole) - len(table), "row")
        yield Notice(
            "rows_unscored", f"data.where excludes {skipped}, with the decision 'missing'."
        )
    if merged and samples.layout.where:
        key = samples.layout.long.sample if samples.layout.long and not samples.averaged else key
        own = read_ids(whole[key]).names if key in whole else ()
        if lost := sorted(set(own) - set(read_ids(table[key]).names)):
            message = f"data.where excludes every row of {listing(lost)}, so there is no score."
            yield Notice("rows_unscored", message)
    numbers = file.row_numbers
    spanned = (
        max(numbers[-1], *file.summary_rows, 0)
        - min(numbers[0], *file.summary_rows, numbers[0])
        + 1
    )
    if key not in table and spanned > len(whole) + len(file.summary_rows):
        yield Notice(
            "blank_rows_skipped",
            f"{file.name} has {count(len(whole), 'row')} of data on {spanned:,} lines. Only rows "
            "of data get a score, so do not paste the scores beside the file line by line.",
        )
