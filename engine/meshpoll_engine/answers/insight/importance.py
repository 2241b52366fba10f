"""Each variable's share of the first objective's variation: its total Sobol index in a model f.

    share = mean (f(a) − f(a with that variable from b))² / (2 · variance of f)      (Jansen 1999)

a and b are spread evenly over the feasible space. A pair counts only if the mixed point is feasible
and expected to work. Where the variable is in an equality, the others there first give way.

The largest shares are worked out again for draws from the model's posterior (Marrel et al. 2009),
and none is given unless those stay close. The draws take the model's length scales as known, which
hardly matters to a plane, so a plane's may stray farther.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from meshpoll_engine.answers.insight.surface import Surface, require
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.seeds import Purpose, stream
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Array, Numbers

_SPREADING = ("auto", "sample")  # the solvers that look over the whole space
_FEWEST_PAIRS = 30
_DIGITS = 3
_CHECKED, _CHECKED_PAIRS, _DRAWS = 3, 80, 64  # shares; for each of them
_MOST_ERROR, _MOST_PLANE_ERROR = 0.06, 0.12  # root mean square, of a share
_NEARLY_PLANE = 0.1  # of the variation, for the curved part


def importance(spec: Spec, summaries: Sequence[Summary]) -> tuple[tuple[str, float], ...]:
    """By name, in the spec's order. Nothing where the model is too poor to say."""
    layout = spec.space.layout
    with unless_unknown():
        require(spec.solver.name in _SPREADING)
        indices = TotalIndices(Surface(spec, summaries))
        groups = [*map(layout.indices, layout.declared)]
        random = stream(spec.seed, Purpose.START, 1)
        shares = [*map(indices.share, groups)]
        for place in np.argsort(shares, kind="stable")[::-1][:_CHECKED]:
            require(indices.error(groups[place], random) < indices.allowed_error)
        return tuple(zip(layout.declared, (round(share, _DIGITS) for share in shares), strict=True))
    return ()


@contextmanager
def unless_unknown() -> Iterator[None]:
    """Leaves the block where there is no sound model, or its numbers go beyond floats."""
    errors = np.errstate(over="raise", divide="raise", invalid="raise")
    with suppress(ArithmeticError, ValueError), errors:
        yield


class TotalIndices:
    """Of groups of places in a point. Its methods raise TooLittleKnownError."""

    def __init__(self, surface: Surface) -> None:
        self._surface, works = surface, surface.works(surface.draws[0])
        self._one, self._other = (draws[works] for draws in surface.draws)
        self._values = surface.at(self._one)
        self._size = np.ptp(self._values)
        rows = surface.region.space.rows(surface.region.box.starts)
        self._tied = {i for row in rows if row.relation == "==" for i in row.normal}
        is_plane = surface.curved_share(self._one, self._values) < _NEARLY_PLANE
        self.allowed_error = _MOST_PLANE_ERROR if is_plane else _MOST_ERROR

    def share(self, group: Sequence[int]) -> float:
        rows, mixed = self._pairs(group)
        changes = (self._surface.at(mixed) - self._values[rows]) / self._size
        return min(float(np.mean(changes**2) / (2 * (self._values / self._size).var())), 1.0)

    def error(self, group: Sequence[int], random: np.random.Generator) -> float:
        """How far the share in a draw is from the model's own on the same pairs, typically."""
        rows, mixed = self._pairs(group)
        some = random.permutation(len(rows))[:_CHECKED_PAIRS]
        both = np.vstack([self._one[rows[some]], mixed[some]])
        drawn = self._surface.plausible(both, _DRAWS, random)
        values = np.column_stack([self._surface.at(both), drawn]) / self._size
        changes = values[: len(some)] - values[len(some) :]
        shares = (changes**2).mean(axis=0) / (2 * values.var(axis=0))
        return float(np.sqrt(np.mean((shares[1:] - shares[0]) ** 2)))

    def _pairs(self, group: Sequence[int]) -> tuple[Numbers, Array]:
        """The rows of a that count, and their mixed points."""
        region, box = self._surface.region, self._surface.region.box
        mixed = np.where(np.isin(box.indices, group), self._other, self._one)
        mixed = box.on_rows(box.starts, mixed) if self._tied.intersection(group) else mixed
        rows = np.flatnonzero(region.allows(mixed) & self._surface.works(mixed))
        require(len(rows) >= _FEWEST_PAIRS)
        return rows, mixed[rows]
