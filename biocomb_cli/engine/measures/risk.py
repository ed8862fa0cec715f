"""Risks from scores: how well they are calibrated, and what acting on them gains."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.measures.intervals import Estimate, count_units, normal_interval, share
from biocomb_cli.engine.measures.log_odds import fit_intercept, fit_line, information, separates

RISK_RANGES = {
    "brier": (0.0, 1.0),
    "calibration_slope": (-math.inf, math.inf),
    "calibration_in_the_large": (-math.inf, math.inf),
}
RISK_THRESHOLDS = np.arange(1, 100) / 100
_GROUPS, _LEAST_GROUP = 10, 5
_LEAST_RISK = 2.0**-53  # nearer to 1 than this, a risk is rounded to 1


@dataclass(frozen=True)
class Calibration:
    """logit(risk) = intercept + slope × score, where `prevalence` of the subjects are cases.

    `shrinkage` is the factor by which validation flattened the slope, and is already in it.
    """

    intercept: float
    slope: float
    prevalence: float
    shrinkage: float = 1.0

    def log_odds(self, scores: Floats) -> Floats:
        return self.intercept + self.slope * scores

    def risk(self, scores: Floats) -> Floats:
        return expit(self.log_odds(scores))


def class_weights(is_case: Bools, prevalence: float | None) -> Floats:
    """Weights of mean 1 under which the cases have this share. Both classes must be present."""
    if prevalence is None:
        return np.ones(len(is_case))
    own = is_case.mean()
    return np.where(is_case, prevalence / own, (1 - prevalence) / (1 - own))


def risk_metrics(
    risk: Floats, is_case: Bools, subjects: Ints, prevalence: float | None, level: float
) -> dict[str, Estimate]:
    """The Brier score, the calibration slope and calibration in the large.

    The intervals are sandwich ones, which hold for weighted classes, for repeated rows and for
    risks that are off. The slope is None where risks are constant or separate the classes.
    """
    metrics = dict.fromkeys(RISK_RANGES, Estimate(None))
    if is_case.all() or not is_case.any():
        return metrics
    weights, outcome = class_weights(is_case, prevalence), is_case.astype(float)
    log_odds = logit(np.clip(risk, _LEAST_RISK, 1 - _LEAST_RISK))

    def estimate(name: str, value: float, influence: Floats) -> dict[str, Estimate]:
        variance = _variance(influence, is_case, subjects, by_class=prevalence is not None)
        return {name: normal_interval(value, variance, level, *RISK_RANGES[name])}

    def last_coefficient(design: Floats, fitted: Floats) -> Floats:
        inverse = np.linalg.pinv(information(design, fitted, weights))
        return inverse[-1] @ design * weights * (outcome - fitted)

    errors = weights * (risk - outcome) ** 2
    metrics |= estimate("brier", float(errors.mean()), errors / len(errors))
    design = np.stack((np.ones(len(risk)), log_odds - log_odds.mean()))
    if not separates(log_odds, is_case):
        intercept, slope = fit_line(log_odds, outcome, weights)
        influence = last_coefficient(design, expit(intercept + slope * log_odds))
        metrics |= estimate("calibration_slope", slope, influence)
    shift = fit_intercept(log_odds, outcome, weights)
    influence = last_coefficient(design[:1], expit(shift + log_odds))
    return metrics | estimate("calibration_in_the_large", shift, influence)


def _variance(influence: Floats, is_case: Bools, subjects: Ints, by_class: bool) -> float:
    """The variance of a sum over rows, taken by subject. `by_class` fixes the classes' sizes."""
    if min(count_units(subjects[rows]) for rows in (is_case, ~is_case)) < 2:
        return math.nan
    means = influence.mean()
    if by_class:
        means = np.where(is_case, influence[is_case].mean(), influence[~is_case].mean())
    sums, size = np.bincount(subjects, influence - means), count_units(subjects)
    return float(sums @ sums) * size / (size - 1)


@dataclass(frozen=True)
class RiskGroup:
    """Rows of similar risk: their mean risk, and the share of them that are cases."""

    predicted: float
    observed: Estimate
    rows: int


def risk_groups(
    risk: Floats,
    is_case: Bools,
    units: Ints | None,
    prevalence: float | None,
    level: float,
    inflation: float = 1.0,
) -> list[RiskGroup]:
    """Up to ten groups of about equal size, from the lowest risk up. Equal risks share a group."""
    count = min(_GROUPS, max(len(risk) // _LEAST_GROUP, 1))
    tops = np.sort(risk)[np.arange(1, count) * len(risk) // count - 1]
    group, weights = np.searchsorted(tops, risk), class_weights(is_case, prevalence)
    odds_ratio = float(weights[is_case][0] / weights[~is_case][0])

    def weighted(part: float | None) -> float | None:
        return part and part * odds_ratio / (part * odds_ratio + (1 - part))

    groups = []
    for code in np.flatnonzero(np.bincount(group)):
        rows = group == code
        found = share(is_case[rows], None if units is None else units[rows], level, inflation)
        observed = Estimate(*map(weighted, (found.value, found.lower, found.upper)))
        predicted = float(np.average(risk[rows], weights=weights[rows]))
        groups.append(RiskGroup(predicted, observed, int(rows.sum())))
    return groups


def net_benefit(risk: Floats, is_case: Bools, prevalence: float) -> Floats:
    """Vickers and Elkin's (2006) benefit of acting on a risk of at least each threshold."""
    tpr, fpr = (
        1 - np.searchsorted(np.sort(risks), RISK_THRESHOLDS) / len(risks)
        for risks in (risk[is_case], risk[~is_case])
    )
    return benefit_of_rates(tpr, fpr, prevalence)


def benefit_of_rates(tpr: Floats | float, fpr: Floats | float, prevalence: float) -> Floats:
    """True positives per subject, less false ones weighted by the odds of `RISK_THRESHOLDS`."""
    return tpr * prevalence - fpr * (1 - prevalence) * RISK_THRESHOLDS / (1 - RISK_THRESHOLDS)
