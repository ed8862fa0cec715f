"""Checks for signs that cases and controls were assayed or recorded in different ways.

A score could then recognise the plate, or the gaps, and not the disease.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from biocomb_cli.engine.arrays import Bools, Floats, Ints, row_counts
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, Dataset
from biocomb_cli.engine.follow_up import EVENT
from biocomb_cli.errors import Notice
from biocomb_cli.tables.checks.plain_limits import may_have_plain_limits, plain_lower_limits
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.tables.study import Study
from biocomb_cli.tables.usable import Gaps
from biocomb_cli.text import listing, quote

_LEVEL = 0.01  # for all of a study's markers together, by Bonferroni's correction
_LEAST_DIFFERENCE = 0.1  # between the classes' shares of missing cells
_MOST_SHOWN = 3  # markers
_ANY_MARKER = "some marker"
# An upper limit is tested as a lower limit of the negated values.
_SIGNS = {BELOW: 1, ABOVE: -1}


def lopsided_missing(table: SampleTable, study: Study) -> Iterator[Notice]:
    """Warn if missing cells fall mostly on one class, as when "missing" means below the curve.

    Cells are imputed only in the rows that are used, so only those count for that. A row with
    nothing measured is left out even then.
    """
    rows = study.rows
    is_case = rows.data.is_case
    if table.spec.variables.imputes:
        imputed = _uneven_gaps(rows.gaps, is_case, rows.placed & rows.used)
        is_empty = np.atleast_2d(rows.gaps.cells.all(axis=0))
        left_out = _uneven(["every marker"], is_empty, is_case, rows.placed)
    else:
        imputed = []
        left_out = _uneven_gaps(rows.gaps, is_case, rows.placed)

    for action, findings in (("Imputing them", imputed), ("Leaving those rows out", left_out)):
        if not findings:
            continue
        shown = "; ".join(findings[:_MOST_SHOWN])
        if len(findings) > _MOST_SHOWN:
            shown += f"; and so for {len(findings) - _MOST_SHOWN:,} more"
        yield Notice(
            "lopsided_missing",
            f"In {table.source}, {shown}. {action} biases the figures. If these cells were "
            "beyond the assay's range, list their spelling under data.below or data.above.",
        )


def lopsided_times(table: SampleTable, study: Study) -> Iterator[Notice]:
    """Warn if the rows that are left out for having no follow-up time go with the event."""
    rows = study.rows
    follow_up = rows.data.design.follow_up
    if not follow_up or rows.untimed is None:
        return
    has_event = follow_up.endings == EVENT
    groups = ("rows with the event", "without it")
    among = rows.used | rows.untimed
    findings = _uneven(["the follow-up time"], rows.untimed[None], has_event, among, groups)
    if findings:
        yield Notice(
            "lopsided_missing",
            f"In {table.source}, {findings[0]}. Leaving those rows out biases the incidence and "
            "every figure. Give each row a time: that of the event, or else of the last contact.",
        )


def _uneven_gaps(gaps: Gaps, is_case: Bools, among: Bools) -> list[str]:
    """Describe each marker whose gaps go with class or, if none's do, any such gaps in all."""
    with_gaps = np.flatnonzero((gaps.cells & among).any(axis=1))
    subjects = [quote(gaps.names[index]) for index in with_gaps]
    missing = gaps.cells[with_gaps]
    if len(with_gaps) > 1:
        subjects.append(_ANY_MARKER)
        missing = np.vstack([missing, missing.any(axis=0)])
    findings = _uneven(subjects, missing, is_case, among)
    return [finding for finding in findings if not finding.startswith(_ANY_MARKER)] or findings


def _uneven(
    subjects: list[str],
    missing: Bools,
    is_case: Bools,
    among: Bools,
    groups: tuple[str, str] = ("cases", "controls"),
) -> list[str]:
    """Describe each subject that is missing clearly more often in one group, the clearest first.

    `missing` has the shape (subjects, rows), and only the rows `among` count.
    """
    cases = int(np.count_nonzero(among & is_case))
    controls = int(np.count_nonzero(among & ~is_case))
    if not (subjects and cases and controls):
        return []
    in_cases = row_counts(missing & among & is_case)
    in_controls = row_counts(missing & among & ~is_case)
    z, is_clear = _yates_test(in_cases, cases, in_controls, controls)
    return [
        f"{subjects[index]} is missing in {in_cases[index]:,} of {cases:,} {groups[0]} and "
        f"{in_controls[index]:,} of {controls:,} {groups[1]}"
        for index in np.argsort(-z, kind="stable")
        if is_clear[index]
    ]


def _yates_test(
    in_cases: Ints, cases: int, in_controls: Ints, controls: int
) -> tuple[Floats, Bools]:
    """Compare several pairs of proportions. Return each z, and whether the difference is clear.

    z = (|p₁ − p₀| − w/2) / √(p(1 − p)w), where p is the pooled share and w = 1/n₁ + 1/n₀.
    """
    difference = np.abs(in_cases / cases - in_controls / controls)
    pooled = (in_cases + in_controls) / (cases + controls)
    weight = 1 / cases + 1 / controls
    variance = np.maximum(pooled * (1 - pooled) * weight, 1e-300)
    z = (difference - weight / 2) / np.sqrt(variance)

    is_significant = 2 * ndtr(-z) < _LEVEL / len(z)
    # The normal approximation fails where a few gaps fall in a small class.
    has_enough = np.abs(in_cases - pooled * cases) >= 3
    return z, is_significant & has_enough & (difference >= _LEAST_DIFFERENCE)


