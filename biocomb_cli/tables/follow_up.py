"""The follow-up times, and how each row's follow-up ended."""

import numpy as np

from biocomb_cli.engine.arrays import Bools
from biocomb_cli.engine.design import Design
from biocomb_cli.engine.follow_up import CENSORED, COMPETING, EVENT, FollowUp
from biocomb_cli.errors import DataError, Notice
from biocomb_cli.tables.cells.labels import Groups, Outcome
from biocomb_cli.tables.design_numbers import read_design_numbers
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.text import count

SHORT_FOLLOW_UP = 0.2  # the chance of being uncensored at the horizon
_NOT_A_TIME = "data.time must be a number, such as days since the sample."


def read_follow_up(table: SampleTable, outcome: Outcome) -> tuple[FollowUp, list[Notice]]:
    """Read each row's follow-up time and how it ended. A row without a time has NaN."""
    variables = table.spec.variables
    assert variables.time and variables.horizon
    reading = read_design_numbers(table, variables.time, _NOT_A_TIME)
    [times] = reading.cells.values
    [censored] = reading.cells.censored

    impossible = (censored | (times < 0)) & outcome.labelled
    if impossible.any():
        problem = (
            "is no follow-up time. Give a number of 0 or more; data.outcome tells of censoring."
        )
        raise table.cell_error(variables.time, int(np.argmax(impossible)), problem)

    endings = np.where(outcome.is_case, EVENT, CENSORED)
    if outcome.is_competing is not None:
        endings[outcome.is_competing] = COMPETING
    return FollowUp(times, endings, variables.horizon), list(reading.notices)


def censoring_labels(
    table: SampleTable, outcome: Outcome, follow_up: FollowUp, used: Bools
) -> dict[str, int]:
    """Count the rows used under each of the outcome's labels that means censoring.

    `follow_up` is that of the rows used.
    """
    labels = Groups.of(table[table.spec.variables.outcome], kept=outcome.control)
    sizes = np.bincount(labels.codes[used][follow_up.endings == CENSORED])
    return {labels.names[code]: int(sizes[code]) for code in np.flatnonzero(sizes)}


def check_follow_up(design: Design, source: str) -> list[Notice]:
    """Refuse follow-up that gives no censoring weights, and warn of one that gives large ones."""
    follow_up = design.follow_up
    if not follow_up or not len(design):
        return []

    if design.matched:
        raise DataError(
            f"{source}: the centres are matched sets, whose subjects were picked by their outcome, "
            "so they show no follow-up of a cohort. Remove data.time or data.center."
        )
    longest = follow_up.times.max()
    if longest < follow_up.horizon:
        raise DataError(
            f"{source}: the horizon {follow_up.horizon:g} is beyond all follow-up, the longest "
            f"being {longest:g}. Choose an earlier one, in the units of data.time."
        )

    [followed] = follow_up.uncensored_until(np.array([follow_up.horizon]), design.sampling_weights)
    if followed >= SHORT_FOLLOW_UP:
        return []
    message = (
        f"{source}: only {followed:.0%} of subjects would be followed up to the horizon "
        f"{follow_up.horizon:g}, so a few stand for many and the figures are unsteady. The last "
        f"follow-up is at {longest:g}. Choose an earlier horizon."
    )
    return [Notice("short_follow_up", message)]


def refuse_useless_horizon(design: Design, source: str, least: int) -> None:
    """Refuse a horizon that has fewer than `least` events before it, or controls at it."""
    follow_up = design.follow_up
    if not follow_up or not len(design):
        return
    cases = int(design.is_case.sum())
    controls = int(design.outcome_known.sum()) - cases
    event_times = follow_up.times[follow_up.endings == EVENT]
    if min(cases, controls) >= least:
        return

    first_event = "No row has the event"
    if len(event_times):
        first_event = f"The first event is at {event_times.min():g}"
    if cases >= least:
        fix = "Choose an earlier data.horizon."
    elif len(event_times) >= least:
        fix = "Choose a later data.horizon, in the units of data.time."
    else:
        fix = "No horizon would give enough events: check data.case, or add subjects."
    raise DataError(
        f"{source} has {count(cases, 'case')} and {count(controls, 'control')} at the horizon "
        f"{follow_up.horizon:g}, and needs at least {least} of each. {first_event}, and the last "
        f"follow-up is at {follow_up.times.max():g}. {fix}"
    )
