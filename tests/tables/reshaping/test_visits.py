"""`data.visits`: one row of each subject's visits, checked against pandas."""

import numpy as np
import pandas as pd
import pytest

from biocomb_cli import evaluate, fit, load_model, update
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED
from biocomb_cli.errors import ConfigError, DataError
from biocomb_cli.export import exported
from tests.tables.reshaping.files import LONG, codes, config, melted, message, rows, saved, study

LAST = {"time": "day", "use": "last", "until": 30}
QUICK = {"validation": {"scheme": "none"}, "metrics": {"resamples": 0}}


def visits(subjects=40):
    """Four visits of each subject, shuffled, with gaps in the marker a."""
    random = np.random.default_rng(0)
    subject = np.arange(subjects).repeat(4)
    days = random.integers(1, 22, (subjects, 4)) * [0, 1, 1, 1]
    data = pd.DataFrame({"sample": [f"S{n:02}" for n in subject], "day": days.cumsum(1).ravel()})
    data["y"] = subject % 2
    data["a"] = random.lognormal(data["y"]).round(2)
    data["b"] = random.normal(data["y"]).round(2)
    data.loc[random.random(len(data)) < 0.2, "a"] = np.nan
    return data.sample(frac=1, random_state=0).reset_index(drop=True)


def read(data, **keys):
    """The cells of each subject, by id."""
    every = rows(data, **keys)
    ids = np.array(every.ids.names)[every.ids.codes]
    return pd.DataFrame(every.cells.values.T, ids, every.cells.names).sort_index()


def by_pandas(data, rule="last", until=30):
    subjects = data[data["day"] <= until].sort_values("day").groupby("sample")
    expected = subjects[["a", "b"]].agg(rule)
    change = subjects["a"].last() - subjects["a"].first()
    return expected.assign(a_change=change.where(subjects["a"].count() > 1)).sort_index(axis=1)


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected[found.columns], atol=1e-12)


def dated(data, start="2023-03-01"):
    first = pd.Timestamp(start) + pd.to_timedelta(data["sample"].str[1:].astype(int) * 3, "D")
    return data.assign(day=first + pd.to_timedelta(data["day"], "D"))


@pytest.mark.parametrize("rule", ["first", "last", "min", "max", "mean"])
def test_each_rule_agrees_with_pandas_in_wide_and_long_files(rule):
    data = visits()
    keys = LAST | {"use": rule, "changes": ["a"]}
    found = read(data, visits=keys)
    assert list(found) == ["a", "a_change", "b"]
    assert_same(found, by_pandas(data, rule))
    assert_same(read(melted(data).dropna(), visits=keys, long=LONG), by_pandas(data, rule))


def test_markers_have_their_own_rules_and_a_pattern_leaves_the_time_out():
    data = visits()
    keys = LAST | {"use": {"A": "max", "default": "first"}, "changes": ["a"]}
    found = read(data, visits=keys, markers={"matching": ["*"]}, max_missing=0.9)
    assert list(found) == ["a", "a_change", "b"]
    assert_same(found, by_pandas(data, {"a": "max", "b": "first"}))


def test_without_until_first_is_the_first_visit_and_other_rules_warn():
    data = visits()
    baseline = data[data["day"] == 0].set_index("sample").sort_index()
    assert_same(read(data, visits={"time": "day", "use": "first"}), baseline)
    mixed = {"time": "day", "use": {"a": "first", "b": "last"}}
    assert_same(read(data, visits=mixed)[["a"]], baseline)

    assert "visits_unbounded" in codes(study(data, visits=mixed))
    assert "visits_unbounded" not in codes(study(data, visits={"time": "day", "use": "first"}))
    assert not codes(study(data, visits=LAST)) & {"visits_unbounded", "visits_averaged"}


def test_a_value_after_until_changes_nothing():
    data = visits().astype({"a": object})
    data.loc[data["day"] == 0, "a"] = "<LOD"
    keys = LAST | {"use": "mean", "changes": ["a"]}
    before = study(data, visits=keys)
    data.loc[data["day"] > 30, "a"] = 1e-9
    data.loc[data["day"] > 30, "b"] = np.inf
    after = study(data, visits=keys)
    np.testing.assert_array_equal(before.data.cells.values, after.data.cells.values)
    assert (before.spec, before.notices) == (after.spec, after.notices)
    assert "limit_assumed" in codes(after)


