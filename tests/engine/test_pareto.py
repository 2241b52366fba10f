"""Whole searches for a front, against fronts that are known in closed form."""

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.direct import normal_noise, run_engine
from benchmarks.problems.pareto import PROBLEMS
from meshpoll_engine.errors import SpecError
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.spec import read_spec
from tests.support import run_with_restarts, spec, trail

BOTH = pytest.mark.parametrize("solver", [{}, {"name": "smomads"}], ids=["auto", "smomads"])
PAIR = [{"name": "a"}, {"name": "b"}]


def pair(replications=300, **changes):
    return spec(replications, **{"objectives": PAIR, **changes})


def wells(noise=0.05):
    """Its Pareto set is x from −1 to 1."""

    def sample(point, seeds):
        errors = np.column_stack([normal_noise((*point, n), seeds) for n in range(2)])
        return np.array([(point[0] - 1) ** 2, (point[0] + 1) ** 2]) + noise * errors

    return sample


def front(data, problem):
    return run_engine(data, problem)[0].front


def xs(found):
    return np.array([entry.point[0] for entry in found.entries])


@pytest.mark.parametrize(("name", "least"), [("fonseca-f1", 0.9), ("dtlz7", 0.95)])
def test_auto_finds_a_concave_front_and_a_broken_one_whole(name, least):
    problem = PROBLEMS[name]
    found = front({**problem.spec, "budget": {"replications": 1500}}, problem.sample)
    assert problem.ratio([entry.point for entry in found.entries]) > least


@pytest.mark.parametrize(
    ("design", "subproblem"),
    [("factorial", "mgps"), ("central-composite", "mads"), ("box-behnken", "auto")],
)
@pytest.mark.slow
@pytest.mark.sweep
def test_each_design_finds_points_across_the_front(design, subproblem):
    solver = {"name": "smomads", "design": design, "subproblem": subproblem, "second_stage": False}
    x = xs(front(pair(1500, solver=solver), wells()))
    assert len(x) >= 8
    assert -1.3 < x.min() < -0.7
    assert 0.7 < x.max() < 1.3


@BOTH
def test_the_front_is_sorted_bounded_in_size_and_confirmed_on_unused_seeds(solver):
    report, asked = run_engine(pair(1000, solver=solver, front_size=7), wells())
    entries = report.front.entries
    assert len(entries) == 7
    assert np.diff(xs(report.front)).max() < 0
    assert np.abs(np.diff(xs(report.front))).max() < 0.7
    assert sum(e.estimates["a"].replications for e in entries) == 100
    confirming = {s for r in asked if r.stage == "confirm" for s in r.seeds.tolist()}
    assert not confirming & {s for r in asked if r.stage != "confirm" for s in r.seeds.tolist()}
    assert sum(len(request.seeds) for request in asked) == 1000
    assert report.answer is None


def test_the_intervals_of_a_front_cover_the_true_means():
    entries = front(
        pair(budget={"replications": 2500, "confirm": 0.6}, front_size=150), wells(0.01)
    ).entries
    covered = [
        entry.estimates[name].low <= (entry.point[0] - best) ** 2 <= entry.estimates[name].high
        for entry in entries
        for name, best in (("a", 1), ("b", -1))
    ]
    assert len(covered) > 150
    assert 0.91 <= np.mean(covered) <= 0.99


@BOTH
@pytest.mark.parametrize(
    "changes", [{}, {"parallelism": 5}, {"parallelism": 3, "deterministic": True}]
)
@pytest.mark.slow
def test_a_restart_at_every_step_gives_the_same_front(solver, changes):
    data, problem = pair(solver=solver, **changes), wells(0.05 * ("deterministic" not in changes))
    (report, asked), (again, asked_again, _) = (
        run_engine(data, problem),
        run_with_restarts(data, problem),
    )
    assert (trail(asked_again), again.front) == (trail(asked), report.front)
    stages = {request.stage.split("/")[0] for request in asked}
    assert stages >= ({"subproblem", "mesh"} if solver else {"model", "closing"})
    if "deterministic" in changes:
        searched = [request.point for request in asked if request.stage != "confirm"]
        assert len(set(searched)) == len(searched) == len(asked) - 1


@BOTH
def test_maximizing_the_negative_in_other_units_visits_the_same_points(solver):
    goals = [{"name": "a"}, {"name": "b", "goal": "maximize"}]
    plain, asked = run_engine(pair(solver=solver), wells())
    flipped, again = run_engine(
        pair(solver=solver, objectives=goals), lambda p, s: wells()(p, s) * [2.0**-60, -(2.0**40)]
    )
    assert trail(again) == trail(asked)
    assert flipped.front.nadir[1] == -(2.0**40) * plain.front.nadir[1]


@BOTH
def test_reservation_levels_focus_the_front(solver):
    goals = [{"name": "a", "reservation": 1.0}, {"name": "b", "reservation": 2.25}]
    x = xs(front(pair(150, objectives=goals, deterministic=True, solver=solver), wells(0)))
    assert len(x) >= 15
    assert 0 <= x.min() < 0.05
    assert 0.45 < x.max() <= 0.5


def test_gains_past_an_aspiration_level_get_few_points():
    goals = [{"name": "a", "aspiration": 1.0}, {"name": "b"}]
    x = xs(front(pair(150, objectives=goals, deterministic=True, front_size=20), wells(0)))
    assert (x > 0.1).sum() < (x < -0.1).sum() / 1.5


