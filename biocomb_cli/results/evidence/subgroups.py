"""How the one score, at its one threshold, does in each level of the subgroup columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Bools
from biocomb_cli.engine.data import Labels
from biocomb_cli.engine.measures.intervals import Estimates, average
from biocomb_cli.engine.measures.performance import Sample, auc_among
from biocomb_cli.engine.measures.rates import Tally
from biocomb_cli.engine.targets import Rule


@dataclass(frozen=True)
class Subgroup:
    """`metrics` has those of `auc`, `tpr` and `specificity` that the level's classes allow."""

    column: str
    level: str
    cases: int
    controls: int
    metrics: Estimates


def subgroups_of(
    columns: Mapping[str, Labels], repeats: Sequence[Sample], rule: Rule, level: float
) -> list[Subgroup]:
    """The counts are the first repeat's, and the metrics are means over repeats."""
    first, found = repeats[0], []
    for column, labels in columns.items():
        codes = [labels.codes[sample.rows] for sample in repeats]
        for code in np.flatnonzero(np.bincount(codes[0])):
            metrics = metrics_among(repeats, [own == code for own in codes], rule, level)
            controls, cases = np.bincount(first.is_case[codes[0] == code], minlength=2).tolist()
            found.append(Subgroup(column, labels.names[code], cases, controls, metrics))
    return found


def metrics_among(
    repeats: Sequence[Sample], members: Sequence[Bools], rule: Rule, level: float
) -> Estimates:
    """The means over repeats, for the rows of each that `members` marks."""
    each = [_metrics(s, rows, rule, level) for s, rows in zip(repeats, members, strict=True)]
    return {name: average([own[name] for own in each if name in own]) for name in each[0]}


def _metrics(sample: Sample, rows: Bools, rule: Rule, level: float) -> Estimates:
    positive, worth = sample.positive[rule], (sample.units, sample.inflation)
    metrics = {
        "auc": auc_among(sample, rows, level),
        "tpr": Tally.of(positive, rows & sample.is_case, *worth).rate(level),
        "specificity": Tally.of(~positive, rows & ~sample.is_case, *worth).rate(level),
    }
    return {name: estimate for name, estimate in metrics.items() if estimate.value is not None}
