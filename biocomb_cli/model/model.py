"""A fitted model: all that is needed to score and to judge new subjects."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from biocomb_cli.config.data import Layout
from biocomb_cli.config.reading import reading_options
from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Columns
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.errors import ConfigError, DataError, Notice
from biocomb_cli.model.assumed_limits import assumed_limits
from biocomb_cli.model.drift import Profile, drift_notices
from biocomb_cli.tables.cells.labels import Groups
from biocomb_cli.tables.cells.markers import read_markers
from biocomb_cli.tables.reader import Input, read_table
from biocomb_cli.tables.study import unusable_rows
from biocomb_cli.tables.table import Request, Table
from biocomb_cli.text import count, label_key, listing, match_name


@dataclass(frozen=True)
class Predictions:
    columns: Columns
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Model:
    method: Method
    layout: Layout
    leaves_out_other_labels: bool
    scorer: Scorer
    targets: Targets
    thresholds: Mapping[Rule, float | None]
    center_thresholds: Mapping[str, float | None]
    confidence: float | None  # of the chosen threshold's guarantee
    precision: Precision
    profiles: Mapping[str, Profile]
    provenance: Mapping[str, Any]
    files: tuple[Path, ...] = ()  # from which it was loaded

    @property
    def threshold(self) -> float:
        threshold = self.thresholds[self.targets.rule]
        assert threshold is not None, "a model's chosen rule always has a threshold"
        return threshold

    @property
    def transforms(self) -> dict[str, str]:
        return {marker.name: marker.transform for marker in self.scorer.preprocessor.markers}

    def by_marker(self, values: Floats) -> dict[str, float]:
        """The engine's values, one for each marker, in the config's order."""
        named = dict(zip(self.scorer.preprocessor.names, values.tolist(), strict=True))
        return {name: named[name] for name in self.layout.markers}

    def center_threshold(self, names: Sequence[str]) -> Floats:
        """The threshold of each of these centres; NaN where the model has none."""
        known = {label_key(name): value for name, value in self.center_thresholds.items()}
        return np.array([known.get(label_key(name)) for name in names], dtype=float)

    def outline(self) -> dict[str, Any]:
        """The part of a summary that describes the model."""
        rule = self.targets.rule
        return {
            "method": to_plain(self.method.options()),
            "coefficients": self.by_marker(self.scorer.coefficients),
            "raw_coefficients": self.by_marker(self.scorer.raw_coefficients),
            "raw_intercept": self.scorer.raw_intercept,
            "transforms": {name: self.transforms[name] for name in self.layout.markers},
            "threshold": self.threshold,
            "threshold_rule": {
                "rule": rule.kind,
                "target": rule.target,
                "confidence": self.confidence,
            },
            "pauc_range": self.targets.area.record(),
        }

    def predict(self, data: Input, by_center: bool = False, overrides: Sequence[str] = ()) -> Any:
        """A DataFrame with a score and a decision for each row of a DataFrame or a file."""
        import pandas as pd

        predictions = self.predictions(data, by_center, overrides)
        for notice in predictions.notices:
            warnings.warn(notice.message, stacklevel=2)
        if not isinstance(data, pd.DataFrame):
            return pd.DataFrame(predictions.columns)
        frame = pd.DataFrame(predictions.columns, index=data.index)
        if self.layout.id and (column := match_name(self.layout.id, map(str, data.columns))):
            frame[frame.columns[0]] = data[column] if column in data else frame.iloc[:, 0]
        return frame

    def predictions(
        self, data: Input, by_center: bool = False, overrides: Sequence[str] = ()
    ) -> Predictions:
        dialect, layout = reading_options(overrides, self.layout)
        required = dict.fromkeys(layout.markers, "a marker of the model")
        if by_center:
            if not layout.center:
                raise ConfigError("--by-center needs a model that was fitted with data.center.")
            required[layout.center] = "the centre, for --by-center"
        table = read_table(
            data, dialect, Request(required, (layout.id,) if layout.id else (), layout.markers)
        )
        cells, _ = read_markers(table, layout, dialect.decimal)
        thresholds = (
            self._thresholds_of_rows(table) if by_center else np.full(len(table), self.threshold)
        )
        usable = ~np.isnan(thresholds)
        for left_out in unusable_rows(table, cells, layout, self.transforms, usable).values():
            usable = usable & ~left_out
        cells = cells if usable.all() else cells.take(np.flatnonzero(usable))
        scores = self.scorer.score(cells)
        columns: dict[str, Any] = {"score": scores.plain}
        if scores.decides_on_bounds:
            columns["score_lower"], columns["score_upper"] = scores.deciding
        for name, values in columns.items():
            columns[name] = np.full(len(table), np.nan)
            columns[name][usable] = values
        calls, thresholds = np.full(len(table), 3), thresholds[usable]
        calls[usable] = (scores.deciding[0] > thresholds) + 2 * scores.indeterminate(thresholds)
        columns["decision"] = np.array(
            ["negative", "positive", "indeterminate", "missing"], dtype=object
        )[calls]
        if layout.id and layout.id in table.columns:
            ids = [text.strip() for text in table.columns[layout.id].text.to_pylist()]
            columns = {"id" if layout.id in columns else layout.id: ids, **columns}
        notices = [
            *table.notices,
            *drift_notices(self.profiles, self.scorer.preprocessor, cells, table.name),
            *assumed_limits(self.scorer.preprocessor, layout, cells, table.name),
        ]
        if not usable.all():
            first = table.row_numbers[int(np.argmin(usable))]
            unscored = count(len(table) - len(cells), "row")
            message = (
                f"{unscored} lacked a usable value and got the decision 'missing'; the first is "
                f"row {first}."
            )
            notices.append(Notice("rows_unscored", message))
        spanned = table.row_numbers[-1] - table.row_numbers[0] + 1
        if spanned > len(table) and layout.id not in table.columns:
            message = (
                f"{table.name} has {count(len(table), 'row')} of data on {spanned:,} lines. Only "
                "rows of data get a score, so do not paste the scores beside the file line by line."
            )
            notices.append(Notice("blank_rows_skipped", message))
        if by_center and self.confidence:
            message = (
                "The guarantee holds for the pooled threshold, not for those of single centres."
            )
            notices.append(Notice("no_center_guarantee", message))
        return Predictions(columns, tuple(notices))

    def _thresholds_of_rows(self, table: Table) -> Floats:
        centers = Groups.of(table.columns[self.layout.center or ""])
        thresholds = self.center_threshold(centers.names)
        if unseen := [n for n, t in zip(centers.names, thresholds, strict=True) if np.isnan(t)]:
            known = listing(name for name, t in self.center_thresholds.items() if t is not None)
            raise DataError(
                f"{table.name}: the model has no threshold for the centre {listing(unseen)}. It "
                f"has one for {known or 'none'}. Drop --by-center to use the pooled threshold."
            )
        return np.append(thresholds, np.nan)[centers.codes]
