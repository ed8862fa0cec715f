"""What the decisions do when one assay reads a little high or low."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from biocomb_cli.config.data import Limits
from biocomb_cli.engine.arrays import Bools, Columns, Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, Cells
from biocomb_cli.engine.measures.rates import Tally
from biocomb_cli.engine.terms.imputation import log_step
from biocomb_cli.engine.terms.score import Scorer, Scores
from biocomb_cli.engine.terms.transforms import outside_domain
from biocomb_cli.model.model import Model
from biocomb_cli.results.assessment import ModelTopic
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.run import Record

BIASES = (-0.2, -0.1, 0.1, 0.2)
MOST_MARKERS = 20
LEFT_OUT_REASON = (
    "Negative values are no amounts, so they cannot be a percentage too high. If they are "
    "logarithms, set data.log_scale."
)


@dataclass(frozen=True)
class Drift:
    """The rates with an assay's amounts times 1 + bias, and the share of rows decided otherwise."""

    marker: str
    bias: float
    tpr: float | None
    fpr: float | None
    decisions_changed: float


class _Assays(NamedTuple):
    drifting: list[str]
    left_out: list[str]


class RobustnessTopic(ModelTopic):
    """The effect of a bias in each important assay.

    It is measured in the first sample: the training rows, or in `evaluate` the evaluated ones.
    """

    @cached_property
    def _assays(self) -> _Assays:
        """The most important columns that can drift, and those passed over on the way."""
        cells = self.result.samples[0].data.cells
        imputer = self.model.scorer.preprocessor.imputer
        has_negatives = dict(
            zip(cells.names, np.fmin.reduce(cells.values, axis=1) < 0, strict=True)
        )

        changes = _scaled_changes(self.model)
        assays = _Assays([], [])
        for name in _by_importance(self.model, cells):
            is_amount = not has_negatives[name] or imputer[name].log_scale or name in changes
            group = assays.drifting if is_amount else assays.left_out
            if len(group) < MOST_MARKERS and is_continuous(cells, name):
                group.append(name)
            if len(assays.drifting) == MOST_MARKERS:
                break
        return assays

    @property
    def left_out(self) -> list[str]:
        """Columns with negative values and no stated log scale. No factor of them is a drift."""
        return self._assays.left_out

    @cached_property
    def drifts(self) -> list[Drift]:
        return drifts_of(self.model, self.result.samples[0], self._assays.drifting)

    def summary(self) -> Record:
        left_out = {"left_out": self.left_out, "reason": LEFT_OUT_REASON}
        return {"robustness": left_out} if self.left_out else {}

    def tables(self) -> dict[str, Columns]:
        """Tabulate the drifts. A score of labels alone has no assay, and gets no rows."""
        keys = ("marker", "bias", "tpr", "fpr", "decisions_changed")
        return {"robustness": {key: [getattr(each, key) for each in self.drifts] for key in keys}}


def drifts_of(model: Model, measured: Measured, columns: list[str]) -> list[Drift]:
    """Measure each bias in each of these columns. What is made from one drifts with it."""
    cells = measured.data.cells
    if not columns:
        return []
    moved = {name for column in columns for name in _moved_with(model, column)}
    scorer = _part_with(model.scorer, moved)  # once, of what may be thousands
    cells = cells.only(scorer.preprocessor.imputer.names)
    return [
        drift for column in columns for drift in _drifts(model, measured, scorer, cells, column)
    ]


def _scaled_changes(model: Model) -> dict[str, str]:
    """Give the source of each change over visits that a bias scales.

    A bias shifts a logarithm alike at every visit, and so leaves its change as it is.
    """
    variables = model.spec.variables
    return {
        change: source
        for change, source in variables.changes.items()
        if not variables.log_scale_of(source)
    }


def _moved_with(model: Model, column: str) -> set[str]:
    """Name a column, and any change over visits that its bias scales."""
    changes = _scaled_changes(model)
    return {column, *(change for change, source in changes.items() if source == column)}


def _part_with(scorer: Scorer, columns: set[str]) -> Scorer:
    """Keep the terms that these columns move. Bounds and imputation tie them all together."""
    if scorer.decides_on_bounds or scorer.preprocessor.regressions:
        return scorer
    return scorer.only(
        {term.marker for term in scorer.terms if not columns.isdisjoint(term.sources)}
    )


