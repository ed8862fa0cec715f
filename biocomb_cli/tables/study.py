"""From a row for each sample to a study: the outcomes, the design and the rows that are used."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from biocomb_cli.config.data import DataSpec
from biocomb_cli.config.data.visit_words import landmark_in_words, visits_in_words
from biocomb_cli.engine.arrays import Bools, Floats, Ints, row_counts
from biocomb_cli.engine.data import ABOVE, BELOW, MISSING, Dataset
from biocomb_cli.engine.design import Design, in_mixed_center
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.cells.labels import Groups, Outcome, read_ids, read_outcome, subjects_of
from biocomb_cli.tables.data_summary import Censoring, ClassCounts, DataSummary, dropped_in_words
from biocomb_cli.tables.flow import flow_of
from biocomb_cli.tables.follow_up import (
    censoring_labels,
    check_follow_up,
    read_follow_up,
    refuse_useless_horizon,
)
from biocomb_cli.tables.reshaping.long import refuse_repeats
from biocomb_cli.tables.reshaping.replicates import refuse_partly_censored
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.tables.subgroups import read_subgroups
from biocomb_cli.tables.table import Table
from biocomb_cli.tables.usable import Exclusions, Gaps, remaining, unusable_rows, values_imputed
from biocomb_cli.tables.weights import (
    has_weights,
    read_weights,
    refuse_disagreeing_weights,
    refuse_unweightable,
)
from biocomb_cli.text import count, listing, quote

MOST_LEVELS = 50  # of a category or a subgroup column
MAX_MISSING = 0.2  # the default of data.max_missing
_MOST_NAMED = 30

# What a file must hold. Under "controls" every row is one, and no outcome is read.
Classes = Literal["both", "any", "controls"]


@dataclass(frozen=True)
class AllRows:
    """Every sample in the file's order, including those that the study leaves out."""

    data: Dataset
    gaps: Gaps
    placed: Bools  # the rows with a known outcome, and a centre if there are centres
    used: Bools
    weights: Floats  # for sampling, as the file has them; 1 where it has none
    untimed: Bools | None = None  # under follow-up: those left out for having no time

    @property
    def placed_data(self) -> Dataset:
        """The placed rows, with any sampling weights."""
        data = self.data.where(self.placed)
        return replace(data, design=data.design.with_sampling_weights(self.weights[self.placed]))


@dataclass(frozen=True)
class Study:
    """The rows that a command works on, and an account of how they were reached."""

    data: Dataset
    spec: DataSpec  # with its markers listed, and the labels of classes and categories filled in
    summary: DataSummary
    notices: tuple[Notice, ...]
    rows: AllRows
    transforms: Mapping[str, str]  # each marker's, whose domain its values were checked against
    training: bool
    sha256: Callable[[], str]  # of the main file
    joined: Table | None

    def with_notices(self, *notices: Notice) -> "Study":
        return replace(self, notices=(*self.notices, *notices))


def study_of(
    table: SampleTable,
    transforms: Mapping[str, str],
    *,
    classes: Classes = "both",
    allow_other: bool = True,
    bounded: bool = False,
) -> Study:
    """Read the samples' outcomes and design, and leave out the rows that cannot be used.

    `allow_other` leaves out a row that is labelled as neither case nor control, where it would
    otherwise be an error. `bounded` says that censored cells will be taken as intervals.
    """
    training = table.needed.for_training
    centers = _read_centers(table)
    outcome = _read_outcome(table, classes, allow_other)
    every, outcome, reading_notices = _read_dataset(table, outcome, centers, classes)
    notices = [*table.notices, *reading_notices, *outcome.notices]

    weights, weight_notices = read_weights(table, outcome.labelled)
    refuse_disagreeing_weights(table, weights, every.design.subjects, outcome.labelled)
    notices += weight_notices

    exclusions = _unplaced_rows(table, every, outcome, weights)
    placed = remaining(exclusions)
    refuse_repeats(table, placed)

    gaps = Gaps.of(table.cells, table.spec.variables)
    unusable, unusable_notices = unusable_rows(table, gaps, transforms, placed)
    exclusions |= unusable
    notices += unusable_notices

    if centers:
        notices += _centers_merged(centers)
    if centers and classes == "both":
        one_class = _in_one_class_center(every, centers, remaining(exclusions))
        notices += _centers_dropped(centers, one_class, training)
        if training:  # no fit can use them
            exclusions["one_class_center"] = one_class

    used = remaining(exclusions)
    if bounded:
        refuse_partly_censored(table, used)
    data = every.where(used)
    data = replace(data, design=data.design.with_matching().with_sampling_weights(weights[used]))
    refuse_unweightable(table, data.design, bounded)
    notices += check_follow_up(data.design, table.source)

    summary = _summarize(table, data, outcome, gaps, exclusions, every.design.subjects)
    if classes == "both" and not summary.loses_most_rows:
        refuse_useless_horizon(data.design, table.source, least=2 if training else 1)
    _require_classes(summary, outcome, classes)
    if summary.dropped:
        notices.append(Notice("rows_dropped", dropped_in_words(summary, outcome.other_labels)))
    notices += values_imputed(gaps, used, table)

    return Study(
        data=data,
        spec=_with_labels(table, data, outcome),
        summary=summary,
        notices=tuple(notices),
        rows=AllRows(
            every, gaps, placed & every.design.outcome_known, used, weights, outcome.untimed
        ),
        transforms=transforms,
        training=training,
        sha256=table.file.sha256,
        joined=table.joined,
    )


