"""Sampling weights: studies that are sampled from simulated cohorts, against the population.

Usage: python -m tests.benchmarks.weights [by_marker] [case_cohort] [--studies N] [--jobs N]
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from biocomb_cli import fit
from biocomb_cli.engine.arrays import expit
from biocomb_cli.engine.simulation.draws import HORIZON
from biocomb_cli.workflow.simulate import simulate
from tests import samples
from tests.benchmarks.follow_up import CENSORING, MARKERS, coverage_cells, population, true_figures
from tests.benchmarks.timing import print_table, section_parser, sized

COVERED = ("auc", "tpr", "specificity", "ppv")
ROWS = (("logistic", "specificity", 300), ("additive", "sensitivity", 100))
COHORT = 1000
LOG_ODDS_RATIOS = np.array([1.0, 0.7, 0.4, 0.0])
CHANCES = np.array([0.15, 0.4, 1.0])  # that a control is sampled, by thirds of the best marker
SUBCOHORT = 0.25


def subjects(rng, size):
    """Subjects with four normal markers, and the chance that each is a case: about 12% are."""
    markers = pd.DataFrame(rng.standard_normal((size, len(MARKERS))), columns=MARKERS)
    return markers, expit(-2.5 + markers.to_numpy() @ LOG_ODDS_RATIOS)


def sampled_by_marker(seed):
    """Every case and a stratified sample of the controls; the keys to read it by; new subjects."""
    rng = np.random.default_rng(seed)
    cohort, risks = subjects(rng, COHORT)
    is_case = rng.random(COHORT) < risks
    thirds = pd.qcut(cohort["x1"], 3, labels=False).to_numpy()
    chances = np.where(is_case, 1, CHANCES[thirds])
    cohort = cohort.assign(outcome=is_case.astype(int), weight=1 / chances)
    return cohort[rng.random(COHORT) < chances], {}, subjects(rng, sized(20_000, 200))


def sampled_as_case_cohort(seed):
    """The same for every subject with the event by the horizon, and a random subcohort."""
    cohort = pd.DataFrame(simulate("follow_up", COHORT, seed, None, [f"censored={CENSORING}"]))
    is_case = (cohort["outcome"] == "event") & (cohort["years"] <= HORIZON)
    chances = np.where(is_case, 1, SUBCOHORT)
    is_sampled = np.random.default_rng([seed, 1]).random(COHORT) < chances
    keys = {"case": "event", "time": "years", "horizon": HORIZON}
    return cohort.assign(weight=1 / chances)[is_sampled], keys, population(seed, 0)


def one_study(draw, seed, method, rule):
    """Whether each interval covers, the rate achieved, the mean risk's error, and the rows."""
    warnings.simplefilter("ignore")
    sample, keys, (new, chances) = draw(seed)
    sections = {"threshold": {rule: 0.9, "from": "cv"}, "risk": "fitted", "validation": {}}
    config = samples.config(MARKERS, method, keys | {"weights": "weight"}, seed=seed, **sections)
    result = fit(config, sample, jobs=1)

    true = true_figures(result.model, new, chances)
    seen = result.summary["metrics"]["cv"]
    covered = [seen[name]["lower"] <= true[name] <= seen[name]["upper"] for name in COVERED]
    return *covered, true["tpr" if rule == "sensitivity" else rule], true["risk_error"], len(sample)


def coverage(title, draw, options):
    def rows():
        for method, rule, count in ROWS:
            seeds = range(options.studies or count)
            jobs = (delayed(one_study)(draw, seed, method, rule) for seed in seeds)
            *covered, rate, error, sizes = np.transpose(Parallel(options.jobs)(jobs))
            yield [
                f"`{method}`, {rule} 90%",
                str(len(seeds)),
                f"{sizes.mean():.0f}",
                *coverage_cells(covered, rate, error),
            ]

    header = ["Design", "Studies", "Rows", *(f"`{name}`" for name in COVERED)]
    header += ["Rate achieved", "Error of the mean risk", ""]
    return print_table(f"{title}: coverage of 95% intervals, and rates, in %", header, rows())


def by_marker(options):
    return coverage("Controls sampled by a marker", sampled_by_marker, options)


def case_cohort(options):
    return coverage("A case-cohort design with follow-up", sampled_as_case_cohort, options)


SECTIONS = {"by_marker": by_marker, "case_cohort": case_cohort}


def main():
    parser = section_parser(__doc__.splitlines()[0], SECTIONS)
    parser.add_argument("--studies", type=int, help="simulated for each row")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    options = parser.parse_args()
    met = [section(options) for section in options.sections or SECTIONS.values()]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
