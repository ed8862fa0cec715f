"""What `data.visits` does, in words for the screen, the report and the exports."""

from collections.abc import Iterator

from biocomb_cli.config.data.spec import DataSpec
from biocomb_cli.text import listing, quote

_VALUES = {"first": "first", "last": "last", "min": "least", "max": "greatest", "mean": "mean"}
_MOST_CHANGES = 3


def window_in_words(spec: DataSpec) -> str:
    """Name the visits that count, as in "the visits up to 'day' 365"."""
    visits = spec.variables.visits
    assert visits
    if visits.until is None:
        return "all visits" if visits.looks_past_first_visit else "each subject's first visit"
    if spec.learned.dated_visits:
        unit = "day" if visits.until == 1 else "days"
        return f"the visits within {visits.until:,.12g} {unit} of each subject's first"
    return f"the visits up to {quote(visits.time)} = {visits.until:.12g}"


def visits_in_words(spec: DataSpec) -> str:
    """Say which of a subject's values each marker is, in whole sentences."""
    variables = spec.variables
    visits = variables.visits
    assert visits
    if not visits.looks_past_first_visit and visits.until is None:
        return "Each marker is its value at the subject's first visit."

    names_by_rule: dict[str, list[str]] = {}
    for name in variables.columns:
        rule = variables.visit_rule_of(name)
        if rule:
            names_by_rule.setdefault(rule, []).append(name)

    clauses = []
    for rule, names in names_by_rule.items():
        value = f"the {_VALUES[rule]} value"
        if rule == "first" and visits.until is None:
            value = "the first visit's value"
        has_one_rule = len(names_by_rule) == 1
        clauses.append(
            f"each marker is {value}" if has_one_rule else f"{value} of {listing(names)}"
        )
    if len(clauses) > 1:
        clauses = [f"the score takes {'; '.join(clauses)}"]
    if visits.changes:
        verb = "is" if len(visits.changes) == 1 else "are"
        changes = listing(visits.sources, _MOST_CHANGES)
        clauses.append(f"{changes} {verb} the last value less the first")
    return f"Among {window_in_words(spec)}, {'; '.join(clauses)}."


def landmark_in_words(spec: DataSpec) -> str:
    """Say whom a landmark analysis is about."""
    variables = spec.variables
    landmark = f"{quote(variables.time)} = {spec.landmark:.6g}"
    if variables.time_unit:
        unit = variables.time_unit.removesuffix("s") if spec.landmark == 1 else variables.time_unit
        landmark = f"{spec.landmark:.4g} {unit}"
    return (
        f"The score is for subjects who are still free of the event after {landmark} (the "
        "landmark); the horizon counts from the start of follow-up."
    )


def conditions_of_use(spec: DataSpec) -> Iterator[str]:
    """Tell whoever works a score without biocomb which values it takes, and whom it is for."""
    if spec.variables.visits:
        yield f"Give one value of each marker, chosen as in the study. {visits_in_words(spec)}"
    if spec.landmark is not None:
        yield landmark_in_words(spec)
