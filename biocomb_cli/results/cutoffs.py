"""Each of a model's thresholds, with what it does in each sample."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.measures.centers import rows_by_center
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Estimates, rates
from biocomb_cli.engine.measures.thresholds import rounded_threshold
from biocomb_cli.engine.targets import Rule
from biocomb_cli.model.model import Model
from biocomb_cli.results.measured import Measured


@dataclass(frozen=True)
class Cutoff:
    """A threshold in one sample, or in one centre of it. Validation has rates but no threshold."""

    sample: str
    rule: Rule
    rates: Estimates
    threshold: float | None = None
    rounded: float | None = None
    center: str = ""
    chosen: bool = False

    def rate(self, name: str) -> Estimate:
        return self.rates.get(name, Estimate(None))


def rounded_thresholds(model: Model, samples: Sequence[Measured]) -> dict[Rule, float]:
    """Short forms of the thresholds that change no decision in any of the samples."""
    scored = [m.sample.scores for m in samples if m.sample and m.has_own_scores]
    ends = np.concatenate([end for s in scored for end in s.deciding[: 1 + s.decides_on_bounds]])
    return {
        rule: threshold if rule.kind == "value" else rounded_threshold(threshold, ends)
        for rule, threshold in model.thresholds.items()
        if threshold is not None
    }


def cutoffs_in(model: Model, measured: Measured, rounded: Mapping[Rule, float]) -> Iterator[Cutoff]:
    found = measured.performance.rates
    for rule, threshold in model.thresholds.items():
        if measured.sample or rule in found:
            own = (threshold, rounded.get(rule)) if measured.has_own_scores else (None, None)
            chosen = rule == model.targets.rule
            yield Cutoff(measured.name, rule, found.get(rule, {}), *own, chosen=chosen)
    if measured.has_own_scores:
        yield from _in_centers(model, measured)


def _in_centers(model: Model, measured: Measured) -> Iterator[Cutoff]:
    sample, data, rule = measured.sample, measured.data, model.targets.rule
    if sample is None or data.centers is None:
        return
    scores = sample.scores.least_favorable(data.is_case)
    thresholds = model.center_threshold(data.center_names)
    for code, rows in rows_by_center(data.centers):
        name, threshold = data.center_names[code], float(thresholds[code])
        if np.isnan(threshold):
            yield Cutoff(measured.name, rule, {}, center=name)
        else:
            units = None if sample.units is None else sample.units[rows]
            found = rates(scores[rows] > threshold, data.is_case[rows], model.precision, units)
            yield Cutoff(measured.name, rule, found, threshold, center=name)
