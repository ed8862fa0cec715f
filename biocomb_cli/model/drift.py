"""Noticing that new data are not on the scale that a model was fitted on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MISSING, Cells, Dataset
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.terms.preprocess import Marker, Preprocessor
from biocomb_cli.errors import Notice
from biocomb_cli.text import quote

_PERCENTILES = (5, 25, 50, 75, 95)
_ENOUGH_ROWS = 10  # with fewer, an unusual median may be no more than an unusual subject
_MOST_ROWS = 50_000


@dataclass(frozen=True)
class Profile:
    """A marker in the training rows, on the file's scale."""

    percentiles: tuple[float, float, float, float, float]  # 5, 25, 50, 75 and 95
    upward: bool  # cases tend to have the higher values


def learn_profiles(preprocessor: Preprocessor, data: Dataset) -> dict[str, Profile]:
    """The rows are in shuffled order, so the first of them are a fair sample."""
    profiles, data = {}, data.take(np.arange(min(len(data), _MOST_ROWS)))
    for marker, values, status in zip(
        preprocessor.markers, data.cells.values, data.cells.status, strict=True
    ):
        values = marker.filled(values, status, "limit")
        known = values[status != MISSING] if (status != MISSING).any() else values
        mixed = 0 < data.is_case.sum() < len(data)
        upward = not mixed or sample_curve(values, data.is_case).auc() >= 0.5
        profiles[marker.name] = Profile(tuple(np.percentile(known, _PERCENTILES).tolist()), upward)
    return profiles


def drift_notices(
    profiles: Mapping[str, Profile], preprocessor: Preprocessor, cells: Cells, source: str
) -> Iterator[Notice]:
    for marker, values, status in zip(
        preprocessor.markers, cells.values, cells.status, strict=True
    ):
        known, profile = values[~np.isnan(values)], profiles[marker.name]
        if len(known) and _is_far(known, profile):
            low, _, median, _, high = profile.percentiles
            yield Notice(
                "distribution_shift",
                f"Marker {quote(marker.name)} has a median of {np.median(known):.4g} in {source}, "
                f"but had {median:.4g} in training (5th to 95th percentile: {low:.4g} to "
                f"{high:.4g}). If its units or its assay changed, the scores are wrong.",
            )
        if preprocessor.intervals == "cells" and _has_other_limits(marker, values, status):
            yield Notice(
                "limits_differ",
                f"Marker {quote(marker.name)} is censored at other limits in {source} than in "
                "training. Each cell's own limit was used.",
            )


def _is_far(values: Floats, profile: Profile) -> bool:
    low, first, median, third, high = profile.percentiles
    new_first, new_median, new_third = np.percentile(values, [25, 50, 75]).tolist()
    if len(values) < _ENOUGH_ROWS:
        if low > 0:
            return not low / 4 <= new_median <= high * 4
        return high > low and not low - 4 * (high - low) <= new_median <= high + 4 * (high - low)
    if not low <= new_median <= high:
        return True
    if min(first, new_first) <= 0 or third == first:
        return False
    # A skewed marker spans so much that a change of units can leave its median within range.
    ratios = new_first / first, new_median / median, new_third / third
    return min(ratios) > 3 or max(ratios) < 1 / 3


def _has_other_limits(marker: Marker, values: Floats, status: np.ndarray) -> bool:
    return any(
        ((status == side) & ~np.isnan(values) & (values != limit)).any()
        for side, limit in ((BELOW, marker.lower), (ABOVE, marker.upper))
        if limit is not None
    )
