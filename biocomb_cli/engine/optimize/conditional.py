"""Exact conditional logistic regression within centres, in O(n) for each evaluation.

Given a centre's number of cases k, the likelihood of its labels is their probability as
independent Bernoulli trials, under any intercept, divided by the probability of k successes.
That divisor comes from inverting the characteristic function of the sum. With the intercept
that makes k the mean, fewer than forty frequencies give it to rounding error.
"""

import numpy as np
from scipy.special import expit

from biocomb_cli.engine.arrays import Floats, run_starts
from biocomb_cli.engine.optimize.regression import Regression, fit_logistic
from biocomb_cli.engine.problem import Problem


class ConditionalLikelihood:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.starts = run_starts(problem.centers)
        self.sizes = np.bincount(problem.centers)
        self.cases = np.bincount(problem.centers, weights=problem.is_case)

    def __call__(self, slopes: Floats) -> tuple[float, Floats]:
        """The negative log-likelihood per row, and its gradient."""
        problem = self.problem
        predictor = self._tilted(slopes @ problem.markers)
        chance_of_count, chance_of_case = self._given_counts(expit(predictor))
        deviance = np.logaddexp(0, np.where(problem.is_case, -predictor, predictor)).sum()
        loss = (deviance + np.log(chance_of_count).sum()) / len(problem)
        return float(loss), problem.markers @ (chance_of_case - problem.is_case) / len(problem)

    def _by_center(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def _tilted(self, predictor: Floats) -> Floats:
        """The predictor plus intercepts under which each centre expects its own case count."""
        centers, log_odds = self.problem.centers, np.log(self.cases / (self.sizes - self.cases))
        low = log_odds - np.maximum.reduceat(predictor, self.starts)
        high = log_odds - np.minimum.reduceat(predictor, self.starts)
        shift = log_odds - self._by_center(predictor) / self.sizes
        for _ in range(200):
            chance = expit(predictor + shift[centers])
            excess = self._by_center(chance) - self.cases
            off = np.abs(excess) > 0.05
            if not off.any():
                break
            low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
            newton = shift - excess / (self._by_center(chance * (1 - chance)) + 1e-12)
            safe = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
            shift = np.where(off, safe, shift)
        return predictor + shift[centers]

    def _given_counts(self, chance: Floats) -> tuple[Floats, Floats]:
        """P(the centre's case count), and for each row P(case | that count)."""
        centers, variance = self.problem.centers, self._by_center(chance * (1 - chance))
        # Counts a whole period from k are impossible or negligible. An odd period avoids the
        # frequency π, at which a row's factor can be zero.
        period = np.minimum(self.sizes + 1, 10 * np.sqrt(variance) + 30).astype(int) | 1
        total, joint = 1 / period, chance / period[centers]
        for index in range(1, int(period.max()) // 2 + 1):
            frequency = 2 * np.pi * index / period
            counted = (2 * index < period) & (variance * (1 - np.cos(frequency)) < 40)
            if not counted.any():
                break
            success = chance * np.exp(1j * frequency * counted)[centers]
            factor = 1 - chance + success
            term = np.multiply.reduceat(factor, self.starts) * np.exp(-1j * frequency * self.cases)
            term *= 2 * counted / period
            total = total + term.real
            joint += (term[centers] * success / factor).real
        return total, joint / total[centers]


def fit_conditional_logistic(problem: Problem) -> Regression:
    from scipy.optimize import minimize

    start, likelihood = fit_logistic(problem), ConditionalLikelihood(problem)
    if start.diverged:  # what separates the classes within centres does so for both likelihoods
        return Regression(start.slopes, start.intercepts, likelihood(start.slopes)[0], True)
    found = minimize(likelihood, start.slopes, jac=True, method="BFGS", options={"gtol": 1e-9})
    return Regression(found.x, start.intercepts, float(found.fun), diverged=False)
