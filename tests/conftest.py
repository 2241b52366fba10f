import json
import os
import subprocess

import pytest
from hypothesis import settings

import meshpoll
from meshpoll.embedded import Embedded
from tests.support import MESHPOLL

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run side by side

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


class ManualClock:
    now = 0.0

    def __call__(self):
        return self.now


class Server:
    """A real service on a real store, with a clock that the test turns."""

    def __init__(self, store, transport):
        self.store, self.clock, self._transport = store, ManualClock(), transport
        self.start()

    def start(self):
        self._service = Embedded(self.store, clock=self.clock)
        self.client = meshpoll.Client(self._service)
        if self._transport == "grpc":
            self.address = self._service.listen("127.0.0.1", 0)
            self.client = meshpoll.connect(self.address)

    def stop(self):
        self.client.close()
        self._service.close()

    def restart(self, study="bowl"):
        self.stop()
        self.start()
        return self.client.study(study)


@pytest.fixture(params=["in-process", "grpc"])
def server(request, tmp_path):
    server = Server(tmp_path / "store.db", request.param)
    yield server
    server.stop()


@pytest.fixture
def grpc_server(tmp_path):
    server = Server(tmp_path / "store.db", "grpc")
    yield server
    server.stop()


@pytest.fixture
def launch(tmp_path):
    """Starts meshpoll commands, and kills those that are left."""
    started = []

    def start(*arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        command = [*MESHPOLL, *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def serve(launch):
    """Starts `meshpoll serve`, and returns the process and its address."""

    def start(port=0):
        process = launch("serve", "--port", port)
        return process, json.loads(process.stderr.readline())["address"]

    return start
