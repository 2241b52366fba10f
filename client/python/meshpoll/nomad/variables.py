"""A parameter file's variables and start points, as a spec has them."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

from meshpoll.nomad.cache import Cache
from meshpoll.nomad.grammar import Entries, Entry
from meshpoll.nomad.vectors import Vector, Word, indices, starts, vector
from meshpoll_proto.errors import InputError

_TYPES = {"R": "R", "REAL": "R", "I": "I", "INT": "I", "INTEGER": "I"}
_TYPES |= dict.fromkeys(("B", "BIN", "BINARY"), "B")
_NO_BOUND = {"R": Decimal("1e19"), "I": Decimal(2**53)}  # files write such sizes for "none"
_MOST_VARIABLES = 1000
_ROUNDING = Decimal("1e-12")  # of a value in a cache file, as a share of it or of its step

Table = dict[str, Any]


def read_size(entries: Entries) -> int:
    dimension = entries.required("DIMENSION", "5")
    if (size := dimension.count() or math.inf) > _MOST_VARIABLES:
        raise dimension.wrong("Give the number of variables.")
    return int(size)


class Space:
    def __init__(self, entries: Entries, size: int, folder: Path, cache: Cache | None) -> None:
        def read(*names: str) -> Vector:
            return vector(entries.each(*names), size, folder)

        self._types = read("BB_INPUT_TYPE")
        self._lows, self._highs = read("LOWER_BOUND"), read("UPPER_BOUND")
        self._steps = read("GRANULARITY")
        self._meshes = read("INITIAL_MESH_SIZE")
        self._frames = read("INITIAL_FRAME_SIZE", "INITIAL_POLL_SIZE")
        self._size = size
        has_cache = any(entry.name == "CACHE_FILE" for entry in entries.all)
        self._no_cached_point = ", and CACHE_FILE has no point of this problem" * has_cache
        self._grids = [(*self._bounds(index), self._step(index)) for index in range(size)]
        self.fixed: Vector = {}
        at_start: dict[int, Entry] = {}
        for entry in entries.each("FIXED_VARIABLE"):
            if bare := len(entry.words) == 1 and indices(entry, entry.words[0], size):
                at_start |= dict.fromkeys(bare, entry)
            else:
                self.fixed |= vector([entry], size, folder)
        self.points = starts(entries.each("X0"), size, folder)
        self.starts_from_cache = bool(cache and not self.points)
        self.points = self.points or [self._best_of(cache) if cache else {}]
        self.fixed_at_start = [index for index in at_start if index not in self.fixed]
        for index in self.fixed_at_start:
            if index not in self.points[0]:
                raise at_start[index].wrong(
                    f"That fixes variables at their X0{self._no_cached_point}, so give them one."
                )
            self.fixed[index] = self.points[0][index]

    def tables(self, sampling: Entry | None) -> Table:
        """The spec's `variables`, and its `candidates` if there are several start points.

        For `sampling`, there is no start point.
        """
        for index, (low, high, _) in enumerate(self._grids):
            if sampling and index not in self.fixed and (low is None or high is None):
                raise sampling.fault(f"needs both bounds, but variable {index} lacks one. Give it.")
        first, *rest = [{}] if sampling else self.points
        variables = [self._variable(index, first) for index in range(self._size)]
        others = [
            {f"x{index}": self.start(index, point) for index in point if index not in self.fixed}
            for point in rest
        ]
        return {"variables": variables} | ({"candidates": others} if others else {})

    def point_at(self, coordinates: Sequence[Decimal]) -> dict[str, float] | None:
        """As the study has it, if it is in the study's space."""
        if not (values := self._snapped(coordinates)) or not self._agrees(values):
            return None
        return {f"x{index}": self._plain(index, value) for index, value in enumerate(values)}

    def _best_of(self, cache: Cache) -> Vector:
        """Of those within the bounds; if there are any, of those with the fixed values."""
        inside = [*filter(None, (self._snapped(cached.coordinates) for cached in cache.evaluated))]
        best = next(chain(filter(self._agrees, inside), inside), [])
        return {index: Word(str(value), cache.entry) for index, value in enumerate(best)}

    def _snapped(self, coordinates: Sequence[Decimal]) -> list[Decimal]:
        """Without a double's rounding errors. Nothing if it is off the grid or out of bounds."""
        values = []
        for value, (low, high, step) in zip(coordinates, self._grids, strict=True):
            near = step * round(value / step) if step else value
            is_outside = (low is not None and near < low) or (high is not None and near > high)
            if is_outside or abs(near - value) > _ROUNDING * max(abs(value), step or 0):
                return []
            values.append(near)
        return values

    def _agrees(self, values: Sequence[Decimal]) -> bool:
        return all(float(values[i]) == float(_finite(word)) for i, word in self.fixed.items())

    def _variable(self, index: int, first: Vector) -> Table:
        variable: Table = {"name": f"x{index}"}
        if self._type(index) != "R":
            variable["type"] = "integer"
        if index in self.fixed:
            return variable | dict.fromkeys(("low", "high"), self.start(index, self.fixed))
        low, high = self._bounds(index)
        if index not in first and (low is None or high is None):
            raise InputError(
                f"X0 has no value for variable {index}{self._no_cached_point}. "
                "Give it one, or both bounds."
            )
        step = self._step(index)
        numbers = {"low": low, "high": high, "step": step}
        if step == 1 and "type" in variable:
            del numbers["step"]
        variable |= {key: self._plain(index, n) for key, n in numbers.items() if n is not None}
        if index in first:
            variable["start"] = self.start(index, first)
        if first_step := self._first_step(index, low, high):
            variable["first_step"] = max(first_step, float(step or 0))
        return variable

    def start(self, index: int, point: Vector) -> float:
        word, (low, high), step = point[index], self._bounds(index), self._step(index)
        value = _finite(word)
        where = f"has {word.text} for variable {index}"
        if step and Fraction(value) % Fraction(step):
            raise word.entry.fault(f"{where}, whose step is {step}. Give a multiple of that.")
        if (low is not None and value < low) or (high is not None and value > high):
            raise word.entry.fault(f"{where}, which is outside its bounds. Move it, or widen them.")
        return self._plain(index, value)

    def _type(self, index: int) -> str:
        text, entry = self._types.get(index) or ("R", None)
        if entry and text.upper() in ("C", "CAT", "CATEGORICAL"):
            raise entry.fault(
                f"makes variable {index} categorical, which is not supported in a parameter file. "
                'Write I, run `meshpoll convert`, and give that variable type = "choice".'
            )
        if entry and text.upper() not in _TYPES:
            raise entry.fault(f"has {text!r:.80}. Use R, I or B.")
        return _TYPES[text.upper()]

    def _step(self, index: int) -> Decimal | None:
        is_whole = self._type(index) != "R"
        step = _finite(self._steps[index]) if index in self._steps else Decimal(0)
        if step < 0 or (is_whole and step > 1 and step != step.to_integral()):
            raise self._steps[index].entry.fault(
                f"has {step} for variable {index}. Give 0 or more, and for an integer a whole step."
            )
        return max(step, Decimal(1)) if is_whole else step or None

    def _bounds(self, index: int) -> tuple[Decimal | None, Decimal | None]:
        """Moved inward to the grid, which NOMAD counts from zero and a spec from its low."""
        if (kind := self._type(index)) == "B":
            return Decimal(0), Decimal(1)
        words, step = (self._lows.get(index), self._highs.get(index)), self._step(index)
        given = (word and word.entry.real(word.text) for word in words)
        low, high = (
            b if isinstance(b, Decimal) and abs(b) < _NO_BOUND[kind] else None for b in given
        )
        if step:
            low, high = (
                low and step * math.ceil(low / step),
                high and step * math.floor(high / step),
            )
        if low is not None and high is not None and low > high:
            raise self._lows[index].entry.fault(
                f"has {self._lows[index].text} for variable {index}, which leaves no value up to "
                f"its UPPER_BOUND of {self._highs[index].text}. Correct one of them."
            )
        return low, high

    def _first_step(self, index: int, low: Decimal | None, high: Decimal | None) -> float | None:
        if (word := self._frames.get(index) or self._meshes.get(index)) is None:
            return None
        size = float(_finite(Word(word.text.lstrip("rR"), word.entry)))
        if size <= 0:
            raise word.entry.fault(f"has {word.text} for variable {index}. Give a size above 0.")
        if word.text[0] in "rR":
            if low is None or high is None:
                raise word.entry.fault(f"has {word.text}, so variable {index} needs both bounds.")
            size *= float(high - low)
        return size if index in self._frames else size * math.sqrt(self._size)

    def _plain(self, index: int, number: Decimal) -> float:
        return float(number) if self._type(index) == "R" else int(number)


def _finite(word: Word) -> Decimal:
    if (number := word.entry.real(word.text)) is None or not math.isfinite(number):
        raise word.entry.fault(f"has {word.text}. Give a finite number.")
    return number
