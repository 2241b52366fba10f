"""Work on very many items, done so that other studies' calls get their turns meanwhile.

A thread alone does not ensure that: a C function keeps the interpreter until it returns, or calls
back into Python.
"""

import asyncio
import json
import time
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, TypeVar

T = TypeVar("T")

PIECE = 200  # items; a few milliseconds' work, since a call takes a dozen turns of the loop


async def listed(items: Iterable[T]) -> list[T]:
    """For a generator that must run on the event loop. A short one is not interrupted."""
    found: list[T] = []
    rest = iter(items)
    while len(piece := [*islice(rest, PIECE)]) == PIECE:
        found += piece
        await asyncio.sleep(0)
    return found + piece


def dumps(plain: Mapping[str, Any], long: str) -> str:
    """JSON of a table with a long list under that key. For a thread."""
    entries = [lambda entry=entry: entry for entry in plain[long]]
    return json.dumps({**plain, long: entries}, default=lambda entry: entry())


def loads(text: str) -> Any:
    """Of JSON with very many tables. For a thread."""
    return json.loads(text, object_hook=lambda table: table)


def give_way() -> None:
    """From a thread's loop of small numpy calls.

    Each lets the interpreter go and takes it back before a waiting thread wakes, which also
    restarts that thread's wait for a forced switch. So only a sleep lets it in.
    """
    time.sleep(1e-4)
