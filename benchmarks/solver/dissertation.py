"""The default solver on the dissertation's problems, beside its published figures and the peers.

python -m benchmarks solver dissertation [--runs N] [--peers NAME ...] [--peer-runs N] [--plot FILE]
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np

from benchmarks.direct import answer
from benchmarks.peers import CHECKPOINTS, PEER_CACHE, PEERS, capped_gap, peer_run
from benchmarks.problems.dissertation import BUDGETS, PROBLEMS, sample
from benchmarks.problems.problem import Problem
from benchmarks.problems.published import TABLE_5_11
from benchmarks.runs import FIRST_SEED, option_parser, ratio, run_all, table
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

COMPARED = (1000, 10_000)

Gaps = dict[tuple[str, int], list[float]]  # each run's Q, by problem and budget


class Disguise:
    """A problem in another order, from other origins and in other units, all drawn from the seed.

    Each variable is shifted by up to 10, and then scaled by 0.01 to 100. The objective is shifted
    by up to 1,000, and then scaled by 0.001 to 1,000, noise and all.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        random, size = np.random.default_rng(seed), len(problem.variables)
        self._problem = problem
        self._order: list[int] = random.permutation(size).tolist()
        self._shifts: list[float] = random.uniform(-10, 10, size).tolist()
        self._scales: list[float] = (10 ** random.uniform(-2, 2, size)).tolist()
        self._offset, self._factor = random.uniform(-1000, 1000), 10 ** random.uniform(-3, 3)

    @property
    def variables(self) -> list[dict[str, Any]]:
        variables = [dict(variable) for variable in self._problem.variables]
        for variable, shift, scale in zip(variables, self._shifts, self._scales, strict=True):
            if "values" not in variable:
                for key in variable.keys() & {"start", "low", "high"}:
                    variable[key] = scale * (variable[key] + shift)
        return [variables[index] for index in self._order]

    @property
    def constraints(self) -> list[str]:
        def original(name: re.Match[str]) -> str:
            index = int(name[1]) - 1
            return f"({1 / self._scales[index]} * {name[0]} - {self._shifts[index]})"

        return [re.sub(r"x(\d+)", original, text) for text in self._problem.constraints]

    def original(self, point: Point) -> Point:
        values = list(point)
        for index, value in zip(self._order, point, strict=True):
            variable = self._problem.variables[index]
            if "values" not in variable:  # rounding must not carry it past a bound
                value = value / self._scales[index] - self._shifts[index]
                value = min(max(value, variable.get("low", value)), variable.get("high", value))
            values[index] = value
        return tuple(values)

    def shown(self, responses: Array) -> Array:
        return self._factor * (responses + self._offset)


def auto_run(
    name: str,
    budget: int,
    disguised: bool,
    noise_case: int,
    seed: int,
    solver: str = "auto",
    parallelism: int = 1,
) -> float:
    problem = PROBLEMS[name]
    noisy = partial(sample, problem, noise_case)

    def spec(seen: Problem | Disguise) -> dict[str, Any]:
        space = {"variables": seen.variables, "constraints": list(seen.constraints)}
        return {
            "name": "dissertation",
            "objectives": [{"name": "f"}],
            "parallelism": parallelism,
            **space,
        }

    if not disguised:
        return capped_gap(problem, answer(spec(problem), noisy, budget, seed, solver))
    mask = Disguise(problem, seed)
    point = answer(
        spec(mask), lambda p, s: mask.shown(noisy(mask.original(p), s)), budget, seed, solver
    )
    return capped_gap(problem, mask.original(point))


def _seeds(runs: int) -> list[tuple[int, int]]:
    """Each run's noise case and seed."""
    return [(case, FIRST_SEED + 2 * run + case - 1) for run in range(runs) for case in (1, 2)]


def _tenth(name: str) -> int:
    return BUDGETS[name] // 10


def _best_of_ten(name: str) -> float:
    return min(q for q in TABLE_5_11[name][1:] if isinstance(q, float))


def auto_gaps(
    cells: Iterable[tuple[str, int]], disguised: bool, options: argparse.Namespace
) -> Gaps:
    seeds = _seeds(options.runs)
    jobs = {cell: [(*cell, disguised, *seed) for seed in seeds] for cell in cells}
    every = [job for group in jobs.values() for job in group]
    results = run_all(auto_run, every, options.cache, options.processes)
    return {cell: [results[job] for job in group] for cell, group in jobs.items()}


def peer_gaps(
    running: Sequence[str], runs: int, processes: int | None, names: Sequence[str]
) -> dict[str, Gaps]:
    """Run these peers, and return all that the cache has on the problems, for any peer."""
    jobs = [
        (peer, name, *seed)
        for peer in running
        for name in names
        for seed in _seeds(runs)
        if PEERS[peer].takes(PROBLEMS[name])
    ]
    results = run_all(peer_run, jobs, PEER_CACHE, processes)
    gaps: dict[str, Gaps] = defaultdict(dict)
    for peer in PEERS:
        for name in names:
            found = [results[job] for job in results if job[:2] == (peer, name)]
            # Where any run ran out of time, the others are no fair sample.
            for budget, column in zip(CHECKPOINTS, zip(*found, strict=False), strict=False):
                gaps[peer][name, budget] = list(column)
    return gaps


def _ratios(auto: Gaps, peer: Gaps, budget: int) -> dict[str, float]:
    return {
        name: ratio(fmean(auto[name, budget]), fmean(peer[name, budget]))
        for name in PROBLEMS
        if (name, budget) in peer
    }


