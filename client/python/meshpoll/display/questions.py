"""The answers to a person's questions, in words: which variables matter, and what-ifs."""

from collections.abc import Iterator, Mapping
from typing import Any

from meshpoll.display.change import difference_text
from meshpoll.display.digits import (
    LIST_WIDTH,
    USUAL,
    counted,
    estimate_text,
    level_text,
    value_text,
)
from meshpoll.display.fits import without_fitted
from meshpoll.display.layout import aligned, wrapped
from meshpoll.display.wording import VERDICTS, warning_text
from meshpoll.records import Point, Recommendation, Result

_MOST_SHARES, _MOST_WHAT_IFS = 10, 10


def paragraphs(spec: Mapping[str, Any], result: Result) -> list[str]:
    """What matters, and the latest what-ifs."""
    shown = [what_if_text(spec, result, own) for own in result.evaluations[-_MOST_WHAT_IFS:]]
    earlier = len(result.evaluations) - len(shown)
    more = f"--json also lists {counted(earlier, 'earlier what-if')}." * bool(earlier)
    return [*filter(None, [_importance_text(spec, result), *shown, more])]


def what_if_text(spec: Mapping[str, Any], result: Result, what_if: Recommendation) -> str:
    return "\n".join(_lines(spec, result, what_if))


def unused_text(spec: Mapping[str, Any], given: Point, what_if: Recommendation) -> str:
    """About the settings that were given, but are inactive at the point. Empty if none is."""
    return " ".join(
        f"{own['name']} has no effect there, since it is used only when {own['when']}."
        for own in spec["variables"]
        if own["name"] in given and own["name"] not in what_if.point
    )


def _importance_text(spec: Mapping[str, Any], result: Result) -> str:
    shares = sorted((result.importance or {}).items(), key=lambda pair: -pair[1])
    if len(shares) < 2:
        return ""
    rows = [(name, f"{round(100 * share):3}%") for name, share in shares[:_MOST_SHARES]]
    more = [f"  and {rest:,} more, which --json lists"] if (rest := len(shares) - len(rows)) else []
    name = spec["objectives"][0]["name"]
    heading = f"Each variable's share of the variation in {name}, by a model of the results"
    return "\n".join([heading, *aligned(rows), *more])


def _lines(spec: Mapping[str, Any], result: Result, what_if: Recommendation) -> Iterator[str]:
    settings = ", ".join(
        f"{name} = {value_text(value, USUAL, LIST_WIDTH)}" for name, value in what_if.point.items()
    )
    yield wrapped(f"What if {settings}{f' ({what_if.name})' * bool(what_if.name)}")
    if estimates := what_if.estimates:
        count = max(estimate.replications for estimate in estimates.values())
        if not spec["deterministic"]:
            intervals = f" and {level_text(spec)} intervals" * what_if.confirmed
            yield f"  Estimates{intervals}, from {counted(count, 'fresh replication')}"
        names = without_fitted(spec, estimates)
        yield from aligned([(name, estimate_text(estimates[name])) for name in names], "    ")
        yield from (f"  {text} {VERDICTS[own]}" for text, own in what_if.constraints.items())
    elif not what_if.warnings:
        yield "  No results yet."
    if difference := difference_text(spec, result, what_if):
        yield wrapped(difference, "  ")
    for warning in what_if.warnings or ():
        yield warning_text(warning, "  ")
