"""Table 1 of a paper: the rows that were analysed, by class."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from biocomb_cli.config.data import DataSpec, Variables
from biocomb_cli.engine.arrays import Bools, Columns, Floats, row_counts, row_quantiles
from biocomb_cli.engine.data import ABOVE, BELOW, MISSING, Dataset, Labels
from biocomb_cli.engine.design import Design
from biocomb_cli.engine.measures.markers import aucs_with_variances
from biocomb_cli.engine.measures.roc import among_rows
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.run import Topic
from biocomb_cli.tables.derived_cells import with_derived
from biocomb_cli.tables.study import MOST_LEVELS

CASES, CONTROLS, CENSORED = range(3)
_GROUPS = ("case", "control", "censored")
_COUNTS = ("n", "missing", "below", "above")
_AUCS = ("auc", "auc_lower", "auc_upper")
_FIGURES = ("median", "q1", "q3", "percent", *_AUCS, "mean", "sd", "smd")


@dataclass(frozen=True)
class Description:
    """A line for each variable of numbers, or for each level of one that has labels.

    Each of `figures` has a row for each line and a column for each group. What does not apply to a
    line is NaN. A figure that compares the cases with the controls stands in both their columns.
    """

    variables: Sequence[str]
    levels: Sequence[str]  # empty for numbers
    figures: dict[str, Floats]


class SubjectTopic(Topic[Assessment | Comparison]):
    """Table 1, of the first sample: the training rows, or in `evaluate` the evaluated ones."""

    @cached_property
    def data(self) -> Dataset:
        """The rows, with any that were censored before the horizon."""
        if isinstance(self.result, Comparison):
            return self.result.study
        first = self.result.samples[0]
        return first.everyone or first.data

    @cached_property
    def groups(self) -> list[Bools]:
        """The cases, the controls and, under follow-up, the rows censored before the horizon."""
        design = self.data.design
        classes = [design.is_case, ~design.is_case & design.outcome_known]
        return [*classes, ~design.outcome_known] if design.follow_up else classes

    @cached_property
    def description(self) -> Description:
        """Every marker that was read, whether or not the score kept it, and then the rest."""
        data = self.data
        config = self.result.config
        spec = config.spec if config else self.result.spec
        names = list(self.result.data.missing)  # with covariates, and derived markers' sources
        numbers = [name for name in names if name not in data.cells.levels]

        descriptions = []
        if numbers:
            descriptions.append(self._of_numbers(spec, numbers))
        for name, labels in _labelled(data, spec.variables, names):
            descriptions.append(_of_labels(name, labels, self.groups, data.design))
        return _joined(descriptions)

    def _of_numbers(self, spec: DataSpec, names: list[str]) -> Description:
        """Describe variables of numbers by their counts, quartiles, means and AUCs.

        A censored cell counts at its limit, and a missing one not at all. Counts are never
        weighted. The rest take sampling weights, and AUCs censoring weights too.
        """
        data = self.data
        values, status = with_derived(data.cells, data.cells.at_limits(), spec, names)
        weights = data.design.sampling_weights
        by_group = [_of_one_group(values, status, members, weights) for members in self.groups]
        figures = {key: np.column_stack([each[key] for each in by_group]) for key in by_group[0]}
        figures["smd"] = _standardized_differences(figures["mean"], figures["sd"])

        if isinstance(self.result, Assessment):  # a comparison validates each marker instead
            known = values.compress(data.design.outcome_known, axis=1)
            aucs = _aucs(known, self.result.samples[0], self.result.level)
            aucs[np.isin(names, spec.variables.covariates)] = np.nan
            for key, column in zip(_AUCS, aucs.T, strict=True):
                figures[key] = _in_both_classes(column, len(self.groups))
        return Description(names, [""] * len(names), figures)

    def tables(self) -> dict[str, Columns]:
        """Lay the description out with a row for each line and group."""
        description = self.description
        groups = _GROUPS[: len(self.groups)]
        table: dict[str, Any] = {
            "variable": np.array(description.variables, dtype=object).repeat(len(groups)),
            "level": np.array(description.levels, dtype=object).repeat(len(groups)),
            "group": groups * len(description.levels),
        }
        for key, figures in description.figures.items():
            table[key] = figures.ravel().astype(np.intp) if key in _COUNTS else figures.ravel()
        return {"table1": table}


def _joined(descriptions: Sequence[Description]) -> Description:
    """Put descriptions one below another, with NaN for the figures that one lacks."""
    figures = {}
    for key in (*_COUNTS, *_FIGURES):
        blocks = [
            each.figures.get(key, np.full(each.figures["n"].shape, np.nan)) for each in descriptions
        ]
        figures[key] = np.concatenate(blocks)
    variables = [name for each in descriptions for name in each.variables]
    levels = [level for each in descriptions for level in each.levels]
    return Description(variables, levels, figures)


def _aucs(values: Floats, measured: Measured, level: float) -> Floats:
    """Find each variable's AUC and the ends of its interval, in shape (variables, 3)."""
    pairs = aucs_with_variances(values, measured.data.design).T.tolist()
    aucs = [measured.repeats[0].area_interval(auc, variance, level) for auc, variance in pairs]
    return np.array([(auc.value, auc.lower, auc.upper) for auc in aucs], dtype=float)


