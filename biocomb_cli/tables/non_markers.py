"""Recognising columns that are not biomarkers."""

import re

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats
from biocomb_cli.engine.measures.roc import sample_curve

_ID_WORDS = {"id", "subject", "patient", "participant", "sample", "specimen", "record", "mrn", "#"}
_ID_WORDS |= {
    "barcode",
    "accession",
    "index",
    "row",
    "rownames",
    "unnamed",
    "subjid",
    "usubjid",
    "pid",
}
_QUALIFIERS = {"case", "no", "nr", "number", "code", "name", "study", "0"}


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+|#", spaced.casefold())


def named_like_id(name: str) -> bool:
    words = set(words_of(name))
    return bool(words & _ID_WORDS) and (words <= _ID_WORDS | _QUALIFIERS or "id" in words)


def looks_like_id(name: str, values: Floats) -> bool:
    """Whole numbers that are named like an id, or that are all different and nearly unbroken."""
    if len(values) < 10 or (values != np.rint(values)).any():
        return False
    all_different = len(np.unique(values)) == len(values)
    in_order = bool((values[1:] > values[:-1]).all())
    return named_like_id(name) or (
        all_different and (in_order or float(np.ptp(values)) < 1.5 * len(values))
    )


def looks_like_outcome(values: Floats, is_case: Bools) -> bool:
    if min(is_case.sum(), (~is_case).sum()) < 5:
        return False
    return abs(sample_curve(values, is_case).auc() - 0.5) > 0.495
