"""What `check` found in a config's data."""

from collections.abc import Mapping
from dataclasses import dataclass

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.validation.validate import Plan
from biocomb_cli.errors import Notice
from biocomb_cli.tables.study import Study


@dataclass(frozen=True)
class MarkerDescription:
    """A marker in all the labelled rows, in the file's units; a censored cell is at its limit."""

    rows: int  # in which it is not missing
    least: float
    median: float
    most: float
    measured: int
    missing: int
    below: int
    above: int
    auc: float | None


@dataclass(frozen=True)
class ClassCounts:
    cases: int
    controls: int


@dataclass(frozen=True)
class Checked:
    config: Config
    study: Study
    test: Study | None
    plan: Plan
    markers: Mapping[str, MarkerDescription]
    centers: Mapping[str, ClassCounts]
    notices: tuple[Notice, ...]
