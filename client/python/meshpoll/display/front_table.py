"""A front as a table, for a person to read."""

from collections.abc import Mapping, Sequence
from typing import Any

from meshpoll.display.digits import (
    WHOLE,
    counted,
    estimate_column,
    level_text,
    number_text,
    percent,
    value_column,
)
from meshpoll.display.layout import aligned
from meshpoll.records import Measures, Recommendation, Result

FAILURE_RATE = "failure_rate()"  # among the estimates, where a constraint names it


def none_is_feasible(result: Result) -> bool:
    """It has a best point or a front, and all of that breaks a constraint."""
    answers = [result.best] if result.best else result.front
    return bool(answers) and all(answer.feasible == "no" for answer in answers)


def front_lines(spec: Mapping[str, Any], result: Result) -> list[str]:
    lines = [front_heading(spec, result), *aligned(zip(*_columns(spec, result.front), strict=True))]
    lines += missed_reservations(spec, result.front)
    return [*lines, "", measures_text(result.measures)] if result.measures else lines


def front_heading(spec: Mapping[str, Any], result: Result) -> str:
    front, so_far = result.front, "" if result.state == "finished" else " so far"
    heading = f"The front{so_far}: {counted(len(front), 'point')}"
    if none_is_feasible(result):
        heading = f"No feasible point{so_far}. The nearest to feasible"
    if confirmed := [entry for entry in front if entry.confirmed]:
        fewest = min(max(e.replications for e in entry.estimates.values()) for entry in confirmed)
        heading += f", with {level_text(spec)} intervals from at least {fewest:,} fresh"
        heading += " replications each"
    elif not spec["deterministic"]:
        heading += ", estimated from the search's own replications: not confirmed"
    return heading


def _columns(spec: Mapping[str, Any], front: Sequence[Recommendation]) -> list[list[str]]:
    """The objectives, the variables, and the verdict where there are constraints on responses."""
    columns = [
        [goal["name"], *estimate_column([entry.estimates[goal["name"]] for entry in front])]
        for goal in spec["objectives"]
    ]
    for name in (variable["name"] for variable in spec["variables"]):
        columns.append([name, *value_column([entry.point.get(name, "") for entry in front])])
    if any(entry.name for entry in front):
        columns.insert(0, ["name", *(entry.name or "" for entry in front)])
    if any(rate.value for entry in front if (rate := entry.failure_rate)):
        columns.append(["failure rate", *map(failure_text, front)])
    if front[0].constraints:
        columns.append(["feasible", *(entry.feasible for entry in front)])
    return columns


def failure_text(entry: Recommendation) -> str:
    if (rate := entry.failure_rate) is None:
        return ""
    if rate.low is None or rate.high is None:
        return percent(rate.value, 2)
    return f"{percent(rate.value, 2)} ({percent(rate.low, 2)} to {percent(rate.high, 2)})"


def missed_reservations(spec: Mapping[str, Any], front: Sequence[Recommendation]) -> list[str]:
    lines = []
    for goal in spec["objectives"]:
        sign, level = -1 if goal["goal"] == "maximize" else 1, goal.get("reservation")
        values = (sign * entry.estimates[goal["name"]].value for entry in front)
        if level is not None and min(values) > sign * level:
            shown = number_text(level, WHOLE)
            lines.append(f"No point meets the reservation level of {goal['name']}, {shown}.")
    return lines


def measures_text(measures: Measures) -> str:
    return (
        f"Hypervolume {number_text(measures.hypervolume, 4, scale=1)}, "
        f"hyperarea difference {number_text(measures.hyperarea_difference, 4, scale=1)}, "
        f"spread {number_text(measures.spread, 3, scale=1)}, "
        f"{counted(measures.distinct_choices, 'distinct choice')}, "
        f"cluster {number_text(measures.cluster, 2, scale=1)}."
    )
