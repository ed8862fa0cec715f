"""Proposing what to do with an id that has several rows: replicates, visits or a record's parts."""

import numpy as np

from biocomb_cli.config.values import PLACEHOLDER
from biocomb_cli.engine.arrays import Bools, count_units
from biocomb_cli.engine.data import MISSING
from biocomb_cli.tables.cells.labels import read_ids
from biocomb_cli.tables.reshaping import long
from biocomb_cli.tables.reshaping.groups import RowGroups
from biocomb_cli.tables.roles.numbers import are_replicates
from biocomb_cli.tables.roles.words import named_like_center
from biocomb_cli.text import count
from biocomb_cli.workflow.init import row_kinds
from biocomb_cli.workflow.init.column_roles import Roles
from biocomb_cli.workflow.init.columns import FileColumns
from biocomb_cli.workflow.init.shape import Shape
from biocomb_cli.workflow.init.time_columns import time_columns

_MOST_MARKERS = 200
_SPARSE = 0.3  # the share of empty cells at which the rows of an id are of no use apart


def propose_repeats(shape: Shape, columns: FileColumns, roles: Roles) -> RowGroups | None:
    """Propose `data.replicates`, `data.visits` and `data.id_within_center`, where ids repeat.

    Return the groups of rows if each is to become one row.
    """
    table = shape.table
    labelled = roles.labels.codes >= 0 if roles.labels else np.ones(len(table), dtype=bool)
    if shape.spec.layout.long and (long.repeats(table) & labelled).any():
        _propose_for_long_file(shape, columns, roles, shape.spec.layout.long.sample)
    if not roles.id:
        return None

    _propose_within_center(shape, roles)
    with_roles = shape.spec.with_keys({"id": roles.id, "center": roles.center})
    groups = RowGroups.by(table, roles.id, with_roles)
    is_settled = shape.spec.layout.replicates == "mean" or shape.spec.variables.visits
    if not is_settled and len(groups) < len(table):
        shared = [name for name in (roles.outcome, roles.center) if name]
        if all(groups.agree(roles.groups[name].codes) for name in shared):
            _propose_for_repeated_ids(shape, columns, groups, labelled)
    are_merged = shape.spec.layout.replicates == "mean" or shape.spec.variables.visits
    return groups if are_merged else None


def _propose_for_long_file(shape: Shape, columns: FileColumns, roles: Roles, sample: str) -> None:
    """Propose a mean where a long file has a `sample`'s marker twice, or ask if they are visits."""
    roles.ids = list(dict.fromkeys([shape.spec.variables.id or sample, *roles.ids]))
    samples = RowGroups.by(shape.table, sample, shape.spec).at_each_visit(shape.table)
    assays = columns.values[np.isin(columns.names, shape.assays)]

    finding = "a sample has a marker more than once"
    if row_kinds.has_wells(shape.table.file.header) or are_replicates(assays, samples.codes):
        shape.propose(f"{finding}, as in duplicate wells", replicates="mean")
    else:
        _ask_about_visits(shape, f"{finding}, and the values are far apart")


def _propose_for_repeated_ids(
    shape: Shape, columns: FileColumns, groups: RowGroups, labelled: Bools
) -> None:
    """Propose visits, or propose, ask about or offer a mean, by what an id's rows seem to be."""
    table = shape.table
    finding = f"{count(len(table), 'row')} have {count(len(groups), 'id')}"
    filled = columns.status[columns.numeric] != MISSING
    is_sparse = filled.size > 0 and np.median(filled.mean(axis=1)) < 1 - _SPARSE
    if shape.has_forms or (is_sparse and _are_filled_once(filled, groups)):
        shape.propose(f"joins the parts of each record: {finding}", replicates="mean")
        return
    if count_units(groups.codes[labelled]) == np.count_nonzero(labelled):
        return  # only rows without an outcome repeat

    times = time_columns(table, groups)
    if times:
        shape.propose_visits(times)
        if len(groups.at_each_visit(shape.table)) < len(table):
            shape.propose("some rows have the same id and time", replicates="mean")
        return

    varies_within = columns.numeric & (columns.distinct > len(groups))
    visits = [
        name for name in row_kinds.visit_columns(table) if not row_kinds.agrees(table, name, groups)
    ]
    if not visits and are_replicates(columns.values[varies_within], groups.codes):
        comment = f"{finding}, and look like replicates; separate keeps them apart"
        shape.propose(comment, replicates="mean")
    elif is_sparse:
        _ask_about_visits(shape, f"{finding}, and most rows have only some of the markers")
    else:
        comment = f"{finding}: this would make one row of each"
        if visits:
            comment += f"; or keep one visit, with where: {{{visits[0]}: [LABEL]}}"
        shape.comments["replicates"] = comment


def _ask_about_visits(shape: Shape, finding: str) -> None:
    """Leave `data.replicates` for the user to fill in, and go on as if it were a mean."""
    shape.propose(
        f"{finding}: write mean if the rows are of one occasion; if they are visits, keep one with "
        "where, since a later one may follow the diagnosis",
        replicates="mean",
    )
    shape.questions["replicates"] = PLACEHOLDER


def _are_filled_once(filled: Bools, groups: RowGroups) -> bool:
    """Tell whether most columns are filled only once for each id. `filled` is (columns, rows)."""
    filled_twice = [
        np.bincount(groups.codes, weights=column).max() > 1 for column in filled[:_MOST_MARKERS]
    ]
    return bool(np.mean(filled_twice) < 0.5)


def _propose_within_center(shape: Shape, roles: Roles) -> None:
    """Propose `data.id_within_center`, and so the centre too, if many ids occur in several."""
    center = roles.center or next(filter(named_like_center, roles.centers), None)
    if not (roles.id and center) or shape.spec.variables.id_within_center:
        return

    ids = read_ids(shape.table[roles.id]).codes
    centers = roles.groups[center]
    has_both = (ids >= 0) & (centers.codes >= 0)
    pairs = np.unique(ids[has_both] * len(centers.names) + centers.codes[has_both])
    if len(pairs) > 1.25 * count_units(ids[has_both]):
        roles.center = center
        shape.propose("the same ids occur in several centres", id_within_center=True)
