"""A simulator that stays running: a line of JSON in, and a line of result out."""

import contextlib
import json
import queue
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from functools import cache
from typing import IO

from meshpoll.display.digits import number_text
from meshpoll.display.terminal import log
from meshpoll.files.text import decoded
from meshpoll.outcomes import Failure, UnusableSimulatorError
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.simulators.batch_output import read_batch_line
from meshpoll.simulators.output import read_result, too_long
from meshpoll.simulators.processes import Processes, Timeout, tail
from meshpoll.simulators.watchdog import kill_tree
from meshpoll.workers.batches import Samples, Seeds, seed_entry, seed_list
from meshpoll_proto.errors import InputError

_LONGEST_ANSWER = 2**24  # bytes, with room for a batch
_MOST_ERROR_OUTPUT = 2**20  # bytes that are kept
_QUOTED = 1000  # bytes of standard error in a failure
_ECHO_SECONDS = 0.1
_GRACE_SECONDS = 2  # to exit once its input has ended
_DOUBT_SECONDS = 15  # without a first answer, before the likely cause is named
_FLUSH = "A persistent command must read one line at a time, and flush each answer."


class Persistent:
    """After anything unexpected the process is replaced, so no answer meets the wrong question."""

    def __init__(
        self,
        arguments: Sequence[str],
        processes: Processes,
        timeout: float | None,
        responses: Responses,
        greets: bool = False,
    ) -> None:
        self._arguments = arguments
        self._timeout = timeout
        self._responses = responses
        self._greets = greets  # it prints "ready" when it has loaded, or else why it cannot
        self._processes = processes
        self._running: _Process | None = None
        self._busy = False

    def start(self) -> "_Process":
        """Raises InputError if the simulator does not start."""
        if self._running is None:
            try:
                self._running = _Process(self._processes, self._arguments, self._greets)
            except (OSError, ValueError) as error:
                raise InputError(f"the simulator could not be started: {error}") from None
            if self._greets and (greeting := self._running.line(Timeout())) != "ready":
                raise InputError(greeting)
        return self._running

    def __call__(self, point: Point, seeds: Seeds) -> Samples:
        self._busy = True
        if self._processes.begin_call():  # it may have been killed just after its answer
            self._discard()
        question = json.dumps({"point": point, **seed_entry(seeds)})
        try:
            line = self.start().exchange(question, Timeout(self._timeout, len(seed_list(seeds))))
            if isinstance(seeds, list):
                outcome = read_batch_line(line, len(seeds), self._responses)
            else:
                outcome = read_result(line, self._responses)
            if not self._greets:
                self.start().expect_silence()
        except BaseException as error:
            self._discard()
            if isinstance(error, UnusableSimulatorError) or not isinstance(error, InputError):
                raise
            outcome = Failure(str(error))
        finally:
            self._busy = False
        return outcome

    def cancel_call(self) -> None:
        self._processes.cancel()

    def _discard(self) -> None:
        if self._running:
            self._running.end(0)
        self._running = None

    def close(self) -> None:
        if (running := self._running) and not self._busy:
            running.end(_GRACE_SECONDS)
        self._processes.close()


class _Process:
    def __init__(self, processes: Processes, arguments: Sequence[str], ours: bool) -> None:
        self._errors: IO[bytes] = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._processes = processes
        self._process = processes.start(arguments, subprocess.PIPE, subprocess.PIPE, self._errors)
        self._lines: queue.SimpleQueue[str | InputError | None] = queue.SimpleQueue()
        self._unheard = True
        self._ours = ours  # so it is known to loop and to flush
        threading.Thread(target=self._read, daemon=True).start()

    def exchange(self, question: str, timeout: Timeout) -> str:
        if not self._unheard:
            self.expect_silence()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # it has ended, as reading will show
            self._process.stdin.write(question.encode() + b"\n")
            self._process.stdin.flush()
        answer = self.line(timeout)
        if self._errors.tell() > _MOST_ERROR_OUTPUT:  # or a talkative simulator fills the disk
            self._errors.truncate(self._errors.seek(0))
        return answer

    def expect_silence(self) -> None:
        """A second line would pass for the next answer. After the first answer, wait for one."""
        patience, self._unheard = _ECHO_SECONDS * self._unheard, False
        with contextlib.suppress(queue.Empty):
            if (line := self._lines.get(timeout=patience)) is None:
                self._lines.put(None)
            else:
                raise UnusableSimulatorError(
                    f"the simulator printed a line that answers nothing: {line!r:.300}. Print one "
                    "line for each that it reads, and all else to standard error. For several "
                    "replications in one answer, set batch = true."
                )

    def line(self, timeout: Timeout) -> str:
        began = time.monotonic()
        deadline = began + (timeout.seconds or float("inf"))
        problem = f"gave no answer within its timeout of {timeout}"
        unproven = self._unheard and not self._ours
        advice = _FLUSH * unproven
        while (left := deadline - time.monotonic()) > 0:
            try:
                if isinstance(line := self._lines.get(timeout=min(left, 1)), InputError):
                    raise line
                if line is not None:
                    return line
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(_GRACE_SECONDS)
            except queue.Empty:
                if self._process.poll() is None:  # else a child of its own holds the pipe open
                    if unproven and time.monotonic() - began > _DOUBT_SECONDS:
                        _warn_once()
                    continue
            status = self._process.returncode
            problem = "closed its output" if status is None else self._processes.ending(status)
            ended_early = status == 0 and not self._ours
            advice = "A persistent command must answer until its input ends." * ended_early
            break
        said = tail(self._errors, _QUOTED)
        parts = (f"the simulator {problem}.", advice, said and f"On standard error: {said}")
        raise InputError(" ".join(filter(None, parts)))

    def end(self, grace: float) -> None:
        assert self._process.stdin is not None
        if not grace:
            kill_tree(self._process.pid)
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(grace or None)
        except subprocess.TimeoutExpired:
            self.end(0)
        self._processes.ended()
        self._errors.close()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            while line := pipe.readline(_LONGEST_ANSWER + 1):
                if len(line) > _LONGEST_ANSWER:  # neither of its parts may pass for an answer
                    self._lines.put(too_long(_LONGEST_ANSWER))
                    break
                if text := decoded(line).strip():
                    self._lines.put(text)
        self._lines.put(None)


@cache
def _warn_once() -> None:
    log.warning(
        "The simulator has not answered in %s s. If it is only slow, all is well. %s",
        number_text(_DOUBT_SECONDS),
        _FLUSH,
    )
