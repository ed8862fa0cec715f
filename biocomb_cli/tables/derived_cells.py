"""Columns and derived markers side by side, as they are described to the user."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.config.data import DataSpec
from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.data import MEASURED, MISSING, Cells


def with_derived(
    cells: Cells, numbers: Floats, spec: DataSpec, names: Sequence[str]
) -> tuple[Floats, NDArray[np.int8]]:
    """Return the values and the statuses of these columns and derived markers, (names, rows) each.

    `numbers` has the shape of the cells, and gives the value at which each of them counts.
    """
    places = cells.places
    chosen = [places.get(name, 0) for name in names]  # the derived are replaced below
    values = numbers[chosen]
    status = cells.status[chosen]

    for index, name in enumerate(names):
        derived = spec.variables.derived.get(name)
        if derived:
            values[index] = derived.formula(*(numbers[places[x]] for x in derived.sources))
            status[index] = np.where(np.isnan(values[index]), MISSING, MEASURED)
    return values, status
