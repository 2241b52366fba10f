"""A simulator that is started once for each replication, or for each batch of them."""

import json
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from meshpoll.display.terminal import log
from meshpoll.outcomes import Failure, Sample
from meshpoll.placeholders import Template
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.simulators.arguments import Arguments
from meshpoll.simulators.folders import Folders
from meshpoll.simulators.processes import Processes, Timeout, tail
from meshpoll.simulators.reading import Reading
from meshpoll.simulators.watchdog import kill_tree
from meshpoll.workers.batches import Samples, Seeds, for_each, seed_entry, seed_list
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import LARGEST_RESPONSE, LONGEST_FAILURE

_QUOTED = 1000  # bytes of output in a failure
_TRY_AGAIN = 75  # EX_TEMPFAIL
_FIRST_WAIT, _LONGEST_WAIT = 0.1, 60  # seconds between tries
_NOTICEABLE = 3  # seconds


@dataclass(frozen=True)
class Recipe:
    """How to run one call. All workers share it."""

    arguments: Arguments
    input: Template | None  # the text of {input_file}
    folders: Folders | None  # None if no file is involved
    spec_folder: Path
    directory: Path | None  # where the command runs; None for the replication's folder
    reading: Reading
    responses: Responses
    timeout: float | None  # for each seed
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

    def __call__(self, point: Point, seeds: Seeds) -> Samples:
        self._processes.begin_call()
        wait, retries = 0 if self._waited_in_vain else _FIRST_WAIT, self._recipe.retries
        for tried in range(retries + 1):
            outcome = self._attempt(point, seeds, last=tried == retries)
            if not isinstance(outcome, _PutOff):
                self._waited_in_vain = False
                return outcome
            if wait > _NOTICEABLE and tried < retries:
                log.warning("Trying again in %d s, since %s", round(wait), outcome.reason)
            if tried < retries and self._processes.cancelled.wait(wait):
                return outcome
            wait = min(2 * wait, _LONGEST_WAIT)
        assert isinstance(outcome, Failure)
        self._waited_in_vain = True
        return Failure(f"after {retries} more tries (simulator.retries), {outcome.reason}")

    def cancel_call(self) -> None:
        self._processes.cancel()

    def close(self) -> None:
        self._processes.close()

    def _attempt(self, point: Point, seeds: Seeds, last: bool) -> Samples:
        recipe = self._recipe
        if recipe.folders is None:
            return self._run(point | seed_entry(seeds), seeds, None)
        folder = None
        outcome: Samples = []
        try:
            folder = recipe.folders.create(seed_list(seeds)[0])
            outcome = self._run(self._prepare(recipe.folders, folder, point, seeds), seeds, folder)
        except (OSError, UnicodeError) as error:
            outcome = Failure(f"the replication's files could not be made or read: {error}.")
        finally:
            # A run that is put off, or killed because it is no longer wanted, has not failed.
            failed = any(isinstance(sample, Failure) for sample in for_each(outcome, seeds))
            failed &= not self._processes.cancelled.is_set()
            failed &= last or not isinstance(outcome, _PutOff)
            where = recipe.folders.leave(folder, failed) if folder else ""
        return _mapped(lambda sample: _placed(sample, where), outcome)

    def _prepare(
        self, folders: Folders, folder: Path, point: Point, seeds: Seeds
    ) -> dict[str, object]:
        """Writes the call's files, and returns its placeholders' values."""
        paths = {
            "spec_dir": self._recipe.spec_folder,
            "run_dir": folder,
            "point_file": folder / "meshpoll-point.json",
            "input_file": folder / "meshpoll.input",
        }
        values = {**point, **seed_entry(seeds), **{name: str(path) for name, path in paths.items()}}
        folders.fill(folder, values)
        paths["point_file"].write_text(json.dumps(point), "utf-8")
        if self._recipe.input:
            paths["input_file"].write_text(self._recipe.input.filled(values), "utf-8")
        return values

    def _run(self, values: Mapping[str, object], seeds: Seeds, folder: Path | None) -> Samples:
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
            if problem := self._wait(process, seeds):
                said = _said(tail(stderr, _QUOTED)) or tail(stdout, _QUOTED)
                kind = _PutOff if process.returncode == _TRY_AGAIN else Failure
                return kind(f"the command {problem}. {said}".strip())
            try:
                found = recipe.reading.read(stdout, folder, before, seeds, self._processes.observer)
            except InputError as error:
                return Failure(f"{error} {_said(tail(stderr, _QUOTED))}".strip())
            return _mapped(lambda sample: finite(sample, recipe.responses), found)

    def _wait(self, process: "subprocess.Popen[bytes]", seeds: Seeds) -> str:
        """What went wrong, if anything."""
        late, timeout = threading.Event(), Timeout(self._recipe.timeout, len(seed_list(seeds)))

        def time_out() -> None:
            late.set()
            kill_tree(process.pid)

        timer = threading.Timer(timeout.seconds or 0, time_out)
        if timeout.seconds:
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
            return f"was stopped at its timeout of {timeout}"
        return self._processes.ending(status) if status else ""


def _mapped(change: Callable[[Sample], Sample], samples: Samples) -> Samples:
    return [*map(change, samples)] if isinstance(samples, list) else change(samples)


def _placed(sample: Sample, where: str) -> Sample:
    if isinstance(sample, Failure) and where:
        return type(sample)(f"{sample.reason[: LONGEST_FAILURE - len(where) - 1]}\n{where}")
    return sample


def _said(error_output: str) -> str:
    return f"On standard error: {error_output}" if error_output else ""


def _output(folder: Path | None, stream: str) -> IO[bytes]:
    return (folder / f"meshpoll-{stream}.txt").open("w+b") if folder else tempfile.TemporaryFile()


def finite(outcome: Sample, responses: Responses) -> Sample:
    """The server would fail these too, but by then the folder would be gone."""
    if isinstance(outcome, dict):
        for name in responses.names:
            if not abs(outcome[name]) <= LARGEST_RESPONSE:
                return Failure(f"{name} is {outcome[name]}, which is not a usable number.")
    return outcome
