"""The responses against each variable, near the answer."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from meshpoll.connection.decoding import read_estimate
from meshpoll.display.digits import told_apart, value_text
from meshpoll.display.entries import entry_variables, value_at
from meshpoll.display.fits import without_fitted
from meshpoll.records import Estimate, Point
from meshpoll.report.overview import Entry, Overview
from meshpoll.report.plots.style import (
    ANSWER,
    BLUE,
    RED,
    Plot,
    Trace,
    band,
    bars,
    label,
    literal,
    plot,
    scatter,
    span,
    titled,
)
from meshpoll_proto.v1.overview_pb2 import Slice

_GAP = 0.06  # between a plot's rows, as a share of its height
_FAR = 1000  # times a range's width, from 0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def slice_plots(overview: Overview) -> Iterator[Plot]:
    variables = {e["name"]: e for own in overview.spec["variables"] for e in entry_variables(own)}
    numeric = [s for s in overview.message.slices if not s.points]
    for piece in overview.message.slices:
        yield _slice(overview, piece, variables.get(piece.variable, {}), numeric)


def _slice(
    overview: Overview, piece: Slice, variable: Mapping[str, Any], numeric: Sequence[Slice]
) -> Plot:
    """A row for each response. Those of numbers share their scales, so that slopes compare.

    A part of an order or a subset, like `position(order, 'a')`, is a choice with no `variable`.
    """
    names = without_fitted(overview.spec, [curve.name for curve in piece.curves])
    curves = [(at, curve) for at, curve in enumerate(piece.curves) if curve.name in names]
    is_choice, rows = bool(piece.points), len(curves)
    values = [overview.decoder.value(piece.variable, value) for value in piece.values]
    here = value_at(overview.center, piece.variable)
    data: list[Trace] = []
    layout: dict[str, Any] = {"shapes": []}
    for row, (place, curve) in enumerate(curves):
        suffix = str(row + 1) * bool(row)
        estimates = [overview.decoder.estimate(curve.name, e) for e in curve.estimates]
        pairs = zip(values, estimates, strict=True)
        labels = [label({piece.variable: value, curve.name: e}) for value, e in pairs]
        traces = (
            _of_choice(curve.name, overview.entries(piece.points), overview.center)
            if is_choice
            else _of_number(values, estimates, labels, here)
        )
        data += [trace | {"yaxis": f"y{suffix}"} for trace in traces]
        top = 1 - row * (1 + _GAP) / rows
        axis = titled(curve.name, 22, domain=[max(top - (1 + _GAP) / rows + _GAP, 0), top])
        sharing = [piece] if is_choice else numeric
        shown = span(read_estimate(e) for own in sharing for e in own.curves[place].estimates)
        layout[f"yaxis{suffix}"] = axis | {"range": shown}
        layout["shapes"] += [_limit(at, f"y{suffix}") for at in _limits(overview, curve.name)]
    across = titled(piece.variable, anchor=f"y{rows}" if rows > 1 else "y")
    if is_choice:
        ticks = [literal(value_text(value), 16) for value in values]
        across |= {"tickvals": [*range(len(values))], "ticktext": ticks}
        across |= {"range": [-0.5, len(values) - 0.5]}
    elif variable.get("log") or abs(values[0]) > _FAR * (values[-1] - values[0]):
        marks = sorted({values[len(values) * n // 6] for n in (1, 3, 5)})  # plotly's would overlap
        across |= {"tickvals": marks, "ticktext": told_apart(marks)}
        across |= {"type": "log"} if variable.get("log") else {}
    title = f"{piece.variable}: the best point with each value" if is_choice else piece.variable
    return plot(f"against {piece.variable}", title, data, 110 + 130 * rows, xaxis=across, **layout)


def _of_number(
    values: list[Any], estimates: list[Estimate], labels: list[str], here: object
) -> list[Trace]:
    y, mode = [e.value for e in estimates], "lines" if len(values) > 12 else "lines+markers"
    traces = [*band(values, estimates), scatter(values, y, labels, mode=mode, line={"color": BLUE})]
    at = values.index(here) if here in values else None
    if at is not None:
        traces.append(scatter([here], [y[at]], [labels[at]], mode="markers", marker=ANSWER))
    return traces


def _of_choice(name: str, entries: Sequence[Entry], answer: Point) -> list[Trace]:
    traces = []
    for at, entry in enumerate(entries):
        estimate, marker = entry.estimates[name], {"color": BLUE, "size": 8, "symbol": "circle"}
        facts = {name: estimate, "replications": entry.replications, "feasible": entry.feasible}
        if entry.point == answer:
            marker = ANSWER
        elif entry.feasible == "undecided":
            marker["symbol"] = "circle-open"
        trace = scatter([at], [estimate.value], [label(facts | entry.point)], mode="markers")
        traces.append(trace | {"marker": marker, "error_y": bars([estimate], str(marker["color"]))})
    return traces


def _limits(overview: Overview, response: str) -> Iterator[float]:
    """The numbers that the response is plainly compared with, as in `fill_rate >= 0.95`."""
    either = (
        f"(?:({_NUMBER})[<>]=?)?`?{re.escape(response.replace(' ', ''))}`?(?:[<>]=?({_NUMBER}))?"
    )
    for text in overview.spec.get("constraints", ()):
        if match := re.fullmatch(either, text.replace(" ", "")):
            yield from map(float, filter(None, match.groups()))


def _limit(level: float, axis: str) -> dict[str, Any]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    line = {"color": RED, "dash": "dash", "width": 1}
    return across | {"yref": axis, "y0": level, "y1": level, "line": line}
