"""What `check` found in a config's data."""

from collections.abc import Mapping
from dataclasses import dataclass

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.validation.validate import Plan
from biocomb_cli.errors import Notice
from biocomb_cli.tables.account import ClassCounts
from biocomb_cli.tables.study import Study

__all__ = ["Checked", "ClassCounts", "MarkerDescription"]


@dataclass(frozen=True)
class MarkerDescription:
    """A marker in all the labelled rows, in the file's units; a censored cell is at its limit."""

    rows: int  # in which it is not missing
    least: float | None  # this and the AUC are None for a category
    median: float | None
    most: float | None
    measured: int
    missing: int
    below: int
    above: int
    auc: float | None
    levels: Mapping[str, int] | None = None  # a category's rows


@dataclass(frozen=True)
class Checked:
    config: Config
    study: Study
    test: Study | None
    plan: Plan
    markers: Mapping[str, MarkerDescription]
    centers: Mapping[str, ClassCounts]
    notices: tuple[Notice, ...]
