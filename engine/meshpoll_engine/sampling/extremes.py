"""The highest and lowest results of a study, which a summary would hide in its mean."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Samples

_KEPT = 8  # at each end


@dataclass(frozen=True, slots=True)
class Extreme:
    response: int
    value: float
    point: Point
    seed: int  # 0 where it is not known


class Extremes:
    def __init__(self, responses: Iterable[int], kept: Iterable[Extreme] = ()) -> None:
        self._sorted: dict[int, list[Extreme]] = {response: [] for response in responses}
        for extreme in kept:
            self._sorted.setdefault(extreme.response, []).append(extreme)

    def __iter__(self) -> Iterator[Extreme]:
        return (extreme for kept in self._sorted.values() for extreme in kept)

    def note(self, point: Point, samples: Samples, seeds: Seeds | None = None) -> None:
        for response, kept in self._sorted.items():
            is_full, values = len(kept) == 2 * _KEPT, samples[:, response]
            low, high = (kept[_KEPT - 1].value, kept[_KEPT].value) if is_full else (math.inf, 0)
            if is_full and len(values) == 1 and low <= values[0] <= high:  # a shortcut
                continue
            if len(rows := np.flatnonzero((values < low) | (values > high))):
                rows = rows[np.argsort(values[rows], kind="stable")]
                kept += (
                    Extreme(
                        response, float(values[n]), point, 0 if seeds is None else int(seeds[n])
                    )
                    for n in np.delete(rows, slice(_KEPT, -_KEPT))
                )
                kept.sort(key=lambda extreme: extreme.value)
                del kept[_KEPT:-_KEPT]
