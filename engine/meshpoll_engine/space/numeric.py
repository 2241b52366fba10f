"""A real or integer variable: which values it can take, and how to step between them.

Arithmetic is exact, on the decimals that the user wrote. So 0.1 + 0.2 is 0.3, and a step there and
back returns to the same point.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from meshpoll_engine.errors import SpecError, require, shown
from meshpoll_engine.space.variables import (
    LARGEST_INTEGER,
    Value,
    Variable,
    VariableSpec,
    exact,
    label,
    single,
)

LARGEST_REAL = 1e300  # leaves room to subtract one bound from the other
# A log variable's moves land on whole multiples of this share of a decade from its start. That
# is far finer than any useful step, yet coarse enough to absorb the rounding of exp and log.
_LOG_RESOLUTION = 2.0**-40
_WIDE_RATIO = 100  # between the bounds of a scale


@dataclass(frozen=True)
class Numeric(Variable):
    """An absent bound is replaced by the limit of its number type."""

    start: float
    low: Fraction
    high: Fraction
    has_low: bool
    has_high: bool
    integer: bool
    log: bool
    grid: Fraction | None  # low and high lie on it
    first_step: float | None

    @classmethod
    def declared(cls, given: VariableSpec) -> Self:
        _check_numbers(given)
        start = None if given.start is None else float(single("start", given.start))
        if start is None and (given.low is None or given.high is None):
            raise SpecError("it needs both low and high, or else a start. Add them.")
        if given.low is not None and given.high is not None and given.low > given.high:
            raise SpecError(
                f"low is {shown(given.low)}, above high, {shown(given.high)}. Swap them."
            )

        integer = given.type == "integer"
        largest = exact(LARGEST_INTEGER if integer else LARGEST_REAL)
        least = 1 / exact(LARGEST_REAL) if given.log else -largest
        low = least if given.low is None else exact(given.low)
        high = largest if given.high is None else exact(given.high)
        if start is not None and not low <= exact(start) <= high:
            side, bound = ("below low", given.low) if start < low else ("above high", given.high)
            raise SpecError(f"start is {shown(start)}, {side}, {shown(bound)}. Move one of them.")
        grid = exact(given.step) if given.step is not None else Fraction(1) if integer else None
        if grid is not None:
            count = round((high - low) / grid)
            may_divide = not integer and None not in (given.low, given.high) and 0 < count < 10**9
            if may_divide and abs((high - low) / grid / count - 1) < 1e-15:
                grid = (high - low) / count  # a step such as 5/3 was rounded on its way here
            origin = low if given.low is not None or start is None else exact(start)
            low = origin + math.ceil((low - origin) / grid) * grid
            high = origin + math.floor((high - origin) / grid) * grid

        variable = cls(
            name=given.name,
            low=low,
            high=high,
            has_low=given.low is not None,
            has_high=given.high is not None,
            integer=integer,
            log=given.log,
            grid=grid,
            start=float(low),
            first_step=given.first_step,
        )
        if start is None:
            return replace(variable, start=variable.at(0.5))
        nearest = variable.nearest(exact(start))
        if not math.isclose(nearest, start, rel_tol=1e-15):
            raise SpecError(
                f"start is {shown(start)}, which is not on the grid of step {shown(given.step)}. "
                f"Use {shown(nearest)}."
            )
        return replace(variable, start=nearest)

    @classmethod
    def needs_start(cls, given: VariableSpec) -> bool:
        return given.start is None and None in (given.low, given.high)

    @property
    def bounded(self) -> bool:
        return self.has_low and self.has_high

    @property
    def is_scale(self) -> bool:
        """A positive quantity without a near ceiling, such as a rate, mostly acts by its ratios."""
        return self.log or (self.low > 0 and not self.grid and self.high >= _WIDE_RATIO * self.low)

    def in_decades(self, step: float) -> float:
        """A first step, for a variable that is to be taken by its ratios."""
        return step if self.log else min(math.log10(1 + 4 * step / self.start), 0.5)

    @cached_property
    def width(self) -> float:
        """The range, in decades for a log variable, as every step is."""
        if self.log:
            return math.log10(self.high) - math.log10(self.low)
        return float(self.high - self.low)

    def holds(self, value: Value) -> bool:
        return not isinstance(value, str | bool) and self._nearest_to(value) == value

    @property
    def count(self) -> float:
        if self.low == self.high:
            return 1.0
        if self.grid is None or not self.bounded:
            return math.inf
        return float(min((self.high - self.low) // self.grid + 1, 2**64))

    def value(self, place: int) -> float:
        return self.nearest(self.low + place * (self.grid or 0))

    def drawn(self, random: np.random.Generator) -> float:
        """From anywhere within the bounds, and without them at any scale from the start."""
        if self.bounded:
            return self.at(round(random.random(), 6))
        steps = round(random.normal() * 4 ** random.uniform(0, 1 if self.log else 3), 3)
        return self.moved(self.start, exact(self.natural_step()) * exact(steps))

    def allowed(self, key: str, value: Value | None) -> float:
        if value is None or isinstance(value, str | bool) or not math.isfinite(value):
            raise SpecError(
                f"{key} is {shown(value)}, but it must be a finite number, without quotes."
            )
        nearest = self._nearest_to(value)
        if not math.isclose(nearest, value, rel_tol=1e-15):
            raise SpecError(
                f"{key} is {shown(value)}, which is outside the bounds or off the grid. "
                f"The nearest allowed value is {shown(nearest)}."
            )
        return nearest

    def foreign(self, value: Value) -> tuple[Value, str] | None:
        if isinstance(value, str | bool) or not math.isfinite(value):
            return None
        where = "off its grid" if self.low <= value <= self.high else "outside its bounds"
        return label(value) if self.integer else value + 0.0, where

    def nearest(self, position: Fraction) -> float:
        """The allowed value nearest to `position`."""
        position = min(max(position, self.low), self.high)
        if self.grid is not None:
            position = self.low + round((position - self.low) / self.grid) * self.grid
        return int(position) if self.integer else float(position)

    def _nearest_to(self, value: float) -> float:
        """Without fractions where they would change nothing, as for most imports and candidates."""
        if self.grid is None and float(self.low) < value < float(self.high):
            return float(value) + 0.0
        return self.nearest(exact(value))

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


def _check_numbers(given: VariableSpec) -> None:
    if given.values or given.neighbors:
        key = "values" if given.values else "neighbors"
        raise SpecError(f'type is {given.type!r}, which has no {key}. Set type = "choice".')
    if given.ordered is not None:
        raise SpecError(
            f"type is {given.type!r}, whose values are always in order. Remove ordered, "
            'or set type = "choice" and list the values.'
        )
    for key in ("low", "high", "start", "step", "first_step"):
        value = getattr(given, key)
        if value is None:
            continue
        require(type(value) in (int, float), key, value, "a number, without quotes")
        require(abs(value) <= LARGEST_REAL, key, value, "a number within ±1e300")
        if key in ("step", "first_step"):
            require(value > 0, key, value, "above 0")
        elif given.log and value <= 0:
            raise SpecError(
                f"{key} is {shown(value)}, but a log scale needs it above 0. "
                f"Raise {key}, or set log = false."
            )
        if given.type == "integer" and key != "first_step":
            require(value == int(value), key, value, 'a whole number, or the type "real"')
            rule = f"within ±{LARGEST_INTEGER} (2^53 - 1), past which integers lose digits"
            require(abs(value) <= LARGEST_INTEGER, key, value, rule)
