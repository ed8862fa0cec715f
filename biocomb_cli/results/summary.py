"""Results as `summary.json`. This is the only place where they become JSON."""

import math
from typing import Any

import numpy as np

from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.methods.npi.findings import Bounds
from biocomb_cli.model.model import Model
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.results.run import Inspection, Run
from biocomb_cli.results.tabulation import standing_row
from biocomb_cli.tables.description import MarkerDescription

FORMAT_VERSION = 1
Record = dict[str, Any]


def summary_of(run: Run) -> Record:
    if isinstance(run, Assessment):
        body = _fit(run) if run.trained else _evaluation(run)
    elif isinstance(run, Comparison):
        body = _comparison(run)
    else:
        assert isinstance(run, Inspection)
        body = _inspection(run)
    summary = {
        "format_version": FORMAT_VERSION,
        "command": run.command,
        "method": to_plain(run.method.options()),
        **body,
        **({"config": run.config.resolved()} if run.config else {}),
        "warnings": [vars(notice) for notice in run.warnings],
        "provenance": run.provenance.record(),
    }
    if isinstance(run, Assessment) and run.requirements:
        summary["requirements"] = [
            vars(outcome) | {"requirement": outcome.requirement.text} for outcome in run.outcomes
        ]
    return strict(summary)


def strict(value: Any) -> Any:
    """The value in JSON's own types, with null for what is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        return strict(value.item())
    return {key: strict(item) for key, item in value.items()}


def _fit(result: Assessment) -> Record:
    assert result.trained is not None
    solution, body = result.trained.solution, _model(result)
    if result.test_data:
        body["test_data"] = {**result.test_data.record(), "sha256": result.test_sha256}
    body["fit"] = {
        **_reached(result.model),
        **{key: detail for key, detail in solution.details.items() if key != "optima"},
        "set_aside": result.trained.set_aside,
        "remarks": solution.remarks,
    }
    body["validation"] = _validation(result)
    if result.plan.scheme == "bootstrap":
        ends = {
            term.name: {"lower": term.coefficient.lower, "upper": term.coefficient.upper}
            for term in result.terms
        }
        body["coefficient_intervals"] = None if result.coefficient_intervals is None else ends
    return body | _performance(result)


def _evaluation(result: Assessment) -> Record:
    provenance = {key: fact for key, fact in result.model.provenance.items() if key != "fit"}
    body = {**_model(result), "fit": _reached(result.model) or None, **_performance(result)}
    return body | {"model_provenance": provenance}


def _reached(model: Model) -> Record:
    chosen = {"chosen": model.chosen.name} if model.chosen else {}
    return {**(model.provenance.get("fit") or {}), **chosen}


def _model(result: Assessment) -> Record:
    model, terms, rule = result.model, result.terms, result.targets.rule
    every = [*terms, *result.covariates]
    return {
        "coefficients": {term.name: term.coefficient.value for term in terms},
        "raw_coefficients": {term.name: term.raw_coefficient for term in every},
        "raw_intercept": model.scorer.raw_intercept,
        "transforms": {term.name: term.term.transform for term in every},
        "threshold": model.threshold,
        "threshold_rule": {
            "rule": rule.kind,
            "target": rule.target,
            "confidence": model.confidence,
        },
        "pauc_range": result.targets.area.record(),
        **_extras(result),
        "data": result.data.record(),
    }


def _extras(result: Assessment) -> Record:
    """The parts that not every model has."""
    model, extras = result.model, dict[str, Any]()
    if printed := result.printed:
        extras["printed"] = {
            "raw_intercept": printed.raw_intercept,
            "raw_coefficients": printed.raw_coefficients,
            "threshold": printed.threshold,
        }
        if printed.center_points:
            extras["printed"]["center_points"] = printed.center_points
            extras["center_points"] = model.scorer.center_points
    if panel := model.panel:
        extras["panel"] = {"markers": panel.markers, "size": panel.size, "cost": panel.cost}
    if found := result.panel:
        extras["panel"] |= {
            "metric": found.metric,
            "all_markers": {"method": found.all_markers_method.name, **vars(found.all_markers)},
            "difference": vars(found.difference),
        }
    if zones := model.zones:
        extras["zones"] = {"low": zones.low, "high": zones.high}
    if calibration := model.calibration:
        extras["risk"] = {"kind": model.risk, **vars(calibration)}
    return extras


def _performance(result: Assessment) -> Record:
    precision = result.model.precision
    metrics: Record = {"train": {}, "cv": {}, "test": {}}
    for sample in result.samples:
        metrics[sample.name] = {name: vars(estimate) for name, estimate in sample.metrics.items()}
    return {
        "metrics": metrics,
        "intervals": {
            "level": precision.level,
            "resamples": precision.resamples,
            "pauc": result.curve_intervals,
        },
        "headline": {
            "sample": result.headline.name,
            "prevalence": result.prevalence,
            "prevalence_source": "config" if precision.prevalence else "sample",
            "per_1000": {key: vars(people) for key, people in vars(result.per_thousand).items()},
        },
        "threshold_rounded": result.threshold_rounded,
        **({"npi": _bounds(result.bounds)} if result.bounds else {}),
    }


def _bounds(bounds: Bounds) -> Record:
    return {
        "sample": bounds.sample,
        "intervals": bounds.intervals,
        "score": vars(bounds.score),
        "optima": {
            objective: {"weights": best.weights, **vars(best.aucs)}
            for objective, best in bounds.optima.items()
        },
        "markers": {
            name: {
                "direction": "up" if alone.upward else "down",
                **vars(alone.aucs),
                "indication": alone.indication,
            }
            for name, alone in bounds.markers.items()
        },
        **({"observed": vars(bounds.observed)} if bounds.observed else {}),
    }


def _validation(run: Run) -> Record:
    plan = run.plan
    sizes = (
        {"resamples": plan.size}
        if plan.scheme == "bootstrap"
        else {"folds": plan.size, "repeats": len(plan.folds)}
    )
    return {"scheme": plan.scheme, **sizes, "refits": plan.refits, "failed": run.failed_refits}


def _comparison(result: Comparison) -> Record:
    point, precision = result.targets.point, result.precision
    return {
        "data": result.data.record(),
        "ranked_by": result.metric,
        "point": {"rule": point.kind, "target": point.target},
        "pauc_range": result.targets.area.record(),
        "comparison": [standing_row(entry, result.metric) for entry in result.ranking],
        "reference": result.reference,
        "verdict": vars(result.verdict),
        "citations": result.citations,
        "validation": _validation(result),
        "intervals": {"level": precision.level, "resamples": precision.resamples},
    }


def _inspection(result: Inspection) -> Record:
    return {
        "data": result.data.record(),
        "markers": {name: _marker(marker) for name, marker in result.markers.items()},
        "centers": {name: vars(counts) for name, counts in result.centers.items()},
        "validation": _validation(result),
        **({"test_data": result.test_data.record()} if result.test_data else {}),
    }


def _marker(marker: MarkerDescription) -> Record:
    return {key: x for key, x in vars(marker).items() if key != "levels" or x is not None}
