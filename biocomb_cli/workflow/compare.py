"""Ranking methods, and each marker alone, by held-out performance on the same rows and folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from biocomb_cli.config.loading import Config, ConfigSource, load_config
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Performance, Precision, assess
from biocomb_cli.engine.methods.npi.findings import marker_beats_combination
from biocomb_cli.engine.problem import Progress, no_progress
from biocomb_cli.engine.training.train import Trained, train
from biocomb_cli.engine.validation.comparison import Difference, held_out_difference
from biocomb_cli.engine.validation.validate import (
    Plan,
    Runner,
    Validated,
    apparent_sample,
    validate,
)
from biocomb_cli.errors import BiocombError, ConfigError, DataError, FitError, Notice
from biocomb_cli.results import warnings
from biocomb_cli.results.comparison import Comparison, Standing, ranking_metric
from biocomb_cli.results.provenance import Provenance, fingerprint
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.study import Study
from biocomb_cli.workflow import recipes, studies
from biocomb_cli.workflow.contenders import Contender, listed_methods, single_markers
from biocomb_cli.workflow.result import Result
from biocomb_cli.workflow.runner import refitting


@dataclass
class _Trial:
    """One row of the comparison, filled in as the work proceeds."""

    contender: Contender
    error: BiocombError | None = None
    trained: Trained | None = None
    train: Performance | None = None
    test: Performance | None = None
    validated: Validated | None = None
    failures: tuple[str, ...] = ()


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
    config.check_markers(study.layout.markers)
    test = studies.configured_test_study(config, study.layout, comparing=True)
    plan, plan_notices = recipes.plan_for(config, study)
    if not plan.refits:
        raise DataError(
            "compare needs at least 3 cases and 3 controls to hold any out. Add subjects."
        )
    methods = [_Trial(each) for each in listed_methods(config, study)]
    markers = [_Trial(each) for each in single_markers(config, study)]
    trials, precision = methods + markers, recipes.precision_of(config)
    unlisted = len(study.layout.markers) - len(markers)
    with refitting(jobs, scheduler, progress) as run:
        for done, trial in enumerate(trials):
            progress("Fitting", done, len(trials))
            _fit(trial, study, test, precision)
        progress("Fitting", len(trials), len(trials))
        for group in (methods, markers) if unlisted else (trials,):
            _validate(group, study.data, plan, precision, run)
    if all(trial.error for trial in trials):
        raise trials[0].error or FitError()
    metric = ranking_metric(config, config.method.goal())
    reference = _reference(config, methods)
    findings = Comparison(
        command="compare",
        method=config.method,
        targets=config.targets,
        data=study.account,
        notices=(*_data_notices(study, test, plan_notices), *_trial_notices(trials, plan)),
        provenance=Provenance.of(study, config.seed),
        config=config,
        plan=plan,
        failed_refits=sum(len(trial.failures) for trial in trials),
        metric=metric,
        entries=[_standing(trial, reference, metric, precision.level) for trial in trials],
        reference=reference.contender.label,
        unlisted_markers=unlisted,
        precision=precision,
    )
    findings = replace(findings, notices=(*findings.notices, *_lone_winner(findings, study.data)))
    return Result(findings, studies.input_files(config, data))


def _fit(trial: _Trial, study: Study, test: Study | None, precision: Precision) -> None:
    recipe, quick = trial.contender.recipe, replace(precision, resamples=0)
    try:
        trained = train(recipe, study.data, final=True)
        trial.train = assess(apparent_sample(trained, study.data), recipe.targets, precision)
        if test:
            trial.test = assess(apparent_sample(trained, test.data), recipe.targets, quick)
        trial.trained = trained
    except BiocombError as error:
        trial.error = error


def _validate(
    trials: Sequence[_Trial], data: Dataset, plan: Plan, precision: Precision, run: Runner
) -> None:
    fitted = [trial for trial in trials if trial.trained]
    fits = [(t.contender.recipe, t.trained, t.train) for t in fitted if t.trained and t.train]
    if fits and all(trial.contender.kind == "marker" for trial in trials):
        columns = {column for recipe, _, _ in fits for column in recipe.preprocessing.columns}
        data = replace(
            data, cells=data.cells.only(tuple(sorted(columns)))
        )  # every fold copies them
    for trial, validated in zip(fitted, validate(fits, data, plan, precision, run), strict=True):
        trial.failures = failures = validated.failures
        # Figures from only some of the folds would be for other rows than everyone else's.
        if validated.performance is None or (failures and plan.folds):
            trial.error = FitError(f"{len(failures)} of {plan.refits} refits failed. {failures[0]}")
        else:
            trial.validated = validated


def _reference(config: Config, methods: Sequence[_Trial]) -> _Trial:
    """Unless the config names it, a failed one gives way to the first method that worked."""
    meant = next(trial for trial in methods if trial.contender.is_reference)
    if meant.error and not any(entry.reference for entry in config.compare or ()):
        return next((trial for trial in methods if not trial.error), meant)
    return meant


def _standing(trial: _Trial, reference: _Trial, metric: str, level: float) -> Standing:
    own, contender, found = trial.validated, trial.contender, Difference(Estimate(None), None)
    if own and reference.validated:
        targets = contender.recipe.targets
        found = held_out_difference(own, reference.validated, metric, targets, level)
    reached = {"train": trial.train, "cv": own.performance if own else None, "test": trial.test}
    return Standing(
        contender.label,
        contender.kind,
        contender.recipe,
        {sample: performance for sample, performance in reached.items() if performance},
        found.estimate,
        found.p_value,
        str(trial.error) if trial.error else None,
    )


def _data_notices(study: Study, test: Study | None, of_plan: Sequence[Notice]) -> Iterator[Notice]:
    yield from (*study.notices, *warnings.repeated_ids(study), *of_plan)
    if test:
        yield from test.notices
        if len({fingerprint(each.data, study.layout.columns) for each in (study, test)}) == 1:
            yield warnings.evaluated_on_training(test.account.source)


def _trial_notices(trials: Sequence[_Trial], plan: Plan) -> Iterator[Notice]:
    for trial in trials:
        label = trial.contender.label
        if trial.error:
            yield Notice("method_failed", f"{label} failed: {trial.error}")
        own = [*warnings.of_solution(trial.trained.solution)] if trial.trained else []
        if trial.validated and trial.contender.kind == "method":
            own += warnings.bootstrap_optimistic(trial.validated)
        yield from (Notice(notice.code, f"{label}: {notice.message}") for notice in own)
    if not plan.folds:
        fits = sum(trial.trained is not None for trial in trials)
        failures = [failure for trial in trials for failure in trial.failures]
        yield from warnings.failed_resamples(failures, replace(plan, size=plan.size * fits))


def _lone_winner(findings: Comparison, data: Dataset) -> Iterator[Notice]:
    first = findings.ranking[0]
    by_cells = findings.metric == "npi_auc_lower" and findings.method.bounds() == "cells"
    if by_cells and first.kind == "marker" and data.cells.censored.any():
        yield marker_beats_combination(first.label)
