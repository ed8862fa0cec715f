"""The simulation designs of the four papers, and two of our own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from biocomb_cli.engine.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Simulated:
    markers: Floats
    is_case: Bools
    centers: Ints | None = None
    limits: Floats | None = None  # each marker's lower limit, then its upper


Generator = np.random.Generator


def _half_cases(rows: int) -> Bools:
    return np.arange(rows) % 2 == 1


def _normal(rng: Generator, rows: int, mean: list[float], covariance: Floats) -> Floats:
    noise = rng.standard_normal((len(mean), rows))
    return np.array(mean)[:, None] + np.linalg.cholesky(covariance) @ noise


def _covariance(sds: list[float], correlation: float) -> Floats:
    return np.outer(sds, sds) * (correlation + (1 - correlation) * np.eye(len(sds)))


def _with_outliers(rng: Generator, rows: int) -> Floats:
    typical = _normal(rng, rows, [0, 0], 0.2 * _covariance([1, 1], 0.9))
    return np.where(rng.random(rows) < 0.05, _normal(rng, rows, [0, 0], 2 * np.eye(2)), typical)


def _in_turn(rows: int, centers: int) -> Ints:
    return np.arange(rows) * centers // rows


def contaminated(rng: Generator, rows: int, centers: int) -> Simulated:
    """A logistic model in two normal markers, plus a sixteenth as many controls at (6, 6)."""
    markers = rng.standard_normal((2, rows))
    is_case = 2 * markers.sum(axis=0) + rng.logistic(size=rows) > 0
    added = rows // 16
    return Simulated(
        np.concatenate((markers, np.full((2, added), 6.0)), axis=1),
        np.concatenate((is_case, np.zeros(added, dtype=bool))),
    )


def lognormal(rng: Generator, rows: int, centers: int) -> Simulated:
    """Two lognormal markers whose spread differs between the classes, and one of pure noise."""
    is_case = _half_cases(rows)
    controls = _normal(rng, rows, [1.1, 1.1], np.array([[0.04, 0.09], [0.09, 0.5]]))
    cases = _normal(rng, rows, [1.0, 1.0], np.array([[0.05, 0.015], [0.015, 0.05]]))
    noise = rng.normal(1.65, np.sqrt(4.66), (1, rows))
    return Simulated(np.exp(np.concatenate((np.where(is_case, cases, controls), noise))), is_case)


def outliers(rng: Generator, rows: int, centers: int) -> Simulated:
    """Two correlated markers with 5% outliers, under a piecewise logistic link."""
    first, second = markers = _with_outliers(rng, rows)
    predictor = 4 * first - 3 * second - 0.8 * (first - second) ** 3
    risk = expit(np.where(predictor < 0, predictor / 3, 3 * predictor))
    return Simulated(markers, rng.random(rows) < risk)


def multicenter(rng: Generator, rows: int, centers: int) -> Simulated:
    """Two correlated markers with 5% outliers, and an intercept for each centre."""
    first, second = markers = _with_outliers(rng, rows)
    center = _in_turn(rows, centers)
    predictor = rng.uniform(-1, 1, centers)[center] + 4 * first - 3 * second - (first - second) ** 3
    return Simulated(markers, rng.random(rows) < expit(predictor), center)


def heterogeneous_means(centers: int) -> Floats:
    """The cases' mean of each marker (rows) in each centre (columns)."""
    others = np.repeat([[0.7], [0.5], [0.0]], centers, axis=1)
    return np.concatenate((np.linspace(0, 1.6, centers)[None], others))


def heterogeneous(rng: Generator, rows: int, centers: int) -> Simulated:
    """Four normal markers. The first is useless in one centre and strong in another."""
    center, is_case = _in_turn(rows, centers), _half_cases(rows)
    markers = rng.standard_normal((4, rows)) + heterogeneous_means(centers)[:, center] * is_case
    return Simulated(markers, is_case, center)


def unequal(rng: Generator, rows: int, centers: int) -> Simulated:
    """Two normal markers whose covariance differs between the classes."""
    is_case = _half_cases(rows)
    controls = _normal(rng, rows, [0, 0], _covariance([2.7, 2], 0.7))
    cases = _normal(rng, rows, [2, 2], _covariance([3, 5], 0.7))
    return Simulated(np.where(is_case, cases, controls), is_case)


def censored(rng: Generator, rows: int, centers: int) -> Simulated:
    """Two independent normal markers with limits at the pooled 10th and 90th percentiles."""
    is_case = _half_cases(rows)
    markers = rng.standard_normal((2, rows)) + np.array([[1.190], [0.742]]) * is_case
    return Simulated(markers, is_case, limits=np.quantile(markers, [0.1, 0.9], axis=1).T)


def equicorrelated(rng: Generator, rows: int, centers: int) -> Simulated:
    """Eight normal markers of correlation 0.3, for which logistic regression is exactly right."""
    is_case, shift = _half_cases(rows), np.array([[1, 0.7, 0.5, 0.3, 0.2, 0, 0, 0]]).T
    markers = _normal(rng, rows, [0] * 8, _covariance([1] * 8, 0.3)) + shift * is_case
    return Simulated(markers, is_case)


DESIGNS: dict[str, Callable[[Generator, int, int], Simulated]] = {
    design.__name__: design
    for design in (
        contaminated,
        lognormal,
        outliers,
        multicenter,
        heterogeneous,
        unequal,
        censored,
        equicorrelated,
    )
}
