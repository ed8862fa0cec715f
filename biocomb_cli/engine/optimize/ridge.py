"""Logistic regression with a ridge penalty and a free intercept per centre, by Newton's method.

The loss is the negative log-likelihood plus λ‖β‖²/2. The intercepts are eliminated from each
step, which amounts to centring the terms within centres, so no matrix has a column per centre.
"""

from dataclasses import dataclass
from functools import cache
from types import ModuleType

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, blocks, run_starts

Penalty = float | Floats  # λ, for all the terms or for each

_MOST_STEPS = 200
_LEAST_WEIGHT = 1e-12  # keeps the intercept of a wholly separated centre finite
_EXACT = 1e-13  # the fall in the loss, per row, at which a fit is exact to rounding


@cache
def _lapack() -> ModuleType:
    """Imported on first use, to keep start-up short."""
    from scipy.linalg import lapack

    return lapack


def log_loss(log_odds: Floats, is_case: Bools) -> float:
    """The negative log-likelihood."""
    return float(np.logaddexp(0, np.where(is_case, -log_odds, log_odds)).sum())


@dataclass(frozen=True)
class Point:
    """Coefficients, and what the likelihood alone says there. It can start any penalty's fit."""

    slopes: Floats
    intercepts: Floats
    log_odds: Floats
    loss: float
    residuals: Floats  # p − y
    weights: Floats  # p(1 − p)
    center_weights: Floats
    center_residuals: Floats
    center_means: Floats  # of each term, by `weights`
    gradient: Floats  # this and the information are the slopes', net of the intercepts
    information: Floats

    def penalized_loss(self, penalty: Penalty) -> float:
        return self.loss + float((penalty * self.slopes) @ self.slopes) / 2

    def cholesky(self, penalty: Penalty) -> Floats:
        """The lower triangular factor of the slopes' penalised Hessian."""
        hessian = self.information.copy()
        hessian.flat[:: len(hessian) + 1] += penalty
        factor, failed = _lapack().dpotrf(hessian.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the penalty is too small for these markers")
        return factor


@dataclass(frozen=True)
class RidgeFit:
    point: Point
    penalty: Penalty
    factor: Floats
    converged: bool

    @property
    def loss(self) -> float:
        return self.point.penalized_loss(self.penalty)

    def whitener(self) -> Floats:
        """The matrix A for which AᵀA is the inverse of the slopes' penalised Hessian."""
        return _lapack().dtrtri(self.factor, lower=True)[0] if self.factor.size else self.factor


class Ridge:
    """One set of terms, a row each, with the subjects sorted by centre.

    An outcome is whether the subject is a case, or else its probability of being one.
    """

    def __init__(self, terms: Floats, outcomes: Bools | Floats, centers: Ints) -> None:
        self.terms, self.outcomes, self.centers = terms, outcomes.astype(float), centers
        self._starts = run_starts(centers)
        self._blocks = [(rows, run_starts(centers[rows])) for rows in blocks(len(centers))]

    def null(self) -> Point:
        """No slopes, and each centre at its own odds."""
        cases = np.add.reduceat(self.outcomes, self._starts)
        odds = np.maximum(cases, 0.5) / np.maximum(np.bincount(self.centers) - cases, 0.5)
        return self.at(np.zeros(len(self.terms)), np.log(odds))

    def at(self, slopes: Floats, intercepts: Floats) -> Point:
        log_odds = slopes @ self.terms + intercepts[self.centers]
        small, positive = np.exp(-np.abs(log_odds)), log_odds >= 0
        likely = 1 / (1 + small)
        unlikely = small * likely
        loss = np.log1p(small).sum() + (positive - self.outcomes) @ log_odds
        residuals = np.where(positive, likely, unlikely) - self.outcomes
        weights = np.maximum(likely * unlikely, _LEAST_WEIGHT)
        center_weights = np.add.reduceat(weights, self._starts)
        center_residuals = np.add.reduceat(residuals, self._starts)
        sums, products = self._weighted_moments(weights)
        means = sums / center_weights
        return Point(
            slopes,
            intercepts,
            log_odds,
            float(loss),
            residuals,
            weights,
            center_weights,
            center_residuals,
            means,
            self.terms @ residuals - means @ center_residuals,
            products - means @ sums.T,
        )

    def fit(self, penalty: Penalty, start: Point, tolerance: float | None = None) -> RidgeFit:
        """Stop where a further step would lower the loss by less than `tolerance`."""
        here, exact = start, _EXACT * len(self.centers)
        for _ in range(_MOST_STEPS):
            factor, gradient = here.cholesky(penalty), here.gradient + penalty * here.slopes
            step = -_lapack().dpotrs(factor, gradient, lower=True)[0] if len(gradient) else gradient
            shifts = here.center_residuals / here.center_weights
            gain = float(shifts @ here.center_residuals - step @ gradient)
            if gain < 2 * max(tolerance or 0.0, exact):
                return RidgeFit(here, penalty, factor, converged=True)
            there = self._descend(here, penalty, step, -shifts - step @ here.center_means, gain)
            if there is None:
                break
            here = there
        return RidgeFit(here, penalty, here.cholesky(penalty), converged=False)

    def _descend(
        self, here: Point, penalty: Penalty, step: Floats, shifts: Floats, gain: float
    ) -> Point | None:
        """The point along a Newton step at which the loss has fallen enough, if there is one."""
        allowed = here.penalized_loss(penalty) + _EXACT * len(self.centers) / 10
        for halvings in range(60):
            length = 0.5**halvings
            there = self.at(here.slopes + length * step, here.intercepts + length * shifts)
            if there.penalized_loss(penalty) <= allowed - 1e-4 * length * gain:
                return there
        return None

    def _weighted_moments(self, weights: Floats) -> tuple[Floats, Floats]:
        """Σ wx in each centre, and Σ wxxᵀ over all."""
        size, roots = len(self.terms), np.sqrt(weights)
        sums, products = np.zeros((size, len(self._starts))), np.zeros((size, size))
        for rows, starts in self._blocks:
            scaled, first = self.terms[:, rows] * roots[rows], self.centers[rows.start]
            products += scaled @ scaled.T
            if len(starts) == 1:
                sums[:, first] += scaled @ roots[rows]
            else:
                scaled *= roots[rows]
                sums[:, first : first + len(starts)] += np.add.reduceat(scaled, starts, axis=1)
        return sums, products


class RowSpan:
    """For more terms than rows: as few terms as give the same ridge fits.

    They are the pivoted Cholesky factor of the rows' Gram matrix.
    """

    def __init__(self, gram: Floats) -> None:
        factor, order, rank, _ = _lapack().dpstrf(gram, tol=1e-12 * gram.diagonal().max())
        self._pivots, self.terms = order[:rank] - 1, np.empty((rank, len(gram)))
        self.terms[:, order - 1] = np.triu(factor[:rank])

    def by_row(self, slopes: Floats) -> Floats:
        """The weights on the rows whose sum is the original terms' slopes."""
        weights = np.zeros(self.terms.shape[1])
        weights[self._pivots] = _lapack().dtrtrs(self.terms[:, self._pivots], slopes)[0]
        return weights
