"""What only a shared store does: standbys, and a database that goes away."""

import ctypes
import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll_proto.methods import SERVICE_NAME
from meshpoll_server.store import postgres
from meshpoll_server.store.opening import locate
from tests.postgres import Cluster, execute
from tests.support import answer, bowl, cli, eventually, quick_spec, spec, work_by_hand


def is_serving(address, service=SERVICE_NAME):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        request = health_pb2.HealthCheckRequest(service=service)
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
    assert (is_serving(first, ""), is_serving(second, "")) == (True, False)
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


@pytest.mark.slow
def test_a_server_waits_for_a_database_that_is_down_but_not_for_one_that_refuses_it(
    cluster, database
):
    with pytest.raises(meshpoll.UnavailableError, match='role "nobody" does not exist'):
        Embedded(database.replace("tester", "nobody"), standby=True)
    cluster.crash()
    try:
        server = Embedded(database, standby=True)
    finally:
        cluster.start()
    with closing(server):
        address = server.listen().grpc
        eventually(lambda: is_serving(address, ""))
        assert meshpoll.Client(server).create_study(quick_spec(20)).work(bowl).replications == 20


@pytest.mark.slow
def test_a_replica_is_never_taken_for_the_primary(cluster, database):
    meshpoll.optimize(quick_spec(20), bowl, store=database)
    replica = Cluster(primary=cluster)
    try:
        execute(alone := database.replace(cluster.address, replica.address), "SELECT 1")
        execute(alone, "SELECT pg_wal_replay_pause()")  # so that it lags
        both = database.replace(cluster.address, f"{replica.address},{cluster.address}")
        assert str(locate(both)) == both.replace(":hunter2", "")
        with meshpoll.open_store(both) as client:
            study = client.update_study(quick_spec(40))
            assert study.work(bowl).replications == len(list(study.ledger())) == 40
            assert locate(both).has_writer()
        for url, told in ((both, 40), (alone, 20)):
            with meshpoll.Client(Embedded(url, read_only=True)) as reader:
                assert reader.study("bowl").result().replications == told
        with pytest.raises(meshpoll.UnavailableError, match="read-only"):
            meshpoll.open_store(alone)
        with closing(Embedded(alone, standby=True)) as server:
            address = server.listen().grpc
            assert not is_serving(address)
            replica.promote()
            eventually(lambda: is_serving(address))
    finally:
        replica.remove()


@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "?options=-c%20idle_session_timeout%3D1s"])
def test_a_simulator_that_holds_the_gil_keeps_the_session(database, monkeypatch, options):
    monkeypatch.setattr(postgres, "_SILENCE", "1s")
    sessions = []

    def simulate(point, seed):
        if not sessions:
            ctypes.PyDLL(None).usleep(1_500_000)
        sessions.append(execute(database, "SELECT pid FROM pg_locks WHERE locktype = 'advisory'"))
        return bowl(point, seed)

    result = meshpoll.optimize(quick_spec(20), simulate, store=database + options)
    assert result == meshpoll.optimize(quick_spec(20), bowl)
    assert len(sessions[0]) == 1
    assert sessions == sessions[:1] * 20


@pytest.mark.slow
def test_a_writer_outwaits_the_session_of_one_that_was_killed(database):
    script = (
        "import sys; from meshpoll_server.store.opening import locate;"
        "locate(sys.argv[1]).open().execute('SELECT pg_sleep(2)')"
    )
    sleeping = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    with subprocess.Popen([sys.executable, "-c", script, database]) as writer:
        eventually(lambda: execute(database, sleeping))
        writer.kill()
    with meshpoll.open_store(database) as client:
        assert client.studies() == []


@pytest.mark.slow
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
