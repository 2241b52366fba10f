"""The parts of the search for a front, against closed forms and other implementations."""

import math
from dataclasses import replace
from itertools import combinations, product

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm

from benchmarks.fronts.parts import misclassified
from meshpoll_engine.inference.beliefs import Beliefs
from meshpoll_engine.inference.fronts.allocation import approximate_errors, pareto_chances
from meshpoll_engine.inference.fronts.filter import efficient
from meshpoll_engine.inference.fronts.measures import hypervolume, measures
from meshpoll_engine.inference.fronts.scale import Scale
from meshpoll_engine.inference.fronts.volume import most_volume
from meshpoll_engine.models.gaussian_process import Data, Likelihood, Process, fitted_parameters
from meshpoll_engine.sampling.score import objective_scores
from meshpoll_engine.solvers.papers.smomads import designs
from meshpoll_engine.solvers.papers.smomads.achievement import Achievement, Levels
from meshpoll_engine.solvers.papers.smomads.gaps import widest_gap
from meshpoll_engine.spec import read_spec
from tests.support import spec

TWO = read_spec(spec(objectives=[{"name": "a"}, {"name": "b"}]))


def beliefs(means, errors):
    means = np.array(means, float)
    return Beliefs(
        [(n,) for n in range(len(means))],
        np.ones(len(means)),
        means,
        errors + 0 * means,
        np.zeros(0),
    )


def achievement(epsilon):
    levels = Levels((0.2, 0.2), (0.6, 0.6), epsilon)
    return Achievement(objective_scores(TWO), Scale((10, 10), (20, 20)), levels)


@pytest.mark.parametrize(
    ("value", "component"), [(10, 1.1), (12, 1), (14, 0.5), (16, 0), (20, -10)]
)
def test_a_component_has_the_dissertations_values_at_the_four_levels(value, component):
    assert achievement(5).at(np.array([value, value]))[0] == pytest.approx(-11 * component)


def test_the_achievement_is_of_the_means_and_not_of_each_replication():
    samples = np.array([[8.0, 14], [20, 14], [np.nan, np.nan]])  # the means are 14 and 14
    assert np.nanmean(achievement(0).values(samples)) == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("design", "rows"), [("factorial", 256), ("central-composite", 25), ("box-behnken", 25)]
)
def test_a_design_for_two_objectives_has_its_textbook_rows_once_each(design, rows):
    coded = np.array([designs.coded_row(design, 2, n) for n in range(designs.size(design, 2))])
    assert len(np.unique(coded, axis=0)) == rows
    assert coded.T @ coded == pytest.approx(np.eye(4) * (coded[:, 0] ** 2).sum())  # orthogonal
    levels = {designs.levels(design, 2, turn) for turn in range(rows)}
    assert len(levels) == rows
    assert all(max(row.aspiration) < min(row.reservation) for row in levels)


def test_the_widest_gap_is_aimed_at_twice_and_then_given_up():
    front, ends = np.array([[0, 1], [0.02, 0.98], [0.98, 0.02], [1, 0]]), (9, 9)
    levels = widest_gap(front, np.zeros((0, 2)), ends)
    assert (*levels.aspiration, *levels.reservation) == pytest.approx((0.02, 0.02, 0.98, 0.98))
    assert widest_gap(front, np.full((1, 2), 0.5), ends) == levels
    assert widest_gap(front, np.full((2, 2), 0.5), ends) is None
    assert widest_gap(front, np.full((2, 2), 0.5), (9, 1)) == 1


def test_the_chance_of_being_efficient_follows_the_normal_distribution():
    pair = beliefs([[0, 0], [1, 2]], 1)
    first_wins = norm.cdf(1 / math.sqrt(2)) * norm.cdf(2 / math.sqrt(2))
    second_wins = norm.cdf(-1 / math.sqrt(2)) * norm.cdf(-2 / math.sqrt(2))
    assert pareto_chances(pair) == pytest.approx([1 - second_wins, 1 - first_wins])
    assert approximate_errors(pair) == pytest.approx((1 - first_wins, second_wins))


@pytest.mark.slow
@pytest.mark.sweep
def test_sampling_the_doubtful_misclassifies_fewer_designs_than_equal_allocation():
    ours, equal = (
        sum(misclassified(a, seed) for seed in range(120)) for a in ("by doubt", "equal")
    )
    assert ours < 0.9 * equal


