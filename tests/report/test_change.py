"""The words for a change in the objective."""

import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshpoll
from meshpoll.display.change import change_text, difference_text, gain_text, shortfall_cell
from meshpoll.records import Estimate, Recommendation
from tests.support import spec


def study(goal="minimize", deterministic=False):
    objectives, solver = [{"name": "cost", "goal": goal}], {"name": "auto"}
    return {"objectives": objectives, "deterministic": deterministic, "solver": solver}


def around(value, half=None):
    return Estimate(value, half and value - half, half and value + half, 9)


@pytest.mark.parametrize(
    ("kind", "after", "rise", "expected"),
    [
        (
            study(),
            around(15.0, 1),
            around(-5.0, 1),
            "Better than it: cost falls from about 20.0 to 15.0, by 5.0 (4.0 to 6.0), or 25%.",
        ),
        (
            study("maximize"),
            around(15.0, 1),
            around(-5.0, 1),
            "Worse than it: cost falls from about 20.0 to 15.0, by 5.0 (4.0 to 6.0), or 25%.",
        ),
        (
            study(),
            around(15.0, 1),
            around(0.5, 1),
            "Not clearly different from it: cost goes from about 14.5 to 15.0, "
            "and may truly be from 0.5 lower to 1.5 higher.",
        ),
        (
            study(),
            around(3.0, 1),
            around(9.0, 1),
            "Worse than it: cost rises from about -6.0 to 3.0, by 9.0 (8.0 to 10.0).",
        ),
        (
            study(),
            around(3.0),
            around(-1.0),
            "Seems better than it: cost falls from about 4 to 3, by about 1, or 25%.",
        ),
        (
            study(deterministic=True),
            around(0.1),
            around(-99.9),
            "Better than it: cost falls from 100 to 0.1, by 99.9, or over 99%.",
        ),
        (
            study(deterministic=True),
            around(2.0),
            around(0.0),
            "The same as it: cost is 2 at both.",
        ),
    ],
)
def test_a_change_names_both_values_and_its_direction(kind, after, rise, expected):
    assert change_text(kind, after, rise, "it") == expected


@pytest.mark.parametrize(("goal", "way"), [("minimize", "falls"), ("maximize", "rises")])
def test_the_gain_runs_from_the_start_s_value_to_the_answer_s(goal, way):
    variables = [{"name": "x", "type": "choice", "values": [2, 8, 10], "start": 8}]
    goals = [{"name": "cost", "goal": goal}]
    result = meshpoll.optimize(
        spec(9, variables=variables, objectives=goals, deterministic=True), lambda p, _: p["x"]
    )
    end = "2, by 6, or 75%" if goal == "minimize" else "10, by 2, or 25%"
    assert gain_text(study(goal, True), result) == (
        f"Better than the start: cost {way} from 8 to {end}."
    )


@pytest.mark.parametrize(
    ("rise", "feasible", "failed", "ending"),
    [
        (-5.0, "yes", 0.0, "or 25%."),
        (-5.0, "no", 0.0, "or 25%; but it breaks a constraint."),
        (0.5, "undecided", 0.2, "not shown to be feasible, and 20% of its replications failed."),
        (5.0, "no", 0.2, "or 50%."),
    ],
)
def test_a_what_if_that_may_be_better_is_told_with_its_catch(rise, feasible, failed, ending):
    what_if = Recommendation(
        {"x": 1},
        feasible,
        True,
        {"cost": around(15.0, 1)},
        {},
        around(failed),
        difference=around(rise, 1),
    )
    assert difference_text(study(), SimpleNamespace(best=None), what_if).endswith(ending)


def test_a_shortfall_below_zero_is_called_better():
    assert shortfall_cell(around(-1.8, 2)) == ("1.8 better", "(3.8 better to 0.2 worse)")


@given(st.floats(-1e100, 1e100), st.none() | st.floats(1e-100, 1e100))
def test_no_amount_has_a_minus_sign(value, half):
    change = around(value, half)
    amounts = re.split(", by|truly", change_text(study(), around(1.0, half), change, "it"))[1:]
    assert not re.search(r"(?<!e)-", " ".join([*amounts, *shortfall_cell(change)]))


def test_rounding_errors_are_not_shown_as_an_interval():
    assert shortfall_cell(around(1.9433634, 4e-16)) == ("1.943 worse", "")
