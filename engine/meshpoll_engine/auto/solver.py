"""The default solver's loop: rounds of the model, with comparisons wherever it cannot decide."""

import math
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine.auto.model import Model, first_model, next_model, settled_point, smallest_round
from meshpoll_engine.auto.region import Region, is_modelled, is_scale
from meshpoll_engine.auto.scouting import compare, far_start, seeds_are_shared, survey
from meshpoll_engine.direct_search import loop
from meshpoll_engine.direct_search.branches import Branches
from meshpoll_engine.direct_search.mesh import Mesh
from meshpoll_engine.direct_search.schedule import Planner
from meshpoll_engine.plain import unpacked
from meshpoll_engine.sampling.comparison import Comparison
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Step
from meshpoll_engine.sampling.seeds import Purpose, stream
from meshpoll_engine.settings import SolverSettings
from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

# Shares of the replications.
_SURVEY = 0.04  # for a first look around
_DISCRETE = 0.3  # for the choices and coarse grids
_SCOUTING = 0.15  # for other basins, and for checking that the model is not lost
_CLOSING = 0.04  # for the last comparison, and as much again for each coarse grid, up to four
_CHECKING = 0.4  # for the poll, which alone can show that constraints on responses hold

_CONVERGED = 2e-3  # of what the model has gained, where it expects no more than that
_FEWEST_TO_CLOSE = 4  # replications
_MOST_SETBACKS = 6
_MOST_MODELS = 8  # kept for other choices
_RIVAL_ROUNDS = 4
_TIMED_ROUNDS = 14  # before the poll checks constraints on responses, if the budget is in seconds


@dataclass(frozen=True)
class State:
    direct: loop.State  # the poll's, whose incumbent is the point to show
    models: tuple[Model, ...]  # the leading one first; none once the poll has taken over
    anchor: Point  # the start, or the last point that a comparison preferred to the iterate
    seeds_work: bool = False
    discrete_spent: int = 0
    scouting_spent: int = 0
    retreats: int = 0


def applies(spec: Spec) -> bool:
    """Whether a model has anything to work on. Any of the papers' settings asks for their loop."""
    means = not spec.deterministic and not any(s.variance for s in spec.statistics.values())
    modelled = sum(map(is_modelled, spec.space.numeric.values()))
    enough = spec.budget.limit >= 3 * smallest_round(modelled)
    return spec.solver == SolverSettings() and means and modelled > 0 and enough


def begin(sampler: Sampler, start: Point) -> Step[State]:
    scales = [index for index, variable in sampler.spec.space.numeric.items() if is_scale(variable)]
    direct = yield from loop.begin(sampler, start, scales)
    return (yield from _Step(sampler, State(direct, (), direct.incumbent)).begin())


def iterate(sampler: Sampler, state: State) -> Step[State]:
    if not state.models:
        return replace(state, direct=(yield from loop.iterate(sampler, state.direct)))
    return (yield from _Step(sampler, state).run())


