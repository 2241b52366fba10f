"""What the answer gives for each response of a fit, beside what was wanted."""

from collections.abc import Iterator, Mapping
from typing import Any

from meshpoll.display.fits import targets_of
from meshpoll.records import Estimate
from meshpoll.report.overview import Overview
from meshpoll.report.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    Plot,
    bars,
    label,
    plot,
    scatter,
    titled,
)

_MOST_CURVES = 6  # of one fit
_CROWDED = 60  # responses, past which the marks are small


def fit_plots(overview: Overview) -> Iterator[Plot]:
    """With several objectives, each fit is shown at the point of the front that is best in it."""
    result = overview.result
    for goal in overview.spec["objectives"]:
        name, groups = goal["name"], targets_of(goal)
        answers = [a for a in [result.best, *result.front] if a and name in a.estimates]
        if not (groups and answers):
            continue
        estimates = min(answers, key=lambda answer: answer.estimates[name].value).estimates
        wanted = {key: value for group in groups.values() for key, value in group.items()}
        if not wanted.keys() <= estimates.keys():
            continue
        where = f", where {name} is least" * overview.has_front
        yield _against_wanted(name, where, wanted, estimates)
        for key in [key for key, group in groups.items() if len(group) > 1][:_MOST_CURVES]:
            yield _along_the_list(name, key, where, groups[key], estimates)


def _against_wanted(
    name: str, where: str, wanted: Mapping[str, float], estimates: Mapping[str, Estimate]
) -> Plot:
    ends = [end for key, value in wanted.items() for end in (value, estimates[key].value)]
    span = [min(ends), max(ends)]
    equal = scatter(span, span, (), mode="lines", line={"color": GREY, "dash": "dash", "width": 1})
    data = [equal, _fitted([*wanted.values()], wanted, estimates)]
    title = f"Fitted against wanted{where or f', for {name}'}"
    return plot(f"fit of {name}", title, data, xaxis=titled("wanted"), yaxis=titled("fitted"))


def _along_the_list(
    name: str, key: str, where: str, wanted: Mapping[str, float], estimates: Mapping[str, Estimate]
) -> Plot:
    places = [*range(len(wanted))]
    line = {"mode": "lines", "line": {"color": BLUE, "width": 1.5}, "name": "wanted"}
    data = [scatter(places, [*wanted.values()], (), **line), _fitted(places, wanted, estimates)]
    return plot(
        f"fit of {name}: {key}",
        f"{key}, entry by entry{where}",
        data,
        xaxis=titled("entry", **({"dtick": 1} if len(places) < 8 else {})),
        yaxis=titled(key),
        showlegend=True,
    )


def _fitted(
    x: list[Any], wanted: Mapping[str, float], estimates: Mapping[str, Estimate]
) -> dict[str, Any]:
    fitted = [estimates[key] for key in wanted]
    return scatter(
        x,
        [estimate.value for estimate in fitted],
        [label({key: estimates[key]}) + "<br>" + label({"wanted": wanted[key]}) for key in wanted],
        name="fitted",
        mode="markers",
        marker={"color": ORANGE, "size": 3 if len(fitted) > _CROWDED else 6},
        error_y=bars(fitted, ORANGE),
    )
