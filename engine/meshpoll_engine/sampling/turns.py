"""What a solver learns of the workers in an asynchronous study. Each turn is saved for replay."""

import math
from dataclasses import dataclass

MOST_LATE = 0.2  # of a search's replications, which may come too late for its answer

_LEAST_LEAD, _MOST_LEAD = 1 / 8, 3  # replications for each worker


@dataclass(frozen=True)
class Turn:
    arrived: tuple[int, ...] = ()  # the open requests of which every result is in
    wanted: int = 0  # further replications, so that no worker runs out
    workers: int = 1
    untold: int = 0  # replications


@dataclass(frozen=True)
class Wake:
    """When a solver wants its next turn: once the workers run short, or all of `needed` is in."""

    needed: tuple[int, ...] = ()
    most_untold: int | None = None  # in place of both: once no more results than this are out


@dataclass(frozen=True)
class Supply:
    """Of replications, at one moment."""

    on_offer: int
    untold: int  # those on offer among them
    demand: int  # from workers that are asking now
    workers: int
    pace: float = 0.0  # how many a worker runs while the solver takes a turn

    @property
    def lead(self) -> int:
        """What is kept on offer. Less would leave workers idle, and more is chosen more blindly."""
        return math.ceil(max(self.workers, 1) * min(max(self.pace, _LEAST_LEAD), _MOST_LEAD))

    @property
    def is_short(self) -> bool:
        return self.on_offer < self.demand + self.lead

    def wakes(self, wake: Wake, has_needed: bool) -> bool:
        if wake.most_untold is not None:
            return self.untold <= wake.most_untold
        return self.is_short or (bool(wake.needed) and has_needed)

    def turn(self, arrived: tuple[int, ...]) -> Turn:
        wanted = self.demand + 2 * self.lead - self.on_offer if self.is_short else 0
        return Turn(arrived, wanted, max(self.workers, 1), self.untold)
