"""What `optimize` costs beyond the simulator, in memory, and how that grows with the budget.

python -m benchmarks service overhead [--selection rinott]
"""

import argparse
import random
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import psutil

import meshpoll

BUDGETS = (50_000, 500_000)
REPEATS = 3


def measure(selection: str, budget: int) -> tuple[float, float, float]:
    """Seconds for the bare simulator and for `optimize`, and the bytes that `optimize` took."""
    noise, process = random.Random(1), psutil.Process()
    calls = peak = 0

    def simulate(point: meshpoll.Point, seed: int) -> float:
        nonlocal calls, peak
        calls += 1
        if calls % 5000 == 0:
            peak = max(peak, process.memory_info().rss)
        return float(sum((value - 1) ** 2 for value in point.values()) + noise.gauss())

    spec = {
        "variables": [{"name": f"x{i}", "low": -5, "high": 5, "start": -4} for i in range(4)],
        "objectives": [{"name": "f"}],
        "solver": {"name": "mgps", "selection": selection},
    }
    start = meshpoll.optimize({**spec, "budget": {"replications": 500}}, simulate).start  # imports

    began = time.perf_counter()
    for seed in range(budget):
        simulate(start, seed)
    bare, before = time.perf_counter() - began, process.memory_info().rss

    began = time.perf_counter()
    meshpoll.optimize({**spec, "budget": {"replications": budget}}, simulate)
    return bare, time.perf_counter() - began, peak - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selection", default="rinott")
    selection = parser.parse_args().selection
    print("| replications | simulator, µs each | beyond it, µs each | ratio | memory, bytes each |")
    print("|---" * 5 + "|")
    totals = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for budget in BUDGETS:
            runs = [pool.submit(measure, selection, budget).result() for _ in range(REPEATS)]
            bare, whole, memory = map(median, zip(*runs, strict=True))
            totals.append((whole - bare, memory))
            times = f"{1e6 * bare / budget:.1f} | {1e6 * (whole - bare) / budget:.1f}"
            print(f"| {budget:,} | {times} | {(whole - bare) / bare:.0f} | {memory / budget:.0f} |")
    (time_small, memory_small), (time_large, memory_large) = totals
    print(
        f"\n{BUDGETS[1] // BUDGETS[0]} times the replications take "
        f"{time_large / time_small:.1f} times the time and "
        f"{memory_large / memory_small:.1f} times the memory."
    )


if __name__ == "__main__":
    main()
