from statistics import fmean, median

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from benchmarks.direct import normal_noise, run_engine
from benchmarks.papers import wsc
from tests.support import run_with_restarts, spec, trail

SELECTIONS = ["rinott", "sas", "ssm"]
MIXED = [
    {"name": "x", "low": -5, "high": 5},
    {"name": "n", "type": "integer", "low": 0, "high": 200},
    {"name": "kind", "type": "choice", "values": ["a", "b", "c"]},
]


def mixed(point):
    """Under "a" the best x is 1.3. The optimum is under "c", which looks poor from there."""
    x, n, kind = point
    floor, best_x = {"a": (3, 1.3), "b": (5, 1.3), "c": (0, -3.1)}[kind]
    return floor + (x - best_x) ** 2 + ((n - 37) / 10) ** 2


def noisy(function, deviation=1.0):
    return lambda point, seeds: function(point) + deviation * normal_noise(point, seeds)


def solve(function, deviation, replications, **changes):
    report, asked = run_engine(spec(replications, **changes), noisy(function, deviation))
    return report.answer.point, [request.point for request in asked]


@pytest.mark.parametrize("selection", SELECTIONS)
def test_the_extended_poll_finds_a_choice_that_needs_other_settings(selection):
    best, _ = solve(mixed, 0.3, 5000, variables=MIXED, solver={"selection": selection})
    assert best[2] == "c"
    assert mixed(best) < 0.3


def test_a_trigger_of_zero_turns_the_extended_poll_off():
    variables = [{**MIXED[0], "start": 1.3, "first_step": 0.1}, {**MIXED[1], "start": 37}, MIXED[2]]
    answers = [
        solve(mixed, 0, 400, variables=variables, deterministic=True, solver={"trigger": trigger})
        for trigger in (0, 50)
    ]
    assert [best[2] for best, _ in answers] == ["a", "c"]


def test_the_mesh_follows_the_given_base_and_powers():
    solver = {"first_step": 1, "mesh_base": 3, "coarsen": 1, "refine": 2}
    variables = [{"name": "x", "start": 0}]
    _, asked = solve(
        lambda p: abs(p[0] - 4), 0, 9, variables=variables, solver=solver, deterministic=True
    )
    # Steps of 1 and 3 succeed, 9 fails, and then it is 1 again.
    assert [x for (x,) in asked] == [0, 1, -1, 4, -2, 13, -5, 5, 3]


@pytest.mark.parametrize(
    "solver",
    [{}, *({"selection": name} for name in SELECTIONS), {"name": "mads", "search": "kernel"}],
    ids=str,
)
@pytest.mark.parametrize(("factor", "goal"), [(2.0**-60, "minimize"), (-1, "maximize")])
def test_scaling_or_negating_the_objective_visits_the_same_points(solver, factor, goal):
    variables = [{"name": "x", "start": 3}, *MIXED[1:]]
    base = spec(1500 if solver else 300, variables=variables, solver=solver)
    report, asked = run_engine(base, noisy(mixed))
    other, other_asked = run_engine(
        {**base, "objectives": [{"name": "cost", "goal": goal}]},
        lambda point, seeds: factor * noisy(mixed)(point, seeds),
    )
    assert trail(other_asked) == trail(asked)
    assert other.answer.estimates["cost"].value == factor * report.answer.estimates["cost"].value
    assert other.answer.gain.value == abs(factor) * report.answer.gain.value > 0


def test_log_variables_of_very_different_sizes_are_both_searched():
    variables = [
        {"name": "tiny", "low": 1e-19, "high": 1e-14, "log": True},
        {"name": "huge", "low": 1e6, "high": 1e9, "log": True},
    ]

    def function(point):
        return np.log10(point[0] / 3e-18) ** 2 - np.log10(point[1])

    best, asked = solve(function, 0.01, 300, variables=variables)
    assert best == (pytest.approx(3e-18, rel=0.3, abs=0), 1e9)
    assert all(1e-19 <= tiny <= 1e-14 and 1e6 <= huge <= 1e9 for tiny, huge in asked)


