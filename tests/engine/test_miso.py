"""The solver miso, and the default solver on studies without noise."""

import math
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.direct import run_engine
from benchmarks.miso_runs import evaluated
from benchmarks.problems.miso import PROBLEMS, TABLE_2, crashing, shifted
from meshpoll_engine.errors import SpecError
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.solvers.shared import sites
from meshpoll_engine.solvers.shared.perturbing import chance_to_perturb
from meshpoll_engine.spec import read_spec
from meshpoll_engine.spec.settings import STRATEGIES
from tests.support import run_with_restarts, spec, trail

MAIN = ["auto", "cstv-local"]
SQUARE = [{"name": name, "low": -2, "high": 2} for name in "xy"]
EVERY_KIND = [
    {"name": "x", "low": -5, "high": 5},
    {"name": "n", "type": "integer", "low": 0, "high": 40},
    {"name": "rate", "low": 1e-6, "high": 1, "log": True},
    {"name": "gauge", "low": 0, "high": 2, "step": 0.25},
    {"name": "kind", "type": "choice", "values": ["a", "b", "c"]},
    {"name": "fin", "low": 0, "high": 1, "when": "kind == 'c'"},
]


def every_kind(x, n, rate, gauge, kind, fin):
    shared = (x - 1.3) ** 2 + (n - 27) ** 2 / 50 + (math.log10(rate) + 4) ** 2 + abs(gauge - 0.75)
    return shared + {"a": 2, "b": 4}.get(kind, 0) + (4 * (fin - 0.8) ** 2 if kind == "c" else 0)


def study(solver, budget, **changes):
    chosen = {} if solver == "auto" else {"name": "miso", "strategy": solver}
    return spec(budget, deterministic=True, solver=chosen, **changes)


def exact(function):
    return lambda point, seeds: np.array([function(*point)] * len(seeds), float)


def solve(solver, function, budget, **changes):
    report, asked = run_engine(study(solver, budget, **changes), exact(function))
    return report.answer.point, [request.point for request in asked]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_strategy_nears_the_paper_s_figure_on_its_fifth_problem(strategy):
    problem = PROBLEMS["p05-paviani"]
    best = min(evaluated(problem, strategy, 120, seed=1))  # the paper has 500 evaluations
    assert best < TABLE_2[strategy][problem.name] + 0.05


@pytest.mark.parametrize("strategy", ["cstv-local", "cstv-mads"])
def test_the_local_search_adds_the_digits_that_cstv_lacks(strategy):
    def gap(name):
        x, y = solve(name, lambda x, y: (x - 0.7) ** 2 + 30 * (x + y) ** 2, 250, variables=SQUARE)[
            0
        ]
        return math.hypot(x - 0.7, y + 0.7)

    assert gap(strategy) < min(gap("cstv") / 10, 1e-5)


def test_the_steps_come_in_the_paper_s_order():
    _, asked = run_engine(study("cstv-mads", 400, variables=SQUARE), exact(math.hypot))
    stages = [request.stage for request in asked[:-1]]
    assert stages[:7] == ["design"] * 6 + ["coordinate"]
    assert list(dict.fromkeys(stages)) == ["design", "coordinate", "target", "poll", "gradient"]


def test_the_chance_to_perturb_falls_from_twenty_variables_to_none():
    assert chance_to_perturb(60, 0, 378) == pytest.approx(1 / 3)
    assert chance_to_perturb(5, 9, 100) == pytest.approx(1 / 2)
    assert chance_to_perturb(5, 99, 100) == pytest.approx(0)


@pytest.mark.parametrize("seed", range(5))
def test_a_design_of_rounded_binaries_still_has_full_rank(seed):
    variables = [{"name": f"b{i}", "type": "integer", "low": 0, "high": 1} for i in range(5)]
    _, asked = run_engine(study("cs", 30, variables=variables, seed=seed), exact(max))
    design = [[*request.point, 1] for request in asked if request.stage == "design"]
    assert np.linalg.matrix_rank(design) == 6


