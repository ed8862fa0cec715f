"""The evidence as the tables of a results folder. A table that does not apply is left out."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from biocomb_cli.engine.measures.risk import RISK_THRESHOLDS
from biocomb_cli.engine.problem import Columns
from biocomb_cli.results.columns import as_columns
from biocomb_cli.results.evidence.evidence import Evidence

Rows = Iterator[dict[str, Any]]
_DRIFT_COLUMNS = ("marker", "bias", "tpr", "fpr", "decisions_changed")


def evidence_tables(evidence: Evidence) -> dict[str, Columns]:
    """A score of labels alone has no assay to drift, and its `robustness` has no rows."""
    optional = {
        "zones": list(_zones(evidence)),
        "calibration": list(_calibration(evidence)),
        "decision_curve": list(_decision_curve(evidence)),
        "subgroups": list(_subgroups(evidence)),
    }
    robustness = {key: [getattr(d, key) for d in evidence.drifts] for key in _DRIFT_COLUMNS}
    tables = {name: as_columns(rows) for name, rows in optional.items() if rows}
    return {**tables, "robustness": robustness}


def _zones(evidence: Evidence) -> Rows:
    for sample, zones in evidence.zones.items():
        for zone in zones:
            yield {
                "sample": sample,
                "zone": zone.name,
                "cases": zone.cases,
                "controls": zone.controls,
                "share": zone.share,
                "likelihood_ratio": zone.likelihood_ratio.value,
                "lower": zone.likelihood_ratio.lower,
                "upper": zone.likelihood_ratio.upper,
            }


def _calibration(evidence: Evidence) -> Rows:
    for sample, groups in evidence.calibration.items():
        for group in groups:
            yield {
                "sample": sample,
                "predicted": group.predicted,
                "observed": group.observed.value,
                "lower": group.observed.lower,
                "upper": group.observed.upper,
                "subjects": group.rows,
            }


def _decision_curve(evidence: Evidence) -> Rows:
    for sample, curve in evidence.decision_curves.items():
        columns = RISK_THRESHOLDS.tolist(), curve.net_benefit.tolist(), curve.treat_all.tolist()
        for threshold, benefit, treat_all in zip(*columns, strict=True):
            yield {
                "sample": sample,
                "risk_threshold": threshold,
                "net_benefit": benefit,
                "treat_all": treat_all,
            }


def _subgroups(evidence: Evidence) -> Rows:
    for sample, subgroups in evidence.subgroups.items():
        for subgroup in subgroups:
            for metric, estimate in subgroup.metrics.items():
                yield {
                    "sample": sample,
                    "column": subgroup.column,
                    "level": subgroup.level,
                    "cases": subgroup.cases,
                    "controls": subgroup.controls,
                    "metric": metric,
                    **asdict(estimate),
                }
