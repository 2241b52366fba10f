"""The present front as a yardstick: for earlier fronts, and for its own middle."""

from collections.abc import Mapping, Sequence

import numpy as np

from meshpoll_engine.answers.answer import Answer
from meshpoll_engine.answers.front import Front
from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_engine.inference.fronts.measures import dominated_volume
from meshpoll_engine.inference.fronts.scale import Scale
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Array


def hypervolumes(spec: Spec, milestones: Sequence[Milestone], now: Front) -> list[float]:
    """0 where none was feasible, or the objectives were others."""
    names = {goal.name for goal in spec.objectives}
    return [
        dominated_volume(_scaled(spec, m.front, now)) if names <= m.front.keys() else 0.0
        for m in milestones
    ]


def middle(spec: Spec, front: Front) -> Answer | None:
    """The point whose worst objective is least bad."""
    if not front.entries:
        return None
    values = {g.name: [e.estimates[g.name].value for e in front.entries] for g in spec.objectives}
    return front.entries[int(np.argmin(_scaled(spec, values, front).max(axis=1)))]


def _scaled(spec: Spec, values: Mapping[str, Sequence[float]], front: Front) -> Array:
    signs = np.array([goal.sign for goal in spec.objectives])
    scale = Scale(tuple(signs * front.utopia), tuple(signs * front.nadir))
    return scale.scaled(signs * np.array([values[goal.name] for goal in spec.objectives]).T)
