"""Missing values: a hidden marker, reflex testing, real gaps and noise.

Usage: python -m tests.benchmarks.missing_values [hidden] [gaps] [noise]
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from biocomb_cli.config.loading import load_config
from biocomb_cli.engine.data import MISSING
from biocomb_cli.engine.doubt import doubt_of
from biocomb_cli.engine.reflex import NOT_COUNTED, POSITIVE, SECOND_STEP
from biocomb_cli.engine.targets import Inference
from biocomb_cli.engine.training.estimation import Estimated
from biocomb_cli.engine.training.reflex import learn_reflex, usual_ranges
from biocomb_cli.engine.training.train import train
from biocomb_cli.engine.validation.plan import plan_validation
from biocomb_cli.engine.validation.validate import Family, validate
from biocomb_cli.workflow.recipes import recipe_for
from tests import builders, samples
from tests.benchmarks.rules import marker_count, sensitivity
from tests.benchmarks.study_sets import held_out_rows, markers_of, reference_verdict, study_files
from tests.benchmarks.timing import print_table, section_parser, sized, verdict
from tests.studies import covers

FILLS = ("median", "regression")
LEAST_ROWS_WITH_GAPS = 0.08  # for a study to count as one with real gaps


def with_gaps(data, is_missing):
    """The rows with these cells missing too. `is_missing` broadcasts to the cells."""
    values = np.where(is_missing, np.nan, data.cells.values)
    status = np.where(np.isnan(values), MISSING, data.cells.status).astype(np.int8)
    return replace(data, cells=replace(data.cells, values=values, status=status, recorded=values))


def splits(file):
    """Each split's training and test rows, with their gaps."""
    study = pd.read_csv(file)
    data = with_gaps(builders.dataset(markers_of(study).T, study["y"] == 1), False)
    data = replace(data, cells=data.cells.only(tuple(sorted(data.cells.names))))
    for tests in held_out_rows(study):
        yield data.where(~tests).in_canonical_order(), data.where(tests)


def recipe_of(data, missing, source="cv"):
    threshold = {"fpr": 0.1, "from": source}
    settings = samples.config(
        data.cells.names, "additive", {"missing": missing}, threshold=threshold
    )
    config = load_config(settings)
    return recipe_for(config, config.spec)


def rates(positive, is_case):
    return {"Sensitivity": 100 * positive[is_case].mean(), "FPR": 100 * positive[~is_case].mean()}


def decisions(trained, data):
    return trained.scorer.score(data.cells).plain > trained.threshold


def with_hidden(trained, training, test, is_hidden):
    """The test rows' figures in %, once these cells are hidden."""
    partly = with_gaps(test, is_hidden)
    scores = trained.scorer.score(partly.cells)
    usual = usual_ranges(trained.scorer.preprocessor, training)
    in_doubt = doubt_of(trained.scorer, partly.cells, scores, usual).holds(trained.threshold)
    positive = scores.plain > trained.threshold
    changed = positive != decisions(trained, test)
    return {
        "Figure": sensitivity(trained, partly),
        **rates(positive, test.is_case),
        "Changed": 100 * changed.mean(),
        "In doubt": 100 * in_doubt.mean(),
        "Changed, not in doubt": 100 * (changed & ~in_doubt).mean(),
    }


def in_two_steps(trained, training, test, withheld):
    """The figures in % of reflex testing, in the test rows that have the withheld markers."""
    chosen = Estimated(trained.scorer, trained.solution, trained.fitted)
    reflex = learn_reflex(withheld, chosen, training.cells)
    steps = reflex.first_steps(trained.scorer, trained.threshold, test.cells, {})
    test = test.where(steps != NOT_COUNTED)
    steps = steps[steps != NOT_COUNTED]

    full = decisions(trained, test)
    positive = np.where(steps == SECOND_STEP, full, steps == POSITIVE)
    return {
        "Need it": 100 * (steps == SECOND_STEP).mean(),
        **rates(positive, test.is_case),
        **{f"{name}, all measured": rate for name, rate in rates(full, test.is_case).items()},
        "Changed": 100 * (positive != full).mean(),
    }


def hiding(training, test, fits):
    """One split's figures, by the row of the two tables that they belong to."""
    regression = fits["regression"]
    ranked = [regression.scorer.terms[place].marker for place in np.argsort(-regression.importance)]
    key_marker = np.array(test.cells.names)[:, None] == ranked[0]
    quarter = np.random.default_rng(0).random(test.cells.values.shape) < 0.25
    return {
        "All measured": with_hidden(regression, training, test, False),
        "Key marker hidden, median": with_hidden(fits["median"], training, test, key_marker),
        "Key marker hidden, regression": with_hidden(regression, training, test, key_marker),
        "A quarter of cells hidden, regression": with_hidden(regression, training, test, quarter),
        "The key marker": in_two_steps(regression, training, test, ranked[:1]),
        "The second, fourth and so on": in_two_steps(regression, training, test, ranked[1::2]),
    }


