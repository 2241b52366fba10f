"""The server as a plain gRPC client sees it."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import meshpoll
from meshpoll_proto.methods import METHODS, SERVICE_NAME
from meshpoll_proto.v1 import optimizer_pb2 as pb
from tests.support import answer, bowl, spec, work_by_hand


def plain_channel(server, *options):
    return grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0), *options])


def call(channel, name, request, **options):
    method = METHODS[name]
    codec = (method.request.SerializeToString, method.response.FromString)
    return channel.unary_unary(method.path, *codec)(request, **options)


def test_health_and_reflection_answer(grpc_server):
    with plain_channel(grpc_server) as channel:
        for service in ("", SERVICE_NAME):
            request = health_pb2.HealthCheckRequest(service=service)
            assert health_pb2_grpc.HealthStub(channel).Check(request).status == 1
        database = ProtoReflectionDescriptorDatabase(channel)
        assert "meshpoll.v1.OptimizerService" in database.get_services()
        assert len(database.FindFileContainingSymbol(SERVICE_NAME).service[0].method) == 19


def test_errors_carry_their_status_codes(grpc_server):
    grpc_server.client.create_study(spec())
    with plain_channel(grpc_server) as channel:
        for name, request, code in [
            ("GetStudy", pb.GetStudyRequest(study="none"), "NOT_FOUND"),
            ("CreateStudy", pb.CreateStudyRequest(), "INVALID_ARGUMENT"),
            (
                "ListResults",
                pb.ListResultsRequest(study="bowl", page_token="x"),
                "INVALID_ARGUMENT",
            ),
        ]:
            with pytest.raises(grpc.RpcError) as raised:
                call(channel, name, request)
            assert raised.value.code().name == code


@pytest.mark.slow
def test_a_client_that_pings_through_a_long_simulation_still_tells(grpc_server):
    (task,) = grpc_server.client.create_study(spec()).ask()
    pings = [
        ("grpc.keepalive_time_ms", 1000),
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.max_pings_without_data", 0),
    ]
    with plain_channel(grpc_server, *pings) as channel:
        assert not call(channel, "Ask", pb.AskRequest(study="bowl", wait_seconds=6)).tasks
        result = pb.ReplicationResult(task=task.id, seed=task.seeds[0], responses={"cost": 1})
        assert call(channel, "Tell", pb.TellRequest(study="bowl", results=[result])).accepted == 1


def test_a_long_poll_that_hangs_up_is_given_no_work(grpc_server):
    study = grpc_server.client.create_study(spec())
    (task,) = study.ask()
    with plain_channel(grpc_server) as channel, pytest.raises(grpc.RpcError):
        call(channel, "Ask", pb.AskRequest(study="bowl", wait_seconds=100), timeout=0.3)
    time.sleep(0.3)
    answer(study, task)
    assert work_by_hand(study) == 200 - len(task.seeds)


def test_pages_of_long_failures_stay_under_the_default_limit(grpc_server):
    study = grpc_server.client.create_study(spec(50_000, solver={"first_stage": 3000}))
    work_by_hand(
        study, 2500, lambda point, seed: meshpoll.Failure("é" * 5000) if point["x"] != 4 else 1.0
    )
    work_by_hand(study, 2500, lambda point, seed: meshpoll.Failure("é" * 5000))
    request, count = pb.ListResultsRequest(study="bowl", page_size=10**6), 0
    with plain_channel(grpc_server) as channel:
        while True:
            page = call(channel, "ListResults", request)
            count, request.page_token = count + len(page.results), page.next_page_token
            if not page.next_page_token:
                break
    assert count == study.result().replications > 5000


@pytest.mark.parametrize("seed", [0, 2**63 - 1])
@pytest.mark.slow
def test_100_000_replications_of_one_point_have_distinct_seeds_across_a_restart(grpc_server, seed):
    variables, seeds = [{"name": "x", "low": 1, "high": 1}], []

    def recorded(point, seed):
        seeds.append(seed)
        return 1.0

    budget = {"replications": 200_000, "confirm": 0}
    solver = {"first_stage": 100_000, "delta": 1}
    study = grpc_server.client.create_study(
        spec(variables=variables, seed=seed, budget=budget, solver=solver)
    )
    work_by_hand(study, 50_000, recorded)
    work_by_hand(grpc_server.restart(), None, recorded)
    assert len(set(seeds)) == len(seeds) == 100_000
    assert 1 <= min(seeds) <= max(seeds) < 2**31


@pytest.mark.slow
def test_32_clients_work_while_the_ledger_is_read(grpc_server):
    study = grpc_server.client.create_study(spec(1500, parallelism=32))

    def work():
        with meshpoll.connect(grpc_server.address) as client:
            return client.study("bowl").work(bowl)

    with ThreadPoolExecutor(32) as pool:
        workers = [pool.submit(work) for _ in range(32)]
        while not all(worker.done() for worker in workers):
            assert len(list(study.ledger())) <= 1500
    expected = meshpoll.optimize(spec(1500, parallelism=32), bowl)
    assert [worker.result() for worker in workers] == [expected] * 32


def test_a_proxy_in_the_environment_does_not_capture_loopback(grpc_server, monkeypatch):
    monkeypatch.setenv("grpc_proxy", f"http://{grpc_server.address}")  # which is no proxy
    monkeypatch.setenv("no_grpc_proxy", "")
    with meshpoll.connect(grpc_server.address, patience=0) as client:
        assert client.studies() == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_client_in_a_forked_pool_fails_at_once_with_advice(grpc_server):
    script = f"""
import multiprocessing, meshpoll
client = meshpoll.connect({grpc_server.address!r})
client.studies()
def use(fresh):
    try:
        (meshpoll.connect({grpc_server.address!r}) if fresh else client).studies()
    except meshpoll.RefusedError as error:
        return str(error)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(use, [True, False]))
"""
    # Since 3.12, Python warns of this very fork.
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", script]
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    assert printed.count(b'get_context("spawn")') == 2
