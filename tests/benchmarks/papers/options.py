"""What the options that guard a fit give: the bandwidth `auto`, and the penalty of `aauc`."""

import numpy as np
from scipy.special import ndtr

from biocomb_cli.engine.methods.aauc.method import AdjustedAuc
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.simulation.draws import heterogeneous_means
from tests.benchmarks.papers.maxtpr import rates
from tests.benchmarks.papers.replicates import draw, fitted
from tests.benchmarks.timing import print_table, verdict

# The rows, the target FPR, and the TPR in % that both forms of maxtpr must reach.
FLOORS = {
    "contaminated": (800, 0.2, 72.2),
    "lognormal": (800, 0.3, 47.0),
    "outliers": (800, 0.1, 46.0),
    "equicorrelated": (300, 0.1, None),  # `auto` within 1.2 points of logistic regression
}


def bandwidth_rows(effort):
    for design, (rows, fpr, floor) in FLOORS.items():
        methods = Logistic(), MaxTpr(fpr=fpr), MaxTpr(fpr=fpr, bandwidth_exponent="auto")
        means = effort.means(rates, design, "", [(rows, fpr, m) for m in methods], share=0.25)[:, 0]
        logistic, plain, auto = (mean.value for mean in means)
        met = min(plain, auto) >= floor if floor else auto >= logistic - 1.2
        figures = *(f"{mean:.2f}" for mean in means), f"{floor or logistic - 1.2:.1f}"
        yield [f"`{design}`", str(rows), str(fpr), *figures, verdict(met)]


def true_aauc_and_spread(seed, method):
    weights = fitted(method, draw("heterogeneous", 1200, seed), seed).scorer.raw_coefficients
    aucs = ndtr(weights @ heterogeneous_means(6) / np.sqrt(2 * weights @ weights))
    return aucs.mean(), aucs.std()


def penalty_rows(effort):
    for penalty in (0.0, 10.0):
        adjusted, spread = effort.means(true_aauc_and_spread, AdjustedAuc(penalty))
        met = verdict(adjusted.value >= 0.772 and spread.value <= 0.047) if penalty else ""
        yield [f"{penalty:g}", f"{adjusted:.4f}", f"{spread:.4f}", met]


def main(effort):
    header = ["Design", "n", "FPR", "Logistic", "`maxtpr`", "Exponent `auto`", "Floor", ""]
    met = print_table("maxtpr's bandwidth: TPR in %", header, bandwidth_rows(effort))
    header = ["Penalty", "True aAUC", "Spread", "At least 0.772, at most 0.047"]
    return print_table("aauc's penalty, on `heterogeneous`", header, penalty_rows(effort)) and met
