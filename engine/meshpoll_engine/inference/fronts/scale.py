"""The utopia and nadir points, between which each objective runs from 0 to 1.

Throughout this package, objectives are signed so that lower is better.
"""

from dataclasses import dataclass

import moocore
import numpy as np
from numpy.typing import NDArray

from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Array

# A gain this small, beside what it costs in the other objectives, does not stretch the front.
# Without such a limit the nadir would be set by whichever poor point noise has put first in one.
_LEAST_TRADE = 0.02
_PASSES = 4
_PAST_ASPIRATION = 0.1  # what a gain beyond the aspiration level counts for, as in Walston 3.11


@dataclass(frozen=True)
class Scale:
    utopia: tuple[float, ...]
    nadir: tuple[float, ...]

    @property
    def widths(self) -> Array:
        widths: Array = np.subtract(self.nadir, self.utopia)
        return widths

    def scaled(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled: Array = np.clip((values - self.utopia) / self.widths, -1e30, 1e30)
        return scaled

    def values(self, scaled: Array) -> Array:
        values: Array = self.utopia + scaled * self.widths
        return values


def undominated(values: Array) -> NDArray[np.bool_]:
    """Of equal rows, only the first."""
    return np.asarray(moocore.is_nondominated(values), bool)


def traded(scaled: Array) -> Array:
    """Each objective with a little of the others, so that lopsided trades are dominated."""
    mixed: Array = scaled + _LEAST_TRADE * scaled.sum(axis=1, keepdims=True)
    return mixed


class Interest:
    """The part of the front that the spec's aspiration and reservation levels ask for."""

    def __init__(self, spec: Spec) -> None:
        levels = [(goal.aspiration, goal.reservation) for goal in spec.objectives]
        signs = np.array([goal.sign for goal in spec.objectives])
        self._aspiration, self.reservation = signs * np.array(levels, float).T  # NaN if not given

    def within(self, values: Array) -> NDArray[np.bool_]:
        """The rows that meet every reservation level, or if none does, the nearest."""
        if np.isnan(self.reservation).all():
            return np.ones(len(values), bool)
        given = self.reservation - self._aspiration
        sizes = np.where(np.isnan(given), _widths(values[undominated(values)], values), given)
        with np.errstate(over="ignore"):
            misses = np.nansum(np.maximum(values - self.reservation, 0) / sizes, axis=1)
        inside: NDArray[np.bool_] = misses <= misses.min()
        return inside

    def scale(self, values: Array) -> Scale:
        """From the front of these rows, no worse than the reservation levels."""
        front = values[self.within(values)]
        front = front[undominated(front)]
        for _ in range(_PASSES):
            kept = undominated(traded((front - front.min(axis=0)) / _widths(front, values)))
            if kept.all() or kept.sum() < 2:
                break
            front = front[kept]
        best = front.min(axis=0)
        return Scale(tuple(best.tolist()), tuple((best + _widths(front, values)).tolist()))

    def worth(self, scale: Scale, values: Array) -> Array:
        """Scaled, and with little credit for passing an aspiration level."""
        scaled, level = scale.scaled(values), np.minimum(scale.scaled(self._aspiration), 1)
        return np.where(scaled < level, level + _PAST_ASPIRATION * (scaled - level), scaled)


def _widths(front: Array, values: Array) -> Array:
    """A front that has no extent in an objective borrows from the other rows, or from its size."""
    best = front.min(axis=0)
    least = 1e-12 * np.abs(best) + 1e-200
    widths: Array = np.ptp(front, axis=0)
    for stand_in in (np.median(values, axis=0) - best, np.ptp(values, axis=0), 1e12 * least):
        widths = np.where(widths > least, widths, stand_in)
    return widths
