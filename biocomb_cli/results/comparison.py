"""The result of `compare`: the entries in their order of merit, and a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from biocomb_cli.config.loading import Config
from biocomb_cli.engine.measures.contrast import holm
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Performance, Precision
from biocomb_cli.engine.targets import Range, Rule
from biocomb_cli.engine.training.train import Recipe
from biocomb_cli.results.run import Run
from biocomb_cli.text import count

_MOST_NAMED = 12


def ranking_metric(config: Config, goal: Rule | Range | None) -> str:
    """The metric by which scores that pursue this goal are set against each other."""
    adjusted = "adjusted_" if config.adjust and config.adjust.center else ""
    if goal is not None:
        return adjusted + ("pauc" if isinstance(goal, Range) else config.targets.point_metric)
    if config.data.center:
        return "aauc"
    return "npi_auc_lower" if config.method.decides_on_bounds else "auc"


@dataclass(frozen=True)
class Standing:
    """A method, or a marker alone, with its performance on each sample that it reached."""

    label: str
    kind: str
    recipe: Recipe
    performances: Mapping[str, Performance]
    difference: Estimate  # from the reference, held out
    p_value: float | None = None
    error: str | None = None
    rank: int | None = None
    p_adjusted: float | None = None

    def estimate(self, sample: str, metric: str) -> Estimate:
        performance = self.performances.get(sample)
        return performance.metrics[metric] if performance else Estimate(None)


@dataclass(frozen=True)
class Verdict:
    clearly_better: list[str]
    text: str


@dataclass(frozen=True, kw_only=True)
class Comparison(Run):
    metric: str
    entries: Sequence[Standing]  # as they were listed
    reference: str  # the label of the entry that differences are taken from
    unlisted_markers: int  # those that were too weak in training to be validated alone
    precision: Precision

    @property
    def lower_is_better(self) -> bool:
        return self.metric.endswith("fpr_at_tpr")

    @property
    def reference_in_words(self) -> str:
        return "logistic regression" if self.reference == "logistic" else self.reference

    @cached_property
    def ranking(self) -> list[Standing]:
        """Best first, and those with no held-out figure last. Equals share a rank.

        The unlisted markers count as comparisons too, since the listed ones were picked from them.
        """
        p_values = [entry.p_value for entry in self.entries] + [1.0] * self.unlisted_markers
        values = np.array([e.estimate("cv", self.metric).value for e in self.entries], dtype=float)
        losses = values if self.lower_is_better else -values
        order = np.argsort(losses, kind="stable")
        ranks, adjusted = 1 + np.searchsorted(losses[order], losses - 1e-12), holm(p_values)
        return [
            replace(
                self.entries[place],
                rank=None if np.isnan(losses[place]) else int(ranks[place]),
                p_adjusted=adjusted[place],
            )
            for place in order
        ]

    def shortlist(self, markers: int) -> list[Standing]:
        """The ranking with every method, but only the first few single markers."""
        alone = [entry.label for entry in self.ranking if entry.kind == "marker"]
        weak = set(alone[markers:])
        return [e for e in self.ranking if e.kind == "method" or e.label not in weak]

    @property
    def comparisons(self) -> int:
        return sum(entry.p_value is not None for entry in self.entries) + self.unlisted_markers

    @property
    def curve_sample(self) -> str:
        """The bootstrap gives no held-out curve."""
        return "cv" if self.plan.folds else "train"

    @property
    def citations(self) -> list[str]:
        return [*dict.fromkeys(filter(None, (e.recipe.method.citation for e in self.entries)))]

    @property
    def verdict(self) -> Verdict:
        better = [entry.label for entry in self.ranking if self._is_clearly_better(entry)]
        reference = self.reference_in_words
        allowing = f"after Holm's adjustment for {count(self.comparisons, 'comparison')}"
        level = f"at the {100 * (1 - self.precision.level):.3g}% level"
        if all(entry.difference.value is None for entry in self.entries):
            text = (
                f"{reference[0].upper()}{reference[1:]} failed, so there is nothing to measure the "
                "others against. List a method that can be fitted, with reference: true."
            )
        elif better:
            rest = f" and {len(better) - _MOST_NAMED} more" * (len(better) > _MOST_NAMED)
            text = (
                f"Clearly better than {reference}: {', '.join(better[:_MOST_NAMED])}{rest}. The "
                f"gain is significant {level} {allowing}."
            )
        else:
            text = (
                f"No method is clearly better than {reference}: no gain is significant {level} "
                f"{allowing}."
            )
        return Verdict(better, text)

    def _is_clearly_better(self, entry: Standing) -> bool:
        if entry.p_adjusted is None or not entry.difference.value:
            return False
        gains = (entry.difference.value < 0) == self.lower_is_better
        return gains and entry.p_adjusted < 1 - self.precision.level
