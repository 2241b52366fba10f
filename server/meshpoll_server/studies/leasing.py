"""Decides which open replications a worker gets, and leases them to it as tasks."""

import math
from collections.abc import Sequence
from dataclasses import replace

from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.store.records import TaskRecord, packed_seeds
from meshpoll_server.studies.board import Board, OpenRequest, Task
from meshpoll_server.studies.work import Work

_MOST_TOTAL = 10_000  # replications in a reply, unless the worker names a number
_MOST_TASKS = 1000  # in a reply; other studies wait while they are leased, and told
_REPLY_BYTES = 3 * 2**20


def lease(work: Work, ask: pb.AskRequest, workers: int) -> Sequence[Task]:
    """The tasks for one of so many workers."""
    if ask.by_hand:
        return _by_hand(work, ask)
    spec, boards = work.spec, _boards(work, ask)
    workers = workers if spec.asynchronous else max(workers, spec.parallelism)
    share = math.ceil(sum(board.untold for board in boards) / workers) or 1
    if spec.asynchronous and not ask.max_total_replications:
        share = 1  # as others may be about to come
    total = ask.max_total_replications or _MOST_TOTAL
    if ask.max_total_replications and not ask.max_replications:
        # Ever smaller as the offer runs out, so that all workers end at about the same time.
        total = min(total, math.ceil(sum(board.on_offer for board in boards) / workers))
        total = total or 1  # for a copy
    if (delay := work.held_back(ask.worker)) is not None and not ask.only_evaluations:
        total = 0 if delay else 1
    most_tasks = min(ask.max_tasks or 1, _MOST_TASKS)
    return _new_tasks(work, ask, most_tasks, ask.max_replications or share, total)


def is_for_search(work: Work, ask: pb.AskRequest) -> bool:
    """Whether such a call may get the solver's replications."""
    return work.status.state == "running" and not ask.only_evaluations


def state_for(work: Work, ask: pb.AskRequest) -> str:
    """As a worker needs to hear it: "running" for as long as it should go on asking."""
    status = work.status
    if ask.only_evaluations or status.state == "finished":
        return "running" if status.is_evaluating else "finished"
    return status.state


def _by_hand(work: Work, ask: pb.AskRequest) -> Sequence[Task]:
    most = min(ask.max_tasks or 1, ask.max_total_replications or _MOST_TASKS, _MOST_TASKS)
    held = sorted(work.out_by_hand(), key=lambda task: task.number)
    if ask.only_held:
        return held
    return [*held[:most], *_new_tasks(work, ask, most - len(held), 1, most)]


def _boards(work: Work, ask: pb.AskRequest) -> list[Board]:
    """What-ifs go first, as someone is waiting for them. An import holds them up."""
    if state_for(work, ask) != "running":
        return []
    has_what_ifs = bool(work.what_if_board.requests) and not work.is_importing
    return [work.what_if_board] * has_what_ifs + [work.board] * is_for_search(work, ask)


def _new_tasks(
    work: Work, ask: pb.AskRequest, most_tasks: int, most_each: int, total: int
) -> list[Task]:
    boards, tasks, bytes_left = _boards(work, ask), list[Task](), _REPLY_BYTES
    may_copy = work.board in boards and not ask.by_hand
    while len(tasks) < most_tasks and total > 0 and bytes_left >= 5:
        most = min(most_each, total, bytes_left // 5)
        taken = next(filter(None, (board.take(most) for board in boards)), None)
        if not (taken or tasks) and may_copy and work.may_copy(ask.worker):
            taken = work.stragglers.take(ask.worker, work.clock())
        if not taken:
            break
        tasks.append(_leased(work, ask, *taken))
        total -= len(taken[1])
        if most_tasks > 1:
            bytes_left -= 5 * len(taken[1]) + 100 + _point_bytes(work, taken[0])
    load, now = sum(len(task.seeds) for task in tasks), work.clock()
    for task in tasks:
        task.began, task.load = now, load
    if tasks:
        work.journal.append(work.journal.store.add_tasks, work.id, [*map(_record, tasks)])
        work.save()
    return tasks


def _leased(work: Work, ask: pb.AskRequest, source: OpenRequest, seeds: list[int]) -> Task:
    status = work.status
    if not source.issued:
        source.ledger_size = status.told
    status.tasks += 1
    if not source.is_what_if:
        status.issued += len(set(seeds) - source.issued)
    task = Task(
        status.tasks, source, dict.fromkeys(seeds), ask.worker, ask.request_id, work.expiry()
    )
    if ask.by_hand:  # it needs no id, as the next such call gets it again anyway
        task = replace(task, request_id="", expires=math.inf)
        status.by_hand += 1
    work.board_of(source).lease(task)
    return task


def _record(task: Task) -> TaskRecord:
    request, state = task.source.request, "by hand" if task.by_hand else "leased"
    place = (task.number, request.number, task.source.point_id)
    seeds = packed_seeds([*task.seeds])
    return TaskRecord(*place, seeds, request.stage, task.worker, task.request_id, state)


def _point_bytes(work: Work, source: OpenRequest) -> int:
    pairs = zip(work.spec.space.variables, source.request.point, strict=True)
    return sum(16 + 4 * len(v.name) + (4 * len(x) if isinstance(x, str) else 0) for v, x in pairs)