class _LogRank(NamedTuple):
    p_value: float
    limit: float  # the one at which the classes differ most


class _LimitTest(NamedTuple):
    """The test of one marker's limits on one side. An upper limit is negated."""

    result: _LogRank
    marker: int
    side: int


def limits_differ_by_class(table: SampleTable, study: Study) -> Iterator[Notice]:
    """Warn if limits of detection go with class, as when the classes had separate plates."""
    data = study.data
    tests = list(_limit_tests(data))
    significant = sorted(test for test in tests if test.result.p_value < _LEVEL / len(tests))
    if not significant:
        return

    worst = significant[0]
    names = dict.fromkeys(data.cells.names[test.marker] for test in significant)
    yield Notice(
        "limits_differ_by_class",
        f"In {table.source}, cases and controls have different limits in {listing(names, 5)}: "
        f"{_limit_in_words(data, worst)}. If the classes were assayed apart, a score may recognise "
        "the plate and not the disease. Give each marker one limit under data.limits that covers "
        "those of all plates, and validate on a run that mixes the classes.",
    )


def _limit_in_words(data: Dataset, test: _LimitTest) -> str:
    """Say how often each class has the limit at which they differ most."""
    cells = data.cells
    limit = _SIGNS[test.side] * test.result.limit
    at_limit = cells.values[test.marker] == limit
    stated = at_limit & (cells.status[test.marker] == test.side)
    if stated.any():
        at_limit = stated
        symbol = "<" if test.side == BELOW else ">"
        written = f"{symbol}{limit:.6g}"
    else:
        written = f"{limit:.6g}, which repeats as a limit would,"

    cases = np.count_nonzero(at_limit & data.is_case)
    controls = np.count_nonzero(at_limit & ~data.is_case)
    name = quote(cells.names[test.marker])
    return f"{name} is {written} in {cases:,} of the cases and {controls:,} of the controls"


def _limit_tests(data: Dataset) -> Iterator[_LimitTest]:
    """Test each marker on each side on which it has limits that could differ.

    A limit is stated, as in <0.5, or is a number that repeats as a limit would.
    """
    cells = data.cells
    has_number = ~np.isnan(cells.values)
    is_searched = may_have_plain_limits(cells.values)
    is_searched &= np.array([name not in cells.levels for name in cells.names], dtype=bool)

    for side, sign in _SIGNS.items():
        states_limit = (cells.status == side) & has_number
        for marker in np.flatnonzero(states_limit.any(axis=1) | is_searched).tolist():
            rows = states_limit[marker] | (cells.status[marker] == MEASURED)
            values = sign * cells.values[marker][rows]  # quicker than [marker, rows]
            is_case = data.is_case[rows]
            censored = states_limit[marker][rows]
            if is_searched[marker]:
                censored |= np.isin(values, plain_lower_limits(values, is_case))

            result = _log_rank(values, censored, is_case) if censored.any() else None
            if result:
                yield _LimitTest(result, marker, side)


def _log_rank(values: Floats, censored: Bools, is_case: Bools) -> _LogRank | None:
    """Test whether the classes have the same lower limits. Return None if there is only one.

    Of the cells known to lie below a limit, those censored at it are a random share of each class,
    however the marker itself differs. That gives a 2 × 2 table for each limit. The tables are
    tested summed, as by the log-rank test, and one by one, with Bonferroni's correction for both.
    """
    # Each array from here on has an entry for each limit.
    limits, codes = np.unique(values[censored], return_inverse=True)
    at_limit = np.bincount(codes)
    cases_at_limit = np.bincount(codes, weights=is_case[censored])
    if values.min() == limits[-1]:  # one limit, and nothing beyond it
        return None
    under = np.searchsorted(np.sort(values), limits)
    cases_under = np.searchsorted(np.sort(values[is_case]), limits)

    total = at_limit + under
    case_share = (cases_at_limit + cases_under) / total
    excess = cases_at_limit - at_limit * case_share
    variance = at_limit * under * case_share * (1 - case_share) / np.maximum(total - 1, 1)

    p_summed = _two_sided_p(excess.sum(), variance.sum())
    p_singly = np.count_nonzero(under) * _two_sided_p(excess, variance).min()
    return _LogRank(float(2 * min(p_singly, p_summed)), float(limits[np.argmax(np.abs(excess))]))


def _two_sided_p(excess: ArrayLike, variance: Floats) -> Floats:
    """Return the p-value of observed less expected counts, with a correction for continuity."""
    size = np.abs(excess)
    z = (size - 0.5) / np.sqrt(np.maximum(variance, 1e-12))
    # The normal approximation fails where a cell or two make the difference.
    p_values: Floats = 2 * ndtr(-np.where(size >= 2, z, 0))
    return p_values
