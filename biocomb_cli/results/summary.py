"""The parts of `summary.json` that the commands share."""

import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy

from biocomb_cli import __version__
from biocomb_cli.engine.measures.performance import MOST_BOOTSTRAPPED_ROWS
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.validation.validate import Plan
from biocomb_cli.errors import Notice
from biocomb_cli.tables.study import Study
from biocomb_cli.results.tabulation import Measured

FORMAT_VERSION = 1


def finished(
    command: str, body: Mapping[str, Any], notices: Iterable[Notice], study: Study, seed: int
) -> dict[str, Any]:
    summary = {"format_version": FORMAT_VERSION, "command": command, **body}
    summary["warnings"] = [asdict(notice) for notice in dict.fromkeys(notices)]
    return strict(summary | {"provenance": provenance(study, seed)})


def provenance(study: Study, seed: int) -> dict[str, Any]:
    libraries = {
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }
    return {"version": __version__, "seed": seed, "data_sha256": study.sha256(), **libraries}


def strict(value: Any) -> Any:
    """The value in JSON's own types, with null for what is not finite."""
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def validation_summary(plan: Plan, failed: int) -> dict[str, Any]:
    sizes = (
        {"resamples": plan.size}
        if plan.scheme == "bootstrap"
        else {"folds": plan.size, "repeats": len(plan.folds)}
    )
    return {"scheme": plan.scheme, **sizes, "refits": plan.refits, "failed": failed}


def performance_summary(samples: Sequence[Measured], precision: Precision) -> dict[str, Any]:
    """`samples` are in the order train, cv, test; the last is the one to trust most."""
    metrics: dict[str, Any] = {"train": {}, "cv": {}, "test": {}}
    metrics |= {sample.name: sample.metrics() for sample in samples}
    curve_method = {
        sample.name: "asymptotic" if len(sample.data) > MOST_BOOTSTRAPPED_ROWS else "bootstrap"
        for sample in samples
        if precision.resamples
    }
    intervals = {"level": precision.level, "resamples": precision.resamples, "pauc": curve_method}
    return {
        "metrics": metrics,
        "intervals": intervals,
        "headline": _per_thousand(samples[-1], precision),
    }


def _per_thousand(measured: Measured, precision: Precision) -> dict[str, Any]:
    """What becomes of 1,000 people tested, by the rates at the threshold and their intervals."""
    prevalence = precision.prevalence or float(measured.data.is_case.mean())
    counts = {}
    for rate, people, flagged, passed in (
        ("tpr", 1000 * prevalence, "found", "missed"),
        ("fpr", 1000 * (1 - prevalence), "falsely_flagged", "cleared"),
    ):
        value, lower, upper = (
            people * np.array(list(measured.metrics()[rate].values()), float)
        ).tolist()
        counts[flagged] = {"value": value, "lower": lower, "upper": upper}
        counts[passed] = {"value": people - value, "lower": people - upper, "upper": people - lower}
    source = "config" if precision.prevalence else "sample"
    return {
        "sample": measured.name,
        "prevalence": prevalence,
        "prevalence_source": source,
        "per_1000": counts,
    }
