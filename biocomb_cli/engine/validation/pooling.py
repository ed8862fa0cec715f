"""Folding the resamples' results, as they come, into one fit's validated performance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.intervals import Estimate, Estimates, average
from biocomb_cli.engine.measures.performance import (
    Performance,
    Precision,
    Sample,
    assess,
    metric_range,
    values_of,
)
from biocomb_cli.engine.measures.rates import COUNTS, RATIOS, mean_table
from biocomb_cli.engine.measures.refitting import Probe
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.validation.held_out import joined, refits_of, unbunched
from biocomb_cli.engine.validation.plan import Plan

MOST_PROBED_MODELS = 200  # in a repeat
MOST_KEPT_REPEATS, MOST_KEPT_ROWS = 20, 1_000_000


def probed_models(plan: Plan) -> int:
    """Under how many of a repeat's models, from the first on, the placements are followed."""
    return min(plan.size, MOST_PROBED_MODELS)


@dataclass(frozen=True)
class Outcome:
    """What one refit shows. The last three are the bootstrap's."""

    held_out: Sample | None  # None for a resample that drew everyone
    parts: NDArray[np.float32] | None  # from `Probe.trained_parts`
    rank_variance: float  # of all the rows
    aims_at_part: bool  # whether its method searched a part of the ROC curve
    optimism: Mapping[str, float] = field(default_factory=dict)
    out_of_bag: Mapping[str, float] = field(default_factory=dict)
    coefficients: Floats | None = None


@dataclass(frozen=True)
class OutOfBag:
    """Each metric's mean on the rows that a resample left out, and one such entry for each row."""

    values: Mapping[str, float]
    sample: Sample


@dataclass(frozen=True)
class Validated:
    """One fit's held-out performance; None when too many resamples failed to leave any."""

    performance: Performance | None
    failures: tuple[str, ...]
    samples: tuple[Sample, ...] = ()  # one for each of the first repeats
    coefficient_intervals: Floats | None = None  # lower ends, then upper ends
    out_of_bag: OutOfBag | None = None

    @property
    def out_of_bag_auc(self) -> float | None:
        return self.out_of_bag.values.get("auc") if self.out_of_bag else None


class Pool:
    """Takes one fit's outcomes in the plan's order. A failure is its message."""

    def __init__(self, plan: Plan, probe: Probe, targets: Targets, precision: Precision) -> None:
        self.plan, self.probe, self.targets, self.precision = plan, probe, targets, precision
        self.failures: list[str] = []
        self._taken, self._aims_at_part = 0, False
        self._rank_variances: list[float] = []
        self._held_out: list[Sample] = []
        self._parts: dict[int, NDArray[np.float32]] = {}

    def add(self, outcome: Outcome | str) -> None:
        if isinstance(outcome, str):
            self.failures.append(outcome)
        else:
            self._take(outcome)
            self._aims_at_part |= outcome.aims_at_part
            self._rank_variances.append(outcome.rank_variance)
            if outcome.parts is not None:
                self._parts[self._taken % self.plan.size] = outcome.parts
        self._taken += 1

    def _take(self, outcome: Outcome) -> None:
        self._held_out += [outcome.held_out] if outcome.held_out else []

    def _pooled(self) -> Sample | None:
        """What was held out since the last call, as one sample, if it has both classes."""
        held_out, parts, self._held_out, self._parts = self._held_out, self._parts, [], {}
        variances, self._rank_variances = self._rank_variances, []
        sample = joined(held_out) if held_out else None
        if sample is None or sample.is_case.all() or not sample.is_case.any():
            return None
        sample = unbunched(sample, float(np.mean(variances)))
        folds = self.plan.size if self.plan.folds else None
        trained = [parts.get(model) for model in range(probed_models(self.plan))]
        return replace(
            sample, refits=refits_of(sample, self.probe, trained, folds, self._aims_at_part)
        )


