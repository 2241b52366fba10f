"""Results in words, for a person to read."""

import math
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from meshpoll.display.alternatives import alternative_lines, shortfall_text
from meshpoll.display.change import gain_text
from meshpoll.display.digits import counted, estimate_text, level_text, number_text, value_text
from meshpoll.display.fits import all_targets
from meshpoll.display.front_table import FAILURE_RATE, failure_text, front_lines, none_is_feasible
from meshpoll.display.layout import WIDTH, aligned, wrapped
from meshpoll.records import (
    Guarantee,
    Point,
    Progress,
    Recommendation,
    Result,
    ResultWarning,
)

_MOST_FITTED = 30  # responses of fits, that a terminal shows
_REASONS = {
    ("finished", "budget"): "finished, with its budget spent",
    ("finished", "time"): "finished, with its time spent",
    ("finished", "requested"): "finished on request",
    ("finished", "converged"): "finished: it has converged",
    ("finished", "selected"): "finished: the selection is made",
    ("finished", "target"): "finished: the target is reached",
    ("finished", "patience"): "finished: the search had stopped gaining",
    ("finished", "exhausted"): "finished: the space is exhausted, every point was tried",
    ("finished", "stuck"): "finished: it found no second point to try",
    ("paused", "requested"): "paused on request",
    ("paused", "failures"): "paused by failures",
    ("paused", "error"): "paused by an error",
}

_HEADINGS = {
    "yes": "Best point{}",
    "undecided": "Best point{}, not shown to be feasible",
    "no": "No feasible point{}. The nearest to feasible is",
}
VERDICTS = {"yes": "holds", "no": "is broken", "undecided": "is undecided"}


def describe(
    spec: Mapping[str, Any],
    result: Result,
    progress: Progress,
    stopped: bool = False,
    said: Collection[str] = (),
    also: Sequence[str] = (),
) -> str:
    """The warnings come last, where a terminal leaves them in sight. One `said` is only named."""
    warnings = all_warnings(result, progress)
    parts = [warning_text(warning) for warning in warnings if warning.code not in said]
    if earlier := [warning.code for warning in warnings if warning.code in said]:
        parts.append(f"The warnings from the start still stand: {', '.join(earlier)}.")
    return "\n\n".join([_described(spec, result, progress, stopped), *also, *parts])


def all_warnings(result: Result, progress: Progress) -> list[ResultWarning]:
    """A finished result may repeat one about its spec, with the figures that it ended with."""
    codes = {warning.code for warning in result.warnings}
    return [*result.warnings, *(w for w in progress.spec_warnings if w.code not in codes)]


def warning_text(warning: ResultWarning, indent: str = "") -> str:
    return wrapped(f"Warning ({warning.code}): {warning.message}", indent)


def _described(spec: Mapping[str, Any], result: Result, progress: Progress, stopped: bool) -> str:
    lines = [
        f"Study {spec['name']!r} is {state_text(result, progress, stopped)}.",
        spending(spec, result, progress),
        *notices(result, progress),
    ]
    if result.front:
        return "\n".join([*lines, "", *front_lines(spec, result)])
    if (best := result.best) is None:
        return "\n".join([*lines, "", no_answer(spec, result)])

    if result.switches and spec["solver"].get("selection"):
        lines.insert(2, f"{result.switches:,} switches back to a point, for more samples.")
    lines += ["", best_heading(result, best)]
    lines += aligned(_point_rows(best.point))
    lines += ["", estimates_heading(spec, best)]
    lines += _estimate_lines(spec, result, best)
    if best.constraints:
        verdicts = {text: VERDICTS[verdict] for text, verdict in best.constraints.items()}
        lines += ["", "Constraints on responses", *aligned(verdicts.items())]
    if table := alternative_lines(spec, result):
        lines += ["", *table]
    return "\n\n".join(["\n".join(lines), *map(wrapped, conclusions(spec, result))])


