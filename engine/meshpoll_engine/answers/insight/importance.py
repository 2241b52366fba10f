"""Each variable's share of the first objective's variation: its total Sobol index in a model f.

    share = mean (f(a) − f(a with that variable from b))² / (2 · variance of f)      (Jansen 1999)

a and b are spread evenly over the feasible space. A pair counts only if the mixed point is feasible
and expected to work. Where the variable is in an equality, the others there first give way.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from meshpoll_engine.answers.insight.surface import Surface, require
from meshpoll_engine.sampling import Summary
from meshpoll_engine.spec import Spec

_SPREADING = ("auto", "sample")  # the solvers that look over the whole space
_FEWEST_PAIRS = 30
_DIGITS = 3


def importance(spec: Spec, summaries: Sequence[Summary]) -> tuple[tuple[str, float], ...]:
    """By name, in the spec's order. Nothing where the model is too poor to say."""
    layout = spec.space.layout
    with unless_unknown():
        require(spec.solver.name in _SPREADING)
        shares = total_indices(Surface(spec, summaries), [*map(layout.indices, layout.declared)])
        return tuple(zip(layout.declared, (round(share, _DIGITS) for share in shares), strict=True))
    return ()


@contextmanager
def unless_unknown() -> Iterator[None]:
    """Leaves the block where there is no sound model, or its numbers go beyond floats."""
    errors = np.errstate(over="raise", divide="raise", invalid="raise")
    with suppress(ArithmeticError, ValueError), errors:
        yield


def total_indices(surface: Surface, groups: Sequence[Sequence[int]]) -> list[float]:
    """Of groups of places in a point. Raises TooLittleKnownError."""
    region, box, works = surface.region, surface.region.box, surface.works(surface.draws[0])
    one, other = (draws[works] for draws in surface.draws)
    values, shares = surface.at(one), []
    size = np.ptp(values)
    tied = {i for row in region.space.rows(box.starts) if row.relation == "==" for i in row.normal}
    for group in groups:
        mixed = np.where(np.isin(box.indices, group), other, one)
        mixed = box.on_rows(box.starts, mixed) if tied.intersection(group) else mixed
        kept = region.allows(mixed) & surface.works(mixed)
        require(kept.sum() >= _FEWEST_PAIRS)
        changes = (surface.at(mixed[kept]) - values[kept]) / size
        shares.append(min(float(np.mean(changes**2) / (2 * (values / size).var())), 1.0))
    return shares
