"""Runs a study's solver step by step, and is all of the engine that a host talks to.

The host calls `advance` with the samples that the last update waited for. It saves each checkpoint
with its summaries; an optimizer built from those asks for the same replications again. In an
asynchronous study an update may wait for a turn instead, and the checkpoint keeps its step's turns.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from meshpoll_engine.answers.answer import (
    Answer,
    from_confirmation,
    from_history,
    is_baseline,
    recommended,
    unless_beaten,
)
from meshpoll_engine.answers.confirm import Confirmation, confirm
from meshpoll_engine.answers.front import Front, reported
from meshpoll_engine.answers.report import Report, concluded
from meshpoll_engine.answers.reserve import after_search, closing, reserve, start_share
from meshpoll_engine.answers.runoff import runoff
from meshpoll_engine.answers.stopping.rules import Watch
from meshpoll_engine.answers.undefined import best_defined, explained
from meshpoll_engine.inference.fronts.filter import EfficientSet, efficient_in_history
from meshpoll_engine.plain import Plain, from_plain, to_plain
from meshpoll_engine.sampling import Request, Sampler, Step, Summary
from meshpoll_engine.sampling.history import History
from meshpoll_engine.sampling.meanwhile import next_turn
from meshpoll_engine.sampling.requests import SamplerState, Trace
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.sampling.seeds import NO_SEEDS, Seeds
from meshpoll_engine.sampling.turns import Turn, Wake
from meshpoll_engine.solvers.protocol import Standing
from meshpoll_engine.solvers.registry import solver_for
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Budget, Spec
from meshpoll_engine.statistics.samples import Samples

_MOST_IDLE_STEPS = 10_000  # more than a pass through the finest mesh_base takes


@dataclass(frozen=True)
class Checkpoint:
    """Its fields' names, and those of all that it holds, are the stored format."""

    budget: Budget  # the one that the next step runs under
    parallelism: int  # likewise
    confirming: int  # the replications kept for the confirm stage
    incumbent: Point | None  # before the search, its start; after it, the point to confirm
    sampler: SamplerState = field(default_factory=SamplerState)
    search: Plain | None = None  # the solver's state
    ending: str = ""  # why the search has stopped, once it has
    settled_front: EfficientSet | None = None  # the one to confirm
    confirmations: tuple[Confirmation, ...] = ()  # of the incumbent, or of a front
    confirmed_front: EfficientSet | None = None  # that front
    finished: bool = False
    runoff: int | None = None  # the replications for one that is due before confirming
    start_share: int = 4  # one confirming replication in so many is the start's
    turns: tuple[Turn, ...] = ()  # that the running step has had
    watch: Watch = field(default_factory=Watch)


@dataclass(frozen=True)
class Update:
    requests: list[Request]  # new ones
    waiting: tuple[int, ...]  # the requests that `advance` needs next; none once finished
    wake: Wake | None  # in their place, when it needs a turn
    trace: Trace
    report: Report
    checkpoint: Plain | None  # if there is a new one
    summaries: list[Summary]  # those to save with it
    outage: bool  # the simulator seems broken: hand out nothing until someone has looked


