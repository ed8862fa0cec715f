"""Ranking methods, and each marker alone, by held-out performance on the same rows and folds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from biocomb_cli.config.loading import Config, ConfigSource, load_config
from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Performance, Precision, assess
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.logistic import Logistic, RobustLogistic
from biocomb_cli.engine.methods.npi.findings import marker_beats_combination
from biocomb_cli.engine.methods.su_liu import SuLiu
from biocomb_cli.engine.problem import Progress, no_progress
from biocomb_cli.engine.targets import Range, Rule
from biocomb_cli.engine.training.train import Recipe, Trained, train
from biocomb_cli.engine.validation.comparison import Difference, held_out_difference
from biocomb_cli.engine.validation.validate import Validated, apparent_sample, validate
from biocomb_cli.errors import BiocombError, ConfigError, DataError, FitError, Notice
from biocomb_cli.results import warnings
from biocomb_cli.results.comparison import Comparison, Standing
from biocomb_cli.results.run import Provenance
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
    validated: Validated | None = None
    test: Performance | None = None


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
        _entries(config, study),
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
            entry.validated = validated
    if all(entry.error for entry in entries):
        raise entries[0].error or FitError()
    notices = [
        *study.notices,
        *warnings.repeated_ids(study),
        *plan_notices,
        *(test.notices if test else ()),
    ]
    notices += _entry_notices(entries)
    reference = next(e for e in entries if e.kind == "method" and e.recipe.method == Logistic())
    findings = Comparison(
        command="compare",
        method=config.method,
        targets=config.targets,
        data=study.account,
        notices=(),
        provenance=Provenance.of(study.sha256(), config.seed),
        config=config,
        plan=plan,
        failed_refits=failed_refits,
        metric=metric,
        entries=[_standing(entry, reference, metric, precision.level) for entry in entries],
        reference=reference.label,
        unlisted_markers=0,
        precision=precision,
    )
    if metric == "npi_auc_lower" and config.method.bounds() == "cells":
        first = findings.ranking[0]
        lone = first.kind == "marker" and study.data.cells.censored.any()
        notices += [marker_beats_combination(first.label)] if lone else []
    if not plan.folds:
        notices += warnings.failed_resamples(
            [f for v in validations for f in v.failures], replace(plan, size=plan.size * len(fits))
        )
    return Result(replace(findings, notices=tuple(notices)), studies.input_files(config, data))


def ranking_metric(config: Config) -> str:
    goal = config.method.goal()
    if isinstance(goal, Rule):
        return config.targets.point_metric
    if isinstance(goal, Range):
        return "pauc"
    if config.data.center:
        return "aauc"
    return "npi_auc_lower" if config.method.decides_on_bounds else "auc"


def _entries(config: Config, study: Study) -> list[_Entry]:
    base = config.entry
    usual = base, base.sibling(RobustLogistic()), base.sibling(SuLiu())
    listed = [*(usual if config.compare is None else config.compare), base.sibling(Logistic())]
    listed = [own for index, own in enumerate(listed) if own not in listed[:index]]
    methods = [own.method for own in listed]
    entries = [
        _Entry(
            own.label or _label(own.method, methods),
            "method",
            recipes.recipe_for(config, study.layout, own),
        )
        for own in listed
    ]
    # The regression on one marker only learns its direction, in each fold anew.
    entries += [
        _Entry(
            f"{name} alone",
            "marker",
            recipes.recipe_for(config, study.layout, base.sibling(Logistic(), (name,))),
        )
        for name in study.layout.markers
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
        entry.train = assess(apparent_sample(trained, study.data), targets, precision)
        entry.test = assess(apparent_sample(trained, test.data), targets, quick) if test else None
        entry.trained = trained
    except BiocombError as error:
        entry.error = error


def _standing(entry: _Entry, reference: _Entry, metric: str, level: float) -> Standing:
    own, found = entry.validated, Difference(Estimate(None), None)
    if own and reference.validated:
        found = held_out_difference(own, reference.validated, metric, entry.recipe.targets, level)
    reached = {"train": entry.train, "cv": own and own.performance, "test": entry.test}
    performances = {sample: each for sample, each in reached.items() if each}
    error = str(entry.error) if entry.error else None
    return Standing(
        entry.label, entry.kind, entry.recipe, performances, found.estimate, found.p_value, error
    )


def _entry_notices(entries: Sequence[_Entry]) -> Iterator[Notice]:
    for entry in entries:
        if entry.error:
            yield Notice("method_failed", f"{entry.label} failed: {entry.error}")
        for notice in entry.trained.solution.notices if entry.trained else ():
            yield Notice(notice.code, f"{entry.label}: {notice.message}")