def _in_both_classes(figures: Floats, groups: int) -> Floats:
    """Put each line's figure in the columns of the cases and the controls."""
    columns = np.full((len(figures), groups), np.nan)
    columns[:, [CASES, CONTROLS]] = figures[:, None]
    return columns


def _standardized_differences(means: Floats, sds: Floats) -> Floats:
    """Give (m₁ − m₀) / √((s₁² + s₀²) / 2) for each line, or NaN where neither class varies."""
    pooled = np.hypot(sds[:, CASES], sds[:, CONTROLS]) / np.sqrt(2)
    differences = (means[:, CASES] - means[:, CONTROLS]) / np.where(pooled > 0, pooled, np.nan)
    return _in_both_classes(differences, means.shape[1])


def _of_one_group(
    values: Floats, status: np.ndarray, members: Bools, weights: Floats | None
) -> dict[str, np.ndarray]:
    """Count and summarise one group's cells. The matrices are (variables, rows)."""
    status = status.compress(members, axis=1)
    missing = row_counts(status == MISSING)
    counts = {
        "n": status.shape[1] - missing,
        "missing": missing,
        "below": row_counts(status == BELOW),
        "above": row_counts(status == ABOVE),
    }
    if not members.any():
        nothing = np.full(len(values), np.nan)
        return counts | dict.fromkeys(("median", "q1", "q3", "mean", "sd"), nothing)

    values = values.compress(members, axis=1)
    weights = among_rows(weights, members)
    median, q1, q3 = row_quantiles(values, [0.5, 0.25, 0.75], weights)
    mean, sd = _means_and_sds(values - median[:, None], weights)  # so that a constant's SD is 0
    return counts | {"median": median, "q1": q1, "q3": q3, "mean": median + mean, "sd": sd}


def _means_and_sds(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Find each row's mean and SD, ignoring NaN. A variance has the factor n / (n − 1)."""
    if weights is None:
        weights = np.ones(values.shape[1])
    is_present = ~np.isnan(values)
    sizes = row_counts(is_present)
    totals = is_present @ weights
    with np.errstate(all="ignore"):  # too few values give NaN
        means = np.where(is_present, values, 0) @ weights / totals
        squares = np.where(is_present, values - means[:, None], 0) ** 2 @ weights
        sds = np.sqrt(squares / totals * sizes / (sizes - 1))
    return means, np.where(np.isfinite(sds), sds, np.nan)


def _labelled(
    data: Dataset, variables: Variables, names: list[str]
) -> Iterator[tuple[str, Labels]]:
    """Yield the categories, the subgroups and the centres, each with its rows' labels.

    The centres are left out if they are matched sets, or too many.
    """
    cells = data.cells
    categories = [name for name in names if name in cells.levels]
    for name in categories:
        codes = np.nan_to_num(cells.values[cells.places[name]], nan=-1)
        yield name, Labels(cells.levels[name], codes.astype(np.intp))

    for name, labels in data.subgroups.items():
        if name not in categories:
            yield name, labels

    design = data.design
    if design.centers is None or design.matched or variables.center in data.subgroups:
        return
    if len(design.center_names) <= MOST_LEVELS:
        yield variables.center or "", Labels(design.center_names, design.centers)


def _of_labels(name: str, labels: Labels, groups: list[Bools], design: Design) -> Description:
    """Count each level in each group.

    A percentage is of the group's rows that have a label, with any sampling weights.
    """

    def totals_by_level(weights: Floats | None) -> np.ndarray:
        size = len(labels.names) + 1  # with a first line for the rows that have no label
        return np.column_stack(
            [
                np.bincount(labels.codes[rows] + 1, among_rows(weights, rows), size)
                for rows in groups
            ]
        )

    table = totals_by_level(None)
    present = np.flatnonzero(table[1:].any(axis=1))
    counts = table[1:][present]
    weighted = totals_by_level(design.sampling_weights)[1:][present]
    totals = weighted.sum(axis=0)
    shares = weighted / np.where(totals > 0, totals, np.nan)
    figures = {
        "n": counts,
        "missing": np.broadcast_to(table[0], counts.shape),
        "below": np.zeros(counts.shape),
        "above": np.zeros(counts.shape),
        "percent": 100 * shares,
        "smd": _standardized_differences(shares, np.sqrt(shares * (1 - shares))),
    }
    return Description([name] * len(present), [labels.names[code] for code in present], figures)
