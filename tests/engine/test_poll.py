from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, nnls

from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.spec import read_spec
from tests.support import spec

ROWS = st.lists(st.lists(st.integers(-3, 3), min_size=3, max_size=3).filter(any), max_size=7)


def poll(constraints, start=(0, 0, 0), kinds=("real",) * 3, step=1):
    variables = [
        {"name": name, "type": kind, "low": -50, "high": 50, "start": value}
        for name, kind, value in zip("xyz", kinds, start, strict=True)
    ]
    study = read_spec(spec(variables=variables, constraints=constraints))
    steps = dict.fromkeys(range(3), Fraction(step))
    return poll_points(study.space, study.start, steps, np.random.default_rng(1))


def written(row, relation):
    return f"{row[0]}*x + {row[1]}*y + {row[2]}*z {relation}"


def test_away_from_constraints_the_poll_is_the_compass():
    expected = {tuple(sign * row) for row in np.eye(3) for sign in (1, -1)}
    assert set(poll(["x + y + z <= 40"])) == expected


def test_the_apex_of_a_square_pyramid_is_polled_along_its_four_edges():
    points = poll(["x + z <= 0", "-x + z <= 0", "y + z <= 0", "-y + z <= 0"])
    assert {(x, y, -1) for x in (1, -1) for y in (1, -1)} <= set(points)


def test_integers_keep_an_equality_by_trading_whole_units():
    points = poll(["3*x + 5*y == 0", "z == 0"], kinds=("integer",) * 3)
    assert set(points) == {(5, -3, 0), (-5, 3, 0)}


@given(ROWS, st.lists(st.floats(-1, 1), min_size=3, max_size=3))
def test_the_poll_at_a_vertex_spans_every_feasible_direction(rows, aim):
    points = poll([written(row, "<= 0") for row in rows])
    matrix = np.array(rows).reshape(-1, 3)
    direction = linprog(aim, A_ub=matrix, b_ub=np.zeros(len(rows)), bounds=(-1, 1)).x
    assert nnls(np.array([(0, 0, 0), *points], float).T, direction)[1] < 1e-6


@given(
    ROWS,
    st.lists(st.sampled_from(["<=", "<=", "==", "<"]), min_size=7, max_size=7),
    st.lists(st.sampled_from(["real", "integer"]), min_size=3, max_size=3),
    st.sampled_from([0.25, 1, 7, 300]),
)
def test_every_poll_point_is_feasible(rows, relations, kinds, step):
    pairs = list(zip(rows, relations, strict=False))
    bounds = {"<=": 2, "==": 0, "<": 1}
    constraints = [written(row, f"{relation} {bounds[relation]}") for row, relation in pairs]
    for point in poll(constraints, kinds=kinds, step=step):
        assert max(map(abs, point)) <= 50
        assert [type(value) for value in point] == [int if k == "integer" else float for k in kinds]
        for row, relation in pairs:
            excess = np.dot(row, point) - bounds[relation]
            assert {"<=": excess < 1e-9, "==": abs(excess) < 1e-9, "<": excess < 0}[relation]
