"""A study's what-ifs in words and as a table, the latest first."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from meshpoll.display.change import as_shortfall, difference_text
from meshpoll.display.digits import estimate_text
from meshpoll.display.wording import VERDICTS
from meshpoll.records import Point, Recommendation, Result
from meshpoll.report.overview import Entry, entry_of

_MOST_TOLD, _MOST_ROWS = 10, 200


class WhatIf(NamedTuple):
    name: str
    changes: Point  # the settings that are not the answer's
    outcome: str
    warnings: list[str]


def in_words(spec: Mapping[str, Any], result: Result) -> list[WhatIf]:
    return [
        WhatIf(
            own.name or "",
            {k: v for k, v in own.point.items() if v != (own.baseline or {}).get(k)} or own.point,
            _outcome(spec, result, own),
            [warning.message for warning in own.warnings or ()],
        )
        for own in result.evaluations[::-1][:_MOST_TOLD]
    ]


def as_entries(spec: Mapping[str, Any], result: Result) -> list[Entry]:
    return [
        entry_of(own)._replace(
            shortfall=own.difference and as_shortfall(spec, own.difference),
            standing=_standing(result, own),
        )
        for own in result.evaluations[::-1][:_MOST_ROWS]
    ]


def _standing(result: Result, evaluation: Recommendation) -> str:
    if not evaluation.estimates:
        return "no result" if evaluation.warnings else "waiting"
    is_current = result.best and result.best.point == evaluation.baseline
    return "against an earlier answer" * bool(evaluation.difference and not is_current)


def _outcome(spec: Mapping[str, Any], result: Result, evaluation: Recommendation) -> str:
    if not evaluation.estimates:
        return "It gave no result." if evaluation.warnings else "Its replications are not all in."
    names = [goal["name"] for goal in spec["objectives"] if goal["name"] in evaluation.estimates]
    values = ", and ".join(f"{n} is {estimate_text(evaluation.estimates[n])}" for n in names)
    doubts = (
        f" The constraint {text} {VERDICTS[verdict]}."
        for text, verdict in evaluation.constraints.items()
        if verdict != "yes"
    )
    return (difference_text(spec, result, evaluation) or f"There, {values}.") + "".join(doubts)
