import numpy as np
import pytest

from biocomb_cli.engine.arrays import unit
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.methods.maxtpr.smoothed_tpr import SmoothedTpr
from tests import builders, oracles


@pytest.mark.parametrize(
    ("search", "seed", "floor"),
    [*(("global", seed, 0.674) for seed in range(10)), ("local", 0, 0.6532)],
)
def test_pima_objective(search, seed, floor):
    data = builders.pima()
    trained = builders.fitted(MaxTpr(fpr=0.1, search=search), data, seed=seed)
    scores, solution = trained.scorer.score(data.cells).plain, trained.solution
    cases, controls, bandwidth = (
        scores[data.is_case],
        scores[~data.is_case],
        solution.details["bandwidth"],
    )
    assert bandwidth == pytest.approx(0.066694, abs=5e-7)
    assert solution.objective == pytest.approx(
        oracles.smoothed_tpr(cases, controls, 0.1, bandwidth), abs=1e-9
    )
    assert solution.objective >= floor
    assert (controls > trained.threshold).mean() <= 0.1


def test_objective_at_the_papers_coefficients():
    objective = SmoothedTpr(builders.problem(MaxTpr(fpr=0.1), builders.pima()), 0.1, 0.066694)
    direction = unit(np.array([0.403, 0.627, -0.026, -0.146, 0.609, 0.191, 0.123]))
    assert objective(direction)[0] == pytest.approx(0.63715, abs=5e-6)


@pytest.mark.parametrize(("rows", "fpr"), [(60, 0.01), (300, 0.3), (6000, 0.1)])
def test_value_and_gradient_match_the_direct_formula(rows, fpr):
    problem = builders.problem(MaxTpr(fpr=fpr), builders.simulated("equicorrelated", rows))
    direction = unit(np.random.default_rng(1).normal(0.5, 0.5, 8))

    def direct(point):
        return oracles.smoothed_tpr(point @ problem.cases, point @ problem.controls, fpr, 0.07)

    value, gradient = SmoothedTpr(problem, fpr, 0.07)(direction)
    assert value == pytest.approx(direct(direction), abs=1e-10)
    assert gradient == pytest.approx(oracles.central_differences(direct, direction), abs=1e-6)


def test_a_tpr_target_is_the_mirrored_fpr_problem():
    data = builders.pima()
    mirrored = builders.dataset(-data.cells.values, ~data.is_case)
    found = builders.fitted(MaxTpr(tpr=0.75), data).scorer.coefficients
    assert found == pytest.approx(builders.fitted(MaxTpr(fpr=0.25), mirrored).scorer.coefficients)


@pytest.mark.parametrize("seed", range(8))
def test_global_search_is_never_below_local(seed):
    data = builders.simulated("lognormal", 200, seed)
    found = [
        builders.fitted(MaxTpr(fpr=0.3, search=s), data).solution.objective
        for s in ("global", "local")
    ]
    assert found[0] >= found[1]


def test_auto_leaves_logistic_regression_only_where_it_is_wrong():
    method = MaxTpr(fpr=0.2, bandwidth_exponent="auto")
    fooled = builders.fitted(method, builders.simulated("contaminated", 800)).solution
    assert fooled.details["bandwidth_exponent"] in (1 / 3, 1 / 5)
    studies = [builders.simulated("equicorrelated", 300, seed) for seed in range(4)]
    fits = [(builders.fitted(method, data), builders.fitted(Logistic(), data)) for data in studies]
    kept = [(a, b) for a, b in fits if a.solution.details["bandwidth_exponent"] == "logistic"]
    assert len(kept) >= 3
    assert kept[0][0].scorer.coefficients == pytest.approx(kept[0][1].scorer.coefficients)
    assert "logistic regression" in kept[0][0].solution.remarks[0]


@pytest.mark.parametrize(
    ("method", "warned"),
    [
        (MaxTpr(fpr=0.04), "With 20 controls"),
        (MaxTpr(tpr=0.96), "With 20 cases"),
        (MaxTpr(fpr=0.05), ""),
    ],
)
def test_a_target_that_allows_no_error_is_warned_of(method, warned):
    notices = builders.fitted(method, builders.simulated("unequal", 40)).solution.notices
    assert [notice.code for notice in notices] == (["target_too_strict"] if warned else [])
    assert all(notice.message.startswith(warned) for notice in notices)
