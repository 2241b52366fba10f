"""The test problems against the values that Sriver's 2004 dissertation prints."""

import math
import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.problems.dissertation import (
    BUDGETS,
    DECAY,
    FIRST_STEP,
    PROBLEMS,
    SURROGATE_RANGE,
    deviation,
)
from benchmarks.problems.published import TABLE_5_8, TABLE_5_11
from meshpoll_engine.spec import read_spec

pytestmark = pytest.mark.filterwarnings("error")
each_problem = pytest.mark.parametrize("name", PROBLEMS)


def harmonic(n):
    return sum(Fraction(1, i) for i in range(1, n + 1))


def hilbert_at_start(n):
    return sum(Fraction(16, i * j * (i + j - 1)) for i, j in product(range(1, n + 1), repeat=2))


# The value at the start, and half a unit of its last printed digit.
STARTS = {
    "3": (1.00081, 5e-6),  # misprinted as 1.0081
    "4": (3.323568, 5e-7),
    "5": (1, 0),
    "25": (32.835, 5e-4),
    "36": (-1000, 0),
    "105": (1291.26, 5e-3),  # what the printed observations give
    "110": (-43.134337, 5e-7),
    "118": (769.84, 5e-5),
    "224": (-8.77, 0),
    "244": (1.59884, 5e-6),
    "256": (215, 0),
    "275": (33.9651, 5e-5),
    "281": (14.4624, 5e-5),
    "287": (95960, 0),
    "288": (1075, 0),
    "289": (0.696313, 5e-7),
    "297": (7139, 0),
    "300": (0, 0),
    "301": (0, 0),
    "305": (4064923200, 50),
    "314": (5.99, 0),
    # None is printed for these. They follow from section 5.3.2, and MVP1's from problem 275's.
    "MVP1": (5 + 5 * 33.9651, 2.5e-4),
    "MVP2": (float(82 + 20 * harmonic(4)), 0),
    "MVP3": (float(5 + 5 * hilbert_at_start(20)), 0),
    "MVP4": (float(402 + 20 * harmonic(20)), 0),
}

# The optimal point, the optimal value, and the error that the point's rounding allows.
OPTIMA = {
    "3": ((0, 0), 0, 0),
    "4": ((1, 0), 8 / 3, 0),
    "5": ((0.5 - math.pi / 3, -0.5 - math.pi / 3), -math.sqrt(3) / 2 - math.pi / 3, 0),
    "25": ((50, 25, 1.5), 0, 0),
    "36": ((20, 11, 15), -3300, 0),
    "110": ((9.35025655,) * 10, -45.77846971, 1e-8),
    "118": ((8, 49, 3, 1, 56, 0, 1, 63, 6, 3, 70, 12, 5, 77, 18), 556.2726, 5e-5),
    "224": ((4, 4), -304, 0),
    "244": ((1, 10, 5), 0, 0),
    "256": ((0,) * 4, 0, 0),
    "275": ((0,) * 4, 0, 0),
    "281": ((1,) * 10, 0, 0),
    "287": ((1,) * 20, 0, 0),
    "288": ((0,) * 20, 0, 0),
    "289": ((0,) * 30, 0, 0),
    "297": ((1,) * 30, 0, 0),
    "300": (tuple(range(20, 0, -1)), -20, 0),
    "301": (tuple(range(50, 0, -1)), -50, 0),
    "305": ((0,) * 100, 0, 0),
    "314": ((1.789, 1.374), 0.16904, 1e-4),
    "MVP1": ((1,) * 5, 0, 0),
    "MVP2": ((1,) * 5, 0, 0),
    "MVP3": ((1,) * 21, 0, 0),
    "MVP4": ((1,) * 21, 0, 0),
}
PRINTED_POINT_105 = (
    0.4128928,
    0.4033526,
    131.2613,
    164.3135,
    217.4222,
    12.28018,
    15.7717,
    20.74682,
)

# Table 5.1: the counts of bounds and of linear constraints, where there are any.
LIMITS = {
    "3": (1, 0),
    "4": (2, 0),
    "5": (4, 0),
    "25": (6, 0),
    "36": (6, 1),
    "105": (16, 1),
    "110": (20, 0),
    "118": (30, 29),
    "224": (4, 4),
    "MVP1": (8, 0),
    "MVP2": (8, 0),
    "MVP3": (40, 0),
    "MVP4": (40, 0),
}


def spec_of(problem):
    spec = {
        "name": problem.name,
        "variables": problem.variables,
        "constraints": problem.constraints,
        "objectives": [{"name": "f"}],
        "budget": {"replications": BUDGETS[problem.name]},
    }
    return read_spec(spec)


def test_every_table_covers_the_problems():
    assert list(PROBLEMS) == list(STARTS) == list(BUDGETS) == list(FIRST_STEP) == list(DECAY)
    assert set(TABLE_5_8) == set(TABLE_5_11) == {*PROBLEMS, "392"}
    for name, problem in PROBLEMS.items():
        bounded = all(variable.bounded for variable in spec_of(problem).space.numeric.values())
        assert (name in SURROGATE_RANGE) != bounded


