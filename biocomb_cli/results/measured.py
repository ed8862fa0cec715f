"""A model on one sample of subjects."""

from dataclasses import dataclass

from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.intervals import Estimate, normal_interval
from biocomb_cli.engine.measures.performance import Estimates, Performance, Sample, assess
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
    sample: Sample | None

    @classmethod
    def of(cls, name: str, model: Model, data: Dataset) -> "Measured":
        sample = Sample.of(data, model.scorer.score(data.cells), model.thresholds, model.threshold)
        return cls(name, data, assess(sample, model.targets, model.precision), sample)

    @property
    def has_own_scores(self) -> bool:
        """False for validation, where every fold had its own score and threshold."""
        return self.name != "cv"

    @property
    def metrics(self) -> Estimates:
        return self.performance.metrics

    def centers(self, level: float) -> list[Center]:
        """The centres that hold both classes."""
        if (found := self.performance.centers) is None:
            return []
        weights = found.weights
        return [
            Center(
                self.data.center_names[code],
                int(found.cases[index]),
                int(found.controls[index]),
                float(weights[index]),
                normal_interval(float(found.aucs[index]), found.variances[index], level),
            )
            for index, code in enumerate(found.codes)
        ]
