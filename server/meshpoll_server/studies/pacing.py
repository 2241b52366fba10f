"""How long a study's replications and its solver take, and how long its workers wait.

It is not saved. It bears on when work is offered, and never on what a result counts for.
"""

import math
from collections import deque
from statistics import median

_KEPT, _KEPT_TURNS, _FEWEST = 64, 8, 8  # durations
_FIRST_TURN = 1.0  # seconds, until there are others; the first fit loads its libraries
_FAR = 4  # times the median
_LEAST_OVERDUE = 1.0  # seconds; a shorter wait is not worth a copy
_IDLE_SHARE, _LEAST_IDLE, _LEAST_RUN = 0.25, 20.0, 0.02  # the last two in seconds


class Pacing:
    def __init__(self) -> None:
        self.is_crowded = False  # workers call side by side, so no order of calls could be repeated
        self._runs: deque[float] = deque(maxlen=_KEPT)
        self._loads: deque[float] = deque(maxlen=_KEPT)  # a slow start makes small ones as long
        self._turns: deque[float] = deque([_FIRST_TURN], maxlen=_KEPT_TURNS)
        self._worked = self._waited = 0.0

    def ran(self, seconds: float, replications: int, load: int) -> None:
        """A task of so many, among the `load` that its worker took at once."""
        self._runs.append(seconds / load)
        self._loads.append(seconds)
        self._worked += seconds * replications / load

    def solved(self, seconds: float) -> None:
        self._turns.append(seconds)

    def waited(self, seconds: float) -> None:
        self._waited += seconds

    @property
    def pace(self) -> float:
        """The replications that a worker runs during a slow turn of the solver."""
        if not (self.is_crowded and self._runs):
            return 0.0
        return max(self._turns) * len(self._runs) / (sum(self._runs) or math.inf)

    def overdue_after(self, replications: int) -> float:
        """The seconds past which so many are far overdue: longer than nine in ten have taken."""
        if len(self._runs) < _FEWEST or not (usual := median(self._runs)):
            return math.inf
        slow, slow_load = (sorted(own)[len(own) * 9 // 10] for own in (self._runs, self._loads))
        return max(replications * max(_FAR * usual, slow), slow_load, _LEAST_OVERDUE)

    def idle_warning(self) -> str:
        if self._waited < _LEAST_IDLE or len(self._runs) < _FEWEST:
            return ""
        share = self._waited / (self._waited + self._worked)
        if share < _IDLE_SHARE or median(self._runs) < _LEAST_RUN:
            return ""
        return (
            f"Workers spend about {min(round(share, 1), 0.9):.0%} of their time waiting for each "
            "other's results. Set asynchronous = true to keep them busy; the answer then depends "
            "on the order in which results arrive."
        )
