"""Chooses the points that dominate the most volume, which also spreads them over the front.

The volume is summed along rays from the reference point, so that its cost is the same for ten
objectives as for three.
"""

import heapq
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from meshpoll_engine.statistics.samples import Array

REFERENCE = 1.1  # in scaled objectives; just past the nadir, so that the ends count for something
_RAYS = 1500


@cache
def _rays(objectives: int, count: int) -> Array:
    """Unit directions, evenly spread over the positive part of the sphere."""
    steps = (np.arange(count)[:, None] + 0.5) / count
    if objectives == 2:
        return np.hstack([np.cos(steps * np.pi / 2), np.sin(steps * np.pi / 2)])
    root = 2.0
    for _ in range(40):  # the golden ratio's relative in more dimensions gives an even sequence
        root = (1 + root) ** (1 / objectives)
    shares = np.hstack([steps, (steps * count * root ** -np.arange(1.0, objectives)) % 1])
    normal = ndtri(0.5 + np.clip(shares, 1e-6, 1 - 1e-6) / 2)
    rays: Array = normal / np.linalg.norm(normal, axis=1, keepdims=True)
    return rays


def reaches(scaled: Array, rays: int = _RAYS) -> NDArray[np.floating]:
    """Points × rays: how far along each ray a point dominates; below 0 past the reference."""
    inverses = (1 / _rays(scaled.shape[1], rays)).astype(np.float32)
    rooms = np.clip(REFERENCE - scaled, -1e6, 1e3).astype(np.float32)
    lengths = np.outer(rooms[:, 0], inverses[:, 0])
    for room, inverse in zip(rooms.T[1:], inverses.T[1:], strict=True):
        np.minimum(lengths, np.outer(room, inverse), out=lengths)
    return lengths


def most_volume(scaled: Array, count: int, known: Array | None = None) -> list[int]:
    """Up to `count` rows, each the one that adds most to those before it and to the `known`."""

    def volumes(rows: Array) -> Array:
        return np.asarray(np.clip(reaches(rows), 0, 100) ** rows.shape[1])

    own = volumes(scaled)
    covered = np.zeros(_RAYS, own.dtype) if known is None else volumes(known).max(axis=0, initial=0)
    gains = np.maximum(own - covered, 0).sum(axis=1)
    queue = [(-gain, row) for row, gain in enumerate(gains.tolist()) if gain > 0]
    heapq.heapify(queue)
    chosen: list[int] = []
    while queue and len(chosen) < count:  # a gain can only fall, so most are never worked out again
        _, row = heapq.heappop(queue)
        if (gain := float(np.maximum(own[row] - covered, 0).sum())) <= 0:
            continue
        if queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, row))
        else:
            chosen.append(row)
            covered = np.maximum(covered, own[row])
    return chosen


def farthest(scaled: Array, count: int, known: Array) -> list[int]:
    """Up to `count` rows, each the farthest from those before it and from the `known`."""
    distances = np.full(len(scaled), np.inf)
    for row in known:
        distances = np.minimum(distances, np.linalg.norm(scaled - row, axis=1))
    chosen: list[int] = []
    while len(chosen) < count and distances.max(initial=0) > 0:
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
    return chosen
