import json
import os
import pty
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

import meshpoll
from meshpoll.embedded import Embedded
from tests.support import cli, eventually, gone, spec, write_spec

MODEL = """
import random, time
def simulate(point, seed):
    time.sleep({pause})
    return (point["x"] - 1) ** 2 + random.Random(f"{{point}} {{seed}}").gauss()
"""


def python_spec(folder, replications=60, pause=0, **changes):
    (folder / "model.py").write_text(MODEL.format(pause=pause))
    return write_spec(folder, {"python": "model.py:simulate"}, replications, **changes)


def status(folder):
    with suppress(meshpoll.MeshpollError):
        if (folder / "meshpoll.db.address").exists():
            with meshpoll.Client(Embedded(folder / "meshpoll.db", read_only=True)) as client:
                return client.study("bowl").result()
    return None


def under_way(folder):
    eventually(lambda: (result := status(folder)) and result.replications > 30)


@pytest.mark.slow
def test_run_says_once_that_a_setting_has_swapped_the_solver(tmp_path):
    done = cli("run", python_spec(tmp_path, solver={"alpha": 0.1}), "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["replications"]) == (0, 60)
    assert done.stderr.count("Warning: solver.alpha is set, so the solver 'mgps' runs") == 1


@pytest.mark.slow
def test_run_resumes_raises_the_budget_and_needs_update_for_the_rest(tmp_path):
    first = cli("run", python_spec(tmp_path), "--json", cwd=tmp_path)
    assert (first.returncode, json.loads(first.stdout)["replications"]) == (0, 60)
    assert cli("status", "bowl", "--json", cwd=tmp_path).stdout == first.stdout

    raised = cli("run", python_spec(tmp_path, 90), "--workers", 2, cwd=tmp_path)
    assert "90 of 90 replications" in raised.stdout
    assert "95% intervals" in raised.stdout
    assert "parallelism is 1" in raised.stderr

    path = python_spec(tmp_path, 120, solver={"selection": "sas"})
    refused = cli("run", path, cwd=tmp_path)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "solver.selection was unset and is now 'sas'" in refused.stderr
    assert "--update" in refused.stderr
    assert "120 of 120" in cli("run", path, "--update", cwd=tmp_path).stdout
    assert cli("status", cwd=tmp_path).stdout.split()[:3] == ["bowl", "finished", "120"]


def test_awkward_folders_and_choices_arrive_as_they_are(tmp_path):
    folder = tmp_path / "my model (v2)"
    folder.mkdir()
    (folder / "run it.sh").write_text("#!/bin/sh\n[ $# = 1 -a \"$1\" = 'a b; $(x)' ]; echo $?\n")
    (folder / "run it.sh").chmod(0o755)
    variables = [{"name": "kind", "type": "choice", "values": ["plain", "a b; $(x)"]}]
    path = write_spec(folder, {"command": '"./run it.sh" {kind}'}, variables=variables)
    done = cli("run", path.relative_to(tmp_path), "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["best"]["point"] == {"kind": "a b; $(x)"}


@pytest.mark.slow
def test_a_missing_licence_pauses_early_and_the_next_run_goes_on(tmp_path):
    script = "[ -e licence ] && echo 1 || { echo no licence >&2; exit 1; }"
    path = write_spec(tmp_path, {"command": ["sh", "-c", script]}, 100)
    paused = cli("run", path, cwd=tmp_path)
    assert paused.returncode == 1
    assert "no licence" in paused.stdout
    assert "No best point yet" in paused.stdout
    (tmp_path / "licence").touch()
    assert "100 of 100" in cli("run", path, cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["run", "absent.toml"], 2, "absent.toml: No such file"),
        (["run", "spec.json", "--workers", "0"], 2, "--workers"),
        (["run", "spec.json", "--store", "no/folder.db"], 2, "does not exist"),
        (["status"], 2, "there is no store at meshpoll.db"),
        (["status", "--server", "a b"], 2, "Write it like localhost:50051"),
    ],
)
def test_bad_input_exits_with_a_message(tmp_path, arguments, code, message):
    python_spec(tmp_path)
    done = cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr


