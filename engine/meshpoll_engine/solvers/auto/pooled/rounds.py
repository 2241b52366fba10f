"""The loop: fit the model, sample a batch of new points, and filter by what the model believes.

Each round costs a share of all before it. Once a round has its most points, each gets more
replications, so the sites stay few and the plan needs no known end.
"""

from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.inference.beliefs import Beliefs, own_beliefs
from meshpoll_engine.inference.fronts.filter import (
    efficient,
    efficient_in_history,
)
from meshpoll_engine.inference.fronts.scale import Interest
from meshpoll_engine.plain import packed, unpacked
from meshpoll_engine.sampling import Purpose, Request, Sampler, Step
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.solvers.auto.pooled.batch import Batch
from meshpoll_engine.solvers.auto.pooled.model import Model
from meshpoll_engine.solvers.protocol import Standing
from meshpoll_engine.solvers.shared.aspects import likeliest_aspects
from meshpoll_engine.solvers.shared.design import anywhere, design
from meshpoll_engine.solvers.shared.fronts import (
    FrontSolver,
    FrontState,
    fewest_replications,
    survey,
)
from meshpoll_engine.solvers.shared.pilot import working_point
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import Array

_FEWEST_SITES = 3


@dataclass(frozen=True)
class PooledState(FrontState):
    parameters: str = packed(np.zeros(0))
    groups: tuple[int, ...] = ()  # the history's length where each new set of seeds began
    fitted_at: int = 0  # what had been spent when the parameters were last fitted
    aspects: tuple[int, ...] = ()  # of the permutations and subsets, as the parameters have them


class Pooled(FrontSolver[PooledState]):
    state_type, can_take_turns = PooledState, True

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.keeps_running = self.takes_turns

    def begin(self, sampler: Sampler, start: Point) -> Step[PooledState]:
        before = len(sampler.history)
        steps = yield from survey(sampler, 8, tuning.FRONT_SURVEY)
        return PooledState(efficient_in_history(sampler), steps, groups=(before,))

    def step(self, sampler: Sampler, state: PooledState) -> Step[PooledState]:
        one = _Round(sampler, state)
        return one.take_turn() if self.takes_turns else one.run()

    def standing(self, state: PooledState) -> Standing:
        return replace(super().standing(state), is_modelled=not self.spec.deterministic)


