import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

from biocomb_cli.engine.arrays import generator
from biocomb_cli.engine.measures.intervals import Estimate, average
from biocomb_cli.engine.measures.performance import assess
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.resampling.folds import bootstrap_rows, deal_folds
from biocomb_cli.engine.training.train import Guarantee
from biocomb_cli.engine.validation.validate import apparent_sample, plan_validation, validate
from biocomb_cli.errors import DataError
from tests import builders, oracles, studies


@pytest.mark.parametrize("copies", [1, 5])
def test_noise_validates_at_chance_although_it_trains_well(copies):
    found = np.array(
        [studies.validated_auc(seed, Logistic(), "kfold", 0, copies) for seed in range(60)]
    )
    assert found[:, 0].mean() > 0.6
    assert found[:, 1].mean() == pytest.approx(0.5, abs=2.5 * found[:, 1].std() / np.sqrt(60))


@pytest.mark.parametrize("kind", ["fpr", "tpr"])
def test_a_guarantee_holds(kind):
    held = np.mean([studies.target_holds(seed, kind, 0.95) for seed in range(300)])
    assert held >= 0.95 - 2 * np.sqrt(0.95 * 0.05 / 300)
    assert np.mean([studies.target_holds(seed, kind, None) for seed in range(100)]) < 0.75


def test_a_guarantee_sets_whole_subjects_aside_and_says_how_many_it_needs():
    def guaranteed(subjects):
        data = studies.normal_study(np.random.default_rng(0), subjects, 1, copies=3)
        return builders.fitted(
            Logistic(), data, targets=studies.AT_FPR, guarantee=Guarantee(0.95, 0.5)
        )

    assert guaranteed(120).set_aside == 30
    with pytest.raises(DataError, match=r"29 controls must be set aside.*58 controls in all"):
        guaranteed(100)


def test_leave_one_out_is_the_curve_of_the_left_out_ranks():
    data = builders.simulated("unequal", 30)
    ranks, positive = np.empty(30), np.empty(30, dtype=bool)
    for row in range(30):
        trained = builders.fitted(
            Logistic(), data.where(np.arange(30) != row), targets=studies.AT_FPR
        )
        scores = trained.scorer.score(data.cells).plain
        ranks[row], positive[row] = rankdata(scores)[row], scores[row] > trained.threshold
    found = studies.fit_and_validate(0, Logistic(), data, "loo")[2]
    assert found["auc"].value == pytest.approx(
        oracles.pair_auc(ranks[data.is_case], ranks[~data.is_case])
    )
    assert (found["tpr"].value, found["fpr"].value) == (
        positive[data.is_case].mean(),
        positive[~data.is_case].mean(),
    )


def test_the_bootstrap_subtracts_harrells_optimism():
    def auc(trained, rows):
        scores = trained.scorer.score(rows.cells).plain
        return oracles.pair_auc(scores[rows.is_case], scores[~rows.is_case])

    data, gaps = studies.normal_study(np.random.default_rng(0), 80, 1), []
    for index in range(200):
        drawn = data.take(
            bootstrap_rows(data.is_case, None, data.subjects, generator(0, "bootstrap", index))
        )
        trained = builders.fitted(Logistic(), drawn)
        gaps.append(auc(trained, drawn) - auc(trained, data))
    trained, _, found = studies.fit_and_validate(0, Logistic(), data, "bootstrap")
    assert found["auc"].value == pytest.approx(auc(trained, data) - np.mean(gaps))


@given(st.integers(0, 1000))
def test_resamples_are_stratified_and_keep_subjects_together(seed):
    rng = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(60), rng.integers(1, 4, 60))
    is_case, centers = subjects % 6 == 0, subjects // 30
    folds = deal_folds(is_case, centers, subjects, 5, rng)
    assert len(set(zip(subjects, folds, strict=True))) == 60
    assert all(
        len(set(subjects[(folds == f) & is_case & (centers == c)])) == 1
        for f in range(5)
        for c in (0, 1)
    )
    times = np.bincount(
        subjects[bootstrap_rows(is_case, centers, subjects, rng)], minlength=60
    ) / np.bincount(subjects)
    assert (times == times.round()).all()
    assert (times[:30:6].sum(), times[30::6].sum(), times.sum()) == (5, 5, 60)


def test_repeats_average_their_variances_rather_than_narrowing():
    found = average([Estimate(0.6, 0.57, 0.63), Estimate(0.8, 0.76, 0.84)])
    assert (found.value, found.upper - found.value) == pytest.approx((0.7, np.sqrt(0.00125)))


@pytest.mark.parametrize(
    ("cases", "folds", "code"), [(4, 4, "fewer_folds"), (2, 0, "validation_skipped")]
)
def test_few_cases_give_fewer_folds_or_none(cases, folds, code):
    plan, [notice] = plan_validation(
        builders.dataset([np.arange(40)], np.arange(40) < cases), "kfold", 5, 1, 0, 0
    )
    assert (plan.refits, notice.code) == (folds, code)


def test_a_failed_resample_is_counted():
    rng = np.random.default_rng(0)
    data = builders.dataset([rng.normal(size=50), np.arange(50) == 7], np.arange(50) % 2 == 0)
    recipe, trained = builders.recipe(Logistic(), data), builders.fitted(Logistic(), data)
    fits = [
        (recipe, trained, assess(apparent_sample(trained, data), recipe.targets, studies.QUICK))
    ]
    plan, _ = plan_validation(data, "kfold", 5, 1, 0, 0)
    [found] = validate(fits, data, plan, studies.QUICK, lambda job, tasks: [*map(job, tasks)])
    assert ["'x02' is constant" in failure for failure in found.failures] == [True]
    assert len(found.samples[0].is_case) == 40
