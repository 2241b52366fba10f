"""Some values in any order. Each value's entry is its position, from 0."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, permutations
from typing import Self

import numpy as np

from meshpoll_engine.errors import SpecError, shown
from meshpoll_engine.space.arrangement import Arrangement, own_values
from meshpoll_engine.space.choice import Choice
from meshpoll_engine.space.lists import sized
from meshpoll_engine.space.rows import Row
from meshpoll_engine.space.variables import Given, Point, Value, VariableSpec
from meshpoll_engine.statistics.samples import Array

_INSERT, _SWAP, _REVERSE = range(3)  # a move is one of these, and two positions
# The aspects, as of a schedule, a tour, and a sequence with setup times.
_POSITIONS, _LINKS, _ONE_WAY_LINKS = range(3)
_MOST_LINKS = 401  # coordinates; a prime, so that no two values share all of theirs
_LINK = 0.5  # its flag's height; 0.35 to 0.7 do about as well on tours


@dataclass(frozen=True)
class Permutation(Arrangement):
    aspects = 3
    # Pairs of values' numbers, of which the first must come earlier. No pair leads to the first
    # value of a pair before it.
    precedences: tuple[tuple[int, int], ...] = ()

    @classmethod
    def declared(cls, given: VariableSpec) -> Self:
        values = own_values(given, bounds=False)
        plain, positions = cls(given.name, (), values), tuple(range(len(values)))
        starts = positions if given.start is None else plain.allowed("start", given.start)
        entries = (
            Choice(f"position({given.name}, {value!r})", start, positions, ordered=True)
            for value, start in zip(values, starts, strict=True)
        )
        return replace(plain, entries=tuple(entries))

    def under(self, rows: Sequence[Row]) -> Self:
        """It keeps to those that put one value before another."""
        texts: dict[tuple[int, int], str] = {}
        for row in (row for row in rows if len(row.normal) == 2):
            (later, less), (earlier, more) = sorted(row.normal.items(), key=lambda item: item[1])
            if more == -less and (row.bound < more or (row.bound, row.relation) == (more, "<")):
                texts[earlier, later] = row.text
        sorter = TopologicalSorter[int]()
        for earlier, later in texts:
            sorter.add(later, earlier)
        try:
            ranks = {number: rank for rank, number in enumerate(sorter.static_order())}
        except CycleError as error:
            circle = dict.fromkeys(repr(texts[pair]) for pair in pairwise(error.args[1]))
            raise SpecError(
                f"constraints: no order of {self.name!r} meets {' and '.join(circle):.500}, "
                "which go in a circle. Remove one link."
            ) from None
        return replace(self, precedences=tuple(sorted(texts, key=lambda pair: ranks[pair[0]])))

    @property
    def count(self) -> int:
        return math.factorial(len(self.values))

    def every(self) -> Iterator[Point]:
        return permutations(range(len(self.values)))

    def spread(self, shares: Array) -> Array:
        return self.repaired(shares)

    def repaired(self, places: Array) -> Array:
        """Sorted by them as keys (Bean 1994). Values in the wrong order meet halfway."""
        places = _ranks(places)
        if not self.precedences:
            return places
        late, early, gap = places.T.copy(), places.T.copy(), 1 / (2 * len(self.values))
        for first, second in self.precedences:
            late[second] = np.maximum(late[second], late[first] + gap)
        for first, second in reversed(self.precedences):
            early[first] = np.minimum(early[first], early[second] - gap)
        return _ranks((late + early).T)

    def moved(self, places: Array, random: np.random.Generator) -> Array:
        """A value moves, two swap, or a stretch is reversed: over any distance, mostly short."""
        count, size = places.shape
        lengths = np.minimum((size ** random.random(count)).astype(int), size - 1)
        first = random.integers(size - lengths)
        ends = random.permuted(np.column_stack([first, first + lengths]), axis=1)
        kinds = random.choice([_INSERT, _INSERT, _SWAP, _REVERSE], count)
        return self.repaired(self._after(places, np.column_stack([kinds, ends])))

    def coordinates(self, places: Array, aspect: int = _POSITIONS) -> Array:
        """The positions from 0 to 1, and for the other aspects a flag for each possible link.

        The last value is linked to the first. Past `_MOST_LINKS`, links share their flags.
        """
        size = len(self.values)
        positions = places / max(size - 1, 1)
        if aspect == _POSITIONS:
            return positions
        one = np.argsort(places, axis=1)
        other = np.roll(one, -1, axis=1)
        low, high = np.minimum(one, other), np.maximum(one, other)
        links, count = high * (high - 1) // 2 + low, math.comb(size, 2)
        if aspect == _ONE_WAY_LINKS:
            links, count = links + count * (one < other), 2 * count
        flags = np.zeros((len(places), min(count, _MOST_LINKS)))
        np.add.at(flags, (np.arange(len(places))[:, None], links % _MOST_LINKS), _LINK)
        return np.hstack([positions, flags])

    def imported(self, given: Given) -> tuple[Point, str]:
        return super().imported(sized(self.name, given, len(self.values)))

    def _moves(self, places: Array) -> np.ndarray:
        """Each value to each other position. To move one back by one is to move another on."""
        origins, targets = np.indices((len(places),) * 2).reshape(2, -1)
        moves = np.column_stack([np.full(len(origins), _INSERT), origins, targets])
        return moves[(targets > origins) | (targets < origins - 1)]

    def _after(self, places: Array, moves: np.ndarray) -> Array:
        kinds, origins, targets = moves.T[:, :, None]
        between = (np.minimum(origins, targets) <= places) & (
            places <= np.maximum(origins, targets)
        )
        mirrored = origins + targets - places
        shifted = np.where(places == origins, targets, places - np.sign(targets - origins))
        swapped = np.where((places == origins) | (places == targets), mirrored, places)
        return np.where(between, np.choose(kinds, [shifted, swapped, mirrored]), places)

    def _listed(self, entries: Point) -> list[Value]:
        return [self.values[n] for n in sorted(range(len(entries)), key=entries.__getitem__)]

    def _entries(self, numbers: Sequence[int]) -> Point | None:
        return tuple(np.argsort(numbers).tolist()) if len(numbers) == len(self.values) else None

    def _check_length(self, key: str, values: tuple[Value, ...]) -> None:
        if len(values) < len(self.values):
            lacking = next(value for value in self.values if value not in values)
            raise SpecError(f"{key} lacks {shown(lacking):.80}. List all of the values, each once.")


def _ranks(keys: Array) -> Array:
    return np.argsort(np.argsort(keys, axis=1, kind="stable"), axis=1).astype(float)
