"""The kinds of variable: which values each can take, and how to step between them.

Arithmetic is exact, on the decimals that the user wrote. So 0.1 + 0.2 is 0.3, and a step there and
back returns to the same point.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

Value = float | int | str | bool
# A Value for each variable, in the spec's order and the user's units; None where it is inactive.
Point = tuple[Any, ...]

# A log variable's moves land on whole multiples of this share of a decade from its start. That
# is far finer than any useful step, yet coarse enough to absorb the rounding of exp and log.
_LOG_RESOLUTION = 2.0**-40


@lru_cache(maxsize=4096, typed=True)
def exact(value: Value) -> Fraction:
    """The decimal that a number prints as."""
    return Fraction(repr(value))


@dataclass(frozen=True)
class Choice:
    name: str
    values: tuple[Value, ...]
    start: Value
    neighbors: Mapping[Value, tuple[Value, ...]] = field(default_factory=dict)

    def holds(self, value: Value) -> bool:
        return value in self.values

    def neighbors_of(self, value: Value) -> list[Value]:
        return [other for other in self.neighbors.get(value, self.values) if other != value]

    def at(self, share: float) -> Value:
        """The value that lies `share` of the way through the list."""
        return self.values[min(int(share * len(self.values)), len(self.values) - 1)]


@dataclass(frozen=True)
class Numeric:
    """A real or integer variable. An absent bound is replaced by the limit of its number type."""

    name: str
    low: Fraction
    high: Fraction
    has_low: bool
    has_high: bool
    integer: bool
    log: bool
    grid: Fraction | None  # low and high lie on it
    start: float
    first_step: float | None

    @property
    def bounded(self) -> bool:
        return self.has_low and self.has_high

    @cached_property
    def width(self) -> float:
        """The range, in decades for a log variable, as every step is."""
        if self.log:
            return math.log10(self.high) - math.log10(self.low)
        return float(self.high - self.low)

    def holds(self, value: Value) -> bool:
        return not isinstance(value, str | bool) and self.nearest(exact(value)) == value

    def nearest(self, position: Fraction) -> float:
        """The allowed value nearest to `position`."""
        position = min(max(position, self.low), self.high)
        if self.grid is not None:
            position = self.low + round((position - self.low) / self.grid) * self.grid
        return int(position) if self.integer else float(position)

    def at(self, share: float) -> float:
        """The value that lies `share` of the way through the range."""
        if self.log:
            return self.nearest(exact(10.0 ** (math.log10(self.low) + share * self.width)))
        return self.nearest(self.low + exact(share) * (self.high - self.low))

    def reach(self, value: Value, step: Fraction) -> Fraction:
        """How far a signed step goes from `value`, in the user's units: one grid unit at least."""
        if self.log:
            origin = math.log10(self.start)
            decades = math.log10(float(value)) - origin + float(step)
            decades = round(decades / _LOG_RESOLUTION) * _LOG_RESOLUTION
            target = 10.0 ** min(max(origin + decades, -300), 300) if decades else self.start
            step = exact(float(f"{target:.15g}") if decades else target) - exact(value)
        return abs(step) if self.grid is None else max(abs(step), self.grid)

    def moved(self, value: Value, step: Fraction) -> float:
        """The value one signed step away, stopping at a bound."""
        distance = self.reach(value, step)
        return self.nearest(exact(value) + (distance if step > 0 else -distance))

    def as_step(self, distance: float) -> float:
        """The step that goes `distance` up from the start."""
        return math.log1p(distance / self.start) / math.log(10) if self.log else distance

    def natural_step(self) -> float:
        """A first step from the range, or without one a guess from the start."""
        if self.bounded:
            return float((self.high - self.low) / 4) if not self.log else self.width / 4
        if self.log:
            return 0.5
        edge = self.low if self.has_low else self.high if self.has_high else 0
        return float(abs(exact(self.start) - edge) / 2) or abs(self.start) / 2 or 1.0


Variable = Numeric | Choice
