"""A simulator that is started once for each replication."""

import json
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from meshpoll.outcomes import Failure, Outcome
from meshpoll.records import Point
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.output import read_result
from meshpoll.simulators.processes import Processes, ending, tail
from meshpoll.simulators.watchdog import kill_tree
from meshpoll_proto.errors import InputError

_LONGEST_LINE = 2**20  # bytes
_QUOTED = 1000  # bytes of output in a failure


class Command:
    def __init__(
        self,
        arguments: Arguments,
        processes: Processes,
        timeout: float | None,
        responses: Sequence[str],
    ) -> None:
        self._arguments = arguments
        self._timeout = timeout
        self._responses = responses
        self._processes = processes

    def __call__(self, point: Point, seed: int) -> Outcome:
        with ExitStack() as stack:
            values = {**point, "seed": seed}
            if "point_file" in self._arguments.used:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="meshpoll-"))
                Path(folder, "point.json").write_text(json.dumps(point), "utf-8")
                values["point_file"] = str(Path(folder, "point.json"))
            # Files, unlike pipes, take any amount of output and do not wait for a stray child.
            stdout, stderr = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            try:
                arguments = self._arguments.filled(values)
                process = self._processes.start(arguments, subprocess.DEVNULL, stdout, stderr)
            except (OSError, ValueError) as error:
                return Failure(f"the command could not be started: {error}")
            problem = self._wait(process)
            if not problem and (printed := tail(stdout, _LONGEST_LINE)):
                try:
                    return read_result(printed.rpartition("\n")[2], self._responses)
                except InputError as error:
                    return Failure(f"{error} {_said(tail(stderr, _QUOTED))}".strip())
            said = _said(tail(stderr, _QUOTED)) or tail(stdout, _QUOTED)
            return Failure(f"the command {problem or 'printed no result'}. {said}".strip())

    def close(self) -> None:
        self._processes.close()

    def _wait(self, process: "subprocess.Popen[bytes]") -> str:
        """What went wrong, if anything."""
        late = threading.Event()

        def time_out() -> None:
            late.set()
            kill_tree(process.pid)

        timer = threading.Timer(self._timeout or 0, time_out)
        if self._timeout:
            timer.start()
        try:
            status = process.wait()
        except BaseException:
            kill_tree(process.pid)
            raise
        finally:
            timer.cancel()
            self._processes.ended()
        if late.is_set():
            timer.join()
            return f"was stopped at its timeout of {self._timeout:g} s"
        return ending(status) if status else ""


def _said(error_output: str) -> str:
    return f"On standard error: {error_output}" if error_output else ""
