"""Results as the tables of a results folder."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from biocomb_cli.engine.measures.centers import adjusted_roc
from biocomb_cli.engine.measures.rates import COUNTS, RATIOS
from biocomb_cli.engine.methods.npi.findings import Bounds, bounding_curves, subsets_in_order
from biocomb_cli.engine.problem import Columns
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.columns import as_columns, stacked
from biocomb_cli.results.comparison import Comparison, Standing
from biocomb_cli.results.cutoffs import Cutoff
from biocomb_cli.results.evidence.tables import evidence_tables
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.score import tables as score


def tables_of(result: Assessment | Comparison) -> dict[str, Columns]:
    """Each table under its file's name, less `.csv`."""
    return _of_model(result) if isinstance(result, Assessment) else _of_comparison(result)


def _of_model(result: Assessment) -> dict[str, Columns]:
    samples, level = result.samples, result.model.precision.level
    with_intervals = result.plan.scheme == "bootstrap"
    tables = {
        "coefficients": score.coefficient_table(
            [*result.terms, *result.covariates], with_intervals
        ),
        "metrics": as_columns(
            [
                {"sample": sample.name, "metric": name, **vars(estimate)}
                for sample in samples
                for name, estimate in sample.metrics.items()
            ]
        ),
        "thresholds": as_columns([_cutoff_row(c, result.model.confidence) for c in result.cutoffs]),
        "roc": stacked([_roc_points(sample) for sample in samples if sample.performance.curve]),
    }
    if adjusted := [sample for sample in samples if sample.performance.centers]:
        tables["centers"] = as_columns([row for s in adjusted for row in _center_rows(s, level)])
        tables["adjusted_roc"] = stacked([_adjusted_points(sample) for sample in adjusted])
    if score.is_flat_at_the_ends(result.model):
        tables["curves"] = score.curve_table(result.model)
    if result.model.scorer.preprocessor.adjustment:
        tables["adjustment"] = score.adjustment_table(result.model)
    if result.panel:
        tables |= result.panel.tables()
    tables |= evidence_tables(result.evidence)
    if result.bounds:
        tables |= _of_bounds(result.bounds, result.bounded)
    tables |= result.trained.solution.tables if result.trained else {}
    if subsets := tables.get("npi_subsets"):
        names, order = result.model.scorer.preprocessor.names, result.model.term_order
        tables["npi_subsets"] = subsets_in_order(subsets, names, order)
    return tables


def _cutoff_row(cutoff: Cutoff, confidence: float | None) -> dict[str, Any]:
    tpr, fpr = cutoff.rate("tpr"), cutoff.rate("fpr")
    return {
        "sample": cutoff.sample,
        "rule": cutoff.rule.kind,
        "target": cutoff.rule.target,
        "center": cutoff.center,
        "threshold": cutoff.threshold,
        "tpr": tpr.value,
        "fpr": fpr.value,
        "tpr_lower": tpr.lower,
        "tpr_upper": tpr.upper,
        "fpr_lower": fpr.lower,
        "fpr_upper": fpr.upper,
        "ppv": cutoff.rate("ppv").value,
        "npv": cutoff.rate("npv").value,
        "threshold_rounded": cutoff.rounded,
        "chosen": cutoff.chosen,
        "confidence": confidence if cutoff.chosen else None,
        **{name: cutoff.rate(name).value for name in ("specificity", *COUNTS, *RATIOS)},
    }


def _roc_points(measured: Measured) -> dict[str, Any]:
    curve = measured.performance.curve
    assert curve is not None
    thresholds = curve.thresholds() if measured.has_own_scores else np.nan
    points = {"fpr": curve.fpr, "tpr": curve.tpr, "fp": curve.fp, "tp": curve.tp}
    return {"sample": measured.name, "threshold": thresholds, **points}


def _center_rows(measured: Measured, level: float) -> Iterator[dict[str, Any]]:
    for center in measured.centers(level):
        yield {
            "sample": measured.name,
            "center": center.name,
            "cases": center.cases,
            "controls": center.controls,
            "weight": center.weight,
            "auc": center.auc.value,
            "lower": center.auc.lower,
            "upper": center.auc.upper,
        }


def _adjusted_points(measured: Measured) -> dict[str, Any]:
    sample = measured.sample
    assert sample is not None and sample.centers is not None
    fpr, tpr = adjusted_roc(sample.within_center, sample.is_case, sample.centers)
    return {"sample": measured.name, "fpr": fpr, "tpr": tpr}


def _of_bounds(bounds: Bounds, samples: list[Measured]) -> dict[str, Columns]:
    curves = [
        {
            "sample": measured.name,
            "curve": name,
            "threshold": thresholds if measured.has_own_scores else np.nan,
            "fpr": fpr,
            "tpr": tpr,
        }
        for measured in samples
        if measured.sample
        for name, (thresholds, fpr, tpr) in bounding_curves(measured.sample).items()
    ]
    patterns = [{"sample": s.name, **bounds.patterns(s.data)} for s in samples if s.has_own_scores]
    return {
        "npi_roc": stacked(curves),
        "npi_cells": stacked(patterns),
        "npi_weights": as_columns(list(bounds.weight_rows())),
    }


def standing_row(entry: Standing, metric: str) -> dict[str, Any]:
    return {
        "rank": entry.rank,
        "method": entry.label,
        "kind": entry.kind,
        "metric": metric,
        **vars(entry.estimate("cv", metric)),
        "difference": entry.difference.value,
        "difference_lower": entry.difference.lower,
        "difference_upper": entry.difference.upper,
        "train": entry.estimate("train", metric).value,
        "test": entry.estimate("test", metric).value,
        "auc": entry.estimate("cv", "auc").value,
        "error": entry.error,
        "p_value": entry.p_value,
        "p_adjusted": entry.p_adjusted,
    }


def _of_comparison(result: Comparison) -> dict[str, Columns]:
    metrics = [
        {"method": entry.label, "sample": sample, "metric": name, **vars(estimate)}
        for entry in result.entries
        for sample, performance in entry.performances.items()
        for name, estimate in performance.metrics.items()
    ]
    sample = result.curve_sample
    curves = [
        {"method": entry.label, "sample": sample, "fpr": curve.fpr, "tpr": curve.tpr}
        for entry in result.entries
        if not entry.error and (curve := entry.performances[sample].curve)
    ]
    return {
        "comparison": as_columns([standing_row(entry, result.metric) for entry in result.ranking]),
        "metrics": as_columns(metrics),
        "roc": stacked(curves),
    }
