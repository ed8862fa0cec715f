"""Numbers whose meaning depends on their column: 1.2%, (0.37) and TRUE."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Bools, Floats
from biocomb_cli.engine.data import BELOW, MEASURED
from biocomb_cli.tables.cells.spelling import BRACKETS, PERCENT, PLAIN, TRUTH
from biocomb_cli.tables.column import Column


def settle_styles(
    styles: NDArray[np.int8], status: NDArray[np.int8], readings: list[Floats], column: Column
) -> Bools:
    """Turns percentages into shares, in place, and returns the cells that stay in doubt.

    `readings` are the column's numbers under each decimal mark.
    """
    numbers = np.fmin(readings[0], readings[-1])
    plain = (styles == PLAIN) & (status == MEASURED)
    doubtful = np.zeros(len(styles), dtype=bool)
    if not np.isin(numbers[plain], (0, 1)).all():  # among measurements, TRUE is no 1
        doubtful |= styles == TRUTH
    if (numbers[styles != BRACKETS] < 0).any():
        doubtful |= styles == BRACKETS
    if not (signed := styles == PERCENT).any():
        return doubtful
    typed = plain & (False if column.numbers is None else ~np.isnan(column.numbers))
    by_format = column.percent
    if by_format is None:
        by_format = _nearer_as_shares(numbers[signed], status[signed], numbers[typed])
    by_sign = signed & (status == MEASURED)
    if by_sign.any() and (numbers[plain & ~(typed & by_format)] != 0).any():
        return doubtful | by_sign
    if by_format or by_sign.any():
        for reading in readings:
            reading[signed] = [float(Decimal(repr(x)).scaleb(-2)) for x in reading[signed].tolist()]
    return doubtful


def _nearer_as_shares(signed: Floats, status: NDArray[np.int8], measured: Floats) -> bool:
    """Where a workbook's formats cannot be read: whether cells like <0.7% fit in as 0.007.

    A limit lies at the edge of the measured values, and the two readings differ a hundredfold.
    """
    measured, usable = measured[measured > 0], signed > 0
    if not len(measured) or not usable.any():
        return False
    edges = [measured.min(), np.median(measured)]
    edge = np.select([status == BELOW, status == MEASURED], edges, measured.max())
    return bool(np.median(signed[usable] / edge[usable]) > 10)
