"""Variables with a size, permutations and subsets: declaring them, and naming them."""

import math
import re
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.earlier import earlier_point
from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.parser import parse_condition
from meshpoll_engine.spec import read_spec
from tests.support import spec

STAFF = {"name": "staff", "type": "integer", "size": 3, "low": 0, "high": 9}
ORDER = {"name": "order", "type": "permutation", "values": [*"abcd"]}
OPEN = {"name": "open", "type": "subset", "values": [*"wxyz"], "high": 3}
KINDS = {"name": "kinds", "type": "choice", "size": 2, "values": ["old", "new"]}
ALL = [STAFF, ORDER, OPEN, KINDS]


def read(variables=ALL, **keys):
    return read_spec(spec(variables=variables, **keys))


def start_of(variables, **keys):
    study = read(variables, **keys)
    return study.space.named(study.start)


SPACE = read().space
POINTS = st.fixed_dictionaries(
    {
        "staff": st.lists(st.integers(0, 9), min_size=3, max_size=3),
        "order": st.permutations([*"abcd"]),
        "open": st.sets(st.sampled_from("wxyz"), max_size=3).map(sorted),
        "kinds": st.lists(st.sampled_from(["old", "new"]), min_size=2, max_size=2),
    }
)


def test_bounds_and_starts_are_one_for_all_entries_or_one_for_each():
    rates = {"name": "rates", "size": 3, "lows": [1, 10, 4], "high": 100, "log": True}
    levels = {"name": "levels", "size": 2, "highs": [math.inf, 3], "start": [7, 1.5], "step": 0.5}
    assert start_of([rates, levels, STAFF | {"start": 2}, ORDER, OPEN, KINDS]) == {
        "rates": pytest.approx([10, 1000**0.5, 20]),
        "levels": [7, 1.5],
        "staff": [2, 2, 2],
        "order": [*"abcd"],
        "open": ["w", "x"],
        "kinds": ["old", "old"],
    }


def test_a_list_without_bounds_takes_its_start_from_the_first_candidate():
    assert start_of([{"name": "x", "size": 2}], candidates=[{"x": [3, -4]}]) == {"x": [3, -4]}


