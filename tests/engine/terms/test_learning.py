"""Each step of preprocessing, against a direct formula or a column worked out beforehand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from biocomb_cli import BiocombError, fit
from biocomb_cli.engine.terms.transforms import AUTOMATIC, clip_limits, least_skewed
from tests import oracles, samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def scores(config, frame, new=None):
    return fit(config, frame).model.predict(frame if new is None else new)["score"].to_numpy()


@pytest.fixture
def frame():
    rng, outcome = np.random.default_rng(0), np.arange(200) % 2
    return pd.DataFrame(
        {
            "outcome": outcome,
            "free": rng.lognormal(-0.4 * outcome, 0.5),
            "total": rng.lognormal(1 + 0.4 * outcome, 0.5),
            "stage": np.where(
                rng.random(200) < 0.2 + 0.2 * outcome, "c", rng.choice([*"abb"], 200)
            ),
        }
    )


def test_clip_limits_are_quantiles_unless_those_would_flatten_a_marker():
    values = np.random.default_rng(1).lognormal(size=(3, 101))
    values[1], values[2] = np.arange(101) == 0, np.r_[-3, np.zeros(99), 7]
    lower, upper = clip_limits(values, 0.033)
    assert [lower[0], upper[0]] == pytest.approx(np.quantile(values[0], [0.033, 0.967]))
    assert (lower[1:].tolist(), upper[1:].tolist()) == ([0, -3], [1, 7])


def test_the_automatic_transform_is_the_least_skewed():
    rng = np.random.default_rng(2)
    values = rng.gamma(rng.uniform(0.3, 30, (200, 1)), size=(200, 80))
    values[::4] = np.floor(values[::4] * 3)
    choices, shifts = least_skewed(values)
    for row, choice, shift in zip(values, choices, shifts, strict=True):
        c = 0 if row.min() > 0 else row[row > 0].min() / 2
        assert choice == np.argmin(np.abs(stats.skew([row, np.sqrt(row), np.log(row + c)], axis=1)))
        assert shift == (c if AUTOMATIC[choice] == "log" else 0)
    assert set(choices) == {0, 1, 2} and shifts.any()
    assert not least_skewed(np.array([[0.0, 0, 0, 9], [-1, 0, 1, 900]]))[0].any()


def test_pima_gets_the_reference_transforms_and_scores():
    method = {"name": "additive", "penalty": 6.463304070095655, "monotone": False}
    result = fit(samples.pima_config(method))
    logged = dict.fromkeys(["glu", "bmi", "ped", "age"], "log")
    assert result.summary["transforms"] == {"npreg": "sqrt", "bp": "none", "skin": "none"} | logged
    assert result.table("curves").loc[0, ["value", "transformed"]].tolist() == [0, 0]
    found = result.model.predict(samples.PIMA_TEST)["score"][:3]
    assert found.tolist() == pytest.approx([-2.510782, 0.792087, -2.046538], abs=1e-6)


def test_clip_and_sqrt_give_the_fit_of_columns_prepared_by_hand(frame):
    markers, steps = ["free", "total"], {"clip": 0.05, "transform": "sqrt"}
    ends = frame[markers].quantile([0.05, 0.95])
    by_hand = frame.assign(**np.sqrt(frame[markers].clip(*ends.to_numpy(), axis=1)))
    found = scores(samples.config(markers, preprocess=steps), frame)
    np.testing.assert_allclose(found, scores(samples.config(markers), by_hand), atol=1e-9)


def test_no_new_value_fails_an_automatic_transform(frame):
    config = samples.config(["total"], preprocess={"transform": "auto"})
    low, high = frame["total"].min(), frame["total"].max()
    found = scores(config, frame, pd.DataFrame({"total": [-5, 0, low, high, 1e9]}))
    assert found[0] == found[1] == found[2] < found[3] == found[4]


@pytest.mark.parametrize("missing", ["drop", "median"])
@pytest.mark.parametrize(
    ("operation", "work"),
    [("ratio", np.divide), ("product", np.multiply), ("difference", np.subtract)],
)
def test_a_derived_marker_is_like_a_column_of_the_file(frame, operation, work, missing):
    frame.loc[3, "free"], frame.loc[8, "total"] = np.nan, 0
    data = {"missing": missing, "limits": {"free": {"lower": 0.4}}, "censored": "half"}
    halved = frame["free"].mask(frame["free"] < 0.4, 0.2)
    made = work(halved, frame["total"]).replace(np.inf, np.nan)
    expected = scores(
        samples.config(["made", "total"], data={"missing": missing}), frame.assign(made=made)
    )
    data["derived"] = {"made": {operation: ["free", "total"]}}
    found = scores(samples.config(["made", "total"], data=data), frame)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_derived_marker_is_refused_where_it_has_no_log_or_no_bounds(frame):
    data = {"derived": {"gap": {"difference": ["free", "total"]}}}
    with pytest.raises(BiocombError, match=r"'gap' reaches -.* log needs values above 0"):
        fit(samples.config(["gap"], data=data, preprocess={"transform": "log"}), frame)
    data["limits"] = {"free": {"lower": 0.4}}
    with pytest.raises(BiocombError, match="'free', which has censored cells"):
        fit(samples.config(["gap"], {"name": "npi", "weights": "free"}, data), frame)


def test_a_category_has_a_term_for_each_level_but_the_commonest(frame):
    summary = fit(samples.config(["total", "stage"], data={"categories": ["stage"]}), frame).summary
    design = np.column_stack((frame["total"], frame["stage"] == "a", frame["stage"] == "c"))
    peer = oracles.ridge_regression(1e-12, tol=1e-10, solver="newton-cg")
    peer.fit(design, frame["outcome"])
    assert list(summary["raw_coefficients"]) == ["total", "stage=a", "stage=c"]
    ratios = np.array([*summary["raw_coefficients"].values()]) / peer.coef_[0]
    assert ratios == pytest.approx([ratios[0]] * 3, rel=1e-6)


def test_equally_common_levels_yield_to_the_first_by_name(frame):
    frame["sex"] = np.tile(["M", "M", "F", "F"], 50)
    summary = fit(samples.config(["total", "sex"], data={"categories": ["sex"]}), frame).summary
    assert list(summary["coefficients"]) == ["total", "sex=M"]


def test_given_coefficients_may_name_any_level(frame):
    method = {"name": "fixed", "coefficients": {"stage=B": 2, "stage=c": 5}}
    config = samples.config(["stage"], method, {"categories": ["stage"]})
    assert scores(config, frame).tolist() == frame["stage"].map({"a": 0, "b": 2, "c": 5}).tolist()
    method["coefficients"] = {"stage=d": 1}
    with pytest.raises(BiocombError, match="names 'stage=d'"):
        fit(config, frame)


def test_a_rare_level_fails_no_resample(frame):
    frame.loc[0, "stage"] = "rare"
    for validation in ({}, {"scheme": "bootstrap", "resamples": 20}):
        method, data = {"name": "additive", "curves": False}, {"categories": ["stage"]}
        config = samples.config(["total", "stage"], method, data, validation=validation)
        summary = fit(config, frame).summary
        assert summary["validation"]["failed"] == 0
    ends = summary["coefficient_intervals"]["total"]
    assert 0 < ends["lower"] < summary["coefficients"]["total"] < ends["upper"]


def test_additive_leaves_out_constant_markers_where_other_methods_point_to_it(frame):
    frame = frame.assign(flat=1, low="<LOD", twin=2 * frame["total"], one="x")
    markers, data = ["total", "flat", "low", "twin", "one"], {"categories": ["one"]}
    result = fit(samples.config(markers, "additive", data), frame)
    [notice] = [w for w in result.summary["warnings"] if w["code"] == "markers_left_out"]
    assert "'flat', 'low', 'one'" in notice["message"]
    assert len(result.model.predict(frame[["total", "twin"]])) == 200
    with pytest.raises(BiocombError, match=r"copies of one another.*additive"):
        fit(samples.config(["total", "twin"]), frame)
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 8))).add_prefix("x")
    with pytest.raises(BiocombError, match=r"8 markers but only 6 rows.*additive"):
        fit(samples.config(wide.columns), wide.assign(outcome=np.arange(6) % 2))
