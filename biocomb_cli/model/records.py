"""The records of `model.json`. A change to them needs a new format version and a migration.

A field that has a default is left out of the file where it has that value.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from biocomb_cli.engine.targets import Axis
from biocomb_cli.engine.terms.preprocess import Intervals
from biocomb_cli.engine.training.risk import RiskKind

FORMAT_VERSION = 2
Share = Annotated[float, Field(gt=0, lt=1)]
Percentiles = tuple[float, float, float, float, float]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class ColumnRecord(Record):
    """A column of the file: a marker, a source of a derived one, a covariate or the centre."""

    name: str
    median: float | None = None
    word_lower: float | None = None
    word_upper: float | None = None
    lower: float | None = None
    upper: float | None = None
    floor: float | None = None
    levels: tuple[str, ...] = ()


class TermRecord(Record):
    marker: str
    level: str | None = None
    median: float | None = None
    transform: Literal["none", "log", "log2", "log10", "log1p", "logit", "sqrt"]
    clip_lower: float | None = None
    clip_upper: float | None = None
    shift: Annotated[float, Field(ge=0)] = 0.0
    slopes: tuple[float, ...] = ()  # of an adjustment, as are the offsets
    offsets: tuple[float, ...] = ()
    center: float
    scale: Annotated[float, Field(gt=0)]
    coefficient: float
    knots: tuple[float, ...] = ()
    points: tuple[float, ...] = ()
    importance: Annotated[float, Field(ge=0)] | None = None


class ProfileRecord(Record):
    name: str
    percentiles: Percentiles
    upward: bool


class ThresholdRecord(Record):
    rule: Literal["fpr", "tpr", "youden", "value"]
    target: float | None
    threshold: float | None


class MetricsRecord(Record):
    axis: Axis
    low: Annotated[float, Field(ge=0)]
    high: Annotated[float, Field(le=1)]
    level: Share
    resamples: Annotated[int, Field(ge=0, le=1_000_000)]
    prevalence: Share | None
    seed: Annotated[int, Field(ge=0)]


class PanelRecord(Record):
    keep: tuple[str, ...]
    added: tuple[str, ...]
    cost: float


class ZonesRecord(Record):
    sensitivity: Share
    specificity: Share
    low: float
    high: float


class RiskRecord(Record):
    kind: RiskKind
    intercept: float
    slope: float
    prevalence: Share
    shrinkage: float


class ModelRecord(Record):
    format_version: int
    method: dict[str, Any]
    chosen: dict[str, Any] | None
    data: dict[str, Any]
    leaves_out_other_labels: bool
    columns: list[ColumnRecord]
    markers: Annotated[list[TermRecord], Field(min_length=1)]
    intercept: float
    decimal_sums: bool
    intervals: Intervals | None
    thresholds: Annotated[list[ThresholdRecord], Field(min_length=1)]  # the chosen one comes first
    confidence: Share | None
    center_thresholds: dict[str, float | None]
    zones: ZonesRecord | None
    risk: RiskRecord | None
    panel: PanelRecord | None
    profiles: list[ProfileRecord]
    metrics: MetricsRecord
    provenance: dict[str, Any]
