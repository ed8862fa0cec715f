"""The flow of rows and subjects from a file, through each exclusion, to the analysis."""

import numpy as np

from biocomb_cli.engine.arrays import Ints, count_units
from biocomb_cli.tables.data_summary import REASONS, FlowStep
from biocomb_cli.tables.reshaping.groups import RowGroups
from biocomb_cli.tables.sample_table import SampleTable
from biocomb_cli.tables.usable import Exclusions


def flow_of(table: SampleTable, subjects: Ints, exclusions: Exclusions) -> tuple[FlowStep, ...]:
    """Count what remains after each step that changed the rows. `subjects` are the table's."""
    steps = [FlowStep(name, len(stage), _subjects_in(stage, table)) for name, stage in table.stages]

    remaining = np.ones(len(table), dtype=bool)

    def counted(name: str) -> FlowStep:
        return FlowStep(name, int(remaining.sum()), count_units(subjects[remaining]))

    for reason, rows in exclusions.items():
        if rows.any():
            remaining &= ~rows
            steps.append(counted(f"less those {REASONS[reason]}"))
    return (*steps, counted("analysed"))


def _subjects_in(stage: SampleTable, finished: SampleTable) -> int | None:
    """Count the subjects at some stage, or return None if a later join first tells them apart."""
    spec = finished.spec
    long = spec.layout.long
    if spec.sample_id in finished:
        center = spec.variables.center if spec.variables.id_within_center else None
        lacks_center = center in finished and center not in stage
        if lacks_center or spec.sample_id not in stage:
            return None
        return len(RowGroups.of_subjects(stage))
    return len(RowGroups.by(stage, long.sample, spec)) if long else len(stage)
