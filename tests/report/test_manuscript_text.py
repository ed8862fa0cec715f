"""The manuscript's short Methods, the numbers in its Results, its flow and its captions."""

import re
from functools import cache

import numpy as np
import pytest
from scipy.stats import chi2

from biocomb_cli import compare, fit
from biocomb_cli.report.contents import Contents
from biocomb_cli.report.manuscript.exhibits import Exhibits, Numbered
from biocomb_cli.report.manuscript.flow import flow_diagram, flows_of
from biocomb_cli.report.manuscript.methods import short_methods
from biocomb_cli.report.manuscript.results import results_of
from tests import samples
from tests.samples import pima, pima_config

MARKERS = ["glu", "bmi", "ped"]
FOLDS = {"folds": 2, "repeats": 2}
UNCITED = Exhibits(Numbered({}, {}, {}), Numbered({}, {}, {}))
FILE_OR_KEY = r"`|\w\.(csv|json|yaml)\b|\b(data|metrics|threshold|validation|output)\.[a-z]"


def clinic():
    frame = pima()
    rows = frame.index
    frame.loc[:2, "type"] = None
    return frame.assign(
        gaps=frame["bmi"].mask(rows % 40 == 7),
        cohort=np.where(rows < 240, "A", "B"),
        site=rows % 5,
        pair=rows // 2,
        weight=1 + rows % 3,
    )


@cache
def linear():
    data = {"test": {"where": {"cohort": "B"}}, "subgroups": ["site"]}
    zones = {"sensitivity": 0.95, "specificity": 0.95}
    sections = {"validation": FOLDS, "risk": "fitted", "zones": zones}
    return fit(pima_config(markers=["glu", "gaps"], data=data, **sections), clinic())


@cache
def prognostic():
    data = {"case": "event", "time": "years", "horizon": 5, "subgroups": ["arm"]}
    frame = samples.simulated("follow_up", 200).assign(arm=["a", "b"] * 100)
    return frame, fit(samples.config(["x1", "x2"], "su_liu", data, validation=FOLDS), frame)


def numbers(result):
    """Every number in the Results, in order, but for the level of the intervals."""
    text = " ".join(results_of(result.findings, UNCITED)).replace("95% ", "").replace("−", "-")
    return re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?%?", text)


def decimals(estimate, keys=("value", "lower", "upper")):
    return [f"{estimate[key]:z.3f}" for key in keys if estimate[key] is not None]


def percents(estimate, keys=("value", "lower", "upper")):
    return [f"{estimate[key]:.1%}" for key in keys if estimate[key] is not None]


def people(data):
    return [str(data[key]) for key in ("rows", "cases", "controls")]


def accuracy(summary, *names, areas=("auc",)):
    expected = []
    for name in names:
        metrics = summary["metrics"][name]
        expected += [number for area in areas for number in decimals(metrics[area])]
        expected += percents(metrics["tpr"]) + percents(metrics["specificity"])
    prevalence = f"{summary['headline']['prevalence']:.1%}"
    return [*expected, prevalence, *percents(metrics["ppv"]), *percents(metrics["npv"])]


def threshold(summary):
    return repr(float(summary["printed"]["threshold"])).removesuffix(".0")


def test_the_numbers_of_a_regression_with_a_test_set_zones_and_risks():
    result = linear()
    summary = result.summary
    line = summary["log_odds"]
    tested = summary["metrics"]["test"]
    assert numbers(result) == [
        *("332", "92", "3", "6"),
        *people(summary["data"]),
        *("92", "3"),
        *people(summary["test_data"]),
        threshold(summary),
        f"{line['intercept'] + line['slope'] * summary['threshold']:.3f}",
        *accuracy(summary, "cv", "test"),
        *(f"{share:.1%}" for share in result.table("zones").query("sample == 'test'")["share"]),
        *decimals(tested["calibration_slope"]),
        *decimals(tested["calibration_in_the_large"]),
        *decimals(tested["brier"]),
    ]