def test_a_censored_cell_that_is_picked_stays_censored():
    cells = ["<5", "5", "7", "<LOD", "3", ">90"]
    data = pd.DataFrame({"sample": list("PPPQQQ"), "day": [0, 1, 2] * 2, "y": [0] * 3 + [1] * 3})
    data = data.assign(a=cells, b=1)
    expected = {"first": [BELOW, BELOW], "min": [BELOW, BELOW], "max": [MEASURED, ABOVE]}
    for rule, statuses in (expected | {"mean": [MEASURED, MEASURED]}).items():
        assert rows(data, visits=LAST | {"use": rule}).cells.status[0].tolist() == statuses
    assert read(data, visits=LAST | {"changes": ["a"]})["a_change"].tolist() == [2, 87]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y %H:%M", "%d-%b-%Y", "%Y%m%d", "typed"])
def test_dates_count_days_from_the_subjects_first_row(tmp_path, form):
    data = dated(visits())
    if form == "typed":
        data.to_excel(tmp_path / "d.xlsx", index=False)
        data.assign(day=data["day"].dt.date).to_parquet(tmp_path / "d.parquet")
        files = [data, str(tmp_path / "d.xlsx"), str(tmp_path / "d.parquet")]
    else:
        files = [saved(data, tmp_path / "d.csv", date_format=form)]
    for file in files:
        assert_same(read(file, visits=LAST), by_pandas(visits()))


def test_times_may_be_labels_and_a_bad_one_is_named():
    data = visits()
    labelled = data.assign(day="Day " + data["day"].astype(str))
    assert_same(read(labelled, visits=LAST), by_pandas(data))
    for bad in (data.astype({"day": object}), dated(data).astype({"day": str})):
        bad.loc[3, "day"] = "soon"
        with pytest.raises(DataError, match=r"column 'day': 'soon' is (no date|neither)"):
            read(bad, visits=LAST)


def test_an_ambiguous_date_is_an_error_only_where_it_matters():
    data = pd.DataFrame({"sample": list("PPQQ"), "y": [0, 0, 1, 1], "a": [1, 2, 3, 4], "b": 1})
    data["day"] = ["01/02/2024", "02/01/2024", "03/03/2024", "03/04/2024"]
    keys = LAST | {"until": 365}
    with pytest.raises(DataError, match=r"'01/02/2024'.*date_order to day_first or month_first"):
        read(data, visits=keys)
    assert read(data, visits=keys, date_order="day_first")["a"].tolist() == [1, 4]
    assert read(data, visits=keys, date_order="month_first")["a"].tolist() == [2, 4]
    assert read(data, visits=keys | {"use": "max"})["a"].tolist() == [2, 4]


def test_two_values_at_one_time_are_refused_unless_they_are_replicates():
    data = visits()
    twice = pd.concat([data.assign(b=data["b"] - 1), data.assign(b=data["b"] + 1)])
    with pytest.raises(DataError, match="same subject and time"):
        read(twice, visits=LAST)
    assert_same(read(twice, visits=LAST, replicates="mean"), by_pandas(data))
    assert_same(read(melted(twice), visits=LAST, replicates="mean", long=LONG), by_pandas(data))


def test_other_columns_must_agree_and_may_stand_on_a_late_row():
    data = visits()
    is_last = data["day"] == data.groupby("sample")["day"].transform("max")
    assert study(data.assign(y=data["y"].where(is_last)), visits=LAST).summary.cases > 15
    with pytest.raises(DataError, match="must agree within a subject"):
        study(data.assign(y=data["y"] * is_last), visits=LAST)

    aged = data.assign(age=50 + data["day"] + data["sample"].str[1:].astype(int))
    sections = {"adjust": {"covariates": ["age"]}}
    with pytest.raises(DataError, match="A covariate that changes"):
        study(aged, sections=sections, visits=LAST)
    keys = LAST | {"use": {"age": "first", "default": "last"}}
    assert read(aged, sections=sections, visits=keys)["age"].tolist() == list(range(50, 90))


def test_times_and_ids_may_come_from_a_joined_file(tmp_path):
    data = visits().rename_axis("tube").reset_index()
    manifest = saved(data[["tube", "sample", "day", "y"]], tmp_path / "manifest.csv")
    keys = {"long": LONG | {"sample": "tube"}, "join": {"path": manifest, "by": "tube"}}
    assays = melted(data[["tube", "a", "b"]])
    assert_same(read(assays, visits=LAST, **keys), by_pandas(data))
    flow = study(assays, visits=LAST, **keys).summary.flow
    assert [(step.rows, step.subjects) for step in flow[:2]] == [(320, None), (160, None)]


