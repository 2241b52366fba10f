"""The local quadratic as a proposer, and the evidence that moves the budget to it or from it.

For each replication that the global proposer spends, the quadratic is owed

    odds = variables / EVEN_AT · sqrt(spent / EVEN_SPENT) · exp(credit)

and the credit follows duels between the two proposers' best points. The nearest source is the
portfolio of Hoffman, Brochu and de Freitas 2011, whose rewards are forecasts and not samples.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from meshpoll_engine import tuning
from meshpoll_engine.plain import unpacked
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.solvers.auto.finalists import Judge, contest
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.solvers.auto.quadratic.ellipsoid import in_ellipsoid
from meshpoll_engine.solvers.auto.quadratic.model import Model, first_model, settled_point
from meshpoll_engine.solvers.auto.quadratic.pairs import fewest_pairs
from meshpoll_engine.solvers.auto.quadratic.region import Region
from meshpoll_engine.solvers.auto.quadratic.round import next_model, smallest_round
from meshpoll_engine.space.composites import Misfit
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec


@dataclass(frozen=True)
class Account:
    model: Model | None = None
    credit: float = 0.0
    owed: float = 0.0
    rounds: int = 0  # since the last duel
    dueled_at: int = 0  # what had been spent
    champion: Point | None = None  # its point in the last duel, if that held its place


def _is_served(spec: Spec) -> bool:
    """A pair has one replication, and none that failed. A misfit's tangent lacks its curvature."""
    counts_failures = any(s.response in spec.columns.lasting for s in spec.deciding)
    is_fit = any(isinstance(goal, Misfit) for goal in spec.goals)
    return spec.estimates_only_means and not (counts_failures or is_fit)


