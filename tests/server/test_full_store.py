"""On a full disk an edit is either refused and never happens, or is acknowledged and on disk."""

import math
import resource
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from types import SimpleNamespace

import pytest

import meshpoll
from meshpoll_server.store import study_journal
from meshpoll_server.store.file_writer import FileWriter
from tests import postgres
from tests.support import answer, bowl, eventually, quick_spec, work_by_hand, write_spec

BOWL = quick_spec(60)
WIDER = [{"name": "x", "low": -9, "high": 9, "start": 4}]
EDITS = {
    "create": lambda client, study, runs: client.create_study(quick_spec(30, name="other")),
    "delete": lambda client, study, runs: study.delete(),
    "import": lambda client, study, runs: study.import_results(runs),
    "widen": lambda client, study, runs: client.update_study(quick_spec(60, variables=WIDER)),
    "cut the budget": lambda client, study, runs: client.update_study(quick_spec(40)),
    "pause": lambda client, study, runs: study.pause(),
    "resume": lambda client, study, runs: study.resume(),
    "finish": lambda client, study, runs: study.finish(),
    "retract": lambda client, study, runs: study.retract(worker="*"),
    "evaluate": lambda client, study, runs: study.evaluate([{"x": 2}], 3),
}
BEGIN_PAUSED = ("resume", "finish")


@pytest.fixture
def disk(monkeypatch):
    """Once `room` more commits have been made, the system refuses SQLite's writes."""
    disk = SimpleNamespace(room=math.inf, was_full=False, on_full=lambda: None)
    transaction, limits = FileWriter.transaction, resource.getrlimit(resource.RLIMIT_FSIZE)

    @contextmanager
    def limited(database):
        disk.room -= 1
        if disk.room < 0:
            disk.was_full = True
            disk.on_full()
            resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
        try:
            with transaction(database):
                yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    monkeypatch.setattr(FileWriter, "transaction", limited)
    monkeypatch.setattr(study_journal, "_MOST_ROWS", 6)  # so that an import takes several commits
    return disk


@pytest.fixture
def runs(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("x,cost\n" + "".join(f"{n / 7},{n}\n" for n in range(8)))
    return path


def begun(client, edit):
    work_by_hand(study := client.create_study(BOWL), 10)
    study.evaluate([{"x": 3}], 2)
    work_by_hand(study, 10)
    if edit in BEGIN_PAUSED:
        study.pause()
    return study


def outcome(client):
    """Each study as it stands, and as it ends."""
    seen = []
    for study in client.studies():
        seen.append((study.spec, study.result().state))
        study.resume()
        work_by_hand(study)
        seen += [study.result(), [(e.point, e.seed, e.retracted) for e in study.ledger()]]
    return seen


def with_room(edit, runs, is_made):
    with meshpoll.open_store(":memory:") as client:
        study = begun(client, edit)
        if is_made:
            EDITS[edit](client, study, runs)
        return outcome(client)


@pytest.mark.parametrize("edit", ["delete", "import", "pause"])
def test_a_refused_edit_does_not_happen_once_there_is_room(tmp_path, disk, runs, edit):
    with meshpoll.open_store(tmp_path / "store.db") as client:
        study, disk.room = begun(client, edit), 0
        with pytest.raises(meshpoll.UnavailableError, match=r"the store failed: disk"):
            EDITS[edit](client, study, runs)
        disk.room = math.inf
        assert outcome(client) == with_room(edit, runs, is_made=False)


@pytest.mark.slow
@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("edit", EDITS)
def test_whenever_the_disk_fills_the_reply_tells_what_happened(
    tmp_path, disk, runs, edit, restarts
):
    expected = {is_made: with_room(edit, runs, is_made) for is_made in (False, True)}
    assert expected[False] != expected[True]
    for room in count():
        client = meshpoll.open_store(path := tmp_path / f"{room}.db")
        study, disk.room, disk.was_full = begun(client, edit), room, False
        try:
            EDITS[edit](client, study, runs)
            is_made = True
        except meshpoll.UnavailableError:
            is_made = False
        if restarts:
            client.close()
        disk.room = math.inf
        with meshpoll.open_store(path) if restarts else client as client:
            assert outcome(client) == expected[is_made]
        if is_made and (not disk.was_full or edit == "delete"):  # its sweep is many commits more
            break


def test_workers_lose_nothing_by_a_refused_edit(grpc_server, disk):
    """A result that waits for the same commit is refused with it, and a lease outlives both."""
    with meshpoll.connect(grpc_server.address, patience=0) as client, ThreadPoolExecutor() as pool:
        study = client.create_study(quick_spec(60, lease_seconds=30))
        grpc_server.clock.now = 1000
        first, second = study.ask(max_tasks=2, max_replications=1)
        is_committing, has_told = threading.Event(), threading.Event()
        disk.room, disk.on_full = 0, lambda: (is_committing.set(), has_told.wait(0.2))
        deleting = pool.submit(study.delete)
        is_committing.wait()
        with pytest.raises(meshpoll.UnavailableError):
            answer(study, first)
        has_told.set()
        with pytest.raises(meshpoll.UnavailableError, match="This edit was not made"):
            deleting.result()
        disk.room, held = math.inf, {(task.point["x"], *task.seeds) for task in (first, second)}
        others = study.ask(max_tasks=9, max_replications=1)
        assert not held & {(task.point["x"], *task.seeds) for task in others}
        for task in (first, second, *others):
            answer(study, task)
        assert study.work(bowl) == meshpoll.optimize(BOWL, bowl)


def test_an_edit_that_postgresql_refuses_does_not_happen_later(database, runs):
    with meshpoll.open_store(database) as client:
        study = begun(client, "retract")
        table = "ALTER TABLE meshpoll.results"
        postgres.execute(database, f"{table} ADD CONSTRAINT no_room CHECK (false) NOT VALID")
        for edit in ("retract", "import"):
            with pytest.raises(meshpoll.UnavailableError, match="This edit was not made"):
                EDITS[edit](client, study, runs)
        postgres.execute(database, f"{table} DROP CONSTRAINT no_room")
        assert outcome(client) == with_room("retract", runs, is_made=False)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_sigterm_on_a_full_disk_does_not_wait_for_room(launch, tmp_path):
    process = launch("run", write_spec(tmp_path, {"command": "echo {seed}"}, 10**6))
    eventually(lambda: "bowl: " in process.stderr.readline())
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    eventually(lambda: "the store failed" in process.stderr.readline())
    process.send_signal(signal.SIGTERM)
    assert process.wait(25) == 1  # a client waits 30 s for a server
    assert "Traceback" not in process.stderr.read()
