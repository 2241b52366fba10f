"""Any of some values, from `low` to `high` of them. Each value's entry says if it is chosen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, compress
from typing import Self

import numpy as np

from meshpoll_engine.errors import SpecError, require, shown
from meshpoll_engine.space.arrangement import Arrangement, own_values
from meshpoll_engine.space.choice import Choice
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Given, Point, Value, VariableSpec
from meshpoll_engine.statistics.samples import Array

_NONE = -1  # a move is the value that leaves and the one that joins; either may be none


@dataclass(frozen=True)
class Subset(Arrangement):
    low: int
    high: int
    fixed: tuple[tuple[int, bool], ...] = ()  # values' numbers, and whether they must be chosen

    @classmethod
    def declared(cls, given: VariableSpec) -> Self:
        values = own_values(given, bounds=True)
        plain = cls(given.name, (), values, *_sizes(given, len(values)))
        middle = values[: (plain.low + plain.high + 1) // 2]
        starts = plain.allowed("start", middle if given.start is None else given.start)
        entries = (
            Choice(f"{value!r} in {given.name}", start, (False, True))
            for value, start in zip(values, starts, strict=True)
        )
        return replace(plain, entries=tuple(entries))

    def under(self, rows: Sequence[Row]) -> Self:
        """It keeps to those on its size, and to those that fix one value's entry."""
        sizes, fixed = set(range(self.low, self.high + 1)), dict[int, bool]()
        for row in rows:
            (number, weight), *_ = row.normal.items()
            if len(row.normal) == len(self.values) and {*row.normal.values()} == {weight}:
                alone = replace(row, normal={0: weight})
                sizes = {size for size in sizes if alone.holds((size,))}
            elif len(row.normal) == 1:
                alone = replace(row, normal={0: weight})
                if len(flags := [flag for flag in (0, 1) if alone.holds((flag,))]) == 1:
                    fixed[number] = bool(flags[0])
            chosen = sum(fixed.values())
            sizes &= set(range(chosen, len(self.values) - len(fixed) + chosen + 1))
            if not sizes:
                raise SpecError(
                    f"constraints: no subset {self.name!r} of {self.low} to {self.high} values "
                    f"meets {row.text!r:.80} and the others. Loosen one, or change low or high."
                )
        return replace(self, low=min(sizes), high=max(sizes), fixed=tuple(fixed.items()))

    @property
    def count(self) -> int:
        return sum(math.comb(len(self.values), size) for size in range(self.low, self.high + 1))

    def every(self) -> Iterator[Point]:
        for size in range(self.low, self.high + 1):
            yield from map(self._entries, combinations(range(len(self.values)), size))

    def spread(self, shares: Array) -> Array:
        """Each size is as likely as any other. The values with the largest shares are chosen."""
        sizes = self.low + np.floor(_scrambled(shares)[:, :1] * (self.high - self.low + 1))
        return _first(self._with_fixed(shares), sizes)

    def repaired(self, places: Array) -> Array:
        flags = self._with_fixed(places) > 0.5
        sizes = np.clip(flags.sum(axis=1, keepdims=True), self.low, self.high)
        return _first(self._with_fixed(flags + _scrambled(places) / 2), sizes)

    def moved(self, places: Array, random: np.random.Generator) -> Array:
        """Half of the moves are exchanges. The others add or drop a value, where the size may."""
        sizes, draws = places.sum(axis=1), random.random(len(places))
        keys = np.where(self._is_free, random.random(places.shape) + 1, 0)
        leaving, joining = (
            np.where(side.max(axis=1) > 0, side.argmax(axis=1), _NONE)
            for side in (keys * places, keys * (1 - places))
        )
        leaving[(draws < 0.25) & (sizes < self.high)] = _NONE
        joining[(draws > 0.75) & (sizes > self.low)] = _NONE
        return self.repaired(self._after(places, np.column_stack([leaving, joining])))

    def coordinates(self, places: Array, aspect: int = 0) -> Array:
        return places / math.sqrt(2)

    def imported(self, given: Given) -> tuple[Point, str]:
        entries, reason = super().imported(given)
        if not reason and not self.low <= (size := sum(entries)) <= self.high:
            reason = f"{self.name} has {size} of its values, and not {self._range}"
        return entries, reason

    def _moves(self, places: Array) -> np.ndarray:
        sides = ([_NONE, *np.flatnonzero(self._is_free & (places == flag))] for flag in (1, 0))
        moves = np.stack(np.meshgrid(*sides, indexing="ij"), axis=-1).reshape(-1, 2)[1:]
        sizes = places.sum() + (moves[:, 0] == _NONE) - (moves[:, 1] == _NONE)
        return np.asarray(moves[(self.low <= sizes) & (sizes <= self.high)])

    def _after(self, places: Array, moves: np.ndarray) -> Array:
        numbers = np.arange(len(self.values))
        return np.asarray(places - (numbers == moves[:, :1]) + (numbers == moves[:, 1:]))

    def _listed(self, entries: Point) -> list[Value]:
        return list(compress(self.values, entries))

    def _entries(self, numbers: Sequence[int]) -> Point:
        return tuple(map(set(numbers).__contains__, range(len(self.values))))

    def _check_length(self, key: str, values: tuple[Value, ...]) -> None:
        if not self.low <= len(values) <= self.high:
            raise SpecError(
                f"{key} is {shown(values):.80}, a list of {len(values)}, but the subset's size is "
                f"{self._range}. Change the list, or low and high."
            )

    @property
    def _range(self) -> str:
        return str(self.low) if self.low == self.high else f"from {self.low} to {self.high}"

    @property
    def _is_free(self) -> np.ndarray:
        return np.isin(np.arange(len(self.values)), [n for n, _ in self.fixed], invert=True)

    def _with_fixed(self, keys: Array) -> Array:
        keys = keys.astype(float)
        for number, is_chosen in self.fixed:
            keys[:, number] = math.inf if is_chosen else -math.inf
        return keys


def _sizes(given: VariableSpec, count: int) -> tuple[int, int]:
    for key, bounds in (("low", given.lows), ("high", given.highs)):
        require(not bounds, key, bounds, "one number, as it bounds the subset's size")
    low, high = given.low or 0, count if given.high is None else given.high
    for key, size in (("low", low), ("high", high)):
        rule = f"a whole number from 0 to {count}, as it bounds how many of the values are chosen"
        require(0 <= size <= count and size == int(size), key, size, rule)
    if low > high:
        raise SpecError(f"low is {shown(low)}, above high, {shown(high)}. Swap them.")
    return int(low), int(high)


def _first(keys: Array, sizes: Array) -> Array:
    """Flags for the largest so many of each row."""
    return (np.argsort(np.argsort(-keys, axis=1, kind="stable"), axis=1) < sizes).astype(float)


def _scrambled(rows: Array) -> Array:
    """Numbers from 0 to 1 that follow from each row, and favor no column."""
    weights = np.sqrt(np.arange(rows.shape[1]) + np.pi)
    return np.asarray((1 + (rows * weights).sum(axis=1, keepdims=True)) * 1e3 * weights % 1)
