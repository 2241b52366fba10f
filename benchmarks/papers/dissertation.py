"""Reproduces Tables 3.1, 3.2 and 5.8 of Sriver's dissertation, beside the published figures.

python -m benchmarks papers dissertation [--quick] [--runs N] [--processes N] [--cache FILE]
"""

import argparse
import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from statistics import fmean, geometric_mean
from typing import Any

from benchmarks.direct import normal_noise, run_engine
from benchmarks.problems import dissertation
from benchmarks.problems.published import TABLE_5_8, Variants
from benchmarks.runs import option_parser, run_all, table
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

QUICK_PROBLEMS = ("3", "4", "5", "224", "MVP1")

# Tables 3.1 and 3.2: replications, then for each noise case the mean distance to the optimum, gap
# in value and iterations over 20 runs.
EXAMPLE = {
    2500: ((4.50, 7.76, 0.2), (0.495, 0.272, 19.9)),
    5000: ((4.13, 6.26, 1.2), (0.411, 0.204, 23.1)),
    7500: ((3.67, 4.53, 2.5), (0.382, 0.184, 25.3)),
    10_000: ((2.85, 2.82, 4.4), (0.376, 0.172, 26.8)),
    20_000: ((0.657, 0.343, 13.4), (0.331, 0.143, 30.6)),
    30_000: ((0.587, 0.294, 17.9), (0.302, 0.123, 32.9)),
    40_000: ((0.449, 0.198, 20.9), (0.288, 0.113, 34.5)),
    50_000: ((0.464, 0.185, 23.5), (0.264, 0.095, 36.0)),
    75_000: ((0.350, 0.137, 27.6), (0.234, 0.073, 38.5)),
    100_000: ((0.279, 0.122, 30.8), (0.219, 0.062, 40.3)),
}


def example_mean(x: Sequence[Any]) -> float:
    """Equation 3.26, least at (9/4, 9/4, 0), where it is 1."""
    if x[2]:
        return float((x[0] - 1.5) ** 2 / 2 + (x[1] - 1.5) ** 2 / 2 + 1.75)
    return float((x[0] - 2.25) ** 2 + (x[1] - 2.25) ** 2 + 1)


def example_run(noise_case: int, budget: int, seed: int) -> list[float]:
    """The distance to the optimum, the gap in value, and the iterations."""

    def problem(point: Point, seeds: Seeds) -> Array:
        mean = example_mean(point)
        return mean + (mean if noise_case == 1 else 1 / mean) * normal_noise(point, seeds)

    variables = [
        {"name": "x1", "start": 0},
        {"name": "x2", "start": 5},
        {"name": "x3", "type": "choice", "values": [0, 1], "start": 1},
    ]
    solver = {"selection": "rinott", "alpha": 0.4, "delta": 1, "trigger": 0.75}
    mesh = {"first_step": 0.5, "mesh_base": 9 / 8, "refine": 2, "coarsen": 1}
    report, _ = run_engine(_spec(variables, (), budget, seed, solver | mesh), problem)
    assert report.answer is not None
    x1, x2, x3 = point = report.answer.point
    return [math.hypot(x1 - 2.25, x2 - 2.25) + x3, example_mean(point) - 1, report.iterations]


def variant_run(name: str, variant: str, noise_case: int, seed: int) -> float:
    """Q for one run of a variant, which is a field of `Variants`."""
    problem, decay = dissertation.PROBLEMS[name], dissertation.DECAY[name]
    solver: dict[str, Any] = {
        "selection": variant.removeprefix("surrogate_"),
        "alpha": 0.8,
        "delta": 100,
        "alpha_decay": decay,
        "delta_decay": decay,
        "first_step": dissertation.FIRST_STEP[name],
        "coarsen": 0,
    }
    if name in dissertation.TRIGGERS:
        solver["trigger"], solver["later_trigger"] = dissertation.TRIGGERS[name]
    if variant.startswith("surrogate"):
        kernel = {"intervals": 10, "strength": 2, "range": dissertation.SURROGATE_RANGE.get(name)}
        solver |= {"search": "kernel", "kernel": kernel}

    spec = _spec(problem.variables, problem.constraints, dissertation.BUDGETS[name], seed, solver)
    report, _ = run_engine(spec, partial(dissertation.sample, problem, noise_case))
    assert report.answer is not None
    return abs(problem.gap_left(report.answer.point))


def _spec(
    variables: object, constraints: Sequence[str], budget: int, seed: int, solver: dict[str, Any]
) -> dict[str, Any]:
    shared = {"name": "mgps", "first_stage": 5, "alpha_decay": 0.95, "delta_decay": 0.95}
    return {
        "name": "dissertation",
        "seed": seed,
        "variables": variables,
        "constraints": list(constraints),
        "objectives": [{"name": "f"}],
        "budget": {"replications": budget, "confirm": 0},
        "common_random_numbers": False,
        "solver": shared | solver,
    }


def print_example(runs: int, options: argparse.Namespace) -> None:
    cells = list(product((1, 2), EXAMPLE))
    jobs = [(*cell, 2 * run + cell[0]) for cell in cells for run in range(runs)]
    results = run_all(example_run, jobs, options.cache, options.processes)
    rows = []
    for budget, published in EXAMPLE.items():
        rows.append([f"{budget:,}"])
        for case in (1, 2):
            ours = zip(*(results[job] for job in jobs if job[:2] == (case, budget)), strict=True)
            pairs = zip(map(fmean, ours), published[case - 1], strict=True)
            rows[-1] += [f"{mine:.3g} ({theirs:g})" for mine, theirs in pairs]
    print(f"Tables 3.1 and 3.2, means of {runs} runs (published):\n")
    measures = [f"{name}, noise {c}" for c in (1, 2) for name in ("distance", "gap", "iterations")]
    print(table(["replications", *measures], rows))


def print_variants(names: Sequence[str], runs: int, options: argparse.Namespace) -> None:
    cells = list(product(names, Variants._fields))
    seeds = [(case, 2 * run + case) for run in range(runs) for case in (1, 2)]
    jobs = [(*cell, *seed) for seed in seeds for cell in cells]
    results = run_all(variant_run, jobs, options.cache, options.processes)
    ours = {cell: fmean(results[*cell, *seed] for seed in seeds) for cell in cells}
    theirs = {(name, variant): getattr(TABLE_5_8[name], variant) for name, variant in cells}
    rows = [
        [name, *(f"{ours[name, v]:.2g} ({theirs[name, v]:.2g})" for v in Variants._fields)]
        for name in names
    ]
    # The floor keeps one exact hit from ruling the geometric mean.
    ratios = (
        geometric_mean(max(ours[name, v] / theirs[name, v], 0.01) for name in names)
        for v in Variants._fields
    )
    rows.append(["geometric mean of the ratios", *(f"{ratio:.2f}" for ratio in ratios)])
    print(f"\nTable 5.8, mean Q of {runs} runs in each noise case (published):\n")
    print(
        table(["problem", *(v.replace("surrogate_", "kernel, ") for v in Variants._fields)], rows)
    )


def main() -> None:
    parser = option_parser(__doc__, "noise case of Table 5.8", 30)
    parser.set_defaults(runs=None)  # so that --quick can tell whether it was given
    parser.add_argument("--quick", action="store_true", help="five problems, and two runs")
    options = parser.parse_args()
    print_example(2 if options.quick else 20, options)
    names = QUICK_PROBLEMS if options.quick else list(dissertation.PROBLEMS)
    print_variants(names, options.runs or (2 if options.quick else 30), options)


if __name__ == "__main__":
    main()
