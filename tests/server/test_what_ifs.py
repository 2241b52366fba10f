"""Points that are run beside the search, and leases that never expire."""

import math
import random

import pytest
from scipy import stats

import meshpoll
from meshpoll_proto.v1 import optimizer_pb2 as pb
from tests.conftest import Server
from tests.support import answer, bowl, quick_spec, spec, work_by_hand

KINDS = [
    {"name": "x", "low": -5, "high": 5, "start": 4},
    {"name": "kind", "type": "choice", "values": ["a", "b"]},
    {"name": "cars", "type": "integer", "low": 1, "high": 9, "start": 2, "when": "kind == 'b'"},
]


@pytest.fixture
def local(tmp_path):
    server = Server(tmp_path / "store.db", "in-process")
    yield server
    server.stop()


def without_what_ifs(result):
    return {k: v for k, v in result.to_dict().items() if k not in ("evaluations", "evaluated")}


def runs(study, point):
    own = (e for e in study.ledger() if e.stage == "evaluate" and e.point == point)
    return {entry.seed: entry.responses.get("cost") for entry in own}


def test_a_what_if_runs_after_the_end_on_fresh_shared_seeds_and_survives_a_restart(server):
    study = server.client.create_study(quick_spec(60))
    before = study.work(bowl)
    searched = {entry.seed for entry in study.ledger()}
    [waiting, _] = study.evaluate([{"x": 3, "name": "today"}, {"x": 0}], 20).evaluations
    assert (waiting.point, waiting.name, waiting.estimates) == ({"x": 3}, "today", {})
    work_by_hand(study, 25, max_replications=5)
    [held] = study.ask(max_replications=5)
    assert study.status()[1].evaluations_left == 35

    study = server.restart()
    assert answer(study, held).state == "running"
    result = study.work(bowl)
    assert (without_what_ifs(result), result.evaluated) == (without_what_ifs(before), 60)
    assert server.restart().result() == result

    study = server.client.study("bowl")
    there, best = runs(study, {"x": 3}), runs(study, result.best.point)
    assert there.keys() == best.keys() == runs(study, {"x": 0}).keys()
    assert len(there.keys() - searched) == 20
    today, paired = (
        result.evaluations[0],
        stats.ttest_rel([*there.values()], [*map(best.get, there)]),
    )
    low, high = paired.confidence_interval()
    assert today.difference.value == pytest.approx((low + high) / 2)
    assert today.difference.high - today.difference.low == pytest.approx(high - low, rel=0.25)
    assert (today.confirmed, today.baseline) == (True, result.best.point)
    assert today.estimates["cost"].low < 4 < today.estimates["cost"].high


@pytest.mark.parametrize("solver", ["auto", "mgps"])
def test_a_better_what_if_in_mid_run_changes_no_answer_even_after_an_edit(local, solver):
    results = []
    for name in ("plain", "asked"):
        data = spec(50, name=name, solver={"name": solver})
        study = local.client.create_study(data)
        work_by_hand(study, 10, max_replications=1)
        if name == "asked":
            study.evaluate([{"x": 1}], 30)
        study.work(bowl)
        wider = data | {"budget": {"replications": 90}, "constraints": ["x <= 4.5"]}
        results.append(local.client.update_study(wider).work(bowl))
    assert results[1].evaluated == 60
    assert without_what_ifs(results[0]) == without_what_ifs(results[1])


def test_a_variable_left_out_has_the_answer_s_value_or_else_its_start(local):
    study = local.client.create_study(quick_spec(40, variables=KINDS, deterministic=True))
    assert study.evaluate([{"kind": "b"}], 9).evaluations[0].point == {
        "x": 4,
        "kind": "b",
        "cars": 2,
    }

    def cost(point, seed):
        return (point["x"] - 1) ** 2 + 10 * point.get("cars", 0)

    best = study.work(cost).best.point
    study.evaluate([{"kind": "b"}], 9)
    first, second = study.work(cost).evaluations
    assert (first.estimates["cost"].value, first.difference, first.baseline) == (29, None, None)
    assert second.point == {"x": best["x"], "kind": "b", "cars": 2}
    assert second.difference.value == pytest.approx(20)
    assert study.result().evaluated == 3  # without noise, once each


def test_the_difference_is_in_the_objective_s_units_and_its_interval_covers(local):
    def profit(point, seed):
        return 9 - bowl(point, seed) + 50 * random.Random(seed).random()

    objectives = [{"name": "profit", "goal": "maximize"}]
    study = local.client.create_study(quick_spec(40, objectives=objectives))
    best = study.work(profit).best.point["x"]
    places = [n / 10 - 5 for n in range(100)]
    covered = 0
    for some in (places[n::10] for n in range(10)):
        study.evaluate([{"x": x} for x in some], 8)
    for what_if in study.work(profit).evaluations:
        truth = (best - 1) ** 2 - (what_if.point["x"] - 1) ** 2
        covered += what_if.difference.low <= truth <= what_if.difference.high
        assert what_if.difference.high - what_if.difference.low < 8  # the shared noise is gone
        assert [warning.code for warning in what_if.warnings] == ["few_replications"]
    assert covered >= 88


