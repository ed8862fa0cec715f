"""What a model says of data that differ from those that it was fitted on."""

import numpy as np
import pandas as pd
import pytest

from biocomb_cli import fit
from biocomb_cli.engine.measures.roc import sample_curve
from tests import samples


def notices(model, frame, **options):
    return {notice.code: notice.message for notice in model.predictions(frame, **options).notices}


def test_a_profile_holds_numpys_percentiles_of_the_known_cells_and_the_direction():
    frame = samples.pima().assign(bp=lambda rows: -rows["bp"].where(rows.index % 7 > 0))
    model = fit(samples.pima_config(markers=["bp", "glu"], data={"missing": "median"}), frame).model
    for name, profile in model.profiles.items():
        expected = np.nanpercentile(frame[name], [5, 25, 50, 75, 95])
        known = frame.dropna()
        auc = sample_curve(known[name].to_numpy(float), (known["type"] == "Yes").to_numpy()).auc()
        assert (profile.percentiles, profile.upward) == (pytest.approx(expected), auc > 0.5)


def test_new_units_in_many_markers_give_a_few_warnings():
    frame = pd.DataFrame(np.random.default_rng(0).normal(50, 5, (40, 30))).add_prefix("x")
    model = fit(samples.config(frame, "additive"), frame.assign(outcome=np.arange(40) % 2)).model
    assert not notices(model, frame)
    found = [n for n in model.predictions(frame / 18).notices if n.code == "distribution_shift"]
    assert len(found) == 5 and "25 more warnings like this" in found[-1].message


def test_other_limits_and_limits_without_a_number_are_named():
    frame = samples.simulated("censored", 100)
    model = fit(samples.config(["x1", "x2"], "npi"), frame).model
    assert not notices(model, frame)
    for cell, code in (("<-7", "limits_differ"), ("<LOD", "limit_assumed")):
        assert "'x1'" in notices(model, frame.assign(x1=[cell, *frame["x1"][1:]]))[code]


def test_a_guarantee_does_not_cover_the_centres_own_thresholds():
    frame, threshold = samples.simulated("heterogeneous", 240), {"fpr": 0.2, "confidence": 0.9}
    model = fit(samples.config(["x2"], data={"center": "center"}, threshold=threshold), frame).model
    assert "no_center_guarantee" in notices(model, frame, by_center=True)
    assert "no_center_guarantee" not in notices(model, frame)


def test_a_marker_without_a_given_coefficient_is_named():
    method = {"name": "fixed", "coefficients": {"glu": 1}}
    summary = fit(samples.pima_config(method, ["glu", "bmi"])).summary
    assert "coefficient_missing" in samples.codes(summary) and summary["coefficients"]["bmi"] == 0


def test_risks_and_zones_are_missing_where_the_score_is():
    config = samples.pima_config(markers=["glu", "bmi"], zones={}, risk="fitted")
    rows = pd.DataFrame({"glu": [70, 120, 199, None], "bmi": [20, 33, 50, 30]})
    found = fit(config).model.predictions(rows).columns
    assert list(found) == ["score", "decision", "risk", "zone"]
    assert found["zone"].tolist() == ["low", "intermediate", "high", "missing"]
    assert np.isnan(found["risk"]).tolist() == [False, False, False, True]


def test_a_level_that_only_rows_set_aside_had_is_unknown():
    frame = samples.pima().assign(kind=lambda rows: np.tile(["a", "b"], len(rows) // 2))
    frame.loc[np.flatnonzero(frame["type"] == "No")[:12], "kind"] = [*"cdefghijklmn"]
    threshold, data = {"fpr": 0.2, "confidence": 0.9}, {"categories": ["kind"]}
    config = samples.pima_config("additive", ["glu", "kind"], data, threshold=threshold)
    result = fit(config, frame)
    fitted = {"a", "b"} | {name.removeprefix("kind=") for name in result.summary["coefficients"]}
    unscored = result.model.predictions(frame).columns["decision"] == "missing"
    assert unscored.any() and unscored.tolist() == (~frame["kind"].isin(fitted)).tolist()
