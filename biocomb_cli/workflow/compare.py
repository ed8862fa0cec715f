"""Ranking methods, and each marker alone, by held-out performance on the same rows and folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from biocomb_cli.config.loading import Config, ConfigSource, load_config
from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.contrast import paired_difference
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Performance, Precision, Sample, assess
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.logistic import Logistic, RobustLogistic
from biocomb_cli.engine.methods.su_liu import SuLiu
from biocomb_cli.engine.problem import Progress, no_progress
from biocomb_cli.engine.targets import Range, Rule
from biocomb_cli.engine.training.train import Recipe, Trained, train
from biocomb_cli.engine.validation.validate import Plan, apparent_sample, validate
from biocomb_cli.errors import BiocombError, ConfigError, DataError, FitError, Notice
from biocomb_cli.results import summary, warnings
from biocomb_cli.results.bounds import marker_beats_combination
from biocomb_cli.results.tabulation import as_columns, stacked
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.study import Study
from biocomb_cli.workflow import recipes, studies
from biocomb_cli.workflow.result import Result
from biocomb_cli.workflow.runner import refitting


@dataclass
class _Entry:
    """One row of the comparison, filled in as the work proceeds."""

    label: str
    kind: str
    recipe: Recipe
    error: BiocombError | None = None
    trained: Trained | None = None
    train: Performance | None = None
    cv: Performance | None = None
    test: Performance | None = None
    samples: Sequence[Sample] = ()  # on which it is paired with the reference


def compare(
    config: ConfigSource | Config,
    data: Input = None,
    *,
    overrides: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Validate every method under `compare`. The arguments are those of `fit`."""
    config = load_config(config, overrides)
    if config.validation.scheme == "none":
        place = f"{config.origins.name}, {config.origins.describe(('validation', 'scheme'))}"
        raise ConfigError(
            f"{place}: compare ranks by held-out figures, so it cannot be none. Use kfold."
        )
    study = studies.training_study(config, studies.training_table(config, data), comparing=True)
    test = studies.configured_test_study(config, study.layout)
    plan, plan_notices = recipes.plan_for(config, study)
    if not plan.refits:
        raise DataError(
            "compare needs at least 3 cases and 3 controls to hold any out. Add subjects."
        )
    metric, entries, precision = (
        ranking_metric(config),
        _entries(config),
        recipes.precision_of(config),
    )
    with refitting(jobs, scheduler, progress) as run:
        for done, entry in enumerate(entries):
            progress("Fitting", done, len(entries))
            _fit(entry, study, test, precision)
        progress("Fitting", len(entries), len(entries))
        fits = [(e.recipe, e.trained, e.train) for e in entries if e.trained and e.train]
        validations = validate(fits, study.data, plan, precision, run)
    failed_refits = sum(len(validated.failures) for validated in validations)
    for entry, validated in zip([e for e in entries if e.trained], validations, strict=True):
        # Figures from only some of the folds would be for other rows than everyone else's.
        if validated.performance is None or (validated.failures and plan.folds):
            entry.error = FitError(
                f"{len(validated.failures)} of {plan.refits} refits failed. {validated.failures[0]}"
            )
        else:
            entry.cv, entry.samples = validated.performance, validated.samples or entry.samples
    if all(entry.error for entry in entries):
        raise entries[0].error or FitError()
    rows = _ranked(entries, metric, config, precision.level)
    point = config.targets.point
    body = {
        "method": to_plain(config.method.options()),
        "data": study.account,
        "ranked_by": metric,
        "point": {"rule": point.kind, "target": point.target},
        "pauc_range": config.targets.area.record(),
        "comparison": rows,
        "verdict": _verdict(rows, metric, precision.level),
        "citations": [*dict.fromkeys(filter(None, (e.recipe.method.citation for e in entries)))],
        "validation": summary.validation_summary(plan, failed_refits),
        "intervals": {"level": precision.level, "resamples": precision.resamples},
        "config": config.resolved(),
    }
    notices = [
        *study.notices,
        *warnings.repeated_ids(study),
        *plan_notices,
        *(test.notices if test else ()),
    ]
    notices += _entry_notices(entries)
    if metric == "npi_auc_lower" and config.method.bounds() == "cells":
        lone = rows[0]["kind"] == "marker" and study.data.cells.censored.any()
        notices += [marker_beats_combination(rows[0]["method"])] if lone else []
    if not plan.folds:
        notices += warnings.failed_resamples(
            [f for v in validations for f in v.failures], replace(plan, size=plan.size * len(fits))
        )
    return Result(
        summary.finished("compare", body, notices, study, config.seed),
        _tables(rows, entries, plan),
        inputs=studies.input_files(config, data),
        wants_report=config.output.report,
    )


def ranking_metric(config: Config) -> str:
    goal = config.method.goal()
    if isinstance(goal, Rule):
        return config.targets.point_metric
    if isinstance(goal, Range):
        return "pauc"
    if config.data.center:
        return "aauc"
    return "npi_auc_lower" if config.method.decides_on_bounds else "auc"


