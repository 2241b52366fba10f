"""The default solver beside BoTorch and Optuna, on users' kinds of problems and their budgets.

python -m benchmarks solver field [--suite NAME] [--problems NAME ...] [--budgets N ...] [--runs N]
    [--peers NAME ...] [--peer-runs N] [--processes N] [--cache FILE]

benchmarks/field_peers.py says how to install BoTorch. The peers' runs are kept, their times too.
"""

import argparse
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from statistics import fmean, geometric_mean, median
from typing import TypedDict

from benchmarks.direct import run_engine
from benchmarks.field_peers import FIELD_PEERS
from benchmarks.peers import PEER_CACHE
from benchmarks.problems.field import FIELD
from benchmarks.problems.held_out import HELD_OUT
from benchmarks.problems.practice import PRACTICE
from benchmarks.problems.scored import Scored
from benchmarks.runs import FIRST_SEED, option_parser, positive_count, run_all, seeds_of, table
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

SUITES = {"field": FIELD, "practice": PRACTICE, "held-out": HELD_OUT}
PROBLEMS = FIELD | PRACTICE | HELD_OUT
BUDGETS = (100, 300, 1000)
LEAST_GAP = 0.01  # of a mean Q, so that no one problem rules the geometric mean


class Outcome(TypedDict):
    gap: float
    feasible: bool
    called_feasible: bool | None  # None from a peer, which makes no such claim
    seconds: float


Column = Mapping[str, Sequence[Outcome]]  # one solver's runs of each problem, at one budget


class _Stopwatch:
    """Counts CPU time from now on, except what `problem` spends on simulating."""

    def __init__(self, problem: Scored) -> None:
        self._sample = problem.sample
        self.problem = replace(problem, sample=self._uncounted)
        self._zero = time.process_time()

    @property
    def seconds(self) -> float:
        return time.process_time() - self._zero

    def _uncounted(self, point: Point, seeds: Seeds) -> Array:
        began = time.process_time()
        responses = self._sample(point, seeds)
        self._zero += time.process_time() - began
        return responses

    def outcome(self, point: Point, called_feasible: bool | None = None) -> Outcome:
        return Outcome(
            seconds=self.seconds,  # before scoring
            gap=self.problem.gap_left(point),
            feasible=self.problem.is_feasible(point),
            called_feasible=called_feasible,
        )


def field_run(name: str, budget: int, seed: int) -> Outcome:
    """With default settings, so the budget includes confirming. No answer counts as the start."""
    watch = _Stopwatch(PROBLEMS[name])
    spec = {**watch.problem.spec, "budget": {"replications": budget}, "seed": seed}
    report, _ = run_engine(spec, watch.problem.sample)
    if not report.answer:
        return watch.outcome(report.start, called_feasible=False)
    return watch.outcome(report.answer.point, report.answer.feasible == "yes")


def field_peer_run(peer: str, name: str, budget: int, seed: int) -> Outcome:
    with warnings.catch_warnings(action="ignore"):
        import_module(peer)  # which is not the solver's time
        watch = _Stopwatch(PROBLEMS[name])
        return watch.outcome(FIELD_PEERS[peer].solve(watch.problem, budget, seed))


def cells(column: Column) -> list[str]:
    """One for each problem, then one for each of the four rows that sum them up."""
    gaps = {name: max(fmean(r["gap"] for r in runs), LEAST_GAP) for name, runs in column.items()}
    marks = {name: "!" * sum(not r["feasible"] for r in runs) for name, runs in column.items()}
    limited = [run for name, runs in column.items() if PROBLEMS[name].limits for run in runs]
    claims = [run["called_feasible"] for run in limited if not run["feasible"]]
    everything = [run for runs in column.values() for run in runs]
    makes_claims = everything[0]["called_feasible"] is not None
    return [
        *(f"{gaps[name]:.2f}{marks[name]}" for name in column),
        f"{geometric_mean(gaps.values()):.3f}",
        f"{len(claims)} of {len(limited)}",
        str(claims.count(True)) if makes_claims else "",
        f"{median(run['seconds'] for run in everything):.2f}",
    ]


def _options() -> argparse.Namespace:
    parser = option_parser(__doc__, "problem and budget")
    add = parser.add_argument
    add("--suite", choices=SUITES, default="field", help="held-out is for after tuning; field")
    add("--problems", nargs="+", metavar="NAME", help="of the suite; all")
    add("--budgets", nargs="+", type=positive_count, default=BUDGETS, help="100 300 1000")
    add("--peers", nargs="+", choices=FIELD_PEERS, default=[], help="none")
    add("--peer-runs", type=positive_count, help="as --runs")
    options = parser.parse_args()
    suite = SUITES[options.suite]
    options.problems = list(dict.fromkeys(options.problems or suite))
    if unknown := [name for name in options.problems if name not in suite]:
        parser.error(f"the {options.suite} suite has no {unknown[0]}. It has {', '.join(suite)}.")
    return options


def main() -> None:
    options = _options()
    names, budgets, seeds = options.problems, options.budgets, seeds_of(options)
    peer_seeds = range(FIRST_SEED, FIRST_SEED + (options.peer_runs or options.runs))
    cases = [(name, budget) for name in names for budget in budgets]
    peer_jobs = [(peer, *case, s) for s in peer_seeds for case in cases for peer in options.peers]
    try:
        theirs = run_all(field_peer_run, peer_jobs, PEER_CACHE, options.processes)
    except ModuleNotFoundError as error:
        raise SystemExit(f"{error}. benchmarks/field_peers.py says how to install it.") from error
    jobs = [(*case, seed) for seed in seeds for case in cases]
    ours = run_all(field_run, jobs, options.cache, options.processes)
    columns: dict[str, Column] = {}
    for budget in budgets:
        columns[f"auto {budget:,}"] = {n: [ours[n, budget, s] for s in seeds] for n in names}
        for peer in options.peers:
            runs = {n: [theirs[peer, n, budget, s] for s in peer_seeds] for n in names}
            columns[f"{FIELD_PEERS[peer].title} {budget:,}"] = runs
    labels = [*names, "geometric mean", "infeasible answers", "of those, called feasible"]
    rows = zip([*labels, "own CPU seconds, median"], *map(cells, columns.values()), strict=True)
    of_peers = f" ({len(peer_seeds)} for a peer)" if options.peers else ""
    print(f"Mean Q of {len(seeds)} runs{of_peers}, floored at {LEAST_GAP}, by replications.")
    print("Each ! is an infeasible answer, which counts as the start.\n")
    print(table(["problem", *columns], rows))


if __name__ == "__main__":
    main()
