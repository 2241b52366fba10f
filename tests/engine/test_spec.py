import numpy as np
import pytest

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.box import Box
from meshpoll_engine.spec import read_spec
from tests.support import spec

XY = [{"name": "x", "low": 0, "high": 10}, {"name": "y", "low": 0, "high": 10}]


def space(*variables, constraints=()):
    return read_spec(spec(variables=list(variables), constraints=list(constraints))).space


@pytest.mark.parametrize(("low", "high", "count"), [(8, 9.8, 19), (0.8, 1.0, 3), (0, 1, 11)])
def test_a_grid_has_both_ends_and_clean_decimals(low, high, count):
    values = [x for (x,) in space({"name": "x", "low": low, "high": high, "step": 0.1}).points()]
    assert values == [round(low + n / 10, 1) for n in range(count)]


def test_closed_sets_read_in_any_letter_case():
    def variant(kind, goal, name, selection):
        return spec(
            variables=[{"name": "x", "type": kind, "low": 0, "high": 9}],
            objectives=[{"name": "cost", "goal": goal}],
            solver={"name": name, "selection": selection},
        )

    typed = variant("Integer", "MAXIMIZE", "MGPS", "Rinott")
    assert read_spec(typed) == read_spec(variant("integer", "maximize", "mgps", "rinott"))


@pytest.mark.parametrize(
    ("keys", "ascending"),
    [
        ({"values": [10, 2.2, -4]}, [-4, 2.2, 10]),
        ({"values": [10, 2.2, -4], "ordered": True}, [-4, 2.2, 10]),
        ({"values": [10, 2.2, -4], "ordered": False}, None),
        ({"values": [2, 1]}, [1, 2]),
        ({"values": ["s", "m", "l"]}, None),
        ({"values": ["s", "m", "l"], "ordered": True}, ["s", "m", "l"]),
        ({"values": [True, False]}, None),
        ({"values": [5, 2, True]}, None),
        ({"values": [5, 2, "all"], "ordered": True}, [5, 2, "all"]),
        ({"values": [3, 1, 2], "neighbors": [{"value": 1, "to": [3]}]}, None),
        ({"values": [3, 1, 2], "neighbors": [{"value": 1, "to": [3]}], "ordered": True}, [1, 2, 3]),
    ],
)
def test_numbers_are_ordered_by_value_and_other_values_on_request_as_listed(keys, ascending):
    (choice,) = space({"name": "size", "type": "choice", **keys}).variables
    assert (choice.order and [*map(choice.value, choice.order)]) == ascending
    assert (choice.first_values(), choice.start) == (keys["values"], keys["values"][0])


def test_a_model_sees_an_ordered_choice_as_its_rank_and_gives_it_one_slope():
    lists = [[100, 1, 7, 2, 30], ["a", "b", "c"], [2, 1]]
    choices = space(
        *({"name": f"c{n}", "type": "choice", "values": v} for n, v in enumerate(lists))
    )
    assert choices.variables[0].coordinates(np.arange(5.0)).T.tolist() == [[1, 0, 0.5, 0.25, 0.75]]
    box = Box(choices, [])
    sites = box.embedded(box.positions([*choices.points()]))
    assert box.span == np.linalg.matrix_rank(sites - sites[0]) == 1 + 2 + 1


def test_a_start_that_breaks_a_constraint_moves_to_the_nearest_feasible_point():
    variables = [{**XY[0], "start": 9}, {**XY[1], "start": 9, "type": "integer"}]
    # Off the grid it is (9, 9) − 2.8 (2, 1) = (3.4, 6.2).
    assert read_spec(spec(variables=variables, constraints=["2*x + y <= 13"])).start == (3.5, 6)


REAL, WHOLE = {"low": 0, "high": 10}, {"type": "integer", "low": 0, "high": 10}


def start(variables, *constraints):
    named = [{"name": name, **keys} for name, keys in zip("abcde", variables, strict=False)]
    study = read_spec(spec(variables=named, constraints=list(constraints)))
    assert study.space.contains(study.start)
    return study.start


@pytest.mark.parametrize(
    ("variables", "constraint", "expected"),
    [
        ([WHOLE] * 5, "a + b + c + d + e == 20", [4] * 5),
        ([WHOLE] * 5, "a + b + c + d + e <= 12", [2, 2, 2, 3, 3]),
        ([WHOLE] * 5, "a + b + c + d + e < 21", [4] * 5),
        ([REAL] * 3, "a + b + c >= 24", [8] * 3),
        ([REAL] * 3, "a + b + c == 1", [1 / 3] * 3),
        ([REAL] * 3, "a + b <= 4", [2, 2, 5]),
        ([WHOLE, WHOLE, REAL, REAL], "a + b + c + d == 13", [3, 3, 3.5, 3.5]),
        ([{"low": 0, "high": 1, "step": 0.1}] * 4, "a + b + c + d == 1", [0.2, 0.2, 0.3, 0.3]),
        (
            [REAL, {"low": 0, "high": 20}],
            "a + b == 10",
            [4, 6],
        ),  # twice the range, four times the move
        ([{**REAL, "start": 1}, REAL, REAL], "a + b + c == 2", [0, 1, 1]),
        ([{"low": 0, "high": 1e6}] * 4, "a + b + c + d == 1", [0.25] * 4),
        ([{"low": 0, "high": 1e-200}] * 4, "a + b + c + d == 1e-200", [2.5e-201] * 4),
        ([{**WHOLE, "high": 10**15}] * 2, "a + b == 1000", [500, 500]),
        (
            [{**WHOLE, "high": 1000}] * 2 + [{**WHOLE, "high": 1}],
            "2*a + 2*b + c == 41",
            [1, 10, 10],
        ),
        ([{"low": 0.01, "high": 100, "log": True}] * 2, "a + b == 1", [0.5, 0.5]),
        ([{"start": 0}] * 3, "a + b + c >= 9", [3] * 3),
    ],
)
def test_the_move_of_a_start_is_spread_over_the_variables(variables, constraint, expected):
    assert sorted(start(variables, constraint)) == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_start_is_spread_onto_the_constraints_that_its_move_brings_into_force():
    woken = {**REAL, "when": "a < 4"}
    assert start([REAL, REAL, woken, woken], "a + b == 6", "c + d == 2") == (3, 3, 1, 1)


