"""The papers' simulations: mean performance on a large independent test set.

Usage: python -m tests.benchmarks.reproduce [REPLICATES]
"""

import sys

import numpy as np
from joblib import Parallel, delayed
from scipy import special

from biocomb_cli.engine.measures.centers import center_aucs
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.methods.aauc.method import AdjustedAuc
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.methods.npi.method import Npi
from biocomb_cli.engine.methods.pauc.method import PartialAuc
from biocomb_cli.engine.simulation.draws import heterogeneous_means
from biocomb_cli.engine.targets import Range, Rule
from tests import builders
from tests.benchmarks.timing import print_table, verdict

TEST_ROWS = 50_000  # drawn anew for each replicate, so that the standard errors include them


def new_curve(trained, tested):
    return sample_curve(trained.scorer.score(tested.cells).plain, tested.is_case)


def tpr_at(fpr):
    return lambda trained, tested: 100 * new_curve(trained, tested).best_rate(Rule("fpr", fpr))


def adjusted_auc(trained, tested):
    scores = trained.scorer.score(tested.cells).plain
    return center_aucs(scores, tested.is_case, tested.centers).adjusted


def partial_auc(trained, tested):
    return new_curve(trained, tested).partial_auc(Range("fpr", 0.0, 0.3))


def true_aauc_and_spread(trained, tested):
    weights = trained.scorer.raw_coefficients
    aucs = special.ndtr(weights @ heterogeneous_means(6) / np.sqrt(2 * weights @ weights))
    return aucs.mean(), aucs.std()


def best_bounds(trained, tested):
    optima = trained.solution.details["optima"]
    return optima["lower"]["lower_auc"], optima["upper"]["upper_auc"]


def replicate(design, rows, method, measure, seed):
    data = builders.simulated(design, rows, seed)
    tested = builders.simulated(design, TEST_ROWS, 10**6 + seed, centers=50)
    return measure(builders.fitted(method, data, seed=seed), tested)


def mean_and_error(design, rows, method, measure, replicates):
    jobs = (delayed(replicate)(design, rows, method, measure, seed) for seed in range(replicates))
    values = np.array(Parallel(-1)(jobs)).reshape(replicates, -1)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(replicates)


def shown(result):
    return "; ".join(
        f"{mean:.{2 if mean > 1 else 4}f} ± {error:.{2 if mean > 1 else 4}f}"
        for mean, error in zip(*result, strict=True)
    )


def table_rows(replicates):
    def rows_of(design, rows, title, measure, paper, *entries, baseline=True):
        """Each entry is a label, a method, a target in words and a test of it."""
        logistic = (
            mean_and_error(design, rows, Logistic(), measure, replicates) if baseline else None
        )
        for label, method, target, reaches in entries:
            result = mean_and_error(design, rows, method, measure, replicates)
            met = verdict(reaches(result[0], logistic and logistic[0])) if target else ""
            yield [
                f"`{design}`, {rows:,}",
                title,
                label,
                shown(result),
                shown(logistic) if logistic else "",
                paper,
                target,
                met,
            ]

    def at_least(floor):
        return f"≥ {floor}", lambda means, _: means[0] >= floor

    def maxtpr_rows(design, rows, fpr, paper, plain_target, auto_target):
        plain = "`maxtpr`", MaxTpr(fpr=fpr), *plain_target
        auto = "`maxtpr`, `auto`", MaxTpr(fpr=fpr, bandwidth_exponent="auto"), *auto_target
        return rows_of(design, rows, f"TPR (%) at FPR {fpr}", tpr_at(fpr), paper, plain, auto)

    no_target = "", None
    for design, fpr, paper, floor in (
        ("contaminated", 0.2, "72.0; 52.7", 72.2),
        ("lognormal", 0.3, "41.5; 34.1", 47.0),
        ("outliers", 0.1, "43.1; 28.9", 46.0),
    ):
        yield from maxtpr_rows(design, 800, fpr, paper, at_least(floor), at_least(floor))
    near_logistic = "within 1.2 of logistic", lambda means, logistic: means[0] >= logistic[0] - 1.2
    yield from maxtpr_rows("equicorrelated", 300, 0.1, "", no_target, near_logistic)
    entry = "`aauc`", AdjustedAuc(), *at_least(0.684)
    yield from rows_of("multicenter", 1200, "aAUC", adjusted_auc, "0.6856; 0.6244", entry)
    even = "≥ 0.772; ≤ 0.047", lambda means, _: means[0] >= 0.772 and means[1] <= 0.047
    entries = ("`aauc`", AdjustedAuc(), *no_target), ("`aauc`, λ = 10", AdjustedAuc(10.0), *even)
    yield from rows_of(
        "heterogeneous", 1200, "true aAUC; spread", true_aauc_and_spread, "", *entries
    )
    entries = [
        (f"`pauc`, {estimator}", PartialAuc(fpr=(0.0, 0.3), estimator=estimator), *at_least(0.138))
        for estimator in ("kernel", "parametric")
    ]
    yield from rows_of("unequal", 200, "pAUC on FPR 0–0.3", partial_auc, "", *entries)
    entry = (
        "`npi`",
        Npi(),
        "within 0.01",
        lambda means, _: np.abs(means - [0.616, 0.897]).max() <= 0.01,
    )
    title = "best lower; upper AUC, in sample"
    yield from rows_of(
        "censored", 100, title, best_bounds, "0.616 and 0.897", entry, baseline=False
    )


def main(replicates=500):
    header = [
        "Design, n",
        "Measure",
        "Method",
        "biocomb",
        "Logistic",
        "Paper: its method; logistic",
        "Target",
        "",
    ]
    title = f"Simulations: mean ± Monte Carlo standard error of {replicates} replicates"
    return print_table(title, header, table_rows(replicates))


if __name__ == "__main__":
    raise SystemExit(not main(*map(int, sys.argv[1:])))
