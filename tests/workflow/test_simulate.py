import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from biocomb_cli.engine.simulation.designs import DESIGNS
from biocomb_cli.workflow.simulate import simulate
from tests import oracles

# The sum of every column of `biocomb simulate DESIGN --n 50 --seed 1` in version 0.1.0.
RELEASED = {
    "contaminated": 50.6387878727,
    "lognormal": 1807.9652500741,
    "outliers": 32.3838935475,
    "multicenter": 190.3838935475,
    "heterogeneous": 233.4275067211,
    "unequal": 115.5709909592,
    "censored": 68.2308087983,
    "equicorrelated": 39.9519951418,
}


def drawn(design, *settings, rows=40_000):
    return pd.DataFrame(simulate(design, rows, 0, None, settings))


def classes(frame, columns=("x1", "x2")):
    return [frame.loc[frame["outcome"] == label, list(columns)] for label in (0, 1)]


@pytest.mark.parametrize("design", RELEASED)
def test_the_defaults_draw_what_they_always_did(design):
    cells = pd.DataFrame(simulate(design, 50, 1)).to_numpy().ravel()
    total = sum(float(str(cell).lstrip("<>")) for cell in cells)
    assert total == pytest.approx(RELEASED[design], abs=1e-9)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_listed_settings_are_the_defaults(biocomb, design):
    lines = biocomb("simulate", design, "--list").out.splitlines()
    assert set(lines) <= set(biocomb("simulate", "--list").out.splitlines())
    options = [word for line in lines[1:] for word in line.split()[:2]]
    assert options.count("--set") == len(DESIGNS[design].parameters)
    plain = biocomb("simulate", design, "--n", 20).out
    assert biocomb("simulate", design, "--n", 20, *options).out == plain != ""


@pytest.mark.parametrize(
    ("link", "intercept", "low", "high"),
    [
        ("logistic", -1.75, 0.155, 0.185),
        ("piecewise", -5.25, 0.145, 0.185),
        ("logistic", 1.75, 0.81, 0.84),
        ("piecewise", 0.6, 0.74, 0.825),
    ],
)
def test_the_intercepts_give_about_the_papers_prevalences(link, intercept, low, high):
    assert (
        low < drawn("outliers", f"link={link}", f"intercept={intercept}")["outcome"].mean() < high
    )


@pytest.mark.parametrize("design", ["outliers", "multicenter"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_the_share_of_outliers_sets_the_variance(design, share):
    variance = drawn(design, f"share={share}")["x1"].var()
    assert variance == pytest.approx(0.2 + 1.8 * share, rel=0.04)


@pytest.mark.parametrize(
    ("panel", "means", "sds", "correlation"),
    [
        ("b", (0, 0, 2, 2), (3, 2, 3, 6), 0.3),
        ("c", (1, 1, 1.1, 1.1), (0.2, 0.5, 1.2, 0.7), 0.3),
        ("f", (1.5, 1, 1.7, 1.2), (0.2, 0.5, 0.7, 1.2), 0.7),
    ],
)
def test_a_panel_has_the_captions_moments(panel, means, sds, correlation):
    both = classes(drawn("unequal", f"panel={panel}"))
    errors = (np.ravel([each.mean() for each in both]) - means) / sds
    assert np.abs(errors).max() < 0.03
    assert np.ravel([each.std() for each in both]) == pytest.approx(sds, rel=0.06)
    of_the_copula = 6 / np.pi * np.arcsin(correlation / 2)
    assert spearmanr(both[1])[0] == pytest.approx(of_the_copula, abs=0.02)


@pytest.mark.parametrize("family", ["normal", "gamma"])
def test_censored_markers_have_the_aucs_asked_for(biocomb, family):
    settings = f"family={family}", "auc1=0.9", "auc2=0.6", "correlation=0.5", "limits=false"
    ran = biocomb("simulate", "censored", "--n", 4000, *(f"--set={each}" for each in settings))
    controls, cases = classes(pd.read_csv(io.StringIO(ran.out)))
    aucs = [oracles.pair_auc(cases[x].to_numpy(), controls[x].to_numpy()) for x in cases]
    assert aucs == pytest.approx([0.9, 0.6], abs=0.025)
    assert spearmanr(cases)[0] == pytest.approx(0.483, abs=0.05)


@pytest.mark.parametrize(("design", "confounder"), [("confounded", "center"), ("aged", "age")])
def test_the_third_marker_tells_of_disease_only_through_the_confounder(design, confounder):
    frame = drawn(design)
    markers = frame[["x1", "x2", "x3"]]
    assert np.corrcoef(frame["x3"], frame["outcome"])[0, 1] > 0.25
    terms = np.column_stack((frame["outcome"], frame[confounder], np.ones(len(frame))))
    fitted = np.linalg.lstsq(terms, markers, rcond=None)[0]
    assert fitted[0] == pytest.approx([1, 0.5, 0], abs=0.04)
    assert np.cov((markers - terms @ fitted).T) == pytest.approx(np.eye(3), abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("", "Name a DESIGN"),
        ("outlier --list", "Did you mean 'outliers'"),
        ("outliers --set share", "needs KEY=VALUE"),
        ("outliers --set shar=0", "Did you mean 'share'"),
        ("outliers --set share=1.5", "a number from 0 to 1; got '1.5'"),
        ("outliers --set share=nan", "a number from 0 to 1"),
        ("outliers --set link=probit", "piecewise or logistic"),
        ("outliers --set n=5", "Use --n"),
        ("censored --set limits=2", "true or false"),
        ("lognormal --set share=0", "has no parameters"),
        ("confounded --n 11", "each centre needs two"),
    ],
)
def test_a_bad_request_names_its_fix(biocomb, arguments, said):
    ran = biocomb("simulate", *arguments.split())
    assert (ran.code, ran.out) == (2, "")
    assert said in ran.err
