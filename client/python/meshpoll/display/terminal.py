"""Keeps users' text from steering a terminal, at the two ways out: the streams and the log."""

import logging
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stderr
from typing import IO, Any, TextIO, cast

from meshpoll_proto.controls import visible


class _Guarded:
    """A stream of text or of UTF-8, that spells out the controls in all that is written to it."""

    def __init__(self, stream: IO[Any]) -> None:
        self.unguarded = stream

    def write(self, content: str | bytes) -> int:
        if isinstance(content, str):
            self.unguarded.write(visible(content))
        else:
            self.unguarded.write(visible(content.decode(errors="backslashreplace")).encode())
        return len(content)

    def writelines(self, lines: Iterable[str | bytes]) -> None:
        for line in lines:
            self.write(line)

    @property
    def buffer(self) -> Any:
        """For data, which is exact in a file or a pipe. Words are not: a log is read later."""
        buffer = cast(TextIO, self.unguarded).buffer
        return _Guarded(buffer) if buffer.isatty() else buffer

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unguarded, name)


def guard_streams() -> None:
    """For the rest of a process that is ours. From then on any print is safe."""
    sys.stdout, sys.stderr = (
        stream and cast(TextIO, _Guarded(stream)) for stream in (sys.stdout, sys.stderr)
    )
    sys.excepthook = traceback.print_exception  # without colors, which would be spelled out


def unguarded(stream: TextIO) -> TextIO:
    """For our own colors and movements. Users' text must then pass through `visible`."""
    return getattr(stream, "unguarded", stream)


@contextmanager
def drawing(display: AbstractContextManager[object]) -> Iterator[None]:
    """Enters a display that takes standard error over, and keeps any guard in front of it."""
    is_guarded = isinstance(sys.stderr, _Guarded)
    with (
        display,
        redirect_stderr(cast(TextIO, _Guarded(sys.stderr))) if is_guarded else nullcontext(),
    ):
        yield


def _spell_out(record: logging.LogRecord) -> bool:
    record.msg, record.args = visible(record.getMessage()), ()
    return True


# The streams of a program that imports meshpoll are its own, so the log has a guard too.
log = logging.getLogger("meshpoll.worker")
log.addFilter(_spell_out)
