"""The loop of MGPS-RS (Sriver 2004, Figures 3.4 and 4.10) and MVMADS-RS (Walston 2007, Figure 3.4).

The two differ only in their poll sets. One iteration is one step between checkpoints.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from meshpoll_engine.sampling import Purpose, Sampler, Step
from meshpoll_engine.sampling.seeds import stream
from meshpoll_engine.solvers.papers.direct_search.branches import Branch, Branches
from meshpoll_engine.solvers.papers.direct_search.kernel_search import KernelSearch, KernelState
from meshpoll_engine.solvers.papers.direct_search.mesh import Mesh, mesh_base
from meshpoll_engine.solvers.papers.direct_search.schedule import Planner, Schedule
from meshpoll_engine.solvers.papers.direct_search.selector import Outcome, Selector
from meshpoll_engine.solvers.papers.direct_search.stopping import rules_hold
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.solvers.shared.pilot import first_steps, working_point, working_start
from meshpoll_engine.space.frame import frame_points
from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.space.variables import Point

_EXTENDED_SHARE = 1 / 3  # of all replications, at most, where no trigger is given
_MOST_TO_ENUMERATE = 10_000
_PLATEAU_SEARCHES = 10  # in a deterministic study, before the plateau is believed


@dataclass(frozen=True)
class MeshState:
    incumbent: Point
    first_steps: tuple[float, ...]  # one for each real or integer variable
    schedule: Schedule
    search: KernelState | None = None  # the search step's own
    exponent: int = 0
    iterations: int = 0
    branches: tuple[Branch, ...] = ()
    extended_polls: int = 0
    extended_spent: int = 0
    plateau_searches: int = 0
    spent_at_restart: int = -1
    restarted_from: Point = ()
    ending: str = ""  # "converged" or "exhausted", once the search is over


class Mgps(Solver[MeshState]):
    state_type = MeshState
    turns = False  # the poll's directions, from one iteration to the next

    def begin(self, sampler: Sampler, start: Point) -> Step[MeshState]:
        """Step 0: the first incumbent, mesh, α and δ."""
        planner = Planner(sampler.spec)
        if candidates := sampler.spec.candidate_points:
            selector = Selector(sampler, planner, planner.first(noise=0))
            start = (yield from selector.select([*candidates, start], "candidates")).best or start
        incumbent = yield from working_start(sampler, start)
        steps = yield from first_steps(sampler, incumbent)
        search = KernelSearch(sampler, None)
        if sampler.spec.solver.search == "kernel":
            yield from search.begin(incumbent, steps)
        schedule = planner.first(sampler.score.noise(sampler.history[incumbent]))
        return MeshState(incumbent, tuple(steps.values()), schedule, search.state)

    def step(self, sampler: Sampler, state: MeshState) -> Step[MeshState]:
        return _Iteration(sampler, replace(state, ending=""), self.turns).run()

    def standing(self, state: MeshState) -> Standing:
        size = float(mesh_base(self.spec)) ** state.exponent
        return Standing(state.incumbent, state.iterations, state.ending, size)


class Mads(Mgps):
    turns = True


class _Iteration:
    def __init__(self, sampler: Sampler, state: MeshState, turns: bool) -> None:
        self._sampler, self._state, self._turns = sampler, state, turns
        self._space = sampler.spec.space
        self._given = sampler.spec.solver
        self._mesh = Mesh(sampler.spec, self._space.by_index(state.first_steps))
        self._steps = self._mesh.steps(state.exponent)
        self._selector = Selector(sampler, Planner(sampler.spec), state.schedule)
        self._random = stream(sampler.spec.seed, Purpose.POLL, state.iterations)
        self._branches = Branches(sampler, state.branches)
        self._search = KernelSearch(sampler, state.search)

    def run(self) -> Step[MeshState]:
        incumbent, select = self._state.incumbent, self._selector.select

        # Search: compare the incumbent with what the search step nominates.
        if nominees := self._search.nominate(incumbent, self._steps):
            outcome = yield from select([incumbent, *nominees], "search")
            for nominee in nominees:
                self._search.observe(nominee)
            if outcome.best not in (incumbent, None):
                return self._success(outcome)

        # Poll: the poll set and the discrete neighbors, in one comparison.
        poll = self._poll_set(incumbent, self._state.exponent)
        neighbors = self._branches.neighbors(incumbent, self._state.iterations)
        outcome = yield from select([incumbent, *poll, *neighbors], "poll")
        if outcome.best is None:
            return self._next(incumbent=(yield from working_point(self._sampler)))
        if outcome.best != incumbent:
            return self._success(outcome)

        # Extended poll: descend from each neighbor that looks promising, then compare.
        for neighbor in self._promising(outcome, poll, neighbors):
            if not self._may_extend():
                break
            duel = yield from self._extended_poll(neighbor)
            if duel.best not in (incumbent, None):
                return self._success(duel)

        # On a plateau the poll points nowhere, so try points from anywhere.
        if self._on_plateau(outcome):
            self._count(plateau_searches=1)
            anywhere = self._space.random_points(self._random, len(outcome.means))
            outcome = yield from select([incumbent, *anywhere], "search")
            if outcome.best not in (incumbent, None):
                return self._next(incumbent=outcome.best, exponent=0)
            return self._next()

        return (yield from self._failure())

    def _poll_set(self, center: Point, exponent: int) -> list[Point]:
        steps = self._mesh.steps(exponent)
        if self._turns:
            return frame_points(
                self._space, center, steps, self._mesh.poll_to_mesh(exponent), self._random
            )
        return poll_points(self._space, center, steps, self._random)

    def _promising(
        self, outcome: Outcome, poll: Sequence[Point], neighbors: Sequence[Point]
    ) -> list[Point]:
        means = outcome.means
        if not self._steps or self._state.incumbent not in means:
            return []
        excess = {point: mean - means[self._state.incumbent] for point, mean in means.items()}
        trigger = self._given.trigger
        if self._given.later_trigger is not None and self._state.extended_polls >= 2:
            trigger = self._given.later_trigger
        # A point that a poll of this size cannot improve may still be this far from its optimum.
        spread = max((abs(excess[point]) for point in poll if point in excess), default=0.0)
        return self._branches.promising(
            {p: excess[p] for p in neighbors if p in excess}, trigger, spread
        )

    def _extended_poll(self, point: Point) -> Step[Outcome]:
        """Poll from `point` until it stays put, then compare that endpoint with the incumbent.

        Without a given trigger it polls on a mesh of its own, as the incumbent's may be far too
        fine to get anywhere, and refines that while the incumbent is within reach.
        """
        before, settled, exponent = self._sampler.spent, False, self._state.exponent
        if self._given.trigger is None:
            exponent = max(exponent, self._branches.exponent(point))
        to_beat = self._sampler.mean_score(self._state.incumbent)
        while not settled and self._may_extend(self._sampler.spent - before):
            poll = self._poll_set(point, exponent)
            outcome = yield from self._selector.select([point, *poll], "extended")
            if outcome.best in (point, None):
                own, worst = outcome.means.get(point, 0), max(outcome.means.values(), default=0)
                settled = exponent <= self._state.exponent or own - to_beat > worst - own
                exponent = max(exponent - 1, self._state.exponent)
            point = outcome.best or point
        self._branches.remember(point, settled, exponent)
        duel = yield from self._selector.select([self._state.incumbent, point], "endpoint")
        self._count(extended_polls=1, extended_spent=self._sampler.spent - before)
        return duel

    def _may_extend(self, under_way: int = 0) -> bool:
        within_share = (
            self._state.extended_spent + under_way <= _EXTENDED_SHARE * self._sampler.spent
        )
        return self._sampler.left > 0 and (within_share or self._given.trigger is not None)

    def _on_plateau(self, outcome: Outcome) -> bool:
        """Whether every point gave the same mean, on a mesh too coarse for rounding to be why."""
        tied = len(outcome.means) > 1 and len(set(outcome.means.values())) == 1
        believed = self._state.plateau_searches >= _PLATEAU_SEARCHES
        if believed and (self._sampler.spec.deterministic or self._given.stop_step):
            return False
        return tied and self._state.exponent >= -2 and self._sampler.left > 0

    def _success(self, outcome: Outcome) -> MeshState:
        """Move, and coarsen the mesh (3.12)."""
        old, new = self._state.incumbent, outcome.best
        assert new is not None
        if self._space.combination(new) != self._space.combination(old):
            self._branches.remember(old, settled=False, exponent=self._state.exponent)
        if self._search.state:
            self._search.observe(new)
        coarsen = self._given.coarsen
        if coarsen is None:
            # A narrow win is often luck, and no reason for longer steps, unless nothing differs.
            coarsen = int(outcome.clear or (outcome.flat and self._given.stop_step is None))
        exponent = min(self._state.exponent + coarsen, self._mesh.coarsest)
        return self._next(incumbent=new, exponent=exponent)

    def _failure(self) -> Step[MeshState]:
        """Refine the mesh (3.11). Once it is at its finest, begin again from the coarse one."""
        state, sampler = self._state, self._sampler
        if state.exponent > self._mesh.finest:
            refined = state.exponent - (self._given.refine or 1)
            return self._next(exponent=max(refined, self._mesh.finest))
        stuck = sampler.spec.deterministic and state.incumbent == state.restarted_from
        if sampler.spent > state.spent_at_restart and not (stuck and self._mesh.finest < -8):
            exponent = state.exponent if self._given.stop_step else 0
            return self._next(
                exponent=exponent, spent_at_restart=sampler.spent, restarted_from=state.incumbent
            )

        # A whole pass from coarse to fine found nothing new.
        if self._space.size() <= min(sampler.limit, _MOST_TO_ENUMERATE):
            everything = [state.incumbent, *self._space.points()]
            outcome = yield from self._selector.select(everything, "search")
            ending = (
                "exhausted" if sampler.spec.deterministic or len(everything) == 2 else "converged"
            )
            if not all(point in sampler.history for point in everything):
                ending = ""  # the budget ran out first
            return self._next(incumbent=outcome.best or state.incumbent, ending=ending)
        return self._next(ending="converged")

    def _count(self, **amounts: int) -> None:
        totals = {name: getattr(self._state, name) + more for name, more in amounts.items()}
        self._state = replace(self._state, **totals)

    def _next(self, **changes: Any) -> MeshState:
        state = replace(
            self._state,
            schedule=self._selector.schedule,
            search=self._search.state,
            iterations=self._state.iterations + 1,
            branches=self._branches.saved(),
            **changes,
        )
        steps = self._mesh.steps(state.exponent)
        precision, noise = self._selector.precision(state.incumbent, 1 + 2 * len(steps))
        if not state.ending and rules_hold(
            self._sampler.spec, state.incumbent, steps, precision, noise
        ):
            return replace(state, ending="converged")
        return state
