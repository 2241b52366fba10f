import json
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import simpy

import meshpoll
from meshpoll.embedded import Embedded
from meshpoll.outcomes import attempt
from meshpoll.responses import Responses
from tests.support import bowl, eventually, noise, spec, write_spec


def test_a_simulator_gets_each_kind_of_value_in_its_own_type():
    variables = [
        {"name": "real", "low": 0, "high": 1, "step": 0.1},
        {"name": "count", "type": "integer", "low": np.int64(0), "high": 9},
        {"name": "kind", "type": "choice", "values": ("1", 2, 2.5, False)},
    ]
    seen = []

    def simulate(point, seed):
        seen.append(point)
        return {"cost": np.float32(point["count"]), "extra": "ignored", "met": True}

    result = meshpoll.optimize(spec(variables=variables, outputs=["met"]), simulate)
    assert {repr(point["kind"]) for point in seen} == {"'1'", "2.0", "2.5", "False"}
    assert {type(point["count"]) for point in seen} == {int}
    assert {repr(point["real"]) for point in seen} <= {repr(n / 10) for n in range(11)}
    assert repr(result.best.point["count"]) == "0"
    assert result.best.estimates["met"].value == 1


def test_the_result_is_json_in_the_documented_shape():
    objectives = [{"name": "profit", "output": "cost", "goal": "maximize"}]
    result = meshpoll.optimize(spec(500, objectives=objectives), lambda p, s: -bowl(p, s))
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    expected = {"state": "finished", "stop_reason": "budget", "replications": 500, "front": []}
    assert data.items() >= expected.items()
    assert (data["best"]["feasible"], data["best"]["confirmed"]) == ("yes", True)
    profit = data["best"]["estimates"]["profit"]
    true = -((data["best"]["point"]["x"] - 1) ** 2)
    assert profit["value"] == pytest.approx(true, abs=profit["high"] - profit["low"])
    assert data["gain"]["value"] == pytest.approx(9, abs=1.5)


def test_workers_and_executors_do_not_change_the_answer():
    study = spec(parallelism=3)
    alone = meshpoll.optimize(study, bowl)
    assert meshpoll.optimize(study, bowl, workers=5) == alone
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert meshpoll.optimize(study, bowl, executor=pool) == alone
        with pytest.raises(meshpoll.InputError, match="top level of a module"):
            meshpoll.optimize(study, lambda point, seed: 1, executor=pool)


def test_an_interrupted_call_keeps_its_results_and_resumes(tmp_path):
    calls = []

    def interrupted(point, seed):
        if len(calls) == 77:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(seed)
        return bowl(point, seed)

    with pytest.raises(KeyboardInterrupt):
        meshpoll.optimize(spec(), interrupted, store=tmp_path / "s.db")
    result = meshpoll.optimize(spec(), interrupted, store=tmp_path / "s.db")
    assert (result, len(calls)) == (meshpoll.optimize(spec(), bowl), 201)
    assert meshpoll.optimize(spec(300), bowl, store=tmp_path / "s.db").replications == 300
    with pytest.raises(meshpoll.AlreadyExistsError, match="pass update=True"):
        meshpoll.optimize(spec(250), bowl, store=tmp_path / "s.db")
    with pytest.raises(meshpoll.AlreadyExistsError, match=r"now 2\. Its results .* name\.$"):
        meshpoll.optimize(spec(300, seed=2), bowl, store=tmp_path / "s.db")


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (
            lambda point, seed: 1 / 0,
            r"ZeroDivisionError: division by zero \(test_optimize.py, line",
        ),
        (lambda point, seed: json.loads(""), r"JSONDecodeError: .*\(test_optimize.py, line"),
        (lambda point, seed: None, "gave None for 'cost'"),
        (lambda point, seed: {"Cost": 1}, "without 'cost'"),
        (lambda point, seed: (1, 2), "expected 1, got 2"),
    ],
)
def test_a_simulator_that_never_works_is_reported(simulate, message):
    with pytest.warns(RuntimeWarning, match=message):
        result = meshpoll.optimize(spec(), simulate)
    assert (result.state, result.best) == ("paused", None)


def test_an_error_in_a_simpy_process_is_located_in_that_process():
    def machine(env):
        yield env.timeout(-1)

    def simulate(point, seed):
        env = simpy.Environment()
        env.process(machine(env))
        env.run()

    reason = attempt(simulate, {}, 1, Responses(["cost"])).reason
    assert reason.endswith(f"(test_optimize.py, line {machine.__code__.co_firstlineno + 1})")


