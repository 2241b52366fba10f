import sys
from pathlib import Path

import pytest

from meshpoll import InputError
from meshpoll.simulators import persistent
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from tests.support import eventually, gone, write_spec

LOOP = "import json, sys\nfor line in sys.stdin:\n  ask = json.loads(line); seed = ask['seed']\n"


def run(folder, code, seeds=(1,), point=None, **table):
    (folder / "model.py").write_text(code)
    if "python" not in table:
        table["command"] = [sys.executable, "model.py", *table.pop("arguments", [])]
    with open_simulators(load_spec(write_spec(folder, table)), 1) as (simulate,):
        outcomes = [simulate(point or {"x": 0.5}, seed) for seed in seeds]
    return [
        outcome["cost"] if isinstance(outcome, dict) else outcome.reason for outcome in outcomes
    ]


def test_a_command_gets_its_placeholders_and_is_read_by_its_last_line(tmp_path):
    code = (
        "import json, os, sys\n"
        "x, seed, file, folder, kept = sys.argv[1:]\n"
        "assert json.load(open(file)) == {'x': 0.5} and os.path.samefile(folder, '.')\n"
        "assert kept == '{x} {\"a\": 1}'\n"
        "print('log ' * 10**6); print(float(x[4:]) + int(seed)); print()"
    )
    arguments = ["--x={x}", "{seed}", "{point_file}", "{spec_dir}", '{{x}} {"a": 1}']
    assert run(tmp_path, code, seeds=[7], arguments=arguments) == [7.5]


@pytest.mark.parametrize(
    ("command", "warned"),
    [("echo $x {seed}", True), ("echo {x}", False), ("cat {point_file}", False)],
)
def test_a_command_that_never_gets_a_variable_is_warned_of(tmp_path, caplog, command, warned):
    with open_simulators(load_spec(write_spec(tmp_path, {"command": command})), 1):
        assert ("lacks {x}" in caplog.text) == warned


def test_a_command_string_keeps_backslashes_and_quoted_spaces():
    command = f"'{sys.executable}' C:\\models\\run.py \"two words\" #3 {{x}}"
    words = Arguments(command, Path(), {"x": [1]}).filled({"x": True})
    assert words[1:] == ["C:\\models\\run.py", "two words", "#3", "true"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import sys; print(1); sys.exit('no licence')", "status 1. On standard error: no licence"),
        ("pass", "printed no result"),
        ("print('********')", "It printed: ********"),
        ("import os; os.kill(os.getpid(), 9)", "killed by SIGKILL"),
    ],
)
def test_a_failed_command_says_why(tmp_path, code, message):
    assert message in run(tmp_path, code)[0]


@pytest.mark.parametrize("stays", [False, True])
def test_a_timeout_is_a_failure_that_leaves_no_process(tmp_path, stays):
    script = "sleep 300 & echo $! > pids; (sleep 300 & echo $! >> pids); wait"
    table = {"command": ["sh", "-c", script], "timeout": 1, "persistent": stays}
    with open_simulators(load_spec(write_spec(tmp_path, table)), 1) as (simulate,):
        assert "timeout of 1 s" in simulate({"x": 0}, 1).reason
    child, orphan = map(int, (tmp_path / "pids").read_text().split())
    eventually(lambda: gone(child) and gone(orphan))


def test_a_persistent_command_is_one_process(tmp_path):
    code = f"n = 0\n{LOOP}  n += 1; print(json.dumps(dict(cost=n + ask['point']['x'])), flush=True)"
    assert run(tmp_path, code, seeds=[5, 5, 5], persistent=True) == [1.5, 2.5, 3.5]


