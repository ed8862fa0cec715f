"""Simulated studies whose truth is known. The suite runs a few; a benchmark runs many."""

import numpy as np
from scipy.special import ndtr, ndtri

from biocomb_cli.engine.measures.performance import Precision, assess
from biocomb_cli.engine.methods.logistic import Logistic
from biocomb_cli.engine.targets import DEFAULT_RANGE, Rule, Targets
from biocomb_cli.engine.training.train import Guarantee, train
from biocomb_cli.engine.validation.validate import apparent_sample, plan_validation, validate
from tests import builders

SHIFT = np.array([1, 0.7, 0.5, 0.3, 0.2, 0, 0, 0])
QUICK = Precision(resamples=0)
AT_FPR = Targets(Rule("fpr", 0.1), DEFAULT_RANGE)


def normal_study(rng, rows, signal, copies=1, centers=False):
    """Eight independent unit normal markers, shifted in the cases by `signal` times SHIFT."""
    is_case = np.arange(rows) % 2 == 1
    markers = rng.normal(size=(8, rows)) + signal * SHIFT[:, None] * is_case
    data = builders.dataset(markers, is_case, np.arange(rows) * 4 // rows if centers else None)
    return data.take(np.repeat(np.arange(rows), copies))


def truth(trained, signal):
    """The fitted score's AUC, and its TPR at the fitted threshold, in the population."""
    weights = trained.scorer.raw_coefficients
    shift, sd = signal * weights @ SHIFT, np.linalg.norm(weights)
    return ndtr(shift / (sd * np.sqrt(2))), ndtr(
        (shift + trained.scorer.raw_intercept - trained.threshold) / sd
    )


def fit_and_validate(seed, method, data, scheme):
    recipe = builders.recipe(method, data, seed, AT_FPR)
    trained = train(recipe, data, final=True)
    apparent = assess(apparent_sample(trained, data), AT_FPR, QUICK)
    plan, _ = plan_validation(data, scheme, 5, 1, 200, seed)
    fits = [(recipe, trained, apparent)]
    [validated] = validate(fits, data, plan, QUICK, lambda job, tasks: [*map(job, tasks)])
    return trained, apparent.metrics, validated.performance.metrics


def validated_auc(seed, method, scheme, signal, copies=1):
    """The training, the validated and the true AUC of one study of 100 subjects."""
    data = normal_study(np.random.default_rng(seed), 100, signal, copies, scheme == "center")
    trained, inside, held_out = fit_and_validate(seed, method, data, scheme)
    return inside["auc"].value, held_out["auc"].value, truth(trained, signal)[0]


def intervals_cover(seed, method, rows):
    """Whether the cv, test and train intervals of the AUC and the TPR hold the truth."""
    rng = np.random.default_rng(seed)
    trained, inside, held_out = fit_and_validate(seed, method, normal_study(rng, rows, 1), "kfold")
    tested = assess(apparent_sample(trained, normal_study(rng, rows, 1)), AT_FPR, QUICK).metrics
    return [
        metrics[name].lower <= true <= metrics[name].upper
        for metrics in (held_out, tested, inside)
        for name, true in zip(("auc", "tpr"), truth(trained, 1), strict=True)
    ]


def target_holds(seed, kind, confidence):
    """Whether the true rate at the fitted threshold meets the target, in a study of 300."""
    rng = np.random.default_rng(seed)
    guarantee = Guarantee(confidence, 0.5) if confidence else None
    if kind == "fpr":
        trained = builders.fitted(
            Logistic(), normal_study(rng, 300, 1), seed=seed, targets=AT_FPR, guarantee=guarantee
        )
        return truth(trained, 0)[1] <= 0.1
    is_case, limit = np.arange(300) % 2 == 1, 1.5 + ndtri(0.1)
    data = builders.dataset(
        [rng.normal(size=300) + 1.5 * is_case], is_case, limits=[(limit, np.inf)]
    )
    targets = Targets(Rule("tpr", 0.9), DEFAULT_RANGE)
    trained = builders.fitted(Logistic(), data, seed=seed, targets=targets, guarantee=guarantee)
    # Cases at the limit are either all found, for a TPR of 1, or all missed. Then the TPR is
    # below 0.9 as soon as the threshold is above the limit at all.
    at_limit = trained.scorer.score(builders.dataset([[limit]], [True]).cells).plain[0]
    return at_limit >= trained.threshold
