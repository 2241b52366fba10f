"""Starting and ending a simulator's processes, on any system."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol

from meshpoll.connection.credentials import TOKEN_VARIABLE
from meshpoll.display.digits import number_text
from meshpoll.files.text import decoded
from meshpoll.simulators import watchdog

Stream = int | IO[bytes]

_SIGNAL_SECONDS = 2

# A group of its own keeps Ctrl-C from a process, and lets us kill all that it has started.
_OWN_GROUP: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


@dataclass(frozen=True)
class Timeout:
    """A call has `simulator.timeout` for each of its seeds."""

    each: float | None = None
    seeds: int = 1

    @property
    def seconds(self) -> float | None:
        return min(self.each * self.seeds, threading.TIMEOUT_MAX) if self.each else None

    def __str__(self) -> str:
        several = f" for each of {self.seeds:,} seeds" * (self.seeds > 1)
        return f"{number_text(self.each or 0)} s{several}"


class Observer(Protocol):
    """Is told what a command does, beyond its result."""

    def started(self, arguments: Sequence[str], directory: Path) -> None: ...

    def printed(self, results: int) -> None:
        """So many lines of its output read as results, and only the last counted."""

    def matched(self, response: str, count: int, line: str) -> None:
        """A pattern of `extract` matched so many times, and last in that line."""


@contextlib.contextmanager
def watched() -> Iterator[IO[bytes]]:
    """Yields the input of a watchdog, for `Processes` to write to."""
    command = [sys.executable, "-P", watchdog.__file__]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, **_OWN_GROUP
    ) as process:
        assert process.stdin is not None
        try:
            yield process.stdin
        finally:
            process.kill()


class Processes:
    """Runs one process at a time. Another thread may cancel or close it, which kills that one."""

    def __init__(self, folder: Path, watcher: IO[bytes], observer: Observer | None = None) -> None:
        self.observer = observer
        self._folder = folder
        self._watcher = watcher
        self._current: subprocess.Popen[bytes] | None = None
        self.cancelled = threading.Event()
        self._closed = False
        self._lock = threading.Lock()

    def begin_call(self) -> bool:
        """Returns whether the last call was cancelled."""
        with self._lock:
            was_cancelled = self.cancelled.is_set()
            if not self._closed:
                self.cancelled.clear()
            return was_cancelled

    def start(
        self,
        arguments: Sequence[str],
        stdin: Stream,
        stdout: Stream,
        stderr: Stream,
        directory: Path | None = None,
    ) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self.cancelled.is_set():
                raise OSError("the worker is stopping")
            if self.observer:
                self.observer.started(arguments, directory or self._folder)
            self._current = subprocess.Popen(
                arguments,
                cwd=directory or self._folder,
                env=_environment(directory or self._folder),
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                **_OWN_GROUP,
            )
            self._report(self._current.pid)
            return self._current

    def ended(self) -> None:
        self._report(0)

    def ending(self, status: int) -> str:
        """How a process ended, in words."""
        # A scheduler sends SIGTERM to a whole job. Then this worker is about to stop too, and must
        # know that before it blames the replication.
        if status in (-signal.SIGTERM, 128 + signal.SIGTERM):
            self.cancelled.wait(_SIGNAL_SECONDS)
        with contextlib.suppress(ValueError):
            if status < 0:
                return f"was killed by {signal.Signals(-status).name}"
        return f"exited with status {status}"

    def _report(self, pid: int) -> None:
        with contextlib.suppress(OSError, ValueError):  # the work can go on without a watchdog
            self._watcher.write(b"%d %d\n" % (id(self), pid))

    def close(self) -> None:
        self._closed = True
        self.cancel()

    def cancel(self) -> None:
        """No other process starts until the next call begins."""
        with self._lock:
            self.cancelled.set()
            if self._current and self._current.returncode is None:
                watchdog.kill_tree(self._current.pid)


def _environment(directory: Path) -> dict[str, str]:
    """Without the token. PWD is what make and others take for the folder that they run in."""
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(TOKEN_VARIABLE)
    }
    return kept | {"PWD": str(directory)}


def tail(file: IO[bytes], most: int) -> str:
    """The last bytes of a process's output, as text to quote."""
    return _end(file, most)[0].strip()


def last_lines(file: IO[bytes], most: int) -> tuple[str, bool]:
    """The lines that lie wholly within the last bytes, and whether that is all of the output."""
    text, is_whole = _end(file, most)
    return (text if is_whole else text.partition("\n")[2]).strip(), is_whole


def _end(file: IO[bytes], most: int) -> tuple[str, bool]:
    file.seek(0)
    mark = file.read(2)
    start = max(file.seek(0, os.SEEK_END) - most, 0) // 2 * 2
    file.seek(start)
    content = file.read(most + 1)
    if start and mark in (b"\xff\xfe", b"\xfe\xff"):
        return decoded(mark + content), False
    return decoded(content.lstrip(bytes(range(0x80, 0xC0))) if start else content), not start
