"""The default solver's loop: rounds of the model, with comparisons wherever it cannot decide."""

import math
from dataclasses import replace
from typing import Any

from meshpoll_engine.inference.differences import shortfall
from meshpoll_engine.plain import unpacked
from meshpoll_engine.sampling import Comparison, Purpose, Sampler, Step
from meshpoll_engine.sampling.portion import side_by_side
from meshpoll_engine.sampling.seeds import stream
from meshpoll_engine.solvers.auto.backing_off import back_off
from meshpoll_engine.solvers.auto.contenders import AutoState, Contenders
from meshpoll_engine.solvers.auto.model import Model, first_model, settled_point
from meshpoll_engine.solvers.auto.noiseless.portfolio import Noiseless
from meshpoll_engine.solvers.auto.pairs import filling_batch
from meshpoll_engine.solvers.auto.region import is_modelled, is_scale
from meshpoll_engine.solvers.auto.round import smallest_round
from meshpoll_engine.solvers.auto.scouting import compare, far_start, seeds_are_shared, survey
from meshpoll_engine.solvers.papers.direct_search.branches import Branches
from meshpoll_engine.solvers.papers.direct_search.loop import Mads, Mgps
from meshpoll_engine.solvers.papers.direct_search.mesh import Mesh
from meshpoll_engine.solvers.papers.direct_search.schedule import Planner
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import SolverSettings, Spec

# Shares of the replications.
_SURVEY = 0.04  # for a first look around
_DISCRETE = 0.3  # for the choices and coarse grids
_SCOUTING = 0.15  # for other basins, and for checking that the model is not lost

_CONVERGED = 2e-3  # of what the model has gained, where it expects no more than that
_BETWEEN_CHECKS = 1.5  # times what has been spent, since a center off a limit always looks lost
_MOST_SETBACKS = 6
_RIVAL_ROUNDS = 4
_WALKING = 6  # replications for each point of a poll


def for_spec(spec: Spec) -> Solver[Any]:
    """A subproblem of a front shares its requests with others, which a pipeline cannot do."""
    is_plain = spec.solver == SolverSettings() and not spec.has_front
    return Noiseless(spec) if spec.deterministic and is_plain else Auto(spec)


class Auto(Solver[AutoState]):
    """Where no model applies, the state has none, and every step is the poll's."""

    state_type = AutoState

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        # Axes alone would stall on a curved boundary.
        self._poll = Mads(spec) if spec.space.barriers or spec.response_constraints else Mgps(spec)

    def begin(self, sampler: Sampler, start: Point) -> Step[AutoState]:
        modelling, numeric = _applies(sampler.spec), sampler.spec.space.numeric
        scales = [index for index, variable in numeric.items() if modelling and is_scale(variable)]
        direct = yield from self._poll.begin(sampler, start, scales)
        state = AutoState(direct, (), direct.incumbent, limit=sampler.spec.budget.limit)
        return (yield from _Step(sampler, state).begin()) if modelling else state

    def step(self, sampler: Sampler, state: AutoState) -> Step[AutoState]:
        if state.models:
            return (yield from _Step(sampler, state).run())
        direct, limit = replace(state.direct, ending=""), sampler.spec.budget.limit
        if 2 * state.limit <= limit and _applies(sampler.spec):  # it was raised
            state = replace(state, direct=direct, anchor=direct.incumbent, limit=limit)
            return (yield from _Step(sampler, state).begin())
        return replace(state, direct=(yield from self._poll.step(sampler, direct)))

    def standing(self, state: AutoState) -> Standing:
        standing = self._poll.standing(state.direct)
        return replace(standing, step_size=state.models[0].radius) if state.models else standing


def _applies(spec: Spec) -> bool:
    """Whether a model has anything to work on. Any of the papers' settings asks for their loop."""
    means = not spec.deterministic and spec.estimates_only_means
    modelled = sum(map(is_modelled, spec.space.numeric.values()))
    enough = spec.budget.limit >= 3 * smallest_round(modelled)
    return spec.solver == SolverSettings() and means and modelled > 0 and enough


