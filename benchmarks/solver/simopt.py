"""The default solver beside SimOpt's own on five of its models, scored on fresh replications.

python -m benchmarks solver simopt [--runs N] [--peer-runs N] [--processes N] [--cache FILE]
"""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

from benchmarks.direct import answer
from benchmarks.peers import PEER_CACHE
from benchmarks.problems.simopt_models import BUDGET, SIMOPT, SOLVERS
from benchmarks.runs import FIRST_SEED, option_parser, run_all, seeds_of, table


def model_run(name: str, seed: int) -> float:
    model = SIMOPT[name]
    return model.score(answer(model.spec, model.sample, BUDGET, seed))


def simopt_run(name: str, solver: str, seed: int) -> float:
    model = SIMOPT[name]
    return model.score(model.solve(solver, seed))


def _error(scores: Sequence[float]) -> float:
    return stdev(scores) / math.sqrt(len(scores)) if len(scores) > 1 else math.nan


def _cell(scores: Sequence[float]) -> str:
    mean, error = fmean(scores), _error(scores)
    decimals = max(0, 4 - len(str(int(abs(mean))).lstrip("0")))
    return f"{mean:,.{decimals}f} ± {error:,.{decimals}f} ({len(scores)})"


def _verdict(ours: Sequence[float], peers: Sequence[Sequence[float]], goal: str) -> str:
    sign = 1 if goal == "maximize" else -1
    best = max(peers, key=lambda scores: sign * fmean(scores))
    lead = sign * (fmean(ours) - fmean(best))
    if abs(lead) <= 2 * math.hypot(_error(ours), _error(best)):
        return "level"
    return "ahead" if lead > 0 else "behind"


def main() -> None:
    parser = option_parser(__doc__, "model", problems=SIMOPT)
    parser.add_argument("--peer-runs", type=int, help="the fewest for SimOpt's solvers; as --runs")
    options = parser.parse_args()
    names, seeds = options.problems, seeds_of(options)
    peer_seeds = range(FIRST_SEED, FIRST_SEED + (options.peer_runs or options.runs))
    peer_jobs = [(n, solver, seed) for seed in peer_seeds for n in names for solver in SOLVERS]
    theirs = run_all(simopt_run, peer_jobs, PEER_CACHE, options.processes)
    jobs = [(name, seed) for seed in seeds for name in names]
    results = run_all(model_run, jobs, options.cache, options.processes)
    rows = []
    for name in names:
        goal, ours = SIMOPT[name].goal, [results[name, seed] for seed in seeds]
        peers = [[theirs[job] for job in theirs if job[:2] == (name, s)] for s in SOLVERS]
        rows.append([name, goal, *map(_cell, [ours, *peers]), _verdict(ours, peers, goal)])
    print(f"The mean score after {BUDGET:,} replications, ± its standard error (runs).")
    print("Level is within two standard errors of the difference from the best of the three.\n")
    print(table(["model", "goal", "auto", *SOLVERS, "auto is"], rows))


if __name__ == "__main__":
    main()
