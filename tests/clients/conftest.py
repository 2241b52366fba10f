"""Builds each language's client with that language's own tool."""

import os
from functools import cache

import pytest
from filelock import FileLock

from tests.clients.toolchains import LANGUAGES, Toolchain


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
                    pytest.skip(f"needs {toolchain.commands['needs']}")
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
