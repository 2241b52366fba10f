"""Each variable's share of the objective's variation, and the contour of the two that lead."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.answers.insight.contour import contour
from meshpoll_engine.answers.insight.evidence import Evidence, Known
from meshpoll_engine.answers.insight.importance import TotalIndices
from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.models.gaussian_process import Data, Process, first_parameters
from meshpoll_engine.sampling import Summary
from meshpoll_engine.spec import read_spec
from tests.support import spec

CUBE = [{"name": name, "low": 0, "high": 1} for name in "abc"]
slow = pytest.mark.slow


def study(variables=CUBE, budget=100, solver="sample", **changes):
    return spec(budget, variables=variables, solver={"name": solver}, **changes)


def shares(function, noise=0.0, **changes):
    def simulate(point, seeds):
        return function(*point) + noise * normal_noise(point, seeds)

    return dict(run_engine(study(deterministic=not noise, **changes), simulate)[0].importance)


def plane(a, b, _):
    return 4 * a + 2 * b


@pytest.mark.parametrize("solver", ["sample", pytest.param("auto", marks=slow)])
@pytest.mark.parametrize(("noise", "within"), [(0, 0.002), (0.2, 0.05)])
def test_a_planes_shares_go_by_its_squared_slopes(solver, noise, within):
    found = shares(plane, noise, solver=solver)
    assert found == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=within)


@slow
def test_ishigamis_function_has_its_closed_form():
    def ishigami(a, b, c):
        return math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a)

    alone, joint = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    expected = np.array([alone + joint, 49 / 8, joint]) / (alone + joint + 49 / 8)
    variables = [{"name": name, "low": -math.pi, "high": math.pi} for name in "abc"]
    found = shares(ishigami, variables=variables, budget=500)
    assert [*found.values()] == pytest.approx(expected, abs=0.07)


def test_a_log_scale_and_an_interaction_agree_with_scipy():
    def function(a, b, c):
        return a * np.log(b) + c**2

    variables = [CUBE[0], {"name": "b", "low": 0.1, "high": 10, "log": True}, CUBE[2]]
    spreads = [stats.uniform(), stats.loguniform(0.1, 10), stats.uniform()]
    peer = stats.sobol_indices(func=lambda x: function(*x), n=4096, dists=spreads, rng=1)
    found = shares(function, variables=variables)
    assert [*found.values()] == pytest.approx(peer.total_order, abs=0.01)


def test_a_list_is_one_entry_and_a_choice_has_a_share_like_any():
    variables = [
        {"name": "x", "low": 0, "high": 1, "size": 2},  # a variance of 2/12
        {"name": "kind", "type": "choice", "values": ["p", "q"]},  # 3/12
        {"name": "n", "type": "integer", "low": 0, "high": 3},  # 15/12
        {"name": "fixed", "low": 1, "high": 1},
    ]
    found = shares(lambda x, y, kind, n, _: x + y + (kind == "q") + n, variables=variables)
    assert found == pytest.approx({"x": 0.1, "kind": 0.15, "n": 0.75, "fixed": 0}, abs=0.02)


def test_a_conditional_variable_counts_only_where_it_is_active():
    variables = [
        {"name": "kind", "type": "choice", "values": ["off", "on"]},
        {"name": "x", "low": -1, "high": 1, "when": "kind == 'on'"},  # half of 1/3
        {"name": "y", "low": -1, "high": 1},  # 1/3
    ]
    found = shares(lambda _, x, y: (x or 0) + y, variables=variables)
    assert found == pytest.approx({"kind": 1 / 6, "x": 1 / 3, "y": 2 / 3}, abs=0.02)


def test_a_constraint_lends_no_share_to_a_variable_without_effect():
    found = shares(plane, constraints=["a + c <= 1"])
    assert found["c"] == 0
    assert found["b"] == pytest.approx((4 / 12) / (16 / 18 + 4 / 12), abs=0.03)


@slow
def test_variables_that_an_equality_ties_still_have_shares():
    found = shares(lambda a, _, c: a + c, constraints=["a + b == 1"])
    assert found["a"] == pytest.approx(found["b"], abs=0.05)
    assert (found["a"] > 0.1, found["c"]) == (True, pytest.approx(0.5, abs=0.05))


def test_a_zone_of_failures_is_left_out():
    found = shares(lambda a, b, c: plane(a, b, c) if a < 0.5 else math.nan, budget=200)
    assert found == pytest.approx({"a": 0.5, "b": 0.5, "c": 0}, abs=0.06)


@slow
@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ({"statistic": "variance", "output": "y"}, {"a": 0, "b": 0, "c": 1}),
        ({"formula": "y + 2 * b", "goal": "maximize"}, {"a": 0.5, "b": 0.5, "c": 0}),
        ({"formula": "probability(y > 4 * a + 2 * b + 0.3)"}, {"a": 0, "b": 0, "c": 1}),
    ],
    ids=str,
)
def test_the_shares_are_of_the_objective_and_not_of_its_response(objective, expected):
    def simulate(point, seeds):
        return plane(*point) + (0.05 + point[2]) * normal_noise(point, seeds)

    data = study(budget=2500, outputs=["y"], objectives=[{"name": "aim", **objective}])
    assert dict(run_engine(data, simulate)[0].importance) == pytest.approx(expected, abs=0.1)


def test_scale_and_offset_change_nothing():
    for factor, offset in ((1e140, 0), (1e-200, 0), (1, 1e9)):
        found = shares(lambda *point, f=factor, o=offset: f * plane(*point) + o, budget=30)
        assert found == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.005)


@slow
@pytest.mark.parametrize("solver", ["sample", "auto"])
def test_pure_noise_gives_nothing_even_if_points_share_it(solver):
    for seed in range(4):
        data = study(solver=solver, seed=seed)
        assert not run_engine(data, lambda _, seeds: normal_noise((), seeds))[0].importance


def test_there_is_nothing_where_the_model_cannot_know():
    assert not shares(lambda a, _, c: 4 * a + 1.5 * math.sin(300 * c), 0.1)  # it would miss c
    assert not shares(lambda *_: 3.0, budget=30)
    assert not shares(plane, budget=6)
    assert not shares(plane, solver="mgps")


@slow
def test_there_is_nothing_where_draws_from_the_model_disagree(monkeypatch):
    keys = {"noise": 0.5, "solver": "auto"}
    seeds = [seed for seed in range(1001, 1011) if not shares(plane, seed=seed, **keys)]
    monkeypatch.setattr(TotalIndices, "error", lambda *_: 0)
    withheld = [found for seed in seeds if (found := shares(plane, seed=seed, **keys))]
    assert max(abs(found["a"] - 0.8) for found in withheld) > 0.1


def test_draws_from_a_process_have_its_means_and_covariances():
    sites, positions = np.random.default_rng(0).uniform(-1, 1, (2, 9, 2))
    data = Data(sites, 7 * np.sin(3 * sites).sum(axis=1), np.ones(9), np.zeros(9), np.arange(9))
    process = Process(data, first_parameters(data))
    means, _, with_one = process.covariances(positions)
    away = process.jointly(positions, np.eye(9)) - means[:, None]
    assert away @ away.T == pytest.approx(np.array([*map(with_one, range(9))]), abs=1e-4)


def contour_of(function, **changes):
    def simulate(point, seeds):
        return np.full((len(seeds), 1), function(*point), float)

    report, asked = run_engine(data := study(deterministic=True, **changes), simulate)
    points = [report.start, *dict.fromkeys(request.point for request in asked)]
    summaries = [Summary(point).pooled(simulate(point, [1])) for point in points]
    numbered = dict(enumerate(points[1:], 1))
    answer = points.index(report.answer.point, 1)
    evidence = Evidence(read_spec(data), Moments.of(summaries, 1), answer)
    return contour(evidence, Known(evidence, numbered), dict(report.importance)), points[answer]


def test_the_contour_is_of_the_two_that_matter_most_with_the_others_at_the_answer():
    variables = [
        {"name": "x", "low": 0, "high": 1, "size": 2},
        {"name": "n", "type": "integer", "low": 1, "high": 4},
    ]
    found, answer = contour_of(
        lambda x, y, n: 0.3 * x + 9 * y + n,
        variables=variables,
        constraints=["x[1] + n <= 4.55"],
        objectives=[{"name": "profit", "goal": "maximize"}],
    )
    assert (found.x, found.y, found.ys) == ("x[1]", "n", [1, 2, 3, 4])
    assert found.xs == pytest.approx(np.linspace(0, 1, 31))
    xs, ys = np.meshgrid(found.xs, found.ys)
    expected = np.where(xs + ys <= 4.55, 0.3 * answer[0] + 9 * xs + ys, np.nan)
    assert found.values == pytest.approx(expected.ravel(), abs=0.01, nan_ok=True)


def test_failures_at_random_leave_no_holes_in_the_contour():
    found, _ = contour_of(lambda a, b, c: math.nan if math.sin(1e4 * a) > 0.95 else plane(a, b, c))
    xs, ys = np.meshgrid(found.xs, found.ys)
    assert found.values == pytest.approx(plane(xs, ys, 0).ravel(), abs=0.01)


def test_there_is_no_contour_without_two_numeric_variables():
    variables = [CUBE[0], {"name": "kind", "type": "choice", "values": ["p", "q"]}]
    assert contour_of(lambda a, kind: a + (kind == "q"), variables=variables)[0] is None
