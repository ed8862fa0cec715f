"""Confidence intervals: DeLong, Wilson, predictive values and the stratified bootstrap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from biocomb_cli.engine.arrays import Bools, Floats, blocks
from biocomb_cli.engine.measures.roc import Counts


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. None stands for what cannot be, or is not, estimated."""

    value: float | None
    lower: float | None = None
    upper: float | None = None

    def moved_to(self, value: float, least: float, most: float) -> "Estimate":
        """The same interval around another value, kept within the possible range."""
        if self.value is None or self.lower is None or self.upper is None:
            return Estimate(min(max(value, least), most))
        ends = np.array([self.value, self.lower, self.upper]) + (value - self.value)
        return Estimate(*np.clip(ends, least, most).tolist())


def normal_quantile(level: float) -> float:
    return float(ndtri((1 + level) / 2))


def normal_interval(
    value: float, variance: float, level: float, least: float = 0.0, most: float = 1.0
) -> Estimate:
    """value ± z·SE. A variance of zero or NaN gives no interval rather than a false one."""
    if not variance > 1e-24:
        return Estimate(value)
    margin = normal_quantile(level) * math.sqrt(variance)
    return Estimate(value, max(value - margin, least), min(value + margin, most))


def wilson(successes: float, trials: float, level: float) -> Estimate:
    if trials == 0:
        return Estimate(None)
    rate, z = successes / trials, normal_quantile(level)
    middle = (successes + z**2 / 2) / (trials + z**2)
    margin = z * math.sqrt(trials * rate * (1 - rate) + z**2 / 4) / (trials + z**2)
    lower = middle - margin if successes > 0 else 0.0
    return Estimate(rate, lower, middle + margin if successes < trials else 1.0)


def delong(curve: Counts, level: float) -> Estimate:
    """The AUC with the interval of DeLong, DeLong and Clarke-Pearson (1988)."""
    auc = curve.auc()
    if min(curve.cases, curve.controls) < 2:
        return Estimate(auc)
    case_placement = 1 - (curve.fp[1:] + curve.fp[:-1]) / (2 * curve.controls)
    control_placement = (curve.tp[1:] + curve.tp[:-1]) / (2 * curve.cases)
    variance = sum(
        float((np.diff(counts) * (placement - auc) ** 2).sum()) / (size * (size - 1))
        for counts, placement, size in (
            (curve.tp, case_placement, curve.cases),
            (curve.fp, control_placement, curve.controls),
        )
    )
    return normal_interval(auc, variance, level)


def two_sample_variance(contributions: Floats, is_case: Bools) -> float:
    """The variance of the cases' mean contribution plus that of the controls'."""
    classes = contributions[is_case], contributions[~is_case]
    if min(len(members) for members in classes) < 2:
        return math.nan
    return sum(float(members.var(ddof=1)) / len(members) for members in classes)


def predictive_value(
    right: tuple[float, int], wrong: tuple[float, int], prior: float | None, level: float
) -> Estimate:
    """The share of one kind of call that is right: the PPV or the NPV.

    `right` and `wrong` are (calls, class size). `prior` is the population's share of the class
    that the call names, or None for the sample's. With a prior, the interval comes from the two
    Wilson intervals by Donner and Zou's recovery of variance for a ratio.
    """
    if prior is None or right[0] + wrong[0] == 0:
        return wilson(right[0], right[0] + wrong[0], level)
    hit, miss = wilson(*right, level), wilson(*wrong, level)
    hits, misses = prior * right[0] / right[1], (1 - prior) * wrong[0] / wrong[1]
    least_odds = _least_ratio(hit, miss) * prior / (1 - prior)
    least_odds_against = _least_ratio(miss, hit) * (1 - prior) / prior
    return Estimate(
        hits / (hits + misses), least_odds / (1 + least_odds), 1 / (1 + least_odds_against)
    )


def _least_ratio(top: Estimate, bottom: Estimate) -> float:
    if not (top.value and top.lower and bottom.upper) or bottom.value is None:
        return 0.0
    product = top.value * bottom.value
    low, high = top.lower * (2 * top.value - top.lower), bottom.upper
    root = math.sqrt(max(product**2 - low * high * (2 * bottom.value - high), 0.0))
    return low / (product + root)


def resampled_curves(curve: Counts, resamples: int, rng: np.random.Generator) -> Iterator[Counts]:
    """Batches of stratified bootstrap curves. The scores are not sorted again."""
    cases, controls = np.diff(curve.tp), np.diff(curve.fp)
    straight_on = ((cases[1:] == 0) & (cases[:-1] == 0)) | (
        (controls[1:] == 0) & (controls[:-1] == 0)
    )
    segment = np.concatenate(([1], 1 + np.cumsum(~straight_on)))
    width = int(segment[-1]) + 1
    members = np.repeat(segment, cases), np.repeat(segment, controls)
    for batch in blocks(resamples, max(1, 100_000 // (curve.cases + curve.controls))):
        size = batch.stop - batch.start
        totals = []
        for member in members:
            drawn = member[rng.integers(len(member), size=(size, len(member)))]
            drawn += np.arange(size)[:, None] * width
            counts = np.bincount(drawn.ravel(), minlength=size * width)
            totals.append(counts.reshape(size, width).cumsum(axis=1))
        yield Counts(*totals)


def percentile_interval(value: float, replicates: Floats, level: float) -> Estimate:
    lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return Estimate(value, lower, upper) if upper - lower > 1e-12 else Estimate(value)


def average(estimates: Sequence[Estimate], least: float = 0.0, most: float = 1.0) -> Estimate:
    """The mean over repeats. Each side's squared margin is averaged, as a variance would be."""
    if len(estimates) == 1:
        return estimates[0]
    values, lowers, uppers = np.array([(e.value, e.lower, e.upper) for e in estimates], float).T
    if np.isnan(values).any():
        return Estimate(None)
    mean, known = float(values.mean()), ~np.isnan(lowers)
    if not known.any():
        return Estimate(mean)
    below, above = (math.sqrt(np.mean((end - values)[known] ** 2)) for end in (lowers, uppers))
    return Estimate(mean, max(mean - below, least), min(mean + above, most))
