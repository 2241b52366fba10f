"""A study at one moment, as the views read it."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from meshpoll.connection.decoding import Decoder, plain_spec
from meshpoll.connection.transport import Transport
from meshpoll.display.alternatives import replications, standing
from meshpoll.display.front_table import none_is_feasible
from meshpoll.records import Estimate, Point, Recommendation, Result
from meshpoll_proto.v1 import optimizer_pb2, overview_pb2

_FIRST_LOOK = 600  # seconds that the server may take over a very long ledger
_MOST_ALTERNATIVES = 200


class Entry(NamedTuple):
    """A point in a table or a plot."""

    point: Point
    estimates: dict[str, Estimate]
    feasible: str
    replications: int
    failures: int = 0
    shortfall: Estimate | None = None
    name: str = ""
    standing: str = ""

    @property
    def only_failed(self) -> bool:
        return 0 < self.failures == self.replications


class Overview:
    def __init__(self, transport: Transport, study: str) -> None:
        request = optimizer_pb2.GetOverviewRequest(study=study)
        self.message: overview_pb2.Overview = transport.call(
            "GetOverview", request, wait=_FIRST_LOOK
        )
        self.decoder = Decoder(self.message.study.spec)
        self.spec: dict[str, Any] = plain_spec(self.message.study.spec)
        self.result, self.progress = self.decoder.status(self.message.study)
        self.objectives: list[str] = [goal["name"] for goal in self.spec["objectives"]]
        self.has_front = len(self.objectives) > 1
        self.points = self.entries(self.message.points)
        self.rivals = self.entries(self.message.rivals)
        started = self.message.HasField("start")
        self.start = self._entry(self.message.start) if started else None
        elsewhere = self.message.HasField("seems_feasible")
        self.seems_feasible = self._entry(self.message.seems_feasible) if elsewhere else None
        self.nothing_feasible = none_is_feasible(self.result) and not elsewhere
        self.front = [*map(entry_of, self.result.front)]
        self.center = self.decoder.point(self.message.center)

    def goal(self, name: str) -> str:
        """An objective's name, with its direction."""
        goal = self.spec["objectives"][self.objectives.index(name)]["goal"]
        return f"{name} ({'lower' if goal == 'minimize' else 'higher'} is better)"

    def entries(self, listed: Iterable[overview_pb2.PointEstimates]) -> list[Entry]:
        return [*map(self._entry, listed)]

    def _entry(self, entry: overview_pb2.PointEstimates) -> Entry:
        point, verdict = self.decoder.point(entry.point), entry.feasible
        answer = self.result.best or next(iter(self.result.front), None)
        if answer and answer.constraints and not self.spec["deterministic"]:
            verdict = "likely" if verdict == "yes" else verdict  # only confirming can say yes
            verdict = answer.feasible if answer.confirmed and answer.point == point else verdict
        return Entry(
            point,
            self.decoder.estimates(entry.estimates),
            verdict,
            entry.replications,
            entry.failures,
            self.decoder.estimate(self.objectives[0], entry.shortfall)
            if entry.HasField("shortfall")
            else None,
        )


def entry_of(answer: Recommendation) -> Entry:
    count = replications(answer)
    failures = round(answer.failure_rate.value * count) if answer.failure_rate else 0
    return Entry(
        answer.point, answer.estimates, answer.feasible, count, failures, None, answer.name or ""
    )


def alternative_entries(result: Result) -> list[Entry]:
    shown = result.alternatives[:_MOST_ALTERNATIVES]
    return [entry_of(entry)._replace(standing=standing(result, entry)) for entry in shown]


def key_of(point: Point) -> str:
    """What ties a point's marks in plots to its row, and lasts through a live page's updates."""
    return f"p{zlib.crc32(repr(point).encode()):08x}"
