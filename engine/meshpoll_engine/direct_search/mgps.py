"""MGPS-RS (Sriver 2004, Figure 3.4). One iteration is one step between checkpoints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from meshpoll_engine.direct_search.mesh import Mesh
from meshpoll_engine.direct_search.pilot import first_steps, working_point, working_start
from meshpoll_engine.direct_search.schedule import Planner, Schedule
from meshpoll_engine.direct_search.selector import Outcome, Selector
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Step
from meshpoll_engine.sampling.seeds import Purpose, stream
from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.space.variables import Point

_EXTENDED_SHARE = 1 / 3  # of all replications, at most, where no trigger is given
_MOST_BRANCHES = 100
_MOST_TO_ENUMERATE = 10_000
_PLATEAU_SEARCHES = 10  # in a deterministic study, before the plateau is believed


@dataclass(frozen=True)
class Branch:
    """Where the search last stood under one combination of choices."""

    point: Point
    settled: bool  # a poll around it has failed


@dataclass(frozen=True)
class State:
    incumbent: Point
    first_steps: tuple[float, ...]  # one for each real or integer variable
    schedule: Schedule
    exponent: int = 0
    iterations: int = 0
    branches: tuple[Branch, ...] = ()
    extended_polls: int = 0
    extended_spent: int = 0
    plateau_searches: int = 0
    spent_at_restart: int = -1
    ending: str = ""  # "converged" or "exhausted", once there is nothing left to try


def begin(sampler: Sampler, start: Point) -> Step[State]:
    """Step 0: the first incumbent, mesh, α and δ."""
    incumbent = yield from working_start(sampler, start)
    steps = yield from first_steps(sampler, incumbent)
    schedule = Planner(sampler.spec).first(sampler.history[incumbent].deviation(0))
    return State(incumbent, tuple(steps.values()), schedule)


def iterate(sampler: Sampler, state: State) -> Step[State]:
    return (yield from _Iteration(sampler, state).run())


class _Iteration:
    def __init__(self, sampler: Sampler, state: State) -> None:
        self._sampler = sampler
        self._state = state
        self._space = sampler.spec.space
        self._given = sampler.spec.solver
        steps = dict(zip(self._space.numeric, state.first_steps, strict=True))
        self._mesh = Mesh(sampler.spec, steps)
        self._selector = Selector(sampler, Planner(sampler.spec), state.schedule)
        self._random = stream(sampler.spec.seed, Purpose.POLL, state.iterations)
        self._branches = {self._space.combination(b.point): b for b in state.branches}

    def run(self) -> Step[State]:
        incumbent, select = self._state.incumbent, self._selector.select

        # Poll: the poll set and the discrete neighbors, in one comparison.
        poll, neighbors = self._poll_set(incumbent), self._neighbors(incumbent)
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

        # Search: on a plateau the poll points nowhere, so try points from anywhere.
        if self._on_plateau(outcome):
            self._count(plateau_searches=1)
            anywhere = [self._space.random_point(self._random) for _ in outcome.means]
            search = yield from select([incumbent, *filter(None, anywhere)], "search")
            if search.best not in (incumbent, None):
                return self._next(incumbent=search.best, exponent=0)
            return self._next()

        return (yield from self._failure())

    def _poll_set(self, center: Point) -> list[Point]:
        steps = self._mesh.steps(self._state.exponent)
        return poll_points(self._space, center, steps, self._random)

    def _neighbors(self, center: Point) -> list[Point]:
        """The points one choice away, and where earlier searches under those choices ended."""
        plain = self._space.neighbors(center)
        known = [self._branches.get(self._space.combination(point)) for point in plain]
        return [*plain, *(branch.point for branch in known if branch)]

    def _promising(
        self, outcome: Outcome, poll: Sequence[Point], neighbors: Sequence[Point]
    ) -> list[Point]:
        """The best neighbor under each combination, where it meets the trigger; best first."""
        means = outcome.means
        if not poll or self._state.incumbent not in means:
            return []
        excess = {point: mean - means[self._state.incumbent] for point, mean in means.items()}
        trigger = self._given.trigger
        if self._given.later_trigger is not None and self._state.extended_polls >= 2:
            trigger = self._given.later_trigger
        # A point that a poll of this size cannot improve may still be this far from its optimum.
        spread = max((excess[point] for point in poll if point in excess), default=0.0)

        chosen: dict[Point, Point] = {}
        for point in sorted(filter(excess.__contains__, neighbors), key=excess.__getitem__):
            branch = self._branches.get(self._space.combination(point))
            default = spread if branch and branch.settled else math.inf
            if excess[point] < (default if trigger is None else trigger):
                chosen.setdefault(self._space.combination(point), point)
        return list(chosen.values())

    def _extended_poll(self, point: Point) -> Step[Outcome]:
        """Poll from `point` until it stays put, then compare that endpoint with the incumbent."""
        settled = False
        while not settled and self._may_extend():
            before = self._sampler.spent
            outcome = yield from self._selector.select([point, *self._poll_set(point)], "extended")
            self._count(extended_spent=self._sampler.spent - before)
            settled, point = outcome.best in (point, None), outcome.best or point
        self._count(extended_polls=1)
        self._remember(Branch(point, settled))
        return (yield from self._selector.select([self._state.incumbent, point], "endpoint"))

    def _may_extend(self) -> bool:
        within_share = self._state.extended_spent <= _EXTENDED_SHARE * self._sampler.spent
        return self._sampler.left > 0 and (within_share or self._given.trigger is not None)

    def _on_plateau(self, outcome: Outcome) -> bool:
        """Whether every point gave the same mean, on a mesh too coarse for rounding to be why."""
        tied = len(outcome.means) > 1 and len(set(outcome.means.values())) == 1
        believed = self._state.plateau_searches >= _PLATEAU_SEARCHES
        if self._sampler.spec.deterministic and believed:
            return False
        return tied and self._state.exponent >= -2 and self._sampler.left > 0

    def _success(self, outcome: Outcome) -> State:
        """Move, and coarsen the mesh (3.12)."""
        old, new = self._state.incumbent, outcome.best
        assert new is not None
        if self._space.combination(new) != self._space.combination(old):
            self._remember(Branch(old, settled=False))
        coarsen = self._given.coarsen
        if coarsen is None:
            # A narrow win is often luck, and no reason for longer steps, unless nothing differs.
            coarsen = int(outcome.clear or outcome.flat)
        exponent = min(self._state.exponent + coarsen, self._mesh.coarsest)
        return self._next(incumbent=new, exponent=exponent)

    def _failure(self) -> Step[State]:
        """Refine the mesh (3.11). Once it is at its finest, begin again from the coarse one."""
        state, sampler = self._state, self._sampler
        if state.exponent > self._mesh.finest:
            refined = state.exponent - (self._given.refine or 1)
            return self._next(exponent=max(refined, self._mesh.finest))
        if sampler.spent > state.spent_at_restart:
            return self._next(exponent=0, spent_at_restart=sampler.spent)

        # A whole pass from coarse to fine found nothing new to sample.
        if self._space.size() <= min(sampler.limit, _MOST_TO_ENUMERATE):
            everything = [state.incumbent, *self._space.points()]
            outcome = yield from self._selector.select(everything, "search")
            ending = "exhausted" if all(p in sampler.history for p in everything) else ""
            return self._next(incumbent=outcome.best or state.incumbent, ending=ending)
        return self._next(ending="converged")

    def _remember(self, branch: Branch) -> None:
        self._branches.pop(self._space.combination(branch.point), None)
        self._branches[self._space.combination(branch.point)] = branch

    def _count(self, **amounts: int) -> None:
        totals = {name: getattr(self._state, name) + more for name, more in amounts.items()}
        self._state = replace(self._state, **totals)

    def _next(self, **changes: object) -> State:
        return replace(
            self._state,
            schedule=self._selector.schedule,
            iterations=self._state.iterations + 1,
            branches=tuple(self._branches.values())[-_MOST_BRANCHES:],
            **changes,  # type: ignore[arg-type]
        )
