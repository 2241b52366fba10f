"""The part of a study that changes as it runs, and is saved with every change."""

import json
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

from meshpoll_engine.answers.report import Report
from meshpoll_engine.plain import from_plain, to_plain
from meshpoll_engine.sampling.requests import Trace
from meshpoll_server import piecemeal
from meshpoll_server.store.records import StudyRecord
from meshpoll_server.studies.evaluation import Evaluation


@dataclass
class Status:
    # Part of every task id, so that a deleted study's tasks mean nothing to its successor.
    token: str = field(default_factory=lambda: secrets.token_hex(4))
    state: str = "running"
    stop_reason: str = ""
    message: str = ""  # why it is paused
    notice: str = ""  # what happened to its search, for as long as that is true
    tasks: int = 0
    issued: int = 0  # distinct replications handed out
    told: int = 0
    failures: int = 0
    imported: int = 0
    evaluated: int = 0  # for what-ifs
    cancelled: int = 0  # replications of what-ifs that were withdrawn, and have not been told
    retracted: int = 0
    expired: int = 0  # leases
    by_hand: int = 0  # open leases, for whoever has not loaded them
    first_failure: str = ""
    streak_failure: str = ""  # the first failure since the last success
    seconds: float = 0.0
    heard: float = 0.0  # when a worker last called, in seconds since 1970 UTC
    durations: tuple[float, ...] = ()  # of the slowest replication in each of the latest tells
    stage: str = ""
    trace: Trace = field(default_factory=Trace)
    report: Report = field(default_factory=Report)
    start_warm: bool = False  # the checkpoint is of no use, so the next search begins anew
    revisions_due: int = 0  # edits that its what-ifs have yet to take in
    evaluations: tuple[Evaluation, ...] = ()  # they have a table of their own

    def __post_init__(self) -> None:
        self._known: tuple[Report | None, str] = None, ""  # a report with its JSON

    def set_report(self, report: Report, text: str) -> None:
        """With its `report_json`, which is too slow for the event loop if the report is large."""
        self.report, self._known = report, (report, text)

    def to_json(self) -> str:
        if self._known[0] is not self.report:
            self._known = self.report, report_json(self.report)
        plain = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        plain["trace"] = vars(self.trace)
        return f'{json.dumps(plain)[:-1]}, "report": {self._known[1]}}}'

    @classmethod
    def from_record(cls, record: StudyRecord, evaluations: Sequence[str] = ()) -> "Status":
        plain = piecemeal.loads(record.status)
        plain["report"]["front"] = json.loads(record.front or "null")
        plain["evaluations"] = [*map(json.loads, evaluations)]
        return from_plain(cls, plain)

    @property
    def charged(self) -> int:
        return self.told - self.report.refunded

    @property
    def ledger_size(self) -> int:
        return self.told + self.imported + self.evaluated

    @property
    def is_evaluating(self) -> bool:
        return any(evaluation.is_open for evaluation in self.evaluations)

    @property
    def evaluations_left(self) -> int:
        asked = sum(own.replications * len(own.points) for own in self.evaluations)
        return max(asked - self.evaluated - self.cancelled, 0) if self.is_evaluating else 0

    @property
    def replication_seconds(self) -> float:
        """The second slowest, so that one stall does not send every worker with a limit away."""
        return sorted([0.0, 0.0, *self.durations])[-2]

    def task_id(self, number: int) -> str:
        return f"{self.token}-{number}"

    def task_number(self, task_id: str) -> int | None:
        """The number of one of this study's tasks."""
        token, _, digits = task_id.partition("-")
        known = token == self.token and digits.isdecimal() and len(digits) < 19
        return int(digits) if known and 0 < int(digits) <= self.tasks else None


_PLAIN_FIELDS = [
    own.name for own in fields(Status) if own.name not in ("trace", "report", "evaluations")
]


def report_json(report: Report) -> str:
    """Without the front, which is large and seldom changes. Raises as `to_plain` does."""
    return piecemeal.dumps(to_plain(replace(report, front=None)), "alternatives")
