"""`python -m benchmarks` finds every script, and runs those that it is asked for."""

import re
import subprocess
import sys

import pytest

from benchmarks import __main__ as runner
from tests.support import ROOT

SCRIPTS = sorted(
    (path.parent.name, path.stem)
    for path in ROOT.glob("benchmarks/*/*.py")
    if "\ndef main(" in path.read_text("utf-8")
)


@pytest.fixture
def run(monkeypatch):
    """Gives the runner's exit code."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchmarks", *arguments])
        try:
            return runner.main()
        except SystemExit as stop:
            return stop.code

    return run


@pytest.fixture
def started(monkeypatch):
    """The scripts that would have been started, each in a process."""
    scripts = []
    monkeypatch.setattr(subprocess, "call", lambda command: scripts.append(tuple(command[-2:])))
    return scripts


def test_the_help_lists_each_script_under_its_subject(run, capsys):
    assert not run("--help")
    sections = {text.partition(":")[0]: text for text in capsys.readouterr().out.split("\n\n")}
    for subject, name in SCRIPTS:
        assert re.search(rf"^  {name} +\S", sections[subject], re.MULTILINE)


@pytest.mark.parametrize(("subject", "name"), SCRIPTS)
def test_a_script_gives_its_own_help(run, capsys, subject, name):
    assert run(subject, name, "--help") == 0
    usage, description = capsys.readouterr().out.split("\n\n")[:2]
    assert usage.startswith("usage: python -m benchmarks")
    assert f"python -m benchmarks {subject} {name}" in " ".join(description.split())


def test_with_no_arguments_every_script_runs(run, started):
    assert not run()
    assert sorted(started) == SCRIPTS


def test_a_subject_runs_only_its_scripts(run, started):
    assert not run("reports")
    assert started == [("reports", "scale"), ("reports", "truth")]


def test_the_first_script_that_fails_ends_the_run(run, monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda command: 3)
    assert run("reports") == "`python -m benchmarks reports scale` failed with status 3."


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("problems", "invalid choice: 'problems'"),
        ("reports wsc", "invalid choice: 'wsc'"),
        ("reports --runs 2", "unrecognized arguments: --runs"),
        ("reports -- truth", "Give its subject and name first"),
        ("reports truth --runs 0", "0 is not a whole number of 1 or more"),
    ],
)
def test_wrong_arguments_run_nothing(run, started, capsys, arguments, complaint):
    assert run(*arguments.split()) == 2
    assert complaint in capsys.readouterr().err
    assert not started


def test_the_manual_names_only_scripts_that_exist():
    text = (ROOT / "docs/benchmarks.md").read_text("utf-8")
    named = re.findall(r"\n\n`(\w+) ?(\w*)[^`]*`:", text)
    assert named
    assert set(named) <= set(SCRIPTS)


@pytest.mark.slow
def test_a_script_runs_with_its_arguments(tmp_path):
    command = [sys.executable, "-m", "benchmarks", "solver", "awkward", "--problems", "queue"]
    command += ["--runs", "1", "--budget", "60", "--processes", "1", "--cache", tmp_path / "runs"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "| queue |" in done.stdout
    assert "| kinks |" not in done.stdout
