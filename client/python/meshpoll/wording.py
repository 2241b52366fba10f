"""Results in words, for a person to read."""

from collections.abc import Mapping
from typing import Any

from meshpoll.figures import counted, estimate_text, value_text
from meshpoll.front_table import front_lines
from meshpoll.records import Estimate, Guarantee, Progress, Result

_REASONS = {
    ("finished", "budget"): "finished, with its budget spent",
    ("finished", "time"): "finished, with its time spent",
    ("finished", "requested"): "finished on request",
    ("finished", "converged"): "finished: it has converged",
    ("finished", "selected"): "finished: the selection is made",
    ("finished", "exhausted"): "finished: the space is exhausted, every point was tried",
    ("paused", "requested"): "paused on request",
    ("paused", "failures"): "paused by failures",
    ("paused", "error"): "paused by an error",
}

_HEADINGS = {
    "yes": "Best point{}",
    "undecided": "Best point{}, not shown to be feasible",
    "no": "No feasible point{}. The nearest to feasible is",
}
_VERDICTS = {"yes": "holds", "no": "is broken", "undecided": "is undecided"}


def describe(
    spec: Mapping[str, Any], result: Result, progress: Progress, stopped: bool = False
) -> str:
    state = _REASONS.get((result.state, result.stop_reason), result.state)
    if result.state == "running" and stopped:
        state = "stopped before its end"
    elif result.state == "running":
        state += f", at stage {progress.stage}"
        if progress.seconds_left is not None:
            state += f", about {duration(progress.seconds_left)} left"
    limit = spec["budget"].get("replications")
    spent = counted(result.replications, "replication")
    if limit and result.replications <= limit:  # a budget may be lowered afterwards
        spent = f"{result.replications:,} of {counted(limit, 'replication')}"
    refunded = f" ({result.refunded:,} of them refunded)" if result.refunded else ""
    if result.retracted:
        refunded = f", {result.retracted:,} retracted, {result.refunded:,} refunded"
    imported = f" Besides, {result.imported:,} imported." * bool(result.imported)
    lines = [
        f"Study {spec['name']!r} is {state}.",
        f"{spent} in {duration(progress.seconds)}, {result.failures:,} failed{refunded}.{imported}",
    ]
    lines += filter(None, [result.message, progress.warning])
    if progress.first_failure and progress.first_failure not in result.message:
        lines.append(f"The first failure: {progress.first_failure}")
    if result.front:
        return "\n".join([*lines, "", *front_lines(spec, result)])
    if len(spec["objectives"]) > 1:
        return "\n".join([*lines, "", "No front yet: the first points are not all in."])
    if (best := result.best) is None:
        return "\n".join([*lines, "", "No best point yet: no replication has succeeded."])

    if result.switches:
        lines.insert(2, f"{result.switches:,} switches back to a point, for more samples.")
    so_far = "" if result.state == "finished" else " so far"
    lines += ["", _HEADINGS[best.feasible].format(so_far)]
    lines += _table({name: value_text(value) for name, value in best.point.items()})
    count = next(iter(best.estimates.values())).replications
    if best.confirmed:
        heading = f"Estimates and 95% intervals, from {count:,} fresh replications"
    elif spec["deterministic"]:
        heading = "Responses"
    else:
        heading = (
            f"Estimates from {counted(count, 'replication')} of the search: "
            "not confirmed, likely flattering"
        )
    lines += ["", heading, *_table({name: estimate_text(e) for name, e in best.estimates.items()})]
    if best.constraints:
        verdicts = {text: _VERDICTS[verdict] for text, verdict in best.constraints.items()}
        lines += ["", "Constraints on responses", *_table(verdicts)]
    if result.guarantee:
        lines += ["", _guarantee(result.guarantee)]
    if result.gain:
        start = "the first candidate" if spec["solver"]["name"] == "select" else "the start"
        name = spec["objectives"][0]["name"]
        lines += ["", _gain(name, result.gain, start, best.point == result.start)]
    return "\n".join(lines)


def best_so_far(result: Result) -> str:
    if result.front:
        feasible = any(entry.feasible != "no" for entry in result.front)
        return f"a front of {len(result.front)}" if feasible else "no feasible point yet"
    if result.best is None:
        return "no best yet"
    name, estimate = next(iter(result.best.estimates.items()))
    doubt = {"yes": "", "no": " (infeasible)", "undecided": " (may be infeasible)"}
    rough = "" if result.state == "finished" else "about "
    return f"best {name} {rough}{estimate.value:.5g}{doubt[result.best.feasible]}"


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.1f} s" if seconds < 9.95 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s"


def _guarantee(guarantee: Guarantee) -> str:
    lead = f", if that leads all others by {guarantee.indifference:.3g}" * bool(
        guarantee.indifference
    )
    promise = f"selects the best candidate with probability {guarantee.probability:.6g}{lead}"
    if guarantee.met:
        return f"Guarantee met: {guarantee.procedure} {promise}."
    return f"Guarantee NOT met. Run to its end, {guarantee.procedure} {promise}."


def _gain(name: str, gain: Estimate, start: str, at_start: bool) -> str:
    if at_start:
        return f"The search found nothing better than {start}."
    if gain.high is not None and gain.high < 0:
        return f"Keep {start}, which is better: the gain in {name} is {estimate_text(gain)}."
    if gain.low is not None and gain.low <= 0:
        return f"Not clearly better than {start}: the gain in {name} is {estimate_text(gain)}."
    return f"Better than {start} by {estimate_text(gain)} in {name}."


def _table(rows: Mapping[str, str]) -> list[str]:
    width = max(map(len, rows))
    return [f"  {name:<{width}}  {text}" for name, text in rows.items()]
