from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, logsumexp

from biocomb_cli.engine.methods.logistic import Logistic, RobustLogistic
from biocomb_cli.engine.methods.su_liu import SuLiu
from biocomb_cli.engine.regression.logistic import ConditionalLikelihood, fit_logistic
from biocomb_cli.engine.regression.losses import logistic_loss, robust_loss
from tests import builders, oracles


@pytest.mark.parametrize(
    ("method", "expected", "tolerance"),
    [
        # glm(type ~ ., binomial) on the standardised markers, at unit length
        (Logistic(), [0.320895, 0.792662, -0.076987, 0.088997, 0.398680, 0.279625, 0.133155], 5e-7),
        (RobustLogistic(), [0.3007, 0.7736, -0.0700, 0.0349, 0.4132, 0.3497, 0.1092], 5e-5),
        (SuLiu(), [0.301529, 0.808989, -0.071419, 0.120565, 0.381222, 0.221773, 0.201164], 5e-7),
    ],
)
def test_pima_coefficients(method, expected, tolerance):
    found = builders.fitted(method, builders.pima()).scorer.coefficients
    assert found == pytest.approx(expected, abs=tolerance)


def test_centre_intercepts_match_dummy_columns():
    problem = builders.problem(Logistic(), builders.simulated("multicenter", 600))
    design = np.column_stack((problem.markers.T, np.eye(6)[problem.strata]))
    oracle = oracles.ridge_regression(1e-12, fit_intercept=False, tol=1e-12)
    found = fit_logistic(problem)
    assert [*found.slopes, *found.point.intercepts] == pytest.approx(
        oracle.fit(design, problem.is_case).coef_[0], abs=1e-7
    )


@pytest.mark.parametrize("loss", [logistic_loss, robust_loss])
def test_loss_derivatives_match_central_differences(loss):
    margin = np.linspace(-9, 9, 38)
    outcomes = np.arange(38.0) % 2
    (_, slope, curvature), up, down = (loss(margin + h, outcomes) for h in (0, 1e-6, -1e-6))
    np.testing.assert_allclose(slope, (up[0] - down[0]) / 2e-6, atol=1e-8)
    np.testing.assert_allclose(curvature, (up[1] - down[1]) / 2e-6, atol=1e-8)


@pytest.mark.parametrize("margin", [-4.0, -0.2, 0.7, 3.0])
def test_robust_loss_matches_its_defining_integrals(margin):
    def psi(deviance):
        return np.exp(-np.sqrt(max(deviance, 0.5)))

    chance = expit(margin)
    rho = quad(psi, 0, -np.log(chance))[0]
    bias = sum(quad(lambda u: psi(-np.log(u)), 0, end)[0] for end in (chance, 1 - chance))
    assert robust_loss(np.array([margin]), np.ones(1))[0][0] == pytest.approx(rho + bias, abs=1e-7)


def test_conditional_likelihood_matches_the_sum_over_all_case_sets():
    rng, centers = np.random.default_rng(0), np.repeat([0, 1, 2], [2, 7, 12])
    is_case = np.arange(21) % 2 == 0
    problem = builders.problem(
        Logistic(), builders.dataset(rng.normal(size=(2, 21)), is_case, centers)
    )

    def by_enumeration(slopes):
        scores, total = slopes @ problem.markers, 0.0
        for center in range(3):
            own, cases = scores[centers == center], is_case[centers == center]
            total += logsumexp([sum(s) for s in combinations(own, cases.sum())]) - own[cases].sum()
        return total / 21

    slopes = np.array([1.7, -2.4])
    value, gradient = ConditionalLikelihood(problem)(slopes)
    assert value == pytest.approx(by_enumeration(slopes), abs=1e-12)
    assert gradient == pytest.approx(oracles.central_differences(by_enumeration, slopes), abs=1e-8)
