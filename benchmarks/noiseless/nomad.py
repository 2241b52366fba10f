"""NOMAD's parameter files run by meshpoll, beside NOMAD itself, at 100 (n + 1) evaluations.

python -m benchmarks noiseless nomad [--runs N] [--processes N] [--cache FILE]

Both get the same parameters and start, and keep their defaults otherwise.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.direct import run_engine
from benchmarks.peers import PEER_CACHE
from benchmarks.problems.constrained import PROBLEMS
from benchmarks.runs import option_parser, run_all, seeds_of, table
from meshpoll import nomad

_TIE = 1e-5  # of the optimum, which is about as far as the published ones go


def _best(outputs: Sequence[Sequence[float]]) -> float:
    return min((value for value, *limits in outputs if max(limits) <= 0), default=math.inf)


def translated_run(name: str, seed: int) -> float:
    """The true value of the answer. The blackbox is called in this process."""
    problem = PROBLEMS[name]
    vectors = {"X0": problem.start, "LOWER_BOUND": problem.low, "UPPER_BOUND": problem.high}
    lines = [f"DIMENSION {len(problem.start)}", "BB_EXE $blackbox", f"SEED {seed}"]
    lines += [f"{key} ( {' '.join(map(str, values))} )" for key, values in vectors.items()]
    spec = nomad.translate("\n".join(lines + problem.parameters()), Path("param.txt")).spec
    del spec["simulator"]
    report, _ = run_engine(spec, lambda point, _: np.array([problem.outputs(*point)]))
    assert report.answer is not None
    return _best([problem.outputs(*report.answer.point)])


def nomad_run(name: str, seed: int) -> float:
    """The best feasible value that it evaluated."""
    import PyNomad

    problem, seen = PROBLEMS[name], list[list[float]]()

    def evaluate(point: Any) -> int:
        seen.append(problem.outputs(*(point.get_coord(i) for i in range(point.size()))))
        point.setBBO(" ".join(map(repr, seen[-1])).encode())
        return 1

    bounds = ([*side] if math.isfinite(side[0]) else [] for side in (problem.low, problem.high))
    parameters = [*problem.parameters(), f"SEED {seed}", "DISPLAY_DEGREE 0"]
    PyNomad.optimize(evaluate, [*problem.start], *bounds, parameters)
    return _best(seen)


def main() -> None:
    options = option_parser(__doc__, "problem").parse_args()
    seeds = seeds_of(options)
    jobs = [(name, seed) for seed in seeds for name in PROBLEMS]
    ours = run_all(translated_run, jobs, options.cache, options.processes)
    theirs = run_all(nomad_run, jobs, PEER_CACHE, options.processes)
    rows = []
    for name, problem in PROBLEMS.items():
        mine, peer = (median(runs[name, seed] for seed in seeds) for runs in (ours, theirs))
        as_good = mine < math.inf and mine <= peer + _TIE * abs(problem.best)
        values = (f"{value:.7g}" for value in (problem.best, mine, peer))
        rows.append([name, str(len(problem.start)), *values, "yes" if as_good else "no"])
    print(f"The best feasible value, as the median of {options.runs} runs:\n")
    print(table(["problem", "n", "best known", "meshpoll", "NOMAD", "as good"], rows))
    print(f"\nAs good on {sum(row[-1] == 'yes' for row in rows)} of {len(rows)}. Target: 7.")


if __name__ == "__main__":
    main()