def _point_rows(point: Point) -> Iterator[tuple[str, str]]:
    """A long list goes on over further lines."""
    room = max(WIDTH - 4 - max(map(len, point), default=0), 40)
    for name, value in point.items():
        lines = [value_text(value)]
        if isinstance(value, list):
            lines = textwrap.wrap(
                lines[0],
                room,
                subsequent_indent=" ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        yield from zip_longest([name], lines, fillvalue="")


def _estimate_lines(spec: Mapping[str, Any], result: Result, best: Recommendation) -> list[str]:
    wanted = {name: f"wanted {value_text(value)}" for name, value in all_targets(spec).items()}
    hidden = {*[name for name in best.estimates if name in wanted][_MOST_FITTED:]}
    rows = [
        (name, estimate_text(estimate), wanted.get(name, ""))
        for name, estimate in best.estimates.items()
        if name not in hidden
    ]
    rows += [(*row, "") for row in failure_row(result, best)]
    return aligned(rows) + [f"  and {len(hidden):,} more, which --json lists"] * bool(hidden)


def failure_row(result: Result, best: Recommendation) -> list[tuple[str, str]]:
    """Where nothing in the study has failed, there is no need for it."""
    is_wanted = result.failures and best.failure_rate and FAILURE_RATE not in best.estimates
    return [("failure rate", failure_text(best))] if is_wanted else []


def state_text(result: Result, progress: Progress, stopped: bool) -> str:
    """`stopped` means that no process holds the study's store."""
    if result.state != "running":
        return _REASONS.get((result.state, result.stop_reason), result.state)
    if stopped:
        return (
            "stopped before its end" if progress.seconds or result.replications else "not started"
        )
    stage = f", at stage {progress.stage}" * bool(progress.stage)
    left = progress.seconds_left
    return f"running{stage}{'' if left is None else f', about {duration(left)} left'}"


def spending(spec: Mapping[str, Any], result: Result, progress: Progress) -> str:
    limit = spec["budget"].get("replications")
    spent = counted(result.replications, "replication")
    if limit and result.replications <= limit:  # a budget may be lowered afterwards
        spent = f"{result.replications:,} of {counted(limit, 'replication')}"
    refunded = f" ({result.refunded:,} of them refunded)" if result.refunded else ""
    if result.retracted:
        refunded = f", {result.retracted:,} retracted, {result.refunded:,} refunded"
    apart = {"imported": result.imported, "for what-ifs": result.evaluated}
    besides = " and ".join(f"{count:,} {kind}" for kind, count in apart.items() if count)
    failed = f"{result.failures:,} failed{refunded}"
    return f"{spent} in {duration(progress.seconds)}, {failed}." + f" Besides, {besides}." * bool(
        besides
    )


def spent_share(spec: Mapping[str, Any], result: Result, progress: Progress) -> float:
    """Of whichever budget runs out first."""
    budget: dict[str, float] = spec["budget"]
    return max(
        result.replications / budget.get("replications", math.inf),
        progress.seconds / budget.get("seconds", math.inf),
    )


def notices(result: Result, progress: Progress) -> list[str]:
    lines = [*filter(None, [result.message, progress.warning, progress.idle_warning])]
    if progress.first_failure and progress.first_failure not in result.message:
        lines.append(f"The first failure: {progress.first_failure}")
    return lines


def no_answer(spec: Mapping[str, Any], result: Result) -> str:
    if result.stop_reason == "error" and result.replications + result.imported > result.failures:
        return "There is no answer to show."
    if any(warning.code == "no_answer" for warning in result.warnings):
        return "There is no answer."
    if len(spec["objectives"]) > 1:
        return "No front yet: the first points are not all in."
    but = ", except retracted ones" * bool(result.retracted)
    return f"No best point yet: no replication has succeeded{but}."


def best_heading(result: Result, best: Recommendation) -> str:
    heading = _HEADINGS[best.feasible].format("" if result.state == "finished" else " so far")
    if best.feasible == "no" and result.state != "finished":  # others may well be feasible
        heading = "The search's present point, which breaks a constraint"
    return f"{heading}: {best.name}" if best.name else heading


def estimates_heading(spec: Mapping[str, Any], best: Recommendation) -> str:
    count = max(estimate.replications for estimate in best.estimates.values())
    if best.confirmed:
        return f"Estimates and {level_text(spec)} intervals, from {count:,} fresh replications"
    if spec["deterministic"]:
        return "Responses"
    return (
        f"Estimates from {counted(count, 'replication')} of the search: "
        "not confirmed, likely flattering"
    )


def conclusions(spec: Mapping[str, Any], result: Result) -> list[str]:
    """The guarantee, the shortfall, the gain and a target not reached, where there are such."""
    lines = [_guarantee(result.guarantee, result)] if result.guarantee else []
    lines += filter(None, [shortfall_text(spec, result)])
    lines += filter(None, [gain_text(spec, result)])
    target = spec.get("stop", {}).get("target")
    if target is not None and result.state == "finished" and result.stop_reason != "target":
        shown = value_text(target)
        lines.append(
            f"The search ended before it showed a feasible point to reach the target, {shown}."
        )
    return lines


def best_so_far(result: Result) -> str:
    codes = ", ".join(warning.code for warning in result.warnings)
    return _best_so_far(result) + f"; warning: {codes}" * bool(codes)


def _best_so_far(result: Result) -> str:
    if result.front:
        yet = " yet" * (result.state != "finished")
        size = len(result.front)
        return f"no feasible point{yet}" if none_is_feasible(result) else f"a front of {size}"
    if result.best is None:
        return "no best yet"
    name, estimate = next(iter(result.best.estimates.items()))
    doubt = {"yes": "", "no": " (infeasible)", "undecided": " (may be infeasible)"}
    rough = "" if result.state == "finished" or estimate.exact else "about "
    return f"best {name} {rough}{number_text(estimate.value)}{doubt[result.best.feasible]}"


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{number_text(float(seconds), 2 if seconds < 9.95 else 1, scale=1)} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24:,} days {hours % 24} h"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s"


def _guarantee(guarantee: Guarantee, result: Result) -> str:
    best = result.best
    if not guarantee.met and any(w.code == "worse_than_start" for w in result.warnings):
        return "Guarantee NOT met: the confirming replications speak against the answer."
    if not guarantee.met and best and best.feasible != "yes":
        return "Guarantee NOT met: the answer is not shown to be feasible."
    kind = "feasible candidate" if best and best.constraints else "candidate"
    lead = f", if that leads all others by {number_text(guarantee.indifference, 3)}"
    promise = f"selects the best {kind} with probability {number_text(guarantee.probability)}"
    promise += lead * bool(guarantee.indifference)
    if guarantee.met:
        return f"Guarantee met: {guarantee.procedure} {promise}."
    return f"Guarantee NOT met. Run to its end, {guarantee.procedure} {promise}."
