"""Turns a study's messages into records. The spec says which of their doubles are integers."""

from collections.abc import Mapping
from typing import Any

from google.protobuf import struct_pb2

from meshpoll import records
from meshpoll_proto.plain import read_value
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1 import spec_pb2, study_pb2


def int_if_whole(value: Any) -> Any:
    """The protocol carries every number as a double."""
    exact = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if exact else value


class Decoder:
    def __init__(self, spec: spec_pb2.StudySpec) -> None:
        self._whole = {variable.name: variable.type != "real" for variable in spec.variables}
        self._responses = [*(objective.name for objective in spec.objectives), *spec.outputs]

    def point(self, values: Mapping[str, struct_pb2.Value]) -> records.Point:
        point = {}
        for name, whole in self._whole.items():
            if name in values:
                value = read_value(values[name])
                point[name] = int_if_whole(value) if whole else value
        return point

    def estimates(self, given: Mapping[str, study_pb2.Estimate]) -> dict[str, records.Estimate]:
        names = [*self._responses, *sorted(given)]
        return {name: read_estimate(given[name]) for name in names if name in given}

    def task(self, task: pb.Task) -> records.Task:
        point, seeds = self.point(task.point), list(task.seeds)
        return records.Task(task.id, point, len(seeds), seeds, task.stage, task.lease_seconds)

    def status(self, study: study_pb2.Study) -> tuple[records.Result, records.Progress]:
        return self.result(study.result), self.progress(study.progress)

    def result(
        self, result: study_pb2.Result, views: records.Views | None = None
    ) -> records.Result:
        return records.Result(
            state=result.state,
            stop_reason=result.stop_reason,
            replications=result.replications,
            failures=result.failures,
            best=self._recommendation(result.best) if result.HasField("best") else None,
            front=[self._recommendation(entry) for entry in result.front],
            gain=read_estimate(result.gain) if result.HasField("gain") else None,
            start=self.point(result.start),
            message=result.message,
            refunded=result.refunded,
            switches=result.switches,
            guarantee=_guarantee(result.guarantee) if result.HasField("guarantee") else None,
            measures=self._measures(result.measures) if result.HasField("measures") else None,
            imported=result.imported,
            retracted=result.retracted,
            warnings=[records.ResultWarning(w.code, w.message) for w in result.warnings],
            shortfall=_shortfall(result.shortfall) if result.HasField("shortfall") else None,
            alternatives=[self._recommendation(entry) for entry in result.alternatives],
            views=views,
        )

    def progress(self, progress: study_pb2.Progress) -> records.Progress:
        return records.Progress(
            stage=progress.stage,
            iterations=progress.iterations,
            seconds=progress.seconds,
            seconds_left=progress.seconds_left if progress.HasField("seconds_left") else None,
            first_failure=progress.first_failure,
            warning=progress.warning,
            replication_seconds=progress.replication_seconds,
            solver_warning=progress.solver_warning,
        )

    def point_summary(self, summary: pb.PointSummary) -> records.PointSummary:
        point, means = self.point(summary.point), dict(sorted(summary.means.items()))
        return records.PointSummary(point, summary.replications, summary.failures, means)

    def ledger_entry(self, entry: pb.LedgerEntry) -> records.LedgerEntry:
        return records.LedgerEntry(
            point=self.point(entry.point),
            seed=entry.seed if entry.HasField("seed") else None,
            responses=dict(sorted(entry.responses.items())),
            failure=entry.failure if entry.HasField("failure") else None,
            stage=entry.stage,
            worker=entry.worker,
            task=entry.task,
            time=entry.time,
            retracted=entry.retracted,
        )

    def _measures(self, given: study_pb2.Measures) -> records.Measures:
        def ordered(values: Mapping[str, float]) -> dict[str, float]:
            return {name: values[name] for name in self._responses if name in values}

        return records.Measures(
            utopia=ordered(given.utopia),
            nadir=ordered(given.nadir),
            hypervolume=given.hypervolume,
            hyperarea_difference=given.hyperarea_difference,
            spread=given.spread,
            spreads=ordered(given.spreads),
            distinct_choices=given.distinct_choices,
            cluster=given.cluster,
        )

    def _recommendation(self, entry: study_pb2.Recommendation) -> records.Recommendation:
        return records.Recommendation(
            self.point(entry.point),
            entry.feasible,
            entry.confirmed,
            self.estimates(entry.estimates),
            dict(sorted(entry.constraints.items())),
            read_estimate(entry.failure_rate) if entry.HasField("failure_rate") else None,
            entry.name if entry.HasField("name") else None,
            entry.ruled_out if entry.HasField("ruled_out") else None,
        )


def _shortfall(given: study_pb2.Shortfall) -> records.Shortfall:
    return records.Shortfall(given.at_most, given.among)


def _guarantee(given: study_pb2.Guarantee) -> records.Guarantee:
    return records.Guarantee(given.procedure, given.probability, given.indifference, given.met)


def read_estimate(estimate: study_pb2.Estimate) -> records.Estimate:
    low, high = (estimate.low, estimate.high) if estimate.HasField("low") else (None, None)
    return records.Estimate(estimate.value, low, high, estimate.replications)
