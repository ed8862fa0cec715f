"""A model on one sample of subjects."""

from dataclasses import dataclass

from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import (
    Estimates,
    Performance,
    Sample,
    assess,
    center_auc_intervals,
)
from biocomb_cli.engine.terms.score import Scores
from biocomb_cli.engine.validation.validate import Validated
from biocomb_cli.model.model import Model

SAMPLE_WORDS = {"train": "training", "cv": "validated", "test": "test"}


@dataclass(frozen=True)
class Center:
    name: str
    cases: int
    controls: int
    weight: float
    auc: Estimate


@dataclass(frozen=True)
class Measured:
    """A model on the `train`, `cv` or `test` sample. The bootstrap has no scored subjects."""

    name: str
    data: Dataset
    performance: Performance
    repeats: tuple[Sample, ...]  # one, or under validation one for each repeat
    out_of_bag: Sample | None = None  # under the bootstrap

    @classmethod
    def of(cls, name: str, model: Model, data: Dataset, scores: Scores | None = None) -> "Measured":
        """`scores` spares scoring the rows again."""
        learned = model.thresholds, model.threshold, model.calibration, model.zones
        sample = Sample.of(data, scores or model.scorer.score(data.cells), *learned)
        return cls(name, data, assess(sample, model.targets, model.precision), (sample,))

    @classmethod
    def held_out(cls, data: Dataset, validated: Validated) -> "Measured":
        assert validated.performance is not None
        out_of_bag = validated.out_of_bag.sample if validated.out_of_bag else None
        return cls("cv", data, validated.performance, validated.samples, out_of_bag)

    @property
    def sample(self) -> Sample | None:
        return self.repeats[0] if self.repeats else None

    @property
    def has_own_scores(self) -> bool:
        """False for validation, where every fold had its own score and threshold."""
        return self.name != "cv"

    @property
    def metrics(self) -> Estimates:
        return self.performance.metrics

    def centers(self, level: float) -> list[Center]:
        """The centres that hold both classes."""
        if (found := self.performance.centers) is None or self.sample is None:
            return []
        return [
            Center(self.data.center_names[code], cases, controls, weight, auc)
            for code, cases, controls, weight, auc in zip(
                found.codes,
                found.cases.tolist(),
                found.controls.tolist(),
                found.weights.tolist(),
                center_auc_intervals(self.sample, found, level),
                strict=True,
            )
        ]
