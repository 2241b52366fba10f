"""How often a report's statements are right, on the awkward problems, whose means are known.

python -m benchmarks reports truth [--runs N] [--problems NAME ...] [--processes N] [--cache FILE]
"""

from collections import defaultdict
from statistics import fmean, median
from typing import Any

import numpy as np

import meshpoll
from benchmarks.problems.awkward import AWKWARD, Awkward
from benchmarks.runs import option_parser, run_all, seeds_of, table
from meshpoll.connection.decoding import int_if_whole, read_estimate
from meshpoll.report.overview import Overview
from meshpoll_engine.space.variables import Point
from meshpoll_proto.plain import read_value

BUDGETS = (200, 800, 3200)
VERDICTS = ("short", "improving", "unclear", "slowing", "flat")
_MATTERS = 0.01  # of the start's gap


def judged(name: str, budget: int, seed: int) -> dict[str, Any]:
    """A report at the budget, and what doubling the budget then gains."""
    problem = AWKWARD[name]

    def simulate(point: meshpoll.Point, seed: int) -> dict[str, float]:
        responses = problem.sample(_tuple(problem, point), np.array([seed])).ravel().tolist()
        return dict(zip(("f", *problem.outputs), responses, strict=True))

    spec = problem.spec | {"seed": seed}
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(spec | {"budget": {"replications": budget}})
        before, overview = study.work(simulate).best, Overview(client.transport, study.name)
        study = client.update_study(spec | {"budget": {"replications": 2 * budget}})
        after = study.work(simulate).best
    assert before
    assert after
    gaps = [problem.gap_left(_tuple(problem, best.point)) for best in (before, after)]
    return {
        "verdict": overview.message.prospect.verdict,
        "gain": gaps[0] - gaps[1],
        "curves": _curves_cover(problem, overview),
        "points": [
            _covers(entry.estimates["f"], problem.mean(_tuple(problem, entry.point)))
            for entry in overview.points
            if "f" in entry.estimates
        ],
        "rivals": [
            _covers(rival.shortfall, _shortfall(problem, rival.point, before.point))
            for rival in overview.rivals
        ],
    }


def _curves_cover(problem: Awkward, overview: Overview) -> list[bool]:
    numbers = [v["name"] for v in problem.variables if v.get("type") != "choice"]
    return [
        _covers(read_estimate(estimate), problem.mean(_tuple(problem, moved)))
        for piece in overview.message.slices
        if piece.variable in numbers
        for value, estimate in zip(piece.values, piece.curves[0].estimates, strict=True)
        for moved in [overview.center | {piece.variable: int_if_whole(read_value(value))}]
    ]


def _shortfall(problem: Awkward, point: meshpoll.Point, best: meshpoll.Point) -> float:
    behind = problem.mean(_tuple(problem, point)) - problem.mean(_tuple(problem, best))
    return behind if problem.goal == "minimize" else -behind


def _covers(estimate: meshpoll.Estimate | None, truth: float) -> bool:
    assert estimate
    return (estimate.low or 0) <= truth <= (estimate.high or 0)


def _tuple(problem: Awkward, point: meshpoll.Point) -> Point:
    return tuple(point.get(variable["name"]) for variable in problem.variables)


def main() -> None:
    options = option_parser(__doc__, "problem and budget", 4, AWKWARD).parse_args()
    jobs = [(p, b, seed) for p in options.problems for b in BUDGETS for seed in seeds_of(options)]
    results = run_all(judged, jobs, options.cache, options.processes)

    gains, shares = defaultdict(list), defaultdict(list)
    for job in jobs:
        gains[results[job]["verdict"]].append(results[job]["gain"])
        for part in ("curves", "points", "rivals"):
            if covered := results[job][part]:
                shares[job[0], part].append(fmean(covered))
                shares["all", part].append(fmean(covered))
    rows = [
        [verdict, str(len(own)), f"{fmean(g > _MATTERS for g in own):.0%}", f"{median(own):.2%}"]
        for verdict in (*VERDICTS, "early")
        if (own := gains[verdict])
    ]
    print(table(["verdict", "reports", "doubling gained over 1% of the gap", "median gain"], rows))
    parts = ("curves", "points", "rivals")
    rows = [
        [name, *(f"{fmean(shares[name, p]):.0%}" if shares[name, p] else "" for p in parts)]
        for name in (*options.problems, "all")
    ]
    print(f"\n{table(['95% intervals that cover', *parts], rows)}")


if __name__ == "__main__":
    main()
