"""A study's workers, leases, rate and failures."""

import json
from collections.abc import Iterable, Mapping, Sequence
from heapq import nlargest

from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_proto.v1 import overview_pb2 as pb
from meshpoll_server.overview.digest import Contribution, Digest
from meshpoll_server.store import overview_queries as queries
from meshpoll_server.studies.board import Task
from meshpoll_server.studies.status import Status
from meshpoll_server.studies.work import Work
from meshpoll_server.views import write_point

_MOST_WORKERS, _MOST_FAILURES = 200, 20
_LATELY = 0.8  # of the replications lie before the span that the rate is taken over


def holders(leases: Iterable[Task]) -> dict[str, pb.WorkerActivity]:
    held: dict[str, pb.WorkerActivity] = {}
    for task in leases:
        if untold := len(task.untold()):
            worker = held.setdefault(task.worker, pb.WorkerActivity(name=task.worker))
            worker.leases += 1
            worker.leased_replications += untold
    return held


async def health(
    work: Work,
    digest: Digest,
    status: Status,
    held: Mapping[str, pb.WorkerActivity],
    milestones: Sequence[Milestone],
) -> pb.Health:
    done = dict.fromkeys(held, Contribution()) | digest.workers
    latest = nlargest(_MOST_WORKERS, done, key=lambda n: (n in held, done[n].last_position))
    groups = nlargest(_MOST_FAILURES, digest.failures.values(), key=lambda group: group.results)
    times = await work.journal.read(queries.times, work.id, [done[n].last_position for n in latest])
    settings = await work.journal.read(queries.settings, work.id, [group.point for group in groups])

    message = pb.Health(
        worker_count=len(done),
        leases=sum(worker.leases for worker in held.values()),
        expired_leases=status.expired,
        rate=_rate(status, milestones),
        other_failures=int(digest.moments.failures.sum()) - sum(g.results for g in groups),
    )
    for name in sorted(latest):
        own = done[name]
        worker = message.workers.add(name=name, replications=own.results, failures=own.failures)
        worker.last_time = times.get(own.last_position, 0)
        worker.MergeFrom(held.get(name, pb.WorkerActivity()))
    for group in groups:
        shown = message.failures.add(message=group.message, count=group.results)
        write_point(shown.point, json.loads(settings[group.point]))
    return message


def _rate(status: Status, milestones: Sequence[Milestone]) -> float | None:
    earlier = [m for m in milestones if m.replications <= _LATELY * status.told]
    since = earlier[-1] if earlier else Milestone(0, 0.0)
    if not status.told or status.seconds <= since.seconds:
        return None
    return (status.told - since.replications) / (status.seconds - since.seconds)
