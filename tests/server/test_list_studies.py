"""Lists, permutations and subsets in a study's tasks, ledger, edits and overview."""

import json

import pytest

import meshpoll
from meshpoll.report.overview import Overview
from tests.http_client import post
from tests.support import noise, quick_spec, spec, work_by_hand

STAFF = {"name": "staff", "size": 2, "low": [0, 1], "high": 9}
ORDER = {"name": "order", "type": "permutation", "values": [3, 1, 2]}
OPEN = {"name": "open", "type": "subset", "values": [*"abc"], "start": []}


def simulate(point, seed):
    misses = sum((count - 3) ** 2 for count in point["staff"]) + point["order"].index(2)
    return misses + 3 * len({*point["open"]} ^ {"b"}) + 0.1 * noise(point, seed)


def test_a_study_of_lists_goes_on_through_a_restart_and_an_edit_of_its_values(grpc_server):
    study = grpc_server.client.create_study(spec(120, variables=[STAFF, ORDER, OPEN]))
    work_by_hand(study, 30, simulate)
    work_by_hand(study := grpc_server.restart(), 10, simulate)
    assert not study.result().message  # the replay matched
    before = list(study.ledger())
    assert before[0].point == {"staff": [4.5, 5], "order": [3, 1, 2], "open": []}
    assert any("a" in entry.point["open"] for entry in before)

    edited = [STAFF, ORDER | {"values": [1, 2, 3]}, OPEN | {"values": [*"dcb"]}]
    study = grpc_server.client.update_study(spec(120, variables=edited))
    assert study.work(simulate).best.point["open"] == ["b"]
    ledger, overview = list(study.ledger()), Overview(grpc_server.client.transport, "bowl")
    assert ledger[: len(before)] == before
    assert {entry.feasible for entry in overview.points if "a" in entry.point["open"]} == {"no"}

    slices = {piece.variable: piece for piece in overview.message.slices}
    assert slices.keys() == {"staff[0]", "staff[1]", "open"}
    best = overview.entries(slices["open"].points)
    for value, entry in zip(slices["open"].values, best, strict=True):
        assert value.string_value in entry.point["open"]


@pytest.mark.parametrize(
    ("edited", "message"),
    [
        ([STAFF | {"size": 3, "low": 0}, ORDER], r"'staff \(real, size 2\)'\] to .* size 3"),
        ([STAFF, ORDER | {"values": [1, 2, 4]}], r"'order' .* from \[1, 2, 3\] to \[1, 2, 4\]"),
    ],
)
def test_an_edit_that_no_result_would_fit_is_refused(grpc_server, edited, message):
    grpc_server.client.create_study(quick_spec(variables=[STAFF, ORDER]))
    with pytest.raises(meshpoll.RefusedError, match=message):
        grpc_server.client.update_study(quick_spec(variables=edited))


def test_json_has_reals_throughout_a_choice_with_a_fraction_and_integers_in_lists(http_server):
    dose = {"name": "dose", "type": "choice", "values": [1, 2, 2.5]}
    post(http_server.url, "CreateStudy", {"spec": spec(variables=[STAFF, ORDER, OPEN, dose])})
    (task,) = post(http_server.url, "Ask", {"study": "bowl"})[1]["tasks"]
    wanted = '{"staff": [4.5, 5.0], "order": [3, 1, 2], "open": [], "dose": 1.0}'
    assert json.dumps(task["point"]) == wanted