@pytest.mark.parametrize("scales", [(1, 1), (1e6, 1e6), (1e-6, 1e-6), (1e4, 1e-4)], ids=str)
def test_without_bounds_the_scale_comes_from_the_responses(scales):
    def function(point):
        return sum((value / scale - 3) ** 2 for value, scale in zip(point, scales, strict=True))

    variables = [{"name": name, "start": 0} for name in "xy"]
    best, _ = solve(function, 0.1, 3000, variables=variables)
    assert function(best) < 0.1


def test_the_search_follows_an_equality_and_a_boundary_to_the_optimum():
    variables = [{"name": name, "low": 0, "high": 1} for name in "xyz"]
    constraints = ["x + y + z == 1", "x <= 2*y"]
    best, asked = solve(
        lambda p: -3 * p[0] - p[1], 0.05, 500, variables=variables, constraints=constraints
    )
    assert best == pytest.approx((2 / 3, 1 / 3, 0), abs=0.01)
    assert all(abs(x + y + z - 1) < 1e-9 and x <= 2 * y + 1e-9 for x, y, z in asked)


def test_integers_are_allocated_under_an_equality():
    variables = [{"name": name, "type": "integer", "low": 1, "high": 30} for name in "abc"]
    best, _ = solve(
        lambda p: 100 / p[0] + 400 / p[1] + 900 / p[2],  # least in proportion 1 : 2 : 3
        0.2,
        500,
        variables=variables,
        constraints=["a + b + c == 30"],
    )
    assert best == (5, 10, 15)


def test_a_plateau_around_the_start_is_left():
    variables = [{"name": name, "low": 0, "high": 1, "start": 0} for name in "xy"]
    best, _ = solve(lambda p: -float(min(p) > 0.6), 0, 500, variables=variables)
    assert min(best) > 0.6


def test_two_booleans_are_exhausted_after_four_points():
    variables = [{"name": name, "type": "choice", "values": [False, True]} for name in "ab"]
    costs = {(False, False): 1, (True, False): 2, (False, True): 2, (True, True): 0}
    report, asked = run_engine(
        spec(100, variables=variables, deterministic=True), noisy(costs.get, 0)
    )
    assert (report.ending, report.answer.point, len(asked)) == ("exhausted", (True, True), 4 + 1)


def test_a_deterministic_study_runs_each_point_once_and_converges():
    def problem(point, seeds):
        return np.full(len(seeds), np.nan if point[0] < 0 else (point[0] - 0.3) ** 2)

    report, asked = run_engine(spec(1000, deterministic=True), problem)
    assert report.ending == "converged"
    assert report.answer.point[0] == pytest.approx(0.3, abs=1e-7)
    assert len({request.point for request in asked}) == sum(len(r.seeds) for r in asked) - 1


def test_failures_enter_no_mean_and_the_search_goes_on():
    def problem(point, seeds):
        fails = (not 0 <= point[0] <= 0.9) | (normal_noise((*point, "f"), seeds) > 0.84)
        return np.where(fails, np.nan, noisy(lambda p: 10 * (p[0] - 0.7) ** 2, 0.1)(point, seeds))

    variables = [{"name": "x", "low": -1, "high": 1, "start": 0.1}]
    report, _ = run_engine(spec(600, variables=variables), problem)
    assert report.finished
    assert report.answer.point[0] == pytest.approx(0.7, abs=0.06)
    assert report.answer.estimates["cost"].value == pytest.approx(0, abs=0.06)


@pytest.mark.parametrize("solver", [{}, {"delta": 1, "first_stage": 5}], ids=["pilot", "no pilot"])
def test_a_start_that_always_fails_is_left_behind(solver):
    function = noisy(lambda p: np.nan if p[0] == 4 else (p[0] - 1) ** 2, 0.1)
    report, _ = run_engine(spec(500 if solver else 200, solver=solver), function)
    assert report.answer.point[0] == pytest.approx(1, abs=0.4)


