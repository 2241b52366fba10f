"""A front as a table, for a person to read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from meshpoll.figures import counted, estimate_text, value_text
from meshpoll.records import Estimate, Measures, Recommendation, Result

_DIGITS = 6


def front_lines(spec: Mapping[str, Any], result: Result) -> list[str]:
    front, so_far = result.front, "" if result.state == "finished" else " so far"
    heading = f"The front{so_far}: {counted(len(front), 'point')}"
    if all(entry.feasible == "no" for entry in front):
        heading = f"No feasible point{so_far}. The nearest to feasible"
    if confirmed := [entry for entry in front if entry.confirmed]:
        fewest = min(next(iter(entry.estimates.values())).replications for entry in confirmed)
        heading += f", with 95% intervals from at least {fewest:,} fresh replications each"
    elif not spec["deterministic"]:
        heading += ", estimated from the search's own replications: not confirmed"
    lines = [heading, *_aligned(_columns(spec, front))]
    lines += _missed_reservations(spec, front)
    return [*lines, "", _measures(result.measures)] if result.measures else lines


def _columns(spec: Mapping[str, Any], front: Sequence[Recommendation]) -> list[list[str]]:
    """The objectives, the variables, and the verdict where there are constraints on responses."""
    columns = [
        [goal["name"], *_estimates([entry.estimates[goal["name"]] for entry in front])]
        for goal in spec["objectives"]
    ]
    for name in (variable["name"] for variable in spec["variables"]):
        columns.append([name, *_values([entry.point.get(name, "") for entry in front])])
    if front[0].constraints:
        columns.append(["feasible", *(entry.feasible for entry in front)])
    return columns


def _aligned(columns: Sequence[Sequence[str]]) -> list[str]:
    padded = ([cell.ljust(max(map(len, column))) for cell in column] for column in columns)
    return ["  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def _estimates(column: Sequence[Estimate]) -> list[str]:
    pairs = zip(column, _values([estimate.value for estimate in column]), strict=True)
    return [text if estimate.low is None else estimate_text(estimate) for estimate, text in pairs]


def _values(column: Sequence[object]) -> list[str]:
    """With more digits where the leading ones are the same throughout."""
    reals, digits = [value for value in column if isinstance(value, float)], _DIGITS
    if reals and (width := max(reals) - min(reals)):
        digits = min(max(digits, 4 + int(math.log10(max(map(abs, reals)) / width))), 15)
    return [f"{v:.{digits}g}" if isinstance(v, float) else value_text(v) for v in column]


def _missed_reservations(spec: Mapping[str, Any], front: Sequence[Recommendation]) -> list[str]:
    lines = []
    for goal in spec["objectives"]:
        sign, level = -1 if goal["goal"] == "maximize" else 1, goal.get("reservation")
        values = (sign * entry.estimates[goal["name"]].value for entry in front)
        if level is not None and min(values) > sign * level:
            lines.append(f"No point meets the reservation level of {goal['name']}, {level:g}.")
    return lines


def _measures(measures: Measures) -> str:
    return (
        f"Hypervolume {measures.hypervolume:.3f}, hyperarea difference "
        f"{measures.hyperarea_difference:.3f}, spread {measures.spread:.2f}, "
        f"{counted(measures.distinct_choices, 'distinct choice')}, cluster {measures.cluster:.1f}."
    )