class Local:
    def __init__(
        self,
        sampler: Sampler,
        account: Account,
        first_steps: tuple[float, ...],
        beliefs: Callable[[], Posterior],
    ) -> None:
        self.account, self._sampler, self._beliefs = account, sampler, beliefs
        self._first_steps = sampler.spec.space.by_index(first_steps)
        self._others = 0  # what the global proposer has spent, which may be during a round
        self._is_limited = bool(sampler.spec.response_constraints)

    @property
    def is_favored(self) -> bool:
        """Never under limits on responses, since its points lie on them."""
        model = self.account.model
        return bool(model and not self._is_limited and self._odds(model.point) > tuning.FAVORED)

    @property
    def champion(self) -> Point | None:
        return self.account.champion if self.is_favored else None

    def earn(self, spent: int, near: Point) -> None:
        """Its share of what the global proposer has just spent."""
        sampler = self._sampler
        self._others += spent
        opened = sampler.spent * max(self._first_odds(near), 1) >= tuning.OPENING
        if opened and _is_served(sampler.spec):
            self.account = replace(self.account, owed=self.account.owed + self._odds(near) * spent)

    def take_turn(self, allowance: int) -> Step[bool]:
        """A duel or a round, if either is due. Returns whether one was."""
        sampler, account, model = self._sampler, self.account, self.account.model
        grown = sampler.spent >= tuning.DUEL_GROWTH * account.dueled_at
        due = grown and account.rounds >= tuning.ROUNDS_A_DUEL
        if model and due and allowance > tuning.DUEL_ROOM * sampler.spent:
            yield from self._duel(model, allowance)
            return True
        # A round that is large for the workers' sake must be earned first, unless it is favored.
        cost = 2 * fewest_pairs(sampler)
        if account.owed <= (cost if cost and self._first_odds(sampler.spec.start) < 1 else 0):
            return False
        point = model.point if model else Judge(sampler, self._beliefs()).leader()
        dimensions, before = self._region(point).basis.shape[1], self._spent()
        if not dimensions or allowance < smallest_round(dimensions) * (1 if model else 2):
            return False
        if not model:
            point = yield from self._unless_start_is_better(point)
        if not (model and model.fits(self._region(point))):
            model = self._begun(point)
        allowance -= self._spent() - before
        model = yield from next_model(sampler, self._region(point), model, allowance)
        owed = self.account.owed - max(self._spent() - before, 1)
        self.account = replace(account, model=model, owed=owed, rounds=account.rounds + 1)
        if model.setbacks >= tuning.MOST_SETBACKS:  # a kink, a plateau or a cliff
            self._lose(None, tuning.CREDIT)
        return True

    def finalists(self) -> list[Point]:
        """Its settled point, and under limits on responses some safer ones."""
        if not (model := self.account.model):
            return []
        if not model.fits(region := self._region(model.point)):
            return [model.point]
        point = settled_point(region, model)
        if not model.inward:
            return [point]
        rungs = (region.position(point) + k * unpacked(model.inward) for k in tuning.RUNGS)
        return [point, *filter(None, map(region.nearest_point, rungs))]

    def _spent(self) -> int:
        return self._sampler.spent - self._others

    def _first_odds(self, near: Point) -> float:
        region = self._region(near)
        variables = region.basis.shape[1] + tuning.UNBOUNDED * int((~region.bounded).sum())
        even_at = tuning.EVEN_AT_UNDER_LIMITS if self._is_limited else tuning.EVEN_AT
        return float(variables / even_at)

    def _odds(self, near: Point) -> float:
        lateness = math.sqrt(self._sampler.spent / tuning.EVEN_SPENT)
        return self._first_odds(near) * lateness * math.exp(self.account.credit)

    def _unless_start_is_better(self, leader: Point) -> Step[Point]:
        """A process smooths away a start in a narrow well, so its own samples must speak."""
        sampler, start = self._sampler, self._sampler.spec.start
        judge = Judge(sampler, self._beliefs())
        if start == leader or not (judge.start_may_beat(leader) and self._has_slopes(start)):
            return leader
        cost = tuning.SMALLEST_DUEL + 2
        judge = yield from contest(sampler, self._beliefs, [leader, start], cost, "duel")
        return start if judge.keeps_place(start, leader, 0) else leader

    def _duel(self, model: Model, allowance: int) -> Step[None]:
        sampler, own = self._sampler, self.finalists()[0]
        nominees = Judge(sampler, self._beliefs()).nominees()
        other = next((point for point in nominees if point != own), own)
        cost = max(int(tuning.DUEL * sampler.spent), tuning.SMALLEST_DUEL, sampler.spec.parallelism)
        cost = min(cost, allowance)
        judge = yield from contest(sampler, self._beliefs, [own, other], cost, "duel")
        self.account = replace(self.account, rounds=0, dueled_at=sampler.spent)
        doubt, other_doubt = judge.doubts([own, other], -tuning.CLEARLY)
        shortfall = judge.shortfall(own, other) if sampler.history[own].successes else math.inf
        favor = tuning.LOCAL_FAVOR if self.is_favored else tuning.DUEL_FAVOR
        if doubt <= other_doubt and shortfall <= favor:
            gain = tuning.CREDIT * min(max(1 - shortfall / tuning.DUEL_FAVOR, 0), 1)
            credit = min(self.account.credit + gain, tuning.MOST_CREDIT)
            self.account = replace(self.account, credit=credit, champion=own)
        else:  # a winner within its ellipsoid was found with its samples
            begun = self._begun(other, model) if self._has_slopes(other) else None
            self._lose(begun, 0 if self._is_within(model, other) else tuning.CREDIT)

    def _lose(self, model: Model | None, loss: float) -> None:
        credit = max(self.account.credit - loss, -tuning.MOST_CREDIT)
        owed = min(self.account.owed, 0)
        self.account = replace(self.account, model=model, credit=credit, owed=owed, champion=None)

    def _begun(self, point: Point, earlier: Model | None = None) -> Model:
        """It takes over what an earlier model has learned of the objective's shape."""
        region, objective = self._region(point), self._beliefs().objective
        noise, share = objective.noise(0)
        # What passes for shared noise, where there is next to none, is the process's own misfit.
        is_seen = noise > tuning.VISIBLE_NOISE * objective.spread()
        fresh = first_model(region, point, bool(is_seen and share > tuning.SHARED_NOISE))
        return earlier.moved(fresh) if earlier and earlier.fits(region) else fresh

    def _is_within(self, model: Model, point: Point) -> bool:
        if not (model.fits(region := self._region(model.point)) and region.has(point)):
            return False
        away = region.position(point) - unpacked(model.iterate)
        offset = in_ellipsoid(unpacked(model.shape), away)
        return bool(offset @ offset < 1)

    def _has_slopes(self, point: Point) -> bool:
        return bool(self._region(point).basis.shape[1])

    def _region(self, point: Point) -> Region:
        return Region(self._sampler.spec.space, point, self._first_steps)
