"""Whether gRPC goes through a proxy, by its own rules, which are not curl's or urllib's."""

import os
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit

# Of each, it reads the first that is set, even if to nothing, and in lower case only.
_PROXIES = ("grpc_proxy", "https_proxy", "http_proxy")
_EXCEPTIONS = ("no_grpc_proxy", "no_proxy")


def proxy_advice(address: str) -> str:
    """For calls to HOST:PORT that go through a proxy. It never shows the proxy's password."""
    host = address.rpartition(":")[0].strip("[]")
    source, exceptions = _first_set(_PROXIES), _first_set(_EXCEPTIONS)
    listed = filter(None, os.environ.get(exceptions, "").split(","))
    proxy = _proxy(os.environ.get(source, ""))
    if not proxy or any(_covers(entry.strip(), host) for entry in listed):
        return ""
    return (
        f"Calls to it go through the proxy {proxy}, since {source} is set. To reach it directly, "
        f"add {host} to {exceptions}, which gRPC reads only in lower case and without wildcards."
    )


def _first_set(names: tuple[str, ...]) -> str:
    return next((name for name in names if name in os.environ), names[-1])


def _proxy(url: str) -> str:
    """HOST:PORT, or nothing for a URL that gRPC ignores."""
    with suppress(ValueError):
        if url.startswith("http://") and (authority := urlsplit(url).netloc).count("@") < 2:
            return authority.rpartition("@")[2]
    return ""


def _covers(entry: str, host: str) -> bool:
    with suppress(ValueError):
        if "/" in entry:
            return ip_address(host) in ip_network(entry, strict=False)
    return f".{host}".lower().endswith(f".{entry.removeprefix('.')}".lower())
