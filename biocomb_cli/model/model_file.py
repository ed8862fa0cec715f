"""`model.json`. A change to these records needs a new format version and a migration."""

import json
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from biocomb_cli import limits
from biocomb_cli.config.data import Layout
from biocomb_cli.config.loading import load_config
from biocomb_cli.config.methods import build_method, method_section
from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.performance import Precision
from biocomb_cli.engine.methods import METHODS
from biocomb_cli.engine.targets import Axis, Range, Rule, Targets
from biocomb_cli.engine.terms.preprocess import Intervals, Marker, Preprocessor, Transform
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.errors import ConfigError
from biocomb_cli.model.drift import Profile
from biocomb_cli.model.model import Model

FORMAT_VERSION = 1
Share = Annotated[float, Field(gt=0, lt=1)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class _Marker(_Record):
    name: str
    coefficient: float
    transform: Transform
    center: float
    scale: Annotated[float, Field(gt=0)]
    median: float | None
    word_lower: float | None
    word_upper: float | None
    lower: float | None
    upper: float | None
    floor: float | None
    percentiles: tuple[float, float, float, float, float]
    upward: bool


class _Threshold(_Record):
    rule: Literal["fpr", "tpr", "youden"]
    target: Share | None
    threshold: float | None


class _Metrics(_Record):
    axis: Axis
    low: Annotated[float, Field(ge=0)]
    high: Annotated[float, Field(le=1)]
    level: Share
    resamples: Annotated[int, Field(ge=0, le=1_000_000)]
    prevalence: Share | None
    seed: Annotated[int, Field(ge=0)]


class _File(_Record):
    format_version: int
    method: dict[str, Any]
    data: dict[str, Any]
    leaves_out_other_labels: bool
    markers: list[_Marker]
    intervals: Intervals | None
    thresholds: Annotated[list[_Threshold], Field(min_length=1)]  # the chosen one comes first
    confidence: Share | None
    center_thresholds: dict[str, float | None]
    metrics: _Metrics
    provenance: dict[str, Any]


def model_record(model: Model) -> dict[str, Any]:
    scorer = model.scorer
    return {
        "format_version": FORMAT_VERSION,
        "method": to_plain(model.method.options()),
        "data": model.layout.plain(),
        "leaves_out_other_labels": model.leaves_out_other_labels,
        "markers": [
            {"name": m.name, "coefficient": c, **asdict(m), **asdict(model.profiles[m.name])}
            for m, c in zip(scorer.preprocessor.markers, scorer.coefficients.tolist(), strict=True)
        ],
        "intervals": scorer.preprocessor.intervals,
        "thresholds": [
            {"rule": rule.kind, "target": rule.target, "threshold": threshold}
            for rule, threshold in model.thresholds.items()
        ],
        "confidence": model.confidence,
        "center_thresholds": dict(model.center_thresholds),
        "metrics": asdict(model.targets.area) | asdict(model.precision),
        "provenance": dict(model.provenance),
    }


def is_config(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml") and not path.is_dir()


def load_model(path: str | os.PathLike[str]) -> Model:
    """Open a model.json, the one in a results folder, or the one that a config's fit wrote."""
    given = Path(path)
    folder = load_config(given).results_folder() if is_config(given) else given
    file = folder / "model.json" if is_config(given) or os.path.isdir(folder) else given
    try:
        with file.open("rb") as stream:
            content = stream.read(limits.MODEL_BYTES)
    except OSError as error:
        fix = (
            f"Run `biocomb fit {given}` first."
            if is_config(given)
            else "Give the model.json or the results folder that `biocomb fit` wrote."
        )
        raise ConfigError(f"Cannot read the model {file}: {error.strerror}. {fix}") from None
    try:
        return replace(
            _model(_parse(content.removeprefix(b"\xef\xbb\xbf"), file)), files=(given, file)
        )
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
    except (json.JSONDecodeError, UnicodeError, RecursionError):
        cause = "it is not whole JSON"
    except ValueError as error:
        cause = str(error)
    raise ConfigError(
        f"{file} is damaged, or is not a biocomb model ({cause}). Use the model.json that "
        "`biocomb fit` wrote, or fit again."
    )


def _parse(content: bytes, file: Path) -> _File:
    record = json.loads(content)
    version = record.get("format_version") if isinstance(record, dict) else None
    if type(version) is int and version > FORMAT_VERSION:
        raise ConfigError(
            f"{file} has model format {version}, but this biocomb reads formats up to "
            f"{FORMAT_VERSION}. Upgrade biocomb."
        )
    if version != FORMAT_VERSION:
        raise ValueError("it has no valid format_version")
    return _File.model_validate_json(content)


def _model(file: _File) -> Model:
    if (name := str(file.method.get("name"))) not in METHODS:
        raise ValueError("it names no known method")
    method = build_method(method_section(name).model_validate(file.method))
    layout, metrics = Layout.model_validate(file.data), file.metrics
    markers = tuple(
        Marker(**{field.name: getattr(marker, field.name) for field in fields(Marker)})
        for marker in file.markers
    )
    preprocessor = Preprocessor(
        markers, layout.censored, file.intervals, method.bounds() != "either"
    )
    thresholds = {Rule(row.rule, row.target): row.threshold for row in file.thresholds}
    targets = Targets(next(iter(thresholds)), Range(metrics.axis, metrics.low, metrics.high))
    for holds, fault in (
        (list(preprocessor.names) == sorted(set(layout.markers)), "its lists of markers differ"),
        (any(marker.coefficient for marker in file.markers), "every coefficient is 0"),
        (
            all((r.kind == "youden") == (r.target is None) for r in thresholds),
            "a rule has no target",
        ),
        (thresholds[targets.rule] is not None, "it has no threshold"),
        (metrics.low < metrics.high, "its partial AUC range is empty"),
        (layout.case and layout.control, "it has no outcome labels"),
        (
            layout.missing != "median" or all(m.median is not None for m in markers),
            "a median is missing",
        ),
        (
            file.intervals or not method.decides_on_bounds,
            "it does not say how intervals are formed",
        ),
    ):
        if not holds:
            raise ValueError(fault)
    coefficients = np.array([marker.coefficient for marker in file.markers])
    return Model(
        method=method,
        layout=layout,
        leaves_out_other_labels=file.leaves_out_other_labels,
        scorer=Scorer(preprocessor, coefficients, method.decides_on_bounds),
        targets=targets,
        thresholds=thresholds,
        center_thresholds=file.center_thresholds,
        confidence=file.confidence,
        precision=Precision(metrics.level, metrics.resamples, metrics.prevalence, metrics.seed),
        profiles={
            marker.name: Profile(marker.percentiles, marker.upward) for marker in file.markers
        },
        provenance=file.provenance,
    )
