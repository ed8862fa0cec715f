"""The sections of a config. Each description is shown by editors that load the JSON Schema."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import PlainValidator, WithJsonSchema

from biocomb_cli.config import values as v
from biocomb_cli.config.data import Data
from biocomb_cli.config.section import Section, described, for_marker
from biocomb_cli.engine.terms.preprocess import Scale, Transform
from biocomb_cli.engine.validation.validate import Scheme
from biocomb_cli.text import listing, quote, suggest


def _transforms(value: Any) -> str | dict[str, str]:
    def one(given: Any) -> str:
        if (word := v.name(given).lower()) not in (known := get_args(Transform)):
            raise ValueError(
                f"must be one of {listing(known)}; got {quote(given)}.{suggest(word, known)}"
            )
        return word

    if isinstance(value, Mapping):
        return {v.name(marker): one(given or "none") for marker, given in value.items()}
    return one(value)


_TRANSFORM = {"enum": list(get_args(Transform))}
Transforms = Annotated[
    Transform | dict[str, Transform],
    PlainValidator(_transforms),
    WithJsonSchema({"anyOf": [_TRANSFORM, {"type": "object", "additionalProperties": _TRANSFORM}]}),
]


class Preprocess(Section):
    transform: Transforms = described("One transform for all markers, or one for each.", "none")
    scale: Scale | None = described(
        "How markers are scaled: standard, except for the method fixed."
    )

    def transform_of(self, marker: str) -> Transform:
        transform: Transform = for_marker(self.transform, marker, "none")
        return transform


class Threshold(Section):
    fpr: v.Rate | None = described("The highest false positive rate allowed.")
    tpr: v.Rate | None = described("The lowest true positive rate allowed.")
    youden: bool = described("Maximise TPR − FPR instead.", False)
    confidence: v.Rate | None = described("Guarantee the rate with this probability.")
    holdout: v.Rate = described("The share of the class that is set aside for the guarantee.", 0.5)


class Metrics(Section):
    fpr: v.FprRange | None = described("The FPR range of the partial AUC.")
    tpr: v.TprRange | None = described("The TPR range of the partial AUC.")
    level: v.Rate = described("The confidence level of intervals.", 0.95)
    resamples: v.Count = described("Bootstrap resamples for intervals; 0 leaves them out.", 2000)
    prevalence: v.Rate | None = described(
        "The prevalence for PPV and NPV; by default the sample's."
    )


class Validation(Section):
    scheme: Scheme = described("How performance on new subjects is estimated.", "kfold")
    folds: v.Several = described("Folds, for kfold.", 5)
    repeats: v.Positive = described("Repeats, for kfold.", 1)
    resamples: v.Several = described("Resamples, for bootstrap.", 200)


class Output(Section):
    dir: v.Name | None = described("The results folder, relative to the config.")
    report: bool = described("Whether to write report.html and the figures.", True)


class Seeded(Section):
    seed: v.Seed = described("The seed of every random choice.", 0)


SECTIONS: dict[str, type[Section]] = {
    "data": Data,
    "preprocess": Preprocess,
    "threshold": Threshold,
    "metrics": Metrics,
    "validation": Validation,
    "output": Output,
}
TOP_LEVEL = ("data", "preprocess", "method", *list(SECTIONS)[2:], "compare", "seed")
