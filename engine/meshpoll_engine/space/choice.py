"""A variable that takes one of a list of values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from meshpoll_engine.errors import SpecError, shown
from meshpoll_engine.space.variables import Discrete, Value, VariableSpec, label, single
from meshpoll_engine.statistics.samples import Array

_LONGEST_CHOICE = 10_000  # characters


@dataclass(frozen=True)
class Choice(Discrete):
    values: tuple[Value, ...]
    neighbors: Mapping[Value, tuple[Value, ...]] = field(default_factory=dict)
    ordered: bool = False

    @classmethod
    def declared(cls, given: VariableSpec) -> Self:
        for key in ("low", "high", "step", "first_step", "log"):
            if getattr(given, key) is not None and getattr(given, key) is not False:
                raise SpecError(f"a choice has no {key}. Remove it, or change the type.")
        if not given.values:
            raise SpecError('a choice needs values. Add values = ["a", "b"].')
        values = distinct_labels(given.values)
        choice = cls(given.name, values[0], values)
        neighbors: dict[Value, tuple[Value, ...]] = {}
        for position, entry in enumerate(given.neighbors):
            value = choice.allowed(f"neighbors[{position}].value", entry.value)
            to = (choice.allowed(f"neighbors[{position}].to", other) for other in entry.to)
            neighbors[value] = tuple(dict.fromkeys([*neighbors.get(value, ()), *to]))
        start = values[0] if given.start is None else single("start", given.start)
        start = choice.allowed("start", start)
        # Whoever lists neighbors has said which values are alike, so numbers are then only labels.
        implied = _all_numbers(values) and not neighbors
        ordered = implied if given.ordered is None else given.ordered
        return cls(given.name, start, values, neighbors, ordered)

    @property
    def count(self) -> float:
        return len(self.values)

    @property
    def degree(self) -> int:
        return len(self.values) - 1

    def value(self, place: int) -> Value:
        return self.values[place]

    def place(self, value: Value) -> int | None:
        return self._places.get(value)

    def neighbors_of(self, value: Value) -> list[Value]:
        return [other for other in self.neighbors.get(value, self.values) if other != value]

    @cached_property
    def order(self) -> tuple[int, ...] | None:
        """Numbers go by value, and anything else as listed."""
        if not self.ordered:
            return None
        places = range(len(self.values))
        return tuple(sorted(places, key=self.value) if _all_numbers(self.values) else places)

    def coordinates(self, places: Array) -> Array:
        """The rank, from 0 to 1, where an order tells anything; otherwise a flag for each value."""
        if self.ordered and self.count > 2:
            return self._ranks[places.astype(int), None]
        flags: Array = (places[:, None] == np.arange(self.count)) / math.sqrt(2)
        return flags

    @cached_property
    def _places(self) -> dict[Value, int]:
        return {value: place for place, value in enumerate(self.values)}

    @cached_property
    def _ranks(self) -> Array:
        ranks: Array = np.argsort(self.order or ()) / (self.count - 1)
        return ranks


def distinct_labels(given: tuple[Value, ...]) -> tuple[Value, ...]:
    values = tuple(label(value) for value in given)
    seen: set[Value] = set()
    for value in values:
        if len(str(value)) > _LONGEST_CHOICE:
            raise SpecError(
                f"the value {value!r:.40}... is longer than {_LONGEST_CHOICE:,} characters. "
                "Give a short name, and let the simulator look the rest up."
            )
        if value in seen:
            raise SpecError(f"values has {shown(value)} or its equal twice. Remove one.")
        seen.add(value)
    return values


def _all_numbers(values: tuple[Value, ...]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)
