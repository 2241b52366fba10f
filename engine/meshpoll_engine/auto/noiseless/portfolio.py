"""Three kinds of step take turns, by what each has lately gained. A stalled search starts afresh."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshpoll_engine.auto.noiseless.elite import elite_step
from meshpoll_engine.auto.noiseless.trust_region import TrustRegion
from meshpoll_engine.miso.design import design
from meshpoll_engine.miso.loop import Proposal
from meshpoll_engine.miso.outlook import Outlook
from meshpoll_engine.miso.perturbing import perturbed, weighted_score
from meshpoll_engine.miso.sites import Sites, standing
from meshpoll_engine.plain import Plain, from_plain, to_plain
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Request
from meshpoll_engine.space.variables import Point

KINDS = {"coordinate": 0.2, "model": 0.1, "elite": 0.1}  # with the least share of each
MEMORY = 0.85
FIRST_RADIUS = 0.2
FINEST = 1e-8
PATIENCE = (20, 6)
SIGNIFICANT = 1e-3
RADII = (0.02, 0.4)
WEIGHTS = (0.5, 0.8, 0.95, 1.0)
DESIGN = 2
MOVED = 20
AGREEING = 6


@dataclass(frozen=True)
class State:
    first: int = 0  # the history's first point of this descent
    gains: dict[str, float] = field(default_factory=dict)  # for each turn, lately
    credits: dict[str, float] = field(default_factory=dict)
    radius: float = FIRST_RADIUS  # of the trust region
    stalled: int = 0
    mark: tuple[float, ...] = (math.inf, math.inf)
    record: tuple[float, ...] = (math.inf, math.inf)
    agreeing: int = 0


class Portfolio:
    def __init__(self, sampler: Sampler, sites: Sites, state: Plain | None) -> None:
        self._sampler, self._sites, self._box = sampler, sites, sites.box
        self._state = from_plain(State, state) if state else State()

    def state(self) -> Plain:
        plain: Plain = to_plain(self._state)
        return plain

    def design(self) -> list[Point]:
        sampler, spec = self._sampler, self._sampler.spec
        count = self._design_size() - sampler.history.successes
        return [spec.start, *spec.candidate_points, *design(sampler, self._box, spec.start, count)]

    def _design_size(self) -> int:
        return min(int(DESIGN * (self._box.span + 1)), self._sampler.left // 5)

    def propose(self) -> Proposal | None:
        sampler, state = self._sampler, self._state
        self._sites.update(state.first)
        if not self._sites.points or not self._box.active(self._sites.points[0]).any():
            return Proposal("design", [])
        outlook = Outlook(sampler, self._sites)
        patience = PATIENCE[0] + PATIENCE[1] * self._box.span
        if state.stalled >= patience and sampler.left > patience:
            return self._restart(outlook)
        total = sum(state.gains.values())
        spare = 1 - sum(KINDS.values())
        credits = {
            kind: state.credits.get(kind, 0)
            + least
            + spare * (state.gains.get(kind, 0) / total if total else 1 / len(KINDS))
            for kind, least in KINDS.items()
        }
        for kind in sorted(KINDS, key=lambda kind: -credits[kind]):
            if proposal := self._try(kind, outlook):
                self._change(credits=credits | {kind: max(credits[kind] - 1, -1)})
                return proposal
            credits[kind] = 0
        return Proposal("design", [])

    def _try(self, kind: str, outlook: Outlook) -> Proposal | None:
        random, size = outlook.random, self._box.size
        if kind == "model":
            return self._model_step(outlook)
        if kind == "elite":
            points = elite_step(outlook)
        else:
            chance = min(size, MOVED) ** random.uniform(-0.3, 1) / size
            radius = math.exp(random.uniform(*np.log(RADII)))
            candidates = perturbed(outlook, min(100 * size, 1500), chance, radius)
            points = outlook.choose(candidates, weighted_score(random.choice(WEIGHTS)))
        return Proposal(kind, points) if points else None

    def _model_step(self, outlook: Outlook) -> Proposal | None:
        running = any(request.stage == "model" for request in self._sampler.outstanding)
        while (radius := self._state.radius) > FINEST:
            region = TrustRegion(outlook, radius)
            if not running and (points := region.step()):
                return Proposal("model", points)
            if points := region.filling():
                return Proposal("model/filling", points)
            if running:
                break
            self._change(radius=radius / 10)
        return None

    def _restart(self, outlook: Outlook) -> Proposal | None:
        sampler, state = self._sampler, self._state
        here = standing(sampler, outlook.best)
        same = here[0] == state.record[0] and abs(here[1] - state.record[1]) <= self._scale()
        agreeing = state.agreeing + 1 if same else 0
        if agreeing >= AGREEING and sampler.spec.space.size() > sampler.limit:
            self._change(agreeing=0)
            return None
        first = len(sampler.history) + len(sampler.outstanding)
        self._state = State(first, record=min(here, state.record), agreeing=agreeing)
        return Proposal("design", design(sampler, self._box, outlook.best, self._design_size()))

    def _scale(self) -> float:
        values = self._sites.values
        return float(SIGNIFICANT * (np.median(values) - values.min()))

    def observe(self, request: Request) -> None:
        state, sites, kind = self._state, self._sites, request.stage.split("/")[0]
        if kind not in KINDS or not len(order := sites.order()):
            return
        if len(self._sampler.history) <= state.first:
            return
        violation, value = standing(self._sampler, request.point)
        least, best = float(sites.violations[order[0]]), float(sites.values[order[0]])
        gain = max(least - violation if least or violation else best - value, 0)
        gains = {kind: MEMORY * state.gains.get(kind, 0) + gain}
        gains = {} if least and not violation else state.gains | gains
        length = float(np.abs(self._box.positions([request.point]) - sites.positions[order[0]]).max())
        radius = state.radius
        if request.stage == "model":
            radius = max(radius / 2, 2 * length) if gain else max(min(radius, length) / 2, radius / 10)
        elif gain:
            radius = max(radius, length / 2)
        here = min((violation, value), (least, best))
        if here[0] < (1 - SIGNIFICANT) * state.mark[0] or (not here[0] and here[1] < state.mark[1] - self._scale()):
            self._change(mark=here, stalled=0)
        else:
            self._change(stalled=state.stalled + 1)
        self._change(gains=gains, radius=min(radius, 1e12))

    def _change(self, **changes: Any) -> None:
        self._state = replace(self._state, **changes)
