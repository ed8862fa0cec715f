"""Two cut-offs that split scores into rule-out, intermediate and rule-in zones."""

from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats, Ints
from biocomb_cli.engine.measures.thresholds import choose_threshold
from biocomb_cli.engine.targets import Rule

ZONE_NAMES = ("low", "intermediate", "high")


@dataclass(frozen=True)
class Zones:
    """A score at or below `low` is low, and one above `high` is high."""

    low: float
    high: float

    def of(self, scores: Floats) -> Ints:
        """Each score's place in `ZONE_NAMES`."""
        return (scores > self.low).astype(np.intp) + (scores > self.high)


def choose_zones(cases: Floats, controls: Floats, sensitivity: float, specificity: float) -> Zones:
    """The thresholds for the two rates. Where they cross, their midpoint meets both."""
    low = choose_threshold(cases, controls, Rule("tpr", sensitivity))
    high = choose_threshold(cases, controls, Rule("fpr", 1 - specificity))
    assert low is not None and high is not None, "finite scores meet any rate"
    if low > high:
        low = high = low / 2 + high / 2
    return Zones(low, high)
