"""Permutations and subsets: how far the default solver ends from each problem's known optimum.

python -m benchmarks solver lists

Each run has an instance of its own. Optuna's TPE orders the jobs by random keys, with ten
replications for each trial, once on new seeds and once with all trials on the same ten.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np

from benchmarks.problems.lists import PROBLEMS, ListProblem, Settings
from benchmarks.runs import option_parser, run_all, seeds_of, table
from meshpoll_engine.sampling.seeds import replication_seeds

TARGETS = {"jobs": 0.01, "depots": 0.0}  # for the median excess
PEERS = {"Optuna, new seeds": False, "Optuna, same seeds": True}

_EACH = 10  # replications of a trial


def list_excess(name: str, solver: str, seed: int) -> float:
    problem = PROBLEMS[name](seed)
    if solver in PEERS:
        return problem.excess(_by_random_keys(problem, seed, PEERS[solver]))
    return problem.excess(problem.answer(seed, solver))


def main() -> None:
    options = option_parser(__doc__, "problem", 10, PROBLEMS).parse_args()
    pairs = [(name, "auto") for name in options.problems]
    if "jobs" in options.problems and find_spec("optuna"):
        pairs += [("jobs", peer) for peer in PEERS]
    elif "jobs" in options.problems:
        print("Optuna is not installed, and is left out.\n")
    pairs.sort(key=lambda pair: [*PROBLEMS].index(pair[0]))
    jobs = [(*pair, seed) for pair in pairs for seed in seeds_of(options)]
    results = run_all(list_excess, jobs, options.cache, options.processes)
    rows = (_row(*pair, [results[*pair, seed] for seed in seeds_of(options)]) for pair in pairs)
    heading = ["problem", "budget", "solver", "median excess", "worst", "optimal", "target"]
    print(table(heading, rows))


def _row(name: str, solver: str, excesses: Sequence[float]) -> list[str]:
    middle, verdict = median(excesses), ""
    if solver == "auto" and name in TARGETS:
        verdict = f"{TARGETS[name]:.0%}: {'met' if middle <= TARGETS[name] else 'missed'}"
    figures = [f"{middle:.2%}", f"{max(excesses):.2%}", f"{excesses.count(0)} of {len(excesses)}"]
    return [name, f"{PROBLEMS[name](0).budget:,}", solver, *figures, verdict]


def _by_random_keys(problem: ListProblem, seed: int, shares_seeds: bool) -> Settings:
    """It keeps nothing for confirming, and recommends its best trial."""
    import optuna

    (variable,) = problem.variables

    def ordered(keys: Sequence[float]) -> Settings:
        return {variable["name"]: np.argsort(keys).tolist()}

    def objective(trial: Any) -> float:
        keys = [trial.suggest_float(str(value), 0, 1) for value in variable["values"]]
        seeds = replication_seeds(seed, 0 if shares_seeds else trial.number * _EACH, _EACH)
        return float(problem.costs(ordered(keys), seeds.tolist()).mean())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, problem.budget // _EACH)
    return ordered([study.best_params[str(value)] for value in variable["values"]])


if __name__ == "__main__":
    main()
