"""The regions in which a simulator fails, against the rules that made it fail."""

import numpy as np
import pytest

from meshpoll_engine.answers.insight.failures import Failing
from meshpoll_engine.spec import read_spec
from tests.support import spec

VARIABLES = [
    {"name": "x", "low": 0, "high": 10},
    {"name": "n", "type": "integer", "low": 0, "high": 9},
    {"name": "kind", "type": "choice", "values": ["a", "b", "c"]},
    {"name": "extra", "low": 0, "high": 10, "when": "kind == 'a'"},
]
SPACE = read_spec(spec(variables=VARIABLES)).space


def drawn(random, count):
    rows = zip(*random.uniform(0, 10, (4, count)).tolist(), strict=True)
    return [SPACE.activated((x, int(n), "abc"[int(k) % 3], extra)) for x, n, k, extra in rows]


def failing(points, failed):
    failures = np.array(failed, int)
    return Failing(SPACE, points, 1 - failures, failures)


@pytest.mark.parametrize(
    ("fails", "expected"),
    [
        (lambda p: p[0] > 7, [[(0, ">=", 7)]]),
        (lambda p: 3 < p[0] < 5, [[(0, ">=", 3), (0, "<=", 5)]]),
        (lambda p: p[1] < 4 and p[2] == "b", [[(1, "<=", 3), (2, "==", "b")]]),
        (lambda p: p[0] < 3 or p[1] == 9, [[(0, "<=", 3)], [(1, ">=", 9)]]),
        (lambda p: p[2] == "a" and p[3] < 5, [[(3, "<=", 5)]]),
    ],
)
def test_the_regions_are_those_of_the_rule(fails, expected):
    random = np.random.default_rng(1)
    points, fresh = drawn(random, 400), drawn(random, 400)
    found = failing(points, [*map(fails, points)])
    limits = [[(own.index, own.relation, own.value) for own in r.limits] for r in found.regions]
    assert limits == [[pytest.approx(own, abs=0.2) for own in region] for region in expected]
    assert found.other_failures == 0
    assert all(region.failures == region.replications for region in found.regions)
    assert sum(found.is_blank(point) != fails(point) for point in fresh) <= 12


def test_failures_at_random_seldom_make_a_region():
    random = np.random.default_rng(2)
    trials = [failing(drawn(random, 60), random.random(60) < 0.2) for _ in range(100)]
    assert sum(bool(found.regions) for found in trials) <= 5


def test_a_region_s_failures_blank_nothing_along_other_variables():
    points = [(x / 4, 5 if x < 30 else 9, "b", None) for x in range(40)]
    points += [(9.0, 5, "b", None), (9.1, 5, "b", None)]
    found = failing(points, [point[0] >= 7.5 for point in points])
    assert [found.is_blank((x, 9, "b", None)) for x in (1.0, 7.3)] == [False, True]


def test_one_failure_is_no_region_but_a_model_stops_at_the_last_success():
    points = [(float(x), 0, "b", None) for x in (1, 2, 3, 8)]
    found = failing(points, [0, 0, 0, 1])
    assert found.regions == []
    assert [found.is_blank((x, 0, "b", None)) for x in (0.0, 3.0, 3.5)] == [False, False, True]
