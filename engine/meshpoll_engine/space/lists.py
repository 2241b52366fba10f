"""A variable whose value is a list. A point holds it as a run of scalar entries."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from meshpoll_engine.errors import SpecError, shown
from meshpoll_engine.space.variables import Given, Point, Value, Variable, VariableSpec

T = TypeVar("T")


@dataclass(frozen=True)
class ListVariable(ABC):
    name: str
    entries: tuple[Variable, ...]  # each is named as an expression would write it

    @abstractmethod
    def listed(self, entries: Point) -> list[Value]:
        """As the simulator gets it."""

    @abstractmethod
    def spread_out(self, values: Sequence[Value]) -> Point:
        """The reverse, for any list that `listed` or `imported` gave, even before an edit."""

    @abstractmethod
    def allowed(self, key: str, given: Given) -> Point:
        """The entries of a list that the user wrote under `key`; or a SpecError."""

    @abstractmethod
    def imported(self, given: Given) -> tuple[Point, str]:
        """Likewise for an earlier run's list, with why it is not allowed, if it is not."""


@dataclass(frozen=True)
class Vector(ListVariable):
    """So many reals, integers or choices, each of which moves on its own."""

    @classmethod
    def of(cls, kind: type[Variable], given: VariableSpec, fallback: Given | None) -> Self:
        size = given.size or 0
        lows = _each("low", given.lows or given.low, size)
        highs = _each("high", given.highs or given.high, size)
        starts = _each("start", given.start, size)
        fallbacks = fallback if isinstance(fallback, tuple) else ()
        alike = replace(given, size=None, lows=(), highs=())
        entries: list[Variable] = []
        for number, (low, high, start) in enumerate(zip(lows, highs, starts, strict=True)):
            own = replace(alike, low=low, high=high, start=start).without_infinities()
            if number < len(fallbacks) and kind.needs_start(own):
                own = replace(own, start=fallbacks[number])
            try:
                entries.append(kind.declared(replace(own, name=f"{given.name}[{number}]")))
            except SpecError as error:
                varies = given.lows or given.highs or isinstance(given.start, tuple)
                raise SpecError(f"entry {number}: {error}" if varies else str(error)) from None
        return cls(given.name, tuple(entries))

    def listed(self, entries: Point) -> list[Value]:
        return list(entries)

    def spread_out(self, values: Sequence[Value]) -> Point:
        return tuple(values)

    def allowed(self, key: str, given: Given) -> Point:
        pairs = enumerate(zip(self.entries, sized(key, given, len(self.entries)), strict=True))
        return tuple(entry.allowed(f"{key}[{n}]", value) for n, (entry, value) in pairs)

    def imported(self, given: Given) -> tuple[Point, str]:
        pairs = zip(self.entries, sized(self.name, given, len(self.entries)), strict=True)
        values, reasons = zip(*(entry.imported(value) for entry, value in pairs), strict=True)
        return values, next(filter(None, reasons), "")


def as_list(key: str, given: Given) -> tuple[Value, ...]:
    if not isinstance(given, tuple):
        raise SpecError(f"{key} is {shown(given):.80}, but it must be a list, in square brackets.")
    return given


def sized(key: str, given: Given, size: int) -> tuple[Value, ...]:
    if len(values := as_list(key, given)) != size:
        raise SpecError(
            f"{key} is {shown(values):.80}, a list of {len(values)}, but it must be a list of "
            f"{size}. {'Add' if len(values) < size else 'Remove'} {abs(size - len(values))}."
        )
    return values


def _each(key: str, given: T | tuple[T, ...], size: int) -> tuple[T, ...]:
    """One value stands for all of the entries."""
    if not isinstance(given, tuple):
        return (given,) * size
    if len(given) != size:
        raise SpecError(
            f"{key} is {shown(given):.80}, a list of {len(given)}, but size is {size}. Give one "
            "value for each entry, or a single one without brackets."
        )
    return given
