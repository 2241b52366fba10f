"""Pages of a listing, each small enough for a gRPC client's default limit."""

from collections.abc import Iterable
from typing import TypeVar

from google.protobuf.message import Message

from meshpoll_proto.errors import InputError

M = TypeVar("M", bound=Message)

_DEFAULT_SIZE, _LARGEST_SIZE = 1000, 10_000
_MOST_BYTES = 3 * 2**20


class Page:
    def __init__(self, size: int, token: str) -> None:
        if size < 0:
            raise InputError(f"page_size is {size}, but it must be 0 or more.")
        if token and not (token.isdecimal() and len(token) < 19):
            raise InputError(f"page_token is {token[:80]!r}. Use the last page's next_page_token.")
        self.after = int(token or 0)
        self._size = min(size or _DEFAULT_SIZE, _LARGEST_SIZE)
        self.rows = self._size + 1  # to read: one more shows whether another page follows

    def cut(self, entries: Iterable[tuple[int, M]]) -> tuple[list[M], str]:
        """The messages that fit, and the next page's token. Each comes with its position."""
        page: list[M] = []
        room, last = _MOST_BYTES, self.after
        for position, message in entries:
            room -= message.ByteSize() + 8
            if len(page) == self._size or (page and room < 0):
                return page, str(last)
            page.append(message)
            last = position
        return page, ""
