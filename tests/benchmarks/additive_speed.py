"""`additive` beside R's glmnet, and its time and memory on very wide and very long files."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from biocomb_cli import fit
from tests import samples
from tests.benchmarks.timing import (
    COMMAND,
    duration,
    print_table,
    process,
    side_by_side,
    verdict,
)

# Prints the median seconds of a cross-validated lasso with glmnet's defaults, after a first run.
GLMNET = """
suppressPackageStartupMessages(library(glmnet))
study <- read.csv(commandArgs(trailingOnly = TRUE))
markers <- as.matrix(study[names(study) != "outcome"])
set.seed(0)
times <- replicate(8, system.time(cv.glmnet(markers, study$outcome, family = "binomial"))[[3]])
cat(median(times[-1]))
"""


def real_study(name):
    """As glmnet takes it: one matrix of numbers, with medians for the missing cells."""
    study = pd.read_csv(Path(os.environ["BIOCOMB_REFERENCE_DATA"], "studies", f"{name}.csv"))
    study = study.drop(columns="splits").rename(columns={"y": "outcome"})
    return pd.DataFrame(study.fillna(study.median()).to_numpy(float), columns=study.columns)


def simulated_study(rows, markers):
    outcome, logs = np.arange(rows) % 2, np.random.default_rng(0).normal(size=(rows, markers))
    logs[:, :10] += np.outer(outcome, 1 / np.arange(1, 11))
    return pd.DataFrame(np.exp(logs).round(4)).add_prefix("x").assign(outcome=outcome)


def glmnet_row(folder, name, target):
    study = real_study(name)
    study.to_csv(folder / "study.csv", index=False)
    config = samples.config(study.columns.drop("outcome"), "additive")
    [ours] = side_by_side(lambda: fit(config, study))
    (folder / "glmnet.R").write_text(GLMNET)
    theirs = float(process("Rscript", folder / "glmnet.R", folder / "study.csv")())
    figures = duration(ours), duration(theirs), f"{theirs / ours:.3g}×", f"{target}×"
    return [f"`{name}`", *figures, verdict(theirs >= target * ours)]


def command_cost(*arguments):
    """The seconds that a command takes, and the GB that its largest process holds at the most."""
    began, child = time.perf_counter(), subprocess.Popen([*COMMAND, *map(str, arguments)])
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, child.args)
    bytes_each = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * bytes_each / 1e9


def command_row(folder, title, study, sections, seconds, gigabytes=None):
    study.to_csv(folder / "study.csv", index=False)
    data = {"path": "study.csv", "outcome": "outcome", "markers": {"matching": ["*"]}}
    config = folder / "study.yaml"
    config.write_text(yaml.safe_dump({"data": data, "method": "additive", **sections}))
    costs = [command_cost("fit", config, "--quiet", "--out", folder / "fit") for _ in range(3)]
    taken, held = np.median(costs, axis=0)
    met = taken < seconds and held < (gigabytes or np.inf)
    most = f"{seconds} s, {gigabytes} GB" if gigabytes else f"{seconds} s"
    return [title, duration(taken), f"{held:.2f} GB", most, verdict(met)]


def command_rows(folder, has_studies):
    bare = {key: samples.config([])[key] for key in ("metrics", "validation", "output")}
    yield command_row(folder, "100 × 20,000, one fit", simulated_study(100, 20_000), bare, 5, 1)
    yield command_row(folder, "A million × 10, one fit", simulated_study(10**6, 10), bare, 60, 2)
    if has_studies:
        title = "`covid_olink`, `panel.size: auto`, validated, with the report"
        yield command_row(folder, title, real_study("covid_olink"), {"panel": {"size": "auto"}}, 20)


def main():
    has_studies = bool(os.environ.get("BIOCOMB_REFERENCE_DATA"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [["needs r-cran-glmnet and BIOCOMB_REFERENCE_DATA", *[""] * 4, verdict(False)]]
        if has_studies and shutil.which("Rscript"):
            rows = (glmnet_row(folder, *each) for each in (("ovarian", 3), ("covid_olink", 1)))
        header = ["Study", "`fit`", "`cv.glmnet`", "Ratio", "Target", ""]
        quicker = print_table("`additive` beside glmnet", header, rows)
        header = ["Job", "Time", "Memory", "At most", ""]
        rows = command_rows(folder, has_studies)
        return print_table("`additive`, whole commands", header, rows) and quicker


if __name__ == "__main__":
    raise SystemExit(not main())
