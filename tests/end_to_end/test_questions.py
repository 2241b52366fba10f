"""`evaluate`, `ask` and `tell`, as a person at a terminal with a spreadsheet uses them."""

import csv
import io
import json
import random
import signal

import pytest
from typer.testing import CliRunner

import meshpoll
from meshpoll.cli import app
from tests.support import cli, eventually, quick_spec, spec, write_spec

VARIABLES = [
    {"name": "x", "low": -5, "high": 5, "start": 4},
    {"name": "kind", "type": "choice", "values": ["a", "=b"]},
]
MODEL = """
import random, time
def cost(point, seed):
    time.sleep(0.05 * (point["x"] == 3))
    return (point["x"] - 1) ** 2 + 2 * (point["kind"] == "a") + random.Random(seed).gauss()
"""


def cost(point, seed):
    return (float(point["x"]) - 1) ** 2 + 2 * (point["kind"] == "a") + random.Random(seed).gauss()


@pytest.fixture
def command(tmp_path, monkeypatch):
    """In this process, as a study by hand takes dozens of calls."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.json").write_text(json.dumps(quick_spec(40, variables=VARIABLES)))
    return lambda *words: CliRunner().invoke(app, words, catch_exceptions=False).stdout


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def save(rows, delimiter=","):
    with open("runs.csv", "w", newline="", encoding="utf-8-sig") as file:  # noqa: PTH123
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)


def test_a_study_by_hand_gives_a_program_s_answer(command):
    while rows := rows_of(text := command("ask", "spec.json", "--count", "8")):
        assert len(rows) <= 8
        for row in rows[:5]:  # as a German spreadsheet with narrow columns saves them
            result = cost(row, int(row["seed"]))
            row["cost"], row["seed"] = repr(result).replace(".", ","), f"{int(row['seed']):.2E}"
            row["x"] = f"{float(row['x']):.2f}".replace(".", ",")
        save(rows[::-1], ";")
        assert command("tell", "bowl", "runs.csv").startswith(f"Told {len(rows[:5])} result")
    assert text == "task,seed,x,kind,cost,failure\n"
    expected = meshpoll.optimize(quick_spec(40, variables=VARIABLES, parallelism=8), cost)
    assert json.loads(command("status", "bowl", "--json")) == expected.to_dict()


def test_open_rows_come_first_and_a_file_may_be_told_again_as_it_fills(command, tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(spec(40, asynchronous=True)))
    rows = rows_of(command("ask", "spec.json", "--count", "4"))
    rows[1]["cost"], rows[2]["failure"] = "7", "the rig jammed"
    save(rows)
    assert command("tell", "spec.json", "runs.csv") == "Told 2 results; 2 not filled in.\n"
    assert rows_of(command("ask", "bowl", "--count", "3"))[:2] == [rows[0], rows[3]]

    rows[0]["cost"], rows[1]["cost"] = "1", "8"
    save(rows)
    told = json.loads(command("tell", "bowl", "runs.csv", "--json"))
    assert (told["accepted"], told["duplicates"], told["conflicting_lines"]) == (1, 1, [3])
    assert command("ask", "bowl", "--release").startswith("Gave back")
    assert rows_of(command("ask", "bowl"))[0]["task"] != rows[3]["task"]


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"x": "-3.3"}, "line 3: x is -3.3, but task"),
        ({"task": "other-1"}, "line 3: study 'bowl' has no task 'other-1'"),
        ({"seed": "5"}, "line 3: task .* has no seed 5"),
        ({"cost": "12 kg"}, "line 3: cost is '12 kg'"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_told(command, change, error):
    rows = [row | {"cost": "1"} for row in rows_of(command("ask", "spec.json", "--count", "2"))]
    save([rows[0], rows[1] | change])
    with pytest.raises(meshpoll.InputError, match=f"runs.csv: {error}.* Nothing was told"):
        command("tell", "bowl", "runs.csv")
    assert json.loads(command("status", "bowl", "--json"))["replications"] == 0


def test_a_what_if_without_a_simulator_goes_out_by_hand_until_it_is_cancelled(command):
    assert "No results yet" in command("evaluate", "spec.json", "--point", "x=-2")
    assert {row["x"] for row in rows_of(command("ask", "bowl"))} == {"-2.0"}
    assert command("evaluate", "bowl", "--cancel") == "Cancelled 1 what-if.\n"
    assert {row["x"] for row in rows_of(command("ask", "bowl"))} == {"4.0"}


def test_a_paused_study_is_not_taken_for_done(command):
    command("ask", "spec.json", "--count", "1")
    command("ask", "bowl", "--release")
    command("pause", "bowl")
    with pytest.raises(meshpoll.RefusedError, match=r"is paused\. To go on: meshpoll resume bowl"):
        command("ask", "bowl")


@pytest.mark.slow
def test_evaluate_compares_points_with_the_answer_and_resumes(tmp_path, launch):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "points.csv").write_text("Name;X\nlean;0,5\n")
    path = write_spec(tmp_path, {"python": "model:cost"}, variables=VARIABLES)
    before = json.loads(cli("run", path, "--json", cwd=tmp_path).stdout)
    words = ["evaluate", path, "--point", "x=3,kind=A", "--points", "points.csv"]
    words += ["--replications", 60]

    def status():
        return json.loads(cli("status", "bowl", "--json", cwd=tmp_path).stdout)

    stopped = launch(*words)
    eventually(lambda: status()["evaluated"])
    stopped.send_signal(signal.SIGKILL)
    stopped.wait()
    is_open = status()["evaluated"] < 180
    printed = cli(*words, cwd=tmp_path).stdout
    assert "What if x = 3, kind = a" in printed
    assert "Worse than the answer: cost rises" in printed
    after = status()
    assert (after["best"], after["replications"]) == (before["best"], before["replications"])
    assert after["evaluated"] == (180 if is_open else 360)
    today, lean = after["evaluations"][-2:]
    assert (lean["name"], lean["point"]) == ("lean", before["best"]["point"] | {"x": 0.5})
    truth = cost(today["point"], 1) - cost(before["best"]["point"], 1)
    assert today["difference"]["value"] == pytest.approx(truth)

    refused = cli("evaluate", path, "--point", "x=9", cwd=tmp_path)
    assert (refused.returncode, "--point x=9: x is 9" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_evaluate_and_ask_reach_a_server_and_its_workers(tmp_path, serve, launch):
    (tmp_path / "model.py").write_text(MODEL)
    path = write_spec(tmp_path, {"python": "model:cost"}, variables=VARIABLES)
    server = ["--server", serve()[1]]
    [row] = rows_of(cli("ask", path, "--count", 1, *server, cwd=tmp_path).stdout)
    worker = launch("work", path, *server)
    printed = cli("evaluate", "bowl", "--point", "x=2", *server, cwd=tmp_path).stdout
    assert "from 30 fresh replications" in printed
    assert worker.poll() is None  # it waits for the row
    (tmp_path / "runs.csv").write_text(f"task,cost\n{row['task']},11\n")
    assert cli("tell", "bowl", "runs.csv", *server, cwd=tmp_path).stdout == "Told 1 result.\n"
    assert worker.wait(120) == 0
