"""Workers on a cluster: under Dask, and under a scheduler's limits."""

import json
import math
import signal
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, LocalCluster

import meshpoll
from meshpoll.workers import crew, time_limits
from meshpoll_proto.v1 import optimizer_pb2 as pb
from tests.support import cli, eventually, spec, write_spec

MODEL = """
import os, pathlib, random, time

def simulate(point, seed):
    with open("started", "a") as log:
        print(os.getpid(), file=log)
    pause = pathlib.Path("pause")
    time.sleep(float(pause.read_text()) if pause.exists() else 0)
    return (point["x"] - 1) ** 2 + random.Random(seed).gauss()
"""


def started(folder):
    return (folder / "started").read_text().split() if (folder / "started").exists() else []


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    return {"python": "model.py:simulate"}


@pytest.mark.slow
def test_a_dask_worker_that_is_killed_midway_changes_no_answer(tmp_path, launch, model):
    marker = str(tmp_path / "killed")

    def simulate(point, seed, deadly=True):
        import os  # this runs on the cluster

        if deadly and point["x"] != 4 and not Path(marker).exists():
            Path(marker).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (point["x"] - 1) ** 2 + seed % 7 / 7

    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        alone = meshpoll.optimize(spec(60, parallelism=2), lambda p, s: simulate(p, s, False))
        assert meshpoll.optimize(spec(60), simulate, executor=client.get_executor()) == alone
        assert Path(marker).exists()

        client.wait_for_workers(2)
        (tmp_path / "pause").write_text("0.02")
        path = write_spec(tmp_path, model)
        run = launch("run", path, "--dask", cluster.scheduler_address, "--json")
        eventually(lambda: len(started(tmp_path)) > 10)
        host = psutil.Process(int(started(tmp_path)[-1])).parent()
        assert host.pid in [nanny.pid for nanny in cluster.workers.values()]
        host.kill()
        output, errors = run.communicate()
    (tmp_path / "pause").unlink()
    assert run.returncode == 0, errors
    assert json.loads(output) == meshpoll.optimize(path, workers=2).to_dict()


def test_a_job_whose_every_process_gets_sigterm_blames_no_replication(
    grpc_server, tmp_path, launch, model
):
    (tmp_path / "pause").write_text("0.05")
    job = launch("work", write_spec(tmp_path, model, 500), "--server", grpc_server.address)
    eventually(lambda: len(started(tmp_path)) >= 3)
    (tmp_path / "pause.new").write_text("60")
    (tmp_path / "pause.new").replace(tmp_path / "pause")
    simulator = psutil.Process(int(started(tmp_path)[-1]))
    simulator.terminate()
    eventually(lambda: not simulator.is_running())
    job.terminate()
    job.wait()
    study = grpc_server.client.study("bowl")
    assert (study.result().failures, study.result().replications >= 2) == (0, True)
    assert study.work(lambda point, seed: 0.0).replications == 500  # with no lease run out


def test_max_time_begins_no_replication_that_others_found_too_long(grpc_server, tmp_path, model):
    path = write_spec(tmp_path, model)
    study = grpc_server.client.create_study(path)
    told = pb.TellRequest(study="bowl", slowest_seconds=3600)
    for known in (0, 3600):  # one alone may be a stall
        grpc_server.client.transport.call("Tell", told)
        assert study.status()[1].replication_seconds == known
    done = cli("work", path, "--server", grpc_server.address, "--max-time", "1h", cwd=tmp_path)
    assert (done.returncode, "takes up to 1 h 0 min" in done.stderr) == (0, True)
    assert started(tmp_path) == []
    cli("work", path, "--server", grpc_server.address, "--max-time", "2:00:00", cwd=tmp_path)
    assert study.result().state == "finished"


def test_a_crew_leaves_before_its_deadline_with_all_told(grpc_server, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time_limits, "time", clock := SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(crew, "time", clock)

    def simulate(point, seed):
        now[0] += 10
        return 1.0

    study = grpc_server.client.create_study(spec())
    study.crew(shift=time_limits.TimeLimits(95)).run([simulate])
    result, progress = study.status()
    assert (now[0], result.replications, progress.replication_seconds) == (90, 9, 10)


def test_max_idle_frees_the_node(grpc_server, tmp_path, model):
    path = write_spec(tmp_path, model)
    grpc_server.client.create_study(path).pause()
    done = cli("work", path, "--server", grpc_server.address, "--max-idle", "0.2", cwd=tmp_path)
    assert (done.returncode, "No task came" in done.stderr) == (0, True)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("90", 90), ("90s", 90), ("1.5m", 90), ("8h", 28800)],
        # As Slurm 22.05's own time_str2secs reads them.
        *[("59:30", 3570), ("90:5", 5405), ("7:50:00", 28200), ("100:0:1", 360001)],
        *[("1-12", 129600), ("1-12:30", 131400), ("2-00:00:01", 172801), ("0-1", 3600)],
        ("UNLIMITED", math.inf),
    ],
)
def test_times_are_read_with_units_or_as_slurm_writes_them(text, seconds):
    assert time_limits.read_seconds("--max-time", text) == seconds


@pytest.mark.parametrize("text", ["0", "0:00", "soon", "1-", "-1", "1:2:3:4", "1:2-3", "1.5:00"])
def test_a_time_that_is_none_is_refused(text):
    with pytest.raises(meshpoll.InputError, match="like 90s"):
        time_limits.read_seconds("--max-time", text)
