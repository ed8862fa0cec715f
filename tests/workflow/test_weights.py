"""Sampling weights. R's values are from survey 4.1.1 and from survival's `survfit`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from biocomb_cli import BiocombError, compare, evaluate, fit, update
from biocomb_cli.config.loading import load_config
from biocomb_cli.engine.design import Design
from biocomb_cli.engine.follow_up import CENSORED, EVENT, FollowUp
from biocomb_cli.engine.measures.censoring import censoring_trend_p
from biocomb_cli.engine.training.train import train
from biocomb_cli.sklearn import BiocombClassifier
from biocomb_cli.workflow.recipes import recipe_for
from biocomb_cli.workflow.studies import training_file, training_study
from tests import samples
from tests.builders import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MARKERS = ["routine", "protein_a"]
KEYS = {"outcome": "diagnosis", "case": "cancer", "weights": "weight"}
GIVEN = {"name": "fixed", "coefficients": {"routine": 1, "protein_a": 1}}
Z = ndtri(0.975)


def biobank():
    """Its weights are 1, 2.5, 8 and 20. Each row has a subgroup and a centre too."""
    frame = pd.read_csv(ROOT / "sample_data" / "simulated_biobank.csv")
    return frame.assign(sex=np.where(frame.index % 2, "F", "M"), site=frame.index % 3)


def repeated(frame):
    """The population that the weights stand for, twice over."""
    return frame.loc[frame.index.repeat((2 * frame["weight"]).astype(int))].drop(columns="weight")


def config(method="logistic", data=None, **sections):
    return samples.config(MARKERS, method, KEYS | (data or {}), **sections)


def standard_error(estimate):
    return (estimate["upper"] - estimate["lower"]) / (2 * Z)


@pytest.fixture(scope="module")
def fitted():
    return fit(config(risk="fitted", output={"report": False, "scores": True}), biobank())


# Against R


def test_a_fixed_score_in_nhanes_has_the_survey_packages_figures(reference):
    keys = {"outcome": "diabetes", "weights": "weight"}
    given = {"name": "fixed", "coefficients": {"bmi": 1}}
    own = samples.config(["bmi"], given, keys, threshold={"value": 30})
    summary = fit(own, reference / "nhanes_weighted.csv").summary

    assert summary["headline"]["prevalence"] == pytest.approx(0.096362, abs=1e-6)
    for name, value, error in (
        ("auc", 0.67938, 0.0244),
        ("tpr", 0.59929, 0.0455),
        ("specificity", 0.6763, 0.0158),
        ("ppv", 0.16488, 0.0184),
        ("npv", 0.94057, 0.0085),
    ):
        estimate = summary["metrics"]["train"][name]
        assert estimate["value"] == pytest.approx(value, abs=1e-5)
        assert standard_error(estimate) == pytest.approx(error, rel=0.03)


def test_the_odds_ratios_in_nhanes_are_svyglms(reference):
    own = samples.config(["age", "bmi", "hdl"], data={"outcome": "diabetes", "weights": "weight"})
    ratios = fit(own, reference / "nhanes_weighted.csv").table("odds_ratios")
    assert list(ratios["odds_ratio"]) == pytest.approx([1.071798, 1.084950, 0.401190], abs=2e-6)
    assert list(ratios.loc[2, ["lower", "upper"]]) == pytest.approx([0.221778, 0.725742], abs=2e-6)


def test_the_regression_and_its_calibration_have_svyglms_errors(fitted):
    ratios = np.log(fitted.table("odds_ratios")[["odds_ratio", "lower", "upper"]])
    assert list(ratios["odds_ratio"]) == pytest.approx([0.12448297, 0.14028817])
    assert list(standard_error(ratios)) == pytest.approx([0.014488078, 0.019684428], rel=1e-5)

    metrics = fitted.summary["metrics"]["train"]
    names = ("brier", "calibration_slope", "calibration_in_the_large")
    values = [metrics[name]["value"] for name in names]
    assert values == pytest.approx([0.0510651, 1, 0], abs=1e-6)
    errors = [standard_error(metrics[name]) for name in names]
    assert errors == pytest.approx([0.0042553731, 0.092548106, 0.096339064], rel=1e-4)


def case_cohort():
    frame = pd.read_csv(ROOT / "sample_data" / "simulated_follow_up.csv")
    weights = np.where(frame["outcome"] == "event", 1, np.where(frame["x1"] > 0, 2, 5))
    keys = {"case": "event", "competing": "competing", "time": "years", "horizon": 5}
    given = {"name": "fixed", "coefficients": {"x1": 1}}
    output = {"report": False, "scores": True}
    own = samples.config(["x1"], given, keys, threshold={"value": 0}, output=output)
    return frame.assign(weight=weights), own


def test_the_cumulative_incidence_is_survfits():
    frame, own = case_cohort()
    curves = fit(own, frame, overrides=["data.weights=weight"]).table("incidence")
    last = curves[curves["time"] == 5]
    incidence = last["incidence"].to_numpy()
    assert incidence == pytest.approx([0.036670071, 0.227456947])

    hazard = -np.log1p(-incidence)
    margins = np.log(-np.log1p(-last["upper"].to_numpy()) / hazard)
    errors = margins * hazard * (1 - incidence) / Z
    assert errors == pytest.approx([0.0063708842, 0.0237307057], rel=1e-5)


# Invariances


def test_equal_weights_give_exactly_the_unweighted_results():
    frame = biobank().assign(weight=0.3)
    sections = {"risk": "fitted", "validation": {"folds": 2}, "metrics": {"resamples": 50}}
    weighted = fit(config("additive", **sections), frame, jobs=1)
    plain = fit(config("additive", {"weights": None}, **sections), frame, jobs=1)

    assert weighted.summary["data"]["effective_rows"] == len(frame)
    for key in ("metrics", "threshold", "risk", "warnings"):
        assert weighted.summary[key] == plain.summary[key]
    for name in ("curves", "thresholds", "table1", "calibration"):
        pd.testing.assert_frame_equal(weighted.table(name), plain.table(name), check_exact=True)


def test_neither_the_weights_scale_nor_the_rows_order_matters():
    frame = biobank()
    own = config(threshold={"specificity": 0.9, "from": "cv"}, validation={"folds": 2})
    first = fit(own, frame, jobs=1).summary
    second = fit(own, frame.assign(weight=1e6 * frame["weight"])[::-1], jobs=1).summary
    assert second["threshold"] == pytest.approx(first["threshold"])
    assert second["metrics"]["cv"]["auc"] == pytest.approx(first["metrics"]["cv"]["auc"])


def test_whole_weights_give_the_figures_of_repeated_rows():
    keys = {"center": "site", "subgroups": ["sex"]}
    sections = {"threshold": {"specificity": 0.9, "from": "train"}, "risk": "fitted"}
    sections["zones"] = {"sensitivity": 0.9, "specificity": 0.95}
    weighted = fit(config(GIVEN, keys, **sections), biobank())
    plain = fit(config(GIVEN, keys | {"weights": None}, **sections), repeated(biobank()))

    assert weighted.model.threshold == plain.model.threshold
    assert weighted.summary["zones"] == plain.summary["zones"]
    assert samples.values(weighted.summary) == pytest.approx(
        samples.values(plain.summary), abs=1e-7
    )
    for name, columns in {
        "subgroups": ["value"],
        "centers": ["weight", "auc"],
        "thresholds": ["threshold", "tpr", "fpr", "ppv"],
        "zones": ["share", "likelihood_ratio"],
        "decision_curve": ["net_benefit"],
        "robustness": ["tpr", "decisions_changed"],
        "table1": ["percent", "auc"],
    }.items():
        pd.testing.assert_frame_equal(weighted.table(name)[columns], plain.table(name)[columns])

    quartiles = [each.table("table1")[["q1", "median", "q3"]][:4] for each in (weighted, plain)]
    np.testing.assert_allclose(*quartiles, rtol=0.01)
    assert (
        list(weighted.table("table1")["n"][:2]) == list(biobank()["diagnosis"].value_counts())[::-1]
    )


def test_under_follow_up_the_censoring_curve_is_that_of_repeated_rows():
    frame, own = case_cohort()
    weighted = fit(own, frame, overrides=["data.weights=weight"])
    plain = fit(own, repeated(frame))
    assert samples.values(weighted.summary) == pytest.approx(samples.values(plain.summary))

    scores = weighted.table("scores")
    copies = plain.table("scores")["weight"].to_numpy()
    assert copies == pytest.approx(scores["weight"].repeat(2 * frame["weight"]).to_numpy())
    assert list(scores["sampling_weight"]) == pytest.approx(
        frame["weight"] / frame["weight"].mean()
    )


def test_a_case_cohort_sample_shows_no_censoring_trend_that_its_cohort_lacks():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=20_000)
    events = rng.exponential(20 * np.exp(-scores))
    losses = rng.exponential(5, len(scores))
    follow_up = FollowUp(np.minimum(events, losses), np.where(events < losses, EVENT, CENSORED), 5)
    chances = np.where(follow_up.is_case, 1, 0.1)
    rows = rng.random(len(scores)) < chances
    design = Design(follow_up.is_case, np.arange(len(scores)), follow_up=follow_up).take(rows)

    assert censoring_trend_p(scores[rows], design) < 1e-6
    assert censoring_trend_p(scores[rows], design.with_sampling_weights(1 / chances[rows])) > 0.05


# The fit, the cut-offs and validation


def test_the_threshold_and_the_risks_hold_in_the_population_with_imputation():
    frame = biobank()
    frame.loc[::9, "protein_a"] = np.nan
    threshold = {"specificity": 0.9, "from": "cv"}
    own = config("additive", {"missing": "regression"}, threshold=threshold, risk="fitted")
    result = fit(own, frame)
    assert "weights_not_in_fit" not in samples.codes(result.summary)

    population = repeated(frame)
    is_case = population["diagnosis"] == "cancer"
    predicted = result.model.predict(population)
    assert predicted["risk"].mean() == pytest.approx(is_case.mean())
    assert 0.06 < (predicted["decision"][~is_case] == "positive").mean() < 0.115


def test_a_card_is_fitted_to_the_population():
    """Sampling by `routine` hides that marker's worth, and would cost it points."""

    def share_of_points(weights):
        card = fit(config(data={"weights": weights}, card=True), biobank()).table("card")
        points = card.groupby("marker")["points"].max()
        return points.get("routine", 0) / points.sum()

    assert share_of_points(None) < 0.4 < share_of_points("weight")


