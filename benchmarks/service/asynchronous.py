"""Quality against wall time for 1 to 256 workers on a simulated clock, beside Optuna's TPE.

python -m benchmarks service asynchronous [--workers N ...] [--runs N] [--no-peer] [--plot FILE]
"""

import heapq
import warnings
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import TypedDict

import numpy as np

from benchmarks.crowd import Crowd, lognormal
from benchmarks.field_peers import Trials, optuna_study, optuna_trial, tell_optuna
from benchmarks.peers import PEER_CACHE
from benchmarks.problems.field import FIELD
from benchmarks.runs import option_parser, positive_count, run_all, seeds_of, table
from benchmarks.solver.field import LEAST_GAP, field_run
from meshpoll_engine.space.variables import Point

BUDGET, WORKERS = 1000, (1, 8, 32, 256)
TIMES = np.geomspace(1, 1500, 17).tolist()  # in mean run times of a replication
_TRIALS, _TRIALS_A_WORKER = 100, 2  # Optuna's, at least


class Course(TypedDict):
    gaps: list[float]  # of the answer at each of the times
    time: float
    busy: float


def _course(name: str, path: Sequence[tuple[float, Point]], time: float, busy: float) -> Course:
    gap, times = cache(FIELD[name].gap_left), [when for when, _ in path]
    known = (bisect_right(times, moment) for moment in [*TIMES, time])
    return Course(gaps=[gap(path[n - 1][1]) if n else 1.0 for n in known], time=time, busy=busy)


def crowd_run(name: str, workers: int, seed: int) -> Course:
    spec = {"budget": {"replications": BUDGET}, "seed": seed, "asynchronous": True}
    outcome = Crowd(FIELD[name].spec | spec, FIELD[name].sample, workers, lognormal(seed)).run()
    return _course(name, outcome.path, outcome.time, outcome.busy)


def optuna_crowd_run(name: str, workers: int, seed: int) -> Course:
    """A worker runs all of a trial's replications. Running trials count as bad ones."""
    problem, run_times = FIELD[name], lognormal(seed)
    trials = Trials(problem, BUDGET, seed, max(_TRIALS, _TRIALS_A_WORKER * workers))
    running: list[tuple[float, int]] = []
    asked, path, now, best = [], [], 0.0, np.inf
    with warnings.catch_warnings(action="ignore"):
        study = optuna_study(problem, seed, constant_liar=True)
        while trials.left or running:
            while trials.left and len(running) < workers:
                asked.append(optuna_trial(study, problem, trials))
                end = now + float(run_times(np.zeros(trials.each)).sum())
                heapq.heappush(running, (end, len(asked) - 1))
            now, number = heapq.heappop(running)
            tell_optuna(study, problem, asked[number], means := trials.means[number])
            if (means[1:] <= 0).all() and means[0] < best:
                best = means[0]
                path.append((now, trials.points[number]))
    return _course(name, path, now, 1.0)


def quality(courses: Mapping[str, Sequence[Course]], moment: int = -1) -> float:
    means = (fmean(course["gaps"][moment] for course in runs) for runs in courses.values())
    return geometric_mean(max(mean, LEAST_GAP) for mean in means)


def plot(path: Path, lines: Mapping[tuple[str, int], Mapping[str, Sequence[Course]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 4), layout="constrained")
    axes, counts = figure.subplots(), sorted({workers for _, workers in lines})
    for (solver, workers), courses in lines.items():
        end = fmean(course["time"] for runs in courses.values() for course in runs)
        shown = [(time, quality(courses, n)) for n, time in enumerate(TIMES) if time < end]
        style = f"C{counts.index(workers)}{'-' if solver == 'auto' else ':'}"
        times, gaps = zip(*shown, (end, quality(courses)), strict=True)
        axes.loglog(times, gaps, style, marker="o", markevery=[-1], label=f"{solver}, {workers}")
    axes.set(xlabel="wall time, in mean run times of a replication", ylabel="Q")
    axes.legend(title="workers", ncols=2, fontsize="small")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = option_parser(__doc__, "problem and number of workers")
    parser.add_argument("--workers", nargs="+", type=positive_count, default=WORKERS)
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    seeds = seeds_of(options)
    jobs = [(name, workers, s) for s in seeds for workers in options.workers for name in FIELD]
    found = {"auto": run_all(crowd_run, jobs, options.cache, options.processes)}
    if not options.no_peer:
        found["Optuna"] = run_all(optuna_crowd_run, jobs, PEER_CACHE, options.processes)
    lines = {
        (solver, workers): {name: [runs[name, workers, s] for s in seeds] for name in FIELD}
        for solver, runs in found.items()
        for workers in options.workers
    }
    jobs = [(name, BUDGET, seed) for seed in seeds for name in FIELD]
    alone = run_all(field_run, jobs, options.cache, options.processes)
    means = (fmean(alone[name, BUDGET, seed]["gap"] for seed in seeds) for name in FIELD)
    usual = geometric_mean(max(mean, LEAST_GAP) for mean in means)
    rows = []
    for (solver, workers), courses in lines.items():
        every, gap = [course for runs in courses.values() for course in runs], quality(courses)
        time, busy = fmean(c["time"] for c in every), fmean(c["busy"] for c in every)
        figures = f"{gap:.3f}", f"{gap / usual:.2f}", f"{time:.0f}", f"{busy:.1%}"
        rows.append([solver, str(workers), *figures])
    print(f"One worker without asynchronous has Q = {usual:.3f}.\n")
    print(table(["solver", "workers", "Q", "over that", "wall time", "busy"], rows))
    if options.plot:
        plot(options.plot, lines)


if __name__ == "__main__":
    main()
