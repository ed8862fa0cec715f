"""What a model with NPI bounds reports beyond its metrics."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biocomb_cli.engine.measures import bounds
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.problem import Columns
from biocomb_cli.engine.terms.boxes import best_case, worst_case
from biocomb_cli.errors import Notice
from biocomb_cli.text import listing
from biocomb_cli.model.model import Model
from biocomb_cli.results.tabulation import Measured
from biocomb_cli.results.tabulation import as_columns
from biocomb_cli.results.tabulation import stacked

_PLACES = np.array(["within", "below", "above", "missing"], dtype=object)


def has_bounds(measured: Measured) -> bool:
    return "npi_auc_lower" in measured.performance.metrics


def bounds_summary(model: Model, measured: Measured, optima: Mapping[str, Any]) -> dict[str, Any]:
    """The summary's `npi` object: the best weights, and each marker's own bounds."""
    preprocessor, data = model.scorer.preprocessor, measured.data
    score = _aucs(preprocessor, model.scorer.coefficients, measured.data)
    combined = score["lower_auc"], score["upper_auc"]
    markers = {}
    for name in model.layout.markers:
        alone = replace(
            preprocessor, markers=tuple(m for m in preprocessor.markers if m.name == name)
        )
        upward = model.profiles[name].upward
        own = _aucs(alone, np.array([1.0 if upward else -1.0]), data)
        verdict = bounds.indication(combined, (own["lower_auc"], own["upper_auc"]))
        markers[name] = {"direction": "up" if upward else "down", **own, "indication": verdict}
    summary = {
        "sample": measured.name,
        "intervals": preprocessor.intervals,
        "score": score,
        "optima": {
            objective: {**row, "weights": {name: row["weights"][name] for name in markers}}
            for objective, row in optima.items()
        },
        "markers": markers,
    }
    if preprocessor.intervals == "cells":
        summary["observed"] = _aucs(
            replace(preprocessor, intervals="observed"), model.scorer.coefficients, data
        )
    return summary


def _aucs(preprocessor: Preprocessor, weights: np.ndarray, data: Dataset) -> dict[str, Any]:
    return bounds.three_aucs(preprocessor.boxes(data.cells), weights, data.is_case)


def bounds_notices(model: Model, data: Dataset, summary: Mapping[str, Any]) -> Iterator[Notice]:
    markers = model.scorer.preprocessor.markers
    one_sided = [
        m.name for m in markers if m.upper is None or (m.lower is None and m.floor is None)
    ]
    if "observed" in summary and one_sided and len(markers) > 1 and data.cells.censored.any():
        lower, upper = summary["observed"]["lower_auc"], summary["observed"]["upper_auc"]
        yield Notice(
            "one_sided_limits",
            f"There is no limit on one side of {listing(one_sided)}, so under `intervals: cells` a "
            "censored subject says almost nothing. With method.intervals: observed, these "
            f"weights would give the bounds {lower:.3f} to {upper:.3f}.",
        )
    elif "observed" in summary and summary["optima"] and data.cells.censored.any():
        best = max(summary["markers"], key=lambda name: summary["markers"][name]["lower_auc"])
        if summary["markers"][best]["lower_auc"] > summary["optima"]["lower"]["lower_auc"]:
            yield marker_beats_combination(f"{best} alone")


def marker_beats_combination(label: str) -> Notice:
    return Notice(
        "marker_beats_combination",
        f"{label} has a higher lower AUC than the combination. Under `intervals: cells` a "
        "combination pays for every marker's censoring, even at a weight of 0, and a marker only "
        "for its own. Use method.intervals: observed for a fairer comparison.",
    )


def bounds_tables(
    model: Model, samples: Sequence[Measured], summary: Mapping[str, Any]
) -> dict[str, Columns]:
    markers = model.layout.markers
    # A marker may bear the name of one of the other columns.
    taken = {
        "sample",
        "cases",
        "controls",
        "score",
        "lower_auc",
        "upper_auc",
        "empirical_auc",
        "indication",
    }
    titles = {name: f"marker {name}" if name in taken else name for name in markers}
    return {
        "npi_roc": stacked([curve for sample in samples for curve in _curves(sample)]),
        "npi_cells": stacked([_patterns(s, titles) for s in samples if s.has_own_scores]),
        "npi_weights": as_columns(list(_weight_rows(summary, titles))),
    }


def _curves(measured: Measured) -> Iterator[dict[str, Any]]:
    if (sample := measured.sample) and sample.scores.interval:
        for name, arrange in (("lower", worst_case), ("upper", best_case)):
            thresholds, fpr, tpr = bounds.staircase(
                *arrange(*sample.scores.interval, sample.is_case)
            )
            shown = thresholds if measured.has_own_scores else np.nan
            yield {
                "sample": measured.name,
                "curve": name,
                "threshold": shown,
                "fpr": fpr,
                "tpr": tpr,
            }


def _patterns(measured: Measured, titles: Mapping[str, str]) -> dict[str, Any]:
    """The subjects of each class in each below/within/above pattern that occurs."""
    cells, is_case = measured.data.cells, measured.data.is_case
    status = cells.status[[cells.names.index(name) for name in titles]]
    packed = np.ascontiguousarray(status.T).view(f"S{len(titles)}").ravel()
    _, first, pattern = np.unique(packed, return_index=True, return_inverse=True)
    return {
        "sample": measured.name,
        **{title: _PLACES[row[first]] for title, row in zip(titles.values(), status, strict=True)},
        "cases": np.bincount(pattern[is_case], minlength=len(first)),
        "controls": np.bincount(pattern[~is_case], minlength=len(first)),
    }


def _weight_rows(summary: Mapping[str, Any], titles: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    rows = [
        (f"best {objective}", row["weights"], row) for objective, row in summary["optima"].items()
    ]
    for name, row in summary["markers"].items():
        rows.append((f"{name} alone", {name: 1.0 if row["direction"] == "up" else -1.0}, row))
    for label, weights, row in rows:
        yield {
            "score": label,
            **{title: weights.get(name) for name, title in titles.items()},
            **{
                key: row.get(key)
                for key in ("lower_auc", "upper_auc", "empirical_auc", "indication")
            },
        }
