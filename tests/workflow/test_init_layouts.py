"""`init` on files as instruments and databases write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.tables.reshaping.files import frame, melted, saved

WIDE = frame()
TWICE = pd.concat([WIDE.assign(a=WIDE["a"] + x) for x in (0, 0.01)]).sort_values("sample")


def olink():
    long = melted(WIDE).rename(columns={"sample": "SampleID", "assay": "OlinkID", "value": "NPX"})
    long = long.assign(Assay="IL6", PlateID="P1", LOD=-9.5, SampleType="SAMPLE")
    control = long[:1].assign(SampleID="PC", y=None, SampleType="PLATE_CONTROL")
    return pd.concat([control, control, long]).to_csv(index=False, sep=";")


def msd():
    long = melted(TWICE).rename(columns={"value": "Calc. Concentration"})
    long = long.assign(Signal=np.arange(240) * 7, **{"Detection Range": "In Detection Range"})
    return "Plate_1\n" + long.to_csv(index=False)


def redcap():
    events = {"enrol": ["y"], "baseline": ["a", "b"], "year_1": ["a"]}
    forms = [WIDE[["sample", *own]].assign(redcap_event_name=name) for name, own in events.items()]
    data = pd.concat(forms).sort_values("sample", kind="stable")
    return data[["sample", "redcap_event_name", "y", "a", "b"]].to_csv(index=False)


def blocks():
    return "".join(f"DataType:,{n}\n{WIDE.to_csv(index=False)}\n" for n in ("Median", "Result"))


ONCE = TWICE.mask(TWICE["sample"].duplicated().to_numpy()[:, None] & [True, True, False, False])
LAYOUTS = {
    "olink": (olink(), {"where": {"SampleType": ["SAMPLE"]}, "id": "SampleID"}),
    "msd": (msd(), {"replicates": "mean"}),
    "redcap": (redcap(), {"where": {"redcap_event_name": ["enrol", "baseline"]}}),
    "blocks": (blocks(), {"block": "Result"}),
    "turned": (WIDE.astype(object).set_index("sample").T.to_csv(), {"id": "column_1"}),
    "no header": (WIDE.to_csv(index=False, header=False), {"header_row": "none"}),
    "duplicates": (TWICE.to_csv(index=False), {"replicates": "mean"}),
    "written once": (ONCE.to_csv(index=False), {"fill_down": ["sample", "y"]}),
    "stars": (
        WIDE.assign(a=[f"*{x}" if x > 5 else x for x in WIDE["a"]]).to_csv(index=False),
        {"extrapolated": ["*"]},
    ),
}


def started(biocomb, data, *arguments):
    Path("lab.csv").write_text(data if isinstance(data, str) else data.to_csv(index=False))
    ran = biocomb("init", "lab.csv", "--out", "study.yaml", *arguments)
    assert (ran.code, ran.out) == (0, ""), ran.err
    text = Path("study.yaml").read_text("utf-8")
    return yaml.safe_load(text)["data"], text


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gets_a_config_that_reads_the_study(biocomb, name):
    content, expected = LAYOUTS[name]
    data, text = started(biocomb, content)
    assert {key: data.get(key) for key in expected} == expected
    summary = biocomb("check", "study.yaml", "--json").json
    assert (summary["method"]["name"], summary["data"]["rows"], summary["warnings"]) == (
        "auto",
        60,
        [],
    )
    medians = [marker["median"] for marker in summary["markers"].values()]
    assert medians == pytest.approx(WIDE[["a", "b"]].median().tolist(), abs=0.011)
    assert name != "redcap" or "'year_1'" in text


def test_an_outcome_in_another_file_is_offered_and_then_joined(biocomb):
    long = melted(WIDE.drop(columns="y"))
    data, text = started(biocomb, long)
    assert data["outcome"] == "CHOOSE" and "# join: {path: clinical.csv, by: sample}" in text
    Path("study.yaml").unlink()
    saved(WIDE[["sample", "y"]], "clinical.csv")
    data, _ = started(biocomb, long, "--set", "data.join={path: clinical.csv, by: sample}")
    assert (data["path"], data["join"]["path"], data["outcome"]) == ("lab.csv", "clinical.csv", "y")
    assert biocomb("check", "study.yaml", "--json").json["data"]["rows"] == 60


def test_every_column_is_used_or_has_a_comment_and_doubts_are_listed(biocomb):
    data, text = started(
        biocomb,
        WIDE.assign(
            PlateID=np.arange(60) // 4,
            patient=np.arange(60) // 4 * 2 + np.arange(60) % 2,
            site=np.arange(60) // 30,
            hospital=np.arange(60) // 20,
            sex=["F", "M", "M"] * 20,
            note=[f"seen {n}" for n in range(60)],
            rare=["<0.5"] * 57 + ["0.6", "0.6", "0.6"],
        ),
    )
    assert (data["id"], data["center"], data["markers"]) == ("patient", "site", ["a", "b", "rare"])
    assert "could also be 'sample'" in text and "could also be 'hospital'" in text
    assert "# categories: [sex]" in text
    assert all(f"# - {name} " in text for name in ("PlateID", "note", "sex", "sample", "hospital"))


def test_centres_that_number_their_own_subjects(biocomb):
    data, _ = started(biocomb, WIDE.assign(sample=np.arange(60) % 30, site=np.arange(60) // 30))
    assert data["id_within_center"] is True and "replicates" not in data


@pytest.mark.parametrize(("markers", "form"), [(50, list), (51, dict)])
def test_above_fifty_markers_the_mapping_form_is_written(biocomb, markers, form):
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(60, markers))).add_prefix("m")
    data, _ = started(biocomb, WIDE[["sample", "y"]].join(values).assign(note="ok"))
    assert isinstance(data["markers"], form)
    assert list(biocomb("check", "study.yaml", "--json").json["markers"]) == list(values)


def test_out_never_overwrites(biocomb):
    _, text = started(biocomb, WIDE.rename(columns={"a": "TNF-α"}))
    ran = biocomb("init", "lab.csv", "--out", "study.yaml")
    assert (ran.code, "never overwrites" in ran.err) == (1, True)
    assert "TNF-α" in text and Path("study.yaml").read_text("utf-8") == text
