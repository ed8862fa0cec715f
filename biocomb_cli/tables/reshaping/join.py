"""`join`: adding another file's columns to the rows that have the same key."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from biocomb_cli.config.data.values import Join
from biocomb_cli.engine.arrays import Ints, count_units
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.cells.labels import read_ids
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.reshaping.long import repeats
from biocomb_cli.tables.sample_table import Origin, SampleTable
from biocomb_cli.tables.table import Table
from biocomb_cli.text import count, label_key, listing, quote

Key = tuple[str, ...]  # a row's text in each of the key's columns
_WHOLE_FLOAT = re.compile(r"(?<=\d)\.0+$")  # how a column of whole numbers is often exported


def join_file(table: SampleTable) -> SampleTable:
    """Add the joined file's columns. A column of both files is taken from the main one."""
    join = table.dialect.join
    other = table.joined
    if join is None or other is None:
        return table

    offered = [name for name in other.columns if name not in join.keys.values()]
    new_names = [name for name in offered if name not in table]
    if not _should_join(table, other, join, new_names):
        return table

    keys = _keys([table[name] for name in join.keys])
    matches = _matching_rows(table, other, join, keys)
    for name in offered:
        if name in table:
            _refuse_disagreement(table, name, Origin(other, name, matches))

    table = table.with_columns({name: Origin(other, name, matches) for name in new_names})
    table = replace(table, known_names=(*table.known_names, *other.header))
    table = table.with_steps(*(f"In {other.name}: {step}" for step in other.steps))
    table = table.with_notices(other.notices)

    counted = ~repeats(table)  # a long file's replicates count once
    total = int(counted.sum())
    unmatched = np.flatnonzero(counted & (matches < 0)).tolist()
    unused = len(other) - count_units(matches[matches >= 0])
    table = table.with_steps(
        f"Joined {listing(new_names) or 'no new column'} from {other.name} by "
        f"{listing(join.keys)}: {total - len(unmatched):,} of {count(total, 'row')} had a match, "
        f"and {count(unused, 'row')} of that file had none."
    )
    if not unmatched:
        return table
    message = (
        f"{len(unmatched):,} of {count(total, 'row')} of {table.source} found no match in "
        f"{other.name}, and lack its columns: {_in_words([keys[row] for row in unmatched])}."
    )
    return table.with_notices([Notice("rows_unmatched", message)])


def _should_join(table: SampleTable, other: Table, join: Join, new_names: list[str]) -> bool:
    """Whether the join is to be made. It is an error if it must be, and a key is absent.

    A model's new file may have the other file's columns already, or may do without them.
    """
    is_new_file = not table.needed.for_training
    if is_new_file and not new_names:
        return False
    absent_keys = [name for name in join.keys if name not in table]
    if not absent_keys:
        return True
    if is_new_file and table.needed.required.keys().isdisjoint(new_names):
        return False
    raise DataError(
        f"{table.source} has no column {listing(absent_keys)}, by which data.join would add "
        f"{listing(new_names)} from {other.name}. The columns are "
        f"{listing(table.file.header, 30)}."
    )


def _matching_rows(table: SampleTable, other: Table, join: Join, keys: list[Key]) -> Ints:
    """The other file's row for each of these keys, or −1.

    If none matches, a turned file's ids are tried in short, as S1 for `Intensity S1`.
    """
    row_of_key = _row_of_each_key(other, list(join.keys.values()))
    matches = np.array([row_of_key.get(key, -1) for key in keys], dtype=np.intp)

    short_ids = table.file.short_ids
    if short_ids and (matches < 0).all():
        short_keys = (tuple(short_ids.get(text, text) for text in key) for key in keys)
        matches = np.array([row_of_key.get(key, -1) for key in short_keys], dtype=np.intp)

    if (matches < 0).all():
        raise DataError(
            f"No row of {table.source} has a match in {other.name} by {listing(join.keys)}. Its "
            f"keys are {_in_words(keys)}; those of {other.name} are "
            f"{_in_words(list(row_of_key))}. Keys must be written alike, leading zeros and "
            "capitals included. Check data.join."
        )
    return matches


def _keys(columns: Sequence[Column]) -> list[Key]:
    """Each row's key. A cell without an id gives an empty text."""
    texts_by_column = []
    for ids in map(read_ids, columns):
        names = [_WHOLE_FLOAT.sub("", name) for name in ids.names]
        texts_by_column.append(np.array([*names, ""], dtype=object)[ids.codes].tolist())
    return list(zip(*texts_by_column, strict=True))


def _row_of_each_key(other: Table, key_columns: Sequence[str]) -> dict[Key, int]:
    """Index the other file's rows by their keys, none of which may stand twice."""
    row_of_key: dict[Key, int] = {}
    for row, key in enumerate(_keys([other.columns[name] for name in key_columns])):
        if not all(key):
            continue
        if key in row_of_key:
            raise DataError(
                f"{other.name}, rows {other.row_numbers[row_of_key[key]]} and "
                f"{other.row_numbers[row]} both have {_in_words([key])} under "
                f"{listing(key_columns)}. data.join needs each key once: remove a row, or join by "
                "more columns, as in by: [patient, visit]."
            )
        row_of_key[key] = row
    return row_of_key


def _in_words(keys: Sequence[Key]) -> str:
    return listing(dict.fromkeys(", ".join(key) for key in keys), 5) or "none"


def _refuse_disagreement(table: SampleTable, name: str, other: Origin) -> None:
    """Refuse a column of both files in which the other file says something else."""
    other_column = other.cells()
    other_labels = _label_keys(other_column)
    differs = (_label_keys(table[name]) != other_labels) & (other_labels != "")
    if differs.any():
        row = int(np.argmax(differs))
        problem = (
            f"is {quote(other_column.written(row).strip())} in {other.file.name}, which has "
            "this column too. Remove or rename it in one of the files."
        )
        raise table.cell_error(name, row, problem)


def _label_keys(column: Column) -> np.ndarray:
    texts, codes = column.distinct()
    return np.array([label_key(text) for text in texts], dtype=object)[codes]