class Optimizer:
    def __init__(
        self,
        spec: Spec,
        checkpoint: Plain | None = None,
        summaries: Iterable[Summary] = (),
        taken: Seeds = NO_SEEDS,
    ) -> None:
        """`taken` are the sorted seeds of imported results."""
        self._solver = solver_for(spec)
        self._spec = spec = self._as_solved(spec)
        self._start = self._solver.candidates[0] if self._solver.candidates else spec.start
        self._history = History(summaries, spec.columns.sketched)
        self._state = Checkpoint(
            spec.budget, spec.parallelism, self._reserve(0), self._start, watch=Watch(spec.stop)
        )
        self._unsaved = checkpoint is None
        if checkpoint is not None:
            self._state = from_plain(Checkpoint, checkpoint)
        self._search, self._standing = self._restored(self._state.search)
        self._sampler = Sampler.resumed(spec, self._history, self._state.sampler, taken)
        budget, parallelism = self._state.budget, self._state.parallelism
        if (budget, parallelism) != (spec.budget, spec.parallelism):  # changed in mid-step
            self._sampler.spec = replace(spec, budget=budget, parallelism=parallelism)
        self._replayed = deque(self._state.turns)
        self._summaries: dict[Point, Summary] = {}
        self._outage = False
        self._steps: Step[None] | None = None
        self._front: Front | None = None

    @classmethod
    def warm(
        cls,
        spec: Spec,
        ledger: Iterable[tuple[Point, Samples]],
        sampler: SamplerState,
        taken: Seeds = NO_SEEDS,
    ) -> "Optimizer":
        """Begin a new search from what the replications so far have shown."""
        optimizer = cls(spec)
        optimizer._sampler = Sampler.resumed(spec, optimizer._history, sampler, taken)
        optimizer._enter(ledger)
        start = recommended(optimizer._sampler, None) or optimizer._start
        optimizer._save(incumbent=start, confirming=optimizer._reserve(sampler.spent))
        return optimizer

    def advance(self, samples: Mapping[int, Samples], turn: Turn | None = None) -> Update:
        """Run until the solver has to wait."""
        if turn:
            self._sampler.requests.begin_turn(turn)
            self._state, self._unsaved = (
                replace(self._state, turns=(*self._state.turns, turn)),
                True,
            )
        try:
            if self._steps is None:
                self._steps = self._run()
                waiting = next(self._steps)
            else:
                waiting = self._steps.send(self._widened(samples))
            while isinstance(waiting, Wake) and self._replayed:
                self._sampler.requests.begin_turn(self._replayed.popleft())
                waiting = self._steps.send({})
        except StopIteration:
            self._steps, waiting = None, ()
        update = Update(
            requests=self._sampler.requests.take_unsent(),
            waiting=() if isinstance(waiting, Wake) else waiting,
            wake=waiting if isinstance(waiting, Wake) else None,
            trace=self._sampler.requests.trace,
            report=self._report(),
            checkpoint=to_plain(self._state) if self._unsaved else None,
            summaries=list(self._summaries.values()),
            outage=self._outage,
        )
        self._unsaved, self._summaries, self._outage = False, {}, False
        return update

    def give_way_by(self, pause: Callable[[], None]) -> None:
        """Have it called now and then while many results are taken in."""
        self._sampler.requests.give_way = pause

    def step_size(self) -> float | None:
        """How far the search now looks, in first steps. None for one that takes no steps."""
        moves = any(variable.width for variable in self._spec.space.numeric.values())
        return self._standing.step_size if moves else None

    def believed_front(self) -> dict[str, tuple[float, ...]]:
        """Each objective at the front's points, as the search believes it."""
        front = self._present_front()
        columns = zip(*front.values, strict=True) if front else ()
        return {
            goal.name: tuple(goal.sign * value for value in column)
            for goal, column in zip(self._spec.objectives, columns, strict=False)
        }

    def extend(self, spec: Spec) -> None:
        """Take a larger budget, another parallelism or `stop`. The running step keeps the old."""
        self._spec = self._as_solved(spec)

    def interrupt(self, issued: int, partial: Iterable[tuple[Point, Samples]]) -> None:
        """Abandon the running step and its requests, of which `partial` has the successes so far.

        `issued` is how many replications workers have been given since the study began.
        """
        self._steps = None
        self._replayed.clear()
        self._sampler.withdraw(issued)
        self._enter(partial)
        self._adopt_edits()
        self._save()

    def end_search(self, ending: str, most_confirming: float = math.inf) -> None:
        """Make the confirm stage the next step. A running step must be interrupted first."""
        sampler, kept = self._sampler, self._state.confirming
        confirming = after_search(sampler, ending, kept, most_confirming)
        self._save(
            ending=ending, confirming=confirming, runoff=None, start_share=start_share(confirming)
        )
        if self._spec.has_front:
            return self._save(settled_front=self._settled_front())
        if point := self._state.incumbent if ending == "target" else self._settled_incumbent():
            confirming, racing = closing(sampler, ending, point, self._start, kept, most_confirming)
            self._save(confirming=confirming, runoff=racing)
        return self._save(incumbent=point)

    def settle_again(self, ledger: Iterable[tuple[Point, Samples]]) -> None:
        """Let results that came after a deterministic study's end be its answer."""
        self._enter((p, samples) for p, samples in ledger if not self._history[p].successes)
        self._settle_exactly()

    def _settle_exactly(self) -> None:
        self._standing = replace(self._standing, is_modelled=False)
        if self._spec.has_front:
            self._save(settled_front=self._settled_front())
        else:
            self._save(incumbent=recommended(self._sampler, self._state.incumbent))

    def _enter(self, results: Iterable[tuple[Point, Samples]]) -> None:
        """Those that the solver could have asked for."""
        candidates = set(self._solver.candidates)
        for point, samples in results:
            if self._spec.space.contains(point) and (not candidates or point in candidates):
                self._sampler.requests.enter(point, self._spec.columns.widened(point, samples))

    def _widened(self, samples: Mapping[int, Samples]) -> dict[int, Samples]:
        asked, columns = self._sampler.requests.outstanding, self._spec.columns
        return {
            number: columns.widened(asked[number].point, own) for number, own in samples.items()
        }

    def _as_solved(self, spec: Spec) -> Spec:
        return spec.unhurried() if self._solver.takes_turns else spec

    def _reserve(self, spent: int) -> int:
        return reserve(self._spec, self._solver.candidates, spent)

    def _settled_incumbent(self) -> Point | None:
        incumbent, guarantee = self._selected(), self._standing.guarantee
        if incumbent and (self._standing.is_modelled or (guarantee and guarantee.met)):
            return incumbent
        if incumbent and not self._standing.iterations:
            incumbent = unless_beaten(self._sampler, incumbent)
        return recommended(self._sampler, incumbent)

    def _settled_front(self) -> EfficientSet | None:
        size = self._spec.most_in_front(self._state.confirming)
        if (earlier := self._state.confirmed_front) and size < len(earlier.points):
            return earlier  # a small raise cannot confirm another as large
        modelled = self._standing.front if self._standing.is_modelled else None
        front = modelled or efficient_in_history(self._sampler)
        return front and front.first(size)

    def _run(self) -> Step[None]:
        if self._state.finished:
            self._adopt_edits()
        idle = 0
        while not self._state.finished:
            asked = self._sampler.requests.trace.requests
            try:
                yield from (self._confirm() if self._state.ending else self._step())
            except OutageError:
                if self._solver.takes_turns:  # what is still out was asked of the broken simulator
                    yield from self._sampler.collect_streak()
                self._sampler.refund_streak()
                self._outage = True
                self._save()
            self._adopt_edits()
            idle = idle + 1 if self._sampler.requests.trace.requests == asked else 0
            if idle > _MOST_IDLE_STEPS:
                raise RuntimeError("the search goes on without asking for anything")

    def _step(self) -> Step[None]:
        sampler, state = self._sampler, self._state
        sampler.limit = state.budget.limit - state.confirming
        solver, earlier = self._solver, sampler.requests.trace.requests
        is_last, is_running = not sampler.left, solver.takes_turns and solver.keeps_running
        if is_last and not (is_running and self._search is not None):
            return self._end_of_budget()
        if solver.takes_turns:
            yield from next_turn(
                sampler, needs_all=not (state.confirming or self._spec.deterministic)
            )
        watch, ending, point = yield from state.watch.look(
            sampler, state.incumbent, self._standing.front
        )
        if ending or sampler.requests.trace.requests > earlier:  # a step of its own
            self._save(watch=watch, incumbent=point)
            return self.end_search(ending) if ending else None
        if self._search is None:
            search = yield from solver.begin(sampler, state.incumbent or self._start)
        else:
            search = yield from solver.step(sampler, self._search)
        if not solver.keeps_running:
            yield from sampler.collect(before=earlier)
        # The next step gets what a restart would give it.
        plain = to_plain(search, solver.state_type)
        self._search, self._standing = self._restored(plain)
        self._save(
            search=plain, incumbent=self._standing.incumbent, settled_front=None, watch=watch
        )
        if self._standing.ending:
            self.end_search(self._standing.ending)
        elif is_last:
            self._end_of_budget()

    def _end_of_budget(self) -> None:
        if not self._history.worked() and self._sampler.state().streak:
            raise OutageError
        self.end_search("budget")

    def _confirm(self) -> Step[None]:
        sampler, state, front = self._sampler, self._state, self._state.settled_front
        if not self._solver.takes_turns:
            yield from sampler.collect()
        if state.runoff is not None and state.incumbent:
            sampler.limit, spent = state.budget.limit - state.confirming, sampler.spent
            best = yield from runoff(sampler, state.incumbent, state.runoff)
            lost = sampler.spent - spent if state.ending == "time" else 0
            return self._save(incumbent=best, runoff=None, confirming=state.confirming - lost)
        sampler.limit = min(sampler.spent + state.confirming, state.budget.limit)
        if self._spec.has_front:
            points, baseline = front.points if front else (), None
        else:
            points = (state.incumbent,) if state.incumbent else ()
            baseline = self._start if is_baseline(sampler, self._start) else None
        found = yield from confirm(sampler, points, baseline, state.start_share)
        if self._solver.takes_turns and self._spec.deterministic:
            yield from sampler.collect()
            self._settle_exactly()
        # A small raise of the budget must not trade a good interval for a poor one.
        known = sorted([*state.confirmations, *found], key=lambda c: c.replications)
        fullest = tuple({c.point: c for c in known if c.point in points}.values())
        confirmed = front if fullest else None
        return self._save(confirmations=fullest, confirmed_front=confirmed, finished=True)

    def _restored(self, plain: Plain | None) -> tuple[Any, Standing]:
        if plain is None:
            return None, Standing()
        search = from_plain(self._solver.state_type, plain)
        return search, self._solver.standing(search)

    def _adopt_edits(self) -> None:
        spec, state, old = self._spec, self._state, self._state.budget
        self._sampler.spec = spec
        if spec.parallelism != self._state.parallelism:
            self._save(parallelism=spec.parallelism)
        if (old, state.watch.stop) == (spec.budget, spec.stop):
            return
        watch, goes_on = state.watch.updated(spec, state.ending, not old.covers(spec.budget))
        self._save(budget=spec.budget, watch=watch)
        if goes_on or (old != spec.budget and not state.ending):
            confirming = self._reserve(self._sampler.spent)
            self._save(confirming=confirming, ending="", finished=False)
            if self._standing.guarantee:  # it is of one run, and the next may not get to its end
                self._search, self._standing = self._restored(None)
                self._save(search=None)

    def _save(self, **changes: Any) -> None:
        old = self._state
        self._state = replace(old, sampler=self._sampler.state(), turns=(), **changes)
        if "settled_front" in changes or self._state.finished != old.finished:
            self._front = None
        self._summaries |= {summary.point: summary for summary in self._history.take_changes()}
        self._unsaved = True

    def _selected(self) -> Point | None:
        """The solver's own choice. One with a list of candidates has none before its first step."""
        return None if self._solver.candidates and self._search is None else self._state.incumbent

    def _present_front(self) -> EfficientSet | None:
        return self._state.settled_front or self._standing.front

    def _report(self) -> Report:
        state, sampler = self._state, self._sampler
        to_close = state.confirming + (state.runoff or 0)
        planned = min(state.sampler.spent + to_close, state.budget.limit)
        report = Report(
            start=self._start,
            answer=None if self._spec.has_front else self._answer(),
            front=self._reported_front(),
            guarantee=(self._standing.guarantee or self._solver.promise) if state.ending else None,
            ending=state.ending,
            finished=state.finished,
            iterations=self._standing.iterations,
            refunded=sampler.refunded,
            switches=sampler.switches,
            planned=planned if state.ending else self._spec.budget.limit,
        )
        if not state.finished:
            return report
        is_selected = report.answer and report.answer.point == self._standing.incumbent
        leads = self._standing.leads if is_selected else ()
        report = concluded(report, sampler, self._solver.candidates, state.confirmations, leads)
        return explained(report, sampler, state.incumbent)

    def _reported_front(self) -> Front | None:
        """It is worked out once for each step."""
        state = self._state
        if not self._front and (front := self._present_front()):
            confirmations = state.confirmations if state.finished else ()
            self._front = reported(self._sampler, front, confirmations)
        return self._front

    def _answer(self) -> Answer | None:
        state = self._state
        if state.finished and state.confirmations:
            return from_confirmation(self._spec, state.confirmations[0])
        point = state.incumbent if state.ending else self._selected()
        if point is None or not self._history[point].successes:
            point = recommended(self._sampler, None)
        start = self._start if state.finished else None
        answer = from_history(self._sampler, point, start) if point else None
        return answer or (best_defined(self._sampler, start) if state.finished else None)