def as_they_stand(training, test, fits):
    return {
        f"`{missing}`": {
            "Figure": sensitivity(trained, test),
            **rates(decisions(trained, test), test.is_case),
        }
        for missing, trained in fits.items()
    }


def on_study(file, measure):
    """A study's table: the means over its splits."""
    warnings.simplefilter("ignore")
    tables = []
    for training, test in splits(file):
        fits = {missing: train(recipe_of(training, missing), training) for missing in FILLS}
        tables.append(pd.DataFrame(measure(training, test, fits)).T)
    return mean_table(tables)


def mean_table(tables):
    return pd.concat(tables).groupby(level=0, sort=False).mean()


def over_studies(files, measure, jobs):
    return mean_table(Parallel(jobs)(delayed(on_study)(file, measure) for file in files))


def print_means(title, table):
    table = table.dropna(axis=1, how="all")
    rows = ([name, *(f"{value:.1f}" for value in row)] for name, row in table.iterrows())
    print_table(title, ["", *table.columns], rows)


def print_targets(*targets):
    """Each target is its name, its value in points, and the least and the most that it may be."""
    rows = [
        [name, f"{value:.2f}", f"{least:g} to {most:g}", reference_verdict(least <= value <= most)]
        for name, value, least, most in targets
    ]
    return print_table("Targets", ["Target", "Found", "Range", ""], rows)


def hidden(options):
    files = [file for file in options.files if 3 <= marker_count(file) <= 33]
    table = over_studies(files, hiding, options.jobs)
    is_reflex = table["Need it"].notna()
    print_means(f"Hidden markers: means in % over {len(files)} studies", table[~is_reflex])
    print_means("Reflex testing, by what the second step measures", table[is_reflex])

    median = table.loc["Key marker hidden, median"]
    regression = table.loc["Key marker hidden, regression"]
    reflex = table.loc["The key marker"]
    return print_targets(
        ("Regression's lead over the median", regression["Figure"] - median["Figure"], 4.5, 100),
        ("Changed, not in doubt", regression["Changed, not in doubt"], 0, 1),
        ("In doubt", regression["In doubt"], 0, 52),
        *(
            (f"Reflex: change in {name}", reflex[name] - reflex[f"{name}, all measured"], -1, 1)
            for name in ("Sensitivity", "FPR")
        ),
    )


def gaps(options):
    def has_gaps(file):
        return markers_of(pd.read_csv(file)).isna().any(axis=1).mean() > LEAST_ROWS_WITH_GAPS

    files = list(filter(has_gaps, options.files))
    table = over_studies(files, as_they_stand, options.jobs)
    print_means(f"Real gaps: means in % over {len(files)} studies", table)
    lead = table.loc["`regression`", "Figure"] - table.loc["`median`", "Figure"]
    return print_targets(
        ("Regression's lead over the median", lead, 0, 100),
        ("FPR for a target of 10%", table.loc["`regression`", "FPR"], 8.5, 11),
    )


def validated_auc_of_noise(seed):
    """In 100 subjects with six correlated markers, a fifth of whose cells are missing at random."""
    rng = np.random.default_rng(seed)
    markers = rng.normal(size=(6, 100)) + rng.normal(size=100)
    data = with_gaps(builders.dataset(markers, np.arange(100) < 40), rng.random((6, 100)) < 0.2)
    plan, _ = plan_validation(data, "kfold", 5, 1, 0, seed)
    family = Family.of(recipe_of(data, "regression", "train"))  # an AUC needs no threshold
    [found] = validate([family], data, plan, Inference(resamples=0), map)
    return found.performance.metrics["auc"]


def noise(options):
    seeds = range(sized(options.replicates, 2))
    aucs = Parallel(options.jobs)(map(delayed(validated_auc_of_noise), seeds))
    covered = 100 * np.mean([covers(auc, 0.5) for auc in aucs])
    mean = np.mean([auc.value for auc in aucs])
    row = [f"{len(aucs)}", f"{mean:.3f}", f"{covered:.1f}", verdict(covered >= 93)]
    return print_table("Noise", ["Studies", "Mean AUC", "Intervals with 0.5, %", ""], [row])


SECTIONS = {"hidden": hidden, "gaps": gaps, "noise": noise}


def main():
    parser = section_parser(__doc__.splitlines()[0], SECTIONS)
    parser.add_argument("--studies", nargs="+", help="file names, without .csv")
    parser.add_argument("--replicates", type=int, default=400, help="studies of noise")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    options = parser.parse_args()
    if not options.sections or {hidden, gaps} & set(options.sections):
        options.files = study_files(options.studies)
    met = [section(options) for section in options.sections or SECTIONS.values()]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
