"""What befalls a store's file: it is deleted, moved, read-only, or where locks do not hold."""

import errno
import fcntl
import os
import shutil
import socket
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import meshpoll
from meshpoll.embedded import Embedded, is_idle
from meshpoll_server.store.opening import locate
from tests.support import MESHPOLL, ROOT, bowl, eventually, quick_spec, work_by_hand


@pytest.fixture
def path(tmp_path):
    (tmp_path / "folder").mkdir()
    return tmp_path / "folder" / "store.db"


def stored(path):
    """The number of results, by the ledger."""
    with meshpoll.Client(Embedded(path, create=False, read_only=True)) as reader:
        return len(list(reader.study("bowl").ledger()))


def mount(monkeypatch, system, options):
    table = [SimpleNamespace(mountpoint="/", fstype=system, opts=options)]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)


def delete(path, pattern):
    for file in path.parent.glob(pattern):
        file.unlink(missing_ok=True)


MISHAPS = {
    "file deleted": lambda path: path.unlink(),
    "all deleted": lambda path: delete(path, "*"),
    "WAL deleted": lambda path: delete(path, "*-wal"),
    "file moved": lambda path: path.rename(path.with_name("moved.db")),
    "folder moved": lambda path: path.parent.rename(path.parent.with_name("moved")),
}


@pytest.mark.parametrize(
    ("mishap", "system"), [*((mishap, "ext4") for mishap in MISHAPS), ("file moved", "nfs4")]
)
def test_a_store_that_goes_in_mid_run_is_saved_again(path, monkeypatch, caplog, mishap, system):
    mount(monkeypatch, system, "rw")
    with meshpoll.open_store(path) as client:
        study = client.create_study(quick_spec(40))
        told = work_by_hand(study, 10)
        assert len(list(study.ledger())) == told  # so that a reader has the old file open
        MISHAPS[mishap](path)
        result = study.work(bowl)
        assert len(list(study.ledger())) == stored(path) == 40
        assert not is_idle(str(path))
    assert f"saved again as {path}" in caplog.text
    assert meshpoll.optimize(quick_spec(40), bowl, store=path) == result
    if mishap == "file moved":
        assert stored(path.with_name("moved.db")) == told


def test_an_idle_server_puts_its_store_back_and_can_still_be_found(path):
    with closing(Embedded(path)) as server:
        address = server.listen().grpc
        told = work_by_hand(meshpoll.Client(server).create_study(quick_spec()), 10)
        path.parent.rename(path.parent.with_name("moved"))
        eventually(path.exists)
        assert stored(path) == told
        assert eventually(locate(str(path)).running_server) == f"http://{address}"


def test_a_file_that_takes_the_stores_place_is_left_alone(path, caplog):
    meshpoll.optimize(quick_spec(20), bowl, store=(other := path.with_name("other.db")))
    before = other.read_bytes()
    with meshpoll.open_store(path) as client:
        work_by_hand(study := client.create_study(quick_spec(40)), 10)
        other.replace(path)
        study.work(bowl)
        assert is_idle(str(path))
    rescued = path.with_name("store-rescued-1.db")
    assert (stored(path), path.read_bytes(), stored(rescued)) == (20, before, 40)
    assert f"saved again as {rescued}" in caplog.text


def test_nothing_is_acknowledged_while_the_store_cannot_be_put_back(path):
    with meshpoll.open_store(path) as client:
        work_by_hand(study := client.create_study(quick_spec(40)), 10)
        (obstacle := path.with_name("store.db.partial")).mkdir()
        path.unlink()
        with pytest.raises(meshpoll.UnavailableError, match="was deleted or moved"):
            work_by_hand(study, request_id="again")
        obstacle.rmdir()
        work_by_hand(study, 1, request_id="again")
        study.work(bowl)
    assert stored(path) == 40


@pytest.mark.parametrize("is_taken", [False, True])
def test_a_deleted_lock_is_taken_again_unless_another_has_written_meanwhile(path, is_taken):
    with closing(locate(str(path)).open()) as suspended:
        delete(path, "*.lock")
        if is_taken:
            meshpoll.optimize(quick_spec(20), bowl, store=path)
            with pytest.raises(meshpoll.RefusedError, match="another meshpoll has taken the store"):
                suspended.transaction()
        suspended.is_lost()
        assert is_idle(str(path)) == is_taken


