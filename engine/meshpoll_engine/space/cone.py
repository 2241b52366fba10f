"""Generators of a polyhedral cone: the directions that conform to a boundary.

Lewis and Torczon's (2000) formula needs independent normals. The double description method adds
one constraint at a time, and so also serves degenerate vertices. It runs in exact arithmetic and
keeps each direction whole in the variables that live on a grid.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import permutations

import numpy as np

from meshpoll_engine.space.rows import Vector, combined, dot, scaled

# A degenerate vertex can have exponentially many edges. Past this many, and past twice the
# number of variables, each poll takes another random share of them.
_MOST_RAYS = 200


def cone_generators(
    axes: Sequence[Vector],
    grids: Mapping[int, Fraction],
    equalities: Sequence[Vector],
    inequalities: Sequence[Vector],
    random: np.random.Generator,
) -> tuple[list[Vector], list[Vector]]:
    """Lines and rays that span {d : e·d = 0 for equalities, a·d ≤ 0 for inequalities}.

    `axes` holds one vector for each variable that may move: a grid unit, or a typical step.
    """
    lines = list(axes)
    for normal in equalities:
        _remove_crossing_line(lines, normal, grids)

    rays: list[tuple[Vector, int]] = []  # each with a bit for every inequality that it lies on
    for number, normal in enumerate(inequalities):
        bit = 1 << number
        if (crossing := _remove_crossing_line(lines, normal, grids)) is not None:
            rise = dot(normal, crossing)
            rays = [(combined(r, -dot(normal, r) / rise, crossing), on | bit) for r, on in rays]
            rays.append((scaled(crossing, Fraction(-1 if rise > 0 else 1)), bit - 1))
        else:
            rays = _cut(rays, normal, bit)
        if len(rays) > (most := max(_MOST_RAYS, 2 * len(axes))):
            rays = [rays[index] for index in sorted(random.permutation(len(rays))[:most])]
    return _shortened(lines, grids), [_whole(ray, grids) for ray, _ in rays]


def _remove_crossing_line(
    lines: list[Vector], normal: Vector, grids: Mapping[int, Fraction]
) -> Vector | None:
    """Recombine the lines so that only one crosses the hyperplane, and take that one out."""
    rises = {index: rise for index, line in enumerate(lines) if (rise := dot(normal, line))}
    while len(rises) > 1:
        # A real direction absorbs any rise, and the steepest does so with the shortest move.
        # Between grid directions only whole multiples will do, which is Euclid's algorithm.
        reals = [index for index in rises if grids.keys().isdisjoint(lines[index])]
        if reals:
            pivot = max(reals, key=lambda index: abs(rises[index]))
        else:
            pivot = min(rises, key=lambda index: abs(rises[index]))
        for index in [index for index in rises if index != pivot]:
            ratio = rises[index] / rises[pivot]
            multiple = ratio if reals else Fraction(round(ratio))
            lines[index] = combined(lines[index], -multiple, lines[pivot])
            rises[index] -= multiple * rises[pivot]
            if not rises[index]:
                del rises[index]
    return lines.pop(next(iter(rises))) if rises else None


def _cut(rays: list[tuple[Vector, int]], normal: Vector, bit: int) -> list[tuple[Vector, int]]:
    """Keep the rays inside the half-space, and add those where its plane cuts a face."""
    rises = [dot(normal, ray) for ray, _ in rays]
    kept = [
        (ray, on if rise else on | bit)
        for (ray, on), rise in zip(rays, rises, strict=True)
        if rise <= 0
    ]
    inside = [index for index, rise in enumerate(rises) if rise < 0]
    for outer in (index for index, rise in enumerate(rises) if rise > 0):
        for inner in inside:
            shared = rays[outer][1] & rays[inner][1]
            if sum(on & shared == shared for _, on in rays) == 2:  # the two are adjacent
                edge = combined(rays[outer][0], -rises[outer] / rises[inner], rays[inner][0])
                kept.append((edge, shared | bit))
    return kept


def _whole(direction: Vector, grids: Mapping[int, Fraction]) -> Vector:
    """The shortest multiple of a direction that moves whole grid units."""
    units = [entry / grids[index] for index, entry in direction.items() if index in grids]
    if not units:
        return direction
    denominator = math.lcm(*(unit.denominator for unit in units))
    return scaled(direction, Fraction(denominator, math.gcd(*(u.numerator for u in units))))


def _shortened(lines: list[Vector], grids: Mapping[int, Fraction]) -> list[Vector]:
    """A basis of the same lattice with short vectors, which fit into narrow ranges."""

    def units(line: Vector) -> Vector:
        return {index: entry / grids[index] for index, entry in line.items() if index in grids}

    lattice = {index: units(line) for index, line in enumerate(lines) if units(line)}
    improved = True
    while improved:
        improved = False
        for long, short in permutations(lattice, 2):
            overlap = dot(lattice[long], lattice[short])
            if overlap and (multiple := round(overlap / dot(lattice[short], lattice[short]))):
                lines[long] = combined(lines[long], Fraction(-multiple), lines[short])
                lattice[long] = units(lines[long])
                improved = True
    return lines