@each_problem
def test_the_start_has_its_printed_value(name):
    problem, (value, error) = PROBLEMS[name], STARTS[name]
    assert problem.mean(problem.start) == pytest.approx(value, rel=1e-12, abs=error)
    assert problem.gap_left(problem.start) == 1


@each_problem
def test_the_spec_is_accepted_with_its_start_unchanged(name):
    problem = PROBLEMS[name]
    spec = spec_of(problem)
    assert spec.start == problem.start
    assert spec.space.contains(problem.start)


@each_problem
def test_the_bounds_and_constraints_number_as_printed(name):
    problem = PROBLEMS[name]
    bounds = sum(("low" in variable) + ("high" in variable) for variable in problem.variables)
    sides = sum(text.count("=") for text in problem.constraints)
    assert (bounds, sides) == LIMITS.get(name, (0, 0))


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimal_point_is_feasible_and_has_its_printed_value(name):
    problem, (point, value, error) = PROBLEMS[name], OPTIMA[name]
    assert spec_of(problem).space.contains(point)
    assert problem.optimum == value
    assert problem.mean(point) == pytest.approx(value, rel=1e-12, abs=error or 1e-12)
    assert problem.gap_left(point) == pytest.approx(0, abs=2e-5)


def test_105_descends_from_its_printed_point_to_the_corrected_optimum():
    problem = PROBLEMS["105"]
    bounds = [(variable["low"], variable["high"]) for variable in problem.variables]
    found = minimize(problem.mean, PRINTED_POINT_105, method="SLSQP", bounds=bounds, tol=1e-10)
    assert spec_of(problem).space.contains(PRINTED_POINT_105)
    assert spec_of(problem).space.contains(tuple(found.x.tolist()))
    assert found.fun == pytest.approx(1136.3073, abs=5e-5)
    assert problem.optimum == 1136.3073


def test_the_first_mixed_function_has_its_square():
    assert PROBLEMS["MVP1"].mean((2, 0, 0, 0, 1)) == (16 + 1) + 1 + 1


@each_problem
def test_a_mean_is_finite_or_nan_anywhere(name):
    problem = PROBLEMS[name]
    extremes = [0, -1, 3, 1e3, -1e3, 1e-320, 1e100, 1e300, -1e300, math.inf, math.nan]
    random = np.random.default_rng(1)
    size = len(problem.start)
    points = [*np.outer(extremes, np.ones(size)), *random.choice(extremes, (50, size))]
    for point in points:
        for last in problem.variables[-1].get("values", point[-1:]):
            value = problem.mean((*point[:-1], last))
            assert type(value) is float
            assert not math.isinf(value)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("25", (50, 30, 1.5)),
        ("25", (0, 25, 1.5)),
        ("105", (0.1, 0.2, 100, 125, 175, 0, 13.2, 15.8)),
        ("105", (0.9, 0.9, 100, 125, 240, 5, 5, 5)),
        ("110", (10,) * 10),
        ("244", (-1e4, 2, 1)),
        ("275", (1e300,) * 4),
        ("314", (2, 0)),
        ("MVP2", (1, 1, 1, 1, 4)),
    ],
)
def test_a_mean_is_nan_where_it_is_undefined_or_overflows(name, point):
    assert math.isnan(PROBLEMS[name].mean(point))


def test_problems_can_go_to_other_processes():
    for problem in pickle.loads(pickle.dumps(PROBLEMS)).values():
        assert problem.mean(problem.start) == PROBLEMS[problem.name].mean(problem.start)


@pytest.mark.parametrize(
    ("gap", "first", "second"),
    [(0, 1, 1), (3, 2, 0.5), (99, 10, 0.1), (1e6, 10, 0.1), (-0.75, 0.5, 2), (-50, 0.1, 10)],
)
def test_the_noise_follows_the_gap(gap, first, second):
    problem = PROBLEMS["314"]
    assert deviation(problem, 1, problem.optimum + gap) == pytest.approx(first)
    assert deviation(problem, 2, problem.optimum + gap) == pytest.approx(second)


def test_the_noise_needs_a_mean_and_one_of_the_two_cases():
    assert math.isnan(deviation(PROBLEMS["3"], 1, math.nan))
    with pytest.raises(ValueError, match="1 or 2"):
        deviation(PROBLEMS["3"], 0, 1.0)


def test_the_large_problems_have_the_large_budget():
    for name, problem in PROBLEMS.items():
        large = len(problem.variables) >= 30 or name in ("MVP3", "MVP4")
        assert BUDGETS[name] == (500_000 if large else 100_000)


def test_the_two_published_tables_agree_on_the_best_variant():
    for name, row in TABLE_5_11.items():
        if name != "392":  # the dissertation names the runner-up there
            assert getattr(TABLE_5_8[name], row.best_variant) == min(TABLE_5_8[name])
        assert row.best == pytest.approx(min(TABLE_5_8[name]), rel=0.02)


def test_the_published_winners_number_as_the_dissertation_counts():
    rows = [row for name, row in TABLE_5_11.items() if not name.startswith("MVP")]
    lowest = [(row, min(q for q in row[1:] if q is not None)) for row in rows]
    assert sum(q == row.best for row, q in lowest) == 4
    assert sum(q in (row.fdsa, row.spsa) for row, q in lowest) == 17