@pytest.mark.parametrize("layout", ["wide", "long", "joined"])
def test_a_first_visit_that_is_skipped_still_starts_the_count_of_days(tmp_path, layout):
    data = visits().rename_axis("tube").reset_index()
    is_spoilt = (data["day"] == 0) & (data["y"] == 1)
    data["qc"] = np.where(is_spoilt, "failed", "ok")
    file = dated(data)
    keys = {"visits": LAST, "where": {"qc": ["ok"]}}
    if layout != "wide":
        keys["long"] = LONG | {"sample": "tube"}
    if layout == "joined":
        manifest = saved(file[["tube", "sample", "day", "y"]], tmp_path / "manifest.csv")
        keys["join"] = {"path": manifest, "by": "tube"}
        file = file[["tube", "qc", "a", "b"]]

    found = read(file if layout == "wide" else melted(file), **keys)
    assert_same(found, by_pandas(data[~is_spoilt]))


def test_where_warns_if_it_skips_visits_for_a_label_that_is_written_once():
    data = visits().sort_values(["sample", "day"])
    sites = np.where(data["sample"] < "S30", "north", "south")
    data["site"] = pd.Series(sites, data.index).where(data["day"] == 0)
    north = {"site": ["north"]}

    warning = message(study(data, visits=LAST, where=north), "rows_dropped")
    assert "skipped 90 rows in which 'site' is empty" in warning and "fill_down" in warning
    assert "rows_dropped" not in codes(study(data, visits=LAST, where=north, fill_down=["site"]))
    with pytest.raises(DataError, match=r"have an empty 'site'.*fill_down"):
        study(data, visits=LAST, test={"where": north})


@pytest.mark.parametrize("log_scale", [None, "log2"])
def test_an_assay_drifts_with_its_change_over_visits(log_scale):
    data = visits(120).dropna()
    data["a"] += data["y"] * data["day"] / 10
    keys = {"visits": LAST | {"changes": ["a"]}, "log_scale": log_scale}
    result = fit(config(**keys), data)
    assert "a_change" not in str(result.summary.get("robustness"))

    drifts = result.table("robustness").set_index("marker").loc["a"]
    for drift in drifts.itertuples():
        factor = 1 + drift.bias
        biased = data["a"] + np.log2(factor) if log_scale else data["a"] * factor
        rates = evaluate(result.model, data.assign(a=biased)).summary["metrics"]["test"]
        assert (drift.tpr, drift.fpr) == pytest.approx([rates[x]["value"] for x in ("tpr", "fpr")])


def test_subgroups_are_formed_by_the_values_that_the_score_takes():
    data = visits()
    subgroups = [{"column": name, "cuts": [0.001]} for name in ("b", "a_change")]
    every = rows(data, visits=LAST | {"changes": ["a"]}, subgroups=subgroups)
    for name, labels in every.subgroups.items():
        [values] = every.cells.only((name,)).values
        assert labels.codes.tolist() == np.where(np.isnan(values), 2, values > 0).tolist()
    with pytest.raises(DataError, match="forms subgroups"):
        rows(data, visits=LAST | {"use": "mean"}, subgroups=subgroups[:1])


def test_a_change_of_a_covariate_needs_its_rule():
    with pytest.raises(ConfigError, match="Give it a rule"):
        keys = {"markers": ["a"], "visits": LAST | {"changes": ["b"]}}
        study(visits(), sections={"adjust": {"covariates": ["b"]}}, **keys)


def test_a_category_is_picked_by_time():
    data = visits()
    data["sign"] = np.where(data["b"] > 0, "yes", "no")
    keys = {"markers": ["b", "sign"], "categories": ["sign"]}
    found = read(data, visits=LAST, **keys)
    assert ((found["b"] > 0) == found["sign"]).all()
    with pytest.raises(DataError, match="Labels have no minimum"):
        read(data, visits=LAST | {"use": "max"}, **keys)


def test_subjects_and_rows_without_a_visit_that_counts_are_reported():
    data = visits()
    data.loc[data["sample"] == "S03", "day"] += 100
    assert "1 subject without a visit" in message(study(data, visits=LAST), "rows_dropped")
    data["day"] = data["day"].where(data.index > 0)
    assert "1 row without a time" in message(study(data, visits=LAST), "rows_dropped")
    with pytest.raises(DataError, match="no visit is at or before"):
        study(data, visits=LAST | {"until": -1})


FOLLOWED = {"time": "years", "horizon": 0.5, "case": 1, "time_unit": "years"}


