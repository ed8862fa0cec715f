"""Validating a config and its data without fitting, and describing what was read."""

from collections.abc import Iterator, Sequence

import numpy as np

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.arrays import Bools, Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, MISSING, Dataset
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.training.train import check_trainable
from biocomb_cli.errors import Notice
from biocomb_cli.model.assumed_limits import assumed_limits
from biocomb_cli.results import warnings
from biocomb_cli.tables.description import Checked, ClassCounts, MarkerDescription
from biocomb_cli.tables.non_markers import looks_like_id, looks_like_outcome
from biocomb_cli.tables.reader import Input
from biocomb_cli.tables.study import read_rows
from biocomb_cli.text import listing, quote
from biocomb_cli.workflow import recipes, studies


def check(config: Config, data: Input = None) -> Checked:
    table = studies.training_table(config, data)
    rows = read_rows(table, config.data.layout, config.data.dialect)
    study = studies.study_to_fit(config, rows)
    stand_ins = check_trainable(recipes.recipe_for(config, study.layout), study.data)
    test = studies.configured_test_study(config, study.layout)
    plan, plan_notices = recipes.plan_for(config, study)
    every = rows.labelled()
    markers, notices = {}, [*study.notices, *warnings.repeated_ids(study), *plan_notices]
    notices += assumed_limits(stand_ins, study.layout, study.data.cells, study.account.source)
    filled = stand_ins.filled(every.cells, "limit", impute=False)
    for name in config.data.markers:
        index = every.cells.names.index(name)
        status = every.cells.status[index]
        known = status != MISSING
        values = filled[index][known]
        markers[name] = _describe(values, status, every.is_case[known])
        notices += _suspicions(name, values, every.is_case[known])
    notices += _mostly_downward(markers, study.account.case)
    notices += test.notices if test else ()
    return Checked(config, study, test, plan, markers, _centers(every), tuple(notices))


def _describe(values: Floats, status: np.ndarray, is_case: Bools) -> MarkerDescription:
    counts = np.bincount(status, minlength=4).tolist()
    return MarkerDescription(
        rows=len(values),
        least=float(values.min()),
        median=float(np.median(values)),
        most=float(values.max()),
        measured=counts[MEASURED],
        missing=counts[MISSING],
        below=counts[BELOW],
        above=counts[ABOVE],
        auc=sample_curve(values, is_case).auc() if 0 < is_case.sum() < len(values) else None,
    )


def _suspicions(name: str, values: Floats, is_case: Bools) -> Iterator[Notice]:
    if looks_like_id(name, values):
        message = (
            f"Marker {quote(name)} looks like an id or a row number. If it is, move it to data.id."
        )
        yield Notice("marker_like_id", message)
    if looks_like_outcome(values, is_case):
        message = (
            f"Marker {quote(name)} separates the classes almost perfectly. If it encodes the "
            "outcome, remove it."
        )
        yield Notice("marker_like_outcome", message)


def _mostly_downward(
    markers: dict[str, MarkerDescription], case: Sequence[str]
) -> Iterator[Notice]:
    aucs = [marker.auc for marker in markers.values() if marker.auc is not None]
    if min(aucs, default=1) < 0.35 and max(aucs) < 0.55:
        message = (
            "Cases have lower values than controls in every marker that tells them apart. Is "
            f"{listing(case)} really the case?"
        )
        yield Notice("marker_runs_downward", message)


def _centers(data: Dataset) -> dict[str, ClassCounts]:
    if data.centers is None:
        return {}
    size = len(data.center_names)
    cases, controls = (
        np.bincount(data.centers[rows], minlength=size) for rows in (data.is_case, ~data.is_case)
    )
    return {
        name: ClassCounts(int(cases[i]), int(controls[i]))
        for i, name in enumerate(data.center_names)
    }
