"""The default solver: its parts against closed forms, and the whole against its rivals."""

import math
from statistics import geometric_mean, median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from benchmarks.direct import normal_noise, run_engine
from benchmarks.problems.published import TABLE_5_8
from benchmarks.solver.awkward import awkward_run
from benchmarks.solver.dissertation import auto_run
from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.history import History
from meshpoll_engine.solvers.auto.quadratic.failure_boundary import failure_boundaries
from meshpoll_engine.solvers.auto.quadratic.fit import Curvature, fit_curvature, fit_slope
from meshpoll_engine.solvers.auto.quadratic.pairs import Pairs
from meshpoll_engine.solvers.auto.quadratic.region import Region, nearest_within
from meshpoll_engine.spec import read_spec
from meshpoll_engine.tuning import INNER
from tests.engine.test_search import failing, noisy, solve
from tests.support import spec


def pairs_of(function, dimensions, count=200):
    offsets = np.random.default_rng(1).normal(size=(count, dimensions))
    offsets *= math.sqrt(dimensions) / np.linalg.norm(offsets, axis=1, keepdims=True)
    inner = np.arange(count) >= count // 2
    offsets[inner] *= INNER
    up, down = (np.array([function(sign * z) for z in offsets]) for sign in (1, -1))
    even = (up + down) / 2 - function(np.zeros(dimensions))
    return Pairs(offsets, inner, np.arange(count), 1, (up - down) / 2, even, even, np.zeros((2, 0)))


def test_the_slope_and_curvature_of_a_quadratic_are_recovered():
    gradient, hessian = np.array([1, -2, 0.5]), np.array([[2, 1, 0], [1, 3, -1], [0, -1, -0.5]])
    pairs = pairs_of(lambda z: gradient @ z + z @ hessian @ z / 2, 3)
    assert fit_slope(pairs, 1e-12).gradient == pytest.approx(gradient, abs=1e-6)
    curvature = fit_curvature(pairs, Curvature(np.zeros((3, 3)), 0, 0), np.eye(3), 1e-12)
    assert curvature.hessian == pytest.approx(hessian, abs=1e-4)


def test_two_rings_take_a_cubic_term_off_the_slope():
    pairs = pairs_of(lambda z: z[0] + z[0] ** 3, 1)  # the outer ring alone would say 2
    assert fit_slope(pairs, 1e-6).gradient == pytest.approx([1], abs=1e-4)


@given(st.integers(0, 10**6))
def test_the_nearest_point_within_limits_matches_a_general_solver(seed):
    random = np.random.default_rng(seed)
    target, normals, slacks = (
        3 * random.normal(size=3),
        random.normal(size=(5, 3)),
        random.random(5),
    )
    limits = {"type": "ineq", "fun": lambda x: slacks - normals @ x}
    expected = minimize(
        lambda x: ((x - target) ** 2).sum(), np.zeros(3), constraints=limits, tol=1e-12
    )
    assert nearest_within(target, normals, slacks)[0] == pytest.approx(expected.x, abs=1e-4)


@pytest.mark.parametrize("name", ["25", "224", "244", "275", "314"])
@pytest.mark.slow
@pytest.mark.sweep
def test_a_tenth_of_the_budget_beats_the_dissertations_best_variant(name):
    gaps = [auto_run(name, 10_000, False, 1 + seed % 2, seed) for seed in (501, 502)]
    assert np.mean(gaps) < min(TABLE_5_8[name])


@pytest.mark.slow
@pytest.mark.sweep
def test_it_is_ahead_of_the_pattern_search_on_awkward_problems():
    names = ["kinks", "integers", "choices", "zero-or-one", "heavy-tails", "ball", "common-noise"]

    def gap(solver):
        runs = (awkward_run(name, solver, 1000, seed) for name in names for seed in [501])
        return geometric_mean(max(run, 1e-4) for run in runs)

    assert gap("auto") < gap("mgps") / 2


def test_shared_seeds_are_used_where_the_simulator_honors_them():
    def problem(point, seeds):
        return (point[0] - 1) ** 2 + 0.1 * point[0] ** 3 + 100 * normal_noise((), seeds)

    (x,) = run_engine(spec(300), problem)[0].answer.point
    assert x == pytest.approx((math.sqrt(6.4) - 2) / 0.6, abs=0.01)


