"""A study's life: budgets, pauses, edits and restarts."""

import json
import random
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshpoll
from meshpoll_engine.solvers.papers.direct_search import loop
from tests.conftest import Server
from tests.support import answer, bowl, quick_spec, spec, work_by_hand


def broken(point, seed):
    return meshpoll.Failure("no licence")


def test_the_same_spec_resumes_and_another_names_the_difference(server):
    work_by_hand(server.client.create_study(spec(parallelism=3)), until=10)
    assert server.client.create_study(spec(seed=1)).result().replications >= 10
    changed = spec(variables=[{"name": "x", "low": -5, "high": 6, "start": 4}])
    with pytest.raises(meshpoll.AlreadyExistsError, match=r"\[0\].high was 5 and is now 6"):
        server.client.create_study(changed)
    with pytest.raises(meshpoll.NotFoundError, match="Did you mean 'bowl'"):
        server.client.study("bowel")


def test_the_budget_is_hard_and_raising_it_continues(server):
    calls = []

    def counted(point, seed):
        calls.append(seed)
        return bowl(point, seed)

    study = server.client.create_study(spec(50, parallelism=16))
    assert study.work(counted, workers=16).replications == len(calls) == 50
    assert server.restart().work(counted, workers=16).replications == len(calls) == 50
    result = server.client.update_study(spec(80)).work(counted, workers=16)
    assert (result.replications, len(calls), result.best.confirmed) == (80, 80, True)


@pytest.mark.slow
def test_a_budget_raised_in_mid_step_gives_one_answer_with_or_without_a_restart(server):
    results = []
    for name in ("steady", "restarted"):
        study = server.client.create_study(spec(100, name=name))
        work_by_hand(study, until=83, max_replications=1)
        study = server.client.update_study(spec(400, name=name))
        study = server.restart(name) if name == "restarted" else study
        results.append(study.work(bowl))
    assert results[0] == results[1]
    assert (results[0].replications, results[0].message) == (400, "")


def test_a_lowered_budget_holds_with_tasks_out(server):
    study = server.client.create_study(quick_spec(5000))
    work_by_hand(study, until=100)
    out = study.ask()
    work_by_hand(server.client.update_study(quick_spec(150)))
    assert [answer(study, task).accepted for task in out] == [len(out[0].seeds)]
    assert (study.result().state, study.result().replications) == ("finished", 150)


def test_new_bounds_keep_the_ledger_and_bind_new_tasks(server):
    study = server.client.create_study(spec(variables=[{"name": "x", "low": -4, "high": 0}]))
    told = work_by_hand(study, until=50)
    study = server.client.update_study(spec(1500, variables=[{"name": "x", "low": -1, "high": 3}]))
    result = study.work(bowl)
    assert all(-1 <= entry.point["x"] <= 3 for entry in list(study.ledger())[told:])
    assert (result.replications, result.best.point["x"]) == (1500, pytest.approx(1, abs=0.4))
    with pytest.raises(meshpoll.RefusedError, match="responses of study 'bowl' cannot change"):
        server.client.update_study(spec(outputs=["other"]))


def test_a_finished_answer_survives_edits_that_bring_no_new_budget(server):
    result = server.client.create_study(spec()).work(bowl)
    assert server.client.update_study(spec(parallelism=8, lease_seconds=5)).result() == result
    with pytest.raises(meshpoll.RefusedError, match="Raise the budget along with it"):
        server.client.update_study(spec(solver={"name": "mads"}))
    assert server.restart().result() == result


def test_a_small_raise_of_the_budget_still_searches(server):
    server.client.create_study(spec(1000)).work(bowl)
    study = server.client.update_study(spec(1050))
    study.work(bowl)
    assert [entry.stage for entry in study.ledger()][1000:].count("confirm") == 25


def test_a_study_too_small_for_a_model_gets_one_when_its_budget_is_raised(server):
    server.client.create_study(spec(20)).work(bowl)
    study = server.client.update_study(spec(400))
    assert study.work(bowl).best.point["x"] == pytest.approx(1, abs=0.2)
    assert [entry.stage for entry in study.ledger()].index("model/pairs") > 20


@pytest.mark.slow
def test_a_worker_that_only_fails_is_held_back_and_named(server):
    study = server.client.create_study(quick_spec(600))
    while study.result().state == "running":
        for worker, simulate in (("sound", bowl), ("unlicensed", broken)):
            for task in study.ask(worker=worker, max_replications=1):
                answer(study, task, simulate)
        server.clock.now += 0.1
    result, progress = study.status()
    assert (result.state, result.failures <= 10) == ("finished", True)
    assert "Worker unlicensed fails while others succeed" in progress.warning


def test_a_paused_study_hands_out_nothing_but_takes_results(server):
    study = server.client.create_study(quick_spec())
    (task,) = study.ask()
    assert study.pause().stop_reason == "requested"
    assert answer(study, task).accepted == len(task.seeds)
    study = server.restart()
    assert study.ask() == []
    assert study.resume().state == "running"
    assert study.work(bowl) == meshpoll.optimize(quick_spec(), bowl)


def test_finish_confirms_the_incumbent_now(server):
    study = server.client.create_study(spec(100_000))
    work_by_hand(study, until=300)
    withdrawn, before = study.ask(), study.result()
    assert (before.best.confirmed, before.best.estimates["cost"].low) == (False, None)
    study.finish()
    assert study.renew(withdrawn) == [withdrawn[0].id]
    result = server.restart().work(bowl)
    assert (result.stop_reason, result.best.confirmed) == ("requested", True)
    assert result.best.point == before.best.point
    assert result.replications < 400


