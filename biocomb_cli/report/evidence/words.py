"""The evidence in sentences, for the terminal, the page and the methods paragraph."""

import textwrap
from collections.abc import Iterator, Mapping

from biocomb_cli.engine.measures.risk import Calibration
from biocomb_cli.engine.training.risk import INNER_FOLDS
from biocomb_cli.report.wording import exact, fixed, percent
from biocomb_cli.results.evidence.evidence import Evidence
from biocomb_cli.text import printable

Titles = Mapping[str, str]  # of the samples train, cv and test
ZONE_TITLES = {"low": "Low (rule out)", "intermediate": "Intermediate", "high": "High (rule in)"}
SUBGROUP_METRICS = {"tpr": "Sensitivity", "specificity": "Specificity", "auc": "AUC"}


def source(evidence: Evidence, titles: Titles) -> str:
    """Where the zones, risk groups and subgroups that are shown come from."""
    name = evidence.shown
    if name == "train":
        return "training rows, so optimistic"
    out_of_bag = any(sample.name == name and sample.out_of_bag for sample in evidence.samples)
    return "out-of-bag rows" if out_of_bag else titles[name].lower()


def wrapped(name: str, width: int) -> str:
    """A user's name, for a narrow place in a figure."""
    return textwrap.fill(printable(name), width, max_lines=2, placeholder="…")


def terminal_lines(evidence: Evidence, titles: Titles) -> Iterator[str]:
    """Nothing, unless the model has zones, risks or subgroups."""
    if evidence.zones:
        low, middle, high = evidence.zones[evidence.shown]
        yield zone_rule(evidence)
        yield (
            f"  {percent(middle.share)} are intermediate; {percent(low.of_cases.value or 0)} of "
            f"cases are low, and {percent(high.of_controls.value or 0)} of controls high "
            f"({source(evidence, titles)})."
        )
    if evidence.model.calibration:
        yield risk_rule(evidence)
        yield f"  {risk_caveat(evidence)}"
    if evidence.subgroups:
        yield f"Subgroups ({source(evidence, titles)}; see subgroups.csv):"
        yield from (f"  {line}" for line in _subgroup_ranges(evidence))


def zone_rule(evidence: Evidence) -> str:
    zones = evidence.rounded_zones
    rule = f"Zones: low if score ≤ {exact(zones.low)}, high if score > {exact(zones.high)}"
    rule += ", else intermediate." if zones.low < zones.high else "; one cut-off meets both rates."
    return rule + " The guarantee does not cover the zones." * bool(evidence.model.confidence)


def risk_rule(evidence: Evidence) -> str:
    line = evidence.rounded_calibration
    if not line.slope:
        return f"Risk = {percent(line.prevalence)} for every score"
    sign = "-" if line.slope < 0 else "+"
    log_odds = f"{exact(line.intercept)} {sign} {exact(abs(line.slope))} × score"
    return f"Risk = 1 / (1 + exp(-({log_odds})))"


def risk_caveat(evidence: Evidence) -> str:
    share = percent(evidence.rounded_calibration.prevalence)
    if evidence.model.precision.prevalence:
        return f"The risks are for a prevalence of {share}."
    return (
        f"The risks hold only where {share} are cases, as in training; metrics.prevalence is not "
        "set."
    )


def _subgroup_ranges(evidence: Evidence) -> Iterator[str]:
    subgroups = evidence.subgroups[evidence.shown]
    for column in dict.fromkeys(subgroup.column for subgroup in subgroups):
        levels, parts = [each for each in subgroups if each.column == column], []
        for metric in ("tpr", "specificity"):
            found = sorted(
                (e.metrics[metric].value, e.level) for e in levels if metric in e.metrics
            )
            ends = dict.fromkeys(f"{fixed(x, 2)} ({level})" for x, level in found[:1] + found[-1:])
            parts += [f"{SUBGROUP_METRICS[metric].lower()} {' to '.join(ends)}"]
        yield f"{column}: {', '.join(parts)}"


def methods_sentences(evidence: Evidence) -> Iterator[str]:
    model = evidence.model
    if rates := model.zone_rates:
        assert model.zones
        yield (
            f"A rule-out cut-off was set for a sensitivity of {rates.sensitivity:g} and a rule-in "
            f"cut-off for a specificity of {rates.specificity:g} in the training rows"
            + (
                "."
                if model.zones.low < model.zones.high
                else "; their midpoint met both, and was used."
            )
            + " Intermediate results were kept in every denominator."
        )
    if model.calibration:
        yield from _risk_sentences(evidence, model.calibration)
    if evidence.subgroups:
        columns = dict.fromkeys(each.column for each in evidence.subgroups[evidence.shown])
        yield f"Accuracy was also measured by {', '.join(columns)}, at the one threshold."
    if (model.zones or model.calibration) and any(s.out_of_bag for s in evidence.samples):
        yield "Held-out zones, calibration plots and decision curves are of out-of-bag rows."


def _risk_sentences(evidence: Evidence, calibration: Calibration) -> Iterator[str]:
    shrunk = (
        f", whose slope was multiplied by {calibration.shrinkage:.2f}, its calibration slope (kept "
        f"within 0 and 1) in an inner cross-validation of up to {INNER_FOLDS} folds"
    )
    yield (
        "Risks came from a logistic regression of the outcome on the training scores"
        f"{shrunk * (evidence.model.risk == 'validated')}."
    )
    share = percent(calibration.prevalence)
    if evidence.model.precision.prevalence:
        yield f"They were shifted to a prevalence of {share}, to which the classes were weighted."
    else:
        yield f"They hold where {share} of the subjects are cases, as in training."
    yield (
        "They were judged by the Brier score, the calibration slope, calibration in the large and "
        "net benefit (Vickers and Elkin 2006)."
    )
