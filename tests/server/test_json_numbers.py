"""Requests in each spelling that ProtoJSON allows, with protobuf's own reader as the reference."""

import json
import re

import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

from meshpoll import InputError
from meshpoll_proto.plain import from_dict
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1 import spec_pb2
from meshpoll_server.fronts.json_form import read_request
from tests.http_client import post
from tests.support import spec


def read_like_protobuf(kind, text):
    ours, theirs = read_request(kind, text.encode()), json_format.Parse(text, kind())
    assert json_format.MessageToDict(ours) == json_format.MessageToDict(theirs)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (pb.AskRequest, '{"max_tasks": "3", "waitSeconds": "2.5", "worker": "7"}'),
        (pb.AskRequest, '{"maxTasks": 1e2, "max_replications": 3.0, "wait_seconds": "-1E-3"}'),
        (pb.AskRequest, '{"max_tasks": null, "study": null, "by_hand": null}'),
        (pb.TellRequest, '{"results": null, "ask": null, "release": null}'),
        (pb.TellRequest, '{"results": [{"seed": "12", "responses": {"a": "1e3", "b": "NaN"}}]}'),
        (pb.TellRequest, '{"results": [{"responses": {"a": "Infinity", "b": "-Infinity"}}]}'),
        (pb.ImportResultsRequest, '{"results": [{"point": {"x": "1", "y": null}, "time": "5"}]}'),
        (pb.EvaluatePointsRequest, '{"points": [{"x": "1", "y": 1}], "replications": "20"}'),
        (spec_pb2.StudySpec, '{"seed": "9223372036854775807", "budget": {"replications": "9"}}'),
        (spec_pb2.Variable, '{"lows": ["1", 2], "high": "3", "start": "2", "values": ["1", 1]}'),
    ],
)
def test_a_request_is_read_as_protobuf_reads_it(kind, text):
    read_like_protobuf(kind, text)


@given(st.integers(1 - 2**31, 2**31 - 1), st.floats(allow_nan=False, allow_infinity=False))
def test_quotes_change_no_number(whole, real):
    text = json.dumps({"max_tasks": str(whole), "wait_seconds": repr(real)})
    assert read_request(pb.AskRequest, text.encode()) == pb.AskRequest(
        max_tasks=whole, wait_seconds=real
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e2", 100), ("1.0", 1), ("1200E-2", 12), ("9.007199254740993e15", 2**53 + 1), ("007", 7)],
)
def test_a_quoted_integer_may_have_an_exponent_and_keeps_every_digit(text, value):
    assert read_request(spec_pb2.StudySpec, json.dumps({"seed": text}).encode()).seed == value


NO_NUMBERS = [
    "",
    " 1",
    "1 ",
    "1\n",
    "0x1",
    "1_0",
    "1,5",
    "\u0661",
    "nan",
    "inf",
    "1e",
    "1e999",
    "true",
]
NO_INTEGERS = ["1.5", "1e-1", "1.00000000000000000001", "NaN", "2147483648", "1e-" + "9" * 30]


@pytest.mark.parametrize(
    ("field", "texts"), [("wait_seconds", NO_NUMBERS), ("max_tasks", NO_NUMBERS + NO_INTEGERS)]
)
def test_text_that_is_no_number_of_the_fields_type_is_refused(field, texts):
    for text in texts:
        with pytest.raises(InputError, match=f"^{field} is "):
            read_request(pb.AskRequest, json.dumps({field: text}).encode())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"ask": {"wait_seconds": -1e999}}', "-1e999, which is too large"),
        ('{"ask": {"by_hand": "true"}}', "true or false, without quotes"),
        ('{"ask": {"max_task": null}}', "Did you mean 'max_tasks'"),
        ('{"release": [null]}', "release[0] is null"),
        ('{"results": [{"responses": {"flow": [1, "a"]}}]}', 'results[0].responses.flow[1] is "a"'),
    ],
)
def test_what_protojson_forbids_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read_request(pb.TellRequest, text.encode())


def test_a_null_in_a_point_is_an_inactive_variable_and_a_null_target_is_refused(http_server):
    variables = [
        {"name": "kind", "type": "choice", "values": ["a", "b"]},
        {"name": "x", "low": "0", "high": "1", "when": "kind == 'a'"},
    ]
    assert post(http_server.url, "CreateStudy", {"spec": spec(variables=variables)})[0] == 200
    result = {"point": {"kind": "b", "x": None}, "responses": {"cost": "2.5"}}
    assert post(http_server.url, "ImportResults", {"study": "bowl", "results": [result]})[0] == 200
    (entry,) = http_server.client.study("bowl").ledger()
    assert (entry.point, entry.responses) == ({"kind": "b"}, {"cost": 2.5})
    misfit = spec(name="fit", objectives=[{"name": "misfit", "targets": {"a": 1, "flow": None}}])
    status, reply = post(http_server.url, "CreateStudy", {"spec": misfit})
    assert (status, "flow" in reply["message"]) == (400, True)


def test_a_spec_file_still_takes_no_quoted_number():
    with pytest.raises(InputError, match="must be a number, without quotes"):
        from_dict(spec_pb2.StudySpec, {"budget": {"replications": "9"}})
