"""The eleven problems with several objectives: SMOMADS with each design, auto, and NSGA-II.

python -m benchmarks fronts hypervolume [--runs N] [--processes N] [--cache FILE] [--plot FILE]
"""

from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

import moocore
import numpy as np

from benchmarks.direct import front_of
from benchmarks.problems.pareto import NOISE, PROBLEMS, Problem
from benchmarks.runs import FIRST_SEED, Job, option_parser, run_all, seeds_of, table
from meshpoll_engine.spec.settings import DESIGNS
from meshpoll_engine.statistics.samples import Array

BUDGETS = (5000, 20_000)
PEERS = {"NSGA-II, 1": 1, "NSGA-II, 5": 5}  # the replications of each point
_POPULATION = 100
_WITHIN, _NEEDED, _MEAN = 0.01, 8, 0.95  # the targets


def solver_of(name: str, problem: Problem) -> dict[str, Any]:
    """The paper's designs run as in the paper: MGPS-RS, or MADS under curved limits; no stage 2."""
    if name in ("auto", "adaptive"):
        return {"name": "auto" if name == "auto" else "smomads"}
    curved = any("**" in text for text in problem.constraints)
    subproblem = "mads" if curved else "mgps"
    return {"name": "smomads", "design": name, "subproblem": subproblem, "second_stage": False}


def front_run(solver: str, name: str, budget: int, seed: int) -> list[Any]:
    problem = PROBLEMS[name]
    if solver in PEERS:
        return _nsga2(problem, PEERS[solver], budget, seed)
    return front_of(problem.spec, problem.sample, budget, seed, solver_of(solver, problem))


def _nsga2(problem: Problem, each: int, budget: int, seed: int) -> list[Any]:
    """With its default operators. It recommends its last population's undominated points."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Base
    from pymoo.optimize import minimize

    random = np.random.default_rng(seed)

    def rounded(points: Array) -> Array:
        whole = np.arange(len(problem.bounds)) >= len(problem.bounds) - problem.integers
        return np.where(whole, points.round(), points)

    def evaluate(points: Array, out: dict[str, Array], *_: object, **__: object) -> None:
        values = problem.scaled(rounded(points))
        out["F"] = values + NOISE / each**0.5 * random.standard_normal(values.shape)
        out["G"] = np.column_stack(problem.excesses(rounded(points).T))

    low, high = np.transpose(problem.bounds)
    limits = len(problem.excesses(low[:, None]))
    given = Base(n_var=len(low), n_obj=len(problem.ideal), n_ieq_constr=limits, xl=low, xu=high)
    given._evaluate = evaluate
    found = minimize(given, NSGA2(_POPULATION), ("n_eval", budget // each), seed=seed).X
    return [] if found is None else list(rounded(np.atleast_2d(found)).tolist())


def true_front(problem: Problem) -> Array:
    """A dense sample's, scaled. Part of the sample lies on the bounds, where many optima are."""
    low, high = np.transpose(problem.bounds)
    shares = np.random.default_rng(0).uniform(-0.1, 1.1, (100_000, len(low))).clip(0, 1)
    shares[:2000, 1:] = 0
    points = low + shares * (high - low)
    points[:, len(low) - problem.integers :] = points[:, len(low) - problem.integers :].round()
    scaled = problem.scaled(problem.feasible(points))
    front: Array = scaled[moocore.is_nondominated(scaled)]
    return front[(front < 1.05).all(axis=1)][:3000]


def plot(fronts: Mapping[Job, list[Any]], path: Path) -> None:
    """A row for each problem, and a column for each solver: the first seed, the smaller budget."""
    from matplotlib.figure import Figure

    solvers = [*DESIGNS, "auto", "NSGA-II, 1"]
    figure = Figure(figsize=(2 * len(solvers), 1.8 * len(PROBLEMS)), layout="constrained")
    for row, (name, problem) in enumerate(PROBLEMS.items()):
        truth, projection = true_front(problem), "3d" if len(problem.ideal) == 3 else None
        for column, solver in enumerate(solvers, 1):
            place = (len(PROBLEMS), len(solvers), row * len(solvers) + column)
            axes = figure.add_subplot(*place, projection=projection)
            points = fronts[solver, name, BUDGETS[0], FIRST_SEED]
            found = problem.scaled(np.array(points).reshape(-1, len(problem.bounds)))
            axes.plot(*truth.T, ".", color="0.8", markersize=3)
            axes.plot(*found[(found < 2).all(axis=1)].T, ".", color="C0", markersize=2.5)
            axes.set_title(f"{name}: {solver}\n{problem.ratio(points):.3f}", fontsize=8)
            axes.tick_params(labelsize=6, labelbottom=not projection, labelleft=not projection)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = option_parser(__doc__, "problem")
    parser.add_argument("--plot", type=Path, help="a PNG file, of the fronts over the true ones")
    options = parser.parse_args()
    seeds, solvers = seeds_of(options), ["auto", *PEERS, *DESIGNS]
    cells = [
        (solver, name, budget) for solver in solvers for budget in BUDGETS for name in PROBLEMS
    ]
    jobs = [(*cell, seed) for cell in cells for seed in seeds]
    fronts = run_all(front_run, jobs, options.cache, options.processes)
    means = {c: fmean(PROBLEMS[c[1]].ratio(fronts[*c, seed]) for seed in seeds) for c in cells}
    for budget in BUDGETS:
        rows = [[name, *(f"{means[s, name, budget]:.3f}" for s in solvers)] for name in PROBLEMS]
        overall = (fmean(means[solver, name, budget] for name in PROBLEMS) for solver in solvers)
        print(f"Hypervolume ratios after {budget:,} replications, means of {options.runs} runs:\n")
        print(table(["problem", *solvers], [*rows, ["mean", *(f"{m:.3f}" for m in overall)]]), "\n")
    small, large = BUDGETS
    level = sum(
        means["auto", name, small] >= max(means[peer, name, large] for peer in PEERS) - _WITHIN
        for name in PROBLEMS
    )
    print(f"auto with {small:,} is within {_WITHIN} of NSGA-II's best with {large:,}, or ahead,")
    print(f"on {level} of {len(PROBLEMS)}. Targets: {_NEEDED}, and a mean of {_MEAN} at {large:,}.")
    if options.plot:
        plot(fronts, options.plot)


if __name__ == "__main__":
    main()
