"""What a model says of the rows that it never saw, and pooling that over models."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biocomb_cli.engine.arrays import Bools, Floats, Ints
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.bounds import tie_labels
from biocomb_cli.engine.measures.intervals import count_units
from biocomb_cli.engine.measures.performance import Sample
from biocomb_cli.engine.measures.refitting import Probe, Refits, chance_peak_risk
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.terms.score import Scores
from biocomb_cli.engine.training.train import Trained

_LEAST_SPREAD = 0.75  # of the held-out ranks, against that of all rows' ranks


def apparent_sample(trained: Trained, data: Dataset) -> Sample:
    return _decided(trained, data, trained.scorer.score(data.cells))


def _decided(trained: Trained, data: Dataset, scores: Scores) -> Sample:
    return Sample.of(
        data, scores, trained.thresholds, trained.threshold, trained.calibration, trained.zones
    )


def held_out_sample(trained: Trained, data: Dataset, scores: Scores, held: Bools) -> Sample:
    """The decisions on some rows, and their ranks among the `scores` of all the rows."""
    own, everyone = scores.take(held), np.sort(scores.plain)
    interval = own.interval and (_rank(own.interval[0], everyone), _rank(own.interval[1], everyone))
    ranks = within = _rank(own.plain, everyone)
    if data.centers is not None:
        # Centre by centre, so that a shift between centres cannot blur the order within one.
        keys = _rank(scores.plain, everyone) + data.centers * float(len(data))
        within = _rank(keys[held], np.sort(keys))
    labels = scores.interval and tie_labels(*scores.interval)
    return replace(
        _decided(trained, data.where(held), own),
        scores=Scores(ranks, interval, own.decides_on_bounds),
        within_center=within,
        rows=np.flatnonzero(held),
        ties=labels and (labels[0][held], labels[1][held]),
        standardized=_standardized(scores.plain, data.centers, held),
    )


def _standardized(scores: Floats, centers: Ints | None, held: Bools) -> tuple[Floats, Floats]:
    """The held rows' scores in SDs from everyone's mean, and from that of their own centre."""
    own, sd = scores[held], scores.std() or 1.0
    middles = mean = scores.mean()
    if centers is not None:
        middles = np.bincount(centers, scores)[centers[held]] / np.bincount(centers)[centers[held]]
    return (own - mean) / sd, (own - middles) / sd


def rank_variance(scores: Floats) -> float:
    """The variance of these scores' mid-ranks."""
    size, ties = float(len(scores)), np.unique(scores, return_counts=True)[1].astype(float)
    return (size**3 - float((ties**3).sum())) / (12 * size)


def unbunched(sample: Sample, expected_variance: float) -> Sample:
    """The sample with standardised scores in place of its ranks, if those bunch together.

    A model that separates its training rows puts new ones in the gap. Their rank then counts the
    training controls, of which there is one more when a case is held out. Left so, leave-one-out
    would find an AUC near 1 in noise.
    """
    bunched = sample.scores.plain.var() < _LEAST_SPREAD**2 * expected_variance
    if not bunched or sample.standardized is None:
        return replace(sample, standardized=None)
    pooled, within = sample.standardized
    scores = replace(sample.scores, plain=pooled)
    return replace(sample, scores=scores, within_center=within, standardized=None)


def _rank(scores: Floats, everyone: Floats) -> Floats:
    """Mid-ranks among sorted scores. An infinite score stays infinite."""
    order, ranks = np.argsort(scores), np.empty(len(scores))
    ordered = scores[order]
    ranks[order] = np.searchsorted(everyone, ordered) + np.searchsorted(everyone, ordered, "right")
    return np.where(np.isinf(scores), scores, ranks / 2)


def joined(parts: Sequence[Sample], among: Ints | None = None) -> Sample:
    """The samples as one, in the order of the rows. A row held out twice keeps its first entry."""
    rows, order = np.unique(np.concatenate([part.rows for part in parts]), return_index=True)
    if among is not None:
        wanted = np.isin(rows, among)
        rows, order = rows[wanted], order[wanted]

    def join(pick: Callable[[Any], Any]) -> Any:
        pieces = [pick(part) for part in parts]
        if any(piece is None for piece in pieces):
            return None
        if isinstance(pieces[0], tuple):
            return tuple(np.concatenate(side)[order] for side in zip(*pieces, strict=True))
        return np.concatenate(pieces)[order]

    first = parts[0]
    rules = [rule for rule in first.positive if all(rule in part.positive for part in parts)]
    plain, interval = join(lambda part: part.scores.plain), join(lambda part: part.scores.interval)
    return Sample(
        join(lambda part: part.is_case),
        Scores(plain, interval, first.scores.decides_on_bounds),
        {rule: np.concatenate([part.positive[rule] for part in parts])[order] for rule in rules},
        join(lambda part: part.indeterminate),
        join(lambda part: part.centers),
        join(lambda part: part.within_center),
        join(lambda part: part.subjects),
        rows,
        join(lambda part: part.risk),
        join(lambda part: part.zones),
        join(lambda part: part.ties),
        join(lambda part: part.standardized),
    )


def refits_of(
    sample: Sample,
    probe: Probe,
    trained: Sequence[NDArray[np.float32] | None],
    folds: int | None,
    aims_at_part: bool,
) -> Refits:
    """`trained` holds the probe's parts under each model, or None where the fit failed."""
    places: Ints = np.minimum(np.searchsorted(sample.rows, probe.rows), len(sample.rows) - 1)
    known = sample.rows[places] == probe.rows
    places = places[known]
    held_out = probe.parts(sample.scores.plain[places], sample.within_center[places], known)
    failed = np.full(held_out.shape, np.nan, dtype=np.float32)
    stacked = np.array([failed if parts is None else parts for parts in trained])
    if not aims_at_part:
        return Refits(held_out, stacked, folds)
    auc = sample_curve(sample.scores.plain, sample.is_case).auc()
    sizes = (count_units(sample.subjects[rows]) for rows in (sample.is_case, ~sample.is_case))
    return Refits(held_out, stacked, folds, chance_peak_risk(auc, *sizes))
