"""The server's figures, in Prometheus's text format."""

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector

from meshpoll_engine.plain import from_plain
from meshpoll_server.dispatch import Dispatcher
from meshpoll_server.service import Readings
from meshpoll_server.studies.status import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 300)
_STATES = ("running", "paused", "finished")
_COUNTERS = {
    "results": ("told", "Replications that workers have told."),
    "failures": ("failures", "Replications that have failed."),
    "expired_leases": ("expired", "Leases that ran out."),
    "running_seconds": ("seconds", "The time that the study has run."),
}


class Metrics:
    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._calls = Counter("meshpoll_calls", "Calls ended.", ["call", "code"], registry=registry)
        self._seconds = Histogram(
            "meshpoll_call_seconds",
            "The time to answer a call, with any wait for tasks.",
            ["call"],
            buckets=_BUCKETS,
            registry=registry,
        )
        dispatcher.on_call = self._count

    async def text(self) -> bytes:
        service = self._dispatcher.seated
        now = CollectorRegistry()
        now.register(_Moment(await service.readings() if service else None))
        return await asyncio.to_thread(
            lambda: b"".join(map(generate_latest, (now, self._registry)))
        )

    def _count(self, call: str, code: str, seconds: float) -> None:
        self._calls.labels(call, code.lower()).inc()
        self._seconds.labels(call).observe(seconds)


class _Moment(Collector):
    def __init__(self, readings: Readings | None) -> None:
        self._readings = readings

    def collect(self) -> Iterator[Metric]:
        readings = self._readings
        yield GaugeMetricFamily("meshpoll_primary", "0 on a standby.", readings is not None)
        if readings is None:
            return
        yield CounterMetricFamily("meshpoll_commits", "Commits to the store.", readings.commits)
        yield GaugeMetricFamily("meshpoll_waiting_calls", "Long polls, watches.", readings.waiting)
        statuses = {}
        for name, text in readings.statuses.items():
            with suppress(Exception):  # its counts are unknown, and the others' are still wanted
                statuses[name] = from_plain(Status, json.loads(text))
        states = GaugeMetricFamily(
            "meshpoll_study_state", "1 for the study's state.", labels=["study", "state"]
        )
        for name in readings.statuses:
            own = statuses[name].state if name in statuses else "paused"
            for state in _STATES:
                states.add_metric([name, state], own == state)
        yield states
        for name, (field, meaning) in _COUNTERS.items():
            values = {study: getattr(status, field) for study, status in statuses.items()}
            yield _by_study(CounterMetricFamily, name, meaning, values)
        charged = {study: status.charged for study, status in statuses.items()}
        yield _by_study(GaugeMetricFamily, "replications", "Those charged to the budget.", charged)
        leases = {study: readings.leases.get(study, 0) for study in statuses}
        yield _by_study(GaugeMetricFamily, "leases", "Tasks that are with workers.", leases)


def _by_study(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    values: Mapping[str, float],
) -> Metric:
    family = kind(f"meshpoll_study_{name}", meaning, labels=["study"])
    for study, value in values.items():
        family.add_metric([study], value)
    return family
