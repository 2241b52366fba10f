"""What all plots share: colors, layout, intervals, and text that stays text."""

import html
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from meshpoll.display.digits import LIST_WIDTH, USUAL, estimate_text, value_text
from meshpoll.display.entries import value_at
from meshpoll.records import Estimate
from meshpoll.report.overview import Entry, key_of

Trace = dict[str, Any]

BLUE, ORANGE, GREY, RED = "#2166ac", "#d95f02", "#a9b1ba", "#b2182b"
BAND = "rgba(33,102,172,0.16)"
ANSWER = {"color": ORANGE, "size": 9, "symbol": "diamond"}
FAILED = {"color": RED, "size": 7, "symbol": "x"}
LOG = {"type": "log", "tickformat": "~g", "nticks": 6}
_GRID, _INK = "#e8ebef", "#3b4450"
_MARGIN = 0.08  # at each end of a range, as a share of it
_MOST_LINES = 14  # in a hover label


class Plot(NamedTuple):
    name: str  # its key among a result's figures
    title: str
    data: list[Trace]
    layout: dict[str, Any]


def plot(name: str, title: str, data: list[Trace], height: int = 290, **layout: Any) -> Plot:
    axis = {"gridcolor": _GRID, "zeroline": False, "automargin": True, "exponentformat": "power"}
    axes = {key: axis | own for key, own in layout.items() if key[1:5] == "axis"}
    usual = {
        "template": {},
        "height": height,
        "margin": {"l": 50, "r": 16, "t": 24, "b": 40},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": _INK},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "align": "left", "font": {"color": _INK}},
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "uirevision": name,  # a live page keeps the reader's zoom
    }
    return Plot(name, title, data, usual | layout | axes)


def literal(text: str, most: int = 60) -> str:
    """plotly reads tags, entities and formulas in any text that it draws."""
    short = text if len(text) <= most else f"{text[: most - 1]}…"
    return html.escape(short, quote=False).replace("$", "&#36;")


def short_names(names: Sequence[str], width: int, lines: int) -> list[str]:
    """Over several lines. One that needs more loses its middle, unless that sets it apart."""
    cut = {name: _without_middle(name, width * lines) for name in names}
    uses = Counter(cut.values())
    kept = (cut[name] if uses[cut[name]] == 1 else name for name in names)
    return [_broken(name, width if lines > 1 else len(name) + 1) for name in kept]


def titled(text: str, **axis: Any) -> dict[str, Any]:
    return {"title": {"text": short_names([text], 28, 3)[0], "standoff": 8}, **axis}


def label(facts: Mapping[str, object]) -> str:
    """For hovering: a line for each fact."""
    lines = [f"{_broken(name, 60)}: {_wrapped(_text(fact))}" for name, fact in facts.items()]
    return "<br>".join(lines[:_MOST_LINES] + ["…"] * (len(lines) > _MOST_LINES))


def scatter(x: Sequence[object], y: Sequence[object], labels: Sequence[str], **more: Any) -> Trace:
    hover = {"hovertext": [*labels], "hoverinfo": "text"} if labels else {"hoverinfo": "skip"}
    return {"type": "scatter", "x": [*x], "y": [*y], **hover, **more}


def marks(entries: Iterable[Entry], across: str, up: str | None, **more: Any) -> list[Trace]:
    """A trace of points by their settings, or none. Without `up` they lie at the height 0."""
    names = [across, *filter(None, [up])]
    shown = [e for e in entries if all(value_at(e.point, name) is not None for name in names)]
    x, y = ([value_at(e.point, name) if name else 0 for e in shown] for name in (across, up))
    labels = [
        label({"failed": f"{e.failures:,} of {e.replications:,}"} | e.point)
        if e.only_failed
        else label(dict([*e.estimates.items()][:1]) | e.point)
        for e in shown
    ]
    keys = [key_of(entry.point) for entry in shown]
    return [scatter(x, y, labels, mode="markers", customdata=keys, **more)] if shown else []


def share_bars(lengths: Sequence[float], shares: Sequence[float], labels: Sequence[str]) -> Trace:
    """Lying bars, each with its share written on it."""
    return {
        "type": "bar",
        "orientation": "h",
        "x": [*lengths],
        "y": [*range(len(lengths))],
        "text": [f"{round(100 * share)}%" if share > 0.005 else "&lt;1%" for share in shares],
        "textposition": "auto",
        "textangle": 0,
        "hovertext": [*labels],
        "hoverinfo": "text",
        "marker": {"color": BLUE},
        "width": 0.6,
    }


def band(x: Sequence[object], estimates: Sequence[Estimate], **more: Any) -> list[Trace]:
    """Two traces, or none where there are no intervals."""
    if any(estimate.low is None for estimate in estimates):
        return []
    edge = {"mode": "lines", "showlegend": False, **more}
    edge["line"] = {"width": 0, **more.get("line", {})}
    return [
        scatter(x, [e.low for e in estimates], (), **edge),
        scatter(x, [e.high for e in estimates], (), fill="tonexty", fillcolor=BAND, **edge),
    ]


def span(estimates: Iterable[Estimate]) -> list[float] | None:
    """An axis's range that holds them with their intervals. None leaves it to plotly."""
    ends = [end for e in estimates for end in (e.value, e.low, e.high) if end is not None]
    margin = _MARGIN * (max(ends) - min(ends))
    return [min(ends) - margin, max(ends) + margin] if margin else None


def bars(estimates: Sequence[Estimate], color: str, scale: float = 1) -> dict[str, Any]:
    """Error bars."""
    return {
        "array": [0 if e.high is None else (e.high - e.value) * scale for e in estimates],
        "arrayminus": [0 if e.low is None else (e.value - e.low) * scale for e in estimates],
        "visible": any(estimate.low is not None for estimate in estimates),
        "color": color,
        "thickness": 1.2,
        "width": 0,
    }


def _text(fact: object) -> str:
    return (
        estimate_text(fact)
        if isinstance(fact, Estimate)
        else value_text(fact, USUAL, 3 * LIST_WIDTH)
    )


def _without_middle(name: str, most: int) -> str:
    if len(name) <= most:
        return name
    head = re.sub(r"(?<=.)[ _.-][^ _.-]*$", "", name[: most // 3 + 1])
    tail = re.sub(r"^[^ _.-]*[ _.-](?=.)", "", name[-(most // 2) - 1 :])
    return f"{head}…{tail}"


def _broken(name: str, width: int) -> str:
    """Into lines, between its words where it has such."""
    lines = [""]
    for word in re.findall(rf"(?s)[^ _.-]{{0,{width - 1}}}.", name):
        lines[-1:] = [lines[-1] + word] if len(lines[-1] + word) <= width else [lines[-1], word]
    return "<br>".join(literal(line, width) for line in lines)


def _wrapped(text: str) -> str:
    return (
        literal(text) if len(text) <= 60 else "<br>".join(map(literal, textwrap.wrap(text, 60)[:4]))
    )
