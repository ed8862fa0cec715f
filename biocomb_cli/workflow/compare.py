"""Ranking methods, and each marker alone, by held-out performance on the same rows and folds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from biocomb_cli.config.loading import Config, ConfigSource, load_config
from biocomb_cli.engine.data import Dataset, Labels
from biocomb_cli.engine.measures.performance import assess
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.comparators import Comparator
from biocomb_cli.engine.methods.npi.findings import marker_beats_combination
from biocomb_cli.engine.progress import Progress, no_progress
from biocomb_cli.engine.targets import Inference
from biocomb_cli.engine.training.added_value import likelihood_ratio_test
from biocomb_cli.engine.training.recipe import Recipe
from biocomb_cli.engine.training.train import Trained, train
from biocomb_cli.engine.validation.comparison import difference_in_test_set, held_out_difference
from biocomb_cli.engine.validation.held_out import apparent_sample
from biocomb_cli.engine.validation.plan import Plan
from biocomb_cli.engine.validation.pooling import Validated
from biocomb_cli.engine.validation.validate import Family, Runner, validate
from biocomb_cli.errors import BiocombError, ConfigError, DataError, FitError, Notice
from biocomb_cli.results import warnings
from biocomb_cli.results.comparison import Comparison, Contender, pooled_metric, ranking_metric
from biocomb_cli.results.provenance import Provenance, fingerprint
from biocomb_cli.results.topics import COMPARISON_TOPICS
from biocomb_cli.results.topics.subgroups import columns_by_sample
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.study import Study
from biocomb_cli.workflow import recipes, studies
from biocomb_cli.workflow.contenders import listed_methods, not_among, single_markers
from biocomb_cli.workflow.result import Result
from biocomb_cli.workflow.runner import refitting


def compare(
    config: ConfigSource | Config,
    data: Input = None,
    *,
    overrides: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Rank the config's `compare` methods, and each marker alone, by held-out performance.

    Every entry is validated on the same rows and folds, and set against a reference by a paired
    difference. The reference is logistic regression unless the config names another. An entry that
    adds markers to the reference's also gets a likelihood-ratio test. A method that fails is
    listed last, with a warning. Nothing is written until the result is saved.

    Parameters
    ----------
    config : path or mapping
        A YAML config, or a mapping with the same keys.
    data : DataFrame or path, optional
        The training data, in place of the config's `data.path`.
    overrides : sequence of str
        `KEY=VALUE` settings that change the config, as `--set` does.
    jobs : int, optional
        The most processes for refits. By default, one for each core.
    scheduler : str, optional
        The address of a Dask cluster on which to run the refits.
    progress : callable, optional
        Called with a label, the number of steps done, and their total.

    Returns
    -------
    Result
        It has the tables "comparison", "metrics" and "roc", the conclusion under
        `summary["verdict"]`, and no model. Subgroups add the table "subgroups", and risks add
        "decision_curve".

    Raises
    ------
    ConfigError
        If the config is wrong, asks for no validation, or needs an extra that is not installed.
    DataError
        If the data cannot be read, or are too few to hold any out.
    BiocombError
        The first entry's error, if every entry fails.

    Examples
    --------
    >>> result = biocomb_cli.compare("configs/pima.yaml", overrides=["validation.repeats=5"])
    >>> ranking = result.table("comparison")
    >>> conclusion = result.summary["verdict"]["text"]
    """
    config = load_config(config, overrides)
    _check_config(config)

    file = studies.training_file(config, data)
    study = studies.training_study(config, file, comparing=True)
    config.check_markers(study.spec.variables.markers)
    test = studies.configured_test_study(config, study.spec, file, comparing=True)
    plan, plan_notices = recipes.plan_for(config, study)
    if not plan.refits:
        raise DataError(
            "compare needs at least 3 cases and 3 controls to hold any out. Add subjects."
        )

    methods = listed_methods(config, study)
    markers = single_markers(config, study)
    unlisted_markers = len(study.spec.variables.markers) - len(markers)
    markers = not_among(markers, methods)
    inference = recipes.inference_of(config)
    # Harrell's correction fails for a fit that separates its training rows, as a forest does.
    out_of_bag = not plan.folds and any(entry.is_comparator for entry in methods)

    with refitting(jobs, scheduler, progress) as run:
        fitted = []
        for entry in (*methods, *markers):
            fitted.append(_fitted(entry, study, test, inference))
            progress("Fitting", len(fitted), len(methods) + len(markers))

        # A few markers picked from many are validated apart, on their own columns only.
        groups = [fitted[: len(methods)], fitted[len(methods) :]] if unlisted_markers else [fitted]
        entries: list[Contender] = []
        for group in groups:
            entries += _validated(group, study.data, plan, inference, run, out_of_bag)
    if all(entry.error for entry in entries):
        raise entries[0].error or FitError()

    metric = ranking_metric(config, config.goal)
    test_metric = pooled_metric(metric) if test and test.data.centers is None else metric
    reference = _reference(config, entries[: len(methods)])
    entries = [
        _against(entry, reference, metric, test_metric, inference.level) for entry in entries
    ]
    entries = [_with_added_value(entry, reference, study) for entry in entries]
    failures = [cause for entry in entries if entry.validated for cause in entry.validated.failures]
    findings = Comparison(
        command="compare",
        topic_kinds=COMPARISON_TOPICS,
        method=config.method,
        targets=config.targets,
        data=study.summary,
        notices=(
            *_data_notices(study, test, plan_notices),
            *_entry_notices(entries, failures, plan),
        ),
        provenance=Provenance.of(study, config.seed),
        test_data=test.summary if test else None,
        config=config,
        plan=plan,
        failed_refits=len(failures),
        study=study.data,
        subgroup_columns=_subgroup_columns(study, test),
        metric=metric,
        test_metric=test_metric,
        out_of_bag=out_of_bag,
        entries=entries,
        reference=reference.label,
        unlisted_markers=unlisted_markers,
        inference=inference,
    )
    findings = replace(findings, notices=(*findings.notices, *_lone_winner(findings, study.data)))
    return Result(findings, studies.input_files(config, data))


