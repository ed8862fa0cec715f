"""Logistic regression on one variable, with weighted rows and targets anywhere from 0 to 1."""

import numpy as np
from scipy.special import expit, logit

from biocomb_cli.engine.arrays import Bools, Floats

_MOST_STEPS = 200


def separates(values: Floats, is_case: Bools) -> bool:
    """Whether the classes overlap in one value at most, so that no finite slope fits best."""
    cases, controls = values[is_case], values[~is_case]
    return bool(cases.min() >= controls.max() or controls.min() >= cases.max())


def fit_risks(values: Floats, is_case: Bools) -> tuple[float, float]:
    """a and b of the outcome's regression, with Platt's (1999) targets under separation."""
    if values.min() == values.max():
        return float(logit(is_case.mean())), 0.0
    targets = is_case.astype(float)
    if separates(values, is_case):
        cases = int(is_case.sum())
        targets = np.where(is_case, (cases + 1) / (cases + 2), 1 / (len(is_case) - cases + 2))
    return fit_line(values, targets, np.ones(len(values)))


def fit_line(values: Floats, targets: Floats, weights: Floats) -> tuple[float, float]:
    """a and b of logit P = a + b × value. The values must vary, and must not separate."""
    center = float(np.median(values))
    scale = float(np.abs(values - center).mean())
    design = np.stack((np.ones(len(values)), (values - center) / scale))

    def deviance(line: Floats) -> float:
        log_odds = line @ design
        return float(weights @ (np.logaddexp(0, log_odds) - targets * log_odds))

    line = np.array([logit(np.average(targets, weights=weights)), 0.0])
    loss, total = deviance(line), float(weights.sum())
    for _ in range(_MOST_STEPS):
        fitted = expit(line @ design)
        gradient = design @ (weights * (targets - fitted))
        step = np.linalg.lstsq(information(design, fitted, weights), gradient, rcond=1e-30)[0]
        if step @ gradient < 1e-14 * total:
            line = line + step
            break
        while (trial := deviance(line + step)) > loss + 1e-15 * total:
            step /= 2
        line, loss = line + step, trial
    return float(line[0] - line[1] * center / scale), float(line[1] / scale)


def fit_intercept(offsets: Floats, targets: Floats, weights: Floats) -> float:
    """a of logit P = a + offset, at which the mean of P is that of the targets."""
    from scipy.optimize import brentq

    share = float(np.average(targets, weights=weights))

    def excess(intercept: float) -> float:
        return float(np.average(expit(intercept + offsets), weights=weights)) - share

    least, most = logit(share) - offsets.max() - 1, logit(share) - offsets.min() + 1
    return float(brentq(excess, least, most, xtol=1e-13, maxiter=2000))


def information(design: Floats, fitted: Floats, weights: Floats) -> Floats:
    """Fisher's information. `design` has a row for each coefficient."""
    return (design * (weights * fitted * (1 - fitted))) @ design.T
