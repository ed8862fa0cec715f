import gc
import io
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

from biocomb_cli.cli.app import run
from biocomb_cli.engine.validation import panels

# The tests already share out the cores. Only those that ask for `jobs` start worker processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the tests, which live to the end."""
    gc.freeze()


@pytest.fixture(autouse=True)
def few_half_samples(request, monkeypatch):
    """Cut stability selection short, as it takes most of a small panel's time."""
    if not request.node.get_closest_marker("all_half_samples"):
        monkeypatch.setattr(panels, "HALF_SAMPLES", 6)


@pytest.fixture(scope="session")
def reference():
    """The folder of public data sets that may not be shipped with the project."""
    if not os.environ.get("BIOCOMB_REFERENCE_DATA"):
        pytest.skip("BIOCOMB_REFERENCE_DATA does not name the folder of reference data sets")
    return Path(os.environ["BIOCOMB_REFERENCE_DATA"]).absolute()


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def biocomb(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder. A dict stands for a config."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, stdin=b""):
        for argument in arguments:
            if isinstance(argument, dict):
                Path("study.yaml").write_text(yaml.safe_dump(argument, sort_keys=False))
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        code = run(["study.yaml" if isinstance(a, dict) else str(a) for a in arguments])
        return Ran(code, *capsys.readouterr())

    return command
