"""A write that takes several commits counts wholly or not at all, wherever a crash cuts it."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll_server import piecemeal
from meshpoll_server.store import study_journal
from meshpoll_server.store.queries import Store
from tests.support import answer, bowl, quick_spec, spec, work_by_hand

ROWS = 12


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(study_journal, "_MOST_ROWS", 5)
    monkeypatch.setattr(piecemeal, "PIECE", 5)


@pytest.fixture
def runs(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("x,cost,worker\n" + "".join(f"{n / 7},{n},w{n}\n" for n in range(ROWS)))
    return path


@pytest.fixture
def crashes(tmp_path, monkeypatch):
    """Copies of `store.db`, as each commit within a long write or a deletion has left it."""
    copies, commit = [], Store.transaction

    def copying(store, writes):
        commit(store, writes)
        [(_, _, path)] = store.database.execute("PRAGMA database_list")
        if path.endswith("store.db") and (store.unfinished(1) or store.has_deleted()):
            copies.append(tmp_path / f"{len(copies)}.db")
            with closing(sqlite3.connect(copies[-1])) as copy:
                store.database.connection.backup(copy)

    monkeypatch.setattr(Store, "transaction", copying)
    return copies


def contents(study):
    return [(e.point, e.seed, e.worker) for e in study.ledger()], [*study.points()]


def test_an_import_that_is_cut_short_leaves_nothing(tmp_path, runs, crashes):
    with meshpoll.open_store(tmp_path / "store.db") as client:
        work_by_hand(study := client.create_study(quick_spec(40)), until=10)
        before = contents(study)
        crashes.clear()
        study.import_results(runs)
        result = study.work(bowl)
    seen = set()
    for copy in crashes:
        with meshpoll.Client(Embedded(copy, read_only=True)) as reader:
            imported = (study := reader.study("bowl")).result().imported
            assert imported or contents(study) == before
        with meshpoll.open_store(copy) as client:
            study = client.study("bowl")
            assert study.import_results(runs).accepted == ROWS - imported
            assert study.work(bowl) == result
        seen.add(imported)
    assert seen == {0, ROWS}  # the latter in the first checkpoint after it


def test_many_candidates_give_one_answer_wherever_their_writes_are_cut(tmp_path, crashes):
    candidates = [{"x": n / 4} for n in range(ROWS)]
    data = spec(60, candidates=candidates, solver={"name": "select"})
    result = meshpoll.optimize(data, bowl, store=tmp_path / "store.db")
    assert len(crashes) == 6  # three pieces of points, and three of summaries
    for copy in crashes:
        assert meshpoll.optimize(data, bowl, store=copy) == result


def test_a_deletion_that_is_cut_short_has_freed_the_name_and_is_finished_later(tmp_path, crashes):
    with meshpoll.open_store(tmp_path / "store.db") as client:
        work_by_hand(study := client.create_study(quick_spec(40)), until=10)
        crashes.clear()
        study.delete()
    assert len(crashes) > 2
    for copy in crashes[:2]:
        with meshpoll.open_store(copy) as client:
            assert client.studies() == []
            study = client.create_study(quick_spec())
            assert [*study.ledger()] == []
            study.delete()
        with closing(sqlite3.connect(copy)) as database:
            for table in ("studies", "results", "tasks", "points", "summaries", "events"):
                assert database.execute(f"SELECT count(*) FROM {table}").fetchone() == (0,)


def test_results_told_during_an_import_count_once_beside_it(server, runs):
    study = server.client.create_study(quick_spec(200, parallelism=8))
    tasks = study.ask(max_tasks=8, max_replications=1)
    with ThreadPoolExecutor(4) as pool:
        importing = pool.submit(study.import_results, runs)
        told = sum(reply.accepted for reply in pool.map(lambda task: answer(study, task), tasks))
    assert (told, importing.result().accepted) == (len(tasks), ROWS)
    assert len([*server.restart().ledger()]) == told + ROWS
