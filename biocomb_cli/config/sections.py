"""The sections of a config. Each description is shown by editors that load the JSON Schema."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, get_args

from pydantic import PlainValidator, create_model

from biocomb_cli.config import values as v
from biocomb_cli.config.data import Data
from biocomb_cli.config.labels import LabelsSection
from biocomb_cli.config.section import Section, described
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import YOUDEN, Rule
from biocomb_cli.engine.terms.learning import Scale
from biocomb_cli.engine.terms.transforms import Transform
from biocomb_cli.engine.validation.plan import Scheme
from biocomb_cli.text import NameIndex


def _transforms(value: Any) -> str | dict[str, str]:
    """Read one transform for all markers, or one for each. A marker with no word gets none."""
    if isinstance(value, Mapping):
        value = {marker: given or "none" for marker, given in value.items()}
    return v.for_all_or_each(get_args(Transform), value)


Transforms = Annotated[
    Transform | dict[str, Transform],
    PlainValidator(_transforms),
    v.for_all_or_each_schema(get_args(Transform)),
]


# What is done to each marker before the method sees it.
class Preprocess(Section):
    transform: Transforms | None = described(
        "One transform for all markers, or one for each. By default none, or auto for additive."
    )
    scale: Scale | None = described(
        "How markers are scaled: standard, except for the method fixed."
    )
    clip: v.Tail | None = described(
        "Hold each marker within these training quantiles. By default 0, or 0.01 for additive."
    )

    @property
    def has_auto_transform(self) -> bool:
        """Whether the config asks for the transform auto, for all markers or for any."""
        if isinstance(self.transform, Mapping):
            return "auto" in self.transform.values()
        return self.transform == "auto"

    def transform_of(self, marker: str, default: Transform = "none") -> Transform:
        """Return the transform that the config gives a marker, or else the default."""
        if not isinstance(self.transform, Mapping):
            return self.transform or default
        key = self._transformed_markers.match(marker)
        return self.transform[key] if key else default

    def over(self, other: "Preprocess") -> "Preprocess":
        """Return these keys, with the other's where these are not given."""
        return other.with_keys(**{key: value for key, value in self if value is not None})

    def resolved(self, method: Method) -> dict[str, Any]:
        """Return the keys as JSON types, with the method's defaults filled in."""
        defaults: dict[str, Any] = {
            "transform": method.default_transform,
            "scale": method.default_scale,
        }
        if method.default_clip:
            defaults["clip"] = method.default_clip
        return defaults | self.plain()

    @cached_property
    def _transformed_markers(self) -> NameIndex:
        return NameIndex(self.transform if isinstance(self.transform, Mapping) else ())


# What to remove from each marker before the markers are combined.
class Adjust(Section):
    center: bool = described("Measure each marker from the mean of its centre's controls.", False)
    covariates: v.ColumnNames = described("Remove what these explain among the controls.", ())


# How to choose a few markers among many.
class PanelSection(Section):
    size: v.SizeOrAuto | None = described("How many markers to choose, beside those kept.")
    max_size: v.Positive | None = described("The largest size that is tried; by default 10.")
    keep: v.ColumnNames = described("Markers that are always in, and are not counted.", ())
    costs: dict[v.Name, v.Amount] = described("Each marker's cost; 1 if it is not listed.", {})
    budget: v.Amount | None = described("The most that the chosen markers may cost together.")

    @property
    def largest(self) -> int:
        """The largest size that is tried."""
        if self.max_size:
            return self.max_size
        return max(10, self.size) if isinstance(self.size, int) else 10

    @property
    def most_added(self) -> int:
        """The most markers that can be chosen, beside those kept."""
        return self.size if isinstance(self.size, int) else self.largest


# The size of a points card, and any limits that it must use.
class CardSection(Section):
    cuts: v.Positive = described("The most limits between bands, over all the markers.", 15)
    markers: v.Positive = described("The most markers, beside those that a panel keeps.", 6)
    limits: dict[v.Name, v.SignedNumbers] = described(
        "Markers that are always on the card, each with the limits between its bands.", {}
    )


def panel_for_card(panel: PanelSection | None, card: CardSection | None) -> PanelSection | None:
    """Return a panel that also keeps the markers that the card must have."""
    if not (panel and card and card.limits):
        return panel
    kept = NameIndex(panel.keep)
    return panel.with_keys(keep=(*panel.keep, *(x for x in card.limits if not kept.match(x))))


