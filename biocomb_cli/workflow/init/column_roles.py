"""Proposing what a file's columns are, for a starter config."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.data import ABOVE, BELOW, MISSING
from biocomb_cli.engine.problem import dependent_markers
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.labels import Groups
from biocomb_cli.tables.cells.parsing import UNKNOWN, parse_column
from biocomb_cli.tables.cells.spelling import Vocabulary
from biocomb_cli.tables.non_markers import (
    like_ids,
    like_outcome,
    marker_aucs,
    named_like_id,
    words_of,
)
from biocomb_cli.tables.table import Table
from biocomb_cli.text import label_key, listing, match_name, quote, suggest

# Under these names a 1 or a yes says nothing about who is ill; under the next, it may mean "well".
_CATEGORY_WORDS = {"type", "class", "group", "category", "label", "arm"}
_WELL_WORDS = {"control", "controls", "ctrl", "healthy", "normal", "benign", "alive", "survived"}
_OUTCOME_WORDS = _CATEGORY_WORDS | {"outcome", "status", "diagnosis", "dx", "disease", "diseased"}
_OUTCOME_WORDS |= {"case", "cancer", "carrier", "event", "target", "y", "response", "malignant"}
_TRAIT_WORDS = {
    "sex",
    "gender",
    "male",
    "female",
    "smoker",
    "smoking",
    "menopause",
    "batch",
    "plate",
}
_CENTER_WORDS = {"center", "centre", "site", "hospital", "clinic", "institution", "cohort"}
_ANSWERS = (
    ("1", "0"),
    ("true", "false"),
    ("yes", "no"),
    ("y", "n"),
    ("positive", "negative"),
    ("pos", "neg"),
)
_MOST_LABELS = 12
_LEAST_COMPLETE = 0.7  # the share of rows that the proposed markers must leave


@dataclass
class Proposal:
    outcome: str | None = None
    outcome_choices: list[str] = field(default_factory=list)
    labels: Groups | None = None
    case: list[str] = field(default_factory=list)
    control: list[str] = field(default_factory=list)
    id: str | None = None
    center: str | None = None
    markers: dict[str, str] = field(default_factory=dict)  # each with a remark on its cells
    left_out: dict[str, str] = field(default_factory=dict)  # numeric columns, each with the reason
    censored: bool = False


def propose(table: Table, outcome: str | None, case: Sequence[str]) -> Proposal:
    groups = {name: Groups.of(column, kept=case) for name, column in table.columns.items()}
    proposal = Proposal(outcome_choices=_outcome_choices(groups, case))
    if outcome and match_name(outcome, groups) is None:
        raise DataError(
            f"{table.name} has no column {quote(outcome)}.{suggest(outcome, groups)} The columns "
            f"are {listing(groups, 30)}."
        )
    evident = _evident_outcome(proposal.outcome_choices, groups)
    proposal.outcome = match_name(outcome, groups) if outcome else evident
    if proposal.outcome:
        proposal.labels = groups.pop(proposal.outcome)
        proposal.case = _given_case(case, proposal.labels) or _evident_case(
            proposal.outcome, proposal.labels
        )
        proposal.control = [name for name in proposal.labels.names if name not in proposal.case]
    sizes = {name: len(labels.names) for name, labels in groups.items()}
    centers = (
        n for n in groups if _CENTER_WORDS & set(words_of(n)) and 1 < sizes[n] <= len(table) / 4
    )
    proposal.center = next(centers, None)
    ids = (
        n
        for n in groups
        if named_like_id(n) and n != proposal.center and sizes[n] > len(table) / 10
    )
    proposal.id = next(ids, None)
    _propose_markers(
        proposal,
        table,
        {n: size for n, size in sizes.items() if n not in (proposal.id, proposal.center)},
    )
    return proposal


def _outcome_choices(groups: dict[str, Groups], case: Sequence[str]) -> list[str]:
    wanted = {label_key(label) for label in case}
    return [
        name
        for name, labels in groups.items()
        if 2 <= len(labels.names) <= _MOST_LABELS and wanted <= set(map(label_key, labels.names))
    ]


def _evident_outcome(choices: list[str], groups: dict[str, Groups]) -> str | None:
    words = {name: set(words_of(name)) for name in choices}
    plausible = [name for name in choices if not words[name] & (_TRAIT_WORDS | _CENTER_WORDS)]
    named = [name for name in plausible if words[name] <= _OUTCOME_WORDS]
    found = named or [name for name in plausible if len(groups[name].names) == 2]
    return found[0] if len(found) == 1 else None


def _given_case(case: Sequence[str], labels: Groups) -> list[str]:
    names = {label_key(name): name for name in labels.names}
    for label in case:
        if label_key(label) not in names:
            raise DataError(
                f"--case: no row is labelled {quote(label)}. The labels are {labels.in_words()}."
            )
    return [names[label_key(label)] for label in case]


def _evident_case(outcome: str, labels: Groups) -> list[str]:
    names, words = {label_key(name): name for name in labels.names}, set(words_of(outcome))
    if len(names) != 2:
        return []
    for yes, no in _ANSWERS:
        if set(names) == {yes, no}:
            doubtful = _WELL_WORDS | (_CATEGORY_WORDS if yes == "1" else set())
            return [] if words & doubtful else [names[yes]]
    ill = [name for key, name in names.items() if key not in _WELL_WORDS]
    return ill if len(ill) == 1 else []


def _propose_markers(proposal: Proposal, table: Table, distinct: dict[str, int]) -> None:
    candidates: dict[str, Floats] = {}
    coarse: dict[str, Floats] = {}
    remarks = {}
    for name in distinct:
        parsed = parse_column(table.columns[name], Vocabulary())
        values = parsed.under(".")
        counts = {
            kind: int((parsed.status == kind).sum()) for kind in (BELOW, ABOVE, UNKNOWN, MISSING)
        }
        if np.isfinite(values).sum() <= counts[UNKNOWN]:
            continue
        if reason := _why_not(name, values, proposal):
            proposal.left_out[name] = reason
            continue
        words = {BELOW: "below a limit", ABOVE: "above a limit", MISSING: "missing"}
        words[UNKNOWN] = "unreadable: see missing_values, below and above"
        remarks[name] = ", ".join(f"{n:,} {words[kind]}" for kind, n in counts.items() if n)
        proposal.censored |= counts[BELOW] + counts[ABOVE] > 0
        filled = np.where((parsed.status != MISSING) & np.isnan(values), np.nanmin(values), values)
        (candidates if distinct[name] > 2 else coarse)[name] = filled
    proposal.left_out |= dict.fromkeys(coarse if candidates else (), "only two values")
    kept = _usable_together(candidates or coarse, len(table), proposal.left_out)
    proposal.markers = {name: remark for name, remark in remarks.items() if name in kept}


def _why_not(name: str, values: Floats, proposal: Proposal) -> str | None:
    known = np.isfinite(values)
    if np.ptp(values[known]) == 0:
        return "constant"
    if like_ids([name], values[None])[0]:
        return "looks like an id"
    if (labels := proposal.labels) and (proposal.case or len(labels.names) == 2):
        cases = [labels.names.index(label) for label in proposal.case] or [0]
        known &= labels.codes >= 0
        few_values = len(np.unique(values[known])) <= _MOST_LABELS
        own = values[None, known], np.isin(labels.codes[known], cases)
        if few_values and like_outcome(*own, marker_aucs(*own))[0]:
            return "looks like the outcome itself"
    return None


def _usable_together(
    candidates: dict[str, Floats], rows: int, left_out: dict[str, str]
) -> list[str]:
    """The markers, most complete first, that leave enough rows and each add something."""
    kept: list[str] = []
    complete = np.ones(rows, dtype=bool)
    for name in sorted(candidates, key=lambda name: np.isnan(candidates[name]).sum()):
        known = np.isfinite(candidates[name])
        if kept and (complete & known).mean() < _LEAST_COMPLETE:
            left_out[name] = f"{(~known).sum():,} of {rows:,} missing"
        elif len(kept) >= max(2, min(100, complete.sum() // 4)):
            left_out[name] = "too many markers for the rows"
        elif kept and _is_redundant(
            [candidates[other][complete & known][:5000] for other in (*kept, name)]
        ):
            left_out[name] = "adds nothing to the others"
        else:
            kept.append(name)
            complete &= known
    return kept


def _is_redundant(markers: list[Floats]) -> bool:
    if any(np.ptp(marker) == 0 for marker in markers):
        return True
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(np.corrcoef(markers))
    return bool(dependent_markers(correlation, ["any"] * len(markers)))
