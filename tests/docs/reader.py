"""Does what a page says, block by block, in a folder of its own and on this machine only."""

import io
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack, chdir, redirect_stdout, suppress
from pathlib import Path

import pytest
import tomli_w

import meshpoll
from meshpoll.spec_file import SIMULATOR_KEYS
from meshpoll_proto.plain import check_keys
from tests.docs.pages import blocks
from tests.support import MESHPOLL, ROOT

_TOOLS = ("c++", "gfortran", "curl", "jq", "openssl")
_PORTS = ("50051", "8080", "8786")
_HOSTS = {"0.0.0.0": "127.0.0.1", "head-node": "localhost"}
_ADDRESS = re.compile(r"(?:://(?:\S*@)?|--(?:server|dask)[ =]|connect\(\")([\w.-]++)(?!://)")
_MOST_PRINTED = 30_000  # characters; a variable of the environment cannot be much longer
_LEFTOVERS = shutil.ignore_patterns("__pycache__", "*-runs", "*.db*", "*.0.txt")

# A reader would give a server a terminal of its own. Here `serve` returns once it listens.
_COMMAND = """#!/usr/bin/env bash
[ "$1" = serve ] || exec {meshpoll} "$@"
log=$(mktemp -p "$(dirname "$0")")
{meshpoll} serve --port {port} "${{@:2}}" --host 127.0.0.1 > "$log" 2>&1 &
until grep -q '"address"' "$log"; do
  kill -0 $! 2> /dev/null || {{ cat "$log"; wait $!; exit; }}
  sleep 0.05
done
"""


def follow(page, scratch, command=MESHPOLL):
    steps = [block for block in blocks(page) if block.marker != "not run"]
    words = {word for block in steps if block.language == "sh" for word in block.text.split()}
    if lacking := [tool for tool in _TOOLS if tool in words and not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(lacking)}")
    with ExitStack() as stack:
        reader = _Reader(scratch, command, stack)
        for block in steps:
            try:
                reader.take(block)
            except Exception as error:
                error.add_note(f"in the block at {block.place}")
                raise


class _Reader:
    def __init__(self, scratch, command, stack):
        self._stack, self._own = stack, scratch / "harness"
        self._names, self._printed = {"__name__": "__main__"}, ""
        self._local = _HOSTS | dict(zip(_PORTS, _free_ports(len(_PORTS)), strict=True))
        shutil.copytree(ROOT / "examples", scratch / "page/examples", ignore=_LEFTOVERS)
        stack.enter_context(chdir(scratch / "page"))
        self._own.mkdir()
        script = _COMMAND.format(meshpoll=shlex.join(command), port=self._local["50051"])
        _save(self._own / "meshpoll", script)
        path = os.pathsep.join(
            [str(self._own), str(Path(sys.executable).parent), os.getenv("PATH")]
        )
        exports = f"export PATH={shlex.quote(path)} CHECKOUT={shlex.quote(str(ROOT))}\n"
        _save(self._own / "exports", exports)

    def take(self, block):
        text = self._localized(block.text)
        if block.marker == "output":
            return _check_output(text, self._printed)
        if block.marker == "into":
            whole = tomllib.loads(Path(block.argument).read_text("utf-8"))
            text = tomli_w.dumps(whole | tomllib.loads(text))
        if block.marker in ("file", "into"):
            _save(Path(block.argument), text)
        match block.language:
            case "toml":
                _check_spec(tomllib.loads(text))
            case "json":
                json.loads(text)
            case "diff":
                _apply(text)
            case "python" if block.marker != "file":
                self._python(text, block.place)
            case "sh" if block.marker != "file":
                self._shell(text)
        return None

    def _localized(self, text):
        names = "|".join(map(re.escape, self._local))
        return re.sub(rf"(?<![\w.])({names})\b", lambda found: self._local[found[1]], text)

    def _python(self, text, place):
        _check_hosts(text)
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(text, place, "exec"), self._names)
        self._printed = printed.getvalue()

    def _shell(self, text):
        _check_hosts(text)
        exports = shlex.quote(str(self._own / "exports"))
        keep = f"export -p > {exports}"
        script = f"export -n PRINTED; . {exports}; trap {shlex.quote(keep)} EXIT; {text}"
        out, errors = self._own / "out", self._own / "errors"
        # Files and not pipes, which whatever the block leaves running would hold open.
        with out.open("w") as stdout, errors.open("w") as stderr:
            shell = subprocess.Popen(
                ["bash", "-euo", "pipefail", "-c", script],
                env=os.environ | {"PRINTED": self._printed[-_MOST_PRINTED:]},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        self._stack.callback(_end_group, shell)
        status, self._printed = shell.wait(), out.read_text("utf-8")
        assert status == 0, f"exit status {status}\n{self._printed}{errors.read_text('utf-8')}"


def _free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [str(listener.getsockname()[1]) for listener in held]


def _end_group(shell):
    with suppress(ProcessLookupError):
        os.killpg(shell.pid, signal.SIGKILL)
    shell.wait()


def _save(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    if text.startswith("#!"):
        path.chmod(0o755)


def _check_hosts(text):
    others = {*_ADDRESS.findall(text)} - {"localhost", "127.0.0.1"}
    assert not others, f"{sorted(others)} is another machine. Write head-node, or mark it not run."


def _check_spec(data):
    check_keys(data.get("simulator", {}), SIMULATOR_KEYS, "simulator")
    with meshpoll.open_store(":memory:") as client:
        client.create_study(data)


def _check_output(shown, printed):
    def without_numbers(text):
        return {" ".join(re.sub(r"-?\d[\d,.]*", "#", line).split()) for line in text.splitlines()}

    missing = without_numbers(shown) - without_numbers(printed) - {"", "..."}
    assert not missing, f"{sorted(missing)} was not printed, but:\n{printed}"


def _apply(diff):
    """A hunk is found by its text and not by line numbers, so other edits leave it valid."""
    for name, changes in re.findall(r"^--- (\S+)\n((?:(?!--- ).*\n)*)", diff, re.MULTILINE):
        text = Path(name).read_text("utf-8")
        for hunk in filter(None, re.split(r"^@@.*\n", changes, flags=re.MULTILINE)):
            lines = hunk.splitlines()
            old, new = ("\n".join(x[1:] for x in lines if x[:1] != sign) for sign in "+-")
            assert text.count(old) == 1, f"{name} has this {text.count(old)} times:\n{old}"
            text = text.replace(old, new)
        _save(Path(name), text)
