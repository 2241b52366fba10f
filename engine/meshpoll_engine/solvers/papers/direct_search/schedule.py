"""How strict each comparison is: α and δ as they decay, fitted to the budget where not given."""

import math
import sys
from dataclasses import dataclass

from meshpoll_engine.inference.selection.constrained import ERROR_RATE, Check
from meshpoll_engine.inference.selection.precision import Precision
from meshpoll_engine.solvers.papers.direct_search.branches import MOST_NEIGHBORS
from meshpoll_engine.spec import Spec

_FIRST_ALPHA, _LAST_ALPHA = 0.4, 0.1  # early mistakes are cheap: later iterations undo them
_LEAST_ALPHA = 1e-12
_PAPER_FIRST_STAGE = 5
_PAPER_DECAY = 0.95  # used where a budget in seconds gives nothing to fit to
_STANDARD_ERRORS = 2.5  # δ, in standard errors of a mean of the planned effort
_OVERRUN = 3  # a fitted comparison stops at this multiple of its planned cost
_FEWEST_AHEAD = 6  # comparisons that the rest of the budget is always spread over


@dataclass(frozen=True)
class Schedule:
    alpha: float
    effort: float  # the replications that a comparison is planned to give each point
    delta: float | None = None  # None while it follows from the effort and the noise
    comparisons: int = 0


class Planner:
    """Spreads the budget over comparisons whose effort grows geometrically.

    The growth is fitted anew after each comparison to the budget that is left, so a wrong guess
    of the noise, or a raised budget, corrects itself.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._given = spec.solver
        choices = spec.space.degree
        neighbors = min(choices, MOST_NEIGHBORS) if spec.space.numeric else choices
        self._points = 1 + 2 * len(spec.space.numeric) + neighbors  # in a poll
        # A pattern search gains a digit in a number of polls that grows with the variables.
        polls = spec.budget.limit / (self._points * _PAPER_FIRST_STAGE)
        wanted = (10 + 5 * len(spec.space.variables)) * math.log10(max(polls, 10))
        self._planned = max(min(wanted, 2.5 * polls), _FEWEST_AHEAD)
        # Keeping more workers busy than this would leave too few comparisons to get anywhere.
        self.parallelism = max(
            min(spec.parallelism, int(spec.budget.limit / min(self._planned, 20))), 1
        )
        affordable = int(spec.budget.limit / (self._points * self._planned))
        # A variance takes twice the samples of a mean before it says anything.
        factor = 1 if spec.estimates_only_means else 2
        fitted = factor * min(max(affordable, 2), _PAPER_FIRST_STAGE)
        self._first_stage = self._given.first_stage or fitted

    def first(self, noise: float) -> Schedule:
        """`noise` is the pilot sample's standard deviation."""
        return Schedule(
            alpha=self._given.alpha or _FIRST_ALPHA,
            effort=self._first_stage,
            delta=self._given.delta or (self._fixed_delta(self._first_stage, noise)),
        )

    def late(self, left: int) -> Schedule:
        """For a search that begins near its answer, and needs only the strictest comparisons."""
        known = self._spec.budget.replications is not None
        effort = left / (2 * _FEWEST_AHEAD * self._points) if known else 4 * self._first_stage
        return Schedule(_LAST_ALPHA, max(effort, self._first_stage), None, math.ceil(self._planned))

    def next(self, schedule: Schedule, left: int, noise: float) -> Schedule:
        """The schedule after one more comparison, with `left` replications to spend."""
        alpha_decay, delta_decay = self._given.alpha_decay, self._given.delta_decay
        ahead = max(self._planned - schedule.comparisons, _FEWEST_AHEAD)
        if self._spec.budget.replications is None:
            delta_decay = delta_decay or _PAPER_DECAY
        delta_decay = delta_decay or _growth(left / (self._points * schedule.effort), ahead) ** -0.5
        last_alpha = min(_LAST_ALPHA, (self._given.stop_alpha or 1) / 2)
        alpha_decay = alpha_decay or min(last_alpha / schedule.alpha, 1) ** (1 / ahead)
        effort = min(schedule.effort / max(delta_decay**2, 1e-9), self._spec.budget.limit)
        return Schedule(
            alpha=max(schedule.alpha * alpha_decay, _LEAST_ALPHA),
            effort=effort,
            delta=max(schedule.delta * delta_decay, sys.float_info.min)
            if schedule.delta
            else self._fixed_delta(effort, noise),
            comparisons=schedule.comparisons + 1,
        )

    def precision(self, schedule: Schedule, noise: float, points: int, left: int) -> Precision:
        """What the next comparison asks for. `noise` is the incumbent's standard deviation."""
        delta = schedule.delta or _delta(schedule.effort, noise) or math.inf
        first_stage = self._first_stage
        if self._given.delta is None:
            delta = max(delta, self._spec.objective_tolerance)
        if self._given.first_stage is None:
            if not self._given.delta_decay and not self._given.delta:
                first_stage = max(first_stage, int(schedule.effort / 4))
            first_stage = max(first_stage, math.ceil(self.parallelism / points))
            first_stage = max(min(first_stage, left // points), 2)
        return Precision(max(schedule.alpha, _LEAST_ALPHA), delta, first_stage)

    def check(self, schedule: Schedule, precision: Precision) -> Check:
        """Few of a poll's points are checked for feasibility, so each gets much of its effort."""
        effort = max(schedule.effort, precision.first_stage) * self._points / 2
        return Check(
            min(precision.error_rate, ERROR_RATE), min(effort, self._spec.budget.limit / 20 + 2)
        )

    def allowance(self, schedule: Schedule, precision: Precision, points: int) -> float:
        """The most that the next comparison may spend. A given δ is honored at any cost."""
        if self._given.delta or self._given.delta_decay:
            return math.inf
        return points * max(_OVERRUN * schedule.effort, 1.5 * precision.first_stage)

    def _fixed_delta(self, effort: float, noise: float) -> float | None:
        """A given decay needs a first δ to act on."""
        return (_delta(effort, noise) or None) if self._given.delta_decay else None


def _delta(effort: float, noise: float) -> float:
    return _STANDARD_ERRORS * noise / math.sqrt(effort)


def _growth(total: float, terms: float) -> float:
    """The ratio g, from 1 to 2, at which g + g² + … to so many terms sums to `total`."""
    low, high = 1.0, 2.0
    for _ in range(20):
        ratio = (low + high) / 2
        if math.expm1(min(terms * math.log(ratio), 700)) * ratio > total * (ratio - 1):
            high = ratio
        else:
            low = ratio
    return low
