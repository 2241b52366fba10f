"""Studies, tasks and ledger rows as the protocol's messages."""

import asyncio
import copy
import json
from collections.abc import MutableMapping, Sequence

from google.protobuf import struct_pb2

from meshpoll_engine.answers.answer import Answer
from meshpoll_engine.answers.evaluations import Finding
from meshpoll_engine.answers.front import Front
from meshpoll_engine.inference.verdicts import weakest
from meshpoll_engine.plain import to_plain
from meshpoll_engine.solvers.registry import swap_warning
from meshpoll_engine.space.layout import Named
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.caveats import Caveat, spec_caveats
from meshpoll_engine.statistics.intervals import Estimate
from meshpoll_engine.statistics.samples import mean
from meshpoll_proto.plain import write_value
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1 import spec_pb2, study_pb2
from meshpoll_server.piecemeal import PIECE
from meshpoll_server.store.records import SEED_STRIDE, LedgerRow, PointRow
from meshpoll_server.studies.attendance import no_worker_since
from meshpoll_server.studies.board import Task
from meshpoll_server.studies.evaluation import Evaluation, WhatIf
from meshpoll_server.studies.status import Status
from meshpoll_server.studies.work import Work

_EVALUATIONS_BYTES = 2**20
_CANCELLED = Caveat("cancelled", "It was cancelled before its results were in.")
_BY_HAND = (
    "Replications that are out by hand: {:,}. They wait for `meshpoll tell`, unless "
    "`meshpoll ask --release` gives them back."
)


def write_study(
    target: study_pb2.Study, spec: Spec, status: Status, spec_message: spec_pb2.StudySpec
) -> None:
    """In place and a candidate at a time, since a large message's copy keeps the interpreter."""
    keys = {field.name: content for field, content in spec_message.ListFields()}
    candidates = keys.pop("candidates", ())
    target.spec.CopyFrom(spec_pb2.StudySpec(**keys))
    for candidate in candidates:
        target.spec.candidates.append(candidate)
    target.result.CopyFrom(result(spec, status))
    target.progress.CopyFrom(progress(spec, status))


async def write_live_study(
    target: study_pb2.Study, work: Work, spec_message: spec_pb2.StudySpec
) -> None:
    """With what only a running server knows."""
    work.recount_by_hand()
    warning, idle_warning = work.warning(), work.idle_warning()
    what_ifs = sum(len(evaluation.what_ifs) for evaluation in work.status.evaluations)
    if len(work.spec.candidates) + len(work.status.report.alternatives) + what_ifs > PIECE:
        status = copy.copy(work.status)
        await asyncio.to_thread(write_study, target, work.spec, status, spec_message)
    else:
        write_study(target, work.spec, work.status, spec_message)
    target.progress.warning = warning or target.progress.warning
    target.progress.idle_warning = idle_warning
    write_attendance(target.progress, work)


def write_attendance(target: study_pb2.Progress, work: Work) -> None:
    target.ClearField("no_worker_since")
    if (since := no_worker_since(work.spec, work.status, work)) is not None:
        target.no_worker_since = since


def result(spec: Spec, status: Status) -> study_pb2.Result:
    message = study_pb2.Result(
        state=status.state,
        stop_reason=status.stop_reason,
        replications=status.charged,
        failures=status.failures,
        refunded=status.report.refunded,
        imported=status.imported,
        evaluated=status.evaluated,
        evaluations=_evaluations(spec, status.evaluations),
        retracted=status.retracted,
        switches=status.report.switches,
        message=status.message or status.notice,
        guarantee=to_plain(status.report.guarantee),
        warnings=[to_plain(warning) for warning in status.report.warnings],
        shortfall=to_plain(status.report.shortfall),
        importance=dict(status.report.importance),
    )
    for alternative in status.report.alternatives:
        _write_answer(message.alternatives.add(), spec, alternative)
    if status.report.start:
        write_point(message.start, spec.space.named(status.report.start))
    if answer := status.report.answer:
        _write_answer(message.best, spec, answer)
        if answer.gain:
            message.gain.CopyFrom(_estimate(answer.gain))
    if front := status.report.front:
        for entry in front.entries:
            _write_answer(message.front.add(), spec, entry)
        message.measures.CopyFrom(_measures(spec, front))
    return message


