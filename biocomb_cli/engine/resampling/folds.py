"""Drawing subjects into folds and resamples, stratified by class and centre.

Where centres are many and tiny, as matched sets are, whole centres are drawn instead.
"""

from dataclasses import replace

import numpy as np

from biocomb_cli.engine.arrays import Bools, Ints, dense_codes
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.centers import matched_sets, rows_by_center
from biocomb_cli.engine.measures.intervals import count_units, times_drawn


def _strata(is_case: Bools, centers: Ints | None, subjects: Ints) -> Ints:
    """Each subject's stratum. A subject with any case row counts as a case."""
    rows = is_case * 1 if centers is None else is_case * (centers.max() + 1) + centers
    strata = np.zeros(subjects.max() + 1, dtype=np.intp)
    np.maximum.at(strata, subjects, rows)
    return strata


def subjects_in_smaller_class(is_case: Bools, subjects: Ints) -> int:
    return min(count_units(subjects[rows]) for rows in (is_case, ~is_case))


def deal_folds(
    is_case: Bools, centers: Ints | None, subjects: Ints, folds: int, rng: np.random.Generator
) -> Ints:
    """Each row's fold. Subjects, or sets, are shuffled within strata and dealt out in turn.

    A set that was split would train the score that ranks the rest of it.
    """
    sets = matched_sets(is_case, centers, subjects)
    units = dense_codes(subjects) if sets is None else sets
    strata = _strata(is_case, centers if sets is None else None, units)
    shuffled = rng.permutation(len(strata))
    fold = np.empty(len(strata), dtype=np.intp)
    fold[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % folds
    return fold[units]


def bootstrap_rows(
    is_case: Bools, centers: Ints | None, subjects: Ints, rng: np.random.Generator
) -> Ints:
    """The rows of subjects drawn with replacement within their strata."""
    subjects = dense_codes(subjects)
    [times] = times_drawn(_strata(is_case, centers, subjects), 1, rng)
    return np.repeat(np.arange(len(subjects)), times[subjects])


def bootstrap_sample(data: Dataset, rng: np.random.Generator) -> Dataset:
    """A resample, in which the copies of a row remain one subject.

    Drawing within the strata of matched sets would give back much the same data every time, so
    sets are drawn whole, and each copy of one is a centre of its own.
    """
    sets = matched_sets(data.is_case, data.centers, data.subjects)
    if sets is None or data.centers is None:
        return data.take(bootstrap_rows(data.is_case, data.centers, data.subjects, rng))
    members = [rows for _, rows in rows_by_center(sets)]
    drawn = [members[pick] for pick in rng.integers(len(members), size=len(members))]
    rows, base = np.concatenate(drawn), len(data.center_names)
    copy = np.repeat(np.arange(len(drawn)), [len(each) for each in drawn])
    kinds, centers = np.unique(copy * base + data.centers[rows], return_inverse=True)
    names = tuple(data.center_names[code] for code in kinds % base)
    return replace(data.take(rows), centers=centers, center_names=names)
