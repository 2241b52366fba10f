"""Selection under constraints on responses.

The check is Andradóttir and Kim's (2010) fully sequential one, as Batur and Kim (2010) extend it to
several constraints, earlier samples and updated variances.
"""

import math
from dataclasses import dataclass, replace

from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.differences import Uncertain
from meshpoll_engine.inference.feasibility import estimated, excesses, holds, leeway
from meshpoll_engine.inference.selection.precision import Precision, Procedure
from meshpoll_engine.sampling import Comparison, Sampler, Step, Summary
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.intervals import anytime_confidence, reach

ERROR_RATE = 0.05  # the loosest that a search's check gets
_ROUND_GROWTH = 1 / 4
_MARGIN = 2  # standard errors, of a mean of the planned effort
_LIKELY = 1  # standard errors, which do for a best guess that carries no guarantee
_FAIR_PASS = 2.75  # standard errors. Confirming catches a point that passes by luck.


@dataclass(frozen=True)
class Check:
    """A point that breaks a constraint by more than its tolerance passes with at most this chance.

    The check aims a margin inside each limit, as narrow as `effort` replications can resolve. One
    that `is_fair` keeps no margin: it samples until the point is shown to be on one side.
    """

    error_rate: float
    effort: float
    is_fair: bool = False


def best_feasible(
    sampler: Sampler,
    comparison: Comparison,
    procedure: Procedure,
    precision: Precision,
    check: Check,
) -> Step[Point | None]:
    """The best of the points that pass the check, or None if none does.

    Only a point that could win is checked, and only one that could be feasible is ranked.
    """
    points = yield from comparison.first_stage(precision.first_stage)
    if not points:
        return None
    judge = _Judge(sampler, comparison, check, points[0], precision.first_stage)
    contenders = [point for point in points if judge.verdict(point) is not False]
    passed = None
    # The first point is the one to beat, and the fallback should the budget run out.
    for point in [*contenders[:1], *sorted(contenders[1:], key=comparison.mean)]:
        if (yield from judge.decide(point)):
            passed = point
            break
        contenders.remove(point)
    while passed is not None and len(contenders) > 1:
        comparison.narrow(contenders)
        best = yield from procedure(comparison, precision)
        if best is None or best == passed:
            break
        if (yield from judge.decide(best)):
            return best
        contenders.remove(best)
    return passed if passed is not None and comparison.usable([passed]) else None


class _Judge:
    def __init__(
        self, sampler: Sampler, comparison: Comparison, check: Check, first: Point, first_stage: int
    ) -> None:
        self._sampler, self._spec, self._history = sampler, sampler.spec, sampler.history
        self._comparison = comparison
        self._check = check
        self._first = first
        self._degrees = first_stage - 1

    def decide(self, point: Point) -> Step[bool]:
        """Sample until the verdict is in. Left undecided, it must be well inside to pass."""
        comparison = self._comparison
        while (verdict := self.verdict(point)) is None and comparison.usable([point]):
            total = self._history[point].successes
            wanted = comparison.count(point) + max(
                int(total * _ROUND_GROWTH), comparison.parallelism
            )
            yield from comparison.fill({point: wanted}, "feasibility")
            if comparison.count(point) < wanted:
                comparison.cut_short = True
                if self._check.is_fair:
                    return holds(self._spec, self._history[point], _LIKELY)
                return point == self._first and holds(self._spec, self._history[point], _MARGIN)
        return bool(verdict)

    def verdict(self, point: Point) -> bool | None:
        summary = self._history[point]
        amounts = excesses(self._spec, summary)
        if not all(amount.error for amount in amounts):  # a few 0/1 results often agree by chance
            both = own_beliefs(self._sampler, [self._history[self._first], summary])
            if both.points[-1:] == [point]:
                lent = both.errors[-1, both.objectives :].tolist()
                amounts = [
                    replace(a, error=a.error or e) for a, e in zip(amounts, lent, strict=True)
                ]
        verdicts = [
            self._one(amount, summary.successes, self._tolerance(constraint, summary))
            for constraint, amount in zip(self._spec.response_constraints, amounts, strict=True)
        ]
        return False if False in verdicts else None if None in verdicts else True

    def _one(self, amount: Uncertain, count: int, tolerance: float) -> bool | None:
        """Whether the running sum has left the triangle, and on which side."""
        noise, constraints = amount.error * math.sqrt(count), len(self._spec.response_constraints)
        if not (margin := _MARGIN * noise / math.sqrt(self._check.effort)):
            return amount.value <= 0
        zone = max(margin, tolerance)  # ε
        degrees = max(self._degrees, count - 1)
        factor = math.expm1(2 / degrees * math.log(constraints / (2 * self._check.error_rate)))
        height = degrees * factor * noise * (noise / zone) / 2
        half_width = max(height / count - zone / 2, 0)
        if self._check.is_fair:
            if amount.value <= -half_width and amount.bound(_FAIR_PASS) <= tolerance:
                return True
            level = anytime_confidence(self._check.error_rate / constraints, count)
            is_broken = amount.bound(-reach(level, degrees)) > -tolerance and amount.value > 0
            return False if is_broken else None
        if amount.value + margin <= -half_width:
            return True
        return False if amount.value + margin >= half_width else None

    def _tolerance(self, constraint: Constraint, summary: Summary) -> float:
        """The spec's tolerances, which are for means, in the constraint's own units."""
        given, name = self._spec.tolerance, self._spec.columns.name
        values = {s: estimated(s, summary).value for s in constraint.statistics}
        shifts = {s: given.get(name(s.response), 0.0) * s.is_mean for s in values}
        return leeway(constraint, summary.point, values, shifts)
