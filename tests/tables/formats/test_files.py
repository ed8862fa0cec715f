"""However a file is saved, it gives the clean file's result."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from biocomb_cli import fit
from tests import samples
from tests.tables.forms import (
    FORMS,
    FRAME,
    MARKERS,
    ROWS,
    TITLES,
    commas,
    grouped,
    numbers,
    result_of,
    text,
    with_cell,
)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(form, folder, clean):
    summary = result_of(FORMS[form], folder).summary
    assert summary["data"]["rows_read"] == 60
    assert (summary["raw_coefficients"], summary["threshold"]) == (
        clean["raw_coefficients"],
        clean["threshold"],
    )


def test_windows_1252_is_detected_and_recorded(folder, clean):
    content = text(numbers(commas), ";").replace("α", "ä").encode("cp1252")
    summary = result_of(content, folder, ["TNF-ä µg", "glu", "ped"]).summary
    assert summary["threshold"] == clean["threshold"]
    detected = {
        "format": "text",
        "encoding": "cp1252",
        "delimiter": ";",
        "header_row": 1,
        "decimal": ",",
    }
    assert summary["data"]["detected"] == detected


@given(
    delimiter=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    changes=st.sets(
        st.sampled_from(
            [
                "grouped",
                "commas",
                "minus",
                "pad",
                "titles",
                "blank",
                "note",
                "index",
                "trailing",
                "gzip",
                "sep",
            ]
        )
    ),
)
def test_forms_combine(folder, clean, delimiter, end, encoding, changes):
    rows = ROWS
    for name, change in (
        ("grouped", grouped),
        ("commas", commas),
        ("minus", lambda cell: cell.replace("-", "−")),
        ("pad", lambda cell: f"\u00a0{cell} "),
    ):
        rows = numbers(change, rows) if name in changes else rows
    rows = [
        [str(n or "")] * ("index" in changes) + row + [""] * ("trailing" in changes)
        for n, row in enumerate(rows)
    ]
    rows = [*TITLES * ("titles" in changes), *rows[:20], *[[]] * ("blank" in changes), *rows[20:]]
    rows += [["Printed by the analyser"]] * ("note" in changes)
    content = (f"sep={delimiter}{end}" * ("sep" in changes) + text(rows, delimiter, end)).encode(
        encoding
    )
    summary = result_of(gzip.compress(content) if "gzip" in changes else content, folder).summary
    assert summary["raw_coefficients"] == clean["raw_coefficients"]


@pytest.mark.parametrize(
    ("delimiter", "other", "expected"),
    [(",", ["1", "1", "2", "1,3"], 1.234), (";", ["0,5", "1,3", "2,5", "7"], 1234)],
)
def test_another_column_settles_the_mark_unless_it_has_one_stray_cell(
    folder, delimiter, other, expected
):
    method, file = {"name": "fixed", "coefficients": {"glu": 1}}, folder / "new.csv"
    model = fit(samples.pima_config(method, ["glu"])).model
    file.write_text(text([["glu", "other"], *(["1.234", cell] for cell in other)], delimiter))
    assert model.predictions(file).columns["score"].tolist() == [expected] * 4


def test_single_precision_numbers_are_read_as_they_were_written(folder, clean):
    narrow = FRAME.astype(dict.fromkeys(MARKERS, "float32"))
    assert result_of(narrow.to_parquet(), folder).summary["threshold"] == clean["threshold"]


def test_predict_warns_when_blank_rows_shift_scores_that_have_no_id(folder):
    model, file = result_of(FORMS["blank rows"], folder).model, folder / "study.dat"
    assert not model.predictions(file).notices
    file.write_text(FORMS["blank rows"].replace("id,", "other,"))
    assert [notice.code for notice in model.predictions(file).notices] == ["blank_rows_skipped"]


def test_names_that_differ_only_in_case_stay_apart(folder, clean):
    content = text([[*row, "GLU" if n == 0 else "1"] for n, row in enumerate(ROWS)])
    assert result_of(content, folder).summary["threshold"] == clean["threshold"]


@pytest.mark.parametrize("late", ["NA", "<0.05", "nan"])
def test_text_far_below_the_sample_is_read(folder, late):
    rows = [*ROWS, *ROWS[1:] * 5]
    summary = result_of(text(with_cell(350, 3, late, rows)), folder).summary["data"]
    assert summary["missing"]["ped"] + summary["censored"]["ped"]["below"] == 1


def test_ids_keep_leading_zeros_and_numbers_survive_bit_for_bit(folder):
    frame = FRAME.assign(glu=np.random.default_rng(0).lognormal(0, 8, 60))
    model = result_of(frame.to_csv(index=False), folder).model
    predicted = model.predict(folder / "study.dat")
    assert predicted["id"].tolist() == FRAME["id"].tolist()
    assert predicted["score"].equals(model.predict(frame)["score"])


@pytest.mark.parametrize(
    ("marker", "expected"),
    [
        ("CA125", (332, 0, 2, 0.833504)),
        ("HE4", (329, 0, 0, 0.895677)),
        ("CA19-9", (325, 6, 4, 0.541275)),
        ("AFP", (327, 0, 2, 0.580716)),
    ],
)
def test_the_ovarian_workbook(reference, marker, expected):
    method = {"name": "fixed", "coefficients": {marker: 1}}
    summary = fit(
        samples.config([marker], method, {"outcome": "TYPE", "case": 0}), reference / "ovarian.xlsx"
    ).summary
    found = (
        summary["data"]["rows"],
        *summary["data"]["censored"][marker].values(),
        samples.values(summary)["auc"],
    )
    assert found == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("dtype", ["Int64", object])
def test_a_frame_may_mix_numbers_text_and_gaps(clean, dtype):
    mixed = pd.Series([x if n % 2 else f" {x}" for n, x in enumerate(FRAME["ped"])], dtype=object)
    whole = FRAME.assign(ped=mixed, glu=FRAME["glu"].astype("Int64"))
    frame = pd.concat((whole, FRAME.head(1).drop(columns="glu"))).astype({"glu": dtype})
    assert frame["glu"].iloc[-1] is pd.NA
    summary = fit(samples.config(MARKERS, data={"outcome": "type", "case": "Yes"}), frame).summary
    assert (summary["threshold"], summary["data"]["dropped"]) == (clean["threshold"], 1)
