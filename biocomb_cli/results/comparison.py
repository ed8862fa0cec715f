"""The result of `compare`: several methods and single markers, validated on the same rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.data import Dataset, Labels
from biocomb_cli.engine.measures.contrast import holm
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Performance, Sample
from biocomb_cli.engine.methods.comparators import Comparator
from biocomb_cli.engine.targets import Inference, Range, Rule
from biocomb_cli.engine.training.added_value import InvalidTest, LikelihoodRatio
from biocomb_cli.engine.training.recipe import Recipe
from biocomb_cli.engine.validation.pooling import Validated
from biocomb_cli.errors import BiocombError, Notice
from biocomb_cli.results.run import Run

_UNKNOWN = Estimate(None)
_TIE = 1e-12  # figures this close share a rank


def ranking_metric(config: Config, goal: Rule | Range | None) -> str:
    """Name the metric by which scores that pursue this goal are set against each other."""
    if goal is not None:
        metric = "pauc" if isinstance(goal, Range) else config.targets.point_metric
        is_adjusted = config.adjust and config.adjust.center
        return f"adjusted_{metric}" if is_adjusted else metric
    if config.data.center:
        return "aauc"
    return "npi_auc_lower" if config.method.decides_on_bounds else "auc"


def pooled_metric(metric: str) -> str:
    """Name the metric that replaces a centre-adjusted one in a sample that has no centres."""
    return "auc" if metric == "aauc" else metric.removeprefix("adjusted_")


@dataclass(frozen=True)
class Contender:
    """A method, or a marker alone, with its performance on each sample that it has reached."""

    label: str
    kind: Literal["method", "marker"]
    recipe: Recipe
    is_reference: bool = False
    is_primary: bool = False  # its difference from the reference is the planned test
    is_configured: bool = False  # it is the config's own `method`
    performances: Mapping[str, Performance] = field(default_factory=dict)  # by sample
    details: Mapping[str, Any] = field(default_factory=dict)  # the choices of its final fit
    notices: tuple[Notice, ...] = ()
    validated: Validated | None = None
    error: BiocombError | None = None
    difference: Estimate = _UNKNOWN  # from the reference, held out
    p_value: float | None = None
    rank: int | None = None
    p_adjusted: float | None = None
    apparent: Sample | None = None  # the training rows, as its final fit scores them
    tested: Sample | None = None  # the test set, as its final fit scores it
    test_difference: Estimate = _UNKNOWN
    test_p_value: float | None = None
    test_p_adjusted: float | None = None
    added_value: LikelihoodRatio | InvalidTest | None = None  # if it adds to the reference

    @property
    def markers(self) -> tuple[str, ...]:
        """The markers that it may use, sorted by name."""
        return tuple(plan.name for plan in self.recipe.preprocessing.plans)

    @property
    def likelihood_ratio(self) -> LikelihoodRatio | None:
        """The test of the markers that it adds to the reference's, where that is valid."""
        return self.added_value if isinstance(self.added_value, LikelihoodRatio) else None

    @property
    def likelihood_ratio_p(self) -> float | None:
        return self.likelihood_ratio.p_value if self.likelihood_ratio else None

    @property
    def no_likelihood_ratio(self) -> str | None:
        """The reason why that test is not valid, if it adds markers and has none."""
        return self.added_value.reason if isinstance(self.added_value, InvalidTest) else None

    @property
    def is_comparator(self) -> bool:
        """Whether it is a machine-learning method, which gives no readable score."""
        return isinstance(self.recipe.method, Comparator)

    @property
    def repeats(self) -> dict[str, tuple[Sample, ...]]:
        """Its scored rows in each sample, unless it failed. The bootstrap's are out of bag."""
        if self.error or not (self.apparent and self.validated):
            return {}
        out_of_bag = self.validated.out_of_bag
        repeats = {
            "train": (self.apparent,),
            "cv": (out_of_bag.sample,) if out_of_bag else self.validated.samples,
            "test": (self.tested,) if self.tested else (),
        }
        return {sample: rows for sample, rows in repeats.items() if rows}

    def estimate(self, sample: str, metric: str) -> Estimate:
        """Return one metric in one sample, or an empty estimate if there is no such figure."""
        performance = self.performances.get(sample)
        return performance.metrics.get(metric, _UNKNOWN) if performance else _UNKNOWN


