"""How long one study's large import, or its many candidates, hold up the calls of another.

python -m benchmarks service stalls [--size N] [--folder PATH] [--postgresql URL]
                                    [--only {import,candidates}]

A worker in a process of its own tells and asks single replications of a small study throughout.
Each row has its longest call while the large study did one thing. Every imported row is of another
point, which is the worst case. The last column is the most processor time that the server used
during one call, which other programs on the machine disturb far less.
"""

import argparse
import multiprocessing
import random
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import Any

import psutil

import meshpoll
from benchmarks.runs import table
from benchmarks.service.rate import RINOTT
from benchmarks.service.scale import Worker
from benchmarks.serving import bowl_spec, noisy_bowl, server, told

_PAUSE = 0.005  # seconds between the small study's calls, so that it leaves a core to the large
_BATCH = 5000  # replications in a call of the large study


def _probe(address: str, pid: int, pipe: Connection) -> None:
    """At each word from the pipe, it sends each new call's seconds, and the server's in it."""
    worker = Worker(address, bowl_spec(uuid.uuid4().hex, 10**7, solver=RINOTT))
    worker.fill(2000)  # past its own solver's first step, which loads a library
    process, calls = psutil.Process(pid), []
    while True:
        used = sum(process.cpu_times()[:2])
        calls.append((worker.call(), sum(process.cpu_times()[:2]) - used))
        if pipe.poll(_PAUSE):
            if not pipe.recv():
                return worker.leave()
            pipe.send(calls)
            calls = []


class Watched:
    def __init__(self, client: meshpoll.Client, pipe: Connection, rows: list[list[str]]) -> None:
        self.client, self._pipe, self._rows = client, pipe, rows

    @contextmanager
    def during(self, name: str) -> Iterator[None]:
        self._calls()
        began = time.perf_counter()
        yield
        seconds = time.perf_counter() - began
        waits, used = zip(*self._calls(), strict=True)
        figures = (f"{1000 * figure:,.0f}" for figure in (median(waits), max(waits), max(used)))
        self._rows.append([name, f"{seconds:.1f}", *figures])

    def _calls(self) -> list[tuple[float, float]]:
        self._pipe.send(True)
        return list(self._pipe.recv())


@contextmanager
def watched(store: object, rows: list[list[str]]) -> Iterator[Watched]:
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    with server(store) as running, meshpoll.connect(running.address) as client:
        arguments = running.address, running.process.pid, theirs
        (probe := spawn.Process(target=_probe, args=arguments)).start()
        theirs.close()
        try:
            yield Watched(client, ours, rows)
        finally:
            ours.send(False)
            probe.join()


def work(client: meshpoll.Client, name: str, results: float) -> None:
    """Until it has told so many and has been given more, which it hands back, or to the end."""
    tasks: Any = []
    while True:
        request = told(name, tasks, _BATCH, wait=60)
        request.ask.max_tasks = request.ask.max_total_replications = _BATCH
        reply = client.transport.call("Tell", request, wait=600)
        tasks, results = reply.tasks, results - reply.accepted
        if reply.state != "running" or (tasks and results <= 0):
            break
    assert reply.state != "paused"
    request = told(name, [], 1)
    request.ClearField("ask")
    request.release.extend(task.id for task in tasks)
    client.transport.call("Tell", request)


def points(count: int) -> list[dict[str, float]]:
    draw = random.Random(1).uniform
    return [{f"x{n}": round(draw(-5, 5), 6) for n in range(4)} for _ in range(count)]


def importing(store: object, folder: Path, size: int, rows: list[list[str]]) -> None:
    lines = (
        ",".join(map(str, [*point.values(), seed, noisy_bowl(point, seed)]))
        for seed, point in enumerate(points(size))
    )
    (file := folder / "runs.csv").write_text("\n".join(["x0,x1,x2,x3,seed,f", *lines]))
    name = uuid.uuid4().hex
    with watched(store, rows) as at:
        with at.during("nothing"):
            time.sleep(2)
        study = at.client.create_study(bowl_spec(name, 1000))
        with at.during("an import"):
            assert study.import_results(file).accepted == size
        with at.during("the search that begins from it"):
            work(at.client, name, 20)
        with at.during("the same import again"):
            assert study.import_results(file).duplicates == size
    with watched(store, rows) as at:
        with at.during("loading that study after a restart"):
            work(at.client, name, 0)
        with at.during("deleting it"):
            at.client.study(name).delete()


def selecting(store: object, folder: Path, size: int, rows: list[list[str]]) -> None:
    name = uuid.uuid4().hex
    spec = bowl_spec(name, size * 5 // 2, candidates=points(size), solver={"name": "select"})
    with watched(store, rows) as at:
        with at.during("creating a study of candidates"):
            study = at.client.create_study(spec)
        with at.during("the first half of its run"):
            work(at.client, name, size)
        with at.during("its status, and the list of studies"):
            study.result()
            at.client.studies()
    with watched(store, rows) as at:
        with at.during("loading it after a restart"):
            study = at.client.create_study(spec)
            work(at.client, name, 0)
        with at.during("the rest of its run"):
            work(at.client, name, float("inf"))
        with at.during("its result"):
            assert study.result().state == "finished"
        with at.during("deleting it"):
            study.delete()


def main() -> None:
    parts: dict[str, Callable[..., None]] = {"import": importing, "candidates": selecting}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=100_000, help="rows, and candidates")
    parser.add_argument("--folder", default=".", help="on the disk to measure")
    parser.add_argument("--postgresql", metavar="URL", help="a database to use in place of a file")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    rows: list[list[str]] = []
    for name in [options.only] if options.only else parts:
        with tempfile.TemporaryDirectory(dir=options.folder) as made:
            folder = Path(made).resolve()
            parts[name](options.postgresql or folder / "store.db", folder, options.size, rows)
    heading = ["during", "its seconds", "another study's call, ms: median", "longest", "processor"]
    print(table(heading, rows))


if __name__ == "__main__":
    main()
