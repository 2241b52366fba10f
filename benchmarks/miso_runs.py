"""Runs our solvers on the MISO problems."""

import math

import numpy as np

from benchmarks.direct import run_engine
from benchmarks.problems.miso import FORMS, PROBLEMS, BoxProblem
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

BUDGETS = (100, 300, 500)
RUNS = 10  # on each problem, unless more or fewer are asked for


def evaluated(
    problem: BoxProblem, solver: str, budget: int, seed: int, parallelism: int = 1
) -> list[float]:
    """The value of each evaluation, in order. `solver` is auto, or a strategy of miso."""
    values: list[float] = []

    def sample(point: Point, seeds: Seeds) -> Array:
        responses = [problem.value(point)] * len(seeds)
        values.extend(responses)
        return np.array(responses)

    spec = {
        "name": problem.name,
        "variables": problem.variables,
        "objectives": [{"name": "f"}],
        "deterministic": True,
        "budget": {"replications": budget},
        "seed": seed,
        "parallelism": parallelism,
        "solver": {"name": "auto"} if solver == "auto" else {"name": "miso", "strategy": solver},
    }
    run_engine(spec, sample)
    assert len(values) <= budget
    return values


def miso_run(solver: str, name: str, form: str, budget: int, parallelism: int, seed: int) -> float:
    """The lowest value evaluated, as for the peers. It is infinite if every evaluation crashed."""
    values = evaluated(FORMS[form](PROBLEMS[name], seed), solver, budget, seed, parallelism)
    return min((value for value in values if not math.isnan(value)), default=math.inf)
