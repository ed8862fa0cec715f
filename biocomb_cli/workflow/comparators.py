"""The machine-learning methods that `compare` sets beside a readable score.

Each is a scikit-learn model, whose preprocessing, tuning and threshold all come from the rows that
it is given.
"""

import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
from scipy.special import expit

from biocomb_cli.engine.arrays import Bools, Floats, generator
from biocomb_cli.engine.data import Cells, Dataset
from biocomb_cli.engine.design import Design
from biocomb_cli.engine.methods.comparators import BoostedTrees, Lasso, RandomForest
from biocomb_cli.engine.problem import Solution
from biocomb_cli.engine.progress import no_progress
from biocomb_cli.engine.resampling.cross_fitting import CrossFit, attempt, cross_fit
from biocomb_cli.engine.terms.score import Scorer, Scores
from biocomb_cli.engine.training.cutoffs import set_cutoffs, strict_targets
from biocomb_cli.engine.training.estimation import Estimated, usable_rows
from biocomb_cli.engine.training.inner_validation import folds_of
from biocomb_cli.engine.training.out_of_fold import out_of_fold_scores
from biocomb_cli.engine.training.recipe import Recipe
from biocomb_cli.engine.training.train import Trained, rows_to_fit
from biocomb_cli.errors import BiocombError, ConfigError, DataError

try:
    from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression
except ImportError:
    raise ConfigError(
        "lasso, random_forest and boosted_trees need scikit-learn. Install the extra: "
        "pip install 'biocomb[sklearn]'."
    ) from None

Predict = Callable[[Floats], Floats]  # from a row of terms for each subject, to the scores
TREES = 300
TREES_IN_TUNING = 100
_LIBLINEAR = threading.Lock()  # it has one random generator for all threads


@dataclass(frozen=True)
class Learner:
    """A kind of model, and the settings that it is tuned over, the simplest first.

    `fit` makes a model for each setting that it is given, from a matrix of (subjects, terms) and
    the rows' design.
    """

    fit: Callable[[Sequence[Any], Floats, Design, int], list[Predict]]
    settings: Sequence[Any]
    as_risk: Callable[[Floats], Floats] = expit


def _lasso(shares: Sequence[float], terms: Floats, design: Design, seed: int) -> list[Predict]:
    """Fit L1-penalised logistic regressions.

    A setting is the penalty, as a share of the least one that leaves every marker out.
    """
    weights = design.sampling_weights
    residuals = design.is_case - np.average(design.is_case, weights=weights)
    if weights is not None:
        residuals *= weights
    largest = max(float(np.abs(residuals @ terms).max()), 1e-6)
    fits = []
    for share in shares:
        model = LogisticRegression(random_state=seed, **l1_options(share * largest))
        with _LIBLINEAR, warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(terms, design.is_case, weights)
        fits.append(partial(_line, model.coef_[0], model.intercept_[0]))
    return list(fits)


def l1_options(penalty: float) -> dict[str, Any]:
    """Ask for an L1 penalty on the summed loss, in the terms of the installed scikit-learn."""
    defaults = LogisticRegression().get_params()
    if "alpha" in defaults:  # from 1.10, which deprecates liblinear
        return {"alpha": penalty, "l1_ratio": 1}

    liblinear = {"C": 1 / penalty, "solver": "liblinear", "intercept_scaling": 10}
    if defaults["penalty"] == "l2":  # before 1.8
        return liblinear | {"penalty": "l1"}
    return liblinear | {"l1_ratio": 1}


def _line(slopes: Floats, intercept: float, terms: Floats) -> Floats:
    """Sum the terms by their slopes. A matrix product might round equal rows differently."""
    return (terms * slopes).sum(axis=1) + intercept


def _forest(
    settings: Sequence[tuple[int, Any]], terms: Floats, design: Design, seed: int
) -> list[Predict]:
    """Fit random forests.

    A setting is the least size of a leaf, and how many markers are tried at a split.
    """
    trees = TREES if len(settings) == 1 else TREES_IN_TUNING
    forests = (
        RandomForestClassifier(trees, min_samples_leaf=leaf, max_features=tried, random_state=seed)
        for leaf, tried in settings
    )
    fitted = (forest.fit(terms, design.is_case, design.sampling_weights) for forest in forests)
    return [partial(_mean_vote, forest) for forest in fitted]


def _mean_vote(forest: Any, terms: Floats) -> Floats:
    return np.asarray(forest.predict_proba(terms)[:, 1])


