"""From a config to what the engine is to learn, and how that is validated."""

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.terms.preprocess import MarkerPlan, Preprocessing
from biocomb_cli.engine.training.train import Guarantee, Recipe
from biocomb_cli.engine.validation.validate import Plan, plan_validation
from biocomb_cli.errors import Notice
from biocomb_cli.tables.study import Study


def recipe_for(config: Config, method: Method, markers: tuple[str, ...] = ()) -> Recipe:
    data, threshold = config.data, config.threshold
    plans = tuple(
        MarkerPlan(name, config.preprocess.transform_of(name), **dict(data.limits_of(name)))
        for name in sorted(markers or data.markers)
    )
    preprocessing = Preprocessing(
        plans,
        scale=config.preprocess.scale or method.default_scale,
        impute=data.missing == "median",
        censored="limit" if method.decides_on_bounds else data.censored,
        intervals=method.bounds(),
        scale_on_recorded=method.bounds() is not None,
    )
    guarantee = Guarantee(threshold.confidence, threshold.holdout) if threshold.confidence else None
    return Recipe(preprocessing, method, config.targets, guarantee, config.seed)


def precision_of(config: Config) -> Precision:
    metrics = config.metrics
    return Precision(metrics.level, metrics.resamples, metrics.prevalence, config.seed)


def plan_for(config: Config, study: Study) -> tuple[Plan, list[Notice]]:
    asked = config.validation
    return plan_validation(
        study.data, asked.scheme, asked.folds, asked.repeats, asked.resamples, config.seed
    )
