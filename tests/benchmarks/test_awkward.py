"""The second suite: its specs are accepted, its optima are right, and its noise is as stated."""

import numpy as np
import pytest

from benchmarks.problems.awkward import AWKWARD
from meshpoll_engine.spec import read_spec

pytestmark = pytest.mark.filterwarnings("error")
each_problem = pytest.mark.parametrize("name", AWKWARD)

SEEDS = np.arange(1, 40_001, dtype=np.int32)


def checked_spec(problem):
    return read_spec({**problem.spec, "budget": {"replications": 1000}})


def rival(problem, space, random):
    """A point at a random distance from the optimum, from a thousandth of the range to all."""
    reach, values = 10 ** random.uniform(-3, 0), []
    for variable, built, best in zip(problem.variables, space.variables, problem.best, strict=True):
        anywhere = built.drawn(random)
        if best is None or variable.get("type") == "choice":
            values.append(anywhere if best is None or random.random() < reach else best)
        else:
            value = best + reach * (anywhere - best)
            values.append(round(value) if variable.get("type") == "integer" else value)
    if any("==" in constraint for constraint in problem.constraints):
        values = [value / sum(values) for value in values]
    return space.activated(tuple(values))


@each_problem
def test_the_spec_is_accepted_and_holds_the_start_and_the_optimum(name):
    problem = AWKWARD[name]
    spec = checked_spec(problem)
    assert spec.start == problem.start
    for variable, value in zip(spec.space.variables, problem.best, strict=True):
        assert value is None or variable.holds(value)
    assert problem.feasible(problem.start)
    assert problem.gap_left(problem.start) == 1
    assert problem.gap_left(problem.best) == 0


@each_problem
def test_no_feasible_point_beats_the_optimum(name):
    problem, random = AWKWARD[name], np.random.default_rng(1)
    space, sign = checked_spec(problem).space, 1 if problem.goal == "minimize" else -1
    rivals = [rival(problem, space, random) for _ in range(600)]
    values = [sign * problem.mean(point) for point in rivals if problem.feasible(point)]
    assert len(values) > 100
    assert min(values) >= sign * problem.mean(problem.best) - 1e-9


@pytest.mark.parametrize("name", ["service-level", "ball"])
def test_on_a_curved_boundary_the_optimum_meets_lagranges_condition(name):
    problem = AWKWARD[name]
    best, steps = np.array(problem.best), 1e-6 * np.eye(len(problem.best))
    mean, excess = (
        np.array([function(best + step) - function(best - step) for step in steps])
        for function in (problem.mean, problem.excess)
    )
    assert problem.excess(problem.best) == pytest.approx(0, abs=1e-12)
    assert mean / np.linalg.norm(mean) == pytest.approx(-excess / np.linalg.norm(excess), abs=1e-6)


@each_problem
def test_replications_average_to_the_mean(name):
    problem = AWKWARD[name]
    for point in (problem.start, problem.best):
        samples = problem.sample(point, SEEDS).reshape(len(SEEDS), -1)
        assert samples.shape[1] == len(checked_spec(problem).responses)
        error = np.nanstd(samples[:, 0]) / np.sqrt(len(SEEDS))
        assert np.nanmean(samples[:, 0]) == pytest.approx(problem.mean(point), abs=4 * error)


def test_the_service_level_is_just_met_at_the_optimum():
    problem = AWKWARD["service-level"]
    assert problem.sample(problem.best, SEEDS)[:, 1].mean() == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "point"),
    [("service-level", (9, 6, 2)), ("crashes", (2.2, 1.7, 1.2, 2.7)), ("ball", (-1, 1, -1, -2))],
)
def test_an_infeasible_answer_gains_nothing(name, point):
    assert AWKWARD[name].gap_left(point) == 1


def test_the_crashing_region_fails_every_replication():
    assert np.isnan(AWKWARD["crashes"].sample((2.2, 1.7, 1.2, 2.7), SEEDS)).all()


@pytest.mark.parametrize(("name", "correlation"), [("common-noise", 1), ("kinks", 0)])
def test_whether_points_share_the_noise_of_a_seed(name, correlation):
    problem = AWKWARD[name]
    samples = [problem.sample(point, SEEDS) for point in (problem.start, problem.best)]
    assert np.corrcoef(samples)[0, 1] == pytest.approx(correlation, abs=0.1)
