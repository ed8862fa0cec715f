"""Forward selection of markers, by ridge logistic regression with an intercept per centre.

Each step ranks the markers by the score test for adding them, fits the best few exactly, and adds
the one that lowers the penalised loss most.

Among many markers, that search soon fits the noise in the outcomes. There it runs on the risks
that a regression on all the markers gives, and under a firmer penalty.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from biocomb_cli.engine.arrays import Floats, Ints, blocks, run_starts
from biocomb_cli.engine.optimize.averaging import averaged_fit
from biocomb_cli.engine.optimize.ridge import Ridge, RidgeFit
from biocomb_cli.engine.problem import Problem

_MANY = 60  # markers
_PENALTY, _PENALTY_AMONG_MANY = 1.0, 5.0
_FINALISTS = 5
_TOLERANCE = 1e-4  # in the loss
_CELLS = 2**18  # in a block of terms


def forward_selection(
    problem: Problem,
    groups: Sequence[Ints],
    keep: Sequence[int],
    size: int,
    costs: Floats | None = None,
    budget: float | None = None,
) -> list[int]:
    """Up to `size` markers beside those kept, in the order in which they are added.

    `groups` holds each marker's terms. Costs count only under a budget: markers are then added by
    gain per cost, among those that still fit.
    """
    search = _Search(problem, groups, keep)
    prices = np.ones(len(groups)) if costs is None or budget is None else np.asarray(costs, float)
    left = np.inf if budget is None else budget * (1 + 1e-12)
    divisors = np.maximum(prices, 1e-12 * (prices.max(initial=0) or 1))  # the free come first
    is_open, added = search.sizes > 0, list[int]()
    is_open[list(keep)] = False
    while len(added) < size and len(candidates := np.flatnonzero(is_open & (prices <= left))):
        promise = (search.score_tests() / divisors)[candidates]
        finalists = candidates[np.argsort(-promise, kind="stable")[:_FINALISTS]]
        fits = [search.fit_with(marker) for marker in finalists]
        gains = np.array([search.fit.loss - fit.loss for fit in fits])
        winner = int(np.argmax(gains / divisors[finalists]))
        marker = int(finalists[winner])
        search.add(marker, fits[winner])
        added.append(marker)
        is_open[marker], left = False, left - prices[marker]
    return added


class _Search:
    """The terms chosen so far, and their fit."""

    def __init__(self, problem: Problem, groups: Sequence[Ints], keep: Sequence[int]) -> None:
        self.problem, self.groups = problem, groups
        self.outcomes, self.penalty = problem.is_case.astype(float), _PENALTY
        if len(groups) > _MANY:
            self.outcomes, self.penalty = _risks(problem), _PENALTY_AMONG_MANY
        self.sizes = np.fromiter(map(len, groups), np.intp, len(groups))
        self.singles = np.flatnonzero(self.sizes == 1)
        self.single_terms = np.array([groups[each][0] for each in self.singles.tolist()], np.intp)
        self.terms = [int(term) for marker in keep for term in groups[marker]]
        ridge = self._ridge(self.terms)
        self.fit = ridge.fit(self.penalty, ridge.null(), _TOLERANCE)

    def fit_with(self, marker: int) -> RidgeFit:
        ridge, point = self._ridge([*self.terms, *self.groups[marker]]), self.fit.point
        slopes = np.concatenate([point.slopes, np.zeros(self.sizes[marker])])
        return ridge.fit(self.penalty, ridge.at(slopes, point.intercepts), _TOLERANCE)

    def add(self, marker: int, fit: RidgeFit) -> None:
        self.terms += map(int, self.groups[marker])
        self.fit = fit

    def score_tests(self) -> Floats:
        """For each marker, Uᵀ(efficient information + λ)⁻¹U."""
        markers, point = self.problem.markers, self.fit.point
        chosen = markers[self.terms] - point.center_means[:, self.problem.centers]
        starts = run_starts(self.problem.centers)
        whitened = self.fit.whitener() @ chosen * point.weights
        scores = markers @ point.residuals

        def explained(weighted: Floats, terms: Floats) -> Floats:
            """E for which EEᵀ is the terms' information that the present fit accounts for."""
            by_center = np.add.reduceat(weighted, starts, axis=1) / np.sqrt(point.center_weights)
            return np.concatenate([by_center, terms @ whitened.T], axis=1)

        variances = np.empty(len(markers))
        for block in blocks(len(markers), max(1, _CELLS // len(self.problem))):
            weighted = markers[block] * point.weights
            known = explained(weighted, markers[block])
            variances[block] = np.einsum("ij,ij->i", weighted, markers[block])
            variances[block] -= np.einsum("ij,ij->i", known, known)
        tests = np.zeros(len(self.groups))
        tests[self.singles] = (scores**2 / (variances + self.penalty))[self.single_terms]
        for marker in np.flatnonzero(self.sizes > 1).tolist():
            terms, score = markers[self.groups[marker]], scores[self.groups[marker]]
            weighted = terms * point.weights
            known = explained(weighted, terms)
            information = weighted @ terms.T - known @ known.T + self.penalty * np.eye(len(terms))
            tests[marker] = score @ np.linalg.solve(information, score)
        return tests

    def _ridge(self, terms: Sequence[int]) -> Ridge:
        return Ridge(self.problem.markers[list(terms)], self.outcomes, self.problem.centers)


def _risks(problem: Problem) -> Floats:
    fit = averaged_fit(problem, problem.markers, np.arange(len(problem.names)))
    return expit(fit.coefficients @ problem.markers + fit.intercepts[problem.centers])
