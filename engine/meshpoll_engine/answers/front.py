"""A front as a study reports it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.answers.answer import Answer, from_confirmation, from_history
from meshpoll_engine.answers.confirm import Confirmation
from meshpoll_engine.inference.fronts.filter import EfficientSet
from meshpoll_engine.inference.fronts.measures import Measures, measures
from meshpoll_engine.inference.fronts.scale import Scale
from meshpoll_engine.sampling import Sampler


@dataclass(frozen=True)
class Front:
    entries: tuple[Answer, ...]  # from the best in the first objective to the worst
    utopia: tuple[float, ...]  # these two have the user's signs
    nadir: tuple[float, ...]
    measures: Measures


def reported(sampler: Sampler, front: EfficientSet, confirmations: Sequence[Confirmation]) -> Front:
    objectives = sampler.spec.objectives
    confirmed = {c.point: from_confirmation(sampler.spec, c) for c in confirmations}
    known = (confirmed.get(p) or from_history(sampler, p) for p in front.points)
    signs = np.array([goal.sign for goal in objectives])

    def signed(entry: Answer) -> list[float]:
        return [goal.sign * entry.estimates[goal.name].value for goal in objectives]

    entries = sorted(filter(None, known), key=signed)
    # The few confirming seeds are shared, so their error would shift the whole front at once.
    values = np.array(front.values)
    best = np.minimum(front.scale.utopia, values.min(axis=0))
    worst = np.maximum(front.scale.nadir, values.max(axis=0))
    scaled = Scale(tuple(best), tuple(worst)).scaled(values)
    utopia, nadir = (tuple((signs * end).tolist()) for end in (best, worst))
    return Front(tuple(entries), utopia, nadir, measures(scaled))
