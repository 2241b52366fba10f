"""The cubic radial basis function with a linear tail (Müller, equations 4 to 6 and 10).

A few sites, the anchors, carry the tail. With it taken out, the other sites' kernel is positive
definite, so a new site adds one row to a Cholesky factor. Where the sites span less than the whole
space, as under an equality, the tail covers what they span.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, qr, solve_triangular
from scipy.spatial.distance import cdist

from meshpoll_engine.statistics.samples import Array

_NUGGET = 1e-12  # of the largest kernel value; keeps the factor sound when sites nearly coincide
_FLAT = 1e-7  # a direction in which the sites spread less than this share is not spanned
_MOST_LEVERAGE = 30  # a site this far outside the anchors calls for new ones


def cubed(squares: Array) -> Array:
    cubes = np.sqrt(squares)
    cubes *= squares
    return cubes


@dataclass(frozen=True)
class Fit:
    """An interpolant for each column of some values."""

    weights: Array  # λ, a row for each site
    origin: Array
    slopes: Array
    level: Array

    def at(self, positions: Array, squares: Array) -> Array:
        """`squares` are the positions' squared distances to the sites."""
        values: Array = cubed(squares) @ self.weights + (positions - self.origin) @ self.slopes
        return values + self.level


class Cubic:
    """All that depends on the sites alone. It never changes; `extended` makes the next."""

    def __init__(self, sites: Array) -> None:
        self.sites = sites
        first = int(np.argmax(((sites - sites.mean(axis=0)) ** 2).sum(axis=1)))
        triangle, pivots = qr((sites - sites[first]).T, mode="r", pivoting=True)
        lengths = np.abs(np.diag(triangle))
        self._anchors = [first, *pivots[: int((lengths > _FLAT * lengths[0]).sum())].tolist()]
        self._others = sorted(set(range(len(sites))).difference(self._anchors))
        self._origin, self._edges = sites[first], sites[self._anchors[1:]] - sites[first]
        self._to_shares = np.linalg.pinv(self._edges)
        self._among_anchors = self._kernel(sites[self._anchors], self._anchors)
        self._shares = self._lagrange(sites[self._others])
        self._to_anchors = self._kernel(sites[self._others], self._anchors)
        self._nugget = _NUGGET * (float(self._among_anchors.max()) or 1.0)
        reduced = self._reduced(sites[self._others])[0]
        while True:
            try:
                self._factor = np.linalg.cholesky(reduced + self._nugget * np.eye(len(reduced)))
                break
            except np.linalg.LinAlgError:
                self._nugget *= 100

    def extended(self, site: Array) -> "Cubic":
        """With one more site, in O(n²)."""
        new, sites = site[None], np.vstack([self.sites, site])
        shares = self._lagrange(new)
        if self._off_span(new)[0] > _FLAT or np.abs(shares).max() > _MOST_LEVERAGE:
            return Cubic(sites)
        row, power = self._explained(new)
        if power[0] < -self._nugget / 2:  # rounding has outgrown the nugget
            return Cubic(sites)
        after, size = copy(self), len(self._others)
        after.sites, after._others = sites, [*self._others, len(self.sites)]
        after._shares = np.vstack([self._shares, shares])
        after._to_anchors = np.vstack([self._to_anchors, self._kernel(new, self._anchors)])
        after._factor = np.zeros((size + 1, size + 1))
        after._factor[:size, :size] = self._factor
        after._factor[size] = [*row[:, 0], np.sqrt(power[0] + self._nugget)]
        return after

    def fit(self, values: Array) -> Fit:
        weights = np.zeros_like(values)
        weights[self._others] = cho_solve(
            (self._factor.T, False), self._past_tail(values), check_finite=False
        )
        weights[self._anchors] = -self._shares.T @ weights[self._others]
        tail = values[self._anchors] - self._among_anchors @ weights[self._anchors]
        tail -= self._to_anchors.T @ weights[self._others]
        return Fit(weights, self._origin, self._to_shares @ (tail[1:] - tail[0]), tail[0])

    def bumpiness(self, values: Array) -> Array:
        """Of each column's interpolant: the square of its seminorm."""
        bumpiness: Array = (self._solved(self._past_tail(values)) ** 2).sum(axis=0)
        return bumpiness

    def power(self, positions: Array) -> Array:
        """1/μ of equation 10: how much the sites leave open at each position."""
        floor = np.maximum(self._off_span(positions) ** 3, self._nugget)
        power: Array = np.maximum(self._explained(positions)[1], floor)
        return power

    def _past_tail(self, values: Array) -> Array:
        rest: Array = values[self._others] - self._shares @ values[self._anchors]
        return rest

    def _explained(self, positions: Array) -> tuple[Array, Array]:
        across, own = self._reduced(positions)
        rows = self._solved(across.T)
        return rows, own - (rows * rows).sum(axis=0)

    def _solved(self, columns: Array) -> Array:
        solved: Array = solve_triangular(self._factor, columns, lower=True, check_finite=False)
        return solved

    def _reduced(self, positions: Array) -> tuple[Array, Array]:
        """The kernel without the tail: from each position to the other sites, and to itself."""
        shares, to_anchors = self._lagrange(positions), self._kernel(positions, self._anchors)
        rest = shares @ self._among_anchors - to_anchors
        across = self._kernel(positions, self._others) - shares @ self._to_anchors.T
        return across + rest @ self._shares.T, ((rest - to_anchors) * shares).sum(axis=1)

    def _kernel(self, positions: Array, sites: list[int]) -> Array:
        if not len(positions):
            return np.zeros((0, len(sites)))
        return cubed(cdist(positions, self.sites[sites], "sqeuclidean"))

    def _lagrange(self, positions: Array) -> Array:
        shares = (positions - self._origin) @ self._to_shares
        return np.column_stack([1 - shares.sum(axis=1), shares])

    def _off_span(self, positions: Array) -> Array:
        offsets = positions - self._origin
        distances: Array = np.linalg.norm(offsets - offsets @ self._to_shares @ self._edges, axis=1)
        return distances
