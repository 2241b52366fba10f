"""The default solver on tails, formulas and fits, beside a wrapper that returns one number.

python -m benchmarks solver stated [--problems NAME ...] [--runs N] [--cache FILE]
"""

from collections.abc import Sequence
from statistics import median

import numpy as np
from scipy.optimize import least_squares

from benchmarks.direct import answer
from benchmarks.problems.stated import CURVES, PROBLEMS
from benchmarks.runs import option_parser, run_all, seeds_of, table
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

SMALL_MISFIT = 1e-8


def stated_run(name: str, is_wrapped: bool, seed: int) -> float:
    problem = PROBLEMS[name]
    if not is_wrapped:
        return problem.figure(answer(problem.spec, problem.sample, problem.budget, seed))
    targets = problem.spec["objectives"][0]["targets"]["y"]

    def squares(point: Point, seeds: Seeds) -> Array:
        return np.asarray(((problem.sample(point, seeds) - targets) ** 2).sum(axis=1))

    spec = problem.spec | {"objectives": [{"name": "misfit"}]}
    return problem.figure(answer(spec, squares, problem.budget, seed))


def scipy_evaluations(name: str) -> str:
    """Until the misfit is small, from the middle of the box, with those for its differences."""
    curve, truth, ranges = CURVES[name]
    misfits: list[float] = []

    def residuals(x: Array) -> Array:
        found = curve(x.tolist()) - curve(truth)
        misfits.append(float(found @ found))
        return found

    low, high = np.transpose(ranges)
    least_squares(residuals, (low + high) / 2, bounds=(low, high))
    return next((str(n) for n, m in enumerate(misfits, 1) if m < SMALL_MISFIT), "never")


def _summary(figures: Sequence[float]) -> str:
    return f"{median(figures):.4g} ({min(figures):.3g} to {max(figures):.3g})" if figures else ""


def main() -> None:
    options = option_parser(__doc__, "problem", runs=10, problems=PROBLEMS).parse_args()
    fits = [name for name in options.problems if PROBLEMS[name].measure == "misfit"]
    cells = [*((name, False) for name in options.problems), *((name, True) for name in fits)]
    jobs = [(*cell, seed) for seed in seeds_of(options) for cell in cells]
    found = run_all(stated_run, jobs, options.cache, options.processes)

    def row(name: str) -> list[str]:
        figures = ([found[job] for job in jobs if job[:2] == (name, own)] for own in (False, True))
        peer = scipy_evaluations(name) if name in CURVES else ""
        problem = PROBLEMS[name]
        return [name, f"{problem.budget:,}", problem.measure, *map(_summary, figures), peer]

    heading = ["problem", "budget", "measure", "median (range)", "wrapped", "scipy's evaluations"]
    print(table(heading, map(row, options.problems)))


if __name__ == "__main__":
    main()
