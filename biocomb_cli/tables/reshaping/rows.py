"""The steps that go by the rows' labels: `fill_down`, `where` and `test.where`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from biocomb_cli.config.data import Layout
from biocomb_cli.engine.arrays import Bools, Ints
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.cells.labels import (
    Groups,
    read_ids,
    read_subjects,
    spellings_of_label,
    subjects_of,
)
from biocomb_cli.tables.column import Column
from biocomb_cli.tables.reshaping.groups import RowGroups
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.text import count, fold, label_key, listing, quote, suggest

Conditions = Mapping[str, Sequence[str]]  # each column, with the labels to keep

_WHERE = "data.where"
_TEST_WHERE = "data.test.where"
_IF_WRITTEN_ONCE = "If it is written only once for each subject, list it under data.fill_down."
_MOST_SUBJECTS = 0.75  # a column that so many subjects have on their first row is each one's own


class NoRowsKept(DataError):
    """`where` leaves no row. `predict` still writes a line for each row of `unfiltered`."""

    def __init__(self, message: str, unfiltered: SampleTable | None = None) -> None:
        super().__init__(message)
        self.unfiltered = unfiltered


def fill_down(table: SampleTable) -> SampleTable:
    """Fill the empty cells of the `fill_down` columns from the cell above.

    The id is filled first, because the other columns are filled within each subject.
    """
    id_column = table.spec.sample_id
    center = table.spec.variables.center
    for name in sorted(table.spec.layout.fill_down, key=lambda name: name != id_column):
        if name not in table:
            continue
        written = ~table[name].empty()
        sources = _last_marked(written)
        if id_column and id_column in table and name not in (id_column, center):
            sources = _within_subjects(sources, written, read_subjects(table[id_column]))

        filled = int((~written & (sources >= 0)).sum())
        if filled:
            sources = np.where(sources < 0, np.arange(len(table)), sources)
            table = table.with_columns({name: table.origins[name].take(sources)})
            step = f"Filled {count(filled, 'empty cell')} of {quote(name)} from above."
            table = table.with_steps(step)
    return table


def _last_marked(marked: Bools) -> Ints:
    """The last marked row at or above each row, or −1."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))


def _within_subjects(sources: Ints, written: Bools, subjects: Ints) -> Ints:
    """Set to −1 the sources that lie in another subject's rows, if each subject has its own value.

    A subject whose diagnosis was left empty must not inherit that of the subject above.
    """
    starts = np.diff(subjects, prepend=-1) != 0
    if written[starts].mean() < _MOST_SUBJECTS:
        return sources
    return np.where(sources >= _last_marked(starts), sources, -1)


def keep_rows(table: SampleTable) -> SampleTable:
    """Keep the rows that meet the `where` conditions on the main file's columns."""
    conditions = _with_test_labels(table.spec.layout)
    own_conditions = {name: labels for name, labels in conditions.items() if name in table}
    return _keep(replace(table, before_where=table), own_conditions)


def keep_joined_rows(table: SampleTable) -> SampleTable:
    """Keep the rows that meet the `where` conditions on columns that the join has added."""
    if table.joined is None:
        return table
    conditions = _with_test_labels(table.spec.layout)
    added = [name for name in conditions if name in table and name not in table.unfiltered]
    return _keep(table, {name: conditions[name] for name in added})


def _with_test_labels(layout: Layout) -> Conditions:
    """The `where` conditions, widened to keep the test rows until those are set aside."""
    return {
        name: tuple(dict.fromkeys((*labels, *layout.test_where[name])))
        if name in layout.test_where
        else labels
        for name, labels in layout.where.items()
    }


def _keep(table: SampleTable, conditions: Conditions) -> SampleTable:
    """Keep the rows that meet the conditions, and refuse to keep none.

    A new file need not have every label that a model's conditions list, so it gets no warning.
    """
    if not conditions:
        return table
    test_columns = set(map(fold, table.needed.test_columns))
    picks_test_rows = not test_columns.isdisjoint(map(fold, conditions))
    from_model = not (table.needed.for_training or picks_test_rows)
    key = _TEST_WHERE if picks_test_rows else _WHERE

    matches = matching_rows(table, conditions, key)
    if not matches.rows.any():
        fix = f"Correct {key}."
        if from_model:
            fix = "Change it with `--set data.where=…`, or drop it with `--set data.where=null`."
        message = f"{key} leaves no row of {table.source}. {matches.why_none} {fix}"
        raise NoRowsKept(message, table.unfiltered)

    table = table.with_notices(_visits_skipped_for_blanks(table, conditions, matches.rows, key))
    table = table.where(matches.rows).with_steps(*matches.steps)
    return table if from_model else table.with_notices(matches.notices)


def _visits_skipped_for_blanks(
    table: SampleTable, conditions: Conditions, kept: Bools, key: str
) -> Iterator[Notice]:
    """Warn if visits are skipped because a label, such as the site, is written only once."""
    if not table.visits or table.spec.sample_id not in table:
        return
    subjects = RowGroups.of_subjects(table)
    of_kept_subject = np.isin(subjects.codes, subjects.codes[kept])
    for name in conditions:
        skipped = int((table[name].empty() & of_kept_subject & ~kept).sum())
        if skipped and subjects.agree(Groups.of(table[name]).codes):
            yield Notice(
                "rows_dropped",
                f"{table.source}: {key} skipped {count(skipped, 'row')} in which {quote(name)} is "
                f"empty, though it keeps other visits of those subjects. {_IF_WRITTEN_ONCE}",
            )


