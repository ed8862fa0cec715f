import numpy as np
import pandas as pd
import pytest

from biocomb_cli import evaluate, fit
from biocomb_cli.errors import DataError
from tests import samples


def labelled(*labels):
    """Rows that take the labels in turn; the marker is highest under the first."""
    turn = np.arange(60) % len(labels)
    noise = np.random.default_rng(0).normal(size=60)
    return pd.DataFrame({"outcome": np.array(labels, dtype=object)[turn], "x": noise + (turn == 0)})


def fitted(frame, **keys):
    return fit(samples.config(["x"], data=keys), frame)


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        ((1, 0), {}),
        ((True, False), {}),
        (("TRUE", "false"), {}),
        (("1.0", "0"), {"case": 1}),
        (("1.000e+00", "0E+00"), {}),
        ((0, 1), {"case": "0"}),
        ((0, 1), {"control": 1}),
        (("Yes", "No"), {"case": True}),
        (("NA", "EU"), {"case": "NA"}),
        (("a", "A"), {"case": "a", "control": "A"}),
        (("case", "control"), {"case": " Case"}),
    ],
)
def test_the_first_label_is_the_case(labels, keys):
    assert fitted(labelled(*labels), **keys).summary["coefficients"] == {"x": 1}


@pytest.mark.parametrize(
    ("labels", "keys", "message"),
    [
        (("case", "control"), {}, r"data\.case.*'case' \(30\), 'control' \(30\)"),
        ((2, 1), {}, r"data\.case"),
        (("PDAC", "benign", "healthy"), {"case": "PDAC"}, r"'healthy' \(20\).*data\.control"),
        (("PDAC", "benign"), {"case": "PDCA"}, "no cases.*Did you mean 'PDAC'"),
        ((1,), {}, "no controls"),
    ],
)
def test_labels_are_never_guessed(labels, keys, message):
    with pytest.raises(DataError, match=message):
        fitted(labelled(*labels), **keys)


def test_other_and_missing_labels_are_left_out_and_counted():
    summary = fitted(
        labelled("PDAC", "benign", "healthy", None), case="PDAC", control=["benign", "cyst"]
    ).summary
    assert summary["data"]["dropped_by_reason"] == {"missing_outcome": 15, "other_label": 15}
    assert (summary["data"]["rows"], summary["data"]["dropped"]) == (30, 30)
    assert {"rows_dropped", "label_not_found"} <= samples.codes(summary)


def test_a_label_that_the_model_never_saw_is_no_control():
    model = fitted(labelled("Yes", "No"), case="Yes").model
    with pytest.raises(DataError, match=r"'unclear'.*data\.control"):
        evaluate(model, labelled("Yes", "No", "unclear"))
    assert (
        evaluate(model, labelled("Yes", "No", "unclear"), ["data.control=[No, unclear]"]).summary[
            "data"
        ]["rows"]
        == 60
    )


def test_a_score_that_runs_the_wrong_way_is_never_flipped():
    method = {"name": "fixed", "coefficients": {"x": -1}}
    summary = fit(samples.config(["x"], method), labelled(1, 0)).summary
    assert samples.values(summary)["auc"] < 0.4
    assert "auc_below_chance" in samples.codes(summary)
