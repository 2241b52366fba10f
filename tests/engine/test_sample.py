"""The solver `sample` spreads its points evenly over whatever the spec allows."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.spec import read_spec
from tests.support import spec

CUBE = [{"name": name, "low": 0, "high": 1} for name in "abc"]


def study(budget, variables=CUBE, **changes):
    return spec(budget, variables=variables, solver={"name": "sample"}, **changes)


def sampled(data):
    """Each point but the start, as the simulator gets it."""
    data = data | {"deterministic": True}
    asked, space = run_engine(data, lambda _, seeds: 0.0 * seeds)[1], read_spec(data).space
    points = [request.point for request in asked if request.stage == "sample"]
    assert all(map(space.contains, points))
    assert len(set(points)) == len(points)
    return [space.named(point) for point in points[1:]]


def distance(values, distribution):
    return stats.kstest(values, distribution.cdf).statistic


def test_each_kind_of_variable_is_spread_evenly():
    variables = [
        {"name": "x", "low": -2, "high": 6},
        {"name": "rate", "low": 0.01, "high": 100, "log": True},
        {"name": "n", "type": "integer", "low": 1, "high": 4},
        {"name": "kind", "type": "choice", "values": ["a", "b", "c"]},
        {"name": "flow", "low": 0, "high": 1, "when": "kind == 'b'"},
        {"name": "order", "type": "permutation", "values": [1, 2, 3]},
        {"name": "open", "type": "subset", "values": ["p", "q"]},
        {"name": "staff", "low": 0, "high": 1, "size": 2},
        {"name": "free", "start": 10, "first_step": 1},
    ]
    points = sampled(study(302, variables))
    assert len(points) == 300
    for values, distribution in (
        ([p["x"] for p in points], stats.uniform(-2, 8)),
        ([p["rate"] for p in points], stats.loguniform(0.01, 100)),
        ([p["flow"] for p in points if "flow" in p], stats.uniform()),
        ([p["staff"][1] for p in points], stats.uniform()),
        ([p["free"] for p in points], stats.uniform(8, 4)),
    ):
        assert distance(values, distribution) < 1 / len(values) ** 0.5
    for name, count in (("n", 4), ("kind", 3), ("order", 6)):
        counts = Counter(str(point[name]) for point in points)
        assert [*counts.values()] == pytest.approx([300 / count] * count, rel=0.2)
    assert len({str(point["open"]) for point in points}) == 4


@pytest.mark.parametrize(
    ("size", "constraint", "distribution"),
    [
        (2, "sum(x) <= 1", stats.beta(1, 2)),
        pytest.param(8, "sum(x) <= 1", stats.beta(1, 8), marks=pytest.mark.slow),  # 1 in 40,320
        pytest.param(4, "sum(x) == 1", stats.beta(1, 3), marks=pytest.mark.slow),
        (2, "x[1] <= x[0]**2", stats.beta(3, 1)),
    ],
)
def test_points_fill_a_constrained_space_and_not_its_boundary(size, constraint, distribution):
    variables = [{"name": "x", "low": 0, "high": 1, "size": size}]
    points = sampled(study(200, variables, constraints=[constraint]))
    assert len(points) == 198
    assert stats.kstest([point["x"][0] for point in points], distribution.cdf).pvalue > 0.001
    if constraint == "sum(x) <= 1":
        assert distance([sum(point["x"]) for point in points], stats.beta(size, 1)) < 0.15


@pytest.mark.parametrize("budget", [100, 2000])
def test_repeats_measure_the_noise_and_no_two_points_share_a_seed(budget):
    asked = [r for r in run_engine(study(budget), normal_noise)[1] if r.stage == "sample"]
    seeds = np.concatenate([request.seeds for request in asked])
    assert len(set(seeds.tolist())) == len(seeds) == 0.9 * budget
    points = len({request.point for request in asked})
    assert 0.2 * len(seeds) <= points <= 0.85 * len(seeds)


def test_a_small_space_is_sampled_equally():
    variables = [{"name": "n", "type": "integer", "low": 1, "high": 12}]
    counts = Counter()
    for request in run_engine(study(400, variables), normal_noise)[1]:
        counts[request.point] += len(request.seeds) * (request.stage == "sample")
    assert [*counts.values()] == pytest.approx([30] * 12, abs=4)


@pytest.mark.slow
def test_the_luck_of_the_best_point_is_not_in_its_interval():
    reports = (run_engine(study(100, seed=seed), normal_noise)[0] for seed in range(40))
    estimates = [report.answer.estimates["cost"] for report in reports]
    assert sum(estimate.low < 0 < estimate.high for estimate in estimates) >= 36


ODD = [
    {"low": 0, "high": 1},
    {"low": -1e100, "high": 1e100},
    {"low": 1e-100, "high": 1e100, "log": True},
    {"low": 2, "high": 2},
    {"low": 0, "start": 3},
    {"start": 1, "log": True},
    {"low": 0, "high": 1, "step": 0.25, "size": 2},
    {"type": "integer", "start": 0},
    {"type": "integer", "low": 1, "high": 1000, "log": True},
    {"type": "choice", "values": [1, 2, 8]},
    {"type": "choice", "values": ["a", "b", "c"], "neighbors": [{"value": "a", "to": ["b"]}]},
    {"type": "permutation", "values": ["a", "b", "c", "d"]},
    {"type": "subset", "values": ["a", "b", "c"], "low": 1, "high": 2},
]


@settings(max_examples=12)
@given(
    kinds=st.lists(st.sampled_from(ODD), max_size=3),
    constraint=st.sampled_from(["n >= 0", "n + x <= 3", "n + x == 3", "n * x <= 0.01", "n < 1"]),
    when=st.sampled_from([{}, {"when": "n < 2"}]),
    deterministic=st.booleans(),
)
def test_any_space_is_sampled_within_its_constraints(kinds, constraint, when, deterministic):
    variables = [
        {"name": "n", "type": "integer", "low": 0, "high": 3},
        {"name": "x", "low": 0, "high": 2},
        *({"name": f"v{number}", **kind, **when} for number, kind in enumerate(kinds)),
    ]
    data = study(40, variables, constraints=[constraint], deterministic=deterministic)
    report, asked = run_engine(data, lambda point, seeds: point[0] + point[1] / 3 + 0.0 * seeds)
    assert report.finished
    assert all(read_spec(data).space.contains(request.point) for request in asked)
    assert all(0 <= share <= 1 for _, share in report.importance)
