"""Slow replications: the workers that wait for them, and the copies that beat them."""

import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import meshpoll
from meshpoll.display.wording import describe
from meshpoll.progress_bar import following
from meshpoll.report.summary import Summary
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from meshpoll.workers import crew
from meshpoll.workers.pacing import SinglePace
from meshpoll_proto.v1 import optimizer_pb2 as pb
from tests.support import bowl, cli, eventually, gone, quick_spec, spec, work_by_hand, write_spec

needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="the simulator is a shell script")

HANGS_ONCE = 'if mkdir "$0/first"; then echo $$ > "$0/pid"; sleep 300; fi; echo 1'


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(crew, "_SOONEST_RENEWAL", 0.05)
    monkeypatch.setattr(crew, "_GRACE_SECONDS", 0)


def hung(folder):
    return int(eventually(lambda: (folder / "pid").exists() and (folder / "pid").read_text()))


@needs_sh
@pytest.mark.parametrize("persistent", [False, True])
def test_a_run_that_is_no_longer_wanted_is_killed_and_its_worker_goes_on(
    grpc_server, tmp_path, persistent
):
    script = f"while read line; do {HANGS_ONCE}; done" if persistent else HANGS_ONCE
    table = {"command": ["sh", "-c", script, "{spec_dir}"]}
    table |= {"persistent": True} if persistent else {"keep": "failed"}
    path = write_spec(tmp_path, table, 12, solver={"name": "mgps"})
    study = grpc_server.client.create_study(path)
    with ThreadPoolExecutor(1) as pool, open_simulators(load_spec(path), 1) as simulators:
        working = pool.submit(study.crew().run, simulators)
        pid = hung(tmp_path)

        def taken_over():
            grpc_server.clock.now += 1e6
            return work_by_hand(study, until=1) or working.done()

        eventually(taken_over)
        working.result()
    result = study.result()
    assert (result.state, result.replications, result.failures) == ("finished", 12, 0)
    assert gone(pid)
    assert not [*tmp_path.glob("bowl-runs/*")]


@needs_sh
def test_two_runs_of_one_replication_have_folders_of_their_own(tmp_path):
    script = f"test ! -e out && echo 2 > out && {HANGS_ONCE} > out"
    table = {"command": ["sh", "-c", script, "{spec_dir}"], "result_file": "out"}
    path = write_spec(tmp_path, table)
    with ThreadPoolExecutor(1) as pool, open_simulators(load_spec(path), 2) as (slow, copy):
        straggler = pool.submit(slow, {"x": 1}, 7)
        hung(tmp_path)
        assert copy({"x": 1}, 7) == {"cost": 1}
        assert [out.read_text() for out in tmp_path.glob("bowl-runs/*/out")] == ["2\n"]
        slow.cancel_call()
        assert isinstance(straggler.result(), meshpoll.Failure)


def test_a_finished_study_does_not_wait_for_a_thread(grpc_server, caplog):
    study = grpc_server.client.create_study(quick_spec(30))
    stuck, released = threading.Semaphore(0), threading.Event()

    def simulate(point, seed):
        stuck.release()
        released.wait()
        return 0.0

    def finished_by_another():
        grpc_server.clock.now += 1e6
        work_by_hand(study)
        return study.result().state == "finished"

    with ThreadPoolExecutor(1) as pool:
        try:
            working = pool.submit(study.work, simulate, workers=2)
            assert stuck.acquire()
            assert stuck.acquire()
            eventually(finished_by_another)
            assert working.result(90).replications == 30
        finally:
            released.set()
    assert not [record for record in caplog.records if record.name == "meshpoll.worker"]


def test_without_noise_a_run_that_outlasts_the_search_still_counts(grpc_server):
    study = grpc_server.client.create_study(quick_spec(30, deterministic=True))
    calls = []

    def simulate(point, seed):
        calls.append(point)
        if len(calls) == 2:
            study.finish()
            threading.Event().wait(0.3)  # for the other worker to learn of it
            return -1000.0
        return bowl(point, 1)

    assert study.work(simulate, workers=2).best.point == calls[1]


@pytest.mark.slow
@needs_sh
def test_run_ends_though_a_replication_never_does_and_its_copy_differs(tmp_path):
    script = (
        f'echo >> "$0/calls"; if [ $(wc -l < "$0/calls") -gt 20 ]; then {HANGS_ONCE}; fi; echo $$'
    )
    table = {"command": ["sh", "-c", script, "{spec_dir}", "{x}"]}
    path = write_spec(tmp_path, table, 40, solver={"name": "mgps"})
    done = cli("run", path, "--workers", "2", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["replications"], result["failures"]) == (0, 40, 0)
    assert gone(hung(tmp_path))


@pytest.mark.slow
def test_idle_workers_are_reported_once_and_shown_while_it_lasts(grpc_server, caplog):
    study = grpc_server.client.create_study(spec(100, copy_stragglers=False))
    shown = []

    def simulate(point, seed):
        grpc_server.clock.now += 1
        threading.Event().wait(0.02)
        if not shown and (status := study.status())[1].idle_warning:
            shown.extend([describe(study.spec, *status), *Summary(study.spec, *status).notices])
            eventually(lambda: "asynchronous = true" in caplog.text)
        return bowl(point, seed)

    with following(study):
        study.work(simulate, workers=16)
    assert ["asynchronous = true" in text for text in shown[:2]] == [True, True]
    assert caplog.text.count("asynchronous = true") == 1


def test_one_quick_run_does_not_make_a_worker_hoard():
    for asynchronous, seconds in ((False, [0.4, 0.01]), (True, [0.03] * 5)):
        pace, ask = SinglePace(asynchronous), pb.AskRequest()
        for each in seconds:
            pace.learn(1, each)
        pace.size(ask)
        assert ask.max_total_replications == 1
