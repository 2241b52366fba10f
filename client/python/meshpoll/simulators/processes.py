"""Starting and ending a simulator's processes, on any system."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import psutil

from meshpoll.spec_file import decoded

Stream = int | IO[bytes]


class Processes:
    """Runs one process at a time. Another thread may close it, which kills that process."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._current: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def start(
        self, arguments: Sequence[str], stdin: Stream, stdout: Stream, stderr: Stream
    ) -> "subprocess.Popen[bytes]":
        """It gets a group of its own, so that Ctrl-C reaches only us, and we can kill all of it."""
        with self._lock:
            if self._closed:
                raise OSError("the worker is stopping")
            self._current = subprocess.Popen(
                arguments,
                cwd=self._folder,
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            return self._current

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._current and self._current.returncode is None:
                kill_tree(self._current)


def kill_tree(process: "subprocess.Popen[bytes]") -> None:
    family: list[psutil.Process] = []
    if process.returncode is None:
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
    if sys.platform != "win32":  # the group also holds those whose parent has gone
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()


def ending(status: int) -> str:
    """How a process ended, in words."""
    with contextlib.suppress(ValueError):
        if status < 0:
            return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"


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
