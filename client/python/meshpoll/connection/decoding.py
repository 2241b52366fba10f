"""Turns a study's messages into records. The spec says which of their doubles are integers."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from google.protobuf import struct_pb2

from meshpoll import records
from meshpoll.names import names_in, split_entry
from meshpoll.responses import Responses
from meshpoll_proto.plain import read_value, to_dict
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1 import spec_pb2, study_pb2


def int_if_whole(value: Any) -> Any:
    """The protocol carries every number as a double."""
    if isinstance(value, list):
        return [*map(int_if_whole, value)]
    exact = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if exact else value


def has_integers(variable: spec_pb2.Variable) -> bool:
    """Where any of its values is fractional, all its numbers are floats."""
    is_fractional = any(value.number_value % 1 for value in variable.values)
    return variable.type.strip().lower() not in ("", "real") and not is_fractional


def typed_values(variable: spec_pb2.Variable) -> list[Any]:
    """Its `values`, as a point has them."""
    values = map(read_value, variable.values)
    return [*map(int_if_whole, values)] if has_integers(variable) else [*values]


def fixed_length(variable: spec_pb2.Variable) -> int | None:
    """None for a single value, and for a subset."""
    if variable.type.strip().lower() == "permutation":
        return len(variable.values)
    return variable.size if variable.HasField("size") else None


def is_subset(variable: spec_pb2.Variable) -> bool:
    return variable.type.strip().lower() == "subset"


def plain_spec(spec: spec_pb2.StudySpec) -> dict[str, Any]:
    """As a file has it, where a list of bounds stands under low or high."""
    plain, keys = to_dict(spec), {"lows": "low", "highs": "high"}
    variables = [{keys.get(k, k): v for k, v in own.items()} for own in plain["variables"]]
    return plain | {"variables": variables}


class Decoder:
    def __init__(self, spec: spec_pb2.StudySpec) -> None:
        self._whole = {variable.name: has_integers(variable) for variable in spec.variables}
        self._responses = [*(objective.name for objective in spec.objectives), *spec.outputs]
        self._fitted = {key for objective in spec.objectives for key in objective.targets}
        sampled = {"failure_rate", *(split_entry(name)[0] for name in Responses.of(spec).names)}
        self._exact = {
            objective.name
            for objective in spec.objectives
            if objective.formula and sampled.isdisjoint(names_in(objective.formula))
        }

    def value(self, name: str, value: struct_pb2.Value) -> Any:
        """Of a variable, or of a part of one: `staff[2]`, or `position(order, 'a')`."""
        whole = self._whole.get(name if name in self._whole else split_entry(name)[0], True)
        return int_if_whole(read_value(value)) if whole else read_value(value)

    def point(self, values: Mapping[str, struct_pb2.Value]) -> records.Point:
        return {name: self.value(name, values[name]) for name in self._whole if name in values}

    def estimate(self, name: str, given: study_pb2.Estimate) -> records.Estimate:
        estimate = read_estimate(given)
        return replace(estimate, exact=True) if name in self._exact else estimate

    def estimates(self, given: Mapping[str, study_pb2.Estimate]) -> dict[str, records.Estimate]:
        """The responses of a fit come last, since they may be many."""
        rest = sorted(given, key=lambda n: (split_entry(n)[0] in self._fitted, split_entry(n)))
        names = [*self._responses, *rest]
        return {name: self.estimate(name, given[name]) for name in names if name in given}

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
            gain=self.estimate(self._responses[0], result.gain)
            if result.HasField("gain")
            else None,
            start=self.point(result.start),
            message=result.message,
            refunded=result.refunded,
            switches=result.switches,
            guarantee=_guarantee(result.guarantee) if result.HasField("guarantee") else None,
            measures=self._measures(result.measures) if result.HasField("measures") else None,
            imported=result.imported,
            retracted=result.retracted,
            warnings=_warnings(result.warnings),
            shortfall=_shortfall(result.shortfall) if result.HasField("shortfall") else None,
            alternatives=[self._recommendation(entry) for entry in result.alternatives],
            evaluations=[self._recommendation(entry) for entry in result.evaluations],
            evaluated=result.evaluated,
            importance={n: result.importance[n] for n in self._whole if n in result.importance}
            or None,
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
            spec_warnings=_warnings(progress.spec_warnings),
            idle_warning=progress.idle_warning,
            evaluations_left=progress.evaluations_left,
            no_worker_since=progress.no_worker_since
            if progress.HasField("no_worker_since")
            else None,
        )

    def point_summary(self, summary: pb.PointSummary) -> records.PointSummary:
        point, means = self.point(summary.point), _in_order(summary.means)
        return records.PointSummary(point, summary.replications, summary.failures, means)

    def ledger_entry(self, entry: pb.LedgerEntry) -> records.LedgerEntry:
        return records.LedgerEntry(
            point=self.point(entry.point),
            seed=entry.seed if entry.HasField("seed") else None,
            responses=_in_order(entry.responses),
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
            self.estimate(self._responses[0], entry.difference)
            if entry.HasField("difference")
            else None,
            self.point(entry.baseline) or None,
            _warnings(entry.warnings) or None,
        )


def _in_order(responses: Mapping[str, float]) -> dict[str, float]:
    return {name: responses[name] for name in sorted(responses, key=split_entry)}


def _warnings(given: Iterable[study_pb2.Warning]) -> list[records.ResultWarning]:
    return [records.ResultWarning(warning.code, warning.message) for warning in given]


def _shortfall(given: study_pb2.Shortfall) -> records.Shortfall:
    return records.Shortfall(given.at_most, given.among)


def _guarantee(given: study_pb2.Guarantee) -> records.Guarantee:
    return records.Guarantee(given.procedure, given.probability, given.indifference, given.met)


def read_estimate(estimate: study_pb2.Estimate) -> records.Estimate:
    low, high = (estimate.low, estimate.high) if estimate.HasField("low") else (None, None)
    return records.Estimate(estimate.value, low, high, estimate.replications)
