"""The walk-through's commands do what its text says."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests import samples
from tests.builders import ROOT

PAGE = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")


def lines(language):
    text = "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))
    return text.replace("\\\n", "").splitlines()


def test_from_an_export_to_a_cron_job(biocomb, tmp_path):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    ran = {}
    for line in lines("sh"):
        program, *arguments = shlex.split(line)
        if program == "biocomb":
            ran[arguments[0]] = last = biocomb(*arguments)
            assert last.code == 0, last.err
        else:
            assert samples.shell(line, ".").returncode == 0, line
    assert "240 rows used" in ran["check"].out and "96 cases" in ran["check"].out
    assert "5-fold validation" in ran["fit"].out and "warning" not in ran["fit"].err
    selection = pd.read_csv("results/study/selection.csv")
    assert set(selection.marker[selection.chosen]) == {"SIM2", "SIM5", "SIM9"}
    for name in ("report.html", "panel.csv", "curves.csv"):
        assert Path("results/study", name).stat().st_size
    assert "'CTRL4-1', 'CTRL4-2'" in ran["predict"].err
    assert pd.read_csv("scores.csv").score.count() == 80
    assert '"SIM9"' in Path("score.sql").read_text()

    Path(".venv").symlink_to(sys.prefix)
    [entry] = lines("crontab")
    job = entry.split(maxsplit=5)[5].replace("/srv/study", str(tmp_path))
    options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
    bare = {"PATH": "/usr/bin:/bin", "PYTHONPATH": str(ROOT)}
    weekly = subprocess.run(["/bin/sh", "-c", job], env=bare, **options)
    assert (weekly.returncode, weekly.stdout, weekly.stderr) == (0, "", "")

    latest = pd.read_csv("latest.csv")
    latest.assign(NPX=latest.NPX + 2 * (latest.Assay == "SIM2")).to_csv("latest.csv", index=False)
    drifted = biocomb(*shlex.split(job.split("/biocomb ")[-1]))
    assert (drifted.code, "warnings<1 is not met" in drifted.err) == (5, True)


def test_the_sample_files_are_what_their_generator_writes_and_the_page_shows(tmp_path):
    runpy.run_path(str(ROOT / "sample_data/simulate_lab.py"))["write"](tmp_path)
    written = list(tmp_path.iterdir())
    assert len(written) == 3
    for file in written:
        assert file.read_text() == (ROOT / "sample_data" / file.name).read_text()
    shown = zip(*map(str.split, lines("text")), strict=True)
    for name, head in zip(("npx", "clinical"), shown, strict=True):
        assert (tmp_path / f"simulated_{name}.csv").read_text().startswith("\n".join(head))