def test_a_subset_is_listed_in_the_order_of_its_values_and_may_be_empty():
    study = read([OPEN | {"start": []}], candidates=[{"open": ["z", "w"]}, {"open": ["w", "z"]}])
    assert study.space.named(study.start) == {"open": []}
    assert [*map(study.space.named, study.candidate_points)] == [{"open": ["w", "z"]}]


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (STAFF | {"size": 0}, "size is 0, but it must be from 1 to 1,000"),
        (STAFF | {"size": 2**31 - 1}, "size is 2147483647, but it must be from 1 to 1,000"),
        (STAFF | {"start": [1, 2]}, "start is [1, 2], a list of 2, but size is 3"),
        (STAFF | {"high": None, "highs": [1] * 4}, "a list of 4, but size is 3"),
        (STAFF | {"lows": [1] * 3}, "both low and lows"),
        (STAFF | {"start": [1, 12, 3]}, "entry 1: start is 12, above high, 9"),
        (STAFF | {"size": None, "start": [1, 2]}, "there is no size. Add size = 2"),
        (KINDS | {"start": ["old", "neww"]}, "Did you mean 'new'?"),
        (KINDS | {"size": 200, "values": [*range(51)]}, "10,000 in all"),
        (ORDER | {"start": [*"abc"]}, "start lacks 'd'"),
        (ORDER | {"start": [*"abca"]}, "start has 'a' twice"),
        (ORDER | {"start": [*"abce"]}, "start has 'e', which is not among values"),
        (ORDER | {"start": "a"}, "start is 'a', but it must be a list"),
        (ORDER | {"values": [1, 1.0]}, "values has 1 or its equal twice"),
        (ORDER | {"values": []}, "a permutation needs values"),
        (ORDER | {"values": [*range(1001)]}, "1,001 entries, but a study takes 1,000"),
        (ORDER | {"low": 0}, "a permutation has no low"),
        (OPEN | {"size": 2}, "Bound its size with low and high"),
        (OPEN | {"high": 5}, "high is 5, but it must be a whole number from 0 to 4"),
        (OPEN | {"low": 1.5}, "low is 1.5, but it must be a whole number"),
        (OPEN | {"low": 4}, "low is 4, above high, 3"),
        (OPEN | {"start": [*"wxyz"]}, "a list of 4, but the subset's size is from 0 to 3"),
        (OPEN | {"when": "'w' in open"}, "when goes in a circle: 'open' on 'open'"),
    ],
)
def test_a_bad_list_is_refused_by_its_name_and_value(variable, message):
    with pytest.raises(SpecError, match=re.escape(message)) as refusal:
        read([variable])
    assert repr(variable["name"]) in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": [STAFF, {"name": "staff[2]", "start": 0}]}, "an entry of 'staff' has that"),
        ({"candidates": [{"staff": [1, 2]}]}, "candidates[0].staff is [1, 2], a list of 2"),
        ({"candidates": [{"staff": [1, 2, 10]}]}, "candidates[0].staff[2] is 10"),
        ({"candidates": [{"order": [*"ab"]}]}, "candidates[0].order lacks 'c'"),
        ({"variables": spec()["variables"], "candidates": [{"x": [1]}]}, "x is the list [1]"),
        ({"constraints": ["staff[3] > 1"]}, "staff[3] is out of range. Use an index from 0 to 2"),
        ({"constraints": ["staff[-4] > 1"]}, "staff[-4] is out of range"),
        ({"constraints": ["staff[0:2] > 1"]}, "an index must be a whole number"),
        ({"constraints": ["staff > 1"]}, "'staff' is a list. Write staff[0], or sum(staff)"),
        ({"constraints": ["sum(staf) > 1"]}, "Did you mean 'staff'?"),
        ({"constraints": ["'w' in opn"]}, "Did you mean 'open'?"),
        ({"constraints": ["sum(kinds) > 1"]}, "kinds[0] has text values"),
        ({"constraints": ["order[0] == 'a'"]}, "Write position(order, 'a'), which counts from 0"),
        ({"constraints": ["position(order, 'e') < 2"]}, "'e', which is not among values"),
        ({"constraints": ["position(order, a) < 2"]}, "one of its values, and not a"),
        ({"constraints": ["position(order, 'a') == 4"]}, "has no value 4"),
        ({"constraints": ["position(open, 'w') < 2"]}, "position() needs a permutation"),
        ({"constraints": ["'v' in open"]}, "'v', which is not among values"),
        ({"constraints": ["sum(open) > 1"]}, "Write 'w' in open, or len(open)"),
        ({"constraints": ["len(open) > 3"]}, "no subset 'open' of 0 to 3 values meets"),
        ({"constraints": ["+".join(["sum(staff)"] * 200) + " < -1"]}, "no point within"),
        ({"outputs": ["flow[0]", "flow[2]"], "constraints": ["sum(flow) < 1"]}, "flow[1] is not"),
        (
            {
                "constraints": [
                    f"position(order, {a!r}) < position(order, {b!r})"
                    for a, b in ("ab", "bc", "ca")
                ]
            },
            "which go in a circle",
        ),
    ],
)
def test_a_bad_use_of_a_list_is_refused_with_its_fix(keys, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        read(**keys)


TERMS = ["staff[0]", "staff[-1]", "sum(staff)", "min(staff)", "max(staff)", "len(staff)", "2"]
TERMS += ["len(open)", "position(order, 'c')", "('x' in open)", "('y' not in open)"]
SUMS = st.lists(st.sampled_from(TERMS), min_size=1, max_size=3).map(" + ".join)
TESTS = st.builds("{} {} {} + staff[1]".format, SUMS, st.sampled_from(["<", ">=", "=="]), SUMS)
TESTS |= st.sampled_from(["'w' in open", "'z' not in open", "kinds[1] == 'new'"])


@settings(max_examples=100)
@given(st.builds("({}) {} ({})".format, TESTS, st.sampled_from(["and", "or not"]), TESTS), POINTS)
def test_an_expression_of_lists_means_what_it_does_in_python(text, named):
    condition, point = parse_condition(text, SPACE.layout), SPACE.layout.point(named)
    box = Box(SPACE, [1] * 3)
    expected = eval(text, {"position": list.index, **named})
    assert SPACE.named(point) == named
    assert (excess(condition, point) <= 0) == expected
    assert (box.table(box.positions([point])).excess(condition)[0] <= 0) == expected


def test_a_long_sum_is_a_linear_row():
    study = read([{"name": "x", "size": 1000, "low": 0, "high": 1}], constraints=["sum(x) <= 600"])
    (row,) = study.space.rows(study.start)
    assert (row.normal, row.bound) == (dict.fromkeys(range(1000), 1), 600)


def test_responses_that_are_numbered_are_a_list():
    texts = ["sum(flow) <= 9", "max(flow) - flow[1] <= 1"]
    study = read(outputs=["flow[0]", "flow[1]"], constraints=texts)
    means = {study.statistics["flow[0]"]: 7.0, study.statistics["flow[1]"]: 3.0}
    assert [excess(c.condition, study.start, means) for c in study.response_constraints] == [1, 3]


def test_a_list_is_active_or_left_out_as_a_whole():
    variables = [STAFF | {"when": "'z' in open"}, ORDER | {"when": "sum(staff) > 5"}, OPEN]
    candidates = [{}, {"open": ["z"], "staff": [1, 2, 2]}, {"open": ["z"]}]
    study = read(variables, candidates=candidates)
    names = [[*study.space.named(point)] for point in study.candidate_points]
    assert names == [["open"], ["staff", "open"], ["staff", "order", "open"]]


def test_a_small_space_lists_each_of_its_points_once():
    texts = ["position(order, 'b') < position(order, 'a')", "'x' in open", "len(open) > 1"]
    space = read(
        [ORDER, {"name": "n", "type": "choice", "values": [5]}, OPEN], constraints=texts
    ).space
    orders = [o for o in permutations("abcd") if o.index("b") < o.index("a")]
    subsets = [s for size in (2, 3) for s in combinations("wxyz", size) if "x" in s]
    listed = [(tuple(p["order"]), tuple(p["open"])) for p in map(space.named, space.points())]
    assert sorted(listed) == sorted((order, subset) for order in orders for subset in subsets)


@settings(max_examples=20)
@given(POINTS)
def test_a_neighbor_has_one_value_moved_added_dropped_or_exchanged(named):
    around = [*map(SPACE.named, SPACE.neighbors(SPACE.layout.point(named)))]
    order, chosen = "".join(named["order"]), {*named["open"]}
    moved = {
        other
        for other in map("".join, permutations("abcd"))
        if any(other.replace(job, "") == order.replace(job, "") for job in order)
    }
    assert {"".join(point["order"]) for point in around} == moved
    subsets = (frozenset(s) for size in range(4) for s in combinations("wxyz", size))
    near = {s for s in subsets if len(s - chosen) < 2 and len(chosen - s) < 2}
    assert {frozenset(point["open"]) for point in around} == near


@settings(max_examples=6)
@given(st.integers(0, 2**32))
def test_draws_and_moves_keep_to_precedences_and_sizes_that_chance_would_never_meet(seed):
    random = np.random.default_rng(seed)
    pairs = np.take(random.permutation(50), np.sort(random.integers(50, size=(80, 2)))).tolist()
    pairs = [(a, b) for a, b in pairs if a != b]
    texts = [f"position(order, {a}) < position(order, {b})" for a, b in pairs]
    texts += ["5 <= len(open) < 8", "199 in open", "0 not in open"]
    variables = [ORDER | {"values": [*range(50)]}, OPEN | {"values": [*range(200)], "high": 200}]
    study = read(variables, constraints=texts)
    box = Box(study.space, [])
    drawn = box.spread(random.random((5, box.size)), np.zeros(box.size))
    moved = box.rearranged(drawn, drawn.copy(), random.random(drawn.shape) < 0.2, random)
    mixed = box.snapped((drawn + moved[::-1]) / 2)
    assert (moved != drawn).any()
    assert np.array_equal(box.snapped(moved), moved)
    for point in (study.start, *box.rough_points(np.vstack([drawn, moved, mixed]))):
        order, chosen = study.space.named(point).values()
        assert sorted(point[:50]) == [*range(50)]
        assert all(order.index(a) < order.index(b) for a, b in pairs)
        assert (len(chosen) in (5, 6, 7), 199 in chosen, 0 in chosen) == (True, True, False)


GOOD = {"staff": [1.0, 2.0, 3.0], "order": [*"dcba"], "open": ["y"], "kinds": ["new", "old"]}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({}, ""),
        ({"staff": [1, 20, 3]}, "staff[1] is 20, outside its bounds"),
        ({"kinds": ["new", "odd"]}, "kinds[1] is 'odd', which is not among its values"),
        ({"order": [*"dcbe"]}, "order has 'e', which is not among its values"),
        ({"open": ["v", "y"]}, "open has 'v', which is not among its values"),
        ({"open": [*"wxyz"]}, "open has 4 of its values, and not from 0 to 3"),
    ],
)
def test_an_earlier_run_s_lists_are_kept_as_they_were_even_outside_the_space(change, reason):
    point, outside = earlier_point(SPACE, GOOD | change)
    assert (SPACE.named(point), outside) == (GOOD | change, reason)
    assert SPACE.layout.point(GOOD | change) == point
    assert SPACE.contains(point) == (not reason)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"staff": [1, 2]}, "staff is [1, 2], a list of 2, but it must be a list of 3"),
        ({"staff": 1}, "staff is 1, but it must be a list"),
        ({"order": [*"dcb"]}, "a list of 3, but it must be a list of 4"),
        ({"open": ["y", "y"]}, "open has 'y' twice"),
    ],
)
def test_an_earlier_run_s_list_of_the_wrong_shape_is_refused(change, message):
    with pytest.raises(SpecError, match=re.escape(message)):
        earlier_point(SPACE, GOOD | change)
