"""What each part of the default solver adds: Q with it switched off, over Q with it on.

python -m benchmarks solver parts [--only GROUP | --parts PART ...] [--runs N] [--cache FILE]

A ratio is the geometric mean over runs on the same seeds. Above 1, the part helps.

Two parts show no gain here, and are for cases in tests/engine/test_auto_kinds.py. Fisher scoring is
for a limit on a steep and skewed response, where the answers are infeasible without it. Exchanges
are for settings that can only change in pairs, such as exactly three of ten.

A part's problems are those that it is meant for, so it may add less elsewhere. Racing a long step
gains nothing on the awkward suite, and averaging the iterates loses on the PRECISE problems.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from statistics import fmean, stdev
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.problems.awkward import AWKWARD
from benchmarks.problems.field import FIELD
from benchmarks.problems.practice import PRACTICE
from benchmarks.runs import option_parser, ratio, run_all, seeds_of, table
from benchmarks.solver.awkward import awkward_run
from benchmarks.solver.dissertation import auto_run
from benchmarks.solver.field import BUDGETS, LEAST_GAP, field_run
from meshpoll_engine.sampling import Step

TUNED = FIELD | PRACTICE
LIMITED = [name for name, problem in TUNED.items() if problem.limits]
FREE = [name for name in TUNED if name not in LIMITED]
SMOOTH = ["110", "244", "256", "275", "288", "297", "314"]
AT_A_LIMIT = ["3", "4", "5"]
ROUGH = ["zero-or-one", "skewed", "heavy-tails"]
BASINS = ["basins", "25", "244"]
OVERSHOT = ["3", "118", "244", "305"]  # where the race helped on the seeds for tuning
PRECISE = ["5", "105", "log-scale"]
SMOOTH_BUDGET, LATE_BUDGET = 2000, 10_000
LEAST_SMOOTH_GAP = 1e-4  # below it, runs differ a hundredfold by chance
CHOOSING = ["MVP1", "MVP2"]


class Part(NamedTuple):
    name: str  # within meshpoll_engine
    replacement: object
    problems: Sequence[str] = SMOOTH


def _without_sampling(result: object) -> Callable[..., Step[Any]]:
    def step(*_: object) -> Step[Any]:
        yield from ()
        return result

    return step


_QUADRATIC = "solvers.auto.quadratic"
PARTS = {
    "loop": {
        "the quadratic": Part("tuning.OPENING", math.inf, FREE),
        "groups on the same seeds": Part("tuning.GROUP", 1, FREE),
        "bent scales": Part("tuning.KNEES", (None,), list(TUNED)),
        "exchanges": Part("tuning.EXCHANGES", 0, ["TABLEALLOCATION-1", "buffers", "bakery"]),
        "the probit": Part("models.scales.TwoValued.of", lambda *_: None, LIMITED),
        "Fisher scoring": Part("models.response._SCORINGS", 0, LIMITED),
        "the stake": Part("tuning.STAKE", 0, LIMITED),
    },
    "late": {
        "other choices": Part("tuning.OTHER_CHOICES_FROM", math.inf, CHOOSING),
        "thinning toward a limit": Part(
            f"{_QUADRATIC}.resizing.thinned", lambda _, to, __: to, AT_A_LIMIT
        ),
        "growing the batch": Part("tuning.BATCH_GROWTH", 1, PRECISE),
    },
    "quadratic": {
        "duels": Part("tuning.ROUNDS_A_DUEL", math.inf, BASINS),
        "growing the ellipsoid": Part("tuning.MOST_GROWTH", 1),
        "evening out the curvature": Part("tuning.EVENING", 0),
        "the edge of a failing region": Part("tuning.FEWEST_FAILED", math.inf, ["crashes"]),
        "taking off the cubic bias": Part(f"{_QUADRATIC}.fit.believed_share", lambda _: 0),
        "favoring a diagonal curvature": Part("tuning.DIAGONAL", 0),
        "partial steps": Part(f"{_QUADRATIC}.round.step_gain", lambda *_: 1.0, ROUGH),
        "momentum": Part("tuning.MOMENTUM", 0),
        "racing a long step": Part(f"{_QUADRATIC}.round.race", _without_sampling(3), OVERSHOT),
        "averaging the iterates": Part(
            "solvers.auto.local.settled_point", lambda _, m: m.point, list(AWKWARD)
        ),
        "narrowing under shared seeds": Part(
            f"{_QUADRATIC}.resizing.widest_that_helps", lambda _: math.inf, ["common-noise"]
        ),
    },
}
_ALL = {name: part for group in PARTS.values() for name, part in group.items()}


def _budget(part: str) -> int:
    is_late = part in PARTS["late"]
    return BUDGETS[1] if part in PARTS["loop"] else LATE_BUDGET if is_late else SMOOTH_BUDGET


def part_run(part: str, name: str, budget: int, seed: int) -> float:
    switch: Any = nullcontext()
    if part:
        switch = patch(f"meshpoll_engine.{_ALL[part].name}", _ALL[part].replacement)
    with switch:
        if name in TUNED:
            return field_run(name, budget, seed)["gap"]
        if name in AWKWARD:
            return awkward_run(name, "auto", budget, seed)
        return auto_run(name, budget, False, 1 + seed % 2, seed)


def main() -> None:
    parser = option_parser(__doc__, "problem and part")
    parser.add_argument("--only", choices=PARTS, help="one group of parts; all")
    parser.add_argument("--parts", nargs="+", choices=_ALL, metavar="PART", help="or these")
    options = parser.parse_args()
    seeds, parts = seeds_of(options), PARTS.get(options.only, _ALL)
    parts = {part: _ALL[part] for part in options.parts or parts}
    cells = [
        (p, name, _budget(part))
        for part in parts
        for name in parts[part].problems
        for p in ("", part)
    ]
    jobs = [(*cell, seed) for seed in seeds for cell in dict.fromkeys(cells)]
    gaps = run_all(part_run, jobs, options.cache, options.processes)

    def log_ratio(part: str, name: str, seed: int) -> float:
        floor = LEAST_GAP if name in TUNED else LEAST_SMOOTH_GAP
        return math.log(
            ratio(*(max(gaps[one, name, _budget(part), seed], floor) for one in (part, "")))
        )

    rows = []
    for part, (_, _, names) in parts.items():
        logs = {name: [log_ratio(part, name, seed) for seed in seeds] for name in names}
        runs = [fmean(run) for run in zip(*logs.values(), strict=True)]
        overall, most = math.exp(fmean(runs)), max(logs, key=lambda name: fmean(logs[name]))
        error = f" ± {overall * stdev(runs) / math.sqrt(len(runs)):.2f}" if len(runs) > 1 else ""
        largest = f"{math.exp(fmean(logs[most])):.2g} on {most}"
        rows.append([part, str(len(names)), f"{overall:.2f}{error}", largest])
    print(f"Ratios of Q in {options.runs} runs each. The loop's parts get {BUDGETS[1]}", end="")
    print(f" replications, the quadratic's {SMOOTH_BUDGET:,}, the late {LATE_BUDGET:,}.\n")
    print(table(["switched off", "problems", "ratio", "at most"], rows))


if __name__ == "__main__":
    main()
