"""The answer where a formula has no value at the point that the search chose.

A search for the least of sqrt(y) is drawn to where y's mean is near 0, and its estimate there may
well be below.
"""

from dataclasses import replace

from meshpoll_engine.answers.answer import Answer, from_history
from meshpoll_engine.answers.report import Report
from meshpoll_engine.answers.warnings import settings
from meshpoll_engine.inference.beliefs import own_beliefs
from meshpoll_engine.inference.feasibility import SURE, SURE_AMONG_MANY
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec.caveats import Caveat


def best_defined(sampler: Sampler, start: Point | None) -> Answer | None:
    """The best of the points whose own results give the objective a value."""
    if not (beliefs := own_beliefs(sampler, sampler.history.worked())).points:
        return None
    feasible = beliefs.most_feasible(SURE, 0)
    best = feasible.points[int(feasible.bounds(SURE_AMONG_MANY)[0][:, 0].argmin())]
    return from_history(sampler, best, start)


def explained(report: Report, sampler: Sampler, chosen: Point | None) -> Report:
    """With the reason, if a finished study's answer stands in for the `chosen` point."""
    if not (report.answer and chosen) or report.answer.point == chosen:
        return report
    if any(sampler.history[chosen].successes < s.fewest for s in sampler.spec.statistics.values()):
        return report
    caveat = Caveat(
        "unconfirmed",
        f"The search chose {settings(sampler.spec, chosen)}, but the objective's formula cannot be "
        "computed from the estimates there, as where a root's argument is below 0. The answer is "
        "the best point where it can, and its estimates are likely flattering. Guard the formula, "
        "like sqrt(max(wait, 0)), and update the study.",
    )
    others = (other for other in report.warnings if other.code != caveat.code)
    return replace(report, warnings=(caveat, *others))
