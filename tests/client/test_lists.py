"""Lists on their way to a simulator, and back from it."""

import re
import sys

import numpy as np
import pandas as pd
import pytest

import meshpoll
from meshpoll import Failure, InputError
from meshpoll.display.digits import value_text
from meshpoll.outcomes import UnusableSimulatorError, responses_of
from meshpoll.placeholders import Template, known_placeholders
from meshpoll.responses import Responses
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.output import read_result
from meshpoll.simulators.table import open_simulators, read_plan
from meshpoll.spec_file import load_spec
from tests.support import spec

VARIABLES = [
    {"name": "staff", "type": "integer", "size": 3, "low": [0, 1, 2], "high": 9},
    {"name": "order", "type": "permutation", "values": ["cut", "weld", "paint"]},
    {"name": "open", "type": "subset", "values": ["New York", "Lyon, FR", "Oslo"]},
    {"name": "gauge", "type": "choice", "values": [1.0, 2.0, 2.5]},
]
POINT = {
    "staff": [3, 4, 5],
    "order": ["weld", "cut", "paint"],
    "open": ["New York", "Lyon, FR"],
    "gauge": 1.0,
}
KNOWN = known_placeholders(load_spec(spec(variables=VARIABLES)).spec.variables)
FIT = {"objectives": [{"name": "misfit", "targets": {"flow": [4, 5, 6]}}]}
TWO_KEYS = {"objectives": [{"name": "misfit", "targets": {"flow": [4, 5, 6], "delay": 1}}]}
FLOW = {"flow[0]": 1, "flow[1]": 2, "flow[2]": 3}


def responses(**changes):
    return Responses.of(load_spec(spec(**changes)).spec)


def words(command, folder, **changes):
    point = {name: value for name, value in (POINT | changes).items() if value is not None}
    return Arguments([sys.executable, *command.split()], folder, KNOWN).filled(point)[1:]


def printed(script, table=(), **changes):
    simulator = {"command": ["sh", "-c", script], **dict(table)}
    with open_simulators(load_spec(spec(simulator=simulator, **changes)), 1) as (simulate,):
        return simulate({"x": 1.0}, 7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{staff} / {staff[2]} / {order[0]:>6}", "3 4 5 / 5 /   weld"),
        ("{staff:4.1f}", " 3.0  4.0  5.0"),
        (r"{staff:02d|, }; {open|\n}", "03, 04, 05; New York\nLyon, FR"),
        ('{"open": {open:json}}', '{"open": ["New York", "Lyon, FR"]}'),
        ("{{staff[0]}} {other[0]} {gauge[0]}", "{staff[0]} {other[0]} {gauge[0]}"),
    ],
)
def test_a_template_takes_a_list_whole_or_by_entry(text, expected):
    assert Template(text, KNOWN, "").filled(POINT) == expected


def test_an_inactive_list_leaves_all_its_columns_blank():
    assert Template("{staff:2d}|{staff[0]:3d}|{staff}|", KNOWN, "").filled({}) == f"{'':8}|   ||"


def test_a_list_alone_is_a_word_for_each_entry_and_within_a_word_has_commas(tmp_path):
    command = "--open {open} --staff={staff} {order|-} --last {staff[2]}"
    rest = ["--staff=3,4,5", "weld-cut-paint", "--last", "5"]
    assert words(command, tmp_path) == ["--open", "New York", "Lyon, FR", *rest]
    assert words(command, tmp_path, open=[]) == ["--open", *rest]
    assert words(command, tmp_path, open=None, staff=None) == ["weld-cut-paint"]


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("{staff[3]}", "staff has 3 entries, counted from 0. Use an index from 0 to 2"),
        ("{order[-1]}", "Use an index from 0 to 2"),
        ("{open[0]}", "a subset has no fixed length"),
        ("{open}", "'New York' could not be told apart. Name another separator, like {open|;}"),
        ("{order[1]:5d}", "Write it like {order[1]:<8}"),
        ("{staff[0]*2}", "without arithmetic"),
    ],
)
def test_a_placeholder_that_cannot_work_is_refused_with_its_fix(text, fix):
    with pytest.raises(InputError, match=re.escape(fix)):
        Template(text, KNOWN, "")


def test_only_entries_that_nothing_takes_are_warned_of():
    def doubts(command, **changes):
        simulator = {"command": [sys.executable, *command.split()]}
        file = load_spec(spec(variables=VARIABLES[:1], simulator=simulator, **changes))
        return " ".join(read_plan(file).doubts)

    assert "lacks {staff[1]}, so" in doubts("{staff[0]} {staff[2]}")
    assert "write {staff[0]}" in doubts("{staf[0]}")
    assert not doubts("{staff[0]} {staff[1]} {staff[2]}")
    assert not doubts("", objectives=[{"name": "wages", "formula": "sum(staff)"}], outputs=["y"])


def test_text_in_a_list_must_be_in_the_workers_own_spec():
    simulator = {"command": [sys.executable, "{point_file}"]}
    with (
        open_simulators(load_spec(spec(variables=VARIABLES, simulator=simulator)), 1) as (run,),
        pytest.raises(UnusableSimulatorError, match="this worker's spec lacks"),
    ):
        run(POINT | {"open": ["Oslo", "Bergen"]}, 1)