class _Step:
    def __init__(self, sampler: Sampler, state: State) -> None:
        self._sampler = sampler
        self._state = state
        self._space = sampler.spec.space
        self._first_steps = dict(zip(self._space.numeric, state.direct.first_steps, strict=True))
        self._checked = bool(sampler.limits.constraints)

    def begin(self) -> Step[State]:
        sampler, start = self._sampler, self._state.anchor
        region, best = self._region(start), start
        if region.basis.shape[1]:
            shared = yield from seeds_are_shared(sampler, region, start)
            self._state = replace(self._state, seeds_work=shared)
            count = min(int(_SURVEY * sampler.left), 20 * len(region.indices))
            if count >= 2 * len(region.indices) + 2 and not self._checked:
                found = yield from survey(sampler, region, start, count)
                best, _ = yield from compare(
                    sampler, [start, *found[:3]], max(count // 2, 16), "survey", 3
                )
        return self._moved_to(best)

    def run(self) -> Step[State]:
        sampler, state, model = self._sampler, self._state, self._state.models[0]
        before, allowance = sampler.spent, self._allowance()
        smallest = smallest_round(len(model.indices))
        ending = allowance < max(smallest, model.pairs)
        if self._checked and (ending or model.setbacks >= _MOST_SETBACKS):
            return self._hand_over(model)
        if model.setbacks >= _MOST_SETBACKS:  # a kink, a plateau or a cliff: the poll's business
            return replace((yield from self._close(model, sampler.left // 10 + 1)), models=())
        if ending:
            return (yield from self._close(model, sampler.left))

        discrete = self._space.choices or len(model.indices) < len(self._space.numeric)
        if (
            discrete
            and model.rounds
            and state.discrete_spent <= _DISCRETE * before
            and not self._checked
        ):
            state = yield from self._discrete_step(model)
            return replace(
                state, discrete_spent=state.discrete_spent + max(sampler.spent - before, 1)
            )
        may_scout = state.scouting_spent <= _SCOUTING * before and not self._checked
        if may_scout and self._seems_lost(model):
            state = yield from self._retreat(model)
            return replace(
                state,
                scouting_spent=state.scouting_spent + max(sampler.spent - before, before // 25),
            )
        idle = model.fall < _CONVERGED * model.fallen and allowance > max(
            before // 2, 12 * smallest
        )
        if idle and may_scout:
            state = yield from self._try_another_basin(model)
            return replace(
                state,
                scouting_spent=state.scouting_spent + max(sampler.spent - before, before // 50),
            )
        return self._with((yield from self._round(model, allowance)))

    def _round(self, model: Model, allowance: int) -> Step[Model]:
        after = yield from next_model(self._sampler, self._region(model.point), model, allowance)
        if not self._space.conditional or after.fits(self._region(after.point)):
            return after
        return self._model_at(after.point) or replace(model, setbacks=model.setbacks + 1)

    def _discrete_step(self, model: Model) -> Step[State]:
        """Compare the choices and coarse grids, and give the best-placed rival some rounds."""
        sampler, direct, here = self._sampler, self._state.direct, model.point
        branches = Branches(sampler, direct.branches)
        neighbors = branches.neighbors(here, direct.iterations)
        points = [here, *self._grid_poll(here, model.indices), *neighbors]
        best, means = yield from compare(
            sampler, points, min(self._allowance(), self._effort()), "poll"
        )
        excess = {p: means[p] - means[here] for p in neighbors if p in means and here in means}
        rivals = branches.promising(excess, None, 0) if best == here else []
        if rivals and (rival := self._model_at(rivals[0])):
            rival, best, hopeless = yield from self._challenge(model, rival)
            self._state = self._with(rival, leads=False)
            branches.remember(rival.point, hopeless)
        if self._space.combination(best) != self._space.combination(here):
            branches.remember(here, settled=False)
        self._state = replace(
            self._state, direct=replace(self._state.direct, branches=branches.saved())
        )
        return self._with(model) if best == here else replace(self._moved_to(best), anchor=best)

    def _seems_lost(self, model: Model) -> bool:
        """Whether the latest center did clearly worse than the anchor, as after leaving a well."""
        score = self._sampler.score
        here, anchor = (self._sampler.history[p] for p in (model.sampled, self._state.anchor))
        if model.rounds < 3 or not (here.successes and anchor.successes):
            return False
        error = score.noise(anchor) * math.sqrt(1 / here.successes + 1 / anchor.successes)
        return score.of(here) - score.of(anchor) > 2 * error and model.point != anchor.point

    def _retreat(self, model: Model) -> Step[State]:
        """If a comparison agrees, begin again from the anchor, with an ever smaller ellipsoid."""
        state, anchor = self._state, self._state.anchor
        best, _ = yield from compare(
            self._sampler, [model.point, anchor], self._effort(), "retreat", 3
        )
        if best != anchor or not (region := self._region(anchor)).basis.shape[1]:
            return state
        again = first_model(region, anchor, model.seeds_work, 8.0 ** -(state.retreats + 1))
        return replace(self._with(again), retreats=state.retreats + 1)

    def _try_another_basin(self, model: Model) -> Step[State]:
        region = self._region(model.point)
        count = max(self._effort() // 2, 4 * len(model.indices))
        if not region.bounded.all() or not (
            far := (yield from far_start(self._sampler, region, model.point, count))
        ):
            return self._state
        if not (region := self._region(far)).basis.shape[1]:
            return self._state
        rival, best, _ = yield from self._challenge(
            model, first_model(region, far, model.seeds_work)
        )
        return self._state if best == model.point else replace(self._with(rival), anchor=best)

    def _challenge(self, model: Model, rival: Model) -> Step[tuple[Model, Point, bool]]:
        """Run a rival's model and compare the two. Also says whether the rival is past hope."""
        smallest = smallest_round(len(rival.indices))
        for turn in range(_RIVAL_ROUNDS):
            allowance = min(self._allowance(), 2 * max(self._effort(), smallest))
            if allowance < smallest or (turn and rival.fall < 10 * _CONVERGED * rival.fallen):
                break
            rival = yield from self._round(rival, allowance)
        best, means = yield from compare(
            self._sampler, [model.point, rival.point], self._effort() // 2, "endpoint"
        )
        behind = means.get(rival.point, math.inf) - means.get(model.point, 0)
        return rival, best, behind > 10 * rival.fall

    def _close(self, model: Model, allowance: int) -> Step[State]:
        """The iterate has the benefit of the doubt only if the model saw a sure slope."""
        if model.point != self._state.anchor:
            model = replace(model, point=settled_point(self._region(model.point), model))
        pair = [model.point, self._state.anchor][:: 1 if model.convinced else -1]
        # Where replications fail, the iterate may lie just past the last center that worked.
        fallback = [model.sampled] if self._sampler.history.failures else []
        points = list(dict.fromkeys([*pair, *fallback, *self._grid_poll(model.point, ())]))
        if len(points) == 1:  # the budget is to be spent, and may as well sharpen the estimate
            comparison = Comparison(self._sampler, points, "closing")
            yield from comparison.fill({model.point: allowance}, "first-stage")
            best = model.point
        else:
            best, _ = yield from compare(
                self._sampler,
                points,
                allowance,
                "closing",
                2 if len(points) == 2 and model.convinced else 1,
            )
        state = self._moved_to(best)
        return replace(state, anchor=best, direct=replace(state.direct, incumbent=best))

    def _hand_over(self, model: Model) -> State:
        """Leave the rest to the poll, from the iterate, with steps well inside the ellipsoid."""
        direct, mesh = self._state.direct, Mesh(self._sampler.spec, self._first_steps)
        size = float(np.sqrt(np.mean(unpacked(model.shape) ** 2) * len(model.indices)))
        exponent = min(max(math.floor(math.log2(size / 8)), mesh.finest), 0)
        schedule = Planner(self._sampler.spec).late(self._sampler.left)
        direct = replace(
            direct,
            incumbent=settled_point(self._region(model.point), model),
            exponent=exponent,
            schedule=schedule,
        )
        return replace(self._state, direct=direct, models=())

    def _moved_to(self, point: Point) -> State:
        if (model := self._model_at(point)) is None:
            return replace(
                self._state, direct=replace(self._state.direct, incumbent=point), models=()
            )
        return self._with(model)

    def _model_at(self, point: Point) -> Model | None:
        """It takes over what was learned under the same choices, or else under the leader's."""
        if not (region := self._region(point)).basis.shape[1]:
            return None
        fresh, own = (
            first_model(region, point, self._state.seeds_work),
            self._space.combination(point),
        )
        alike = (model for model in self._state.models if model.fits(region))
        known = min(alike, key=lambda m: self._space.combination(m.point) != own, default=None)
        return fresh if known is None else known if known.point == point else known.moved(fresh)

    def _with(self, model: Model, leads: bool = True) -> State:
        state, own = self._state, self._space.combination(model.point)
        models = [m for m in state.models if self._space.combination(m.point) != own]
        models.insert(0 if leads else 1, model)
        shown = (
            models[0].point
            if self._sampler.history[models[0].point].successes
            else models[0].sampled
        )
        direct = replace(state.direct, incumbent=shown, iterations=state.direct.iterations + 1)
        return replace(state, direct=direct, models=tuple(models[:_MOST_MODELS]))

    def _grid_poll(self, center: Point, modelled: tuple[int, ...]) -> list[Point]:
        """One unit each way, in the grids not modelled; with none modelled, in the coarse ones."""
        mesh = Mesh(self._sampler.spec, self._first_steps)
        polled = (
            {i for i in self._space.numeric if i not in modelled} if modelled else self._coarse()
        )
        steps = {
            i: s
            for i, s in mesh.steps(mesh.finest).items()
            if i in polled and self._space.numeric[i].grid
        }
        random = stream(self._sampler.spec.seed, Purpose.POLL, self._state.direct.iterations)
        return poll_points(self._space, center, steps, random)

    def _coarse(self) -> set[int]:
        """The grids on which rounding the iterate can matter."""
        return {
            i for i, v in self._space.numeric.items() if (v.grid or 0) > self._first_steps[i] / 16
        }

    def _effort(self) -> int:
        """The replications for one comparison, which grow as the study goes on."""
        return max(self._sampler.spent // 12, 20, 2 * self._sampler.spec.parallelism)

    def _allowance(self) -> int:
        """What is left before the closing. A budget in seconds has no known end to close at."""
        sampler = self._sampler
        share = _CHECKING if self._checked else _CLOSING * (1 + min(len(self._coarse()), 4))
        if sampler.spec.budget.replications:
            return sampler.left - max(int(share * sampler.limit), _FEWEST_TO_CLOSE)
        return (
            0 if self._checked and self._state.models[0].rounds >= _TIMED_ROUNDS else sampler.left
        )

    def _region(self, point: Point) -> Region:
        return Region(self._space, point, self._first_steps)
