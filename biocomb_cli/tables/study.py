"""A table as a study: the rows that can be used, and an account of those that cannot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from biocomb_cli.config.data import Dialect, Layout
from biocomb_cli.engine.arrays import Bools
from biocomb_cli.engine.data import ABOVE, BELOW, MISSING, Cells, Dataset
from biocomb_cli.engine.measures.centers import in_mixed_center
from biocomb_cli.engine.terms.transforms import TRANSFORMS, domain_in_words
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.account import REASONS, Account, Censoring
from biocomb_cli.tables.cells.labels import Groups, Outcome, read_outcome, read_subjects
from biocomb_cli.tables.cells.markers import cell_error, read_markers
from biocomb_cli.tables.table import Table
from biocomb_cli.text import count, listing, quote


@dataclass(frozen=True)
class Study:
    data: Dataset
    layout: Layout  # with the labels of both classes filled in
    account: Account
    notices: tuple[Notice, ...]
    sha256: Callable[[], str]


@dataclass(frozen=True)
class Rows:
    """Every row of a table with its cells parsed, before any is left out."""

    table: Table
    layout: Layout
    data: Dataset
    outcome: Outcome
    centers: Groups | None
    decimal: str

    def labelled(self) -> Dataset:
        """The rows that have a class, and a centre if there are centres."""
        placed = self.centers.codes >= 0 if self.centers else True
        return self.data.where(self.outcome.labelled & placed)


def unusable_rows(
    table: Table, cells: Cells, layout: Layout, transforms: Mapping[str, str], wanted: Bools
) -> dict[str, Bools]:
    """The wanted rows that the config says to leave out; an error where it says to refuse them."""
    reasons = {}
    for key, reason, fix in (
        ("missing", "missing_marker", "drop or median"),
        ("censored", "censored_marker", "limit, half, sqrt2 or drop"),
    ):
        policy = getattr(layout, key)
        if policy in ("drop", "error"):
            found = cells.status == MISSING if key == "missing" else cells.censored
            reasons[reason] = rows = wanted & found.any(axis=0)
            wanted = wanted & ~rows
            if policy == "error" and rows.any():
                row = int(np.argmax(rows))
                name = cells.names[int(np.argmax(found[:, row]))]
                problem = f"is {key}, and data.{key} is error. Correct it, or fit with {fix}."
                raise cell_error(table, name, row, problem)
    for name, values in zip(cells.names, cells.values, strict=True):
        _, least, most = TRANSFORMS[transform := transforms.get(name, "none")]
        if (
            transform != "none"
            and (outside := wanted & ((values <= least) | (values >= most))).any()
        ):
            other = "log1p" if transform in ("log", "log2", "log10") else "another transform"
            raise cell_error(
                table,
                name,
                int(np.argmax(outside)),
                f"cannot take the transform {transform}, which needs values "
                f"{domain_in_words(transform)}. Use {other}, give the marker a lower limit under "
                "data.limits, or list the value under data.missing_values.",
            )
    return reasons


def read_rows(table: Table, layout: Layout, dialect: Dialect, allow_other: bool = True) -> Rows:
    outcome = read_outcome(table, layout, allow_other)
    cells, decimal = read_markers(table, layout, dialect.decimal)
    center, ids = table.columns.get(layout.center or ""), table.columns.get(layout.id or "")
    centers = Groups.of(center) if center else None
    data = Dataset(
        cells,
        outcome.is_case,
        centers.codes if centers else None,
        read_subjects(ids) if ids else np.arange(len(table)),
        centers.names if centers else (),
    )
    return Rows(table, layout, data, outcome, centers, decimal)


def study_of(rows: Rows, transforms: Mapping[str, str], training: bool) -> Study:
    """A training study loses its centres with one class, which no fit can use."""
    table, layout, outcome, centers = rows.table, rows.layout, rows.outcome, rows.centers
    left_out = {"missing_outcome": outcome.missing, "other_label": outcome.other}
    if centers:
        left_out["missing_center"] = outcome.labelled & (centers.codes < 0)
    for reason, column in (("missing_outcome", layout.outcome), ("missing_center", layout.center)):
        if layout.missing == "error" and column and reason in left_out and left_out[reason].any():
            problem = "is missing, and data.missing is error. Fill it in, or fit with drop."
            raise cell_error(table, column, int(np.argmax(left_out[reason])), problem)
    left_out |= unusable_rows(table, rows.data.cells, layout, transforms, _kept(left_out))
    notices = [*table.notices, *outcome.notices]
    if centers:
        notices += _center_notices(centers, outcome, left_out, training)
    data = rows.data.where(_kept(left_out))
    account = _account(rows, data, left_out)
    if account.dropped:
        notices.append(Notice("rows_dropped", _dropped_in_words(account, outcome)))
    if not account.cases or not account.controls:
        raise DataError(
            f"{table.name} has {count(account.cases, 'case')} and "
            f"{count(account.controls, 'control')} that can be used, and both are needed. "
            f"{_dropped_in_words(account, outcome)} Check data.markers, data.center and "
            "data.missing."
        )
    resolved = layout.model_copy(update={"case": outcome.case, "control": outcome.control})
    return Study(data, resolved, account, tuple(notices), table.sha256)


def _kept(left_out: Mapping[str, Bools]) -> Bools:
    return ~np.logical_or.reduce(list(left_out.values()))


def _center_notices(
    centers: Groups, outcome: Outcome, left_out: dict[str, Bools], training: bool
) -> list[Notice]:
    notices = []
    if centers.merged:
        message = (
            f"Centre names that differ only in case or form, such as {listing(centers.merged)}, "
            "count as one."
        )
        notices.append(Notice("centers_merged", message))
    rows = np.flatnonzero(_kept(left_out))
    one_class = np.zeros(len(centers.codes), dtype=bool)
    one_class[rows] = ~in_mixed_center(outcome.is_case[rows], centers.codes[rows])
    if one_class.any():
        names = listing((centers.names[code] for code in np.unique(centers.codes[one_class])), 30)
        effect = "left out" if training else "left out of the centre-adjusted figures"
        notices.append(
            Notice(
                "centers_dropped",
                f"Centres with only cases or only controls are {effect}: {names}.",
            )
        )
        if training:
            left_out["one_class_center"] = one_class
    return notices


def _account(rows: Rows, data: Dataset, left_out: Mapping[str, Bools]) -> Account:
    cases, status = int(data.is_case.sum()), data.cells.status
    places = {name: data.cells.names.index(name) for name in rows.layout.markers}
    missing = (rows.data.cells.status == MISSING) & rows.outcome.labelled
    return Account(
        source=rows.table.name,
        rows_read=len(rows.table),
        rows=len(data),
        cases=cases,
        controls=len(data) - cases,
        subjects=int(np.count_nonzero(np.bincount(data.subjects))),
        dropped=len(rows.table) - len(data),
        dropped_by_reason={why: int(out.sum()) for why, out in left_out.items() if out.any()},
        missing={name: int(np.count_nonzero(missing[i])) for name, i in places.items()},
        censored={
            name: Censoring(*(int(np.count_nonzero(status[i] == side)) for side in (BELOW, ABOVE)))
            for name, i in places.items()
        },
        centers=None if data.centers is None else int(np.count_nonzero(np.bincount(data.centers))),
        detected={**rows.table.detected, "decimal": rows.decimal},
        case=rows.outcome.case,
        control=rows.outcome.control,
    )


def _dropped_in_words(account: Account, outcome: Outcome) -> str:
    most_missing = sorted(account.missing.items(), key=lambda item: -item[1])[:5]
    missing = ", ".join(f"{quote(name)} in {n:,}" for name, n in most_missing if n)
    details = {
        "other_label": f" ({listing(outcome.other_labels)})",
        "missing_marker": f" ({missing})",
    }
    parts = [
        f"{n:,} {REASONS[why]}{details.get(why, '')}"
        for why, n in account.dropped_by_reason.items()
    ]
    return f"Left out {account.dropped:,} of {count(account.rows_read, 'row')}: {'; '.join(parts)}."
