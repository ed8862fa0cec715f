"""Meisner, Carone, Pepe and Kerr's Tables 1 to 9.

A figure is empty in `maxtpr.csv` where our copy of the paper could not be read.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from biocomb_cli import fit
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.simulation.designs import DESIGNS
from tests import builders, samples
from tests.benchmarks.papers.replicates import (
    TALLY,
    draw,
    fitted,
    new_rows,
    printed,
    scores_of,
    standing,
    tally,
    tpr_at,
)
from tests.benchmarks.timing import print_table, verdict

CELL = ["Table", "Design", "n", "FPR"]
# Table 3: the coefficients, and the test set's TPR at its own FPR of 0.1.
PIMA = {
    "logistic": ((0.321, 0.793, -0.077, 0.089, 0.399, 0.280, 0.133), 54.4),
    "robust_logistic": ((0.320, 0.792, -0.073, 0.090, 0.400, 0.281, 0.134), 54.4),
    "maxtpr": ((0.403, 0.627, -0.026, -0.146, 0.609, 0.191, 0.123), 55.9),
}


def rates(seed, design, settings, jobs):
    """For each size, target and method: the TPR at the target, and the fitted threshold's FPR."""
    pairs = (setting.split("=") for setting in settings.split())
    parameters = {key: DESIGNS[design].parameters[key].read(text) for key, text in pairs}
    tested, found = new_rows(design, seed, **parameters), []
    for rows, target, method in jobs:
        trained = fitted(method, draw(design, rows, seed, **parameters), seed)
        scores = scores_of(trained, tested)
        fpr = 100 * np.mean(scores.compress(~tested.is_case) > trained.threshold)
        found.append((tpr_at(target, scores, tested.is_case), fpr))
    return found


def simulate(cells, effort, methods, share=1.0):
    """Each cell with its means by method. Cells of one design share their test rows."""
    for (design, settings), group in cells.groupby(["design", "settings"], sort=False):
        cases = [*group.itertuples()]
        jobs = [(c.n, c.target, method) for c in cases for method in methods(c.target)]
        means = effort.means(rates, design, settings, jobs, share=share)
        yield from zip(cases, means.reshape(len(cases), -1, 2), strict=True)


def name(cell):
    return [
        str(cell.table),
        f"{cell.design} {cell.settings}".strip(),
        str(cell.n),
        str(cell.target),
    ]


def cell_rows(cells, effort, judged):
    for cell, [(tpr, fpr), (logistic, _)] in simulate(
        cells, effort, lambda target: (MaxTpr(fpr=target), Logistic())
    ):
        errors = tpr.errors_above(cell.tpr, 0.1, cell.tpr_sd)
        fpr_errors = -fpr.errors_above(cell.fpr, 0.1, cell.fpr_sd)
        judged.append((cell.Index, tpr.value, fpr.value, errors, fpr_errors))
        paper = (
            ["", "", ""] if np.isnan(cell.tpr) else [cell.tpr, f"{errors:+.1f}", standing(errors)]
        )
        figures = f"{tpr:.2f}", *paper, f"{logistic:.2f}", cell.logistic, f"{fpr:.2f}", cell.fpr
        yield [*name(cell), *map(str, figures)]


def summary_rows(cells):
    clean = cells["settings"].str.endswith("share=0")
    groups = {
        "1: `contaminated`": cells["table"] == 1,
        "2: `lognormal`": cells["table"] == 2,
        "4 to 9, with outliers": (cells["table"] > 3) & ~clean,
        "4 to 9, without": clean,
    }
    for title, members in groups.items():
        group = cells[members & cells["tpr"].notna()]
        gain = group["our_tpr"] - group["tpr"]
        means = f"{group['our_tpr'].mean():.1f}", f"{group['tpr'].mean():.1f}"
        span, higher = f"{gain.min():+.1f} to {gain.max():+.1f}", sum(group["fpr_errors"] < -3)
        yield [title, *tally(group["tpr_errors"]), *means, span, str(higher)]


