"""A marker's points as a broken line."""

from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """Straight between its rising knots, and flat beyond the first and the last."""

    knots: Floats
    points: Floats

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, self.knots, self.points)

    def extremes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The fewest and the most points that a value within each interval can get."""
        reached = self(np.clip(self.knots[:, None], lower, upper))
        return reached.min(axis=0), reached.max(axis=0)
