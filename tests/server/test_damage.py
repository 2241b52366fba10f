"""A study that cannot be read, or cannot be saved, loses no result and hurts no other."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from urllib.request import urlopen

import pytest

import meshpoll
from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.plain import to_plain
from tests import postgres
from tests.support import bowl, cli, quick_spec, work_by_hand, write_spec

VARIABLES = [
    {"name": "kind", "type": "choice", "values": ["=a", 2]},
    {"name": "n", "type": "integer", "low": 0, "high": 9},
    {"name": "x", "low": -5, "high": 5, "start": 4},
]
BOWL = quick_spec(variables=VARIABLES, outputs=["delay"])
DAMAGE = [
    ("spec", "UPDATE specs SET spec = substr(spec, 1, 50) WHERE study = 1"),
    ("spec", "UPDATE specs SET spec='{}' WHERE study=1; UPDATE studies SET status='[]' WHERE id=1"),
    ("spec", "UPDATE specs SET spec = replace(spec, '-5.0', '\"low\"') WHERE study = 1"),
    ("status", "UPDATE studies SET status = '' WHERE id = 1"),
    ("status", "UPDATE studies SET status = replace(status, '\"running\"', '{}') WHERE id = 1"),
    ("status", "INSERT INTO fronts VALUES (1, '{\"entries\": 7}')"),
    ("spec", "DELETE FROM specs WHERE study = 1"),
]


def simulate(point, seed):
    return {"cost": bowl(point, seed), "delay": 1.5} if seed % 9 else meshpoll.Failure("no")


def execute(store, statement):
    if str(store).startswith("postgresql:"):
        postgres.execute(store, f"SET search_path = meshpoll; {statement}")
    else:
        with closing(sqlite3.connect(store)) as database, database:
            database.executescript(statement)


def damage(server, statement):
    server.stop()
    execute(server.store, statement)
    server.start()
    return server.client.study("bowl")


@pytest.fixture
def begun(server, tmp_path):
    study = server.client.create_study(BOWL)
    (earlier := tmp_path / "earlier.csv").write_text("kind,n,x,cost,delay\n2,3,1,0.5,1\n")
    study.import_results(earlier)
    work_by_hand(study, 60, simulate)
    work_by_hand(server.client.create_study(quick_spec(name="sound")), 20)
    return study


def test_a_damaged_study_s_lists_are_exported_as_they_were(grpc_server):
    lists = [
        {"name": "open", "type": "subset", "values": ["a", "b"]},
        {"name": "order", "type": "permutation", "values": [1, 2, 3]},
        {"name": "rates", "size": 2, "low": 0, "high": 2},
    ]
    study = grpc_server.client.create_study(quick_spec(variables=lists))
    work_by_hand(study, 40, lambda point, seed: seed % 7)
    before = [entry.point for entry in study.ledger()]
    after = [entry.point for entry in damage(grpc_server, DAMAGE[0][1]).ledger()]
    assert repr(after) == repr(before)


@pytest.mark.parametrize(("part", "statement"), DAMAGE)
def test_a_damaged_study_is_listed_exported_and_deleted(server, begun, part, statement):
    before, (_, *rows) = begun.result(), begun.export_lines()
    study = damage(server, statement)
    result, sound = (each.result() for each in server.client.studies())
    assert (result.state, result.stop_reason, sound.state) == ("paused", "error", "running")
    assert f"saved {part} cannot be read" in result.message
    for count in ("replications", "failures", "imported"):
        assert getattr(result, count) == getattr(before, count) > 0
    assert list(study.export_lines())[1:] == rows
    assert sum(point.replications for point in study.points()) == len(rows)
    for call in (study.ask, study.resume, study.figures, lambda: server.client.create_study(BOWL)):
        with pytest.raises(meshpoll.RefusedError, match=r"is damaged.*Export its results"):
            call()
    assert server.client.study("sound").work(bowl).replications == 200
    assert server.restart().result().message == result.message
    server.client.study("bowl").delete()
    assert server.client.create_study(BOWL).result().replications == 0


@pytest.mark.parametrize(
    ("statement", "responses"),
    [(DAMAGE[0][1], "response_1,response_2"), (DAMAGE[2][1], "cost,delay")],
)
def test_an_export_names_the_responses_if_the_spec_still_does(server, begun, statement, responses):
    assert next(damage(server, statement).export_lines()).startswith(f"kind,n,x,{responses},seed")


@pytest.mark.parametrize(
    "text",
    [
        """'{"budget": '""",
        "'{}'",
        "'null'",
        """replace(checkpoint, '"search": {', '"search": {}, "lost": {')""",
    ],
)
def test_an_unreadable_checkpoint_is_named_and_the_study_goes_on(server, begun, text):
    before, ledger = begun.result(), list(begun.ledger())
    study = damage(server, f"UPDATE checkpoints SET checkpoint = {text} WHERE study = 1")
    assert "saved checkpoint cannot be read" in study.result().message
    assert (study.result().best, list(study.ledger())) == (before.best, ledger)
    result = study.work(simulate)
    assert (result.state, "could not be replayed" in result.message) == ("finished", True)
    assert list(study.ledger())[: len(ledger)] == ledger


@pytest.mark.parametrize("column", ["spec", "status"])
def test_the_dashboard_and_the_metrics_show_the_other_studies(http_server, column):
    for name in ("bowl", "sound"):
        work_by_hand(http_server.client.create_study(quick_spec(name=name)), 20)
    table = "specs" if column == "spec" else "studies"
    damage(http_server, f"UPDATE {table} SET {column} = CAST(x'ff00' AS TEXT) WHERE rowid = 1")
    with urlopen(f"{http_server.url}/") as page:
        listing = page.read().decode()
    assert f"saved {column} cannot be read" in listing
    assert "sound" in listing
    with urlopen(f"{http_server.url}/metrics") as page:
        assert 'meshpoll_study_state{state="running",study="sound"} 1' in page.read().decode()


@pytest.mark.slow
def test_following_the_errors_advice_brings_the_results_back(tmp_path):
    path = write_spec(tmp_path, {"command": "echo {x}"}, 30)
    assert cli("run", path, cwd=tmp_path).returncode == 0
    execute(tmp_path / "meshpoll.db", "UPDATE studies SET status = 'lost'")
    for command in (["status"], ["status", "bowl"]):
        assert "saved status cannot be read" in cli(*command, cwd=tmp_path).stdout
    assert "Export its results" in cli("run", path, cwd=tmp_path).stderr
    assert cli("export", "bowl", "--output", "kept.csv", cwd=tmp_path).returncode == 0
    assert "its 30 results" in cli("delete", "bowl", "--yes", cwd=tmp_path).stdout
    assert cli("import", path, "kept.csv", cwd=tmp_path).returncode == 0
    assert "30 imported" in cli("run", path, cwd=tmp_path).stdout


@pytest.mark.parametrize("part", ["checkpoint", "report"])
def test_a_study_that_cannot_be_saved_pauses_with_all_its_results(server, monkeypatch, part):
    advance = Optimizer.advance

    def spoilt(self, *arguments):
        update = advance(self, *arguments)
        if part == "checkpoint":
            to_plain(object())
        return replace(update, report=replace(update.report, iterations=object()))

    study = server.client.create_study(quick_spec())
    told = work_by_hand(study, 40)
    with monkeypatch.context() as patch:
        patch.setattr(Optimizer, "advance", spoilt)
        told += work_by_hand(study)
    assert server.client.create_study(quick_spec(name="sound")).work(bowl).state == "finished"
    study = server.restart()
    result = study.result()
    assert (result.stop_reason, "cannot be saved" in result.message) == ("error", True)
    assert result.replications == len(list(study.ledger())) == told
    study.resume()
    assert study.work(bowl).replications == 200
