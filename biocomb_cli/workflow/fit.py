"""Fitting a config's method and validating it."""

from collections.abc import Iterator, Sequence
from typing import Any

from biocomb_cli.config.loading import Config, ConfigSource, load_config
from biocomb_cli.engine.problem import Progress, no_progress
from biocomb_cli.engine.training.train import Trained, train
from biocomb_cli.engine.validation.panels import validate_panel
from biocomb_cli.engine.validation.validate import Validated, validate
from biocomb_cli.errors import Notice
from biocomb_cli.model.assumed_limits import assumed_limits
from biocomb_cli.model.building import build_model
from biocomb_cli.model.model import Model
from biocomb_cli.results import warnings
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import ranking_metric
from biocomb_cli.results.evidence.targets import overfitted_threshold
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.panel import PanelFindings
from biocomb_cli.results.provenance import Provenance, fingerprint
from biocomb_cli.results.summary import strict
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.study import Study
from biocomb_cli.workflow import recipes, studies
from biocomb_cli.workflow.evaluate import new_data_notices
from biocomb_cli.workflow.result import Result
from biocomb_cli.workflow.runner import refitting


def fit(
    config: ConfigSource | Config,
    data: Input = None,
    *,
    overrides: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Fit and validate. `config` is a path or a mapping; `data` takes the place of `data.path`."""
    config = load_config(config, overrides)
    study = studies.training_study(config, studies.training_table(config, data))
    plan, plan_notices = recipes.plan_for(config, study)
    recipe, provenance = recipes.recipe_for(config, study.layout), Provenance.of(study, config.seed)
    with refitting(jobs, scheduler, progress) as run:
        trained = train(recipe, study.data, final=True, progress=progress)
        record = _model_provenance(provenance, study, trained)
        model = build_model(config, study, recipe, trained, recipes.precision_of(config), record)
        test = studies.configured_test_study(config, model.layout)  # which a panel has narrowed
        samples = [Measured.of("train", model, study.data, trained.scores)]
        validated, panel = Validated(None, ()), None
        if plan.refits:
            fits = [(recipe, trained, samples[0].performance)]
            [validated] = validate(fits, study.data, plan, model.precision, run)
        if trained.panel:
            sizes = validate_panel(recipe, trained, study.data, plan, model.precision, run)
            measure = _panel_metric(config), config.targets, model.precision.level
            panel = PanelFindings.of(trained.panel, sizes, validated, *measure)
    notices = [*study.notices, *_fit_notices(model, study, trained), *plan_notices]
    notices += warnings.failed_resamples(validated.failures, plan)
    if validated.performance:
        samples.append(Measured.held_out(study.data, validated))
        notices += warnings.overfitting(model, *samples)
        notices += overfitted_threshold(model, samples[-1])
        notices += warnings.bootstrap_optimistic(validated)
    if test:
        samples.append(Measured.of("test", model, test.data))
        notices += new_data_notices(model, test)
    findings = Assessment(
        command="fit",
        method=config.method,
        targets=config.targets,
        data=study.account,
        notices=tuple(notices),
        provenance=provenance,
        test_data=test.account if test else None,
        config=config,
        plan=plan,
        failed_refits=len(validated.failures),
        model=model,
        samples=samples,
        trained=trained,
        panel=panel,
        coefficient_intervals=validated.coefficient_intervals,
        test_sha256=test.sha256() if test else None,
    )
    return Result(findings, studies.input_files(config, data))


def _model_provenance(provenance: Provenance, study: Study, trained: Trained) -> dict[str, Any]:
    rows_hash = fingerprint(study.data, trained.scorer.preprocessor.stand_ins.names)
    reached = {"objective": trained.solution.objective, "converged": trained.solution.converged}
    return {**provenance.record(), "rows_hash": rows_hash, "fit": strict(reached)}


def _panel_metric(config: Config) -> str:
    """The method's target or, if it has none, the threshold's."""
    rule = config.targets.rule
    return ranking_metric(config, config.method.goal() or (rule if rule.is_rate else None))


def _fit_notices(model: Model, study: Study, trained: Trained) -> Iterator[Notice]:
    stand_ins = model.scorer.preprocessor.stand_ins
    yield from warnings.repeated_ids(study)
    yield from assumed_limits(stand_ins, study.layout, study.data.cells, study.account.source)
    yield from warnings.of_solution(trained.solution)
