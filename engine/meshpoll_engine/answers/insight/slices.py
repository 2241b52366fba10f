"""The responses against one variable at a time, with the others held at the answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from meshpoll_engine.answers.insight.evidence import Evidence, Known
from meshpoll_engine.models.gaussian_process import Data, Process, fitted_parameters
from meshpoll_engine.space.composites import Quantity
from meshpoll_engine.space.coordinates import Coordinates
from meshpoll_engine.space.space import Space, with_value
from meshpoll_engine.space.subset import Subset
from meshpoll_engine.space.variables import Point, Value
from meshpoll_engine.statistics.intervals import Estimate
from meshpoll_engine.statistics.samples import Array, Numbers

_MOST_SLICES = 12  # of each kind of variable; those that matter most are kept
_MOST_RESPONSES = 4
_MOST_CHOICES = 20  # values of one variable
_MOST_MODELLED = 100  # variables
_SITES, _SITES_TO_FIT = 800, 200  # a process costs their cube, and fitting many processes
_STEPS = 31
_LOAN = 60  # degrees of freedom that a site borrows
_MARGIN = 1.5  # how far past the shown range the sites may lie

_Test = Callable[[Point], bool]
_Best = dict[Value, int]  # the number of the best point with each value


@dataclass(frozen=True)
class Slice:
    variable: str
    values: list[Value]
    curves: dict[str, list[Estimate]]  # by the statistic's name, one estimate for each value
    points: tuple[int, ...] = ()  # of a choice: the point that stands for each value
    gaps: tuple[int, ...] = ()  # the places in `values` that follow a stretch of failures


def slices(evidence: Evidence, known: Known, is_blank: _Test = lambda _: False) -> list[Slice]:
    """Those of real and integer variables, the steepest first, and then those of choices.

    A curve leaves out each point that `is_blank`.
    """
    return [*_along_numbers(evidence, known, is_blank), *_along_choices(evidence, known)]


def _shown(evidence: Evidence) -> dict[str, Quantity]:
    """The objectives, then what is constrained, then the other outputs."""
    spec = evidence.spec
    goals, bound = [goal.name for goal in spec.objectives], set(spec.limited)
    named = sorted(spec.statistics.items(), key=lambda s: (s[0] not in goals, s[1] not in bound))
    return dict(named[:_MOST_RESPONSES])


def _along_choices(evidence: Evidence, known: Known) -> list[Slice]:
    """The best point with each value. To change a choice and nothing else is seldom fair to it."""
    if evidence.spec.has_front:  # where no one point is the best
        return []
    shown = _shown(evidence)
    surest = sorted(known.contenders(), key=lambda number: known.verdicts[number] != "yes")
    points = {
        n: known.points[n] for n in (evidence.answer, *surest) if evidence.has(n, shown.values())
    }
    space = evidence.spec.space
    each = chain(_best_by_member(space, points), _best_by_choice(space, points))
    found = (_of_points(evidence, shown, name, best) for name, best in each if len(best) > 1)
    return [*islice(found, _MOST_SLICES)]


def _best_by_choice(space: Space, points: dict[int, Point]) -> Iterator[tuple[str, _Best]]:
    """`points` are by their numbers, the best first."""
    for index, choice in space.loose_choices.items():
        best: _Best = {}
        for number, point in points.items():
            if point[index] is not None:
                best.setdefault(point[index], number)
        kept = filter(choice.holds, [*best][:_MOST_CHOICES])
        yield choice.name, {v: best[v] for v in sorted(kept, key=lambda v: choice.place(v) or 0)}


def _best_by_member(space: Space, points: dict[int, Point]) -> Iterator[tuple[str, _Best]]:
    """Likewise for each subset, with the values that it has. A permutation always has them all."""
    for span, subset in space.arrangements:
        if isinstance(subset, Subset):
            best: _Best = {}
            for number, point in points.items():
                for value, flag in zip(subset.values, point[span], strict=True):
                    if flag is True:
                        best.setdefault(value, number)
            kept = {*islice(best, _MOST_CHOICES)}
            yield subset.name, {value: best[value] for value in subset.values if value in kept}


def _of_points(evidence: Evidence, shown: dict[str, Quantity], name: str, best: _Best) -> Slice:
    curves = {
        curve: [*filter(None, (evidence.estimate(number, statistic) for number in best.values()))]
        for curve, statistic in shown.items()
    }
    return Slice(name, [*best], curves, tuple(best.values()))


def _along_numbers(evidence: Evidence, known: Known, is_blank: _Test) -> list[Slice]:
    """From a Gaussian process through the points near the answer that have its choices.

    Few points share a permutation or a subset, so those are more coordinates of the process.
    """
    space, center, shown = evidence.spec.space, known.points[evidence.answer], _shown(evidence)
    alike = [
        number
        for number, point in known.points.items()
        if all(point[index] == center[index] for index in space.loose_choices)
        and all((a is None) == (b is None) for a, b in zip(point, center, strict=True))
        and evidence.has(number, shown.values())
        and (known.verdicts[number] != "no" or space.contains(point))
    ]
    points = [known.points[number] for number in alike]
    reaches = _reaches(evidence, center, points)
    if not 0 < len(reaches) <= min(_MOST_MODELLED, len(points) - 3) or not evidence.knows_noise:
        return []
    coordinates = Coordinates(space, center, reaches)

    def located(some: list[Point]) -> Array:
        lists = (
            one.coordinates(np.array([point[span] for point in (center, *some)], float))
            for span, one in space.arrangements
            if center[span.start] is not None
        )
        return np.hstack([coordinates.of_all(some), *(rows[1:] - rows[0] for rows in lists)])

    sites = located(points)
    near = _near(sites, evidence.counts[alike])
    processes = {
        name: _fitted(evidence, statistic, sites[near], np.array(alike)[near])
        for name, statistic in shown.items()
    }
    found = []
    for column, index in enumerate(reaches):
        line = np.outer(np.linspace(-1, 1, _STEPS), np.eye(len(reaches))[column])
        values = sorted({center[index], *(p[index] for p in coordinates.points(center, line))})
        allowed = [p for v in values if space.contains(p := with_value(center, index, v))]
        kept = [n for n, p in enumerate(allowed) if p == center or not is_blank(p)]
        if len(kept) > 1:
            positions, name = located([allowed[n] for n in kept]), space.variables[index].name
            curves = {n: _curve(evidence, shown[n], p, positions) for n, p in processes.items()}
            gaps = tuple(at for at in range(1, len(kept)) if kept[at] > kept[at - 1] + 1)
            found.append(Slice(name, [allowed[n][index] for n in kept], curves, gaps=gaps))
    first = next(iter(shown))
    return sorted(found, key=lambda s: -np.ptp([e.value for e in s.curves[first]]))[:_MOST_SLICES]


def _reaches(evidence: Evidence, center: Point, points: list[Point]) -> dict[int, float]:
    """How far each slice goes: as far as most of the points, and a quarter of the range at most."""
    space = evidence.spec.space
    active = [index for index in space.numeric if center[index] is not None]
    if not (active and points):
        return {}
    coordinates = Coordinates(space, center, dict.fromkeys(active, 1.0))
    offsets, spacings = np.abs(coordinates.of_all(points)), coordinates.spacings(np.zeros(1))
    reaches = {}
    for index, column, spacing in zip(active, offsets.T, spacings, strict=True):
        if len(moved := column[column > 0]):
            reach = min(np.quantile(moved, 0.9), space.numeric[index].width / 4)
            reaches[index] = float(max(reach, 3 * spacing))
    return reaches


def _near(sites: Array, counts: Numbers) -> Numbers:
    """The rows to model, in an order of which any first part is spread over the neighborhood."""
    distances = np.abs(sites).max(axis=1)
    enough = min(4 * sites.shape[1] + 10, len(sites) - 1)
    rows = np.flatnonzero(distances <= max(_MARGIN, np.sort(distances)[enough]))
    chosen, gaps = [], np.full(len(rows), float(sites.shape[1]))
    for _ in range(min(_SITES, len(rows))):
        chosen.append(int(np.argmax(gaps * counts[rows])))
        np.minimum(gaps, np.abs(sites[rows] - sites[rows[chosen[-1]]]).sum(axis=1), out=gaps)
    return rows[chosen]


def _fitted(evidence: Evidence, statistic: Quantity, sites: Array, numbers: Numbers) -> Process:
    """A site's error must not go by its own value, or low results would weigh more than high."""
    values, rows = evidence.values(statistic)[numbers], np.arange(len(sites))
    means = evidence.levels(statistic)[numbers]

    def data_at(levels: Array) -> Data:
        errors = evidence.errors_at(statistic, numbers, levels, _LOAN)
        return Data(sites, values, errors, np.zeros(len(sites)), rows)

    rough = data_at(np.full(len(sites), np.median(means))).only(rows[:_SITES_TO_FIT])
    parameters = fitted_parameters(rough)
    data = data_at(Process(rough, parameters).means(sites) if statistic.is_mean else means)
    return Process(data, fitted_parameters(data.only(rows[:_SITES_TO_FIT]), parameters))


def _curve(evidence: Evidence, statistic: Quantity, process: Process, at: Array) -> list[Estimate]:
    pairs = zip(*(part.tolist() for part in process.at(at)), strict=True)
    return [evidence.bounded(statistic, mean, evidence.reach * error, 0) for mean, error in pairs]