def _overall(ratios: Mapping[str, float]) -> str:
    return f"{geometric_mean(ratios.values()):.2g}" if ratios else "not run"


def print_targets(auto: Gaps, disguised: Gaps, cma_es: Gaps, names: Sequence[str]) -> None:
    def count(gaps: Gaps, bars: Mapping[str, float], target: int) -> list[str]:
        missed = [name for name in names if fmean(gaps[name, _tenth(name)]) > bars[name]]
        return [f"{len(names) - len(missed)} of {len(names)}", str(target), ", ".join(missed)]

    mgps = {name: TABLE_5_11[name].best for name in names}
    ten = {name: _best_of_ten(name) for name in names}
    over_cma_es = ", ".join(_overall(_ratios(auto, cma_es, budget)) for budget in COMPARED)
    worse = [name for name in names if fmean(auto[name, 1000]) > 1.05]
    rows = [
        ["a tenth of the budget: Q is at most the best MGPS-RS variant's", *count(auto, mgps, 24)],
        ["the same, against the best of all ten methods", *count(auto, ten, 16)],
        ["the same, reordered, shifted and rescaled", *count(disguised, ten, 18)],
        ["Q over CMA-ES's, at 1,000 and at 10,000", over_cma_es, "0.25, 0.079", ""],
        ["over 5% worse than the start at 1,000", str(len(worse)), "0", ", ".join(worse)],
    ]
    print(table(["comparison", "auto", "target", "missed on"], rows))


def print_problems(auto: Gaps, disguised: Gaps, cma_es: Gaps, names: Sequence[str]) -> None:
    rows = []
    for name in names:
        cells = [gaps.get((name, budget)) for budget in COMPARED for gaps in (auto, cma_es)]
        cells += [auto[name, _tenth(name)], disguised[name, _tenth(name)]]
        cells += [[TABLE_5_11[name].best], [_best_of_ten(name)]]
        rows.append([name, *(f"{fmean(cell):.2g}" if cell else "" for cell in cells)])
    compared = [f"{who}, {budget:,}" for budget in COMPARED for who in ("auto", "CMA-ES")]
    tenths = ["auto, a tenth", "the same, rescaled", "best MGPS-RS", "best of ten"]
    print("\nMean Q on each problem:\n")
    print(table(["problem", *compared, *tenths], rows))


def print_peers(auto: Gaps, peers: Mapping[str, Gaps]) -> None:
    rows = []
    for peer, gaps in peers.items():
        for budget in COMPARED:
            if ratios := _ratios(auto, gaps, budget):
                counts = {len(gaps[name, budget]) for name in ratios}
                runs = " to ".join(map(str, sorted({min(counts), max(counts)})))
                losses = ", ".join(f"{name} ({r:.3g})" for name, r in ratios.items() if r > 1)
                rows.append([peer, f"{budget:,}", str(len(ratios)), runs, _overall(ratios), losses])
    print("\nQ over each peer's, on the problems that it takes and finishes in time:\n")
    heading = ["peer", "replications", "problems", "its runs on each", "overall", "auto loses on"]
    print(table(heading, rows))


def plot(auto: Gaps, peers: Mapping[str, Gaps], path: Path) -> None:
    """A panel for each peer, since they take different problems."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), layout="constrained")
    for position, (peer, gaps) in enumerate(peers.items(), 1):
        longest = max(budget for _, budget in gaps)
        budgets = [budget for budget in CHECKPOINTS if budget <= longest]
        names = [name for name, budget in gaps if budget == longest]
        axes = figure.add_subplot(2, 3, position, title=f"{len(names)} problems")
        for label, source in (("auto", auto), (peer, gaps)):
            # The floor keeps one exact hit from ruling the geometric mean.
            means = ([max(fmean(source[n, budget]), 1e-10) for n in names] for budget in budgets)
            axes.loglog(budgets, [*map(geometric_mean, means)], marker="o", label=label)
        axes.legend()
    figure.supxlabel("replications")
    figure.supylabel("Q, geometric mean over the problems")
    figure.savefig(path, format="svg", metadata={"Date": None})


def main() -> None:
    parser = option_parser(__doc__, "noise case", problems=PROBLEMS)
    parser.add_argument(
        "--peers",
        nargs="*",
        choices=PEERS,
        default=["cma-es"],
        help="those to run; cma-es. The others are shown as far as they have been run before.",
    )
    parser.add_argument("--peer-runs", type=int, help="for each noise case; as --runs")
    parser.add_argument("--plot", type=Path, help="an SVG file, of Q against replications")
    options = parser.parse_args()
    names, budgets = options.problems, CHECKPOINTS if options.plot else COMPARED
    peers = peer_gaps(options.peers, options.peer_runs or options.runs, options.processes, names)
    tenths = [(name, _tenth(name)) for name in names]
    auto = auto_gaps([*((n, budget) for budget in budgets for n in names), *tenths], False, options)
    disguised = auto_gaps(tenths, True, options)
    print(f"Q is the mean of {options.runs} runs of auto in each of the two noise cases.\n")
    print_targets(auto, disguised, peers.get("cma-es", {}), names)
    print_peers(auto, peers)
    print_problems(auto, disguised, peers.get("cma-es", {}), names)
    if options.plot:
        plot(auto, peers, options.plot)


if __name__ == "__main__":
    main()
