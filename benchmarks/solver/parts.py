"""What each part of the default solver adds: Q with it switched off, over Q with it on.

python -m benchmarks solver parts [--runs N] [--processes N] [--cache FILE]
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from statistics import fmean, geometric_mean
from typing import Any
from unittest.mock import patch

from benchmarks.problems.awkward import AWKWARD
from benchmarks.runs import option_parser, ratio, run_all, seeds_of, table
from benchmarks.solver.awkward import awkward_run
from benchmarks.solver.dissertation import auto_run
from meshpoll_engine.sampling import Step

SMOOTH = ("3", "5", "25", "110", "118", "244", "275", "288", "314", "MVP1")
BUDGET = 2000


def _without_sampling(result: object) -> Callable[..., Step[Any]]:
    def step(*_: object) -> Step[Any]:
        yield from ()
        return result

    return step


# Each part, as a name in meshpoll_engine.solvers.auto and what takes its place.
PARTS: dict[str, tuple[str, object]] = {
    "growing the ellipsoid": ("resizing.MOST_GROWTH", 1),
    "evening out the curvature": ("resizing._EVENING", 0),
    "thinning toward a limit": ("resizing.thinned", lambda found, change, limits: change),
    "shrinking where the rise levels off": ("resizing._levels_off", lambda found: False),
    "growing the batch": ("resizing._BATCH_GROWTH", 1),
    "taking off the cubic bias": ("fit.believed_share", lambda ratio: 0),
    "favoring a diagonal curvature": ("fit._DIAGONAL", 0),
    "partial steps": ("round.step_gain", lambda *_: 1.0),
    "momentum": ("newton._MOMENTUM", 0),
    "racing a long step": ("round.race", _without_sampling(3)),
    "reluctance to leave a limit": ("newton._RELUCTANCE", 0),
    "averaging the last iterates": ("solver.settled_point", lambda region, model: model.point),
    "narrowing under shared seeds": ("resizing.widest_that_helps", lambda found: math.inf),
    "the edge of a failing region": ("round.failure_boundaries", lambda *_: []),
    "the first survey": ("solver._SURVEY", 0),
    "other basins, and retreating": ("solver._SCOUTING", -1),
}


def part_run(part: str, name: str, seed: int) -> float:
    switch: Any = nullcontext()
    if part:
        switch = patch(f"meshpoll_engine.solvers.auto.{PARTS[part][0]}", PARTS[part][1])
    with switch:
        if name in AWKWARD:
            return awkward_run(name, "auto", BUDGET, seed)
        return auto_run(name, BUDGET, False, 1 + seed % 2, seed)


def main() -> None:
    options = option_parser(__doc__, "problem and part").parse_args()
    seeds = seeds_of(options)
    jobs = [(p, n, s) for s in seeds for p in ("", *PARTS) for n in (*SMOOTH, *AWKWARD)]
    gaps = run_all(part_run, jobs, options.cache, options.processes)
    rows = []
    for part in PARTS:
        ratios = {
            name: ratio(*(fmean(gaps[p, name, s] for s in seeds) for p in (part, "")))
            for name in (*SMOOTH, *AWKWARD)
        }
        suites = (geometric_mean(ratios[name] for name in suite) for suite in (SMOOTH, AWKWARD))
        most = max(ratios, key=ratios.__getitem__)
        rows.append([part, *(f"{r:.2f}" for r in suites), f"{ratios[most]:.2g} on {most}"])
    print(f"Ratios of the mean Q of {options.runs} runs of {BUDGET:,} replications:\n")
    print(table(["switched off", "ten of the dissertation's", "second suite", "at most"], rows))


if __name__ == "__main__":
    main()