def without_sparse_markers(table: SampleTable) -> SampleTable:
    """Leave out the markers that are missing in too great a share of the rows with an outcome."""
    variables = table.spec.variables
    labelled = _read_outcome(table, "both", allow_other=True).labelled
    weights, _ = read_weights(table, labelled)
    if weights[labelled].any():  # else the study says that no row is left
        labelled = labelled & (weights > 0)
    refuse_repeats(table, labelled)
    gaps = Gaps.of(table.cells, variables)
    shares = gaps.cells[: len(variables.markers), labelled].mean(axis=1)

    most = MAX_MISSING if variables.max_missing is None else variables.max_missing
    is_sparse = (shares > most + 1e-12) | (shares == 1)
    if is_sparse.all():
        raise DataError(
            f"{table.source}: every marker is missing in over {most:.0%} of the rows, the least in "
            f"{shares.min():.0%}. Raise data.max_missing; if an id's cells are spread over several "
            "rows, set data.replicates: mean."
        )
    spec = table.spec.narrowed(variables.markers[index] for index in np.flatnonzero(~is_sparse))
    table = table.narrowed(replace(spec, variables=replace(spec.variables, max_missing=None)))

    sparse = [
        f"{quote(variables.markers[index])} ({shares[index]:.0%})"
        for index in np.flatnonzero(is_sparse)
    ]
    if not sparse:
        return table
    more = f" and {len(sparse) - _MOST_NAMED:,} more" if len(sparse) > _MOST_NAMED else ""
    message = (
        f"Left out {count(len(sparse), 'marker')} missing in over {100 * most:g}% of the rows of "
        f"{table.source} (data.max_missing): {', '.join(sparse[:_MOST_NAMED])}{more}."
    )
    return table.with_notices([Notice("markers_left_out", message)])


def _read_centers(table: SampleTable) -> Groups | None:
    center = table.spec.variables.center
    return Groups.of(table[center]) if center and center in table else None


def _read_outcome(table: SampleTable, classes: Classes, allow_other: bool) -> Outcome:
    """Read which rows are cases and which are controls, unless all are said to be controls."""
    variables = table.spec.variables
    if classes == "controls":
        nobody = np.zeros(len(table), dtype=bool)
        return Outcome(
            is_case=nobody,
            missing=nobody,
            other=nobody,
            case=variables.case or (),
            control=variables.control or (),
            other_labels=(),
            notices=(),
        )
    source = table.origins[variables.outcome].file.name
    return read_outcome(table[variables.outcome], source, variables, allow_other, classes == "any")


def _read_dataset(
    table: SampleTable, outcome: Outcome, centers: Groups | None, classes: Classes
) -> tuple[Dataset, Outcome, list[Notice]]:
    """Gather every row's cells, subject, centre, follow-up and subgroups.

    The outcome is returned too, since follow-up changes it: a case is then an event by the horizon,
    and a row without a time has no outcome.
    """
    variables = table.spec.variables
    id_column = table.spec.sample_id
    ids = read_ids(table[id_column]) if id_column and id_column in table else None
    subjects = np.arange(len(table))
    if ids:
        within = centers.codes if centers and variables.id_within_center else None
        subjects = subjects_of(ids, within)

    design = Design(outcome.is_case, subjects)
    if centers:
        design = replace(design, centers=centers.codes, center_names=centers.names)

    notices: list[Notice] = []
    if variables.time and classes != "controls":
        follow_up, notices = read_follow_up(table, outcome)
        design = replace(design, is_case=follow_up.is_case, follow_up=follow_up)
        untimed = ~outcome.missing & np.isnan(follow_up.times)
        missing = outcome.missing | untimed
        outcome = replace(outcome, is_case=follow_up.is_case, missing=missing, untimed=untimed)

    subgroups, subgroup_notices = read_subgroups(table, MOST_LEVELS)
    data = Dataset(table.cells, design, subgroups, table.row_numbers, ids)
    return data, outcome, notices + subgroup_notices


