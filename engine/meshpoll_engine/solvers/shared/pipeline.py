"""The MISO framework (Müller, Algorithm 2). One step takes in one evaluation.

`parallelism` points are kept running. Their results are taken in the order that they were asked
for, so the search does not depend on which worker is quickest. In an asynchronous study a step
takes in all that have arrived, and asks for as many as the workers want.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, TypeVar

from meshpoll_engine.inference.feasibility import best_of
from meshpoll_engine.sampling import Request, Sampler, Step
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.solvers.shared.design import anywhere
from meshpoll_engine.solvers.shared.pilot import scaled_start
from meshpoll_engine.solvers.shared.sites import Sites
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point

_OUTGROWN = 8  # first steps
_MOST_IN_A_TURN = 8  # points; each takes a search of its own, and none goes out before the last


class Proposal(NamedTuple):
    stage: str
    points: Sequence[Point]  # if none is new, the loop takes one from anywhere


class Adapting(Protocol):
    @property
    def radius(self) -> float:
        """How far the strategy now looks, as a share of the box."""


StrategyState = TypeVar("StrategyState", bound=Adapting)


class Strategy(Protocol[StrategyState]):
    """It is made anew for each step, from the state that it last had."""

    state: StrategyState

    def design(self) -> list[Point]: ...

    def propose(self) -> Proposal | None:
        """Nothing means that the search has converged."""

    def observe(self, request: Request) -> None:
        """Called with each result, before the sites have it."""


@dataclass(frozen=True)
class PipelineState(Generic[StrategyState]):
    first_steps: tuple[float, ...]  # one for each real or integer variable
    strategy: StrategyState
    incumbent: Point | None = None
    iterations: int = 0
    ending: str = ""


class Pipeline(Solver[PipelineState[StrategyState]]):
    strategy_type: Callable[[Sampler, Sites, StrategyState | None], Strategy[StrategyState]]
    keeps_running = can_take_turns = True
    _sites: Sites | None = None  # kept from step to step, so that the surrogate is not refitted

    def begin(self, sampler: Sampler, start: Point) -> Step[PipelineState[StrategyState]]:
        _, steps = yield from scaled_start(sampler, start)
        strategy = self._strategy(sampler, steps, None)
        _ask(sampler, Proposal("design", strategy.design()))
        best = best_of(sampler, (summary.point for summary in sampler.history.worked()))
        state = PipelineState(steps, strategy.state, best)
        return state if self.takes_turns else (yield from _take_in(sampler, state, strategy, 0))

    def step(
        self, sampler: Sampler, state: PipelineState[StrategyState]
    ) -> Step[PipelineState[StrategyState]]:
        if self.takes_turns:
            strategy = self._strategy(sampler, state.first_steps, state.strategy)
            state = yield from _observe(sampler, state, strategy, sampler.arrived())
        steps, ending = self._widened(state), ""
        strategy = self._strategy(sampler, steps, state.strategy)
        running = sampler.spec.parallelism
        if self.takes_turns:
            running = len(sampler.outstanding) + min(sampler.appetite, _MOST_IN_A_TURN)
        while sampler.left and len(sampler.outstanding) < running and not ending:
            if (proposal := strategy.propose()) is None:
                ending = "converged"
            elif not (
                _ask(sampler, proposal)
                or _ask(sampler, Proposal(proposal.stage, anywhere(sampler)))
            ):
                ending = "exhausted" if self.spec.space.is_listable else "converged"
        state = replace(state, first_steps=steps, ending=ending)
        if self.takes_turns and not ending:
            return replace(state, strategy=strategy.state)
        return (yield from _take_in(sampler, state, strategy, 1))

    def standing(self, state: PipelineState[StrategyState]) -> Standing:
        return Standing(state.incumbent, state.iterations, state.ending, 4 * state.strategy.radius)

    def _widened(self, state: PipelineState[StrategyState]) -> tuple[float, ...]:
        """A variable without bounds takes its scale from how far the search has carried it."""
        steps = list(state.first_steps)
        for number, (index, variable) in enumerate(self.spec.space.numeric.items()):
            value = state.incumbent[index] if state.incumbent else None
            if value is not None and not (variable.bounded or variable.log):
                way = min(abs(value - variable.start), 1e150)
                steps[number] = way / 2 if way > _OUTGROWN * steps[number] else steps[number]
        if tuple(steps) != state.first_steps:
            self._sites = None
        return tuple(steps)

    def _strategy(
        self, sampler: Sampler, steps: Sequence[float], state: StrategyState | None
    ) -> Strategy[StrategyState]:
        if self._sites is None:
            self._sites = Sites(sampler, Box(self.spec.space, steps))
        return self.strategy_type(sampler, self._sites, state)


def _ask(sampler: Sampler, proposal: Proposal) -> bool:
    new = list(filter(sampler.is_new, dict.fromkeys(proposal.points)))[: sampler.left]
    for point in new:
        sampler.ask(point, sampler.unused_seeds(1), proposal.stage)
    return bool(new)


def _take_in(
    sampler: Sampler,
    state: PipelineState[StrategyState],
    strategy: Strategy[StrategyState],
    count: int,
) -> Step[PipelineState[StrategyState]]:
    """So many of the oldest results; or all of them, if nothing more can be asked for."""
    until = state.iterations + count
    while sampler.outstanding and (state.iterations < until or state.ending or not sampler.left):
        state = yield from _observe(sampler, state, strategy, sampler.outstanding[:1])
    if state.ending and not sampler.history.successes:
        raise OutageError
    return replace(state, strategy=strategy.state)


def _observe(
    sampler: Sampler,
    state: PipelineState[StrategyState],
    strategy: Strategy[StrategyState],
    requests: Sequence[Request],
) -> Step[PipelineState[StrategyState]]:
    yield from sampler.wait(requests)
    for request in requests:
        strategy.observe(request)
    best = best_of(sampler, filter(None, (state.incumbent, *(r.point for r in requests))))
    iterations = state.iterations + len(requests)
    return replace(state, incumbent=best, iterations=iterations, strategy=strategy.state)
