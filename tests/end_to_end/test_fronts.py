"""Studies with several objectives, through the server and the command line."""

import json
import shutil
from importlib.util import find_spec

import numpy as np
import pytest

import meshpoll
from tests.support import ROOT, answer, cli, noise, spec, work_by_hand, write_spec

OBJECTIVES = [{"name": "cost"}, {"name": "service", "goal": "maximize"}]


def simulate(point, seed):
    error = 0.05 * noise(point, seed)
    return {"cost": (point["x"] + 1) ** 2 + error, "service": error - (point["x"] - 1) ** 2}


@pytest.mark.parametrize(
    ("solver", "stages"),
    [
        ("smomads", {"design", "subproblem", "mesh", "confirm"}),
        ("auto", {"design", "model", "closing", "confirm"}),
    ],
)
@pytest.mark.slow
def test_a_kill_in_each_stage_leaves_the_front_as_it_was(serve, solver, stages):
    data = spec(300, objectives=OBJECTIVES, solver={"name": solver}, parallelism=3)
    (process, address), told = serve(), []
    with meshpoll.connect(address) as client:
        study = client.create_study(data)
        while study.result().state == "running":
            for task in study.ask(wait_seconds=5):
                told.append(task.stage.split("/")[0])
                if told.count(told[-1]) == 2:  # with one result of the stage in, and a task out
                    process.kill()
                    process.wait()
                    process, _ = serve(address.rpartition(":")[2])
                answer(study, task, simulate)
        assert {stage for stage in told if told.count(stage) >= 2} == stages
        assert study.result() == meshpoll.optimize(data, simulate)


def test_the_front_shows_while_running_and_survives_finishing_and_a_larger_budget(grpc_server):
    study = grpc_server.client.create_study(spec(400, objectives=OBJECTIVES))
    work_by_hand(study, 150, simulate)
    running = study.result()
    assert running.best is None
    assert len(running.front) > 5
    assert all(entry.estimates["cost"].low is None for entry in running.front)
    assert running.measures.utopia["service"] > running.measures.nadir["service"]
    study = grpc_server.restart()
    assert study.result() == running

    study.finish()
    work_by_hand(study, None, simulate)
    finished = study.result()
    assert finished.stop_reason == "requested"
    assert all(entry.confirmed and abs(entry.point["x"]) < 1.3 for entry in finished.front)
    assert grpc_server.restart().result() == finished

    study = grpc_server.client.update_study(spec(700, objectives=OBJECTIVES))
    work_by_hand(study, None, simulate)
    assert study.result().replications == 700
    assert len(larger := study.result().front) > len(finished.front)

    study = grpc_server.client.update_study(spec(720, objectives=OBJECTIVES))
    work_by_hand(study, None, simulate)
    assert study.result().front == larger


@pytest.mark.parametrize("solver", ["auto", "smomads"])
def test_a_budget_in_seconds_ends_with_a_confirmed_front(grpc_server, solver):
    data = spec(objectives=OBJECTIVES, budget={"seconds": 300}, solver={"name": solver})
    study = grpc_server.client.create_study(data)
    while tasks := study.ask():
        grpc_server.clock.now += tasks[0].replications
        answer(study, tasks[0], simulate)
    assert study.result().stop_reason == "time"
    assert sum(entry.confirmed for entry in study.result().front) >= 5


def test_run_prints_the_front_as_a_table(tmp_path):
    (tmp_path / "model.py").write_text("def f(p, seed): return {'cost': p['x'], 'service': p['x']}")
    variables = [{"name": "x", "type": "integer", "low": 1, "high": 3}]
    changes = {"objectives": OBJECTIVES, "variables": variables, "deterministic": True}
    done = cli("run", write_spec(tmp_path, {"python": "model.py:f"}, **changes), cwd=tmp_path)
    assert done.returncode == 0
    table = "The front: 3 points\n  cost  service  x\n  1     1        1\n  2     2        2\n"
    assert table in done.stdout
    assert "hyperarea difference 0.750, spread 1.00, 3 distinct choices" in done.stdout
    assert "a front of 3" in cli("status", cwd=tmp_path).stdout


@pytest.mark.slow
def test_the_airfoils_on_the_front_meet_the_limits_over_the_range_of_angles(tmp_path):
    if not find_spec("neuralfoil"):
        pytest.skip("needs the extra: pip install -e '.[airfoil]'")
    from examples.airfoil.airfoil import MACH, REYNOLDS, shape

    shutil.copytree(ROOT / "examples/airfoil", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "airfoil.toml"
    path.write_text(path.read_text().replace("replications = 4000", "replications = 700"))
    front = json.loads(cli("run", path, "--json", cwd=tmp_path).stdout)["front"]
    angles, lifts = np.linspace(1.55, 2.45, 10), []
    for entry in front:
        flow = shape(**entry["point"]).get_aero_from_neuralfoil(angles, REYNOLDS, MACH)
        assert flow["CD"].mean() <= 0.0172
        assert abs(flow["CM"].mean()) <= 1.02 * 0.0888
        lifts.append(flow["CL"].mean())
    assert 0.98 * 0.612 <= min(lifts) < 0.9 * max(lifts)
