"""Runs single replications, and records what was run and how long it took."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from meshpoll.checking.report import Run
from meshpoll.outcomes import Failure, Simulate, responses_of
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.simulators.command import finite
from meshpoll.simulators.table import Plan, open_planned
from meshpoll.spec_file import SpecFile


class Bench:
    def __init__(self, plan: Plan, file: SpecFile) -> None:
        self._plan, self._file = plan, file
        self._command: list[str] | None = None
        self._directory: str | None = None
        self._simulate: Simulate | None = None
        self.runs: list[Run] = []

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Raises InputError if a Python function cannot be loaded."""
        on_start = None if self._plan.kind == "python" else self._started
        with (
            ThreadPoolExecutor(1) as aside,
            open_planned(self._plan, self._file, 1, on_start) as (simulate,),
        ):
            # In the main thread, Ctrl-C could come while a process starts, and leave it running.
            self._simulate = lambda point, seed: aside.submit(simulate, point, seed).result()
            yield

    def run(self, point: Point, seed: int) -> Run:
        assert self._simulate is not None
        responses, began = Responses.of(self._file.spec), time.perf_counter()
        outcome = finite(responses_of(self._simulate(point, seed), responses), responses)
        seconds = time.perf_counter() - began
        failure = outcome.reason if isinstance(outcome, Failure) else None
        values = None if isinstance(outcome, Failure) else outcome
        run = Run(point, seed, seconds, values, failure, self._command, self._directory)
        self.runs.append(run)
        return run

    def usual_seconds(self) -> float:
        """Without the first run where there are others, as it pays for starting and cold caches."""
        worked = [run.seconds for run in self.runs if run.responses]
        times = worked[1:] or worked or [run.seconds for run in self.runs]
        return sum(times) / len(times)

    def _started(self, arguments: Sequence[str], directory: Path) -> None:
        self._command, self._directory = list(arguments), str(directory)
