"""What the results of every command have in common."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from biocomb_cli import __version__
from biocomb_cli.config.loading import Config
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.validation.validate import Plan
from biocomb_cli.errors import Notice
from biocomb_cli.results.evidence.targets import fpr_too_high
from biocomb_cli.tables.account import Account, ClassCounts
from biocomb_cli.tables.description import Checked, MarkerDescription

_NO_PLAN = Plan("none", 0)


@dataclass(frozen=True)
class Provenance:
    version: str
    seed: int
    data_sha256: str
    python: str
    numpy: str
    scipy: str

    @classmethod
    def of(cls, data_sha256: str, seed: int) -> "Provenance":
        libraries = platform.python_version(), np.__version__, scipy.__version__
        return cls(__version__, seed, data_sha256, *libraries)


def fingerprint(data: Dataset, columns: tuple[str, ...]) -> str:
    """A hash of these columns in each class, whatever the file's format and the rows' order."""
    values = data.cells.only(columns).values
    with np.errstate(over="ignore"):
        bits = np.nan_to_num(values.astype(np.float32) + 0).view(np.uint32).astype(np.uint64)
    bits *= bits + 1
    sums = [bits.sum(axis=1, where=rows) for rows in (data.is_case, ~data.is_case)]
    totals = np.concatenate((*sums, np.array([len(data)], dtype=np.uint64)))
    return hashlib.sha256(totals.astype("<u8").tobytes()).hexdigest()[:32]


@dataclass(frozen=True, kw_only=True)
class Run:
    """`evaluate` has no config and no plan, and its `data` is the test set."""

    command: str
    method: Method
    targets: Targets
    data: Account
    notices: tuple[Notice, ...]
    provenance: Provenance
    test_data: Account | None = None
    config: Config | None = None
    plan: Plan = _NO_PLAN
    failed_refits: int = 0

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The notices, each once."""
        return tuple(dict.fromkeys((*self.notices, *self._doubts())))

    def _doubts(self) -> Iterator[Notice]:
        """The warnings that follow from the result itself."""
        if self.config:
            yield from fpr_too_high(self.method, self.targets)


@dataclass(frozen=True, kw_only=True)
class Inspection(Run):
    """The result of `check`."""

    markers: Mapping[str, MarkerDescription]
    centers: Mapping[str, ClassCounts]

    @classmethod
    def of(cls, checked: Checked) -> "Inspection":
        config = checked.config
        return cls(
            command="check",
            method=config.method,
            targets=config.targets,
            data=checked.study.account,
            notices=checked.notices,
            provenance=Provenance.of(checked.study.sha256(), config.seed),
            test_data=checked.test.account if checked.test else None,
            config=config,
            plan=checked.plan,
            markers=checked.markers,
            centers=checked.centers,
        )