@pytest.mark.slow
@pytest.mark.sweep
def test_a_converged_search_finds_a_better_basin():
    assert median(awkward_run("basins", "auto", 2000, seed) for seed in range(501, 506)) < 0.01


@pytest.mark.slow
@pytest.mark.sweep
def test_a_well_in_an_unbounded_plain_is_seldom_lost():
    def well(point):
        return -math.exp(-((point[0] - 2) ** 2 + (point[1] - 2) ** 2) / 2)

    variables = [{"name": name, "start": 1.2} for name in "xy"]
    answers = [solve(well, 0.3, 1500, variables=variables, seed=seed)[0] for seed in range(6)]
    assert sum(well(answer) < -0.9 for answer in answers) >= 5


@pytest.mark.slow
@pytest.mark.sweep
def test_pure_noise_leaves_the_answer_at_the_start_in_most_studies():
    answers = [solve(lambda point: 0, 1, 100, seed=seed)[0] for seed in range(30)]
    assert answers.count((4,)) > 15


PLANE = [{"name": name, "low": -5, "high": 5, "start": 0} for name in "xy"]


def off_center(point):
    return (point[0] - 1) ** 2 + (point[1] - 2) ** 2


@pytest.mark.slow
@pytest.mark.sweep
def test_the_search_slides_along_the_edge_of_a_region_that_fails():
    problem = noisy(lambda point: off_center(point) if point[0] <= 0.5 else math.nan)
    runs = (run_engine(spec(400, variables=PLANE, seed=seed), problem) for seed in range(501, 507))
    assert max(off_center(report.answer.point) for report, _ in runs) < 0.25 + 0.6


@pytest.mark.slow
def test_a_long_study_goes_on_trying_the_choices_that_trail():
    variables = [*PLANE, {"name": "kind", "type": "choice", "values": ["a", "b"]}]
    problem = noisy(lambda point: off_center(point) + 20 * (point[2] == "b"))
    report, asked = run_engine(spec(1500, variables=variables), problem)
    late = [request.point[2] for request in asked for _ in request.seeds][1000:]
    assert 20 < late.count("b") < 200
    assert report.answer.point[2] == "a"


def test_a_start_on_a_constraints_kink_is_left():
    study = spec(100, variables=PLANE, constraints=["max(x, y) <= 1"])
    report, _ = run_engine(study, lambda point, seeds: off_center(point) + normal_noise((), seeds))
    assert report.answer.point == pytest.approx((1, 1), abs=0.2)


@pytest.mark.slow
@pytest.mark.sweep
def test_under_a_noisy_limit_the_choice_that_eases_it_is_found():
    costs = {"a": (2, 0), "b": (0, 1.5), "c": (1.5, -1.5), "d": (3, 0)}  # and each one's load

    def means(point):
        return np.array([off_center(point), point[0] + point[1]]) + costs[point[2]]

    def problem(point, seeds):
        return means(point) + np.column_stack([normal_noise((point, n), seeds) for n in (0, 1)])

    variables = [*PLANE, {"name": "kind", "type": "choice", "values": list(costs), "start": "a"}]
    study = spec(3000, variables=variables, outputs=["load"], constraints=["load <= 1"])
    points = [run_engine(study | {"seed": s}, problem)[0].answer.point for s in range(501, 504)]
    assert all(point[2] == "c" and means(point)[1] <= 1 for point in points)


def test_a_hundred_variables_are_searched():
    variables = [{"name": f"x{i}", "low": -5, "high": 5, "start": 3} for i in range(100)]
    best, _ = solve(lambda point: sum(x * x for x in point), 1, 3000, variables=variables)
    assert sum(x * x for x in best) < 0.02 * 900


def test_each_round_has_work_for_all_the_workers():
    _, asked = run_engine(spec(4000, parallelism=32), noisy(lambda point: point[0] ** 2))
    rounds = "".join(chr(65 + (r.stage == "model/pairs")) * len(r.seeds) for r in asked).split("A")
    assert np.percentile([len(one) for one in rounds if one], 25) >= 32