@dataclass(frozen=True, kw_only=True)
class Comparison(Run):
    """Every entry of a comparison, each with its paired difference from the reference."""

    study: Dataset  # the training rows, with any that were censored before the horizon
    subgroup_columns: Mapping[str, Mapping[str, Labels]]  # by sample, of rows with an outcome
    metric: str  # that the entries are ranked by
    test_metric: str
    out_of_bag: bool  # under the bootstrap, in place of Harrell's correction
    entries: Sequence[Contender]  # as they were listed
    reference: str  # the label of the entry that differences are taken from
    unlisted_markers: int  # those that were too weak in training to be validated alone
    inference: Inference

    @property
    def lower_is_better(self) -> bool:
        return self.metric.endswith("fpr_at_tpr")

    @property
    def methods(self) -> list[Contender]:
        """The entries other than single markers, as they were listed."""
        return [entry for entry in self.entries if entry.kind == "method"]

    @property
    def reference_entry(self) -> Contender:
        return next(entry for entry in self.entries if entry.label == self.reference)

    @property
    def primary(self) -> Contender | None:
        """The entry of the planned comparison, if the config names one."""
        return next((entry for entry in self.ranking if entry.is_primary), None)

    @property
    def is_corrected(self) -> bool:
        """Whether the validated figures are training ones less the bootstrap's optimism."""
        return not self.plan.folds and not self.out_of_bag

    @property
    def curve_sample(self) -> str:
        """The sample whose ROC curves are shown. The bootstrap gives no held-out curve."""
        return "cv" if self.plan.folds else "train"

    @cached_property
    def ranking(self) -> list[Contender]:
        """The entries, best first, with their ranks and Holm's p-values.

        Equals share a rank, and those with no held-out figure come last. The unlisted markers
        count as comparisons too, since the listed ones were picked from them. The test set had no
        part in that choice.
        """
        held_out = [entry.estimate("cv", self.metric).value for entry in self.entries]
        values = np.array(held_out, dtype=float)
        losses = values if self.lower_is_better else -values
        order = np.argsort(losses, kind="stable")
        ranks = 1 + np.searchsorted(losses[order], losses - _TIE)

        p_values = [entry.p_value for entry in self.entries]
        p_adjusted = self._adjusted(p_values, self.unlisted_markers)
        test_p_adjusted = self._adjusted([entry.test_p_value for entry in self.entries])
        return [
            replace(
                self.entries[place],
                rank=None if np.isnan(losses[place]) else int(ranks[place]),
                p_adjusted=p_adjusted[place],
                test_p_adjusted=test_p_adjusted[place],
            )
            for place in order
        ]

    def _adjusted(self, p_values: Sequence[float | None], unlisted: int = 0) -> list[float | None]:
        """Adjust the entries' p-values by Holm's method. The planned test stands apart, as is."""
        pairs = list(zip(self.entries, p_values, strict=True))
        exploratory = [None if entry.is_primary else p for entry, p in pairs]
        adjusted = holm([*exploratory, *[1.0] * unlisted])
        return [p if entry.is_primary else adjusted[row] for row, (entry, p) in enumerate(pairs)]

    @cached_property
    def for_display(self) -> Self:
        """The comparison with each single marker under the name that `labels` gives it."""
        if not self.labels.markers:
            return self
        return replace(self, entries=[self._relabelled(entry) for entry in self.entries])

    def _relabelled(self, entry: Contender) -> Contender:
        if entry.kind != "marker":
            return entry
        [marker] = entry.markers
        label = entry.label.replace(marker, self.labels.name_of(marker), 1)
        return replace(entry, label=label)
