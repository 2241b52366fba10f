"""Enters the results that workers tell in the ledger, each replication once."""

import time
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from meshpoll_proto.errors import InputError
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.store.records import IMPORT_REQUEST, ResultRecord, unpacked_seeds
from meshpoll_server.studies.board import DEATHS_TO_FAIL, Task
from meshpoll_server.studies.work import Work


@dataclass(slots=True)
class _Target:
    """Where a task's results go. `told` is its open request's own, or read from the ledger."""

    number: int
    point_id: int
    worker: str
    seeds: Collection[int]
    told: dict[int, bytes]
    request: int
    by_hand: bool


async def tell(work: Work, results: Sequence[pb.ReplicationResult]) -> Counter[str]:
    """Enter all the results or none, and count them as accepted, duplicates or conflicts.

    "searched" counts those accepted that are no what-if's, and "late" the tasks that the solver no
    longer waits for.
    """
    numbers = {id: _number(work, id) for id in dict.fromkeys(result.task for result in results)}

    def closed() -> set[int]:
        return {number for number in numbers.values() if number not in work.holder(number).tasks}

    if not work.adding.locked() and not closed():
        return _enter(work, results, {id: _target(work, n) for id, n in numbers.items()})
    async with work.adding:
        late: dict[int, _Target] = {}
        by_request: dict[int, dict[int, bytes]] = {}
        while unknown := closed() - late.keys():
            for number in unknown:
                late[number] = await _late_target(work, number, by_request)
        return _enter(
            work, results, {id: late.get(n) or _target(work, n) for id, n in numbers.items()}
        )


def _enter(
    work: Work, results: Sequence[pb.ReplicationResult], targets: dict[str, _Target]
) -> Counter[str]:
    checked = []
    for result in results:
        target, seed = targets[result.task], result.seed
        if target.by_hand and not seed:
            [seed] = target.seeds
        if seed not in target.seeds:
            raise InputError(f"task {result.task} has no seed {seed}. Tell one of its seeds.")
        checked.append((target, seed, *work.format.pack(result)))
    counts = _record(work, checked)
    for target in targets.values():
        counts["late"] += target.request >= 0 and target.request not in work.board.requests
        work.holder(target.number).renew(target.number, work.expiry())
    return counts


def _record(work: Work, results: Sequence[tuple[_Target, int, bytes, str | None]]) -> Counter[str]:
    counts: Counter[str] = Counter()
    status, now, clock, records = work.status, time.time(), work.clock(), []
    for target, seed, packed, failure in results:
        if seed in target.told:
            counts["duplicates" if target.told[seed] == packed else "conflicts"] += 1
            continue
        if failure is not None and work.stragglers.is_spare(target.number, seed):
            work.abandon(work.board.leases[target.number])  # it may only have lacked a licence
            counts["duplicates"] += 1
            continue
        target.told[seed] = packed
        place = (status.ledger_size + 1, target.point_id, seed, target.number)
        records.append(ResultRecord(*place, packed, failure, now))
        for board in work.boards:
            board.untold -= target.request in board.requests
        if target.point_id < 0:
            status.evaluated += 1
            status.cancelled -= target.request not in work.what_if_board.requests
            continue
        status.told += 1
        counts["searched"] += 1
        work.roster.told(target.worker, failure, clock)
        if failure is None:
            status.streak_failure = ""
        else:
            status.failures += 1
            status.first_failure = status.first_failure or failure
            status.streak_failure = status.streak_failure or failure
    if records:
        counts["accepted"] = len(records)
        work.journal.append(work.journal.store.add_results, work.id, records)
        work.save()
    return counts


def fail_killers(work: Work, task: Task) -> None:
    """Fail the replications that keep killing workers, unless everything does."""
    source, status = task.source, work.status
    if work.adding.locked():  # they fail at their next death
        return
    killers = [seed for seed in task.untold() if source.deaths[seed] >= DEATHS_TO_FAIL]
    if killers and (
        source.is_what_if
        or status.told > source.ledger_size
        or (status.told > status.failures and not work.board.has_untried())
    ):
        failure = f"{DEATHS_TO_FAIL} workers died or fell silent while running it"
        target = _target(work, task.number)
        _record(work, [(target, seed, work.format.failed, failure) for seed in killers])


def _number(work: Work, task_id: str) -> int:
    if (number := work.status.task_number(task_id)) is None:
        raise InputError(
            f"study {work.spec.name!r} has no task {task_id[:80]!r}. Use an id that Ask gave."
        )
    return number


def _target(work: Work, number: int) -> _Target:
    task = work.holder(number).tasks[number]
    source = task.source
    whence = (source.request.number, task.by_hand)
    return _Target(number, source.point_id, task.worker, task.seeds, source.told, *whence)


async def _late_target(work: Work, number: int, by_request: dict[int, dict[int, bytes]]) -> _Target:
    record = await work.journal.call(work.journal.store.task, work.id, number)
    if record is None:
        raise InputError(f"study {work.spec.name!r} was deleted during the call.")
    if record.request == IMPORT_REQUEST:
        raise InputError(f"task {work.status.task_id(number)} was never handed out.")
    seeds = dict.fromkeys(unpacked_seeds(record.seeds).tolist())
    whence = (record.request, record.state == "by hand")
    for board in work.boards:
        if source := board.requests.get(record.request):  # its lease ended before a restart
            return _Target(number, record.point, record.worker, seeds, source.told, *whence)
    told = by_request.setdefault(record.request, {})
    told |= await work.journal.call(
        work.journal.store.responses, work.id, record.point, list(seeds)
    )
    return _Target(number, record.point, record.worker, seeds, told, *whence)
