"""The answer in plain words. It needs only a result, so a notebook shows it at no cost."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from meshpoll.display import front_table, wording
from meshpoll.display.digits import (
    ROUGH,
    estimate_column,
    estimate_text,
    level_text,
    number_text,
    value_column,
    value_text,
)
from meshpoll.display.entries import entry_variables, value_at
from meshpoll.display.fits import all_targets
from meshpoll.records import Progress, Recommendation, Result
from meshpoll.report.overview import Entry


class Setting(NamedTuple):
    name: str
    value: str
    start: str
    bound: str  # "lower" or "upper", if it lies on one


class Summary:
    def __init__(
        self, spec: Mapping[str, Any], result: Result, progress: Progress, stopped: bool = False
    ) -> None:
        self.name: str = spec["name"]
        self.state = "stopped" if stopped and result.state == "running" else result.state
        self.unattended = progress.no_worker_since is not None and not stopped
        progress = replace(progress, seconds_left=None) if self.unattended else progress
        self.seconds_left = progress.seconds_left
        self.state_text = wording.state_text(result, progress, stopped)
        self.spending = wording.spending(spec, result, progress)
        self.spent_share = min(wording.spent_share(spec, result, progress), 1)
        self.notices = [*filter(None, [result.message, progress.warning, progress.idle_warning])]
        self.warnings = wording.all_warnings(result, progress)
        self.heading, self.lead = "", wording.no_answer(spec, result)
        self.conclusions = wording.conclusions(spec, result)
        self.best = result.best
        answers = [*filter(None, [result.best]), *result.front]
        self.infeasible = front_table.none_is_feasible(result)
        self.constraints = [_verdict(c, answers) for c in spec.get("constraints", ()) if answers]
        if result.best:
            self._describe(spec, result, result.best)
        elif result.front:
            self.heading = "The front" + " so far" * (result.state != "finished")
            self.lead = (
                front_table.front_heading(spec, result).removeprefix(f"{self.heading}: ") + "."
            )
            if result.front[1:]:
                self.conclusions = [_extents(spec, result.front)]
            self.conclusions += front_table.missed_reservations(spec, result.front)

    def add_feasible(self, spec: Mapping[str, Any], other: Entry) -> None:
        """The answer breaks a constraint, but this point seems not to."""
        name, is_over = spec["objectives"][0]["name"], self.state == "finished"
        value = number_text(other.estimates[name].value, ROUGH)
        if not self.best:
            self.lead = "Each point of this front breaks a constraint."
        elif is_over:
            self.heading = "The answer, which breaks a constraint"
        self.conclusions.append(
            f"Another point seems feasible, and {name} is about {value} there."
            + " A search often crosses a limit on its way, and it aims to end inside."
            * (not is_over)
        )
        if not is_over:
            self.infeasible = False
            self.constraints = [
                (text, "undecided" if verdict == "no" else verdict, words)
                for text, verdict, words in self.constraints
            ]

    def _describe(self, spec: Mapping[str, Any], result: Result, best: Recommendation) -> None:
        self.heading = wording.best_heading(result, best).replace("feasible is", "feasible")
        self.lead = _lead(spec, best)
        self.settings = [
            _setting(
                entry, value_at(best.point, entry["name"]), value_at(result.start, entry["name"])
            )
            for variable in spec["variables"]
            if variable["name"] in best.point
            for entry in entry_variables(variable)
        ]
        self.exact = json.dumps(best.point, indent=2, ensure_ascii=False)
        self.estimates_heading = wording.estimates_heading(spec, best)
        exact = best.confirmed or spec["deterministic"]
        self.estimates = {
            name: estimate_text(estimate)
            if exact or estimate.exact
            else f"about {number_text(estimate.value, ROUGH)}"
            for name, estimate in best.estimates.items()
        } | dict(wording.failure_row(result, best))
        self.wanted = {name: value_text(value) for name, value in all_targets(spec).items()}


def _verdict(constraint: str, answers: Sequence[Recommendation]) -> tuple[str, str, str]:
    """The constraint, its weakest verdict, and that in words. Those on variables always hold."""
    verdicts = [answer.constraints.get(constraint, "yes") for answer in answers]
    weakest = next(verdict for verdict in ("no", "undecided", "yes") if verdict in verdicts)
    count = verdicts.count(weakest)
    where = " at every point" if count == len(answers) else f" at {count} of {len(answers)} points"
    return constraint, weakest, wording.VERDICTS[weakest] + where * (len(answers) > 1)


def _setting(variable: Mapping[str, Any], value: object, start: object) -> Setting:
    start = "–" if start is None else start
    if isinstance(value, list):
        return Setting(variable["name"], value_text(value), value_text(start), "")
    sides = {variable.get("low"): "lower", variable.get("high"): "upper"}
    shown, at_start = value_column([value, start])
    fixed = "low" in variable and len(sides) == 1
    return Setting(variable["name"], shown, at_start, "" if fixed else sides.get(value, ""))


def _lead(spec: Mapping[str, Any], best: Recommendation) -> str:
    goal = spec["objectives"][0]
    value, _, interval = estimate_text(estimate := best.estimates[goal["name"]]).partition(" ")
    subject = goal["name"]
    is_response = not goal.keys() & {"formula", "targets"}
    if not spec["deterministic"] and is_response and goal["statistic"] == "mean":
        subject = f"the mean of {subject}"
    settings = f"With {best.name}" if best.name else "With these settings"
    if estimate.exact:
        return f"{settings}, {subject} is exactly {value}."
    if estimate.low is None and not spec["deterministic"]:
        about = number_text(estimate.value, ROUGH)
        return f"{settings}, {subject} is about {about}, not confirmed."
    sure = f", with a {level_text(spec)} interval from {interval[1:-1]}" * (" to " in interval)
    return f"{settings}, {subject} is {value}{sure}."


def _extents(spec: Mapping[str, Any], front: Sequence[Recommendation]) -> str:
    parts: list[str] = []
    for name in (goal["name"] for goal in spec["objectives"]):
        ordered = sorted((entry.estimates[name] for entry in front), key=lambda e: e.value)
        low, high = (text.partition(" ")[0] for text in estimate_column([ordered[0], ordered[-1]]))
        parts.append(f"{name} {'runs ' * (not parts)}from {low} to {high}")
    return f"Along it, {', '.join(parts[:-1])}, and {parts[-1]}."
