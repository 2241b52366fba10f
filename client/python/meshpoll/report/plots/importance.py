"""Which variables matter, and the objective over the two that matter most."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from meshpoll.display.entries import entry_variables, value_at
from meshpoll.report.overview import Overview
from meshpoll.report.plots.style import (
    ANSWER,
    FAILED,
    Plot,
    Trace,
    label,
    marks,
    plot,
    scatter,
    share_bars,
    short_names,
    titled,
)

_MOST_BARS = 20
_TRIED = {"color": "rgba(29,37,48,0.45)", "size": 4}
_SHADES = [[0, "#f7fbff"], [1, "#5b9bd0"]]


def importance_plots(overview: Overview) -> Iterator[Plot]:
    if overview.result.importance:
        yield _shares(overview.objectives[0], overview.result.importance)
    if overview.message.HasField("contour"):
        yield _contour(overview)


def _shares(objective: str, importance: Mapping[str, float]) -> Plot:
    names = sorted(importance, key=lambda name: -importance[name])[:_MOST_BARS]
    shares = [importance[name] for name in names]
    trace = share_bars(shares, shares, [label({n: round(importance[n], 3)}) for n in names])
    rows = {"tickvals": trace["y"], "ticktext": short_names(names, 22, 2), "ticklabelstandoff": 6}
    some = f", for {len(names)} of the {len(importance):,}" * (len(names) < len(importance))
    return plot(
        "importance",
        f"Each variable's share of the variation in {objective}{some}",
        [trace],
        max(70 + 34 * len(names), 180),
        xaxis=titled("share", tickformat=".0%", range=[0, max(*shares, 1)]),
        yaxis=rows | {"autorange": "reversed", "showgrid": False},
    )


def _contour(overview: Overview) -> Plot:
    grid, goal = overview.message.contour, overview.spec["objectives"][0]
    name, width = goal["name"], len(grid.xs)
    values = [None if math.isnan(value) else value for value in grid.values]
    rows = [values[first : first + width] for first in range(0, len(values), width)]
    surface = {
        "type": "contour",
        "x": [*grid.xs],
        "y": [*grid.ys],
        "z": rows,
        "hovertext": [
            [
                "" if z is None else label({f"{name}, by the model": z, grid.x: x, grid.y: y})
                for x, z in zip(grid.xs, row, strict=True)
            ]
            for y, row in zip(grid.ys, rows, strict=True)
        ],
        "hoverinfo": "text",
        "hoverongaps": False,
        "colorscale": _SHADES,
        "reversescale": goal["goal"] == "minimize",
        "line": {"width": 0.5, "color": "#6b7480"},
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "meta": {"moves": [grid.x, grid.y]},
    }
    data: list[Trace] = [surface]
    for kind, marker, failed in (("tried", _TRIED, False), ("failed", FAILED, True)):
        entries = [entry for entry in overview.points if entry.only_failed == failed]
        data += marks(entries, grid.x, grid.y, name=kind, marker=marker)
    x, y = (value_at(overview.center, variable) for variable in (grid.x, grid.y))
    center = "the middle of the front" if overview.has_front else "the answer"
    data.append(scatter([x], [y], (), mode="markers", marker=ANSWER, name=center, cliponaxis=False))
    return plot(
        "contour",
        f"{name} over the two numbers that matter most. Darker is better.",
        data,
        380,
        xaxis=_axis(overview, grid.x, grid.xs[0], grid.xs[-1]),
        yaxis=_axis(overview, grid.y, grid.ys[0], grid.ys[-1]),
        showlegend=True,
    )


def _axis(overview: Overview, name: str, low: float, high: float) -> dict[str, Any]:
    entries = (entry for own in overview.spec["variables"] for entry in entry_variables(own))
    if any(entry["name"] == name and entry.get("log") for entry in entries):
        return titled(name, type="log", range=[math.log10(low), math.log10(high)], showgrid=False)
    return titled(name, range=[low, high], showgrid=False)
