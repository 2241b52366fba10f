"""The responses against each variable, near the answer."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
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
    FAILED,
    RED,
    Plot,
    Trace,
    band,
    bars,
    label,
    marks,
    plot,
    scatter,
    short_names,
    span,
    titled,
)
from meshpoll_proto.v1.overview_pb2 import Slice

_GAP = 0.06  # between a plot's rows, as a share of its height
_FAR = 1000  # times a range's width, from 0
_FAILURES_WITHIN = 2  # times a curve's width, from its ends
_MOST_UPRIGHT = 3  # values of a choice whose labels fit side by side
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
    titles = short_names([curve.name for _, curve in curves], 18, 2)
    for row, (place, curve) in enumerate(curves):
        suffix = str(row + 1) * bool(row)
        estimates = [overview.decoder.estimate(curve.name, e) for e in curve.estimates]
        pairs = zip(values, estimates, strict=True)
        labels = [label({piece.variable: value, curve.name: e}) for value, e in pairs]
        traces = (
            _of_choice(curve.name, overview.entries(piece.points), overview.center)
            if is_choice
            else _of_number(piece, values, estimates, labels, here)
        )
        data += [trace | {"yaxis": f"y{suffix}"} for trace in traces]
        top = 1 - row * (1 + _GAP) / rows
        domain = [max(top - (1 + _GAP) / rows + _GAP, 0), top]
        axis = {"title": {"text": titles[row], "standoff": 8}, "domain": domain}
        sharing = [piece] if is_choice else numeric
        shown = span(read_estimate(e) for own in sharing for e in own.curves[place].estimates)
        layout[f"yaxis{suffix}"] = axis | {"range": shown}
        layout["shapes"] += [_limit(at, f"y{suffix}") for at in _limits(overview, curve.name)]
    height = 110 + 130 * rows + 18 * min(len(piece.variable) // 28, 2)
    across = titled(piece.variable, anchor=f"y{rows}" if rows > 1 else "y")
    if not is_choice and (failed := _failed_near(overview, piece.variable, values)):
        data += marks(
            failed, piece.variable, None, name="failed", marker=FAILED, yaxis=f"y{rows + 1}"
        )
        floor = {"overlaying": across["anchor"], "visible": False, "fixedrange": True}
        layout[f"yaxis{rows + 1}"] = floor | {"range": [-0.05, 1]}
    if is_choice:
        texts = [*map(value_text, values)]
        is_upright = len(values) <= _MOST_UPRIGHT
        ticks = short_names(texts, 8, 5) if is_upright else short_names(texts, 22, 1)
        across |= {"tickangle": 0} if is_upright else {}
        height += 2 * min(max(map(len, texts)), 40) * (max(map(len, texts)) > 8)
        across |= {"tickvals": [*range(len(values))], "ticktext": ticks}
        across |= {"range": [-0.5, len(values) - 0.5]}
    elif variable.get("log") or abs(values[0]) > _FAR * (values[-1] - values[0]):
        spots = sorted({values[len(values) * n // 6] for n in (1, 3, 5)})  # plotly's would overlap
        across |= {"tickvals": spots, "ticktext": told_apart(spots)}
        across |= {"type": "log"} if variable.get("log") else {}
    title = f"{piece.variable}: the best point with each value" if is_choice else piece.variable
    return plot(f"against {piece.variable}", title, data, height, xaxis=across, **layout)


def _failed_near(overview: Overview, name: str, values: Sequence[float]) -> list[Entry]:
    """Where failures are known to go by other variables, they would only mislead here."""
    regions = overview.message.failing.regions
    if regions and all(limit.variable != name for own in regions for limit in own.limits):
        return []
    reach = _FAILURES_WITHIN * (values[-1] - values[0])
    return [
        entry
        for entry in overview.points
        if entry.only_failed and (value := value_at(entry.point, name)) is not None
        if values[0] - reach <= value <= values[-1] + reach
    ]


def _of_number(
    piece: Slice, values: list[Any], estimates: list[Estimate], labels: list[str], here: object
) -> list[Trace]:
    y, traces = [e.value for e in estimates], []
    meta = {"moves": [piece.variable]}  # for a what-if from a click
    for part in (slice(*ends) for ends in pairwise([0, *piece.gaps, len(values)])):
        mode = "lines" if len(values) > 12 and len(y[part]) > 1 else "lines+markers"
        traces += band(values[part], estimates[part])
        line = scatter(values[part], y[part], labels[part], mode=mode, meta=meta)
        traces.append(line | {"line": {"color": BLUE}})
    at = values.index(here) if here in values else None
    if at is not None:
        traces.append(
            scatter([here], [y[at]], [labels[at]], mode="markers", marker=ANSWER, meta=meta)
        )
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
        trace["meta"] = {"point": entry.point}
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
