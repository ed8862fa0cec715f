import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from biocomb_cli import BiocombError, fit
from biocomb_cli.config.sections import TOP_LEVEL
from biocomb_cli.sklearn import BiocombClassifier
from tests import oracles, samples
from tests.builders import PIMA_MARKERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRAIN, TEST = samples.pima(), samples.pima(samples.PIMA_TEST)
X, Y, NEW = TRAIN[PIMA_MARKERS], TRAIN["type"], TEST[PIMA_MARKERS]


@pytest.mark.parametrize(
    ("classifier", "exemptions"),
    [
        (BiocombClassifier(), {}),
        (
            BiocombClassifier("logistic", risk="fitted"),
            {"check_classifiers_train": "predict keeps to the threshold, not to a risk of 0.5"},
        ),
    ],
)
def test_scikit_learns_own_checks(classifier, exemptions):
    results = check_estimator(classifier, expected_failed_checks=exemptions, on_skip=None)
    assert {r["check_name"] for r in results if r["status"] == "xfail"} == set(exemptions)
    assert sum(r["status"] == "passed" for r in results) > 40
    check_dataframe_column_names_consistency("BiocombClassifier", classifier)


def test_it_answers_as_predict_does_for_frames_and_arrays():
    method = {"name": "maxtpr", "fpr": 0.1}
    model = fit(samples.pima_config(method)).model
    expected = model.predict(NEW)
    classifier = BiocombClassifier(method).fit(X, Y)
    assert classifier.result_.summary["validation"]["scheme"] == "none"
    for fitted in (classifier, pickle.loads(pickle.dumps(classifier)), clone(classifier).fit(X, Y)):
        assert list(fitted.decision_function(NEW)) == list(expected.score - model.threshold)
        assert list(fitted.predict(NEW) == "Yes") == list(expected.decision == "positive")
    # Other names deal other inner folds, and so move a cross-validated threshold.
    unfitted = BiocombClassifier(threshold={"from": "train"})
    named, unnamed = clone(unfitted).fit(X, Y), clone(unfitted).fit(X.to_numpy(), list(Y))
    np.testing.assert_allclose(
        unnamed.decision_function(NEW.to_numpy()), named.decision_function(NEW), atol=1e-8
    )


@pytest.mark.parametrize("names", [["row"], ["row", "site"]])
def test_the_index_is_never_a_marker(names):
    outcome = np.arange(100) >= 50
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["a", "b"])
    indexed = noise.assign(row=range(100), site=[1, 2] * 50).set_index(names)[["a", "b"]]
    expected = BiocombClassifier().fit(noise, outcome).decision_function(noise)
    found = BiocombClassifier().fit(indexed, outcome)
    assert list(found.decision_function(indexed)) == list(expected)
    with pytest.raises(ValueError, match="row"):
        BiocombClassifier(data={"markers": ["a", "row"]}).fit(indexed, outcome)


