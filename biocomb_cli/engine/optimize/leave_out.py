"""Held-out log odds without refitting: one Newton step away from the fit (Rad and Maleki 2020).

With H the penalised Hessian and K = XH⁻¹Xᵀ for the rows that leave together, their log odds move
by (I − KW)⁻¹K(p − y). A subject's rows leave together. So does a matched set, which has no
intercept without its rows: it is judged at the intercept that suits its held-out scores.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from biocomb_cli.engine.arrays import BLOCK, Bools, Floats, Ints, blocks, run_starts
from biocomb_cli.engine.optimize.ridge import RidgeFit, log_loss

_LARGEST_SET = 8  # subjects in a centre that is left out whole


class LeaveOut:
    def __init__(self, is_case: Bools, centers: Ints, subjects: Ints) -> None:
        self._is_case, self._centers = is_case, centers
        subjects = np.unique(subjects, return_inverse=True)[1]
        self._is_set = _are_sets(centers, subjects)
        in_set = self._is_set[centers]
        self._set_rows = np.flatnonzero(in_set)
        groups = _joined(subjects, centers, in_set) if in_set.any() else subjects
        self._all_alone = groups.max() + 1 == len(groups)
        self._batches = [] if self._all_alone else list(_batches(groups))

    def loss(self, terms: Floats, fit: RidgeFit) -> float:
        """The held-out log loss, summed over the rows."""
        return log_loss(self.log_odds(terms, fit), self._is_case)

    def log_odds(self, terms: Floats, fit: RidgeFit) -> Floats:
        point, whitener = fit.point, fit.whitener()
        of_intercept = np.where(self._is_set, 0, 1 / point.center_weights)
        held_out = point.log_odds.copy()

        def whitened(rows: slice | Ints) -> Floats:
            one_center = len(of_intercept) == 1
            means = point.center_means if one_center else point.center_means[:, self._centers[rows]]
            return whitener @ (terms[:, rows] - means)

        for block in blocks(len(held_out)) if self._all_alone else ():
            white = whitened(block)
            leverage = np.einsum("ij,ij->j", white, white) + of_intercept[self._centers[block]]
            rest = np.maximum(1 - leverage * point.weights[block], 1e-12)
            held_out[block] += leverage * point.residuals[block] / rest
        for rows in self._batches:
            white = whitened(rows.ravel()).T.reshape(*rows.shape, -1)
            roots = _with_intercepts(white, self._centers[rows], of_intercept)
            held_out[rows] += _moves(roots, point.weights[rows], point.residuals[rows])
        if len(rows := self._set_rows):
            held_out[rows] = _recentered(held_out[rows], self._is_case[rows], self._centers[rows])
        return held_out


def _are_sets(centers: Ints, subjects: Ints) -> Bools:
    """For each centre, whether it is as small as a matched set."""
    if centers[-1] == 0:
        return np.zeros(1, dtype=bool)
    pairs = np.unique(centers * len(subjects) + subjects)
    return np.bincount(pairs // len(subjects)) <= _LARGEST_SET


def _joined(subjects: Ints, centers: Ints, in_set: Bools) -> Ints:
    """Groups of rows that are linked by a subject or a matched set."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = subjects.max() + 1
    nodes, ends = count + centers[-1] + 1, (subjects[in_set], count + centers[in_set])
    links = coo_array((np.ones(in_set.sum()), ends), shape=(nodes, nodes))
    groups = connected_components(links, directed=False)[1][subjects]
    if np.bincount(groups).max() > len(groups) / 2:  # shared subjects chain most sets into one
        groups = np.where(in_set, count + centers, subjects)
    return np.unique(groups, return_inverse=True)[1]


def _batches(groups: Ints) -> Iterator[Ints]:
    """Tables of row numbers. Each line is one group, and a table's groups are equal in size."""
    sizes = np.bincount(groups)[groups]
    order = np.lexsort((groups, sizes))
    for rows in np.split(order, run_starts(sizes[order])[1:]):
        table = rows.reshape(-1, sizes[rows[0]])
        for lines in blocks(len(table), max(1, BLOCK // table.shape[1])):
            yield table[lines]


def _with_intercepts(white: Floats, centers: Ints, variances: Floats) -> Floats:
    """R with RRᵀ = K in each group: the whitened terms, and a column for each of its centres."""
    places = np.zeros_like(centers)
    np.cumsum(centers[:, 1:] != centers[:, :-1], axis=1, out=places[:, 1:])
    members = places[:, :, None] == np.arange(places.max() + 1)
    return np.concatenate([white, members * np.sqrt(variances[centers])[:, :, None]], axis=2)


def _moves(roots: Floats, weights: Floats, residuals: Floats) -> Floats:
    """(I − KW)⁻¹K(p − y) for K = RRᵀ, solved among the rows or the terms, whichever are fewer."""
    rows, terms = roots.shape[1:]
    turned = roots.transpose(0, 2, 1)
    pull, nudge = turned @ residuals[:, :, None], 1 + 1e-12
    if rows <= terms:
        rest = nudge * np.eye(rows) - (roots @ turned) * weights[:, None, :]
        return np.linalg.solve(rest, roots @ pull)[:, :, 0].astype(float)
    rest = nudge * np.eye(terms) - (turned * weights[:, None, :]) @ roots
    return (roots @ np.linalg.solve(rest, pull))[:, :, 0]


def _recentered(log_odds: Floats, is_case: Bools, centers: Ints) -> Floats:
    """The log odds, shifted in each centre so that it expects its own number of cases."""
    starts = run_starts(centers)
    sizes = np.diff(starts, append=len(centers))
    cases = np.add.reduceat(is_case.astype(float), starts)
    for _ in range(30):
        chance = expit(log_odds)
        excess = np.add.reduceat(chance, starts) - cases
        if np.abs(excess).max() < 1e-6:
            break
        step = excess / (np.add.reduceat(chance * (1 - chance), starts) + 1e-12)
        log_odds = log_odds - np.repeat(np.clip(step, -2, 2), sizes)
    return log_odds
