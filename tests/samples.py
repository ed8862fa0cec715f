"""Configs and frames for tests that go through the whole product."""

import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pandas as pd

from biocomb_cli.engine.methods import METHODS
from biocomb_cli.workflow.simulate import simulate
from tests.builders import PIMA_MARKERS, ROOT

PIMA_TRAIN, PIMA_TEST = (ROOT / "sample_data" / f"pima_{part}.csv" for part in ("train", "test"))
PROGRAM = [sys.executable, "-m", "biocomb_cli"]


def config(markers, method="logistic", data=None, **sections):
    """A config that skips validation, the bootstrap and the report, unless told otherwise."""
    return {
        "data": {"outcome": "outcome", "markers": list(markers), **(data or {})},
        "method": method,
        "metrics": {"resamples": 0},
        "validation": {"scheme": "none"},
        "output": {"report": False},
        **sections,
    }


def pima_config(method="logistic", markers=PIMA_MARKERS, data=None, **sections):
    columns = {"path": str(PIMA_TRAIN), "outcome": "type", "case": "Yes", **(data or {})}
    return config(markers, method, columns, **sections)


def pima(path=PIMA_TRAIN):
    return pd.read_csv(path)


def simulated(design, rows, seed=0, centers=None):
    return pd.DataFrame(simulate(design, rows, seed, centers))


def read_result(path):
    """PyArrow reads every number back exactly; older versions of pandas' own parser do not."""
    return pd.read_csv(path, engine="pyarrow")


def values(summary, sample="train"):
    return {name: estimate["value"] for name, estimate in summary["metrics"][sample].items()}


def codes(summary):
    return {warning["code"] for warning in summary["warnings"]}


def least_options(name, markers):
    """A method with no more options than it needs."""
    options = {field.name for field in fields(METHODS[name])}
    given = {"fpr": 0.2, "coefficients": {marker: 1 / (1 + i) for i, marker in enumerate(markers)}}
    return {"name": name, **{key: value for key, value in given.items() if key in options}}


def shell(command, folder, **options):
    """Run a shell command line, with `biocomb` on the PATH."""
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=False,
        **options,
    )
