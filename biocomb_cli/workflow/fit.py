"""Fitting a config's method and validating it."""

from collections.abc import Sequence

from biocomb_cli.config.loading import Config, ConfigSource, load_config
from biocomb_cli.engine.problem import Progress, no_progress
from biocomb_cli.engine.training.train import Trained, train
from biocomb_cli.engine.validation.validate import Validated, validate
from biocomb_cli.errors import Notice
from biocomb_cli.model.assumed_limits import assumed_limits
from biocomb_cli.model.building import build_model
from biocomb_cli.model.model import Model
from biocomb_cli.results import warnings
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.run import Provenance, fingerprint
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
    test = studies.configured_test_study(config, study.layout)
    plan, plan_notices = recipes.plan_for(config, study)
    recipe, validated = recipes.recipe_for(config, study.layout), Validated(None, ())
    provenance = Provenance.of(study.sha256(), config.seed)
    with refitting(jobs, scheduler, progress) as run:
        trained = train(recipe, study.data, final=True, progress=progress)
        reached = {"objective": trained.solution.objective, "converged": trained.solution.converged}
        rows_hash = fingerprint(study.data, trained.scorer.preprocessor.stand_ins.names)
        record = strict({**vars(provenance), "rows_hash": rows_hash, "fit": reached})
        model = build_model(config, study, recipe, trained, recipes.precision_of(config), record)
        samples = [Measured.of("train", model, study.data)]
        if plan.refits:
            fits = [(recipe, trained, samples[0].performance)]
            [validated] = validate(fits, study.data, plan, model.precision, run)
    notices = [*study.notices, *_fit_notices(model, study, trained), *plan_notices]
    notices += warnings.failed_resamples(validated.failures, plan)
    if validated.performance:
        samples.append(Measured("cv", study.data, validated.performance, validated.samples))
        notices += warnings.overfitting(model, *samples)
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
        coefficient_intervals=validated.coefficient_intervals,
        test_sha256=test.sha256() if test else None,
    )
    return Result(findings, studies.input_files(config, data))


def _fit_notices(model: Model, study: Study, trained: Trained) -> list[Notice]:
    solution = trained.solution
    notices = [
        *warnings.repeated_ids(study),
        *assumed_limits(
            model.scorer.preprocessor.stand_ins,
            study.layout,
            study.data.cells,
            study.account.source,
        ),
        *solution.notices,
    ]
    if not solution.converged and all(notice.code != "separation" for notice in notices):
        message = (
            "The search stopped before it converged. Look for wild values, or use fewer markers."
        )
        notices.append(Notice("not_converged", message))
    return notices
