"""Chooses a round's positions: some on the model's front, and the rest where it may be beaten."""

import numpy as np

from meshpoll_engine import tuning
from meshpoll_engine.inference.fronts.scale import Interest, traded
from meshpoll_engine.inference.fronts.volume import farthest, most_volume
from meshpoll_engine.solvers.auto.pooled.breeding import Breeder
from meshpoll_engine.solvers.auto.pooled.model import Model
from meshpoll_engine.space.box import Box
from meshpoll_engine.statistics.samples import Array


class Batch:
    """Its positions come with the most wanted first, and may be more or fewer than asked for."""

    def __init__(
        self, model: Model, box: Box, interest: Interest, failed: Array, random: np.random.Generator
    ) -> None:
        self._model, self._interest, self._random = model, interest, random
        self._breeder = Breeder(model, box, interest, failed, random)
        self._front, self._values = self._breeder.front()

    def on_the_front(self, count: int) -> Array:
        worth = self._interest.worth(self._interest.scale(self._values), self._values)
        chosen = most_volume(worth, count)
        return self._front[chosen + farthest(worth, count - len(chosen), worth[chosen])]

    def near_the_front(self, count: int) -> Array:
        return self._breeder.around(self._front, count)

    def promising(self, count: int, sampled: Array) -> Array:
        """`sampled` has the positions of the best points that have been run."""
        interest, front = self._interest, self._front
        known = self._model.forecast(sampled, 0, 0)[0]
        scale = interest.scale(np.vstack([self._values, known]))
        worth = interest.worth(scale, self._values)
        sure = most_volume(worth, round(tuning.ON_THE_FRONT * count), interest.worth(scale, known))

        near = self.near_the_front(max(tuning.FRONT_AROUND, 2 * count))
        far = self._breeder.anywhere(front[0], tuning.FRONT_ANYWHERE)
        pool = np.vstack([front[:: len(front) // tuning.FRONT_AROUND + 1], near, far])
        hopes, broken = self._model.forecast(pool, tuning.FRONT_HOPE, -tuning.FRONT_HOPE / 2)
        if broken.min() > 0:
            return np.vstack([front[:1], pool[np.argsort(broken, kind="stable")]])
        pool, hopes = pool[broken <= 0], hopes[broken <= 0]
        hoped, wanted = interest.worth(scale, hopes), np.flatnonzero(interest.within(hopes))
        # Each objective's own best is tried at any cost, as the front may have shrunk too far.
        ends = np.append(hoped[wanted].argmin(axis=0), traded(hoped[wanted]).argmin(axis=0))
        ends = self._random.permutation(wanted[ends])[: (count + 2) // 4]
        gaining = most_volume(hoped, count - len(sure) - len(ends), worth)
        return np.vstack([front[sure], pool[ends], self._untried(count), pool[gaining]])

    def _untried(self, count: int) -> Array:
        """Changes of one variable of the front, as far from all sites as they can be.

        A process smooths away a piece of the front that no site has touched.
        """
        wanted = int(tuning.FRONT_UNTRIED * count + self._random.random())
        changed = self._breeder.redrawn(self._front, tuning.FRONT_ANYWHERE)
        values, broken = self._model.forecast(changed, tuning.FRONT_HOPE, -tuning.FRONT_HOPE / 2)
        worth = self._interest.worth(self._interest.scale(self._values), values)
        changed = changed[
            (broken <= 0)
            & (worth.min(axis=1) < 1)
            & (worth.max(axis=1) < tuning.FRONT_UNTRIED_WITHIN)
        ]
        untried: Array = changed[farthest(changed, wanted, self._model.positions)]
        return untried
