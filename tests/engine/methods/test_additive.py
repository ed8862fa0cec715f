from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from biocomb_cli import BiocombError, fit
from biocomb_cli.engine.methods.additive.basis import Basis
from biocomb_cli.engine.methods.additive.method import Additive
from biocomb_cli.engine.regression import averaging
from biocomb_cli.engine.regression.leave_one_out import LeaveOneOut
from biocomb_cli.engine.regression.losses import log_loss
from biocomb_cli.engine.regression.solver import Regression
from tests import builders, oracles, samples


def posed(markers, is_case, **labels):
    return builders.problem(Additive(), builders.dataset(markers, is_case, **labels))


def shifted(shifts, count, rows, seed=0):
    is_case = np.arange(rows) % 2 == 0
    markers = np.random.default_rng(seed).normal(size=(count, rows))
    markers[: len(shifts)] += np.outer(shifts, is_case)
    return markers, is_case


def points(solution, markers):
    own = solution.direction[:, None] * markers
    for index, curve in solution.curves.items():
        own[index] += np.interp(markers[index], curve.knots, curve.points)
    return own


@pytest.fixture
def awkward():
    """Continuous, two-valued, four-valued, mostly zero, five-valued, and piled up at the top."""
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(3, 100))
    counts = [np.arange(100) % values for values in (2, 4, 5)]
    return np.array(
        [normal[0], *counts[:2], np.maximum(normal[1], 0), counts[2], np.minimum(normal[2], 0.5)]
    )


def test_truncated_lines_follow_the_formula(awkward):
    expected = list(awkward)
    for marker in awkward[[0, 3, 4, 5]]:
        knots = np.setdiff1d(np.percentile(marker, [20, 40, 60, 80]), [marker.min(), marker.max()])
        truncated = np.maximum(marker - knots[:, None], 0)
        truncated -= [np.polyval(np.polyfit(marker, line, 1), marker) for line in truncated]
        expected.extend(truncated * np.sqrt(0.25 / (truncated**2).sum(axis=0).mean()))
    np.testing.assert_allclose(Basis.of(awkward, curves=True).terms, expected, atol=1e-12)


def test_tempered_terms_have_the_root_of_the_plain_ones_covariance(awkward):
    stiff, tempered = (Basis.of(awkward, True, tempered) for tempered in (False, True))
    for marker in (0, 3, 4, 5):
        own = np.flatnonzero(stiff.owners == marker)[1:]
        root, square = (np.cov(basis.terms[own], ddof=0) for basis in (tempered, stiff))
        assert root.trace() == pytest.approx(0.25)
        np.testing.assert_allclose(root @ root * 0.25 / (root @ root).trace(), square, atol=1e-9)


@pytest.mark.parametrize("tempered", [False, True])
def test_curves_of_at_most_six_rows_give_the_terms_sum(awkward, tempered):
    basis = Basis.of(awkward, True, tempered)
    coefficients = np.random.default_rng(1).normal(size=len(basis.terms))
    slopes, curves = basis.lines(coefficients)
    total = slopes @ awkward + sum(
        np.interp(awkward[i], c.knots, c.points) for i, c in curves.items()
    )
    np.testing.assert_allclose(total, coefficients @ basis.terms, atol=1e-9)
    assert list(curves) == [0, 3, 4, 5] and not slopes[list(curves)].any()
    for index, curve in curves.items():
        assert len(curve.knots) <= 6 and (np.diff(curve.knots) > 0).all()
        assert curve.knots[[0, -1]].tolist() == [awkward[index].min(), awkward[index].max()]


@pytest.mark.parametrize(("curves", "terms", "loss"), [(True, 35, 147.485), (False, 7, 149.202)])
def test_pimas_penalty_and_held_out_loss(curves, terms, loss):
    """Pinned values (golden masters). test_solver.py checks the loss against real refits."""
    problem = builders.problem(Additive(), builders.pima())
    ridge = Regression(Basis.of(problem.markers, curves).terms, problem.is_case, problem.strata)
    leave_out = LeaveOneOut(problem.design)
    penalty, start = averaging.choose_penalty(ridge, leave_out.loss, 7)
    assert (len(ridge.terms), penalty) == (terms, pytest.approx(6.4633, abs=1e-4))
    assert leave_out.loss(ridge.fit(penalty, start)) == pytest.approx(loss, abs=1e-3)


def test_the_penalties_reach_higher_with_many_markers():
    np.testing.assert_allclose(averaging.penalties(300), np.geomspace(3000, 0.03, 16))
    assert 200_000 <= averaging.penalties(20_000)[0] < 500_000


