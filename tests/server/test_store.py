import resource
import sqlite3
from contextlib import closing

import pytest

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll_server.store import schema
from meshpoll_server.store.opening import open_store
from tests.support import answer, bowl, spec, work_by_hand


def pragma(path, name):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"PRAGMA {name}").fetchone()[0]


def test_a_second_writer_is_refused_and_a_reader_is_not(server):
    told = work_by_hand(server.client.create_study(spec()), until=20)
    with pytest.raises(meshpoll.RefusedError, match="another meshpoll is using the store"):
        Embedded(server.store)
    with meshpoll.Client(Embedded(server.store, read_only=True)) as reader:
        assert reader.study("bowl").result().replications == told
    assert pragma(server.store, "journal_mode") == "wal"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE invoices (id)", "another program's database"),
        (f"PRAGMA application_id = {schema.APPLICATION_ID}; PRAGMA user_version = 99", "Upgrade"),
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
        open_store(str(path))
    assert path.read_bytes() == before


def test_a_migration_keeps_the_studies_and_a_failed_one_changes_nothing(tmp_path, monkeypatch):
    path, released = tmp_path / "store.db", schema.MIGRATIONS
    result = meshpoll.optimize(spec(), bowl, store=path)
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, "CREATE TABLE notes (text); NONSENSE"])
    with pytest.raises(meshpoll.MeshpollError, match="cannot open the store"):
        open_store(str(path))
    assert pragma(path, "user_version") == len(released)
    monkeypatch.setattr(schema, "MIGRATIONS", [*released, "CREATE TABLE notes (text)"])
    assert meshpoll.optimize(spec(), bowl, store=path) == result
    assert pragma(path, "user_version") == len(released) + 1


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_tell_that_cannot_be_written_is_not_acknowledged(serve):
    process, address = serve()
    with meshpoll.connect(address, patience=0) as client:
        study = client.create_study(spec())
        (task,) = study.ask()
        unlimited = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
        for _ in range(2):
            with pytest.raises(meshpoll.UnavailableError, match="the store failed"):
                answer(study, task)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, unlimited)
        answer(study, task)
        assert study.work(bowl) == meshpoll.optimize(spec(), bowl)
        assert len(list(study.ledger())) == 200
