"""How a client reaches a service."""

from collections.abc import Iterator
from typing import Any, Protocol

from google.protobuf.message import Message


class Transport(Protocol):
    def call(self, method: str, request: Message, *, wait: float = 0, retry: bool = True) -> Any:
        """The reply, for which the server may take `wait` seconds longer than usual.

        Raises UnavailableError if the server stays down, or without `retry` if it is down now.
        """

    def stream(self, method: str, request: Message) -> Iterator[Any]: ...

    def close(self) -> None: ...
