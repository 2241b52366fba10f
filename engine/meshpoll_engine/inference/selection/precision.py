"""What every selection procedure is given, and what it guarantees in return."""

from collections.abc import Callable
from dataclasses import dataclass

from meshpoll_engine.sampling import Comparison, Step
from meshpoll_engine.space.variables import Point

# A point is screened against this many of the leaders. Leaving rivals out can only make a wrong
# elimination rarer, and keeps the work linear in thousands of candidates.
MOST_RIVALS = 64


@dataclass(frozen=True)
class Precision:
    """Select the best with probability 1 − error_rate, if it leads by at least indifference."""

    error_rate: float  # α
    indifference: float  # δ
    first_stage: int  # s₀


@dataclass(frozen=True)
class Guarantee:
    """The best is selected with this probability, if it leads all others by `indifference`."""

    procedure: str
    probability: float
    indifference: float
    met: bool = False  # the procedure ran to its end


# Returns None if no point of the comparison works.
Procedure = Callable[[Comparison, Precision], Step[Point | None]]
