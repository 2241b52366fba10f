"""Reproduces Tables 1 and 2 of Sriver and Chrissis (WSC 2004), beside the published figures.

python -m benchmarks papers wsc [--runs 30] [--processes N] [--cache FILE]
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

from benchmarks.direct import normal_noise, run_engine
from benchmarks.runs import option_parser, run_all, table
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

PROCEDURES = ("rinott", "sas", "ssm")
BUDGETS = (1000, 10_000, 100_000)
SETTINGS = {
    "name": "mgps",
    "first_step": 2,
    "mesh_base": 2,
    "refine": 1,
    "coarsen": 1,
    "delta": 100,
    "alpha": 0.8,
    "delta_decay": 0.95,
    "alpha_decay": 0.95,
    "first_stage": 5,
}


class Case(NamedTuple):
    function: str
    variables: int
    noise: int


# The mean gap to the optimum over 30 runs: a row for each budget, a column for each procedure.
PUBLISHED = {
    Case("rosenbrock", 4, 1): ((0.72, 0.62, 0.66), (0.73, 0.44, 0.22), (0.16, 0.18, 0.11)),
    Case("rosenbrock", 4, 2): ((0.42, 0.36, 0.38), (0.15, 0.20, 0.16), (0.09, 0.10, 0.10)),
    Case("rosenbrock", 20, 1): ((57.1, 56.9, 56.9), (11.6, 9.71, 9.18), (2.81, 2.96, 1.89)),
    Case("rosenbrock", 20, 2): ((56.9, 56.9, 56.9), (2.15, 2.23, 2.22), (1.29, 1.29, 1.17)),
    Case("powell", 4, 1): ((0.82, 0.52, 0.95), (0.43, 0.18, 0.13), (0.10, 0.06, 0.04)),
    Case("powell", 4, 2): ((0.13, 0.21, 0.20), (0.08, 0.09, 0.08), (0.04, 0.04, 0.03)),
    Case("powell", 20, 1): ((820, 820, 820), (16.9, 13.4, 22.8), (7.24, 3.74, 7.92)),
    Case("powell", 20, 2): ((819, 819, 819), (15.3, 14.6, 15.0), (1.38, 0.80, 1.26)),
}


def rosenbrock(x: Sequence[Any]) -> float:
    pairs = zip(x[::2], x[1::2], strict=True)
    return 1 + math.fsum(10 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairs)


def powell(x: Sequence[Any]) -> float:
    return 1 + math.fsum(
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        for a, b, c, d in zip(x[::4], x[1::4], x[2::4], x[3::4], strict=True)
    )


# Each with the pattern of its start. Both have the minimum 1.
FUNCTIONS: dict[str, tuple[Callable[[Point], float], tuple[float, ...]]] = {
    "rosenbrock": (rosenbrock, (-1.2, 1)),
    "powell": (powell, (3, -1, 0, 1)),
}


def wsc_run(name: str, variables: int, noise: int, procedure: str, budget: int, seed: int) -> float:
    """How far one run's answer is from the optimum, in the function without its noise."""
    case, (function, start) = Case(name, variables, noise), FUNCTIONS[name]

    def problem(point: Point, seeds: Seeds) -> Array:
        mean = function(point)
        deviation = min(10, math.sqrt(mean)) if case.noise == 1 else max(0.1, 1 / math.sqrt(mean))
        return mean + deviation * normal_noise(point, seeds)

    spec = {
        "name": case.function,
        "seed": seed,
        "variables": [
            {"name": f"x{i}", "start": start[i % len(start)]} for i in range(case.variables)
        ],
        "objectives": [{"name": "f"}],
        "budget": {"replications": budget, "confirm": 0},
        "common_random_numbers": False,
        "solver": {**SETTINGS, "selection": procedure},
    }
    report, _ = run_engine(spec, problem)
    assert report.answer is not None
    return function(report.answer.point) - 1


def published(case: Case, procedure: str, budget: int) -> float:
    return PUBLISHED[case][BUDGETS.index(budget)][PROCEDURES.index(procedure)]


def main() -> None:
    options = option_parser(__doc__, "cell of the tables", 30).parse_args()
    cells, seeds = list(product(PUBLISHED, PROCEDURES, BUDGETS)), range(1, options.runs + 1)
    jobs = [(*case, procedure, budget, s) for case, procedure, budget in cells for s in seeds]
    gaps = run_all(wsc_run, jobs, options.cache, options.processes)
    ours = {(c, p, b): fmean(gaps[*c, p, b, seed] for seed in seeds) for c, p, b in cells}

    def beside(case: Case, budget: int) -> list[str]:
        return [f"{ours[case, p, budget]:.3g} ({published(case, p, budget):g})" for p in PROCEDURES]

    def ratio(procedure: str, budget: int) -> float:
        cell = (procedure, budget)
        return geometric_mean(ours[case, *cell] / published(case, *cell) for case in PUBLISHED)

    rows = [[*map(str, c), f"{b:,}", *beside(c, b)] for c, b in product(PUBLISHED, BUDGETS)]
    print(table(["function", "n", "noise", "budget", *PROCEDURES], rows))
    print("\nGeometric mean of ours over the published:\n")
    rows = [[f"{b:,}", *(f"{ratio(p, b):.2f}" for p in PROCEDURES)] for b in BUDGETS]
    print(table(["budget", *PROCEDURES], rows))


if __name__ == "__main__":
    main()
