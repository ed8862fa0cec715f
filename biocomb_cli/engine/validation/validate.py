"""Estimating performance on new subjects by refitting everything in resamples."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, generator
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.centers import independent_units
from biocomb_cli.engine.measures.performance import (
    Performance,
    Precision,
    Sample,
    assess,
    values_of,
)
from biocomb_cli.engine.measures.refitting import Probe
from biocomb_cli.engine.resampling.folds import bootstrap_sample
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.engine.training.train import Recipe, Trained, train
from biocomb_cli.engine.validation.held_out import apparent_sample as apparent_sample
from biocomb_cli.engine.validation.held_out import held_out_sample, rank_variance
from biocomb_cli.engine.validation.plan import Plan as Plan
from biocomb_cli.engine.validation.plan import Scheme as Scheme
from biocomb_cli.engine.validation.plan import plan_validation as plan_validation
from biocomb_cli.engine.validation.pooling import (
    BootstrapPool,
    FoldPool,
    Outcome,
    probed_models,
)
from biocomb_cli.engine.validation.pooling import Validated as Validated
from biocomb_cli.errors import BiocombError

# Applies a picklable job to each task, by any means, and gives the results in the tasks' order.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
TrainAll = Callable[[Dataset], Sequence[Trained]]


@dataclass(frozen=True)
class _Family:
    """Fits that one call makes."""

    train_all: TrainAll
    targets: Targets
    terms: Preprocessor | None = None  # the final fit's, where its coefficients get intervals


@dataclass(frozen=True)
class Refit:
    """The job of one resample. It returns a failure's message rather than raising it."""

    families: Sequence[_Family]
    data: Dataset
    plan: Plan
    probe: Probe
    precision: Precision

    @classmethod
    def of(
        cls, families: Sequence[_Family], data: Dataset, plan: Plan, precision: Precision
    ) -> "Refit":
        units = independent_units(data.is_case, data.centers, data.subjects)
        probe = Probe.of(data.is_case, data.centers, units, plan.seed)
        return cls(families, data, plan, probe, precision)

    def tasks(self) -> range:
        return range(len(self.families) * self.plan.refits)

    def pool(self, targets: Targets) -> FoldPool | BootstrapPool:
        kind = FoldPool if self.plan.folds else BootstrapPool
        return kind(self.plan, self.probe, targets, self.precision)

    def __call__(self, task: int) -> list[Outcome] | str:
        family, index = self.families[task // self.plan.refits], task % self.plan.refits
        try:
            return self._fold(family, index) if self.plan.folds else self._resample(family, index)
        except BiocombError as error:
            return str(error)

    def _fold(self, family: _Family, index: int) -> list[Outcome]:
        """Fit without some subjects, score everyone, and keep those subjects' ranks."""
        data, (repeat, fold) = self.data, divmod(index, self.plan.size)
        held = self.plan.folds[repeat] == fold
        seen = ~self._rows_of(data.subjects[held])
        return [self._outcome(fit, held, seen, fold) for fit in family.train_all(data.where(seen))]

    def _resample(self, family: _Family, index: int) -> list[Outcome]:
        drawn = bootstrap_sample(self.data, generator(self.plan.seed, "bootstrap", index))
        seen, outcomes = self._rows_of(drawn.subjects), []
        for trained in family.train_all(drawn):
            outcome = self._outcome(trained, ~seen, seen, index)
            inside, outside = (
                self._values(apparent_sample(trained, rows), family) for rows in (drawn, self.data)
            )
            optimism = {
                name: inside[name] - outside[name] for name in inside.keys() & outside.keys()
            }
            out_of_bag = self._values(outcome.held_out, family)
            own = trained.scorer.coefficients_like(family.terms) if family.terms else None
            outcomes.append(
                replace(outcome, optimism=optimism, out_of_bag=out_of_bag, coefficients=own)
            )
        return outcomes

    def _outcome(self, trained: Trained, held: Bools, seen: Bools, model: int) -> Outcome:
        scores = trained.scorer.score(self.data.cells)
        return Outcome(
            held_out_sample(trained, self.data, scores, held) if held.any() else None,
            self.probe.trained_parts(scores.plain, seen)
            if model < probed_models(self.plan)
            else None,
            rank_variance(scores.plain),
            trained.method.goal() is not None,
        )

    def _rows_of(self, subjects: Ints) -> Bools:
        chosen = np.zeros(self.data.subjects.max() + 1, dtype=bool)
        chosen[subjects] = True
        return chosen[self.data.subjects]

    def _values(self, sample: Sample | None, family: _Family) -> dict[str, float]:
        """The metrics without the work that only intervals and the other rules need."""
        if sample is None or sample.is_case.all() or not sample.is_case.any():
            return {}
        rule, quick = family.targets.rule, replace(self.precision, resamples=0)
        bare = replace(sample, positive={rule: sample.positive[rule]}, subjects=sample.rows)
        return values_of(assess(bare, family.targets, quick).metrics)


def validate(
    fits: Sequence[tuple[Recipe, Trained, Performance]],
    data: Dataset,
    plan: Plan,
    precision: Precision,
    run: Runner,
) -> list[Validated]:
    """Validate each recipe, given with its fit and performance on all rows, on the same plan."""
    families = [
        _Family(
            partial(_train_one, recipe),
            recipe.targets,
            trained.scorer.preprocessor if recipe.has_fixed_terms and not plan.folds else None,
        )
        for recipe, trained, _ in fits
    ]
    job, validated = Refit.of(families, data, plan, precision), []
    for task, result in enumerate(run(job, job.tasks())):
        recipe, _, apparent = fits[task // plan.refits]
        if task % plan.refits == 0:
            pool = job.pool(recipe.targets)
        pool.add(result if isinstance(result, str) else result[0])
        if (task + 1) % plan.refits:
            continue
        if isinstance(pool, FoldPool):
            validated.append(pool.validated())
        else:
            ends = _coefficient_intervals(recipe, pool.coefficients, precision.level)
            corrected = pool.validated(apparent)
            validated.append(replace(corrected, coefficient_intervals=ends))
    return validated


def validate_family(
    train_all: TrainAll,
    data: Dataset,
    plan: Plan,
    targets: Targets,
    precision: Precision,
    run: Runner,
) -> list[Validated]:
    """Validate each of the fits that one picklable call makes, such as panels of every size.

    A call that makes fewer than another has failed at the rest. Under the bootstrap the figures
    are the out-of-bag ones, since Harrell's correction flatters a choice among many markers.
    """
    job, missing = (
        Refit.of([_Family(train_all, targets)], data, plan, precision),
        "It was not made.",
    )
    pools: list[FoldPool | BootstrapPool] = []
    earlier: list[str] = []
    for result in run(job, job.tasks()):
        outcomes, cause = ([], result) if isinstance(result, str) else (result, missing)
        while len(pools) < len(outcomes):
            pools.append(job.pool(targets))
            for failure in earlier:
                pools[-1].add(failure)
        for place, pool in enumerate(pools):
            pool.add(outcomes[place] if place < len(outcomes) else cause)
        earlier.append(cause)
    return [pool.validated() for pool in pools]


def _train_one(recipe: Recipe, data: Dataset) -> list[Trained]:
    return [train(recipe, data)]


def _coefficient_intervals(recipe: Recipe, drawn: Sequence[Floats], level: float) -> Floats | None:
    """Percentiles of the resamples' coefficients, on the scale of the reported ones."""
    rescaled = [*map(recipe.method.rescale, drawn)]
    return np.quantile(rescaled, [(1 - level) / 2, (1 + level) / 2], axis=0) if drawn else None
