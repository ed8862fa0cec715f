"""Performance within centres: each centre's AUC, the adjusted AUC and the adjusted ROC curve."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, dense_codes
from biocomb_cli.engine.measures.roc import placements, rivals_below

_MANY_SETS, _SMALL_STRATUM, _FEW_OF_A_CLASS = 10, 5, 2


def in_mixed_center(is_case: Bools, centers: Ints) -> Bools:
    """Whether each row's centre holds both cases and controls."""
    cases = np.bincount(centers, weights=is_case)
    return ((cases > 0) & (cases < np.bincount(centers)))[centers]


def rows_by_center(centers: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(centers, kind="stable")
    for code, rows in enumerate(np.split(order, np.cumsum(np.bincount(centers))[:-1])):
        if len(rows):
            yield code, rows


def matched_sets(is_case: Bools, centers: Ints | None, subjects: Ints) -> Ints | None:
    """Each row's set, where centres are many and tiny. Centres that share a subject are one set."""
    if centers is None or centers.max() + 1 < _MANY_SETS:
        return None
    centers, base = dense_codes(centers), int(subjects.max()) + 1
    members = np.unique((2 * centers + is_case) * base + subjects)
    sizes = np.bincount(members // base, minlength=2 * centers.max() + 2).reshape(-1, 2)
    mixed = sizes[sizes.min(axis=1) > 0]
    if len(mixed) < _MANY_SETS or (
        np.median(mixed) >= _SMALL_STRATUM and np.median(mixed.min(axis=1)) > _FEW_OF_A_CLASS
    ):
        return None
    sets = _linked(centers, subjects)
    return sets if sets.max() + 1 >= _MANY_SETS else None


def _linked(centers: Ints, subjects: Ints) -> Ints:
    """Each row's group of centres, where a subject in two centres joins them."""
    home = np.zeros(subjects.max() + 1, dtype=np.intp)
    home[subjects] = centers
    if (home[subjects] == centers).all():
        return centers
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(centers)), (centers, home[subjects])), (centers.max() + 1,) * 2)
    return connected_components(links, directed=False)[1].astype(np.intp)[centers]


def independent_units(is_case: Bools, centers: Ints | None, subjects: Ints) -> Ints:
    """Each row's matched set, or else its subject, numbered from 0 with no gaps."""
    sets = matched_sets(is_case, centers, subjects)
    return dense_codes(subjects) if sets is None else sets


@dataclass(frozen=True)
class CenterAucs:
    """One entry for each centre that holds both classes."""

    codes: Ints
    cases: Ints
    controls: Ints
    aucs: Floats
    variances: Floats  # DeLong's; NaN for a centre with one case or one control
    adjusted_variance: float

    @property
    def weights(self) -> Floats:
        return self.cases / self.cases.sum()

    @property
    def adjusted(self) -> float:
        return float((self.cases * self.aucs).sum() / self.cases.sum())

    def spread(self, around: float | None = None) -> float:
        middle = self.adjusted if around is None else around
        return float(np.sqrt(self.weights @ (self.aucs - middle) ** 2))


def center_aucs(scores: Floats, is_case: Bools, centers: Ints) -> CenterAucs | None:
    """Each centre's AUC and the variance of their weighted mean; None if no centre has one."""
    mixed = in_mixed_center(is_case, centers)
    if not mixed.any():
        return None
    codes, center = np.unique(centers[mixed], return_inverse=True)
    case = is_case[mixed]
    placed = placements(scores[mixed], case, center)
    cases, controls = np.bincount(center[case]), np.bincount(center[~case])
    aucs = np.bincount(center[case], placed[case]) / cases
    own = np.zeros(len(codes))
    for members, sizes in ((case, cases), (~case, controls)):
        squares = np.bincount(center[members], (placed[members] - aucs[center[members]]) ** 2)
        variance = np.where(sizes > 1, squares / np.maximum(sizes - 1, 1), np.nan)
        own += variance / sizes
    # A centre with a class of one, such as a matched set, has no variance of its own. Its distance
    # from the mean stands in, which includes true differences and so errs on the wide side.
    distances = (aucs - cases @ aucs / cases.sum()) ** 2 * len(aucs) / max(len(aucs) - 1, 1)
    filled = np.where(np.isnan(own), distances, own)
    return CenterAucs(codes, cases, controls, aucs, own, float((cases / cases.sum()) ** 2 @ filled))


def adjusted_roc(scores: Floats, is_case: Bools, centers: Ints) -> tuple[Floats, Floats]:
    """The corners (FPR, TPR) of Σ weight × ROC of each centre. Its area is the adjusted AUC.

    Each case raises the curve where its own centre's FPR reaches it: at once, or along a ramp
    when it ties with controls.
    """
    lower, same = rivals_below(scores, is_case, centers)
    counted = is_case & in_mixed_center(is_case, centers)
    controls = np.bincount(centers, weights=~is_case)[centers[counted]]
    stop = (controls - lower[counted]) / controls
    start = (controls - lower[counted] - same[counted]) / controls
    fpr = np.unique(np.concatenate(([0.0, 1.0], start, stop)))
    first, last, ramp = np.searchsorted(fpr, start), np.searchsorted(fpr, stop), stop > start
    slope = 1 / (stop - start)[ramp]
    slopes = np.cumsum(
        np.bincount(first[ramp], slope, len(fpr)) - np.bincount(last[ramp], slope, len(fpr))
    )
    rise = np.concatenate(([0.0], np.maximum(slopes[:-1], 0) * np.diff(fpr)))
    jump = np.bincount(first[~ramp], minlength=len(fpr))
    tpr = np.cumsum(np.column_stack((rise, jump)))
    keep = np.column_stack((np.ones(len(fpr), dtype=bool), jump > 0)).ravel()
    return np.repeat(fpr, 2)[keep], (tpr / tpr[-1])[keep]
