"""A variable as the user declares it, and what every kind must be able to do.

Each kind is one class, with a line in `kinds.KINDS`. Those whose value is a list are in `lists`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from meshpoll_engine.errors import SpecError, shown, suggestion
from meshpoll_engine.statistics.samples import Array

Value = float | int | str | bool
Given = Value | tuple[Value, ...]  # what the user may write for a variable
# A Value for each variable, or for each entry of one that is a list, in the spec's order and the
# user's units; None where it is inactive.
Point = tuple[Any, ...]

LARGEST_INTEGER = 2**53 - 1  # the protocol's doubles hold every integer up to here
MOST_LISTED = 10_000  # values of one variable


@lru_cache(maxsize=4096, typed=True)
def exact(value: Value) -> Fraction:
    """The decimal that a number prints as."""
    return Fraction(repr(value))


@dataclass(frozen=True, slots=True)
class Neighbors:
    value: Value | None = None
    to: tuple[Value, ...] = ()


@dataclass(frozen=True, slots=True)
class VariableSpec:
    name: str = ""
    type: str = "real"
    low: float | None = None
    high: float | None = None
    start: Given | None = None
    step: float | None = None
    log: bool = False
    first_step: float | None = None
    values: tuple[Value, ...] = ()
    neighbors: tuple[Neighbors, ...] = ()
    when: str | None = None
    ordered: bool | None = None
    size: int | None = None
    lows: tuple[float, ...] = ()
    highs: tuple[float, ...] = ()

    def without_infinities(self) -> Self:
        low = None if self.low == -math.inf else self.low
        return replace(self, low=low, high=None if self.high == math.inf else self.high)


@dataclass(frozen=True)
class Variable(ABC):
    name: str
    start: Value

    @classmethod
    @abstractmethod
    def declared(cls, given: VariableSpec) -> Self:
        """Raises SpecError, which need not name the variable."""

    @classmethod
    def needs_start(cls, given: VariableSpec) -> bool:
        """Whether it lacks one, and has no default."""
        return False

    @property
    @abstractmethod
    def count(self) -> float:
        """Of its values. It may be infinite."""

    @abstractmethod
    def value(self, place: int) -> Value:
        """Where the count is finite, each value has a place from 0 on."""

    @abstractmethod
    def drawn(self, random: np.random.Generator) -> Value: ...

    @abstractmethod
    def holds(self, value: Value) -> bool: ...

    @abstractmethod
    def allowed(self, key: str, value: Value | None) -> Value:
        """A value that the user wrote under `key`, as the variable writes it; or a SpecError."""

    @abstractmethod
    def foreign(self, value: Value) -> tuple[Value, str] | None:
        """An imported value that is not allowed, and why. None if it is not of this kind at all."""

    def imported(self, value: Value) -> tuple[Value, str]:
        """An earlier run's value as the variable writes it, and why it is not allowed, if so."""
        try:
            return self.allowed(self.name, value), ""
        except SpecError:
            if (foreign := self.foreign(value)) is None:
                raise
        return foreign[0], f"{self.name} is {shown(foreign[0])}, {foreign[1]}"

    def first_values(self, most: float = math.inf) -> list[Value]:
        return [self.value(place) for place in range(int(min(self.count, most)))]


class Discrete(Variable):
    """Its values have no distance to step by, so a search moves from one to its neighbors."""

    @abstractmethod
    def place(self, value: Value) -> int | None:
        """None for what is not one of its values."""

    @abstractmethod
    def neighbors_of(self, value: Value) -> list[Value]: ...

    @abstractmethod
    def coordinates(self, places: Array) -> Array:
        """For a model: a row for each place, such that unlike values are about 1 apart."""

    @property
    def order(self) -> tuple[int, ...] | None:
        """The places from the lowest value to the highest, or None if the values have no order."""
        return None

    @property
    def degree(self) -> int:
        """How many neighbors a value has, for planning a poll."""
        return len(self.neighbors_of(self.start))

    @cached_property
    def reachable(self) -> frozenset[Value]:
        """The values that neighbors lead to from the start."""
        found, open_values = {self.start}, [self.start]
        while open_values and len(found) < self.count:
            new = [value for value in self.neighbors_of(open_values.pop()) if value not in found]
            found.update(new)
            open_values += new
        return frozenset(found)

    def drawn(self, random: np.random.Generator) -> Value:
        return self.value(int(min(round(random.random(), 6) * self.count, self.count - 1)))

    def holds(self, value: Value) -> bool:
        return self.place(value) is not None

    def allowed(self, key: str, value: Value | None) -> Value:
        if value is None or (place := self.place(value)) is None:
            what = "missing" if value is None else f"{shown(value)}, which is not among values"
            raise SpecError(f"{key} is {what}. {self.suggestion(value)}")
        return self.value(place)

    def suggestion(self, value: Value | None) -> str:
        return suggestion(str(value), map(str, self.first_values(MOST_LISTED)))

    def foreign(self, value: Value) -> tuple[Value, str]:
        return label(value), "which is not among its values"


def single(key: str, given: Given) -> Value:
    if isinstance(given, tuple):
        raise SpecError(
            f"{key} is the list {shown(given):.80}, but the variable has no size. Give one value."
        )
    return given


def label(value: object) -> Value:
    """A choice's value, with a whole number as an int."""
    if isinstance(value, str | bool):
        return value
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise SpecError(f"{shown(value)} cannot be a choice. Use a string, number or boolean.")
    return int(value) if value == int(value) and abs(value) <= LARGEST_INTEGER else value