@pytest.mark.parametrize("solver", MAIN)
def test_every_kind_of_variable_is_optimized(solver):
    best, asked = solve(solver, every_kind, 250, variables=EVERY_KIND)
    assert every_kind(*best) < 0.03
    assert all(type(n) is int and gauge % 0.25 == 0 for _, n, _, gauge, *_ in asked)
    assert all((fin is None) == (kind != "c") for *_, kind, fin in asked)


@pytest.mark.parametrize("solver", MAIN)
@pytest.mark.slow
def test_an_optimum_on_a_curved_limit_and_an_equality_is_found_from_inside(solver):
    variables = [{"name": name, "low": -2, "high": 2} for name in "xyz"]
    constraints = ["x*x + y*y + z*z <= 1", "x + y + z == 0"]
    best, asked = solve(
        solver, lambda x, y, z: z, 120, variables=variables, constraints=constraints
    )
    assert best[2] == pytest.approx(-math.sqrt(2 / 3), abs=1e-3)
    assert all(np.dot(p, p) <= 1 + 1e-12 and abs(sum(p)) < 1e-9 for p in asked)


@pytest.mark.parametrize("solver", MAIN)
def test_integers_are_allocated_under_an_equality(solver):
    variables = [{"name": name, "type": "integer", "low": 1, "high": 60} for name in "abc"]
    best, _ = solve(
        solver,
        lambda a, b, c: 100 / a + 400 / b + 900 / c,  # least in proportion 1 : 2 : 3
        60,
        variables=variables,
        constraints=["a + b + c == 60"],
    )
    assert best == (10, 20, 30)


@pytest.mark.parametrize("solver", MAIN)
def test_a_small_region_where_the_responses_are_feasible_is_found_and_optimized(solver):
    data = study(solver, 150, variables=SQUARE, outputs=["stress"], constraints=["stress <= 0.02"])
    report, _ = run_engine(data, exact(lambda x, y: [x + y, (x - 1) ** 2 + (y + 1.2) ** 2]))
    assert report.answer.feasible == "yes"
    assert report.answer.point == pytest.approx((0.9, -1.3), abs=3e-3)


@pytest.mark.parametrize("solver", MAIN)
def test_values_over_many_orders_of_magnitude_are_no_obstacle(solver):
    best, _ = solve(solver, lambda x, y: 1e6 ** math.hypot(x - 1, y) ** 2, 80, variables=SQUARE)
    assert best == pytest.approx((1, 0), abs=0.01)


@pytest.mark.parametrize("solver", ["auto", "cs", "tv"])
def test_a_region_that_crashes_is_avoided_though_the_slope_leads_into_it(solver):
    def function(x, y):
        return math.nan if x > 0.3 else (y - 1) ** 2 - x

    best, asked = solve(solver, function, 100, variables=SQUARE)
    assert function(*best) < -0.25  # of -0.3
    assert fmean(x > 0.6 for x, _ in asked[30:]) < 0.15  # of a box where that is 35%


@pytest.mark.parametrize("solver", ["auto", *STRATEGIES])
def test_a_batch_is_spread_out_and_keeps_the_workers_busy(solver):
    data = study(solver, 40, variables=SQUARE, parallelism=8)
    _, asked, running = run_with_restarts(data, exact(lambda x, y: (x - 1) ** 2 + y**4))
    assert min(running[1:-8]) >= 8
    first = np.array([request.point for request in asked[:14]])
    assert min(math.dist(a, b) for n, a in enumerate(first) for b in first[:n]) > 4e-4  # δ


@pytest.mark.parametrize("solver", MAIN)
def test_candidates_come_first_and_can_be_the_answer(solver):
    candidates = [{"x": 1.234, "y": -0.5}, {"x": 0.25, "y": 2}]
    best, asked = solve(
        solver, lambda *p: -(p == (0.25, 2)), 30, variables=SQUARE, candidates=candidates
    )
    assert {(1.234, -0.5), (0.25, 2)} <= set(asked[:3])
    assert best == (0.25, 2)


