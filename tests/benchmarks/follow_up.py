"""An event by a horizon: simulated studies against their truth, and the public studies.

Usage: python -m tests.benchmarks.follow_up [simulated] [public] [--studies N] [--jobs N]
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import roc_auc_score, roc_curve
from statsmodels.duration.hazard_regression import PHReg

from biocomb_cli import fit
from biocomb_cli.engine.follow_up import FollowUp
from biocomb_cli.engine.simulation.draws import HORIZON, LOG_HAZARD_RATIOS
from biocomb_cli.workflow.simulate import simulate
from tests import samples
from tests.benchmarks.honesty import beyond, percent
from tests.benchmarks.study_sets import reference_verdict, study_folder
from tests.benchmarks.timing import print_table, section_parser, sized, verdict

MARKERS = ["x1", "x2", "x3", "x4"]
COVERED = ("auc", "tpr", "ppv", "npv")
CENSORING = 0.36  # which censors 30% before the horizon, since an event can come first


def population(seed, competing):
    """New subjects, and the chance that each has the event by the horizon."""
    markers = np.random.default_rng(seed + 2**32).standard_normal(
        (len(MARKERS), sized(20_000, 200))
    )
    event, other = 0.05 * np.exp(LOG_HAZARD_RATIOS @ markers), -np.log1p(-competing) / HORIZON
    chances = event / (event + other) * -np.expm1(-(event + other) * HORIZON)
    return pd.DataFrame(markers.T, columns=MARKERS), chances


def true_figures(model, new, chances):
    """A model's figures, and its mean risk's error, among subjects with these chances."""
    found = model.predict(new)
    positive = (found["score"] > model.threshold).to_numpy()
    return {
        "auc": roc_auc_score(
            np.repeat([1, 0], len(new)),
            np.tile(found["score"], 2),
            sample_weight=np.append(chances, 1 - chances),
        ),
        "tpr": np.average(positive, weights=chances),
        "specificity": np.average(~positive, weights=1 - chances),
        "ppv": chances[positive].mean(),
        "npv": 1 - chances[~positive].mean(),
        "risk_error": found["risk"].mean() - chances.mean(),
    }


def one_study(seed, method, competing, rule):
    """Whether each interval covers, the rate achieved, the mean risk's error, the share unknown."""
    warnings.simplefilter("ignore")
    settings = [f"censored={CENSORING}", f"competing={competing}"]
    frame = pd.DataFrame(simulate("follow_up", 400, seed, None, settings))
    data = {"case": "event", "time": "years", "horizon": HORIZON}
    data |= {"competing": "competing"} if competing else {}
    sections = {"threshold": {rule: 0.9, "from": "cv"}, "risk": "fitted", "validation": {}}
    result = fit(samples.config(MARKERS, method, data, seed=seed, **sections), frame, jobs=1)
    new, chances = population(seed, competing)
    true = true_figures(result.model, new, chances)
    seen = result.summary["metrics"]["cv"]
    return (
        *(seen[name]["lower"] <= true[name] <= seen[name]["upper"] for name in COVERED),
        true["tpr" if rule == "sensitivity" else rule],
        true["risk_error"],
        result.summary["data"]["censored_before_horizon"] / len(frame),
    )


def coverage_cells(covered, rates, risk_errors):
    """A row's coverages, its mean rate against 90%, its mean risk's error, and the verdict."""
    met = all(beyond(hits, 0.93) > -2 for hits in covered)
    met &= abs(rates.mean() - 0.9) <= 0.01 and abs(risk_errors.mean()) <= 0.01
    means = f"{100 * rates.mean():.1f}", f"{100 * risk_errors.mean():+.1f}"
    return [*map(percent, covered), *means, verdict(met)]


def simulated(options):
    def rows():
        for method, competing, rule, count in (
            ("logistic", 0, "specificity", 300),
            ("logistic", 0, "sensitivity", 300),
            ("logistic", 0.15, "specificity", 300),
            ("logistic", 0.15, "sensitivity", 300),
            ("additive", 0.15, "specificity", 150),
        ):
            seeds = range(options.studies or count)
            jobs = (delayed(one_study)(seed, method, competing, rule) for seed in seeds)
            *covered, rate, error, unknown = np.transpose(Parallel(options.jobs)(jobs))
            yield [
                f"`{method}`, {'with' if competing else 'no'} competing events, {rule} 90%",
                str(len(seeds)),
                f"{100 * unknown.mean():.0f}",
                *coverage_cells(covered, rate, error),
            ]

    header = ["Design", "Studies", "Censored", *(f"`{name}`" for name in COVERED)]
    header += ["Rate achieved", "Error of the mean risk", ""]
    return print_table("400 subjects: coverage of 95% intervals, and rates, in %", header, rows())


def weighted_sensitivity(scores, study, horizon):
    """In %, averaged over FPR 0 to 0.2, by scikit-learn's weighted ROC curve."""
    followed = FollowUp(study["time"].to_numpy(), study["event"].to_numpy(), horizon)
    fpr, tpr, _ = roc_curve(followed.is_case, scores, sample_weight=followed.weights())
    return 100 * np.interp((np.arange(2000) + 0.5) / 10_000, fpr, tpr).mean()


def on_splits(file, horizon):
    """The mean over the splits, for `additive` and for statsmodels' Cox model."""
    warnings.simplefilter("ignore")
    study, found = pd.read_csv(file), []
    markers = [name for name in study if name not in ("time", "event", "splits")]
    data = {"outcome": "event", "case": 1, "time": "time", "horizon": horizon}
    config = samples.config(markers, "additive", data, threshold={"from": "train"})
    for split in range(sized(len(study["splits"][0]), 1)):
        tests = study["splits"].str[split] == "t"
        filled = study.fillna(study[markers][~tests].median())
        training, test = filled[~tests], filled[tests]
        scaled = (filled[markers] - training[markers].mean()) / training[markers].std()
        cox = PHReg(training["time"], scaled[~tests], training["event"]).fit(method="bfgs")
        scores = fit(config, training).model.predict(test)["score"], scaled[tests] @ cox.params
        found.append([weighted_sensitivity(own, test, horizon) for own in scores])
    return np.mean(found, axis=0)


def public(options):
    title = "Public studies: mean weighted sensitivity over FPR 0 to 0.2, in %"
    folder = study_folder()
    horizons = pd.read_csv(folder / "follow_up_horizons.csv", index_col="study")["horizon"]
    horizons = horizons[sized(horizons.index, ["pbc"])]
    found = Parallel(options.jobs)(
        delayed(on_splits)(folder / "follow_up" / f"{name}.csv", horizon)
        for name, horizon in horizons.items()
    )
    mean = np.mean(found, axis=0)
    rows = [
        [name, *(f"{x:.1f}" for x in own), ""]
        for name, own in zip(horizons.index, found, strict=True)
    ]
    rows.append(["Mean", *(f"{x:.1f}" for x in mean), reference_verdict(mean[0] >= 42.8)])
    return print_table(title, ["Study", "`additive`", "Cox (statsmodels)", ""], rows)


SECTIONS = {"simulated": simulated, "public": public}


def main():
    parser = section_parser(__doc__.splitlines()[0], SECTIONS)
    parser.add_argument("--studies", type=int, help="simulated for each row")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    options = parser.parse_args()
    met = [section(options) for section in options.sections or SECTIONS.values()]
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not main())
