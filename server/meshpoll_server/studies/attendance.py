"""Whether anybody works on a study that has work to do."""

import time

from meshpoll_engine.spec import Spec
from meshpoll_server.studies.status import Status
from meshpoll_server.studies.work import Work

_BETWEEN_CALLS = 5.0  # seconds that a worker without a task may take to ask again


def no_worker_since(spec: Spec, status: Status, work: Work | None = None) -> float | None:
    """When a worker last called, if none is there now. Without `work` the leases are not known."""
    if status.state == "paused" or (status.state == "finished" and not status.is_evaluating):
        return None
    if status.by_hand or (work and work.asking):
        return None
    patience = spec.lease_seconds
    if work and work.knows_leases:
        leases = work.live_leases()
        patience = spec.lease_seconds / 2 if leases else 0  # a holder renews after a third
    is_silent = time.time() - status.heard > max(patience, _BETWEEN_CALLS)
    return status.heard if is_silent else None
