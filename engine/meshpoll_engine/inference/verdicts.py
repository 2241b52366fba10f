"""What users are told of a point's constraints on responses: "yes", "no" or "undecided"."""

import math
from collections.abc import Collection, Mapping

from meshpoll_engine.space.composites import Quantity
from meshpoll_engine.space.constraints import Constraint
from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.ranges import excess_span
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.intervals import Estimate

Estimates = Mapping[Quantity, Estimate]

_FOR_POWER = 2  # ((1.96 + 0.84) / 1.96)²


def verdicts(
    spec: Spec, point: Point, estimates: Estimates, may_pass: bool = True
) -> dict[str, str]:
    """By each constraint's text. Where the intervals cannot be trusted, none `may_pass`."""
    found: dict[str, str] = {}
    for constraint in spec.response_constraints:
        known = all(statistic in estimates for statistic in constraint.statistics)
        best, worst = _excess_range(constraint, point, estimates) if known else (0, 1)
        passes = worst <= 0 and may_pass and not _lacking(spec, constraint, estimates)
        verdict = "no" if best > 0 else "yes" if passes else "undecided"
        found[constraint.text] = weakest([verdict, found.get(constraint.text, "yes")])
    return found


def replications_to_decide(spec: Spec, point: Point, estimates: Estimates) -> float:
    """With so many, each verdict is in four times of five, if the estimates are the truth."""
    needs = [0.0]
    for constraint in spec.response_constraints:
        if all(statistic in estimates for statistic in constraint.statistics):
            middle = {statistic: estimates[statistic].value for statistic in constraint.statistics}
            here = excess(constraint.condition, point, middle)
            best, worst = _excess_range(constraint, point, estimates)
            doubt, count = here - best if here > 0 else worst - here, next(iter(estimates.values()))
            ratio = doubt / abs(here) if here and math.isfinite(doubt) else math.inf if doubt else 0
            lacking = _lacking(spec, constraint, estimates)  # and then the interval says little
            needs.append(lacking or _FOR_POWER * count.replications * ratio * ratio)
    return max(needs)


def weakest(several: Collection[str]) -> str:
    return next((verdict for verdict in ("no", "undecided") if verdict in several), "yes")


def _lacking(spec: Spec, constraint: Constraint, estimates: Estimates) -> int:
    """The replications that a tail's interval needs, if it has had fewer; or else 0."""
    needs = ((s.resolving(spec.confidence), estimates[s]) for s in constraint.statistics)
    return max((need for need, estimate in needs if estimate.replications < need), default=0)


def _excess_range(
    constraint: Constraint, point: Point, estimates: Estimates
) -> tuple[float, float]:
    """The least and the most, with each statistic anywhere in its interval."""
    ends = {statistic: estimates[statistic].ends for statistic in constraint.statistics}
    return excess_span(constraint.condition, point, ends)[:2]
