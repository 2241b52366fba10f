"""NOMAD 4's cache file: a line of text for each point that was evaluated."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from meshpoll.files.text import decoded, read_file
from meshpoll.nomad.blackbox import Outputs
from meshpoll.nomad.grammar import Entries, Entry, portable
from meshpoll_proto.errors import InputError

_LARGEST_FILE = 256 * 2**20
_POINT = re.compile(r"\(([^()]*)\)(?:\s*(BB_|)EVAL_OK\s*\(([^()]*)\))?.*")


@dataclass(frozen=True)
class Cached:
    coordinates: list[Decimal]
    responses: dict[str, float]


@dataclass(frozen=True)
class Cache:
    entry: Entry
    path: Path
    outputs: Outputs
    evaluated: Sequence[Cached] = ()  # with success, and the best first
    is_early: bool = False  # with EVAL_OK, from a release that had no surrogates

    def preamble(self) -> str:
        """What must be added to the file as it is now, before a point's line."""
        with suppress(OSError), self.path.open("rb") as file:
            file.seek(-1, os.SEEK_END)
            return "" if file.read() == b"\n" else "\n"
        return f"BB_OUTPUT_TYPE {' '.join(self.outputs.types)}\n"

    def line(self, coordinates: Iterable[object], outputs: Iterable[object]) -> str:
        point, values = (" ".join(map(str, part)) for part in (coordinates, outputs))
        if self.is_early:
            return f"( {point} ) EVAL_OK ( {values} )\n"
        # Without the surrogate's part, NOMAD drops a file's last point.
        return f"( {point} ) BB_EVAL_OK ( {values} ) SURROGATE_EVAL_NOT_STARTED ( )\n"


def read_cache(
    entries: Entries, folder: Path, size: int, outputs: Outputs, warnings: list[str]
) -> Cache | None:
    """None also for a file that is not this problem's, which is then left alone."""
    if (entry := entries.one("CACHE_FILE")) is None:
        return None
    cache = Cache(entry, folder / portable(entry.word()), outputs)
    if cache.path.parent.is_dir() and not cache.path.exists():
        return cache
    try:
        return _parsed(cache, decoded(read_file(cache.path, _LARGEST_FILE, "a cache file")), size)
    except InputError as error:
        warnings.append(entry.note(f"is neither read nor written: {error}"))
        return None


def _parsed(cache: Cache, text: str, size: int) -> Cache:
    outputs, evaluated, is_early = cache.outputs, [], False
    for number, line in enumerate(text.split("\n"), start=1):
        name, *types = line.split() or ["CACHE_HITS"]
        if name == "BB_OUTPUT_TYPE" and not outputs.is_like(types):
            raise InputError(f"its outputs are {' '.join(types):.80}, unlike this problem's.")
        if name in ("CACHE_HITS", "BB_OUTPUT_TYPE"):
            continue
        if not (match := _POINT.fullmatch(line.strip())):
            raise InputError(f"its line {number} is not as NOMAD 4 writes it.")
        coordinates, values = match[1].split(), (match[3] or "").split()
        if len(coordinates) != size or not all(math.isfinite(_real(w)) for w in coordinates):
            raise InputError(f"its line {number} does not have {size} coordinates.")
        printed = dict(zip(outputs.columns, map(_real, values), strict=False))
        responses = {n: printed.get(n, math.nan) for n in outputs.objectives + outputs.constraints}
        if all(map(math.isfinite, responses.values())):
            evaluated.append(Cached([*map(Decimal, coordinates)], responses))
            is_early = not match[2]
    evaluated.sort(key=lambda cached: _rank(cached, outputs))
    return Cache(cache.entry, cache.path, outputs, evaluated, is_early)


def _rank(cached: Cached, outputs: Outputs) -> list[float]:
    """By the norm of its violations, and then by its objectives."""
    excess = math.hypot(*(max(cached.responses[name], 0) for name in outputs.constraints))
    return [excess, *(cached.responses[name] for name in outputs.objectives)]


def _real(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
