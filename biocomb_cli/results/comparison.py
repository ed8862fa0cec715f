"""The result of `compare`: the entries in their order of merit, and a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Performance, Precision
from biocomb_cli.engine.training.train import Recipe
from biocomb_cli.results.run import Run


@dataclass(frozen=True)
class Standing:
    """A method, or a marker alone, with its performance on each sample that it reached."""

    label: str
    kind: str
    recipe: Recipe
    performances: Mapping[str, Performance]
    difference: Estimate  # from the reference, held out
    error: str | None = None
    rank: int | None = None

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
    precision: Precision

    @property
    def ranking(self) -> list[Standing]:
        """Best first, and those with no held-out figure last. Equals share a rank."""
        sign = 1 if self.metric == "fpr_at_tpr" else -1
        values = [(entry.estimate("cv", self.metric).value, entry) for entry in self.entries]
        losses = [(sign * value, entry) for value, entry in values if value is not None]
        ranked = [
            replace(entry, rank=1 + sum(loss - other > 1e-12 for other, _ in losses))
            for loss, entry in sorted(losses, key=lambda pair: pair[0])
        ]
        return ranked + [entry for value, entry in values if value is None]

    @property
    def curve_sample(self) -> str:
        """The bootstrap gives no held-out curve."""
        return "cv" if self.plan.folds else "train"

    @property
    def citations(self) -> list[str]:
        return [*dict.fromkeys(filter(None, (e.recipe.method.citation for e in self.entries)))]

    @property
    def verdict(self) -> Verdict:
        better = [entry.label for entry in self.ranking if self._gains(entry.difference)]
        interval = f"{100 * self.precision.level:g}% interval"
        if all(entry.difference.value is None for entry in self.entries):
            text = "Logistic regression failed, so there is nothing to measure the others against."
        elif better:
            text = (
                f"Clearly better than logistic regression: {', '.join(better)}. The {interval} of "
                "the difference excludes 0, with no allowance for the number of comparisons."
            )
        else:
            text = (
                f"No method is clearly better than logistic regression: no {interval} of a "
                "difference shows a gain."
            )
        return Verdict(better, text)

    def _gains(self, difference: Estimate) -> bool:
        if self.metric == "fpr_at_tpr":
            return (difference.upper or 0.0) < 0
        return (difference.lower or 0.0) > 0
