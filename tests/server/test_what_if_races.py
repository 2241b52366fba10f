"""What-ifs and leases by hand beside whatever else happens to a study."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import meshpoll
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.studies import study as study_module
from meshpoll_server.studies import what_ifs
from meshpoll_server.studies.solver import Solver
from tests.server.test_damage import damage
from tests.server.test_what_ifs import KINDS
from tests.support import answer, bowl, eventually, quick_spec, work_by_hand

LONG_UNHEARD = "UPDATE studies SET status = json_set(status, '$.heard', 1.0)"


def held_up(monkeypatch, owner, name):
    """Makes a function say that it has begun, and wait for leave to go on."""
    has_begun, may_go, function = threading.Event(), threading.Event(), getattr(owner, name)

    def waiting(*arguments):
        has_begun.set()
        may_go.wait(60)
        return function(*arguments)

    monkeypatch.setattr(owner, name, waiting)
    return has_begun, may_go


def ask_for_what_ifs(server):
    request = pb.AskRequest(study="bowl", only_evaluations=True)
    return server.client.transport.call("Ask", request).tasks


def test_deleting_a_study_while_its_what_if_is_summed_up_hurts_no_other(server, monkeypatch):
    study, other = (server.client.create_study(quick_spec(20, name=name)) for name in "ab")
    study.evaluate([{"x": 2}], 3)
    has_begun, may_go = held_up(monkeypatch, what_ifs, "findings")
    with ThreadPoolExecutor() as pool:
        working = pool.submit(work_by_hand, study)
        assert has_begun.wait(60)
        study.delete()
        may_go.set()
        assert isinstance(working.exception(), meshpoll.NotFoundError)
    assert other.work(bowl).replications == 20


def test_late_results_for_all_that_is_open_leave_a_slow_solver_s_workers_nothing(
    grpc_server, monkeypatch
):
    study = grpc_server.client.create_study(quick_spec(40))
    tasks = eventually(lambda: study.ask(max_tasks=100))
    grpc_server.clock.now += 1000
    ask_for_what_ifs(grpc_server)  # which ends the leases, and takes none of their seeds
    monkeypatch.setattr(study_module, "_SETTLE_SECONDS", 0.01)
    _, may_go = held_up(monkeypatch, Solver, "_advanced")
    for task in tasks:
        answer(study, task)
    assert study.ask() == []
    may_go.set()
    assert study.work(bowl).replications == 40


@pytest.mark.parametrize("beside", ["a lease by hand", "a worker for what-ifs"])
def test_the_search_s_time_counts_beside_a_what_if(grpc_server, beside):
    study = grpc_server.client.create_study(quick_spec(budget={"seconds": 100}))
    if beside == "a lease by hand":
        study.evaluate([{"x": 2}], 1)
        study.ask(by_hand=True)
    for _ in range(5):
        [task] = eventually(lambda: study.ask(max_replications=1))
        grpc_server.clock.now += 10
        if beside == "a worker for what-ifs":
            ask_for_what_ifs(grpc_server)
        answer(study, task)
    assert study.status()[1].seconds == 50


def test_importing_a_study_s_own_export_gives_the_search_no_what_if(grpc_server, tmp_path):
    study = grpc_server.client.create_study(quick_spec(40))
    study.work(bowl)
    study.evaluate([{"x": 1}], 5)
    result = study.work(bowl)
    study.export(tmp_path / "own.csv")
    assert study.import_results(tmp_path / "own.csv").duplicates == 50
    assert study.result() == result


def test_a_row_by_hand_that_a_late_worker_has_told_does_not_come_again(grpc_server):
    study = grpc_server.client.create_study(quick_spec())
    study.evaluate([{"x": 1}], 5)
    [late] = study.ask(max_replications=1)
    grpc_server.clock.now += 1000
    [row] = study.ask(by_hand=True)
    assert row.seeds == late.seeds
    answer(study, late)
    assert study.status()[1].warning == ""
    assert study.ask(by_hand=True)[0].seeds != row.seeds


def test_rows_by_hand_are_known_without_loading_the_study(grpc_server):
    study = grpc_server.client.create_study(quick_spec(parallelism=8))
    rows = eventually(lambda: study.ask(by_hand=True, max_tasks=3))
    answer(study, rows[0])
    grpc_server.restart().pause()  # which saves a status, and needs no solver
    assert "out by hand: 2" in grpc_server.restart().status()[1].warning
    grpc_server.client.study("bowl").resume()
    progress = damage(grpc_server, LONG_UNHEARD).status()[1]
    assert ("out by hand: 2" in progress.warning, progress.no_worker_since) == (True, None)

    release = pb.TellRequest(study="bowl", release=[row.id for row in rows])
    grpc_server.client.transport.call("Tell", release)
    progress = damage(grpc_server, LONG_UNHEARD).status()[1]
    assert (progress.warning, progress.no_worker_since) == ("", 1)


def test_an_open_what_if_keeps_its_point_and_leases_when_the_variables_change_places(grpc_server):
    study = grpc_server.client.create_study(quick_spec(variables=KINDS))
    study.evaluate([point := {"x": 2, "kind": "b", "cars": 7}], 3)
    [row], [task] = study.ask(by_hand=True), study.ask(max_replications=1)
    grpc_server.client.update_study(quick_spec(variables=KINDS[::-1]))
    again, last = study.ask(by_hand=True, max_tasks=2)
    assert (again, last.point) == (row, point)
    assert len({*row.seeds, *task.seeds, *last.seeds}) == 3


def test_a_study_with_an_unreadable_what_if_and_lost_tasks_counts_each_result_once(server):
    study = server.client.create_study(quick_spec(20))
    study.work(bowl)
    study.evaluate([{"x": 2}], 3)
    study.work(bowl)
    damage(server, "UPDATE tasks SET request = 0")  # as a salvage makes them up
    result = damage(server, "UPDATE evaluations SET evaluation = '{'").result()
    assert "Export its results" in result.message
    assert (result.replications, result.evaluated, result.imported) == (20, 6, 0)
