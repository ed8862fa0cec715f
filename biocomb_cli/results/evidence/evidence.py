"""A model's evidence on its samples. Each part is worked out when it is first asked for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.intervals import Estimates
from biocomb_cli.engine.measures.performance import Sample
from biocomb_cli.engine.measures.risk import Calibration, RiskGroup, risk_groups
from biocomb_cli.engine.measures.thresholds import rounded_threshold
from biocomb_cli.engine.measures.zones import Zones
from biocomb_cli.errors import Notice
from biocomb_cli.model.model import Model
from biocomb_cli.results.evidence.decision_curve import DecisionCurve
from biocomb_cli.results.evidence.robustness import Drift, drifts_of
from biocomb_cli.results.evidence.subgroups import (
    Subgroup,
    absent_columns,
    metrics_among,
    subgroups_of,
)
from biocomb_cli.results.evidence.targets import missed_targets
from biocomb_cli.results.evidence.zones import Zone, zones_of
from biocomb_cli.results.measured import Measured


@dataclass(frozen=True)
class Evidence:
    """The mappings are by sample, in the order train, cv, test, and empty if they do not apply."""

    model: Model
    samples: Sequence[Measured]

    @cached_property
    def repeats(self) -> Mapping[str, tuple[Sample, ...]]:
        """Each sample's scored rows. For the bootstrap, they are those out of bag."""
        scored = {m.name: (m.out_of_bag,) if m.out_of_bag else m.repeats for m in self.samples}
        return {name: repeats for name, repeats in scored.items() if repeats}

    @property
    def shown(self) -> str:
        """The name of the sample to trust most."""
        return list(self.repeats)[-1]

    @property
    def scored(self) -> list[Measured]:
        """The samples that this very model scored."""
        return [measured for measured in self.samples if measured.has_own_scores]

    @property
    def level(self) -> float:
        return self.model.precision.level

    @cached_property
    def zones(self) -> Mapping[str, list[Zone]]:
        if not self.model.zones:
            return {}
        return {name: zones_of(repeats, self.level) for name, repeats in self.repeats.items()}

    @cached_property
    def calibration(self) -> Mapping[str, list[RiskGroup]]:
        """From the first repeat, since each repeat has groups of its own."""
        weighting = self.model.precision.prevalence, self.level
        return {
            name: risk_groups(first.risk, first.is_case, first.units, *weighting, first.inflation)
            for name, (first, *_) in self.repeats.items()
            if first.risk is not None
        }

    @cached_property
    def decision_curves(self) -> Mapping[str, DecisionCurve]:
        if not self.model.calibration:
            return {}
        prevalence = self.model.precision.prevalence
        return {name: DecisionCurve.of(each, prevalence) for name, each in self.repeats.items()}

    @cached_property
    def subgroups(self) -> Mapping[str, list[Subgroup]]:
        rule = self.model.targets.rule
        return {
            m.name: subgroups_of(m.data.subgroups, self.repeats[m.name], rule, self.level)
            for m in self.samples
            if m.data.subgroups and m.name in self.repeats
        }

    @cached_property
    def overall(self) -> Estimates:
        """The subgroups' metrics for all rows of the shown sample."""
        repeats = self.repeats[self.shown]
        everyone = [np.ones(len(sample.is_case), dtype=bool) for sample in repeats]
        return metrics_among(repeats, everyone, self.model.targets.rule, self.level)

    @cached_property
    def rounded_zones(self) -> Zones:
        """Short forms of the cut-offs, which move no scored row to another zone."""
        assert self.model.zones
        return Zones(*(rounded_threshold(x, self._scores) for x in astuple(self.model.zones)))

    @cached_property
    def rounded_calibration(self) -> Calibration:
        """The line in as few digits, from four up, as keep each row's log odds within 0.001."""
        assert self.model.calibration
        line, ends = self.model.calibration, np.array([self._scores.min(), self._scores.max()])
        for digits in range(4, 17):
            intercept, slope = (float(f"{x:.{digits}g}") for x in (line.intercept, line.slope))
            short = replace(line, intercept=intercept, slope=slope)
            if np.abs(short.log_odds(ends) - line.log_odds(ends)).max() < 0.001:
                return short
        return line

    @cached_property
    def _scores(self) -> Floats:
        return np.concatenate([measured.repeats[0].scores.plain for measured in self.scored])

    @cached_property
    def drifts(self) -> list[Drift]:
        """In the first sample: the training rows, or in `evaluate` the evaluated ones."""
        return drifts_of(self.model, self.samples[0])

    def notices(self) -> Iterator[Notice]:
        if (last := self.samples[-1]).name == "test":
            yield from missed_targets(self.model, last, self.zones.get("test"))
            yield from absent_columns(self.model.layout.subgroups, last.data.subgroups)
