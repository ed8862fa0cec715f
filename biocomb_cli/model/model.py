"""A fitted model: all that is needed to score and to judge new subjects."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from biocomb_cli.config.data import Layout
from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.data import Cells
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.measures.risk import Calibration
from biocomb_cli.engine.measures.zones import Zones
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.training.panels import Panel
from biocomb_cli.engine.training.recipe import ZoneRates
from biocomb_cli.engine.training.risk import RiskKind
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.model.assumed_limits import assumed_limits
from biocomb_cli.model.drift import Profile, drift_notices
from biocomb_cli.model.prediction import Predictions, predictions
from biocomb_cli.tables.reader import Input
from biocomb_cli.text import label_key, listing, match_name


@dataclass(frozen=True)
class Model:
    method: Method  # as configured
    layout: Layout  # of the markers that the score uses
    leaves_out_other_labels: bool
    scorer: Scorer
    targets: Targets
    thresholds: Mapping[Rule, float | None]
    center_thresholds: Mapping[str, float | None]
    confidence: float | None  # of the chosen threshold's guarantee
    precision: Precision
    profiles: Mapping[str, Profile]  # of each term, and of each other column of numbers
    provenance: Mapping[str, Any]
    chosen: Method | None = None  # by `auto`
    importance: Floats | None = None  # the SD of each term's points in training
    panel: Panel | None = None
    zones: Zones | None = None
    zone_rates: ZoneRates | None = None
    calibration: Calibration | None = None
    risk: RiskKind | None = None
    files: tuple[Path, ...] = ()  # from which it was loaded

    @property
    def fitted_method(self) -> Method:
        return self.chosen or self.method

    @property
    def threshold(self) -> float:
        threshold = self.thresholds[self.targets.rule]
        assert threshold is not None, "a model's chosen rule always has a threshold"
        return threshold

    @cached_property
    def transforms(self) -> dict[str, str]:
        return {term.name: term.transform for term in self.scorer.terms}

    @property
    def domains(self) -> dict[str, str]:
        """The transforms that a new value can fail, because no clip goes before them."""
        return {t.name: t.transform for t in self.scorer.terms if t.clip_lower is None}

    @cached_property
    def term_order(self) -> list[int]:
        """The terms' places in the scorer, in the config's order."""
        places = {marker: place for place, marker in enumerate(self.layout.markers)}
        terms = self.scorer.terms
        return sorted(range(len(terms)), key=lambda index: places[terms[index].marker])

    def by_marker(self, values: Floats) -> dict[str, float]:
        """The engine's values, one for each term, in the config's order."""
        names, numbers = self.scorer.preprocessor.names, values.tolist()
        return {names[index]: numbers[index] for index in self.term_order}

    def center_threshold(self, names: Sequence[str]) -> Floats:
        """The threshold of each of these centres; NaN where the model has none."""
        known = {label_key(name): value for name, value in self.center_thresholds.items()}
        return np.array([known.get(label_key(name)) for name in names], dtype=float)

    def new_data_notices(self, layout: Layout, cells: Cells, source: str) -> Iterator[Notice]:
        """How new cells differ from those of training. Raises where they cannot be scored."""
        preprocessor = self.scorer.preprocessor
        yield from self._unknown_centers(cells, source)
        yield from drift_notices(self.profiles, preprocessor, cells, source)
        yield from assumed_limits(preprocessor.stand_ins, layout, cells, source)

    def predict(self, data: Input, by_center: bool = False, overrides: Sequence[str] = ()) -> Any:
        """A DataFrame with a score and a decision for each row of a DataFrame or a file."""
        import pandas as pd

        found = self.predictions(data, by_center, overrides)
        for notice in found.notices:
            warnings.warn(notice.message, stacklevel=2)
        if not isinstance(data, pd.DataFrame) or not found.row_for_row:
            return pd.DataFrame(found.columns)
        frame = pd.DataFrame(found.columns, index=data.index)
        if self.layout.id and (column := match_name(self.layout.id, map(str, data.columns))):
            frame[frame.columns[0]] = data[column] if column in data else frame.iloc[:, 0]
        return frame

    def predictions(
        self, data: Input, by_center: bool = False, overrides: Sequence[str] = ()
    ) -> Predictions:
        return predictions(self, data, by_center, overrides)

    def _unknown_centers(self, cells: Cells, source: str) -> Iterator[Notice]:
        preprocessor = self.scorer.preprocessor
        center = preprocessor.adjustment and preprocessor.adjustment.center
        if not center or not (unknown := preprocessor.stand_ins.unknown_levels(center, cells)):
            return
        cause = f"{source}: the model has no offsets for the centre {listing(unknown)}"
        if self.scorer.curves:
            raise DataError(
                f"{cause}, and a curved score is wrong without them. Fit again with that centre's "
                "controls in the data, or with method.curves: false."
            )
        yield Notice(
            "unknown_center",
            f"{cause}, so it got the mean of the others'. The order of its subjects is right, but "
            "the threshold may not give its rates there.",
        )
