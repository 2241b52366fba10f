"""How a client reaches a service."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, Protocol, runtime_checkable

from google.protobuf.message import Message

LONG_EDIT = 600  # seconds that the server may take over a million results


class Transport(Protocol):
    def call(self, method: str, request: Message, *, wait: float = 0, retry: bool = True) -> Any:
        """The reply, for which the server may take `wait` seconds longer than usual.

        Raises UnavailableError if the server stays down, or without `retry` if it is down now.
        """

    def stream(self, method: str, request: Message) -> Iterator[Any]: ...

    def opened(self) -> AbstractContextManager["Transport"]:
        """Itself, or once it is closed another like it, since a result outlives its client."""

    def close(self) -> None: ...


@runtime_checkable
class Placed(Protocol):
    """A transport that knows where it leads."""

    def place(self) -> tuple[str | None, str | None]:
        """The server, or else the store without any password, for a command to name."""


def paged(transport: Transport, method: str, request: Any) -> Iterator[Any]:
    while True:
        yield (page := transport.call(method, request))
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token
