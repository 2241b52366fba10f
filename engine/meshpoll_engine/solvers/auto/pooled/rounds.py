"""The loop: fit the model, sample a batch of new points, and filter by what the model believes.

Each round costs a share of all before it. Once a round has its most points, each gets more
replications, so the sites stay few and the plan needs no known end.
"""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.fronts.filter import (
    efficient,
    efficient_in_history,
)
from meshpoll_engine.inference.fronts.scale import Interest
from meshpoll_engine.plain import packed, unpacked
from meshpoll_engine.sampling import Purpose, Sampler, Step, sample_all
from meshpoll_engine.sampling.portion import side_by_side
from meshpoll_engine.solvers.auto.pooled.batch import Batch
from meshpoll_engine.solvers.auto.pooled.model import Model
from meshpoll_engine.solvers.protocol import Standing
from meshpoll_engine.solvers.shared.design import anywhere
from meshpoll_engine.solvers.shared.fronts import (
    FrontSolver,
    FrontState,
    fewest_replications,
    survey,
)
from meshpoll_engine.solvers.shared.pilot import working_point
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_FEWEST_SITES = 3


@dataclass(frozen=True)
class PooledState(FrontState):
    parameters: str = packed(np.zeros(0))
    groups: tuple[int, ...] = ()  # the history's length where each new set of seeds began
    fitted_at: int = 0  # what had been spent when the parameters were last fitted


class Pooled(FrontSolver[PooledState]):
    state_type = PooledState

    def begin(self, sampler: Sampler, start: Point) -> Step[PooledState]:
        before = len(sampler.history)
        steps = yield from survey(sampler, 8, tuning.FRONT_SURVEY)
        return PooledState(efficient_in_history(sampler), steps, groups=(before,))

    def step(self, sampler: Sampler, state: PooledState) -> Step[PooledState]:
        return _Round(sampler, state).run()

    def standing(self, state: PooledState) -> Standing:
        return replace(super().standing(state), is_modelled=not self.spec.deterministic)


class _Round:
    """The model follows from the history and the saved parameters."""

    def __init__(self, sampler: Sampler, state: PooledState) -> None:
        self._state = replace(state, iterations=state.iterations + 1, ending="")
        self._sampler, self._box = sampler, Box(sampler.spec.space, state.first_steps)
        self._interest = Interest(sampler.spec)

    def run(self) -> Step[PooledState]:
        sampler, spec = self._sampler, self._sampler.spec
        if not self._state.front:
            yield from working_point(sampler)
        count, each, closing = self._plan()
        points = self._chosen(model, count, closing) if (model := self._model(False)) else []
        del model  # with many responses, two at once would double the memory
        if not points or (spec.deterministic and len(points) < count / 2):
            points += [point for point in anywhere(sampler) if point not in points]
        if not points and spec.deterministic:
            return replace(
                self._state, ending="exhausted" if sampler.spec.space.is_listable else "converged"
            )
        points = points or [summary.point for summary in sampler.history.worked()]
        cost = min(count * each, sampler.left)
        each, spare = (1, 0) if spec.deterministic else divmod(cost, len(points))
        counts = [(point, each + (number < spare)) for number, point in enumerate(points)]
        yield from self._sample(counts, "closing" if closing else "model")

        model = self._model(True)
        if model and not spec.deterministic:
            return replace(self._state, front=efficient(spec, model.beliefs()))
        return replace(self._state, front=efficient_in_history(sampler))

    def _sample(self, counts: list[tuple[Point, int]], stage: str) -> Step[None]:
        """In groups that share their seeds. A whole round on the same few would mislead the fit."""
        sampler, groups, length = (
            self._sampler,
            list(self._state.groups),
            len(self._sampler.history),
        )
        number = -(-len(counts) // tuning.FRONT_GROUP)
        batches = [dict(counts[first::number]) for first in range(number)]
        for batch in batches:
            groups.append(length)
            length += sum(map(sampler.is_new, batch))
        self._state = replace(self._state, groups=tuple(groups[-tuning.FRONT_NEWEST :]))
        yield from side_by_side([sample_all(sampler, batch, stage) for batch in batches])

    def _plan(self) -> tuple[int, int, bool]:
        """A round's points, the replications of each, and whether it is the last."""
        sampler, spec = self._sampler, self._sampler.spec
        fewest, left = fewest_replications(spec), sampler.left
        size = spec.most_in_front(spec.budget.limit - sampler.limit)
        last = min(size * fewest, int(tuning.FRONT_CLOSING * sampler.limit))
        if left < last + tuning.FRONT_FEWEST_POINTS * fewest:
            count = max(min(size, left // fewest), 1)
            return count, -(-left // count), True
        growth = tuning.FRONT_EXACT_GROWTH if spec.deterministic else tuning.FRONT_GROWTH
        cost = max(
            int(growth * sampler.spent), tuning.FRONT_FEWEST_POINTS * fewest, spec.parallelism
        )
        cost = left - last if left - last < 1.5 * cost else cost
        most = tuning.FRONT_MOST_POINTS + self._box.span
        if spec.deterministic:
            most = max(tuning.FRONT_MOST_EXACT_POINTS, spec.parallelism)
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
        model = Model(self._box, seen, groups, front.scale, unpacked(state.parameters))
        random = sampler.stream(Purpose.SEARCH, 1)
        anew = not state.fitted_at or (refit and sampler.spent >= 1.4 * state.fitted_at)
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
            positions = batch.promising(count, box.positions(self._state.front.points))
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
