"""The histograms, curves and grids that only the report's figures show.

They are computed when the report asks for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import MEASURED, Cells
from biocomb_cli.engine.design import Design
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.terms.components import Steps
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.terms.term import Term, in_file_units
from biocomb_cli.model.model import Model
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.terms import Weighted, by_importance
from biocomb_cli.results.topics.robustness import is_continuous, scorable_rows

_RANGE_PERCENTILES = (0, 5, 95, 100)
_MOST_BINS = 24
_GRID = 60
_MOST_CURVE_POINTS = 2000
_SPAN_FOR_LOGS = 30  # the ratio of a marker's ends above which its axis is logarithmic


@dataclass(frozen=True)
class Histogram:
    """The share of each class in each bin."""

    edges: Floats
    cases: Floats
    controls: Floats
    clipped: bool  # the outermost bins also hold the values beyond them

    @classmethod
    def of(cls, values: Floats, design: Design, edges: Floats) -> "Histogram":
        """Bin each class's values. A class that is absent has no share anywhere."""
        bins = np.clip(np.searchsorted(edges, values) - 1, 0, len(edges) - 2)
        weights = np.ones(len(values)) if design.weights is None else design.weights

        def shares(rows: Bools) -> Floats:
            totals = np.bincount(bins[rows], weights[rows], len(edges) - 1)
            return totals / (weights[rows].sum() or 1.0)

        clipped = bool(((values < edges[0]) | (values > edges[-1])).any())
        return cls(edges, shares(design.is_case), shares(~design.is_case), clipped)


@dataclass(frozen=True)
class MarkerPoints:
    """A marker's points along its values, or at each of its levels, with the subjects' spread."""

    marker: str
    values: Floats
    points: Floats
    spread: Histogram
    levels: tuple[str, ...] = ()
    logarithmic: bool = False
    in_file_units: bool = True


@dataclass(frozen=True)
class MarkerCurve:
    """The ROC curve of one term alone."""

    term: Term
    fpr: Floats
    tpr: Floats
    auc: float


def score_histogram(model: Model, measured: Measured) -> Histogram:
    """Bin all but the wildest scores, with one edge at the threshold."""
    assert measured.sample is not None
    scores = measured.sample.scores.plain
    threshold = model.threshold
    start, stop = _without_wild(*np.percentile(scores, _RANGE_PERCENTILES).tolist())
    start = min(start, threshold)
    stop = max(stop, threshold)

    bins = np.clip(np.sqrt(len(scores)) * 1.2, 8, 50)
    width = (stop - start) / bins or 1.0
    if model.scorer.is_card:
        width = np.ceil(width)
    first = np.ceil((start - threshold) / width) - 1
    last = np.ceil((stop - threshold) / width)
    edges = threshold + width * np.arange(first, max(last, 1) + 1)
    return Histogram.of(scores, measured.data.design, edges)


def _without_wild(least: float, low: float, high: float, most: float) -> tuple[float, float]:
    """Return a range to draw, given the percentiles 0, 5, 95 and 100.

    It reaches beyond the middle 90% by at most that part's own span.
    """
    reach = (high - low) or (most - least)
    return max(least, low - reach), min(most, high + reach)


def _measured_values(term: Term, cells: Cells) -> Floats:
    """Return the values of a term's marker, with NaN for those that a score would impute."""
    cells = cells.only(tuple(dict.fromkeys(term.sources)))
    by_name = dict(zip(cells.names, cells.at_limits(), strict=True))
    sources = [by_name[name] for name in term.sources]
    return term.formula(*sources) if term.formula else sources[0]


