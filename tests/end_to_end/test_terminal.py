"""Users' text stays text in all that is printed, and data stays exact."""

import contextlib
import csv
import io
import json
import os
import re
import subprocess
import sys
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

import meshpoll
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from meshpoll_proto.controls import visible
from tests.support import MESHPOLL, cli, eventually, quick_spec

# It sets the title, clears the screen in two ways, and overwrites its own line.
STEERING = "\x1b]0;title\x07\x1b[2J\x9b2J\x08\rend"
SPELLED = r"\x1b]0;title\x07\x1b[2J\u009b2J\x08\x0dend"
# Colors, and what a progress bar does with the cursor.
OURS = re.compile(r"\x1b\[[\d;]*m|\x1b\[\?25[hl]|\x1b\[1A|\r?\x1b\[2K|\r\n|\r(?=\x1b\[1A)")
MODEL = f"""
import time

def simulate(point, seed):
    time.sleep(0.03)
    if seed % 3 == 0:
        raise ValueError({STEERING!r})
    return point["x"] + seed % 7
"""

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")


def controls(text):
    return {c for c in text if unicodedata.category(c) == "Cc"} - {"\n", "\t"}


def write_study(folder, **changes):
    choice = {"name": "mode", "type": "choice", "values": [f"a{STEERING}", f"b{STEERING}"]}
    spec = quick_spec(40, simulator={"python": "model.py:simulate"}, **changes)
    spec["variables"].append(choice)
    (folder / "model.py").write_text(MODEL)
    (folder / "spec.json").write_text(json.dumps(spec))


@contextlib.contextmanager
def terminal(folder, *arguments):
    """Runs a command on a pseudo-terminal, and yields it with what it shows, piece by piece."""
    screen, device = os.openpty()
    environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | {"TERM": "xterm"}
    streams = {"stdin": subprocess.DEVNULL, "stdout": device, "stderr": device}

    def pieces():
        with contextlib.suppress(OSError):  # as Linux tells of the end
            while piece := os.read(screen, 4096):
                yield piece

    with subprocess.Popen([*MESHPOLL, *arguments], cwd=folder, env=environment, **streams) as run:
        os.close(device)
        try:
            yield run, pieces()
        finally:
            run.kill()
            os.close(screen)


def shown(folder, *arguments):
    with terminal(folder, *arguments) as (_, pieces):
        return b"".join(pieces).decode()


@given(st.text(st.one_of(st.characters(max_codepoint=0xA0), st.characters(codec="utf-8"))))
def test_no_control_is_left_and_json_keeps_its_meaning(text):
    assert not controls(visible(text).replace("\r\n", "\n"))
    assert json.loads(visible(json.dumps(text, ensure_ascii=False))) == text


def test_text_in_any_script_is_left_alone():
    text = "Größe\t流量 می\u200cخواهم שלום 👩\u200d🔬 C:\\x1b\r\n"
    assert visible(text) == text
    assert visible("a\u202e12") == r"a\u202e12"


@pytest.mark.slow
def test_words_are_spelled_out_and_data_is_exact_in_a_pipe(tmp_path):
    write_study(tmp_path)
    (tmp_path / "runs.csv").write_text(f'x,mode,cost,{STEERING[:10]}\n1,"a{STEERING}",2,3\n')
    for command in ("check", "run", "status"):
        done = cli(command, "spec.json", cwd=tmp_path)
        assert not controls(done.stdout + done.stderr)
        assert f"a{SPELLED}" in done.stdout or f"b{SPELLED}" in done.stdout
    assert f"ValueError: {SPELLED}" in done.stdout
    for arguments in (["import", "spec.json", "runs.csv"], ["check", STEERING]):
        done = cli(*arguments, cwd=tmp_path)
        said = done.stdout + done.stderr
        assert (SPELLED[:16] in said, controls(said)) == (True, set())

    best = json.loads(cli("status", "spec.json", "--json", cwd=tmp_path).stdout)["best"]
    assert best["point"]["mode"][1:] == STEERING
    exported = subprocess.check_output([*MESHPOLL, "export", "spec.json"], cwd=tmp_path)
    rows = csv.DictReader(io.StringIO(exported.decode(), newline=""))
    assert {row["mode"][1:] for row in rows} == {STEERING}


@pytest.mark.slow
@needs_terminal
def test_a_terminal_gets_our_bar_and_no_control_of_the_users(tmp_path):
    write_study(tmp_path)
    run = shown(tmp_path, "run", "spec.json")
    assert "\x1b[?25l" in run
    assert re.search(r"\x1b\[[\d;]+m━", run)
    assert f"ValueError: {SPELLED}" in run
    assert not controls(OURS.sub("", run))
    export = shown(tmp_path, "export", "spec.json")
    assert (SPELLED in export, controls(export.replace("\r\n", ""))) == (True, set())


@pytest.mark.slow
@needs_terminal
def test_the_servers_log_keeps_its_colors_and_spells_out_a_workers_name(tmp_path):
    with terminal(tmp_path, "serve", "--port", "0") as (_, pieces):
        log = b""
        while not (address := re.search(rb"(127\.0\.0\.1:\d+)\D", log)):
            log += next(pieces)
        with meshpoll.connect(address[1].decode()) as client:
            study = client.create_study(quick_spec(lease_seconds=1))
            (task,) = study.ask(worker=f"{STEERING[:10]}node", wait_seconds=30)
            eventually(
                lambda: any(
                    (t.point, t.seeds[0]) == (task.point, task.seeds[0]) for t in study.ask()
                )
            )
            while b"node" not in log:
                log += next(pieces)
    text = log.decode().rpartition("node")[0]
    assert "\x1b[0m" in text
    assert text.endswith(SPELLED[:16])
    assert not controls(OURS.sub("", text))


def test_a_print_beside_the_bar_is_guarded_too():
    code = (
        "import sys, rich.console, rich.live\n"
        "from meshpoll.display.terminal import drawing, guard_streams, unguarded\n"
        "guard_streams()\n"
        "console = rich.console.Console(file=unguarded(sys.stderr), force_terminal=True)\n"
        f"with drawing(rich.live.Live(console=console)): print({STEERING!r}, file=sys.stderr)"
    )
    assert (
        SPELLED
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_the_log_of_a_program_that_imports_meshpoll_is_spelled_out(tmp_path, caplog):
    (tmp_path / (name := "deck\x9b")).write_text("{2*x}")
    table = {"command": [sys.executable], "templates": {"deck": str(tmp_path / name)}}
    with open_simulators(load_spec(quick_spec(simulator=table | {"runs": str(tmp_path)})), 1):
        assert r"\u009b has {2*x}" in caplog.text


@pytest.mark.slow
def test_rows_by_hand_come_back_exact_and_a_what_if_is_spelled_out(tmp_path):
    write_study(tmp_path)
    asked = subprocess.check_output([*MESHPOLL, "ask", "spec.json"], cwd=tmp_path)
    rows = [*csv.DictReader(io.StringIO(asked.decode(), newline=""))]
    assert {row["mode"][1:] for row in rows} == {STEERING}
    with (tmp_path / "told.csv").open("w", encoding="utf-8", newline="") as file:
        sheet = csv.DictWriter(file, rows[0])
        sheet.writeheader()
        sheet.writerows(row | {"cost": 1} for row in rows)
    assert f"Told {len(rows)} result" in cli("tell", "spec.json", "told.csv", cwd=tmp_path).stdout
    done = cli("evaluate", "spec.json", "--point", "x=2", "--replications", 6, cwd=tmp_path)
    assert (SPELLED[:16] in done.stdout, controls(done.stdout + done.stderr)) == (True, set())
