"""The result of `fit` and of `evaluate`: a model, and how it does on its samples."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.performance import curve_method
from biocomb_cli.engine.methods.npi.findings import Bounds, find_bounds
from biocomb_cli.engine.targets import Rule
from biocomb_cli.engine.training.train import Trained
from biocomb_cli.errors import Notice
from biocomb_cli.model.model import Model
from biocomb_cli.results import warnings
from biocomb_cli.results.cutoffs import Cutoff, cutoffs_in, rounded_thresholds
from biocomb_cli.results.evidence.evidence import Evidence
from biocomb_cli.results.measured import Measured
from biocomb_cli.results.panel import PanelFindings
from biocomb_cli.results.requirements import Outcome, Requirement
from biocomb_cli.results.run import Run
from biocomb_cli.results.score.printed import Cut, Printed, intercept_beside_curves, printed_rule
from biocomb_cli.results.score.terms import Weighted, covariates_of, terms_of


@dataclass(frozen=True)
class PerThousand:
    """What becomes of 1,000 people tested, by the rates at the threshold and their intervals."""

    found: Estimate
    missed: Estimate
    falsely_flagged: Estimate
    cleared: Estimate

    @classmethod
    def of(cls, measured: Measured, prevalence: float) -> "PerThousand":
        tpr, fpr = measured.metrics["tpr"], measured.metrics["fpr"]
        return cls(*_split(1000 * prevalence, tpr), *_split(1000 * (1 - prevalence), fpr))


def _split(people: float, rate: Estimate) -> tuple[Estimate, Estimate]:
    """Those who are flagged at this rate, and the rest."""
    flagged = [None if x is None else people * x for x in (rate.value, rate.lower, rate.upper)]
    value, upper, lower = (None if x is None else people - x for x in flagged)
    return Estimate(*flagged), Estimate(value, lower, upper)


@dataclass(frozen=True, kw_only=True)
class Assessment(Run):
    """`samples` are in the order train, cv, test. Only `fit` has `trained` and `panel`."""

    model: Model
    samples: Sequence[Measured]
    trained: Trained | None = None
    panel: PanelFindings | None = None
    coefficient_intervals: Floats | None = None
    test_sha256: str | None = None
    requirements: tuple[Requirement, ...] = ()

    @property
    def headline(self) -> Measured:
        """The sample to trust most."""
        return self.samples[-1]

    @property
    def scored(self) -> Measured:
        """The sample to trust most among those that this very model scored."""
        return [sample for sample in self.samples if sample.has_own_scores][-1]

    @property
    def prevalence(self) -> float:
        return self.model.precision.prevalence or float(self.headline.data.is_case.mean())

    @property
    def per_thousand(self) -> PerThousand:
        return PerThousand.of(self.headline, self.prevalence)

    @property
    def curve_intervals(self) -> dict[str, str]:
        """How each sample's partial AUC got its interval."""
        return {
            sample.name: curve_method(len(sample.data), held_out=not sample.has_own_scores)
            for sample in self.samples
            if self.model.precision.resamples
        }

    @cached_property
    def terms(self) -> list[Weighted]:
        return terms_of(self.model, self.coefficient_intervals)

    @cached_property
    def covariates(self) -> list[Weighted]:
        return covariates_of(self.model)

    @cached_property
    def printed(self) -> Printed | None:
        return printed_rule(self.model, self.samples, self._cuts)

    @property
    def shown_intercept(self) -> float:
        if self.printed:
            return self.printed.raw_intercept
        return intercept_beside_curves(self.model, self.samples, self._cuts)

    @property
    def _cuts(self) -> list[Cut]:
        """The threshold, and then any zones' cut-offs."""
        cuts = [Cut(self.model.threshold, self.threshold_rounded)]
        if zones := self.model.zones:
            short = self.evidence.rounded_zones
            cuts += [Cut(zones.low, short.low), Cut(zones.high, short.high)]
        return cuts

    @property
    def shown_threshold(self) -> float:
        """The one that goes with the formula as it is printed."""
        return self.printed.threshold if self.printed else self.threshold_rounded

    @cached_property
    def rounded(self) -> Mapping[Rule, float]:
        return rounded_thresholds(self.model, self.samples)

    @property
    def threshold_rounded(self) -> float:
        return self.rounded[self.targets.rule]

    @cached_property
    def cutoffs(self) -> list[Cutoff]:
        return [row for m in self.samples for row in cutoffs_in(self.model, m, self.rounded)]

    @property
    def bounded(self) -> list[Measured]:
        """The samples that have NPI bounds."""
        return [sample for sample in self.samples if "npi_auc_lower" in sample.metrics]

    @cached_property
    def bounds(self) -> Bounds | None:
        if not self.bounded:
            return None
        model, first = self.model, self.bounded[0]
        upward = {term.name: model.profiles[term.name].upward for term in self.terms}
        details: Mapping[str, Any] = self.trained.solution.details if self.trained else {}
        return find_bounds(model.scorer, upward, first.name, first.data, details.get("optima", {}))

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.model, self.samples)

    def _doubts(self) -> Iterator[Notice]:
        yield from super()._doubts()
        yield from self.evidence.notices()
        for find in (warnings.doubtful_figures, warnings.split_ties):
            for sample in self.samples:
                yield from find(self.model, sample)
        if self.bounds:
            yield from self.bounds.notices
        if self.panel:
            yield from self.panel.notices()

    @property
    def is_given(self) -> bool:
        """Whether the whole rule came from elsewhere, so that the `train` rows are a true test."""
        model, steps = self.model, self.model.scorer.preprocessor
        as_written = all((t.center, t.scale, t.clip_lower) == (0, 1, None) for t in steps.terms)
        learned = model.zones or model.risk or steps.adjustment or any(self.data.imputed.values())
        given = self.trained and self.targets.rule.kind == "value"
        return bool(given and as_written and not learned)

    @property
    def tested_on_training(self) -> bool:
        return any(notice.code == "evaluated_on_training" for notice in self.notices)

    @property
    def outcomes(self) -> list[Outcome]:
        return [each.check(self.headline, len(self.warnings)) for each in self.requirements]
