"""The objectives by their plain formulas, sharing no code with the engine."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri


def ridge_options(penalty):
    """Ask for an L2 penalty on the summed loss, in the terms of the installed scikit-learn."""
    from sklearn.linear_model import LogisticRegression

    if "alpha" in LogisticRegression().get_params():  # from 1.10
        return {"alpha": penalty}
    return {"C": 1 / penalty if penalty else np.inf}


def ridge_regression(penalty, solver="newton-cholesky", **options):
    """scikit-learn's logistic regression with an L2 penalty, by Newton's method."""
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(solver=solver, **ridge_options(penalty), **options)


def pair_auc(cases, controls):
    gaps = np.subtract.outer(cases, controls)
    return float(np.mean((gaps > 0) + (gaps == 0) / 2))


def pair_wins(scores, is_case):
    """A matrix of cases by controls: 1 where the case scores higher, and ½ for a tie."""
    gaps = np.subtract.outer(scores[is_case], scores[~is_case])
    return (gaps > 0) + (gaps == 0) / 2


def delong_test(first, second, is_case):
    """z and the two-sided p for the difference between two scores' AUCs on the same subjects."""
    gains = pair_wins(first, is_case) - pair_wins(second, is_case)
    variance = sum(gains.mean(axis).var(ddof=1) / gains.shape[1 - axis] for axis in (0, 1))
    z = gains.mean() / np.sqrt(variance)
    return z, 2 * ndtr(-abs(z))


def smoothed_tpr(cases, controls, fpr, bandwidth):
    def excess(cut):
        return ndtr((controls - cut) / bandwidth).mean() - fpr - 1 / (2 * len(controls))

    ends = controls.min() - 10 * bandwidth, controls.max() + 10 * bandwidth
    return float(ndtr((cases - brentq(excess, *ends, xtol=1e-14)) / bandwidth).mean())


def smoothed_adjusted_auc(scores, is_case, centers, bandwidths, penalty):
    aucs, weights = [], []
    for center, bandwidth in enumerate(bandwidths):
        cases, controls = (scores[(centers == center) & rows] for rows in (is_case, ~is_case))
        aucs.append(ndtr(np.subtract.outer(cases, controls) / bandwidth).mean())
        weights.append(len(cases) / is_case.sum())
    adjusted = np.dot(weights, aucs)
    return float(adjusted - penalty * np.dot(weights, (np.array(aucs) - adjusted) ** 2))


def silverman(scores):
    first, third = np.percentile(scores, [25, 75])
    sd = scores.std(ddof=1)
    spread = sd if third - first < 0.01 * sd else min(sd, (third - first) / 1.34)
    return 0.9 * spread * len(scores) ** -0.2


def kernel_area(cases, controls, fpr, nodes=400):
    """The integral of f₁·(t − S₀) above the cut point, by Gauss–Legendre on plain kernel sums."""
    if fpr == 0:
        return 0.0
    h0, h1 = silverman(controls), silverman(cases)

    def survivor(points):
        return ndtr(np.subtract.outer(controls, points) / h0).mean(axis=0)

    low = cases.min() - 7 * h1
    if fpr < 1:
        low = brentq(lambda w: survivor(w) - fpr, controls.min() - 8 * h0, controls.max() + 8 * h0)
    high = max(cases.max() + 7 * h1, low)
    if nodes not in _LEGENDRE:
        _LEGENDRE[nodes] = np.polynomial.legendre.leggauss(nodes)
    points, weights = _LEGENDRE[nodes]
    points = (high + low) / 2 + (high - low) / 2 * points
    density = np.exp(-0.5 * (np.subtract.outer(cases, points) / h1) ** 2).mean(axis=0)
    integrand = density / (h1 * np.sqrt(2 * np.pi)) * (fpr - survivor(points))
    return float((high - low) / 2 * weights @ integrand)


_LEGENDRE = {}


def binormal_area(shift, case_sd, control_sd, low, high):
    def curve(fpr):
        return ndtr((shift + control_sd * ndtri(fpr)) / case_sd)

    return quad(curve, low, high, epsabs=1e-12, limit=200)[0]


def npi_bounds(lower, upper, is_case):
    """The lower and upper AUC by a count over all pairs."""
    below = possibly = 0
    for i in np.flatnonzero(is_case):
        for j in np.flatnonzero(~is_case):
            below += upper[j] < lower[i]
            possibly += lower[j] < upper[i] or lower[i] == upper[i] == lower[j] == upper[j]
    pairs = (is_case.sum() + 1) * ((~is_case).sum() + 1)
    return below / pairs, (possibly + len(is_case) + 1) / pairs


def central_differences(function, point, step=1e-6):
    steps = step * np.eye(len(point))
    return np.array([(function(point + s) - function(point - s)) / (2 * step) for s in steps])


def placements(scores, is_case):
    """Each row's share of its pairs that the score orders rightly."""
    wins, placed = pair_wins(scores, is_case), np.empty(len(scores))
    placed[is_case], placed[~is_case] = wins.mean(axis=1), wins.mean(axis=0)
    return placed


def obuchowski_variance(placed, is_case, subjects):
    """The variance of an AUC, or of a difference of two, from its rows' placements."""
    ids, residuals = np.unique(subjects), placed - placed[is_case].mean()
    a, b = (
        np.array([residuals[rows & (subjects == each)].sum() for each in ids]) / rows.sum()
        for rows in (is_case, ~is_case)
    )
    i, i1, i0 = len(ids), len(set(subjects[is_case])), len(set(subjects[~is_case]))
    return i1 * (a @ a) / (i1 - 1) + i0 * (b @ b) / (i0 - 1) + 2 * i * (a @ b) / (i - 1)
