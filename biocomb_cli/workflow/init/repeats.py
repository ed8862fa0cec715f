"""Proposing what to do with an id that has several rows."""

import numpy as np

from biocomb_cli.tables.cells.labels import read_ids
from biocomb_cli.tables.reshaping import long
from biocomb_cli.tables.reshaping.groups import RowGroups
from biocomb_cli.text import count
from biocomb_cli.workflow.init.column_roles import Roles
from biocomb_cli.workflow.init.columns import Columns
from biocomb_cli.workflow.init.shape import Shape

_REPLICATE_SHARE = 0.1  # of a marker's variance that lies within an id, if its rows are replicates
_MOST_MARKERS = 200


def propose_repeats(shape: Shape, columns: Columns, roles: Roles) -> RowGroups | None:
    """Adds the keys to the shape, and gives the groups of rows if they are to be averaged."""
    table, columns_of_long = shape.table, shape.layout.long
    labelled = roles.labels.codes >= 0 if roles.labels else np.ones(len(table), dtype=bool)
    if columns_of_long and (long.repeats(table) & labelled).any():
        roles.ids = list(dict.fromkeys((shape.layout.id or columns_of_long.sample, *roles.ids)))
        shape.propose(
            "a sample has a marker more than once, as in duplicate wells", replicates="mean"
        )
    if not roles.id:
        return None
    _propose_within_center(shape, roles)
    groups = RowGroups.by(table, roles.id, shape.layout.changed(id=roles.id, center=roles.center))
    repeated = len(np.unique(groups.codes[labelled])) < np.count_nonzero(labelled)
    if shape.layout.replicates != "mean" and len(groups) < len(table):
        agree = all(groups.agree(roles.groups[n].codes) for n in (roles.outcome, roles.center) if n)
        rows = f"{count(len(table), 'row')} have {count(len(groups), 'id')}"
        if agree and shape.has_forms:
            shape.propose(f"joins the forms of each record: {rows}", replicates="mean")
        elif agree and repeated and _are_near_twins(columns, groups):
            shape.propose(
                f"{rows}, and look like replicates; separate keeps them apart", replicates="mean"
            )
        elif agree and repeated:
            shape.comments["replicates"] = f"{rows}: this would make one row of each"
    return groups if shape.layout.replicates == "mean" else None


def _propose_within_center(shape: Shape, roles: Roles) -> None:
    if not (roles.id and roles.center) or shape.layout.id_within_center:
        return
    ids, centers = read_ids(shape.table[roles.id]).codes, roles.groups[roles.center]
    known = (ids >= 0) & (centers.codes >= 0)
    pairs = len(np.unique(ids[known] * len(centers.names) + centers.codes[known]))
    if pairs > 1.25 * len(np.unique(ids[known])):
        shape.propose("the same ids occur in several centres", id_within_center=True)


def _are_near_twins(columns: Columns, groups: RowGroups) -> bool:
    values = columns.values[columns.numeric & (columns.distinct > len(groups))][:_MOST_MARKERS]
    later = np.flatnonzero(groups.first[groups.codes] != np.arange(len(groups.codes)))
    shares = []
    for marker in values:
        within = np.abs(marker[later] - marker[groups.first[groups.codes[later]]])
        between = np.abs(np.diff(marker[groups.first]))
        within, between = within[~np.isnan(within)], between[between > 0]
        if len(within) and len(between):
            shares.append((np.median(within) / np.median(between)) ** 2)
    return bool(shares and np.median(shares) < _REPLICATE_SHARE)
