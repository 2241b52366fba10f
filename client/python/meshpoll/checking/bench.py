"""Runs replications, and records what was run and how long it took."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from meshpoll.checking.report import Extracted, Run
from meshpoll.outcomes import Failure, responses_of
from meshpoll.records import Point
from meshpoll.responses import Responses
from meshpoll.simulators.command import finite
from meshpoll.simulators.table import Plan, open_planned
from meshpoll.spec_file import SpecFile
from meshpoll.workers.batches import AnySimulate, Seeds, for_each


class Bench:
    def __init__(self, plan: Plan, file: SpecFile) -> None:
        self._plan, self._file = plan, file
        self._command: list[str] | None = None
        self._directory: str | None = None
        self._simulate: AnySimulate | None = None
        self._result_lines = 1
        self._extracted: dict[str, Extracted] = {}
        self.batch = file.batch
        self.runs: list[Run] = []

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Raises InputError if a Python function cannot be loaded."""
        observer = None if self._plan.kind == "python" else self
        with (
            ThreadPoolExecutor(1) as aside,
            open_planned(self._plan, self._file, 1, observer) as (simulate,),
        ):
            # In the main thread, Ctrl-C could come while a process starts, and leave it running.
            self._simulate = lambda point, seeds: aside.submit(simulate, point, seeds).result()
            yield

    def run(self, point: Point, seed: int) -> Run:
        return self.call(point, [seed])[0]

    def call(self, point: Point, seeds: list[int]) -> list[Run]:
        """Only a simulator with `batch` takes several seeds."""
        assert self._simulate is not None
        given: Seeds = seeds if self.batch else seeds[0]
        self._result_lines, self._extracted = 1, {}
        responses, began = Responses.of(self._file.spec), time.perf_counter()
        samples = for_each(self._simulate(point, given), given)
        seconds = (time.perf_counter() - began) / len(seeds)
        how = (self._command, self._directory, len(seeds), self._result_lines, self._extracted)
        for seed, sample in zip(seeds, samples, strict=True):
            outcome = finite(responses_of(sample, responses), responses)
            failure = outcome.reason if isinstance(outcome, Failure) else None
            values = None if isinstance(outcome, Failure) else outcome
            self.runs.append(Run(point, seed, seconds, values, failure, *how))
        return self.runs[-len(seeds) :]

    def usual_seconds(self) -> float:
        """Without the first run where there are others, as it pays for starting and cold caches.

        Once there has been a call with several seeds, that alone counts.
        """
        if self.runs[-1].call_size > 1:
            return self.runs[-1].seconds
        worked = [run.seconds for run in self.runs if run.responses]
        times = worked[1:] or worked or [run.seconds for run in self.runs]
        return sum(times) / len(times)

    def started(self, arguments: Sequence[str], directory: Path) -> None:
        self._command, self._directory = list(arguments), str(directory)

    def printed(self, results: int) -> None:
        self._result_lines = results

    def matched(self, response: str, count: int, line: str) -> None:
        self._extracted[response] = Extracted(count, line)
