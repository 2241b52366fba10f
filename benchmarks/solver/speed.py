"""The default solver's own CPU time for a replication, beside pycma's, and early against late.

python -m benchmarks solver speed [--runs N] [--budget N] [--processes N] [--cache FILE]

With OMP_NUM_THREADS above 1, the idle threads of the linear algebra count as time.
"""

import time
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.direct import answer, normal_noise
from benchmarks.problems.problem import reals
from benchmarks.runs import option_parser, run_all, seeds_of, table
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

SIZES = (2, 20, 100)

# Shares of the budget. The late stretch ends before confirming, which takes the solver no time.
_EARLY, _LATE = (0.0, 0.3), (0.6, 0.9)
_START = 3.0


def _bowl(point: ArrayLike) -> float:
    """Unbounded, which is where pycma is fastest."""
    x = np.asarray(point, float)
    return float(np.linspace(1, 10, len(x)) @ (x - 1) ** 2)


def _auto_seconds(size: int, budget: int, seed: int) -> list[float]:
    """For a replication: over the whole run, early in it, and late."""
    spent, own = [0], [0.0]
    resumed = time.process_time()

    def sample(point: Point, seeds: Seeds) -> Array:
        nonlocal resumed
        own.append(own[-1] + time.process_time() - resumed)
        spent.append(spent[-1] + len(seeds))
        responses = _bowl(point) + normal_noise(point, seeds)
        resumed = time.process_time()
        return responses

    spec = {"name": "speed", "variables": reals([_START] * size), "objectives": [{"name": "f"}]}
    answer(spec, sample, budget, seed)
    total = own[-1] + time.process_time() - resumed
    stretches = (spent[-1] * np.array(shares) for shares in (_EARLY, _LATE))
    rates = (np.diff(np.interp(ends, spent, own)) / np.diff(ends) for ends in stretches)
    return [total / spent[-1], *(rate.item() for rate in rates)]


def _cma_es_seconds(size: int, budget: int, seed: int) -> float:
    import cma

    noise = np.random.default_rng(seed)
    strategy = cma.CMAEvolutionStrategy([_START] * size, _START / 2, {"seed": seed, "verbose": -9})
    own = 0.0
    while strategy.countevals < budget:
        own -= time.process_time()
        points = strategy.ask()
        own += time.process_time()
        values = [_bowl(point) + noise.normal() for point in points]
        own -= time.process_time()
        strategy.tell(points, values)
        own += time.process_time()
    return own / int(strategy.countevals)


def speed_run(size: int, budget: int, seed: int) -> list[float]:
    """A row of the table. Both solvers run in one job, so that they meet the same load."""
    whole, early, late = (1e6 * seconds for seconds in _auto_seconds(size, budget, seed))
    cma_es = 1e6 * _cma_es_seconds(size, budget, seed)
    return [whole, cma_es, whole / cma_es, early, late, late / early]


def main() -> None:
    parser = option_parser(__doc__, "number of variables")
    parser.add_argument("--budget", type=int, default=10_000, help="in replications; 10000")
    options = parser.parse_args()
    seeds = seeds_of(options)
    jobs = [(size, options.budget, seed) for seed in seeds for size in SIZES]
    results = run_all(speed_run, jobs, options.cache, options.processes)
    rows = []
    for size in SIZES:
        columns = zip(*(results[size, options.budget, seed] for seed in seeds), strict=True)
        rows.append([str(size), *(f"{median(column):.2f}" for column in columns)])
    print(f"Microseconds for each of {options.budget:,} replications, as medians of", end=" ")
    print(f"{options.runs} runs.\nEarly is the first 30% of a run, and late is from 60% to 90%.\n")
    heading = ["auto", "pycma", "auto over pycma", "auto, early", "auto, late", "late over early"]
    print(table(["variables", *heading], rows))


if __name__ == "__main__":
    main()
