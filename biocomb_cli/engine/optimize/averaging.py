"""Choosing how much a regression shrinks, and averaging over ways to share that out.

A ridge penalty λ is a normal prior of variance 1/λ on every term. Held-out log loss sets λ, and
with it the prior's total variance. The same total is then shared out in several ways: evenly or
in favour of the markers that are strong alone, and with less or more for their bends. A study is
seldom large enough to tell which is right, so the fits' coefficients are averaged.

Here the problem's markers are the first terms, any others are their bends, and `owners` names
each term's marker.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats, Ints, blocks, run_starts
from biocomb_cli.engine.optimize.leave_out import LeaveOut
from biocomb_cli.engine.optimize.ridge import Point, Ridge, RowSpan
from biocomb_cli.engine.problem import Problem

_CELLS = 2**16  # in a block of terms
_LEAST_PENALTY = 0.03
_STEP = 10 ** (1 / 3)  # between neighbouring penalties
_PATIENCE = 2  # penalties tried beyond the best
_TOLERANCE = 1e-3  # in the loss
_BEND_FACTORS = (0.25, 1.0, 4.0)  # on the prior variance of the bends
# A fit whose held-out loss is higher by this much gets 1/e of the weight. It is well above 1
# because the markers' strengths have seen the held-out rows, which flatters the uneven priors.
_TEMPERATURE = 10.0


@dataclass(frozen=True)
class Fitted:
    coefficients: Floats
    intercepts: Floats
    penalty: float
    converged: bool


def averaged_fit(problem: Problem, terms: Floats, owners: Ints) -> Fitted:
    leave_out = LeaveOut(problem.is_case, problem.centers, problem.subjects)
    ridge = Ridge(RowSpan(terms).terms, problem.is_case, problem.centers)
    null = ridge.null()
    penalty, start = choose_penalty(ridge, null, leave_out, len(problem.names))
    members, losses = [], []
    for variances in _priors(terms, owners, _strengths(terms, owners, problem.centers, null)):
        if ridge.terms is terms:
            fit = ridge.fit(penalty / variances, start, _TOLERANCE)
            coefficients, start = fit.point.slopes, fit.point
        else:
            span = RowSpan(terms * np.sqrt(variances)[:, None])
            ridge = Ridge(span.terms, problem.is_case, problem.centers)
            fit = ridge.fit(penalty, ridge.null(), _TOLERANCE)
            coefficients = span.slopes(fit.point.slopes) * np.sqrt(variances)
        members.append(Fitted(coefficients, fit.point.intercepts, penalty, fit.converged))
        losses.append(leave_out.loss(ridge.terms, fit))
    weights = np.exp((min(losses) - np.array(losses)) / _TEMPERATURE)
    return Fitted(
        np.average([member.coefficients for member in members], axis=0, weights=weights),
        np.average([member.intercepts for member in members], axis=0, weights=weights),
        penalty,
        all(member.converged for member in members),
    )


def penalties(markers: int) -> Floats:
    """Falling to 0.03 from 3,000, or from ten times the number of markers if that is more."""
    steps = math.ceil(math.log(max(3000, 10 * markers) / _LEAST_PENALTY, _STEP) - 1e-9)
    return _LEAST_PENALTY * _STEP ** np.arange(steps, -1, -1)


def choose_penalty(
    ridge: Ridge, start: Point, leave_out: LeaveOut, markers: int
) -> tuple[float, Point]:
    """The penalty of least held-out log loss, and its fit."""
    best, least, misses, point = (math.nan, start), math.inf, 0, start
    for penalty in penalties(markers).tolist():
        fit = ridge.fit(penalty, point, _TOLERANCE)
        point, loss = fit.point, leave_out.loss(ridge.terms, fit)
        if loss < least:
            best, least, misses = (penalty, point), loss, 0
        elif (misses := misses + 1) == _PATIENCE:
            break
    return best


def _strengths(terms: Floats, owners: Ints, centers: Ints, null: Point) -> Floats:
    """Each marker's score test alone, within centres: Σ U² / Σ information over its terms."""
    information, starts = np.empty(len(terms)), run_starts(centers)
    for block in blocks(len(terms), max(1, _CELLS // len(centers))):
        weighted = terms[block] * null.weights
        between = np.add.reduceat(weighted, starts, axis=1) ** 2 @ (1 / null.center_weights)
        information[block] = np.einsum("ij,ij->i", weighted, terms[block]) - between
    squares = np.bincount(owners, (terms @ null.residuals) ** 2)
    return squares / np.maximum(np.bincount(owners, information), 1e-6)


def _priors(terms: Floats, owners: Ints, strengths: Floats) -> Iterator[Floats]:
    """Each way to share out the prior variance, as every term's multiple of the even share.

    A marker's share goes with a power of its strength. The highest power grows with the number of
    markers, since a real one must stand out from more that are strong by chance.
    """
    count, sizes = len(strengths), np.einsum("ij,ij->i", terms, terms)
    powers = (0.0, 1.0, max(2.0, math.log(count) / 2)) if count > 1 else (0.0,)
    factors = _BEND_FACTORS if len(terms) > count else (1.0,)
    relative = (strengths + 1e-9) / (strengths.max() + 1e-9)
    for power, factor in itertools.product(powers, factors):
        variances = relative[owners] ** power
        variances[count:] *= factor
        yield np.maximum(variances * sizes.sum() / (variances @ sizes), 1e-9)
