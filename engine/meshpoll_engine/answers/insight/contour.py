"""The first objective over the two numeric variables that matter most, by the same model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine.answers.insight.evidence import Evidence, Known
from meshpoll_engine.answers.insight.importance import TotalIndices, unless_unknown
from meshpoll_engine.answers.insight.surface import Surface, require
from meshpoll_engine.sampling import Summary
from meshpoll_engine.space.expression import Setting
from meshpoll_engine.space.variables import Point

_STEPS = 31


@dataclass(frozen=True)
class Contour:
    x: str
    y: str
    xs: list[float]
    ys: list[float]
    values: list[float]  # a row for each of ys; NaN where a constraint is broken


def contour(evidence: Evidence, known: Known, importance: Mapping[str, float]) -> Contour | None:
    """With the other variables held at the answer. `importance` is the report's."""
    spec = evidence.spec
    with unless_unknown():
        require(bool(importance and evidence.answer))
        surface, center = Surface(spec, _summaries(evidence, known)), known.points[evidence.answer]
        region, box = surface.region, surface.region.box
        indices = _mattering_most(surface, center, importance)
        columns = [box.indices.index(index) for index in indices]
        across, up = (region.along(column, _STEPS) for column in columns)
        grid = np.tile(box.positions([center]), (len(across) * len(up), 1))
        grid[:, columns] = np.column_stack([np.tile(across, len(up)), np.repeat(up, len(across))])
        shown = region.allows(grid)
        require(shown.sum() > len(across) + len(up))  # more than the line of an equality
        values = np.where(shown, evidence.sign * surface.at(grid), np.nan)
        table = box.table(grid)
        xs, ys = (table.values(Setting(index)).reshape(len(up), -1) for index in indices)
        x, y = (spec.space.variables[index].name for index in indices)
        return Contour(x, y, xs[0].tolist(), ys[:, 0].tolist(), values.tolist())
    return None


def _mattering_most(surface: Surface, center: Point, importance: Mapping[str, float]) -> list[int]:
    """Two places in a point. An entry of a list has a share of its own."""
    box = surface.region.box
    names = {i: box.space.variables[i].name for i in box.indices[: box.numbers]}
    active = [index for index in names if center[index] is not None]
    require(len(active) >= 2)
    entries = [index for index in active if names[index] not in importance]
    indices = TotalIndices(surface)
    shares = {index: indices.share([index]) for index in entries}
    return sorted(active, key=lambda i: -(shares[i] if i in shares else importance[names[i]]))[:2]


def _summaries(evidence: Evidence, known: Known) -> list[Summary]:
    moments, found = evidence.moments, []
    for number in sorted(known.ranked):
        point = known.points[number]
        if known.verdicts[number] != "no" or evidence.spec.space.contains(point):
            counts = int(moments.successes[number]), int(moments.failures[number])
            means, variances = moments.means[number].tolist(), moments.variances[number].tolist()
            own = Summary(point, *counts, tuple(means), tuple(variances))
            found.append(replace(moments.summaries.get(number, own), point=point))
    return found
