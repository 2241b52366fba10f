import resource
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll_server.store import schema
from meshpoll_server.store.sqlite_connection import APPLICATION_ID
from tests.support import answer, bowl, cli, quick_spec, work_by_hand


def pragma(path, name):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"PRAGMA {name}").fetchone()[0]


def test_a_second_writer_is_refused_and_a_reader_is_not(server):
    told = work_by_hand(server.client.create_study(quick_spec()), until=20)
    with pytest.raises(meshpoll.RefusedError, match="another meshpoll is using the store"):
        Embedded(server.store)
    with meshpoll.Client(Embedded(server.store, read_only=True)) as reader:
        assert reader.study("bowl").result().replications == told


@pytest.mark.parametrize(
    ("system", "journal"), [("ext4", "wal"), ("nfs4", "delete"), ("lustre", "delete")]
)
def test_a_network_file_system_gets_a_journal_without_shared_memory(
    tmp_path, monkeypatch, system, journal
):
    path = tmp_path / "store.db"
    meshpoll.optimize(quick_spec(50), bowl, store=path)  # made on a local disk, and moved
    mounts = [
        ("/", "ext4"),
        (tmp_path.resolve(), "autofs"),
        (tmp_path.resolve(), system),
        (f"{tmp_path}x", "cifs"),
    ]
    table = [SimpleNamespace(mountpoint=str(at), fstype=kind, opts="rw") for at, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)
    with meshpoll.open_store(path) as client:
        assert client.update_study(quick_spec(100)).work(bowl).replications == 100
        assert len(list(client.study("bowl").ledger())) == 100
        assert (tmp_path / "store.db-shm").exists() == (journal == "wal")
    assert pragma(path, "journal_mode") == journal


@pytest.mark.parametrize("damage", ["cut short", "overwritten"])
@pytest.mark.slow
def test_a_damaged_file_is_named_and_left_as_it_is(tmp_path, damage):
    path = tmp_path / "meshpoll.db"
    meshpoll.optimize(quick_spec(2000), bowl, store=path)
    whole = path.read_bytes()
    half = whole[: len(whole) // 8192 * 4096]
    path.write_bytes(damaged := half if damage == "cut short" else half.ljust(len(whole), b"\xff"))
    for command in (["export", "bowl"], ["backup", "copy.db"]):
        done = cli(*command, cwd=tmp_path)
        assert (done.returncode, "is damaged" in done.stderr) == (1, True)
    assert path.read_bytes() == damaged
    assert not list(tmp_path.glob("copy*"))


def test_a_backup_of_a_store_in_use_resumes_to_the_same_answer(grpc_server, tmp_path):
    study = grpc_server.client.create_study(quick_spec(400))
    told = work_by_hand(study, until=100)
    assert cli("backup", "copy.db", "--store", grpc_server.store, cwd=tmp_path).returncode == 0
    again = cli("backup", "copy.db", "--store", grpc_server.store, cwd=tmp_path)
    assert (again.returncode, "copy.db exists" in again.stderr) == (2, True)
    with meshpoll.open_store(tmp_path / "copy.db") as copy:
        assert copy.study("bowl").result().replications == told
        assert copy.study("bowl").work(bowl) == study.work(bowl)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE invoices (id)", "another program's database"),
        (f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 99", "Upgrade"),
        (None, "not a database"),
    ],
)
def test_a_foreign_or_newer_file_is_refused_untouched(tmp_path, script, message):
    path = tmp_path / "other.db"
    if script:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script)
    else:
        path.write_text("name = 'a spec, given as the store'\n" * 50)
    before = path.read_bytes()
    with pytest.raises(meshpoll.MeshpollError, match=message):
        meshpoll.open_store(path)
    assert path.read_bytes() == before


def test_a_migration_keeps_the_studies_and_a_failed_one_changes_nothing(tmp_path, monkeypatch):
    path, released = tmp_path / "store.db", schema.MIGRATIONS
    result = meshpoll.optimize(quick_spec(), bowl, store=path)
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, "CREATE TABLE notes (text); NONSENSE"])
    with pytest.raises(meshpoll.MeshpollError, match="cannot open the store"):
        meshpoll.open_store(path)
    assert pragma(path, "user_version") == len(released)
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, "CREATE TABLE notes (text)"])
    assert meshpoll.optimize(quick_spec(), bowl, store=path) == result
    assert pragma(path, "user_version") == len(released) + 1


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_tell_that_cannot_be_written_is_not_acknowledged(serve):
    process, address = serve()
    with meshpoll.connect(address, patience=0) as client:
        study = client.create_study(quick_spec())
        (task,) = study.ask()
        unlimited = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
        for _ in range(2):
            with pytest.raises(meshpoll.UnavailableError, match="the store failed"):
                answer(study, task)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, unlimited)
        answer(study, task)
        assert study.work(bowl) == meshpoll.optimize(quick_spec(), bowl)
        assert len(list(study.ledger())) == 200
