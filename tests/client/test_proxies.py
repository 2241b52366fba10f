"""gRPC itself, a real proxy and a server, all on the loopback."""

import os
import shutil
import socket
import subprocess

import pytest

import meshpoll
from tests.support import eventually

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("tinyproxy"), reason="tinyproxy is not installed"),
]

HOST = "::ffff:127.0.0.1"  # the loopback, in a spelling that the client takes for another machine


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    """Like an office's, it lets calls through only to the port of HTTPS."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = tmp_path_factory.mktemp("proxy") / "tinyproxy.conf"
    settings.write_text(f"Listen 127.0.0.1\nPort {port}\nConnectPort 443\n")
    with subprocess.Popen(
        ["tinyproxy", "-d", "-c", settings], stdout=subprocess.DEVNULL
    ) as running:
        try:
            eventually(lambda: is_listening(port))
            yield f"127.0.0.1:{port}"
        finally:
            running.kill()


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ("http_proxy=URL", "http_proxy no_proxy"),
        ("http_proxy=URL https_proxy=URL", "https_proxy no_proxy"),
        ("https_proxy=URL grpc_proxy=http://me:secret@PROXY/", "grpc_proxy no_proxy"),
        (f"http_proxy=URL NO_PROXY={HOST}", "http_proxy no_proxy"),
        ("http_proxy=URL no_proxy=*,10.0.0.0/8", "http_proxy no_proxy"),
        (f"http_proxy=URL no_proxy={HOST} no_grpc_proxy=", "http_proxy no_grpc_proxy"),
        (f"http_proxy=URL no_proxy=other,{HOST.upper()}", None),
        ("http_proxy=URL no_grpc_proxy=.0.0.1", None),
        ("http_proxy=URL no_proxy=::ffff:127.0.0.0/104", None),
        ("http_proxy=URL no_proxy=0.0.1", None),
        ("http_proxy=URL grpc_proxy=", None),
        ("HTTP_PROXY=URL HTTPS_PROXY=URL all_proxy=URL", None),
        ("http_proxy=PROXY", None),
        ("https_proxy=https://PROXY http_proxy=URL", None),
    ],
)
def test_a_proxy_is_named_just_where_grpc_uses_it(
    grpc_server, proxy, monkeypatch, variables, named
):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    for name, value in (variable.split("=") for variable in variables.split()):
        monkeypatch.setenv(name, value.replace("URL", "http://PROXY").replace("PROXY", proxy))
    with meshpoll.connect(grpc_server.address, patience=0) as local:
        assert local.studies() == []

    port = grpc_server.address.rpartition(":")[2]
    with meshpoll.connect(f"[{HOST}]:{port}", patience=0) as client:
        if named is None:
            assert client.studies() == []
            grpc_server.stop()
        with pytest.raises(meshpoll.UnavailableError) as refusal:
            client.studies()
    message = str(refusal.value)
    if named is None:
        assert "proxy" not in message
        grpc_server.start()
        return

    source, exceptions = named.split()
    assert f"the proxy {proxy}, since {source} is set" in message
    assert f"add {HOST} to {exceptions}," in message
    assert "secret" not in message
    monkeypatch.setenv(exceptions, HOST)
    with meshpoll.connect(f"[{HOST}]:{port}", patience=0) as client:
        assert client.studies() == []
