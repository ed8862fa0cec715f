"""Warnings about the rate that a cut-off aims at."""

from collections.abc import Iterator, Sequence

from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.errors import Notice
from biocomb_cli.model.model import Model
from biocomb_cli.results.evidence.zones import Zone
from biocomb_cli.results.measured import Measured

_HIGHEST_USUAL_FPR = 0.5


def fpr_too_high(method: Method, targets: Targets) -> Iterator[Notice]:
    for rule in dict.fromkeys((method.goal(), targets.rule)):
        if isinstance(rule, Rule) and rule.kind == "fpr" and rule.error_rate > _HIGHEST_USUAL_FPR:
            yield Notice(
                "fpr_too_high",
                f"The target {rule} lets most controls test positive: it is a specificity of "
                f"{1 - rule.error_rate:g}. If you meant a specificity of {rule.target:g}, write "
                f"`specificity: {rule.target:g}`.",
            )


def missed_targets(model: Model, test: Measured, zones: Sequence[Zone] | None) -> Iterator[Notice]:
    """Where a test set's whole interval lies on the bad side of a rate that was aimed at."""
    if model.targets.rule.is_rate:
        yield from _missed("The threshold", *_aim(model.targets.rule, test))
    if zones and (aimed := model.zone_rates):
        found, cleared = _rest(zones[0].of_cases), _rest(zones[-1].of_controls)
        yield from _missed("The low cut-off", "sensitivity", aimed.sensitivity, found)
        yield from _missed("The high cut-off", "specificity", aimed.specificity, cleared)


def overfitted_threshold(model: Model, held_out: Measured) -> Iterator[Notice]:
    """The same in validation. It is usual where a score has learned its training rows by heart."""
    if model.targets.rule.is_rate and (gap := _shortfall(*_aim(model.targets.rule, held_out))):
        yield Notice(
            "overfitting",
            f"The threshold overfits: it {gap} held out. Expect that of new subjects. To hold the "
            "rate, set threshold.confidence, or use fewer markers.",
        )


def _aim(rule: Rule, measured: Measured) -> tuple[str, float, Estimate]:
    """The rate that a rule holds, its target, and what the sample shows."""
    name, metric = ("specificity",) * 2 if rule.kind == "fpr" else ("sensitivity", "tpr")
    return name, 1 - rule.error_rate, measured.metrics[metric]


def _rest(share: Estimate) -> Estimate:
    return Estimate(
        *(None if x is None else 1 - x for x in (share.value, share.upper, share.lower))
    )


def _shortfall(name: str, target: float, found: Estimate) -> str | None:
    if found.upper is None or found.upper >= target:
        return None
    return (
        f"was set for a {name} of {target:g}, but gives {found.value:.3f} "
        f"({found.lower:.3f}–{found.upper:.3f})"
    )


def _missed(cut_off: str, name: str, target: float, found: Estimate) -> Iterator[Notice]:
    if gap := _shortfall(name, target, found):
        yield Notice(
            "target_missed",
            f"{cut_off} {gap} in the test set. Look for a changed assay or other kinds of "
            "subjects, or set it again on more subjects.",
        )
