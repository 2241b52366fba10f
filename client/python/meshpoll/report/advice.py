"""What an overview means, in words: whether to go on, which points are as good, what is wrong."""

from typing import NamedTuple

from meshpoll.connection.decoding import read_estimate
from meshpoll.display.change import change_text
from meshpoll.display.digits import ROUGH, counted, estimate_text, number_text, percent, value_text
from meshpoll.records import Estimate
from meshpoll.report.overview import Overview
from meshpoll_proto.v1.overview_pb2 import Region


class Advice(NamedTuple):
    verdict: str
    reason: str


_ENDINGS = {
    "exhausted": Advice("More budget cannot help.", "Every point has been tried."),
    "converged": Advice("More budget is unlikely to help.", "The search has converged."),
    "stuck": Advice("More budget cannot help.", "The search found no second point to try."),
    "selected": Advice("More budget is not needed.", "The selection ran to its end."),
    "target": Advice("More budget is not needed.", "The search has reached its target."),
    "patience": Advice(
        "More budget is unlikely to help.",
        "The search made no clear gain for as long as its patience allows.",
    ),
}
_VERDICTS = {
    "short": "More budget is likely to help.",
    "improving": "The search is still gaining, so more budget may well help.",
    "slowing": "More budget will help only a little.",
    "flat": "More budget is unlikely to help.",
    "unclear": "Noise hides whether more budget would help.",
}
_FOR_MORE = {"constant_sample", "feasibility_undecided", "no_clear_gain", "worse_than_start"}
_RELATIONS = {">=": " or more", "<=": " or less", "==": ""}
_UNITS = ((1, "a second"), (60, "a minute"), (3600, "an hour"), (86400, "a day"))


def on_budget(overview: Overview) -> Advice:
    result, prospect = overview.result, overview.message.prospect
    if overview.spec["solver"]["name"] == "sample" and result.stop_reason not in _ENDINGS:
        return Advice(
            "This study samples the space, and does not search.",
            "More budget would show more exactly what matters. To optimize, use the solver auto.",
        )
    if result.stop_reason in _ENDINGS and _FOR_MORE & {w.code for w in result.warnings}:
        first = " First remove stop.target or make it harder." * (result.stop_reason == "target")
        return Advice(
            "More budget may help.", f"The search has ended, but a warning stands.{first}"
        )
    if result.guarantee and not result.guarantee.met:
        return Advice(_VERDICTS["short"], "The selection has not met its guarantee.")
    if any(rival.leads for rival in overview.message.rivals):
        return Advice("More budget may help.", "The search has yet to take up a better point.")
    if result.stop_reason in _ENDINGS:
        return _ENDINGS[result.stop_reason]
    if overview.nothing_feasible:
        return Advice(
            "No feasible point has been found.",
            "More budget may find one. Check first that the constraints can all hold.",
        )
    if overview.spec["solver"]["name"] == "select" and not overview.has_front:
        return Advice("The selection is under way.", "It ends by itself once it is sure.")
    if prospect.verdict == "short":
        return Advice(_VERDICTS["short"], "There are under 50 replications for each variable.")
    if prospect.verdict == "early" and result.state == "finished":
        return Advice("More budget may help.", "Too little progress is on record to show a trend.")
    if prospect.verdict == "early":
        return Advice("It is too early to say whether more budget will help.", "")

    gain, whole = read_estimate(prospect.gain), prospect.whole_gain
    name = "the front's hypervolume" if overview.has_front else overview.objectives[0]
    span = "the search that the last edit began" if prospect.since else "the replications"
    lately = f"Since halfway through {span},"
    has_interval = gain.low is not None and not overview.has_front  # a front's is too rough
    amount = estimate_text(gain) if has_interval else number_text(gain.value, 3)
    if prospect.verdict in ("improving", "slowing"):
        of = "its size" if overview.has_front else "the whole gain"
        share = f", which is {_percent(gain.value / whole)} of {of}" if gain.value < whole else ""
        reason = f"{lately} {name} has improved by {amount}{share}."
    elif prospect.verdict == "unclear" and gain.high is None:
        reason = "The search has not improved on its first feasible point."
    elif gain.high is None:
        reason = f"{lately} {name} has not improved."
    else:
        most = gain.high
        room = f" Noise could hide a gain of up to {number_text(most, 2)}." if most > 0 else ""
        reason = f"{lately} {name} has not clearly improved.{room}"
    if result.best and result.best.confirmed and result.best.feasible == "undecided":
        reason += " More would also help to decide the constraints."
    return Advice(_VERDICTS[prospect.verdict], reason)


