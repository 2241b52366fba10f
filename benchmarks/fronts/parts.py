"""What stage 2 and the noise-aware filter add, and its allocation beside an equal one.

python -m benchmarks fronts parts [--runs N] [--processes N] [--cache FILE]
"""

from statistics import fmean
from typing import Any
from unittest.mock import patch

import moocore
import numpy as np

from benchmarks.direct import front_of, normal_noise, run_engine
from benchmarks.fronts.hypervolume import BUDGETS
from benchmarks.problems.pareto import PROBLEMS
from benchmarks.runs import FIRST_SEED, option_parser, run_all, seeds_of, table
from meshpoll_engine.inference.fronts.filter import CAUTION
from meshpoll_engine.sampling.seeds import Seeds, replication_seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

# Each is a solver, and how many standard errors its filter allows for.
VARIANTS: dict[str, tuple[dict[str, Any], float]] = {
    "smomads": ({"name": "smomads"}, CAUTION),
    "without stage 2": ({"name": "smomads", "second_stage": False}, CAUTION),
    "with a plain filter": ({"name": "smomads"}, 0),
}

# Five efficient designs, and behind each three more that are dominated by less and less narrowly.
DESIGNS = np.array([(n + behind, 4 - n + behind) for behind in (0, 0.3, 1.2, 3) for n in range(5)])
_DEVIATION, _BUDGET, _TRIALS = 1.0, 800, 200


def part_run(variant: str, name: str, seed: int) -> float:
    problem, (solver, caution) = PROBLEMS[name], VARIANTS[variant]
    with patch("meshpoll_engine.inference.fronts.filter.CAUTION", caution):
        return problem.ratio(front_of(problem.spec, problem.sample, BUDGETS[0], seed, solver))


def _sample(point: Point, seeds: Seeds) -> Array:
    noise = np.column_stack([normal_noise((*point, column), seeds) for column in range(2)])
    samples: Array = DESIGNS[point[0]] + _DEVIATION * noise
    return samples


def misclassified(allocation: str, seed: int) -> int:
    """The designs that their sample means put on the wrong side of the Pareto set."""
    seeds = {n: [replication_seeds(seed, 0, _BUDGET // len(DESIGNS))] for n in range(len(DESIGNS))}
    if allocation == "by doubt":
        spec = {
            "name": "fixed",
            "seed": seed,
            "variables": [{"name": "n", "type": "integer", "low": 0, "high": len(DESIGNS) - 1}],
            "objectives": [{"name": "f1"}, {"name": "f2"}],
            "candidates": [{"n": n} for n in seeds],
            "solver": {"name": "select"},
            "budget": {"replications": _BUDGET, "confirm": 0},
        }
        asked = run_engine(spec, _sample)[1]
        seeds = {n: [request.seeds for request in asked if request.point == (n,)] for n in seeds}
    means = [_sample((n,), np.concatenate(parts)).mean(axis=0) for n, parts in seeds.items()]
    return int((moocore.is_nondominated(means) != moocore.is_nondominated(DESIGNS)).sum())


def main() -> None:
    options = option_parser(__doc__, "problem").parse_args()
    seeds = seeds_of(options)
    jobs = [(variant, name, seed) for variant in VARIANTS for name in PROBLEMS for seed in seeds]
    ratios = run_all(part_run, jobs, options.cache, options.processes)
    rows = {name: [fmean(ratios[v, name, s] for s in seeds) for v in VARIANTS] for name in PROBLEMS}
    rows["mean"] = [fmean(column) for column in zip(*rows.values(), strict=True)]
    print(f"Hypervolume ratios after {BUDGETS[0]:,} replications, means of {options.runs} runs:\n")
    print(
        table(["problem", *VARIANTS], ([n, *(f"{r:.3f}" for r in row)] for n, row in rows.items()))
    )

    print(f"\nMisclassified of {len(DESIGNS)} designs, after {_BUDGET}; means of {_TRIALS} runs:\n")
    for allocation in ("by doubt", "equal"):
        trials = range(FIRST_SEED, FIRST_SEED + _TRIALS)
        print(f"{allocation}: {fmean(misclassified(allocation, seed) for seed in trials):.2f}")


if __name__ == "__main__":
    main()
