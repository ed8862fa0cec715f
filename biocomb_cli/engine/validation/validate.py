"""Estimating performance on new subjects by refitting everything in resamples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from biocomb_cli.engine.arrays import Bools, Floats, Ints, dense_codes, generator
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.bounds import tie_labels
from biocomb_cli.engine.measures.intervals import Estimate, average
from biocomb_cli.engine.measures.performance import (
    Estimates,
    Performance,
    Precision,
    Sample,
    assess,
    metric_range,
    predictive_values,
    values_of,
)
from biocomb_cli.engine.resampling.folds import (
    bootstrap_sample,
    deal_folds,
    subjects_in_smaller_class,
)
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.terms.score import Scores
from biocomb_cli.engine.training.train import Recipe, Trained, train
from biocomb_cli.errors import BiocombError, DataError, Notice
from biocomb_cli.text import count

Scheme = Literal["kfold", "loo", "bootstrap", "center", "none"]
# Applies a picklable job to each task and returns the results in order, by any means.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


@dataclass(frozen=True)
class Plan:
    """The resamples. `folds` gives each row's fold in each repeat; the bootstrap has none."""

    scheme: Scheme
    size: int  # folds in a repeat, or bootstrap resamples
    folds: tuple[Ints, ...] = ()

    @property
    def refits(self) -> int:
        return self.size * max(len(self.folds), 1)


def plan_validation(
    data: Dataset, scheme: Scheme, folds: int, repeats: int, resamples: int, seed: int
) -> tuple[Plan, list[Notice]]:
    """The plan asked for, or the nearest that these data allow with a notice that says so."""
    if scheme == "none":
        return Plan("none", 0), []
    if scheme == "center":
        assert data.centers is not None, "the config requires a centre for this scheme"
        centers = dense_codes(data.centers)
        if centers.max() == 0:
            raise DataError(
                "validation.scheme: center needs two centres or more with both classes, but the "
                "data have one. Use kfold."
            )
        return Plan(scheme, int(centers.max()) + 1, (centers,)), []
    smaller = subjects_in_smaller_class(data.is_case, data.subjects)
    cause = f"The smaller class has only {count(smaller, 'subject')}"
    if smaller < 3:
        message = f"{cause}, too few to validate. The training figures are optimistic."
        return Plan("none", 0), [Notice("validation_skipped", message)]
    if scheme == "bootstrap":
        return Plan(scheme, resamples), []
    if scheme == "loo":
        subjects = dense_codes(data.subjects)
        return Plan(scheme, int(subjects.max()) + 1, (subjects,)), []
    used = min(folds, smaller)
    dealt = tuple(
        deal_folds(
            data.is_case, data.centers, data.subjects, used, generator(seed, "folds", repeat)
        )
        for repeat in range(repeats)
    )
    fewer = Notice("fewer_folds", f"{cause}, so validation used {used} folds rather than {folds}.")
    return Plan(scheme, used, dealt), [fewer] if used < folds else []


@dataclass(frozen=True)
class _Optimism:
    by_metric: dict[str, float]
    raw_coefficients: Floats


@dataclass(frozen=True)
class Refit:
    """The job of one resample. It returns a failure's message rather than raising it."""

    recipes: Sequence[Recipe]
    data: Dataset
    plan: Plan

    def tasks(self) -> list[tuple[int, int]]:
        return [(r, index) for r in range(len(self.recipes)) for index in range(self.plan.refits)]

    def __call__(self, task: tuple[int, int]) -> Sample | _Optimism | str:
        recipe, index = self.recipes[task[0]], task[1]
        try:
            if self.plan.scheme == "bootstrap":
                return self._optimism(recipe, index)
            repeat, fold = divmod(index, self.plan.size)
            return self._held_out(recipe, self.plan.folds[repeat] == fold)
        except BiocombError as error:
            return str(error)

    def _held_out(self, recipe: Recipe, held: Bools) -> Sample:
        """Fit without some subjects, score everyone, and keep those subjects' ranks."""
        data = self.data
        trained = train(recipe, data.where(~np.isin(data.subjects, data.subjects[held])))
        scores, tested = trained.scorer.score(data.cells), data.where(held)
        own = scores.take(held)
        sample = Sample.of(tested, own, trained.thresholds, trained.threshold)
        everyone = np.sort(scores.plain)
        interval = own.interval and (
            _rank(own.interval[0], everyone),
            _rank(own.interval[1], everyone),
        )
        ranks = within = _rank(own.plain, everyone)
        if data.centers is not None:
            # Centre by centre, so that a shift between centres cannot blur the order within one.
            keys = np.searchsorted(everyone, scores.plain) + data.centers * float(len(data))
            within = _rank(keys[held], np.sort(keys))
        ranked = Scores(ranks, interval, own.decides_on_bounds)
        labels = scores.interval and tie_labels(*scores.interval)
        ties = labels and (labels[0][held], labels[1][held])
        return replace(sample, scores=ranked, within_center=within, ties=ties)

    def _optimism(self, recipe: Recipe, index: int) -> _Optimism:
        data, rng = self.data, generator(recipe.seed, "bootstrap", index)
        drawn = bootstrap_sample(data, rng)
        trained = train(recipe, drawn)
        precision = Precision(resamples=0)
        inside, outside = (
            values_of(assess(apparent_sample(trained, rows), recipe.targets, precision).metrics)
            for rows in (drawn, data)
        )
        gaps = {name: inside[name] - outside[name] for name in inside.keys() & outside.keys()}
        return _Optimism(gaps, trained.scorer.raw_coefficients)


