"""The paper's eight strategies: which step chooses the next point (Müller, Algorithm 3)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshpoll_engine.errors import SpecError
from meshpoll_engine.inference.feasibility import rank
from meshpoll_engine.sampling import Request, Sampler
from meshpoll_engine.solvers.papers.miso import local, targets
from meshpoll_engine.solvers.shared.design import design
from meshpoll_engine.solvers.shared.perturbing import (
    WEIGHTS,
    chance_to_perturb,
    perturbed,
    weighted_score,
)
from meshpoll_engine.solvers.shared.pipeline import Pipeline, PipelineState, Proposal
from meshpoll_engine.solvers.shared.proposing import Proposer
from meshpoll_engine.solvers.shared.sites import Sites
from meshpoll_engine.space.variables import Point

_FIRST_STEPS = {"rs": "random", "tv": "target", "sm": "minimum", "ei": "improvement"}
_FIRST_LOCAL_STEPS = {"cstv-local": "gradient", "cstv-mads": "poll"}

_LARGEST_RADIUS = 0.2  # σ₀
_SMALLEST_RADIUS = _LARGEST_RADIUS / 2**6
_MOST_SUCCESSES = 3
_MOST_HALVINGS = 5
_FINEST_POLL = -4  # the gradient search is the better one from here
_SIGNIFICANT = 1e-2  # of how far the median site is above the best, for a gain to be a success
_LAST_GRADIENTS = 6  # what the last l-step is left, up to a fifth of the budget
_TIMED_HORIZON = 500  # stands in for a budget in seconds, until half of it is spent


@dataclass(frozen=True)
class MisoState:
    step: str
    radius: float = _LARGEST_RADIUS
    successes: int = 0  # in a row
    failures: int = 0  # in a row
    halvings: int = 0
    c_turns: int = 0
    t_turns: int = 0
    fruitless: int = 0  # c-steps and t-steps that have ended since the last success
    origin: Point = ()  # of the gradient search, or the poll's center
    exponent: int = 0  # of the poll
    polished: Point = ()  # the best point when the last l-step ended
    closing: bool = False  # the budget's last stretch has begun


class MisoStrategy:
    def __init__(self, sampler: Sampler, sites: Sites, state: MisoState | None) -> None:
        self._sampler, self._sites, self._box = sampler, sites, sites.box
        self._name = sampler.spec.solver.strategy or "cstv-local"
        self.state = state or MisoState(_FIRST_STEPS.get(self._name, "coordinate"))
        self._design_size = 2 * (self._box.span + 1)
        sites.update(0)

    def design(self) -> list[Point]:
        """A start that the spec gives is tried too. Half of the budget is kept for the search."""
        sampler, spec = self._sampler, self._sampler.spec
        given = [spec.start] if any(v.start is not None for v in spec.variables) else []
        given += spec.candidate_points
        count = min(self._design_size - sampler.history.successes, (sampler.left - len(given)) // 2)
        return given + design(sampler, self._box, spec.start, count)

    def propose(self) -> Proposal:
        if not self._sites.can_guide():
            return Proposal("design", [])
        proposer = Proposer(self._sampler, self._sites)
        if self._is_time_to_polish(proposer):
            self._begin(_FIRST_LOCAL_STEPS[self._name], origin=proposer.best, exponent=0)
        if self.state.step == "poll" and (proposal := self._poll(proposer)):
            return proposal
        if self.state.step == "gradient" and (proposal := self._gradient(proposer)):
            return proposal
        match step := self.state.step:
            case "target":
                self._change(t_turns=self.state.t_turns + 1)
                stage = (self.state.t_turns - 1) % targets.STAGES
                return Proposal(step, targets.target_value(proposer, stage))
            case "minimum":
                return Proposal(step, targets.surface_minimum(proposer))
            case "improvement":
                return Proposal(step, targets.expected_improvement(proposer))
        return self._perturb(proposer)  # it also serves the workers that an l-step leaves idle

    def observe(self, request: Request) -> None:
        state = self.state
        if request.stage != state.step or state.step not in ("coordinate", "random", "target"):
            return
        if self._is_success(request.point):
            self._change(successes=state.successes + 1, failures=0, fruitless=0)
            if state.successes >= _MOST_SUCCESSES:
                self._change(successes=0, radius=min(2 * state.radius, _LARGEST_RADIUS))
            return
        self._change(successes=0, failures=state.failures + 1)
        alternating = self._name.startswith("cstv")
        if state.step == "target":
            if alternating and state.failures >= targets.STAGES:
                self._begin("coordinate", fruitless=state.fruitless + 1)
        elif state.failures >= max(5, self._box.size):
            if alternating and state.halvings >= _MOST_HALVINGS:
                self._begin("target", fruitless=state.fruitless + 1)
            else:
                radius = max(state.radius / 2, _SMALLEST_RADIUS)
                self._change(failures=0, halvings=state.halvings + 1, radius=radius)

    def _perturb(self, proposer: Proposer) -> Proposal:
        sampler, state, chance = self._sampler, self.state, 1.0
        if state.step != "random":
            total = sampler.spec.budget.replications or max(_TIMED_HORIZON, 2 * sampler.spent)
            done, total = sampler.spent - self._design_size, total - self._design_size
            chance = chance_to_perturb(self._box.size, done, total)
        candidates = perturbed(proposer, min(100 * self._box.size, 5000), chance, state.radius)
        self._change(c_turns=state.c_turns + 1)
        points = proposer.choose(candidates, weighted_score(WEIGHTS[state.c_turns % len(WEIGHTS)]))
        return Proposal("random" if state.step == "random" else "coordinate", points)

    def _is_time_to_polish(self, proposer: Proposer) -> bool:
        """After a fruitless c, t, c, or when the budget allows for little more."""
        sampler, state = self._sampler, self.state
        last = min(_LAST_GRADIENTS * (int(self._box.real.sum()) + 2), sampler.limit // 5)
        due = state.fruitless >= 3 or (sampler.left <= last and not state.closing)
        searching = self._name in _FIRST_LOCAL_STEPS and state.step in ("coordinate", "target")
        self._change(closing=sampler.left <= last)
        return searching and due and proposer.best != state.polished

    def _poll(self, proposer: Proposer) -> Proposal | None:
        if proposer.best != self.state.origin:
            self._change(origin=proposer.best, exponent=min(self.state.exponent + 1, 2))
        while self.state.exponent >= _FINEST_POLL:
            if points := local.frame_point(proposer, self.state.origin, self.state.exponent):
                return Proposal("poll", points)
            if self._awaits("poll"):
                return None
            self._change(exponent=self.state.exponent - 1)
        self._begin("gradient")
        return None

    def _gradient(self, proposer: Proposer) -> Proposal | None:
        if self._awaits("gradient"):
            return None
        wanted = local.gradient_points(self._sampler, self._box, self.state.origin)
        if any(map(self._sampler.is_new, wanted)):
            return Proposal("gradient", wanted)
        if not wanted:
            self._begin("coordinate", fruitless=0, polished=proposer.best)
        return None

    def _awaits(self, stage: str) -> bool:
        return any(request.stage == stage for request in self._sampler.outstanding)

    def _is_success(self, point: Point) -> bool:
        violation, value = rank(self._sampler, point)
        if not len(order := self._sites.order()):
            return value < np.inf
        least, best = self._sites.rank(order[0])
        if violation or least:
            return violation < (1 - _SIGNIFICANT) * least
        return bool(best - value > _SIGNIFICANT * abs(np.median(self._sites.values) - best))

    def _begin(self, step: str, **changes: Any) -> None:
        self._change(step=step, radius=_LARGEST_RADIUS, successes=0, failures=0, halvings=0)
        self._change(**changes)

    def _change(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)


class Miso(Pipeline[MisoState]):
    state_type, strategy_type = PipelineState[MisoState], MisoStrategy

    def check(self) -> None:
        if not self.spec.deterministic:
            raise SpecError(
                "solver.name is 'miso', which needs a simulator without noise. If yours has none, "
                "add deterministic = true. If it has, use the solver 'auto'."
            )
        for variable in self.spec.space.numeric.values():
            if lacking := ["low"] * (not variable.has_low) + ["high"] * (not variable.has_high):
                raise SpecError(
                    f"solver.name is 'miso', which needs finite bounds. Give variable "
                    f"{variable.name!r} a {' and a '.join(lacking)}, or use the solver 'auto'."
                )
