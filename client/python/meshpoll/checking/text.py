"""A check's report in words, for a person to read."""

import math
import shlex
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from meshpoll.checking.report import Forecast, Report, Response, Run
from meshpoll.display.digits import FINE, USUAL, counted, level_text, number_text, value_text
from meshpoll.display.entries import entry_variables
from meshpoll.display.fits import all_targets
from meshpoll.display.layout import aligned
from meshpoll.display.wording import duration
from meshpoll.names import entry_names, split_entry

_WIDTH = 100
_MOST_ROWS = 30
_LIST = 32  # characters, for a list in a cell
_VERDICTS = {"yes": "holds", "no": "is broken", "undecided": "is undecided from so few runs"}
_REACTIONS = {
    "yes": "The responses react to the variables.",
    "no": "No response changed at the second point.",
    "unclear": "The second point differs by no more than the noise, so no reaction is shown.",
    None: "Whether the responses react to the variables is unknown, for want of a second point.",
}


def report_text(report: Report) -> str:
    sections = [[_aim(report.spec)], [*_variables(report)], [*_simulator(report)]]
    if report.forecast:
        sections += [[*_responses(report)], [*_behavior(report)], [*_constraints(report)]]
        sections.append([*_budget(report, report.forecast)])
    sections += [[_wrapped(f"Warning: {finding.message}")] for finding in report.warnings]
    if report.fault:
        error = textwrap.indent(report.fault.error, "  ")
        sections += [["The simulator does not work:", error], [*filter(None, [report.fault.fix])]]
    else:
        warnings = counted(len(report.warnings), "warning") if report.warnings else "no warnings"
        sections.append([f"The simulator works, with {warnings}."])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _aim(spec: Mapping[str, Any]) -> str:
    goals = ", ".join(
        f"{objective['goal']} {objective['name']}" for objective in spec["objectives"]
    )
    constraints = len(spec.get("constraints", []))
    under = f", under {counted(constraints, 'constraint')}" * bool(constraints)
    return _wrapped(f"The spec of study {spec['name']!r} is valid: {goals}{under}.")


def _variables(report: Report) -> Iterator[str]:
    points = {"start": report.start, "second point": report.second_point}
    shown = {heading: point for heading, point in points.items() if point}
    rows = [["Variables", "", *shown]]
    for variable in report.spec["variables"]:
        values = (
            value_text(point.get(variable["name"], "inactive"), width=_LIST)
            for point in shown.values()
        )
        rows.append([variable["name"], _domain(variable), *values])
    yield from _table(rows)


def _domain(variable: Mapping[str, Any]) -> str:
    if "size" in variable:
        first, *others = map(_domain, entry_variables(variable))
        alike = all(other == first for other in others)
        return f"{variable['size']:,} of {first if alike else variable['type'] + ', own bounds'}"
    if values := variable.get("values"):
        listed = textwrap.shorten(", ".join(map(value_text, values)), 40, placeholder=" ...")
        if variable["type"] == "permutation":
            return f"an order of {len(values):,}"
        if variable["type"] == "subset":
            sizes = variable.get("low", 0), variable.get("high", len(values))
            return (
                f"a subset, {' to '.join(dict.fromkeys(map(value_text, sizes)))} of {len(values):,}"
            )
        if "ordered" in variable:
            return f"{listed} ({'ordered' if variable['ordered'] else 'unordered'})"
        return listed
    low, high = (variable.get(key, sign * float("inf")) for key, sign in (("low", -1), ("high", 1)))
    step = f" by {value_text(variable['step'])}" if "step" in variable else ""
    bounds = f"{value_text(low)} to {value_text(high)}"
    return f"{variable['type']}, {bounds}{step}{', log' * variable['log']}"


def _simulator(report: Report) -> Iterator[str]:
    rows = [["python", report.function]] if report.function else []
    first = next((run for run in report.runs if run.responses), next(iter(report.runs), None))
    if first and first.command:
        rows += [[report.simulator, shlex.join(first.command)], ["in", str(first.directory)]]
    if first and first.responses:
        read = " ".join(
            f"{name}={value_text(v, FINE, _LIST)}" for name, v in _gathered(first.responses)
        )
        times = [run.seconds for run in report.runs if run.responses]
        spread = " to ".join(dict.fromkeys([_seconds(min(times)), _seconds(max(times))]))
        rows += [
            ["read", read],
            *_extracted(first),
            ["time", f"{spread}, over {counted(len(times), 'run')}"],
        ]
    if rows:
        yield from ("Simulator", *aligned(rows))


def _extracted(run: Run) -> Iterator[list[str]]:
    """Those with several matches come first, as that is where a wrong line may be taken."""
    found = sorted(run.extracted.items(), key=lambda item: item[1].matches == 1)
    for name, taken in found[:_MOST_ROWS]:
        which = f"the last of {taken.matches:,} matches" if taken.matches > 1 else "its only match"
        yield ["extract", f"{name}, from {which}: {taken.line}"]
    if found[_MOST_ROWS:]:
        yield ["extract", f"and {len(found) - _MOST_ROWS:,} more, which --json shows"]


