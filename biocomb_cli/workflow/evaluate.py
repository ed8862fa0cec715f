"""Measuring a saved model on labelled data. Nothing is estimated again."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from biocomb_cli.config.loading import load_config
from biocomb_cli.config.reading import reading_options
from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.problem import Columns
from biocomb_cli.errors import ConfigError, Notice
from biocomb_cli.model.assumed_limits import assumed_limits
from biocomb_cli.model.drift import drift_notices
from biocomb_cli.model.model import Model
from biocomb_cli.model.model_file import is_config, load_model
from biocomb_cli.results import bounds, summary, warnings
from biocomb_cli.results.figure_data import exhibits_of
from biocomb_cli.results.tabulation import Measured, tabulate
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.study import Study
from biocomb_cli.workflow.result import Result
from biocomb_cli.workflow.studies import configured_test_study, new_study, paths_among


def evaluate(
    model: Model | str | os.PathLike[str], data: Input = None, overrides: Sequence[str] = ()
) -> Result:
    """Measure a model on a DataFrame or a file.

    Where `model` is the path of a config, `data` defaults to its `data.test`. `overrides` are
    `KEY=VALUE` settings of how the file is read.
    """
    if isinstance(model, Result):
        raise ConfigError("evaluate takes a model or its path, not a result. Give result.model.")
    loaded = model if isinstance(model, Model) else load_model(model)
    dialect, layout = reading_options(overrides, loaded.layout)
    study = None
    if data is None and not isinstance(model, Model) and is_config(Path(model)):
        config = load_config(model)
        data = config.path_of("data", "test")
        study = None if overrides else configured_test_study(config, layout)
    if data is None:
        raise ConfigError(
            "There is nothing to evaluate on. Give DATA, or a config that has data.test."
        )
    allow_other = loaded.leaves_out_other_labels or layout.control != loaded.layout.control
    study = study or new_study(data, layout, dialect, loaded.transforms, allow_other)
    measured = Measured.of("test", loaded, study.data)
    figures, tables, notices = findings(loaded, [measured])
    body = {
        **loaded.outline(),
        "data": study.account,
        "fit": loaded.provenance.get("fit"),
        **figures,
    }
    body["model_provenance"] = {key: x for key, x in loaded.provenance.items() if key != "fit"}
    notices = [*new_data_notices(loaded, study), *notices]
    whole = summary.finished("evaluate", body, notices, study, loaded.precision.seed)
    exhibits = partial(exhibits_of, loaded, measured)
    return Result(whole, tables, loaded, exhibits, paths_among(data, *loaded.files))


def new_data_notices(model: Model, study: Study) -> Iterator[Notice]:
    yield from drift_notices(
        model.profiles, model.scorer.preprocessor, study.data.cells, study.account["source"]
    )
    yield from study.notices
    yield from warnings.repeated_ids(study)
    yield from assumed_limits(
        model.scorer.preprocessor, study.layout, study.data.cells, study.account["source"]
    )


def findings(
    model: Model,
    samples: Sequence[Measured],
    optima: Mapping[str, Any] | None = None,
    coefficient_intervals: Floats | None = None,
) -> tuple[dict[str, Any], dict[str, Columns], list[Notice]]:
    """What the samples show: the summary's figures, the tables and the warnings."""
    figures = summary.performance_summary(samples, model.precision)
    tables = tabulate(model, samples, coefficient_intervals)
    figures["threshold_rounded"] = tables["thresholds"]["threshold_rounded"][0]
    notices = [notice for sample in samples for notice in warnings.doubtful_figures(model, sample)]
    notices += [notice for sample in samples for notice in warnings.split_ties(model, sample)]
    if bounded := [sample for sample in samples if bounds.has_bounds(sample)]:
        figures["npi"] = bounds.bounds_summary(model, bounded[0], optima or {})
        tables |= bounds.bounds_tables(model, bounded, figures["npi"])
        notices += bounds.bounds_notices(model, bounded[0].data, figures["npi"])
    return figures, tables, notices
