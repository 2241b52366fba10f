import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.stats import norm

from meshpoll_engine.models.additive import drawn_curves
from meshpoll_engine.models.cubic import Cubic
from meshpoll_engine.models.gaussian_process import Data, Process, fitted_parameters
from meshpoll_engine.models.quadratic import taylor_fit
from meshpoll_engine.models.warping import warped
from meshpoll_engine.solvers.papers.miso.targets import log_expected_improvement
from meshpoll_engine.space.hypercubes import symmetric_latin_hypercube

SEEDS = st.integers(0, 1000)


def grown(sites):
    cubic = Cubic(sites[:1])
    for site in sites[1:]:
        cubic = cubic.extended(site)
    return cubic


def interpolated(cubic, values, positions):
    squares = cdist(positions, cubic.sites, "sqeuclidean")
    return cubic.fit(values[:, None]).at(positions, squares)[:, 0]


@given(size=st.integers(2, 8), more=st.integers(1, 40), seed=SEEDS)
def test_the_updated_interpolant_is_scipy_s(size, more, seed):
    random = np.random.default_rng(seed)
    sites, positions = random.random((size + more, size)), random.random((9, size))
    values = np.sin(3 * sites.sum(axis=1))
    expected = RBFInterpolator(sites, values, kernel="cubic", degree=1)(positions)
    assert interpolated(grown(sites), values, positions) == pytest.approx(expected, abs=1e-4)


def test_the_power_is_the_inverse_of_mu_from_the_augmented_system():
    points = np.random.default_rng(1).random((13, 3))
    tail = np.column_stack([points, np.ones(13)])
    system = np.block([[cdist(points, points) ** 3, tail], [tail.T, np.zeros((4, 4))]])
    mu = np.linalg.solve(system, np.eye(17)[12])[12]
    assert grown(points[:12]).power(points[12:]) == pytest.approx([1 / mu])


def test_sites_in_a_plane_and_sites_that_nearly_coincide_are_interpolated():
    random = np.random.default_rng(2)
    flat = np.vstack([random.random((20, 2)), 0.5 + 1e-9 * random.random((40, 2))])
    sites, values = np.column_stack([flat, 1 - flat.sum(axis=1)]), np.exp(flat @ [1, 2])
    assert interpolated(grown(sites), values, sites) == pytest.approx(values, abs=1e-5)


@given(size=st.integers(1, 6), count=st.integers(1, 15), seed=SEEDS)
def test_a_symmetric_latin_hypercube_is_both(size, count, seed):
    sites = symmetric_latin_hypercube(size, count, np.random.default_rng(seed))
    assert (np.arange(count) == np.sort(np.floor(count * sites), axis=0).T).all()
    assert cdist(sites, 1 - sites).min(axis=1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("gain", "error"), [(0, 1), (2, 0.5), (-3, 1), (-0.2, 0.02), (5, 0.01)])
def test_expected_improvement_is_its_integral(gain, error):
    ends = max(gain - 10 * error, 0), max(gain, 0) + 10 * error
    integral, _ = quad(lambda v: v * norm.pdf(v, gain, error), *ends, epsabs=0)
    ours = log_expected_improvement(np.array([gain]), np.array([error]))
    assert ours == pytest.approx([np.log(integral)])


def test_kriging_learns_which_variable_matters_and_knows_its_errors():
    sites, positions = np.random.default_rng(3).random((2, 30, 3))
    data = Data.exact(sites, np.sin(6 * sites[:, 1]))
    parameters = fitted_parameters(data, fitted_parameters(data))
    assert np.exp(parameters[1] - max(parameters[0], parameters[2])) > 20
    values, errors = Process(data, parameters).at(positions)
    assert (np.abs(values - np.sin(6 * positions[:, 1])) < 4 * errors).all()
    assert errors.max() < 0.05


def test_only_values_that_need_it_are_warped():
    sites = np.random.default_rng(4).random((40, 2))
    slope = sites @ [1, 2]
    assert warped(Cubic(sites), slope) == pytest.approx(
        (slope - slope.min()) / np.ptp(slope), abs=1e-3
    )
    assert np.corrcoef(warped(Cubic(sites), 1e9**slope), slope)[0, 1] > 0.98


@pytest.mark.parametrize(("coupling", "count"), [(0, 16), (1, 40)])
def test_a_quadratic_is_recovered_and_from_fewer_sites_if_it_is_separable(coupling, count):
    random = np.random.default_rng(5)
    slope, root, offsets = (random.normal(size=shape) for shape in (6, (6, 6), (count, 6)))
    curvature = np.diag(np.arange(1.0, 7)) + coupling * root @ root.T
    rises = offsets @ slope + ((offsets @ curvature) * offsets).sum(axis=1) / 2
    model = taylor_fit(offsets, rises, radius=0.1)
    assert model.slope == pytest.approx(slope, abs=0.01)
    assert model.curvature == pytest.approx(curvature, abs=0.01)


def test_the_additive_model_finds_each_variable_s_best_of_several_dips():
    random, bests = np.random.default_rng(6), np.array([0.2, 0.5, 0.9, 0.65])
    sites, asked = random.random((80, 4)), np.tile(np.linspace(0, 1, 101)[:, None], 4)
    values = (4 * (sites - bests) ** 2 - np.cos(20 * (sites - bests))).sum(axis=1)
    curves = drawn_curves(sites, values, asked, 0, random)
    assert asked[curves.argmin(axis=0), 0] == pytest.approx(bests, abs=0.02)
