"""The score: each marker's points, summed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import Cells
from biocomb_cli.engine.terms.boxes import worst_case
from biocomb_cli.engine.terms.curves import Curve
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.terms.term import Term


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
    """score = intercept + each term's points: a straight line in z, or a curve before scaling."""

    preprocessor: Preprocessor
    coefficients: Floats  # 0 for a term that has a curve
    decides_on_bounds: bool = False
    intercept: float = 0.0
    curves: Mapping[int, Curve] = field(default_factory=dict)
    decimal_sums: bool = False  # the coefficients were typed, so 0.1 + 0.2 is to equal 0.3

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.preprocessor.terms

    @cached_property
    def raw_coefficients(self) -> Floats:
        """Points for each unit of a transformed term."""
        return self.coefficients / self.preprocessor.scales

    @property
    def raw_intercept(self) -> float:
        """With straight lines, it includes an adjustment's mean offsets."""
        adjustment, origins = self.preprocessor.adjustment, self.preprocessor.centers
        origins = origins + adjustment.mean_offsets if adjustment else origins
        return self.intercept - float(self.raw_coefficients @ origins)

    @property
    def covariate_coefficients(self) -> dict[str, float]:
        """What adjustment adds to straight lines, for each unit of each covariate."""
        if not (adjustment := self.preprocessor.adjustment):
            return {}
        slopes = (0.0 - self.raw_coefficients @ adjustment.slopes).tolist()
        return {term.name: slope for term, slope in zip(adjustment.covariates, slopes, strict=True)}

    @property
    def center_points(self) -> dict[str, float]:
        """What adjustment adds to straight lines in each centre. An unknown centre gets 0."""
        if not (adjustment := self.preprocessor.adjustment) or not adjustment.center:
            return {}
        points = self.raw_coefficients @ (adjustment.mean_offsets[:, None] - adjustment.offsets)
        names = self.preprocessor.stand_ins[adjustment.center].levels
        return dict(zip(names, points.tolist(), strict=True))

    def only(self, markers: Collection[str]) -> "Scorer":
        """The part of the score that comes from these markers."""
        kept = [index for index, term in enumerate(self.terms) if term.marker in markers]
        return Scorer(
            self.preprocessor.only({self.terms[index].name for index in kept}),
            self.coefficients[kept],
            curves={new: self.curves[old] for new, old in enumerate(kept) if old in self.curves},
        )

    def curve_of(self, index: int) -> Curve | None:
        """A term's points, beside `raw_intercept`; None for a line that runs on without end."""
        term = self.terms[index]
        if index in self.curves or term.clip_lower is None or self.preprocessor.adjustment:
            return self.curves.get(index)
        knots = term.transformed(np.array([term.clip_lower, term.clip_upper]))
        return Curve(knots, self.raw_coefficients[index] * knots + 0.0)

    def points(self, cells: Cells) -> Floats:
        """Each term's part of each score."""
        transformed = self.preprocessor.transformed(cells)
        points = self.preprocessor.scaled(transformed)
        points *= self.coefficients[:, None]
        for index, curve in self.curves.items():
            points[index] = curve(transformed[index])
        return points

    def score(self, cells: Cells) -> Scores:
        return self._summed(self.points(cells), cells)

    def score_with_importance(self, cells: Cells) -> tuple[Scores, Floats]:
        """A term's importance is the SD of its points."""
        points = self.points(cells)
        return self._summed(points, cells), points.std(axis=1, ddof=1)

    def coefficients_like(self, other: Preprocessor) -> Floats:
        """The coefficients for another fit's terms, whose scales and references may differ."""
        places = {name: place for place, name in enumerate(self.preprocessor.names)}

        def raw(name: str) -> float:
            return float(self.raw_coefficients[places[name]]) if name in places else 0.0

        coefficients = np.empty(len(other.terms))
        for index, term in enumerate(other.terms):
            coefficients[index] = raw(term.name) * term.scale
            if term.level is not None:
                reference = replace(term, level=other.stand_ins[term.marker].levels[0]).name
                coefficients[index] -= raw(reference) * term.scale * (reference not in other.names)
            elif term.name in places:
                own = self.terms[places[term.name]]
                if (own.transform, own.shift) != (term.transform, term.shift):
                    coefficients[index] = self.coefficients[places[term.name]]
        return coefficients

    def _summed(self, points: Floats, cells: Cells) -> Scores:
        plain = np.full(len(cells), self.intercept)
        for row in points:  # in one order, so that equal rows get equal scores
            plain += row
        if self.decimal_sums:
            plain = _as_decimals(plain, points)
        if not self._is_bounded(cells):
            return Scores(plain)
        boxes = self.preprocessor.boxes(cells)
        lower, upper = (end + self.intercept for end in boxes.interval(self.coefficients))
        for index, curve in self.curves.items():
            term, ends = self.terms[index], (boxes.lower[index], boxes.upper[index])
            fewest, most = curve.extremes(*(end * term.scale + term.center for end in ends))
            lower, upper = lower + fewest, upper + most
        if self.decimal_sums:
            lower, upper = _as_decimals(lower, points), _as_decimals(upper, points)
        return Scores(plain, (lower, upper), self.decides_on_bounds)

    def _is_bounded(self, cells: Cells) -> bool:
        preprocessor = self.preprocessor
        measurements = preprocessor.stand_ins.measurements
        return preprocessor.intervals is not None and bool(
            preprocessor.always_bounded
            or cells.only(preprocessor.stand_ins.names).censored.any()
            or any(m.lower is not None or m.upper is not None for m in measurements)
        )


def _as_decimals(sums: Floats, points: Floats) -> Floats:
    """Each sum as a decimal of 13 digits, where it is off that decimal only by rounding."""
    with np.errstate(all="ignore"):
        sizes = np.abs(points).sum(axis=0)
        factors = 10.0 ** np.clip(13 - np.ceil(np.log10(sizes)), 0, 22)
        decimals = np.rint(sums * factors) / factors
        slack = (len(points) + 2) * np.finfo(float).eps * sizes
        return np.where(np.abs(decimals - sums) <= slack, decimals + 0.0, sums)
