"""The points beside an answer, for a person to read."""

from collections.abc import Mapping, Sequence
from typing import Any

from meshpoll.display.digits import (
    counted,
    estimate_column,
    level_text,
    number_text,
    percent,
    value_column,
)
from meshpoll.display.fits import without_fitted
from meshpoll.display.front_table import FAILURE_RATE
from meshpoll.display.layout import aligned
from meshpoll.records import Recommendation, Result

_MOST_ROWS, _MOST_OUTPUTS = 40, 4


def lists_all(result: Result) -> bool:
    """Whether the alternatives are every point that there was to choose from."""
    best = result.best
    return best is not None and any(first.point == best.point for first in result.alternatives[:1])


def standing(result: Result, entry: Recommendation) -> str:
    if result.best and entry.point == result.best.point:
        return "the answer"
    return "ruled out" if entry.ruled_out else "may be as good" if entry.estimates else "not run"


def replications(entry: Recommendation) -> int:
    """Failed ones included."""
    known = (entry.failure_rate, *entry.estimates.values())
    return next((estimate.replications for estimate in known if estimate), 0)


def shortfall_text(spec: Mapping[str, Any], result: Result) -> str:
    if not (shortfall := result.shortfall) or len(result.alternatives) < 2:
        return ""
    feasible = "feasible " * bool(result.best and result.best.constraints)
    other = "candidate" if shortfall.among == "candidates" else "point of the space"
    by = f" by more than {number_text(shortfall.at_most, 2)} in {spec['objectives'][0]['name']}"
    claim = f"no {feasible}{other} beats the answer{by * bool(shortfall.at_most)}."
    if spec["deterministic"]:
        return f"N{claim[1:]}"
    return f"With {level_text(spec)} confidence, {claim}"


def heading(spec: Mapping[str, Any], result: Result) -> str:
    is_select = spec["solver"]["name"] == "select"
    kind = "The candidates" if is_select else "Every point"
    title = kind if lists_all(result) else "Other points that may be as good"
    if spec["deterministic"]:
        return title
    return f"{title}, with {level_text(spec)} intervals that allow for uneven sampling"


def alternative_lines(spec: Mapping[str, Any], result: Result) -> list[str]:
    if len(result.alternatives) <= lists_all(result):
        return []
    shown = result.alternatives[:_MOST_ROWS]
    columns = [["name", *(entry.name or "" for entry in shown)]] * any(e.name for e in shown)
    for name in (variable["name"] for variable in spec["variables"]):
        columns.append([name, *value_column([entry.point.get(name, "") for entry in shown])])
    for name in without_fitted(spec, shown[0].estimates)[: 1 + _MOST_OUTPUTS]:
        columns.append([name, *_estimates(shown, name)])
    if shown[0].constraints:
        columns.append(["feasible", *(entry.feasible for entry in shown)])
    if not spec["deterministic"]:
        columns.append(["replications", *(f"{replications(entry):,}" for entry in shown)])
    has_failures = any(entry.failure_rate and entry.failure_rate.value for entry in shown)
    if has_failures and not any(column[0] == FAILURE_RATE for column in columns):
        columns.append(
            ["failed", *(percent(e.failure_rate.value, 2) if e.failure_rate else "" for e in shown)]
        )
    if lists_all(result):
        columns.append(["standing", *(standing(result, entry) for entry in shown)])
    rest = len(result.alternatives) - len(shown)
    more = [f"  and {counted(rest, 'other')}, which --json lists"] * bool(rest)
    return [heading(spec, result), *aligned(zip(*columns, strict=True)), *more]


def _estimates(entries: Sequence[Recommendation], name: str) -> list[str]:
    texts = iter(estimate_column([e.estimates[name] for e in entries if name in e.estimates]))
    return [next(texts) if name in entry.estimates else "" for entry in entries]
