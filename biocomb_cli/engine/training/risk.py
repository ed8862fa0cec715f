"""Learning the line that turns a score into a risk."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import logit

from biocomb_cli.engine.arrays import Bools, Floats, generator
from biocomb_cli.engine.data import Dataset
from biocomb_cli.engine.measures.centers import matched_sets
from biocomb_cli.engine.measures.log_odds import fit_intercept, fit_risks
from biocomb_cli.engine.measures.risk import Calibration
from biocomb_cli.engine.resampling.folds import deal_folds, subjects_in_smaller_class
from biocomb_cli.engine.terms.score import Scorer
from biocomb_cli.errors import BiocombError, DataError, FitError, Notice
from biocomb_cli.text import count

RiskKind = Literal["fitted", "validated"]
INNER_FOLDS = 10  # models from four fifths of the rows overfit more, and would shrink too far
_LEAST_SUBJECTS = 3


def calibrate(
    kind: RiskKind,
    prevalence: float | None,
    scores: Floats,
    data: Dataset,
    seed: int,
    refit: Callable[[Dataset], Scorer],
) -> tuple[Calibration, tuple[Notice, ...]]:
    """Risks for `scores`, which are those of all of `data`. `refit` learns a score from a part."""
    calibration = _fitted(scores, data.is_case)
    if kind == "validated":
        shrinkage = min(max(_held_out_slope(data, seed, refit), 0.0), 1.0)
        slope = shrinkage * calibration.slope + 0.0
        intercept = fit_intercept(slope * scores, data.is_case.astype(float), np.ones(len(data)))
        calibration = replace(calibration, intercept=intercept, slope=slope, shrinkage=shrinkage)
    if prevalence is not None:
        shift = float(logit(prevalence) - logit(calibration.prevalence))
        calibration = replace(
            calibration, intercept=calibration.intercept + shift, prevalence=prevalence
        )
    return calibration, () if calibration.slope else (_constant_risk(calibration),)


def _fitted(scores: Floats, is_case: Bools) -> Calibration:
    return Calibration(*fit_risks(scores, is_case), float(is_case.mean()))


def _held_out_slope(data: Dataset, seed: int, refit: Callable[[Dataset], Scorer]) -> float:
    """The calibration slope of fitted risks, on subjects that their model never saw."""
    log_odds, known, failure = np.zeros(len(data)), np.zeros(len(data), dtype=bool), None
    for held in _inner_folds(data, seed):
        try:
            scores = refit(data.where(~held)).score(data.cells).plain
        except BiocombError as error:
            failure = error
            continue
        log_odds[held] = _fitted(scores[~held], data.is_case[~held]).log_odds(scores[held])
        known |= held
    is_case = data.is_case[known]
    if 2 * len(is_case) < len(data) or is_case.all() or not is_case.any():
        raise FitError(
            "risk: validated refits the score in inner folds, and too many of those fits failed. "
            f"Use risk: fitted, or mend the cause. The last said: {failure}"
        )
    return _fitted(log_odds[known], is_case).slope


def check_calibratable(kind: RiskKind, data: Dataset) -> None:
    if matched_sets(data.is_case, data.centers, data.subjects) is not None:
        raise DataError(
            "risk cannot be estimated from matched sets: matching fixes the share of cases in each "
            "set, so the data do not say how likely a subject is to be one. Remove risk."
        )
    if kind == "validated":
        _inner_folds(data, 0)


def _inner_folds(data: Dataset, seed: int) -> list[Bools]:
    smaller = subjects_in_smaller_class(data.is_case, data.subjects)
    if smaller < _LEAST_SUBJECTS:
        raise DataError(
            f"risk: validated needs at least {_LEAST_SUBJECTS} subjects in each class, but the "
            f"smaller has {count(smaller, 'subject')}. Add subjects, or use risk: fitted."
        )
    size = min(INNER_FOLDS, smaller)
    folds = deal_folds(data.is_case, data.centers, data.subjects, size, generator(seed, "risk"))
    return [folds == fold for fold in range(size)]


def _constant_risk(calibration: Calibration) -> Notice:
    subjects = "held-out" if calibration.shrinkage == 0 else "training"
    return Notice(
        "constant_risk",
        f"The score did not tell {subjects} cases from controls, so every subject gets the same "
        f"risk, {100 * calibration.prevalence:.3g}%. Add subjects, or use fewer markers.",
    )
