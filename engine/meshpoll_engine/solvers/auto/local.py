"""The local quadratic as a proposer, and the evidence that moves the budget to it or from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from meshpoll_engine.plain import unpacked
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.solvers.auto import tuning
from meshpoll_engine.solvers.auto.finalists import Judge, contest
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.solvers.auto.quadratic.ellipsoid import in_ellipsoid
from meshpoll_engine.solvers.auto.quadratic.model import Model, first_model, settled_point
from meshpoll_engine.solvers.auto.quadratic.region import Region
from meshpoll_engine.solvers.auto.quadratic.round import next_model, smallest_round
from meshpoll_engine.space.variables import Point


@dataclass(frozen=True)
class Account:
    model: Model | None = None
    credit: float = 0.0  # added to the logarithm of its replications over the other proposer's
    owed: float = 0.0  # replications
    rounds: int = 0  # since the last duel
    dueled_at: int = 0  # what had been spent
    champion: Point | None = None  # its point in the last duel, if that held its place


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

    def earn(self, spent: int, leader: Point) -> None:
        """Its share of what the other proposer has just spent. Many variables give it a larger one."""
        spec, region = self._sampler.spec, self._region(leader)
        size = region.basis.shape[1] + tuning.UNBOUNDED * int((~region.bounded).sum())
        odds = (size / (tuning.LIMITED_EVEN_AT if spec.response_constraints else tuning.EVEN_AT)) ** tuning.POWER
        if spec.estimates_only_means and self._sampler.spent * max(odds, 1) >= tuning.OPENING:
            odds *= math.exp(self.account.credit) * (self._sampler.spent / 300) ** tuning.LATE
            self.account = replace(self.account, owed=self.account.owed + odds * spent)

    def take_turn(self, leader: Point, allowance: int) -> Step[bool]:
        """A duel or a round, if either is due. Returns whether one was."""
        sampler, account = self._sampler, self.account
        if account.model and account.rounds >= tuning.ROUNDS_A_DUEL:
            grown = sampler.spent >= tuning.DUEL_GROWTH * account.dueled_at
            if grown and allowance > tuning.DUEL_ROOM * sampler.spent:
                yield from self._duel(account.model, allowance)
                return True
        if account.owed <= 0:
            return False
        region = self._region(account.model.point if account.model else leader)
        dimensions = region.basis.shape[1]
        if not dimensions or allowance < smallest_round(dimensions) * (1 if account.model else 2):
            return False
        model, before = account.model, sampler.spent
        if not model:
            leader = yield from self._unless_start_is_better(leader)
            region = self._region(leader)
        if not (model and model.fits(region)):
            model = self._begun(model.point if model else leader)
        model = yield from next_model(sampler, region, model, allowance)
        owed = account.owed - max(sampler.spent - before, 1)
        self.account = replace(account, model=model, owed=owed, rounds=account.rounds + 1)
        if model.setbacks >= tuning.MOST_SETBACKS:  # a kink, a plateau or a cliff
            self._lose(None, tuning.LOSS)
        return True

    def finalists(self) -> list[Point]:
        """Its settled point, and under constraints on responses some safer ones."""
        if not (model := self.account.model):
            return []
        region = self._region(model.point)
        point = settled_point(region, model) if model.fits(region) else model.point
        if not (model.inward and model.fits(region)):
            return [point]
        rungs = (region.position(point) + k * unpacked(model.inward) for k in tuning.RUNGS)
        return [point, *filter(None, map(region.nearest_point, rungs))]

    def _unless_start_is_better(self, leader: Point) -> Step[Point]:
        """A start in a narrow well is smoothed away by the model, so its own samples must speak."""
        sampler, start = self._sampler, self._sampler.spec.start
        judge = Judge(sampler, self._beliefs())
        if start == leader or not self._region(start).basis.shape[1] or judge.shortfall(start, leader) > tuning.HOPELESS:
            return leader
        judge = yield from contest(sampler, self._beliefs, [leader, start], min(8, sampler.left), "duel")
        return start if judge.keeps_place(start, leader, 0) else leader

    def _duel(self, model: Model, allowance: int) -> Step[None]:
        sampler, own = self._sampler, self.finalists()[0]
        judge = Judge(sampler, self._beliefs())
        other = next((point for point in judge.nominees() if point != own), own)
        cost = min(max(int(tuning.DUEL * sampler.spent), 6, sampler.spec.parallelism), allowance)
        judge = yield from contest(sampler, self._beliefs, [own, other], cost, "duel")
        self.account = replace(self.account, rounds=0, dueled_at=sampler.spent)
        # It steps along the limits, so it need only be about feasible.
        doubt, other_doubt = judge.doubts([own, other], -tuning.CLEARLY)
        if doubt > other_doubt or judge.shortfall(own, other) > tuning.DUEL_FAVOR:
            near = self._is_within(model, other)
            self._lose(self._begun(other, model), tuning.NEAR_LOSS if near else tuning.LOSS)
        else:
            credit = min(self.account.credit + tuning.WIN, tuning.MOST_CREDIT)
            self.account = replace(self.account, credit=credit, champion=own)

    def _lose(self, model: Model | None, loss: float) -> None:
        credit = max(self.account.credit - loss, -tuning.MOST_CREDIT)
        owed = min(self.account.owed, 0)
        self.account = replace(self.account, model=model, credit=credit, owed=owed, champion=None)

    def _begun(self, point: Point, earlier: Model | None = None) -> Model | None:
        """It takes over what an earlier model has learned of the objective's shape."""
        if not (region := self._region(point)).basis.shape[1]:
            return None
        shared = self._beliefs().objective.noise(0)[1] > tuning.SEEDS_WORK
        fresh = first_model(region, point, shared, tuning.SIZE)
        return earlier.moved(fresh) if earlier and earlier.fits(region) and tuning.KEEP else fresh

    def _is_within(self, model: Model, point: Point) -> bool:
        if not (model.fits(region := self._region(model.point)) and region.has(point)):
            return False
        offset = in_ellipsoid(unpacked(model.shape), region.position(point) - unpacked(model.iterate))
        return bool(offset @ offset < tuning.WITHIN)

    def _region(self, point: Point) -> Region:
        return Region(self._sampler.spec.space, point, self._first_steps)
