"""A score and a decision for each row of a new file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from biocomb_cli.config.reading import reading_options
from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import Labels
from biocomb_cli.engine.measures.zones import ZONE_NAMES
from biocomb_cli.engine.problem import Columns
from biocomb_cli.errors import ConfigError, DataError, Notice
from biocomb_cli.model.manifest import folder_notices
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.unlabelled import read_unlabelled
from biocomb_cli.text import listing

if TYPE_CHECKING:
    from biocomb_cli.model.model import Model

_DECISIONS = ("negative", "positive", "indeterminate")


@dataclass(frozen=True)
class Predictions:
    columns: Columns
    notices: tuple[Notice, ...]
    row_for_row: bool  # the rows are the input's, as against one for each sample


def predictions(
    model: "Model", data: Input, by_center: bool, overrides: Sequence[str]
) -> Predictions:
    dialect, layout = reading_options(overrides, model.layout)
    if by_center and not layout.center:
        raise ConfigError("--by-center needs a model that was fitted with data.center.")
    rows = read_unlabelled(
        data,
        layout,
        dialect,
        model.domains,
        by_center=by_center,
        bounded=model.scorer.decides_on_bounds,
        percentiles={name: profile.percentiles for name, profile in model.profiles.items()},
    )
    notices = [*folder_notices(model.files), *rows.notices]
    notices += model.new_data_notices(layout, rows.cells, rows.source)
    scores, usable = model.scorer.score(rows.cells), rows.usable
    thresholds: Any = model.threshold
    if rows.centers:
        thresholds = _center_thresholds(model, rows.centers, rows.source)[usable]
    columns: dict[str, Any] = {"score": _numbers(scores.plain, usable)}
    if scores.decides_on_bounds:
        columns["score_lower"], columns["score_upper"] = (
            _numbers(x, usable) for x in scores.deciding
        )
    calls = (scores.deciding[0] > thresholds) + 2 * scores.indeterminate(thresholds)
    columns["decision"] = _words(calls, usable, _DECISIONS)
    if model.calibration:
        columns["risk"] = _numbers(model.calibration.risk(scores.plain), usable)
    if model.zones:
        columns["zone"] = _words(model.zones.of(scores.plain), usable, ZONE_NAMES)
    if by_center and model.confidence:
        message = "The guarantee holds for the pooled threshold, not for those of single centres."
        notices.append(Notice("no_center_guarantee", message))
    ids = {"id" if name in columns else name: own for name, own in rows.ids.items()}
    return Predictions(ids | columns, tuple(notices), rows.row_for_row)


def _numbers(values: Floats, usable: Bools) -> Floats:
    column = np.full(len(usable), np.nan)
    column[usable] = values
    return column


def _words(codes: Ints, usable: Bools, words: Sequence[str]) -> np.ndarray:
    column = np.full(len(usable), len(words))
    column[usable] = codes
    return np.array([*words, "missing"], dtype=object)[column]


def _center_thresholds(model: "Model", centers: Labels, source: str) -> Floats:
    thresholds = model.center_threshold(centers.names)
    if unseen := [n for n, t in zip(centers.names, thresholds, strict=True) if np.isnan(t)]:
        known = listing(name for name, t in model.center_thresholds.items() if t is not None)
        raise DataError(
            f"{source}: the model has no threshold for the centre {listing(unseen)}. It has one "
            f"for {known or 'none'}. Drop --by-center to use the pooled threshold."
        )
    return np.append(thresholds, np.nan)[centers.codes]
