"""Format 2 saved a guarantee's `met` as {} where `select` saw nothing but one number.

The file is as that format's release left it, with studies of two candidates and 100 replications.
The expected values are those that the release held in memory.
"""

import json
import shutil
import sqlite3
from contextlib import closing

import psycopg
import pytest

import meshpoll
from meshpoll_server.store import schema
from tests.stores.make import FOLDER
from tests.support import cli

SAVED = FOLDER / "format-2-lost-guarantees.sqlite"
MET = {
    "constant": True,  # every result is 1, and δ is left to the budget
    "confirming": True,  # the same, stopped in the confirm stage
    "wide": True,  # δ is 0.21, and 15 results of 1 resolve 3/15
    "narrow": False,  # δ is 0.19
    "failures": False,  # every result is −2 or a failure, and the tolerance is 0.39
    "raised": False,  # δ is 0.15, and a larger budget began the selection again
    "unharmed": True,
}


def copy_to_postgres(url, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:2])
        meshpoll.open_store(url).close()
    with closing(sqlite3.connect(SAVED)) as source, psycopg.connect(url) as target:
        tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
        for (table,) in source.execute(tables).fetchall():
            with target.cursor().copy(f"COPY meshpoll.{table} FROM STDIN") as copy:
                for row in source.execute(f"SELECT * FROM {table}"):
                    copy.write_row(row)
    return url


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path, monkeypatch):
    if request.param == "sqlite":
        return shutil.copy(SAVED, tmp_path)
    return copy_to_postgres(request.getfixturevalue("database"), monkeypatch)


def test_the_studies_are_listed_with_their_answers_and_their_true_guarantees(store, tmp_path):
    listed = json.loads(cli("status", "--json", "--store", store, cwd=tmp_path).stdout)
    assert {study["name"]: study["guarantee"]["met"] for study in listed} == MET
    assert all(study["best"]["point"] == {"x": 1} and not study["message"] for study in listed)


def test_a_study_that_was_confirming_goes_on_from_where_it_was(store):
    with meshpoll.open_store(store) as client:
        result = client.study("confirming").work(lambda point, seed: 1)
        stored = client.study("constant").result()
    for field in ("replications", "guarantee", "gain", "message"):
        assert getattr(result, field) == getattr(stored, field)
    assert (result.best.point, result.best.estimates["cost"].replications) == ({"x": 1}, 10)


def test_a_study_with_further_damage_does_not_stop_the_migration(tmp_path):
    store = shutil.copy(SAVED, tmp_path)
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("UPDATE studies SET spec = '' WHERE name = 'wide'")
    with meshpoll.open_store(store) as client:
        assert client.study("wide").result().stop_reason == "error"
        assert client.study("narrow").result().guarantee.met is False
