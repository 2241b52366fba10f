"""Curved limits on variables, conditional variables, and the polls that cope with them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.direct import run_engine
from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.frame import frame_points
from meshpoll_engine.spec import read_spec
from tests.engine.test_search import noisy, solve
from tests.support import spec

DISC = {
    "variables": [{"name": name, "low": -2, "high": 2, "start": 0} for name in "xy"],
    "constraints": ["x**2 + y**2 <= 1"],
}
FREIGHT = [
    {"name": "carrier", "type": "choice", "values": ["road", "rail", "air"]},
    {"name": "wagons", "type": "integer", "low": 1, "high": 9, "when": "carrier == 'rail'"},
    {"name": "load", "low": 0, "high": 10},
    {"name": "helper", "type": "choice", "values": [False, True], "when": "wagons > 6"},
]


def freight(point):
    carrier, wagons, load, helper = point
    if carrier != "rail":
        return 5 + (load - 2) ** 2
    return (wagons - 8) ** 2 + (load - 6) ** 2 + 3 * (not helper)


def test_mads_reaches_the_optimum_on_a_disc_where_coordinate_polls_stall():
    gaps = {}
    for name in ("mgps", "mads"):
        best, asked = solve(sum, 0, 1000, **DISC, deterministic=True, solver={"name": name})
        assert all(x**2 + y**2 <= 1 for x, y in asked)
        gaps[name] = sum(best) + math.sqrt(2)
    assert gaps["mads"] < 1e-6
    assert gaps["mgps"] > 0.1


@pytest.mark.parametrize("name", ["mads", "auto"])
def test_the_optimum_on_a_disc_is_found_under_noise(name):
    best, asked = solve(sum, 0.1, 3000, **DISC, solver={"name": name})
    assert all(x**2 + y**2 <= 1 for x, y in asked)
    assert sum(best) < -1.38


@pytest.mark.parametrize("name", ["mgps", "mads"])
def test_the_apex_of_a_square_pyramid_is_left_along_its_edge(name):
    variables = [{"name": name, "low": -1, "high": 1, "start": 0} for name in "xyz"]
    faces = ["x + z <= 0", "-x + z <= 0", "y + z <= 0", "-y + z <= 0"]
    best, _ = solve(
        lambda p: -p[0] - p[1] - 1.99 * p[2],  # falls only within a sliver around one edge
        0,
        300,
        variables=variables,
        constraints=faces,
        deterministic=True,
        solver={"name": name},
    )
    assert best == pytest.approx((1, 1, -1))


@given(st.integers(1, 8), st.integers(0, 12), st.integers(0, 1000))
def test_a_frame_lies_on_the_mesh_within_the_poll_size_and_spans_positively(count, level, seed):
    study = read_spec(spec(variables=[{"name": f"x{i}", "start": 0} for i in range(count)]))
    steps = dict.fromkeys(range(count), Fraction(1, 2**level))
    random = np.random.default_rng(seed)
    frame = np.array(frame_points(study.space, study.start, steps, Fraction(2**level), random))
    assert np.abs(frame).max(axis=1).tolist() == [2.0**-level] * 2 * count
    assert not (frame * 4.0**level * 32 % 1).any()
    assert np.linalg.matrix_rank(frame) == count
    assert set(map(tuple, frame)) == set(map(tuple, -frame))


def test_frames_come_arbitrarily_close_to_any_direction():
    study = read_spec(spec(variables=[{"name": name, "start": 0} for name in "xy"]))
    steps, random = dict.fromkeys(range(2), Fraction(1)), np.random.default_rng(1)
    frames = (
        frame_points(study.space, study.start, steps, Fraction(1024), random) for _ in range(500)
    )
    angles = sorted(math.atan2(y, x) for frame in frames for x, y in frame)
    assert np.diff(angles).max() < 0.03


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        ("(x - 7)**2 + (y + 3)**2 <= 0.01", lambda x, y, n: (x - 7) ** 2 + (y + 3) ** 2 <= 0.01),
        ("sqrt(x - 5) * n >= 20", lambda x, y, n: math.sqrt(x - 5) * n >= 20),
        ("x < -9 or y > 9", lambda x, y, n: x < -9 or y > 9),
        ("not -8 <= x <= 8", lambda x, y, n: abs(x) > 8),
        ("n % 7 == 0 and n*n > 100", lambda x, y, n: n == 14),
        ("x + y == 3 and x*y <= -30", lambda x, y, n: abs(x + y - 3) < 1e-9 and x * y <= -30),
    ],
)
@pytest.mark.parametrize("search", ["none", "kernel"])
def test_from_an_infeasible_start_no_infeasible_point_is_asked_for(constraint, holds, search):
    variables = [
        *({"name": name, "low": -10, "high": 10} for name in "xy"),
        {"name": "n", "type": "integer", "low": 1, "high": 20, "start": 2},
    ]
    changes = {"variables": variables, "constraints": [constraint], "solver": {"search": search}}
    _, asked = solve(sum, 0.1, 600, **changes)
    assert len(set(asked)) > 10
    assert all(holds(*point) for point in asked)


@pytest.mark.parametrize(
    "solver", [{"name": "mgps"}, {"name": "mads"}, {"search": "kernel"}], ids=str
)
def test_conditional_variables_exist_only_under_their_conditions(solver):
    constraints = ["load <= wagons", "carrier != 'air' or load <= 1"]
    best, asked = solve(
        freight, 0.2, 4000, variables=FREIGHT, constraints=constraints, solver=solver
    )
    assert best == ("rail", 8, pytest.approx(6, abs=0.4), True)
    for carrier, wagons, load, helper in asked:
        assert (wagons is not None) == (carrier == "rail")
        assert (helper is not None) == (carrier == "rail" and wagons > 6)
        assert load <= {"road": 10, "air": 1, "rail": wagons}[carrier] + 1e-9


def test_points_that_differ_only_in_inactive_variables_are_one_point():
    variables = [FREIGHT[0], FREIGHT[1], FREIGHT[3]]
    report, asked = run_engine(
        spec(100, variables=variables, deterministic=True), noisy(lambda p: 1, 0)
    )
    assert (report.ending, len(asked)) == ("exhausted", 2 + 6 + 3 * 2 + 1)  # the best twice


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("carrier == 'rial'", "carrier has no value 'rial'. Did you mean 'rail'"),
        ("carrier == rail", "Put it in quotes"),
        ("carier == 'rail'", "Did you mean 'carrier'"),
        ("carrier > 1", "has text values"),
        ("load", "not a comparison"),
        ("cost > 1", "'cost' is not a variable"),
        ("helper", "goes in a circle"),
    ],
)
def test_a_bad_condition_is_refused(when, message):
    with pytest.raises(SpecError, match=message):
        read_spec(spec(variables=[FREIGHT[0], {**FREIGHT[1], "when": when}, *FREIGHT[2:]]))


def test_the_search_moves_only_between_the_given_neighbors():
    sizes = ["xs", "s", "m", "l", "xl"]
    chain = [{"value": size, "to": sizes[max(n - 1, 0) : n + 2]} for n, size in enumerate(sizes)]
    variables = [{"name": "size", "type": "choice", "values": sizes, "neighbors": chain}]
    best, asked = solve(
        lambda p: abs(sizes.index(p[0]) - 2), 0.1, 300, variables=variables, solver={"name": "mgps"}
    )
    assert best == ("m",)
    assert list(dict.fromkeys(asked)) == [("xs",), ("s",), ("m",), ("l",)]


@pytest.mark.parametrize("others", [[], [{"name": "x", "low": 0, "high": 1}]])
def test_the_default_solver_runs_no_value_that_neighbors_do_not_lead_to(others):
    chain = [{"value": "a", "to": ["b"]}, {"value": "b", "to": ["c"]}, {"value": "c", "to": ["a"]}]
    kind = {"name": "kind", "type": "choice", "values": list("abcd"), "neighbors": chain}
    best, asked = solve(lambda p: -"abcd".index(p[0]), 0.1, 80, variables=[kind, *others])
    assert best[0] == "c"
    assert {point[0] for point in asked} == set("abc")


def test_with_many_choices_the_extended_poll_leaves_most_of_the_budget():
    variables = [
        {"name": "alloy", "type": "choice", "values": list(range(200))},
        *({"name": name, "low": -5, "high": 5} for name in "xy"),
    ]

    def function(point):
        return point[0] * 37 % 200 / -50 + (point[1] - 1.3) ** 2 + (point[2] + 2.2) ** 2

    study = spec(6000, variables=variables, solver={"name": "mgps"})
    report, asked = run_engine(study, noisy(function, 0.2))
    extended = [r for r in asked if r.stage.startswith(("extended", "endpoint"))]
    assert 0 < sum(len(request.seeds) for request in extended) < 0.35 * 6000
    assert function(report.answer.point) < -3.98 + 0.3
