"""Kinds of problems that users bring to the default solver, each with its known answer."""

import math
import subprocess
import sys
from statistics import fmean

import numpy as np
import pytest
from scipy.special import gammaincinv, ndtr

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine import tuning
from tests.engine.test_search import noisy
from tests.support import ROOT, spec

SEEDS = range(2001, 2011)
slow = pytest.mark.slow


def answers(study, problem, seeds=SEEDS):
    return [run_engine(study | {"seed": seed}, problem)[0].answer.point for seed in seeds]


@slow
@pytest.mark.sweep
def test_moves_swap_booleans_of_which_exactly_three_are_true():
    variables = [
        {"name": f"b{n}", "type": "choice", "values": [False, True], "start": n < 3}
        for n in range(10)
    ]
    three = " + ".join(f"(1 if b{n} else 0)" for n in range(10)) + " == 3"
    study = spec(600, variables=variables, constraints=[three])
    study["objectives"] = [{"name": "sum", "goal": "maximize"}]
    found = answers(study, noisy(lambda point: sum(n for n, b in enumerate(point) if b), 0.5))
    assert found.count((False,) * 7 + (True,) * 3) >= 9


@slow
@pytest.mark.sweep
def test_shares_move_to_the_best_pair_where_only_two_may_be_above_zero():
    def cost(point):
        return sum(4 * w * w - v * w for w, v in zip(point, (1, 2, 0, 3, 5, 4), strict=True))

    variables = [{"name": f"w{n}", "low": 0, "high": 1, "start": 0.5 * (n < 2)} for n in range(6)]
    constraints = [
        " + ".join(f"w{n}" for n in range(6)) + " == 1",
        " + ".join(f"(1 if w{n} > 0 else 0)" for n in range(6)) + " <= 2",
    ]
    found = answers(spec(1000, variables=variables, constraints=constraints), noisy(cost, 0.1))
    assert max(map(cost, found)) < -2.4  # the least is -2.53


@slow
def test_choices_among_numbers_are_searched_in_their_order():
    sizes = [
        1,
        1.2,
        1.5,
        1.8,
        2.2,
        2.7,
        3.3,
        3.9,
        4.7,
        5.6,
        6.8,
        8.2,
        10,
        12,
        15,
        18,
        22,
        27,
        33,
        39,
    ]

    def cost(point):
        return sum(
            math.log(size / t) ** 2 for size, t in zip(point, (2.2, 6.8, 15, 33), strict=True)
        )

    variables = [{"name": f"r{n}", "type": "choice", "values": sizes} for n in range(4)]
    assert fmean(map(cost, answers(spec(500, variables=variables), noisy(cost, 0.3)))) <= 0.1


@slow
@pytest.mark.parametrize(
    ("penalty", "deviation", "goal"),
    [(1e10, 0.3, "minimize"), (200, 0, "minimize"), (-1e100, 0, "maximize")],
)
def test_a_penalty_of_any_size_and_sign_hides_nothing(penalty, deviation, goal):
    def cost(point):
        x, y, z = point
        value = (x - 3) ** 2 + (y - 2) ** 2 + (z + 1) ** 2
        return penalty if x + y > 4 else value if goal == "minimize" else -value

    def problem(point, seeds):
        return noisy(cost, deviation if cost(point) == penalty else 0.3)(point, seeds)

    variables = [{"name": name, "low": -5, "high": 5} for name in "xyz"]
    study = spec(500, variables=variables, objectives=[{"name": "f", "goal": goal}])
    gaps = [abs(cost(point)) - 0.5 for point in answers(study, problem, SEEDS[:6])]
    assert max(gaps) <= 0.4


def erlang_wait(agents, minutes):
    """The mean wait in an M/M/c queue with 2 calls a minute. An unstable one waits an hour."""
    load, blocked = 2 * minutes, 1.0
    for count in range(1, agents + 1):
        blocked = load * blocked / (count + load * blocked)
    if load >= agents:
        return 60.0
    return min(blocked / (1 - load / agents * (1 - blocked)) * minutes / (agents - load), 60.0)


@slow
@pytest.mark.sweep
def test_a_good_start_near_a_limit_on_a_skewed_response_is_not_given_up_for_worse():
    def cost(point):
        return 120 * point[0] + 2400 / point[1]

    def problem(point, seeds):
        factors = gammaincinv(2, ndtr(normal_noise(point, seeds))) / 2
        return np.column_stack([cost(point) + 0 * factors, erlang_wait(*point) * factors])

    variables = [
        {"name": "agents", "type": "integer", "low": 4, "high": 30, "start": 7},
        {"name": "minutes", "low": 3, "high": 8, "start": 3.1},
    ]
    found = answers(
        spec(300, variables=variables, outputs=["wait"], constraints=["wait <= 3"]), problem
    )
    assert erlang_wait(7, 3.1) < 3
    assert sum(cost(p) <= cost((7, 3.1)) and erlang_wait(*p) <= 3.06 for p in found) >= 8


