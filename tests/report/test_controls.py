"""The dashboard's changes and downloads, and their guards, as requests to a real server."""

import http.client
import json
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

import meshpoll
from meshpoll.embedded import Embedded, checked_access
from tests.support import TOKEN, bowl, quick_spec, work_by_hand

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
KEY = {"Meshpoll-Key": "the browser's own"}
CHANGES = ["pause", "resume", "finish", "budget", "what-if"]


@pytest.fixture
def site():
    with closing(Embedded(":memory:")) as service:

        def open_site(spec=None, controls=True, **access):
            url = service.listen(0, 0, checked_access(**access), controls).http
            study = meshpoll.Client(service).create_study(spec or quick_spec(20))
            return url.removeprefix("http://"), study

        yield open_site


def send(host, path, form=None, headers=KEY, method="POST"):
    body = urlencode({"study": "bowl"} | (form or {})) if method == "POST" else None
    with closing(http.client.HTTPConnection(host)) as connection:
        connection.request(method, f"/{path}", body, FORM | headers)
        reply = connection.getresponse()
        text = reply.read().decode()
    is_json = reply.headers["Content-Type"] == "application/json"
    text = json.loads(text)["message"] if is_json else text
    return SimpleNamespace(status=reply.status, text=text, headers=reply.headers)


def test_a_change_is_a_post_from_the_dashboard_s_own_origin(site):
    host, study = site(allowed_hosts=["lab.example"])
    behind = {"Origin": "http://lab.example:81", "X-Forwarded-Host": "lab.example:81"}
    for change in [*CHANGES, "sign-out"]:
        assert send(host, f"{change}?study=bowl", method="GET").status == 405
        for headers in [
            {},
            KEY | {"Origin": "https://page.example"},
            KEY | {"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site"},
            KEY | {"Origin": "null"},
            KEY | {"Host": "page.example", "Sec-Fetch-Site": "same-origin"},
            KEY | behind | {"Origin": "http://lab.example:82"},
            KEY | {"Origin": "http://page.example", "X-Forwarded-Host": "page.example"},
        ]:
            assert send(host, change, headers=headers).status == 403, (change, headers)
    assert study.result().state == "running"
    assert send(host, "pause", headers=KEY | behind).status == 200
    assert study.result().state == "paused"


def test_with_a_token_a_change_needs_it_or_both_the_cookie_and_its_key(site):
    host, study = site(token=TOKEN)
    signed_in = send(host, "", {"token": TOKEN, "key": KEY["Meshpoll-Key"]}, {})
    cookie = {"Cookie": signed_in.headers["Set-Cookie"].partition(";")[0]}
    keyless = send(host, "", {"token": TOKEN}, {}).headers["Set-Cookie"].partition(";")[0]
    for page in ("alive", "results?name=bowl", "report?name=bowl"):
        assert send(host, page, method="GET").status == 401
    assert send(host, "alive", headers=cookie, method="GET").status == 204
    for change in CHANGES:
        for headers in [
            KEY,
            KEY | {"Authorization": "Bearer wrong"},
            cookie | {"Meshpoll-Key": "another"},
            {"Cookie": keyless, "Meshpoll-Key": ""},
        ]:
            assert send(host, change, headers=headers).status == 401, (change, headers)
    assert study.result().state == "running"
    send(host, "pause", headers=KEY | cookie)
    assert study.result().state == "paused"
    send(host, "resume", headers=KEY | {"Authorization": f"Bearer {TOKEN}"})
    assert study.result().state == "running"


def test_without_controls_nothing_changes_and_a_pause_shows_the_whole_command(site):
    host, study = site(quick_spec(name="my bowl"), controls=False)
    for change in CHANGES:
        refused = send(host, change, {"study": "my bowl"})
        assert (refused.status, "--no-controls" in refused.text) == (403, True)
    work_by_hand(study, None, lambda point, seed: meshpoll.Failure("no licence"))
    page = send(host, "study?name=my+bowl", method="GET").text.partition("<main>")[2]
    assert "keeps failing: no licence" in page
    assert "meshpoll resume &#39;my bowl&#39; --server 127.0.0.1:" in page
    assert not any(sign in page for sign in ("<form", "data-change", "data-point"))


