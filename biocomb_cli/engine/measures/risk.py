"""Risks from scores, and how well they are calibrated."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.measures.intervals import Estimate, normal_interval
from biocomb_cli.engine.measures.log_odds import fit_intercept, fit_line, information, separates

RISK_RANGES = {
    "brier": (0.0, 1.0),
    "calibration_slope": (-math.inf, math.inf),
    "calibration_in_the_large": (-math.inf, math.inf),
}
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
    share = is_case.mean()
    return np.where(is_case, prevalence / share, (1 - prevalence) / (1 - share))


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
    if min(np.count_nonzero(np.bincount(subjects[rows])) for rows in (is_case, ~is_case)) < 2:
        return math.nan
    means = influence.mean()
    if by_class:
        means = np.where(is_case, influence[is_case].mean(), influence[~is_case].mean())
    sums, size = np.bincount(subjects, influence - means), np.count_nonzero(np.bincount(subjects))
    return float(sums @ sums) * size / (size - 1)
