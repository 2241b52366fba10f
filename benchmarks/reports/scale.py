"""A report on a million results beside one on ten thousand, and what it does to Tell.

python -m benchmarks reports scale [--solvers NAME ...] [--results N] [--folder PATH]
                                   [--only {ledger,constraints}]

A second table has a report on ten variables with 100 linear constraints, beside one with none.
"""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median, quantiles
from typing import Any

import meshpoll
from benchmarks.runs import table
from benchmarks.service.scale import Worker, measured_rows, scale_parser
from benchmarks.serving import bowl_spec, noisy_bowl, server

FEW = 10_000
_REPEATS = 5
_QUIET_CALLS = 2000
_VARIABLES, _CONSTRAINTS, _BUDGET = 10, 100, 4000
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


def linear_constraints(count: int) -> list[str]:
    """Each names every variable. The start meets them all, and many cut the bowl's bottom off."""
    draw, found = random.Random(1).uniform, []
    for _ in range(count):
        weights = [round(draw(-1, 1), 3) for _ in range(_VARIABLES)]
        terms = " + ".join(f"{weight} * x{n}" for n, weight in enumerate(weights))
        found.append(f"{terms} <= {max(-4 * sum(weights), 0) + draw(0.5, 4):.3f}")
    return found


def measure_constrained(count: int, folder: Path) -> list[str]:
    store = folder / f"{count}.db"
    spec = bowl_spec("bowl", _BUDGET, _VARIABLES, constraints=linear_constraints(count))
    meshpoll.optimize(spec, noisy_bowl, store=store)
    with meshpoll.open_store(store) as client:
        points = sum(1 for _ in client.study("bowl").points())
    times = (median(way(store) for _ in range(_REPEATS)) for way in (own_seconds, command_seconds))
    return [str(count), f"{points:,}", *(f"{seconds:.2f}" for seconds in times)]


def main() -> None:
    parser = scale_parser(__doc__)
    parser.add_argument("--only", choices=["ledger", "constraints"], help="one of the two tables")
    options = parser.parse_args()
    if options.only != "constraints":
        print(ledger_table(measured_rows(options, measure)), end="\n\n")
    if options.only != "ledger":
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            rows = [measure_constrained(count, Path(folder)) for count in (0, _CONSTRAINTS)]
        print(table(["linear constraints", "points", "a report, s", "with Python's start"], rows))


def ledger_table(rows: list[list[str]]) -> str:
    heading = ["solver", "the command, over that at 10,000", "without its start", "size"]
    heading += ["Tell's median during it (and in quiet), ms", "mean", "99th percentile", "longest"]
    return table(heading, rows)


if __name__ == "__main__":
    main()
