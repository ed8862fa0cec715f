"""The terms of a score, as they are shown: the score is an intercept plus each one's points."""

from dataclasses import dataclass

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.model.model import Model


@dataclass(frozen=True)
class Term:
    name: str
    transform: str
    coefficient: Estimate  # on the preprocessed scale; only the bootstrap gives an interval
    raw_coefficient: float  # points for each unit of the transformed marker


def terms_of(model: Model, intervals: Floats | None = None) -> tuple[Term, ...]:
    """In the config's order. `intervals` holds the lower ends, then the upper ends."""
    scorer, transforms = model.scorer, model.transforms
    ends = [model.by_marker(end) for end in (() if intervals is None else intervals)]
    raw = model.by_marker(scorer.raw_coefficients)
    return tuple(
        Term(name, transforms[name], Estimate(value, *(end[name] for end in ends)), raw[name])
        for name, value in model.by_marker(scorer.coefficients).items()
    )
