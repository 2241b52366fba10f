"""How often claims about tails, formulas and fits are right, or warned of.

python -m benchmarks claims formulas [--runs N] [--confidence LEVEL] [--cache FILE]
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from benchmarks.claims.coverage import (
    NOISES,
    Noise,
    Scores,
    Trial,
    covers,
    joined,
    selecting,
    sweep,
)
from benchmarks.direct import normal_noise
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_LEVEL, _GRID = 0.9, 200_000
_TARGETS = [3.0, 3.5, 4.0, 4.5, 5.0]
FORMULAS = {
    "quantile": f"quantile(cost, {_LEVEL})",
    "cvar": f"cvar(cost, {_LEVEL})",
    "probability": "probability(cost > {usual} + 0.4)",
    "ratio": "mean(cost) / mean(units) + level / 10",
    "mean and deviation": "cost + 2 * sqrt(variance(cost))",
}
GOALS = (*FORMULAS, "misfit")
CLAIMS = (*GOALS, "gain", "feasibility", "guarantee", "shortfall")


@cache
def truth(noise: Noise, goal: str, level: float) -> float:
    """From the noise's own moments, or from an even grid over its distribution."""
    own = ndtri((np.arange(_GRID) + 0.5) / _GRID)
    costs = np.sort(noise.sample(level, own, np.random.default_rng(0).permutation(own)))
    mean, edge = noise.mean(level), int(_LEVEL * _GRID)
    truths: dict[str, float] = {
        "quantile": float(costs[edge - 1]),
        "cvar": (mean - float(costs[:edge].sum()) / _GRID) / (1 - _LEVEL),
        "probability": float((costs > noise.mean(0) + 0.4).mean()),
        "ratio": mean / 2 + level / 10,
        "mean and deviation": mean + 2 * noise.variance(level) ** 0.5,
        "misfit": len(_TARGETS) * (mean - noise.mean(0)) ** 2,
    }
    return truths[goal]


class GoalTrial(Trial):
    """Two studies of one objective. The misfit is 0 at the best level."""

    def run(self, goal: str) -> None:
        def true(level: float) -> float:
            return truth(self._noise, goal, level)

        levels = [0.8, 0.3, 0.0]
        report, _ = self._run(levels, self._responses, 10, **self._keys(goal), **selecting(levels))
        assert report.answer
        assert report.guarantee
        found = true(level := report.answer.point[0])
        behind = found - min(map(true, levels))
        self._score(goal, report, covers(report.answer.estimates["aim"], found))
        if level != levels[0]:
            self._score("gain", report, covers(report.answer.gain, true(levels[0]) - found))
        self.scores["met"].append(report.guarantee.met)
        if report.guarantee.met:
            self._score("guarantee", report, behind <= report.guarantee.indifference)
        if report.shortfall:
            self._score("shortfall", report, behind <= report.shortfall.at_most)

        # A fixed point, between two limits that are a hair apart.
        keys, limits = self._keys(goal) | selecting([0.5]), []
        if formula := keys["objectives"][0].get("formula"):
            limits = [f"{formula} <= {true(0.5) + side * 1e-4:.6f}" for side in (-1, 1)]
        keys["solver"] |= {"first_stage": self._confirming}
        report, _ = self._run([0.5], self._responses, 3, **keys, constraints=limits)
        assert report.answer
        self._score(goal, report, covers(report.answer.estimates["aim"], true(0.5)))
        if limits:
            broken, kept = map(report.answer.verdicts.get, limits)
            self._score("feasibility", report, broken != "yes" and kept != "no")

    def _keys(self, goal: str) -> dict[str, Any]:
        self._is_fit = goal not in FORMULAS
        if self._is_fit:
            return {"objectives": [{"name": "aim", "targets": {"flow": _TARGETS}}]}
        formula = FORMULAS[goal].format(usual=self._noise.mean(0))
        return {"objectives": [{"name": "aim", "formula": formula}], "outputs": ["cost", "units"]}

    def _responses(self, point: Point, seeds: Seeds) -> Array:
        usual = self._noise.mean(0)
        if self._is_fit:
            flows = [t - usual + self._cost((*point, t), seeds) for t in _TARGETS]
            return np.column_stack(flows)
        units = 1 + ndtr(normal_noise(point, seeds)) + ndtr(normal_noise((*point, 1), seeds))
        return np.column_stack([self._cost(point, seeds), units])


def goal_runs(noise: str, confirming: int, confidence: float, first: int, count: int) -> Scores:
    trials = [GoalTrial(NOISES[noise], confirming, confidence, first + n) for n in range(count)]
    for trial in trials:
        for goal in GOALS:
            trial.run(goal)
    return joined(trial.scores for trial in trials)


def main() -> None:
    sweep(__doc__, goal_runs, CLAIMS)


if __name__ == "__main__":
    main()
