"""Reflex testing: its figures against what `predict` does in two steps, and its refusals."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biocomb_cli import compare, evaluate, fit, update
from biocomb_cli.errors import ConfigError, DataError
from tests.samples import codes, config
from tests.workflow.test_imputation import MARKERS, cohort, imputed_by_hand, reopened, scores

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TRAINING = cohort(80, hidden=0)
NEW = cohort(80, seed=1, hidden=0)


def settings(reflex=("a",), markers=MARKERS, method="logistic", data=None, **sections):
    return config(markers, method, data, reflex=list(reflex), **sections)


def figures(result, sample):
    return result.table("reflex").query("sample == @sample").set_index("metric")["value"].to_dict()


def in_two_steps(model, rows, withheld=("a",)):
    """Each row's outcome, whether it needs the second step, and its two decisions."""
    rows = rows.dropna(subset=list(withheld))
    first = model.predict(rows.drop(columns=list(withheld)))
    full = model.predict(rows)["decision"] == "positive"
    needs = (first["doubt"] != "") | (first["decision"] == "missing")
    final = full.where(needs, first["decision"] == "positive")
    return pd.DataFrame(
        {"case": rows["outcome"] == 1, "needs": needs, "final": final, "full": full}
    )


def figures_by_hand(steps):
    return pytest.approx(
        {
            "measured": steps["needs"].mean(),
            "tpr": steps["final"][steps["case"]].mean(),
            "specificity": 1 - steps["final"][~steps["case"]].mean(),
            "decisions_changed": (steps["final"] != steps["full"]).mean(),
        }
    )


@pytest.mark.parametrize("missing", ["drop", "error", "median", "regression"])
def test_listed_markers_are_predicted_from_the_unlisted_and_the_fit_is_unchanged(missing, tmp_path):
    training = TRAINING.head(30)
    data = {"missing": missing}
    model = reopened(fit(settings(["a", "b"], data=data), training), tmp_path)
    plain = fit(settings([], data=data), training).model
    assert model.threshold == plain.threshold
    assert scores(model, NEW).tolist() == scores(plain, NEW).tolist()

    lacking = NEW.assign(a=np.nan)  # `b` is there, and is still no predictor
    imputed = imputed_by_hand(training[["a", "c", "d"]], lacking[["a", "c", "d"]])
    assert scores(model, lacking) == pytest.approx(scores(plain, imputed.assign(b=NEW["b"])))


def test_an_unlisted_marker_is_still_needed():
    row = NEW.head(1).assign(a=np.nan, c=np.nan)
    assert fit(settings(), TRAINING).model.predict(row)["decision"].tolist() == ["missing"]
    with pytest.raises(DataError, match=r"column 'c'.*is missing"):
        fit(settings(data={"missing": "error"}), TRAINING).model.predict(row)


@pytest.mark.parametrize(
    ("missing", "sections"), [("median", {}), ("regression", {"card": True})], ids=str
)
def test_the_figures_are_those_of_predicting_in_two_steps(missing, sections):
    model = fit(settings(data={"missing": missing}, **sections), cohort()).model
    rows = cohort(200, seed=1)
    rows = rows[model.predict(rows)["decision"] != "missing"]
    result = evaluate(model, rows)
    assert figures(result, "test") == figures_by_hand(in_two_steps(model, rows))
    assert 0 < figures(result, "test")["measured"] < 1