def apparent_sample(trained: Trained, data: Dataset) -> Sample:
    return Sample.of(data, trained.scorer.score(data.cells), trained.thresholds, trained.threshold)


def _rank(scores: Floats, everyone: Floats) -> Floats:
    """Mid-ranks among sorted scores. An infinite score stays infinite."""
    order, ranks = np.argsort(scores), np.empty(len(scores))
    ordered = scores[order]
    ranks[order] = np.searchsorted(everyone, ordered) + np.searchsorted(everyone, ordered, "right")
    return np.where(np.isinf(scores), scores, ranks / 2)


@dataclass(frozen=True)
class Validated:
    """One recipe's held-out performance; None when too many resamples failed to leave any."""

    performance: Performance | None
    failures: tuple[str, ...]
    samples: tuple[Sample, ...] = ()  # one for each repeat
    coefficient_intervals: Floats | None = None  # lower ends, then upper ends


def validate(
    fits: Sequence[tuple[Recipe, Trained, Performance]],
    data: Dataset,
    plan: Plan,
    precision: Precision,
    run: Runner,
) -> list[Validated]:
    """Validate each recipe, given with its fit and performance on all rows, on the same plan."""
    job = Refit([recipe for recipe, _, _ in fits], data, plan)
    results, validated = run(job, job.tasks()), []
    for index, (recipe, trained, apparent) in enumerate(fits):
        own = results[index * plan.refits : (index + 1) * plan.refits]
        failures = tuple(result for result in own if isinstance(result, str))
        if plan.scheme == "bootstrap":
            gaps = [result for result in own if isinstance(result, _Optimism)]
            outcome = _corrected(recipe, trained, apparent, gaps, precision)
        else:
            outcome = _pooled(own, plan, recipe.targets, precision)
        validated.append(replace(outcome, failures=failures))
    return validated


def _pooled(results: list[Any], plan: Plan, targets: Targets, precision: Precision) -> Validated:
    samples = []
    for repeat, folds in enumerate(plan.folds):
        parts = results[repeat * plan.size : (repeat + 1) * plan.size]
        done = [fold for fold, part in enumerate(parts) if isinstance(part, Sample)]
        rows = np.argsort(folds, kind="stable")
        if done:
            sample = _join([parts[fold] for fold in done], rows[np.isin(folds[rows], done)])
            samples += [sample] if 0 < sample.is_case.sum() < len(sample.is_case) else []
    if not samples:
        return Validated(None, ())
    each = [assess(sample, targets, precision) for sample in samples]
    rules = [rule for rule in each[0].rates if all(rule in repeat.rates for repeat in each)]
    rates = {rule: _averaged([repeat.rates[rule] for repeat in each], targets) for rule in rules}
    metrics = _averaged([repeat.metrics for repeat in each], targets)
    return Validated(replace(each[0], metrics=metrics, rates=rates), (), tuple(samples))


def _averaged(repeats: list[Estimates], targets: Targets) -> Estimates:
    return {
        name: average([repeat[name] for repeat in repeats], *metric_range(name, targets))
        for name in repeats[0]
    }


def _join(parts: list[Sample], rows: Ints) -> Sample:
    """The folds' samples as one, back in the order of the rows."""
    order, first = np.argsort(rows), parts[0]

    def join(pick: Callable[[Any], Any]) -> Any:
        return np.concatenate([pick(part) for part in parts])[order]

    interval = first.scores.interval and (
        join(lambda part: part.scores.interval[0]),
        join(lambda part: part.scores.interval[1]),
    )
    rules = [rule for rule in first.positive if all(rule in part.positive for part in parts)]
    return Sample(
        join(lambda part: part.is_case),
        Scores(join(lambda part: part.scores.plain), interval, first.scores.decides_on_bounds),
        {rule: np.concatenate([part.positive[rule] for part in parts])[order] for rule in rules},
        join(lambda part: part.indeterminate),
        None if first.centers is None else join(lambda part: part.centers),
        join(lambda part: part.within_center),
        first.ties and (join(lambda part: part.ties[0]), join(lambda part: part.ties[1])),
    )


def _corrected(
    recipe: Recipe,
    trained: Trained,
    apparent: Performance,
    gaps: list[_Optimism],
    precision: Precision,
) -> Validated:
    """Harrell's correction: the apparent figure, and its interval, less the mean optimism."""
    if not gaps:
        return Validated(None, ())
    metrics, level, curve = {}, precision.level, apparent.curve
    for name, estimate in apparent.metrics.items():
        optimism = np.array([gap.by_metric.get(name, np.nan) for gap in gaps])
        metrics[name] = Estimate(None)
        if estimate.value is not None and not np.isnan(optimism).all():
            corrected = estimate.value - float(np.nanmean(optimism))
            metrics[name] = estimate.moved_to(corrected, *metric_range(name, recipe.targets))
    tpr, fpr = metrics["tpr"].value, metrics["fpr"].value
    assert curve and tpr is not None and fpr is not None
    # Corrected on their own, these could contradict the rates.
    metrics |= predictive_values(
        tpr * curve.cases, curve.cases, fpr * curve.controls, curve.controls, precision
    )
    # Resampling adds noise to every centre's AUC, which would pass for optimism in a spread.
    metrics.pop("center_auc_sd", None)
    rates = {recipe.targets.rule: {name: metrics[name] for name in ("tpr", "fpr", "ppv", "npv")}}
    scales = trained.scorer.preprocessor.scales
    drawn = [recipe.method.rescale(gap.raw_coefficients * scales) for gap in gaps]
    ends = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return Validated(Performance(metrics, rates), (), coefficient_intervals=ends)