class _Round:
    """The model follows from the history and the saved parameters."""

    def __init__(self, sampler: Sampler, state: PooledState) -> None:
        self._state = replace(state, iterations=state.iterations + 1, ending="")
        self._sampler, self._box = sampler, Box(sampler.spec.space, state.first_steps)
        self._interest = Interest(sampler.spec)

    def run(self) -> Step[PooledState]:
        sampler = self._sampler
        if not self._state.front:
            yield from working_point(sampler)
        asked = self._ask(self._model(False), sampler.left)
        if not asked:
            return self._ended()
        for requests in asked:
            yield from self._take_in(requests)
        self._filter(self._model(True))
        return self._state

    def take_turn(self) -> Step[PooledState]:
        """The last replications will still be out at the end, too late to bear on the front."""
        sampler = self._sampler
        for _, requests in groupby(sampler.arrived(), lambda request: request.seeds[0]):
            yield from self._take_in([*requests])
        if not self._state.front:
            self._filter(None)
        self._filter(model := self._model(True))
        left = min(max(sampler.left - sampler.late, sampler.appetite), sampler.left)
        if not left:
            return self._state
        if not model and self._box.size:
            each, start = fewest_replications(sampler.spec), sampler.spec.start
            points = design(sampler, self._box, start, max(sampler.appetite // each, 2))
            if ask_all(sampler, dict.fromkeys(filter(sampler.is_new, points), each), "design"):
                return self._state
        if self._ask(model, left):
            return self._state
        yield from sampler.collect()
        self._filter(None)
        return self._ended()

    def _ask(self, model: Model | None, left: int) -> list[list[Request]]:
        """In groups that share their seeds. A whole round on the same few would mislead the fit."""
        sampler, spec = self._sampler, self._sampler.spec
        count, each, closing = self._plan(left)
        points = self._chosen(model, count, closing) if model else []
        if not points or (spec.deterministic and len(points) < count / 2):
            points += [point for point in anywhere(sampler) if point not in points]
        if not points and spec.deterministic:
            return []
        points = points or [summary.point for summary in sampler.history.worked()] or [spec.start]
        each, spare = (1, 0) if spec.deterministic else divmod(min(count * each, left), len(points))
        counts = [(point, each + (number < spare)) for number, point in enumerate(points)]
        number, stage = -(-len(counts) // tuning.FRONT_GROUP), "closing" if closing else "model"
        return [ask_all(sampler, dict(counts[first::number]), stage) for first in range(number)]

    def _take_in(self, requests: list[Request]) -> Step[None]:
        groups = (*self._state.groups, len(self._sampler.history))
        self._state = replace(self._state, groups=groups[-tuning.FRONT_NEWEST :])
        yield from self._sampler.wait(requests)

    def _filter(self, model: Model | None) -> None:
        spec = self._sampler.spec
        if model and not spec.deterministic:
            self._state = replace(self._state, front=efficient(spec, model.beliefs()))
        else:
            self._state = replace(self._state, front=efficient_in_history(self._sampler))

    def _ended(self) -> PooledState:
        is_listable = self._sampler.spec.space.is_listable
        return replace(self._state, ending="exhausted" if is_listable else "converged")

    def _plan(self, left: int) -> tuple[int, int, bool]:
        """A round's points, the replications of each, and whether it is the last."""
        sampler, spec = self._sampler, self._sampler.spec
        fewest = fewest_replications(spec)
        size = spec.most_in_front(spec.budget.limit - sampler.limit)
        last = min(size * fewest, int(tuning.FRONT_CLOSING * sampler.limit))
        if left < last + tuning.FRONT_FEWEST_POINTS * fewest:
            count = max(min(size, left // fewest), 1)
            return count, -(-left // count), True
        growth = tuning.FRONT_EXACT_GROWTH if spec.deterministic else tuning.FRONT_GROWTH
        growth /= 2 if spec.asynchronous else 1
        cost = max(
            int(growth * sampler.spent), tuning.FRONT_FEWEST_POINTS * fewest, sampler.appetite
        )
        cost = left - last if left - last < 1.5 * cost else cost
        most = tuning.FRONT_MOST_POINTS + self._box.span
        if spec.deterministic:
            most = max(tuning.FRONT_MOST_EXACT_POINTS, sampler.appetite)
        count = min(cost // fewest, most)
        return count, 1 if spec.deterministic else cost // count, False

    def _model(self, refit: bool) -> Model | None:
        sampler, state, front = self._sampler, self._state, self._state.front
        every = sampler.history.latest(len(sampler.history))[::-1]
        on_front = set(front.points if front else ())
        rows = [row for row, summary in enumerate(every) if summary.successes]
        older = rows[: -tuning.FRONT_NEWEST]
        kept = {*rows[-tuning.FRONT_NEWEST :], *older[:: len(older) // tuning.FRONT_OLDER + 1]}
        rows = [row for row in rows if row in kept or every[row].point in on_front]
        seen = own_beliefs(sampler, (every[row] for row in rows))
        if not front or len(seen.points) < _FEWEST_SITES or not self._box.size:
            return None
        numbers = {every[row].point: row for row in rows}
        groups = np.array([numbers[point] for point in seen.points])
        if sampler.spec.common_random_numbers:  # a point from before the first group is on its own
            groups = np.array([bisect_right(state.groups, row) or -1 - row for row in groups])
        anew = not state.fitted_at or (refit and sampler.spent >= 1.4 * state.fitted_at)
        if anew and (aspects := self._likeliest_aspects(seen, groups)) != state.aspects:
            state = replace(state, aspects=aspects, parameters=packed(np.zeros(0)))
        box = self._box.seen_by(state.aspects)
        model = Model(box, seen, groups, front.scale, unpacked(state.parameters))
        random = sampler.stream(Purpose.SEARCH, 1)
        try:
            model.fit(random, anew)
        except np.linalg.LinAlgError:
            self._state = replace(state, parameters=packed(np.zeros(0)), fitted_at=0)
            return None
        if anew:
            self._state = replace(
                state, parameters=packed(model.parameters), fitted_at=sampler.spent
            )
        return model

    def _likeliest_aspects(self, seen: Beliefs, groups: np.ndarray) -> tuple[int, ...]:
        """The last that any objective calls for, since each has the first's coordinates too."""
        box, columns = self._box, seen.means.T[: len(self._sampler.spec.objectives)]
        each = [likeliest_aspects(box, box.positions(seen.points), c, groups) for c in columns]
        return tuple(map(max, *each))

    def _chosen(self, model: Model, count: int, closing: bool) -> list[Point]:
        sampler, box = self._sampler, self._box
        assert self._state.front
        random = sampler.stream(Purpose.SEARCH)
        failed = [
            s.point for s in sampler.history.latest(2 * tuning.FRONT_NEWEST) if not s.successes
        ]
        batch = Batch(model, box, self._interest, box.positions(failed), random)
        if closing:
            positions = batch.on_the_front(count)
        else:
            pending = (request.point for request in sampler.outstanding[-tuning.MOST_PENDING :])
            positions = batch.promising(count, box.positions([*self._state.front.points, *pending]))
        if sampler.spec.deterministic or not closing:  # else the few get more replications
            positions = np.vstack([positions, batch.near_the_front(3 * count)])
        return self._points(model, positions, count)

    def _points(self, model: Model, positions: Array, count: int) -> list[Point]:
        sampler, chosen = self._sampler, dict[Point, None]()
        sites = {row.tobytes(): p for row, p in zip(model.positions, model.points, strict=True)}
        for position in positions:
            point = sites.get(position.tobytes()) or self._box.point(model.points[0], position)
            if point and (
                sampler.is_new(point) or not (sampler.spec.deterministic or sampler.barred(point))
            ):
                chosen[point] = None
            if len(chosen) == count:
                break
        return list(chosen)
