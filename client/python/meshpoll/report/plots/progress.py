"""The search along its way: the incumbent or the hypervolume, the step size, and the stages."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from meshpoll.display.digits import number_text
from meshpoll.records import Estimate
from meshpoll.report.overview import Overview
from meshpoll.report.plots.style import (
    ANSWER,
    BLUE,
    GREY,
    LOG,
    ORANGE,
    RED,
    Plot,
    Trace,
    band,
    bars,
    label,
    literal,
    plot,
    scatter,
    share_bars,
    titled,
)
from meshpoll_proto.v1.overview_pb2 import Milestone

_WIDE_RATIO = 100  # between the largest and smallest value, for a log axis
_DWARFED = 4  # times the later range, for the later part to get a plot of its own
_MOST_STAGES = 12
_PURPOSES = {
    "pilot": "measuring scale and noise",
    "survey": "a first look around",
    "design": "a first look around",
    "sample": "spread over the space",
    "candidates": "the given candidates",
    "model": "steps of the local model",
    "poll": "trying neighbors",
    "search": "the surrogate's proposals",
    "coordinate": "moves in a few variables",
    "separate": "combining each variable's best",
    "elite": "mixing the best points",
    "random": "random points",
    "target": "aiming at a target value",
    "gradient": "descending the slope",
    "extended": "following other choices",
    "endpoint": "comparing two searches",
    "retreat": "checking for a wrong turn",
    "back-off": "moving inside the constraints",
    "duel": "comparing two proposals",
    "closing": "the last comparison",
    "select": "ranking the candidates",
    "stop": "testing the rule for stopping",
    "check": "making sure of a result",
    "runoff": "a short last comparison",
    "confirm": "fresh seeds for the answer",
    "import": "earlier runs",
}


def progress_plots(overview: Overview) -> Iterator[Plot]:
    searches = overview.spec["solver"]["name"] != "sample"
    milestones = [*overview.message.milestones] * searches
    if milestones and overview.has_front:
        yield _hypervolume(overview)
    elif milestones:
        yield _incumbent(overview, "incumbent", "The best point of the moment", milestones)
        later = [m for m in milestones if 4 * m.replications >= milestones[-1].replications]
        if len(later) > 2 and _range(milestones) > _DWARFED * _range(later) > 0:
            yield _incumbent(overview, "incumbent lately", "The same, close up", later)
    if steps := [milestone for milestone in milestones if milestone.step]:
        yield _step_size(overview, steps)
    if overview.message.stages:
        yield _stages(overview)


def _incumbent(overview: Overview, key: str, title: str, milestones: Sequence[Milestone]) -> Plot:
    name, best = overview.objectives[0], overview.result.best
    estimates = [overview.decoder.estimate(name, milestone.incumbent) for milestone in milestones]
    x, values = _until_now(overview, milestones), [estimate.value for estimate in estimates]
    labels = [
        label({"after": f"{at:,} replications", name: e, "its replications": e.replications})
        for at, e in zip(x, estimates, strict=False)
    ]
    data = band(x, [*estimates, estimates[-1]], line={"shape": "hv"})
    data.append(_stairs(x, values, labels) | {"name": "estimate"})
    if broken := [(m.replications, m.incumbent.value) for m in milestones if m.infeasible]:
        at, heights = zip(*broken, strict=True)
        cross = {"color": RED, "size": 6, "symbol": "x"}
        data.append(scatter(at, heights, (), mode="markers", marker=cross, name="infeasible"))
    if best and best.confirmed:
        data.append(_end(x[-1], "confirmed", name, best.estimates[name]))
    lowest = min(e.value if e.low is None else e.low for e in estimates)
    log = lowest > 0 and max(values) > _WIDE_RATIO * min(values)
    axis = titled(overview.goal(name)) | (LOG if log else {})
    return plot(
        key,
        title,
        data,
        yaxis=axis,
        showlegend=data[-1]["name"] != "estimate",
        **_timeline(overview, x[0]),
    )


def _hypervolume(overview: Overview) -> Plot:
    milestones = overview.message.milestones
    x, values = _until_now(overview, milestones), [m.hypervolume for m in milestones]
    data = [_stairs(x, values, _labels(x, "hypervolume", values)) | {"name": "all that was found"}]
    if (
        (measures := overview.result.measures)
        and overview.result.state == "finished"
        and values[-1]
    ):
        data.append(
            _end(
                x[-1],
                "the reported front",
                "hypervolume",
                Estimate(measures.hypervolume, None, None, 0),
            )
        )
    axis = titled("hypervolume (higher is better)")
    title = "How much the front dominates"
    return plot(
        "hypervolume", title, data, yaxis=axis, showlegend=len(data) > 1, **_timeline(overview, 0)
    )


def _step_size(overview: Overview, milestones: Sequence[Milestone]) -> Plot:
    x, values = _until_now(overview, milestones), [milestone.step for milestone in milestones]
    data = [_stairs(x, values, _labels(x, "step size", values))]
    scale = LOG if max(values) > _WIDE_RATIO * min(values) else {"rangemode": "tozero"}
    axis = titled("relative step size") | scale
    return plot("step size", "How far the search looks", data, yaxis=axis, **_timeline(overview, 0))


def _stages(overview: Overview) -> Plot:
    totals: Counter[str] = Counter()
    stages = dict(sorted(overview.message.stages.items()))
    for stage, count in stages.items():
        totals[stage.partition("/")[0]] += count
    names, counts = zip(*totals.most_common(_MOST_STAGES), strict=True)
    parts = (
        {stage: f"{count:,}" for stage, count in stages.items() if stage.partition("/")[0] == name}
        for name in names
    )
    shares = [count / totals.total() for count in counts]
    trace = share_bars(counts, shares, [*map(label, parts)])
    trace["marker"] = {"color": [ORANGE if name == "confirm" else BLUE for name in names]}
    ticks = [
        f"<b>{literal(name)}</b>" + (f"<br>{_PURPOSES[name]}" if name in _PURPOSES else "")
        for name in names
    ]
    rows = {"tickvals": trace["y"], "ticktext": ticks, "autorange": "reversed", "showgrid": False}
    return plot(
        "stages",
        "Where the replications went",
        [trace],
        max(290, 70 + 34 * len(names)),
        xaxis=titled("replications", exponentformat="SI"),
        yaxis=rows | {"ticklabelstandoff": 6},
    )


def _end(at: int, kind: str, name: str, estimate: Estimate) -> Trace:
    trace = scatter([at], [estimate.value], [label({f"{name}, {kind}": estimate})], name=kind)
    return trace | {"mode": "markers", "marker": ANSWER, "error_y": bars([estimate], ORANGE)}


def _stairs(x: Sequence[int], values: Sequence[float], labels: Sequence[str]) -> Trace:
    """The last value holds until the last x."""
    line, mode = {"color": BLUE, "shape": "hv"}, "lines" if len(values) > 1 else "lines+markers"
    return scatter(x, [*values, values[-1]], [*labels, labels[-1]], mode=mode, line=line)


def _labels(x: Sequence[int], name: str, values: Sequence[float]) -> list[str]:
    pairs = zip(x, values, strict=False)
    return [
        label({"after": f"{at:,} replications", name: number_text(value, 3)}) for at, value in pairs
    ]


def _until_now(overview: Overview, milestones: Sequence[Milestone]) -> list[int]:
    told = overview.result.replications + overview.result.refunded
    return [*(milestone.replications for milestone in milestones), told]


def _timeline(overview: Overview, first: int) -> dict[str, Any]:
    """The axis of replications, with a line at each edit."""
    edits = [edit for edit in overview.message.edits if edit.replications >= first]
    upright = {"yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dot"}}
    above = {"yref": "paper", "y": 1, "yanchor": "top", "xanchor": "right", "textangle": -90}
    return {
        "xaxis": titled("replications", exponentformat="SI"),
        "shapes": [
            {"type": "line", "x0": e.replications, "x1": e.replications} | upright for e in edits
        ],
        "annotations": [
            {"x": e.replications, "text": e.kind, "hovertext": literal(e.detail, 120)}
            | above
            | {"showarrow": False, "font": {"size": 10}}
            for e in edits
        ],
    }


def _range(milestones: Sequence[Milestone]) -> float:
    values = [milestone.incumbent.value for milestone in milestones]
    return max(values) - min(values)
