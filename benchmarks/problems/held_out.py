"""Five problems of the field problems' kinds, to look at only when tuning is over.

Whoever tunes the default solver should neither read on nor run it on them before then.
No best point was found with meshpoll.
"""

import math
from functools import cache

import numpy as np
from scipy.special import gamma, gammainc, ndtr, pdtr

from benchmarks.problems.scored import (
    Capacity,
    Scored,
    Truth,
    Variable,
    choice,
    integer,
    normals,
    numbered,
    only_with,
    real,
    scoring_seeds,
    skewed,
    uniforms,
)
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_INDICES = (2.35, 1.46, 2.1)  # of refraction, from the glass outward
_GLASS = 1.52
_WAVELENGTHS = np.array([450, 500, 550, 600, 650])
_WANTED = np.array([0.05, 0.1, 0.45, 0.55, 0.4])  # the reflectance at each


def _color_error(point: Point, noise: Array) -> Array:
    """In percent, with each layer off by 3 nm and by 2% of its thickness, as deviations."""
    thicknesses = np.abs(np.array(point) * (1 + 0.02 * noise[:, :3]) + 3 * noise[:, 3:])
    admittance = np.full((len(noise), len(_WAVELENGTHS)), _GLASS, complex)
    for index, thickness in zip(_INDICES, thicknesses.T, strict=True):
        turn = 1j * np.tan(math.tau * index * thickness[:, None] / _WAVELENGTHS)
        admittance = index * (admittance + index * turn) / (index + admittance * turn)
    reflectance = np.abs((1 - admittance) / (1 + admittance)) ** 2
    errors: Array = 100 * np.sqrt(((reflectance - _WANTED) ** 2).mean(axis=1, keepdims=True))
    return errors


def _coating() -> Scored:
    """The thicknesses of three films, for a mirror of a given color. It has many basins."""

    @cache
    def truth(point: Point) -> Truth:
        return Truth.estimated(_color_error(point, normals(scoring_seeds(20_000), 6)))

    return Scored(
        "coating",
        numbered(real, 10, 300, [150] * 3),
        lambda point, seeds: _color_error(point, normals(seeds, 6)),
        truth,
        best=3.61307,
        shares_seeds=True,
        best_point=(202.54, 74.17, 216.48),
    )


_MACHINING = np.array([1.0, 2.5, 0.6, 4.0, 1.6])  # each part's cost at a tolerance of 1
_LEVERS = np.array([1.0, 0.5, 2.0, 1.0, 1.5])  # how far each part's error moves the gap
_ASSEMBLY = {"by hand": (0, 0.06), "robot": (34, 0.01), "jig": (6, 0.03)}  # the cost and the error
_CLEARANCE = 0.2


def _fit(point: Point) -> tuple[float, float]:
    """The cost, and the chance of a reject. A tolerance is three deviations."""
    *tolerances, method = point
    fee, error = _ASSEMBLY[method]
    deviation = math.hypot(error, *(_LEVERS * tolerances / 3))
    return fee + float((_MACHINING / tolerances).sum()), 2 * float(ndtr(-_CLEARANCE / deviation))


def _tolerances() -> Scored:
    """The cheapest parts of which nine assemblies in ten fit."""

    def sample(point: Point, seeds: Seeds) -> Array:
        cost, chance = _fit(point)
        return np.column_stack([np.full(len(seeds), cost), uniforms(seeds, 1, point) < chance])

    def truth(point: Point) -> Truth:
        cost, chance = _fit(point)
        return Truth(cost, [chance], [math.sqrt(chance * (1 - chance))])

    variables = [*numbered(real, 0.02, 0.4, [0.06] * 5), choice("assembly", list(_ASSEMBLY))]
    return Scored(
        "tolerances",
        variables,
        sample,
        truth,
        best=65.2939,
        limits={"reject": 0.1},
        best_point=(0.1282, 0.27621, 0.06812, 0.20352, 0.11443, "jig"),
    )


# A Weibull life's scale in weeks and its shape, then the cost of a failure and of a replacement.
_MACHINES = {
    "pump": (40, 3.0, 900, 150),
    "press": (70, 1.1, 700, 420),
    "oven": (25, 2.2, 500, 90),
    "crane": (90, 4.0, 2400, 500),
}
_MONITORING = 7.5  # a week. It catches seven failures in ten just in time.


