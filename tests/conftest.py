import json
import os
import subprocess
from types import SimpleNamespace

import pytest
import trustme
from hypothesis import settings

import meshpoll
from meshpoll.embedded import Embedded
from tests import postgres
from tests.http_client import HttpTransport
from tests.support import MESHPOLL, TOKEN

for name in ("MESHPOLL_TOKEN", "MESHPOLL_TOKEN_FILE", "MESHPOLL_CA_FILE"):
    os.environ.pop(name, None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("MESHPOLL_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


class ManualClock:
    now = 0.0

    def __call__(self):
        return self.now


class Server:
    """A real service on a real store, with a clock that the test turns."""

    def __init__(self, store, transport):
        self.store, self.clock, self.transport = store, ManualClock(), transport
        self.start()

    def start(self):
        self._service = Embedded(self.store, clock=self.clock)
        self.client = meshpoll.Client(self._service)
        if self.transport == "grpc":
            self.address = self._service.listen().grpc
            self.client = meshpoll.connect(self.address)
        elif self.transport == "http":
            self.url = self._service.listen(http_port=0).http
            self.client = meshpoll.Client(HttpTransport(self.url))

    def stop(self):
        self.client.close()
        self._service.close()

    def restart(self, study="bowl"):
        self.stop()
        self.start()
        return self.client.study(study)


@pytest.fixture(scope="session")
def cluster():
    if not postgres.programs():
        pytest.skip("PostgreSQL's server is not installed")
    cluster = postgres.Cluster()
    yield cluster
    cluster.remove()


@pytest.fixture
def database(cluster):
    """The URL of an empty PostgreSQL database."""
    return cluster.emptied()


@pytest.fixture(params=["grpc-sqlite", "http-postgresql"])
def server(request, tmp_path):
    """The fronts know nothing of the stores, so two pairs cover all four."""
    transport, store = request.param.split("-")
    on_postgres = store == "postgresql" and postgres.programs()
    location = request.getfixturevalue("database") if on_postgres else tmp_path / "store.db"
    server = Server(location, transport)
    yield server
    server.stop()


@pytest.fixture
def grpc_server(tmp_path):
    server = Server(tmp_path / "store.db", "grpc")
    yield server
    server.stop()


@pytest.fixture
def http_server(tmp_path):
    server = Server(tmp_path / "store.db", "http")
    yield server
    server.stop()


@pytest.fixture(scope="session")
def secrets(tmp_path_factory):
    """The files of a secured server on this machine, and of an authority that did not sign it."""
    folder, authority = tmp_path_factory.mktemp("secrets"), trustme.CA()
    files = SimpleNamespace(**{n: folder / n for n in ("ca", "cert", "key", "other_ca", "token")})
    issued = authority.issue_cert("localhost", "127.0.0.1")
    authority.cert_pem.write_to_path(files.ca)
    issued.cert_chain_pems[0].write_to_path(files.cert)
    issued.private_key_pem.write_to_path(files.key)
    trustme.CA().cert_pem.write_to_path(files.other_ca)
    files.token.write_text(f"{TOKEN}\n")
    files.flags = ["--tls-cert", files.cert, "--tls-key", files.key, "--token-file", files.token]
    return files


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
    """Starts `meshpoll serve`, and returns the process and its address. It has its `url` too."""

    def start(port=0, *flags, **options):
        process = launch("serve", "--port", port, *flags, **options)
        news = json.loads(process.stderr.readline())
        process.url = news.get("http")
        return process, news["address"]

    return start
