"""A simulator that is started once for each replication."""

import json
import logging
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from meshpoll.display.digits import number_text
from meshpoll.outcomes import Failure, Outcome
from meshpoll.placeholders import Template
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.folders import Folders
from meshpoll.simulators.processes import Processes, tail
from meshpoll.simulators.reading import Reading
from meshpoll.simulators.watchdog import kill_tree
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import LARGEST_RESPONSE, LONGEST_FAILURE

_QUOTED = 1000  # bytes of output in a failure
_TRY_AGAIN = 75  # EX_TEMPFAIL
_FIRST_WAIT, _LONGEST_WAIT = 0.1, 60  # seconds between tries
_NOTICEABLE = 3  # seconds

_log = logging.getLogger("meshpoll.worker")


@dataclass(frozen=True)
class Recipe:
    """How to run one replication. All workers share it."""

    arguments: Arguments
    input: Template | None  # the text of {input_file}
    folders: Folders | None  # None if no file is involved
    spec_folder: Path
    directory: Path | None  # where the command runs; None for the replication's folder
    reading: Reading
    responses: Responses
    timeout: float | None
    retries: int
    used: Set[str]  # the placeholders in the command and in all its files
    doubts: Sequence[str]  # what is allowed, but looks like a mistake


class _PutOff(Failure):
    """The command asked to be tried again."""


class Command:
    def __init__(self, recipe: Recipe, processes: Processes) -> None:
        self._recipe = recipe
        self._processes = processes
        self._waited_in_vain = False  # then no time is spent waiting, so the study soon pauses

    def __call__(self, point: Point, seed: int) -> Outcome:
        wait, retries = 0 if self._waited_in_vain else _FIRST_WAIT, self._recipe.retries
        for tried in range(retries + 1):
            outcome = self._attempt(point, seed, last=tried == retries)
            if not isinstance(outcome, _PutOff):
                self._waited_in_vain = False
                return outcome
            if wait > _NOTICEABLE and tried < retries:
                _log.warning("Trying again in %d s, since %s", round(wait), outcome.reason)
            if tried == retries or self._processes.closed.wait(wait):
                break
            wait = min(2 * wait, _LONGEST_WAIT)
        assert isinstance(outcome, Failure)
        self._waited_in_vain = True
        return Failure(f"after {retries} more tries (simulator.retries), {outcome.reason}")

    def close(self) -> None:
        self._processes.close()

    def _attempt(self, point: Point, seed: int, last: bool) -> dict[str, float] | Failure:
        recipe = self._recipe
        if recipe.folders is None:
            return self._run({**point, "seed": seed}, None)
        folder, outcome = None, None
        try:
            folder = recipe.folders.create(seed)
            outcome = self._run(self._prepare(recipe.folders, folder, point, seed), folder)
        except (OSError, UnicodeError) as error:
            outcome = Failure(f"the replication's files could not be made or read: {error}.")
        finally:
            # A run that is put off, or killed because the worker is stopping, has not failed.
            failed = isinstance(outcome, Failure) and not self._processes.closed.is_set()
            failed &= last or not isinstance(outcome, _PutOff)
            where = recipe.folders.leave(folder, failed) if folder else ""
        if isinstance(outcome, Failure) and where:
            return type(outcome)(f"{outcome.reason[: LONGEST_FAILURE - len(where) - 1]}\n{where}")
        return outcome

    def _prepare(
        self, folders: Folders, folder: Path, point: Point, seed: int
    ) -> dict[str, object]:
        """Writes the replication's files, and returns its placeholders' values."""
        paths = {
            "spec_dir": self._recipe.spec_folder,
            "run_dir": folder,
            "point_file": folder / "meshpoll-point.json",
            "input_file": folder / "meshpoll.input",
        }
        values = {**point, "seed": seed, **{name: str(path) for name, path in paths.items()}}
        folders.fill(folder, values)
        paths["point_file"].write_text(json.dumps(point), "utf-8")
        if self._recipe.input:
            paths["input_file"].write_text(self._recipe.input.filled(values), "utf-8")
        return values

    def _run(self, values: Mapping[str, object], folder: Path | None) -> dict[str, float] | Failure:
        recipe, before = self._recipe, self._recipe.reading.present(folder)
        # Files, unlike pipes, take any amount of output and do not wait for a stray child.
        with _output(folder, "stdout") as stdout, _output(folder, "stderr") as stderr:
            try:
                arguments = recipe.arguments.filled(values, folder)
                process = self._processes.start(
                    arguments, subprocess.DEVNULL, stdout, stderr, recipe.directory or folder
                )
            except (OSError, ValueError) as error:
                return Failure(f"the command could not be started: {error}")
            if problem := self._wait(process):
                said = _said(tail(stderr, _QUOTED)) or tail(stdout, _QUOTED)
                kind = _PutOff if process.returncode == _TRY_AGAIN else Failure
                return kind(f"the command {problem}. {said}".strip())
            try:
                return finite(recipe.reading.read(stdout, folder, before), recipe.responses)
            except InputError as error:
                return Failure(f"{error} {_said(tail(stderr, _QUOTED))}".strip())

    def _wait(self, process: "subprocess.Popen[bytes]") -> str:
        """What went wrong, if anything."""
        late = threading.Event()

        def time_out() -> None:
            late.set()
            kill_tree(process.pid)

        timer = threading.Timer(self._recipe.timeout or 0, time_out)
        if self._recipe.timeout:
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
            return f"was stopped at its timeout of {number_text(self._recipe.timeout or 0)} s"
        return self._processes.ending(status) if status else ""


def _said(error_output: str) -> str:
    return f"On standard error: {error_output}" if error_output else ""


def _output(folder: Path | None, stream: str) -> IO[bytes]:
    return (folder / f"meshpoll-{stream}.txt").open("w+b") if folder else tempfile.TemporaryFile()


def finite(outcome: dict[str, float] | Failure, responses: Responses) -> dict[str, float] | Failure:
    """The server would fail these too, but by then the folder would be gone."""
    if isinstance(outcome, dict):
        for name in responses.names:
            if not abs(outcome[name]) <= LARGEST_RESPONSE:
                return Failure(f"{name} is {outcome[name]}, which is not a usable number.")
    return outcome