def _check_config(config: Config) -> None:
    """Refuse a comparison without validation, or with a missing extra, before it costs a fit."""
    if config.validation.scheme == "none":
        place = f"{config.origins.name}, {config.origins.describe(('validation', 'scheme'))}"
        raise ConfigError(
            f"{place}: compare ranks by held-out figures, so it cannot be none. Use kfold."
        )
    if config.reflex:
        place = f"{config.origins.name}, {config.origins.describe(('reflex',))}"
        raise ConfigError(
            f"{place}: compare ranks scores that have all their markers. Remove it, as with "
            "`--set reflex=[]`, and measure reflex testing with `biocomb fit`."
        )
    for listed in config.compare or ():
        _trainer(listed.method)


def _trainer(method: Method) -> Callable[..., Trained]:
    """Return the function that trains this method. A comparator's needs scikit-learn."""
    if not isinstance(method, Comparator):
        return train
    from biocomb_cli.workflow.comparators import train_comparator

    return train_comparator


def _refit(trainer: Callable[..., Trained], recipe: Recipe, data: Dataset) -> list[Trained]:
    return [trainer(recipe, data)]


def _fitted(entry: Contender, study: Study, test: Study | None, inference: Inference) -> Contender:
    """Fit an entry on all the training rows, and measure it there and in any test set."""
    targets = entry.recipe.targets
    try:
        trained = _trainer(entry.recipe.method)(entry.recipe, study.data, final=True)
        apparent = apparent_sample(trained, study.data)
        performances = {"train": assess(apparent, targets, inference)}
        tested = apparent_sample(trained, test.data) if test else None
        if tested is not None and tested.design.has_both_classes:
            performances["test"] = assess(tested, targets, inference)
    except BiocombError as error:
        return replace(entry, error=error)
    return replace(
        entry,
        performances=performances,
        apparent=apparent,
        tested=tested,
        details=trained.solution.details,
        notices=tuple(warnings.of_solution(trained.solution)),
    )


def _validated(
    entries: Sequence[Contender],
    data: Dataset,
    plan: Plan,
    inference: Inference,
    run: Runner,
    out_of_bag: bool,
) -> list[Contender]:
    """Validate the entries that could be fitted, all on the same resamples."""
    fitted = [entry for entry in entries if not entry.error]
    if fitted and all(entry.kind == "marker" for entry in entries):  # every fold copies the cells
        columns = {column for entry in fitted for column in entry.recipe.preprocessing.columns}
        data = replace(data, cells=data.cells.only(tuple(sorted(columns))))

    families = [
        Family(
            partial(_refit, _trainer(entry.recipe.method), entry.recipe),
            entry.recipe.targets,
            apparent=None if out_of_bag else entry.performances["train"],
        )
        for entry in fitted
    ]
    validations = iter(validate(families, data, plan, inference, run))
    return [
        entry if entry.error else _with_validation(entry, next(validations), plan)
        for entry in entries
    ]


