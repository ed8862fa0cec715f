import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from biocomb_cli.engine.measures.roc import sample_curve
from biocomb_cli.engine.methods.grid import Grid
from biocomb_cli.engine.methods.liu import Liu
from biocomb_cli.engine.methods.pauc.kernel_area import KernelArea
from biocomb_cli.engine.methods.pauc.method import PartialAuc
from biocomb_cli.engine.methods.stepwise import Stepdown, Stepwise
from biocomb_cli.engine.optimize.ascent import ascend_in_turn, axes, highest
from biocomb_cli.engine.optimize.binormal import BinormalArea, Moments, bivariate_normal
from biocomb_cli.engine.targets import Range
from biocomb_cli.errors import DataError
from tests import builders, oracles

THETA = np.array([0.3, 1, 0, 0, 0.5, 0.4, 0.2])
GENERIC = np.array([0.31, 0.93, -0.17, 0.08, 0.52, 0.37, 0.23])
RANGES = [(0.0, 0.2), (0.1, 0.5), (0.0, 1.0), (0.6, 1.0)]


@pytest.fixture(scope="module")
def pima():
    return builders.problem(PartialAuc(), builders.pima())


def by_class(trained, data):
    scores = trained.scorer.score(data.cells).plain
    return scores[data.is_case], scores[~data.is_case]


def binormal_area_of(cases, controls, low, high):
    shift = cases.mean() - controls.mean()
    return oracles.binormal_area(shift, cases.std(ddof=1), controls.std(ddof=1), low, high)


def test_pima_values_at_the_reference_direction(pima):
    assert BinormalArea(Moments.of(pima), 0, 0.2)(THETA)[0] == pytest.approx(0.11643620, abs=1e-7)
    kernel = KernelArea(pima, 0, 0.2)
    assert kernel(THETA[None])[0][0] == pytest.approx(0.10731054, abs=1e-5)
    assert kernel.bandwidths(THETA) == pytest.approx([0.320885, 0.470580], abs=5e-7)


def test_pima_optima():
    data = builders.pima()
    parametric = builders.fitted(PartialAuc(fpr=(0.0, 0.2), estimator="parametric"), data)
    assert parametric.solution.objective == pytest.approx(0.11814955, abs=5e-9)
    kernel = builders.fitted(PartialAuc(fpr=(0.0, 0.2)), data)
    assert kernel.solution.objective >= 0.10864
    assert kernel.solution.objective == pytest.approx(
        oracles.kernel_area(*by_class(kernel, data), 0.2), abs=1e-6
    )


@pytest.mark.parametrize(
    ("high", "floor"),
    [(0.1, 0.05940), (0.2, 0.13512), (0.3, 0.22885), (0.4, 0.32841), (0.5, 0.42836)],
)
def test_breast_tissue_floors(reference, high, floor):
    frame = pd.read_csv(reference / "breast_tissue.csv")
    data = builders.dataset(
        frame.drop(columns=["Case #", "Class"]).T, frame["Class"].isin(["car", "fad", "mas"])
    )
    trained = builders.fitted(PartialAuc(fpr=(0.0, high), estimator="parametric"), data)
    assert trained.solution.objective >= floor - 5e-6
    assert trained.solution.objective == pytest.approx(
        binormal_area_of(*by_class(trained, data), 0, high), abs=1e-8
    )


@pytest.mark.parametrize(
    ("shift", "direction", "best", "su_liu"),
    [
        ((3, 3), (1, 0.31285), 0.14321190, 0.13506713),
        ((1, 3), (0.14352, 1), 0.10880818, 0.10730129),
    ],
)
def test_the_papers_first_figure(shift, direction, best, su_liu):
    moments = Moments(
        np.array(shift, float), np.array([[9.0, 3], [3, 4]]), np.array([[1.0, 1], [1, 4]])
    )
    area = BinormalArea(moments, 0, 0.2)
    found = highest(ascend_in_turn(area, axes(2), 1e-15))
    assert found.direction / np.abs(found.direction).max() == pytest.approx(direction, abs=5e-5)
    assert (found.value, area(moments.su_liu())[0]) == pytest.approx((best, su_liu), abs=5e-9)


@pytest.mark.parametrize(("low", "high"), RANGES)
def test_areas_and_gradients_match_direct_integrals(pima, low, high):
    def binormal(point):
        return binormal_area_of(point @ pima.cases, point @ pima.controls, low, high)

    def kernel(point):
        areas = [
            oracles.kernel_area(point @ pima.cases, point @ pima.controls, end, 120)
            for end in (low, high)
        ]
        return areas[1] - areas[0]

    for area, direct, tolerance in (
        (BinormalArea(Moments.of(pima), low, high), binormal, 1e-8),
        (lambda point: [x[0] for x in KernelArea(pima, low, high)(point[None])], kernel, 1e-6),
    ):
        value, gradient = area(GENERIC)
        assert value == pytest.approx(direct(GENERIC), abs=tolerance)
        assert gradient == pytest.approx(
            oracles.central_differences(direct, GENERIC, 1e-5), abs=10 * tolerance
        )


