"""The default solver beside mgps and mads, on the second suite and on two example models.

python -m benchmarks solver awkward [--runs N] [--budget N] [--processes N] [--cache FILE]
"""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np

from benchmarks.direct import answer
from benchmarks.problems.awkward import AWKWARD, Awkward
from benchmarks.runs import option_parser, ratio, run_all, seeds_of, table
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

RIVALS = ("mgps", "mads")

_EXAMPLES = Path(__file__).parents[2] / "examples"
_SCORING_SEEDS = range(-400, 0)  # a study's seeds are positive


@dataclass(frozen=True)
class Example:
    """One of the examples, with its own spec. Gaps below `resolution` cannot be told apart."""

    name: str
    replicate: Callable[[Point, int], list[float]]
    mean: Callable[[Point], float]
    start: Point
    best: Point
    resolution: float = 0.0

    @property
    def spec(self) -> dict[str, Any]:
        spec = tomllib.loads((_EXAMPLES / self.name / f"{self.name}.toml").read_text("utf-8"))
        return {key: value for key, value in spec.items() if key not in ("budget", "simulator")}

    def sample(self, point: Point, seeds: Seeds) -> Array:
        return np.array([self.replicate(point, seed) for seed in seeds.tolist()])

    def gap_left(self, point: Point) -> float:
        optimum = self.mean(self.best)
        share = (self.mean(point) - optimum) / (self.mean(self.start) - optimum)
        return max(share, self.resolution)


def _warehouse(point: Point, seed: int) -> list[float]:
    from examples.warehouse.warehouse import simulate  # it needs SimPy

    responses = simulate(dict(zip(("reorder", "order_up_to", "carrier"), point, strict=True)), seed)
    return [responses["cost"], responses["fill_rate"]]


@cache
def _warehouse_mean(point: Point) -> float:
    return fmean(_warehouse(point, seed)[0] for seed in _SCORING_SEEDS)


def _queue(point: Point, seed: int) -> list[float]:
    """The model in queue.cpp, in arrays, so that no compiler is needed."""
    gaps, *work = np.random.default_rng(seed).standard_exponential((3, 6000))
    arrives = leaves = np.cumsum(gaps)
    for amounts, rate in zip(work, point, strict=True):
        busy = np.cumsum(amounts / rate)
        leaves = busy + np.maximum.accumulate(leaves - busy + amounts / rate)
    time = float(np.mean((leaves - arrives)[1000:]))
    return [point[0] + 4 * point[1] + 4 * time, time]


def _queue_mean(point: Point) -> float:
    first, second = point
    return float(first + 4 * second + 4 / (first - 1) + 4 / (second - 1))


PROBLEMS: dict[str, Awkward | Example] = {
    **AWKWARD,
    # The warehouse has no closed form. Its best point is the least of a quadratic fitted to a grid.
    "warehouse": Example(
        "warehouse", _warehouse, _warehouse_mean, (100, 800, "road"), (209, 410, "rail"), 0.005
    ),
    "queue": Example("queue", _queue, _queue_mean, (7, 7), (3, 2)),
}


def awkward_run(name: str, solver: str, budget: int, seed: int) -> float:
    problem = PROBLEMS[name]
    return problem.gap_left(answer(problem.spec, problem.sample, budget, seed, solver))


def main() -> None:
    parser = option_parser(__doc__, "problem and solver", problems=PROBLEMS)
    parser.add_argument("--budget", type=int, default=2000, help="in replications; 2000")
    options = parser.parse_args()
    names, solvers = options.problems, ("auto", *RIVALS)
    seeds = seeds_of(options)
    cells = [(name, solver) for name in names for solver in solvers]
    jobs = [(*cell, options.budget, seed) for seed in seeds for cell in cells]
    results = run_all(awkward_run, jobs, options.cache, options.processes)
    gaps = {cell: fmean(results[*cell, options.budget, seed] for seed in seeds) for cell in cells}
    ratios = [{n: ratio(gaps[n, "auto"], gaps[n, rival]) for n in names} for rival in RIVALS]
    rows = [
        [name, *(f"{gaps[name, s]:.2g}" for s in solvers), *(f"{r[name]:.2f}" for r in ratios)]
        for name in names
    ]
    overall = (f"{geometric_mean(r.values()):.2f}" for r in ratios)
    rows.append(["geometric mean", *[""] * len(solvers), *overall])
    print(f"Mean Q of {options.runs} runs, after {options.budget:,} replications:\n")
    print(table(["problem", *solvers, *(f"auto over {rival}" for rival in RIVALS)], rows))
    losses = [name for name in names if any(r[name] > 2 for r in ratios)]
    print(f"\nauto leaves more than twice another's gap on: {', '.join(losses) or 'none'}.")


if __name__ == "__main__":
    main()
