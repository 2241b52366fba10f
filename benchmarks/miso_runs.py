"""Runs our solvers on the MISO problems, and holds the options that those benchmarks share."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.auto_dissertation import FIRST_SEED
from benchmarks.direct import run_engine
from benchmarks.problems.miso import FORMS, PROBLEMS, BoxProblem
from meshpoll_engine.sampling.samples import Array
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point

BUDGETS = (100, 300, 500)


def option_parser(description: str | None, names: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=_count, default=10, help="for each problem; 10")
    parser.add_argument("--processes", type=_count)
    parser.add_argument("--cache", type=Path, help="keeps finished runs, so that it can resume")
    parser.add_argument("--problems", nargs="+", choices=names, default=list(names))
    return parser


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of 1 or more")
    return int(text)


def seeds_of(options: argparse.Namespace) -> range:
    return range(FIRST_SEED, FIRST_SEED + options.runs)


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
