"""How often each kind of claim is right, or warned of, under six kinds of noise.

python -m benchmarks claims coverage [--runs N] [--confidence LEVEL] [--processes N] [--cache FILE]
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from benchmarks.direct import normal_noise, run_engine
from benchmarks.runs import FIRST_SEED, option_parser, run_all, table
from meshpoll_engine.answers.report import Report
from meshpoll_engine.sampling import Request
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import Estimate
from meshpoll_engine.statistics.samples import Array

CONFIRMING = (10, 30, 300)  # replications
CLAIMS = ("mean", "share", "variance", "gain", "feasibility", "guarantee", "shortfall", "front")
# The warnings that say that a claim may not hold.
EXCUSES = {"constant_sample", "few_replications", "outliers", "tail_unresolved", "unstable_formula"}
_BATCH = 50  # runs in a job

Scores = dict[str, list[float]]


class Noise(NamedTuple):
    """A response at some level, from two standard normals: its point's own, and its seed's."""

    sample: Callable[[float, Array, Array], Array]
    mean: Callable[[float], float] = float
    variance: Callable[[float], float] = lambda _: 1.0


def _chance(level: float) -> float:
    return 0.03 + 0.07 * min(level, 1)


_LOGNORMAL_DEVIATION = math.sqrt(math.e * (math.e - 1))
NOISES = {
    "normal": Noise(lambda level, own, _: level + own),
    "skewed": Noise(
        lambda level, own, _: level + (np.exp(own) - math.exp(0.5)) / _LOGNORMAL_DEVIATION
    ),
    "heavy-tailed": Noise(lambda level, own, _: level + stdtrit(3, ndtr(own)) / math.sqrt(3)),
    "0/1": Noise(
        lambda level, own, _: np.where(ndtr(own) < _chance(level), 1.0, 0.0),
        _chance,
        lambda level: _chance(level) * (1 - _chance(level)),
    ),
    "rare-event": Noise(
        lambda level, own, _: 10 + 5 * level + np.where(ndtr(own) < 0.02, 500.0, 0.0),
        lambda level: 20 + 5 * level,
        lambda _: 500**2 * 0.02 * 0.98,
    ),
    "shared-seed": Noise(
        lambda level, own, shared: level + (1 + level / 4) * shared + own / 10,
        variance=lambda level: (1 + level / 4) ** 2 + 0.01,
    ),
}


class Trial:
    """One seed's four studies. Each point is a level, and adds 1 or 0 to some claims' scores."""

    def __init__(self, noise: Noise, confirming: int, confidence: float, seed: int) -> None:
        self._noise, self._confirming, self._confidence = noise, confirming, confidence
        self._spec = {
            "name": "claims",
            "seed": seed,
            "objectives": [{"name": "cost"}],
            "confidence": confidence,
        }
        self.scores: Scores = defaultdict(list)

    def search(self) -> None:
        """The default solver among three levels, of which the start is by far the worst."""
        mean, levels = self._noise.mean, [8.0, 0.3, 0.0]
        report, asked = self._run(levels, self._cost, 6)
        assert report.answer
        level, estimate = report.answer.point[0], report.answer.estimates["cost"]
        self._score("mean", report, covers(estimate, mean(level)))
        if level != levels[0]:
            self._score("gain", report, covers(report.answer.gain, mean(levels[0]) - mean(level)))
        self._score_shortfall(report, levels)
        self.scores["warned"].append(bool(report.warnings))
        confirming = next(request for request in asked if request.stage == "confirm")
        self.scores["width"].append(_width(estimate))
        self.scores["student"].append(self._students_width(confirming))

    def fixed_point(self) -> None:
        """Its mean lies between two limits that are a hair apart. A tenth of its runs fail."""
        mean, variance = self._noise.mean(0), self._noise.variance(0)
        hair = math.sqrt(variance) / 1000
        broken, kept = f"cost <= {mean - hair}", f"cost <= {mean + hair}"

        def sample(point: Point, seeds: Seeds) -> Array:
            cost = self._cost(point, seeds)
            results = np.column_stack([cost, cost > mean])
            results[ndtr(normal_noise(("fails",), seeds)) < 0.1] = np.nan
            return results

        limits = [broken, kept, "variance(cost) <= 1e9"]
        keys = selecting([0.0]) | {"outputs": ["is_high"], "constraints": limits}
        keys["tolerance"] = {"cost": 1e6}  # or the search would spend all on those limits
        report, _ = self._run([0.0], sample, 3, **keys)
        assert report.answer
        verdicts, estimates = report.answer.verdicts, report.answer.estimates
        self._score("feasibility", report, verdicts[broken] != "yes" and verdicts[kept] != "no")
        self._score("variance", report, covers(estimates["variance(cost)"], variance))
        self._score("share", report, covers(report.answer.failure_rate, 0.1))
        share = float(np.mean(self._noise.sample(0, _QUANTILES, _SHUFFLED) > mean))
        self._score("share", report, covers(estimates["is_high"], share))

    def selection(self) -> None:
        levels = [0.6, 0.3, 0.0, 0.31, 0.61]
        report, _ = self._run(levels, self._cost, 10, **selecting(levels))
        assert report.answer
        assert report.guarantee
        self.scores["met"].append(report.guarantee.met)
        if report.guarantee.met:
            behind = self._noise.mean(report.answer.point[0]) - self._noise.mean(0)
            self._score("guarantee", report, behind <= report.guarantee.indifference)
        self._score_shortfall(report, levels)

    def front(self) -> None:
        def sample(point: Point, seeds: Seeds) -> Array:
            return np.column_stack([self._cost(point, seeds), self._cost((1 - point[0],), seeds)])

        goals, levels = [{"name": "cost"}, {"name": "time"}], [0.0, 0.4, 1.0]
        report, _ = self._run(levels, sample, 2, objectives=goals, **selecting(levels))
        assert report.front
        for entry in report.front.entries:
            for name, level in (("cost", entry.point[0]), ("time", 1 - entry.point[0])):
                self._score("front", report, covers(entry.estimates[name], self._noise.mean(level)))

    def _run(
        self, levels: list[float], sample: Callable[[Point, Seeds], Array], times: int, **keys: Any
    ) -> tuple[Report, list[Request]]:
        """The budget is so many `times` the confirming replications."""
        keys["budget"] = {"replications": times * self._confirming, "confirm": 1 / times}
        variables = [{"name": "level", "type": "choice", "values": levels}]
        return run_engine(self._spec | {"variables": variables} | keys, sample)

    def _cost(self, point: Point, seeds: Seeds) -> Array:
        return self._noise.sample(point[0], normal_noise(point, seeds), normal_noise((), seeds))

    def _score(self, claim: str, report: Report, is_right: bool | None) -> None:
        if is_right is not None:
            is_excused = any(warning.code in EXCUSES for warning in report.warnings)
            self.scores[claim].append(is_right or is_excused)
            self.scores["excused"].append(is_excused)

    def _score_shortfall(self, report: Report, levels: Sequence[float]) -> None:
        if report.answer and report.shortfall:
            behind = self._noise.mean(report.answer.point[0]) - self._noise.mean(min(levels))
            self._score("shortfall", report, behind <= report.shortfall.at_most)

    def _students_width(self, request: Request) -> float:
        values = self._cost(request.point, request.seeds)
        quantile = stdtrit(len(values) - 1, (1 + self._confidence) / 2)
        return float(2 * quantile * values.std(ddof=1) / math.sqrt(len(values)))


_QUANTILES = ndtri((np.arange(10_000) + 0.5) / 10_000)  # of the normal distribution
_SHUFFLED = np.random.default_rng(0).permutation(_QUANTILES)


def selecting(levels: Sequence[float]) -> dict[str, Any]:
    return {"solver": {"name": "select"}, "candidates": [{"level": level} for level in levels]}


def covers(estimate: Estimate | None, truth: float) -> bool | None:
    """None where nothing is claimed."""
    if estimate is None or estimate.low is None or estimate.high is None:
        return None
    return estimate.low <= truth <= estimate.high


def _width(estimate: Estimate) -> float:
    return (estimate.high or 0) - (estimate.low or 0)


def claim_runs(noise: str, confirming: int, confidence: float, first: int, count: int) -> Scores:
    trials = [Trial(NOISES[noise], confirming, confidence, first + run) for run in range(count)]
    for trial in trials:
        for study in (trial.search, trial.fixed_point, trial.selection, trial.front):
            study()
    return joined(trial.scores for trial in trials)


def joined(several: Iterable[Scores]) -> Scores:
    found: Scores = defaultdict(list)
    for scores in several:
        for key, values in scores.items():
            found[key] += map(float, values)
    return found


def sweep(
    description: str | None, runs: Callable[..., Scores], claims: Sequence[str]
) -> dict[tuple[str, int], Scores]:
    """Prints the table, and returns its scores by the noise and the confirming replications."""
    parser = option_parser(description, "noise and number of confirming replications", runs=1000)
    parser.add_argument("--confidence", type=float, default=0.95)
    options = parser.parse_args()
    batches = [
        (FIRST_SEED + n, min(_BATCH, options.runs - n)) for n in range(0, options.runs, _BATCH)
    ]
    cells = [(noise, count, options.confidence) for noise in NOISES for count in CONFIRMING]
    jobs = [(*cell, *batch) for batch in batches for cell in cells]
    found = run_all(runs, jobs, options.cache, options.processes)
    scores = {cell[:2]: joined(found[*cell, *batch] for batch in batches) for cell in cells}

    def row(title: str, key: str) -> list[str]:
        shares = ([scores[noise, count][key] for count in CONFIRMING] for noise in NOISES)
        return [
            title,
            *(
                ", ".join(f"{100 * fmean(s):.1f}" if s else "none" for s in three)
                for three in shares
            ),
        ]

    rows = [row(claim, claim) for claim in claims]
    rows += [row("claims with a warning", "excused"), row("guarantees met", "met")]
    print(f"Percent right or warned of, with {CONFIRMING} confirming replications.\n")
    print(table(["claim", *NOISES], rows))
    return scores


def main() -> None:
    scores = sweep(__doc__, claim_runs, CLAIMS)
    for count in CONFIRMING:
        normal = scores["normal", count]
        ratio = fmean(normal["width"]) / fmean(normal["student"])
        print(
            f"\nNormal noise, {count} confirming: the mean's interval is {ratio:.3f} times", end=""
        )
        print(f" Student's, and {100 * fmean(normal['warned']):.1f}% of searches have any warning.")


if __name__ == "__main__":
    main()