def test_a_panel_is_chosen_for_the_population():
    """Among the rows as they stand, `protein_a` is the better marker."""

    def chosen(weights):
        own = load_config(config(data={"weights": weights}, panel={"size": 1}))
        study = training_study(own, training_file(own, biobank()))
        return train(recipe_for(own, study.spec), study.data).panel.markers

    assert (chosen(None), chosen("weight")) == (("protein_a",), ("routine",))


def test_another_method_is_fitted_as_without_weights_and_says_so():
    weighted = fit(config("su_liu"), biobank()).summary
    plain = fit(config("su_liu", {"weights": None}), biobank()).summary
    assert weighted["coefficients"] == pytest.approx(plain["coefficients"])
    assert weighted["threshold"] < plain["threshold"]
    assert samples.codes(weighted) - samples.codes(plain) == {"weights_not_in_fit"}


def test_compare_ranks_by_weighted_figures(fitted):
    lasso = {"name": "lasso", "preprocess": {"transform": "none", "clip": 0}}
    own = config(validation={"folds": 2}, compare=["logistic", lasso, "su_liu"])
    result = compare(own, biobank(), jobs=1)
    metrics = result.table("metrics").query("sample == 'train' and metric == 'auc'")
    aucs = metrics.set_index("method")["value"]
    assert aucs["logistic"] == pytest.approx(samples.values(fitted.summary)["auc"])
    assert aucs["lasso"] == pytest.approx(aucs["logistic"], abs=0.002)
    assert aucs["su_liu"] < aucs["logistic"] - 0.01

    [warning] = [x for x in result.summary["warnings"] if x["code"] == "weights_not_in_fit"]
    assert warning["message"].startswith("su_liu")