def test_a_lucky_point_cannot_evict_a_well_known_one_but_a_better_one_does():
    means = [[0, 1], [0.5, 0.5], [1, 0], [0.4, 0.4]]
    lucky = beliefs(means, np.array([[0.01], [0.01], [0.01], [0.2]]))
    assert sorted(efficient(TWO, lucky).points) == [(0,), (1,), (2,)]
    assert sorted(efficient(TWO, beliefs(means, 0.01)).points) == [(0,), (2,), (3,)]


@pytest.mark.parametrize(("error", "kept"), [(1e-6, 4), (0.4, 2)])
def test_a_tail_is_kept_unless_noise_explains_its_gain(error, kept):
    knee = beliefs([[0, 100], [1, 1], [2, 0.5], [3, 0]], error)
    assert sorted(efficient(TWO, knee).points) == [(n,) for n in range(kept)]


def test_a_short_front_has_both_ends_and_a_full_one_its_tail():
    line = [[n, 100 - n] for n in range(101)]
    assert sorted(efficient(replace(TWO, front_size=2), beliefs(line, 0)).points) == [(0,), (100,)]
    waits = [[x, 1 / (x - 1)] for x in 1 + np.geomspace(0.001, 4, 500)]
    assert (499,) in efficient(replace(TWO, front_size=20), beliefs(waits, 0)).points


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=25))
def test_without_noise_the_filter_keeps_exactly_the_undominated(rows):
    kept = [rows[n] for (n,) in efficient(TWO, beliefs(rows, 0)).points]
    beaten = {p for p, q in product(rows, rows) if q != p and q[0] <= p[0] and q[1] <= p[1]}
    assert sorted(kept) == sorted(set(rows) - beaten)


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_the_chosen_few_dominate_nearly_as_much_as_the_best_few(objectives):
    points = np.abs(np.random.default_rng(objectives).normal(size=(14, objectives)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    best = max(moocore.hypervolume(some, ref=1.1) for some in combinations(points, 4))
    assert moocore.hypervolume(points[most_volume(points, 4)], ref=1.1) > 0.95 * best


def test_the_measures_of_a_small_front_match_a_hand_calculation():
    found = measures(np.array([[0.1, 0.8], [0.51, 0.52], [0.52, 0.51], [0.9, 0.3]]))
    area = 0.41 * 0.2 + 0.01 * 0.48 + 0.38 * 0.49 + 0.1 * 0.7
    assert found.hyperarea_difference == pytest.approx(1 - area)
    assert found.hypervolume == pytest.approx(area + 0.1 * 0.9 + 0.1 * 0.7 + 0.01)
    assert (*found.spreads, found.spread) == pytest.approx((0.8, 0.5, 0.4))
    assert (found.distinct_choices, found.cluster) == (3, 4 / 3)


def test_the_hypervolume_of_ten_objectives_is_near_the_exact_one():
    points = np.random.default_rng(1).random((8, 10)) / 2
    assert hypervolume(points, 1.1) == pytest.approx(moocore.hypervolume(points, ref=1.1), rel=0.02)


def noisy_data(count=120):
    random = np.random.default_rng(1)
    sites, groups = random.uniform(-1, 1, (count, 2)), np.arange(count) // 6
    truth = np.sin(3 * sites[:, 0]) + sites[:, 1] ** 2
    noise = 0.5 * random.normal(size=count)[groups] + 0.05 * random.normal(size=count)
    return Data(sites, truth + noise, np.full(count, 0.5), np.ones(count), groups), truth


def test_the_process_has_the_slopes_that_finite_differences_give():
    data, parameters, at = (
        noisy_data(30)[0],
        np.array([-0.4, -0.4, -0.7, -0.4, -1.4, -8.7, -0.7]),
        np.array([0.2, -0.4]),
    )
    process = Process(data, parameters)
    by_parameter = approx_fprime(parameters, lambda p: Likelihood(data, p).deviance(), 1e-6)
    assert Likelihood(data, parameters).deviance_slopes() == pytest.approx(by_parameter, abs=1e-3)
    by_position = approx_fprime(at, lambda x: process.means(x[None])[0], 1e-6)
    assert process.slopes(at[None])[0] == pytest.approx(by_position, abs=1e-4)


def test_the_process_takes_off_the_noise_that_sites_on_one_seed_share():
    data, truth = noisy_data()
    means, _ = Process(data, fitted_parameters(data, fitted_parameters(data))).at_sites()
    assert np.std(means - truth) < 0.04  # each value alone is off by 0.5
