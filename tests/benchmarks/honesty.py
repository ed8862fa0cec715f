"""Validation's bias, its intervals' coverage and the guarantee, against known truth.

Usage: python -m tests.benchmarks.honesty [STUDIES]
"""

import sys

import numpy as np
from joblib import Parallel, delayed

from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from tests import studies
from tests.benchmarks.timing import print_table, verdict


def many(job, count, *arguments):
    return np.array(Parallel(-1)(delayed(job)(seed, *arguments) for seed in range(count)), float)


def shown(values, sign=""):
    return f"{values.mean():{sign}.3f} ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}"


def bias_rows(count):
    for title, scheme, method, copies in (
        ("`kfold`", "kfold", Logistic(), 1),
        ("`kfold`, each row five times under one id", "kfold", Logistic(), 5),
        ("`loo`", "loo", Logistic(), 1),
        ("`bootstrap`", "bootstrap", Logistic(), 1),
        ("`center`, four centres", "center", Logistic(), 1),
        ("`kfold`", "kfold", MaxTpr(fpr=0.1), 1),
    ):
        noise, signal = (
            many(studies.validated_auc, count, method, scheme, s, copies) for s in (0, 1)
        )
        cells = [
            shown(part[:, column] - part[:, 2], "+")
            for part in (noise, signal)
            for column in (0, 1)
        ]
        yield [title, f"`{method.name}`", *cells]


def coverage_rows(count):
    for method in (Logistic(), MaxTpr(fpr=0.1)):
        for rows in (100, 400):
            covered = many(studies.intervals_cover, count, method, rows)
            yield [
                f"`{method.name}`",
                str(rows),
                *(f"{100 * share:.1f}" for share in covered.mean(axis=0)),
            ]


def guarantee_rows(count):
    for title, kind in (
        ("FPR ≤ 0.1", "fpr"),
        ("TPR ≥ 0.9, a tenth of the cases tied at a limit", "tpr"),
    ):
        without, held = (
            many(studies.target_holds, count, kind, confidence) for confidence in (None, 0.95)
        )
        met = held.mean() >= 0.95 - 2 * np.sqrt(0.95 * 0.05 / count)
        yield [title, shown(without), shown(held), verdict(met)]


def main(count=500):
    header = [
        "Scheme",
        "Method",
        "Noise: training",
        "Noise: validated",
        "Signal: training",
        "Signal: validated",
    ]
    print_table(f"AUC less the fitted score's true AUC, {count} studies", header, bias_rows(count))
    header = [
        "Method",
        "Rows",
        "`cv` AUC",
        "`cv` TPR",
        "`test` AUC",
        "`test` TPR",
        "`train` AUC",
        "`train` TPR",
    ]
    print_table(
        f"Coverage (%) of 95% intervals, {2 * count} studies", header, coverage_rows(2 * count)
    )
    header = ["Target", "Without a guarantee", "With confidence 0.95", ""]
    return print_table(
        f"Share of {4 * count} studies that truly meet the target",
        header,
        guarantee_rows(4 * count),
    )


if __name__ == "__main__":
    raise SystemExit(not main(*map(int, sys.argv[1:])))