@BOTH
@pytest.mark.slow
def test_every_kind_of_variable_and_constraint_is_respected(solver):
    variables = [
        {"name": "x", "low": -5, "high": 5},
        {"name": "n", "type": "integer", "low": 0, "high": 9},
        {"name": "kind", "type": "choice", "values": ["poor", "good"]},
        {"name": "rate", "low": 0.01, "high": 100, "log": True, "when": "kind == 'good'"},
    ]
    constraints = ["x + n <= 6", "x**2 + n**2 >= 4", "q <= 0.5"]
    data = pair(900, variables=variables, constraints=constraints, outputs=["q"], solver=solver)

    def sample(point, seeds):
        x, n, kind, rate = point
        extra = (n - 3) ** 2 / 4 + (3 if kind == "poor" else np.log10(rate) ** 2 / 4)
        return np.column_stack(
            [wells()(point, seeds) + extra, x + 0.1 * normal_noise(point, seeds)]
        )

    report, asked = run_engine(data, sample)
    assert all(map(read_spec(data).space.contains, {request.point for request in asked}))
    points = [entry.point for entry in report.front.entries]
    assert {point[2] for point in points} == {"good"}
    assert all(abs(point[1] - 3) <= 1 for point in points)
    assert 0 < xs(report.front).max() < 0.55


@BOTH
def test_failures_never_reach_the_front(solver):
    def sample(point, seeds):
        samples = wells()(point, seeds)
        samples[(normal_noise((*point, "fails"), seeds) > 0.84) | (point[0] < 0)] = np.nan
        return samples

    x = xs(front(pair(600, solver=solver), sample))
    assert 0 <= x.min() < 0.25
    assert 0.7 < x.max() < 1.4


def test_with_nothing_feasible_the_nearest_point_is_shown_as_infeasible():
    (entry,) = front(pair(constraints=["a <= -3"]), wells()).entries
    assert entry.feasible == "no"
    assert entry.point[0] == pytest.approx(1, abs=0.3)


def test_a_mean_trades_against_a_variance():
    goals = [
        {"name": "a", "goal": "maximize"},
        {"name": "risk", "output": "a", "statistic": "variance"},
    ]
    variables = [{"name": "stake", "low": 0.1, "high": 1}, {"name": "hedge", "low": -1, "high": 1}]

    def sample(point, seeds):
        return 5 * point[0] + point[0] * (1 + 6 * point[1] ** 2) * normal_noise(point, seeds)

    found = front(pair(3000, objectives=goals, variables=variables, front_size=10), sample)
    assert np.ptp(xs(found)) > 0.7
    assert np.median([abs(entry.point[1]) for entry in found.entries]) < 0.3  # by chance, 0.5


@BOTH
def test_a_small_exact_space_ends_with_its_whole_front(solver):
    variables = [{"name": "x", "type": "integer", "low": -3, "high": 3}]
    report, asked = run_engine(
        pair(variables=variables, deterministic=True, solver=solver), wells(0)
    )
    assert xs(report.front).tolist() == [1, 0, -1]
    assert report.ending in ("exhausted", "converged")
    assert len(asked) <= 7 + 1  # one is run twice


def test_ten_objectives_keep_to_the_hull_of_their_optima():
    optima = np.linspace(-1, 1, 10)
    data = pair(60, objectives=[{"name": f"f{n}"} for n in range(10)], deterministic=True)
    x = xs(front(data, lambda point, seeds: (point[0] - optima) ** 2))
    assert len(x) >= 15
    assert np.abs(np.sort(x)[1:-1]).max() < 1.05  # an end may be the first design's


def test_select_finds_the_efficient_candidates():
    candidates = [{"x": x} for x in (-3, -1, 0, 1, 1.5)]
    report, _ = run_engine(pair(candidates=candidates, solver={"name": "select"}), wells())
    assert (xs(report.front).tolist(), report.ending) == ([1, 0, -1], "selected")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"objectives": [{"name": f"f{n}"} for n in range(11)]},
            "has 11 entries, but a study takes 10",
        ),
        ({"solver": {"name": "mads"}}, 'subproblem = "mads"'),
        ({"solver": {"alpha": 0.1}}, "solver.alpha has no effect with several objectives"),
        ({"solver": {"design": "factorial"}}, 'Set name = "smomads"'),
        ({"solver": {"name": "smomads", "design": "box-benken"}}, "'box-behnken'"),
        ({"objectives": PAIR[:1], "solver": {"name": "smomads"}}, "needs several objectives"),
        ({"objectives": [{"name": "a", "aspiration": 1}]}, "no effect with one objective"),
        (
            {"objectives": [{"name": "a", "aspiration": 3, "reservation": 2}, PAIR[1]]},
            "aspiration is 3, but it must be below the reservation, 2",
        ),
        ({"front_size": 0}, "front_size is 0"),
    ],
)
def test_a_spec_that_cannot_give_a_front_says_why(changes, message):
    with pytest.raises(SpecError, match=message):
        check_solver(read_spec(pair(**changes)))


def test_smomads_does_not_collapse_on_an_objective_that_is_0_or_1():
    def sample(point, seeds):  # all of x from 0 to 1 is efficient
        late = ndtr(normal_noise(point, seeds)) < 0.6 * (1 - point[0])
        return np.column_stack([np.full(len(seeds), point[0]), late])

    solver = {"name": "smomads", "subproblem": "mgps"}
    given = pair(1500, variables=[{"name": "x", "low": 0, "high": 1}], solver=solver)
    assert np.median([xs(front(given | {"seed": seed}, sample)).max() for seed in range(3)]) > 0.5
