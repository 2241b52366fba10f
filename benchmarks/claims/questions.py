"""How often importance, a stop by a target and a what-if are right, and what stopping takes.

python -m benchmarks claims questions [--runs N] [--parts PART ...] [--processes N] [--cache FILE]
"""

import argparse
import math
from collections.abc import Callable
from itertools import product
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.claims.coverage import EXCUSES, NOISES, covers
from benchmarks.direct import Problem, normal_noise, run_engine
from benchmarks.runs import FIRST_SEED, option_parser, run_all, seeds_of, table
from meshpoll_engine.answers.evaluations import Runs, findings, fresh_seeds
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.seeds import NO_SEEDS, Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.samples import Array

_OFF = 0.1  # in any share
_KINDS = ("normal", "skewed", "0/1")  # of noise
_QUICK_STOPS, _QUICK_WHAT_IFS = 20, 100  # times --runs
_STOPS = (("target", 3), ("target", 1), ("target", 0.4), ("patience", 500), ("", 0))


class Function(NamedTuple):
    """Over the unit cube, with a row of its argument for each variable."""

    mean: Callable[[Array], Array]
    size: int
    noise: float  # its standard deviation


def _ishigami(x: Array) -> Any:
    a, b, c = math.pi * (2 * x - 1)
    return np.sin(a) * (1 + c**4 / 10) + 7 * np.sin(b) ** 2