def test_commits_are_synced_through_the_drives_cache(path):
    with closing(locate(str(path)).open()) as database:
        settings = [database.execute(f"PRAGMA {name}") for name in ("fullfsync", "synchronous")]
    assert settings == [[(1,)], [(2,)]]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_refused_and_gets_no_soft_lock(path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", flock)
        with pytest.raises(meshpoll.InputError, match="has no locks"):
            meshpoll.open_store(path)
    assert meshpoll.optimize(quick_spec(20), bowl, store=path).replications == 20


@pytest.mark.parametrize(
    ("system", "options", "shares_locks"),
    [
        ("lustre", "rw,localflock", False),
        ("lustre", "rw,flock", True),
        ("nfs", "rw,nolock,local_lock=all", False),
        ("nfs4", "rw,local_lock=none", True),
        ("beegfs", "rw", False),
    ],
)
def test_another_machine_goes_by_the_lock_only_if_that_reaches_it(
    path, monkeypatch, system, options, shares_locks
):
    """A copy of an open store has no lock: it is as after a crash, or as others see local locks."""
    mount(monkeypatch, system, options)
    with meshpoll.open_store(path) as client:
        told = work_by_hand(client.create_study(quick_spec()), 10)
        here, far = (
            shutil.copytree(path.parent, path.parent.with_name(name)) / path.name
            for name in ("here", "far")
        )
    meshpoll.open_store(here).close()
    machine = socket.gethostname()
    monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
    meshpoll.open_store(path).close()
    if not shares_locks:
        for attempt in (meshpoll.open_store, stored):
            with pytest.raises(meshpoll.RefusedError, match=f"{machine}.*localflock") as refusal:
                attempt(far)
        Path(str(refusal.value).rpartition("delete ")[2].rstrip(".")).unlink()
    with meshpoll.open_store(far) as client:
        assert client.study("bowl").result().replications == told


@contextmanager
def read_only(*paths):
    for path in paths:
        path.chmod(0o555)
    try:
        yield
    finally:
        for path in paths:
            path.chmod(0o755)


def unprivileged(*arguments):
    """Root may write anywhere, until it gives up that capability."""
    drop = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] * (os.geteuid() == 0)
    return subprocess.run([*drop, *MESHPOLL, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.slow
def test_a_store_in_a_read_only_folder_is_read_and_an_edit_says_what_to_do(path):
    with meshpoll.open_store(path) as client:
        told = work_by_hand(client.create_study(quick_spec()), 10)
    with read_only(path.parent):
        status = unprivileged("status", "--store", path)
        refusal = unprivileged("pause", "bowl", "--store", path)
    assert status.stdout.split()[:3] == ["bowl", "stopped", str(told)]
    assert "copy it with `meshpoll backup`" in refusal.stderr


@pytest.mark.slow
def test_a_read_only_store_is_read_with_its_wal_and_nothing_is_left_beside_it(path, tmp_path):
    with meshpoll.open_store(tmp_path / path.name) as client:
        told = work_by_hand(client.create_study(quick_spec()), 10)
        files = [path, path.with_name("store.db-wal")]
        for file in files:  # as a crash leaves them
            shutil.copy(tmp_path / file.name, file)
    with read_only(*files):
        assert len(unprivileged("export", "bowl", "--store", path).stdout.splitlines()) == told + 1
    assert sorted(path.parent.iterdir()) == files


@pytest.mark.slow
def test_a_read_only_store_of_an_older_format_is_read_as_it_is(path, tmp_path):
    old = ROOT / "tests" / "stores" / "format-1.sqlite"
    with meshpoll.open_store(shutil.copy(old, tmp_path)) as client:
        names = [study.name for study in client.studies()]
    shutil.copy(old, path)
    with read_only(path.parent):
        listing = unprivileged("status", "--store", path).stdout
    assert [line.split()[0] for line in listing.splitlines()] == names
    assert path.read_bytes() == old.read_bytes()
