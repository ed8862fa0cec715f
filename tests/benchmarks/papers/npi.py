"""Coolen-Maturi's Tables 1 to 8."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from biocomb_cli.engine.methods.npi.method import Npi
from tests.benchmarks.papers.replicates import TALLY, draw, fitted, printed, standing, tally
from tests.benchmarks.timing import print_table, skip, verdict
from tests.npi_examples import ALONE, COMBINATIONS, OBJECTIVES, SCENARIOS, fit_example

TABLES = {5: ("normal", False), 6: ("normal", True), 7: ("gamma", False), 8: ("gamma", True)}
ROUNDING = 5e-5


def example_rows(reference):
    """One fit for each scenario; its `npi_subsets.csv` holds all that the tables print."""
    for scenario, markers in ALONE.items():
        table = fit_example(reference, scenario, list(markers), "npi").table("npi_subsets")
        table["markers"] = [" + ".join(sorted(each.split(" + "))) for each in table["markers"]]
        table, theirs = table.set_index(["markers", "objective"]), dict(markers)
        for line in (line.split() for line in COMBINATIONS if line.startswith(scenario)):
            theirs[" + ".join(sorted(line[1].split(",")))] = [*map(float, line[3::2])]
        limits = "with" if scenario == "+" else "without"
        study = f"pancreas {scenario}" if scenario in SCENARIOS else f"Duchenne {limits} limits"
        for subset, values in theirs.items():
            ours = np.array([table.loc[(subset, name), f"{name}_auc"] for name in OBJECTIVES])
            figures = (f"{a:.4f} ({b:.4f})" for a, b in zip(ours, values, strict=True))
            yield [study, subset, *figures, verdict((ours >= np.array(values) - ROUNDING).all())]


def best_aucs(seed, place, rows, parameters):
    seed += 10**4 * place  # cells with the same seeds would all err the same way
    study = draw("censored", rows, seed, **parameters)
    optima = fitted(Npi(), study, seed, final=True).solution.details["optima"]
    return [optima[name][f"{name}_auc"] for name in OBJECTIVES]


def misprinted(cell):
    """Table 8's first block for 100 rows is a copy of that for 200.

    In Table 6, one lower AUC for 200 rows is 0.013 below its value for 100, where its neighbours
    are 0.006 and 0.009 above theirs.
    """
    copied = (cell.table, cell.n) == (8, 100)
    odd = (cell.table, cell.n, cell.auc1, cell.auc2) == (6, 200, 0.8, 0.6)
    return cell.correlation == 0 and (copied or odd)


def cell_rows(cells, effort, judged):
    for cell in cells.itertuples():
        family, limits = TABLES[cell.table]
        given = {name: getattr(cell, name) for name in ("auc1", "auc2", "correlation")}
        parameters = given | {"family": family, "limits": limits}
        means = effort.means(best_aucs, cell.Index, cell.n, parameters)
        pairs = [(mean, getattr(cell, name)) for mean, name in zip(means, OBJECTIVES, strict=True)]
        errors = [mean.errors_above(value, 1e-3) for mean, value in pairs]
        words = "misprinted" if misprinted(cell) else ", ".join(map(standing, errors))
        if not misprinted(cell):
            gaps = [mean.value - value for mean, value in pairs]
            judged += [(cell.table, *each) for each in zip(errors, gaps, strict=True)]
        figures = (f"{mean:.4f} ({value:.3f})" for mean, value in pairs)
        yield [*map(str, (cell.table, cell.n, *given.values())), *figures, words]


def summary_rows(judged):
    """Among so many cells one may be three errors low by chance, so the mean is what is judged."""
    for table, group in pd.DataFrame(judged, columns=["table", "errors", "gap"]).groupby("table"):
        family, limits = TABLES[table]
        title, gaps = f"{table}: {family}, {'with' if limits else 'no'} limits", group["gap"]
        figures = f"{gaps.mean():+.4f}", f"{gaps.min():+.3f} to {gaps.max():+.3f}"
        yield [title, *tally(group["errors"]), *figures, verdict(gaps.mean() > -0.003)]


def main(effort):
    aucs = [f"Best {name} AUC" for name in OBJECTIVES]
    title, met = "npi: Tables 1 to 4, with the paper's in brackets", True
    if reference := os.environ.get("BIOCOMB_REFERENCE_DATA"):
        met = print_table(title, ["Study", "Markers", *aucs, ""], example_rows(Path(reference)))
    else:
        skip(title, "BIOCOMB_REFERENCE_DATA does not name the folder of their data")
    cells, judged = printed("npi"), []
    header = ["Table", "n", "AUC 1", "AUC 2", "Correlation", *aucs, ""]
    rows = cell_rows(cells if effort.full else cells[3::7], effort, judged)
    print_table("npi: Tables 5 to 8, with the paper's in brackets", header, rows)
    header = ["Table", *TALLY, "Mean difference", "Differences", ""]
    return print_table("npi: summary", header, summary_rows(judged)) and met
