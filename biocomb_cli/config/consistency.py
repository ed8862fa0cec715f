"""Faults that show only when keys are held against each other."""

from collections.abc import Iterator

from biocomb_cli.config.data import Layout
from biocomb_cli.config.data_faults import unknown_markers
from biocomb_cli.config.document import Fault
from biocomb_cli.config.sections import Metrics, Preprocess, Threshold, Validation
from biocomb_cli.engine.targets import YOUDEN, Rule
from biocomb_cli.engine.terms.preprocess import TRANSFORMS, domain_in_words
from biocomb_cli.text import match_name


def preprocess_faults(data: Layout, preprocess: Preprocess) -> Iterator[Fault]:
    yield from unknown_markers(("preprocess", "transform"), preprocess.transform, data.markers)
    for key, limits in data.limits.items():
        transform = preprocess.transform_of(match_name(key, data.markers) or key)
        _, least, most = TRANSFORMS[transform]
        for side, limit in limits:
            if limit is not None and not (
                least < limit < most or (side, limit) == ("floor", least)
            ):
                yield (
                    ("data", "limits", key, side),
                    f"the transform {transform} needs values {domain_in_words(transform)}; got "
                    f"{limit:g}. Change the limit or the transform.",
                )


def threshold_faults(threshold: Threshold, rule: Rule | None) -> Iterator[Fault]:
    """`rule` is the one in force, if the method is valid enough to tell."""
    given = [key for key in ("fpr", "tpr", "youden") if getattr(threshold, key)]
    if len(given) > 1:
        yield ("threshold", given[-1]), "give only one of fpr, tpr and youden."
    if threshold.confidence and rule == YOUDEN:
        yield ("threshold", "confidence"), "a guarantee needs a rate. Add threshold.fpr or tpr."


def metrics_faults(metrics: Metrics) -> Iterator[Fault]:
    if metrics.fpr and metrics.tpr:
        yield ("metrics", "tpr"), "give either fpr or tpr, not both."


def validation_faults(data: Layout, validation: Validation) -> Iterator[Fault]:
    if validation.scheme == "center" and not data.center:
        yield ("validation", "scheme"), "leaving out centres needs data.center. Add it."
