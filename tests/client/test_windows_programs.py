"""Windows' rule for a program's name, which any system can be made to follow."""

from pathlib import PurePath

import pytest

from meshpoll import InputError
from meshpoll.simulators import arguments
from meshpoll.simulators.arguments import Arguments


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    monkeypatch.setattr(arguments, "_SUFFIXES", (".com", ".exe", ".bat", ".cmd"))


def build(folder, *names):
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).write_bytes(b"MZ" if name.lower().endswith(".exe") else b"text")
        (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    ("command", "files"),
    [
        ("./model", ["model.exe"]),
        ("./model", ["model.exe", "model", "model.bat"]),
        ("./model.v2", ["model.v2.cmd"]),
        ("./model.EXE", ["model.EXE", "model.EXE.bat"]),
        ("{spec_dir}/model", ["model.exe"]),
    ],
)
def test_a_program_is_found_without_its_suffix(tmp_path, command, files):
    build(tmp_path, *files)
    words = Arguments(command, tmp_path, {"spec_dir": [""]}).filled({})
    assert words == [str(tmp_path / files[0])]


def test_a_filled_in_script_is_run_from_its_copy(tmp_path):
    build(tmp_path / "scripts", "run.bat")
    build(tmp_path / "copies", "run.bat")
    command = Arguments("./run", tmp_path, {}, {PurePath("run.bat"): tmp_path / "scripts/run.bat"})
    assert command.filled({}, tmp_path / "copies") == [str(tmp_path / "copies" / "run.bat")]


def test_a_script_that_windows_cannot_start_is_refused_with_the_cause(tmp_path):
    build(tmp_path, "model.py")
    with pytest.raises(InputError, match="name its interpreter first"):
        Arguments("./model.py", tmp_path, {})
