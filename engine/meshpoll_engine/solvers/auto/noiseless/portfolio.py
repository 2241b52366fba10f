"""Four kinds of step take turns, by what each has lately gained. A stalled search starts afresh."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.inference.feasibility import rank
from meshpoll_engine.sampling import Request, Sampler
from meshpoll_engine.solvers.auto.noiseless.elite import elite_step
from meshpoll_engine.solvers.auto.noiseless.separate import separate_step
from meshpoll_engine.solvers.auto.noiseless.trust_region import (
    model_step,
    next_radius,
)
from meshpoll_engine.solvers.shared.design import design
from meshpoll_engine.solvers.shared.perturbing import perturbed, weighted_score
from meshpoll_engine.solvers.shared.pipeline import Pipeline, PipelineState, Proposal
from meshpoll_engine.solvers.shared.proposing import Proposer
from meshpoll_engine.solvers.shared.sites import Sites
from meshpoll_engine.space.composites import Misfit
from meshpoll_engine.space.variables import Point

KINDS = ("coordinate", "separate", "model", "elite")


def coordinate_step(proposer: Proposer) -> list[Point]:
    """MISO's c-step, with its radius and its chance drawn at random. It needs no budget to plan."""
    random, size = proposer.random, proposer.box.size
    chance = min(size, 20) ** random.uniform(-0.3, 1) / size
    radius = math.exp(random.uniform(*np.log(tuning.COORDINATE_RADII)))
    candidates = perturbed(proposer, min(100 * size, 1500), chance, radius)
    return proposer.choose(candidates, weighted_score(random.choice(tuning.COORDINATE_WEIGHTS)))


_STATELESS: dict[str, Callable[[Proposer], list[Point]]] = {
    "coordinate": coordinate_step,
    "separate": separate_step,
    "elite": elite_step,
}


@dataclass(frozen=True)
class PortfolioState:
    first: int = 0  # the history's first point since the last fresh start
    ends: tuple[Point, ...] = ()  # of the searches before that, the best first
    repeats: int = 0
    gains: dict[str, float] = field(default_factory=dict)
    credits: dict[str, float] = field(default_factory=dict)  # the turns that each kind is owed
    radius: float = tuning.TRUST_RADIUS  # of the trust region
    mark: tuple[float, ...] = ()  # the rank at the last significant gain
    stalled: int = 0  # evaluations since then


class Portfolio:
    def __init__(self, sampler: Sampler, sites: Sites, state: PortfolioState | None) -> None:
        self._sampler, self._sites, self._box = sampler, sites, sites.box
        self.state = state or PortfolioState()
        sites.update(self.state.first)

    def design(self) -> list[Point]:
        sampler, spec = self._sampler, self._sampler.spec
        count = self._design_size() - sampler.history.successes
        return [spec.start, *spec.candidate_points, *design(sampler, self._box, spec.start, count)]

    def propose(self) -> Proposal | None:
        sampler, state = self._sampler, self.state
        if not self._sites.can_guide():
            return Proposal("design", [])
        proposer = Proposer(sampler, self._sites)
        patience = 20 + 6 * self._box.span + 6 * (sampler.workers - 1)
        repeating = self._repeats(proposer)
        if sampler.left >= patience and (repeating or state.stalled >= patience):
            return self._start_afresh(proposer, repeating)
        credits = {kind: state.credits.get(kind, 0) + self._share(kind) for kind in KINDS}
        for kind in sorted(KINDS, key=lambda kind: -credits[kind]):
            if kind == "model":
                proposal, radius = model_step(proposer, state.radius)
                self._change(radius=radius)
            else:
                proposal = Proposal(kind, _STATELESS[kind](proposer))
            if proposal.points:
                self._change(credits=credits | {kind: max(credits[kind] - 1, -1)})
                return proposal
            credits[kind] = 0
        return Proposal("random", [])

    def observe(self, request: Request) -> None:
        state, sites, kind = self.state, self._sites, request.stage.split("/")[0]
        if not sites.points or kind == "design":
            return
        best = sites.order()[0]
        before, new = sites.rank(best), rank(self._sampler, request.point)
        gain = max(before[0] - new[0] if before[0] or new[0] else before[1] - new[1], 0)
        gains = state.gains | {kind: tuning.GAIN_MEMORY * state.gains.get(kind, 0) + gain}
        if before[0] and not new[0]:  # the gains so far were in violation, which is over
            gains = {}
        length = np.abs(self._box.positions([request.point]) - sites.positions[best]).max()
        radius = next_radius(state.radius, request.stage, float(length), gain > 0)
        self._change(gains=gains, radius=radius, stalled=state.stalled + 1)
        if self._leads(min(before, new), state.mark):
            self._change(mark=min(before, new), stalled=0)

    def _share(self, kind: str) -> float:
        gains = self.state.gains
        total = sum(gains.get(other, 0) for other in KINDS)
        earned = gains.get(kind, 0) / total if total else 1 / len(KINDS)
        share = tuning.EVENLY / len(KINDS) + (1 - tuning.EVENLY) * earned
        kept = tuning.FITTING * isinstance(self._sampler.spec.goals[0], Misfit)
        return kept * (kind == "model") + (1 - kept) * share

    def _repeats(self, proposer: Proposer) -> bool:
        ends, here = self.state.ends, self._sites.rank(proposer.order[0])
        distances = np.abs(self._box.positions(ends) - proposer.center).max(axis=1)
        near = (ends[number] for number in np.flatnonzero(distances < tuning.SAME_PLACE))
        return min((rank(self._sampler, end) for end in near), default=(math.inf,)) <= here

    def _start_afresh(self, proposer: Proposer, repeating: bool) -> Proposal | None:
        """With a new design and none of the earlier sites, which would only lead back."""
        sampler, state, here = self._sampler, self.state, self._sites.rank(proposer.order[0])
        earlier = (rank(sampler, end) for end in state.ends)
        tied = any(not (self._leads(here, end) or self._leads(end, here)) for end in earlier)
        repeats = state.repeats + 1 if repeating or tied else 0
        if repeats >= tuning.MOST_REPEATS and sampler.spec.space.size() > sampler.limit:
            self._change(repeats=0)
            return None
        ends = state.ends if repeating else (*state.ends, proposer.best)
        ends = tuple(sorted(ends, key=lambda end: rank(sampler, end))[: tuning.REMEMBERED_ENDS])
        first = len(sampler.history) + len(sampler.outstanding)
        self.state = PortfolioState(first, ends, repeats)
        self._sites.update(first)
        return Proposal("design", design(sampler, self._box, proposer.best, self._design_size()))

    def _leads(self, one: tuple[float, ...], other: tuple[float, ...]) -> bool:
        """Whether a rank is significantly better than another, or there is no other."""
        if not other or one[0] or other[0]:
            return not other or one[0] < (1 - tuning.SIGNIFICANT) * other[0]
        values = self._sites.values
        return bool(
            other[1] - one[1] > tuning.SIGNIFICANT * (np.quantile(values, 0.25) - values.min())
        )

    def _design_size(self) -> int:
        return min(2 * (self._box.span + 1), int(tuning.EXACT_DESIGN * self._sampler.left))

    def _change(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)


class Noiseless(Pipeline[PortfolioState]):
    state_type, strategy_type = PipelineState[PortfolioState], Portfolio
