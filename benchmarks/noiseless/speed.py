"""The own CPU time of MISO's cs and cstv-local over that of pySOT's DYCORS, in 500 evaluations.

python -m benchmarks noiseless speed [--runs N] [--problems NAME ...] [--processes N] [--cache FILE]

The problems are Ackley's function, shifted, in 10 and in 60 variables, half of them integers. It
has enough local optima to keep every solver at work for the whole budget. Our time includes the
engine's bookkeeping. With OMP_NUM_THREADS above 1, the linear algebra's idle threads count too.
"""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import median

from benchmarks.miso_runs import BUDGETS, RUNS, evaluated
from benchmarks.noiseless.peers import Run, dycors
from benchmarks.problems.miso import PROBLEMS, BoxProblem, Vector, shifted
from benchmarks.runs import option_parser, run_all, seeds_of, table

TARGETS = {"cs": 1, "cstv-local": 10}  # the most time, as a multiple of DYCORS's

_LARGE = PROBLEMS["p10-ackley60"]
_SMALL = replace(
    _LARGE,
    name="ackley10",
    integers=5,
    low=_LARGE.low[:10],
    high=_LARGE.high[:10],
    optimum=-20 - math.exp(10 / 15),
    solution=_LARGE.solution[:10],
)
_TIMED = {problem.name: problem for problem in (_SMALL, _LARGE)}


def _own_time(problem: BoxProblem, solve: Callable[[BoxProblem], object]) -> tuple[float, int]:
    """The seconds spent outside the problem's formula, and the number of evaluations."""
    durations = []

    def timed(x: Vector) -> float:
        began = time.process_time()
        value = problem.formula(x)
        durations.append(time.process_time() - began)
        return value

    began = time.process_time()
    solve(replace(problem, formula=timed))
    return time.process_time() - began - sum(durations), len(durations)


def _dycors(problem: BoxProblem, budget: int, seed: int) -> None:
    with warnings.catch_warnings(action="ignore"):
        dycors(Run(problem, budget, seed, lambda _: None))


def miso_speed_run(name: str, seed: int) -> dict[str, tuple[float, int]]:
    """All the solvers run in one job, so that they meet the same load."""
    problem = shifted(_TIMED[name], seed)
    solvers = {"dycors": _dycors} | {s: partial(evaluated, solver=s) for s in TARGETS}
    _dycors(_SMALL, 1, seed)  # so that its imports are not timed
    return {
        solver: _own_time(problem, partial(solve, budget=BUDGETS[-1], seed=seed))
        for solver, solve in solvers.items()
    }


def main() -> None:
    options = option_parser(__doc__, "problem", RUNS, _TIMED).parse_args()
    jobs = [(name, seed) for seed in seeds_of(options) for name in options.problems]
    results = run_all(miso_speed_run, jobs, options.cache, options.processes)
    rows = []
    for name in options.problems:
        runs = [results[name, seed] for seed in seeds_of(options)]
        for strategy, target in TARGETS.items():
            ours, theirs = (median(run[who][0] for run in runs) for who in (strategy, "dycors"))
            ratio = median(run[strategy][0] / run["dycors"][0] for run in runs)
            fewest = min(run[strategy][1] for run in runs)
            figures = (f"{figure:.2f}" for figure in (ours, theirs, ratio))
            verdict = f"{target}: {'met' if ratio <= target else 'missed'}"
            rows.append([str(_TIMED[name].size), strategy, str(fewest), *figures, verdict])
    print(f"Seconds for a budget of {BUDGETS[-1]}, as medians of {options.runs} runs.\n")
    heading = ["variables", "strategy", "fewest evaluations", "ours", "DYCORS", "ratio", "target"]
    print(table(heading, rows))


if __name__ == "__main__":
    main()