def test_the_numbers_of_a_card_of_a_panel():
    sections = {"card": True, "panel": {"size": 2, "max_size": 2}, "validation": {"folds": 2}}
    result = fit(pima_config(markers=MARKERS, **sections))
    summary = result.summary
    assert numbers(result) == [
        *people(summary["data"]),
        *("0", str(summary["card"]["max_points"]), str(int(summary["threshold"] // 1 + 1))),
        "3",
        *decimals(summary["panel"]["difference"]),
        *decimals(summary["card"]["difference"]),
        *accuracy(summary, "cv"),
    ]


def test_the_numbers_of_a_prognostic_score():
    _, result = prognostic()
    summary = result.summary
    data = summary["data"]
    last = result.table("incidence").query("sample == 'cv'").groupby("group").last()
    ends = ("incidence", "lower", "upper")
    assert numbers(result) == [
        *(str(data["rows"]), str(data["cases"]), "5", str(data["controls"])),
        str(data["censored_before_horizon"]),
        *(f"{data['median_follow_up']:.1f}", "5", f"{data['incidence']:.1%}"),
        threshold(summary),
        *accuracy(summary, "cv"),
        *("5", *percents(last.loc["negative"], ends), *percents(last.loc["positive"], ends)),
    ]


def test_the_numbers_of_a_weighted_study_with_centres_imputation_and_reflex_testing():
    data = {"center": "site", "weights": "weight", "missing": "regression"}
    config = pima_config("su_liu", ["glu", "gaps", "age"], data, reflex=["glu"])
    result = fit(config, clinic())
    summary = result.summary
    reflex = summary["reflex"]["metrics"]["train"]
    [pooled] = [row for row in summary["heterogeneity"] if row["metric"] == "auc"]
    assert numbers(result) == [
        *("332", "3"),
        *people(summary["data"]),
        str(sum(summary["data"]["imputed_by_class"].values())),
        f"{summary['data']['effective_rows']:.0f}",
        threshold(summary),
        *accuracy(summary, "train", areas=("auc", "aauc")),
        *(x for name in ("measured", "tpr", "specificity") for x in percents(reflex[name])),
        *decimals(pooled, ("prediction_lower", "prediction_upper")),
    ]


def test_the_numbers_of_a_planned_comparison():
    entries = [
        {"name": "logistic", "label": "clinical", "markers": ["bmi", "glu"], "reference": True},
        {"name": "logistic", "label": "full", "markers": MARKERS, "primary": True},
    ]
    result = compare(pima_config(markers=MARKERS, compare=entries, validation={"folds": 2}))
    rows = {row["method"]: row for row in result.summary["comparison"]}
    full = rows["full"]
    *found, chi_square, degrees, p = numbers(result)
    assert found == [
        *people(result.summary["data"]),
        *decimals(full),
        *decimals(rows["clinical"]),
        *decimals(full, ("difference", "difference_lower", "difference_upper", "p_value")),
    ]
    assert (degrees, p) == ("1", f"{full['likelihood_ratio_p']:.3f}")
    assert float(chi_square) == pytest.approx(chi2.isf(full["likelihood_ratio_p"], 1), abs=0.05)
    assert "primary comparison was that of “full”" in str(short_methods(Contents(result.findings)))


@pytest.mark.parametrize(
    ("reference", "conclusion"),
    [(["ped", "bp"], "After adjustment, “logistic”"), (MARKERS[:2], "no alternative did")],
)
def test_without_a_planned_comparison_the_best_rival_is_stated(reference, conclusion):
    entries = [{"name": "logistic", "label": "old", "markers": reference, "reference": True}]
    config = pima_config(markers=[*MARKERS, "bp"], compare=entries, validation={"folds": 2})
    result = compare(config)
    best = next(row for row in result.summary["comparison"] if row["method"] != "old")
    text = " ".join(results_of(result.findings, UNCITED))
    assert f"“{best['method']}” ranked highest" in text and conclusion in text
    assert f"a difference of {best['difference']:.3f}" in text.replace("−", "-")
    assert f"{max(best['p_adjusted'], 0.001):.3f})" in text and "adjusted p" in text


def test_the_flow_adds_up_in_words_and_in_the_diagram():
    findings = linear().findings
    training, test = flows_of(findings)
    assert training.removals == [
        (92, "reserved for the test set"),
        (3, "with no outcome"),
        (6, "with a missing marker"),
    ]
    assert (training.start, training.analysed, test.start, test.analysed) == (332, 231, 92, 89)
    drawn = flow_diagram(findings).svg
    for words in ("332 subjects", "Removed: 101", "231 subjects", f"n = {findings.data.cases}"):
        assert words in drawn


def test_subjects_with_several_rows_are_counted_in_records():
    result = fit(pima_config(markers=["gaps"], data={"id": "pair"}), clinic())
    [flow] = flows_of(result.findings)
    assert flow.start - sum(number for number, _ in flow.removals) == flow.analysed == 320
    assert flow.analysed_in_words == "320 records of 165 subjects"


def test_the_main_text_has_four_tables_and_figures_and_no_caption_names_a_file_or_key():
    findings = linear().findings
    exhibits = Exhibits.of(Contents(findings))
    tables = exhibits.tables
    figures = exhibits.figures
    assert [x.id for x in tables.main.values()] == [
        "table1",
        "regression",
        "accuracy",
        "two-by-two",
    ]
    assert [x.name for x in figures.main.values()] == [
        "flow",
        "roc",
        "calibration",
        "decision_curve",
    ]

    text = " ".join(results_of(findings, exhibits))
    assert re.findall(r"Table \d", text) == list(tables.main)
    assert re.findall(r"Figure \d", text) == list(figures.main)
    captions = [x.note for x in (*tables.main.values(), *tables.supplement.values())]
    captions += [x.caption for x in (*figures.main.values(), *figures.supplement.values())]
    assert [caption for caption in captions if re.search(FILE_OR_KEY, caption)] == []


def test_people_are_counted_whole_under_repeats_and_censoring():
    _, result = prognostic()
    data = result.summary["data"]
    tables = {table.id: table.content for table in Contents(result.findings).tables}
    counts = np.array([[int(cell) for cell in row[1:]] for row in tables["two-by-two"].rows])
    assert counts[2].tolist() == [data["cases"], data["controls"], data["cases"] + data["controls"]]
    assert (counts[0] + counts[1] == counts[2]).all()
    assert f"Censored earlier (n = {data['censored_before_horizon']})" in tables["table1"].header


def test_weighted_rows_out_of_bag_are_counted_as_the_people_that_they_are():
    sections = {
        "validation": {"scheme": "bootstrap", "resamples": 3},
        "zones": {"sensitivity": 0.95, "specificity": 0.95},
    }
    result = fit(pima_config(markers=["glu"], data={"weights": "weight"}, **sections), clinic())
    data = result.summary["data"]
    tables = {table.id: table.content.rows for table in Contents(result.findings).tables}
    for rows in (tables["zones"], tables["two-by-two"][:2]):
        totals = [sum(int(row[column]) for row in rows) for column in (1, 2)]
        assert totals == [data["cases"], data["controls"]]


def test_table_1_has_the_means_and_standardised_differences_and_the_censored():
    frame, result = prognostic()
    is_early = frame["years"] < 5
    groups = np.select(
        [is_early & (frame["outcome"] == "event"), is_early], ["case", "censored"], "control"
    )
    expected = frame.groupby(groups)["x1"].agg(["count", "mean", "std"])
    table = result.table("table1")
    found = table.query("variable == 'x1'").set_index("group").loc[expected.index]
    assert found[["n", "mean", "sd"]].to_numpy() == pytest.approx(expected.to_numpy())

    case, control = expected.loc["case"], expected.loc["control"]
    smd = (case["mean"] - control["mean"]) / np.sqrt((case["std"] ** 2 + control["std"] ** 2) / 2)
    assert found["smd"].tolist() == pytest.approx([smd, np.nan, smd], nan_ok=True)
    p, q = (frame["arm"] == "a").groupby(groups).mean()[["case", "control"]]
    smd = (p - q) / np.sqrt((p * (1 - p) + q * (1 - q)) / 2)
    assert table.query("level == 'a'")["smd"].iloc[0] == pytest.approx(smd)


def test_the_median_follow_up_is_where_the_curve_of_censoring_passes_a_half():
    frame, result = prognostic()
    by_time = frame.sort_values("years")
    curve = np.cumprod(1 - (by_time["outcome"] != "event") / np.arange(len(frame), 0, -1))
    assert result.summary["data"]["median_follow_up"] == by_time["years"][curve <= 0.5].iloc[0]


@pytest.mark.parametrize(
    ("given", "said", "unsaid"),
    [
        ({}, "not validated", "cross-validation"),
        ({"method": "additive"}, "(Rad and Maleki 2020)", "biocomb's own"),
        ({"validation": {"scheme": "bootstrap", "resamples": 3}}, "After correction", "optimistic"),
        ({"data": {"missing": "median"}}, "training median", "excluded"),
        ({"data": {"missing": "median"}, "method": "npi"}, "unbounded intervals", "median"),
        ({"data": {"limits": {"glu": {"lower": 80}}}}, "set to that limit", "imputed"),
        ({"data": {"weights": "weight"}}, "They entered the fit too", "without them"),
        ({"data": {"weights": "weight"}, "method": "su_liu"}, "fitted without them", "fit too"),
        ({"card": {"limits": {"glu": [126]}}}, "cuts for glu were set in advance", "gaps were"),
        ({"validation": {"scheme": "loo"}, "method": "su_liu"}, "leave-one-out", "fold"),
        (
            {"data": {"center": "site"}, "validation": {"scheme": "center"}},
            "With each centre left out in turn",
            "In cross-validation",
        ),
        ({"validation": {"folds": 2, "permutations": 4}}, "validated AUC gave p = 0.2", "p <"),
        (
            {"method": {"name": "fixed", "coefficients": {"glu": 1}}, "threshold": {"value": 125}},
            "Nothing was fitted",
            "validation",
        ),
    ],
)
def test_the_main_text_is_short_and_says_what_was_done(given, said, unsaid):
    findings = fit(pima_config(markers=["glu", "gaps"], **given), clinic()).findings
    methods = " ".join(short_methods(Contents(findings)).values())
    text = " ".join([methods, *results_of(findings, UNCITED)])
    assert said in text and unsaid not in text and "None" not in text
    assert len(methods.split()) < 330 and methods.count("the software's own") == 1


def test_a_comparison_under_the_bootstrap_calls_its_figures_corrected():
    validation = {"scheme": "bootstrap", "resamples": 5}
    findings = compare(pima_config(markers=["glu", "bmi"], validation=validation)).findings
    text = " ".join(results_of(findings, UNCITED))
    assert "After correction for optimism" in text and "Out of bag" not in text
    [ranking] = [table for table in Contents(findings).tables if table.id == "comparison"]
    assert ranking.content.header[1] == "Corrected"
