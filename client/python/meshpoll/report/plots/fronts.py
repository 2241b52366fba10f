"""A front with its intervals: one plane for two objectives, three for three, and else lines."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from meshpoll.report.overview import Overview, key_of
from meshpoll.report.plots.parallel import front_in_parallel
from meshpoll.report.plots.style import (
    BLUE,
    GREY,
    Plot,
    bars,
    label,
    plot,
    scatter,
    short_names,
    span,
    titled,
)


def front_plots(overview: Overview) -> Iterator[Plot]:
    if not overview.front:
        return
    if len(overview.objectives) > 3:
        yield front_in_parallel(overview)
    else:
        yield from (_plane(overview, *pair) for pair in combinations(overview.objectives, 2))


def _plane(overview: Overview, across: str, up: str) -> Plot:
    front, marker = overview.front, dict[str, Any](color=BLUE, size=9)
    x, y = ([entry.estimates[name] for entry in front] for name in (across, up))
    third = next((name for name in overview.objectives if name not in (across, up)), None)
    if third:
        scale: dict[str, Any] = {"title": {"text": short_names([third], 30, 2)[0], "side": "right"}}
        colors = [entry.estimates[third].value for entry in front]
        marker |= {
            "color": colors,
            "colorscale": "Viridis",
            "colorbar": scale | {"thickness": 10, "outlinewidth": 0},
        }
    shown = scatter(
        [estimate.value for estimate in x],
        [estimate.value for estimate in y],
        [
            label({n: entry.estimates[n] for n in overview.objectives} | entry.point)
            for entry in front
        ],
        name="front",
        mode="markers",
        marker=marker | {"line": {"color": "white", "width": 1}},
        customdata=[key_of(entry.point) for entry in front],
        error_x=bars(x, GREY),
        error_y=bars(y, GREY),
    )
    points = [entry.point for entry in front]
    others = [
        entry.estimates
        for entry in overview.points
        if {across, up} <= entry.estimates.keys() and entry.feasible != "no"
        if entry.point not in points and not third
    ]
    behind = scatter([e[across].value for e in others], [e[up].value for e in others], ())
    behind |= {"name": "other points", "mode": "markers", "marker": {"color": GREY, "size": 4}}
    return plot(
        f"front of {across} and {up}" if third else "front",
        f"{up} against {across}",
        [behind | {"opacity": 0.6}, shown],
        320 if third else 420,
        xaxis=_axis(overview, across),
        yaxis=_axis(overview, up),
        showlegend=bool(others),
    )


def _axis(overview: Overview, name: str) -> dict[str, Any]:
    """It spans the front alone, since other points may be far worse."""
    return titled(overview.goal(name), range=span(e.estimates[name] for e in overview.front))
