import numpy as np
import pytest
from scipy.special import expit

from biocomb_cli.engine.regression import solver
from biocomb_cli.engine.regression.leave_one_out import LeaveOneOut
from biocomb_cli.engine.regression.solver import Regression, RowSpan
from tests import oracles
from tests.builders import design as design_of


def study(rows=120, terms=4, centers=1, seed=0):
    rng, is_case = np.random.default_rng(seed), np.arange(rows) % 2 == 0
    codes = np.arange(rows) * centers // rows
    markers = rng.normal(size=(terms, rows)) + codes % 3
    markers[0] += is_case
    return markers, is_case, codes


def fitted(markers, is_case, centers, penalty):
    ridge = Regression(markers, is_case, centers)
    return ridge.fit(penalty, ridge.null())


def dense(markers, centers, fit):
    """The design with a column per centre, and its penalised Hessian."""
    design = np.vstack([markers, np.eye(centers[-1] + 1)[:, centers]]).T
    penalties = np.r_[np.full(len(markers), fit.penalty), np.zeros(centers[-1] + 1)]
    return design, design.T * fit.point.weights @ design + np.diag(penalties)


def test_the_fit_is_scikit_learns():
    markers, is_case, centers = study()
    peer = oracles.ridge_regression(3, tol=1e-12).fit(markers.T, is_case)
    point = fitted(markers, is_case, centers, 3.0).point
    np.testing.assert_allclose(point.slopes, peer.coef_[0], atol=1e-6)
    np.testing.assert_allclose(point.intercepts, peer.intercept_, atol=1e-6)


def test_probabilities_as_outcomes_give_back_their_own_slopes():
    markers, _, centers = study()
    slopes = np.array([1, -0.5, 0, 2])
    point = fitted(markers, expit(slopes @ markers - 1), centers, 1e-9).point
    np.testing.assert_allclose([*point.slopes, *point.intercepts], [*slopes, -1], atol=1e-5)


@pytest.mark.parametrize("centers", [1, 3, 60])
@pytest.mark.parametrize("terms", [4, 300])
def test_the_gradient_vanishes_across_blocks_and_in_the_rows_span(centers, terms, monkeypatch):
    monkeypatch.setattr(
        solver, "blocks", lambda rows: (slice(at, at + 25) for at in range(0, rows, 25))
    )
    markers, is_case, codes = study(terms=terms, centers=centers)
    span = RowSpan(markers.T @ markers)
    fit = fitted(span.terms, is_case, codes, 0.5)
    slopes = markers @ span.by_row(fit.point.slopes)
    residuals = expit(slopes @ markers + fit.point.intercepts[codes]) - is_case
    assert fit.converged and len(span.terms) == min(terms, 120)
    np.testing.assert_allclose(markers @ residuals + 0.5 * slopes, 0, atol=1e-4)
    np.testing.assert_allclose(np.bincount(codes, residuals), 0, atol=1e-5)


@pytest.mark.parametrize(
    "subjects",
    [np.arange(120), np.arange(120) // 3, np.arange(120) % 50, np.arange(120) % 10],
    ids=["alone", "triples", "across centres", "more rows than terms"],
)
def test_held_out_log_odds_follow_the_formula(subjects):
    markers, is_case, centers = study(centers=3)
    fit = fitted(markers, is_case, centers, 2.0)
    (design, hessian), point = dense(markers, centers, fit), fit.point
    expected = point.log_odds.copy()
    for rows in (subjects == subject for subject in np.unique(subjects)):
        block = design[rows] @ np.linalg.solve(hessian, design[rows].T)
        rest = np.eye(rows.sum()) - block * point.weights[rows]
        expected[rows] += np.linalg.solve(rest, block @ point.residuals[rows])
    held_out = LeaveOneOut(design_of(is_case, centers, subjects)).log_odds(fit)
    np.testing.assert_allclose(held_out, expected, atol=1e-9)


def test_held_out_log_odds_are_close_to_those_of_refits():
    markers, is_case, centers = study()
    fit, refitted = fitted(markers, is_case, centers, 2.0), []
    for row in range(120):
        rest = np.arange(120) != row
        point = fitted(markers[:, rest], is_case[rest], centers[rest], 2.0).point
        refitted.append(point.slopes @ markers[:, row] + point.intercepts[0])
    held_out = LeaveOneOut(design_of(is_case, centers)).log_odds(fit)
    assert np.abs(held_out - refitted).max() < np.abs(fit.point.log_odds - refitted).max() / 20


@pytest.mark.parametrize("copies", [1, 2])
def test_a_matched_pair_leaves_whole_with_its_copies(copies):
    markers, is_case, pairs = study(centers=60)
    markers, is_case = np.tile(markers, copies), np.tile(is_case, copies)
    centers, subjects = np.arange(120 * copies) // 2, np.tile(np.arange(120), copies)
    fit, gaps = fitted(markers, is_case, centers, 2.0), []
    for pair in range(60):
        rest = np.tile(pairs, copies) != pair
        point = fitted(markers[:, rest], is_case[rest], centers[: rest.sum()], 2.0).point
        gaps.append(point.slopes @ (markers[:, 2 * pair] - markers[:, 2 * pair + 1]))
    expected = np.outer(gaps, [0.5, -0.5]).ravel()
    held_out = LeaveOneOut(design_of(is_case, centers, subjects)).log_odds(fit)[:120]
    apparent = fit.point.log_odds[:120]
    assert np.abs(held_out - expected).max() < np.abs(apparent - expected).max() / 10
