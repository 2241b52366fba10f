"""A parameter file's variables and start points, as a spec has them."""

import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from meshpoll.nomad.grammar import Entries
from meshpoll.nomad.vectors import Vector, Word, indices, starts, vector
from meshpoll_proto.errors import InputError

_TYPES = {"R": "R", "REAL": "R", "I": "I", "INT": "I", "INTEGER": "I"}
_TYPES |= dict.fromkeys(("B", "BIN", "BINARY"), "B")
_NO_BOUND = {"R": Decimal("1e19"), "I": Decimal(2**53)}  # files write such sizes for "none"
_MOST_VARIABLES = 1000

Table = dict[str, Any]


def read_space(entries: Entries, folder: Path) -> Table:
    """The spec's `variables`, and its `candidates` if there are several start points."""
    dimension = entries.required("DIMENSION", "5")
    if (size := dimension.count() or math.inf) > _MOST_VARIABLES:
        raise dimension.wrong("Give the number of variables.")
    space = _Space(entries, int(size), folder)
    variables = [space.variable(index) for index in range(int(size))]
    others = [
        {f"x{index}": space.start(index, point) for index in point if index not in space.fixed}
        for point in space.points[1:]
    ]
    return {"variables": variables} | ({"candidates": others} if others else {})


class _Space:
    def __init__(self, entries: Entries, size: int, folder: Path) -> None:
        def read(*names: str) -> Vector:
            return vector(entries.each(*names), size, folder)

        self._types = read("BB_INPUT_TYPE")
        self._lows, self._highs = read("LOWER_BOUND"), read("UPPER_BOUND")
        self._steps = read("GRANULARITY")
        self._meshes = read("INITIAL_MESH_SIZE")
        self._frames = read("INITIAL_FRAME_SIZE", "INITIAL_POLL_SIZE")
        self._size = size
        self.points = starts(entries.each("X0"), size, folder) or [{}]
        self.fixed: Vector = {}
        for entry in entries.each("FIXED_VARIABLE"):
            bare = len(entry.words) == 1 and indices(entry, entry.words[0], size)
            if bare and not all(index in self.points[0] for index in bare):
                raise entry.wrong("That fixes variables at their X0, so give them one.")
            self.fixed |= (
                {i: self.points[0][i] for i in bare} if bare else vector([entry], size, folder)
            )

    def variable(self, index: int) -> Table:
        variable: Table = {"name": f"x{index}"}
        if self._type(index) != "R":
            variable["type"] = "integer"
        if index in self.fixed:
            return variable | dict.fromkeys(("low", "high"), self.start(index, self.fixed))
        low, high = self._bounds(index)
        if index not in self.points[0] and (low is None or high is None):
            raise InputError(
                f"X0 has no value for variable {index}, and a CACHE_FILE is not read for one. "
                "Give it one, or both bounds."
            )
        step = self._step(index)
        numbers = {"low": low, "high": high, "step": step}
        if step == 1 and "type" in variable:
            del numbers["step"]
        variable |= {key: self._plain(index, n) for key, n in numbers.items() if n is not None}
        if index in self.points[0]:
            variable["start"] = self.start(index, self.points[0])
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
