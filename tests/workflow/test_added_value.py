"""Whether markers add to a reference: the planned comparison and the likelihood-ratio test."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.multitest import multipletests

from biocomb_cli import compare
from biocomb_cli.errors import ConfigError
from tests import samples
from tests.samples import PIMA_TEST, pima, pima_config

MARKERS = ["age", "bmi", "npreg", "ped"]
CLINICAL = {"name": "logistic", "label": "clinical", "markers": MARKERS[:3], "reference": True}
RIVAL = {"name": "logistic", "label": "rival", "primary": True}
ROWS = np.arange(len(pima()))


def config(data=None, entries=(CLINICAL, RIVAL), markers=MARKERS, **sections):
    sections = {"validation": {"folds": 2}, "compare": list(entries), **sections}
    return pima_config(markers=markers, data=data, **sections)


def table_of(result):
    return result.table("comparison").set_index("method")


def test_the_likelihood_ratio_is_rs_and_only_for_an_entry_that_adds_markers():
    lacking = {"name": "logistic", "label": "lacking", "markers": MARKERS[1:]}
    result = compare(config(entries=[CLINICAL, RIVAL, lacking]))
    [test] = result.summary["likelihood_ratio"]
    assert (test["chi_square"], test["df"]) == (pytest.approx(13.01632, abs=5e-6), 1)
    found = table_of(result)["likelihood_ratio_p"].dropna().to_dict()
    assert found == {"rival": pytest.approx(0.00030879, abs=5e-9)}


def test_a_primary_entry_that_lists_every_marker_gets_no_twin():
    for markers, twins in ((MARKERS[::-1], 0), (["age", "ped"], 1)):
        result = compare(config(entries=[CLINICAL, RIVAL | {"markers": markers}]))
        assert list(table_of(result).index).count("logistic") == twins


def test_both_regressions_take_the_entrys_transforms_its_levels_and_the_centres():
    frame = pima().assign(site=ROWS % 3, ward=np.array(list("abcb"))[ROWS % 4])
    rival = RIVAL | {"name": "su_liu", "preprocess": {"transform": {"age": "log", "ped": "log"}}}
    data = {"center": "site", "categories": ["ward"]}
    result = compare(config(data, [CLINICAL, rival], [*MARKERS, "ward"]), frame)

    frame["y"] = (frame["type"] == "Yes").astype(int)
    formula = "y ~ C(site) + np.log(age) + bmi + npreg"
    smaller = smf.logit(formula, frame).fit(disp=0)
    larger = smf.logit(f"{formula} + np.log(ped) + ward", frame).fit(disp=0)
    test = result.summary["likelihood_ratio"][0]
    assert (test["chi_square"], test["df"]) == (pytest.approx(2 * (larger.llf - smaller.llf)), 3)


@pytest.mark.parametrize(
    ("columns", "data", "keys", "reason"),
    [
        ({"w": 1 + ROWS % 3}, {"weights": "w"}, {}, "sampling weights"),
        ({"t": 1 + ROWS % 7}, {"time": "t", "horizon": 4}, {}, "follow-up"),
        ({"who": np.maximum(ROWS, 1)}, {"id": "who"}, {}, "several rows"),
        ({"set": ROWS // 4}, {"center": "set"}, {}, "matched sets"),
        ({"ped": pima()["ped"].mask(ROWS < 3)}, {"missing": "regression"}, {}, "imputed"),
        ({}, {}, {"panel": {"size": 1, "keep": MARKERS[:3]}}, "a panel"),
        ({"ped": 2 * pima()["bmi"]}, {}, {"name": "additive"}, "exact combinations"),
        ({"ped": 1.0 * (pima()["type"] == "Yes") + ROWS / 1000}, {}, {}, "separate"),
    ],
)
def test_an_invalid_test_is_left_empty_with_its_reason(columns, data, keys, reason):
    result = compare(config(data, [CLINICAL, RIVAL | keys]), pima().assign(**columns))
    assert table_of(result)["likelihood_ratio_p"].isna()["rival"]
    assert reason in result.summary["likelihood_ratio"][0]["reason"]


def test_markers_that_were_adjusted_among_the_controls_get_no_test():
    result = compare(config(adjust={"covariates": ["bp"]}))
    assert "adjusted" in result.summary["likelihood_ratio"][0]["reason"]


@pytest.mark.parametrize("cases", [39, 40])
def test_the_test_needs_ten_of_the_smaller_class_for_each_term(cases):
    frame = pd.concat([pima().query("type == 'No'"), pima().query("type == 'Yes'").head(cases)])
    [test] = compare(config(), frame).summary["likelihood_ratio"]
    assert (test["p_value"] is None) == (cases < 40)


def test_the_planned_test_is_not_adjusted_and_alone_makes_the_verdict():
    weak = {"name": "logistic", "label": "weak", "markers": ["bp"], "reference": True}
    planned = RIVAL | {"markers": ["bp", "skin"]}
    result = compare(config({"test": str(PIMA_TEST)}, [weak, planned], ["bp", "skin", "glu"]))
    table = table_of(result)
    assert list(table.index[table["primary"]]) == ["rival"]
    assert "bp alone" not in table.index and "glu alone" in table.index

    others = table.drop(["weak", "rival"])
    for prefix in ("", "test_"):
        assert table[f"{prefix}p_adjusted"]["rival"] == table[f"{prefix}p_value"]["rival"]
        holm = multipletests(others[f"{prefix}p_value"], method="holm")[1]
        assert list(others[f"{prefix}p_adjusted"]) == pytest.approx(holm)

    verdict = result.summary["verdict"]
    assert table["p_adjusted"]["logistic"] < 0.05 and "logistic" not in verdict["clearly_better"]
    assert verdict["text"].startswith("In the planned comparison, rival is")
    assert "exploratory" in verdict["text"]


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ([CLINICAL, RIVAL, {"name": "su_liu", "primary": True}], "only one entry can be primary"),
        ([CLINICAL | {"primary": True}], "compared with itself"),
        ([RIVAL], "compared with itself"),
        ([{"name": "auto", "candidates": [RIVAL, "su_liu"]}], "for the entries of compare"),
    ],
)
def test_a_faulty_plan_is_refused(entries, words):
    with pytest.raises(ConfigError, match=words):
        compare(config(entries=entries))


def test_the_screen_and_the_page_explain_both_answers_and_count_the_test_sets_cases(
    biocomb, tmp_path
):
    given = config({"test": str(PIMA_TEST)}, metrics={"resamples": 50}, output={})
    screen = biocomb("compare", given, "--set", "method.specificity=0.9").out
    page = (tmp_path / "results/study-compare/report.html").read_text()
    metrics = samples.read_result("results/study-compare/metrics.csv")
    row = metrics.query("method == 'rival' and sample == 'test' and metric == 'tpr_at_fpr'").iloc[0]
    cases = (pima(PIMA_TEST)["type"] == "Yes").sum()
    for text in (" ".join(screen.split()), page):
        assert "The difference asks" in text and "The likelihood-ratio test asks" in text
        assert "13.02 on 1 degree" in text and f"rest on {cases} cases" in text
        assert f"{row['value']:.3f} ({row['lower']:.3f}–{row['upper']:.3f})" in text
