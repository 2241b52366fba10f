"""The l-step (Müller, Algorithm 6): searches of the real variables on the simulator itself."""

import zlib
from fractions import Fraction

import numpy as np

from meshpoll_engine.inference.feasibility import excesses
from meshpoll_engine.sampling import Purpose, Sampler
from meshpoll_engine.sampling.seeds import stream
from meshpoll_engine.solvers.shared.proposing import Proposer
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.descent import descend
from meshpoll_engine.space.frame import frame_points
from meshpoll_engine.space.variables import Point, exact
from meshpoll_engine.statistics.samples import Array

_PROBE = 1e-7  # for a forward difference
_FIRST_STEP = 0.02
_ITERATIONS = 40
_INSIDE = 1e-6  # how far inside a constraint on responses to aim, so that the end meets it


class _StopError(Exception):
    """The descent cannot go on without these points; without any, it is over."""

    def __init__(self, *points: Point) -> None:
        self.points = points


def gradient_points(sampler: Sampler, box: Box, origin: Point) -> list[Point]:
    """Run the descent from `origin` over the history, until it wants values that are not there."""
    free, start = box.real & box.active(origin), box.positions([origin])[0]
    if not free.any():
        return []
    history = sampler.history
    slopes_at: dict[Point, Array] = {}

    def responses(point: Point) -> Array:
        amounts = [one.value for one in excesses(sampler.spec, history[point])]
        return np.clip([sampler.mean_score(point), *amounts], -1e150, 1e150)

    def located(position: Array) -> Point | None:
        point = box.point(origin, position) if np.isfinite(position).all() else None
        if point and point not in history:
            raise _StopError(point)
        return point if point and history[point].successes else None

    def values(position: Array) -> Array:
        margins = np.append(0, _INSIDE * np.linalg.norm(slopes(start)[1:], axis=1))
        if point := located(position):
            return np.asarray(responses(point) + margins)
        # A failure counts as uphill, so that the line search backs away.
        return np.asarray(responses(origin) + _FIRST_STEP * np.linalg.norm(slopes(start), axis=1))

    def slopes(position: Array) -> Array:
        if (point := located(position)) is None:
            raise _StopError
        if point not in slopes_at:
            probes = _probes(box, point, free)
            if wanted := [probe for probe in probes if probe not in history]:
                raise _StopError(*wanted)
            if not (probes := [probe for probe in probes if history[probe].successes]):
                raise _StopError
            moves = (box.positions(probes) - box.positions([point]))[:, free]
            rises = np.array([responses(probe) for probe in probes]) - responses(point)
            slopes_at[point] = np.clip(np.linalg.lstsq(moves, rises, 1e-4)[0].T, -1e150, 1e150)
        return slopes_at[point]

    try:
        bounds = box.low, box.high
        descend(box, origin, start, free, bounds, values, slopes, _FIRST_STEP, _ITERATIONS)
    except _StopError as stop:
        return list(stop.points)
    return []


def _probes(box: Box, point: Point, free: np.ndarray) -> list[Point]:
    """A short way along each axis, to whichever side the constraints cut less."""
    here = box.positions([point])[0]
    moves = _PROBE * np.eye(box.size)[free]
    up, down = (box.on_rows(point, box.snapped(here + side)) for side in (moves, -moves))
    cut = ((up - here) * moves).sum(axis=1) < -0.99 * ((down - here) * moves).sum(axis=1)
    if box.space.barriers:
        cut |= [(box.excesses(point, position) > 0).any() for position in up]
    probes = (box.point(point, position) for position in np.where(cut[:, None], down, up))
    return [probe for probe in probes if probe and probe != point]


def frame_point(proposer: Proposer, center: Point, exponent: int) -> list[Point]:
    """Of the MADS frame's points that are new, the one that the surrogate likes best."""
    sampler, box = proposer.sampler, proposer.box
    share = exact(_FIRST_STEP) * Fraction(2) ** exponent
    reals = np.compress(box.real, box.indices).tolist()
    steps = {index: share * exact(box.space.numeric[index].width) for index in reals}
    random = stream(sampler.spec.seed, Purpose.POLL, zlib.crc32(repr((center, exponent)).encode()))
    frame = frame_points(box.space, center, steps, Fraction(2) ** max(-exponent, 0), random)
    if not (new := list(filter(sampler.is_new, frame))):
        return []
    forecast = proposer.surface.forecast(box.positions(new))
    return [new[np.lexsort((forecast.value, forecast.objection))[0]]]