KINDS = [
    {"low": -3, "high": 5},
    {"low": 0, "start": 0},
    {"start": 1e5},
    {"low": 1e-9, "high": 10, "log": True},
    {"low": 0.01, "start": 3},
    {"low": 0, "high": 2, "step": 0.1},
    {"low": 2, "high": 2},
    {"type": "integer", "low": 0, "high": 3},
    {"type": "integer", "low": 1, "high": 500, "log": True},
    {"type": "integer", "start": 7},
    {"type": "choice", "values": [1, 2, 3]},
    {"low": 0, "high": 1, "when": "x > 1"},
]
LIMITS = ["x + y <= 6", "x - y == 0.5", "x*x + y*y <= 30", "x*y >= 1", "cost >= 2", "x < y"]


@settings(max_examples=25)
@given(
    kinds=st.lists(st.sampled_from(KINDS), max_size=3),
    constraints=st.lists(st.sampled_from(LIMITS), max_size=1),
    budget=st.sampled_from([20, 60, 333]),
    deviation=st.sampled_from([0, 1e-12, 1, 1e140]),
    failures=st.sampled_from([0, 0, 0.3]),
    shape=st.sampled_from(
        [sum, lambda v: 0, lambda v: max(v) // 2, lambda v: sum(x * x for x in v)]
    ),
)
@pytest.mark.slow
def test_any_study_spends_its_budget_on_feasible_points(
    kinds, constraints, budget, deviation, failures, shape
):
    variables = [{"name": "x", "low": 0, "high": 9}, {"name": "y", "low": -4, "high": 4}]
    variables += [{"name": f"v{n}", **kind} for n, kind in enumerate(kinds)]
    study = spec(budget, variables=variables, constraints=constraints)
    problem = failing(failures, noisy(lambda p: shape([v for v in p if v is not None]), deviation))
    with np.errstate(all="raise", under="ignore"):
        report, asked = run_engine(study, problem)
    pairs = [(request.point, seed) for request in asked for seed in request.seeds.tolist()]
    assert len(set(pairs)) == len(pairs) == budget
    assert all(
        map(read_spec(study).space.contains, {report.answer.point, *(r.point for r in asked)})
    )


@pytest.mark.slow
@pytest.mark.sweep
def test_an_optimum_just_off_the_only_bound_is_not_lost_in_a_long_first_step():
    def newsvendor(point, seeds):
        demand = 0.2 * np.array([np.random.default_rng(seed).exponential() for seed in seeds])
        return 5 * point[0] - 9 * np.minimum(point[0], demand)

    variables = [{"name": "x", "low": 0, "start": 0}]
    reports = [run_engine(spec(1000, variables=variables, seed=s), newsvendor)[0] for s in range(7)]
    found = median(report.answer.point[0] for report in reports)
    assert found == pytest.approx(0.2 * math.log(9 / 5), abs=0.04)  # the critical fractile


@pytest.mark.parametrize("budget", [60, 100, 300])
def test_an_optimum_on_a_bound_is_hit_exactly(budget):
    report, _ = run_engine(spec(budget), lambda point, seeds: point[0] + 0.0 * seeds)
    assert report.answer.point == (-5,)


def test_the_point_shown_is_never_far_worse_than_the_start():
    """The optimum is next to a bound of a wide range, from which the model's center keeps away."""

    def cost(point):
        return (point[0] - 2) ** 2 + (point[1] - 3) ** 2 / 10

    variables = [
        {"name": "x", "low": -10, "high": 10},
        {"name": "n", "type": "integer", "low": 0, "high": 2000, "start": 5},
    ]
    optimizer, asked, samples, shown = (
        Optimizer(read_spec(spec(900, variables=variables))),
        [],
        {},
        [],
    )
    while (update := optimizer.advance(samples)).waiting:
        asked += update.requests
        shown += [cost(update.report.answer.point)] if update.report.answer else []
        waited = (asked[number] for number in update.waiting)
        samples = {
            r.number: cost(r.point) + normal_noise(r.point, r.seeds)[:, None] for r in waited
        }
    assert max(shown) < cost((0, 5)) + 5


def test_failures_under_other_choices_alone_give_no_boundary():
    kind = {"name": "kind", "type": "choice", "values": ["a", "b"]}
    space = read_spec(spec(variables=[PLANE[0], kind])).space
    history = History(Summary((x, "b"), failures=1) for x in range(5))
    region = Region(space, (0.0, "a"), {0: 1.0})
    assert failure_boundaries(history, region, np.zeros(1), np.eye(1)) == []
