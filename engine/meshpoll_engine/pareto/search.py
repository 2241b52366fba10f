"""One step of the search for a front, by whichever solver the spec names."""

from dataclasses import dataclass

from meshpoll_engine.pareto.filter import Choice
from meshpoll_engine.pareto.front import choose_from_history
from meshpoll_engine.pareto.mocba import mocba
from meshpoll_engine.pareto.pooled import rounds
from meshpoll_engine.pareto.smomads import master
from meshpoll_engine.sampling.sampler import OutageError, Sampler
from meshpoll_engine.sampling.samples import Step

_UNLIMITED = 20  # replications for each candidate in a step, where the budget is in seconds


@dataclass(frozen=True)
class State:
    choice: Choice | None = None
    iterations: int = 0
    ending: str = ""
    smomads: master.State | None = None
    pooled: rounds.State | None = None


def step(sampler: Sampler, state: State | None) -> Step[State]:
    name = sampler.spec.solver.name
    if name == "select":
        return (yield from _select(sampler, state or State()))
    if state is None and name == "smomads":
        smomads, choice = yield from master.begin(sampler)
        return State(choice, smomads=smomads)
    if state is None:
        pooled, choice = yield from rounds.begin(sampler)
        return State(choice, pooled=pooled)
    if state.smomads:
        planner = master.Master(sampler, state.smomads, state.choice)
        yield from planner.iterate()
        return State(planner.choice, state.iterations + 1, planner.ending, smomads=planner.state)
    assert state.pooled
    search = rounds.Rounds(sampler, state.pooled, state.choice)
    yield from search.iterate()
    return State(search.choice, state.iterations + 1, search.ending, pooled=search.state)


def _select(sampler: Sampler, state: State) -> Step[State]:
    spec, candidates = sampler.spec, sampler.spec.candidate_points
    allowance = _UNLIMITED * len(candidates) if spec.budget.seconds else sampler.left
    settled = yield from mocba(sampler, candidates, allowance, "select")
    if not sampler.history.successes:
        raise OutageError
    ending = "" if not settled else "exhausted" if spec.deterministic else "selected"
    return State(choose_from_history(sampler), state.iterations + 1, ending)
