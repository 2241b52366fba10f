"""A service in this process. Only this module reaches the server, and only when it is used."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from google.protobuf.message import Message

from meshpoll.client import Client
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import METHODS

if TYPE_CHECKING:
    from meshpoll.report.dashboard import Dashboard
    from meshpoll_server.fronts.access import Access
    from meshpoll_server.host import Addresses
    from meshpoll_server.store.database import Location
    from meshpoll_server.store.salvage import Salvaged
    from meshpoll_server.store.sqlite import StoreFile

MEMORY = ":memory:"


class Embedded:
    """A transport that needs no network. It is the store's writer, unless it only reads."""

    def __init__(
        self,
        store: "str | os.PathLike[str] | Location",
        *,
        create: bool = True,
        read_only: bool = False,
        standby: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        from meshpoll_server import blas

        blas.load()  # before the host brings in numpy
        from meshpoll_server.host import Host

        where = os.fspath(store) if isinstance(store, os.PathLike) else store
        self._host = Host(where, create=create, read_only=read_only, standby=standby, clock=clock)
        self.dashboard: Dashboard | None = None

    def call(self, method: str, request: Message, *, wait: float = 0, retry: bool = True) -> Any:
        return self._host.call(METHODS[method], request)

    def stream(self, method: str, request: Message) -> Iterator[Any]:
        return self._host.stream(METHODS[method], request)

    def listen(
        self,
        port: int = 0,
        http_port: int | None = None,
        access: "Access | None" = None,
        controls: bool = True,
    ) -> "Addresses":
        """Serve gRPC too, and with a port for it, HTTP and the dashboard.

        By default, only to this machine. Without `controls`, the dashboard changes nothing.
        """
        access = access or checked_access()
        if http_port is not None:
            from meshpoll.report.dashboard import Dashboard

            self.dashboard = Dashboard(
                self,
                lambda name: Client(self).study(name).export_lines(),
                has_controls=controls,
                has_token=access.token is not None,
            )
        addresses = self._host.listen(access, port, http_port, self.dashboard)
        if self.dashboard:
            self.dashboard.server = access.for_workers(addresses.grpc)
        return addresses

    def opened(self) -> AbstractContextManager["Embedded"]:
        if self._host.is_open:
            return nullcontext(self)
        return closing(Embedded(self._host.location, create=False, read_only=True))

    def place(self) -> tuple[None, str | None]:
        store = str(self._host.location)
        return None, None if store == MEMORY else store

    def reclaim(self, study: str) -> None:
        """End the leases of an earlier run's workers, so that nobody waits for them."""
        self._host.reclaim(study)

    def close(self) -> None:
        self._host.close()


def checked_access(**options: Any) -> "Access":
    from meshpoll_server.fronts import access

    return access.checked_access(**options)


def store_client(
    store: str, connect: Callable[[str], Client], *, read_only: bool, create: bool = False
) -> Client:
    """A client of a store. Edits go through the store's server, if it has one."""
    from meshpoll_server.store.database import StoreInUseError

    try:
        return Client(Embedded(store, create=create, read_only=read_only))
    except StoreInUseError:
        if address := running_server(store):
            return connect(address)
        raise


def take_over(client: Client, study: str) -> bool:
    """If this client alone holds the store, end the leases of earlier workers, and say so."""
    if not isinstance(client.transport, Embedded):
        return False
    client.transport.reclaim(study)
    return True


def is_idle(store: str) -> bool:
    """Whether no process is running the store's studies."""
    from meshpoll_server.store.opening import locate

    return not locate(store).has_writer()


def running_server(store: str) -> str | None:
    """The address of the store's writer, if that listens on this machine."""
    from meshpoll_server.store.opening import locate

    return locate(store).running_server()


def shown_store(store: str) -> str:
    """Without any password."""
    from meshpoll_server.store.opening import locate

    return str(locate(store))


def back_up(store: str, target: Path) -> None:
    _store_file(store).back_up(target)


def salvage(store: str, target: Path) -> "list[Salvaged]":
    return _store_file(store).salvage(target)


def _store_file(store: str) -> "StoreFile":
    from meshpoll_server.store.opening import locate
    from meshpoll_server.store.sqlite import StoreFile

    if not isinstance(location := locate(store), StoreFile):
        advice = "Use `pg_dump --schema meshpoll`." if location.shared else "Name a store's file."
        raise InputError(f"backup copies a file, and the store is {location}. {advice}")
    return location


def dedicate_process() -> None:
    """Set the interpreter up for a server of many studies."""
    from meshpoll_server import interpreter

    interpreter.share_fairly()


def log_to_stderr() -> None:
    from meshpoll_server import log

    log.log_to_stderr()
