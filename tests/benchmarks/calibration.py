"""How well risks that were learned from a small study hold in new subjects.

Usage: python -m tests.benchmarks.calibration [STUDIES]
"""

import sys
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from biocomb_cli.engine.measures.risk import class_weights, risk_metrics
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.training.train import train
from tests import builders
from tests.benchmarks.timing import print_table, verdict

SHIFT = np.array([1, 0.7, 0.5, 0.3, 0.2, *[0] * 10])
PREVALENCE, TOLERANCE = 0.02, 0.002
KINDS = ("fitted", "validated")


def case_control_study(rng, rows):
    """Fifteen independent unit normal markers, shifted by SHIFT in the half that are cases."""
    is_case = np.arange(rows) % 2 == 1
    return builders.dataset(rng.normal(size=(len(SHIFT), rows)) + SHIFT[:, None] * is_case, is_case)


def risks_in_new_subjects(seed, method, rows, kind):
    """The calibration slope among subjects like the study's, and the mean risk at PREVALENCE."""
    rng = np.random.default_rng(seed)
    data, new = case_control_study(rng, rows), case_control_study(rng, 10_000)
    recipe = replace(builders.recipe(method, data, seed), risk=kind, prevalence=PREVALENCE)
    trained = train(recipe, data, final=True)
    scores, line = trained.scorer.score(new.cells).plain, trained.calibration
    mean_risk = np.average(line.risk(scores), weights=class_weights(new.is_case, PREVALENCE))
    slope = risk_metrics(line.risk(scores), new.is_case, new.subjects, None, 0.95)
    slope = slope["calibration_slope"].value
    return np.inf if slope is None else slope, mean_risk  # a constant risk is shrunk without end


def rows_of_table(count):
    for method, rows in ((Logistic(), 100), (MaxTpr(fpr=0.1), 100), (Logistic(), 1000)):
        fitted, validated = (
            np.array(
                Parallel(-1)(
                    delayed(risks_in_new_subjects)(seed, method, rows, kind)
                    for seed in range(count)
                )
            ).T
            for kind in KINDS
        )
        nearer = abs(np.median(validated[0]) - 1) < abs(np.median(fitted[0]) - 1)
        yield [
            f"`{method.name}`",
            f"{rows:,}",
            *(
                "{1:.2f} ({0:.2f}–{2:.2f})".format(*quartiles(own[0]))
                for own in (fitted, validated)
            ),
            *(mean_in_percent(own[1]) for own in (fitted, validated)),
            verdict(nearer and abs(validated[1].mean() - PREVALENCE) < TOLERANCE),
        ]


def quartiles(values):
    return np.quantile(values, [0.25, 0.5, 0.75], method="nearest")


def mean_in_percent(values):
    return f"{100 * values.mean():.2f} ± {100 * values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def main(count=300):
    header = ["Method", "Rows", *(f"{x}: `{k}`" for x in ("Slope", "Mean risk") for k in KINDS), ""]
    title = (
        f"Median calibration slope (quartiles), and mean risk (%) at a prevalence of "
        f"{PREVALENCE:.0%}, {count} studies"
    )
    return print_table(title, header, rows_of_table(count))


if __name__ == "__main__":
    raise SystemExit(not main(*map(int, sys.argv[1:])))