def test_a_landmark_leaves_out_those_whose_follow_up_has_ended():
    data = visits()
    data["years"] = (data["sample"].str[1:].astype(int) + 1) * 6 / 365.25
    found = study(dated(data), markers=["b"], visits=LAST, **FOLLOWED)
    assert found.summary.dropped_by_reason == {"before_landmark": 5}
    assert found.summary.rows == 35

    with pytest.raises(ConfigError, match="time_unit is needed"):
        study(dated(data), visits=LAST, time="years", horizon=100, case=1)
    with pytest.raises(ConfigError, match="must be later than"):
        study(data, visits=LAST, **FOLLOWED)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"id": None}, "needs data.id"),
        ({"visits": LAST | {"use": "latest"}}, "must be one of"),
        ({"visits": LAST | {"use": {"a": "max"}}}, "'b' has no rule"),
        ({"visits": LAST | {"use": {"c": "max", "default": "min"}}}, "'c' is not in"),
        ({"visits": LAST | {"time": "a"}}, "another role"),
        ({"visits": LAST | {"changes": ["y"]}}, "no measured marker"),
        ({"visits": {"time": "day", "use": "last"}, **FOLLOWED}, "needs until"),
        ({"visits": LAST | {"changes": ["a"]}, "limits": {"a_change": {"lower": 0}}}, "no cells"),
        ({"time": "t", "horizon": 30}, "must be later than"),
    ],
)
def test_a_faulty_config_is_refused(keys, fault):
    with pytest.raises(ConfigError, match=fault):
        study(visits(), **{"visits": LAST} | keys)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_saved_model_reads_visits_and_plain_tables(tmp_path):
    data = visits()
    keys = LAST | {"changes": ["a"]}
    result = fit(config(sections=QUICK, markers=["b"], visits=keys, missing="median"), data)
    result.save(tmp_path / "model", report=False)
    model = load_model(tmp_path / "model")

    plain = by_pandas(data).drop(columns="a").reset_index()
    expected = model.predict(plain).set_index("sample")["score"]
    late = data.assign(day=data["day"] + 100 * (data["sample"] == "S03"))
    scores = model.predict(late).set_index("sample")["score"].sort_index()
    np.testing.assert_allclose(scores, expected.mask(expected.index == "S03"))
    assert model.predict(data.assign(day=99))["score"].isna().all()

    assert "last value less the first" in exported(model, "html")
    assert "chosen among the visits" in exported(model, "sql")
    source = {}
    exec(exported(model, "python"), source)
    row = plain.dropna().iloc[0]
    assert source["score"](row.to_dict()) == pytest.approx(expected[row["sample"]])

    assert evaluate(model, data).summary["data"]["rows"] == 40
    with pytest.raises(DataError, match="also reads a row for each visit"):
        model.predict(data.drop(columns="day"))
    untimed = evaluate(model, data.drop(columns="day").assign(a_change=0))
    assert "visits_unbounded" in {each["code"] for each in untimed.summary["warnings"]}
    with pytest.raises(DataError, match="times are numbers"):
        model.predict(dated(data))
    with pytest.raises(ConfigError, match=r"data\.visits\.changes"):
        update(model, data, align=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_panel_that_keeps_only_a_change_still_reads_its_source(tmp_path):
    data = visits()
    data["a"] = data["day"] * data["y"] + data["b"]
    data["b"] = np.random.default_rng(1).normal(size=len(data))
    keys = LAST | {"use": {"a": "first", "b": "max"}, "changes": ["a"]}
    sections = QUICK | {"panel": {"size": 1}}
    model = fit(config(sections=sections, visits=keys, missing_values={"a": [-99]}), data).model
    assert model.spec.variables.markers == ("a_change",)
    coded = data.drop(columns="b").assign(a=data["a"].where(data["day"] > 0, -99))
    pd.testing.assert_frame_equal(model.predict(coded), model.predict(coded.replace(-99, np.nan)))


@pytest.mark.parametrize(
    ("rule", "auc"), [("first", 0.852076), ("last", 0.887537), ("max", 0.872353)]
)
def test_the_landmark_analysis_of_the_pbc_trial(reference, rule, auc):
    data = {"outcome": "status", "case": "died", "time": "futime", "horizon": 1826, "id": "id"}
    data |= {"markers": ["bili"], "visits": {"time": "day", "use": rule, "until": 365}}
    method = {"name": "fixed", "coefficients": {"bili": 1}}
    file = str(reference / "pbc_visits.csv")
    summary = fit({"data": data, "method": method, **QUICK}, file).summary
    counts = [summary["data"][key] for key in ("rows", "cases", "controls", "dropped")]
    assert counts == [290, 66, 202, 22]
    assert summary["metrics"]["train"]["auc"]["value"] == pytest.approx(auc, abs=1e-6)

    data["visits"]["changes"] = ["bili"]
    assert study(file, **data).summary.missing["bili_change"] == 33
