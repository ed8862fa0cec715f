"""The sampling weights: reading them, and refusing a study that cannot have any."""

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.design import Design
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.design_numbers import read_design_numbers
from biocomb_cli.tables.reshaping.groups import first_rows
from biocomb_cli.tables.sample_table import SampleTable

_WIDEST_RATIO = 1e12  # of the greatest weight to the least; sums lose the least beyond it
_WHAT_IT_IS = "A sampling weight is the number of people that a row stands for, or 0 for none."


def has_weights(table: SampleTable) -> bool:
    """Whether the table has sampling weights. New data may lack the column, or leave it empty."""
    name = table.spec.variables.weights
    if not name or name not in table:
        return False
    return table.needed.for_training or not table[name].empty().all()


def read_weights(table: SampleTable, labelled: Bools) -> tuple[Floats, list[Notice]]:
    """Read the sampling weight of each `labelled` row. Where there is none to read, it is 1."""
    name = table.spec.variables.weights
    if not name or not has_weights(table):
        return np.ones(len(table)), []

    reading = read_design_numbers(table, name, "data.weights must hold numbers.")
    [weights] = reading.cells.values
    [censored] = reading.cells.censored
    impossible = labelled & (censored | ~(weights >= 0))
    if impossible.any():
        row = int(np.argmax(impossible))
        is_missing = np.isnan(weights[row]) and not censored[row]
        problem = "is no weight, but a missing value." if is_missing else "is no weight."
        raise table.cell_error(name, row, f"{problem} {_WHAT_IT_IS}")

    greatest = weights.max(where=labelled, initial=0)
    negligible = labelled & (weights > 0) & (weights < greatest / _WIDEST_RATIO)
    if negligible.any():
        problem = f"is next to nothing beside the greatest weight, {greatest:g}. {_WHAT_IT_IS}"
        raise table.cell_error(name, int(np.argmax(negligible)), problem)
    return np.where(labelled, weights, 1.0), list(reading.notices)


def refuse_disagreeing_weights(
    table: SampleTable, weights: Floats, subjects: Ints, labelled: Bools
) -> None:
    """Refuse a subject whose labelled rows have different weights."""
    name = table.spec.variables.weights
    if not name or name not in table:
        return

    first = first_rows(subjects, int(subjects.max()) + 1, np.flatnonzero(labelled))[subjects]
    differs = labelled & ~np.isclose(weights, weights[first], rtol=1e-9, atol=0)
    if differs.any():
        row = int(np.argmax(differs))
        problem = (
            f"differs from the weight {weights[first[row]]:g} of the same subject in row "
            f"{table.row_number(first[row])}. Subjects are sampled whole, so give all of a "
            "subject's rows one weight."
        )
        raise table.cell_error(name, row, problem)


def refuse_unweightable(table: SampleTable, design: Design, bounded: bool) -> None:
    """Refuse sampling weights for matched sets, and for a score that decides on bounds."""
    if not has_weights(table):
        return
    if design.matched:
        raise DataError(
            f"{table.source}: the centres are matched sets, whose subjects are compared only with "
            "each other, so data.weights cannot apply. Remove data.weights, or remove data.center "
            "if the weights undo the matching."
        )
    if bounded:
        raise DataError(
            "npi cannot take data.weights: its bounds count pairs of subjects, and cannot weight "
            "them. Use another method."
        )