def on_rivals(overview: Overview) -> str:
    message, exact = overview.message, overview.spec["deterministic"]
    count, compared, others = message.rival_count, message.compared_count, message.point_count - 1
    if not compared:
        return "No other point has a result."
    if not exact and overview.points[0].estimates[overview.objectives[0]].low is None:
        return "No point has two replications yet, so the noise is not known."
    among = counted(others, "other point")
    if compared < others:
        among = f"{compared:,} likeliest of the {among}"
    feasible = " or infeasible" * bool(overview.spec.get("constraints"))
    if not count:
        every = "the other point" if others == 1 else f"each of the {among}"
        seldom = ", or was run too seldom to say" * (not exact)
        sentence = f"{every} is {'clearly ' * (not exact)}worse{feasible}{seldom}."
        return sentence.capitalize() if exact else f"Going by all replications, {sentence}"
    shown = len(overview.rivals)
    if exact:
        within = ", within the tolerance" * bool(overview.spec.get("tolerance"))
        some = f" Here are {shown}." * (shown < count)
        return f"Of the {among}, {count:,} did as well{within}.{some}"
    some = f" Here are the {shown} with most evidence." * (shown < count)
    are = "is" if count == 1 else "are"
    return (
        f"Of the {among}, {count:,} {are} well sampled and not clearly worse than the best.{some}"
    )


def on_leaders(overview: Overview) -> str:
    """Where a rival seems to beat the answer, which a reader will ask about."""
    result, reasons = overview.result, []
    if leaders := sum(rival.leads for rival in overview.message.rivals):
        which = "The first is" if leaders == 1 else f"The first {leaders} are"
        doubt = " That holds only if the constraints do." * bool(
            result.best and result.best.constraints
        )
        return (
            f"{which} clearly better than the best.{doubt * (not overview.spec['deterministic'])}"
        )
    if not any(rival.shortfall and rival.shortfall.value < 0 for rival in overview.rivals):
        return ""
    if result.best and result.best.constraints:
        reasons.append("the search passes over a point that it has not shown to be feasible")
    if not overview.spec["deterministic"]:
        reasons.append("among many points some are lucky")
    if not reasons:
        return ""
    later = " The search may yet move to one." * (result.state != "finished")
    return f"Some look better than the best, because {', and '.join(reasons)}.{later}"


def on_start(overview: Overview) -> str:
    """What can be said where the result has no gain."""
    start, best, goal = overview.start, overview.result.best, overview.spec["objectives"][0]
    if overview.result.gain or not (start and best) or start.point == best.point:
        return ""
    if goal["name"] not in start.estimates:
        return "The start failed, so there is no gain to give." if start.failures else ""
    before, after = start.estimates[goal["name"]], best.estimates[goal["name"]]
    if start.feasible == "no":
        gave = number_text(before.value, ROUGH)
        return f"At the start it was about {gave}, but that broke a constraint."
    rise = Estimate(after.value - before.value, None, None, before.replications)
    return change_text(overview.spec, after, rise, "at the start")


def on_failures(overview: Overview) -> list[str]:
    """A sentence for each region in which the simulator fails, and one for the rest."""
    failing, lines = overview.message.failing, []
    for region in failing.regions:
        where = _region_text(overview, region)
        runs, points = counted(region.replications, "replication"), counted(region.points, "point")
        some = "all" if region.failures == region.replications else f"{region.failures:,} of"
        lines.append(f"Where {where}, {some} {runs} failed, at {points}.")
    if lines:
        some = f"{failing.other_failures:,}" if failing.other_failures else "none"
        apart = ", apart from any that paused the study" * bool(overview.result.refunded)
        lines.append(f"Elsewhere {some} of {failing.other_replications:,} did{apart}.")
    return lines


def _region_text(overview: Overview, region: Region) -> str:
    sides: dict[str, dict[str, str]] = {}
    for limit in region.limits:
        value = value_text(overview.decoder.value(limit.variable, limit.value))
        sides.setdefault(limit.variable, {})[limit.relation] = value
    parts = []
    for name, ends in sides.items():
        (relation, value), *others = ends.items()
        if not others:
            parts.append(f"{name} is {value}{_RELATIONS[relation]}")
        elif ends[">="] == ends["<="]:
            parts.append(f"{name} is {value}")
        else:
            parts.append(f"{name} is from {ends['>=']} to {ends['<=']}")
    return " and ".join(parts)


def rate_text(rate: float) -> str:
    seconds, unit = next(((s, u) for s, u in _UNITS if rate * s >= 1), _UNITS[-1])
    count = rate * seconds
    return f"{number_text(count, 2, scale=1) if count < 9.95 else f'{round(count):,}'} {unit}"


def _percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else percent(share, 2)
