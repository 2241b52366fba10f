"""What `solver field` does around its solvers. The peers' packages are not needed."""

import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.field_peers import Cube, pulled_in
from benchmarks.problems.field import FIELD
from benchmarks.problems.practice import PRACTICE
from benchmarks.solver import field

PROBLEMS = FIELD | PRACTICE


def _run(gap, feasible=True, called_feasible=None, seconds=1):
    return field.Outcome(
        gap=gap, feasible=feasible, called_feasible=called_feasible, seconds=seconds
    )


def test_a_column_floors_its_means_and_counts_false_claims():
    column = {
        "branin": [_run(0, True, True, 1), _run(0.002, True, True, 2), _run(0, True, True, 3)],
        "gramacy": [_run(1, False, True, 4), _run(1, False, False, 5), _run(0.43, True, True, 60)],
    }
    assert field.cells(column) == ["0.01", "0.81!!", "0.090", "2 of 3", "1", "3.50"]


def test_a_peer_makes_no_claims():
    assert field.cells({"gramacy": [_run(1, False)]}) == ["1.00!", "1.000", "1 of 1", "", "1.00"]


def test_the_simulator_is_not_the_solvers_time(monkeypatch):
    branin, clock = FIELD["branin"], [0]

    def slow(point, seeds):
        clock[0] += 100
        return branin.sample(point, seeds)

    monkeypatch.setattr(time, "process_time", lambda: clock[0])
    monkeypatch.setitem(field.PROBLEMS, "branin", replace(branin, sample=slow))
    assert field.field_run("branin", 30, 1)["seconds"] == 0 < clock[0]


def test_a_problem_of_another_suite_is_refused(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["field", "--problems", "bakery"])
    with pytest.raises(SystemExit):
        field.main()
    assert "the field suite has no bakery. It has branin, " in capsys.readouterr().err


def test_integers_that_are_pulled_in_leave_no_place_unused():
    # Scaled to a sum of 15, they are 5.36, 4.82, 2.68, 2.14 and 0.
    assert pulled_in(FIELD["buffers"], (10, 9, 5, 4, 0)) == (5, 5, 3, 2, 0)


@pytest.mark.parametrize("name", ["TABLEALLOCATION-1", "IRONORE-1", "help-desk", "bakery"])
def test_any_place_gives_a_point_that_fits_and_that_its_own_place_gives_again(name):
    problem, cube = PROBLEMS[name], Cube(PROBLEMS[name])
    assert cube.point(cube.place(problem.start)) == pytest.approx(problem.start)
    for place in np.random.default_rng(1).uniform(-0.2, 1.2, (20, cube.size)).tolist():
        point = cube.point(place)
        assert problem.fits(point)
        assert all(0 <= share <= 1 for share in cube.place(point))
        assert cube.point(cube.place(point)) == pytest.approx(point)
