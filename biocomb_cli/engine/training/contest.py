"""An inner validation, by which a step of training chooses among several scores."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from biocomb_cli.engine.arrays import Floats, generator
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.centers import center_aucs
from biocomb_cli.engine.measures.influence import adjusted_influence, area_influence
from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.problem import Progress
from biocomb_cli.engine.resampling.folds import deal_folds, subjects_in_smaller_class
from biocomb_cli.engine.targets import Range
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.engine.training.recipe import Recipe

FOLDS = 5
_LEAST_SUBJECTS = 3


@dataclass(frozen=True)
class Standing:
    """A score's held-out measure, and each subject's part in that measure's error."""

    value: float
    errors: Floats

    def leads(self, other: "Standing") -> bool:
        """Whether it is ahead by more than one paired standard error."""
        return (
            self.value - other.value > math.sqrt(np.sum((self.errors - other.errors) ** 2)) + 1e-12
        )


def contest(
    fit_all: Callable[[Dataset], Sequence[Scorer | None]],
    recipe: Recipe,
    data: Dataset,
    label: str,
    progress: Progress,
) -> list[Standing | None]:
    """Each score's standing, or None if it failed in a fold. Too few subjects give no list."""
    smaller = subjects_in_smaller_class(data.is_case, data.subjects)
    if smaller < _LEAST_SUBJECTS:
        return []
    size, rng = min(FOLDS, smaller), generator(recipe.seed, "contest")
    folds = deal_folds(data.is_case, data.centers, data.subjects, size, rng)
    ranks: dict[int, Floats] = {}
    for fold in range(size):
        progress(label, fold, size)
        held = folds == fold
        for place, scorer in enumerate(fit_all(data.where(~held))):
            own = ranks.setdefault(place, np.full(len(data), np.nan))
            if scorer:
                own[held] = _ranks(scorer.score(data.cells).plain, data)[held]
    progress(label, size, size)
    return [
        None if np.isnan(own).any() else _standing(own, data, recipe.focus)
        for own in ranks.values()
    ]


def measure_in_words(recipe: Recipe, data: Dataset) -> str:
    if data.centers is not None:
        return "centre-adjusted AUC"
    return f"partial AUC over {recipe.focus}" if recipe.focus else "AUC"


def _ranks(scores: Floats, data: Dataset) -> Floats:
    """Twice the mid-ranks, centre by centre, which unlike scores can be pooled over folds."""
    keys = np.unique(scores, return_inverse=True)[1]
    if data.centers is not None:
        keys += data.centers * len(data)
    _, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return (2.0 * np.cumsum(counts) - counts)[places]


def _standing(ranks: Floats, data: Dataset, focus: Range | None) -> Standing:
    is_case = data.is_case
    if data.centers is not None and (within := center_aucs(ranks, is_case, data.centers)):
        value, parts = within.adjusted, adjusted_influence(ranks, is_case, data.centers)
    else:
        area = focus or Range("fpr", 0.0, 1.0)
        value = float(sample_curve(ranks, is_case).partial_auc(area))
        parts = area_influence(ranks, is_case, area)
    for members in (is_case, ~is_case):
        size = int(members.sum())
        parts[members] = (parts[members] - parts[members].mean()) / math.sqrt(size * (size - 1))
    return Standing(value, np.bincount(data.subjects, parts).astype(float))
