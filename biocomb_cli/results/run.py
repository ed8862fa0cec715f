"""What the results of every command have in common."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.validation.validate import Plan
from biocomb_cli.errors import Notice
from biocomb_cli.results.evidence.targets import fpr_too_high
from biocomb_cli.results.provenance import Provenance
from biocomb_cli.tables.account import Account, ClassCounts
from biocomb_cli.tables.description import Checked, MarkerDescription

_NO_PLAN = Plan("none", 0)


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
            provenance=Provenance.of(checked.study, config.seed),
            test_data=checked.test.account if checked.test else None,
            config=config,
            plan=checked.plan,
            markers=checked.markers,
            centers=checked.centers,
        )
