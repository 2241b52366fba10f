"""Reads a study from its rows. Whatever they hold, it can be listed, exported and deleted."""

from dataclasses import replace
from typing import NamedTuple

from meshpoll_engine.answers.report import Report
from meshpoll_engine.spec import Spec
from meshpoll_proto.v1 import spec_pb2
from meshpoll_server import views
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import StudyRecord
from meshpoll_server.studies import specs
from meshpoll_server.studies.checkpoints import check_checkpoint
from meshpoll_server.studies.stand_ins import stand_in_spec, stand_in_status
from meshpoll_server.studies.status import Status


class LoadedStudy(NamedTuple):
    spec: Spec
    spec_message: spec_pb2.StudySpec
    status: Status
    damaged: bool  # its spec or its status is a stand-in, and must never be saved


def load_study(store: Store, record: StudyRecord) -> LoadedStudy:
    fault, evaluations = "", store.evaluations(record.id)
    try:
        spec = specs.spec_from_json(record.spec)
        message = _checked_message(spec, record.name)
    except Exception as error:
        fault, spec = _unreadable("spec", error), stand_in_spec(store, record)
        message = specs.spec_message(spec)
    try:
        status = Status.from_record(record, evaluations)
        if fault:  # an answer means nothing without its spec
            status.report, status.evaluations = Report(refunded=status.report.refunded), ()
        status.to_json()  # it keeps the slow part
        views.result(spec, status)
        views.progress(spec, status)
    except Exception as error:
        fault, status = fault or _unreadable("status", error), stand_in_status(store, record)
    if fault:
        advice = "Export its results, delete it, create it again, and import them."
        status = replace(status, state="paused", stop_reason="error", message=f"{fault} {advice}")
    elif not status.start_warm:
        status.notice = _checkpoint_notice(spec, store.checkpoint(record.id)) or status.notice
    return LoadedStudy(spec, message, status, bool(fault))


def _checked_message(spec: Spec, name: str) -> spec_pb2.StudySpec:
    """Every field of a spec has a default, so one that has lost some would still be read."""
    if spec.name != name or not (spec.objectives and spec.space.variables):
        raise ValueError("it lacks the study's name, objectives or variables")
    return specs.spec_message(spec)


def _checkpoint_notice(spec: Spec, checkpoint: str | None) -> str:
    try:
        if checkpoint is not None:
            check_checkpoint(spec, checkpoint)
    except Exception as error:
        advice = "No result is lost: if the study goes on, a new search begins from them."
        return f"{_unreadable('checkpoint', error)} {advice}"
    return ""


def _unreadable(part: str, error: Exception) -> str:
    return f"The study's saved {part} cannot be read ({type(error).__name__}: {error!s:.200})."
