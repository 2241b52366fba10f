"""A list of given values whose entries can only move together: a permutation or a subset.

The search handles many at once, as `places`: a row for each, with the place of each entry.
"""

import json
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from meshpoll_engine.errors import SpecError, shown, suggestion
from meshpoll_engine.space.choice import distinct_labels
from meshpoll_engine.space.lists import ListVariable, as_list
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Given, Point, Value, VariableSpec, label
from meshpoll_engine.statistics.samples import Array

MOST_NEIGHBORS = 200  # at a time; of more, each turn gets others


@dataclass(frozen=True)
class Arrangement(ListVariable):
    """It has an entry for each of its values, and an entry's value is its place."""

    aspects: ClassVar[int] = 1
    values: tuple[Value, ...]

    @classmethod
    @abstractmethod
    def declared(cls, given: VariableSpec) -> Self:
        """Raises SpecError, which need not name the variable."""

    @abstractmethod
    def under(self, rows: Sequence[Row]) -> Self:
        """One that keeps to these linear constraints on its entries, as far as it can."""

    @property
    @abstractmethod
    def count(self) -> int:
        """Of its lists, at most."""

    @abstractmethod
    def every(self) -> Iterator[Point]: ...

    @abstractmethod
    def spread(self, shares: Array) -> Array:
        """From the unit cube."""

    @abstractmethod
    def repaired(self, places: Array) -> Array:
        """Valid ones stay as they are, and any other numbers become a valid one nearby."""

    @abstractmethod
    def moved(self, places: Array, random: np.random.Generator) -> Array:
        """Each after one random move."""

    @abstractmethod
    def coordinates(self, places: Array, aspect: int = 0) -> Array:
        """For a model: a row for each, with one of the aspects that results may depend on."""

    @abstractmethod
    def _moves(self, places: Array) -> np.ndarray:
        """The moves that lead from one to its neighbors, each as a row."""

    @abstractmethod
    def _after(self, places: Array, moves: np.ndarray) -> Array:
        """Each after its move, which may leave it in need of repair."""

    @abstractmethod
    def _listed(self, entries: Point) -> list[Value]: ...

    @abstractmethod
    def _entries(self, numbers: Sequence[int]) -> Point | None:
        """From the numbers of a list's values. None if the entries cannot hold such a list."""

    @abstractmethod
    def _check_length(self, key: str, values: tuple[Value, ...]) -> None: ...

    def nearest(self, entries: Point) -> Point:
        return self._points(self.repaired(np.array([entries], float)))[0]

    def drawn(self, random: np.random.Generator) -> Point:
        return self._points(self.spread(random.random((1, len(self.entries)))))[0]

    def neighbors_of(self, entries: Point, turn: int) -> list[Point]:
        moves = self._moves(places := np.array(entries, float))
        if len(moves) > MOST_NEIGHBORS:
            moves = np.random.default_rng(turn).choice(moves, MOST_NEIGHBORS, replace=False)
        moved = self.repaired(self._after(np.tile(places, (len(moves), 1)), moves))
        return [other for other in dict.fromkeys(self._points(moved)) if other != entries]

    def listed(self, entries: Point) -> list[Value]:
        return json.loads(entries[0]) if isinstance(entries[0], str) else self._listed(entries)

    def spread_out(self, values: Sequence[Value]) -> Point:
        """A list with other values than its own is kept as text, like such a value of a choice."""
        numbers = [self._numbers.get(value, -1) for value in values]
        entries = None if -1 in numbers else self._entries(numbers)
        return entries or (json.dumps(values),) * len(self.entries)

    def allowed(self, key: str, given: Given) -> Point:
        values = _distinct(key, given)
        for value in values:
            self.number(key, value)
        self._check_length(key, values)
        return self.spread_out(values)

    def imported(self, given: Given) -> tuple[Point, str]:
        values = _distinct(self.name, given)
        strangers = (shown(value) for value in values if value not in self._numbers)
        reason = next(
            (f"{self.name} has {s}, which is not among its values" for s in strangers), ""
        )
        return self.spread_out(values), reason

    def number(self, key: str, value: Value) -> int:
        """Of a value, and of its entry."""
        if value not in self._numbers:
            hint = suggestion(str(value)[:80], map(str, self.values))
            raise SpecError(f"{key} has {shown(value):.80}, which is not among values. {hint}")
        return self._numbers[value]

    @cached_property
    def _numbers(self) -> dict[Value, int]:
        return {value: number for number, value in enumerate(self.values)}

    def _points(self, places: Array) -> list[Point]:
        return [*map(tuple, places.astype(type(self.entries[0].start)).tolist())]


def own_values(given: VariableSpec, bounds: bool) -> tuple[Value, ...]:
    """Refuses the keys of other kinds. `bounds` says whether it takes a low and a high."""
    keys = ["step", "first_step", "log", "neighbors", "ordered", "size"]
    for key in keys + ["low", "high", "lows", "highs"] * (not bounds):
        if getattr(given, key) != getattr(VariableSpec(), key):
            sizing = bounds and key == "size"
            fix = (
                "Bound its size with low and high." if sizing else "Remove it, or change the type."
            )
            name = key if key == "neighbors" else key.removesuffix("s")
            raise SpecError(f"a {given.type} has no {name}. {fix}")
    if not given.values:
        raise SpecError(f'a {given.type} needs values. Add values = ["a", "b", "c"].')
    return distinct_labels(given.values)


def _distinct(key: str, given: Given) -> tuple[Value, ...]:
    seen: dict[Value, None] = {}
    for value in map(label, as_list(key, given)):
        if value in seen:
            raise SpecError(f"{key} has {shown(value):.80} twice. List each value once.")
        seen[value] = None
    return tuple(seen)
