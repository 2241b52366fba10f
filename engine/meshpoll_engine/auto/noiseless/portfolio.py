"""Four kinds of step take turns, by what each has lately gained. A stalled search starts afresh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshpoll_engine.auto.noiseless.elite import elite_step
from meshpoll_engine.auto.noiseless.separate import separate_step
from meshpoll_engine.auto.noiseless.trust_region import FIRST_RADIUS, model_step, next_radius
from meshpoll_engine.miso.design import design
from meshpoll_engine.miso.loop import Proposal
from meshpoll_engine.miso.outlook import Outlook
from meshpoll_engine.miso.perturbing import perturbed, weighted_score
from meshpoll_engine.miso.sites import Sites, standing
from meshpoll_engine.plain import Plain, from_plain, to_plain
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Request
from meshpoll_engine.space.variables import Point

KINDS = ("coordinate", "separate", "model", "elite")
_EVENLY = 0.3  # of the turns are shared evenly, so that every kind can show what it gains
_MEMORY = 0.85  # what is left of a kind's earlier gains after each of its turns
_DESIGN = 1 / 8  # of the budget that is left, at most
_SIGNIFICANT = 1e-3  # of how far the sites' lower quartile is above the best
_SAME_PLACE = 0.03  # a search this near to where an earlier one ended would end there too
_REMEMBERED = 50  # such ends
_MOST_REPEATS = 20  # fresh starts in a row that find nothing new, before the search has converged

_RADII = (0.01, 0.4)
_WEIGHTS = (0.5, 0.8, 0.95, 1.0)


def coordinate_step(outlook: Outlook) -> list[Point]:
    """MISO's c-step, with its radius and its chance drawn at random. It needs no budget to plan."""
    random, size = outlook.random, outlook.box.size
    chance = min(size, 20) ** random.uniform(-0.3, 1) / size
    radius = math.exp(random.uniform(*np.log(_RADII)))
    candidates = perturbed(outlook, min(100 * size, 1500), chance, radius)
    return outlook.choose(candidates, weighted_score(random.choice(_WEIGHTS)))


_STATELESS: dict[str, Callable[[Outlook], list[Point]]] = {
    "coordinate": coordinate_step,
    "separate": separate_step,
    "elite": elite_step,
}


@dataclass(frozen=True)
class State:
    first: int = 0  # the history's first point since the last fresh start
    ends: tuple[Point, ...] = ()  # of the searches before that, the best first
    repeats: int = 0
    gains: dict[str, float] = field(default_factory=dict)
    credits: dict[str, float] = field(default_factory=dict)  # the turns that each kind is owed
    radius: float = FIRST_RADIUS  # of the trust region
    mark: tuple[float, ...] = ()  # the standing at the last significant gain
    stalled: int = 0  # evaluations since then


class Portfolio:
    def __init__(self, sampler: Sampler, sites: Sites, state: Plain | None) -> None:
        self._sampler, self._sites, self._box = sampler, sites, sites.box
        self._state = from_plain(State, state) if state else State()
        sites.update(self._state.first)

    def state(self) -> Plain:
        plain: Plain = to_plain(self._state)
        return plain

    def design(self) -> list[Point]:
        sampler, spec = self._sampler, self._sampler.spec
        count = self._design_size() - sampler.history.successes
        return [spec.start, *spec.candidate_points, *design(sampler, self._box, spec.start, count)]

    def propose(self) -> Proposal | None:
        sampler, state = self._sampler, self._state
        if not self._sites.can_guide():
            return Proposal("design", [])
        outlook = Outlook(sampler, self._sites)
        patience = 20 + 6 * self._box.span + 6 * (sampler.spec.parallelism - 1)
        repeating = self._repeats(outlook)
        if sampler.left >= patience and (repeating or state.stalled >= patience):
            return self._start_afresh(outlook, repeating)
        credits = {kind: state.credits.get(kind, 0) + self._share(kind) for kind in KINDS}
        for kind in sorted(KINDS, key=lambda kind: -credits[kind]):
            if kind == "model":
                proposal, radius = model_step(outlook, state.radius)
                self._change(radius=radius)
            else:
                proposal = Proposal(kind, _STATELESS[kind](outlook))
            if proposal.points:
                self._change(credits=credits | {kind: max(credits[kind] - 1, -1)})
                return proposal
            credits[kind] = 0
        return Proposal("random", [])

    def observe(self, request: Request) -> None:
        state, sites, kind = self._state, self._sites, request.stage.split("/")[0]
        if not sites.points or kind == "design":
            return
        best = sites.order()[0]
        before, new = sites.standing(best), standing(self._sampler, request.point)
        gain = max(before[0] - new[0] if before[0] or new[0] else before[1] - new[1], 0)
        gains = state.gains | {kind: _MEMORY * state.gains.get(kind, 0) + gain}
        if before[0] and not new[0]:  # the gains so far were in violation, which is over
            gains = {}
        length = np.abs(self._box.positions([request.point]) - sites.positions[best]).max()
        radius = next_radius(state.radius, request.stage, float(length), gain > 0)
        self._change(gains=gains, radius=radius, stalled=state.stalled + 1)
        if self._leads(min(before, new), state.mark):
            self._change(mark=min(before, new), stalled=0)

    def _share(self, kind: str) -> float:
        gains = self._state.gains
        total = sum(gains.get(other, 0) for other in KINDS)
        earned = gains.get(kind, 0) / total if total else 1 / len(KINDS)
        return _EVENLY / len(KINDS) + (1 - _EVENLY) * earned

    def _repeats(self, outlook: Outlook) -> bool:
        ends, here = self._state.ends, self._sites.standing(outlook.order[0])
        distances = np.abs(self._box.positions(ends) - outlook.center).max(axis=1)
        near = (ends[number] for number in np.flatnonzero(distances < _SAME_PLACE))
        return min((standing(self._sampler, end) for end in near), default=(math.inf,)) <= here

    def _start_afresh(self, outlook: Outlook, repeating: bool) -> Proposal | None:
        """With a new design and none of the earlier sites, which would only lead back."""
        sampler, state, here = self._sampler, self._state, self._sites.standing(outlook.order[0])
        earlier = (standing(sampler, end) for end in state.ends)
        tied = any(not (self._leads(here, end) or self._leads(end, here)) for end in earlier)
        repeats = state.repeats + 1 if repeating or tied else 0
        if repeats >= _MOST_REPEATS and sampler.spec.space.size() > sampler.limit:
            self._change(repeats=0)
            return None
        ends = state.ends if repeating else (*state.ends, outlook.best)
        ends = tuple(sorted(ends, key=lambda end: standing(sampler, end))[:_REMEMBERED])
        first = len(sampler.history) + len(sampler.outstanding)
        self._state = State(first, ends, repeats)
        self._sites.update(first)
        return Proposal("design", design(sampler, self._box, outlook.best, self._design_size()))

    def _leads(self, one: tuple[float, ...], other: tuple[float, ...]) -> bool:
        """Whether a standing is significantly better than another, or there is no other."""
        if not other or one[0] or other[0]:
            return not other or one[0] < (1 - _SIGNIFICANT) * other[0]
        values = self._sites.values
        return bool(other[1] - one[1] > _SIGNIFICANT * (np.quantile(values, 0.25) - values.min()))

    def _design_size(self) -> int:
        return min(2 * (self._box.span + 1), int(_DESIGN * self._sampler.left))

    def _change(self, **changes: Any) -> None:
        self._state = replace(self._state, **changes)
