"""Parallel coordinates, as plain lines. plotly's own need WebGL, and cannot be picked."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from meshpoll.display.digits import told_apart, value_text
from meshpoll.display.entries import entry_variables, value_at
from meshpoll.names import mentions
from meshpoll.records import Point
from meshpoll.report.overview import Entry, Overview, key_of
from meshpoll.report.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    Plot,
    Trace,
    bars,
    label,
    plot,
    scatter,
    short_names,
)

_MOST_AXES = 12
_MOST_LINES = 60  # in a group
_MOST_TICKS = 8
_INACTIVE = -0.12  # the height of a variable that a point does not have, and of a failure
_LETTER = 8  # pixels


class Axis(NamedTuple):
    name: str
    read: Callable[[Entry], Any]  # a setting or an estimate, or None
    height: Callable[[Any], float]  # of that, from 0 to 1
    ticks: list[tuple[float, str]]
    log: bool = False
    scale: float = 0  # of a response's interval
    absent: str = "inactive"


class Facet(NamedTuple):
    """What one axis shows of a variable: all of it, or a part of a list."""

    variable: Mapping[str, Any]  # as if that were a variable of its own
    read: Callable[[Point], Any]  # None where it is inactive
    rank: int  # among its variable's, so that one long list does not crowd out the rest


def points_in_parallel(overview: Overview) -> Plot | None:
    responses = [*overview.objectives, *_constrained(overview)]
    points = [e for e in overview.points if all(name in e.estimates for name in responses)]
    points = [entry for entry in points if not entry.only_failed]
    failed = [entry for entry in overview.points if entry.only_failed]
    if not points or len(points) + len(failed) < 2:
        return None
    if overview.has_front:
        groups = [("other points", GREY, points), ("front", BLUE, overview.front)]
    else:
        best, *others = points
        close = [entry for entry in others[: len(points) // 8 + 1] if entry.feasible != "no"]
        groups = [("other points", GREY, others[len(close) :]), ("the next best", BLUE, close)]
        groups.append(("the best", ORANGE, [best]))
    groups.insert(0, ("failed", RED, failed))
    groups = [(name, color, own[:: len(own) // _MOST_LINES + 1]) for name, color, own in groups]
    drawn = [entry for *_, own in groups for entry in own]
    telling = [piece.variable for piece in overview.message.slices]
    active = (v for v in overview.spec["variables"] if any(v["name"] in e.point for e in drawn))
    variables = [facet for variable in active for facet in _facets(variable, drawn)]
    room = max(_MOST_AXES - len(responses), 4)
    kept = sorted(variables, key=lambda facet: (facet.variable["name"] not in telling, facet.rank))[
        :room
    ]
    axes = [_of_variable(facet, drawn) for facet in variables if facet in kept]
    axes += [_of_response(name, drawn) for name in responses]
    title = "Each line is a point"
    if len(kept) < len(variables):
        kind = "variables and entries" if any(facet.rank for facet in variables) else "variables"
        title += f", in {len(kept)} of the {len(variables)} {kind}"
    lines = [_lines(axes, own, color) | {"name": name} for name, color, own in groups if own]
    return _plot("parallel", title, axes, lines, showlegend=True)


def front_in_parallel(overview: Overview) -> Plot:
    """Each objective is turned so that better is up."""
    front = overview.front
    axes = [_of_response(goal["name"], front, goal["goal"]) for goal in overview.spec["objectives"]]
    # Side by side, so that the intervals do not hide each other.
    shifts = [0.24 * (number / max(len(front) - 1, 1) - 0.5) for number in range(len(front))]
    intervals = [
        scatter([at + shift for shift in shifts], [axis.height(axis.read(e)) for e in front], ())
        | {"mode": "markers", "marker": {"size": 1, "color": BLUE}}
        | {"error_y": bars([axis.read(e) for e in front], "rgba(33,102,172,0.45)", axis.scale)}
        for at, axis in enumerate(axes)
    ]
    title = "Each line is a point of the front. Better is up."
    return _plot("front", title, axes, [*intervals, _lines(axes, front, BLUE, shifts)])


def _constrained(overview: Overview) -> list[str]:
    """The first few outputs that constraints name, or the statistics that they take of them."""
    text = " ".join(overview.spec.get("constraints", ()))
    named = [name for name in overview.spec.get("outputs", ()) if mentions(text, name)]
    estimated = overview.points[0].estimates if overview.points else {}
    statistics = [n for n in estimated if "(" in n and n.replace(" ", "") in text.replace(" ", "")]
    plain = [name for name in named if not any(mentions(s, name) for s in statistics)]
    return [n for n in dict.fromkeys([*plain, *statistics]) if n not in overview.objectives][:3]


def _plot(name: str, title: str, axes: list[Axis], data: list[Trace], **layout: Any) -> Plot:
    places = [*range(len(axes))]
    width = 16 if len(axes) < 8 else 10
    ticks = [
        {"x": at, "y": height, "text": text, "xanchor": "left", "xshift": 3, "align": "left"}
        | {"showarrow": False, "font": {"size": 10}, "bgcolor": "rgba(255,255,255,0.8)"}
        for at, axis in enumerate(axes)
        for (height, _), text in zip(
            axis.ticks, short_names([text for _, text in axis.ticks], 14, 3), strict=True
        )
    ]
    names = short_names([axis.name for axis in axes], width, 48 // width)
    across: dict[str, Any] = {
        "tickvals": places,
        "ticktext": [name + "<br>(log)" * axis.log for name, axis in zip(names, axes, strict=True)],
        "tickangle": 0,
    }
    across |= {"range": [-0.25, len(axes) - 0.5], "gridcolor": "#6b7480"}
    upright, longest = {"visible": False}, max(len(axis.name) for axis in axes)
    layout["meta"] = {"least_width": _LETTER * min(max(longest, 8), width) * len(axes)}
    return plot(name, title, data, 380, xaxis=across, yaxis=upright, annotations=ticks, **layout)


def _lines(
    axes: Sequence[Axis], entries: Sequence[Entry], color: str, shifts: Sequence[float] = ()
) -> Trace:
    """One trace for all, with a gap after each."""
    vertices: list[tuple[Any, ...]] = []
    for number, entry in enumerate(entries):
        shift, key = shifts[number] if shifts else 0, key_of(entry.point)
        for at, axis in enumerate(axes):
            fact = axis.read(entry)
            height = _INACTIVE if fact is None else round(axis.height(fact), 4)
            text = label({axis.name: axis.absent if fact is None else fact})
            vertices.append((at + shift, height, text, key))
        vertices.append((None, None, "", ""))
    x, y, labels, keys = zip(*vertices, strict=True)
    width, opacity = (3, 1) if len(entries) == 1 else (1, 0.6)
    style = {"mode": "lines+markers", "line": {"color": color, "width": width}, "opacity": opacity}
    return scatter(x, y, labels, customdata=keys, marker={"size": 4}, **style)


def _facets(variable: Mapping[str, Any], entries: Sequence[Entry]) -> list[Facet]:
    """A permutation has each value's position, and a subset whether each is chosen."""
    name = variable["name"]
    if variable["type"] not in ("permutation", "subset"):
        parts = enumerate(entry_variables(variable))
        return [Facet(part, partial(value_at, name=part["name"]), rank) for rank, part in parts]

    def read(value: object, point: Point) -> int | str | None:
        if name not in point:
            return None
        if variable["type"] == "subset":
            return "in" if value in point[name] else "out"
        return point[name].index(value) if value in point[name] else None

    # Those that the best points have come first.
    lists = [entry.point[name] for entry in entries[::-1] if name in entry.point]
    kind = {"values": ["out", "in"]} if variable["type"] == "subset" else {}
    return [
        Facet(kind | {"name": f"{name}: {value_text(value)}"}, partial(read, value), rank)
        for rank, value in enumerate(dict.fromkeys(value for own in lists for value in own))
    ]