def test_ctrl_c_ends_the_simulator_and_says_how_to_resume(tmp_path, launch, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    script = "[ -e fast ] || { touch started; sleep 300; }; echo 1"
    write_spec(tmp_path, {"command": ["sh", "-c", script]})
    run = launch("run", "spec.json", "--workers", 2, stderr=subprocess.STDOUT)
    eventually((tmp_path / "started").exists)
    children = psutil.Process(run.pid).children()
    run.send_signal(signal.SIGINT)
    printed, _ = run.communicate()
    assert run.returncode == 1
    assert printed.endswith("To resume: meshpoll run spec.json --workers 2\n")
    assert children
    assert not any(child.is_running() for child in children)
    (tmp_path / "fast").touch()
    assert "60 of 60 replications" in (resumed := cli("run", "spec.json", cwd=tmp_path).stdout)
    assert ", 0 failed" in resumed


def test_simulators_do_not_outlive_a_killed_run(tmp_path, launch):
    write_spec(tmp_path, {"command": ["sh", "-c", "sleep 300 & sleep 0.2; echo $! > pid; wait"]})
    run, file = launch("run", "spec.json"), tmp_path / "pid"
    pid = int(eventually(lambda: file.exists() and file.read_text()))
    run.kill()
    eventually(lambda: gone(pid))


@pytest.mark.slow
def test_every_view_says_when_the_best_point_is_infeasible(tmp_path):
    path = python_spec(tmp_path, 200, constraints=["cost <= -50"])
    printed = cli("run", path, cwd=tmp_path).stdout
    assert "No feasible point. The nearest to feasible is" in printed
    assert "cost <= -50  is broken" in printed
    assert "(infeasible)" in cli("status", cwd=tmp_path).stdout
    assert (
        json.loads(cli("status", "bowl", "--json", cwd=tmp_path).stdout)["best"]["feasible"] == "no"
    )


def test_select_prints_its_guarantee_and_only_for_a_named_procedure_its_switches(tmp_path):
    candidates = [{"x": x} for x in (3, 1, 1.5)]
    path = python_spec(
        tmp_path, 900, candidates=candidates, solver={"name": "select", "delta": 0.25}
    )
    printed = cli("run", path, cwd=tmp_path).stdout
    assert "Guarantee met: ssm selects the best candidate with probability 0.95" in printed
    assert "switches" not in printed
    solver = {"name": "select", "delta": 0.25, "selection": "ssm"}
    path = python_spec(tmp_path, 900, candidates=candidates, solver=solver, name="paper")
    assert "switches back to a point" in cli("run", path, cwd=tmp_path).stdout


@pytest.mark.slow
def test_pause_resume_and_finish_reach_a_running_run(tmp_path, launch):
    run = launch("run", python_spec(tmp_path, 10**6, pause=0.01), "--json")
    under_way(tmp_path)
    assert "another meshpoll is using" in cli("run", "spec.json", cwd=tmp_path).stderr
    assert cli("pause", "bowl", cwd=tmp_path).stdout == "Study 'bowl' is paused.\n"
    assert "paused on request" in cli("status", "bowl", cwd=tmp_path).stdout
    assert cli("resume", "bowl", cwd=tmp_path).stdout == "Study 'bowl' is running.\n"
    assert cli("finish", "bowl", cwd=tmp_path).returncode == 0
    result = json.loads(run.communicate()[0])
    assert (run.returncode, result["stop_reason"], result["best"]["confirmed"]) == (
        0,
        "requested",
        True,
    )


@pytest.mark.slow
def test_a_terminal_gets_a_bar_with_the_stage_the_best_and_the_time_left(tmp_path, launch):
    reader, terminal = pty.openpty()
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm", "COLUMNS": "80", "LANG": "C.UTF-8"}
    run = launch("run", python_spec(tmp_path, 300, 0.01), stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(reader, 4096):
            shown += chunk
    os.close(reader)
    assert all(part in shown.decode() for part in ("━", "model/pairs", "best cost", "s left"))
    assert run.communicate()[0].startswith("Study 'bowl' is finished")


@pytest.mark.slow
def test_sigterm_stops_the_server_cleanly_and_workers_wait_for_the_next(tmp_path, serve, launch):
    server, address = serve()
    port = address.rpartition(":")[2]
    taken = cli("serve", "--port", port, "--store", "other.db", cwd=tmp_path)
    assert (taken.returncode, "the port is taken" in taken.stderr) == (1, True)

    worker = launch("work", python_spec(tmp_path, 300, 0.01), "--server", address, "--json")
    under_way(tmp_path)
    with meshpoll.connect(address) as client:
        client.create_study(spec(name="another"))
    server.terminate()
    log = [json.loads(line) for line in server.communicate()[1].splitlines()]
    assert (server.returncode, log[-1]["event"]) == (0, "stopped")
    assert {"event": "study created", "study": "another", "level": "info"}.items() <= log[1].items()
    assert "no meshpoll server answers" in cli("status", "--server", address, cwd=tmp_path).stderr

    serve(port)
    printed, errors = worker.communicate()
    assert (worker.returncode, json.loads(printed)["replications"]) == (0, 300)
    assert "Waiting for the server" in errors
