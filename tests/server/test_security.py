"""TLS and the token, on both ports."""

import json
import os
import ssl
import sys

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

import meshpoll
from meshpoll.connection.credentials import find_authorities, find_token
from meshpoll.embedded import checked_access
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import load_spec
from meshpoll_proto.methods import METHODS
from tests.http_client import post
from tests.support import TOKEN, cli, write_spec


def test_a_secured_server_lets_in_only_the_token_and_never_logs_it(serve, secrets, tmp_path):
    server, address = serve(0, "--http-port", 0, "--allow-host", "head.example", *secrets.flags)
    path = write_spec(tmp_path, {"command": "echo {x}"}, 20)
    flags = ["--token-file", secrets.token, "--ca-file", secrets.ca]
    done = cli("work", path, "--server", address, "--json", *flags, cwd=tmp_path)
    assert json.loads(done.stdout)["state"] == "finished"
    assert "is finished" in cli("pause", "bowl", *flags, cwd=tmp_path).stdout  # found by its store

    wrong = [None, TOKEN[:-1], f"{TOKEN}x", TOKEN.upper()]
    for token in wrong:
        with meshpoll.connect(address, token=token, ca_file=secrets.ca) as client:
            for name, method in METHODS.items():
                use = client.transport.stream if method.streams else client.transport.call
                with pytest.raises(meshpoll.UnauthenticatedError):
                    list(use(name, method.request()))
        headers = {"Authorization": token and f"Bearer {token}"}
        status, reply = post(server.url, "ListStudies", {}, headers, ca=secrets.ca)
        assert (status, reply["code"]) == (401, "unauthenticated")
    headers = {"Authorization": f"Bearer {TOKEN}", "Host": "head.example"}
    assert post(server.url, "ListStudies", {}, headers, ca=secrets.ca)[0] == 200

    with pytest.raises(ssl.SSLCertVerificationError):
        post(server.url, "ListStudies", {}, ca=secrets.other_ca)
    duped = meshpoll.connect(address, token=TOKEN, ca_file=secrets.other_ca)
    with duped, pytest.raises(meshpoll.RefusedError, match=r"certificate .* is not trusted"):
        duped.studies()
    plain = meshpoll.connect(address, token=TOKEN, patience=0)
    with plain, pytest.raises(meshpoll.UnavailableError, match="https://"):
        plain.studies()
    trust = grpc.ssl_channel_credentials(secrets.ca.read_bytes())
    with grpc.secure_channel(address, trust, [("grpc.enable_http_proxy", 0)]) as channel:
        assert (
            health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
        )

    server.terminate()
    assert TOKEN[:-1] not in "".join(server.communicate())
    assert server.returncode == 0
    assert not any(TOKEN.encode() in file.read_bytes() for file in tmp_path.glob("meshpoll.db*"))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "[::]", "192.0.2.1", "localhost.example", "0"])
def test_beyond_this_machine_a_token_or_insecure_is_needed(host):
    with pytest.raises(meshpoll.InputError, match=r"--token-file .* --insecure"):
        checked_access(host=host)
    assert not checked_access(host=host, token=TOKEN).is_local
    assert TOKEN not in repr(checked_access(host=host, token=TOKEN))
    assert checked_access(host=host, insecure=True).token is None


def test_serve_refuses_before_it_makes_a_store(tmp_path):
    done = cli("serve", "--host", "0.0.0.0", "--port", 0, cwd=tmp_path)
    assert (done.returncode, os.listdir(tmp_path)) == (2, [])  # noqa: PTH208


def test_files_that_cannot_serve_for_tls_are_named(secrets):
    for certificate, key, cause in [
        (secrets.cert, None, "both --tls-cert and --tls-key"),
        (secrets.cert, secrets.key.with_name("absent"), "--tls-key is .*absent: No such file"),
        (secrets.key, secrets.cert, "not a certificate and its own private key"),
        (secrets.ca, secrets.key, "not a certificate and its own private key"),
    ]:
        with pytest.raises(meshpoll.InputError, match=cause):
            checked_access(certificate=certificate, key=key)
    with pytest.raises(meshpoll.InputError, match="holds no certificate"):
        find_authorities(secrets.token)


def test_a_token_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    file = tmp_path / "token"
    monkeypatch.setenv("MESHPOLL_TOKEN_FILE", str(file))
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        file.write_text("from-file\r\n", encoding)
        assert find_token() == "from-file"
    monkeypatch.setenv("MESHPOLL_TOKEN", "from-variable")
    assert (find_token(), find_token(file=file)) == ("from-variable", "from-file")
    for text, cause in [("\n", "is empty"), ("secret\nwords", "more than a token")]:
        file.write_text(text)
        with pytest.raises(meshpoll.InputError, match=cause) as raised:
            find_token(file=file)
        assert "secret" not in str(raised.value)


def test_a_simulator_does_not_see_the_token(tmp_path, monkeypatch):
    monkeypatch.setenv("MESHPOLL_TOKEN", TOKEN)
    code = "import os; print(len(os.environ.get('MESHPOLL_TOKEN', '')))"
    path = write_spec(tmp_path, {"command": [sys.executable, "-c", code, "{x}"]})
    with open_simulators(load_spec(path), 1) as (simulate,):
        assert simulate({"x": 1}, 1) == {"cost": 0}


@pytest.mark.parametrize("point", [{"x": "; touch made"}, {"x": 1, "spec_dir": "/"}])
def test_a_worker_runs_no_text_that_its_own_spec_lacks(tmp_path, point):
    path = write_spec(tmp_path, {"command": ["sh", "-c", "echo {x}"]})
    with (
        open_simulators(load_spec(path), 1) as (simulate,),
        pytest.raises(meshpoll.InputError, match="this worker's spec lacks"),
    ):
        simulate(point, 1)
    assert not (tmp_path / "made").exists()