def test_validation_takes_each_subject_through_both_steps_of_a_fit_that_never_saw_them():
    rows = TRAINING.assign(site=np.arange(80) // 27)
    data = {"center": "site"}
    validated = fit(settings(data=data, validation={"scheme": "center"}), rows)
    steps = [
        in_two_steps(fit(settings(data=data), rows[rows["site"] != site]).model, held_out)
        for site, held_out in rows.groupby("site")
    ]
    assert figures(validated, "cv") == figures_by_hand(pd.concat(steps))


def test_validation_and_the_saved_model_weight_the_range_of_a_median_alike():
    rows = cohort(150, hidden=0).assign(site=np.arange(150) // 50)
    rows["weight"] = np.where(rows["b"].rank(pct=True).between(0.3, 0.7), 20, 1)
    rows.loc[::2, "b"] = np.nan
    data = {"center": "site", "weights": "weight", "missing": "median"}
    keys = {"reflex": ["d"], "data": data, "threshold": {"specificity": 0.9}}

    validated = fit(settings(**keys, validation={"scheme": "center"}), rows)
    steps = pd.concat(
        in_two_steps(fit(settings(**keys), rows[rows["site"] != site]).model, held_out, ["d"])
        for site, held_out in rows.groupby("site")
    )
    measured = np.average(steps["needs"], weights=rows["weight"])
    assert figures(validated, "cv")["measured"] == pytest.approx(measured)


def test_withholding_a_column_withholds_what_is_derived_from_it():
    data = {"derived": {"r": {"ratio": ["a", "b"]}}, "categories": ["sex"]}
    for listed in (["a"], ["r"]):
        model = fit(settings(listed, ["r", "b", "sex"], data=data), TRAINING).model
        assert set(model.predict(NEW.drop(columns="a"))["doubt"]) == {"", "a"}

    result = fit(settings(["a", "sex"], ["a", "r", "b", "sex"], data=data), TRAINING)
    assert set(result.table("imputation")["predictor"].dropna()) == {"b"}
    steps = in_two_steps(result.model, TRAINING, ["a", "sex"])
    assert figures(result, "train") == figures_by_hand(steps)


def test_a_row_that_lacks_only_a_derived_reflex_marker_counts_as_lacking_it():
    data = {"derived": {"r": {"ratio": ["a", "b"]}}, "missing": "median"}
    model = fit(settings(["a"], ["r", "c", "d"], data=data), TRAINING).model
    rows = NEW.assign(b=NEW["b"].mask(NEW.index < 30))

    result = evaluate(model, rows)
    assert "reflex_markers_missing" in codes(result.summary)
    assert figures(result, "test") == figures_by_hand(in_two_steps(model, NEW[30:]))


def test_the_screen_of_an_update_keeps_the_second_step(biocomb):
    fit(settings(), TRAINING).save("parent")
    NEW.to_csv("site.csv", index=False)
    assert "Measure a only where" in biocomb("update", "parent", "site.csv", "--out", "new").out


def test_withholding_a_column_withholds_its_change_over_visits():
    later = TRAINING.assign(a=TRAINING["a"] * NEW["a"], day=1)
    visits = pd.concat([TRAINING.assign(day=0), later]).rename_axis("id").reset_index()
    data = {"id": "id", "visits": {"time": "day", "use": "last", "until": 1, "changes": ["a"]}}
    result = fit(settings(["a"], ["a", "b"], data=data), visits)
    assert set(result.table("imputation")["predictor"].dropna()) == {"b"}

    first = result.model.predict(visits.drop(columns="a"))
    assert (first["doubt"] != "").mean() == pytest.approx(figures(result, "train")["measured"])


def test_a_listed_marker_that_a_card_did_not_choose_is_ignored():
    result = fit(settings(["d"], ["a", "d"], card={"markers": 1}), TRAINING)
    assert list(result.model.predict(NEW)) == ["score", "decision"]
    assert "reflex" not in result.summary


def test_an_aligned_model_takes_its_first_step_in_the_new_units(tmp_path):
    model = fit(settings(method="additive"), TRAINING).model
    site = TRAINING.assign(a=TRAINING["a"] * 10, b=TRAINING["b"] * 100)
    aligned = reopened(update(model, site, align=True), tmp_path)
    bounds = ["score", "score_lower", "score_upper"]
    expected = model.predict(TRAINING.drop(columns="a"))[bounds]
    pd.testing.assert_frame_equal(aligned.predict(site.drop(columns="a"))[bounds], expected)


def test_labelled_rows_that_lack_a_listed_marker_raise_a_warning():
    model = fit(settings(), TRAINING).model
    partly = NEW.assign(a=NEW["a"].where(NEW["b"] > 1))
    for command in (evaluate, update):
        assert "reflex_markers_missing" in codes(command(model, partly).summary)
    assert "reflex_markers_missing" not in codes(evaluate(model, NEW).summary)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (settings(["e"]), "'e' is not in data.markers"),
        (settings(MARKERS), "leaves no marker for the first step"),
        (settings(method="npi"), "reflex: npi decides on"),
        (
            settings(["r"], ["r", "a", "b"], data={"derived": {"r": {"ratio": ["a", "b"]}}}),
            "no assay is spared",
        ),
        (settings(["e"], data={"markers": {"matching": ["a", "b"]}}), "'e' is not in data.markers"),
    ],
)
def test_a_list_that_cannot_be_followed_is_refused(given, message):
    with pytest.raises(ConfigError, match=message):
        fit(given, TRAINING)


def test_compare_refuses_it():
    with pytest.raises(ConfigError, match="reflex: compare ranks"):
        compare(settings(validation={}), TRAINING)


def test_the_screen_the_page_and_the_manuscript_give_the_finding(biocomb):
    TRAINING.to_csv("study.csv")
    sections = {"labels": {"markers": {"a": {"name": "CA 19-9"}}}, "output": {"docx": True}}
    ran = biocomb("fit", settings(markers=["a", "b"], data={"path": "study.csv"}, **sections))
    folder = Path("results/study")
    measured = pd.read_csv(folder / "reflex.csv")["value"][0]
    finding = rf"{measured:.0%} need CA 19-9; sensitivity \d+% and specificity \d+%, against"

    manuscript = zipfile.ZipFile(folder / "manuscript.docx").read("word/document.xml").decode()
    for text in (" ".join(ran.out.split()), (folder / "report.html").read_text(), manuscript):
        assert re.search(finding, text)
