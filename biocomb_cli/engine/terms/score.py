"""The score: each marker's points, summed."""

from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, linear_score
from biocomb_cli.engine.data import Cells
from biocomb_cli.engine.terms.boxes import worst_case
from biocomb_cli.engine.terms.preprocess import Preprocessor


@dataclass(frozen=True)
class Scores:
    """Scores with each censored cell at its stand-in, and the intervals where there are any."""

    plain: Floats
    interval: tuple[Floats, Floats] | None = None
    decides_on_bounds: bool = False

    def take(self, rows: Ints | Bools) -> "Scores":
        interval = self.interval and (self.interval[0][rows], self.interval[1][rows])
        return Scores(self.plain[rows], interval, self.decides_on_bounds)

    @property
    def deciding(self) -> tuple[Floats, Floats]:
        """The ends that are held against a threshold."""
        return self.interval if self.interval and self.decides_on_bounds else (self.plain,) * 2

    def least_favorable(self, is_case: Bools) -> Floats:
        """Scores under which an indeterminate subject counts as an error."""
        return np.where(is_case, *self.deciding)

    def indeterminate(self, threshold: float | Floats) -> Bools:
        lower, upper = self.deciding
        return (lower <= threshold) & (upper > threshold)

    def by_class(self, is_case: Bools) -> tuple[Floats, Floats]:
        """The case and control scores on whose curve thresholds are chosen."""
        if self.decides_on_bounds:
            return worst_case(*self.deciding, is_case)
        return self.plain[is_case], self.plain[~is_case]


@dataclass(frozen=True)
class Scorer:
    preprocessor: Preprocessor
    coefficients: Floats
    decides_on_bounds: bool

    @property
    def raw_coefficients(self) -> Floats:
        return self.coefficients / self.preprocessor.scales

    @property
    def raw_intercept(self) -> float:
        centers = np.array([marker.center for marker in self.preprocessor.markers])
        return 0.0 - float(self.raw_coefficients @ centers)

    def score(self, cells: Cells) -> Scores:
        preprocessor = self.preprocessor
        plain = linear_score(self.coefficients, preprocessor.apply(cells))
        if preprocessor.intervals is None or not (
            preprocessor.always_bounded
            or cells.censored.any()
            or any(m.lower is not None or m.upper is not None for m in preprocessor.markers)
        ):
            return Scores(plain)
        interval = preprocessor.boxes(cells).interval(self.coefficients)
        return Scores(plain, interval, self.decides_on_bounds)