def _friedman(x: Array) -> Any:
    return 10 * np.sin(math.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


def _branin(x: Array) -> Any:
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = b - 5.1 * (a / (2 * math.pi)) ** 2 + 5 * a / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * np.cos(a)


def _sobols_g(x: Array) -> Any:
    damping = np.array([[0], [1], [4.5], [9], [99]])
    return ((np.abs(4 * x - 2) + damping) / (1 + damping)).prod(axis=0)


def _rosenbrock(x: Array) -> Any:
    y = 4 * x - 2
    return (100 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2).sum(axis=0)


FUNCTIONS = {
    **{
        f"4a + 2b + 0c, sd {noise}": [Function(lambda x: 4 * x[0] + 2 * x[1], 3, noise)]
        for noise in (0, 0.1, 0.5)
    },
    "six nonlinear": [
        Function(_ishigami, 3, 0.5),
        Function(_friedman, 6, 1),
        Function(_branin, 3, 5),
        Function(_sobols_g, 5, 0.1),
        Function(_rosenbrock, 4, 10),
        Function(lambda x: np.array([8, 5, 3, 2, 1, 1, 0, 0]) @ (x - 0.3) ** 2, 8, 0.3),
    ],
    "pure noise": [Function(lambda x: 0 * x[0], 3, 1)],
}


def _study(seed: int, budget: int, variables: list[dict[str, Any]], **keys: Any) -> dict[str, Any]:
    keys |= {"seed": seed, "budget": {"replications": budget}, "variables": variables}
    return {"name": "questions", "objectives": [{"name": "cost"}], **keys}


def _variables(size: int, **keys: float) -> list[dict[str, Any]]:
    return [{"name": f"x{n}", **keys} for n in range(size)]


def _noisy(noise: str) -> Problem:
    """Its level is the point's last value."""

    def sample(point: Point, seeds: Seeds) -> Array:
        return NOISES[noise].sample(point[-1], normal_noise(point, seeds), normal_noise((), seeds))

    return sample


def share_error(family: str, number: int, solver: str, budget: int, seed: int) -> float | None:
    """The largest, against scipy's indices of the true function. None if there are no shares."""
    mean, size, noise = FUNCTIONS[family][number]
    study = _study(seed, budget, _variables(size, low=0, high=1), solver={"name": solver})
    report, _ = run_engine(
        study | {"deterministic": not noise},
        lambda point, seeds: mean(np.array(point)[:, None]) + noise * normal_noise(point, seeds),
    )
    if not report.importance:
        return None
    spreads: list[Any] = [stats.uniform()] * size
    true = stats.sobol_indices(func=mean, n=2**14, dists=spreads, rng=0)
    return float(np.abs([share for _, share in report.importance] - true.total_order).max())


def false_stop(noise: str, seed: int) -> bool:
    """Each of six points is a hair short of the target."""
    variables = [*_variables(1, low=1, high=6), {"name": "level", "low": 0, "high": 0}]
    variables[0]["type"] = "integer"
    study = _study(seed, 1000, variables, stop={"target": NOISES[noise].mean(0) - 1e-9})
    return run_engine(study, _noisy(noise))[0].ending == "target"


def stopped_bowl(rule: str, value: float, seed: int) -> tuple[bool, int, float]:
    """Whether the rule ended the study, all its replications, and the answer's true value."""

    def bowl(point: Point) -> float:
        return math.dist(point, [1] * 4) ** 2

    variables, stop = _variables(4, low=-5, high=5, start=4), {rule: value} if rule else {}
    report, asked = run_engine(
        _study(seed, 5000, variables, stop=stop),
        lambda point, seeds: bowl(point) + normal_noise(point, seeds),
    )
    assert report.answer
    return report.ending == rule, sum(len(r.seeds) for r in asked), bowl(report.answer.point)


def what_ifs(noise: str, replications: int, runs: int) -> list[float]:
    """The shares of estimates and of differences that are covered, and of warnings."""
    sample, mean, scores = _noisy(noise), NOISES[noise].mean, []
    answer, other = (0.0,), (1.0,)
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        spec = read_spec(_study(seed, 100, _variables(1, low=0, high=1)))
        seeds, _ = fresh_seeds(spec, 0, replications + 100, NO_SEEDS)
        earlier, seeds = np.split(seeds, [100])
        searched = [Summary(answer).pooled(sample(answer, earlier)[:, None])]
        both = [Runs(point, seeds, sample(point, seeds)[:, None], "") for point in (other, answer)]
        found, _ = findings(spec, both, answer, searched)
        right = [
            bool(covers(found.estimates["cost"], mean(1))),
            bool(covers(found.difference, mean(1) - mean(0))),
        ]
        scores.append([*right, any(warning.code in EXCUSES for warning in found.warnings)])
    return [*map(float, np.mean(scores, axis=0))]


def _importance(options: argparse.Namespace) -> None:
    cells = [*product(("sample", "auto"), (100, 500))]
    cases = [(family, n) for family, several in FUNCTIONS.items() for n in range(len(several))]
    jobs = [(*case, *cell, seed) for seed in seeds_of(options) for case in cases for cell in cells]
    found = run_all(share_error, jobs, options.cache, options.processes)

    def entry(family: str, cell: tuple[str, int]) -> str:
        runs = [found[job] for job in jobs if (job[0], *job[2:4]) == (family, *cell)]
        errors = [error for error in runs if error is not None]
        wrong = f", {sum(e > _OFF for e in errors)}, {max(errors):.2f}" if errors else ""
        return f"{len(errors)} of {len(runs)}{wrong}"

    print(f"Importance: reported, with a share off by over {_OFF}, and the largest error.\n")
    rows = ([family, *(entry(family, cell) for cell in cells)] for family in FUNCTIONS)
    print(table(["problem", *(f"{solver}, {budget}" for solver, budget in cells)], rows))


def _stopping(options: argparse.Namespace) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + _QUICK_STOPS * options.runs)
    stops = run_all(false_stop, [*product(_KINDS, seeds)], options.cache, options.processes)
    print(f"Percent of {len(seeds)} studies that stop at a target that no point reaches.\n")
    print(table(_KINDS, [[f"{100 * fmean(stops[k, s] for s in seeds):.1f}" for k in _KINDS]]))

    jobs = [(*stop, seed) for stop in _STOPS for seed in seeds_of(options)]
    found, rows = run_all(stopped_bowl, jobs, options.cache, options.processes), []
    for rule, value in _STOPS:
        ended, spent, true = zip(*(found[rule, value, s] for s in seeds_of(options)), strict=True)
        title = f"{rule} = {value}" if rule else "none"
        values = f"{median(true):.3f}, {max(true):.3f}"
        rows.append([title, str(sum(ended)), f"{median(spent):.0f}, {max(spent)}", values])
    print(f"\nA bowl in 4 variables, least value 0, sd 1, {options.runs} runs: median, largest.\n")
    print(table(["stop", "ended by it", "replications", "the answer's true value"], rows))


def _what_ifs(options: argparse.Namespace) -> None:
    jobs = [*product(_KINDS, (10, 100), [_QUICK_WHAT_IFS * options.runs])]
    found = run_all(what_ifs, jobs, options.cache, options.processes)
    rows = ([job[0], str(job[1]), *(f"{100 * s:.1f}" for s in found[job])] for job in jobs)
    print(f"Percent of {jobs[0][2]} what-ifs whose 95% interval covers, and that have a warning.\n")
    print(table(["noise", "replications", "estimate", "difference", "warned"], rows))


def main() -> None:
    parts = {"importance": _importance, "stopping": _stopping, "what-ifs": _what_ifs}
    parser = option_parser(__doc__, "problem, and more for the quick ones", runs=10)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)
        print(flush=True)


if __name__ == "__main__":
    main()