@pytest.mark.parametrize(
    ("solver", "parallelism"),
    [("auto", 1), ("auto", 3), ("cstv-mads", 1), ("cstv-local", 3), ("ei", 2), ("tv", 2)],
)
@pytest.mark.slow
def test_a_restart_at_every_step_changes_nothing(solver, parallelism, monkeypatch):
    def function(x, n, kind):
        cost = (x - 1.3) ** 2 + abs(n - 7) + (kind == "a")
        return [math.nan if x < -3 else cost, x + n]

    monkeypatch.setattr(sites, "_BLOCK", 25)  # so that the sites are thinned too
    monkeypatch.setattr(sites, "_KEPT", 12)
    variables = [EVERY_KIND[0], EVERY_KIND[1], EVERY_KIND[4]]
    changes = {"outputs": ["load"], "constraints": ["load <= 8.2"], "parallelism": parallelism}
    data = study(solver, 30 if len(solver) == 2 else 110, variables=variables, **changes)
    expected, expected_asked = run_engine(data, exact(function))
    report, asked, _ = run_with_restarts(data, exact(function))
    assert (report, trail(asked)) == (expected, trail(expected_asked))
    assert "cstv" not in solver or sum(request.stage == "gradient" for request in asked) > 1


@settings(max_examples=30)
@given(
    solver=st.sampled_from(["auto", "auto", "auto", *STRATEGIES]),
    columns=st.sets(st.integers(0, 4), min_size=1),
    budget=st.integers(1, 30),
    parallelism=st.sampled_from([1, 4, 50]),
    scale=st.sampled_from([0, 1e-140, 1, 1e140]),
)
def test_the_search_runs_no_point_twice_and_the_answer_is_the_best_of_them(
    solver, columns, budget, parallelism, scale
):
    def function(*point):
        return scale * math.sin(sum(len(v) + ord(v) if isinstance(v, str) else v for v in point))

    variables = [EVERY_KIND[column] for column in columns]
    data = study(solver, budget, variables=variables, parallelism=parallelism)
    report, asked = run_engine(data, exact(function))
    points, size = [r.point for r in asked if r.stage != "confirm"], read_spec(data).space.size()
    assert len(set(points)) == len(points) >= len(asked) - 1
    assert len(asked) == min(budget, size + 1)
    assert report.ending == ("exhausted" if size < budget else "budget")
    assert function(*report.answer.point) == min(function(*point) for point in points)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"deterministic": False}, "add deterministic = true"),
        ({"variables": [{"name": "x", "low": 0, "start": 1}]}, "Give variable 'x' a high"),
        ({"solver": {"name": "miso", "strategy": "cstv-locl"}}, "cstv-local"),
        ({"solver": {"name": "miso", "alpha": 0.1}}, "solver.alpha has no effect"),
        ({"solver": {"strategy": "cs"}}, 'Set name = "miso"'),
    ],
)
def test_miso_says_what_it_needs(changes, words):
    with pytest.raises(SpecError, match=words):
        check_solver(read_spec(study("cs", 50) | changes))


@pytest.mark.parametrize("scales", [(1, 1), (1e6, 1e6), (1e4, 1e-4)], ids=str)
def test_auto_needs_no_bounds(scales):
    def function(*point):
        x, y = np.divide(point, scales)
        return 10 * (y - x**2) ** 2 + (x - 3) ** 2

    variables = [{"name": name, "start": 0} for name in "xy"]
    assert function(*solve("auto", function, 400, variables=variables)[0]) < 1e-5


@pytest.mark.parametrize(
    ("name", "form", "budget", "gap"),
    [("p02-convex", shifted, 100, 1e-6), ("p01-rastrigin", crashing, 300, 1e-3)],
)
@pytest.mark.slow
def test_auto_solves_what_the_paper_leaves_open_after_500_evaluations(name, form, budget, gap):
    problem = form(PROBLEMS[name], 1)
    assert problem.gap(np.nanmin(evaluated(problem, "auto", budget, seed=1))) < gap


@pytest.mark.slow
def test_auto_starts_afresh_and_so_leaves_a_wide_basin_for_a_narrow_one():
    def function(x, y):
        return min((x + 1) ** 2 + (y + 1) ** 2, 8 * ((x - 1.4) ** 2 + (y - 1.2) ** 2) - 0.3)

    runs = [solve("auto", function, 250, variables=SQUARE, seed=seed) for seed in range(6)]
    trapped = [best for best, asked in runs if min(function(*p) for p in asked[:40]) >= 0]
    assert sum(function(*best) < -0.299 for best in trapped) >= 2