def _weekly_costs(point: Point) -> Array:
    """Each machine's, by the renewal reward theorem."""
    costs = []
    plans = zip(_MACHINES.values(), point[::2], point[1::2], strict=True)
    for (scale, shape, failure, replacement), policy, age in plans:
        hazard = (age / scale) ** shape if policy == "by age" else math.inf
        weeks = scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard)
        caught = 0.7 if policy == "monitor" else math.exp(-hazard)
        fee = _MONITORING if policy == "monitor" else 0
        costs.append(fee + (caught * replacement + (1 - caught) * failure) / weeks)
    return np.array(costs)


def _overhauls() -> Scored:
    """When to replace each of four machines."""
    variables: list[Variable] = []
    for name in _MACHINES:
        variables.append(choice(name, ["on failure", "monitor", "by age"]))
        variables.append(only_with(real(f"{name}_age", 4, 104, 52), name, "by age"))

    def sample(point: Point, seeds: Seeds) -> Array:
        return skewed(normals(seeds, len(_MACHINES), point), 0.3) @ _weekly_costs(point)[:, None]

    return Scored(
        "overhauls",
        variables,
        sample,
        lambda point: Truth(float(_weekly_costs(point).sum())),
        best=50.795,
        best_point=("by age", 18.64, "on failure", None, "by age", 11.7, "by age", 49.09),
    )


_IN_REPAIR = np.array([1.2, 4.5, 0.6, 7.0, 2.4, 3.3, 0.9, 5.5, 1.8, 2.9])  # each part's mean
_PART_PRICES = np.array([9, 2, 14, 1, 6, 3, 4, 5, 11, 2])
_COUNTS = np.arange(40)  # more than any part has in repair
_AT_MOST = pdtr(_COUNTS, _IN_REPAIR[:, None])
_INSPECTIONS = 4  # in a replication


def _spares() -> Scored:
    """The cheapest stock of ten repairable parts that leaves one missing on average."""

    def sample(point: Point, seeds: Seeds) -> Array:
        draws = uniforms(seeds, _INSPECTIONS * len(point)).reshape(len(seeds), _INSPECTIONS, -1, 1)
        missing = ((draws > _AT_MOST).sum(axis=3) - point).clip(0).sum(axis=2).mean(axis=1)
        return np.column_stack([np.full(len(seeds), _PART_PRICES @ point, float), missing])

    def truth(point: Point) -> Truth:
        chances, missing = np.diff(_AT_MOST, prepend=0), (_COUNTS - np.c_[list(point)]).clip(0)
        means, squares = ((chances * missing**power).sum(axis=1) for power in (1, 2))
        deviation = math.sqrt((squares - means**2).sum() / _INSPECTIONS)
        return Truth(float(_PART_PRICES @ point), [float(means.sum())], [deviation])

    return Scored(
        "spares",
        numbered(integer, 0, 15, [8] * len(_IN_REPAIR)),
        sample,
        truth,
        best=202,
        limits={"missing": 1},
        shares_seeds=True,
        best_point=(2, 9, 1, 12, 4, 6, 2, 9, 3, 6),
    )


_LINKS = np.arange(30)
_TRAFFIC = 1 + 0.5 * (7 * _LINKS % 17)
_RENTS = Capacity((1 + 3 * _LINKS % 5).tolist(), 720)


def _packets(point: Point) -> Array:
    """The mean number at each link of a Jackson network."""
    numbers: Array = _TRAFFIC / (np.array(point) - _TRAFFIC)
    return numbers


def _network() -> Scored:
    """The speeds of thirty links, for a fixed rent. The busiest links are the noisiest."""

    def sample(point: Point, seeds: Seeds) -> Array:
        return skewed(normals(seeds, len(_LINKS), point), 0.15) @ _packets(point)[:, None]

    # At the best point, a link's spare speed goes with the root of its traffic over its rent.
    spare = np.sqrt(_TRAFFIC / _RENTS.weights)
    spare *= -_RENTS.excess(tuple(_TRAFFIC)) / (spare @ _RENTS.weights)
    bounds = (_TRAFFIC + 0.5).tolist(), (_TRAFFIC + 10).tolist()
    return Scored(
        "network",
        numbered(real, *bounds, (_TRAFFIC + 2).tolist()),
        sample,
        lambda point: Truth(float(_packets(point).sum())),
        best=51.4168,
        capacity=_RENTS,
        best_point=tuple((_TRAFFIC + spare).tolist()),
    )


HELD_OUT: dict[str, Scored] = {
    problem.name: problem
    for problem in (_coating(), _tolerances(), _overhauls(), _spares(), _network())
}