async def awaited(point, seed):
    return 1


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda x: 1, r"it takes \(x\). Make it take \(point, seed\)"),
        (lambda x, y, seed: 1, r"it takes \(x, y, seed\)"),
        (awaited, "it is async"),
        (3.5, "it is 3.5"),
    ],
)
def test_a_function_that_cannot_take_a_point_and_a_seed_is_refused(simulate, message):
    with pytest.raises(meshpoll.InputError, match=message):
        meshpoll.optimize(spec(), simulate)


def test_progress_shows_the_first_failure_while_the_study_runs(capsys):
    calls = []

    def simulate(point, seed):
        calls.append(seed)
        if len(calls) == 1:
            raise OSError("no licence")
        if len(calls) == 30:
            eventually(lambda: "A replication failed: OSError: no li" in capsys.readouterr().err)
        return bowl(point, seed)

    assert meshpoll.optimize(spec(60), simulate, progress=True).failures == 1


def test_a_worker_renews_its_lease_through_a_slow_replication():
    calls = []

    def slow_at_first(point, seed):
        calls.append(seed)
        time.sleep(4 if len(calls) == 1 else 0)
        return noise(point, seed)

    meshpoll.optimize(spec(40, lease_seconds=1.5, copy_stragglers=False), slow_at_first, workers=2)
    assert len(calls) == 40


def test_without_a_function_the_specs_own_simulator_runs(tmp_path):
    (tmp_path / "model.py").write_text("def simulate(p, seed): return (p['x'] + 1) ** 2")
    path = write_spec(tmp_path, {"python": "model.py:simulate"})
    assert meshpoll.optimize(path).best.point == {"x": pytest.approx(-1, abs=0.01)}


def test_a_worker_loads_neither_the_engine_nor_numpy():
    script = "import sys, meshpoll.cli, meshpoll.connection.grpc_transport; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "meshpoll.workers.crew" in loaded
    assert not {"numpy", "scipy", "meshpoll_server", "meshpoll_engine"} & set(loaded)
    assert not {"meshpoll.ledger.columns", "meshpoll.report"} & set(loaded)


def test_a_worker_that_has_run_a_study_has_loaded_no_scipy(grpc_server, tmp_path):
    (tmp_path / "model.py").write_text("def simulate(p, seed): return p['x'] ** 2")
    path = write_spec(tmp_path, {"python": "model.py:simulate"})
    script = "import atexit, sys, meshpoll.cli; atexit.register(lambda: print(*sys.modules)); "
    command = [sys.executable, "-c", f"{script}meshpoll.cli.main()", "work", path]
    words = subprocess.check_output([*command, "--server", grpc_server.address], text=True).split()
    assert {"finished,", "meshpoll.workers.crew"} <= set(words)
    assert not {"numpy", "scipy"} & set(words)


def test_inactive_variables_are_left_out_everywhere(tmp_path):
    variables = [
        {"name": "kind", "type": "choice", "values": ["plain", "tuned"]},
        {"name": "n", "type": "integer", "low": 1, "high": 9, "when": "kind != 'plain'"},
    ]
    study = spec(variables=variables, candidates=[{"kind": "tuned", "n": 9}, {"n": 2}])
    seen = []

    def simulate(point, seed):
        seen.append(point)
        return point.get("n", -5) + noise(point, seed)

    result = meshpoll.optimize(study, simulate, store=tmp_path / "s.db")
    assert next(point for point in seen if point != result.start) == {"kind": "tuned", "n": 9}
    assert result.best.point == result.start == {"kind": "plain"}
    changed = {**study, "solver": {"name": "select"}, "budget": {"replications": 400}}
    result = meshpoll.optimize(changed, simulate, store=tmp_path / "s.db", update=True)
    assert (result.best.point, result.guarantee.met) == ({"kind": "plain"}, True)


def test_a_watch_that_outlives_its_store_ends_with_a_meshpoll_error():
    with ThreadPoolExecutor(1) as pool:
        service = Embedded(":memory:")
        watch = meshpoll.Client(service).create_study(spec()).watch()
        next(watch)
        waiting = pool.submit(list, watch)
        time.sleep(0.05)
        service.close()
        assert isinstance(waiting.exception(), meshpoll.UnavailableError)
