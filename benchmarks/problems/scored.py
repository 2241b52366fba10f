"""A problem like those that users bring, how an answer to it is scored, and its random numbers."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

Variable = dict[str, Any]

WORST_GAP = 2.0
LENIENCE = 0.03  # by how much a mean may break its limit, in deviations of one replication

_ROUNDING = 1e-9  # relative to a limit


@dataclass(frozen=True)
class Truth:
    """The objective's mean, and the mean and deviation of each response that has a limit."""

    objective: float
    means: Sequence[float] = ()
    deviations: Sequence[float] = ()

    @classmethod
    def estimated(cls, replications: Array) -> Self:
        objective, *means = replications.mean(axis=0).tolist()
        return cls(objective, means, replications[:, 1:].std(axis=0).tolist())


@dataclass(frozen=True)
class Capacity:
    """A linear constraint: the first variables, each times its weight, sum to at most `limit`."""

    weights: Sequence[float]
    limit: float

    def excess(self, point: Point) -> float:
        return float(np.dot(self.weights, point[: len(self.weights)])) - self.limit

    def text(self, variables: Sequence[Variable]) -> str:
        terms = zip(self.weights, variables, strict=False)
        return " + ".join(f"{weight} * {v['name']}" for weight, v in terms) + f" <= {self.limit}"


@dataclass(frozen=True, eq=False)
class Scored:
    """A simulation whose first response, f, is minimized. Its start is feasible.

    `sample` gives a row for each seed: f, then the responses in `limits`, which holds the most that
    each one's mean may be. `truth` is exact, or comes from replications that no solver sees. `best`
    is the lowest known mean of f at a feasible point.
    """

    name: str
    variables: list[Variable]
    sample: Callable[[Point, Seeds], Array]
    truth: Callable[[Point], Truth]
    best: float
    limits: Mapping[str, float] = field(default_factory=dict)
    capacity: Capacity | None = None
    shares_seeds: bool = False  # whether a seed gives every point the same random numbers
    best_point: Point | None = None

    @property
    def spec(self) -> dict[str, Any]:
        """Without a budget, a seed or a solver."""
        linear = [self.capacity.text(self.variables)] if self.capacity else []
        return {
            "name": self.name,
            "variables": self.variables,
            "objectives": [{"name": "f"}],
            "outputs": list(self.limits),
            "constraints": linear + [f"{name} <= {most}" for name, most in self.limits.items()],
        }

    @property
    def start(self) -> Point:
        """With None for a `when` variable, since each of them starts inactive."""
        return tuple(None if "when" in v else v["start"] for v in self.variables)

    @cached_property
    def start_value(self) -> float:
        return self.truth(self.start).objective

    def fits(self, point: Point) -> bool:
        """Whether the linear constraint holds."""
        capacity = self.capacity
        return not capacity or capacity.excess(point) <= _ROUNDING * abs(capacity.limit)

    def is_feasible(self, point: Point) -> bool:
        if not self.limits:
            return self.fits(point)
        truth = self.truth(point)
        responses = zip(truth.means, truth.deviations, self.limits.values(), strict=True)
        return self.fits(point) and all(
            mean - most <= LENIENCE * deviation + _ROUNDING * abs(most)
            for mean, deviation, most in responses
        )

    def gap_left(self, point: Point) -> float:
        """Q, the share of the start's gap that is left. An infeasible point counts as the start."""
        if not self.is_feasible(point):
            return 1.0
        share = (self.truth(point).objective - self.best) / (self.start_value - self.best)
        return min(max(share, 0.0), WORST_GAP)


def real(name: str, low: float, high: float, start: float) -> Variable:
    return {"name": name, "low": float(low), "high": float(high), "start": float(start)}


def integer(name: str, low: float, high: float, start: float) -> Variable:
    return {
        "name": name,
        "type": "integer",
        "low": int(low),
        "high": int(high),
        "start": int(start),
    }


def choice(name: str, values: Sequence[str]) -> Variable:
    return {"name": name, "type": "choice", "values": list(values), "start": values[0]}


def only_with(variable: Variable, owner: str, value: str) -> Variable:
    """`variable`, but active only where the choice `owner` has `value`."""
    return {**variable, "when": f"{owner} == {value!r}"}


def is_active(variable: Variable, values: Mapping[str, Any]) -> bool:
    """It reads only the conditions that `only_with` writes."""
    owner, _, value = variable.get("when", "").partition(" == ")
    return not owner or repr(values[owner]) == value


def numbered(
    kind: Callable[[str, float, float, float], Variable],
    low: float | Sequence[float],
    high: float | Sequence[float],
    start: Sequence[float],
) -> list[Variable]:
    """The variables x1, x2, ..., with a bound for each or one for all."""
    rows = np.column_stack(np.broadcast_arrays(low, high, start)).tolist()
    return [kind(f"x{number}", *row) for number, row in enumerate(rows, 1)]


def uniforms(seeds: Seeds, count: int, point: Point = ()) -> Array:
    """A row of `count` numbers in (0, 1) for each seed. With a point, no other point gets them."""
    keys = seeds.astype(np.uint32).astype(np.uint64) | np.uint64(
        zlib.crc32(repr(point).encode()) << 32
    )
    steps = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    numbers: Array = ((_mixed(_mixed(keys)[:, None] + steps) >> np.uint64(12)) + 0.5) / 2**52
    return numbers


def normals(seeds: Seeds, count: int, point: Point = ()) -> Array:
    """Likewise, but standard normal."""
    numbers: Array = ndtri(uniforms(seeds, count, point))
    return numbers


def skewed(noise: Array, deviation: float | Array) -> Array:
    """Lognormal factors with a mean of 1, from standard normal noise."""
    variance = np.log1p(np.square(deviation))
    factors: Array = np.exp(np.sqrt(variance) * noise - variance / 2)
    return factors


def scoring_seeds(count: int) -> Seeds:
    """They are negative, and a study's are positive."""
    return np.arange(-count, 0, dtype=np.int32)


def _mixed(state: Any) -> Any:
    """SplitMix64's output function."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