def _gathered(responses: Mapping[str, float]) -> Iterator[tuple[str, float | list[float]]]:
    """With the entries of each list together again."""
    for stem, group in groupby(responses, lambda name: split_entry(name)[0]):
        names = [*group]
        if names[1:] and names == entry_names(stem, len(names)):
            yield stem, [responses[name] for name in names]
        else:
            yield from ((name, responses[name]) for name in names)


def _responses(report: Report) -> Iterator[str]:
    responses, wanted = report.responses, all_targets(report.spec)
    noisy = next((response for response in responses.values() if response.deviation), None)
    columns = {
        "Responses": [*responses],
        "mean at start" if noisy else "start": [_cell(r.mean) for r in responses.values()],
        "wanted": [_cell(wanted.get(name)) for name in responses],
        "second point": [_cell(r.elsewhere) for r in responses.values()],
        "standard deviation": [_noise(r) for r in responses.values()] * bool(noisy),
        "final interval": [_cell(r.confirm_half_width, 2, "+/- ") for r in responses.values()],
    }
    shown = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    yield from _table([*zip(*shown, strict=True)])
    if noisy:
        note = (
            f"A standard deviation from {noisy.replications} runs is rough: in parentheses is its "
            f"{level_text(report.spec)} range, if the noise is normal."
        )
        if report.forecast and noisy.confirm_half_width:
            whose = "each point of a front" if len(report.spec["objectives"]) > 1 else "the answer"
            note += (
                f" The final interval is what {report.forecast.confirming:,} confirming "
                f"replications would give the mean at {whose}, if it is as noisy as the start."
            )
        yield f"\n{_wrapped(note, '  ')}"


def _noise(response: Response) -> str:
    if not response.deviation:
        return "none seen"
    low, high = _cell(response.deviation_low, 2), _cell(response.deviation_high, 2)
    return f"{_cell(response.deviation, 2)} ({low} to {high})"


def _behavior(report: Report) -> Iterator[str]:
    if report.seeding == "honored":
        seed = "The seed is honored: the same seed gives the same result, and others differ."
        if report.spec["common_random_numbers"]:
            seed += " So deterministic = false and common_random_numbers = true suit it."
        else:
            seed += " So common_random_numbers = true may make comparisons cheaper."
    elif report.seeding == "ignored":
        seed = "The seed is not honored: the same seed gave different results."
    elif report.seeding == "no-noise":
        seed = "No noise was seen: every seed gave the same result."
        seed += " That fits deterministic = true." * report.spec["deterministic"]
    else:
        seed = "Too few runs worked to tell whether the seed is honored."
    yield from ("Behavior", _wrapped(seed, "  "), _wrapped(_REACTIONS[report.reacts], "  "))


def _constraints(report: Report) -> Iterator[str]:
    if verdicts := report.constraints:
        texts = [text for text in report.spec["constraints"] if text in verdicts]
        rows = [[text, _VERDICTS[verdicts[text]]] for text in texts]
        yield "Constraints on responses, at the start"
        yield from [*_table([["", ""], *rows])][1:]
        if "no" in verdicts.values():
            yield "  A start may break them: the search then looks for a point that does not."


def _budget(report: Report, forecast: Forecast) -> Iterator[str]:
    count, time = counted(forecast.replications, "replication"), _seconds(forecast.seconds)
    pace = (
        f"At {_seconds(forecast.run_seconds)} a run and with {counted(forecast.workers, 'worker')}"
    )
    if forecast.limited_by == "replications":
        text = f"{pace}, simulating {count} takes about {time}."
    else:
        text = f"{pace}, the budget of {time} buys up to about {count}."
    text += " The optimizer's own time is not counted."
    if report.batch:
        alone = min(run.seconds for run in report.runs if run.responses and run.call_size == 1)
        longest = math.ceil(forecast.replications / forecast.workers) * alone
        text += (
            f" That is with {report.runs[-1].call_size:,} seeds in each call, and a search makes "
            f"many calls with fewer. With one in each, as many take {_seconds(longest)}."
        )
    if forecast.workers > 1:
        text += " Each worker is taken to be busy, on a core of its own."
        if not report.spec.get("asynchronous"):
            text += " Where run times are uneven, that needs asynchronous = true."
    yield from ("Budget", _wrapped(text, "  "))


def _seconds(seconds: float) -> str:
    if seconds < 0.995:
        return f"{number_text(seconds * 1000, 2)} ms"
    return duration(seconds) if seconds < 3 * 86400 else f"{round(seconds / 86400):,} days"


def _cell(value: float | None, digits: int = USUAL, sign: str = "") -> str:
    return "" if value is None else sign + number_text(value, digits)


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The first row is the heading."""
    lines = [rows[0], *([f"  {row[0]}", *row[1:]] for row in rows[1 : _MOST_ROWS + 1])]
    yield from aligned(lines, "")
    if more := len(rows) - len(lines):
        yield f"  and {more:,} more, which --json shows"


def _wrapped(text: str, indent: str = "") -> str:
    """Keeps the lines of a simulator's own message apart, and its paths whole."""
    wrapper = textwrap.TextWrapper(
        _WIDTH, indent, "  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n  ".join(map(wrapper.fill, text.splitlines()))