def test_a_persistent_command_that_holds_back_its_answer_is_told_to_flush(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    monkeypatch.setattr(persistent, "_DOUBT_SECONDS", 0)
    persistent._warn_once.cache_clear()
    reasons = run(tmp_path, f"{LOOP}  print(1)", seeds=[1, 2], persistent=True, timeout=0.1)
    assert all("flush each answer" in reason for reason in reasons)
    assert caplog.text.count("flush each answer") == 1


def test_a_persistent_command_that_ends_early_is_told_to_go_on(tmp_path):
    assert "until its input ends" in run(tmp_path, "pass", persistent=True)[0]


def test_a_second_line_stops_the_work_before_it_can_pass_for_an_answer(tmp_path):
    code = (
        f"import time\n{LOOP}  print(100, flush=True); time.sleep(0.002); print(0.002, flush=True)"
    )
    with pytest.raises(InputError, match=r"answers nothing: '0.002'"):
        run(tmp_path, code, seeds=[1, 2, 3], persistent=True)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--wagons", "{wagons}", "--x", "{x}"], ["--x", "1"]),
        (["--wagons={wagons}", "wagons={wagons}", "{x}"], ["1"]),
        (["{wagons}", "{x}", "run {wagons} now"], ["", "1", "run  now"]),
    ],
)
def test_an_inactive_variable_takes_its_option_with_it(words, expected):
    known = {"x": [1], "wagons": [1]}
    assert Arguments(["sh", *words], Path(), known).filled({"x": 1})[1:] == expected


@pytest.mark.parametrize(
    ("fault", "message"), [("sys.exit('crashed')", "crashed"), ("print('chatter')", "chatter")]
)
def test_a_persistent_command_is_replaced_after_a_fault(tmp_path, fault, message):
    code = f"{LOOP}  if seed == 2: {fault}\n  print(seed, flush=True)"
    first, second, third = run(tmp_path, code, seeds=[1, 2, 3], persistent=True)
    assert (first, message in second, third) == (1, True, 3)


def test_a_python_model_may_print_raise_and_crash(tmp_path):
    (tmp_path / "queue_helper.py").write_text("FACTOR = 10")
    (tmp_path / "random.py").write_text("raise SystemExit('only a neighbor of the model')")
    code = (
        "import os, queue_helper\n"
        "print('loading')\n"
        "def simulate(point, seed):\n"
        "    print('running')\n"
        "    if seed == 2: raise ValueError('too hot')\n"
        "    if seed == 3: os._exit(7)\n"
        "    return seed * queue_helper.FACTOR\n"
    )
    first, raised, crashed, last = run(tmp_path, code, [1, 2, 3, 4], python="model.py:simulate")
    assert (first, raised, last) == (10, "ValueError: too hot (model.py, line 5)", 40)
    assert "exited with status 7" in crashed


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "simulator is missing"),
        ({"comand": "a"}, "Did you mean 'command'"),
        ({"command": "sh", "budget": {}}, "Move it above"),
        ({"command": "sh", "timeout": "1"}, "timeout is '1'"),
        ({"command": "./absent {x}"}, "no such program"),
        ({"command": "./model.py"}, "not executable"),
        ({"command": "sh {X}"}, "Did you mean {x}"),
        ({"command": "sh {y:.3f}"}, "unknown placeholder"),
        ({"command": "sh {x:d}"}, "does not suit a value like 1.5"),
        ({"command": "sh {x} | tail"}, "no shell runs it"),
        ({"command": "THREADS=1 sh {x}"}, "no shell runs it"),
        ({"command": "sh {x}", "persistent": True}, "starts only once"),
        ({"python": "model.py:simulat"}, "Did you mean 'simulate'"),
        ({"python": "os.path:abspath"}, r"but it takes \(path\)"),
        ({"python": "absent.py:simulate"}, "there is no file"),
        ({"python": "broken.py:simulate"}, "broken.py, line 2: ModuleNotFoundError"),
    ],
)
def test_a_simulator_that_cannot_run_is_refused_before_any_replication(tmp_path, table, message):
    (tmp_path / "model.py").write_text("def simulate(point, seed): return 1")
    (tmp_path / "broken.py").write_text("\nimport not_installed")
    with pytest.raises(InputError, match=message):
        open_simulators(load_spec(write_spec(tmp_path, table)), 1).__enter__()


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (b"#!/bin/sh\r\necho 1\r\n", "Windows line endings"),
        (b"#!/usr/bin/env python3\r\nprint(1)\r\n", "Windows line endings"),
        (b"\xef\xbb\xbf#!/bin/sh\necho 1\n", "byte order mark"),
        (b"echo 1\n", "no #! line"),
        (b"#!/no/such/python\n", "names /no/such/python, which does not exist"),
    ],
)
def test_a_script_that_the_system_cannot_start_is_refused_with_the_cause(tmp_path, script, message):
    (tmp_path / "model").write_bytes(script)
    (tmp_path / "model").chmod(0o755)
    with pytest.raises(InputError, match=message):
        Arguments("./model {x}", tmp_path, {"x": [1]})
