"""How the time and the memory of `additive` grow, up to a biobank."""

import os
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from biocomb_cli import fit
from tests import samples
from tests.benchmarks.timing import (
    COMMAND,
    duration,
    now,
    print_table,
    process,
    seconds,
    side_by_side,
    sized,
    verdict,
)

# What each design adds to the config's `data`.
DESIGNS = {
    "Plain": {},
    "20 centres": {"center": "center"},
    "Two rows a subject": {"id": "subject"},
    "Follow-up": {"time": "years", "horizon": 5},
}
MOST_TIME = 15  # for ten times the rows or the markers
MOST_MEMORY = 12
# A small process starts the command, because a child's peak counts its parent's memory too.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def simulated_study(rows, markers):
    """Log-normal markers with a common factor, of which five carry signal, and then the outcome."""
    rows, markers = sized((rows, markers), (120, 12))
    rng = np.random.default_rng(0)
    logs = rng.normal(scale=0.8, size=(markers, rows))
    logs += rng.normal(scale=0.6, size=rows)
    is_case = rng.random(rows) < expit(np.array([1, -0.8, 0.7, 0.6, -0.5]) @ logs[:5] - 0.7)
    study = pd.DataFrame(np.exp(logs, out=logs).T, copy=False).add_prefix("x")
    return study.assign(outcome=is_case.astype(int))


def with_design(study):
    """Add centres, subjects with two rows of one class, and the years to an event or to leaving."""
    rng = np.random.default_rng(1)
    by_class = study.groupby("outcome").cumcount() // 2
    return study.assign(
        center=rng.integers(sized(20, 2), size=len(study)),
        subject=2 * by_class + study["outcome"],
        years=rng.uniform(0.1, np.where(study["outcome"], 6, 20)),
    )


def config_for(data=None, **sections):
    """The defaults, but for the outer validation."""
    data = {"outcome": "outcome", "markers": {"matching": ["x*"]}, **(data or {})}
    return {"data": data, "method": "additive", "validation": {"scheme": "none"}, **sections}


def warm_up():
    """Make one small fit, which imports all that a fit needs."""
    fit(config_for(), simulated_study(200, 40))


def peak_bytes(job):
    """The most memory that the job's arrays and objects hold at once."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth_rows():
    for title, data in DESIGNS.items():
        smallest, *larger = (
            partial(fit, config_for(data), with_design(simulated_study(*shape)))
            for shape in ((1_000, 200), (10_000, 200), (1_000, 2_000))
        )
        [base_time] = side_by_side(smallest, runs=3)
        base_memory = peak_bytes(smallest)
        row = [title, f"{duration(base_time)}, {base_memory / 1e6:.0f} MB"]
        met = True
        for job in larger:
            time_ratio = seconds(job) / base_time
            memory_ratio = peak_bytes(job) / base_memory
            row.append(f"{time_ratio:.1f}×, {memory_ratio:.1f}×")
            met &= time_ratio <= MOST_TIME and memory_ratio <= MOST_MEMORY
        yield [*row, f"{MOST_TIME}×, {MOST_MEMORY}×", verdict(met)]


def growth():
    warm_up()
    header = ["Design", "1,000 × 200", "10,000 × 200", "1,000 × 2,000", "At most", ""]
    return print_table("`additive`: growth of time and memory", header, growth_rows())


def imputation_row(rows, markers, most):
    study = simulated_study(rows, markers)
    is_hidden = np.random.default_rng(0).random(study.shape) < 0.05
    study = study.mask(is_hidden & (study.columns != "outcome"))
    median = seconds(partial(validated_fit, study, "median"))
    regression = seconds(partial(validated_fit, study, "regression"))
    ratio = regression / median
    figures = duration(median), duration(regression), f"{ratio:.2f}", f"{most}"
    return [f"{rows:,} × {markers:,}", *figures, verdict(ratio <= most)]


def validated_fit(study, missing):
    markers = study.columns[:-1]
    config = samples.config(markers, "additive", {"missing": missing}, validation={"repeats": 1})
    return fit(config, study, jobs=1)


def imputation():
    """The time that imputation by regression adds to a fit, beside the median's."""
    validated_fit(simulated_study(60, 5), "regression")  # so that no import is timed
    header = ["Rows × markers", "median", "regression", "Ratio", "At most", ""]
    rows = (imputation_row(*size) for size in ((1000, 200, 2), (100, 5000, 3)))
    return print_table("A validated fit with 5% of its cells missing", header, rows)


def real_study(name):
    """One matrix of numbers, with medians for the missing cells."""
    study = pd.read_csv(Path(os.environ["BIOCOMB_REFERENCE_DATA"], "studies", f"{name}.csv"))
    study = study.drop(columns="splits").rename(columns={"y": "outcome"})
    study = study.iloc[:, : sized(None, 12)]
    return pd.DataFrame(study.fillna(study.median()).to_numpy(float), columns=study.columns)


def fit_cost(file, sections, *options):
    """The seconds that `biocomb fit` takes on a file, and the GB that its largest process holds."""
    data = {"path": file.name, "outcome": "outcome", "markers": {"matching": ["*"]}}
    config = file.with_suffix(".yaml")
    config.write_text(yaml.safe_dump({"data": data, "method": "additive", **sections}))
    command = *COMMAND, "fit", config, "--out", file.with_suffix(""), *options

    began = now()
    peak = int(process(sys.executable, "-c", PEAK_MEMORY, *command)().split()[-1])
    return now() - began, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def command_row(folder, title, study, sections, most_seconds, gigabytes=None):
    study.round(4).to_csv(folder / "study.csv", index=False)
    costs = [fit_cost(folder / "study.csv", sections, "--quiet") for _ in range(sized(3, 1))]
    taken, held = np.median(costs, axis=0)
    met = taken < most_seconds and held < (gigabytes or np.inf)
    most = f"{most_seconds} s, {gigabytes} GB" if gigabytes else f"{most_seconds} s"
    return [title, duration(taken), f"{held:.2f} GB", most, verdict(met)]


def command_rows(folder):
    bare = {key: samples.config([])[key] for key in ("metrics", "validation", "output")}
    yield command_row(folder, "100 × 20,000, one fit", simulated_study(100, 20_000), bare, 5, 1)
    yield command_row(folder, "A million × 10, one fit", simulated_study(10**6, 10), bare, 60, 2)
    title = "`covid_olink`, `panel.size: auto`, validated, with the report"
    if os.environ.get("BIOCOMB_REFERENCE_DATA"):
        yield command_row(folder, title, real_study("covid_olink"), {"panel": {"size": "auto"}}, 20)
    else:
        yield [title, "", "", "", "skipped: needs BIOCOMB_REFERENCE_DATA"]


def whole_commands():
    with tempfile.TemporaryDirectory() as name:
        header = ["Job", "Time", "Memory", "At most", ""]
        return print_table("`additive`, whole commands", header, command_rows(Path(name)))


def biobank():
    """One fit with its threshold and report. On a terminal, the command shows its progress."""
    with tempfile.TemporaryDirectory() as name:
        file = Path(name, "biobank.parquet")
        simulated_study(50_000, 3_000).to_parquet(file, use_dictionary=False)
        taken, held = fit_cost(file, {"validation": {"scheme": "none"}})
    figures = duration(taken), f"{held:.1f} GB", "12 GB"
    row = ["50,000 × 3,000 from Parquet", *figures, verdict(held < 12)]
    return print_table("A biobank", ["Job", "Time", "Memory", "At most", ""], [row])
