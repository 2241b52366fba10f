import json
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import meshpoll
from meshpoll import Failure, InputError
from meshpoll.checking.inspection import check_spec
from meshpoll.checking.text import report_text
from meshpoll.responses import Responses
from meshpoll.simulators.batch_output import read_batch
from meshpoll.simulators.table import open_simulators, read_plan
from meshpoll.spec_file import load_spec
from meshpoll.workers import crew, time_limits
from meshpoll.workers.batches import attempt_call, for_each
from tests.support import bowl, cli, quick_spec, spec, write_spec

ONE, TWO, FIT = Responses(["cost"]), Responses(["cost", "wait"]), Responses(["flow"], {"flow": 2})
ROWS = [[1, 2], [3, 4], [5, 6]]
WHOLE_X = [{"name": "x", "type": "integer", "low": 0, "high": 10, "start": 4}]

needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="the simulator is a shell script")


def bowls(point, seeds):
    return np.array([bowl(point, seed) for seed in seeds])


def plain(samples, seeds=(1, 2, 3)):
    samples = for_each(samples, [*seeds])
    return [s.reason if isinstance(s, Failure) else [*s.values()] for s in samples]


def returned(value, responses):
    return plain(attempt_call(lambda point, seeds: value, {}, [1, 2, 3], responses))


def called(folder, table, seeds=(1, 2, 3), **changes):
    path = write_spec(folder, {"batch": True, **table}, **changes)
    with open_simulators(load_spec(path), 1) as (simulate,):
        return plain(simulate({"x": 1}, [*seeds]), seeds)


def shell(script, *words, **table):
    return {"command": ["sh", "-c", script, "sh", *words], **table}


@pytest.mark.parametrize(
    ("responses", "value"),
    [
        (TWO, ROWS),
        (TWO, np.array(ROWS)),
        (TWO, tuple(map(tuple, ROWS))),
        (TWO, (np.array([1, 3, 5]), np.array([2, 4, 6]))),
        (TWO, [{"wait": wait, "cost": cost} for cost, wait in ROWS]),
        (TWO, {"wait": np.array([2, 4, 6]), "cost": pd.Series([1, 3, 5]), "note": "any"}),
        (TWO, pd.DataFrame({"wait": [2, 4, 6], "cost": [1, 3, 5]}, index=[9, 8, 7])),
        (TWO, pd.DataFrame(ROWS)),
        (TWO, np.array([(2, 1), (4, 3), (6, 5)], dtype=[("wait", float), ("cost", float)])),
        (FIT, np.array(ROWS)),
        (FIT, {"flow": np.array(ROWS)}),
        (FIT, pd.DataFrame({"flow": ROWS})),
        (FIT, pd.DataFrame(ROWS, columns=["monday", "tuesday"])),
        (FIT, pd.DataFrame({"flow[1]": [2, 4, 6], "flow[0]": [1, 3, 5]})),
    ],
)
def test_what_a_vectorized_model_returns_is_split_among_its_seeds(responses, value):
    assert returned(value, responses) == ROWS


def test_one_response_may_be_a_column_of_any_kind():
    for value in (np.arange(3), np.arange(3).reshape(3, 1), pd.Series(range(3)), iter(range(3))):
        assert returned(value, ONE) == [[0], [1], [2]]


@pytest.mark.parametrize(
    ("responses", "value", "message"),
    [
        (ONE, [1, 2], "2 results for 3 seeds"),
        (ONE, np.float64(1), "1 result for 3 seeds"),
        (ONE, None, "0 results for 3 seeds"),
        (ONE, {"Cost": [1, 2, 3]}, "without 'cost'"),
        (ONE, (1 / n for n in (1, 0, 1)), "ZeroDivisionError"),
        (ONE, Failure("no licence"), "no licence"),
        (TWO, {"cost": [1, 2, 3], "wait": [1] * 4}, "4 results of 'wait' for 3 seeds"),
        (TWO, np.array(ROWS).T, "transpose it"),
        (TWO, tuple(np.array(ROWS)), "ambiguous"),
    ],
)
def test_a_fault_of_the_whole_call_fails_each_seed(responses, value, message):
    assert [message in reason for reason in returned(value, responses)] == [True] * 3


def test_a_bad_result_fails_only_its_seed():
    assert returned([1, Failure("why"), 3], ONE) == [[1], "why", [3]]
    first, second, third = returned([[1, 2], [3], [5, 6]], FIT)
    assert (first, "1 value for 'flow'" in second, third) == ([1, 2], True, [5, 6])