@pytest.mark.parametrize(
    "outcome",
    [
        {"flow": [1, 2, 3], "other": "ignored"},
        {"flow": np.array([1, 2, 3])},
        {"flow": pd.Series([1, 2, 3], index=[7, 8, 9])},
        pd.DataFrame({"flow": [1, 2, 3]}),
        pd.Series([1, 2, 3], index=["north", "south", "east"]),
        pd.Series(FLOW)[::-1],
        np.array([1.0, 2.0, 3.0]),
        (1, 2, 3),
        [[1, 2, 3]],
        FLOW,
    ],
)
def test_a_function_may_return_a_list_in_any_usual_form(outcome):
    assert responses_of(outcome, responses(**FIT)) == FLOW


@pytest.mark.parametrize(
    "line",
    [
        '{"flow": [1, 2, 3], "mean cost": 9}',
        "flow[2]=3 flow[0]=1 flow[1] = 2; mean cost=9",
        "flow=1 2 3 mean cost=9",
        "flow=1,2,3, steps=4, mean cost=9",
        "mean cost=9 flow = [1. 2. 3.]",
        "[[1, 2, 3], 9]",
        "1 2 3 9",
    ],
)
def test_a_command_may_print_a_list_in_any_form(line):
    assert read_result(line, responses(**FIT, outputs=["mean cost"])) == FLOW | {"mean cost": 9}


@pytest.mark.parametrize(
    "line",
    ['{"flow": [1, 2, 3, 4]}', "1 2 3 4", "flow=1,2,3,4", "flow[0]=1 flow[1]=2", "flow=", "7"],
)
def test_a_list_of_the_wrong_length_is_a_failure_with_both_lengths(line):
    reason = read_result(line, responses(**FIT)).reason
    assert re.search(r"gave [0124] values? for 'flow', but its targets have 3", reason)


def test_entries_counted_from_one_are_refused():
    with pytest.raises(InputError, match=r"without flow\[0\]. Number them from 0 to 2"):
        read_result("flow[1]=1 flow[2]=2 flow[3]=3", responses(**FIT))


def test_the_responses_of_a_fit_with_several_names_are_never_taken_by_position():
    assert responses(**TWO_KEYS, outputs=["flow[1]", "cost"]).names == ["delay", *FLOW, "cost"]
    with pytest.raises(InputError, match=re.escape('by name, like {"delay": ..., "flow": [...]}')):
        read_result("1 2 3 4", responses(**TWO_KEYS))


def test_an_output_may_be_one_entry_of_a_longer_list():
    wanted = responses(outputs=["flow[1]"])
    for line in ('{"cost": 9, "flow": [1, 2, 3]}', "cost=9 flow=1 2 3", "cost=9 flow[1]=2", "9 2"):
        assert read_result(line, wanted) == {"cost": 9, "flow[1]": 2}
    assert "Give at least 2" in responses_of({"cost": 9, "flow": [1]}, wanted).reason


@pytest.mark.skipif(sys.platform == "win32", reason="the simulators are shell scripts")
@pytest.mark.parametrize(
    ("script", "table"),
    [
        ("printf 'Q 1\\nQ 2\\nQ 3\\n'", {"extract": {"flow": r"Q (\S+)"}}),
        ("echo Q 1 2; echo Q 3", {"extract": {"flow": "Q (.*)"}}),
        ("echo a1 b2 c3", {"extract": dict(zip(FLOW, ["a(.)", "b(.)", "c(.)"], strict=True))}),
        ("echo ok 1 2 3", {"columns": ["status", "flow"]}),
        ("printf '1\\n2\\n3\\n' > out", {"result_file": "out"}),
    ],
)
def test_patterns_columns_and_files_give_lists(tmp_path, script, table):
    table = table | {"runs": str(tmp_path)}
    assert printed(script, table, **FIT).items() >= FLOW.items()
    if "flow[0]" not in table.get("extract", ()):
        short = printed(script, table, objectives=[{"name": "m", "targets": {"flow": [1, 2]}}])
        assert "gave 3 values for 'flow', but its targets have 2" in short.reason


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"low": []}, "variables[0].low is empty"),
        ({"lows": [0, 1, 2]}, "variables[0] has both low and lows"),
        ({"start": {3, 4, 5}}, "a set has no order"),
    ],
)
def test_a_list_that_the_protocol_would_misread_is_refused(keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load_spec(spec(variables=[VARIABLES[0] | keys]))


def test_a_long_list_is_cut_short_only_where_there_is_no_room():
    assert value_text(["a b", "c, d", "", 2.5, True]) == '[a b, "c, d", "", 2.5, true]'
    assert value_text([*range(100, 200)], width=30) == "[100, 101, 102, ... 97 more]"


def test_a_study_gives_typed_lists_and_a_fresh_copy_for_each_call():
    seen = []

    def simulate(point, seed):
        seen.append(repr(point))
        cost = point["staff"].pop() + len(point["open"]) + seed % 3
        point["order"].clear()
        return cost

    starts = [variable | {"start": POINT[variable["name"]]} for variable in VARIABLES]
    only = {"solver": {"name": "select"}, "candidates": [{}, {"open": []}]}
    result = meshpoll.optimize(spec(40, variables=starts, **only), simulate)
    assert {*seen} == {repr(POINT), repr(POINT | {"open": []})}
    assert repr(result.to_dict()["best"]["point"]) == repr(POINT | {"open": []})


def test_telling_a_list_of_the_wrong_length_fails_that_replication():
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(spec(**FIT))
        (task,) = study.ask(max_replications=1)
        study.tell(task, [[1, 2]])
        assert Failure(next(study.ledger()).failure) == responses_of([1, 2], responses(**FIT))
