"""Long and wide files: `python -m tests.benchmarks.reading`.

Times are medians of CPU seconds, so that other work on the machine does not count.
"""

import resource
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from biocomb_cli.config.loading import load_config
from biocomb_cli.workflow import studies
from tests.samples import PROGRAM

RUNS = 3


def cpu_seconds(job):
    def spent():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = spent()
    job()
    return spent() - start


def medians(*jobs):
    return [
        median(times)
        for times in zip(*([*map(cpu_seconds, jobs)] for _ in range(RUNS)), strict=True)
    ]


def reader(file, **keys):
    """All that `fit` does before it trains: the rows, the cells and every warning."""
    data = {"path": str(file), "outcome": "y", "markers": {"matching": "OID*"}, **keys}
    config = load_config({"data": data, "method": "additive"})
    return lambda: studies.training_study(config, studies.training_table(config, None))


def long_file(folder, samples=1000, assays=3000):
    file, (assay, sample) = folder / "long.csv", np.divmod(np.arange(samples * assays), samples)
    columns = {
        "SampleID": np.array([f"S{n:04}" for n in range(samples)])[sample],
        "y": sample % 2,
        "OlinkID": np.array([f"OID{n:05}" for n in range(assays)])[assay],
        "NPX": np.random.default_rng(0).normal(3, 1, len(sample)).round(4),
    }
    csv.write_csv(pa.table(columns), file, csv.WriteOptions(quoting_style="none"))
    ours, theirs = medians(
        reader(file, long={"sample": "SampleID", "marker": "OlinkID", "value": "NPX"}),
        lambda: (
            csv.read_csv(file).to_pandas().pivot(index="SampleID", columns="OlinkID", values="NPX")
        ),
    )
    print(
        f"A long file of {samples * assays:,} rows: {ours:.2f} s, against {theirs:.2f} s for "
        f"PyArrow's read and pandas' pivot. Ratio {ours / theirs:.2f}; the target is under 3."
    )


def wide_file(folder, samples=100, markers=20_000):
    file, config = folder / "wide.csv", folder / "wide.yaml"
    values = np.random.default_rng(0).lognormal(size=(samples, markers)).round(4)
    frame = pd.DataFrame(values, columns=[f"OID{n:05}" for n in range(markers)])
    frame.assign(y=np.arange(samples) % 2).to_csv(file, index_label="id")

    def run(*arguments):
        return subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, check=True)

    config.write_bytes(run("init", file).stdout)
    read, init, check = medians(
        reader(file), lambda: run("init", file), lambda: run("check", config)
    )
    print(
        f"{samples} rows of {markers:,} markers: read in {read:.2f} s. With start-up, init takes "
        f"{init:.2f} s and check {check:.2f} s; the target is under 5."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        long_file(Path(name))
        wide_file(Path(name))
