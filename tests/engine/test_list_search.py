"""Every solver on variables with a size, permutations and subsets."""

import numpy as np
import pytest

from benchmarks.direct import normal_noise, run_engine
from benchmarks.problems.lists import depots, jobs, setups, tour
from meshpoll_engine.solvers.shared.aspects import likeliest_aspects
from meshpoll_engine.space.box import Box
from meshpoll_engine.spec import read_spec
from tests.support import run_with_restarts, spec, trail

VARIABLES = [
    {"name": "staff", "type": "integer", "size": 3, "low": 0, "high": 9},
    {"name": "order", "type": "permutation", "values": [*"abcde"]},
    {"name": "open", "type": "subset", "values": [*"uvwxyz"], "low": 1, "high": 4},
    {"name": "spare", "type": "permutation", "values": [1, 2, 3], "when": "'z' in open"},
]
CONSTRAINTS = [
    "sum(staff) <= 10",
    "position(order, 'b') < position(order, 'a')",
    "'u' not in open or position(order, 'c') > 0",
]
CANDIDATES = [{"staff": [1, 1, 1], "order": [*o], "open": ["z"]} for o in ("bacde", "edcba")]
SLOW = pytest.mark.slow
CASES = [
    pytest.param("auto", 1, 1, marks=SLOW),
    pytest.param("auto", 0, 1, marks=SLOW),
    ("mgps", 1, 1),
    ("select", 1, 1),
    pytest.param("auto", 1, 2, marks=SLOW),
    pytest.param("mads", 0, 1, marks=SLOW),
    pytest.param("kernel", 1, 1, marks=SLOW),
    pytest.param("miso", 0, 1, marks=SLOW),
    pytest.param("sm", 0, 1, marks=SLOW),
    pytest.param("smomads", 0, 2, marks=SLOW),
]
SETTINGS = {
    "kernel": {"name": "mgps", "search": "kernel"},
    "sm": {"name": "miso", "strategy": "sm"},
}


def cost(point):
    late = sum(n * "abcde".index(job) for n, job in enumerate(point["order"]))
    return late + len({*point["open"]} ^ {*"vz"}) + sum((n - 3) ** 2 for n in point["staff"])


@pytest.mark.parametrize(("solver", "noise", "objectives"), CASES)
def test_a_solver_runs_only_valid_points_gains_and_replays(solver, noise, objectives):
    data = spec(
        120 if solver in ("mgps", "mads", "kernel", "smomads") else 30,
        variables=VARIABLES,
        constraints=CONSTRAINTS,
        candidates=CANDIDATES[: 1 + (solver == "select")],
        objectives=[{"name": "cost"}, {"name": "sites"}][:objectives],
        deterministic=not noise,
        solver=SETTINGS.get(solver, {"name": solver}),
    )
    named = read_spec(data).space.named

    def simulate(point, seeds):
        means = np.array([cost(named(point)), -len(named(point)["open"])])[:objectives]
        return means + 0.1 * noise * normal_noise(point, seeds)[:, None]

    report, asked, _ = run_with_restarts(data, simulate)
    for request in asked:
        point = named(request.point)
        assert sorted(request.point[3:8]) == [0, 1, 2, 3, 4]
        assert 1 <= len(point["open"]) <= 4
        assert sorted(point.get("spare", [])) == [1, 2, 3] * ("z" in point["open"])
        assert all(eval(text, {"position": list.index, **point}) for text in CONSTRAINTS)
    answers = report.front.entries if report.front else [report.answer]
    assert min(cost(named(answer.point)) for answer in answers) < cost(named(report.start))
    assert trail(asked) == trail(run_engine(data, simulate)[1])


def test_a_search_goes_on_where_hardly_any_random_subset_is_feasible():
    variables = [{"name": "s", "type": "subset", "values": [*range(30)], "low": 15, "high": 15}]
    texts = [f"({n} in s) + ({n + 1} in s) <= 1" for n in range(0, 30, 2)]
    data = spec(16, variables=variables, constraints=texts, deterministic=True)
    report, _ = run_engine(data, lambda point, seeds: np.flatnonzero(point).sum() + 0.0 * seeds)
    assert report.ending == "budget"


@pytest.mark.parametrize(("problem", "aspect"), [(jobs, 0), (tour, 1), (setups, 2)])
def test_a_model_takes_a_schedule_by_positions_and_a_tour_by_links(problem, aspect):
    problem, random = problem(1), np.random.default_rng(1)
    space = read_spec(spec(variables=problem.variables)).space
    points, groups = [space.random_point(random) for _ in range(150)], np.arange(150) // 10
    luck = random.normal(0, problem.least, 15)[groups]
    costs = np.array([problem.terms(space.named(point)).sum() for point in points]) + luck
    box = Box(space, [])
    assert likeliest_aspects(box, box.positions(points), costs, groups) == (aspect,)


@SLOW
@pytest.mark.parametrize(("problem", "within"), [(jobs, 0.01), (depots, 0), (tour, 0.05)])
def test_the_default_solver_ends_near_a_known_optimum(problem, within):
    problem = problem(7)
    assert problem.excess(problem.answer(seed=7)) <= within
