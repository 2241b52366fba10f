"""Asynchronous studies, copies of stragglers, and the advice for idle workers."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import meshpoll
from meshpoll_proto.v1.optimizer_pb2 import GetStudyRequest
from tests.support import answer, bowl, eventually, quick_spec, spec, work_by_hand


def out_of_order(server, name, restarts=()):
    """Eight workers, of which a random one finishes each time."""
    study, chance = (
        server.client.create_study(spec(90, name=name, asynchronous=True)),
        random.Random(1),
    )
    held, order = {}, []
    while True:
        for worker in sorted(set("abcdefgh") - held.keys()):
            for task in study.ask(worker=worker):
                held[worker] = task
        if not held:
            return study.result(), order
        if len(order) in restarts:
            study = server.restart(name)
        order.append(len(held))
        answer(study, held.pop(chance.choice(sorted(held))))


@pytest.mark.slow
def test_every_free_worker_gets_work_and_the_same_calls_give_the_same_answer(server):
    result, order = out_of_order(server, "unbroken")
    assert order[:-8] == [8] * 82
    assert (result.state, result.replications, result.message) == ("finished", 90, "")
    assert out_of_order(server, "restarted", (0, 7, 30, 31, 60, 76, 85)) == (result, order)


def test_one_slow_replication_holds_up_nothing_but_the_end(grpc_server):
    study = grpc_server.client.create_study(spec(60, asynchronous=True))
    [slow] = study.ask(worker="slow")
    assert work_by_hand(study, worker="quick") == 59
    assert study.result().state == "running"
    answer(study, slow)
    assert eventually(lambda: study.result().state == "finished")


def test_one_call_can_take_work_for_many(grpc_server):
    study = grpc_server.client.create_study(spec(400, asynchronous=True))
    assert len(study.ask(max_tasks=100)) == 100


def test_a_raised_budget_and_a_finish_work_with_tasks_out(grpc_server):
    study = grpc_server.client.create_study(spec(40, asynchronous=True))
    work_by_hand(study)
    grpc_server.client.update_study(spec(400, asynchronous=True))
    work_by_hand(study, until=20)
    out = study.ask(max_tasks=5)
    study.finish()
    work_by_hand(study)
    assert all(answer(study, task).accepted for task in out)
    assert (study.result().stop_reason, study.result().best.confirmed) == ("requested", True)


def with_a_straggler(server, **changes):
    """Replications take a second, but the last of a stage has only just begun."""
    data = spec(200, candidates=[{"x": 1}, {"x": 2}], lease_seconds=1000, **changes)
    study = server.client.create_study(data | {"solver": {"name": "select", "first_stage": 20}})
    for _ in range(10):
        [task] = study.ask(worker="quick", max_replications=1)
        server.clock.now += 1
        answer(study, task)
    [slow] = study.ask(worker="slow", max_replications=1)
    while tasks := study.ask(worker="quick", max_replications=20):
        answer(study, tasks[0])
    return study, slow


def test_an_idle_worker_gets_one_copy_of_what_is_far_overdue_and_the_first_result_counts(server):
    study, slow = with_a_straggler(server)
    server.clock.now += 3
    assert not study.ask(worker="quick")
    server.clock.now += 2
    assert not study.ask(worker="slow")
    [copy] = study.ask(worker="quick")
    assert (copy.point, copy.seeds) == (slow.point, slow.seeds)
    server.clock.now += 100
    study = server.restart()
    assert not study.ask(worker="third")
    assert answer(study, copy).accepted == 1
    assert study.tell(slow, [123.0]).conflicts == 1
    work_by_hand(study)
    ledger = list(study.ledger())
    assert len({(entry.point["x"], entry.seed) for entry in ledger}) == len(ledger) <= 200
    assert all(entry.responses["cost"] == bowl(entry.point, entry.seed) for entry in ledger)


def test_a_seed_whose_copy_is_still_running_is_not_offered_a_third_time(grpc_server):
    study, slow = with_a_straggler(grpc_server)
    grpc_server.clock.now += 900
    [copy] = study.ask(worker="quick")
    grpc_server.clock.now += 200  # the first lease has run out
    assert not study.ask(worker="third")
    grpc_server.clock.now += 1000
    assert study.ask(worker="third")[0].seeds == copy.seeds == slow.seeds


def test_a_copy_that_fails_leaves_the_original_to_finish(grpc_server):
    study, slow = with_a_straggler(grpc_server)
    grpc_server.clock.now += 5
    [copy] = study.ask(worker="quick")
    assert not study.tell(copy, [meshpoll.Failure("no licence")]).accepted
    assert not study.ask(worker="quick")
    assert answer(study, slow).accepted == 1
    assert study.result().failures == 0


def test_copies_can_be_turned_off(grpc_server):
    study, _ = with_a_straggler(grpc_server, copy_stragglers=False)
    grpc_server.clock.now += 500
    assert not study.ask(worker="quick")


@pytest.mark.parametrize(("data", "is_advised"), [(spec, True), (quick_spec, False)])
def test_workers_that_wait_for_each_other_are_told_of_the_key(grpc_server, data, is_advised):
    def advice():
        call = grpc_server.client.transport.call
        return call("GetStudy", GetStudyRequest(study="bowl")).progress.idle_warning

    study = grpc_server.client.create_study(data(400, copy_stragglers=False, lease_seconds=1e9))
    for _ in range(9):
        [task] = study.ask(max_replications=1)
        grpc_server.clock.now += 1
        answer(study, task)
    study.ask()  # the last of the pilot
    assert not advice()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(study.ask, worker="idle", wait_seconds=0.5)
        while not waiting.done():
            grpc_server.clock.now += 30
            time.sleep(0.01)
    assert ("asynchronous = true" in advice()) == is_advised