def test_failures_of_a_what_if_are_its_own_and_pause_nothing(local):
    def fragile(point, seed):
        return math.sqrt(-1) if point["x"] > 4.5 else bowl(point, seed)

    study = local.client.create_study(quick_spec(40, variables=[KINDS[0] | {"start": 0}]))
    before = study.work(fragile)
    study.evaluate([{"x": 5}], 40)
    result = study.work(fragile)
    [broken] = result.evaluations
    assert (broken.estimates, broken.failure_rate.value, broken.difference) == ({}, 1, None)
    assert (
        "40 of its 40 replications failed. The first error: ValueError"
        in broken.warnings[0].message
    )
    assert without_what_ifs(result) == without_what_ifs(before)


def test_a_retraction_and_an_update_revise_a_what_if(local):
    data = quick_spec(30, outputs=["wait"])

    def simulate(point, seed):
        return {"cost": bowl(point, seed), "wait": point["x"] + bowl({"x": 1}, seed) / 9}

    study = local.client.create_study(data)
    before = study.work(simulate)
    study.evaluate([{"x": 3}], 12)
    work_by_hand(study, 2, lambda *_: {"cost": 99, "wait": 0}, worker="bad", max_replications=2)
    work_by_hand(study, simulate=simulate, worker="good")
    assert study.result().evaluations[0].estimates["cost"].value > 15

    study.retract(worker="bad")
    result = study.result()
    assert result.evaluations[0].estimates["cost"].value == pytest.approx(4, abs=1)
    assert (result.evaluations[0].difference.replications, result.best) == (10, before.best)
    local.client.update_study(data | {"budget": {"replications": 90}, "constraints": ["wait <= 2"]})
    assert study.result().evaluations[0].feasible == "no"


def test_evaluate_runs_only_the_points_even_in_a_paused_study(tmp_path):
    with meshpoll.open_store(tmp_path / "s.db") as client:
        study = client.create_study(quick_spec())
        work_by_hand(study, 10, max_replications=1)
        seconds = study.pause() and study.status()[1].seconds
    result = meshpoll.evaluate(quick_spec(), bowl, [{"x": 2}], 10, store=tmp_path / "s.db")
    assert (result.state, result.replications, result.evaluated) == ("paused", 10, 20)
    assert seconds < 60

    alone = meshpoll.evaluate(quick_spec(), bowl, [{}, {"x": 2}], 10, workers=2)
    assert [what_if.point for what_if in alone.evaluations] == [{"x": 4}, {"x": 2}]
    assert (alone.replications, alone.best, alone.evaluations[1].confirmed) == (0, None, True)


def test_a_cancelled_what_if_frees_the_workers_and_keeps_its_results(local):
    study = local.client.create_study(quick_spec(30))
    study.evaluate([{"x": 2}], 1000)
    work_by_hand(study, 5, max_replications=5)
    [held] = study.ask(max_replications=2)
    [cancelled] = study.cancel_evaluations().evaluations
    assert (cancelled.estimates, cancelled.warnings[0].code) == ({}, "cancelled")
    assert study.renew([held]) == [held.id]

    study = local.restart()
    study.evaluate([{"x": 3}], 4)
    answer(study, held)
    assert study.status()[1].evaluations_left == 4
    result = study.work(bowl)
    assert (result.state, result.evaluated) == ("finished", 11)
    assert [bool(what_if.estimates) for what_if in result.evaluations] == [False, True]


def test_the_same_request_again_adds_nothing_and_time_on_it_is_not_charged(local):
    study = local.client.create_study(quick_spec(budget={"seconds": 100}))
    for _ in range(2):
        study.evaluate([{"x": 2}], 5, request_id="once")
    [task] = study.ask(max_replications=5)
    local.clock.now += 50
    answer(study, task)
    result, progress = study.status()
    assert (len(result.evaluations), result.evaluated, progress.seconds) == (1, 5, 0)


@pytest.mark.parametrize(
    ("points", "replications", "error"),
    [
        ([{"x": 1}, {"y": 1}], 5, r"points\[1\]: 'y' is not a variable"),
        ([{"x": 7}], 5, r"points\[0\]: .*x.* 7"),
        ([{"x": -4.5}], 5, "breaks 'x >= -4'"),
        ([{"x": "far"}], 5, "far"),
        ([{"kind": "c"}], 5, "'c'"),
        ([{"name": 3}], 5, "name is 3"),
        ([], 5, "0 points"),
        ([{}] * 101, 5, "101 points"),
        ([{}], 0, "replications is 0"),
        ([{"x": n / 9} for n in range(11)], 100_000, "1,000,000 is the most"),
    ],
)
def test_a_bad_what_if_is_refused_whole(points, replications, error):
    with meshpoll.open_store(":memory:") as client:
        study = client.create_study(quick_spec(variables=KINDS, constraints=["x >= -4"]))
        with pytest.raises(meshpoll.InputError, match=error):
            study.evaluate(points, replications)
        assert study.result().evaluations == []


def test_leases_by_hand_never_expire_and_come_again_first(server):
    study = server.client.create_study(quick_spec(parallelism=8))
    first = study.ask(by_hand=True, max_tasks=3)
    assert [task.replications for task in first] == [1, 1, 1]
    server.clock.now += 10**6
    study = server.restart()
    server.clock.now += 10**6
    work_by_hand(study, worker="a program")
    assert not {task.seeds[0] for task in first} & {
        entry.seed for entry in study.ledger() if entry.point == first[0].point
    }
    assert "out by hand: 3" in study.status()[1].warning

    told = pb.ReplicationResult(task=first[1].id, responses={"cost": 1})  # the seed is known
    server.client.transport.call("Tell", pb.TellRequest(study="bowl", results=[told]))
    assert study.ask(by_hand=True, max_tasks=8)[:2] == [first[0], first[2]]