class FoldPool(Pool):
    """Pools each repeat's ranks, and averages over the repeats."""

    def __init__(self, plan: Plan, probe: Probe, targets: Targets, precision: Precision) -> None:
        super().__init__(plan, probe, targets, precision)
        self._samples: list[Sample] = []
        self._repeats: list[Performance] = []

    def add(self, outcome: Outcome | str) -> None:
        super().add(outcome)
        if self._taken % self.plan.size or not (sample := self._pooled()):
            return
        found, kept = assess(sample, self.targets, self.precision), len(self._samples)
        self._repeats.append(replace(found, curve=None, centers=None) if kept else found)
        if not kept or (
            kept < MOST_KEPT_REPEATS and (kept + 1) * len(sample.rows) <= MOST_KEPT_ROWS
        ):
            self._samples.append(sample)

    def validated(self) -> Validated:
        repeats = self._repeats
        performance = self._mean(repeats) if len(repeats) > 1 else next(iter(repeats), None)
        return Validated(performance, tuple(self.failures), tuple(self._samples))

    def _mean(self, repeats: Sequence[Performance]) -> Performance:
        """A ratio is that of the mean rates: one repeat without a false positive has none."""
        rates: dict[Rule, Estimates] = {}
        rules = [rule for rule in repeats[0].rates if all(rule in each.rates for each in repeats)]
        tables = {rule: mean_table([each.tables[rule] for each in repeats]) for rule in rules}
        for rule, table in tables.items():
            of_means = table.estimates(self.precision.level, self.precision.prevalence)
            rates[rule] = self._averaged([each.rates[rule] for each in repeats])
            rates[rule] |= {name: of_means[name] for name in RATIOS}
        metrics = self._averaged([each.metrics for each in repeats])
        metrics |= {name: rates[self.targets.rule][name] for name in RATIOS}
        return replace(repeats[0], metrics=metrics, rates=rates, tables=tables)

    def _averaged(self, repeats: Sequence[Estimates]) -> Estimates:
        return {
            name: average([each[name] for each in repeats], *metric_range(name, self.targets))
            for name in repeats[0]
            if all(name in each for each in repeats)
        }


class BootstrapPool(Pool):
    """Averages the optimism and the out-of-bag figures."""

    def __init__(self, plan: Plan, probe: Probe, targets: Targets, precision: Precision) -> None:
        super().__init__(plan, probe, targets, precision)
        self.coefficients: list[Floats] = []
        self._optimism: list[Mapping[str, float]] = []
        self._out_of_bag: list[Mapping[str, float]] = []

    def _take(self, outcome: Outcome) -> None:
        super()._take(outcome)
        if len(self._held_out) > 1:
            self._held_out = [joined(self._held_out)]
        self._optimism.append(outcome.optimism)
        self._out_of_bag.append(outcome.out_of_bag)
        if outcome.coefficients is not None:
            self.coefficients.append(outcome.coefficients)

    def validated(self, apparent: Performance | None = None) -> Validated:
        """Harrell's correction of the `apparent` figures or, without them, the out-of-bag ones.

        The intervals are as wide as those of the held-out rows. The training rows' own are too
        narrow, and serve only where tiny strata let no resample leave out both classes.
        """
        sample, values, failures = self._pooled(), _means(self._out_of_bag), tuple(self.failures)
        out_of_bag = OutOfBag(values, sample) if sample else None
        widths = assess(sample, self.targets, self.precision) if sample else apparent
        if widths is None or not self._optimism:
            return Validated(None, failures)
        if apparent is not None:
            optimism, inside = _means(self._optimism), values_of(apparent.metrics)
            values = {name: value - optimism.get(name, np.nan) for name, value in inside.items()}
        return Validated(self._moved(widths, values), failures, out_of_bag=out_of_bag)

    def _moved(self, widths: Performance, values: Mapping[str, float]) -> Performance:
        metrics, rule = dict.fromkeys(widths.metrics, Estimate(None)), self.targets.rule
        for name, estimate in widths.metrics.items():
            if not np.isnan(values.get(name, np.nan)):
                metrics[name] = estimate.moved_to(values[name], *metric_range(name, self.targets))
        # Resampling adds noise to every centre's AUC, which would pass for optimism in a spread.
        metrics.pop("center_auc_sd", None)
        tpr, fpr = metrics["tpr"].value, metrics["fpr"].value
        if tpr is None or fpr is None:
            return Performance(metrics, {})
        # Corrected on their own, the predictive values and ratios could contradict the rates.
        table = widths.tables[rule].at_rates(tpr, fpr)
        rates = table.estimates(self.precision.level, self.precision.prevalence)
        metrics |= {name: estimate for name, estimate in rates.items() if name not in COUNTS}
        return Performance(metrics, {rule: rates}, tables={rule: table})


def _means(resamples: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Each metric's mean over the resamples in which it is defined."""
    defined: dict[str, list[float]] = {}
    for values in resamples:
        for name, value in values.items():
            if np.isfinite(value):
                defined.setdefault(name, []).append(value)
    return {name: float(np.mean(values)) for name, values in defined.items()}
