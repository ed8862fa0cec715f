import numpy as np
import pandas as pd
import pytest

from biocomb_cli import BiocombError, evaluate, fit, load_model
from biocomb_cli.engine.methods import METHODS
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def planted(seed, rows, markers, shifts=()):
    outcome = np.arange(rows) % 2
    values = np.random.default_rng(seed).normal(size=(rows, markers))
    values[:, : len(shifts)] += np.outer(outcome, shifts)
    return pd.DataFrame(values).add_prefix("x").assign(outcome=outcome)


def panel_config(frame, panel, method="logistic", **sections):
    markers = [name for name in frame if name.startswith("x")]
    return samples.config(markers, method, panel=panel, **sections)


def test_pimas_markers_are_chosen_in_the_reference_order():
    panel = fit(samples.pima_config(panel={"size": 5})).model.panel
    assert panel.markers == ("glu", "age", "bmi", "ped", "npreg")


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"npi", "fixed"}))
def test_a_panel_gives_the_fit_of_its_markers_and_needs_no_others(name, tmp_path):
    frame, method = planted(0, 80, 12, (2, 1.5)), samples.least_options(name, [])
    result = fit(panel_config(frame, {"size": 2}, method), frame)
    model, few = load_model(result.save(tmp_path)), frame[["x0", "x1", "outcome"]]
    assert set(model.panel.markers) == {"x0", "x1"}
    alone = fit(samples.config(["x0", "x1"], method), frame).model.predict(few)["score"]
    assert np.corrcoef(model.predict(few)["score"], alone)[0, 1] > 0.999
    assert evaluate(model, few).summary["data"]["rows"] == 80


def test_kept_markers_count_towards_neither_size_nor_budget():
    frame = planted(1, 300, 8, (1.5, 1, 0.9))
    panel = {"size": 1, "keep": ["X7"], "costs": {"x7": 99}, "budget": 1}
    summary = fit(panel_config(frame, panel), frame).summary
    assert [summary["panel"][key] for key in ("markers", "size", "cost")] == [["x7", "x0"], 1, 1]


def test_a_budget_buys_by_gain_for_the_cost_and_is_never_exceeded():
    frame = planted(1, 300, 8, (1.5, 1, 0.9))
    costs = dict.fromkeys(frame.columns[3:8], 9) | {"x0": 10, "x1": 0.1, "x2": 0.2}
    for budget, markers in ((0.3, {"x1", "x2"}), (0.29, {"x1"}), (10.3, {"x0", "x1", "x2"})):
        panel = fit(panel_config(frame, {"costs": costs, "budget": budget}), frame).model.panel
        assert set(panel.markers) == markers and panel.cost <= budget


@pytest.mark.parametrize("method", ["logistic", "auto"])
def test_an_automatic_size_stops_at_the_markers_that_matter(method):
    found = []
    for seed in range(3):  # a noise marker leads by a standard error in about one study in six
        frame = planted(seed, 400, 12, (1, 1, 1))
        config = panel_config(frame, {"size": "auto", "max_size": 5}, method)
        found.append(set(fit(config, frame).model.panel.markers))
    assert set.intersection(*found) == {"x0", "x1", "x2"}
    assert sorted(map(len, found))[1] == 3


def test_a_category_counts_as_one_marker():
    frame = planted(3, 300, 4, (2, 1))
    frame["x0"] = pd.cut(frame["x0"], [-9, 0, 1, 2, 9], labels=[*"abcd"]).astype(str)
    summary = fit(panel_config(frame, {"size": 2}, data={"categories": ["x0"]}), frame).summary
    assert summary["panel"]["markers"] == ["x0", "x1"] and len(summary["coefficients"]) == 4


def test_a_marker_that_only_tells_centres_apart_is_not_chosen():
    frame = planted(4, 400, 5, (0.7,))
    frame["site"] = np.random.default_rng(0).random(400) < 0.15 + 0.7 * frame["outcome"]
    frame["x1"] += 4 * frame["site"]
    for data, marker in (({}, "x1"), ({"center": "site"}, "x0")):
        assert fit(panel_config(frame, {"size": 1}, data=data), frame).model.panel.added == (
            marker,
        )


def test_the_choice_is_made_anew_in_each_fold_and_its_instability_is_shown():
    found = []
    for seed in range(4):
        frame = planted(seed, 60, 200)
        result = fit(panel_config(frame, {"size": 3, "max_size": 3}, validation={}), frame)
        summary, path = result.summary, result.table("panel")
        found.append([samples.values(summary, sample)["auc"] for sample in ("train", "cv")])
        assert "panel_unstable" in samples.codes(summary)
        assert path["value"][path["chosen"]].tolist() == [found[-1][1]]
        assert result.table("selection")["frequency"].sum() == pytest.approx(3)
    training, validated = np.mean(found, axis=0)
    assert training > 0.8 and validated == pytest.approx(0.5, abs=0.1)


def test_a_panel_of_constant_markers_is_an_error():
    frame = planted(0, 40, 3).assign(x1=1, x2=2)
    with pytest.raises(BiocombError, match="No marker can be added"):
        fit(panel_config(frame, {"size": 1, "keep": ["x0"]}), frame)
    with pytest.raises(BiocombError, match="size is 2, but only 'x0' can be chosen"):
        fit(panel_config(frame, {"size": 2}), frame)
