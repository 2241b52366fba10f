"""Every solver on variables with a size, permutations and subsets."""

import numpy as np
import pytest

from benchmarks.direct import normal_noise, run_engine
from benchmarks.problems.lists import depots, jobs, tour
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
    ("auto", 1, 1),
    ("auto", 0, 1),
    ("mgps", 1, 1),
    ("select", 1, 1),
    pytest.param("auto", 1, 2, marks=SLOW),
    pytest.param("auto", 0, 2, marks=SLOW),
    pytest.param("mads", 0, 1, marks=SLOW),
    pytest.param("kernel", 1, 1, marks=SLOW),
    pytest.param("miso", 0, 1, marks=SLOW),
    pytest.param("tv", 0, 1, marks=SLOW),
    pytest.param("smomads", 0, 2, marks=SLOW),
]
SETTINGS = {
    "kernel": {"name": "mgps", "search": "kernel"},
    "tv": {"name": "miso", "strategy": "tv"},
}


def cost(point):
    late = sum(n * "abcde".index(job) for n, job in enumerate(point["order"]))
    return late + len({*point["open"]} ^ {*"vz"}) + sum((n - 3) ** 2 for n in point["staff"])


@pytest.mark.parametrize(("solver", "noise", "objectives"), CASES)
def test_a_solver_runs_only_valid_points_gains_and_replays(solver, noise, objectives):
    data = spec(
        60 if solver == "auto" and objectives == 1 else 120,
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


@SLOW
@pytest.mark.parametrize(("problem", "within"), [(jobs, 0.01), (depots, 0.01), (tour, 0.05)])
def test_the_default_solver_ends_near_a_known_optimum(problem, within):
    problem = problem(7)
    assert problem.excess(problem.answer(seed=7)) <= within
