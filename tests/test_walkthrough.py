"""The walk-through's commands do what its text says."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests import samples
from tests.builders import ROOT

PAGE = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")


def lines(language):
    text = "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))
    return text.replace("\\\n", "").splitlines()


@pytest.mark.all_half_samples
def test_from_an_export_to_a_card_a_new_site_and_the_next_study(biocomb):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    ran = []
    for line in lines("sh"):
        program, *arguments = shlex.split(line)
        if program == "biocomb":
            ran.append(biocomb(*arguments))
            assert ran[-1].code == 0, ran[-1].err
        else:
            assert samples.shell(line, ".").returncode == 0, line
    _, check, panel, card, _, predict, evaluate, update, plan = ran

    assert "240 rows used" in check.out and "96 cases" in check.out
    assert "5-fold validation" in panel.out and "warning" not in panel.err + card.err
    selection = pd.read_csv("results/study/selection.csv")
    assert set(selection.marker[selection.chosen]) == {"SIM2", "SIM5", "SIM9"}
    for name in ("report.html", "panel.csv", "curves.csv"):
        assert Path("results/study", name).stat().st_size
    assert "SIM9" in Path("calculator.html").read_text(encoding="utf-8")
    assert "'CTRL4-1', 'CTRL4-2'" in predict.err
    assert pd.read_csv("scores.csv")[["score", "risk"]].count().tolist() == [80, 80]
    assert "biocomb update" in evaluate.err
    markers = pd.read_csv("results/site/markers.csv")
    assert markers.marker[markers.corrected].tolist() == ["SIM2"]

    for run, pattern, sentence in [
        (card, r"Positive at (\d+) points", "positive at {} points or more"),
        (evaluate, r"AUC +([\d.]+)", "The AUC is still {},"),
        (evaluate, r"Specificity +([\d.]+)", "has fallen to {},"),
        (update, r"a shift of (\S+)", "a shift of {} in"),
        (update, r"and (\d+) controls", "site's {} controls"),
        (plan, r"needs (\d+ cases and \d+ controls)", "needs {}."),
        (plan, r"a cohort of ([\d,]+)", "a cohort of {}."),
    ]:
        assert sentence.format(re.search(pattern, run.out)[1]) in " ".join(PAGE.split())

    # The weekly check, to which the page leads, notices an assay that drifts.
    join = "data.join={path: sample_data/simulated_clinical.csv, by: SampleID}"
    weekly = "evaluate", "results/study", "latest.csv", "--set", join, "--require", "warnings<1"
    latest = pd.read_csv("sample_data/simulated_npx_later.csv")
    for drift, code in (0, 0), (2, 5):
        drifted = latest.assign(NPX=latest.NPX + drift * (latest.Assay == "SIM2"))
        drifted.to_csv("latest.csv", index=False)
        assert biocomb(*weekly).code == code


def test_the_sample_files_are_what_their_generator_writes_and_the_page_shows(tmp_path):
    runpy.run_path(str(ROOT / "sample_data/simulate_lab.py"))["write"](tmp_path)
    written = list(tmp_path.iterdir())
    assert len(written) == 4
    for file in written:
        assert file.read_text() == (ROOT / "sample_data" / file.name).read_text()
    shown = zip(*map(str.split, lines("text")), strict=True)
    for name, head in zip(("npx", "clinical"), shown, strict=True):
        assert (tmp_path / f"simulated_{name}.csv").read_text().startswith("\n".join(head))
