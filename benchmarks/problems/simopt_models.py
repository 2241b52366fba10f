"""Five of SimOpt's simulation models as problems, and SimOpt's own solvers on them.

They need the `simoptlib` package, which is imported on first use.
"""

import math
import os
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.problems.problem import reals
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

BUDGET = 1000
SOLVERS = {"ASTRO-DF": "ASTRODF", "Nelder-Mead": "NELDMD", "random search": "RNDSRCH"}

# SimOpt's generator has streams, which have substreams, which have subsubstreams. Its solvers
# take the streams from 3 up, so these two are fresh to them and to each other.
_SCORING_STREAM, _SAMPLING_STREAM = 0, 1


@dataclass(frozen=True)
class Model:
    name: str
    scoring_replications: int  # about half a second's worth

    @property
    def goal(self) -> str:
        return "maximize" if _problem(self.name).minmax[0] > 0 else "minimize"

    @property
    def start(self) -> Point:
        return tuple(map(float, _problem(self.name).factors["initial_solution"]))

    @property
    def spec(self) -> dict[str, Any]:
        """Without a budget, a seed or a solver."""
        problem = _problem(self.name)
        bounds = [
            (low if math.isfinite(low) else None, high if math.isfinite(high) else None)
            for low, high in zip(problem.lower_bounds, problem.upper_bounds, strict=True)
        ]
        return {
            "name": self.name,
            "variables": reals(self.start, bounds),
            "objectives": [{"name": "f", "goal": self.goal}],
        }

    def sample(self, point: Point, seeds: Seeds) -> Array:
        """The random streams follow from the seed alone, so points that share one share them."""
        return np.array([self._replicate(point, _SAMPLING_STREAM, seed) for seed in seeds.tolist()])

    def score(self, point: Point) -> float:
        """The mean of replications that no solver sees, and that are the same for every point."""
        indices = range(self.scoring_replications)
        return float(np.mean([self._replicate(point, _SCORING_STREAM, i) for i in indices]))

    def solve(self, solver: str, seed: int) -> Point:
        """Where one of `SOLVERS` ends, with its default settings and `BUDGET` replications."""
        problem = _problem(self.name)
        from simopt.directory import solver_directory
        from simopt.experiment.run_solver import _run_mrep  # the public runner takes no seed

        history, _ = _run_mrep(solver_directory[SOLVERS[solver]](), problem, seed)
        return tuple(map(float, history["solution"].iloc[-1]))

    def _replicate(self, point: Point, stream: int, index: int) -> float:
        problem = _problem(self.name)
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        solution = Solution(tuple(point), problem)
        parts = range(problem.model.n_rngs)
        solution.attach_rngs([MRG32k3a(s_ss_sss_index=[stream, i, index]) for i in parts], False)
        problem.simulate(solution, 1)
        return float(solution.objectives[0][0])


@cache
def _problem(name: str) -> Any:
    os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same generator, compiled
    from simopt.directory import problem_directory

    return problem_directory[name](fixed_factors={"budget": BUDGET})


SIMOPT: dict[str, Model] = {
    model.name: model
    for model in (
        Model("MM1-1", 100),
        Model("CNTNEWS-1", 10_000),
        Model("SSCONT-1", 1000),
        Model("SAN-1", 2000),
        Model("IRONORECONT-1", 500),
    )
}
