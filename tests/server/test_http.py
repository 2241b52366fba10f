"""The HTTP port as curl sees it. The suites of studies and tasks run over it too."""

import json
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshpoll import InputError
from meshpoll_proto.methods import METHODS
from meshpoll_server.fronts.json_form import read_request
from tests.http_client import post, send
from tests.support import answer, spec, work_by_hand

VARIABLES = [
    {"name": "n", "type": "integer", "low": 0, "high": 9, "start": 3},
    {"name": "x", "low": 0, "high": 9, "start": 3},
    {"name": "size", "type": "choice", "values": [2, 2.5, "big", True]},
]


def test_integer_variables_print_as_integers_and_empty_lists_are_present(http_server):
    url, wanted = http_server.url, '{"n": 3, "x": 3.0, "size": 2}'
    given = spec(variables=VARIABLES, candidates=[{"n": 3}], seed=str(2**63 - 1))
    _, study = post(url, "CreateStudy", {"spec": given | {"solver": {"name": "select"}}})
    assert json.dumps(study["spec"]["candidates"][0]["n"]) == "3"
    assert json.dumps(study["spec"]["variables"][2]["values"]) == '[2, 2.5, "big", true]'
    assert (study["spec"]["seed"], study["result"]["front"]) == (str(2**63 - 1), [])
    (task,) = post(url, "Ask", {"study": "bowl", "maxReplications": 1})[1]["tasks"]
    assert json.dumps(task["point"]) == wanted
    result = {"task": task["id"], "seed": task["seeds"][0], "responses": {"cost": "NaN"}}
    told = post(url, "Tell", {"study": "bowl", "results": [result]})[1]
    assert (told["accepted"], told["duplicates"], told["tasks"]) == (1, 0, [])
    (entry,) = post(url, "ListResults", {"study": "bowl"})[1]["results"]
    assert (json.dumps(entry["point"]), entry["responses"]) == (wanted, {})
    (listed,) = post(url, "ListStudies", {})[1]["studies"]
    assert json.dumps(listed["spec"]["variables"][0]["high"]) == "9"


LISTS = {
    "variables": [
        {"name": "staff", "type": "integer", "size": 2, "low": [0, 2], "high": 9, "start": [1, 3]},
        {"name": "share", "size": 1, "low": 0, "high": [2], "start": 1},
        {"name": "order", "type": "permutation", "values": [1, 2], "start": [2, 1]},
        {"name": "open", "type": "subset", "values": ["a", "b"], "start": []},
    ],
    "objectives": [{"name": "misfit", "targets": {"flow": [3, 5]}}],
}


def test_list_variables_print_as_arrays_of_their_type(http_server):
    url = http_server.url
    _, study = post(url, "CreateStudy", {"spec": spec(40, **LISTS)})
    assert json.dumps(study["spec"]["variables"][0]["lows"]) == "[0, 2]"
    wanted = '{"staff": [1, 3], "share": [1.0], "order": [2, 1], "open": []}'
    assert json.dumps(study["result"]["start"]) == wanted
    assert post(url, "CreateStudy", {"spec": study["spec"]})[0] == 200
    work_by_hand(http_server.client.study("bowl"), simulate=lambda p, seed: {"flow": p["staff"]})
    assert post(url, "GetOverview", {"study": "bowl"})[0] == 200


@pytest.mark.parametrize(
    ("flow", "failure"),
    [([1, 2], None), ([], "list of 0"), ([1], "flow"), ([1, 2, 3], "flow"), ([1, "NaN"], "nan")],
)
def test_a_response_may_be_an_array_and_a_wrong_one_is_a_failure(http_server, flow, failure):
    url = http_server.url
    post(url, "CreateStudy", {"spec": spec(**LISTS)})
    (task,) = post(url, "Ask", {"study": "bowl"})[1]["tasks"]
    result = {"task": task["id"], "seed": task["seeds"][0], "responses": {"flow": flow}}
    assert post(url, "Tell", {"study": "bowl", "results": [result]})[0] == 200
    (entry,) = post(url, "ListResults", {"study": "bowl"})[1]["results"]
    if failure:
        assert failure in entry["failure"]
    else:
        assert entry["responses"] == {"flow[0]": 1, "flow[1]": 2}


