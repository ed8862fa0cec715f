"""A model's performance on its samples, as the tables of a results folder."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.centers import adjusted_roc
from biocomb_cli.engine.measures.centers import rows_by_center
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.intervals import normal_interval
from biocomb_cli.engine.measures.performance import Estimates
from biocomb_cli.engine.measures.performance import Performance
from biocomb_cli.engine.measures.performance import Sample
from biocomb_cli.engine.measures.performance import assess
from biocomb_cli.engine.measures.performance import rates
from biocomb_cli.engine.problem import Columns
from biocomb_cli.engine.targets import Rule
from biocomb_cli.engine.measures.thresholds import rounded_threshold
from biocomb_cli.model.model import Model

Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Measured:
    """A model on the `train`, `cv` or `test` sample. The bootstrap has no scored subjects."""

    name: str
    data: Dataset
    performance: Performance
    sample: Sample | None

    @classmethod
    def of(cls, name: str, model: Model, data: Dataset) -> "Measured":
        sample = Sample.of(data, model.scorer.score(data.cells), model.thresholds, model.threshold)
        return cls(name, data, assess(sample, model.targets, model.precision), sample)

    @property
    def has_own_scores(self) -> bool:
        """False for validation, where every fold had its own score and threshold."""
        return self.name != "cv"

    def metrics(self) -> dict[str, dict[str, float | None]]:
        return {name: asdict(estimate) for name, estimate in self.performance.metrics.items()}


def as_columns(rows: Rows) -> Columns:
    return {key: [row[key] for row in rows] for key in rows[0]}


def stacked(parts: Sequence[Mapping[str, Any]]) -> Columns:
    """Tables one below another. In each, a lone value stands for a whole column."""
    sizes = [max(len(x) for x in part.values() if isinstance(x, np.ndarray)) for part in parts]

    def column(value: Any, size: int) -> np.ndarray:
        if isinstance(value, np.ndarray):
            return value
        return np.array([value], dtype=object if isinstance(value, str) else float).repeat(size)

    return {
        key: np.concatenate(
            [column(part[key], size) for part, size in zip(parts, sizes, strict=True)]
        )
        for key in parts[0]
    }


def rounded_thresholds(model: Model, samples: Sequence[Measured]) -> dict[Rule, float]:
    """Short forms of the thresholds that change no decision in any of the samples."""
    scored = [m.sample.scores for m in samples if m.sample and m.has_own_scores]
    ends = np.concatenate([end for s in scored for end in s.deciding[: 1 + s.decides_on_bounds]])
    return {
        rule: rounded_threshold(t, ends) for rule, t in model.thresholds.items() if t is not None
    }


def tabulate(
    model: Model, samples: Sequence[Measured], intervals: Floats | None = None
) -> dict[str, Columns]:
    rounded = rounded_thresholds(model, samples)
    tables = {
        "coefficients": _coefficients(model, intervals),
        "metrics": as_columns(
            [
                {"sample": sample.name, "metric": name, **estimate}
                for sample in samples
                for name, estimate in sample.metrics().items()
            ]
        ),
        "thresholds": as_columns(
            [row for sample in samples for row in _threshold_rows(model, sample, rounded)]
        ),
        "roc": stacked([roc_points(sample) for sample in samples if sample.performance.curve]),
    }
    if adjusted := [sample for sample in samples if sample.performance.centers]:
        tables["centers"] = as_columns(
            [row for s in adjusted for row in _center_rows(s, model.precision.level)]
        )
        tables["adjusted_roc"] = stacked([_adjusted_points(sample) for sample in adjusted])
    return tables


def _coefficients(model: Model, intervals: Floats | None) -> Columns:
    scorer = model.scorer
    columns: dict[str, Any] = {
        "marker": list(model.layout.markers),
        "coefficient": list(model.by_marker(scorer.coefficients).values()),
        "raw_coefficient": list(model.by_marker(scorer.raw_coefficients).values()),
        "transform": [model.transforms[name] for name in model.layout.markers],
    }
    if intervals is not None:
        columns["lower"], columns["upper"] = (list(model.by_marker(e).values()) for e in intervals)
    return columns


def roc_points(measured: Measured) -> dict[str, Any]:
    curve = measured.performance.curve
    assert curve is not None
    thresholds = curve.thresholds() if measured.has_own_scores else np.nan
    points = {"fpr": curve.fpr, "tpr": curve.tpr, "fp": curve.fp, "tp": curve.tp}
    return {"sample": measured.name, "threshold": thresholds, **points}


def _threshold_rows(
    model: Model, measured: Measured, rounded: Mapping[Rule, float]
) -> Iterator[dict[str, Any]]:
    def row(rule: Rule, center: str, threshold: float | None, found: Estimates) -> dict[str, Any]:
        tpr, fpr, ppv, npv = (found.get(n, Estimate(None)) for n in ("tpr", "fpr", "ppv", "npv"))
        chosen = rule == model.targets.rule and not center
        return {
            "sample": measured.name,
            "rule": rule.kind,
            "target": rule.target,
            "center": center,
            "threshold": threshold if measured.has_own_scores else None,
            "tpr": tpr.value,
            "fpr": fpr.value,
            "tpr_lower": tpr.lower,
            "tpr_upper": tpr.upper,
            "fpr_lower": fpr.lower,
            "fpr_upper": fpr.upper,
            "ppv": ppv.value,
            "npv": npv.value,
            "threshold_rounded": rounded.get(rule)
            if measured.has_own_scores and not center
            else None,
            "chosen": chosen,
            "confidence": model.confidence if chosen else None,
        }

    sample, data = measured.sample, measured.data
    for rule, threshold in model.thresholds.items():
        if sample or rule in measured.performance.rates:
            yield row(rule, "", threshold, measured.performance.rates.get(rule, {}))
    if sample and data.centers is not None and measured.has_own_scores:
        scores, thresholds = (
            sample.scores.least_favorable(data.is_case),
            model.center_threshold(data.center_names),
        )
        for code, rows in rows_by_center(data.centers):
            name, threshold = data.center_names[code], float(thresholds[code])
            if np.isnan(threshold):
                yield row(model.targets.rule, name, None, {})
            else:
                found = rates(scores[rows] > threshold, data.is_case[rows], model.precision)
                yield row(model.targets.rule, name, threshold, found)


def _center_rows(measured: Measured, level: float) -> Iterator[dict[str, Any]]:
    centers = measured.performance.centers
    assert centers is not None
    weights = centers.weights
    for index, code in enumerate(centers.codes):
        auc = normal_interval(float(centers.aucs[index]), centers.variances[index], level)
        yield {
            "sample": measured.name,
            "center": measured.data.center_names[code],
            "cases": int(centers.cases[index]),
            "controls": int(centers.controls[index]),
            "weight": float(weights[index]),
            "auc": auc.value,
            "lower": auc.lower,
            "upper": auc.upper,
        }


def _adjusted_points(measured: Measured) -> dict[str, Any]:
    sample = measured.sample
    assert sample is not None and sample.centers is not None
    fpr, tpr = adjusted_roc(sample.within_center, sample.is_case, sample.centers)
    return {"sample": measured.name, "fpr": fpr, "tpr": tpr}
