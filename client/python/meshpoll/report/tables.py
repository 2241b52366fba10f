"""Points as tables."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from meshpoll.display.change import shortfall_cell
from meshpoll.display.digits import ROUGH, USUAL, estimate_column, exact_text, value_column
from meshpoll.display.fits import without_fitted
from meshpoll.records import Estimate, Point
from meshpoll.report.overview import Entry, key_of

_MOST_OUTPUTS = 20
_ABSENT = "–"


class Cell(NamedTuple):
    text: str
    exact: str = ""  # where the text is rounded
    interval: str = ""


class Column(NamedTuple):
    name: str
    kind: str  # "setting", "response" or "note"
    numeric: bool
    cells: list[Cell]


class Table(NamedTuple):
    columns: list[Column]
    keys: list[str]  # of the rows
    points: list[Point]


def moment_text(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"


def points_table(spec: Mapping[str, Any], entries: Sequence[Entry], counts: bool = True) -> Table:
    """The objectives come first, where a narrow screen shows them."""
    goals = len(spec["objectives"])
    names = without_fitted(spec, dict.fromkeys(n for entry in entries for n in entry.estimates))
    digits = USUAL if spec["deterministic"] else ROUGH
    responses = [
        _estimates(name, [entry.estimates.get(name) for entry in entries], digits)
        for name in names[: goals + _MOST_OUTPUTS]
    ]
    columns = [*_notes("name", [entry.name for entry in entries]), *responses[:goals]]
    columns += _notes("standing", [entry.standing for entry in entries])
    if any(entry.shortfall for entry in entries):
        columns.append(_shortfalls([entry.shortfall for entry in entries]))
    columns += [_settings(variable, entries) for variable in spec["variables"]]
    columns += responses[goals:]
    verdicts = [entry.feasible if entry.estimates else _ABSENT for entry in entries]
    columns += _notes("feasible", verdicts) if {*verdicts} - {"yes", _ABSENT} else []
    if counts and not spec["deterministic"]:
        columns.append(_counts("replications", [entry.replications for entry in entries]))
    if any(entry.failures for entry in entries):
        columns.append(_counts("failed", [entry.failures for entry in entries]))
    return Table(columns, [key_of(entry.point) for entry in entries], [e.point for e in entries])


def _settings(variable: Mapping[str, Any], entries: Sequence[Entry]) -> Column:
    values = [entry.point.get(variable["name"]) for entry in entries]
    cells = [
        Cell(_ABSENT) if value is None else Cell(text, exact_text(value))
        for value, text in zip(values, value_column(values), strict=True)
    ]
    numeric = not any(isinstance(value, str | bool | list) for value in values)
    return Column(variable["name"], "setting", numeric, cells)


def _estimates(name: str, estimates: Sequence[Estimate | None], digits: int) -> Column:
    texts, cells = iter(estimate_column([*filter(None, estimates)], digits)), []
    for estimate in estimates:
        value, _, interval = next(texts).partition(" ") if estimate else (_ABSENT, "", "")
        cells.append(Cell(value, exact_text(estimate.value) if estimate else "", interval))
    return Column(name, "response", True, cells)


def _shortfalls(shortfalls: Sequence[Estimate | None]) -> Column:
    cells = []
    for shortfall in shortfalls:
        text, interval = shortfall_cell(shortfall) if shortfall else (_ABSENT, "")
        cells.append(Cell(text, exact_text(shortfall.value) if shortfall else "", interval))
    return Column("against the answer", "response", True, cells)


def _notes(name: str, texts: Sequence[str]) -> list[Column]:
    return [Column(name, "note", False, [*map(Cell, texts)])] if any(texts) else []


def _counts(name: str, counts: Sequence[int]) -> Column:
    return Column(name, "note", True, [Cell(f"{count:,}", str(count)) for count in counts])
