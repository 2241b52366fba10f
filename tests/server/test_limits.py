"""Past each limit comes a refusal that names it, and the server's own figures."""

import asyncio
import http.client
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import grpc
import pytest
from prometheus_client.parser import text_string_to_metric_families

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll_proto.methods import METHODS
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server import service
from tests.support import TOKEN, answer, bowl, eventually, spec, work_by_hand


def choice(values):
    return [{"name": "c", "type": "choice", "values": values}]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": [{"name": f"x{n}"} for n in range(1001)]}, "1,001 entries, .* 1,000 at"),
        ({"variables": choice(range(10_001))}, "'c': values has 10,001 entries"),
        ({"variables": choice(["a" * 10_001])}, "longer than 10,000 characters"),
        ({"outputs": [f"y{n}" for n in range(1001)]}, "outputs has 1,001"),
        ({"constraints": ["x <= 4"] * 5001}, "constraints has 5,001"),
        ({"candidates": [{}] * 100_001}, "candidates has 100,001"),
        ({"name": "n" * 2**26}, "too large"),
    ],
    ids=["variables", "choices", "choice", "outputs", "constraints", "candidates", "message"],
)
def test_a_spec_past_a_limit_is_refused(grpc_server, changes, message):
    with pytest.raises(meshpoll.InputError, match=message):
        grpc_server.client.create_study(spec(**changes))


def scrape(url, **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request("GET", "/metrics", headers=headers)
        if (response := connection.getresponse()).status != 200:
            return response.status
        families = text_string_to_metric_families(response.read().decode())
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


def test_a_call_past_the_limit_of_waiting_ones_is_told_to_try_again(http_server, monkeypatch):
    monkeypatch.setattr(service, "MOST_WAITING", 3)
    study = http_server.client.create_study(spec())
    study.pause()
    with ThreadPoolExecutor(3) as pool:
        waiting = [pool.submit(study.ask, wait_seconds=60, max_replications=1) for _ in range(3)]
        eventually(lambda: scrape(http_server.url)["meshpoll_waiting_calls",] == 3)
        with pytest.raises(meshpoll.UnavailableError, match="3 calls are waiting"):
            study.ask(wait_seconds=60)
        study.resume()
        assert [len(call.result()) for call in waiting] == [1, 1, 1]


def test_metrics_count_results_leases_and_calls(http_server):
    name = 'a "b"\\'
    study = http_server.client.create_study(spec(name=name))
    told = work_by_hand(study, until=20)
    study.ask()
    http_server.clock.now += 61
    answer(study, *study.ask(max_replications=1), lambda *_: meshpoll.Failure("no"))
    study.ask()
    with pytest.raises(meshpoll.InputError):
        study.ask(max_tasks=0)
    figures = scrape(http_server.url)
    assert figures["meshpoll_study_results_total", name] == told + 1
    for each in ("failures_total", "expired_leases_total", "leases"):
        assert figures[f"meshpoll_study_{each}", name] == 1
    assert figures["meshpoll_calls_total", "Ask", "invalid_argument"] == 1
    assert figures["meshpoll_primary",] == 1


def test_metrics_need_the_token(serve, secrets):
    process, _ = serve(0, "--http-port", 0, "--token-file", secrets.token)
    assert scrape(process.url) == 401
    assert scrape(process.url, Authorization=f"Bearer {TOKEN}")["meshpoll_primary",] == 1


@pytest.mark.slow
def test_many_workers_on_many_studies_lose_nothing_during_an_export(grpc_server):
    studies = [
        grpc_server.client.create_study(spec(40, name=f"s{n}", parallelism=8)) for n in range(8)
    ]
    method = METHODS["Tell"]

    async def worker(tell, study):
        request, accepted = pb.TellRequest(study=study), 0
        while True:
            request.ask.max_replications, request.ask.wait_seconds = 1, 5
            reply = await tell(request)
            accepted += reply.accepted
            if reply.state == "finished":
                return accepted
            request = pb.TellRequest(study=study)
            for task in reply.tasks:
                cost = bowl({"x": task.point["x"].number_value}, task.seeds[0])
                request.results.add(task=task.id, seed=task.seeds[0], responses={"cost": cost})

    async def crowd():
        options = [("grpc.enable_http_proxy", 0)]
        async with grpc.aio.insecure_channel(grpc_server.address, options) as channel:
            codec = (method.request.SerializeToString, method.response.FromString)
            tell = channel.unary_unary(method.path, *codec)
            return await asyncio.gather(*(worker(tell, s.name) for s in studies for _ in range(8)))

    with (
        ThreadPoolExecutor(1) as pool,
        meshpoll.Client(Embedded(grpc_server.store, read_only=True)) as reader,
    ):
        working = pool.submit(asyncio.run, crowd())
        while not working.done():
            assert next(reader.study("s0").export_lines()).startswith("x,cost,seed")
            list(studies[1].export_lines())
    assert sum(working.result()) == 8 * 40
    alone = meshpoll.optimize(spec(40, parallelism=8), bowl)
    assert [study.result() for study in studies] == [alone] * 8
