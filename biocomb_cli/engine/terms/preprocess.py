"""From cells on the file's scale to preprocessed markers. The outcome is never consulted."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, MISSING, Cells
from biocomb_cli.engine.terms.boxes import Boxes
from biocomb_cli.engine.terms.transforms import TRANSFORMS as TRANSFORMS
from biocomb_cli.engine.terms.transforms import Transform, transformed
from biocomb_cli.engine.terms.transforms import domain_in_words as domain_in_words
from biocomb_cli.errors import DataError
from biocomb_cli.text import listing, quote

Scale = Literal["standard", "robust", "range", "limits", "none"]
Censored = Literal["limit", "half", "sqrt2", "drop", "error"]
Intervals = Literal["cells", "observed"]

_DIVISORS = {"half": 2.0, "sqrt2": float(np.sqrt(2))}


@dataclass(frozen=True)
class MarkerPlan:
    """What the config says of a marker."""

    name: str
    transform: Transform = "none"
    lower: float | None = None
    upper: float | None = None
    floor: float | None = None


@dataclass(frozen=True)
class Marker:
    """A marker with what the training rows taught: z = (transform(x) − center) / scale."""

    name: str
    transform: Transform
    center: float
    scale: float
    median: float | None  # fills missing cells, where the config asks for that
    word_lower: float | None  # the limits of cells such as "<LOD", which state none
    word_upper: float | None
    lower: float | None  # the limits to which `intervals: cells` widens a measured value
    upper: float | None
    floor: float | None

    def filled(self, values: Floats, status: NDArray[np.int8], censored: str) -> Floats:
        """File-scale values with a number in every censored cell, and missing ones if imputed."""
        if not status.any():
            return values
        values = values.copy()
        for side, limit in ((BELOW, self.word_lower), (ABOVE, self.word_upper)):
            words = (status == side) & np.isnan(values)
            if words.any() and limit is None:
                raise DataError(
                    f"Marker {quote(self.name)} has censored cells that state no limit, and no "
                    "measured training value to take one from. Give it under data.limits."
                )
            values[words] = limit
        if censored in _DIVISORS:
            if (values[status == BELOW] <= 0).any():
                raise DataError(
                    f"data.censored: {censored} needs lower limits above 0, but marker "
                    f"{quote(self.name)} has one that is not. Use data.censored: limit."
                )
            values[status == BELOW] /= _DIVISORS[censored]
        values[status == MISSING] = self.median
        return values

    def scaled(self, values: Floats) -> Floats:
        return (transformed(values, self.transform) - self.center) / self.scale


@dataclass(frozen=True)
class Preprocessor:
    markers: tuple[Marker, ...]
    censored: Censored
    intervals: Intervals | None
    always_bounded: bool = False  # scores get intervals even where nothing has a limit

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(marker.name for marker in self.markers)

    @property
    def scales(self) -> Floats:
        return np.array([marker.scale for marker in self.markers])

    def apply(self, cells: Cells) -> Floats:
        """The preprocessed markers; NaN where a cell is missing and not imputed."""
        cells = cells.only(self.names)
        result = np.empty(cells.values.shape)
        for index, marker in enumerate(self.markers):
            filled = marker.filled(cells.values[index], cells.status[index], self.censored)
            result[index] = marker.scaled(filled)
        return result

    def boxes(self, cells: Cells) -> Boxes:
        """The interval in which each preprocessed value lies."""
        cells = cells.only(self.names)
        censored = cells.censored
        measured = np.logical_not(censored.any(axis=0))
        widened = ~measured & (self.intervals == "cells")
        lower, upper = np.empty(cells.values.shape), np.empty(cells.values.shape)
        for index, marker in enumerate(self.markers):
            status = cells.status[index]
            values = marker.filled(cells.values[index], status, "limit")
            floor = -np.inf if marker.floor is None else marker.floor
            least = floor if marker.lower is None else marker.lower
            most = np.inf if marker.upper is None else marker.upper
            loose = widened & ~censored[index]
            low = np.where(loose, np.minimum(values, least), values)
            high = np.where(loose, np.maximum(values, most), values)
            lower[index] = marker.scaled(np.where(status == BELOW, floor, low))
            upper[index] = marker.scaled(np.where(status == ABOVE, np.inf, high))
        return Boxes(lower, upper, measured, zero_is_tiny=self.intervals == "cells")


@dataclass(frozen=True)
class Preprocessing:
    """What is to be learned.

    `intervals` is set where NPI bounds are wanted. "either" wants them only if there are limits,
    and by the paper's cells if those allow it. `scale_on_recorded` learns the scale from numbers
    beyond the limits too.
    """

    plans: tuple[MarkerPlan, ...]
    scale: Scale = "standard"
    impute: bool = False
    censored: Censored = "limit"
    intervals: Intervals | Literal["either"] | None = None
    scale_on_recorded: bool = False

    def learn(self, cells: Cells) -> Preprocessor:
        cells = cells.only(tuple(plan.name for plan in self.plans))
        markers, conflicts = [], []
        for index, plan in enumerate(self.plans):
            values, status = cells.values[index], cells.status[index]
            marker, conflict = _learn_limits(plan, values, status)
            markers.append(self._learn_scale(marker, values, status, cells.recorded[index]))
            conflicts += [conflict] if conflict else []
        if conflicts and self.intervals == "cells":
            raise DataError(
                f"{conflicts[0]} The paper's `intervals: cells` needs one limit a side, with every "
                "measured value within. Set method.intervals: observed."
            )
        if self.intervals == "either":
            return Preprocessor(tuple(markers), self.censored, "observed" if conflicts else "cells")
        return Preprocessor(tuple(markers), self.censored, self.intervals, always_bounded=True)

    def _learn_scale(
        self, marker: Marker, values: Floats, status: NDArray[np.int8], recorded: Floats
    ) -> Marker:
        if (status == MISSING).all():
            raise DataError(
                f"Marker {quote(marker.name)} is missing in every row. Remove it from data.markers."
            )
        if self.impute:
            known = marker.filled(values, status, self.censored)[status != MISSING]
            marker = replace(marker, median=float(np.median(known)))
        used = transformed(marker.filled(values, status, self.censored), marker.transform)
        if self.scale_on_recorded:
            as_recorded = transformed(recorded, marker.transform)
            used = np.where(np.isfinite(as_recorded), as_recorded, used)
        if self.scale != "none" and used.min() == used.max():
            raise constant_marker(marker.name, all_censored=not (status == MEASURED).any())
        center, scale = _center_and_scale(self.scale, used, marker)
        return replace(marker, center=center, scale=scale)


def constant_marker(name: str, all_censored: bool) -> DataError:
    cause = "is censored in every row" if all_censored else "is constant in the rows used"
    return DataError(
        f"Marker {quote(name)} {cause}, so it tells no subjects apart. Remove it from data.markers."
    )


def _learn_limits(
    plan: MarkerPlan, values: Floats, status: NDArray[np.int8]
) -> tuple[Marker, str | None]:
    """The marker with its limits, and why they do not fit the paper's cells if they do not."""
    measured = values[status == MEASURED]
    word_limits, limits, conflict = [], [], None
    for side, word, stated, outward in (
        (BELOW, "lower", plan.lower, -1),
        (ABOVE, "upper", plan.upper, 1),
    ):
        extreme = float(outward * (outward * measured).max()) if len(measured) else None
        word_limit = extreme if stated is None else stated
        written = np.unique(values[status == side]).tolist()
        found = {word_limit if np.isnan(limit) else limit for limit in written} | {stated}
        ordered = sorted((x for x in found if x is not None), key=lambda x: outward * x)
        if len(ordered) > 1:
            shown = listing(f"{limit:g}" for limit in ordered)
            conflict = f"Marker {quote(plan.name)} has several {word} limits: {shown}."
        elif ordered and extreme is not None and outward * (extreme - ordered[0]) > 0:
            conflict = (
                f"Marker {quote(plan.name)} has the measured value {extreme:g} beyond its "
                f"{word} limit {ordered[0]:g}."
            )
        word_limits.append(word_limit)
        limits.append(ordered[-1] if ordered else None)
    marker = Marker(
        name=plan.name,
        transform=plan.transform,
        center=0.0,
        scale=1.0,
        median=None,
        word_lower=word_limits[0],
        word_upper=word_limits[1],
        lower=limits[0],
        upper=limits[1],
        floor=plan.floor,
    )
    return marker, conflict


def _center_and_scale(kind: Scale, values: Floats, marker: Marker) -> tuple[float, float]:
    if kind == "none":
        return 0.0, 1.0
    if kind == "standard":
        return float(values.mean()), float(values.std(ddof=1))
    if kind == "range":
        return float(values.min()), float(np.ptp(values))
    if kind == "robust":
        first, median, third = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
        if first == third:
            raise DataError(
                f"Marker {quote(marker.name)} has an interquartile range of 0, so "
                "preprocess.scale: robust cannot scale it. Use standard."
            )
        return median, third - first
    if marker.lower is None or marker.upper is None or marker.lower >= marker.upper:
        raise DataError(
            f"preprocess.scale: limits needs a lower limit below an upper one for marker "
            f"{quote(marker.name)}. Give both under data.limits, or use standard."
        )
    lower, upper = transformed(np.array([marker.lower, marker.upper]), marker.transform).tolist()
    return lower, upper - lower
