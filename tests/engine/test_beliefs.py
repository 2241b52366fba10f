"""The default solver's models and moves, against closed forms and known truths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.special import ndtr

from meshpoll_engine.models.gaussian_process import Data, Likelihood, Process, first_parameters
from meshpoll_engine.models.response import Fit, Observed, modelled
from meshpoll_engine.models.scales import Tail, TwoValued
from meshpoll_engine.solvers.auto.moves import Moves
from meshpoll_engine.solvers.auto.penalties import penalized
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.expression import excess
from meshpoll_engine.spec import read_spec
from tests.support import spec

GRID = np.linspace(-0.9, 0.9, 7)[:, None]


def singles(sites, values, groups=None):
    groups = np.arange(len(values)) if groups is None else groups
    return Observed(sites, values, 0 * values, np.ones(len(values)), groups)


def learning_data(count=24):
    random = np.random.default_rng(3)
    sites, (values, levels) = random.uniform(-1, 1, (count, 2)), random.normal(size=(2, count))
    return Data(sites, values, np.ones(count), np.ones(count), np.arange(count) // 4, levels)


def test_the_likelihood_with_learned_noise_has_the_slopes_that_finite_differences_give():
    data = learning_data()
    parameters = first_parameters(data) + 0.3
    expected = approx_fprime(parameters, lambda p: Likelihood(data, p).deviance(), 1e-6)
    assert Likelihood(data, parameters).deviance_slopes() == pytest.approx(expected, abs=1e-3)


def test_a_site_left_out_gets_the_forecast_of_a_process_without_it():
    given = learning_data()
    data = Data(given.sites, given.values, given.errors, given.loads, np.arange(24), unit=1.0)
    parameters = first_parameters(data)
    means, errors = Process(data.only(np.arange(1, 24)), parameters).at(data.sites[:1])
    left_out = [column[0] for column in Process(data, parameters).left_out()]
    assert left_out == pytest.approx([means[0], errors[0] ** 2], rel=1e-5)


@pytest.mark.parametrize("shared", [0.0, 0.95])
def test_the_noise_and_the_share_of_it_that_seeds_explain_are_learned(shared):
    random, groups = np.random.default_rng(1), np.arange(120) // 4
    sites = random.uniform(-1, 1, (120, 1))
    noise = shared**0.5 * random.normal(size=30)[groups]
    noise += (1 - shared) ** 0.5 * random.normal(size=120)
    found = modelled(singles(sites, 3 * sites[:, 0] + noise, groups), 1, Fit(), True, False)
    variance, share = found.noise(0)
    assert variance * found.scale.width**2 == pytest.approx(1, rel=0.5)
    assert share == pytest.approx(shared, abs=0.15)


def test_the_chance_behind_a_zero_or_one_response_is_recovered():
    random = np.random.default_rng(2)
    sites = random.uniform(-1, 1, (100, 1))
    shares = random.binomial(5, ndtr(2 * sites[:, 0])) / 5
    seen = Observed(sites, shares, shares * (1 - shares), np.full(100, 5.0), np.arange(100))
    found = modelled(seen, 1, Fit(), True, True)
    assert found.scale == TwoValued(pytest.approx(0), pytest.approx(1))
    forecast = found.scale.values(found.process.means(GRID))
    assert forecast == pytest.approx(ndtr(2 * GRID[:, 0]), abs=0.08)


def test_a_skewed_response_under_a_limit_is_forecast_by_its_mean_and_not_its_median():
    random = np.random.default_rng(4)
    sites = random.uniform(-1, 1, (250, 1))
    values = np.exp(3 * sites[:, 0]) * random.exponential(size=250)  # the median is 0.69 of it
    found = modelled(singles(sites, values), 1, Fit(), True, True)
    ratios = found.scale.values(found.process.means(GRID[2:])) / np.exp(3 * GRID[2:, 0])
    assert ratios.mean() == pytest.approx(1, abs=0.15)


@given(st.lists(st.integers(-1000, 1000), min_size=3), st.sampled_from([1, -1]))
def test_a_bent_scale_gives_the_values_back(numbers, side):
    values = np.array(numbers, float)
    scale = Tail.of(values, side, 0.5)
    assert scale.values(scale.heights(values)) == pytest.approx(values, abs=1e-6)


def test_a_penalty_is_told_from_a_rare_event_that_strikes_any_point():
    scores, none = np.append(np.linspace(0, 1, 20), [1e6, 1e6 + 1]), np.zeros(22)
    assert np.flatnonzero(penalized(scores, none, np.arange(22))).tolist() == [20, 21]
    assert not penalized(scores, none, np.arange(22) % 20).any()


MIXED = [
    {"name": "x", "low": -2, "high": 3},
    {"name": "n", "type": "integer", "low": 0, "high": 9},
    {"name": "kind", "type": "choice", "values": ["a", "b", "c"]},
    {"name": "y", "low": 0, "high": 1, "when": "kind == 'b'"},
]
CONDITIONS = [
    "x * x + n <= 12",
    "max(x, n / 3) - abs(x - 1) < 2",
    "kind != 'c' or n * n >= 4",
    "(x if kind == 'a' else sqrt(n)) <= 2 or not x * n < 9",
    "x < 0 or -4 <= x * n <= 10",
]


@given(st.sampled_from(CONDITIONS), st.integers(0, 10**6))
def test_a_condition_on_many_positions_agrees_with_each_on_its_own(condition, seed):
    space = read_spec(spec(variables=MIXED, constraints=[condition])).space
    box, (barrier,) = Box(space, (1, 1, 1)), space.barriers
    positions = box.spread(np.random.default_rng(seed).random((20, box.size)), box.low)
    points = [(x, round(n), "abc"[int(k)], None) for x, n, k in _values(box, positions)]
    expected = [excess(barrier.condition, point) <= 0 for point in points]
    assert box.inside_barriers(positions).tolist() == expected


def _values(box, positions):
    shares = (positions - box.low) / (box.high - box.low)
    return zip(5 * shares[:, 0] - 2, 9 * shares[:, 1], positions[:, 3], strict=True)


@given(st.integers(0, 10**6))
def test_moves_keep_a_sum_of_integers(seed):
    variables = [{"name": name, "type": "integer", "low": 0, "high": 10} for name in "abc"]
    study = read_spec(spec(variables=variables, constraints=["a + b + c == 12"]))
    box = Box(study.space, (1, 1, 1))
    here = box.positions([study.start])
    found = Moves(box, study.start, here, np.random.default_rng(seed)).around(here, 100)
    assert len(found) > 10
    assert 10 * (found - box.low).sum(axis=1) == pytest.approx(12)
