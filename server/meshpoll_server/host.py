"""Runs the service on a thread of its own, for a program that is not asynchronous."""

import asyncio
import threading
import time
from collections.abc import Coroutine, Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from meshpoll_proto.errors import UnavailableError
from meshpoll_proto.methods import Method
from meshpoll_server.dispatch import Dispatcher
from meshpoll_server.fronts.access import Access
from meshpoll_server.log import log
from meshpoll_server.service import Service
from meshpoll_server.standby import first_service, hold_store
from meshpoll_server.store.database import Location
from meshpoll_server.store.opening import locate
from meshpoll_server.studies.work import Clock

if TYPE_CHECKING:
    from meshpoll_server.fronts.browsers import Pages

T = TypeVar("T")

_ANY_HOST = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


class Addresses(NamedTuple):
    grpc: str
    http: str | None  # a URL


class Host:
    def __init__(
        self,
        store: str | Location,
        *,
        create: bool = True,
        read_only: bool = False,
        standby: bool = False,
        clock: Clock = time.monotonic,
    ) -> None:
        """With `standby`, it waits for a shared store that another holds or that is down."""
        self.location = location = locate(store) if isinstance(store, str) else store
        if standby and location.shared:
            service = first_service(location, clock)
        else:
            database = location.open(create=create, read_only=read_only)
            service = Service(database, clock, location if read_only else None)
        self._dispatcher = Dispatcher(service)
        self._cleanup = AsyncExitStack()
        self._cleanup.push_async_callback(self._dispatcher.close)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="meshpoll", daemon=True)
        self._thread.start()
        self.is_open = True
        self._submitting = threading.Lock()
        if not read_only:
            holding = hold_store(location, self._dispatcher, clock, gives_way=standby)
            self._cleanup.callback(asyncio.run_coroutine_threadsafe(holding, self._loop).cancel)

    def listen(
        self, access: Access, port: int, http_port: int | None, pages: "Pages | None"
    ) -> Addresses:
        """Serve gRPC too, and HTTP with these pages if it has a port, until closed."""
        from meshpoll_server.fronts import grpc_front  # a study in one process needs no front

        address = self._enter(grpc_front.serving(self._dispatcher, access, port))
        fields = {"address": address}
        if http_port is not None and pages:
            from meshpoll_server.fronts import http_front

            front = http_front.serving(self._dispatcher, access, http_port, pages)
            fields["http"] = self._enter(front)
        host, _, bound = address.rpartition(":")
        nearby = f"{access.scheme}://{_ANY_HOST.get(host, host)}:{bound}"
        self._cleanup.enter_context(self.location.announced(nearby))
        guards = {"tls": bool(access.tls), "needs_token": bool(access.token)}
        log.info("listening", **fields, store=str(self.location), **guards)
        if not access.is_local and not access.tls:
            log.warning("without --tls-cert, others on the network can read the traffic")
        return Addresses(address, fields.get("http"))

    def call(self, method: Method, request: Message) -> Message:
        return self._run(self._dispatcher.call(method, request))

    def stream(self, method: Method, request: Message) -> Iterator[Message]:
        replies = self._dispatcher.stream(method, request)

        async def following() -> Message | None:
            return await anext(replies, None)

        while (reply := self._run(following())) is not None:
            yield reply

    def reclaim(self, study: str) -> None:
        self._run(self._dispatcher.service.reclaim(study))

    def close(self) -> None:
        with self._submitting:
            was_open, self.is_open = self.is_open, False
        if not was_open:
            return
        try:
            asyncio.run_coroutine_threadsafe(self._wind_down(), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
        log.info("stopped")

    async def _wind_down(self) -> None:
        self._dispatcher.stop_waiting()
        try:
            await self._cleanup.aclose()
        finally:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)
            await self._loop.shutdown_asyncgens()

    def _enter(self, front: AbstractAsyncContextManager[str]) -> str:
        return self._run(self._cleanup.enter_async_context(front))

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        with self._submitting:
            if not self.is_open:
                work.close()
                raise UnavailableError("the store has been closed.")
            future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        except CancelledError:
            raise UnavailableError("the store has been closed.") from None
        except KeyboardInterrupt:
            future.cancel()
            raise
