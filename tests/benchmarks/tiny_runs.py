"""Every benchmark runs to its end at a tiny size, where its targets are not judged.

`make tiny-benchmarks` runs this file. It is too slow for `make test`.
"""

import os
import subprocess
import sys

import pytest

from tests.benchmarks import honesty, reproduce, speed
from tests.benchmarks.timing import ROOT, TINY

# Two processes, since a benchmark can work in one and yet fail to send its jobs to others.
RUNS = [
    *(["speed", name] for name in speed.SECTIONS),
    ["honesty", *honesty.SECTIONS, "--studies", "2", "--jobs", "2"],
    ["reproduce", *reproduce.SECTIONS, "--replicates", "2", "--jobs", "2"],
    ["choices"],
    ["follow_up", "--studies", "1", "--jobs", "2"],
    ["weights", "--studies", "1", "--jobs", "2"],
    ["added_value", "--jobs", "2"],
    ["permutations"],
    ["new_centers", "--studies", "2", "--jobs", "2"],
    ["new_sites"],
    ["missing_values", "--studies", "pbc", "--jobs", "2"],
    ["rules", "--studies", "pima", "--jobs", "2"],
    ["real_studies", "--studies", "pima", "--jobs", "2"],
]
NEED_STUDIES = ("missing_values", "follow_up", "new_sites", "real_studies", "rules")


def printed_by(run, **environment):
    """Run a benchmark, which must succeed and print a table."""
    command = [sys.executable, "-m", f"tests.benchmarks.{run[0]}", *run[1:]]
    environment = os.environ | {TINY: "1"} | environment
    ran = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "| --- |" in ran.stdout
    return ran.stdout


def name(run):
    return " ".join(run[:2])


@pytest.mark.parametrize("run", RUNS, ids=name)
def test_it_prints_its_tables(run):
    printed = printed_by(run)
    if os.environ.get("BIOCOMB_REFERENCE_DATA"):  # nothing else may be done without
        assert "skipped" not in printed.lower()


@pytest.mark.parametrize("run", [run for run in RUNS if run[0] in NEED_STUDIES], ids=name)
def test_it_needs_only_the_public_studies(run):
    printed_by(run, BIOCOMB_REFERENCE_DATA="")