def _unplaced_rows(
    table: SampleTable, every: Dataset, outcome: Outcome, weights: Floats
) -> Exclusions:
    """The rows without an outcome, a weight or a centre.

    Under `missing: error` an empty cell is refused.
    """
    variables = table.spec.variables
    exclusions = {"missing_outcome": outcome.missing, "other_label": outcome.other}
    if outcome.untimed is not None:
        exclusions["missing_outcome"] = outcome.missing & ~outcome.untimed
        exclusions["missing_time"] = outcome.untimed
    exclusions["zero_weight"] = weights == 0
    exclusions["before_landmark"] = remaining(exclusions) & _ends_by_landmark(table, every)
    if every.centers is not None:
        exclusions["missing_center"] = remaining(exclusions) & (every.centers < 0)
    if variables.missing != "error":
        return exclusions

    problem = "is missing, and data.missing is error. Fill it in, or fit with drop."
    if outcome.missing.any():
        row = int(np.argmax(outcome.missing))
        follow_up = every.design.follow_up
        if variables.time and follow_up and np.isnan(follow_up.times[row]):
            raise table.error(variables.time, row, problem)
        raise table.error(variables.outcome, row, problem)
    if variables.center and "missing_center" in exclusions and exclusions["missing_center"].any():
        raise table.error(variables.center, int(np.argmax(exclusions["missing_center"])), problem)
    return exclusions


def _ends_by_landmark(table: SampleTable, every: Dataset) -> Bools:
    """The subjects who are no longer followed when the score is used."""
    landmark = table.spec.landmark
    follow_up = every.design.follow_up
    if landmark is None or follow_up is None:
        return np.zeros(len(every), dtype=bool)
    return follow_up.times <= landmark


def _centers_merged(centers: Groups) -> Iterator[Notice]:
    if centers.merged:
        yield Notice(
            "centers_merged",
            f"Centre names that differ only in case or form, such as {listing(centers.merged)}, "
            "count as one.",
        )


def _in_one_class_center(every: Dataset, centers: Groups, among: Bools) -> Bools:
    """Those of these rows whose centre has only cases or only controls among them."""
    known = among & every.design.outcome_known
    codes = centers.codes[known]
    mixed_centers = codes[in_mixed_center(every.is_case[known], codes)]
    return among & ~np.isin(centers.codes, mixed_centers)


def _centers_dropped(centers: Groups, one_class: Bools, training: bool) -> Iterator[Notice]:
    if one_class.any():
        names = listing((centers.names[code] for code in np.unique(centers.codes[one_class])), 30)
        effect = "left out" if training else "left out of the centre-adjusted figures"
        message = f"Centres with only cases or only controls are {effect}: {names}."
        yield Notice("centers_dropped", message)


