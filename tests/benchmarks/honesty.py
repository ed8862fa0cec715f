"""Validation's bias, its intervals' coverage, `compare`'s verdict and the guarantee, against truth.

Usage: python -m tests.benchmarks.honesty [SECTION ...] [--studies N] [--seed FIRST] [--jobs N]
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from biocomb_cli.engine.methods.fixed import Fixed
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from tests import studies
from tests.benchmarks import calibration
from tests.benchmarks.timing import print_table, sized, verdict
from tests.studies import Population

LOGISTIC, MAXTPR = Logistic(), MaxTpr(fpr=0.1)
POOLED = ("auc", "pauc", "tpr", "fpr", "tpr_at_fpr")
ADJUSTED = ("aauc", "adjusted_pauc", "adjusted_tpr_at_fpr")
SIGNALS = {"noise": 0, "signal": 1}
REPEATED = Population(100, 1, visits=4, shared=0.7)
MATCHED = Population(200, 1, matched=4, shared=0.3)
CENTERS = Population(200, 1, centers=4)


@dataclass(frozen=True)
class Run:
    studies: int | None = None  # in place of each row's own number
    seed: int = 0
    jobs: int = -1

    def many(self, job, count):
        seeds = range(self.seed, self.seed + (self.studies or count))
        return Parallel(self.jobs)(delayed(job)(seed) for seed in seeds)


def mean_and_error(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def percent(hits):
    """A share in %, with a standard error that is not 0 when every study agrees."""
    middle = (np.sum(hits) + 1) / (len(hits) + 2)
    return f"{100 * np.mean(hits):.1f} ± {100 * np.sqrt(middle * (1 - middle) / len(hits)):.1f}"


def beyond(hits, share):
    """By how many standard errors the hits exceed this share."""
    return (np.mean(hits) - share) * np.sqrt(len(hits) / (share * (1 - share)))


def coverage(found, metrics, judged):
    """The studies, the AUC's bias, each metric's coverage, and whether the judged are 93–97%."""
    covered = {m: [studies.covers(seen[m], true[m]) for seen, true in found] for m in metrics}
    bias = mean_and_error([seen["auc"].value - true["auc"] for seen, true in found])
    outcome = verdict(all(beyond(covered[m], 0.93) > -2 for m in judged)) if judged else ""
    if outcome == "met" and any(beyond(covered[m], 0.97) > 2 for m in judged):
        outcome = "wide"
    shares = map(percent, covered.values())
    return [f"{len(found):,}", "{:+.3f} ± {:.3f}".format(*bias), *shares, outcome]


def coverage_table(run, title, rows, metrics=POOLED, judged=POOLED[:3]):
    """Each row is its labels, the job of one study, and the number of studies."""
    header = ["Design", "Truth", "Studies", "Bias of `auc`", *(f"`{m}`" for m in metrics), ""]
    cells = ([*labels, *coverage(run.many(job, n), metrics, judged)] for labels, job, n in rows)
    return print_table(f"{title}: coverage (%) of 95% intervals", header, cells)


def held_out(label, method, design, scheme, count, **plan):
    for truth, signal in SIGNALS.items():
        own = replace(design, signal=signal * design.signal)
        job = partial(studies.held_out_and_true, method=method, design=own, scheme=scheme, **plan)
        yield (label, truth), job, count


def tested(label, design, count):
    return (label, "signal"), partial(studies.tested_and_true, design=design), count


def by_method_and_size(run, scheme, counts):
    cells = [
        (method, size) for method in (LOGISTIC, MAXTPR) for size in sized((100, 400), (20, 24))
    ]
    rows = [
        row
        for (method, size), count in zip(cells, counts, strict=True)
        for row in held_out(
            f"`{method.name}`, {size} rows", method, Population(size, 1), scheme, count
        )
    ]
    return coverage_table(run, f"`{scheme}`", rows)


def kfold(run):
    return by_method_and_size(run, "kfold", (1000, 1000, 300, 300))


def loo(run):
    return by_method_and_size(run, "loo", (500, 200, 120, 30))


def schemes(run):
    design = Population(100, 1, markers=8)
    rows = [
        *held_out("2 folds", LOGISTIC, design, "kfold", 400, folds=2),
        *held_out("10 folds", LOGISTIC, design, "kfold", 300, folds=10),
        *held_out("5 folds, 4 repeats", LOGISTIC, design, "kfold", 150, repeats=4),
        *held_out("`center`, 4 centres", LOGISTIC, replace(design, centers=4), "center", 400),
        *held_out("`bootstrap`, 30 resamples", LOGISTIC, design, "bootstrap", 150, resamples=30),
        tested("`test`", design, 500),
    ]
    return coverage_table(run, "Other schemes, `logistic`, 100 rows of 8 markers", rows, judged=())


def clustered(run):
    def rows(label, design):
        yield from held_out(f"{label}, `cv`", LOGISTIC, design, "kfold", 500)
        yield tested(f"{label}, `test`", design, 500)

    matched = (*POOLED[:4], "aauc")
    return all(
        [
            coverage_table(run, "Repeated rows", rows("100 subjects × 4 rows", REPEATED)),
            coverage_table(run, "Matched sets", rows("40 sets of 1:4", MATCHED), matched, matched),
            coverage_table(run, "Centres", rows("4 centres of 50", CENTERS), ADJUSTED, ADJUSTED),
        ]
    )


def flexible(run):
    wide = Population(60, 2, markers=300)
    rows = [
        *held_out("`additive`, 100 rows", "additive", Population(100, 1), "kfold", 300),
        *held_out("`additive`, 400 rows", "additive", Population(400, 1), "kfold", 200),
        *held_out("`additive`, 60 rows × 300", "additive", wide, "kfold", 100),
        *held_out("`auto`, 100 rows", "auto", Population(100, 1), "kfold", 200),
    ]
    return coverage_table(run, "`additive` and `auto`, `kfold`", rows)


def thresholds(run):
    wide = Population(60, 2, markers=300)
    large = Population(400, 1, markers=40)  # for the iterative solver
    rows = [
        *held_out("`logistic`, 100 rows", "logistic", Population(100, 1), "kfold", 300),
        *held_out("`logistic`, 400 rows", "logistic", Population(400, 1), "kfold", 300),
        *held_out("`additive`, 100 rows", "additive", Population(100, 1), "kfold", 200),
        *held_out("`additive`, 400 rows", "additive", Population(400, 1), "kfold", 150),
        *held_out("`additive`, 400 rows × 40", "additive", large, "kfold", 400),
        *held_out("`additive`, 60 rows × 300", "additive", wide, "kfold", 100),
    ]
    return coverage_table(run, "Out-of-fold thresholds, `kfold`", rows, POOLED, ("tpr", "fpr"))


def differences(run):
    first = Fixed({"x01": 1, "x02": 0, "x03": 0, "x04": 0})
    rows = [
        (
            (label, truth),
            partial(studies.difference_and_true, method=method, design=Population(100, signal)),
            count,
        )
        for label, method, count in (("One marker", first, 300), ("`maxtpr`", MAXTPR, 150))
        for truth, signal in SIGNALS.items()
    ]
    title = "Differences from `logistic`, `kfold`, 100 rows"
    return coverage_table(run, title, rows, ("auc", "pauc", "tpr_at_fpr"), judged=())


def false_winner_rows(run):
    bootstrap = {"scheme": "bootstrap", "resamples": 15}
    for label, method, validation, count in (
        ("`auc`, `kfold`", "logistic", {}, 300),
        ("`pauc`, `kfold`", {"name": "pauc", "estimator": "parametric", "fpr": 0.2}, {}, 150),
        ("`tpr_at_fpr`, `kfold`", {"name": "maxtpr", "fpr": 0.1}, {}, 300),
        ("`auc`, `bootstrap`", "additive", bootstrap, 80),
    ):
        job = partial(
            studies.names_a_winner, design=Population(100, 0), method=method, validation=validation
        )
        named = run.many(job, count)
        yield [f"noise: {label}", str(len(named)), percent(named), verdict(np.mean(named) <= 0.05)]


def compare(run):
    def rows():
        yield from false_winner_rows(run)
        found = [named for lead, named in run.many(studies.lead_and_verdict, 80) if lead >= 0.15]
        label = "`contaminated`: `maxtpr` truly leads by 15 points"
        yield [label, str(len(found)), percent(found), verdict(np.mean(found) > 0.5)]

    return print_table("`compare`", ["Design", "Studies", "Clearly better (%)", ""], rows())


def guarantee(run):
    def rows():
        for title, kind in (
            ("FPR ≤ 0.1", "fpr"),
            ("TPR ≥ 0.9, a tenth of the cases tied at a limit", "tpr"),
        ):
            without, held = (
                run.many(partial(studies.target_holds, kind=kind, confidence=confidence), 2000)
                for confidence in (None, 0.95)
            )
            yield [title, percent(without), percent(held), verdict(beyond(held, 0.95) > -2)]

    header = ["Target", "Without a guarantee", "With confidence 0.95", ""]
    return print_table("Studies (%) that truly meet the target", header, rows())


def risk(run):
    return calibration.main(run.studies) if run.studies else calibration.main()


SECTIONS = {
    section.__name__: section
    for section in (
        kfold,
        loo,
        schemes,
        clustered,
        flexible,
        thresholds,
        differences,
        compare,
        guarantee,
        risk,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"among {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--studies", type=int, help="for each row, in place of its own number")
    parser.add_argument("--seed", type=int, default=0, help="that of the first study")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}")
    run = Run(given.studies, given.seed, given.jobs)
    outcomes = [SECTIONS[name](run) for name in given.sections or SECTIONS]
    return all(outcomes)


if __name__ == "__main__":
    raise SystemExit(not main())
