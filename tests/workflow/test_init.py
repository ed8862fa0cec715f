"""`init` and `check`, as a new user meets them."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from biocomb_cli.engine.methods import METHODS
from tests import samples
from tests.builders import PIMA_MARKERS, ROOT


def started(biocomb, *arguments):
    ran = biocomb("init", *arguments)
    assert ran.code == 0, ran.err
    Path("study.yaml").write_text(ran.out)
    return yaml.safe_load(ran.out)["data"]


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"fixed"}))
def test_a_starter_config_is_valid_for_each_method(biocomb, method):
    data = started(biocomb, samples.PIMA_TRAIN, "--method", method)
    assert (data["outcome"], data["case"]) == ("type", ["Yes"])
    assert data["markers"] == PIMA_MARKERS[: 3 if method == "grid" else 7]
    assert biocomb("check", "study.yaml").code == 0


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("pancreas.csv", "", {"outcome": "status", "markers": ["ca199", "ca125"]}),
        ("duchenne.csv", "", {"outcome": "carrier", "id": "subject"}),
        ("heart_sites.csv", "", {"outcome": "disease", "center": "site"}),
        (
            "breast_tissue.csv",
            "--case car --case fad --case mas",
            {"id": "Case #", "control": ["adi", "con", "gla"]},
        ),
        ("ovarian.xlsx", "--case 0", {"outcome": "TYPE", "id": "SUBJECT_ID"}),
    ],
)
def test_real_files_lead_to_a_result(biocomb, reference, file, options, expected):
    if options:
        assert started(biocomb, reference / file)["case"] == "CHOOSE"
        ran = biocomb("fit", "study.yaml")
        assert (ran.code, "data.case" in ran.err, "Replace CHOOSE" in ran.err) == (2, True, True)
    data = started(biocomb, reference / file, *options.split())
    assert {key: data[key] for key in expected} == expected
    assert "num" not in data["markers"]
    assert biocomb("check", "study.yaml").code == 0
    assert (
        samples.values(biocomb("fit", "study.yaml", "--no-report", "--json").json, "cv")["auc"]
        > 0.7
    )


def test_columns_that_are_no_markers_are_left_out_with_a_reason(biocomb):
    frame = samples.pima()[["glu", "type"]].rename(columns={"glu": "NO"})
    frame = frame.assign(
        number=np.arange(332),
        copy=frame["NO"] * 2,
        stage=(frame["type"] == "Yes") * (1 + frame.index % 3),
    )
    frame.assign(**{"a: b #1": frame.index % 13 / 7, "date": "2024-01-31"}).to_csv(
        "lab.csv", sep=";", decimal=",", index=False
    )
    assert started(biocomb, "lab.csv")["markers"] == ["NO", "a: b #1"]
    assert "looks like the outcome" in Path("study.yaml").read_text()
    summary = biocomb(
        "check", "study.yaml", "--json", "--set", "data.markers=[NO, number, stage]"
    ).json
    assert samples.codes(summary) == {"marker_like_id", "marker_like_outcome"}


def test_an_unclear_outcome_is_left_to_the_user(biocomb):
    samples.pima().rename(columns={"type": "a"}).assign(b=np.arange(332) % 2).to_csv("lab.csv")
    assert started(biocomb, "lab.csv")["outcome"] == "CHOOSE"
    assert "'a', 'b'" in Path("study.yaml").read_text()
    assert started(biocomb, "lab.csv", "--outcome", "B")["case"] == [1]


def test_check_describes_each_marker_on_the_rows_that_have_it(biocomb):
    frame = samples.pima().assign(
        site=np.arange(332) // 166, bmi=["NA", "<19", *samples.pima()["bmi"][2:]]
    )
    frame.to_csv("lab.csv")
    config = samples.pima_config(markers=["glu", "bmi"], data={"path": "lab.csv", "center": "site"})
    summary = biocomb("check", config, "--json").json
    glu, bmi = summary["markers"].values()
    assert (glu["rows"], glu["least"], glu["most"], glu["auc"]) == pytest.approx(
        (332, 65, 197, 0.79705435)
    )
    assert (bmi["missing"], bmi["below"], bmi["least"]) == (1, 1, 19)
    assert summary["centers"]["0"]["cases"] == (frame["type"][:166] == "Yes").sum()
    assert not Path("results").exists()


def test_init_notes_censored_cells(biocomb):
    assert (
        "30 below a limit, 30 above a limit"
        in biocomb("init", ROOT / "sample_data/simulated_censored.csv").out
    )
