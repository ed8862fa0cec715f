"""The report's first screen: a clinician's questions, answered in their words."""

from collections.abc import Iterator
from dataclasses import dataclass

from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.model.model import Model
from biocomb_cli.report import wording
from biocomb_cli.report.evidence.words import zone_rule
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.text import count


@dataclass(frozen=True)
class Answers:
    cutoff: str  # how the threshold came about, and any zones
    basis: str  # whom the figures come from
    cautions: list[str]

    @classmethod
    def of(cls, result: Assessment) -> "Answers":
        zones = f" {zone_rule(result.evidence)}" if result.model.zones else ""
        return cls(_cutoff(result.model) + zones, _basis(result), list(_cautions(result)))


def share(estimate: Estimate) -> str:
    """A whole percentage, with a decimal where it would pass for none or for all."""
    if estimate.value is None:
        return wording.NO_VALUE
    near_an_end = 0 < min(estimate.value, 1 - estimate.value) < 0.02
    return f"{100 * estimate.value:.{int(near_an_end)}f}%"


def _cutoff(model: Model) -> str:
    rule = model.targets.rule
    if rule.kind == "value":
        return "It was given in advance."
    if rule.target is None:
        return "It gave the highest sum of sensitivity and specificity in training."
    rate = "specificity" if rule.kind == "fpr" else "sensitivity"
    aim = f"a {rate} of at least {wording.percent(1 - rule.error_rate)}"
    if model.confidence:
        return f"It guarantees {aim}, with {wording.percent(model.confidence)} confidence."
    return f"It was set for {aim} in training."


def _basis(result: Assessment) -> str:
    account = result.test_data or result.data
    people = f"{count(account.cases, 'case')} and {count(account.controls, 'control')}"
    if result.is_given:
        return f"These figures are from {people}, to whom nothing was fitted."
    if result.headline.name == "train" or result.tested_on_training:
        return f"These are training figures, from {people}."
    if result.headline.name == "test":
        return f"These figures are from a test set of {people}."
    kind = "held-out" if result.plan.folds else "corrected"
    return f"These are {kind} figures, from {wording.validation_in_words(result.plan)}."


def _cautions(result: Assessment) -> Iterator[str]:
    for outcome in result.outcomes:
        if not outcome.met:
            yield f"The requirement {outcome.requirement.text} is not met."
    yield from (warning.message for warning in result.warnings)
    if result.headline.name == "train" and not result.is_given:
        yield "Training figures are optimistic: expect less on new subjects."
    elif result.headline.name == "cv" and not result.is_given:
        yield "All subjects come from one study. Test the score on others before relying on it."
    if not result.model.precision.prevalence:
        yield (
            f"{wording.percent(result.prevalence)} of these subjects are cases. Where fewer are, "
            "more of the positive results will be false."
        )