def progress(spec: Spec, status: Status) -> study_pb2.Progress:
    estimates = []
    if status.state == "finished":
        estimates.append(0.0)
    if spec.budget.seconds is not None:
        estimates.append(spec.budget.seconds - status.seconds)
    if status.told and status.seconds and (spec.budget.replications or status.report.ending):
        estimates.append((status.report.planned - status.charged) * status.seconds / status.told)
    return study_pb2.Progress(
        stage=status.stage,
        iterations=status.report.iterations,
        seconds=status.seconds,
        seconds_left=max(min(estimates), 0) if estimates else None,
        first_failure=status.first_failure,
        warning=_BY_HAND.format(status.by_hand) if status.by_hand else "",
        replication_seconds=status.replication_seconds,
        evaluations_left=status.evaluations_left,
        no_worker_since=no_worker_since(spec, status),
        solver_warning=swap_warning(spec),
        spec_warnings=[*map(to_plain, spec_caveats(spec))],
    )


def task(work: Work, leased: Task) -> pb.Task:
    request = leased.source.request
    message = pb.Task(
        id=work.status.task_id(leased.number),
        replications=len(leased.seeds),
        seeds=list(leased.seeds),
        stage=request.stage,
        lease_seconds=work.spec.lease_seconds,
    )
    write_point(message.point, work.spec.space.named(request.point))
    return message


def point_summary(work: Work, row: PointRow) -> pb.PointSummary:
    samples = work.format.samples(row.successes)
    message = pb.PointSummary(replications=len(samples) + row.failures, failures=row.failures)
    write_point(message.point, json.loads(row.point))
    if len(samples):
        message.means.update(zip(work.format.names, mean(samples).tolist(), strict=True))
    return message


def ledger_entry(work: Work, row: LedgerRow) -> pb.LedgerEntry:
    message = pb.LedgerEntry(
        seed=row.seed % SEED_STRIDE if row.seed >= 0 else None,
        responses=work.format.named(row.responses) if row.failure is None else None,
        failure=row.failure,
        stage=row.stage,
        worker=row.worker,
        task=work.status.task_id(row.task) if row.task else "",
        time=row.time,
        retracted=bool(row.retracted),
    )
    write_point(message.point, json.loads(row.point))
    return message


def _write_answer(message: study_pb2.Recommendation, spec: Spec, answer: Answer) -> None:
    write_point(message.point, spec.space.named(answer.point))
    _write_findings(message, answer)
    if answer.point in spec.candidate_names:
        message.name = spec.candidate_names[answer.point]
    if answer.ruled_out is not None:
        message.ruled_out = answer.ruled_out


def _write_findings(message: study_pb2.Recommendation, found: Answer | Finding) -> None:
    message.feasible = weakest(found.verdicts.values())
    message.constraints.update(found.verdicts)
    message.confirmed = found.confirmed
    if found.failure_rate:
        message.failure_rate.CopyFrom(_estimate(found.failure_rate))
    for name, estimate in found.estimates.items():
        message.estimates[name].CopyFrom(_estimate(estimate))


def _evaluations(spec: Spec, calls: Sequence[Evaluation]) -> list[study_pb2.Recommendation]:
    latest = (_what_if(spec, call, own) for call in calls[::-1] for own in call.what_ifs[::-1])
    shown, size = [], 0
    for message in latest:
        if (size := size + message.ByteSize()) > _EVALUATIONS_BYTES:
            break
        shown.append(message)
    return shown[::-1]


def _what_if(spec: Spec, call: Evaluation, what_if: WhatIf) -> study_pb2.Recommendation:
    undecided = {constraint.text: "undecided" for constraint in spec.response_constraints}
    lacking = Finding(verdicts=undecided, warnings=(_CANCELLED,) * call.is_cancelled)
    found = call.findings[what_if.place] if call.findings else lacking
    message = study_pb2.Recommendation(
        name=what_if.name or None,
        difference=to_plain(found.difference),
        warnings=[*map(to_plain, found.warnings)],
    )
    _write_findings(message, found)
    write_point(message.point, json.loads(call.points[what_if.place]))
    if call.baseline is not None:
        write_point(message.baseline, json.loads(call.points[call.baseline]))
    return message


def _measures(spec: Spec, front: Front) -> study_pb2.Measures:
    each = {"utopia": front.utopia, "nadir": front.nadir, "spreads": front.measures.spreads}
    names = [objective.name for objective in spec.objectives]
    named = {key: dict(zip(names, values, strict=True)) for key, values in each.items()}
    return study_pb2.Measures(**to_plain(front.measures) | named)


def _estimate(estimate: Estimate) -> study_pb2.Estimate:
    return study_pb2.Estimate(**to_plain(estimate))


def write_point(target: MutableMapping[str, struct_pb2.Value], point: Named) -> None:
    for name, value in point.items():
        write_value(target[name], value)
