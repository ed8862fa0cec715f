"""Turn a model into an expression tree.

The tree repeats the scorer's arithmetic in the scorer's order, so that ties stay ties.
"""

import math
from collections.abc import Iterator

import numpy as np

from biocomb_cli.engine.terms.adjustment import Adjustment
from biocomb_cli.engine.terms.components import Component, Line, Spline, Steps
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.terms.term import Term
from biocomb_cli.errors import ConfigError
from biocomb_cli.export import tree as t
from biocomb_cli.export.terms import RuleColumns, TermValues, transformed
from biocomb_cli.model.card import is_out_of_reach
from biocomb_cli.model.model import Model
from biocomb_cli.text import NameIndex
from biocomb_cli.version import __version__

_DIGITS = 12  # of a score, on which every language agrees


def rule_of(model: Model) -> t.ExportedRule:
    """Build the tree of a model's rule, or raise an error if no one score can stand for it."""
    scorer = model.scorer
    if scorer.decides_on_bounds:
        raise ConfigError(
            f"A model of {model.fitted_method.name} cannot be exported: it decides on each score's "
            "lower and upper bounds, and may answer 'indeterminate', which no one score can. Use "
            "`biocomb predict`, or fit another method."
        )
    values = TermValues(model)
    columns = values.columns
    decimals = _DIGITS - math.ceil(math.log10(_magnitude(scorer, model.threshold)))
    return t.ExportedRule(
        columns={name: column.described for name, column in columns.each.items()},
        unscored=tuple(_unscored(model, values)),
        points=tuple(_points(scorer, values)),
        has_regressions=scorer.preprocessor.regressions is not None,
        is_card=scorer.is_card,
        is_never_positive=is_out_of_reach(model, model.threshold),
        threshold=model.threshold,
        decimals=decimals,
        rounded=scorer.decimal_sums and round(model.threshold, decimals) == model.threshold,
        zones=model.cutoffs.zones,
        calibration=model.calibration,
        remarks=tuple(_remarks(model)),
    )


def _unscored(model: Model, values: TermValues) -> Iterator[t.Condition]:
    """Yield the conditions under which a row gets no score, though its points can be summed."""
    scorer = model.scorer
    columns = values.columns
    variables = model.spec.variables
    adjustment = scorer.preprocessor.adjustment
    for name, column in columns.labels.items():
        # Under straight lines an unseen centre takes the mean offset. Under curves it has no score.
        takes_any_label = adjustment and adjustment.center == name and scorer.is_linear
        yield column.is_no_label if takes_any_label else column.is_no_level

    # An empty cell then stands for the one above it, which a rule for one row cannot see.
    filled_down = NameIndex(model.spec.layout.fill_down)
    for name in columns.each:
        if filled_down.match(name):
            yield t.HasText(name, ("",))

    # Only `predict` and the calculator can say that a row without a reflex marker is in doubt.
    withheld = model.reflex.markers(scorer.preprocessor) if model.reflex else ()
    terms = {term.marker: term for term in scorer.terms}
    for marker in withheld:
        yield values.is_missing(terms[marker])

    if scorer.preprocessor.regressions or scorer.preprocessor.imputer.has_any("median"):
        measured = [columns.each[name] for name in variables.measured if name in columns.each]
        yield t.joined("and", [column.is_missing for column in measured])

    if variables.imputes:  # a derived marker's imputed value would hide a source that is unreadable
        sources = [name for term in scorer.terms if term.formula for name in term.sources]
        for name in dict.fromkeys(sources):
            yield t.IsUnknown(columns.numbers[name].value)


def _points(scorer: Scorer, values: TermValues) -> Iterator[t.Value]:
    """Yield the addends of the score: the intercept, and then the points of each term."""
    if scorer.intercept:
        yield float(scorer.intercept)
    adjusted = adjusted_values(scorer, values)
    for component, term, value in zip(scorer.components, scorer.terms, adjusted, strict=True):
        yield component_points(component, term, value)


def adjusted_values(scorer: Scorer, values: TermValues) -> Iterator[t.Value]:
    """Yield each term's value on the scale of its points: transformed, and then adjusted."""
    adjustment = scorer.preprocessor.adjustment
    covariates = [values.value(term) for term in adjustment.covariates] if adjustment else []
    for index, term in enumerate(scorer.terms):
        value = transformed(term, values.value(term))
        if adjustment:
            value = _less_offset(value, adjustment, index, values.columns)
            for slope, covariate in zip(adjustment.slopes[index].tolist(), covariates, strict=True):
                value = t.Arithmetic("-", value, t.Arithmetic("*", slope, covariate))
        yield value


