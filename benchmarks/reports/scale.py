"""A report on a million results beside one on ten thousand, and what it does to Tell.

python -m benchmarks reports scale [--solvers NAME ...] [--results N] [--folder PATH]
"""

import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean, median, quantiles
from typing import Any

import meshpoll
from benchmarks.runs import table
from benchmarks.service.scale import Worker, measured_rows
from benchmarks.serving import bowl_spec, server

FEW = 10_000
_REPEATS = 5
_QUIET_CALLS = 2000
_REPORT = [sys.executable, "-m", "meshpoll", "report", "bowl", "--output"]


def command_seconds(store: Path) -> float:
    began = time.perf_counter()
    command = [*_REPORT, store.with_suffix(".html"), "--store", store]
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - began


def own_seconds(store: Path) -> float:
    """Without the start of Python, which would flatter the ratio. The ledger is read anew."""
    with meshpoll.open_store(store) as client:
        study, began = client.study("bowl"), time.perf_counter()
        study.report(store.with_suffix(".html"))
        return time.perf_counter() - began


def tells(store: Path, spec: dict[str, Any]) -> tuple[list[float], list[float]]:
    """Each call's seconds: in quiet, and while a server that has just started makes a report."""
    with server(store) as running:
        (worker := Worker(running.address, spec)).call()
        quiet, busy = [worker.call() for _ in range(_QUIET_CALLS)], []
        command = [*_REPORT, str(store.with_suffix(".html")), "--server", running.address]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as reporting:
            while reporting.poll() is None:
                busy.append(worker.call())
        assert reporting.returncode == 0
        worker.leave()
    return quiet, busy


def measure(solver: str, results: int, folder: Path) -> list[str]:
    stores = {FEW: folder / "few.db", results: folder / "many.db"}
    specs = {n: bowl_spec("bowl", n * 3 // 2, solver={"name": solver}) for n in stores}
    for count, store in stores.items():
        with server(store) as running:
            (worker := Worker(running.address, specs[count])).fill(count)
            worker.leave()
    row = [solver]
    for seconds in (command_seconds, own_seconds):
        pairs = [[*map(seconds, stores.values())] for _ in range(_REPEATS)]
        few, many = map(median, zip(*pairs, strict=True))
        row.append(f"{many / few:.1f} (of {few:.1f} s)")
    row.append(f"{stores[results].with_suffix('.html').stat().st_size / 1e6:.1f} MB")
    quiet, busy = tells(stores[results], specs[results])
    for figure in (median, fmean, lambda times: quantiles(times, n=100)[-1], max):
        row.append(f"{1000 * figure(busy):.1f} ({1000 * figure(quiet):.1f})")
    return row


def main() -> None:
    rows = measured_rows(__doc__, measure)
    heading = ["solver", "the command, over that at 10,000", "without its start", "size"]
    heading += ["Tell's median during it (and in quiet), ms", "mean", "99th percentile", "longest"]
    print(table(heading, rows))


if __name__ == "__main__":
    main()