def card_keys(given: Any) -> Any:
    """Expand a switch: `card: true` stands for the defaults, and `card: false` for no card."""
    words: dict[str, Any] = {"true": {}, "yes": {}, "false": None, "no": None, "none": None}
    if isinstance(given, str | bool):
        return words.get(str(given).strip().lower(), given)
    return given


# Two cut-offs, with a grey zone between them.
class ZonesSection(Section):
    sensitivity: v.Rate = described("That of the cut-off below which to rule out.", 0.95)
    specificity: v.Rate = described("That of the cut-off above which to rule in.", 0.95)


# A key that Python cannot spell as a field.
_FROM: dict[str, Any] = {
    "from": (
        Literal["cv", "train"] | None,
        described("The scores to set it on: out-of-fold ones, or those of training."),
    )
}
_WithFrom: Any = create_model("WithFrom", __base__=Section, **_FROM)


# How the score's cut-off is set.
class Threshold(_WithFrom):
    fpr: v.Rate | None = described("The highest false positive rate allowed.")
    tpr: v.Rate | None = described("The lowest true positive rate allowed.")
    youden: bool = described("Maximise TPR − FPR instead.", False)
    value: v.Number | None = described("A given cut-off on the score of the method fixed.")
    confidence: v.Rate | None = described("Guarantee the rate with this probability.")
    holdout: v.Rate = described("The share of the class that is set aside for the guarantee.", 0.5)

    @property
    def source(self) -> Literal["cv", "train"] | None:
        """The key `from`."""
        return getattr(self, "from")

    @property
    def rule(self) -> Rule | None:
        """The rule for the cut-off, if these keys name one."""
        for kind in ("tpr", "fpr", "value"):
            target = getattr(self, kind)
            if target is not None:
                return Rule(kind, target)
        return YOUDEN if self.youden else None


# How performance is measured.
class Metrics(Section):
    fpr: v.FprRange | None = described("The FPR range of the partial AUC.")
    tpr: v.TprRange | None = described("The TPR range of the partial AUC.")
    level: v.Rate = described("The confidence level of intervals.", 0.95)
    resamples: v.Count = described("Bootstrap resamples for intervals; 0 leaves them out.", 2000)
    prevalence: v.Rate | None = described(
        "The prevalence for PPV and NPV; by default the sample's."
    )


# How performance on new subjects is estimated.
class Validation(Section):
    scheme: Scheme = described("How performance on new subjects is estimated.", "kfold")
    folds: v.Several = described("Folds, for kfold.", 5)
    repeats: v.Positive = described("Repeats, for kfold.", 1)
    resamples: v.Several = described("Resamples, for bootstrap.", 200)
    permutations: v.Count | None = described("Shuffles of the outcomes, for a permutation test.")


# Which results are written, and where.
class Output(Section):
    dir: v.Name | None = described("The results folder, relative to the config.")
    report: bool = described("Whether to write report.html and the figures.", True)
    scores: bool = described("Whether to write scores.csv, with a row for each subject.", False)
    docx: bool = described("Whether to write manuscript.docx.", False)


class Scalars(Section):
    """The top-level keys that are no sections."""

    reflex: v.ColumnNames = described("The markers to measure only where they are needed.", ())
    risk: Literal["none", "validated", "fitted"] = described(
        "Whether, and how, a score is turned into a risk.", "none"
    )
    seed: v.Seed = described("The seed of every random choice.", 0)


SECTIONS: dict[str, type[Section]] = {
    "data": Data,
    "preprocess": Preprocess,
    "adjust": Adjust,
    "panel": PanelSection,
    "card": CardSection,
    "threshold": Threshold,
    "zones": ZonesSection,
    "metrics": Metrics,
    "validation": Validation,
    "labels": LabelsSection,
    "output": Output,
}
OPTIONAL = ("adjust", "panel", "card", "zones", "labels")  # each is off unless it is given
TOP_LEVEL = (
    "data",
    "preprocess",
    "adjust",
    "panel",
    "method",
    "card",
    "threshold",
    "zones",
    "reflex",
    "risk",
    "metrics",
    "validation",
    "labels",
    "output",
    "compare",
    "seed",
)