def test_the_estimator_takes_a_column_of_weights(fitted):
    frame = biobank()
    estimator = BiocombClassifier("logistic", data={"weights": "weight"})
    estimator.fit(frame[[*MARKERS, "weight"]], frame["diagnosis"] == "cancer")
    assert estimator.model_.layout.markers == tuple(MARKERS)
    assert estimator.threshold_ == pytest.approx(fitted.model.threshold)


# New data


def test_update_puts_each_score_at_the_middle_of_its_share():
    frame = biobank()
    model = fit(config(GIVEN, threshold={"fpr": 0.4}), frame).model
    site = pd.DataFrame({"routine": [1, 2, 3, 4], "protein_a": 0, "weight": [3, 1, 3, 1]})
    # Kish's size is 3.2, and the scores 2 and 3 have the middle shares 3.5/8 and 5.5/8.
    positions = (3.2 * np.array([3.5, 5.5]) / 8 + 0.5) / 4.2
    threshold = update(model, site, controls=True).model.threshold
    assert threshold == pytest.approx(np.interp(0.6, positions, [2, 3]))


def test_alignment_does_not_correct_for_the_sampling(fitted):
    population = repeated(biobank()).sample(1500, random_state=0)
    result = update(fitted.model, population, align=True)
    assert not result.summary["update"]["corrections"]
    before, after = (result.summary["update"]["control_scores"][x] for x in ("before", "after"))
    assert before == pytest.approx(after, abs=0.1)


