"""Drawing subjects into folds and resamples, stratified by class and centre."""

from dataclasses import replace

import numpy as np

from biocomb_cli.engine.arrays import Bools, Ints, dense_codes
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.centers import rows_by_center

_SMALL_STRATUM, _MANY_CENTERS = 5, 10


def _strata(is_case: Bools, centers: Ints | None, subjects: Ints) -> Ints:
    """Each subject's stratum. A subject with any case row counts as a case."""
    rows = is_case * 1 if centers is None else is_case * (centers.max() + 1) + centers
    strata = np.zeros(subjects.max() + 1, dtype=np.intp)
    np.maximum.at(strata, subjects, rows)
    return strata


def subjects_in_smaller_class(is_case: Bools, subjects: Ints) -> int:
    return min(int(np.count_nonzero(np.bincount(subjects[rows]))) for rows in (is_case, ~is_case))


def deal_folds(
    is_case: Bools, centers: Ints | None, subjects: Ints, folds: int, rng: np.random.Generator
) -> Ints:
    """Each row's fold. Subjects are shuffled within their strata and dealt out in turn."""
    subjects = dense_codes(subjects)
    strata = _strata(is_case, centers, subjects)
    shuffled = rng.permutation(len(strata))
    fold = np.empty(len(strata), dtype=np.intp)
    fold[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % folds
    return fold[subjects]


def bootstrap_rows(
    is_case: Bools, centers: Ints | None, subjects: Ints, rng: np.random.Generator
) -> Ints:
    """The rows of subjects drawn with replacement within their strata."""
    subjects = dense_codes(subjects)
    strata = _strata(is_case, centers, subjects)
    sizes = np.bincount(strata)
    picks = (np.cumsum(sizes) - sizes)[strata] + rng.integers(sizes[strata])
    times = np.bincount(np.argsort(strata, kind="stable")[picks], minlength=len(strata))
    return np.repeat(np.arange(len(subjects)), times[subjects])


def bootstrap_sample(data: Dataset, rng: np.random.Generator) -> Dataset:
    """A resample of subjects or, where centres are many and tiny, of whole centres.

    Drawing within the strata of matched sets would give back much the same data every time.
    """
    if data.centers is None or not _in_matched_sets(data.is_case, data.centers, data.subjects):
        return data.take(bootstrap_rows(data.is_case, data.centers, data.subjects, rng))
    members = [rows for _, rows in rows_by_center(data.centers)]
    drawn = [members[pick] for pick in rng.integers(len(members), size=len(members))]
    return replace(
        data.take(np.concatenate(drawn)),
        centers=np.repeat(np.arange(len(drawn)), [len(rows) for rows in drawn]),
        center_names=tuple(data.center_names[data.centers[rows[0]]] for rows in drawn),
    )


def _in_matched_sets(is_case: Bools, centers: Ints, subjects: Ints) -> bool:
    subjects, count = dense_codes(subjects), np.count_nonzero(np.bincount(centers))
    strata = _strata(is_case, centers, subjects)
    nested = (strata[subjects] % (centers.max() + 1) == centers).all()
    sizes = np.bincount(dense_codes(strata))
    return bool(nested and count >= _MANY_CENTERS and np.median(sizes) < _SMALL_STRATUM)