@pytest.mark.parametrize("seed", range(12))
def test_no_feasible_point_of_a_grid_is_nearer_than_the_moved_start(seed):
    random = np.random.default_rng(seed)
    highs, (equal, under) = random.integers(2, 12, 4), random.choice([-3, -1, 1, 2, 5], (2, 4))
    given, inside = random.integers(0, highs + 1, (2, 4))
    points = np.indices(highs + 1).reshape(4, -1).T
    points = points[(points @ equal == inside @ equal) & (points @ under <= inside @ under)]
    variables = [
        {**WHOLE, "high": int(h), "start": int(x)} for h, x in zip(highs, given, strict=True)
    ]
    terms = "{}*a + {}*b + {}*c + {}*d".format
    found = start(
        variables, f"{terms(*equal)} == {inside @ equal}", f"{terms(*under)} <= {inside @ under}"
    )
    least = np.linalg.norm((points - given) / highs, axis=1).min()
    assert np.linalg.norm((found - given) / highs) == pytest.approx(least)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ({"low": 5, "high": 1}, "low is 5, above high, 1. Swap"),
        ({"low": 0}, "both low and high, or else a start"),
        ({"low": 0, "high": 1, "log": True}, "low is 0, but a log scale"),
        ({"low": 0, "high": 1, "start": 2}, "start is 2, above high"),
        ({"low": 0, "high": 1, "step": 0.25, "start": 0.3}, "Use 0.25"),
        ({"low": 0, "high": float("nan")}, "high is nan"),
        ({"type": "integer", "low": 0, "high": 2.0**53 + 2}, "high is 9007199254740994"),
        ({"type": "integer", "low": 0.5, "high": 3}, "low is 0.5, but it must be a whole"),
        ({"type": "integr", "low": 0, "high": 3}, "Did you mean 'integer'"),
        ({"low": 0, "high": 3, "ordered": True}, "'real', whose values are always in order"),
        ({"type": "integer", "low": 0, "high": 3, "ordered": False}, "Remove ordered"),
        ({"type": "choice", "values": ["a", "a"]}, "twice"),
        ({"type": "choice", "values": ["road", "rail"], "start": "rial"}, "Did you mean 'rail'"),
    ],
)
def test_a_bad_variable_is_refused_by_name(variable, message):
    with pytest.raises(SpecError, match=f"variable 'size'.*{message}"):
        space({"name": "size", **variable})


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (["x + y >= 25"], r"no point .* meets 'x \+ y >= 25'"),
        (["x <= 9", "x - y >= 1", "y - x >= 1"], "meets 'x - y >= 1' and 'y - x >= 1'"),
        (["x * y == 4"], "curved equality"),
        (["x * y >= 400"], "no point was found"),
        (["x + yy <= 4"], "'yy' is not a variable or a response. Did you mean 'y'"),
        (["sqr(x) <= 4"], "Did you mean 'sqrt'"),
        (["variance(x) <= 4"], "names no response"),
        (["cost == 4"], "Give a range"),
        (["x.real <= 4"], "may hold only"),
        (["x" + "+x" * 6000 + " <= 4"], "Shorten it"),
        (["-" * 3000 + "x <= 4"], "too deeply"),
        (["not " * 500 + "x <= 4"], "too deeply"),
        (["x + y = 4"], "Write =="),
        (["x <= 9**9**9"], "out of range"),
        (["__import__('os').getcwd() <= x"], "may hold only numbers"),
        (["(" * 5000 + "x" + ")" * 4000], "cannot be read|too deeply"),
    ],
)
def test_a_bad_constraint_is_refused(constraints, message):
    with pytest.raises(SpecError, match=message):
        space(*XY, constraints=constraints)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": {}}, "budget is missing"),
        ({"budget": {"replications": 0}}, "budget.replications is 0"),
        ({"budget": {"replications": 9, "confirm": 1}}, "budget.confirm is 1"),
        ({"objectives": []}, "objectives is missing"),
        ({"variables": [XY[0], XY[0]]}, r"variables\[1\].name is 'x', which is already taken"),
        ({"variables": [{**XY[0], "name": "seed"}]}, "placeholder"),
        ({"solver": {"alpha": 1.5}}, "solver.alpha is 1.5"),
        ({"tolerance": {"cots": 1}}, "Did you mean 'cost'"),
    ],
)
def test_a_bad_spec_names_the_field(changes, message):
    with pytest.raises(SpecError, match=message):
        read_spec(spec(**changes))


@pytest.mark.parametrize(
    ("constraint", "advice"),
    [
        ("x => 1", "Write >= or <="),
        ("x > 1 && x < 3", "Write and, or"),
        ("cost <= 90%", "Write 90% as 0.9"),
        ("2x <= 1e3", "Write 2x as 2"),
        ("fill >= 0.9", "add it to outputs"),
    ],
)
def test_a_common_slip_in_a_constraint_is_named(constraint, advice):
    with pytest.raises(SpecError, match=advice):
        read_spec(spec(constraints=[constraint]))
