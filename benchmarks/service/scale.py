"""A study of a million results beside one of a thousand: calls, a restart, and memory.

python -m benchmarks service scale [--solvers NAME ...] [--results N] [--folder PATH]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, median
from typing import Any

import meshpoll
from benchmarks.runs import table
from benchmarks.serving import bowl_spec, server, told

FEW = 1000
_TURNS, _CALLS = 10, 100  # the two servers take turns, of so many calls
_RESTARTS = 3


class Worker:
    def __init__(self, address: str, spec: dict[str, Any]) -> None:
        self._client = meshpoll.connect(address)
        self._study = self._client.create_study(spec)
        self._tasks: list[Any] = []
        self.results = 0

    def call(self, total: int = 1) -> float:
        """Tell what it has and ask for more. Returns the seconds that the call took."""
        request = told(self._study.name, self._tasks, total, wait=60)
        request.ask.max_tasks = request.ask.max_total_replications = total
        began = time.perf_counter()
        reply = self._client.transport.call("Tell", request)
        self._tasks, self.results = reply.tasks, self.results + reply.accepted
        assert reply.tasks
        return time.perf_counter() - began

    def fill(self, results: int) -> None:
        while self.results < results:
            self.call(min(results // 10, 5000))
        self.call()

    def leave(self) -> None:
        request = told(self._study.name, [], 1)
        request.ClearField("ask")
        request.release.extend(task.id for task in self._tasks)
        self._client.transport.call("Tell", request)
        assert not self._study.result().message  # which would say that a replay had failed
        self._client.close()


def start(store: Path, spec: dict[str, Any]) -> tuple[float, int]:
    """The seconds from launching a server to holding a task, and the server's memory then."""
    began = time.perf_counter()
    with server(store) as running:
        (worker := Worker(running.address, spec)).call()
        seconds = time.perf_counter() - began
        worker.leave()
        return seconds, running.process.memory_info().rss


def measure(solver: str, results: int, folder: Path) -> list[str]:
    spec = bowl_spec("bowl", results * 3 // 2, solver={"name": solver})
    with server(folder / "few.db") as one, server(folder / "many.db") as other:
        workers = Worker(one.address, spec), Worker(other.address, spec)
        for worker, count in zip(workers, (FEW, results), strict=True):
            worker.fill(count)
        times: tuple[list[float], list[float]] = ([], [])
        for _ in range(_TURNS):
            for worker, own in zip(workers, times, strict=True):
                own += [worker.call() for _ in range(_CALLS)]
        running = other.process.memory_info().rss - one.process.memory_info().rss
        for worker in workers:
            worker.leave()
    starts = [
        (*start(folder / f"empty{n}.db", spec), *start(folder / "many.db", spec))
        for n in range(_RESTARTS)
    ]
    empty, base, full, loaded = map(median, zip(*starts, strict=True))
    return [
        solver,
        f"{median(times[1]) / median(times[0]):.2f} (of {1000 * median(times[0]):.2f} ms)",
        f"{fmean(times[1]) / fmean(times[0]):.2f}",
        f"{full / empty:.1f} (of {empty:.1f} s)",
        f"{running / results:.0f}, {(loaded - base) / results:.0f}",
        f"{(folder / 'many.db').stat().st_size / results:.0f}",
    ]


def scale_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--solvers", nargs="+", default=["auto", "mgps"])
    parser.add_argument("--results", type=int, default=10**6)
    parser.add_argument("--folder", default=".", help="on the disk to measure")
    return parser


def measured_rows(
    options: argparse.Namespace, row: Callable[[str, int, Path], list[str]]
) -> list[list[str]]:
    """One for each solver that the command line names, each measured in a folder of its own."""
    rows = []
    for solver in options.solvers:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            rows.append(row(solver, options.results, Path(folder)))
    return rows


def main() -> None:
    rows = measured_rows(scale_parser(__doc__).parse_args(), measure)
    heading = ["solver", "a call's median, over that at 1,000", "its mean, likewise"]
    heading += ["a restart, over an empty start", "bytes a result: running, restarted", "on disk"]
    print(table(heading, rows))


if __name__ == "__main__":
    main()
