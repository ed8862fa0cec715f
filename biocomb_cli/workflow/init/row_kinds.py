"""Recognising rows that are no samples, or that belong to another visit or to the row above."""

from collections.abc import Iterator

import numpy as np

from biocomb_cli.tables.cells.labels import Groups
from biocomb_cli.tables.non_markers import named_like_id, words_of
from biocomb_cli.tables.reshaping.arrangement import Arrangement
from biocomb_cli.workflow.init.words import CENTERS

_KINDS = {"type", "group", "class", "kind", "role", "sampletype", "assaytype"}
_REAL = {"sample", "samples", "specimen", "specimens", "unknown", "unknowns", "assay"}
_TECHNICAL = {"control", "controls", "ctrl", "standard", "standards", "std", "calibrator", "qc"}
_TECHNICAL |= {"calibrators", "buffer", "blank", "blanks", "background", "pool", "ipc", "nc", "pc"}
_REDCAP_EVENTS = (["redcap", "event", "name"], ["event", "name"])
_VISITS = {"visit", "event", "timepoint", "time", "week", "day", "month", "avisit"}
_MOST_KINDS = 12
_LEADING = 50  # columns, among which are those that describe a row


def sample_kinds(table: Arrangement) -> Iterator[tuple[str, list[str], Groups]]:
    """The columns that tell samples from an assay's controls, each with the samples' labels."""
    for name in list(table.origins)[:_LEADING]:
        if _KINDS & set(words_of(name)):
            labels = Groups.of(table[name])
            real = [x for x in labels.names if set(words_of(x)) & _REAL and not _is_technical(x)]
            others = [x for x in labels.names if x not in real]
            if real and others and len(others) < _MOST_KINDS and all(map(_is_technical, others)):
                yield name, real, labels


def _is_technical(label: str) -> bool:
    return bool({word.rstrip("0123456789") for word in words_of(label)} & _TECHNICAL)


def redcap_event(table: Arrangement) -> str | None:
    return next((n for n in list(table.origins)[:3] if words_of(n) in _REDCAP_EVENTS), None)


def is_redcap(table: Arrangement) -> bool:
    leading = [words_of(name)[:2] for name in list(table.origins)[:4]]
    return bool(redcap_event(table)) or ["redcap", "repeat"] in leading


def visit_columns(table: Arrangement) -> list[str]:
    return [name for name in table.origins if _VISITS & set(words_of(name))]


def in_file_order(table: Arrangement, name: str) -> list[str]:
    texts, codes = table[name].distinct()
    first = np.unique(codes, return_index=True)[1]
    return list(
        dict.fromkeys(filter(None, (texts[code].strip() for code in codes[np.sort(first)])))
    )


def separate_events(table: Arrangement, event: str) -> list[str]:
    """The first event, and each later one that fills no field again: none is then averaged in."""
    texts, codes = table[event].distinct()
    fields = [
        name
        for name in list(table.origins)[1:]
        if name != event and not {"redcap", "complete", "date", "repeat"} & set(words_of(name))
    ]
    filled = np.array([~table[name].empty() for name in fields]).reshape(-1, len(table))
    kept, taken = [], np.zeros(len(fields), dtype=bool)
    for label in in_file_order(table, event):
        rows = np.array([text.strip() == label for text in texts])[codes]
        if not ((own := filled[:, rows].any(axis=1)) & taken).any():
            kept.append(label)
            taken |= own
    return kept


def written_once(table: Arrangement) -> list[str]:
    """An id or a centre that stands only on the first of its rows, and the columns beside it."""
    empty = {name: table[name].empty() for name in list(table.origins)[:_LEADING]}
    found = [
        name
        for name, gaps in empty.items()
        if (named_like_id(name) or CENTERS & set(words_of(name)))
        and not gaps[0]
        and gaps.mean() >= 0.25
        and _never_repeats(table, name)
    ]
    key = next(filter(named_like_id, found), None)
    beside = (n for n, gaps in empty.items() if key and gaps[empty[key]].all() and not gaps.all())
    return list(dict.fromkeys((*found, *beside)))


def _never_repeats(table: Arrangement, name: str) -> bool:
    codes = Groups.of(table[name]).codes
    return bool(np.diff(codes[codes >= 0]).all())