def test_finishing_during_the_first_look_around_keeps_what_it_found(server):
    study = server.client.create_study(spec(2000))
    work_by_hand(study, until=38)
    study.finish()
    assert abs(study.work(bowl).best.point["x"] - 1) < 1.5


def test_finishing_before_any_result_leaves_no_best(server):
    result = server.client.create_study(spec()).finish()
    assert (result.state, result.best) == ("finished", None)


def test_a_budget_in_seconds_counts_work_and_not_downtime(server):
    def slow(point, seed):
        server.clock.now += 1
        return bowl(point, seed)

    study = server.client.create_study(spec(budget={"seconds": 300}))
    work_by_hand(study, 100, slow, max_replications=1)
    server.clock.now += 10_000
    study = server.restart()
    work_by_hand(study, None, slow, max_replications=1)
    result = study.result()
    assert (result.stop_reason, result.best.confirmed) == ("time", True)
    assert 295 <= result.replications <= 303


@pytest.mark.parametrize("budget", [3, 10_000])
def test_a_simulator_that_always_fails_pauses_the_study_early(server, budget):
    result = server.client.create_study(spec(budget)).work(broken)
    assert (result.state, result.stop_reason, result.best) == ("paused", "failures", None)
    assert "no licence" in result.message
    assert result.replications == 0
    assert result.refunded == result.failures <= 40


@pytest.mark.parametrize("after", [0, 150, 540], ids=["pilot", "search", "confirm"])
@pytest.mark.slow
def test_an_outage_is_refunded_and_bars_nothing(server, after):
    study = server.client.create_study(spec(600))
    work_by_hand(study, until=after)
    assert study.work(broken).state == "paused"
    study = server.restart()
    study.resume()
    result = study.work(bowl)
    assert result.refunded == result.failures
    assert sum(entry.failure is None for entry in study.ledger()) == result.replications == 600
    assert result.best.confirmed
    assert result.best.point["x"] == pytest.approx(1, abs=0.6)


def test_a_solvers_exception_pauses_only_its_study(server, monkeypatch):
    step = loop.Mgps.step

    def faulty(solver, sampler, state):
        if sampler.spec.name == "unlucky" and state.iterations == 3:
            raise ZeroDivisionError("on purpose")
        return step(solver, sampler, state)

    monkeypatch.setattr(loop.Mgps, "step", faulty)
    unlucky = server.client.create_study(spec(name="unlucky", solver={"name": "mgps"}))
    paused = unlucky.work(bowl)
    assert (paused.stop_reason, "on purpose" in paused.message) == ("error", True)
    assert server.client.create_study(spec()).work(bowl).state == "finished"
    monkeypatch.undo()
    unlucky.resume()
    assert unlucky.work(bowl).replications == 200


def test_a_solver_that_asks_for_a_replication_twice_does_not_block_the_store(server, monkeypatch):
    step = loop.Mgps.step

    def forgetful(solver, sampler, state):
        if state.iterations == 1:
            seeds = sampler.unused_seeds(1)
            for _ in range(2):
                yield from sampler.wait([sampler.ask((0.123,), seeds, "twice")])
        return (yield from step(solver, sampler, state))

    monkeypatch.setattr(loop.Mgps, "step", forgetful)
    study = server.client.create_study(spec(80, solver={"name": "mgps"}))
    assert study.work(bowl).state == "finished"
    assert [entry.stage for entry in study.ledger()].count("twice") == 1


def test_a_checkpoint_that_does_not_replay_starts_warm_and_says_so(grpc_server):
    server = grpc_server
    work_by_hand(server.client.create_study(spec(600, solver={"name": "mgps"})), until=200)
    server.stop()
    with closing(sqlite3.connect(server.store)) as database, database:
        checkpoint = json.loads(
            database.execute("SELECT checkpoint FROM checkpoints").fetchone()[0]
        )
        checkpoint["sampler"]["trace"]["seeds"] += 1  # so it asks for other replications
        database.execute("UPDATE checkpoints SET checkpoint = ?", [json.dumps(checkpoint)])
    server.start()
    study = server.client.study("bowl")
    result = study.work(bowl)
    assert "could not be replayed" in result.message
    assert len({(e.point["x"], e.seed) for e in study.ledger()}) == result.replications == 600
    assert result.best.point["x"] == pytest.approx(1, abs=0.6)


@settings(max_examples=8)
@given(st.integers(), st.sampled_from([None, "rinott", "sas", "ssm"]))
@pytest.mark.slow
def test_order_expiry_and_restarts_never_change_the_answer(tmp_path_factory, seed, selection):
    def flaky(point, seed):
        return bowl(point, seed) if seed % 6 else meshpoll.Failure("one in six")

    chance, study_spec = (
        random.Random(seed),
        spec(150, parallelism=4, solver={"selection": selection}),
    )
    server = Server(tmp_path_factory.mktemp("store") / "store.db", "in-process")
    study, held = server.client.create_study(study_spec), []
    while study.result().state == "running":
        held += study.ask(max_tasks=chance.randint(1, 4), max_replications=chance.randint(1, 4))
        chance.shuffle(held)
        for _ in range(min(chance.randint(0, 4), len(held))):
            answer(study, held[-1] if chance.random() < 0.2 else held.pop(), flaky)
        if chance.random() < 0.05:
            server.clock.now += 61
        if chance.random() < 0.2:
            study = server.restart()
    result = study.result()
    server.stop()
    assert result == meshpoll.optimize(study_spec, flaky)


def test_watch_follows_a_study_to_its_end(grpc_server):
    study = grpc_server.client.create_study(spec())
    news = study.watch()
    assert next(news)[0].replications == 0
    result = study.work(bowl)
    assert [*news][-1] == study.status()
    assert result.state == "finished"