def test_batches_are_large_and_do_not_change_the_answer(grpc_server):
    def holed(point, seed):
        return bowl(point, seed) if seed % 50 else np.nan

    def counted(point, seeds):
        sizes.append(len(seeds))
        return [holed(point, seed) for seed in seeds]

    study, sizes = spec(300, parallelism=1, solver={"name": "mgps", "first_stage": 30}), []
    alone = meshpoll.optimize(study, holed)
    assert alone.failures
    assert meshpoll.optimize(study, counted, batch=True) == alone
    assert (sum(sizes), sizes[0], 30 in sizes) == (300, 1, True)
    with ThreadPoolExecutor(2) as pool:
        assert meshpoll.optimize(study, counted, executor=pool, batch=True) == alone
    assert grpc_server.client.create_study(study).work(counted, workers=2, batch=True) == alone


def test_an_asynchronous_study_has_batches_too():
    sizes = []

    def counted(point, seeds):
        sizes.append(len(seeds))
        return bowls(point, seeds)

    study = spec(100, asynchronous=True, solver={"name": "mgps", "first_stage": 30})
    assert meshpoll.optimize(study, counted, batch=True).replications == 100
    assert max(sizes) > 1


def test_an_array_the_wrong_way_round_never_passes_for_a_square_one():
    study = quick_spec(outputs=["wait"], parallelism=8)
    with pytest.warns(RuntimeWarning, match="transpose it"):
        result = meshpoll.optimize(study, lambda p, seeds: np.ones((2, len(seeds))), batch=True)
    assert result.best is None


def test_a_function_of_seeds_that_gets_one_is_told_of_batch():
    with pytest.warns(RuntimeWarning, match="set batch to true"):
        meshpoll.optimize(quick_spec(), bowls)