def _boosting(
    settings: Sequence[tuple[int, int]], terms: Floats, design: Design, seed: int
) -> list[Predict]:
    """Fit boosted trees.

    A setting is the trees' depth and their number. One fit serves for all numbers.
    """
    models = {
        depth: HistGradientBoostingClassifier(
            max_iter=max(trees for each_depth, trees in settings if each_depth == depth),
            max_depth=depth,
            min_samples_leaf=min(max(len(terms) // 20, 2), 20),
            max_features=0.5,
            l2_regularization=1.0,
            early_stopping=False,
            random_state=seed,
        ).fit(terms, design.is_case, design.sampling_weights)
        for depth in {depth for depth, _ in settings}
    }
    return [partial(_after, trees, models[depth]) for depth, trees in settings]


def _after(trees: int, model: Any, terms: Floats) -> Floats:
    """Return the log odds that a boosted model gives after this many trees."""
    return np.ravel(next(islice(model.staged_decision_function(terms), trees - 1, None)))


LEARNERS = {
    Lasso.name: Learner(_lasso, np.geomspace(0.8, 0.002, 12).tolist()),
    RandomForest.name: Learner(
        _forest, [(15, "sqrt"), (5, "sqrt"), (3, 0.5), (1, "sqrt")], np.asarray
    ),
    BoostedTrees.name: Learner(_boosting, list(product((1, 3), (10, 20, 40, 80, 160)))),
}


@dataclass(frozen=True, kw_only=True)
class _LearnedScorer(Scorer):
    """A score that is no sum of components."""

    predict: Predict

    def score(self, cells: Cells) -> Scores:
        return Scores(self.predict(np.ascontiguousarray(self.preprocessor.apply(cells).T)))


def train_comparator(recipe: Recipe, data: Dataset, final: bool = False) -> Trained:
    """Tune and fit a comparator, and set its threshold, as `train` does for a readable score.

    One inner cross-validation chooses the setting, and gives the scores for the threshold.
    """
    data = data.with_known_outcome()
    fitting, guarantee_rows = rows_to_fit(recipe, data, final)
    setting, fits = _tuned(recipe, fitting)
    [scorer] = _fit(recipe, [setting], fitting)
    scores = scorer.score(data.cells)
    notices = strict_targets(recipe.rate_rules, data.design)
    solution = Solution(np.empty(0), None, notices=tuple(notices))

    # The rows held out for a guarantee keep the final fit's scores.
    fitted = np.isin(data.design.subjects, fitting.design.subjects)
    inner_scores = out_of_fold_scores(
        Estimated(scorer, solution, recipe, inner=fits), fitting, scores.plain[fitted], no_progress
    )
    if inner_scores is None:
        raise fits.failure or _too_few(recipe)
    out_of_fold = scores.plain.copy()
    out_of_fold[fitted] = inner_scores

    return Trained(
        scorer=scorer,
        cutoffs=set_cutoffs(recipe, scores, out_of_fold, data.design, guarantee_rows, False),
        solution=solution,
        set_aside=len(guarantee_rows),
        fitted=recipe,
        scores=scores,
        out_of_fold=out_of_fold,
    )


def _tuned(recipe: Recipe, data: Dataset) -> tuple[Any, CrossFit[Scorer]]:
    """Find the setting with the least out-of-fold Brier score, and return it with its fits."""
    learner = LEARNERS[recipe.method.name]
    folds = folds_of(recipe, data)
    if folds is None:
        raise _too_few(recipe)

    def fit_all(rows: Bools) -> Sequence[Scorer | BiocombError]:
        made = attempt(_fit, recipe, learner.settings, data.where(rows))
        return [made] * len(learner.settings) if isinstance(made, BiocombError) else made

    def loss(fits: CrossFit[Scorer]) -> float:
        scores = fits.out_of_fold(lambda fit, held: fit.score(data.where(held).cells).plain)
        errors = np.nan_to_num(learner.as_risk(scores) - data.is_case)  # a fold fails for all
        return float(np.average(errors**2, weights=data.design.weights))

    tried = zip(learner.settings, cross_fit(fit_all, folds), strict=True)
    return min(tried, key=lambda pair: loss(pair[1]))


def _fit(recipe: Recipe, settings: Sequence[Any], data: Dataset) -> list[Scorer]:
    """Learn the preprocessing on these rows, and fit one model for each setting."""
    data = usable_rows(recipe.preprocessing, data, final=False)
    preprocessor, terms = recipe.preprocessing.learn(data.cells, data.is_case)
    seed = int(generator(recipe.seed, "comparator").integers(2**31))
    fits = LEARNERS[recipe.method.name].fit(settings, terms.T, data.design, seed)
    return [_LearnedScorer(preprocessor, (), predict=predict) for predict in fits]


def _too_few(recipe: Recipe) -> DataError:
    return DataError(
        f"{recipe.method.name} is tuned by an inner cross-validation, which needs at least 3 cases "
        "and 3 controls in every training set. Add subjects."
    )
