"""Who falls into the rule-out, the intermediate and the rule-in zone."""

from collections.abc import Sequence
from dataclasses import dataclass

from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import Sample
from biocomb_cli.engine.measures.rates import TwoByTwo, likelihood_ratio, mean_table
from biocomb_cli.engine.measures.zones import ZONE_NAMES


@dataclass(frozen=True)
class Zone:
    """Over repeats, counts are means. Every share is of all rows, the intermediate ones too."""

    name: str
    cases: float
    controls: float
    share: float
    of_cases: Estimate
    of_controls: Estimate
    likelihood_ratio: Estimate


def zones_of(repeats: Sequence[Sample], level: float) -> list[Zone]:
    return [_zone(code, repeats, level) for code in range(len(ZONE_NAMES))]


def _zone(code: int, repeats: Sequence[Sample], level: float) -> Zone:
    tables = [_members(code, sample) for sample in repeats]
    table = mean_table(tables) if len(tables) > 1 else tables[0]
    cases, controls = table.cases, table.controls
    return Zone(
        ZONE_NAMES[code],
        cases.hits,
        controls.hits,
        (cases.hits + controls.hits) / (cases.size + controls.size),
        cases.rate(level),
        controls.rate(level),
        likelihood_ratio(cases, controls, level),
    )


def _members(code: int, sample: Sample) -> TwoByTwo:
    assert sample.zones is not None
    table = TwoByTwo.of(sample.zones == code, sample.is_case, sample.units)
    return table.refitted(sample.refits, threshold_learned=True) if sample.refits else table