def _entries(config: Config) -> list[_Entry]:
    listed = (
        (config.method, RobustLogistic(), SuLiu()) if config.compare is None else config.compare
    )
    methods = [*listed, Logistic()]
    methods = [method for index, method in enumerate(methods) if method not in methods[:index]]
    entries = [_Entry(_label(m, methods), "method", recipes.recipe_for(config, m)) for m in methods]
    # The regression on one marker only learns its direction, in each fold anew.
    entries += [
        _Entry(f"{name} alone", "marker", recipes.recipe_for(config, Logistic(), (name,)))
        for name in config.data.markers
    ]
    for entry in entries if config.method.decides_on_bounds else ():
        steps = entry.recipe.preprocessing
        intervals = (
            steps.intervals if entry.recipe.method.decides_on_bounds else config.method.bounds()
        )
        entry.recipe = replace(entry.recipe, preprocessing=replace(steps, intervals=intervals))
    return entries


def _label(method: Method, methods: Sequence[Method]) -> str:
    """The name, with the options that set it apart from its namesakes."""
    namesakes = [other.options() for other in methods if other.name == method.name]
    differing = [
        f"{key}: {to_plain(value)}"
        for key, value in method.options().items()
        if any(other.get(key) != value for other in namesakes)
    ]
    return f"{method.name} ({', '.join(differing)})" if differing else method.name


def _fit(entry: _Entry, study: Study, test: Study | None, precision: Precision) -> None:
    targets, quick = entry.recipe.targets, replace(precision, resamples=0)
    try:
        trained = train(entry.recipe, study.data, final=True)
        entry.samples = [apparent_sample(trained, study.data)]
        entry.train = assess(entry.samples[0], targets, precision)
        entry.test = assess(apparent_sample(trained, test.data), targets, quick) if test else None
        entry.trained = trained
    except BiocombError as error:
        entry.error = error


def _ranked(
    entries: Sequence[_Entry], metric: str, config: Config, level: float
) -> list[dict[str, Any]]:
    def of(performance: Performance | None, name: str = metric) -> Estimate:
        return performance.metrics[name] if performance else Estimate(None)

    reference = next(e for e in entries if e.kind == "method" and e.recipe.method == Logistic())
    rows: list[dict[str, Any]] = []
    for entry in entries:
        own, baseline, difference = of(entry.cv), of(reference.cv).value, Estimate(None)
        if own.value is not None and baseline is not None:
            pairs = list(zip(entry.samples, reference.samples, strict=True))
            difference = paired_difference(
                own.value - baseline, pairs, metric, config.targets, level
            )
        rows.append(
            {
                "rank": None,
                "method": entry.label,
                "kind": entry.kind,
                "metric": metric,
                **vars(own),
                "difference": difference.value,
                "difference_lower": difference.lower,
                "difference_upper": difference.upper,
                "train": of(entry.train).value,
                "test": of(entry.test).value,
                "auc": of(entry.cv, "auc").value,
                "error": str(entry.error) if entry.error else None,
            }
        )
    sign = 1 if metric == "fpr_at_tpr" else -1
    ranked = sorted(
        (row for row in rows if row["value"] is not None), key=lambda row: sign * row["value"]
    )
    for row in ranked:
        row["rank"] = 1 + sum(sign * (row["value"] - other["value"]) > 1e-12 for other in ranked)
    return ranked + [row for row in rows if row["value"] is None]


def _verdict(rows: Sequence[dict[str, Any]], metric: str, level: float) -> dict[str, Any]:
    end, sign = ("difference_upper", -1) if metric == "fpr_at_tpr" else ("difference_lower", 1)
    better = [row["method"] for row in rows if sign * (row[end] or 0.0) > 0]
    interval = f"{100 * level:g}% interval"
    if all(row["difference"] is None for row in rows):
        text = "Logistic regression failed, so there is nothing to measure the others against."
    elif better:
        text = (
            f"Clearly better than logistic regression: {', '.join(better)}. The {interval} of the "
            "difference excludes 0, with no allowance for the number of comparisons."
        )
    else:
        text = (
            f"No method is clearly better than logistic regression: no {interval} of a difference "
            "shows a gain."
        )
    return {"clearly_better": better, "text": text}


def _entry_notices(entries: Sequence[_Entry]) -> Iterator[Notice]:
    for entry in entries:
        if entry.error:
            yield Notice("method_failed", f"{entry.label} failed: {entry.error}")
        for notice in entry.trained.solution.notices if entry.trained else ():
            yield Notice(notice.code, f"{entry.label}: {notice.message}")


def _tables(
    rows: Sequence[dict[str, Any]], entries: Sequence[_Entry], plan: Plan
) -> dict[str, Any]:
    metrics = [
        {"method": entry.label, "sample": sample, "metric": name, **vars(estimate)}
        for entry in entries
        for sample in ("train", "cv", "test")
        if (performance := getattr(entry, sample))
        for name, estimate in performance.metrics.items()
    ]
    sample = "cv" if plan.folds else "train"
    curves = [
        {"method": entry.label, "sample": sample, "fpr": curve.fpr, "tpr": curve.tpr}
        for entry in entries
        if not entry.error and (curve := getattr(entry, sample).curve)
    ]
    return {"comparison": as_columns(rows), "metrics": as_columns(metrics), "roc": stacked(curves)}
