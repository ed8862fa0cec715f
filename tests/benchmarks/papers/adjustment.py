"""What `adjust` gains and costs, on designs whose best score is known.

Given the centre or the age, the markers are independent unit normals shifted by DISEASE_SHIFT in
the cases. So the true adjusted ROC curve of any weights is binormal, and needs no test rows.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from biocomb_cli import fit
from biocomb_cli.engine.simulation.draws import DISEASE_SHIFT
from biocomb_cli.workflow.simulate import simulate
from tests import samples
from tests.benchmarks.timing import print_table, verdict

ROWS, FPR, MARKERS = 1200, 0.1, ["x1", "x2", "x3"]
NEAR_CEILING, LARGEST_COST = 1.5, 1.0  # in points of sensitivity
ADJUST = {"confounded": {"center": True}, "aged": {"covariates": ["age"]}}
# A design, its settings, and whether there is anything to adjust for.
STUDIES = [
    ("confounded", (), True),
    ("confounded", ("offset=0", "imbalance=0"), False),
    ("aged", (), True),
    ("aged", ("slope=0", "gap=0"), False),
]


def true_tpr(weights):
    return 100 * ndtr(weights @ DISEASE_SHIFT / np.linalg.norm(weights) + ndtri(FPR))


def unadjusted_and_adjusted(seed, design, settings, method):
    """Each fit's true TPR, their difference, and each fit's weight on x3 at unit length."""
    frame, weights = pd.DataFrame(simulate(design, ROWS, seed, None, settings)), []
    data = {"center": "center"} if "center" in frame else {}
    for adjust in ({}, {"adjust": ADJUST[design]}):
        config = samples.config(MARKERS, {"name": method, "fpr": FPR}, data, seed=seed, **adjust)
        raw = fit(config, frame).summary["raw_coefficients"]
        weights.append(np.array([raw[marker] for marker in MARKERS]))
    before, after = map(true_tpr, weights)
    return before, after, after - before, *(each[2] / np.linalg.norm(each) for each in weights)


def rows(effort):
    for design, settings, confounded in STUDIES:
        for method in ("maxtpr", "pauc"):
            *tprs, before, after = effort.means(
                unadjusted_and_adjusted, design, settings, method, share=0.25
            )
            near = tprs[1].value >= true_tpr(DISEASE_SHIFT) - NEAR_CEILING
            weightless = abs(after.value) < 3 * after.error
            met = near and weightless if confounded else tprs[2].value > -LARGEST_COST
            figures = *(f"{tpr:.2f}" for tpr in tprs), f"{before:.2f}", f"{after:.2f}"
            yield [f"`{' '.join((design, *settings))}`", f"`{method}`", *figures, verdict(met)]


def main(effort):
    header = ["Design", "Method", "Unadjusted", "Adjusted", "Gain", "Weight of x3", "Adjusted", ""]
    title = f"adjust: true TPR in % at FPR {FPR} (ceiling: {true_tpr(DISEASE_SHIFT):.2f})"
    return print_table(title, header, rows(effort))