def test_a_batch_shrinks_to_fit_the_time_that_is_left(grpc_server, monkeypatch):
    now, sizes = [0.0], []
    monkeypatch.setattr(time_limits, "time", clock := SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(crew, "time", clock)

    def simulate(point, seeds):
        now[0] += 10 * len(seeds)
        sizes.append(len(seeds))
        return bowls(point, seeds)

    study = grpc_server.client.create_study(spec(solver={"name": "mgps", "first_stage": 30}))
    study.crew(time_limits.TimeLimits(95)).run([simulate], batch=True)
    assert (sizes, study.result().replications) == ([1, 6], 7)


@pytest.mark.parametrize(
    ("responses", "text"),
    [
        (TWO, 'starting\n1 2\nstep=7\ncost=3 wait=4\n\n{"cost": 5, "wait": 6}\ndone'),
        (TWO, "[1, 2]\n[3, 4]\n[5, 6]"),
        (TWO, f"starting\n{ROWS}"),
        (TWO, json.dumps({"cost": [1, 3, 5], "wait": [2, 4, 6]}, indent=2)),
        (FIT, "flow=1 2\n3 4\n[5, 6]"),
        (FIT, json.dumps({"flow": ROWS})),
        (FIT, json.dumps([{"flow": row} for row in ROWS])),
    ],
)
def test_a_command_prints_a_line_for_each_seed_or_all_as_json(responses, text):
    assert plain(read_batch(text, 3, responses)) == ROWS


def test_a_commands_single_response_and_its_failures():
    for text in ("1 2 3", "1,2,3", "[1, 2, 3]", "[1]\n[2]\n[3]"):
        assert plain(read_batch(text, 3, ONE)) == [[1], [2], [3]]
    for text in ('1\n{"failure": "why"}\n3', '[1, {"failure": "why"}, 3]'):
        assert plain(read_batch(text, 3, ONE)) == [[1], "why", [3]]
    assert plain(read_batch('{"failure": "why"}', 3, ONE)) == ["why"] * 3
    with pytest.raises(InputError, match=r"2 results for 3 seeds.*printed: \*\*\*"):
        read_batch("1\n***\n3", 3, ONE)
    with pytest.raises(InputError, match="decimal comma"):
        read_batch("3,14", 2, ONE)


@needs_sh
@pytest.mark.parametrize(
    "table",
    [
        shell('for s; do echo "$s"; done', "{seeds}"),
        shell('echo "[$1]"', "{seeds|,}"),
        shell('cat "$1"', "{input_file}", input="{seeds|\\n}"),
        shell('echo "$1" > out', "{seeds:json}", result_file="out"),
        shell('for s; do echo "C = $s m"; done', "{seeds}", extract={"cost": r"C = (\S+)"}),
        shell('echo a b; for s; do echo "$s m"; done', "{seeds}", columns=["cost"]),
        shell("sed 's/.*\"seeds\": //; s/}//; q'", persistent=True),
        {"python": "model.py:simulate"},
    ],
)
def test_each_kind_of_simulator_gets_its_seeds(tmp_path, table):
    (tmp_path / "model.py").write_text("def simulate(point, seeds): return {'cost': seeds}")
    assert called(tmp_path, table) == [[1], [2], [3]]


@needs_sh
def test_a_batch_keeps_its_folder_for_one_failure(tmp_path):
    table = shell("printf '1\\nnan\\n3' > out", "{seeds}", result_file="out")
    first, second, third = called(tmp_path, table)
    (folder,) = (tmp_path / "bowl-runs").iterdir()
    assert (first, second.endswith(str(folder)), third) == ([1], True, [3])


@needs_sh
def test_a_call_has_the_timeout_for_each_seed(tmp_path):
    reasons = called(tmp_path, shell("sleep 300", "{seeds}", timeout=0.02))
    assert all("timeout of 0.02 s for each of 3 seeds" in reason for reason in reasons)


@needs_sh
def test_a_persistent_command_that_answers_in_several_lines_is_told_of_one(tmp_path):
    reasons = called(tmp_path, shell("read l; seq 3; read l", persistent=True))
    assert all("1 result for 3 seeds" in r and "on one line" in r for r in reasons)


@pytest.mark.parametrize(
    ("table", "name", "message"),
    [
        ({"command": "echo {seeds}"}, "x", "set batch = true"),
        ({"command": "echo {seed} {seeds}", "batch": True}, "x", "Write {seeds}"),
        ({"command": "echo {x}", "batch": True}, "x", "Add {seeds}"),
        ({"command": "echo {seeds[0]}", "batch": True}, "x", "no fixed length"),
        ({"command": "echo {seeds}", "batch": 100}, "x", "batch is 100"),
        ({"command": "echo {seeds}", "batch": True, "persistent": True}, "x", "starts only once"),
        ({"command": "echo {seeds}", "batch": True}, "seeds", "Rename the variable"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_fix(table, name, message):
    variables = [{"name": name, "low": 0, "high": 1}]
    with pytest.raises(InputError, match=message.replace("{", r"\{")):
        read_plan(load_spec(spec(variables=variables, simulator=table)))


@needs_sh
def test_without_batch_a_variable_may_be_named_seeds():
    variables = [{"name": "seeds", "low": 0, "high": 9}]
    file = load_spec(spec(variables=variables, simulator={"command": "echo {seeds:.1f}"}))
    with open_simulators(file, 1) as (simulate,):
        assert simulate({"seeds": 2.5}, 7) == {"cost": 2.5}


def checked(folder, table):
    report = check_spec(load_spec(write_spec(folder, table, variables=WHOLE_X)), 1, 6, print)
    return report, [warning.code for warning in report.warnings], report_text(report)


@needs_sh
def test_check_tries_a_seed_alone_and_among_others(tmp_path):
    each = "n=0; for s; do n=$((n + 1)); echo $(({x} + s % 97 + PLACE)); done"
    report, codes, text = checked(
        tmp_path, shell(each.replace("PLACE", "0"), "{seeds}", batch=True)
    )
    assert (report.seeding, codes, len(report.runs)) == ("honored", [], 6)
    assert "with 4 seeds" in " ".join(text.split())
    _, codes, _ = checked(tmp_path, shell(each.replace("PLACE", "n"), "{seeds}", batch=True))
    assert codes == ["seed-ignored"]
    report, *_ = checked(tmp_path, shell("echo {x}", "{seeds}", batch=True))
    assert "1 result for 4 seeds" in report.fault.error


@needs_sh
def test_check_points_out_several_result_lines(tmp_path):
    _, codes, text = checked(tmp_path, shell("echo log; echo 1; echo $(({x} + {seed} % 97))"))
    assert (codes, "2 lines" in text, "batch = true" in text) == (["several-results"], True, True)


@pytest.mark.slow
def test_run_work_and_dask_take_batches(tmp_path, grpc_server):
    from distributed import LocalCluster

    model = "def simulate(point, seeds): return [point['x'] ** 2 + s % 7 for s in seeds]"
    (tmp_path / "model.py").write_text(model)
    table = {"python": "model.py:simulate", "batch": True}
    path = write_spec(tmp_path, table, 40, parallelism=2, solver={"name": "mgps"})
    expected = meshpoll.optimize(path, lambda point, seed: point["x"] ** 2 + seed % 7).to_dict()
    assert meshpoll.optimize(path).to_dict() == expected
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        for command in (
            ["run", "--store", ":memory:"],
            ["run", "--store", ":memory:", "--dask", cluster.scheduler_address],
            ["work", "--server", grpc_server.address],
        ):
            assert json.loads(cli(*command, path, "--json", cwd=tmp_path).stdout) == expected
