"""A gRPC channel that waits out a restart. Every call of the protocol is safe to send twice."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from typing import Any

import grpc
from google.protobuf.message import Message

from meshpoll.connection.credentials import find_authorities
from meshpoll.connection.proxies import proxy_advice
from meshpoll_proto.errors import (
    InputError,
    MeshpollError,
    RefusedError,
    UnavailableError,
    error_for,
)
from meshpoll_proto.methods import LONGEST_MESSAGE, METHODS, OWN_ERROR

_DEFAULT_PORT = 50051
_CALL_SECONDS = 120
_RETRY_SECONDS = 0.2
_PASSING = ("UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED")
_DISTRUST = re.compile("(?i)certificate.verify.failed|hostname verification|not in peer cert")
_OPTIONS = (
    ("grpc.max_receive_message_length", LONGEST_MESSAGE),
    # A frozen server is noticed only with all three of these.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.ping_timeout_ms", 20_000),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
)

_openers: dict["GrpcTransport", int] = {}  # the process that opened each open channel


class GrpcTransport:
    """With several addresses, it stays with one until that is unavailable."""

    def __init__(
        self,
        addresses: Sequence[str],
        patience: float,
        token: str | None,
        ca_file: str | os.PathLike[str] | None,
    ) -> None:
        _refuse_after_fork()
        if not addresses:
            raise InputError("no address is given. Give one like localhost:50051.")
        self._servers = [_Server(*target, ca_file) for target in [*map(_target, addresses)]]
        self._addresses, self._current = addresses, 0
        self._headers = (("authorization", f"Bearer {token}"),) if token else ()
        self._patience = patience
        self.is_stopping: Callable[[], bool] = lambda: False  # then no call is tried again
        self._another = partial(GrpcTransport, addresses, patience, token, ca_file)
        _openers[self] = os.getpid()

    def call(self, method: str, request: Message, *, wait: float = 0, retry: bool = True) -> Any:
        give_up = None
        while True:
            first, errors = self._current, []
            for offset in range(len(self._servers)):
                self._check_usable()
                server = self._servers[place := (first + offset) % len(self._servers)]
                try:
                    reply = server.calls[method](request, wait + _CALL_SECONDS, self._headers)
                except grpc.RpcError as failure:
                    errors.append(server.error(failure))
                else:
                    self._current = place
                    return reply
                if not isinstance(errors[-1], UnavailableError):
                    raise errors[-1]
            give_up = give_up or time.monotonic() + self._patience
            if not retry or time.monotonic() >= give_up or self.is_stopping():
                raise UnavailableError(" Also, ".join(map(str, errors)))
            time.sleep(_RETRY_SECONDS)

    def stream(self, method: str, request: Message) -> Iterator[Any]:
        self._check_usable()
        server = self._servers[self._current]
        replies = server.calls[method](request, None, self._headers)
        try:
            yield from replies
        except grpc.RpcError as failure:
            raise server.error(failure) from None
        finally:
            replies.cancel()

    def opened(self) -> AbstractContextManager["GrpcTransport"]:
        return nullcontext(self) if self in _openers else closing(self._another())

    def place(self) -> tuple[str, None]:
        return self._addresses[self._current], None

    def close(self) -> None:
        if _openers.get(self) == os.getpid():
            del _openers[self]
            for server in self._servers:
                server.channel.close()

    def _check_usable(self) -> None:
        if _openers.get(self) != os.getpid():
            _refuse_after_fork()
            raise RefusedError("this client is closed. Call meshpoll.connect again.")


class _Server:
    def __init__(self, scheme: str, address: str, ca_file: str | os.PathLike[str] | None) -> None:
        self._address = address
        # gRPC sends even loopback calls to the proxy that the environment names.
        local = re.match(r"(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\]):", self._address.lower())
        options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not local))]
        self._proxy_advice = "" if local else proxy_advice(address)
        trusted = find_authorities(ca_file) if scheme in ("https", "") else None
        self._tls = scheme == "https" or trusted is not None
        self.channel = (
            grpc.secure_channel(self._address, grpc.ssl_channel_credentials(trusted), options)
            if self._tls
            else grpc.insecure_channel(self._address, options)
        )
        self.calls: dict[str, Any] = {
            name: (self.channel.unary_stream if method.streams else self.channel.unary_unary)(
                method.path, method.request.SerializeToString, method.response.FromString
            )
            for name, method in METHODS.items()
        }

    def error(self, failure: grpc.RpcError) -> MeshpollError:
        code, details = failure.code().name, failure.details() or ""
        trailers: Any = failure.trailing_metadata() or ()
        if OWN_ERROR in dict(trailers):
            return error_for(code, details)
        if code == "UNAVAILABLE" and _DISTRUST.search(details):
            return RefusedError(
                f"the certificate of the server at {self._address} is not trusted, has expired, or "
                "is for another name. Give its issuer's with --ca-file or MESHPOLL_CA_FILE, and "
                "use a name that it lists."
            )
        if code in _PASSING:
            scheme = "no TLS, start it with http://" if self._tls else "TLS, start it with https://"
            start = f"{self._proxy_advice} Otherwise start" if self._proxy_advice else "Start"
            return UnavailableError(
                f"no meshpoll server answers at {self._address}. {start} one with `meshpoll serve`,"
                f" or check that this is its gRPC port. If the server has {scheme}."
            )
        if code == "UNIMPLEMENTED":
            return RefusedError(f"the server at {self._address} is not meshpoll, or is too old.")
        if code == "RESOURCE_EXHAUSTED":
            return InputError(f"the call is too large: {details}. Send less at a time.")
        return error_for(code, details)


def _target(address: str) -> tuple[str, str]:
    """The scheme, if any, and HOST:PORT."""
    match = re.fullmatch(r"(?:(grpc|https?)://)?(\[[^\]]+\]|[\w.-]+)(?::(\d+))?/?", address.strip())
    if not match or match[2].isdecimal() or not 0 < int(match[3] or _DEFAULT_PORT) < 2**16:
        raise InputError(f"the server's address is {address!r}. Write it like localhost:50051.")
    return match[1] or "", f"{match[2]}:{match[3] or _DEFAULT_PORT}"


def _refuse_after_fork() -> None:
    """In a process forked with a channel open, gRPC may hang on any channel."""
    if any(opener != os.getpid() for opener in list(_openers.values())):
        raise RefusedError(
            "this process was forked while a meshpoll client was open, which gRPC cannot survive. "
            'Start processes with multiprocessing.get_context("spawn") and connect inside them, '
            "or close the client before forking."
        )
