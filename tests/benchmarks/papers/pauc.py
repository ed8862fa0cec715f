"""Yan, Bantis, Stanford and Feng's Figure 4.

It has no numbers. Its text says that the kernel method gains about 50 to 70% on logistic
regression on average, and that logistic regression rarely wins. The ceiling is
the best that any straight-line score can do.
"""

import numpy as np

from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.pauc.method import PartialAuc
from biocomb_cli.engine.simulation.draws import PANELS
from biocomb_cli.engine.targets import Range
from tests.benchmarks.papers.replicates import draw, fitted, new_rows, scores_of
from tests.benchmarks.timing import print_table, verdict

AREA = Range("fpr", 0.0, 0.3)
METHODS = Logistic(), PartialAuc(fpr=(0.0, 0.3)), PartialAuc(fpr=(0.0, 0.3), estimator="parametric")
FLOORS = {"a": 0.138}  # for both estimators


def area(scores, tested):
    return float(sample_curve(scores, tested.is_case).partial_auc(AREA))


def areas(seed, panel):
    study = draw("unequal", 200, seed, panel=panel)
    tested = new_rows("unequal", seed, 20_000, panel=panel)
    logistic, kernel, parametric = (
        area(scores_of(fitted(method, study, seed), tested), tested) for method in METHODS
    )
    return logistic, kernel, parametric, 100 * (kernel / logistic - 1), 100 * (logistic > kernel)


def ceiling(panel):
    """The best direction in steps of 2° on some new rows, measured on a million others."""
    searched, tested = (new_rows("unequal", -n, n, panel=panel) for n in (50_000, 10**6))
    angles = np.radians(np.arange(0, 360, 2))
    directions = np.column_stack((np.cos(angles), np.sin(angles)))
    best = max(directions, key=lambda direction: area(direction @ searched.markers, searched))
    return area(best @ tested.markers, tested)


def rows(effort):
    for panel, (family, *_) in PANELS.items():
        *means, gain, lost = effort.means(areas, panel)
        best = ceiling(panel)
        figures = *(f"{mean:.4f}" for mean in means), f"{best:.4f}", f"{gain:.0f}"
        logistic, kernel, parametric = (mean.value for mean in means)
        met = kernel > logistic and min(kernel, parametric) >= FLOORS.get(panel, 0)
        yield [f"{panel}: {family}", *figures, f"{lost.value:.0f}", verdict(met)]


def main(effort):
    header = ["Panel", "Logistic", "Kernel", "Parametric", "Ceiling", "Gain, %", "Logistic wins, %"]
    title = "pauc: Figure 4, area on FPR 0–0.3 (paper: gains of about 50 to 70% on average)"
    return print_table(title, [*header, ""], rows(effort))