@given(
    budget=st.integers(1, 400),
    confirm=st.sampled_from([0, 0.1, 0.9]),
    parallelism=st.sampled_from([1, 3, 64]),
    selection=st.sampled_from(SELECTIONS),
    shared=st.booleans(),
)
def test_the_budget_is_spent_exactly_on_distinct_replications(
    budget, confirm, parallelism, selection, shared
):
    study = spec(
        variables=MIXED,
        budget={"replications": budget, "confirm": confirm},
        parallelism=parallelism,
        solver={"selection": selection},
        common_random_numbers=shared,
    )
    report, asked = run_engine(study, noisy(mixed))
    pairs = [(request.point, seed) for request in asked for seed in request.seeds.tolist()]
    assert report.finished
    assert len(set(pairs)) == len(pairs) == budget
    assert shared or len({seed for _, seed in pairs}) == budget


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"constraints": ["x*x + n <= 60", "cost >= 4"]},
        *({"solver": {"selection": selection}} for selection in SELECTIONS),
        {"solver": {"name": "mads", "search": "kernel"}, "constraints": ["x*x + n <= 60"]},
        {"constraints": ["variance(cost) <= 2", "cost >= 4"], "candidates": [{"n": 30}]},
    ],
    ids=str,
)
@pytest.mark.slow
def test_an_optimizer_rebuilt_from_any_checkpoint_asks_for_the_same_again(changes):
    def problem(point, seeds):
        return np.where(seeds % 7, noisy(mixed)(point, seeds), np.nan)

    data = spec(1200 if "solver" in changes else 300, variables=MIXED, parallelism=4, **changes)
    expected, expected_asked = run_engine(data, problem)
    report, asked, restarts = run_with_restarts(data, problem)
    assert len(restarts) > 5
    assert (report, trail(asked)) == (expected, trail(expected_asked))


@pytest.mark.slow
@pytest.mark.sweep
def test_a_larger_budget_gives_a_better_answer_with_no_settings_given():
    def gap(budget):
        runs = (solve(mixed, 1, budget, variables=MIXED, seed=seed) for seed in range(5))
        return median(mixed(best) for best, _ in runs)

    assert gap(10_000) < min(gap(500) / 4, 0.1)


@pytest.mark.parametrize("procedure", SELECTIONS)
def test_rosenbrock_in_twenty_variables_ends_where_the_wsc_paper_says(procedure):
    case = wsc.Case("rosenbrock", 20, 2)
    gap = fmean(wsc.wsc_run(*case, procedure, 10_000, seed) for seed in range(3))
    assert gap == pytest.approx(wsc.published(case, procedure, 10_000), rel=0.15)


def failing(share, problem):
    def with_failures(point, seeds):
        fails = normal_noise((*point, "fails"), seeds) < ndtri(share)
        return np.where(fails, np.nan, problem(point, seeds))

    return with_failures


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_failures_never_cost_a_clearly_best_point_its_place(share):
    variables = [{"name": "kind", "type": "choice", "values": [0, 1, 2, 3]}]
    problem = failing(share, noisy(lambda point: -10 * point[0]))
    reports = [run_engine(spec(400, variables=variables, seed=s), problem)[0] for s in range(60)]
    best = [report.answer.point for report in reports if report.finished]
    assert best.count((3,)) >= (60 if share < 0.5 else 45)


def test_a_step_that_was_rounded_still_reaches_the_top_of_its_range():
    variables = [{"name": "x", "low": 0, "high": 5, "step": 5 / 3}]
    _, asked = solve(lambda point: -point[0], 0, 20, variables=variables, deterministic=True)
    assert sorted(asked[:-1]) == [(0,), (5 / 3,), (10 / 3,), (5,)]


def test_a_parallelism_that_the_budget_cannot_feed_still_leaves_room_to_search():
    best, _ = solve(mixed, 0.3, 5000, variables=MIXED, parallelism=100_000)
    assert mixed(best) < 4
