"""A model from what training learned."""

from collections.abc import Mapping
from typing import Any

from biocomb_cli.config.data import Layout
from biocomb_cli.config.loading import Config
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.centers import rows_by_center
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.measures.thresholds import choose_threshold
from biocomb_cli.engine.targets import Rule
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.terms.score import Scores
from biocomb_cli.engine.training.recipe import Recipe
from biocomb_cli.engine.training.train import Trained
from biocomb_cli.model.drift import learn_profiles
from biocomb_cli.model.model import Model
from biocomb_cli.tables.study import Study


def build_model(
    config: Config,
    study: Study,
    recipe: Recipe,
    trained: Trained,
    precision: Precision,
    provenance: Mapping[str, Any],
) -> Model:
    scorer = trained.scorer
    return Model(
        method=recipe.method,
        layout=_as_fitted(study.layout, scorer.preprocessor),
        leaves_out_other_labels=bool(config.data.control),
        scorer=scorer,
        targets=recipe.targets,
        thresholds=trained.thresholds,
        center_thresholds=_center_thresholds(trained.scores, study.data, recipe.targets.rule),
        confidence=recipe.guarantee.confidence if recipe.guarantee else None,
        precision=precision,
        profiles=learn_profiles(scorer.preprocessor, study.data),
        provenance=provenance,
        chosen=trained.method if recipe.candidates else None,
        importance=trained.importance,
        panel=trained.panel,
        zones=trained.zones,
        zone_rates=recipe.zones,
        calibration=trained.calibration,
        risk=recipe.risk,
    )


def _as_fitted(layout: Layout, preprocessor: Preprocessor) -> Layout:
    """Without the markers that the score lacks, or levels that only rows set aside had."""
    if len(preprocessor.markers) < len(layout.markers):
        layout = layout.narrowed(preprocessor.markers)
    return layout.changed(
        levels={name: preprocessor.stand_ins[name].levels for name in layout.levels}
    )


def _center_thresholds(scores: Scores, data: Dataset, rule: Rule) -> dict[str, float | None]:
    if data.centers is None:
        return {}
    return {
        data.center_names[code]: choose_threshold(
            *scores.take(rows).by_class(data.is_case[rows]), rule
        )
        for code, rows in rows_by_center(data.centers)
    }