def test_a_budget_only_grows_and_the_rest_of_the_spec_stays(site):
    host, study = site(quick_spec(budget={"replications": 20, "seconds": 900, "confirm": 0.3}))
    before = study.spec
    work_by_hand(study)
    for form, cause in [
        ({"replications": "19"}, "replications is 19, but the budget has 20"),
        ({"replications": "99", "seconds": "1"}, "seconds is 1, but"),
        ({"replications": "20"}, "the same as before"),
        ({"replications": "1,000"}, "'1,000', which is not a number"),
        ({"replications": "30.5"}, "replications is 30.5"),
        ({"replications": "9" * 30}, "replications is 9"),
        ({"seconds": "nan"}, "seconds"),
        ({"study": "bowel", "replications": "99"}, "Did you mean 'bowl'?"),
    ]:
        refused = send(host, "budget", form)
        assert (refused.status in (400, 404), cause in refused.text) == (True, True), refused.text
    assert study.result().state == "finished"
    assert send(host, "budget", {"replications": " 50", "seconds": "900"}).status == 200
    assert study.work(bowl).replications == 50
    after = meshpoll.Client(study._transport).study("bowl").spec
    assert after == before | {"budget": before["budget"] | {"replications": 50}}


@pytest.mark.slow
def test_the_csv_is_the_export(site):
    host, study = site(quick_spec(1100, name="é/1"))
    work_by_hand(study, 1050)
    saved = send(host, f"results?{urlencode({'name': 'é/1'})}", method="GET")
    assert saved.text == "".join(study.export_lines())
    assert saved.headers["Content-Disposition"].endswith("''%C3%A9-1-results.csv")
    assert send(host, "results?name=other", method="GET").status == 404


def test_a_what_if_takes_each_kind_of_value_as_it_is_typed(site):
    variables = [
        {"name": "x", "low": -5, "high": 5},
        {"name": "kind", "type": "choice", "values": ["1", "a, b", True]},
        {"name": "staff", "type": "integer", "size": 2, "low": 0, "high": 9},
        {"name": "order", "type": "permutation", "values": ["cut", "weld"]},
        {"name": "open", "type": "subset", "values": ["n", "s"]},
    ]
    host, study = site(quick_spec(variables=variables))

    def ask(replications="3", request_id="", **texts):
        form = {f"set.{name}": text for name, text in texts.items()}
        return send(
            host, "what-if", form | {"replications": replications, "request_id": request_id}
        )

    for fields, cause in [
        ({"x": "1,5"}, "x is '1,5', which is not a number"),
        ({"x": "6"}, "x"),
        ({"x": "inf"}, "x"),
        ({"kind": "c"}, "kind"),
        ({"staff": "1"}, "staff"),
        ({"staff": "{}, [[1]]"}, "staff"),
        ({"order": "cut, cut"}, "order"),
        ({"replications": "0"}, "replications"),
        ({"replications": ""}, "replications"),
    ]:
        refused = ask(**fields)
        assert (refused.status, cause in refused.text) == (400, True), (fields, refused.text)
    assert study.result().evaluations == []

    typed = {"x": " −.5", "kind": '"1"', "staff": "3, 4", "order": "weld, cut", "open": "[]"}
    assert [ask(request_id="once", **typed).status for _ in range(2)] == [200, 200]
    assert ask(x="", kind="true", open='["s"]').status == 200
    first, second = (own.point for own in study.result().evaluations)
    assert first == {"x": -0.5, "kind": "1", "staff": [3, 4], "order": ["weld", "cut"], "open": []}
    assert second == study.result().start | {"kind": True, "open": ["s"]}