def _of_variable(facet: Facet, entries: Sequence[Entry]) -> Axis:
    variable = facet.variable
    values = [value for entry in entries if (value := facet.read(entry.point)) is not None]
    log = bool(variable.get("log")) and min(values) > 0
    if "values" in variable:
        order = [*dict.fromkeys([*variable["values"], *values])]  # an import may have others
        tried = [value for value in order if value in values]
        heights = {v: n / (len(tried) - 1) if tried[1:] else 0.5 for n, v in enumerate(tried)}
        height: Callable[[Any], float] = heights.__getitem__
        named = sorted({*values}, key=height)[:: len(tried) // (_MOST_TICKS + 1) + 1]
        ticks = [(heights[value], value_text(value)) for value in named]
    else:
        height, ticks = _numeric(values, log)
    ticks += [(_INACTIVE, "inactive")] * (len(values) < len(entries))
    return Axis(variable["name"], lambda entry: facet.read(entry.point), height, ticks, log)


def _of_response(name: str, entries: Sequence[Entry], goal: str = "") -> Axis:
    """With a goal it is linear, as intervals need, and better is up."""
    values = [entry.estimates[name].value for entry in entries if name in entry.estimates]
    log = not goal and min(values) > 0 and max(values) > 100 * min(values)
    height, ticks = _numeric(values, log, flipped=goal == "minimize")
    ticks += [(_INACTIVE, "failed")] * (len(values) < len(entries))
    scale = height(max(values)) - height(min(values))
    return Axis(
        name,
        lambda entry: entry.estimates.get(name),
        lambda estimate: height(estimate.value),
        ticks,
        log,
        scale / (max(values) - min(values) or 1),
        "failed",
    )


def _numeric(
    values: Sequence[float], log: bool, flipped: bool = False
) -> tuple[Callable[[float], float], list[tuple[float, str]]]:
    warp: Callable[[float], float] = math.log if log else float
    least, most = min(values), max(values)
    low, width = warp(least), warp(most) - warp(least)

    def height(value: float) -> float:
        share = (warp(value) - low) / width if width else 0.5
        return 1 - share if flipped else share

    middle = math.sqrt(least) * math.sqrt(most) if log else least / 2 + most / 2
    whole = all(isinstance(value, int) for value in values)
    marks = sorted({least, round(middle) if whole else middle, most})
    texts = [f"{mark:,}" for mark in marks] if whole else told_apart(marks)
    return height, [*zip(map(height, marks), texts, strict=True)]
