"""What `run` and `work` do once their workers have stopped."""

import json
import os
import signal

import pytest

import meshpoll
from tests.support import eventually, write_spec

pytestmark = pytest.mark.slow


def test_an_open_dashboard_has_workers_for_a_study_that_is_resumed(tmp_path, launch):
    ours, theirs = pytest.importorskip("pty").openpty()
    model = tmp_path / "model.py"
    model.write_text("def simulate(point, seed): raise ValueError('not mended yet')")
    path = write_spec(tmp_path, {"python": "model.py:simulate"}, 60, solver={"name": "mgps"})
    run = launch("run", path, "--dashboard", "--json", stdin=theirs, stderr=theirs)
    with os.fdopen(ours, "rb", 0) as terminal, os.fdopen(theirs, "rb"):

        def wait_until_idle():
            shown = b""
            while b"Press Ctrl-C" not in shown:
                shown += terminal.read(1000)

        wait_until_idle()
        model.write_text("def simulate(point, seed): return point['x']")
        with meshpoll.open_store(tmp_path / "meshpoll.db") as client:
            client.study("bowl").resume()
        wait_until_idle()
        run.send_signal(signal.SIGINT)
        assert run.wait() == 0
    assert [json.loads(line)["state"] for line in run.stdout] == ["paused", "finished"]


def test_a_worker_that_is_stopped_without_its_server_owns_up_to_its_last_result(
    grpc_server, tmp_path, launch
):
    script = "touch started; until [ -e go ]; do sleep 0.05; done; echo {x}"
    path = write_spec(tmp_path, {"command": ["sh", "-c", script]})
    work = launch("work", path, "--server", grpc_server.address, "--patience", "1000")
    eventually((tmp_path / "started").exists)
    grpc_server.stop()
    (tmp_path / "go").touch()
    next(line for line in work.stderr if line.startswith("Waiting for the server"))
    work.terminate()
    said = work.stderr.read()
    grpc_server.start()
    assert "did not acknowledge the last 1 result" in said
    assert "has every result" not in said
