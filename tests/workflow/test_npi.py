import numpy as np
import pandas as pd
import pytest

from biocomb_cli import compare, evaluate, fit
from biocomb_cli.errors import DataError, FitError
from tests import samples
from tests.npi_examples import ALONE, COMBINATIONS, OBJECTIVES, OFF_THE_STEP, fit_example


def from_paper(*example, **sections):
    return fit_example(*example, **sections).summary


def given(markers, weights, **options):
    return {"name": "fixed", "coefficients": dict(zip(markers, weights, strict=True)), **options}


@pytest.mark.parametrize("line", COMBINATIONS, ids=lambda line: "".join(line.split()[:2]))
def test_the_papers_weights_give_its_values_and_the_search_reaches_them(reference, line):
    scenario, markers, *printed = line.split()
    markers = markers.split(",")
    optima = from_paper(reference, scenario, markers, "npi")["npi"]["optima"]
    for objective, weights, value in zip(OBJECTIVES, printed[::2], printed[1::2], strict=True):
        method = given(
            markers, [int(weight) / 1000 for weight in weights.split(",")], intervals="cells"
        )
        found = from_paper(reference, scenario, markers, method)["npi"]["score"][f"{objective}_auc"]
        assert found == pytest.approx(OFF_THE_STEP.get(value, float(value)), abs=5e-5)
        reached = optima[objective][f"{objective}_auc"]
        assert reached >= float(value) - 5e-5
        assert reached == max(row[f"{objective}_auc"] for row in optima.values())


@pytest.mark.parametrize("scenario", ALONE)
def test_each_markers_own_bounds(reference, scenario):
    found = from_paper(reference, scenario, list(ALONE[scenario]), "npi")["npi"]["markers"]
    for marker, expected in ALONE[scenario].items():
        assert [found[marker][f"{name}_auc"] for name in OBJECTIVES] == pytest.approx(
            expected, abs=5e-5
        )


@pytest.mark.parametrize(
    ("scenario", "best", "weight", "observed"),
    [
        ("A", (0.86708, 0.89708), None, None),
        ("B", (0.74958, 0.92181), 0.705, (0.8107, 0.9055)),
        ("C", (0.68132, 0.97041), 0.675, (0.7530, 0.9480)),
    ],
)
def test_pancreas_optima_and_observed_bounds(reference, scenario, best, weight, observed):
    markers = ["ca199", "ca125"]
    optima = from_paper(reference, scenario, markers, "npi")["npi"]["optima"]
    assert (optima["lower"]["lower_auc"], optima["upper"]["upper_auc"]) == pytest.approx(
        best, abs=5e-6
    )
    if weight:
        found = samples.values(
            from_paper(
                reference,
                scenario,
                markers,
                given(markers, (weight, 1 - weight), intervals="observed"),
            )
        )
        assert (found["npi_auc_lower"], found["npi_auc_upper"]) == pytest.approx(observed, abs=5e-5)


def test_an_unreachable_target_states_the_best_rate(reference):
    with pytest.raises(FitError, match=r"cannot go below 0\.058"):
        from_paper(reference, "B", ["ca199", "ca125"], "npi", threshold={"fpr": 0.05})


FRAME = samples.simulated("censored", 200)


def fitted(frame=FRAME, data=None, **options):
    return fit(samples.config(["x1", "x2"], {"name": "npi", **options}, data), frame)


def test_decisions_follow_the_interval_and_indeterminate_counts_as_an_error():
    result, new = fitted(), samples.simulated("censored", 300, seed=1)
    with pytest.warns(UserWarning, match="other limits"):
        found, threshold = result.model.predict(new), result.summary["threshold"]
    assert (
        (found["score_lower"] <= found["score"]) & (found["score"] <= found["score_upper"])
    ).all()
    expected = np.select(
        [found["score_lower"] > threshold, found["score_upper"] <= threshold],
        ["positive", "negative"],
        "indeterminate",
    )
    assert found["decision"].tolist() == expected.tolist()
    metrics, is_case = (
        samples.values(evaluate(result.model, new).summary, "test"),
        new["outcome"] == 1,
    )
    assert (metrics["tpr"], metrics["fpr"]) == (
        (expected[is_case] == "positive").mean(),
        (expected[~is_case] != "negative").mean(),
    )
    assert metrics["indeterminate"] == (expected == "indeterminate").mean() > 0


