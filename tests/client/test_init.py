import os
import re
import sys
import tomllib
from pathlib import Path

import pytest

import meshpoll
from meshpoll.checking.inspection import check_spec
from meshpoll.cli.starting import init
from meshpoll.spec_file import load_spec
from meshpoll.starter.writing import write_starter

OPTION = re.compile(r'^( *)# ((?:\w+ = |[{"]).*)$', re.MULTILINE)


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    write_starter(tmp_path / "study.toml")
    return tmp_path / "study.toml"


def uncommented(text, option):
    text = text.replace(option[0], option[1] + option[2])
    return re.sub(r"(?m)^python = .*\n", "", text) if option[2].startswith("command") else text


def test_the_starter_passes_its_check_and_finds_the_optimum_that_its_model_states(spec):
    report = check_spec(load_spec(spec), 1, 5, print)
    assert (report.fault, report.warnings, report.seeding) == (None, [], "honored")
    spec.write_text(spec.read_text().replace("replications = 1000", "replications = 400"))
    point = meshpoll.optimize(spec).best.point
    assert (point["crew"], point["cooling"]) == (4, "water")
    assert (point["speed"], point["flow"]) == pytest.approx((3, 2), abs=0.5)


def test_each_option_is_valid_once_uncommented(spec, tmp_path):
    text = spec.read_text()
    options = list(OPTION.finditer(text))
    assert len(options) == 9
    for option in options:
        spec.write_text(uncommented(text, option))
        assert tomllib.loads(spec.read_text()) != tomllib.loads(text)
        with meshpoll.open_store(":memory:") as client:
            client.create_study(spec)


def test_all_options_work_together_with_the_model_as_a_command(spec):
    text = spec.read_text()
    for option in OPTION.finditer(text):
        text = uncommented(text, option)
    spec.write_text(text)
    report = check_spec(load_spec(spec), 1, 4, print)
    assert (report.simulator, report.seeding, report.reacts) == ("command", "honored", "yes")
    assert [warning.code for warning in report.warnings] == ["noisy-but-deterministic"]


def test_it_makes_folders_and_prints_commands_that_can_be_pasted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    init(Path("new", "my queue.toml"))
    assert sorted(p.name for p in Path("new").iterdir()) == ["my queue.toml", "my_queue_model.py"]
    assert f"meshpoll run 'new{os.sep}my queue.toml'" in capsys.readouterr().out


@pytest.mark.parametrize("taken", ["study.toml", "study_model.py"])
def test_it_writes_nothing_if_either_file_exists(tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    with pytest.raises(meshpoll.InputError, match=f"{taken} exists already"):
        write_starter(tmp_path / "study.toml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {taken: "mine"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("study.json", r"Name it .*study\.toml"),
        (".", "is a folder"),
        (f"new/{'x' * 249}.toml", "cannot write"),  # only the model's name is too long
    ],
    ids=["json", "folder", "long"],
)
def test_a_name_that_cannot_be_used_leaves_nothing_behind(tmp_path, name, message):
    with pytest.raises(meshpoll.InputError, match=message):
        write_starter(tmp_path / name)
    assert not list(tmp_path.iterdir())
