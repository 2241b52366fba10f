"""The MISO problems against their known optima, and what their other forms promise."""

import math

import numpy as np
import pytest

from benchmarks.problems.miso import FORMS, PROBLEMS, TABLE_2, crash_axis, crashing, shifted
from meshpoll_engine.spec import read_spec

pytestmark = pytest.mark.filterwarnings("error")
each_problem = pytest.mark.parametrize("name", PROBLEMS)
each_seed = pytest.mark.parametrize("seed", [1001, 1002])

# The numbers of integer and real variables, and the best known value as it is printed.
KNOWN = {
    "p01-rastrigin": (5, 7, "-12.000000"),
    "p02-convex": (4, 4, "0.000000"),
    "p03-sincos": (2, 3, "-529.699642"),
    "p04-linear": (2, 3, "-0.500000"),
    "p05-paviani": (5, 5, "-43.134337"),
    "p06-ackley": (6, 9, "-22.718282"),
    "p07-branin": (1, 1, "0.493981"),
    "p08-dixon-price": (10, 5, "1.000000"),
    "p09-hartmann3": (1, 2, "-3.854901"),
    "p10-ackley60": (30, 30, "-74.598150"),
    "p11-bridge": (5, 5, "-0.9998896"),
    "p12-overspeed": (4, 4, "-0.9999547"),
    "p13-series-parallel": (5, 5, "-0.9999766"),
    "p14-series": (5, 5, "-0.931682"),
}


def sample(problem, count):
    return problem.at(np.random.default_rng(0).random((count, problem.size)))


def allowed(problem, point):
    inside = np.all((problem.low <= point) & (point <= problem.high))
    return inside and not np.any(point[: problem.integers] % 1)


@each_problem
@pytest.mark.parametrize("form", FORMS)
def test_the_solution_has_the_best_known_value(name, form):
    problem = FORMS[form](PROBLEMS[name], 1001)
    integers, reals, printed = KNOWN[name]
    last_digit = 10.0 ** -len(printed.partition(".")[2])
    assert (problem.integers, problem.size) == (integers, integers + reals)
    assert allowed(problem, problem.solution)
    assert problem.value(problem.solution) == pytest.approx(float(printed), abs=last_digit)
    assert problem.optimum == pytest.approx(float(printed), abs=last_digit)


@each_problem
@pytest.mark.parametrize("form", ["plain", "shifted"])
def test_no_point_near_or_far_is_below_the_optimum(name, form):
    problem = FORMS[form](PROBLEMS[name], 1001)
    far = sample(problem, 200)
    near = problem.solution + (far - problem.solution) * 1e-3
    near[:, : problem.integers] = problem.solution[: problem.integers]
    assert all(problem.value(point) > problem.optimum - 1e-6 for point in [*far, *near])


@each_problem
def test_a_spec_takes_the_variables(name):
    study = {"name": name, "objectives": [{"name": "f"}], "budget": {"replications": 500}}
    read_spec({**study, "variables": PROBLEMS[name].variables})


def test_every_whole_number_gets_an_equal_share_of_the_cube():
    problem = PROBLEMS["p01-rastrigin"]
    shares = (0, 0.19, 0.21, 0.5, 0.79, 0.81, 1)
    assert [problem.at(np.full(12, share))[0] for share in shares] == [-1, -1, 0, 1, 2, 3, 3]


def test_no_published_mean_is_below_the_optimum():
    for means in TABLE_2.values():
        assert all(mean >= PROBLEMS[name].optimum for name, mean in means.items())


@each_problem
@each_seed
def test_a_shift_takes_the_optimum_from_zero_the_middle_and_the_bounds(name, seed):
    problem = shifted(PROBLEMS[name], seed)
    low, high = problem.low, problem.high
    binary = (np.arange(problem.size) < problem.integers) & (high - low == 1)
    for landmark in (np.clip(0, low, high), low, (low + high) / 2, high):
        assert np.all((abs(problem.solution - landmark) > 0.05 * (high - low)) | binary)
        assert problem.value(landmark) > problem.optimum + 1e-4


@pytest.mark.parametrize("form", ["shifted", "crashing"])
def test_the_seed_alone_decides_a_form(form):
    problem = PROBLEMS["p02-convex"]
    first, again, other = (
        [*map(FORMS[form](problem, seed).value, sample(problem, 100))] for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again, equal_nan=True)
    assert not np.array_equal(first, other, equal_nan=True)


@each_problem
@each_seed
def test_15_percent_of_the_box_crashes_and_the_rest_is_unchanged(name, seed):
    plain = PROBLEMS[name]
    points = sample(plain, 2000)
    values = np.array([*map(crashing(plain, seed).value, points)])
    crashed = np.isnan(values)
    assert crashed.mean() == pytest.approx(0.15, abs=4 * math.sqrt(0.15 * 0.85 / len(points)))
    assert values[~crashed][:50].tolist() == [*map(plain.value, points[~crashed][:50])]


@each_problem
@each_seed
def test_the_crashes_come_near_the_optimum_in_one_piece(name, seed):
    problem = crashing(PROBLEMS[name], seed)
    width = problem.high - problem.low
    tip, toward = crash_axis(PROBLEMS[name], seed)
    near = tip + 1e-3 * toward * width
    assert allowed(problem, near)
    assert math.isnan(problem.value(near))
    assert np.linalg.norm((near - problem.solution) / width) < 0.06
    crashes = [point for point in sample(problem, 100) if math.isnan(problem.value(point))]
    for share in (0.01, 0.3, 0.7):
        assert all(math.isnan(problem.value(tip + share * (point - tip))) for point in crashes)