class _Step:
    def __init__(self, sampler: Sampler, state: AutoState) -> None:
        self._sampler = sampler
        self._contenders = Contenders(sampler, state)
        self._space = sampler.spec.space

    def begin(self) -> Step[AutoState]:
        sampler, start = self._sampler, self._contenders.state.anchor
        region, best = self._contenders.region(start), start
        if region.basis.shape[1]:
            steps: list[Step[Any]] = [
                seeds_are_shared(sampler, region, start),
                self._look_around(start, _SURVEY, 3),
            ]
            shared, best = yield from side_by_side(steps)
            self._contenders.state = replace(self._contenders.state, seeds_work=shared)
        return self._contenders.moved_to(best)

    def _look_around(self, here: Point, share: float, errors: float) -> Step[Point]:
        """A survey's best point, if it leads by so many standard errors."""
        sampler, region = self._sampler, self._contenders.region(here)
        count = min(int(share * sampler.left), 20 * len(region.indices))
        if count < 2 * len(region.indices) + 2 or self._contenders.checked:
            return here
        found = yield from survey(sampler, region, here, count)
        points = [here, *found[:3]]
        return (yield from compare(sampler, points, max(count // 2, 16), "survey", errors))[0]

    def run(self) -> Step[AutoState]:
        sampler, state, model = (
            self._sampler,
            self._contenders.state,
            self._contenders.state.models[0],
        )
        before, allowance = sampler.spent, self._contenders.allowance()
        smallest = smallest_round(len(model.indices))
        ending = allowance < max(smallest, model.pairs)
        if self._contenders.checked and (ending or model.setbacks >= _MOST_SETBACKS):
            return (yield from self._hand_over(model))
        if model.setbacks >= _MOST_SETBACKS:  # a kink, a plateau or a cliff: the poll's business
            return replace((yield from self._close(model, sampler.left // 10 + 1)), models=())
        if ending:
            return (yield from self._close(model, sampler.left))

        discrete = self._space.choices or len(model.indices) < len(self._space.numeric)
        # An iterate can lose for a slip past a limit, and must have the time to win its place back.
        discrete = discrete and (not self._contenders.checked or allowance > before // 4)
        if discrete and model.rounds and state.discrete_spent <= _DISCRETE * before:
            state = yield from self._discrete_step(model)
            return replace(
                state, discrete_spent=state.discrete_spent + max(sampler.spent - before, 1)
            )
        if state.scouting_spent <= _SCOUTING * before and not self._contenders.checked:
            room = allowance > max(before // 2, 12 * smallest, 5 * filling_batch(sampler.spec))
            if before >= _BETWEEN_CHECKS * state.checked_at and self._seems_lost(model):
                state = self._scouted((yield from self._retreat(model)), before, 25)
                return replace(state, checked_at=before)
            if room and model.fall < _CONVERGED * model.fallen:
                return self._scouted((yield from self._try_another_basin(model)), before, 50)
        return self._contenders.with_model(
            (yield from self._contenders.run_round(model, allowance))
        )

    def _scouted(self, state: AutoState, before: int, share: int) -> AutoState:
        """A look is charged one part in `share` at least, so that cheap ones are not repeated."""
        cost = max(self._sampler.spent - before, before // share)
        return replace(state, scouting_spent=state.scouting_spent + cost)

    def _discrete_step(self, model: Model) -> Step[AutoState]:
        """Compare the choices and coarse grids, and give the best-placed rival some rounds."""
        sampler, direct, here = self._sampler, self._contenders.state.direct, model.point
        branches = Branches(sampler, direct.branches)
        neighbors = branches.neighbors(here, direct.iterations)
        points = [here, *self._contenders.grid_poll(here, model.indices), *neighbors]
        best, means = yield from compare(
            sampler, points, min(self._contenders.allowance(), self._contenders.effort()), "poll"
        )
        excess = {p: means[p] - means[here] for p in neighbors if p in means and here in means}
        rivals = branches.promising(excess, None, 0) if best == here else []
        if rivals and (rival := self._contenders.model_at(rivals[0])):
            rival, best, hopeless = yield from self._challenge(model, rival)
            self._contenders.state = self._contenders.with_model(rival, leads=False)
            branches.remember(rival.point, hopeless)
        if self._space.combination(best) != self._space.combination(here):
            branches.remember(here, settled=False)
        self._contenders.state = self._contenders.with_direct(branches=branches.saved())
        if best == here:
            return self._contenders.with_model(model)
        return replace(self._contenders.moved_to(best), anchor=best)

    def _seems_lost(self, model: Model) -> bool:
        """Whether the latest center did worse than the anchor, as after leaving a well."""
        anchor = self._contenders.state.anchor
        has_left = model.rounds >= 3 and model.point != anchor
        return has_left and shortfall(self._sampler, model.sampled, anchor, [anchor]).is_clear(1)

    def _retreat(self, model: Model) -> Step[AutoState]:
        """If a comparison agrees, begin again: elsewhere, or near the anchor and more narrowly."""
        state, anchor = self._contenders.state, self._contenders.state.anchor
        points = [model.point, anchor, *self._fallback(model)]
        best, _ = yield from compare(
            self._sampler, points, self._contenders.effort(), "retreat", 2.2
        )
        if best != anchor:
            return state
        size, start = 1.0, (yield from self._look_around(anchor, 2 * _SURVEY, 1))
        if start == anchor:
            start = anchor = yield from self._walk(anchor)
            size = 8.0 ** -(state.retreats + 1)
        if not (region := self._contenders.region(start)).basis.shape[1]:
            return state
        again = first_model(region, start, model.seeds_work, size)
        return replace(
            self._contenders.with_model(again), anchor=anchor, retreats=state.retreats + 1
        )

    def _fallback(self, model: Model) -> list[Point]:
        """Where replications fail, the iterate may be just past the edge, unlike its center."""
        region = self._contenders.region(model.point)
        if not self._sampler.history.failures:
            return []
        if not region.has(model.sampled):
            return [model.sampled]
        here, center = region.positions([model.point, model.sampled])
        return [*filter(None, [region.nearest_point(here + (center - here) / 5)]), model.sampled]

    def _walk(self, point: Point) -> Step[Point]:
        """Poll with the first steps while that wins. A cliff on one axis hides no other's slope."""
        sampler = self._sampler
        steps = Mesh(sampler.spec, self._contenders.first_steps).steps(0)
        random = stream(sampler.spec.seed, Purpose.POLL, self._contenders.state.direct.iterations)
        cost = _WALKING * (2 * len(steps) + 1)
        while cost <= _SCOUTING * self._contenders.allowance():
            poll = poll_points(self._space, point, steps, random)
            best, _ = yield from compare(sampler, [point, *poll], cost, "retreat")
            if best == point:
                break
            point = best
        return point

    def _try_another_basin(self, model: Model) -> Step[AutoState]:
        region = self._contenders.region(model.point)
        count = max(self._contenders.effort() // 2, 4 * len(model.indices))
        if not region.bounded.all():
            return self._contenders.state
        far = yield from far_start(self._sampler, region, model.point, count)
        if not far or not (region := self._contenders.region(far)).basis.shape[1]:
            return self._contenders.state
        rival = first_model(region, far, model.seeds_work)
        rival, best, _ = yield from self._challenge(model, rival)
        if best == model.point:
            return self._contenders.state
        return replace(self._contenders.with_model(rival), anchor=best)

    def _challenge(self, model: Model, rival: Model) -> Step[tuple[Model, Point, bool]]:
        """Run a rival's model and compare the two. Also says whether the rival is past hope."""
        smallest = smallest_round(len(rival.indices))
        for turn in range(_RIVAL_ROUNDS):
            allowance = min(
                self._contenders.allowance(), 2 * max(self._contenders.effort(), smallest)
            )
            if allowance < smallest or (turn and rival.fall < 10 * _CONVERGED * rival.fallen):
                break
            rival = yield from self._contenders.run_round(rival, allowance)
        best, means = yield from compare(
            self._sampler, [model.point, rival.point], self._contenders.effort() // 2, "endpoint"
        )
        behind = means.get(rival.point, math.inf) - means.get(model.point, 0)
        return rival, best, behind > 10 * rival.fall

    def _close(self, model: Model, allowance: int) -> Step[AutoState]:
        """The iterate has the benefit of the doubt only if the model saw a sure slope."""
        if model.point != self._contenders.state.anchor:
            model = replace(model, point=settled_point(self._contenders.region(model.point), model))
        pair = [model.point, self._contenders.state.anchor][:: 1 if model.convinced else -1]
        fallback = self._fallback(model)
        points = list(
            dict.fromkeys([*pair, *fallback, *self._contenders.grid_poll(model.point, ())])
        )
        if len(points) == 1:  # the budget is to be spent, and may as well sharpen the estimate
            comparison = Comparison(self._sampler, points, "closing")
            yield from comparison.fill({model.point: allowance}, "first-stage")
            best = model.point
        else:
            in_hand = 2 if len(points) == 2 and model.convinced else 1  # standard errors
            best, _ = yield from compare(self._sampler, points, allowance, "closing", in_hand)
        state = self._contenders.moved_to(best)
        return replace(state, anchor=best, direct=replace(state.direct, incumbent=best))

    def _hand_over(self, model: Model) -> Step[AutoState]:
        """Leave the rest to the poll, from the iterate, with steps well inside the ellipsoid."""
        mesh = Mesh(self._sampler.spec, self._contenders.first_steps)
        exponent = min(max(math.floor(math.log2(model.radius / 8)), mesh.finest), 0)
        region = self._contenders.region(model.point)
        point = settled_point(region, model)
        if model.inward:
            point = yield from back_off(self._sampler, region, point, unpacked(model.inward))
        schedule = Planner(self._sampler.spec).late(self._sampler.left)
        state = self._contenders.with_direct(incumbent=point, exponent=exponent, schedule=schedule)
        return replace(state, models=())