@pytest.mark.parametrize("count", [3, 30], ids=["tall", "wide"])
def test_the_default_is_the_weighted_mean_of_its_priors_fits(count):
    problem = posed(*shifted([1.5, 0.7], count, 80))
    solution = Additive(monotone=False).solve(problem)
    basis = Basis.of(problem.markers, True, tempered=True)
    penalty, is_case, owners = solution.details["penalty"], problem.is_case, basis.owners
    squares = (basis.terms**2).sum(axis=1)
    strengths = np.bincount(owners, (basis.terms @ is_case) ** 2) / np.bincount(owners, squares)
    fits, losses = [], []
    for power, factor in [(power, factor) for power in (0, 1, 2) for factor in (0.25, 1, 4)]:
        shares = 0.3 + 0.7 * strengths**power / np.mean(strengths**power)
        variances = shares[owners] * np.where(np.arange(len(owners)) < count, 1, factor)
        columns = basis.terms.T * np.sqrt(variances * squares.sum() / (variances @ squares))
        peer = oracles.ridge_regression(penalty, tol=1e-8)
        log_odds = peer.fit(columns, is_case).decision_function(columns)
        design, chance = np.column_stack([columns, np.ones(80)]), expit(log_odds)
        weights = chance * (1 - chance)
        hessian = design.T * weights @ design + np.diag([penalty] * len(owners) + [0])
        leverage = np.diag(design @ np.linalg.solve(hessian, design.T))
        held_out = log_odds + leverage * (chance - is_case) / (1 - leverage * weights)
        fits.append(log_odds)
        losses.append(log_loss(held_out, is_case))
    expected = np.average(fits, axis=0, weights=np.exp(-np.array(losses) / 5))
    scores = solution.intercept + points(solution, problem.markers).sum(axis=0)
    np.testing.assert_allclose(scores, expected, atol=0.02)


def test_a_few_strong_markers_among_many_stand_out_more_than_under_one_penalty():
    problem = posed(*shifted([1.5] * 3, 1000, 100))
    averaged = Additive().solve(problem)
    plain = Additive(averaged.details["penalty"]).solve(problem)
    shares = [
        (spread := points(solution, problem.markers).var(axis=1))[:3].sum() / spread.sum()
        for solution in (averaged, plain)
    ]
    assert shares[0] > 0.5 and shares[1] < 0.2


def test_a_marker_that_says_nothing_alone_still_corrects_another():
    (signal, nuisance), is_case = shifted([2], 2, 600)
    problem = posed([signal + 2 * nuisance, nuisance], is_case)
    slopes = Additive(curves=False).solve(problem).direction / [np.sqrt(6), 1]
    np.testing.assert_allclose(slopes, [2, -4], rtol=0.15)


def test_copies_of_a_row_do_not_vouch_for_each_other():
    markers, is_case = shifted([], 30, 60)
    rows = np.tile(np.arange(60), 2)
    problem = posed(markers[:, rows], is_case[rows], subjects=rows)
    strangers = replace(problem, design=builders.design(problem.is_case))
    assert Additive().solve(problem).details["penalty"] > 100
    assert Additive().solve(strangers).details["penalty"] < 10


@pytest.mark.parametrize("size", [2, 4, 100])
def test_what_differs_only_between_centres_gets_no_points(size):
    rng, centers = np.random.default_rng(0), np.arange(400) // size
    markers, is_case = shifted([1], 3, 400)
    is_case[1::4] |= (centers[1::4] % 2 == 1) & (size > 2)
    markers[0] = rng.normal(is_case)
    markers[1] = centers % 2
    problem = posed(markers, is_case, centers=centers)
    spreads = points(Additive().solve(problem), problem.markers).std(axis=1)
    assert spreads[1] < 1e-6 and spreads[0] > max(0.7, 3 * spreads[2])


def test_matched_sets_of_noise_are_shrunk_to_nothing():
    problem = posed(*shifted([], 20, 200), centers=np.arange(200) // 2)
    assert Additive().solve(problem).details["penalty"] > 100


def test_the_score_is_the_log_odds():
    markers, is_case = shifted([1], 2, 30_000)
    kept = is_case | (np.arange(30_000) % 8 == 1)
    problem = posed(markers[:, kept], is_case[kept])
    solution = Additive().solve(problem)
    scores = solution.intercept + points(solution, problem.markers).sum(axis=0)
    assert np.abs(scores - (np.log(4) + markers[0, kept] - 0.5)).mean() < 0.07
    assert solution.objective == pytest.approx(-log_loss(scores, problem.is_case) / kept.sum())


@pytest.mark.parametrize("penalty", ["auto", 1e-6, 1e9])
@pytest.mark.parametrize("rows", [4, 60])
def test_separated_classes_and_copied_markers_converge(rows, penalty):
    markers, is_case = shifted([20], 2, rows)
    problem = posed(markers[[0, 0, 1]], is_case)
    solution = Additive(penalty).solve(problem)
    own = points(solution, problem.markers)
    assert solution.converged and own.sum(axis=0)[is_case].min() > own.sum(axis=0)[~is_case].max()
    np.testing.assert_allclose(own[0], own[1], atol=1e-6)


def test_no_penalty_is_refused():
    with pytest.raises(BiocombError, match=r"penalty.*above 0.*logistic"):
        fit(samples.pima_config({"name": "additive", "penalty": 0}))