def test_the_index_may_name_the_subjects():
    frame = X.set_index(pd.Index(np.arange(len(X)) // 2, name="subject"))
    outcome = np.arange(len(X)) // 2 % 2
    found = BiocombClassifier("logistic", data={"id": "subject"}).fit(frame, outcome)
    assert found.result_.summary["data"]["subjects"] == 166
    assert found.model_.spec.variables.markers == tuple(PIMA_MARKERS)


def test_it_takes_every_section_of_a_config_and_honours_a_card_and_labels():
    assert set(BiocombClassifier().get_params()) == set(TOP_LEVEL) - {"compare"}
    data = {"outcome": "type", "case": "Yes", "control": ["No"]}
    classifier = BiocombClassifier(data=data, card=True, labels={"title": "Diabetes score"})
    points = classifier.set_params(card__markers=2).fit(X, Y).decision_function(NEW)
    assert set(points % 1) == {0.5} and len(classifier.model_.spec.variables.markers) == 2
    model = classifier.model_
    assert (model.labels.title, model.spec.variables.outcome) == ("Diabetes score", "type")


def test_a_case_of_zero_is_not_passed_over():
    with pytest.raises(ValueError, match=r"data\.case is '0'"):
        BiocombClassifier(data={"case": 0}).fit(X, (Y == "Yes") * 1)


def test_risks_exist_only_when_asked_for_and_are_those_of_logistic_regression():
    assert not hasattr(BiocombClassifier(), "predict_proba")
    found = BiocombClassifier("logistic", risk="fitted").fit(X, Y).predict_proba(NEW)
    oracle = oracles.ridge_regression(0, tol=1e-12).fit(X, Y)
    np.testing.assert_allclose(found, oracle.predict_proba(NEW), atol=1e-6)


def test_a_search_in_a_pipeline_reaches_keys_within_sections():
    method = {"name": "additive", "curves": False}
    pipeline = make_pipeline(SimpleImputer(), BiocombClassifier(method))
    grid = {"biocombclassifier__panel__size": [1, 3], "biocombclassifier__method__penalty": [2]}
    search = GridSearchCV(pipeline, grid, scoring="roc_auc", cv=2, error_score="raise")
    best = search.fit(X.mask(np.eye(*X.shape, dtype=bool)), Y).best_estimator_[-1]
    assert (len(best.model_.spec.variables.markers), best.model_.method.options["penalty"]) == (
        3,
        2,
    )
    assert best.get_params()["panel__size"] == 3 and method == {"name": "additive", "curves": False}
    shorthand = BiocombClassifier().set_params(method__fpr=0.2, method="maxtpr")
    assert shorthand.method == {"name": "maxtpr", "fpr": 0.2}


def test_a_frame_may_hold_labels_censored_cells_and_columns_with_other_roles():
    frame = X.assign(
        glu=X.glu.astype(object).where(X.glu >= 80, "<80"),
        parous=np.where(X.npreg > 0, "yes", "no"),
        outcome=X.bmi.mask(X.index == 3),
        subject=[f"P{n}" for n in X.index],
    )[["glu", "parous", "outcome", "subject"]]
    data = {"id": "subject", "categories": ["parous"], "missing": "median"}
    classifier = BiocombClassifier("logistic", data=data).fit(frame, Y)
    assert classifier.model_.spec.variables.markers == ("glu", "parous", "outcome")
    assert classifier.score(frame, Y) > 0.7
    with pytest.raises(ValueError, match="2 rows of X cannot be scored"):
        classifier.predict(frame.head(2).assign(parous="unknown"))


def test_npi_is_positive_only_where_its_bounds_are():
    frame = samples.simulated("censored", 80)
    markers = frame[["x1", "x2"]]
    classifier = BiocombClassifier("npi").fit(markers, frame.outcome)
    decisions = classifier.model_.predict(markers).decision
    assert "indeterminate" in set(decisions)
    assert list(classifier.predict(markers)) == list(decisions == "positive")


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"method": "maxtrp"}, "Did you mean 'maxtpr'"),
        ({"data": {"case": "No"}}, "takes the greater label"),
        ({"data": {"control": "Yes"}}, "takes the greater label"),
        ({"data": {"outcome": "glu"}}, "among its columns"),
        ({"data": {"time": "age", "horizon": 40}}, "data.time cannot be used"),
        ({"data": {"path": "study.csv"}}, "data.path cannot be used"),
        ({"data": {"sheet": 0}}, "data.sheet cannot be used"),
        ({"data": {"transposed": True}}, "data.transposed cannot be used"),
        ({"data": {"test": "new.csv"}}, "data.test cannot be used"),
        ({"data": pd.DataFrame()}, "Give the rows to `fit`"),
        ({"data": {"markers": ["glucose"]}}, "Did you mean 'glu'"),
    ],
)
def test_bad_input_is_an_error_of_both_libraries(sections, message):
    with pytest.raises(ValueError, match=message) as refusal:
        BiocombClassifier(**sections).fit(X, Y)
    assert isinstance(refusal.value, BiocombError)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "biocomb_cli.sklearn")
    with pytest.raises(ImportError, match=r"pip install 'biocomb\[sklearn\]'"):
        importlib.import_module("biocomb_cli.sklearn")
