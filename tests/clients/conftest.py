"""Builds each language's client with that language's own tool, as its .toml file here says."""

import os
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import pytest
from filelock import FileLock

from tests.support import ROOT, missing

LANGUAGES = sorted(path.stem for path in Path(__file__).parent.glob("*.toml"))


class Toolchain:
    """`probe` succeeds where the tools are installed. All commands run in the client's folder."""

    def __init__(self, language):
        self.folder = ROOT / "client" / language
        self.commands = tomllib.loads(Path(__file__).with_name(f"{language}.toml").read_text())

    def run(self, step):
        script = self.commands[step]
        return subprocess.run(script, shell=True, cwd=self.folder, capture_output=True, text=True)

    def start(self, program, *arguments, **environment):
        return subprocess.Popen(
            [*self.commands[program], *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | {name: str(value) for name, value in environment.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Gives a language's toolchain. Of the test processes, only the first builds its client."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    @cache
    def build(language):
        toolchain, done = Toolchain(language), shared / f"{language}.built"
        with FileLock(shared / f"{language}.lock"):
            if not done.exists():
                if toolchain.run("probe").returncode:
                    missing(toolchain.commands["needs"])
                outcome = toolchain.run("build")
                assert outcome.returncode == 0, outcome.stdout + outcome.stderr
                done.touch()
        return toolchain

    return build


@pytest.fixture
def start(built):
    """Starts a client's program, and kills those that are left."""
    started = []

    def start(language, *arguments, **environment):
        started.append(built(language).start(*arguments, **environment))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture(params=LANGUAGES)
def language(request, built):
    built(request.param)
    return request.param