def remedy_rows(cells, effort, rate):
    """Where the default is worse, the paper's own search or the guarded bandwidth must not be."""

    def remedies(target):
        return MaxTpr(fpr=target, search="local"), MaxTpr(fpr=target, bandwidth_exponent="auto")

    place, sign = (0, 1) if rate == "tpr" else (1, -1)
    for cell, means in simulate(cells, effort, remedies, share=0.25):
        theirs, sd, ours = (getattr(cell, key) for key in (rate, f"{rate}_sd", f"our_{rate}"))
        found = [(mean, sign * mean.errors_above(theirs, 0.1, sd)) for mean in means[:, place]]
        figures = [f"{mean:.2f} ({standing(errors)})" for mean, errors in found]
        met = max(errors for _, errors in found) >= -3
        yield [*name(cell), str(theirs), f"{ours:.2f}", *figures, verdict(met)]


def units_and_searches(seed):
    """The TPR of each search in the markers' own units, as in the paper, and standardised."""
    study, tested = draw("lognormal", 800, seed), new_rows("lognormal", seed)
    scaled = builders.problem(MaxTpr(fpr=0.3), builders.dataset(study.markers, study.is_case))
    sd = study.markers.std(axis=1, ddof=1)
    raw = replace(scaled, markers=scaled.markers * sd[:, None])

    def tpr(problem, units, search):
        direction = MaxTpr(fpr=0.3, search=search).solve(problem).direction / units
        return tpr_at(0.3, direction @ tested.markers, tested.is_case)

    return [[tpr(*posed, s) for s in ("local", "global")] for posed in ((raw, 1), (scaled, sd))]


def pima_rows():
    for method, (coefficients, tpr) in PIMA.items():
        for search in ("local", "global") if method == "maxtpr" else (None,):
            options = {"name": method, **({"fpr": 0.1, "search": search} if search else {})}
            data = {"test": str(samples.PIMA_TEST)}
            summary = fit(samples.pima_config(options, data=data, threshold={"fpr": 0.1})).summary
            ours = samples.values(summary, "test")["tpr_at_fpr"]
            error = np.sqrt(ours * (1 - ours) / summary["test_data"]["cases"])
            lists = summary["coefficients"].values(), coefficients
            shown = [", ".join(f"{each:.3f}" for each in values) for values in lists]
            tprs = f"{100 * ours:.1f} ± {100 * error:.1f}", str(tpr)
            yield [f"{method} {search or ''}", *shown, *tprs, verdict(ours + 3 * error > tpr / 100)]


def main(effort):
    cells, judged = printed("maxtpr").fillna({"settings": ""}), []
    if not effort.full:  # a third of Tables 4 to 9, with each size and target equally often
        place = (
            cells["table"] + cells["n"].rank(method="dense") + cells["target"].rank(method="dense")
        )
        cells = cells[(cells["table"] < 4) | (place % 3 == 0)]
    header = [*CELL, "TPR", "Paper", "SEs", "", "Logistic", "Paper", "True FPR", "Paper"]
    print_table("maxtpr: Tables 1, 2 and 4 to 9, in %", header, cell_rows(cells, effort, judged))
    found = pd.DataFrame(judged, columns=["cell", "our_tpr", "our_fpr", "tpr_errors", "fpr_errors"])
    cells = cells.join(found.set_index("cell"))
    header = ["Tables", *TALLY, "Mean TPR", "Paper's", "Differences", "FPR worse"]
    print_table("maxtpr: summary", header, summary_rows(cells))
    header, met = [*CELL, "Paper", "Default", "`search: local`", "Exponent `auto`", ""], True
    for rate in ("tpr", "fpr"):
        rows = remedy_rows(cells[cells[f"{rate}_errors"] < -3], effort, rate)
        met &= print_table(f"maxtpr: the cells whose {rate.upper()} is worse", header, rows)
    titles = "As measured, as in the paper", "Standardised"
    rows = (
        [title, *(f"{mean:.2f}" for mean in means)]
        for title, means in zip(titles, effort.means(units_and_searches), strict=True)
    )
    print_table("maxtpr: TPR on `lognormal` (paper: 41.5)", ["Markers", "local", "global"], rows)
    header = ["Method", "Coefficients", "Paper", "Test TPR at FPR 0.1", "Paper", ""]
    return print_table("maxtpr: Table 3, Pima", header, pima_rows()) and met
