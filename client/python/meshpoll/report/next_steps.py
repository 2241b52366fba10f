"""What a study that stands still is waiting for, with the commands that would move it on."""

import shlex
from dataclasses import dataclass
from typing import NamedTuple

from meshpoll.display.digits import counted
from meshpoll.display.wording import duration
from meshpoll.records import Progress, Result
from meshpoll.report.tables import moment_text


@dataclass(frozen=True)
class Place:
    """How a command reaches the study: by its `server`, or else in its `store`."""

    server: str | None = None
    store: str | None = None
    has_controls: bool = False

    def flags(self) -> list[str]:
        if self.server:
            return ["--server", self.server]
        return ["--store", self.store] if self.store else []


class NextStep(NamedTuple):
    text: str
    commands: list[str]


def next_step(
    study: str, result: Result, progress: Progress, place: Place, now: float
) -> NextStep | None:
    work = shlex.join(["meshpoll", "work" if place.server else "run", "SPEC", *place.flags()])
    if result.state == "paused":
        return _after_a_pause(study, result.stop_reason, place, work)
    if (since := progress.no_worker_since) is None:
        return None
    if since:
        silence = f"No worker since {moment_text(since)}, {duration(max(now - since, 0))} ago."
    else:
        silence = "No worker is connected." if result.replications else "No worker has joined yet."
    if left := progress.evaluations_left:
        silence += f" What-ifs wait for one, with {counted(left, 'replication')} to run."
    return NextStep(f"{silence} To start one, with the spec's file for SPEC:", [work])


def _after_a_pause(study: str, reason: str, place: Place, work: str) -> NextStep:
    named = [*place.flags(), "--", study] if study.startswith("-") else [study, *place.flags()]
    resume = [] if place.has_controls else [shlex.join(["meshpoll", "resume", *named])]
    if reason == "requested":
        return NextStep("To go on, press Resume." if place.has_controls else "To go on:", resume)
    when = "Once the simulator works, " if reason == "failures" else "To go on, "
    how = "press Resume" if place.has_controls else "resume the study"
    return NextStep(
        f"{when}{how}, and start again any workers that have left. SPEC is the spec's file.",
        [*resume, work],
    )
