"""A study keeps the start that it had, since its gain is measured from there.

`format-2-corner-start.sqlite` was written by commit 9864822, which moved a start onto a constraint
by as few variables as it could. It has SPEC in mid-run.
"""

import shutil

from tests.conftest import Server
from tests.stores.make import FOLDER
from tests.support import noise, spec

SPEC = spec(
    100,
    variables=[{"name": name, "type": "integer", "low": 0, "high": 10} for name in "abcde"],
    constraints=["a + b + c + d + e == 20"],
    solver={"name": "mads"},
)


def simulate(point, seed):
    return sum((value - 4) ** 2 for value in point.values()) + noise(point, seed)


def test_a_stored_study_keeps_its_start_through_an_update_and_a_restart(tmp_path):
    server = Server(shutil.copy(FOLDER / "format-2-corner-start.sqlite", tmp_path), "in-process")
    server.clock.now += 61
    try:
        corner = next(iter(server.client.create_study(SPEC).ledger())).point
        assert sorted(corner.values()) == [0, 5, 5, 5, 5]
        server.client.update_study({**SPEC, "budget": {"replications": 150}})
        result = server.restart().work(simulate)
        assert (result.state, result.start, result.message) == ("finished", corner, "")

        server.client.create_study({**SPEC, "name": "new"})
        assert server.restart("new").ask()[0].point == dict.fromkeys("abcde", 4)
    finally:
        server.stop()
