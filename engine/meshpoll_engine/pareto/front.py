"""A front as a study reports it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.answer import Answer, from_confirmation, from_history
from meshpoll_engine.confirm import Confirmation
from meshpoll_engine.pareto.beliefs import Beliefs, own_beliefs
from meshpoll_engine.pareto.filter import Choice, efficient
from meshpoll_engine.pareto.measures import Measures, measures
from meshpoll_engine.pareto.scale import Scale
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.spec import Spec

_FEWEST_TO_CONFIRM = 5  # replications of each point


@dataclass(frozen=True)
class Front:
    entries: tuple[Answer, ...]  # from the best in the first objective to the worst
    utopia: tuple[float, ...]  # these two have the user's signs
    nadir: tuple[float, ...]
    measures: Measures


def most_confirmable(spec: Spec, confirming: int) -> int:
    """The size of the front: fewer points than asked for, where each would get too few."""
    if not confirming:
        return spec.front_size
    return min(spec.front_size, max(confirming // _FEWEST_TO_CONFIRM, min(confirming // 2, 10), 1))


def choose(spec: Spec, beliefs: Beliefs) -> Choice | None:
    return efficient(spec, beliefs, spec.front_size) if beliefs.points else None


def choose_from_history(sampler: Sampler) -> Choice | None:
    return choose(sampler.spec, own_beliefs(sampler, sampler.history.worked()))


def reported(sampler: Sampler, choice: Choice, confirmations: Sequence[Confirmation]) -> Front:
    objectives = sampler.spec.objectives
    confirmed = {c.point: from_confirmation(sampler, c) for c in confirmations}
    known = (confirmed.get(p) or from_history(sampler, p, finished=False) for p in choice.points)
    signs = np.array([goal.sign for goal in objectives])

    def signed(entry: Answer) -> list[float]:
        return [goal.sign * entry.estimates[goal.name].value for goal in objectives]

    entries = sorted(filter(None, known), key=signed)
    # The few confirming seeds are shared, so their error would shift the whole front at once.
    values = np.array(choice.values)
    best = np.minimum(choice.scale.utopia, values.min(axis=0))
    worst = np.maximum(choice.scale.nadir, values.max(axis=0))
    scaled = Scale(tuple(best), tuple(worst)).scaled(values)
    utopia, nadir = (tuple((signs * end).tolist()) for end in (best, worst))
    return Front(tuple(entries), utopia, nadir, measures(scaled))
