"""The iterative solver and its held-out losses, against the exact ones."""

import tracemalloc
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from biocomb_cli import compare, fit
from biocomb_cli.engine.methods.additive.basis import Basis
from biocomb_cli.engine.methods.additive.method import Additive
from biocomb_cli.engine.regression import averaging, iterative
from biocomb_cli.engine.regression.estimated_loss import EstimatedLeaveOneOut, HeldOutFolds
from biocomb_cli.engine.regression.iterative import IterativeRegression
from biocomb_cli.engine.regression.leave_one_out import LeaveOneOut
from biocomb_cli.engine.regression.solver import Regression
from biocomb_cli.report.contents import Contents, methods_paragraph
from biocomb_cli.report.manuscript.methods import short_methods
from tests import builders, samples

ROWS = 240
PLACES = np.arange(ROWS)
DESIGNS = ["plain", "centres", "subjects", "matched sets", "weights", "rare", "separable"]


def study(kind="plain", count=32, rows=ROWS):
    """Markers with a common factor, of which four carry signal."""
    rng = np.random.default_rng(0)
    places = np.arange(rows)
    is_case = places % (10 if kind == "rare" else 2) == 0
    markers = rng.normal(size=(count, rows)) + 0.6 * rng.normal(size=rows)
    markers[:4] += np.outer([1.2, -0.9, 0.7, 0.5], is_case) * (3 if kind == "separable" else 1)

    labels = {}
    if kind == "centres":
        labels["centers"] = places // 40
        markers += rng.normal(size=(count, 6))[:, labels["centers"]]
    elif kind == "matched sets":
        labels["centers"] = places // 4
    elif kind == "subjects":
        labels["subjects"] = places % (rows // 2)
        markers = markers[:, labels["subjects"]] + 0.3 * rng.normal(size=markers.shape)
    problem = builders.problem(Additive(), builders.dataset(markers, is_case, **labels))
    if kind == "weights":
        design = problem.design.with_sampling_weights(rng.uniform(0.3, 2, rows))
        problem = replace(problem, design=design)
    return problem


def both_solvers(problem):
    data = problem.is_case, problem.strata
    weights = problem.design.sampling_weights
    exact = Regression(problem.markers, *data, row_weights=weights)
    return exact, IterativeRegression(problem.markers.astype(np.float32), *data, weights)


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_fit_is_the_exact_solvers(kind):
    exact, rough = both_solvers(study(kind))
    penalties = np.geomspace(0.5, 50, 32)
    expected = exact.fit(penalties)
    found = rough.fit(penalties, tolerance=1e-9)
    assert found.converged and found.factor is None
    np.testing.assert_allclose(found.slopes, expected.slopes, atol=1e-4)
    np.testing.assert_allclose(found.point.intercepts, expected.point.intercepts, atol=1e-4)


@pytest.mark.parametrize("kind", ["plain", "centres", "weights"])
def test_the_probes_find_the_trace_and_the_leave_one_out_loss(kind):
    problem = study(kind, count=100)
    exact, rough = both_solvers(problem)
    estimate = EstimatedLeaveOneOut(rough, problem.design)
    for penalty in (300.0, 100.0, 30.0):
        ridge = exact.fit(penalty)
        information = ridge.point.information
        trace = np.linalg.solve(information + penalty * np.eye(100), information).trace()
        found = estimate.degrees_of_freedom(ridge) - problem.center_count
        assert found == pytest.approx(trace, rel=0.1)
        expected = LeaveOneOut(problem.design).loss(ridge)
        assert estimate.loss(ridge) == pytest.approx(expected, rel=0.03)


def test_folds_hold_a_subjects_rows_out_together():
    """Copies of noise would otherwise predict each other, and beat the loss of a coin."""
    markers = np.tile(np.random.default_rng(0).normal(size=(100, ROWS // 2)), 2)
    data = builders.dataset(markers, PLACES % 2 == 0, subjects=PLACES % (ROWS // 2))
    problem = builders.problem(Additive(), data)
    _, rough = both_solvers(problem)
    ridge = rough.fit(10.0, tolerance=1e-3)
    coin = ROWS * np.log(2)
    assert EstimatedLeaveOneOut(rough, problem.design).loss(ridge) < coin
    assert HeldOutFolds(rough, problem.design, 1e-3).loss(ridge) > coin


@pytest.mark.parametrize("kind", DESIGNS)
def test_the_average_is_close_to_the_exact_one(kind, monkeypatch):
    problem = study(kind)
    basis = Basis.of(problem.markers, curves=True, tempered=True)
    assert basis.terms.dtype == np.float32
    found = averaging.averaged_fit(problem, basis.terms, basis.owners)

    monkeypatch.setattr(iterative, "MOST_FOR_EXACT", 1000)
    terms = Basis.of(problem.markers, curves=True, tempered=True).terms
    expected = averaging.averaged_fit(problem, terms, basis.owners)
    np.testing.assert_allclose(basis.terms, terms, atol=1e-6)
    assert found.converged and 0.4 < found.penalty / expected.penalty < 2.2  # one step of the grid
    assert np.corrcoef(found.coefficients @ terms, expected.coefficients @ terms)[0, 1] > 0.99


@pytest.mark.parametrize("penalty", [1e-6, 1.0, 1e9])
def test_a_given_penalty_gives_the_exact_fit_even_under_separation(penalty, monkeypatch):
    problem = study("separable")
    terms = Basis.of(problem.markers, curves=True).terms.astype(float)
    found = averaging.plain_fit(problem, terms, penalty)
    monkeypatch.setattr(iterative, "MOST_FOR_EXACT", 1000)
    expected = averaging.plain_fit(problem, terms, penalty).coefficients
    assert found.converged
    np.testing.assert_allclose(found.coefficients, expected, atol=2e-3 * np.abs(expected).max())


@pytest.mark.parametrize("kind", ["plain", "matched sets"])
def test_a_large_fit_copies_no_terms_and_forms_no_matrix(kind):
    problem = study(kind, count=140, rows=700)
    basis = Basis.of(problem.markers, curves=True, tempered=True)
    tracemalloc.start()
    averaging.averaged_fit(problem, basis.terms, basis.owners)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < basis.terms.nbytes * 0.75


def test_a_fit_reports_its_progress():
    steps = []
    Additive().solve(replace(study(), progress=lambda *step: steps.append(step)))
    assert ("Choosing the penalty", 1, 16) in steps and ("Choosing the penalty", 16, 16) in steps
    assert steps[-9:] == [("Averaging the fits", done, 9) for done in range(1, 10)]


@pytest.mark.parametrize("rows", [60, ROWS], ids=["in the rows' span", "iterative"])
def test_a_tuned_fit_is_one_ridge_fit_under_the_priors_mean_variances(rows):
    problem = study(rows=rows)
    basis = Basis.of(problem.markers, curves=True, tempered=True)
    terms, owners = basis.terms.astype(float), basis.owners
    tuning = averaging.averaged_fit(problem, terms, owners).tuning
    found = averaging.tuned_fit(problem, terms, owners, tuning)

    squares = (terms**2).sum(axis=1)
    strengths = np.bincount(owners, (terms @ problem.is_case) ** 2) / np.bincount(owners, squares)
    priors = []
    for power in (0, 1, 2):
        shares = (0.3 + 0.7 * strengths**power / np.mean(strengths**power))[owners]
        for factor in (0.25, 1, 4):
            variances = shares * np.where(np.arange(len(owners)) < 32, 1, factor)
            priors.append(variances * squares.sum() / (variances @ squares))
    penalties = tuning.penalty / (tuning.weights @ np.array(priors))
    expected = Regression(terms, problem.is_case, problem.strata).fit(penalties).point
    np.testing.assert_allclose(found.log_odds(problem, terms), expected.log_odds, atol=0.1)


def large_frame():
    rng = np.random.default_rng(0)
    markers = rng.normal(size=(ROWS, 32))
    outcome = rng.random(ROWS) < expit(markers[:, :3].sum(axis=1))
    return pd.DataFrame(markers).add_prefix("x").assign(outcome=1 * outcome)


@pytest.mark.parametrize("sections", [{}, {"card": True}])
def test_the_thresholds_folds_keep_the_tuning(sections, monkeypatch):
    searches = []
    search = averaging.choose_penalty
    monkeypatch.setattr(
        averaging, "choose_penalty", lambda *given: searches.append(1) or search(*given)
    )
    frame = large_frame()
    summary = fit(samples.config(frame.columns[:-1], "additive", **sections), frame).summary
    assert summary["threshold_from"] == "cv" and len(searches) == 1


@pytest.mark.parametrize(
    ("data", "way", "words"),
    [({}, "probes", "its degrees of freedom"), ({"id": "id"}, "folds", "five held-out folds")],
)
def test_the_methods_paragraph_says_how_a_large_fit_was_judged(data, way, words):
    frame = large_frame()
    config = samples.config(frame.columns[:-1], "additive", data, threshold={"from": "train"})
    frame = frame.assign(id=PLACES // 4 * 2 + frame["outcome"])
    result = fit(config, frame)
    assert result.summary["fit"]["held_out_by"] == way

    with patch("biocomb_cli.workflow.compare.single_markers", return_value=[]):
        compared = compare(config | {"compare": ["additive"], "validation": {"folds": 2}}, frame)
    for findings in (result.findings, compared.findings):
        assert words in methods_paragraph(findings)
        assert words in " ".join(short_methods(Contents(findings)).values())


def test_the_order_of_the_rows_changes_nothing():
    frame = large_frame()
    config = samples.config(frame.columns[:-1], "additive")
    first, second = (fit(config, rows).model for rows in (frame, frame[::-1]))
    pd.testing.assert_frame_equal(first.predict(frame), second.predict(frame), check_exact=True)
    assert first.threshold == second.threshold
