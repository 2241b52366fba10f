"""The variances of the differences between points, over the replications where both succeeded."""

import numpy as np

from meshpoll_engine.statistics.samples import Array


class Pairing:
    def __init__(self, scores: Array, variances: Array) -> None:
        """`scores` has a row for each point, with NaN for a failure. `variances` are their own."""
        self._scores = scores
        self._own = variances
        self._known: dict[int, Array] = {}

    def variances(self, point: int) -> Array:
        """Of the difference between one point and each. Their sum stands in for too few pairs."""
        if point not in self._known:
            paired = ~np.isnan(differences := self._scores - self._scores[point])
            counts = paired.sum(axis=1)
            differences = np.where(paired, differences, 0)
            differences -= differences.sum(axis=1, keepdims=True) / np.maximum(counts, 1)[:, None]
            squares = (differences**2 * paired).sum(axis=1)
            unpaired = self._own + self._own[point]
            self._known[point] = np.divide(squares, counts - 1, out=unpaired, where=counts > 1)
        return self._known[point]

    def variance_share(self) -> float:
        """The typical share of a difference's variance that pairing leaves."""
        shares = []
        for point in range(min(len(self._own), 8)):
            unpaired = self._own + self._own[point]
            share = np.divide(self.variances(point), unpaired, out=0 * unpaired, where=unpaired > 0)
            shares.append(share[point + 1 :])
        return float(np.median(np.concatenate(shares)))
