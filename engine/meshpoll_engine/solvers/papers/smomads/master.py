"""The master problem (Walston, Figure 3.6): which subproblems to solve, and when to go to stage 2.

One step is an iteration of each running subproblem, or one round of stage 2.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.fronts.filter import EfficientSet, efficient_in_history
from meshpoll_engine.inference.fronts.measures import Measures, measures
from meshpoll_engine.sampling import Sampler, Step, sample_all
from meshpoll_engine.sampling.portion import side_by_side
from meshpoll_engine.sampling.score import objective_scores
from meshpoll_engine.solvers.papers.direct_search.mesh import Mesh
from meshpoll_engine.solvers.papers.smomads import designs
from meshpoll_engine.solvers.papers.smomads.achievement import Achievement, Levels
from meshpoll_engine.solvers.papers.smomads.gaps import end_levels, widest_gap
from meshpoll_engine.solvers.papers.smomads.second_stage import search_mesh
from meshpoll_engine.solvers.papers.smomads.subproblem import Subproblem, advance
from meshpoll_engine.solvers.shared.fronts import (
    FrontSolver,
    FrontState,
    fewest_replications,
    survey,
)
from meshpoll_engine.solvers.shared.pilot import working_point
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

# Shares of the search's replications.
_SURVEY = 0.05
_ENDS = 0.2  # for the utopia and nadir points
_SECOND_STAGE = 0.35

_ADAPTIVE = 24  # subproblems that the budget is spread over
_FEWEST_POLLS = 6  # that a subproblem must be able to pay for
_MOST_SIDE_BY_SIDE = 8
_PATIENCE = 8  # subproblems or rounds in a row that improve no measure, before a stage ends
_MOST_IDLE = 25  # subproblems in a row that run nothing; a small design for two objectives has 25
_SIGNIFICANT = 1e-3  # of the hypervolume
_ROUNDS = 6  # of stage 2, under noise
_FIRST_EXPONENT = -2  # of its mesh


@dataclass(frozen=True)
class MasterState(FrontState):
    horizon: int = 0  # the replications that the stages are planned for
    running: tuple[Subproblem, ...] = ()
    ends: tuple[int, ...] = ()  # how often each objective's end has been sought
    turns: int = 0  # the other subproblems begun
    aimed: tuple[tuple[float, ...], ...] = ()  # the middles of the gaps, not scaled
    stalled: int = 0
    second_stage: bool = False
    exponent: int = _FIRST_EXPONENT
    idle: int = 0  # subproblems in a row that found nothing to run


class Smomads(FrontSolver[MasterState]):
    state_type = MasterState

    def begin(self, sampler: Sampler, start: Point) -> Step[MasterState]:
        steps = yield from survey(sampler, 3, _SURVEY)
        ends = (0,) * len(sampler.spec.objectives)
        return MasterState(efficient_in_history(sampler), steps, ends=ends)

    def step(self, sampler: Sampler, state: MasterState) -> Step[MasterState]:
        return _Iteration(sampler, state).run()


class _Iteration:
    def __init__(self, sampler: Sampler, state: MasterState) -> None:
        self._state = replace(state, iterations=state.iterations + 1, ending="")
        self._sampler, self._spec = sampler, sampler.spec
        self._design = sampler.spec.solver.design or "adaptive"
        self._has_second_stage = sampler.spec.solver.second_stage is not False

    def run(self) -> Step[MasterState]:
        sampler = self._sampler
        if (horizon := self._horizon()) != self._state.horizon:  # there is more to plan for
            self._change(horizon=horizon, second_stage=False, exponent=_FIRST_EXPONENT)
            self._change(stalled=0, idle=0)
        if self._state.front is None:
            point = yield from working_point(sampler)
            yield from sample_all(sampler, {point: fewest_replications(self._spec)}, "design")
            self._filter()
        elif self._state.second_stage:
            yield from self._mesh_round(self._state.front)
        else:
            yield from self._subproblems(self._state.front)
        if self._state.ending and self._has_run_every_point():
            self._change(ending="exhausted")
        return self._state

    def _has_run_every_point(self) -> bool:
        space = self._spec.space
        is_small = self._spec.deterministic and space.is_listable
        return is_small and not any(map(self._sampler.is_new, space.points()))

    def _subproblems(self, front: EfficientSet) -> Step[None]:
        lanes = min(self._spec.parallelism, _MOST_SIDE_BY_SIDE)
        while len(self._state.running) < lanes and (new := self._next_subproblem(front)):
            self._change(running=(*self._state.running, new))
        if not (running := self._state.running):
            self._change(second_stage=self._has_second_stage, stalled=0)
            self._change(ending="" if self._has_second_stage else "converged")
            return
        after = yield from side_by_side([advance(self._sampler, s, len(running)) for s in running])
        self._change(running=tuple(s for s in after if not s.is_over))
        for over in (s for s in after if s.is_over):
            self._change(idle=0 if over.spent else self._state.idle + 1)
        if len(self._state.running) < len(after) or not self._sampler.left:
            yield from self._sampler.collect()
            self._filter()

    def _next_subproblem(self, front: EfficientSet) -> Subproblem | None:
        state, objectives = self._state, len(self._spec.objectives)
        promised = sum(s.allowance - s.spent for s in state.running)
        room = int(state.horizon * (1 - _SECOND_STAGE * self._has_second_stage))
        room -= self._sampler.spent + promised
        if room <= 0:
            return None

        # The utopia and nadir points come first: each objective's own optimum.
        if 0 in state.ends:
            levels = self._seek_end(state.ends.index(0))
            return self._subproblem(front, levels, _ENDS * state.horizon / objectives, room, 1)
        if state.running and not state.turns:
            return None  # the others' levels depend on them

        if self._design != "adaptive":
            # The budget cannot end a design of millions of rows if they cost nothing.
            left = designs.size(self._design, objectives) - state.turns
            if left <= 0 or state.idle >= _MOST_IDLE:
                return None
            levels = designs.levels(self._design, objectives, state.turns)
        else:
            aimed = front.scale.scaled(np.array(state.aimed).reshape(-1, objectives))
            gap = widest_gap(self._scaled(front, front), aimed, state.ends)
            if gap is None or state.stalled >= _PATIENCE:
                return None
            levels = self._seek_end(gap) if isinstance(gap, int) else self._aim(front, gap)
            left = max(_ADAPTIVE - state.turns, _ADAPTIVE // 6)
        self._change(turns=state.turns + 1)
        return self._subproblem(front, levels, room / left, room, 0.5)

    def _seek_end(self, objective: int) -> Levels:
        self._change(ends=tuple(n + (j == objective) for j, n in enumerate(self._state.ends)))
        return end_levels(objective, len(self._state.ends))

    def _aim(self, front: EfficientSet, levels: Levels) -> Levels:
        middle = front.scale.values(np.add(levels.aspiration, levels.reservation) / 2)
        self._change(aimed=(*self._state.aimed, tuple(middle.tolist())))
        return levels

    def _subproblem(
        self, front: EfficientSet, levels: Levels, wanted: float, room: int, stride: float
    ) -> Subproblem:
        """It starts from the efficient point that does best on it."""
        history, poll = self._sampler.history, 2 * len(self._spec.space.variables) + 1
        least = _FEWEST_POLLS * poll * fewest_replications(self._spec)
        allowance = max(math.ceil(wanted), least)
        score = Achievement(objective_scores(self._spec), front.scale, levels)
        start = min(front.points, key=lambda point: score.of(history[point]))
        steps = tuple(stride * step for step in self._state.first_steps)
        return Subproblem(
            levels, front.scale, start, steps, room if room < 1.5 * allowance else allowance
        )

    def _mesh_round(self, front: EfficientSet) -> Step[None]:
        sampler, state, before = self._sampler, self._state, self._sampler.spent
        mesh = Mesh(self._spec, self._spec.space.by_index(state.first_steps))
        allowance = max(int(_SECOND_STAGE * state.horizon / _ROUNDS), self._spec.parallelism)
        allowance = sampler.left if sampler.left < 1.5 * allowance else allowance
        new = yield from search_mesh(sampler, front, mesh, state.exponent, allowance)
        self._filter()
        entered = set(new).intersection(self._state.front.points if self._state.front else ())
        if len(entered) <= len(new) / 4:
            self._change(exponent=max(state.exponent - 1, mesh.finest))
        idle = sampler.spent == before and state.exponent <= mesh.finest
        if idle or (self._spec.deterministic and new and self._state.stalled >= _PATIENCE):
            self._change(ending="converged")

    def _filter(self) -> None:
        """Renew the efficient set, and see whether its measures have improved (4.4.2)."""
        old, new = self._state.front, efficient_in_history(self._sampler)
        self._change(front=new)
        if old and new:
            before, after = self._measures(old, new), self._measures(new, new)
            grew = after.hypervolume > (1 + _SIGNIFICANT) * before.hypervolume
            improved = grew or after.distinct_choices > before.distinct_choices
            self._change(stalled=0 if improved or len(old.points) < 2 else self._state.stalled + 1)

    def _measures(self, front: EfficientSet, by: EfficientSet) -> Measures:
        scaled = self._scaled(front, by)
        return measures(scaled if len(scaled) else np.full((1, len(by.scale.nadir)), np.inf))

    def _scaled(self, front: EfficientSet, by: EfficientSet) -> Array:
        beliefs = own_beliefs(self._sampler, (self._sampler.history[p] for p in front.points))
        return by.scale.scaled(beliefs.bounds(0)[0])

    def _horizon(self) -> int:
        """A budget in seconds has no known end, so the plan doubles whenever it is used up."""
        sampler, horizon = self._sampler, self._state.horizon
        if self._spec.budget.seconds is None:
            return sampler.limit
        horizon = horizon or 100 * len(self._spec.space.variables) * fewest_replications(self._spec)
        return min(2 * sampler.spent if sampler.spent >= horizon else horizon, sampler.limit)

    def _change(self, **changes: Any) -> None:
        self._state = replace(self._state, **changes)
