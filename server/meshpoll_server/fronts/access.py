"""Where the server listens, and what it asks of a caller. Both ports go by the same rules."""

import hashlib
import hmac
import ipaddress
import socket
import ssl
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from meshpoll_proto.errors import InputError, RefusedError, UnauthenticatedError


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path


@dataclass(frozen=True)
class Access:
    host: str
    token: str | None = field(repr=False)
    tls: Tls | None
    names: frozenset[str]  # that a request over HTTP may call this server by

    @property
    def is_local(self) -> bool:
        address = _ip_address(self.host)
        return address.is_loopback if address else self.host.lower() == "localhost"

    @property
    def scheme(self) -> str:
        return "https" if self.tls else "http"

    def address(self, port: int) -> str:
        return f"[{self.host}]:{port}" if ":" in self.host else f"{self.host}:{port}"

    def for_workers(self, address: str) -> str:
        """What a worker gives as --server, for an address that this server is bound to."""
        host, _, port = address.rpartition(":")
        name = socket.gethostname() if host in ("0.0.0.0", "[::]") else host
        return f"{'https://' * bool(self.tls)}{name}:{port}"

    def cannot_listen(self, port: int, flag: str) -> RefusedError:
        return RefusedError(
            f"cannot listen on {self.address(port)}: the port is taken, or the host is not this "
            f"machine. Choose another {flag} or --host."
        )

    def check_token(self, authorization: str) -> None:
        if self.token is None:
            return
        kind, _, given = authorization.strip().partition(" ")
        if kind.lower() != "bearer":
            raise UnauthenticatedError(
                "this server needs a token. Set MESHPOLL_TOKEN or MESHPOLL_TOKEN_FILE for a "
                "meshpoll client, or send the header 'Authorization: Bearer TOKEN'."
            )
        # Digests have one length, so the time taken does not even tell the token's.
        if not hmac.compare_digest(_digest(given.strip()), _digest(self.token)):
            raise UnauthenticatedError("the token is wrong. Use the one that the server was given.")

    def answers_to(self, name: str) -> bool:
        """A web page can point a name of its own at this machine, but not a numeric address."""
        return _ip_address(name) is not None or name.lower().rstrip(".") in self.names


def checked_access(
    host: str = "127.0.0.1",
    token: str | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
    allowed_hosts: Iterable[str] = (),
    insecure: bool = False,
) -> Access:
    host = host.strip().removeprefix("[").removesuffix("]")
    if not host:
        raise InputError("--host is empty. Give an address, such as 127.0.0.1 or 0.0.0.0.")
    for name in allowed_hosts:
        if any(sign in name for sign in ":/*"):
            raise InputError(f"--allow-host is {name!r}. Give one name, without a scheme or port.")
    names = ("localhost", socket.gethostname(), host, *allowed_hosts)
    tls = _checked_tls(certificate, key) if certificate or key else None
    access = Access(host, token, tls, frozenset(name.lower().rstrip(".") for name in names))
    if not (access.is_local or token or insecure):
        raise InputError(
            f"--host is {host}, so other machines could read and delete every study. Give a token "
            "with --token-file or MESHPOLL_TOKEN, or add --insecure if you trust the network."
        )
    return access


def _checked_tls(certificate: Path | None, key: Path | None) -> Tls:
    if certificate is None or key is None:
        raise InputError("TLS needs both --tls-cert and --tls-key. Give the other one too.")
    for flag, path in (("--tls-cert", certificate), ("--tls-key", key)):
        try:
            path.read_bytes()
        except OSError as error:
            raise InputError(f"{flag} is {path}: {error.strerror}. Correct the path.") from None

    def no_password() -> NoReturn:
        raise InputError(f"--tls-key is {key}, which has a password. Give a key without one.")

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, no_password)
    except ssl.SSLError:
        raise InputError(
            f"--tls-cert is {certificate} and --tls-key is {key}, but they are not a certificate "
            "and its own private key. Give both in PEM form."
        ) from None
    return Tls(certificate, key)


def _ip_address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()
