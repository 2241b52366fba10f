"""A sample's distribution in a bounded size, from which quantiles and tail means are read.

It is exact while the distinct values are few. Beyond that neighbors are pooled, least of all in the
tails, on the arcsine scale of the t-digest (Dunning and Ertl 2019).
"""

from dataclasses import dataclass

import numpy as np

from meshpoll_engine.statistics.samples import Array

_MOST_VALUES, _POOLS = 256, 200


@dataclass(frozen=True, slots=True)
class Sketch:
    values: tuple[float, ...] = ()  # rising
    counts: tuple[int, ...] = ()

    def plus(self, more: Array, each: int = 1) -> "Sketch":
        values, places = np.unique(np.append(self.values, more), return_inverse=True)
        counts = np.bincount(places, np.append(self.counts, np.full(len(more), each)))
        if len(values) > _MOST_VALUES:
            shares = (np.cumsum(counts) - counts / 2) / counts.sum()
            pools = np.floor(_POOLS / np.pi * np.arcsin(2 * shares - 1))
            _, first, places = np.unique(pools, return_index=True, return_inverse=True)
            rises = np.bincount(places, counts * (values - values[first][places]))
            counts = np.bincount(places, counts)
            values = values[first] + rises / counts
        return Sketch(tuple(values.tolist()), tuple(counts.astype(int).tolist()))

    def arrays(self) -> tuple[Array, Array]:
        return np.array(self.values), np.array(self.counts, float)