class Matches(NamedTuple):
    """The rows that meet some conditions."""

    rows: Bools
    steps: list[str]  # a sentence on each condition
    notices: list[Notice]  # on labels that no row has, or that rows only nearly have

    @property
    def why_none(self) -> str:
        return self.notices[0].message if self.notices else "No row meets all of its conditions."


def matching_rows(table: SampleTable, conditions: Conditions, key: str = _WHERE) -> Matches:
    """Find the rows that meet every condition. `key` is where the config states them."""
    kept = np.ones(len(table), dtype=bool)
    steps = []
    notices = []
    for name, labels in conditions.items():
        meets, column_notices = _rows_labelled(table, name, labels, key)
        skipped = int((kept & ~meets).sum())
        one_of = "one of " if len(labels) > 1 else ""
        steps.append(
            f"Kept the rows whose {quote(name)} is {one_of}{listing(labels)}, and skipped "
            f"{count(skipped, 'other')}."
        )
        notices += column_notices
        kept &= meets
    return Matches(kept, steps, notices)


def _rows_labelled(
    table: SampleTable, name: str, labels: Sequence[str], key: str
) -> tuple[Bools, list[Notice]]:
    """The rows that have one of these labels in a column, and any warnings on the labels.

    Where several columns have the name, as when each panel has its verdict, all must have one.
    """
    columns = table.origins[name].all_named()
    column = Column.stacked(columns)
    texts, codes = column.distinct()
    text_keys = [label_key(text) for text in texts]

    accepted = set()
    unseen = []
    for label in labels:
        spellings = [each for each in spellings_of_label(label, column) if each in text_keys]
        if spellings:
            accepted.add(spellings[0])
        else:
            unseen.append(label)
    nearly_accepted = [
        text
        for text, text_key in zip(texts, text_keys, strict=True)
        if text_key not in accepted and text_key.rstrip(".,;") in accepted
    ]

    place = f"{table.origins[name].file.name}, column {quote(name)}"
    messages = []
    if unseen:
        groups = Groups.of(column)
        suggestion = suggest(unseen[0], groups.names[:1000])
        messages.append(
            f"{place} has no row labelled {listing(unseen)} ({key}).{suggestion} Its labels are "
            f"{groups.in_words()}."
        )
    if nearly_accepted:
        messages.append(
            f"{place}: {key} does not pick the rows labelled {listing(nearly_accepted)}. If they "
            "belong, correct them or list the label."
        )
    is_accepted = np.array([text_key in accepted for text_key in text_keys], dtype=bool)
    meets = np.asarray(is_accepted[codes].reshape(len(columns), -1).all(axis=0))
    return meets, [Notice("label_not_found", message) for message in messages]


def set_aside_test_rows(table: SampleTable) -> SampleTable:
    """Leave out the rows of the training file that `test.where` keeps back as a test set."""
    layout = table.spec.layout
    if not layout.test_where:
        return table

    matches = matching_rows(table, layout.test_where, _TEST_WHERE)
    tested = matches.rows
    widened = {name: labels for name, labels in layout.where.items() if name in layout.test_where}
    trained = matching_rows(table, widened).rows & ~tested
    if not tested.any():
        raise DataError(
            f"{_TEST_WHERE} picks no row of {table.source}. {matches.why_none} Correct it."
        )
    if not trained.any():
        raise DataError(
            f"{_TEST_WHERE} leaves no row of {table.source} to train on. List fewer labels."
        )
    _refuse_shared_ids(table, trained, tested)

    rules = (f"{quote(name)} is {listing(labels)}" for name, labels in layout.test_where.items())
    step = f"Kept back {count(int(tested.sum()), 'row')} for testing, whose {' and '.join(rules)}."
    return table.where(trained).with_steps(step)


def _refuse_shared_ids(table: SampleTable, trained: Bools, tested: Bools) -> None:
    """Refuse a subject who is among both the training rows and the test rows.

    An id that never has an outcome, such as a plate's control, is no subject.
    """
    variables = table.spec.variables
    id_column = table.spec.sample_id
    if not id_column:
        return

    ids = read_ids(table[id_column])
    centers = None
    if variables.id_within_center and variables.center:
        centers = Groups.of(table[variables.center]).codes
    subjects = subjects_of(ids, centers)
    class_labels = (*(variables.case or ()), *(variables.control or ()))
    has_outcome = Groups.of(table[variables.outcome], kept=class_labels).codes >= 0

    shared = tested & np.isin(subjects, subjects[trained])
    shared &= np.isin(subjects, subjects[has_outcome])
    if shared.any():
        names = [ids.names[code] for code in np.unique(ids.codes[shared])]
        fix = (
            "Put each subject in one cohort; if each centre numbers its own, set data.center and "
            "data.id_within_center: true."
        )
        in_training = trained & np.isin(subjects, subjects[shared])
        for name in table.spec.layout.test_where:
            if table[name].empty()[in_training].all():
                fix = f"Their training rows have an empty {quote(name)}. {_IF_WRITTEN_ONCE}"
        raise DataError(
            f"{table.source}: {quote(id_column)} has {count(len(names), 'id')} among both the "
            f"training rows and those of {_TEST_WHERE}: {listing(names, 5)}. A subject who was "
            f"trained on is no test. {fix}"
        )
