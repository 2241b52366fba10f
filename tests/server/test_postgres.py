"""What only a shared store does: standbys, and a database that goes away."""

import json
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import meshpoll
from meshpoll_proto.methods import SERVICE_NAME
from meshpoll_server.store.opening import locate
from tests.postgres import execute
from tests.support import answer, bowl, cli, eventually, spec, work_by_hand


def is_serving(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        request = health_pb2.HealthCheckRequest(service=SERVICE_NAME)
        return health_pb2_grpc.HealthStub(channel).Check(request, 30).status == 1


@pytest.fixture
def start(launch):
    def start(url):
        process = launch("serve", "--port", 0, "--store", url)
        while (news := json.loads(process.stderr.readline()))["event"] != "listening":
            pass
        assert "hunter2" not in str(news)
        return process, news["address"]

    return start


@pytest.mark.slow
def test_nothing_acknowledged_is_lost_when_the_primary_or_the_database_dies(
    start, cluster, database
):
    (primary, first), (_, second) = start(database), start(database)
    assert (is_serving(first), is_serving(second)) == (True, False)
    refused = pytest.raises(meshpoll.UnavailableError, match="is a standby")
    with meshpoll.connect(second, patience=0) as client, refused:
        client.studies()
    assert eventually(locate(database).running_server) == f"http://{first}"
    with meshpoll.open_store(database) as client:
        assert client.studies() == []  # through the primary
    study_spec, acknowledged = spec(900, parallelism=4, lease_seconds=3), set()
    hurry = threading.Event()

    def work(study):
        while study.result().state != "finished":
            for task in study.ask(wait_seconds=1, max_replications=2):
                hurry.wait(0.03)
                answer(study, task)
                acknowledged.update((task.point["x"], seed) for seed in task.seeds)

    with meshpoll.connect([second, first], patience=90) as client, ThreadPoolExecutor(4) as pool:
        study = client.create_study(study_spec)
        working = [pool.submit(work, study) for _ in range(4)]
        eventually(lambda: len(acknowledged) > 50)
        primary.kill()
        killed_at = len(acknowledged)
        eventually(lambda: len(acknowledged) > killed_at + 50)
        cluster.crash()
        crashed_at = len(acknowledged)
        cluster.start()
        hurry.set()
        for worker in working:
            worker.result()
        assert crashed_at < 800
        assert sorted((e.point["x"], e.seed) for e in study.ledger()) == sorted(acknowledged)
        assert study.result() == meshpoll.optimize(study_spec, bowl)


@pytest.mark.slow
def test_a_frozen_server_loses_its_lock_and_then_writes_nothing(start, database):
    impatient = f"{database}?options=-c%20idle_session_timeout%3D3s"
    (frozen, first), (_, second) = start(impatient), start(database)
    with meshpoll.connect(first, patience=0) as old, meshpoll.connect(second) as new:
        stale = old.create_study(spec())
        (task,) = stale.ask()
        frozen.send_signal(signal.SIGSTOP)
        study = new.study("bowl")
        with ThreadPoolExecutor(1) as pool:
            telling = pool.submit(stale.tell, task, [999.0] * len(task.seeds))
            time.sleep(0.2)  # so that the call is waiting when the server wakes
            frozen.send_signal(signal.SIGCONT)
            with pytest.raises(meshpoll.UnavailableError):
                telling.result()
        assert answer(study, task).accepted == len(task.seeds)
        eventually(lambda: not is_serving(first))
        assert study.work(bowl) == meshpoll.optimize(spec(), bowl)


def test_commands_read_beside_the_writer_and_hide_the_password(database, tmp_path):
    with meshpoll.open_store(database) as client:
        told = work_by_hand(client.create_study(spec()), until=20)
        assert f"running  {told:>9}" in cli("status", "--store", database, cwd=tmp_path).stdout
        refused = cli("pause", "bowl", "--store", database, cwd=tmp_path).stderr
    assert ("--server" in refused, "hunter2" in refused) == (True, False)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE meshpoll.invoices (id int)", "another program's tables"),
        ("CREATE TABLE meshpoll.meshpoll_format AS SELECT 99 AS version", "Upgrade meshpoll"),
    ],
)
def test_a_foreign_or_newer_schema_is_refused_untouched(database, script, message):
    execute(database, f"CREATE SCHEMA meshpoll; {script}")
    with pytest.raises(meshpoll.MeshpollError, match=message):
        meshpoll.open_store(database)
    assert execute(database, "SELECT count(*) FROM pg_tables WHERE schemaname = 'meshpoll'") == [
        (1,)
    ]


@pytest.mark.parametrize("password", ["hunter2", "hun@ter2", "hun/ter2", "hun%ter2"])
def test_a_bad_url_is_refused_without_its_password(database, password):
    with pytest.raises(meshpoll.MeshpollError) as refusal:
        meshpoll.open_store(database.replace("hunter2", password) + "_absent")
    assert "ter2" not in str(refusal.value)


def test_a_nul_in_a_failure_and_a_long_point_are_stored(database):
    variables = [{"name": f"variable_{n}", "low": 0, "high": 1 + n / 7} for n in range(300)]
    with meshpoll.open_store(database) as client:
        study = client.create_study(spec(variables=variables, solver={"name": "mgps"}))
        answer(study, *study.ask(), lambda *_: meshpoll.Failure("a\0b"))
        work_by_hand(study, 30, lambda point, seed: sum(point.values()))
        assert next(study.ledger()).failure == "a\ufffdb"