@pytest.mark.parametrize("count", [3, 8])
def test_a_few_choices_are_told_apart_as_well_as_by_equal_shares(count):
    """An equal split of 2,000 among eight errs in one study of 2,500, and among three less."""
    variables = [{"name": "kind", "type": "choice", "values": list("abcdefgh"[:count])}]
    problem = noisy(lambda point: -0.3 * "abcdefgh".index(point[0]))
    found = answers(spec(2000, variables=variables), problem, range(2001, 2041))
    assert set(found) == {("abcdefgh"[count - 1],)}


_MANY_LIMITS = """
import resource, numpy as np
from benchmarks.direct import normal_noise, run_engine
def problem(point, seeds):
    x = np.array(point)
    means = [x @ x, (x - 1) @ (x - 1), *(np.sin(n + np.arange(4)) @ x for n in range(100))]
    return means + 0.1 * np.column_stack([normal_noise((point, n), seeds) for n in range(102)])
report, _ = run_engine({
    "name": "limits", "budget": {"replications": 2000},
    "variables": [{"name": f"x{n}", "low": -2, "high": 2} for n in range(4)],
    "objectives": [{"name": "f"}, {"name": "g"}], "outputs": [f"c{n}" for n in range(100)],
    "constraints": [f"c{n} <= 1.5" for n in range(100)],
}, problem)
print(len(report.front.entries), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


@slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory in Linux's units")
@pytest.mark.sweep
def test_a_front_under_a_hundred_limits_on_responses_fits_in_500_megabytes():
    shown = subprocess.check_output([sys.executable, "-c", _MANY_LIMITS], cwd=ROOT, text=True)
    points, megabytes = map(int, shown.split())
    assert points >= 5
    assert megabytes < 500


PLANE = [{"name": name, "low": -5, "high": 5, "start": 4} for name in "xy"]


def bowl(point):
    return sum((x - 1) ** 2 for x in point)


def beside(cost, *levels):
    """A cost with noise, and other responses without."""

    def problem(point, seeds):
        others = (np.full(len(seeds), float(level(point))) for level in levels)
        return np.column_stack([noisy(cost)(point, seeds), *others])

    return problem


@pytest.mark.parametrize("short", [lambda p: 0, lambda p: p[0] < 2, lambda p: max(2 - p[0], 0)])
def test_a_limit_that_good_points_meet_exactly_does_not_pin_the_answer_to_the_start(short):
    study = spec(150, variables=PLANE, outputs=["short"], constraints=["short <= 0"])
    (point,) = answers(study, beside(bowl, short), SEEDS[:1])
    assert not short(point)
    assert bowl(point) < 3


@pytest.mark.parametrize(("others", "budget"), [(0, 100), (300, 300)])
def test_a_candidate_that_is_by_far_the_best_wins_though_no_model_expects_it(others, budget):
    spots = [(-3, 2.5), *np.random.default_rng(0).uniform(-5, 5, (others, 2)).tolist()]
    study = spec(budget, variables=PLANE, candidates=[{"x": x, "y": y} for x, y in spots])
    problem = noisy(lambda point: -100 if point == (-3, 2.5) else bowl(point))
    assert answers(study, problem, SEEDS[:2]) == [(-3, 2.5)] * 2


def test_limits_that_are_too_many_to_model_still_hold(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LIMITS", 1)
    study = spec(150, variables=PLANE, outputs=["a", "b"], constraints=["a >= 2", "b >= 2"])
    (point,) = answers(study, beside(bowl, lambda p: p[0], lambda p: p[1]), SEEDS[:1])
    assert min(point) >= 2
    assert bowl(point) < 4


@pytest.mark.parametrize("start", ["a", "premium"])
def test_a_dear_choice_that_alone_meets_a_limit_is_not_taken_for_a_penalty(start):
    kind = {"name": "kind", "type": "choice", "values": ["a", "b", "c", "premium"], "start": start}
    problem = beside(
        lambda p: 1e4 * (p[2] == "premium") + bowl(p[:2]),
        lambda p: 0.8 + 0.19 * (p[2] == "premium"),
    )
    study = spec(150, variables=[*PLANE, kind], outputs=["up"], constraints=["up >= 0.95"])
    (point,) = answers(study, problem, SEEDS[:1])
    assert point[2] == "premium"
    assert bowl(point[:2]) < 2


@pytest.mark.parametrize(("budget", "parallelism"), [(200, 512), (100_000, 1)])
def test_each_of_a_few_points_is_run_early(budget, parallelism):
    variables = [{"name": "n", "type": "integer", "low": 0, "high": 9, "start": 9}]
    study = spec(budget, variables=variables, parallelism=parallelism)
    _, asked = run_engine(study, noisy(lambda point: point[0]))
    points = [request.point for request in asked for _ in request.seeds]
    assert len(set(points[:200])) == 10


def test_a_limit_on_a_steep_skewed_response_is_kept_by_its_mean_and_not_its_median():
    def wait(point):
        return math.exp(sum(point) + (point[0] - point[1]) ** 2 / 20)

    def problem(point, seeds):
        exponential = -np.log(ndtr(normal_noise(point, seeds)))
        return np.column_stack([-sum(point) + 0 * seeds, wait(point) * exponential])

    variables = [{"name": name, "low": -2, "high": 5, "start": 0} for name in "xy"]
    study = spec(150, variables=variables, outputs=["wait"], constraints=["wait <= 20"])
    assert all(10 < wait(point) <= 20 for point in answers(study, problem, (1001, 1002)))