def marker_curves(model: Model, terms: Sequence[Weighted], measured: Measured) -> list[MarkerCurve]:
    """Return the ROC curve of each term alone, in its training direction, the best first.

    As in Table 1, only measured values count. A term that has none in a class gets no curve.
    """
    preprocessor = model.scorer.preprocessor.only({each.name for each in terms})
    data = measured.data
    curves = []
    for term, filled in zip(preprocessor.terms, preprocessor.values(data.cells), strict=True):
        values = _measured_values(term, data.cells)
        known = ~np.isnan(values)
        design = data.design.take(known)
        if not design.has_both_classes:
            continue

        values = values[known] if term.level is None else filled[known]
        scores = values if model.profiles[term.name].upward else -values
        curve = sample_curve(scores, design.is_case, design.weights)
        step = max(1, len(curve.tp) // _MOST_CURVE_POINTS)
        fpr = np.append(curve.fpr[::step], 1.0)
        tpr = np.append(curve.tpr[::step], 1.0)
        curves.append(MarkerCurve(term, fpr, tpr, curve.auc()))
    return sorted(curves, key=lambda each: -each.auc)


def marker_points(
    model: Model, terms: Sequence[Weighted], measured: Measured, most: int
) -> list[MarkerPoints]:
    """Trace the points of the most important markers. The score must be flat at its ends."""
    markers = list(dict.fromkeys(each.term.marker for each in by_importance(terms)))[:most]
    leading = model.scorer.only(set(markers))
    plots = []
    for marker in markers:
        scorer = leading.only({marker})
        if scorer.terms[0].level is None or scorer.preprocessor.adjustment:
            plots += [_along_values(scorer, index, measured) for index in range(len(scorer.terms))]
        else:
            plots.append(_at_levels(scorer, marker, measured))
    return plots[:most]


def _along_values(scorer: Scorer, index: int, measured: Measured) -> MarkerPoints:
    """Trace one term's points in the file's units or, once adjusted, along its residuals."""
    preprocessor = scorer.preprocessor
    term = scorer.terms[index]
    curve = scorer.curve_of(index)
    assert curve is not None
    is_adjusted = preprocessor.adjustment is not None
    if is_adjusted:
        observed = preprocessor.transformed(measured.data.cells)[index]
        knots = curve.knots
    else:
        observed = preprocessor.values(measured.data.cells)[index]
        knots = in_file_units(curve.knots, [term], len(curve.knots))

    known = ~np.isnan(_measured_values(term, measured.data.cells))
    observed = observed[known]

    logarithmic = not is_adjusted and 0 < _SPAN_FOR_LOGS * knots[0] < knots[-1]
    spaced = np.geomspace if logarithmic else np.linspace
    values = np.union1d(knots, spaced(knots[0], knots[-1], _GRID))
    points = curve.points_at(term, values if is_adjusted else term.transformed(values))

    low, high = (knots[0], knots[-1]) if knots[0] < knots[-1] else _around(knots[0])
    bins = min(_MOST_BINS, 4 + int(np.sqrt(len(observed))))
    edges = spaced(low, high, bins + 1)
    if np.array_equal(observed, np.rint(observed)) and not logarithmic:
        # Bins of equally many whole numbers, or the spread would look like a comb.
        width = max(np.ceil((edges[1] - edges[0]) - 1e-9), 1.0)
        edges = np.rint(knots[0]) - 0.5 + width * np.arange(2 + (np.ptp(knots) + 0.5) // width)
    spread = Histogram.of(observed, measured.data.design.take(known), edges)
    return MarkerPoints(term.name, values, points, spread, (), logarithmic, not is_adjusted)


def _around(value: float) -> tuple[float, float]:
    """Return a range to draw for a marker that has only one value."""
    margin = 0.05 * abs(value) or 0.5
    return value - margin, value + margin


def _at_levels(scorer: Scorer, marker: str, measured: Measured) -> MarkerPoints:
    """List a category's points at each of its levels. The reference level has none."""
    imputer = scorer.preprocessor.imputer
    levels = imputer[marker].levels
    places = np.arange(len(levels), dtype=float)
    points = np.zeros(len(levels))
    for term, slope in zip(scorer.terms, scorer.raw_coefficients, strict=True):
        points[levels.index(str(term.level))] = slope
    codes = imputer.filled(measured.data.cells)[imputer.places[marker]]
    known = ~np.isnan(_measured_values(scorer.terms[0], measured.data.cells))
    edges = np.append(places, len(levels)) - 0.5
    spread = Histogram.of(codes[known], measured.data.design.take(known), edges)
    return MarkerPoints(marker, places, points, spread, levels)


# The markers of a small score in pairs, with its decision boundary.
MOST_MARKERS = 4
_MOST_DOTS = 1200  # over all pairs, which keeps the figure small
_PAIR_GRID = 48
_MARGIN = 0.03
_SPAN_FOR_LOG = 20  # the ratio of a high value to a low one


@dataclass(frozen=True)
class Axis:
    """One column: the values of the rows that are drawn, and a grid over all but wild ones."""

    name: str
    cases: Floats
    controls: Floats
    grid: Floats
    logarithmic: bool
    has_wild: bool

    @property
    def limits(self) -> tuple[float, float]:
        return self.grid[0], self.grid[-1]


@dataclass(frozen=True)
class Pair:
    """Two columns, and the score at each point of their grids.

    `scores` has a row for each step of `y.grid`, and NaN where no score can be given.
    """

    x: Axis
    y: Axis
    scores: Floats


@dataclass(frozen=True)
class Pairs:
    """Every pair of a score's continuous columns, with what their caption must say."""

    pairs: list[Pair]
    thinned: bool  # only some of the rows are drawn
    censored: bool
    holds_others: bool  # the score has more columns than a pair, and they are at typical values


def pairs_of(model: Model, measured: Measured) -> Pairs | None:
    """Lay out a small score's columns in pairs, with the scores for the decision boundary.

    Returns None unless the score has few markers, made from two to four continuous columns.
    """
    variables = model.spec.variables
    if len(variables.markers) > MOST_MARKERS:
        return None
    cells = measured.data.cells.only(model.scorer.preprocessor.imputer.names)
    columns = [name for name in variables.measured if is_continuous(cells, name)]
    if not 2 <= len(columns) <= MOST_MARKERS:
        return None

    most_of_a_class = _MOST_DOTS // (len(columns) * (len(columns) - 1))
    cases = _thinned(np.flatnonzero(measured.data.is_case), most_of_a_class)
    controls = _thinned(np.flatnonzero(~measured.data.is_case), most_of_a_class)
    axes = [_with_cuts(_axis(cells, name, cases, controls), model) for name in columns]
    typical = _typical(cells)
    return Pairs(
        pairs=[Pair(x, y, _grid_scores(model, typical, x, y)) for x, y in combinations(axes, 2)],
        thinned=len(cases) + len(controls) < len(cells),
        censored=bool(cells.censored.any()),
        holds_others=len(cells.names) > 2,
    )


def _thinned(rows: Ints, most: int) -> Ints:
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def _axis(cells: Cells, name: str, cases: Ints, controls: Ints) -> Axis:
    """Choose one column's scale and grid, and pick out the values of the rows that are drawn."""
    values = cells.values[cells.places[name]]
    percentiles = np.nanpercentile(values, _RANGE_PERCENTILES)
    least, low, high, _ = percentiles
    logarithmic = bool(least > 0 and high > _SPAN_FOR_LOG * low)
    if logarithmic:
        percentiles = np.log(percentiles)

    start, stop = _without_wild(*percentiles)
    has_wild = bool(start > percentiles[0] or stop < percentiles[-1])
    grid = start + (stop - start) * np.linspace(-_MARGIN, 1 + _MARGIN, _PAIR_GRID)
    if logarithmic:
        grid = np.exp(grid)
    return Axis(name, values[cases], values[controls], grid, logarithmic, has_wild)


def _with_cuts(axis: Axis, model: Model) -> Axis:
    """Add a grid point close by on each side of a card's cuts, where its score jumps."""
    scorer = model.scorer
    for term, component in zip(scorer.terms, scorer.components, strict=True):
        if isinstance(component, Steps) and term.name == axis.name:
            measurement = scorer.preprocessor.imputer[axis.name]
            cuts = component.cuts * measurement.factor + measurement.offset
            gap = 1e-6 * np.diff(axis.grid).min()
            sides = np.clip(np.append(cuts - gap, cuts + gap), *axis.limits)
            return replace(axis, grid=np.union1d(axis.grid, sides))
    return axis


def _typical(cells: Cells) -> Cells:
    """Make up one row, of each column's middle cell or commonest label."""
    rows = []
    for name, values in zip(cells.names, cells.values, strict=True):
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            rows.append(0)
        elif name in cells.levels:
            commonest = np.bincount(values[known].astype(int)).argmax()
            rows.append(int(np.argmax(values == commonest)))
        else:
            middle = len(known) // 2
            rows.append(known[np.argpartition(values[known], middle)[middle]])

    picked = np.arange(len(rows))[:, None], np.array(rows)[:, None]
    values = cells.values[picked]
    return Cells(cells.names, values, cells.status[picked], values, cells.levels)


def _grid_scores(model: Model, typical: Cells, x: Axis, y: Axis) -> Floats:
    """Score the typical row at every point of two grids. The shape is (y steps, x steps)."""
    cells = typical.take(np.zeros(len(x.grid) * len(y.grid), dtype=np.intp))
    for axis, values in zip((x, y), np.meshgrid(x.grid, y.grid), strict=True):
        place = cells.places[axis.name]
        cells.values[place] = values.ravel()
        cells.status[place] = MEASURED

    rows = np.flatnonzero(scorable_rows(model.scorer, cells))
    scores = np.full(len(cells), np.nan)
    scores[rows] = model.scorer.points(cells.take(rows)).sum(axis=0) + model.scorer.intercept
    return scores.reshape(len(y.grid), len(x.grid))
