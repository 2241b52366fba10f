"""What an earlier version stored opens whole, and runs to its end."""

import json
import shutil

import pytest

from meshpoll_server.store.schema import MIGRATIONS
from tests.conftest import Server
from tests.stores.make import BUDGET, FOLDER, STUDIES, VARIABLES, ledger, simulator
from tests.support import spec


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_stored_study_of_every_solver_keeps_its_ledger_and_finishes(tmp_path, version):
    saved = FOLDER / f"format-{version}.sqlite"
    ledgers = json.loads(saved.with_suffix(".json").read_text())
    server = Server(shutil.copy(saved, tmp_path), "in-process")
    server.clock.now += 61  # the workers that held tasks are gone
    try:
        assert [study.name for study in server.client.studies()] == list(ledgers) == list(STUDIES)
        for study in server.client.studies():
            assert (study.result().state, ledger(study)) == ("running", ledgers[study.name])
            same = spec(BUDGET, name=study.name, variables=VARIABLES, **STUDIES[study.name])
            assert server.client.create_study(same).spec == study.spec  # whatever keys came since
            assert "stages" in study.figures()
            result = study.work(simulator(study.name))
            assert ledger(study)[: len(ledgers[study.name])] == ledgers[study.name]
            assert (result.state, result.imported, result.retracted) == ("finished", 2, 2)
            if study.name in ("mads", "select"):  # their paths owe nothing to the BLAS
                assert not result.message  # so they went on from their checkpoints
            if study.name == "mads" and version >= 4:
                assert [bool(own.difference) for own in result.evaluations] == [True, True]
            assert BUDGET // 2 < result.replications <= BUDGET
            assert result.front or abs(result.best.point["x"] - 1) < 2
    finally:
        server.stop()
