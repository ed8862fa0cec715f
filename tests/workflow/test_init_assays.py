"""`init` on the exports of proteomics and qPCR, with the columns that their makers document."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biocomb_cli import fit
from tests.tables.reshaping.files import LONG, codes, config, frame, melted, message, saved, study
from tests.workflow.test_init_layouts import started
from tests.workflow.test_init_roles import filled_in

WIDE = frame(24)
NAMES = list(WIDE["sample"])
PROTEINS = [f"P{n:05}" for n in range(60)]
AMOUNTS = np.random.default_rng(0).lognormal(16, 1, (60, 24)).round()
JOIN = "--set", "data.join={path: clinical.csv, by: sample}"


def by_sample(heading, values):
    return {heading.format(name): own for name, own in zip(NAMES, values.T, strict=True)}


def medians(summary):
    return {name: marker["median"] for name, marker in summary["markers"].items()}


def test_maxquant_loses_its_marked_rows_and_is_asked_about_zeros(biocomb):
    amounts = np.where(np.random.default_rng(1).random(AMOUNTS.shape) < 0.1, 0, AMOUNTS)
    amounts[3] = 0
    groups = pd.DataFrame(
        {"Protein IDs": ["CON__P02768", "REV__Q1", *PROTEINS[2:]], "Gene names": "ALB"}
        | by_sample("Peptides {}", amounts % 9)
        | {"Intensity": amounts.sum(axis=1)}
        | by_sample("Intensity {}", amounts * 3)
        | by_sample("LFQ intensity {}", amounts)
        | {"Only identified by site": ["", "", "+", *[""] * 57], "id": range(60)}
    )
    saved(WIDE[["sample", "y"]], "clinical.csv")
    keys, _ = started(biocomb, groups.to_csv(sep="\t", index=False), *JOIN)
    assert keys["transposed"] == {"names": "Protein IDs", "samples": ["LFQ intensity *"]}
    summary = filled_in(biocomb, below="[0]")
    assert list(summary["markers"]) == PROTEINS[4:]
    assert [own["below"] for own in summary["markers"].values()] == list((amounts[4:] == 0).sum(1))
    assert list(medians(summary).values()) == list(np.median(amounts[4:], axis=1))
    every = biocomb("check", "study.yaml", "--json", "--set", "data.markers.except=P00003").json
    flagged = {notice["code"]: notice["message"] for notice in every["warnings"]}["qc_flagged"]
    assert "CON__P02768" in flagged and "REV__Q1" in flagged


@pytest.mark.parametrize("heading", ["D:\\runs\\{}.raw", "/data/{}.d", "{}"])
def test_a_diann_matrix_needs_only_its_outcome(biocomb, heading):
    matrix = pd.DataFrame(
        {"Protein.Group": ["cRAP-P00761", *PROTEINS[1:]], "Protein.Names": "X_HUMAN", "Genes": "G"}
        | {"N.Sequences": range(60), "N.Proteotypic.Sequences": range(60)}
        | by_sample(heading, AMOUNTS)
    )
    saved(WIDE[["sample", "y"]], "clinical.csv")
    started(biocomb, matrix.to_csv(sep="\t", index=False), *JOIN)
    summary = filled_in(biocomb)
    assert medians(summary) == dict(zip(PROTEINS[1:], np.median(AMOUNTS[1:], axis=1), strict=True))
    assert (summary["data"]["rows_read"], summary["warnings"]) == (24, [])


CYCLES = WIDE.assign(a=30 - WIDE["b"], b=25 + WIDE["a"] / 4)


def wells(nothing):
    twice = melted(pd.concat([CYCLES, CYCLES])).astype({"value": object})
    twice.loc[(twice["sample"] == "S00") & (twice["assay"] == "a"), "value"] = nothing
    return twice.assign(Well=range(len(twice)))


def test_a_quantstudio_export_loses_its_controls_and_omitted_wells(biocomb):
    results = wells("Undetermined").assign(Task="UNKNOWN", Omit="false")
    extra = [
        results[1:2].assign(value=9.0, Omit="true"),
        results[:2].assign(sample="water", Task="NTC").drop(columns="y"),
        pd.DataFrame({"Well": [99], "Omit": "false"}),
    ]
    names = {"sample": "Sample Name", "assay": "Target Name", "value": "CT"}
    table = pd.concat([results, *extra]).rename(columns=names).to_csv(sep="\t", index=False)
    setup = "* Block Type = 96-Well\n\n[Sample Setup]\nWell\tSample Name\tTask\n1\tS00\tUNKNOWN\n"
    keys, _ = started(biocomb, f"{setup}[Results]\n{table}")
    assert (keys["log_scale"], keys["where"]) == ("ct", {"Task": ["UNKNOWN"], "Omit": ["false"]})
    summary = filled_in(biocomb)
    assert (summary["data"]["rows_read"], summary["markers"]["a"]["above"]) == (24, 1)
    assert summary["markers"]["a"]["least"] == pytest.approx(CYCLES["a"][1:].min())


def test_a_cfx_export_is_asked_about_its_empty_wells(biocomb):
    results = wells("NaN").assign(Content=lambda data: "Unkn-" + data["sample"].str[1:])
    table = pd.concat([results, results[:2].assign(sample="", Content="NTC", y=None)])
    keys, _ = started(biocomb, table.rename(columns={"assay": "Target", "value": "Cq"}))
    summary = filled_in(biocomb, above="[NaN]")
    assert (keys["log_scale"], summary["data"]["rows_read"]) == ("ct", 24)
    assert summary["markers"]["a"]["above"] == 1


def test_a_table_of_cycles_is_known_by_its_values(biocomb):
    data = CYCLES.assign(a=["Undetermined", *CYCLES["a"][1:]], age=np.arange(24) % 7 * 3 + 25)
    assert started(biocomb, data)[0]["log_scale"] == {"a": "ct", "b": "ct"}


def olink():
    long = melted(WIDE.assign(c=WIDE["a"] ** 2), "abc").assign(LOD=0.5)
    long["SampleQC"] = long["sample"].map({"S00": "FAIL", "S01": "WARN"}).fillna("PASS")
    long["AssayQC"] = np.where(long["assay"] == "c", "WARN", "PASS")
    return long.rename(columns={"value": "NPX"})


def test_olink_keeps_what_passed_and_its_values_below_the_limit(biocomb):
    keys, text = started(biocomb, olink())
    assert keys["log_scale"] == "log2" and "no value of 'c'" in text
    summary = filled_in(biocomb)
    assert medians(summary) == pytest.approx(WIDE[["a", "b"]][2:].median().to_dict())
    assert (summary["markers"]["b"]["below"], summary["warnings"]) == (0, [])


def test_only_flags_on_the_rows_that_are_used_are_warned_of():
    long, keys = olink(), {"long": LONG | {"value": "NPX"}}
    words = message(study(long, **keys), "qc_flagged")
    assert "48 rows" in words and "'FAIL' or 'WARN' in 4" in words and "AssayQC" not in words
    assert "'AssayQC' is 'WARN' in 24" in message(study(long, markers=["c"], **keys), "qc_flagged")
    assert not codes(study(long, where={"SampleQC": ["PASS", "WARN"]}, **keys))
    unlabelled = long.assign(y=long["y"].where(long["SampleQC"] == "PASS"))
    assert codes(study(unlabelled, **keys)) == {"rows_dropped"}
    model = fit(config(**keys), long[long["SampleQC"] == "PASS"]).model
    assert "qc_flagged" in codes(model.predictions(long))


def test_a_verdict_may_be_blank_or_the_outcome(biocomb):
    data = WIDE.assign(**{"QC flag": ["FAIL", *[""] * 23]}, quality=["pass", "fail"] * 12)
    keys, _ = started(biocomb, data, "--outcome", "quality", "--case", "fail")
    assert (keys["where"], filled_in(biocomb)["data"]["rows"]) == ({"QC flag": [""]}, 23)


def test_olinks_wide_sheet_is_known_for_npx(biocomb):
    head = "Assay,IL6,IL8,QC Warning\nUniprot ID,P05231,P10145,\nOlinkID,OID00482,OID00471,\n"
    body = WIDE[["sample", "a", "b"]].assign(qc=["Warning", *["Pass"] * 23])
    saved(WIDE[["sample", "y"]], "clinical.csv")
    joined = "--set", "data.join={path: clinical.csv, by: {Assay: sample}}"
    keys, _ = started(biocomb, head + body.to_csv(index=False, header=False), *joined)
    assert (keys["log_scale"], filled_in(biocomb)["data"]["rows"]) == ("log2", 23)


def test_an_adat_loses_its_flagged_samples_factors_and_control_reagents(biocomb):
    about = {
        "SeqId": ["10000-28", "10001-7", "10003-15", "2171-12", "10006-25"],
        "Organism": ["Human", "Human", "Human", "Human", "Mouse"],
        "Type": ["Protein", "Protein", "Protein", "Hybridization Control Elution", "Protein"],
    }
    samples = WIDE[["sample", "y"]].assign(
        RowCheck=["FLAG", *["PASS"] * 23], Factor=WIDE["a"], gap=""
    )
    lines = [
        "^HEADER\n^TABLE_BEGIN",
        *("\t".join([*[""] * 4, field, *texts]) for field, texts in about.items()),
        "\t".join(["SampleId", "y", "RowCheck", "Factor", *[""] * 6]),
        samples.join(pd.DataFrame(AMOUNTS[:5].T)).to_csv(sep="\t", index=False, header=False),
    ]
    keys, _ = started(biocomb, "\n".join(lines))
    assert (keys["markers"], keys["where"]) == (about["SeqId"][:3], {"RowCheck": ["PASS"]})
    found = study(Path("lab.csv").absolute(), id="SampleId", markers=about["SeqId"])
    words = " ".join(notice.message for notice in found.notices if notice.code == "qc_flagged")
    assert all(part in words for part in ("'FLAG' in 1", "2171-12", "10006-25"))