def told(**fields):
    return {"study": "bowl", "results": [{"task": "1", "seed": 1, **fields}]}


def test_a_bad_body_is_a_400_that_names_the_cause(http_server):
    http_server.client.create_study(spec())
    for call, body, cause in [
        ("Ask", {"study": "bowl", "max_task": 2}, "Did you mean 'max_tasks'"),
        ("Ask", {"study": "bowl", "max_tasks": 2, "maxTasks": 3}, "stands twice"),
        ("Ask", {"study": "bowl", "max_tasks": 2.5}, "max_tasks is 2.5"),
        ("Tell", told(responses={"cost": None}), "results[0].responses.cost is null"),
        ("Tell", told(responses={"cost": True}), "results[0].responses.cost is true"),
        ("Tell", told(responses={"cost": [[1]]}), "results[0].responses.cost[0] is [1]"),
        ("Tell", told(responses={"cost": [1], "cost[0]": 1}), "'cost[0]' stands twice"),
        ("Tell", told(responses=[1]), "results[0].responses is a list"),
        ("Tell", {"study": "bowl", "results": [None]}, "results[0] is null"),
        ("CreateStudy", {"spec": spec(simulator={"command": "ls"})}, "unknown key 'simulator'"),
        ("GetStudy", {"study": "\ud800"}, "valid Unicode"),
        ("GetStudy", [], "the body is a list"),
        ("GetStudy", "", 'the body is ""'),
        ("GetStudy", 3, "the body is 3"),
        ("GetStudy", None, "the body is null"),
        ("GetStudy", b"", "the body is empty"),
        ("GetStudy", b"{study: 1}", "not valid JSON"),
        ("GetStudy", b"\xff\xff{}", "not valid JSON"),
        ("GetStudy", b"[" * 10**5, "not valid JSON"),
    ]:
        status, reply = post(http_server.url, call, body)
        assert (status, reply["code"]) == (400, "invalid_argument"), cause
        assert cause in reply["message"]


NAMES = st.sampled_from(
    ["spec", "study", "results", "responses", "variables", "start", "seed", "candidates", "ask"]
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2),
)


@given(st.dictionaries(NAMES, JSON, max_size=1))
def test_any_json_is_read_or_refused(data):
    for method in METHODS.values():
        try:
            request = read_request(method.request, json.dumps(data).encode())
        except InputError:
            continue
        assert data.keys() <= set(request.DESCRIPTOR.fields_by_name)


def test_each_error_has_its_status(http_server):
    url, body = http_server.url, {"study": "bowl"}
    assert post(url, "GetStudy", body)[0] == 404
    http_server.client.create_study(spec())
    assert post(url, "CreateStudy", {"spec": spec(seed=2)})[0] == 409
    assert post(url, "GetStudy", body, method="GET")[0] == 405
    assert post(url, "Watch", body)[0] == 501
    assert "OptimizerService/GetStudy?" in post(url, "getstudy", body)[1]["message"]
    assert post(url, "GetStudy", b"\xef\xbb\xbf" + json.dumps(body).encode())[0] == 200


def test_a_web_page_cannot_drive_the_server(http_server):
    url, body = http_server.url, {"study": "bowl"}
    http_server.client.create_study(spec())
    for headers, status in [
        ({"Host": "rebound.example:8080"}, 403),
        ({"Host": "localhost.example"}, 403),
        ({"Host": "a.example@localhost"}, 403),
        ({"Origin": "https://page.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "text/plain; application/json"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Content-Type": None}, 415),
    ]:
        assert post(url, "DeleteStudy", body, headers)[0] == status, headers
    for headers in [
        {"Origin": url},
        {"Host": "LOCALHOST:1"},
        {"Host": "[::1]:80"},
        {"Content-Type": "application/json; charset=utf-8"},
    ]:
        assert post(url, "GetStudy", body, headers)[0] == 200, headers


def test_a_long_poll_whose_client_has_gone_takes_no_task(http_server):
    study = http_server.client.create_study(spec())
    (task,) = study.ask()
    waiting = send(http_server.url, "Ask", {"study": "bowl", "wait_seconds": 100})
    time.sleep(0.2)
    waiting.close()
    time.sleep(0.2)
    answer(study, task)
    assert work_by_hand(study) == 200 - len(task.seeds)
