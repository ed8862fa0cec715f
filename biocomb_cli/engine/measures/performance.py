"""The metrics of one scored sample, with their intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, generator
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures import bounds, intervals
from biocomb_cli.engine.measures.centers import CenterAucs, center_aucs
from biocomb_cli.engine.measures.influence import area_influence, point_influence
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.roc import Curve, sample_curve
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.terms.score import Scores

METRICS = (
    "auc",
    "pauc",
    "pauc_standardized",
    "tpr",
    "fpr",
    "ppv",
    "npv",
    "tpr_at_fpr",
    "fpr_at_tpr",
    "aauc",
    "center_auc_sd",
    "npi_auc_lower",
    "npi_auc_upper",
    "indeterminate",
)
MOST_BOOTSTRAPPED_ROWS = 10_000

Estimates = dict[str, Estimate]


@dataclass(frozen=True)
class Precision:
    """How intervals are made, and the prevalence for predictive values (None: the sample's)."""

    level: float = 0.95
    resamples: int = 2000
    prevalence: float | None = None
    seed: int = 0


@dataclass(frozen=True)
class Sample:
    """Scored subjects and their decisions. In validation the scores are held-out ranks."""

    is_case: Bools
    scores: Scores
    positive: Mapping[Rule, Bools]  # under each rule that has a threshold
    indeterminate: Bools
    centers: Ints | None
    within_center: Floats  # scores that are comparable within a centre
    ties: tuple[Floats, Floats] | None = None  # in validation, from `bounds.tie_labels`

    @classmethod
    def of(
        cls, data: Dataset, scores: Scores, thresholds: Mapping[Rule, float | None], chosen: float
    ) -> "Sample":
        deciding = scores.least_favorable(data.is_case)
        positive = {rule: deciding > t for rule, t in thresholds.items() if t is not None}
        undecided = scores.indeterminate(chosen)
        return cls(data.is_case, scores, positive, undecided, data.centers, scores.plain)


@dataclass(frozen=True)
class Performance:
    metrics: Estimates
    rates: Mapping[Rule, Estimates]
    curve: Curve | None = None
    centers: CenterAucs | None = None


def metric_range(name: str, targets: Targets) -> tuple[float, float]:
    if name == "pauc_standardized":
        return targets.area.standardize(0.0), 1.0
    return 0.0, targets.area.largest_area if name == "pauc" else 1.0


def rates(positive: Bools, is_case: Bools, precision: Precision) -> Estimates:
    """TPR, FPR, PPV and NPV of some decisions."""
    level = precision.level
    cases, tp = int(np.count_nonzero(is_case)), int(np.count_nonzero(positive & is_case))
    controls, fp = len(is_case) - cases, int(np.count_nonzero(positive)) - tp
    result = {
        "tpr": intervals.wilson(tp, cases, level),
        "fpr": intervals.wilson(fp, controls, level),
    }
    if not cases or not controls:
        return result | {"ppv": Estimate(None), "npv": Estimate(None)}
    return result | predictive_values(tp, cases, fp, controls, precision)


def predictive_values(
    tp: float, cases: int, fp: float, controls: int, precision: Precision
) -> Estimates:
    level, prevalence = precision.level, precision.prevalence
    healthy = None if prevalence is None else 1 - prevalence
    return {
        "ppv": intervals.predictive_value((tp, cases), (fp, controls), prevalence, level),
        "npv": intervals.predictive_value(
            (controls - fp, controls), (cases - tp, cases), healthy, level
        ),
    }


def assess(sample: Sample, targets: Targets, precision: Precision) -> Performance:
    is_case, level = sample.is_case, precision.level
    curve = sample_curve(sample.scores.plain, is_case)
    by_rule = {rule: rates(calls, is_case, precision) for rule, calls in sample.positive.items()}
    area, point = curve_estimates(curve, sample, targets, precision)
    ends = area.value, area.lower, area.upper
    metrics = {
        "auc": intervals.delong(curve, level),
        "pauc": area,
        "pauc_standardized": Estimate(
            *(None if end is None else targets.area.standardize(end) for end in ends)
        ),
        **by_rule[targets.rule],
        targets.point_metric: point,
    }
    centers = None
    if sample.centers is not None:
        centers = center_aucs(sample.within_center, is_case, sample.centers)
        metrics |= _center_metrics(centers, level)
    if interval := sample.scores.interval:
        if sample.ties:
            least, most = bounds.pooled_aucs(interval, sample.ties, is_case)
        else:
            least, most = bounds.lower_auc(*interval, is_case), bounds.upper_auc(*interval, is_case)
        metrics |= {"npi_auc_lower": Estimate(least), "npi_auc_upper": Estimate(most)}
    if sample.scores.decides_on_bounds:
        undecided = int(sample.indeterminate.sum())
        metrics["indeterminate"] = intervals.wilson(undecided, len(is_case), level)
    return Performance(metrics, by_rule, curve, centers)


def curve_estimates(
    curve: Curve, sample: Sample, targets: Targets, precision: Precision
) -> tuple[Estimate, Estimate]:
    """The partial AUC and the rate at the target: bootstrapped, or asymptotic on large data."""
    area, point = float(curve.partial_auc(targets.area)), float(curve.best_rate(targets.point))
    level, is_case, scores = precision.level, sample.is_case, sample.scores.plain
    if precision.resamples == 0 or min(curve.cases, curve.controls) < 2:
        return Estimate(area), Estimate(point)
    if len(is_case) > MOST_BOOTSTRAPPED_ROWS:
        area_variance, point_variance = (
            intervals.two_sample_variance(influence, is_case)
            for influence in (
                area_influence(scores, is_case, targets.area),
                point_influence(scores, is_case, targets.point),
            )
        )
        return (
            intervals.normal_interval(area, area_variance, level, most=targets.area.largest_area),
            intervals.normal_interval(point, point_variance, level),
        )
    areas, points = [], []
    rng = generator(precision.seed, "intervals")
    for counts in intervals.resampled_curves(curve, precision.resamples, rng):
        areas.append(counts.partial_auc(targets.area))
        points.append(counts.best_rate(targets.point))
    return (
        intervals.percentile_interval(area, np.concatenate(areas), level),
        intervals.percentile_interval(point, np.concatenate(points), level),
    )


def _center_metrics(centers: CenterAucs | None, level: float) -> Estimates:
    if centers is None:
        return {"aauc": Estimate(None), "center_auc_sd": Estimate(None)}
    return {
        "aauc": intervals.normal_interval(centers.adjusted, centers.adjusted_variance, level),
        "center_auc_sd": Estimate(centers.spread()),
    }


def values_of(metrics: Estimates) -> dict[str, float]:
    return {name: math.nan if e.value is None else e.value for name, e in metrics.items()}