def test_directions_taken_together_get_their_own_areas_despite_wild_values():
    rng, is_case = np.random.default_rng(0), np.arange(200) % 2 == 0
    markers = rng.normal(size=(3, 200)) + is_case
    markers[0, :2], markers[1] = (300, -900), markers[1] * np.where(is_case, 6, 1)
    problem = builders.problem(PartialAuc(), builders.dataset(markers, is_case))
    directions = np.vstack((axes(3), rng.normal(size=(4, 3))))
    area = KernelArea(problem, 0, 0.3)
    areas, gradients = area(directions)
    for direction, value, gradient in zip(directions, areas, gradients, strict=True):
        cases, controls = direction @ problem.cases, direction @ problem.controls
        h0, h1 = oracles.silverman(controls), oracles.silverman(cases)
        # Each case's kernel by Gauss–Hermite nodes, which a wild value cannot stretch.
        z, weights = np.polynomial.hermite_e.hermegauss(150)
        points = np.add.outer(cases, h1 * z)
        survivor = ndtr((controls[:, None, None] - points) / h0).mean(axis=0)
        direct = (np.maximum(0.3 - survivor, 0) @ weights).mean() / weights.sum()
        assert value == pytest.approx(direct, abs=2e-4)
        alone = area(direction[None])
        assert value == pytest.approx(alone[0][0], abs=1e-8)
        assert gradient == pytest.approx(alone[1][0], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (0, -1.2), (0.8, 0), (-0.5, 1), (1, -2), (-1, -1)])
def test_owens_formula_at_its_zeros_and_in_each_quadrant(a, b):
    expected = multivariate_normal(cov=[[1, -0.6], [-0.6, 1]]).cdf([a, b])
    assert bivariate_normal(a, b, -0.6) == pytest.approx(expected, abs=1e-8)


def test_discrete_markers_with_no_interquartile_range_fit():
    rng, is_case = np.random.default_rng(0), np.arange(300) % 2 == 0
    data = builders.dataset(rng.random((2, 300)) < np.where(is_case, 0.6, 0.08), is_case)
    trained = builders.fitted(PartialAuc(fpr=(0.0, 0.2)), data)
    assert (trained.scorer.coefficients > 0).all()
    assert trained.solution.objective == pytest.approx(
        oracles.kernel_area(*by_class(trained, data), 0.2, 800), abs=1e-5
    )


def test_a_tpr_range_is_the_mirrored_fpr_range():
    data = builders.pima()
    trained = builders.fitted(PartialAuc(tpr=(0.9, 1.0), estimator="parametric"), data)
    cases, controls = by_class(trained, data)
    assert trained.solution.objective == pytest.approx(binormal_area_of(-controls, -cases, 0, 0.1))


@pytest.mark.parametrize("method", [Stepwise, Stepdown, Grid])
def test_comparators_find_the_best_of_the_papers_directions(method):
    data, area = builders.simulated("unequal", 80), Range("fpr", 0.0, 0.3)
    first, second = builders.problem(method(), data).markers
    pairs = [pair for a in np.linspace(-1, 1, 201) for s in (1, -1) for pair in ((s, a), (a, s))]
    best = max(
        sample_curve(a * first + b * second, data.is_case).partial_auc(area) for a, b in pairs
    )
    trained = builders.fitted(method(fpr=(0.0, 0.3)), data)
    reached = sample_curve(trained.scorer.score(data.cells).plain, data.is_case).partial_auc(area)
    assert (trained.solution.objective, reached) == pytest.approx((best, best))


def test_liu_maximises_the_ratio_of_variances():
    data = builders.simulated("unequal", 200)
    cases, controls = by_class(builders.fitted(Liu(), data), data)
    angles = np.linspace(0, np.pi, 2000)
    scores = np.column_stack((np.cos(angles), np.sin(angles))) @ data.cells.values
    ratios = scores[:, data.is_case].var(axis=1) / scores[:, ~data.is_case].var(axis=1)
    assert cases.var() / controls.var() == pytest.approx(ratios.max(), rel=1e-5)
    assert cases.mean() > controls.mean()


def test_warnings_and_refusals():
    def warned(estimator, data):
        solution = builders.fitted(PartialAuc(fpr=(0.0, 0.2), estimator=estimator), data).solution
        return {notice.code for notice in solution.notices}

    rng, is_case = np.random.default_rng(0), np.arange(400) % 2 == 0
    normal = rng.normal(size=(21, 400)) + is_case / 2
    assert warned("parametric", builders.dataset(normal[:2], is_case)) == set()
    assert warned("parametric", builders.dataset(np.exp(normal[:2]), is_case)) == {"non_normal"}
    assert warned("parametric", builders.dataset(normal, is_case)) == {"many_markers"}
    assert warned("kernel", builders.dataset(normal[:2, :100], is_case[:100])) == {"small_sample"}
    with pytest.raises(DataError, match=r"covariance within the 200 controls is singular: 'x02'"):
        warned("parametric", builders.dataset([normal[0], normal[1] * is_case], is_case))
    with pytest.raises(DataError, match="more subjects than markers"):
        warned("kernel", builders.dataset(normal[:, :20], is_case[:20]))
