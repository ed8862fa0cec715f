"""Markers that seem to be something else."""

from collections.abc import Sequence

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats
from biocomb_cli.errors import Notice, first_few
from biocomb_cli.tables.non_markers import like_ids, like_outcome
from biocomb_cli.text import quote


def markers_like_ids(names: Sequence[str], values: Floats) -> list[Notice]:
    words = "looks like an id or a row number. If it is, move it to data.id."
    return _notices("marker_like_id", names, like_ids(names, values), words)


def markers_like_outcome(
    names: Sequence[str], values: Floats, is_case: Bools, aucs: Floats
) -> list[Notice]:
    words = "separates the classes almost perfectly. If it encodes the outcome, remove it."
    return _notices("marker_like_outcome", names, like_outcome(values, is_case, aucs), words)


def _notices(code: str, names: Sequence[str], found: Bools, words: str) -> list[Notice]:
    places = np.flatnonzero(found).tolist()
    return first_few(Notice(code, f"Marker {quote(names[place])} {words}") for place in places)
