"""Finds or creates a spec's study, as `optimize`, `run` and `work` all do."""

import math

from meshpoll.connection.transport import Transport
from meshpoll.study import Study
from meshpoll_proto.errors import AlreadyExistsError, InputError, NotFoundError, RefusedError
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import Budget, StudySpec


def create_or_resume(
    transport: Transport,
    spec: StudySpec,
    *,
    workers: int | None = None,
    update: bool = False,
    how_to_update: str,
    keep_larger_budget: bool = False,
) -> Study:
    """Resume the study, with the spec's budget if that is larger. Other changes need `update`."""

    def create(variant: StudySpec) -> Study:
        reply = transport.call("CreateStudy", pb.CreateStudyRequest(spec=variant))
        return Study(transport, reply.spec)

    variant = StudySpec()
    variant.CopyFrom(spec)
    try:
        stored = transport.call("GetStudy", pb.GetStudyRequest(study=spec.name)).spec
    except NotFoundError:
        if workers and not spec.HasField("parallelism"):
            variant.parallelism = workers
        return create(variant)

    larger = _covers(spec.budget, stored.budget) and not _covers(stored.budget, spec.budget)
    try:
        if not update:
            study = create(_with_amounts(spec, stored) if larger or keep_larger_budget else spec)
            if not larger:
                return study
        return Study(
            transport, transport.call("UpdateStudy", pb.UpdateStudyRequest(spec=spec)).spec
        )
    except AlreadyExistsError as error:
        # The server advises an update only where it would allow one.
        message = str(error).replace(". Update the study,", f". To update it, {how_to_update},")
        raise AlreadyExistsError(message) from None
    except RefusedError as error:
        raise InputError(str(error)) from None


def unapplied_changes(transport: Transport, spec: StudySpec) -> str:
    """A warning for what-ifs, if the study's spec differs from this in more than its budget."""
    stored = transport.call("GetStudy", pb.GetStudyRequest(study=spec.name)).spec
    try:
        transport.call("CreateStudy", pb.CreateStudyRequest(spec=_with_amounts(spec, stored)))
    except AlreadyExistsError as error:
        return f"{error} The what-ifs go by the stored spec."
    return ""


def _with_amounts(spec: StudySpec, stored: StudySpec) -> StudySpec:
    """With the stored budget's replications and seconds, so as to compare all but those."""
    variant = StudySpec()
    variant.CopyFrom(spec)
    variant.budget.CopyFrom(stored.budget)
    variant.budget.ClearField("confirm")
    if spec.budget.HasField("confirm"):
        variant.budget.confirm = spec.budget.confirm
    return variant


def _covers(one: Budget, other: Budget) -> bool:
    replications = (one.replications or math.inf) >= (other.replications or math.inf)
    return replications and (one.seconds or math.inf) >= (other.seconds or math.inf)
