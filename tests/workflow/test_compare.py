import numpy as np
import pytest

from biocomb_cli import compare, fit
from biocomb_cli.errors import ConfigError
from tests import samples
from tests.samples import pima, pima_config


def ranking(config, frame=None):
    result = compare({**config, "validation": config.get("validation") or {}}, frame)
    return result.table("comparison").set_index("method"), result.summary


def test_the_default_comparison_uses_the_folds_of_fit_and_finds_no_winner_on_pima():
    config = pima_config({"name": "maxtpr", "fpr": 0.1}, validation={})
    table, summary = ranking(config)
    assert set(table.index[table["kind"] == "method"]) == {
        "maxtpr",
        "logistic",
        "robust_logistic",
        "su_liu",
    }
    assert (table["kind"] == "marker").sum() == 7
    assert table["value"].is_monotonic_decreasing
    assert table["value"]["maxtpr"] == samples.values(fit(config).summary, "cv")["tpr_at_fpr"]
    assert table["difference"].tolist() == pytest.approx(
        (table["value"] - table["value"]["logistic"]).tolist()
    )
    assert summary["verdict"]["text"].startswith("No method is clearly better")


@pytest.mark.parametrize(
    ("target", "metric"), [({"fpr": 0.2}, "tpr_at_fpr"), ({"tpr": 0.7}, "fpr_at_tpr")]
)
def test_a_real_gain_is_called_clear(target, metric):
    config = samples.config(["x1", "x2"], {"name": "maxtpr", **target}, validation={})
    table, summary = ranking(config, samples.simulated("outliers", 2500))
    assert summary["ranked_by"] == metric
    assert table["rank"]["maxtpr"] < table["rank"]["logistic"]
    assert "maxtpr" in summary["verdict"]["clearly_better"]


@pytest.mark.parametrize(
    ("design", "method", "data", "metric"),
    [
        ("unequal", {"name": "pauc", "estimator": "parametric", "fpr": 0.3}, {}, "pauc"),
        ("multicenter", "aauc", {"center": "center"}, "aauc"),
        ("censored", "npi", {}, "npi_auc_lower"),
        ("unequal", "npi", {}, "npi_auc_lower"),
    ],
)
def test_the_method_sets_the_measure_for_all(design, method, data, metric):
    config = samples.config(["x1", "x2"], method, data, validation={"repeats": 2})
    table, summary = ranking(config, samples.simulated(design, 240))
    assert summary["ranked_by"] == metric
    others = table.loc[["x1 alone", "x2 alone"]]
    assert (
        (others["difference_lower"] < others["difference"])
        & (others["difference"] < others["difference_upper"])
    ).all()


def test_a_failure_keeps_its_row_and_all_use_the_same_rows():
    frame = pima().assign(
        bp=lambda f: np.where(f["type"] == "Yes", f["bp"], 70),
        skin=[np.nan] * 12 + [*pima()["skin"][12:]],
    )
    listed = [
        {"name": "pauc", "estimator": "parametric"},
        {"name": "stepdown", "fpr": 0.1},
        {"name": "stepdown", "fpr": 0.2},
    ]
    table, summary = ranking(
        pima_config(markers=["glu", "bp", "skin"], validation={}, compare=listed), frame
    )
    assert table.index[-1] == "pauc" and "singular" in table["error"]["pauc"]
    assert table["value"].drop("pauc").notna().all()
    assert "stepdown (fpr: [0.0, 0.1])" in table.index
    alone = fit(pima_config(markers=["glu"]), frame[12:]).summary
    assert (summary["data"]["rows"], table["train"]["glu alone"]) == (
        320,
        samples.values(alone)["auc"],
    )


def test_there_is_no_ranking_without_validation():
    with pytest.raises(ConfigError, match="held-out"):
        compare(pima_config())
