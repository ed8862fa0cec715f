"""The net benefit of acting on the risks, beside that of treating everyone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.performance import Sample
from biocomb_cli.engine.measures.risk import benefit_of_rates, net_benefit


@dataclass(frozen=True)
class DecisionCurve:
    """One value for each of `RISK_THRESHOLDS`, where `prevalence` of the subjects are cases."""

    prevalence: float
    net_benefit: Floats

    @classmethod
    def of(cls, repeats: Sequence[Sample], prevalence: float | None) -> "DecisionCurve":
        """The mean over repeats. Without a prevalence, the sample's share of cases is taken."""
        prevalence = prevalence or float(np.mean([sample.is_case.mean() for sample in repeats]))
        each = [net_benefit(s.risk, s.is_case, prevalence) for s in repeats if s.risk is not None]
        return cls(prevalence, np.mean(each, axis=0))

    @property
    def treat_all(self) -> Floats:
        return benefit_of_rates(1.0, 1.0, self.prevalence)