def test_new_files_are_weighted_if_they_have_the_column(biocomb, fitted):
    fitted.save("model")
    frame = biobank()
    frame.to_csv("with.csv", index=False)
    frame.rename(columns={"weight": "w"}).to_csv("without.csv", index=False)

    assert "  weighted by 'weight'" in biocomb("evaluate", "model", "with.csv", "--no-report").out
    assert (
        "  not weighted"
        in biocomb("update", "model", "without.csv", "--out", "new", "--no-report").out
    )
    renamed = evaluate("model", "without.csv", ["data.weights=w"]).summary
    assert renamed["metrics"]["test"]["auc"] == pytest.approx(
        fitted.summary["metrics"]["train"]["auc"]
    )
    with pytest.raises(BiocombError, match="has no column 'wt', which --set"):
        evaluate("model", "without.csv", ["data.weights=wt"])

    planned = biocomb("plan", "model", "--sensitivity", "0.8", "--min-sensitivity", "0.7")
    assert "simple random sample" in planned.out


# Reading


def test_the_effective_size_is_kishs_and_counts_stay_unweighted(fitted):
    weights = biobank()["weight"]
    data = fitted.summary["data"]
    assert data["effective_rows"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    assert (data["rows"], data["cases"]) == (len(weights), (weights == 1).sum())
    assert "extreme_weights" not in samples.codes(fitted.summary)


def test_a_weight_of_0_leaves_its_row_out_before_sparse_markers_are(fitted):
    unassayed = biobank().assign(weight=0, protein_a=np.nan)
    frame = pd.concat([biobank(), unassayed])[["diagnosis", *MARKERS, "weight"]]
    summary = fit(config(data={"markers": {"matching": ["*"]}}), frame).summary
    assert summary["data"]["dropped_by_reason"] == {"zero_weight": len(unassayed)}
    assert summary["coefficients"] == pytest.approx(fitted.summary["coefficients"])


@pytest.mark.parametrize(("share", "is_extreme"), [(0.24, True), (0.26, False)])
def test_a_class_worth_under_a_quarter_of_its_rows_is_warned_of(share, is_extreme):
    frame = biobank()
    cases = frame.index[frame["diagnosis"] == "cancer"]
    frame.loc[cases[round(share * len(cases)) :], "weight"] = 1e-6
    assert ("extreme_weights" in samples.codes(fit(config(GIVEN), frame).summary)) == is_extreme


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("-1", "is no weight"),
        ("", "is no weight"),
        ("<2", "is no weight"),
        ("heavy", "data.weights must hold numbers"),
        ("1e-20", "is next to nothing"),
    ],
)
def test_a_bad_weight_is_refused_with_its_place(biocomb, cell, words):
    frame = biobank().astype({"weight": str})
    frame.loc[3, "weight"] = cell
    frame.to_csv("study.csv", index=False)
    ran = biocomb("check", config(data={"path": "study.csv"}))
    assert ran.code == 3
    assert "row 5" in ran.err
    assert words in " ".join(ran.err.split())


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"method": "npi"}, "npi cannot take data.weights"),
        ({"compare": ["npi"]}, "npi cannot take data.weights"),
        ({"threshold": {"fpr": 0.1, "confidence": 0.9}}, "needs a simple random sample"),
        (
            {"compare": [{"name": "logistic", "threshold": {"fpr": 0.1, "confidence": 0.9}}]},
            "needs a simple random sample",
        ),
        ({"validation": {"permutations": 99}}, "not valid under data.weights"),
        ({"data": {"center": "set"}}, "matched sets"),
        ({"data": {"id": "set"}}, "of the same subject"),
        ({"data": {"weights": "routine"}}, "is data.weights"),
    ],
)
def test_what_cannot_be_weighted_is_refused(sections, words):
    frame = biobank()
    frame["set"] = frame.groupby("diagnosis").cumcount() % 150
    with pytest.raises(BiocombError, match=words):
        fit(config(**sections), frame)


def test_a_test_cohort_whose_weights_are_all_empty_is_not_weighted():
    frame = biobank()
    frame["weight"] = frame["weight"].mask(frame["site"] == 0)
    summary = fit(config(data={"test": {"where": {"site": [0]}}}), frame).summary
    assert "effective_rows" in summary["data"] and "effective_rows" not in summary["test_data"]

    with pytest.raises(BiocombError, match="is no weight"):
        fit(config(), frame.assign(weight=np.nan))