def component_points(component: Component, term: Term, value: t.Value) -> t.Value:
    """Build the points that a term's curve, bands or line give to its transformed value."""
    match component:
        case Spline(knots, points):
            return t.LinearSpline(value, tuple(knots.tolist()), tuple(points.tolist()))
        case Steps(_, points):
            if term.level is not None and isinstance(value, t.Lookup):
                absent, present = component.points_at(term, np.array([0.0, 1.0])).tolist()
                return t.Lookup(term.marker, dict.fromkeys(value.values, present), absent)
            cuts = component.reached_at(term)
            return t.Bands(value, tuple(cuts.tolist()), tuple(points.tolist()))
        case Line(coefficient):
            value = t.plus(value, -term.center)
            if term.scale != 1:
                value = t.Arithmetic("/", value, term.scale)
            return t.Arithmetic("*", coefficient, value)


def _less_offset(
    value: t.Value, adjustment: Adjustment, index: int, columns: RuleColumns
) -> t.Value:
    """Subtract the offset of the term at `index`: its centre's, if centres are adjusted for."""
    if adjustment.center is None:
        return t.plus(value, -float(adjustment.offsets[index, 0]))
    center = columns.labels[adjustment.center]
    offsets = center.by_level(adjustment.offsets[index].tolist())
    mean = float(adjustment.mean_offsets[index])
    return t.Arithmetic("-", value, t.Shared(t.Lookup(center.name, offsets, mean)))


def _magnitude(scorer: Scorer, threshold: float) -> float:
    """Estimate how large the numbers are that a score sums, which sets its rounding error."""
    sizes = [abs(threshold), abs(scorer.intercept)]
    for component in scorer.components:
        if not isinstance(component, Line):
            sizes.append(float(np.abs(component.points).max()))

    for term, coefficient in zip(scorer.terms, scorer.coefficients.tolist(), strict=True):
        column = scorer.preprocessor.imputer[term.sources[0]]
        ends = [] if term.formula else [column.word_lower, column.word_upper]
        scaled = np.abs(term.transformed(np.array(ends, dtype=float)) - term.center) / term.scale
        sizes.append(abs(coefficient) * max(scaled[np.isfinite(scaled)], default=1.0))
    return sum(sizes) or 1.0


def _remarks(model: Model) -> Iterator[str]:
    """Yield where the rule comes from, and what its user must do to the data first.

    These become comments in code, so they hold no name from a file or a config.
    """
    layout = model.spec.layout
    variables = model.spec.variables
    yield f"A score of the method {model.fitted_method.name}, from biocomb {__version__}."
    if layout.replicates == "mean":
        yield "It was fitted on the means of replicates, so average them first."
    if layout.long or layout.transposed:
        yield "It needs a row for each sample and a column for each marker."
    if layout.long and (layout.long.lower or layout.long.flag):
        yield (
            "It cannot see the limits in a long file's rows, so first put the substituted value "
            f"(data.censored: {variables.censored}) in place of each value beyond one."
        )
    if layout.rename:
        yield "It needs the columns under the config's names, so apply data.rename first."
    if model.scorer.preprocessor.regressions:
        yield "It imputes a missing value from the row's others, but says nothing of any doubt."
    if model.reflex and model.reflex.columns:
        yield "It gives no score to a row that lacks a marker under reflex."
    if variables.visits:
        yield "It takes one value of each marker, chosen among the visits as data.visits says."
    if variables.changes:
        yield "A marker named NAME_change is the last value of NAME less its first."
    if model.spec.landmark is not None:
        landmark = f"{model.spec.landmark:.6g} {variables.time_unit or ''}".rstrip()
        yield f"It is for subjects who are still free of the event at {landmark}."
    if variables.horizon is not None:
        horizon = f"{variables.horizon:.15g} {variables.time_unit or ''}".rstrip()
        yield f"A case has the event by the horizon of {horizon}."
    if layout.where:
        yield "It was fitted only on the rows that data.where keeps, but scores any row."
