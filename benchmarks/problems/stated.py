"""Problems that take a formula, a tail or a fit to state. Each has its truth in closed form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from benchmarks.direct import Problem, normal_noise
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_HIGH, _HIGHER = float(ndtri(0.9)), float(ndtri(0.95))
_TIMES = np.linspace(0, 5, 20)


@dataclass(frozen=True)
class Stated:
    spec: dict[str, Any]
    sample: Problem
    budget: int
    measure: str  # what `figure` gives
    figure: Callable[[Point], float]


def _box(*ranges: tuple[float, float]) -> list[dict[str, Any]]:
    return [{"name": f"x{n}", "low": low, "high": high} for n, (low, high) in enumerate(ranges)]


def _formula(formula: str, outputs: str, variables: list[dict[str, Any]]) -> dict[str, Any]:
    objectives = [{"name": "aim", "formula": formula}]
    return {
        "name": "stated",
        "variables": variables,
        "outputs": outputs.split(),
        "objectives": objectives,
    }


def _noises(point: Point, seeds: Seeds, count: int) -> Array:
    return np.column_stack([normal_noise((*point, n), seeds) for n in range(count)])


def _fit(
    curve: Callable[[Sequence[float]], Array],
    truth: Sequence[float],
    ranges: Sequence[tuple[float, float]],
    noise: float,
    budget: int,
) -> Stated:
    targets = curve(truth)
    spec = {
        "name": "fit",
        "variables": _box(*ranges),
        "objectives": [{"name": "misfit", "targets": {"y": targets.tolist()}}],
        "deterministic": not noise,
    }

    def sample(point: Point, seeds: Seeds) -> Array:
        return curve(point) + noise * _noises(point, seeds, len(targets))

    return Stated(
        spec, sample, budget, "misfit", lambda x: float(((curve(x) - targets) ** 2).sum())
    )


def ringing(x: Sequence[float]) -> Array:
    """A damped oscillation around a level."""
    return np.asarray(x[0] * np.exp(-x[1] * _TIMES) * np.cos(x[2] * _TIMES) + x[3])


def two_decays(x: Sequence[float]) -> Array:
    """Badly conditioned, as two exponentials are much alike."""
    return x[0] * np.exp(-x[1] * _TIMES) + x[2] * np.exp(-x[3] * _TIMES)


def growth(x: Sequence[float]) -> Array:
    """A logistic curve above a floor."""
    return np.asarray(x[0] / (1 + np.exp(-x[1] * (_TIMES - x[2]))) + x[3])


def two_peaks(x: Sequence[float]) -> Array:
    return sum((h * np.exp(-(((_TIMES - m) / w) ** 2)) for h, m, w in (x[:3], x[3:])), 0 * _TIMES)


CURVES = {
    "ringing": (ringing, (2.5, 0.6, 1.7, 0.4), ((0, 5), (0, 2), (0.5, 4), (-1, 1))),
    "two-decays": (two_decays, (3, 2.2, 1.5, 0.3), ((0, 8), (1, 5), (0, 5), (0, 1))),
    "growth": (growth, (7, 2.1, 3.2, 1), ((0, 10), (0.2, 6), (0, 5), (-3, 3))),
    "two-peaks": (
        two_peaks,
        (3, 1.6, 0.7, 2, 3.3, 0.9),
        ((0, 5), (0, 2.5), (0.3, 2), (0, 5), (2.5, 5), (0.3, 2)),
    ),
}


def _throughput(x: Point) -> float:
    return 10 * math.prod(
        1 - math.exp(-rate * value) for rate, value in zip((1, 0.5, 2), x, strict=True)
    )


def _unit_cost(x: Point) -> float:
    return (20 + _throughput(x) + 2 * sum(x)) / _throughput(x)


def _plant(point: Point, seeds: Seeds) -> Array:
    units = _throughput(point) * np.exp(0.3 * normal_noise(point, seeds) - 0.045)
    return np.column_stack([20 + units + 4 * normal_noise((*point, 1), seeds), units])


def _risk(x: Point) -> tuple[float, float]:
    """The mean and the deviation of a loss."""
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + (x[2] - 0.5) ** 2, 0.3 + 0.5 * x[0] + 0.4 * x[1]


def _tail_loss(x: Point) -> float:
    """Of a loss with an exponential tail."""
    return _risk(x)[0] + _risk(x)[1] * math.log(10)


def _loss(point: Point, seeds: Seeds) -> Array:
    exponential = (_noises(point, seeds, 2) ** 2).mean(axis=1)
    losses: Array = _risk(point)[0] + _risk(point)[1] * (exponential - 1)
    return losses


# At their optima, where the slopes are 0.
_LEAST_UNIT_COST = _unit_cost((3.02711, 4.76257, 1.84787))
_LEAST_TAIL_LOSS = _tail_loss((1 - 0.25 * math.log(10), 2 - 0.2 * math.log(10), 0.5))

PROBLEMS = {
    "quantile": Stated(
        _formula("quantile(y, 0.9)", "y", _box((0, 4))),
        lambda x, seeds: (x[0] - 2) ** 2 + x[0] * normal_noise(x, seeds),
        4000,
        "distance from 1.359",
        lambda x: abs(x[0] - (2 - _HIGH / 2)),
    ),
    "stock": Stated(
        _formula("stock", "demand", [{"name": "stock", "low": 0, "high": 400}])
        | {"constraints": ["probability(demand > stock) <= 0.05"]},
        lambda _, seeds: 100 + 30 * normal_noise((), seeds),
        4000,
        f"stock; the least is {100 + 30 * _HIGHER:.1f}",
        lambda x: x[0],
    ),
    "unit-cost": Stated(
        _formula(
            "(mean(cost) + 2 * (x0 + x1 + x2)) / mean(units)", "cost units", _box(*[(0.3, 12)] * 3)
        ),
        _plant,
        300,
        "gap",
        lambda x: _unit_cost(x) - _LEAST_UNIT_COST,
    ),
    "cvar": Stated(
        _formula("cvar(loss, 0.9)", "loss", _box(*[(0, 4)] * 3)),
        _loss,
        1000,
        "gap",
        lambda x: _tail_loss(x) - _LEAST_TAIL_LOSS,
    ),
    **{name: _fit(*curve, 0, 100) for name, curve in CURVES.items()},
    **{f"noisy-{name}": _fit(*curve, 0.3, 300) for name, curve in CURVES.items()},
}