def test_tables():
    result = fitted()
    patterns, curves = result.table("npi_cells"), result.table("npi_roc")
    sides = FRAME[["x1", "x2"]].map(
        lambda cell: {"<": "below", ">": "above"}.get(cell[0], "within")
    )
    expected = pd.crosstab([sides["x1"], sides["x2"]], FRAME["outcome"])
    assert (
        patterns.set_index(["x1", "x2"]).sort_index()[["controls", "cases"]].to_numpy().tolist()
        == expected.to_numpy().tolist()
    )
    for name, curve in curves.groupby("curve"):
        assert np.trapezoid(curve["tpr"], curve["fpr"]) == pytest.approx(
            samples.values(result.summary)[f"npi_auc_{name}"]
        )
    assert result.table("thresholds").set_index("target")["threshold"].isna()[0.01]
    assert result.tables["npi_weights"]["score"] == [
        "best lower",
        "best upper",
        "best empirical",
        "x1 alone",
        "x2 alone",
    ]


def test_a_floor_bounds_the_interval():
    frame = FRAME.assign(
        x1=np.exp(np.random.default_rng(0).normal(FRAME["outcome"])), x2=FRAME.index % 7
    )
    result = fitted(frame, {"limits": {"x1": {"lower": 0.5, "floor": 0}}}, intervals="observed")
    found = result.model.predict(pd.DataFrame({"x1": ["<0.5"], "x2": [3]})).iloc[0]
    assert found["score_upper"] - found["score_lower"] == pytest.approx(
        0.5 * result.summary["raw_coefficients"]["x1"]
    )


def test_several_limits_need_observed_intervals():
    frame = FRAME.assign(x1=["<-3", *FRAME["x1"][1:]])
    with pytest.raises(DataError, match=r"several lower limits.*observed"):
        fitted(frame)
    assert fitted(frame, intervals="observed").summary["fit"]["objective"] > 0.7


def test_awkward_data_get_a_message_or_a_result():
    with pytest.raises(DataError, match="'x2' is censored in every row"):
        fitted(FRAME.assign(x2="<1"))
    no_measured_case = FRAME.assign(x2=np.where(FRAME["outcome"], ">300", FRAME.index.astype(str)))
    summary = fitted(no_measured_case).summary
    assert {"no_measured_subjects", "one_sided_limits"} <= samples.codes(summary)
    with pytest.raises(DataError, match="no empirical AUC"):
        fitted(no_measured_case, objective="empirical")
    downward = FRAME.assign(x2=FRAME.index % 5 - 2 * FRAME["outcome"])
    assert "marker_runs_downward" in samples.codes(fitted(downward).summary)


def test_what_the_papers_intervals_cost_is_warned_of():
    frame = samples.simulated("censored", 300, seed=1)
    for intervals, warned in (("cells", True), ("observed", False)):
        method = {"name": "npi", "intervals": intervals}
        config = samples.config(["x1", "x2"], method, validation={"scheme": "kfold"})
        for command in (fit, compare):
            assert (
                "marker_beats_combination" in samples.codes(command(config, frame).summary)
            ) == warned


def test_a_threshold_that_finds_nobody_is_warned_of():
    frame = pd.DataFrame({"outcome": [0, 1] * 20, "a": [99, 50] * 4 + [1, 2] * 16})
    config = samples.config("a", "npi", threshold={"fpr": 0.1})
    assert "useless_threshold" in samples.codes(fit(config, frame).summary)


def test_the_subsets_keep_the_configs_order():
    tables = [
        fit(samples.pima_config("npi", markers)).table("npi_subsets")
        for markers in (["glu", "bmi"], ["bmi", "glu"])
    ]
    assert list(tables[0])[3:5] == ["glu", "bmi"]
    assert set(tables[0]["markers"]) == {"glu", "bmi", "glu + bmi"}
    assert tables[0]["glu"].equals(tables[1]["glu"])