def _summarize(
    table: SampleTable,
    data: Dataset,
    outcome: Outcome,
    gaps: Gaps,
    exclusions: Exclusions,
    subjects: Ints,
) -> DataSummary:
    """Count what became of the table's rows and cells.

    `data` holds the rows that are used, and `subjects` has a code for every row.
    """
    used = remaining(exclusions)
    cases = int(data.is_case.sum())
    unknown = int(np.count_nonzero(~data.design.outcome_known))
    follow_up = data.design.follow_up
    is_followed = follow_up is not None
    centers = None if data.centers is None else int(np.count_nonzero(np.bincount(data.centers)))
    eligible = outcome.labelled & ~exclusions["zero_weight"] & ~exclusions["before_landmark"]
    missing = _missing_counts(table, gaps, eligible)
    effective_rows = data.design.effective_size(np.ones(len(data), dtype=bool))

    below = row_counts(data.cells.status == BELOW).tolist()
    above = row_counts(data.cells.status == ABOVE).tolist()
    censored = dict(zip(data.cells.names, map(Censoring, below, above), strict=True))

    def by_class(rows: Bools) -> ClassCounts:
        case_rows = int(np.count_nonzero(rows & outcome.is_case))
        return ClassCounts(case_rows, int(np.count_nonzero(rows)) - case_rows)

    return DataSummary(
        source=table.source,
        rows_read=len(table),
        rows=len(data),
        cases=cases,
        controls=len(data) - cases - unknown,
        subjects=int(np.count_nonzero(np.bincount(data.design.subjects))),
        dropped=len(table) - len(data),
        dropped_by_reason={why: int(rows.sum()) for why, rows in exclusions.items() if rows.any()},
        missing=missing,
        censored={name: censored.get(name) or Censoring(0, 0) for name in missing},
        centers=centers,
        detected={**table.file.detected, "decimal": table.decimal},
        case=outcome.case,
        control=outcome.control,
        imputed=gaps.counts(used),
        dropped_by_class=by_class(outcome.labelled & ~used),
        imputed_by_class=by_class(gaps.cells.any(axis=0) & used),
        steps=(*table.steps, *_landmark_steps(table, exclusions["before_landmark"])),
        flow=flow_of(table, subjects, exclusions),
        visits=visits_in_words(table.spec) if table.visits else None,
        censored_before_horizon=unknown if is_followed else None,
        censoring_labels=censoring_labels(table, outcome, follow_up, used) if follow_up else None,
        incidence=data.design.prevalence if is_followed and cases else None,
        median_follow_up=follow_up.median(data.design.sampling_weights) if follow_up else None,
        weights_column=table.spec.variables.weights,
        effective_rows=float(effective_rows) if has_weights(table) else None,
    )


def _landmark_steps(table: SampleTable, left_out: Bools) -> Iterator[str]:
    if table.spec.landmark is not None:
        yield landmark_in_words(table.spec)
        yield f"Left out {count(int(left_out.sum()), 'subject')} whose follow-up ended by then."


def _missing_counts(table: SampleTable, gaps: Gaps, rows: Bools) -> dict[str, int]:
    """The missing cells in these rows: of markers, covariates, and derived markers' sources."""
    counts = gaps.counts(rows)
    for name in table.spec.variables.measured:
        if name not in counts:
            status = table.cells.status[table.cells.places[name]]
            counts[name] = int(np.count_nonzero((status == MISSING) & rows))
    return counts


def _require_classes(summary: DataSummary, outcome: Outcome, classes: Classes) -> None:
    """Refuse a study that is left without the classes that the command needs."""
    has_enough = bool(summary.cases and summary.controls) if classes == "both" else summary.rows > 0
    if has_enough:
        return
    dropped = "No row was left out."
    if summary.dropped:
        dropped = dropped_in_words(summary, outcome.other_labels)
    if classes != "both":
        raise DataError(f"{summary.source} has no row that can be used. {dropped}")
    raise DataError(
        f"{summary.source} has {count(summary.cases, 'case')} and "
        f"{count(summary.controls, 'control')} that can be used, and both are needed. "
        f"{dropped} Check data.markers, data.center and data.missing."
    )


def _with_labels(table: SampleTable, data: Dataset, outcome: Outcome) -> DataSpec:
    """The table's specification with the classes' labels, and a training file's levels."""
    spec = table.spec
    control = None if spec.variables.time else outcome.control
    spec = replace(spec, variables=replace(spec.variables, case=outcome.case, control=control))
    if not table.needed.for_training:
        return spec

    categories = [name for name in spec.variables.labelled if name != spec.variables.center]
    levels = {name: _levels(data, name, table.source) for name in categories}
    return replace(spec, learned=replace(spec.learned, levels=levels))


def _levels(data: Dataset, category: str, source: str) -> tuple[str, ...]:
    """The labels that a category has in these rows."""
    codes = data.cells.values[data.cells.places[category]]
    labels = data.cells.levels[category]
    levels = tuple(labels[int(code)] for code in np.unique(codes[codes >= 0]))
    if len(levels) > MOST_LEVELS:
        raise DataError(
            f"{source}: the category {quote(category)} has {len(levels):,} levels, over the "
            f"limit of {MOST_LEVELS}: {listing(levels, 5)}. Merge rare ones; or if it "
            "holds measurements or ids, take it out of data.categories."
        )
    return levels
