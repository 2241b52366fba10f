"""Runs a study's solver step by step, and is all of the engine that a host talks to.

The host calls `advance` with the samples that the last update waited for. It saves each checkpoint
with its summaries; an optimizer built from those asks for the same replications again.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from meshpoll_engine.confirm import Confirmation, Estimate, confirm
from meshpoll_engine.direct_search import mgps
from meshpoll_engine.plain import Plain, from_plain, to_plain
from meshpoll_engine.sampling.history import History, Summary
from meshpoll_engine.sampling.sampler import OutageError, Sampler, SamplerState, Trace
from meshpoll_engine.sampling.samples import Request, Samples, Step
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Budget, Spec

_FEWEST_AFTER_FINISH = 20  # confirming replications, where the budget had kept as many


@dataclass(frozen=True)
class Checkpoint:
    budget: Budget  # the one that the next step runs under
    start: Point  # where the search begins
    sampler: SamplerState = field(default_factory=SamplerState)
    search: mgps.State | None = None
    ending: str = ""  # why the search has stopped, once it has
    confirming: int = 0
    confirmation: Confirmation | None = None
    finished: bool = False


@dataclass(frozen=True)
class Answer:
    point: Point
    estimates: dict[str, Estimate]
    confirmed: bool
    gain: Estimate | None


@dataclass(frozen=True)
class Report:
    answer: Answer | None = None
    ending: str = ""
    finished: bool = False
    iterations: int = 0
    refunded: int = 0
    planned: int = 0  # the replications that will have been charged at the end, at most


@dataclass(frozen=True)
class Update:
    requests: list[Request]  # new ones
    waiting: tuple[int, ...]  # the requests that `advance` needs next; none once finished
    trace: Trace
    report: Report
    checkpoint: Plain | None  # if there is a new one
    summaries: list[Summary]  # those to save with it
    outage: bool  # the simulator seems broken: hand out nothing until someone has looked


class Optimizer:
    def __init__(
        self, spec: Spec, checkpoint: Plain | None = None, summaries: Iterable[Summary] = ()
    ) -> None:
        self._spec = spec
        self._history = History(summaries)
        self._state = Checkpoint(spec.budget, spec.space.start)
        self._unsaved = checkpoint is None
        if checkpoint is not None:
            self._state = from_plain(Checkpoint, checkpoint)
        self._sampler = Sampler(spec, self._history, self._state.sampler)
        if self._state.budget != spec.budget:  # raised during the step that is to be replayed
            self._sampler.spec = replace(spec, budget=self._state.budget)
        self._summaries: dict[Point, Summary] = {}
        self._outage = False
        self._steps: Step[None] | None = None

    @classmethod
    def warm(
        cls, spec: Spec, ledger: Iterable[tuple[Point, Samples]], sampler: SamplerState
    ) -> "Optimizer":
        """Begin a new search from what the successful replications so far have shown."""
        optimizer = cls(spec)
        history = optimizer._history
        for point, samples in ledger:
            if spec.space.contains(point):
                history.add(point, samples)
        optimizer._sampler = Sampler(spec, history, sampler)
        # The search returns again and again to a good point, while a lucky one has few samples.
        noise = max(history.worked(), key=lambda s: s.successes, default=Summary(())).deviation(0)
        start = min(
            (summary.point for summary in history.worked()),
            key=lambda p: (
                optimizer._sampler.mean_score(p) + 3 * noise / math.sqrt(history[p].successes)
            ),
            default=spec.space.start,
        )
        optimizer._save(start=start)
        return optimizer

    def advance(self, samples: Mapping[int, Samples]) -> Update:
        """Run until the solver has to wait."""
        try:
            if self._steps is None:
                self._steps = self._run()
                waiting = next(self._steps)
            else:
                waiting = self._steps.send(samples)
        except StopIteration:
            self._steps, waiting = None, ()
        update = Update(
            requests=self._sampler.take_unsent(),
            waiting=waiting,
            trace=self._sampler.trace,
            report=self._report(),
            checkpoint=to_plain(self._state) if self._unsaved else None,
            summaries=list(self._summaries.values()),
            outage=self._outage,
        )
        self._unsaved, self._summaries, self._outage = False, {}, False
        return update

    def extend(self, spec: Spec) -> None:
        """Take a spec with a larger budget. The running step ends under the old one."""
        self._spec = spec

    def interrupt(self, issued: int, partial: Iterable[tuple[Point, Samples]]) -> None:
        """Abandon the running step and its requests, of which `partial` has the successes so far.

        `issued` is how many replications workers have been given since the study began.
        """
        self._steps = None
        self._sampler.withdraw(issued)
        for point, samples in partial:
            self._history.add(point, samples)
        self._adopt_budget()
        self._save()

    def end_search(self, ending: str, most_confirming: float = math.inf) -> None:
        """Make the confirm stage the next step. A running step must be interrupted first."""
        budget = self._state.budget
        confirming = self._reserve(budget.limit)
        if ending != "budget":  # keep the share, of what was in fact spent
            in_proportion = self._reserve(self._sampler.spent / (1 - budget.confirm))
            confirming = min(confirming, max(in_proportion, _FEWEST_AFTER_FINISH))
        self._save(ending=ending, confirming=int(min(confirming, most_confirming)))

    def _run(self) -> Step[None]:
        if self._state.finished:
            self._adopt_budget()
        while not self._state.finished:
            try:
                yield from (self._confirm() if self._state.ending else self._search())
            except OutageError:
                self._sampler.refund_streak()
                self._outage = True
                self._save()
            self._adopt_budget()

    def _search(self) -> Step[None]:
        sampler, state = self._sampler, self._state
        sampler.limit = state.budget.limit - self._reserve(state.budget.limit)
        if not sampler.left:
            if not self._history.worked() and sampler.state().streak:
                raise OutageError
            return self.end_search("budget")
        earlier = sampler.trace.requests
        if state.search is None:
            search = yield from mgps.begin(sampler, state.start)
        else:
            search = yield from mgps.iterate(sampler, state.search)
        yield from sampler.collect(before=earlier)
        self._save(search=replace(search, ending=""))
        if search.ending:
            self.end_search(search.ending)

    def _confirm(self) -> Step[None]:
        sampler, state = self._sampler, self._state
        yield from sampler.collect()
        best, confirmation = self._incumbent(), None
        if best is not None:
            sampler.limit = min(sampler.spent + state.confirming, state.budget.limit)
            confirmation = yield from confirm(sampler, best, self._spec.space.start)
        # A small raise of the budget must not trade a good interval for a poor one.
        known = [c for c in (confirmation, state.confirmation) if c and c.point == best]
        surest = max(known, key=lambda c: c.estimates[0].replications, default=None)
        self._save(confirmation=surest, finished=True)

    def _reserve(self, total: float) -> int:
        return 0 if self._spec.deterministic else self._state.budget.confirming(total)

    def _adopt_budget(self) -> None:
        self._sampler.spec = self._spec
        old, new = self._state.budget, self._spec.budget
        if old != new and old.covers(new) and self._state.ending:
            self._save(budget=new)
        elif old != new:
            self._save(budget=new, ending="", finished=False)

    def _save(self, **changes: object) -> None:
        self._state = replace(self._state, sampler=self._sampler.state(), **changes)  # type: ignore[arg-type]
        self._summaries |= {summary.point: summary for summary in self._history.take_changes()}
        self._unsaved = True

    def _incumbent(self) -> Point | None:
        state = self._state
        point = state.search.incumbent if state.search else state.start
        # Without noise, a better point from a step that was cut short is as good as any.
        if self._works(point) and not (self._spec.deterministic and state.ending):
            return point
        worked = filter(self._works, [point, *(s.point for s in self._history.worked())])
        return min(worked, key=self._sampler.mean_score, default=None)

    def _works(self, point: Point) -> bool:
        return self._history[point].successes > 0

    def _report(self) -> Report:
        state, sampler = self._state, self._sampler
        planned = min(state.sampler.spent + state.confirming, state.budget.limit)
        return Report(
            answer=self._answer(),
            ending=state.ending,
            finished=state.finished,
            iterations=state.search.iterations if state.search else 0,
            refunded=sampler.refunded,
            planned=planned if state.ending else self._spec.budget.limit,
        )

    def _answer(self) -> Answer | None:
        state, spec = self._state, self._spec
        confirmation = state.confirmation if state.finished else None
        if confirmation is not None:
            point, estimates, gain = confirmation.point, confirmation.estimates, confirmation.gain
        elif (incumbent := self._incumbent()) is not None:
            point, summary, gain = incumbent, self._history[incumbent], None
            estimates = tuple(Estimate(mean, summary.successes) for mean in summary.means)
            if spec.deterministic and state.finished and self._works(spec.space.start):
                score = self._sampler.mean_score
                gain = Estimate(score(spec.space.start) - score(point), 1)
        else:
            return None
        by_response = dict(zip(spec.responses, estimates, strict=True))
        named = {goal.name: by_response[goal.output] for goal in spec.objectives}
        named |= {name: by_response[name] for name in spec.outputs}
        return Answer(point, named, confirmation is not None, gain)
