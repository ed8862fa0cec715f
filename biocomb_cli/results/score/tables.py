"""The tables from which a score can be worked by hand."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.problem import Columns
from biocomb_cli.engine.terms.curves import Curve
from biocomb_cli.engine.terms.term import Term
from biocomb_cli.engine.terms.transforms import INVERSES
from biocomb_cli.model.model import Model
from biocomb_cli.results.columns import as_columns
from biocomb_cli.results.score.terms import Weighted


def coefficient_table(terms: Sequence[Weighted], with_intervals: bool) -> Columns:
    def row(each: Weighted) -> dict[str, Any]:
        term, coefficient = each.term, each.coefficient
        return {
            "marker": term.name,
            "coefficient": coefficient.value,
            "raw_coefficient": each.raw_coefficient,
            "transform": term.transform,
            **({"lower": coefficient.lower, "upper": coefficient.upper} if with_intervals else {}),
            "importance": each.importance,
            "clip_lower": term.clip_lower,
            "clip_upper": term.clip_upper,
            "shift": term.shift,
        }

    return as_columns([row(each) for each in terms])


def is_flat_at_the_ends(model: Model) -> bool:
    """Whether a table of points holds the whole score: no line of it runs on without end."""
    scorer = model.scorer
    clipped = not scorer.preprocessor.adjustment
    return all(
        index in scorer.curves or (clipped and term.clip_lower is not None)
        for index, term in enumerate(scorer.terms)
    )


def curve_table(model: Model) -> Columns:
    scorer = model.scorer
    terms = [scorer.terms[index] for index in model.term_order]
    curves: list[Curve] = [curve for i in model.term_order if (curve := scorer.curve_of(i))]
    sizes = np.array([len(curve.knots) for curve in curves])
    knots = np.concatenate([curve.knots for curve in curves])
    adjusted = scorer.preprocessor.adjustment is not None
    return {
        "marker": np.array([term.name for term in terms], dtype=object).repeat(sizes),
        "value": np.full(len(knots), np.nan) if adjusted else _in_file_units(knots, terms, sizes),
        "transformed": knots,
        "points": np.concatenate([curve.points for curve in curves]),
    }


def _in_file_units(knots: Floats, terms: Sequence[Term], sizes: Any) -> Floats:
    """Each term's knots, without the last digits that the round trip spoils."""
    numbers = [(term.shift, term.clip_lower, term.clip_upper) for term in terms]
    shifts, lower, upper = np.array(numbers, dtype=float).repeat(sizes, axis=0).T
    transforms, values = np.array([term.transform for term in terms]).repeat(sizes), knots.copy()
    for name in {term.transform for term in terms}:
        values[transforms == name] = INVERSES[name](knots[transforms == name])
    values -= shifts
    noise = 1e-14 * (np.abs(lower) + np.abs(upper) + shifts)
    factors = 10.0 ** np.clip(-np.floor(np.log10(1e3 * noise + 1e-300)), 0, 22)
    for tidy in (np.rint(values * factors) / factors + 0.0, lower, upper):
        near = np.abs(tidy - values) <= np.minimum(noise, 1e-11 * (np.abs(tidy) + shifts) + 1e-15)
        values = np.where(near, tidy, values)
    return values


def adjustment_table(model: Model) -> Columns:
    return as_columns(
        [
            {"marker": marker, "kind": kind, "name": name, "value": value}
            for marker, kind, name, value in _adjustments(model)
        ]
    )


def _adjustments(model: Model) -> Iterator[tuple[str, str, str, float]]:
    """residual = transformed marker − Σ slope × covariate − offset."""
    steps = model.scorer.preprocessor
    adjustment = steps.adjustment
    assert adjustment is not None
    covariates = [term.name for term in adjustment.covariates]
    centers = steps.stand_ins[adjustment.center].levels if adjustment.center else ("",)
    slopes, offsets = adjustment.slopes.tolist(), adjustment.offsets.tolist()
    for index in model.term_order:
        for kind, names, values in (("slope", covariates, slopes), ("offset", centers, offsets)):
            for name, value in zip(names, values[index], strict=True):
                yield steps.names[index], kind, name, value