def _with_validation(entry: Contender, validated: Validated, plan: Plan) -> Contender:
    """Give an entry its held-out performance or, if it failed in any fold, an error.

    Figures from only some of the folds would be for other rows than everyone else's.
    """
    if validated.performance is None or (validated.failures and plan.folds):
        cause = f"{len(validated.failures)} of {plan.refits} refits failed. {validated.failures[0]}"
        return replace(entry, validated=validated, error=FitError(cause))
    performances = {"train": entry.performances["train"], "cv": validated.performance}
    if "test" in entry.performances:
        performances["test"] = entry.performances["test"]
    return replace(entry, validated=validated, performances=performances)


def _reference(config: Config, methods: Sequence[Contender]) -> Contender:
    """Pick the entry that differences are taken from.

    Unless the config names it or plans a test against it, a failed one gives way to the first
    method that worked.
    """
    meant = next(entry for entry in methods if entry.is_reference)
    if meant.error and not any(entry.reference or entry.primary for entry in config.compare or ()):
        return next((entry for entry in methods if not entry.error), meant)
    return meant


def _against(
    entry: Contender, reference: Contender, metric: str, test_metric: str, level: float
) -> Contender:
    """Give an entry its paired differences from the reference: held out, and in a test set."""
    if entry.error or reference.error or not (entry.validated and reference.validated):
        return entry
    targets = entry.recipe.targets
    difference, p_value = held_out_difference(
        entry.validated, reference.validated, metric, targets, level
    )
    entry = replace(entry, difference=difference, p_value=p_value)
    if entry.tested is None or reference.tested is None:
        return entry
    difference, p_value = difference_in_test_set(
        entry.tested, reference.tested, test_metric, targets, level
    )
    return replace(entry, test_difference=difference, test_p_value=p_value)


def _with_added_value(entry: Contender, reference: Contender, study: Study) -> Contender:
    """Give an entry the likelihood-ratio test of any markers that it adds to the reference's."""
    if entry.error or reference.error:
        return entry
    imputed = [name for name, cells in study.summary.imputed.items() if cells]
    test = likelihood_ratio_test(entry.recipe, reference.recipe, study.data, imputed)
    return replace(entry, added_value=test)


def _subgroup_columns(study: Study, test: Study | None) -> dict[str, Mapping[str, Labels]]:
    """Give each sample's subgroup columns, in the rows that have a known outcome."""
    samples = dict.fromkeys(("train", "cv"), study.data.with_known_outcome())
    if test:
        samples["test"] = test.data.with_known_outcome()
    return columns_by_sample(samples, study.spec.variables)


def _data_notices(study: Study, test: Study | None, of_plan: Sequence[Notice]) -> Iterator[Notice]:
    """Yield the warnings about the data, the plan of validation and the test set."""
    yield from study.notices
    yield from warnings.repeated_ids(study)
    yield from of_plan
    if test:
        yield from test.notices
        columns = study.spec.variables.columns
        if fingerprint(test.data, columns) == fingerprint(study.data, columns):
            yield warnings.evaluated_on_training(test.summary.source)


def _entry_notices(
    entries: Sequence[Contender], failures: list[str], plan: Plan
) -> Iterator[Notice]:
    """Yield each entry's warnings under its label, and one for any failed resamples."""
    for entry in entries:
        notices = list(entry.notices)
        if entry.error:
            yield Notice("method_failed", f"{entry.label} failed: {entry.error}")
        elif entry.validated and entry.kind == "method":
            notices += warnings.bootstrap_optimistic(entry.validated)
        for notice in notices:
            yield Notice(notice.code, f"{entry.label}: {notice.message}")
    if not plan.folds:
        fits = sum(entry.validated is not None for entry in entries)
        yield from warnings.failed_resamples(failures, replace(plan, size=plan.size * fits))


def _lone_winner(findings: Comparison, data: Dataset) -> Iterator[Notice]:
    """Warn if one marker beats every combination, because censoring widens their bounds."""
    first = findings.ranking[0]
    by_cells = findings.metric == "npi_auc_lower" and findings.method.bounds() == "cells"
    if by_cells and first.kind == "marker" and data.cells.censored.any():
        yield marker_beats_combination(first.label)
