"""A simulated study as the columns of a CSV file."""

from typing import Any

import numpy as np

from biocomb_cli.engine.problem import Columns
from biocomb_cli.engine.simulation.designs import DESIGNS
from biocomb_cli.errors import ConfigError
from biocomb_cli.text import listing, quote, suggest

_CENTERS = 6


def simulate(design: str, rows: int, seed: int, centers: int | None = None) -> Columns:
    if design not in DESIGNS:
        raise ConfigError(
            f"There is no design {quote(design)}.{suggest(design, DESIGNS)} The designs are "
            f"{listing(DESIGNS)}."
        )
    drawn = DESIGNS[design](np.random.default_rng(seed), rows, centers or _CENTERS)
    if centers and drawn.centers is None:
        raise ConfigError(f"The design {design} has no centres. Remove --centers.")
    if drawn.centers is not None and rows < 2 * (centers or _CENTERS):
        raise ConfigError(
            "--n counts all rows, and each centre needs two. Raise it, or lower --centers."
        )
    columns: dict[str, Any] = {"outcome": drawn.is_case.astype(int)}
    for index, values in enumerate(drawn.markers):
        limits = None if drawn.limits is None else drawn.limits[index].tolist()
        columns[f"x{index + 1}"] = values if limits is None else _as_reported(values, *limits)
    if drawn.centers is not None:
        columns["center"] = drawn.centers + 1
    return columns


def _as_reported(values: np.ndarray, lower: float, upper: float) -> list[str]:
    return [
        f"<{lower}" if x < lower else f">{upper}" if x > upper else str(x) for x in values.tolist()
    ]
