"""Ordinary and robust logistic regression with an intercept per centre, by Newton's method.

A loss is a function of the margin: the linear predictor, negated for controls. The intercepts
are eliminated from each Newton step, so no matrix has a column per centre.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc

from biocomb_cli.engine.arrays import Floats, blocks, run_starts
from biocomb_cli.engine.problem import Problem

Loss = Callable[[Floats], tuple[Floats, Floats, Floats]]  # value, slope and curvature by row

_TUNING = 0.5  # Croux and Haesbroeck's c
_ROOT = math.sqrt(_TUNING)
_MOST_STEPS = 200


@dataclass(frozen=True)
class Regression:
    slopes: Floats
    intercepts: Floats
    loss: float  # the mean over rows
    diverged: bool  # the slopes grow without end, as they do under separation


def _deviance(margin: Floats) -> tuple[Floats, Floats, Floats]:
    """−log of the probability of the row's own class, that probability, and its complement."""
    small = np.exp(-np.abs(margin))
    likely = 1 / (1 + small)
    unlikely, right = small * likely, margin >= 0
    deviance = np.log1p(small) + np.maximum(-margin, 0)
    return deviance, np.where(right, likely, unlikely), np.where(right, unlikely, likely)


def logistic_loss(margin: Floats) -> tuple[Floats, Floats, Floats]:
    deviance, own, other = _deviance(margin)
    return deviance, -other, own * other


def robust_loss(margin: Floats) -> tuple[Floats, Floats, Floats]:
    """Bianco and Yohai's bounded loss, with the ρ of Croux and Haesbroeck (2003)."""
    deviance, own, other = _deviance(margin)
    opposite = deviance + margin
    root, opposite_root = (np.sqrt(np.maximum(d, _TUNING)) for d in (deviance, opposite))
    psi, opposite_psi = np.exp(-root), np.exp(-opposite_root)
    rho = math.exp(-_ROOT) * (np.minimum(deviance, _TUNING) + 2 + 2 * _ROOT) - 2 * psi * (1 + root)
    tails = erfc(0.5 + root) + erfc(0.5 + opposite_root)
    bias = own * psi + other * opposite_psi - math.exp(0.25) * math.sqrt(math.pi) / 2 * tails
    first, second = other * other * psi, other * own * opposite_psi
    curvature = first * (2 * own - other * (deviance > _TUNING) / (2 * root)) + second * (
        own - other + own * (opposite > _TUNING) / (2 * opposite_root)
    )
    return rho + bias, -(first + second), curvature


def fit_logistic(problem: Problem) -> Regression:
    cases = np.bincount(problem.centers, weights=problem.is_case)
    log_odds = np.log(cases / (np.bincount(problem.centers) - cases))
    return _newton(problem, logistic_loss, np.zeros(len(problem.names)), log_odds)


def fit_robust_logistic(problem: Problem) -> Regression:
    start = fit_logistic(problem)
    if start.diverged:
        margin = _signs(problem) * _predictor(problem, start.slopes, start.intercepts)
        return Regression(start.slopes, start.intercepts, robust_loss(margin)[0].mean(), True)
    fit = _newton(problem, robust_loss, start.slopes, start.intercepts)
    markers = problem.markers
    if max(markers.max(), -markers.min()) ** 2 < max(25, len(problem) / 10):
        return fit
    # One row holds a tenth of a marker's variance. It can pin the ordinary fit, and with it the
    # robust one, in a poor basin; a fit to winsorised markers starts outside of that.
    ends = np.percentile(markers, [5, 95], axis=1, keepdims=True)
    start = fit_logistic(replace(problem, markers=np.clip(markers, *ends)))
    other = fit if start.diverged else _newton(problem, robust_loss, start.slopes, start.intercepts)
    return other if other.loss < fit.loss - 1e-10 and not other.diverged else fit


def _signs(problem: Problem) -> Floats:
    return np.where(problem.is_case, 1.0, -1.0)


def _predictor(problem: Problem, slopes: Floats, intercepts: Floats) -> Floats:
    return slopes @ problem.markers + intercepts[problem.centers]


@dataclass
class _Derivatives:
    """Sums over rows. The Hessian of the intercepts is diagonal."""

    loss: float
    slope_gradient: Floats
    intercept_gradient: Floats
    slope_hessian: Floats
    cross_hessian: Floats
    intercept_hessian: Floats

    def newton_step(self) -> tuple[Floats, Floats] | None:
        """None unless the Hessian is positive definite."""
        if not (self.intercept_hessian > 0).all():
            return None
        ratio = self.cross_hessian / self.intercept_hessian
        reduced = self.slope_hessian - ratio @ self.cross_hessian.T
        try:
            np.linalg.cholesky(reduced)
            slopes = np.linalg.solve(reduced, ratio @ self.intercept_gradient - self.slope_gradient)
        except np.linalg.LinAlgError:
            return None
        intercepts = -self.intercept_gradient / self.intercept_hessian - slopes @ ratio
        return slopes.astype(float), intercepts


class _Surface:
    """The total loss as a function of the slopes and intercepts."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self.loss, signs = loss, _signs(problem)
        self.parts = [
            (problem.markers[:, b], signs[b], problem.centers[b], run_starts(problem.centers[b]))
            for b in blocks(len(problem))
        ]

    def at(self, slopes: Floats, intercepts: Floats, convex: bool = False) -> _Derivatives:
        """With `convex`, each row's curvature is raised until a Newton step must lead down."""
        size, centers = len(slopes), len(intercepts)
        shapes = size, centers, (size, size), (size, centers), centers
        total = _Derivatives(0.0, *(np.zeros(shape) for shape in shapes))
        for markers, signs, center, starts in self.parts:
            value, slope, curvature = self.loss(signs * (slopes @ markers + intercepts[center]))
            if convex:
                curvature = np.maximum(curvature, 0.01 * np.abs(slope)) + 1e-14
            slope, weighted, present = slope * signs, markers * curvature, center[starts]
            total.loss += float(value.sum())
            total.slope_gradient += markers @ slope
            total.intercept_gradient[present] += np.add.reduceat(slope, starts)
            total.slope_hessian += weighted @ markers.T
            total.cross_hessian[:, present] += np.add.reduceat(weighted, starts, axis=1)
            total.intercept_hessian[present] += np.add.reduceat(curvature, starts)
        return total


def _newton(problem: Problem, loss: Loss, slopes: Floats, intercepts: Floats) -> Regression:
    surface, rows = _Surface(problem, loss), len(problem)
    here, diverged = surface.at(slopes, intercepts), True
    for _ in range(_MOST_STEPS):
        step = here.newton_step() or surface.at(slopes, intercepts, convex=True).newton_step()
        if step is None:
            break
        gain = -(step[0] @ here.slope_gradient + step[1] @ here.intercept_gradient)
        if gain < 1e-14 * rows:
            # Near a minimum the steps vanish with the gain. Under separation they do not.
            diverged = bool(np.abs(step[0]).max() > 1e-3 * max(1.0, np.abs(slopes).max()))
            if not diverged:
                slopes, intercepts = slopes + step[0], intercepts + step[1]
            break
        for length in 0.5 ** np.arange(40):
            trial = slopes + length * step[0], intercepts + length * step[1]
            there = surface.at(*trial)
            if there.loss <= here.loss - 1e-4 * length * gain + 1e-15 * rows:
                break
        else:
            break
        (slopes, intercepts), here = trial, there
    return Regression(slopes, intercepts, here.loss / rows, diverged)