def _by_importance(model: Model, cells: Cells) -> list[str]:
    """List the columns behind the terms, the most important first.

    A change over visits counts as its source where the score has both.
    """
    terms = model.scorer.terms
    importance = model.importance
    if importance is None:  # as in a model of format 1
        importance = model.scorer.points(cells).std(axis=1)
    order = sorted(model.term_order, key=lambda index: -importance[index])
    columns = [name for index in order for name in terms[index].sources]

    changes = model.spec.variables.changes
    assays = [changes[name] if changes.get(name) in cells.places else name for name in columns]
    unmoved = changes.keys() - _scaled_changes(model).keys()
    return [name for name in dict.fromkeys(assays) if name not in unmoved]


def is_continuous(cells: Cells, column: str) -> bool:
    """Tell whether a column holds numbers, of three values or more."""
    if column in cells.levels:
        return False
    values = cells.values[cells.places[column]]
    return bool(((values > np.fmin.reduce(values)) & (values < np.fmax.reduce(values))).any())


def _drifts(
    model: Model, measured: Measured, scorer: Scorer, cells: Cells, column: str
) -> Iterator[Drift]:
    """Score the rows again under each bias of one column.

    A row that the bias makes unscorable counts as changed, and is left out of the rates.
    """
    assert measured.sample
    scores = measured.sample.scores
    weights = measured.sample.weights
    is_case = measured.data.is_case
    lower_before, upper_before = _ends_above(scores, model.threshold)

    moved_columns = _moved_with(model, column)
    scorer = _part_with(scorer, moved_columns)
    cells = cells.only(scorer.preprocessor.imputer.names)
    points = scorer.points(cells).sum(axis=0)

    for bias in BIASES:
        biased = cells
        for name in moved_columns.intersection(cells.names):
            limits = model.spec.variables.limits_of(name)
            log_scale = scorer.preprocessor.imputer[name].log_scale
            biased = _multiplied(biased, name, 1 + bias, limits, log_scale)
        scorable = scorable_rows(scorer, biased)
        if not scorable.all():
            biased = replace(biased, values=np.where(scorable, biased.values, cells.values))
        if scorer.decides_on_bounds:
            moved = scorer.score(biased)
        else:
            moved = Scores(scores.plain + (scorer.points(biased).sum(axis=0) - points))

        lower, upper = _ends_above(moved, model.threshold)
        changed = (lower != lower_before) | (upper != upper_before) | ~scorable
        tpr = _share(lower, scorable & is_case, weights)
        fpr = _share(upper, scorable & ~is_case, weights)
        yield Drift(column, bias, tpr, fpr, float(np.average(changed, weights=weights)))


def _multiplied(
    cells: Cells, column: str, factor: float, limits: Limits, log_scale: str | None
) -> Cells:
    """Multiply one column's measured amounts, and censor them at its stated limits."""
    values = cells.values.copy()
    status = cells.status.copy()
    place = cells.places[column]
    is_measured = status[place] == MEASURED
    if log_scale:
        values[place, is_measured] += log_step(log_scale, factor)
    else:
        values[place, is_measured] *= factor

    for limit, side, beyond in ((limits.lower, BELOW, np.less), (limits.upper, ABOVE, np.greater)):
        if limit is not None:
            rows = is_measured & beyond(values[place], limit)
            values[place, rows] = limit
            status[place, rows] = side
    return replace(cells, values=values, status=status, recorded=values)


def scorable_rows(scorer: Scorer, cells: Cells) -> Bools:
    """Mark the rows whose values are all within their transforms' domains.

    A proportion above 1, for one, has no logit.
    """
    scorable = np.ones(len(cells), dtype=bool)
    for term, values in zip(scorer.terms, scorer.preprocessor.values(cells), strict=True):
        if term.transform != "none" and term.clip_lower is None:
            scorable &= ~outside_domain(values, term.transform)
    return scorable


def _ends_above(scores: Scores, threshold: float) -> tuple[Bools, Bools]:
    lower, upper = scores.deciding
    return lower > threshold, upper > threshold


def _share(hits: Bools, among: Bools, weights: Floats | None) -> float | None:
    tally = Tally.of(hits, among, None, weights=weights)
    return tally.hits / tally.size if tally.size else None
