"""Statistics that only the report shows. They are computed when it asks for them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.model.model import Model
from biocomb_cli.results.measured import Measured


@dataclass(frozen=True)
class FigureData:
    sample: str
    marker_curves: Mapping[str, tuple[Floats, Floats]]  # FPR and TPR, in the training direction
    edges: Floats  # of the score histogram, one of which is the threshold
    case_shares: Floats
    control_shares: Floats
    clipped: bool  # the outermost bins also hold the scores beyond them


def figure_data(model: Model, measured: Measured) -> FigureData:
    assert measured.sample is not None
    data, scores, preprocessor = (
        measured.data,
        measured.sample.scores.plain,
        model.scorer.preprocessor,
    )
    curves = {}
    for name, values in zip(preprocessor.names, preprocessor.apply(data.cells), strict=True):
        curve = sample_curve(values if model.profiles[name].upward else -values, data.is_case)
        step = max(1, len(curve.tp) // 2000)
        curves[name] = np.append(curve.fpr[::step], 1.0), np.append(curve.tpr[::step], 1.0)
    edges = _edges(scores, model.threshold)
    bins = np.clip(np.searchsorted(edges, scores) - 1, 0, len(edges) - 2)
    cases, controls = (
        np.bincount(bins[rows], minlength=len(edges) - 1) / rows.sum()
        for rows in (data.is_case, ~data.is_case)
    )
    clipped = bool(scores.min() < edges[0] or scores.max() > edges[-1])
    return FigureData(measured.name, curves, edges, cases, controls, clipped)


def _edges(scores: Floats, threshold: float) -> Floats:
    """Bins over all but the wildest scores."""
    least, low, high, most = np.percentile(scores, [0, 5, 95, 100]).tolist()
    reach = (high - low) or (most - least)
    start, stop = min(max(least, low - reach), threshold), max(min(most, high + reach), threshold)
    width = (stop - start) / np.clip(np.sqrt(len(scores)) * 1.2, 8, 50) or 1.0
    first, last = np.ceil((start - threshold) / width) - 1, np.ceil((stop - threshold) / width)
    return threshold + width * np.arange(first, max(last, 1) + 1)
