"""Other classifiers, as their users would tune them. Each gives the test rows' scores."""

import subprocess
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import lightgbm
import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, lars_path
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.svm import SVC

from biocomb_cli.engine.methods.additive.method import Additive
from biocomb_cli.workflow.comparators import l1_options
from tests import builders, oracles
from tests.benchmarks.timing import require_r, sized

FOLDS = StratifiedKFold(5, shuffle=True, random_state=0)
MOST_MARKERS_FOR_MGCV = 20
_MGCV = """
suppressMessages(library(mgcv))
requests <- file("stdin", "r")
while (length(path <- readLines(requests, 1))) {
  rows <- read.csv(path, header = FALSE)
  training <- rows[!is.na(rows$V1), ]
  smooth <- sapply(training[-1], function(values) length(unique(values)) >= 10)
  terms <- ifelse(smooth, sprintf("s(%s, k = 5, bs = 'cs')", names(smooth)), names(smooth))
  model <- suppressWarnings(gam(reformulate(terms, "V1"), binomial, training, method = "REML"))
  cat(sprintf("%.17g", predict(model, rows[is.na(rows$V1), -1, drop = FALSE])), "\\n")
  flush(stdout())
}
"""


def standardized(training, is_case, test):
    """Both as arrays, with the training medians for missing cells."""
    parts = training.to_numpy(float), test.to_numpy(float)
    medians = np.nanmedian(parts[0], axis=0)
    training, test = (np.where(np.isnan(part), medians, part) for part in parts)
    means, spreads = training.mean(axis=0), training.std(axis=0, ddof=1)
    spreads[spreads == 0] = 1
    return (training - means) / spreads, (test - means) / spreads


def transformed(training, is_case, test):
    """Both as `additive` gets them: imputed, winsorised, transformed and standardised."""
    own, new = (
        builders.dataset(part.fillna(training.median()).T, np.zeros(len(part)))
        for part in (training, test)
    )
    preprocessor, terms = builders.recipe(Additive(), own).preprocessing.learn(own.cells, is_case)
    return terms.T, preprocessor.apply(new.cells).T


def _tuned(model, grid, scoring, training, is_case, test):
    search = GridSearchCV(model, grid, scoring=scoring, cv=FOLDS)
    return search.fit(training, is_case).decision_function(test)


def _penalty_grid(options_for, penalties):
    """A grid for GridSearchCV with one point for each penalty, whatever options it takes."""
    return [{key: [value] for key, value in options_for(each).items()} for each in penalties]


def _in_span(training, test):
    """In the span of the training rows, where a ridge fit is the same and much quicker."""
    axes = np.linalg.svd(training, full_matrices=False)[2].T
    return training @ axes, test @ axes


def logistic(training, is_case, test):
    """With next to no penalty."""
    training, test = _in_span(training, test)
    model = oracles.ridge_regression(1e-6, max_iter=200, tol=1e-8)
    return model.fit(training, is_case).decision_function(test)


def ridge(training, is_case, test):
    training, test = _in_span(training, test)
    model = LogisticRegression(solver="newton-cholesky")
    grid = _penalty_grid(oracles.ridge_options, np.geomspace(1000, 0.01, 11))
    return _tuned(model, grid, "neg_log_loss", training, is_case, test)


def lasso(training, is_case, test):
    model = LogisticRegression(random_state=0)
    grid = _penalty_grid(l1_options, np.geomspace(100, 0.01, 10))
    return _tuned(model, grid, "neg_log_loss", training, is_case, test)


def svm(training, is_case, test):
    """With a Gaussian kernel, whose widest setting is close to a linear one."""
    grid = {"C": [0.1, 1, 10, 100], "gamma": np.array([0.01, 0.1, 1]) / training.shape[1]}
    return _tuned(SVC(), grid, "roc_auc", training, is_case, test)


def forest(training, is_case, test):
    model = RandomForestClassifier(300, random_state=0)
    return model.fit(training, is_case).predict_proba(test)[:, 1]


def boosting(training, is_case, test):
    """The leaves, the kind of split and the number of trees are those of least log loss."""
    common = {"objective": "binary", "learning_rate": 0.05, "min_data_in_leaf": 5, "lambda_l2": 1}
    common |= {"feature_fraction": 0.5, "bagging_fraction": 0.7, "bagging_freq": 1}
    common |= {"feature_pre_filter": False, "num_threads": 1, "verbose": -1, "seed": 0}
    rows, tried = lightgbm.Dataset(training, is_case, params=common, free_raw_data=False), []
    for leaves, at_random in product((2, 4, 16), (False, True)):
        options = common | {"num_leaves": leaves, "extra_trees": at_random}
        stop = lightgbm.early_stopping(25, verbose=False)
        found = lightgbm.cv(options, rows, sized(500, 5), FOLDS, callbacks=[stop])
        losses = found["valid binary_logloss-mean"]
        tried.append((min(losses), options, int(np.argmin(losses)) + 1))
    _, options, trees = min(tried, key=lambda each: each[0])
    return lightgbm.train(options, rows, trees).predict(test, raw_score=True)


@cache
def _r():
    """One R for all the fits, since it is slow to start. It ends when this process does."""
    require_r("mgcv")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(["Rscript", "-e", _MGCV], **pipes)


def mgcv(training, is_case, test):
    """Shrunken cubic splines, smoothed by REML. None for a wide study."""
    if training.shape[1] > MOST_MARKERS_FOR_MGCV:
        return None
    r = _r()
    outcomes = np.append(is_case, np.full(len(test), np.nan))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        np.savetxt(path, np.column_stack((outcomes, np.vstack((training, test)))), delimiter=",")
        print(path, file=r.stdin, flush=True)
        return np.array(r.stdout.readline().split(), dtype=float)


def lars(size, training, is_case, test):
    """The first markers of the LARS path, refitted by logistic regression."""
    chosen = list(range(training.shape[1]))
    if size < len(chosen):
        chosen = lars_path(training, is_case - is_case.mean(), max_iter=4 * size)[1][:size]
    return logistic(training[:, chosen], is_case, test[:, chosen])
