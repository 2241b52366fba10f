"""The field problems and their kin. No test runs a solver, or shows what a held-out problem is."""

import math
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import stats

from benchmarks.problems.field import FIELD
from benchmarks.problems.held_out import HELD_OUT
from benchmarks.problems.practice import PRACTICE, finite_queue_wait
from benchmarks.problems.scored import is_active, uniforms
from meshpoll_engine.spec import read_spec

OURS = PRACTICE | HELD_OUT
PROBLEMS = FIELD | OURS
SEEDS = np.arange(1, 2001, dtype=np.int32)

# From the problems' first implementation, which shares no code with this one.
STARTS = {
    "branin": 24.13,
    "hartmann6": -0.505315,
    "ackley5": 17.8878,
    "gramacy": 1.4,
    "buffers": -0.674578,
    "shifts": 127.4,
}
SIMOPT_STARTS = {
    "SSCONT-1": 624.403,
    "IRONORE-1": -119244,
    "DYNAMNEWS-1": -120,
    "FACSIZE-1": 900,
    "CONTAM-2": 5,
    "TABLEALLOCATION-1": -5121.75,
}
# simoptlib is not in the `test` extra, and CI allows no skips, so without it these are left out.
SIMOPT = [pytest.param(n, marks=pytest.mark.slow) for n in SIMOPT_STARTS if find_spec("simopt")]
WITHOUT_SIMOPT = [*STARTS, *OURS]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_engine_starts_where_the_problem_does(name):
    problem = PROBLEMS[name]
    assert read_spec({**problem.spec, "budget": {"replications": 100}}).start == problem.start


@pytest.mark.parametrize("name", [*STARTS, *SIMOPT])
def test_a_field_problem_starts_at_its_stated_value(name):
    assert FIELD[name].start_value == pytest.approx((STARTS | SIMOPT_STARTS)[name], rel=5e-6)
    assert FIELD[name].is_feasible(FIELD[name].start)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("branin", (math.pi, 2.275)),
        ("hartmann6", (0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573)),
        ("ackley5", (0,) * 5),
        ("gramacy", (0.1954, 0.4044)),
    ],
)
def test_a_function_has_its_best_value_at_its_published_minimum(name, point):
    assert FIELD[name].truth(point).objective == pytest.approx(FIELD[name].best, abs=1e-5)
    assert FIELD[name].gap_left(point) < 1e-5


@pytest.mark.parametrize("name", WITHOUT_SIMOPT)
def test_replications_have_the_stated_means(name):
    problem = PROBLEMS[name]
    for point in filter(None, [problem.start, problem.best_point]):
        truth, rows = problem.truth(point), problem.sample(point, SEEDS)
        errors = rows.std(axis=0) / math.sqrt(len(rows))
        means = np.array([truth.objective, *truth.means])
        assert np.all(abs(rows.mean(axis=0) - means) <= 4 * errors + 1e-9 * abs(means))


@pytest.mark.parametrize("name", ["gramacy", *(name for name in OURS if OURS[name].limits)])
def test_responses_with_limits_have_the_stated_deviations(name):
    problem = PROBLEMS[name]
    point = problem.best_point or problem.start
    deviations = problem.sample(point, SEEDS)[:, 1:].std(axis=0).tolist()
    assert deviations == pytest.approx(problem.truth(point).deviations, rel=0.1)


@pytest.mark.parametrize("name", [*WITHOUT_SIMOPT, *SIMOPT])
def test_a_replication_does_not_depend_on_the_others_in_its_request(name):
    problem = PROBLEMS[name]
    together = problem.sample(problem.start, SEEDS[:10])
    assert together.shape == (10, 1 + len(problem.limits))
    assert problem.sample(problem.start, SEEDS[7:9]) == pytest.approx(together[7:9])


@pytest.mark.parametrize("name", OURS)
def test_noise_is_alike_at_nearby_points_only_where_seeds_are_shared(name):
    problem = OURS[name]
    point = problem.best_point
    index = next(i for i, value in enumerate(point) if not isinstance(value, str))
    step = 1 if isinstance(point[index], int) else point[index] / 1000
    nearby = (*point[:index], point[index] + step, *point[index + 1 :])
    correlation = np.corrcoef([problem.sample(p, SEEDS)[:, -1] for p in (point, nearby)])[0, 1]
    assert correlation > 0.8 if problem.shares_seeds else abs(correlation) < 0.1


def _moved(problem, random):
    """The best point with a few variables changed, by a little or by a lot."""
    values, reach = {}, random.choice([0.01, 0.1, 1])
    for variable, value in zip(problem.variables, problem.best_point, strict=True):
        value = variable["start"] if value is None else value
        moves = random.random() < 2.5 / len(problem.variables)
        if moves and "values" in variable:
            value = str(random.choice(variable["values"]))
        elif moves:
            low, high = variable["low"], variable["high"]
            value = min(max(value + reach * (high - low) * random.normal(), low), high)
            value = round(value) if variable.get("type") == "integer" else value
        values[variable["name"]] = value if is_active(variable, values) else None
    return tuple(values.values())


@pytest.mark.parametrize("name", OURS)
def test_no_feasible_point_is_found_to_beat_the_best(name):
    problem, random = OURS[name], np.random.default_rng(1)
    rounding = 1e-4 * (problem.start_value - problem.best)
    assert problem.is_feasible(problem.start)
    assert problem.is_feasible(problem.best_point)
    assert problem.truth(problem.best_point).objective == pytest.approx(problem.best, abs=rounding)
    for point in (_moved(problem, random) for _ in range(20)):
        truth = problem.truth(point)
        if problem.fits(point) and np.all(np.less_equal(truth.means, [*problem.limits.values()])):
            assert truth.objective > problem.best - rounding


def test_a_limit_may_be_broken_by_three_hundredths_of_the_noise():
    # On this ray, the second constraint is 2x² − 1.5, and its noise has a deviation of 0.1.
    within, beyond = ((math.sqrt((1.5 + excess) / 2),) * 2 for excess in (0.0029, 0.0031))
    problem = FIELD["gramacy"]
    assert problem.gap_left(within) == pytest.approx((sum(within) - 0.5998) / (1.4 - 0.5998))
    assert not problem.is_feasible(beyond)
    assert problem.gap_left(beyond) == 1


def test_a_point_that_breaks_a_linear_constraint_counts_as_the_start():
    assert FIELD["buffers"].gap_left((4, 4, 4, 4, 4)) == 1


def test_no_point_leaves_more_than_twice_the_gap():
    assert FIELD["branin"].gap_left((-5, 0)) == 2


def test_a_queue_with_many_lines_waits_as_erlang_says():
    # With two servers that are busy a share ρ of the time, the wait is ρ² / (1 − ρ²) services.
    assert finite_queue_wait(0.4, 3, servers=2, lines=100) == pytest.approx(3 * 0.36 / 0.64)


def test_random_numbers_are_uniform_and_uncorrelated():
    numbers = uniforms(SEEDS, 5)
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > 0.01
    columns = np.hstack([numbers[1:], numbers[:-1]])
    assert np.corrcoef(columns.T) == pytest.approx(np.eye(10), abs=0.09)
