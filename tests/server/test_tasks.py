"""Ask, Tell and Renew: each replication counts once, and none is stranded."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import meshpoll
from meshpoll_proto.v1 import optimizer_pb2 as pb
from tests.support import answer, bowl, quick_spec, work_by_hand


def pairs(items):
    return [(item.point["x"], seed) for item in items for seed in item.seeds]


def test_eight_asks_before_any_tell_share_no_replication(server):
    study = server.client.create_study(quick_spec(parallelism=8))
    tasks = [task for _ in range(8) for task in study.ask(max_replications=1)]
    assert len(set(pairs(tasks))) == len({task.id for task in tasks}) == 8


def test_a_repeated_ask_returns_the_same_tasks_also_after_a_restart(server):
    study = server.client.create_study(quick_spec())
    first = study.ask(request_id="one", max_tasks=2, max_replications=3)
    assert len(first) == 2
    assert study.ask(request_id="one", max_tasks=2, max_replications=3) == first
    assert server.restart().ask(request_id="one", max_tasks=2, max_replications=3) == first


@pytest.mark.parametrize("moved_on", ["no", "solver", "restart", "finished"])
def test_of_two_tells_the_first_stays(server, moved_on):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask(max_replications=2)
    assert study.tell(task, [1.0, 2.0]).accepted == 2
    if moved_on != "no":
        work_by_hand(study, until=None if moved_on == "finished" else 50)
    if moved_on == "restart":
        study = server.restart()
    told = study.tell(task, [1.0, 5.0])
    assert (told.accepted, told.duplicates, told.conflicts) == (0, 1, 1)
    assert [e.responses["cost"] for e in study.ledger() if e.task == task.id] == [1.0, 2.0]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("late_one_first", [False, True])
def test_a_dead_workers_seeds_go_to_another_and_count_once(server, restart, late_one_first):
    study = server.client.create_study(quick_spec())
    (abandoned,) = study.ask()
    study = server.restart() if restart else study
    server.clock.now += 59
    assert study.ask() == []
    server.clock.now += 2
    (again,) = study.ask()
    assert (again.point, again.seeds) == (abandoned.point, abandoned.seeds)
    assert again.id != abandoned.id

    study = server.restart() if restart else study
    first, second = (abandoned, again) if late_one_first else (again, abandoned)
    assert answer(study, first).accepted == len(first.seeds)
    assert answer(study, second).duplicates == len(second.seeds)
    work_by_hand(study)
    assert study.result() == meshpoll.optimize(quick_spec(), bowl)


def test_renewing_keeps_a_task_and_names_those_no_longer_wanted(server):
    study = server.client.create_study(quick_spec())
    kept, dropped = study.ask(max_tasks=2, max_replications=5)
    for _ in range(3):
        server.clock.now += 40
        assert study.renew([kept]) == []
    assert pairs(study.ask(max_tasks=9, max_replications=9)) == pairs([dropped])
    assert study.renew([kept, dropped]) == [dropped.id]


def test_only_the_untold_part_of_a_released_task_goes_out_again(server):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask()
    study.tell(task, [1.0, 2.0], seeds=task.seeds[:2])
    server.client.transport.call("Tell", pb.TellRequest(study="bowl", release=[task.id]))
    assert pairs(study.ask()) == pairs([task])[2:]


def test_a_replication_that_kills_five_workers_fails_alone(server):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask()
    poison, deaths = task.seeds[3], 0
    while task:
        if poison in task.seeds:
            deaths += 1
            server.clock.now += 61
        else:
            answer(study, task)
        task = next(iter(study.ask()), None)
    assert deaths == 5
    assert [entry.seed for entry in study.ledger() if entry.failure] == [poison]
    assert study.result().state == "finished"


def test_when_every_worker_dies_no_replication_is_blamed(server):
    study = server.client.create_study(quick_spec())
    for _ in range(100):
        assert study.ask()
        server.clock.now += 61
    assert study.result().failures == 0


def test_a_long_poll_returns_when_work_appears(server):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask()
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(study.ask, wait_seconds=200)
        answer(study, task)
        assert waiting.result()[0].id != task.id


def test_nan_infinity_and_told_failures_are_failures(server):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask(max_replications=5)
    study.tell(task, [math.nan, -math.inf, meshpoll.Failure("no licence"), KeyError("k"), 3])
    failures = [entry.failure and entry.failure[:10] for entry in study.ledger()]
    assert failures == ["cost is na", "cost is -i", "no licence", "KeyError: ", None]
    assert list(study.points()) == [meshpoll.PointSummary({"x": 4.0}, 5, 4, {"cost": 3.0})]


def test_a_tell_with_one_bad_result_is_refused_whole(server):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask()
    good = pb.ReplicationResult(task=task.id, seed=task.seeds[0], responses={"cost": 1})
    for bad, message in [
        ({"task": task.id, "seed": task.seeds[1], "responses": {"Cost": 1}}, "lacks .* 'cost'"),
        ({"task": task.id, "seed": 0, "responses": {"cost": 1}}, "has no seed 0"),
        ({"task": "17", "seed": task.seeds[1], "responses": {"cost": 1}}, "has no task '17'"),
    ]:
        request = pb.TellRequest(study="bowl", results=[good, pb.ReplicationResult(**bad)])
        with pytest.raises(meshpoll.InputError, match=message):
            server.client.transport.call("Tell", request)
    assert list(study.ledger()) == []


def test_a_deleted_studys_tasks_mean_nothing_to_its_successor(server):
    study = server.client.create_study(quick_spec())
    (old,) = study.ask()
    study.delete()
    with pytest.raises(meshpoll.NotFoundError):
        study.result()
    (new,) = server.client.create_study(quick_spec()).ask()
    assert replace(old, id=new.id) == new
    with pytest.raises(meshpoll.InputError, match="has no task"):
        answer(study, old)


@pytest.mark.parametrize("field", ["max_tasks", "max_replications", "wait_seconds"])
def test_a_negative_limit_is_refused_by_name(server, field):
    with pytest.raises(meshpoll.InputError, match=f"{field} is -1"):
        server.client.create_study(quick_spec()).ask(**{field: -1})
