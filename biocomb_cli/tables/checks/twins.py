"""The check for replicates that no id declares, which would vouch for each other across folds.

Each row is a point whose coordinates are its markers' ranks. Its "twin" is another row of the same
class that lies much nearer than chance would put it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, count_units
from biocomb_cli.engine.data import MEASURED, Cells
from biocomb_cli.errors import Notice
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.tables.study import Study

_FEWEST_ROWS = 20
_MOST_ROWS = 2_000
_MOST_MARKERS = 200
_FEWEST_VALUES = 10  # different ones, in a marker that counts

# The rows whose neighbours are looked for: at a first glance, and then in earnest.
_FIRST_QUERIES = 60
_MOST_QUERIES = 300
# The neighbours between which the data's dimension is measured.
_NEAR = 4
_FAR = 12

_CHANCE = 0.1  # of a row's seeming to have a twin, where the rows are evenly spread
_FARTHEST = 0.4  # a twin's distance, as a share of the fourth neighbour's
_FLATTEST = 0.75  # real markers have fewer dimensions in places than they have on average
_MUTUAL = 0.63  # the share of random points in a plane that are their nearest's nearest
_SURPRISE = 4.0  # standard deviations


class _Twins(NamedTuple):
    share: float  # of the rows that have a twin
    closest_pair: tuple[int, int]


def duplicate_rows(table: SampleTable, study: Study) -> Iterator[Notice]:
    """Warn if many rows have a near twin, although each counts as a subject of its own."""
    data = study.data
    size = min(len(data), _MOST_ROWS)
    if size < _FEWEST_ROWS or count_units(data.design.subjects[:size]) < size:
        return
    points = _ranks(data.cells, size)
    if points.shape[1] < 2:
        return

    is_case = data.is_case[:size]
    twins = _consecutive_twins(points, is_case) or _nearest_twins(points, is_case)
    if not twins:
        return

    table_rows = np.flatnonzero(study.rows.used)
    first, second = sorted(table.row_number(int(table_rows[row])) for row in twins.closest_pair)
    noun = "columns" if table.file.transposed else "rows"
    yield Notice(
        "duplicate_rows",
        f"About {twins.share:.0%} of the samples in {table.source} have a near twin, such as "
        f"{noun} {first} and {second}. If they are replicates, the figures are too good: name "
        "what they share under data.id, and average them with data.replicates: mean.",
    )


def _ranks(cells: Cells, size: int) -> Floats:
    """Return the first `size` rows as ranks from 0 to 1, in the shape (rows, markers).

    Only markers with many values count. Ties are broken at random, so that they make no twins.
    """
    step = max(1, math.ceil(len(cells.names) / _MOST_MARKERS))
    measured = cells.status[::step, :size] == MEASURED
    values = np.where(measured, cells.values[::step, :size], np.nan)

    ordered = np.sort(values, axis=1)
    distinct = np.count_nonzero(np.diff(ordered, axis=1) > 0, axis=1) + 1
    quarter = size // 4
    is_quarter_tied = (ordered[:, quarter:] == ordered[:, :-quarter]).any(axis=1)
    is_quarter_unmeasured = np.isnan(ordered[:, -quarter])
    usable = (distinct >= _FEWEST_VALUES) & ~is_quarter_tied & ~is_quarter_unmeasured
    values = values[usable]
    has_ties = distinct[usable] < size

    order = np.argsort(values, axis=1)
    if has_ties.any():
        tie_breaks = np.random.default_rng(0).random(values.shape)
        order[has_ties] = np.lexsort((tie_breaks[has_ties], values[has_ties]), axis=1)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, np.arange(size) / size, axis=1)
    return np.ascontiguousarray(ranks.T)


def _consecutive_twins(points: Floats, is_case: Bools) -> _Twins | None:
    """Look for duplicates or triplicates on consecutive rows, by a sign test.

    The step within such a run is shorter than the step to the next run. That shows even where
    replicates are too noisy to be each other's nearest.
    """
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    for run_length in (2, 3):
        starts = np.arange(0, len(steps) - run_length + 1, run_length)
        within = steps[starts]
        between = steps[starts + run_length - 1]
        alike = (is_case[starts] == is_case[starts + 1]) & (within < between)

        share = float(alike.mean())
        z = (share - 0.5) * 2 * np.sqrt(len(starts))
        if z > _SURPRISE and share > 0.8 and np.median(within) < np.median(between) / 2:
            closest = int(starts[np.argmin(np.where(alike, within, np.inf))])
            return _Twins(share, (closest, closest + 1))
    return None


def _nearest_twins(points: Floats, is_case: Bools) -> _Twins | None:
    """Look for twins anywhere in the file, among each row's nearest neighbours.

    Either more rows have a very near neighbour than chance allows, or more are their nearest's
    nearest. A glance at a few rows clears most studies.
    """
    for size in (_FIRST_QUERIES, _MOST_QUERIES):
        queries = np.linspace(0, len(points) - 1, min(len(points), size)).astype(np.intp)
        nearest, distances = _neighbours(points, queries)
        ratio, chance = _twin_ratio(distances, markers=points.shape[1])
        same_class = is_case[queries] == is_case[nearest]
        has_twin = same_class & (distances[:, 0] < ratio * distances[:, _NEAR - 1])
        if has_twin.mean() <= chance:
            return None

    # Twins come in pairs, which doubles the variance of their count.
    expected = chance * len(queries)
    if has_twin.sum() <= expected + _SURPRISE * np.sqrt(2 * expected) + 5:
        nearest_of_nearest, _ = _neighbours(points, nearest)
        has_twin = same_class & (nearest_of_nearest == queries)
        if has_twin.mean() <= _MUTUAL + _SURPRISE * np.sqrt(0.2 / len(queries)):
            return None

    closest = int(np.argmin(np.where(has_twin, distances[:, 0], np.inf)))
    return _Twins(float(has_twin.mean()), (int(queries[closest]), int(nearest[closest])))


def _neighbours(points: Floats, queries: Ints) -> tuple[Ints, Floats]:
    """Return each query's nearest row, and its sorted distances in the shape (queries, `_FAR`).

    Of |x − y|² = |x|² − 2x·y + |y|², the query's own |x|² changes no order, and is added last.
    """
    squared_norms = np.einsum("ij,ij->i", points, points)
    shifted = (-2 * points[queries]) @ points.T
    shifted += squared_norms
    shifted[np.arange(len(queries)), queries] = np.inf  # a row is not its own neighbour
    nearest = np.argmin(shifted, axis=1)

    shifted.partition(_FAR - 1, axis=1)
    squared_distances = np.sort(shifted[:, :_FAR], axis=1) + squared_norms[queries, None]
    return nearest, np.sqrt(np.maximum(squared_distances, 1e-12))


def _twin_ratio(distances: Floats, markers: int) -> tuple[float, float]:
    """Return how near a twin must be, as a share r of the fourth distance, and the chance of that.

    In d dimensions, the nearest row is within r times the distance of the fourth with probability
    1 − (1 − r^d)³. The farther neighbours give the maximum likelihood estimate of d.
    """
    growth = float(np.log(distances[:, -1:] / distances[:, _NEAR - 1 : -1]).mean())
    dimension = min(1 / max(growth, 1e-6), markers)
    ratio = min(_FARTHEST, (_CHANCE / (_NEAR - 1)) ** (1 / dimension))
    chance = 1 - (1 - ratio ** (_FLATTEST * dimension)) ** (_NEAR - 1)
    return ratio, chance
