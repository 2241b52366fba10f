"""The models in contention, one for each combination of choices, and the budget's division."""

from dataclasses import dataclass, replace
from typing import Any

from meshpoll_engine.inference.differences import shortfall
from meshpoll_engine.sampling import Purpose, Sampler, Step
from meshpoll_engine.sampling.seeds import stream
from meshpoll_engine.solvers.auto.model import Model, first_model
from meshpoll_engine.solvers.auto.region import Region
from meshpoll_engine.solvers.auto.round import next_model
from meshpoll_engine.solvers.papers.direct_search.loop import MeshState
from meshpoll_engine.solvers.papers.direct_search.mesh import Mesh
from meshpoll_engine.space.poll import poll_points
from meshpoll_engine.space.variables import Point

# Shares of the replications.
_CLOSING = 0.04  # for the last comparison, and as much again for each coarse grid, up to four
_CHECKING = 0.4  # for the poll, which alone can show that constraints on responses hold

_FEWEST_TO_CLOSE = 4  # replications
_CLEARLY = 3  # standard errors
_MOST_MODELS = 8  # kept for other choices
_TIMED_ROUNDS = 14  # before the poll checks constraints on responses, if the budget is in seconds


@dataclass(frozen=True)
class AutoState:
    direct: MeshState  # the poll's, whose incumbent is the point to show
    models: tuple[Model, ...]  # the leading one first; none once the poll has taken over
    anchor: Point  # the start, or the last point that a comparison preferred to the iterate
    seeds_work: bool = False
    discrete_spent: int = 0
    scouting_spent: int = 0
    retreats: int = 0
    checked_at: int = 0  # what had been spent when the iterate was last compared with the anchor
    limit: int = 0  # the budget under which the model last began


class Contenders:
    """A state, with what follows from it: regions, allowances, and the states one change away."""

    def __init__(self, sampler: Sampler, state: AutoState) -> None:
        self.state = state
        self.first_steps = sampler.spec.space.by_index(state.direct.first_steps)
        self.checked = bool(sampler.spec.response_constraints)  # there are constraints on responses
        self._sampler = sampler
        self._space = sampler.spec.space

    def run_round(self, model: Model, allowance: int) -> Step[Model]:
        after = yield from next_model(self._sampler, self.region(model.point), model, allowance)
        if not self._space.conditional or after.fits(self.region(after.point)):
            return after
        return self.model_at(after.point) or replace(model, setbacks=model.setbacks + 1)

    def moved_to(self, point: Point) -> AutoState:
        if (model := self.model_at(point)) is None:
            return replace(self.with_direct(incumbent=point), models=())
        return self.with_model(model)

    def with_direct(self, **changes: Any) -> AutoState:
        return replace(self.state, direct=replace(self.state.direct, **changes))

    def model_at(self, point: Point) -> Model | None:
        """It takes over what was learned under the same choices, or else under the leader's."""
        if not (region := self.region(point)).basis.shape[1]:
            return None
        fresh = first_model(region, point, self.state.seeds_work)
        own = self._space.combination(point)
        alike = (model for model in self.state.models if model.fits(region))
        known = min(alike, key=lambda m: self._space.combination(m.point) != own, default=None)
        return fresh if known is None else known if known.point == point else known.moved(fresh)

    def with_model(self, model: Model, leads: bool = True) -> AutoState:
        state, own = self.state, self._space.combination(model.point)
        models = [m for m in state.models if self._space.combination(m.point) != own]
        models.insert(0 if leads else 1, model)
        leader, old = models[0], state.direct.incumbent
        shown = leader.point if self._sampler.history[leader.point].successes else leader.sampled
        # A wide ellipsoid can push its center far from an iterate near a bound.
        behind = shortfall(self._sampler, shown, old, (shown, old, state.anchor))
        if not self.checked and behind.is_clear(_CLEARLY):
            shown = old
        direct = replace(state.direct, incumbent=shown, iterations=state.direct.iterations + 1)
        return replace(state, direct=direct, models=tuple(models[:_MOST_MODELS]))

    def grid_poll(self, center: Point, modelled: tuple[int, ...]) -> list[Point]:
        """One unit each way, in the grids not modelled; with none modelled, in the coarse ones."""
        mesh, numeric = Mesh(self._sampler.spec, self.first_steps), self._space.numeric
        polled = numeric.keys() - modelled if modelled else self._coarse()
        finest = mesh.steps(mesh.finest)
        steps = {i: step for i, step in finest.items() if i in polled and numeric[i].grid}
        random = stream(self._sampler.spec.seed, Purpose.POLL, self.state.direct.iterations)
        return poll_points(self._space, center, steps, random)

    def _coarse(self) -> set[int]:
        """The grids on which rounding the iterate can matter."""
        return {
            i for i, v in self._space.numeric.items() if (v.grid or 0) > self.first_steps[i] / 16
        }

    def effort(self) -> int:
        """The replications for one comparison, which grow as the study goes on."""
        return max(self._sampler.spent // 12, 20, 2 * self._sampler.spec.parallelism)

    def allowance(self) -> int:
        """What is left before the closing. A budget in seconds has no known end to close at."""
        sampler = self._sampler
        share = _CHECKING if self.checked else _CLOSING * (1 + min(len(self._coarse()), 4))
        if sampler.spec.budget.replications:
            return sampler.left - max(int(share * sampler.limit), _FEWEST_TO_CLOSE)
        return 0 if self.checked and self.state.models[0].rounds >= _TIMED_ROUNDS else sampler.left

    def region(self, point: Point) -> Region:
        return Region(self._space, point, self.first_steps)
