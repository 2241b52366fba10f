"""Starting and ending a simulator's processes, on any system."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from meshpoll.connection.credentials import TOKEN_VARIABLE
from meshpoll.files.text import decoded
from meshpoll.simulators import watchdog

Stream = int | IO[bytes]
OnStart = Callable[[Sequence[str], Path], None]  # is told a command's words, and where it runs

_SIGNAL_SECONDS = 2

# A group of its own keeps Ctrl-C from a process, and lets us kill all that it has started.
_OWN_GROUP: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}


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
    """Runs one process at a time. Another thread may close it, which kills that process."""

    def __init__(self, folder: Path, watcher: IO[bytes], on_start: OnStart | None = None) -> None:
        self._on_start = on_start
        self._folder = folder
        self._watcher = watcher
        self._current: subprocess.Popen[bytes] | None = None
        self.closed = threading.Event()
        self._lock = threading.Lock()

    def start(
        self,
        arguments: Sequence[str],
        stdin: Stream,
        stdout: Stream,
        stderr: Stream,
        directory: Path | None = None,
    ) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self.closed.is_set():
                raise OSError("the worker is stopping")
            if self._on_start:
                self._on_start(arguments, directory or self._folder)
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
            self.closed.wait(_SIGNAL_SECONDS)
        with contextlib.suppress(ValueError):
            if status < 0:
                return f"was killed by {signal.Signals(-status).name}"
        return f"exited with status {status}"

    def _report(self, pid: int) -> None:
        with contextlib.suppress(OSError, ValueError):  # the work can go on without a watchdog
            self._watcher.write(b"%d %d\n" % (id(self), pid))

    def close(self) -> None:
        with self._lock:
            self.closed.set()
            if self._current and self._current.returncode is None:
                watchdog.kill_tree(self._current.pid)


def _environment(directory: Path) -> dict[str, str]:
    """Without the token. PWD is what make and others take for the folder that they run in."""
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(TOKEN_VARIABLE)
    }
    return kept | {"PWD": str(directory)}


def tail(file: IO[bytes], most: int) -> str:
    """The last bytes of a process's output, as text."""
    file.seek(0)
    mark = file.read(2)
    start = max(file.seek(0, os.SEEK_END) - most, 0) // 2 * 2
    file.seek(start)
    content = file.read(most + 1)
    if start and mark in (b"\xff\xfe", b"\xfe\xff"):
        return decoded(mark + content).strip()
    return decoded(content.lstrip(bytes(range(0x80, 0xC0))) if start else content).strip()
