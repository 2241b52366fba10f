"""Warnings, where the spec and what the runs showed do not fit together."""

from collections.abc import Iterator, Mapping
from typing import Any

from meshpoll.checking.report import Finding, Report
from meshpoll.display.digits import counted, number_text
from meshpoll.display.fits import targets_of
from meshpoll.display.wording import duration
from meshpoll.names import mentions
from meshpoll.simulators.table import Plan
from meshpoll.spec_file import SpecFile

_NOISY_NEED, _EXACT_NEED = 50, 10  # replications for each variable


def findings(report: Report, plan: Plan, file: SpecFile) -> Iterator[Finding]:
    convert = " For that, turn the file into a spec with `meshpoll convert`." * bool(
        file.translation
    )
    yield from _failures(report)
    yield from _several_lines(report)
    yield from _noise(report, plan, convert)
    yield from _reaction(report)
    yield from _pace(report, plan)
    yield from _budget(report)
    yield from _idleness(report, file.spec.parallelism)


def _failures(report: Report) -> Iterator[Finding]:
    if failed := [run for run in report.runs if run.failure is not None]:
        where = "the start" if failed[0].point == report.start else "the second point"
        effect = "A study goes on past failures, but they use up its budget."
        if report.spec.get("on_failure"):
            effect = "A study counts them with the values in on_failure; the means here do not."
        yield Finding(
            "failures",
            f"{len(failed)} of {len(report.runs)} runs failed. {effect} The first, at {where} "
            f"with seed {failed[0].seed}: {failed[0].failure}",
        )


def _several_lines(report: Report) -> Iterator[Finding]:
    if (most := max(run.result_lines for run in report.runs if run.responses)) > 1:
        yield Finding(
            "several-results",
            f"the command gave {most:,} lines that read as results, and only the last counts. If "
            "each is a replication, set batch = true under [simulator], pass {seeds}, and give "
            "one line for each seed. If the others are a log, print them to standard error.",
        )


def _noise(report: Report, plan: Plan, convert: str) -> Iterator[Finding]:
    spec, responses = report.spec, report.responses
    noisy = ", ".join([name for name, response in responses.items() if response.deviation][:5])
    add_seed = "add {seed} to the command or a template, and draw all randomness from it"
    if noisy and spec["deterministic"]:
        yield Finding(
            "noisy-but-deterministic",
            f"deterministic is true, but runs at one point differ in {noisy}. The search would "
            f"take a lucky run for the best point. Set deterministic = false.{convert}",
        )
    if report.seeding == "no-noise" and not spec["deterministic"]:
        if_random = "check that it uses its seed" if plan.gets_seed else add_seed
        yield Finding(
            "no-noise",
            "deterministic is false, but every run at the start gave the same result. If the "
            "simulator has no noise, set deterministic = true, so that no point is run twice. "
            f"If it is random, {if_random}.",
        )
    if report.seeding == "ignored" and not plan.gets_seed:
        yield Finding(
            "seed-not-given",
            "the simulator is noisy, but never gets the seed. So no run can be repeated, and "
            f"points cannot be compared on the same random numbers. To mend that, {add_seed}."
            f"{convert}",
        )
    elif report.seeding == "ignored" and spec["common_random_numbers"]:
        loose = ", ".join([name for name, r in responses.items() if r.repeats is False][:5])
        draw = "Draw all randomness from the seed, afresh in each run."
        if report.batch:
            draw = "Draw each result from its own seed alone, whatever others are in its call."
        yield Finding(
            "seed-ignored",
            f"common_random_numbers is true, but the same seed gave another {loose}. {draw} "
            "If that cannot be done, set common_random_numbers = false.",
        )


def _reaction(report: Report) -> Iterator[Finding]:
    if still := [goal for goal in report.spec["objectives"] if _is_still(goal, report)]:
        name = still[0].get("output") or still[0]["name"]
        what = "no response changed" if report.reacts == "no" else f"{name} did not change"
        yield Finding(
            "no-reaction",
            f"{what} between the start and a second point. Check that the simulator reads the "
            "variables. If it is only flat there, give a start where it is not.",
        )


def _is_still(goal: Mapping[str, Any], report: Report) -> bool:
    """A formula that takes a variable itself needs no help from the simulator to change."""
    if formula := goal.get("formula"):
        if any(mentions(formula, variable["name"]) for variable in report.spec["variables"]):
            return False
        read = [name for name in report.responses if mentions(formula, name)]
    else:
        read = [name for own in targets_of(goal).values() for name in own] or [goal["output"]]
    return bool(read) and all(report.responses[name].reacts == "no" for name in read)


def _pace(report: Report, plan: Plan) -> Iterator[Finding]:
    slowest = max(run.seconds for run in report.runs if run.responses)
    if plan.timeout and slowest > plan.timeout / 2:
        yield Finding(
            "tight-timeout",
            f"simulator.timeout is {number_text(plan.timeout)}, and a run took "
            f"{duration(slowest)}. Slower points would fail. Raise it.",
        )


def _budget(report: Report) -> Iterator[Finding]:
    spec, forecast = report.spec, report.forecast
    size = sum(map(_freedom, spec["variables"]))
    what = counted(size, "variable" if size == len(spec["variables"]) else "value")
    needed = size * (_EXACT_NEED if spec["deterministic"] else _NOISY_NEED)
    if forecast and forecast.replications < needed and spec["solver"]["name"] != "select":
        more_workers = ", add workers" * (forecast.limited_by == "seconds")
        yield Finding(
            "small-budget",
            f"the budget allows {counted(forecast.replications, 'replication')}, and a search "
            f"over {what} wants about {needed:,} or more. "
            f"Raise budget.{forecast.limited_by}{more_workers}, or expect a rough answer.",
        )


def _freedom(variable: Mapping[str, Any]) -> int:
    """How many values there are to settle."""
    if variable["type"] in ("permutation", "subset"):
        return int(variable.get("high", len(variable["values"])))
    return int(variable.get("size", 1))


def _idleness(report: Report, parallelism: int) -> Iterator[Finding]:
    """A spec without a parallelism, here 0, gets that of its workers."""
    if report.spec.get("asynchronous"):
        return
    if report.forecast and 0 < parallelism < (workers := report.forecast.workers):
        yield Finding(
            "idle-workers",
            f"parallelism is {parallelism}, so some of the {workers} workers would often be idle, "
            f"and the forecast is too hopeful. Raise it to {workers}, or set asynchronous = true.",
        )
