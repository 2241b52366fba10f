"""`finish` before the end still gives the best answer that the ledger has."""

import meshpoll
from tests.support import answer, noise, quick_spec, spec, work_by_hand


def test_finishing_early_picks_from_all_results(tmp_path):
    def steep(point, seed):
        return 100 + 3 * abs(point["x"] + 3) + 4 * noise(point, seed)

    regrets = []
    with meshpoll.open_store(":memory:") as client:
        for seed in range(8):
            study = client.create_study(quick_spec(20_000, name=f"early-{seed}", seed=seed))
            work_by_hand(study, 100 + 25 * seed, steep, max_replications=1)
            sampled = [p.point["x"] for p in study.points() if p.replications >= 10]
            study.finish()
            work_by_hand(study, simulate=steep)
            result = study.result()
            assert result.best.confirmed
            assert result.replications < 2 * (100 + 25 * seed)
            best = min(abs(x + 3) for x in sampled)
            regrets.append(3 * (abs(result.best.point["x"] + 3) - best))
    assert max(regrets) < 2


def test_a_deterministic_result_that_comes_after_the_end_is_the_answer(tmp_path):
    with meshpoll.open_store(tmp_path / "store.db") as client:
        study = client.create_study(spec(100, deterministic=True, parallelism=4))
        work_by_hand(study, 9, lambda point, seed: point["x"] ** 2)
        tasks = study.ask(max_tasks=4)
        study.finish()
        assert study.result().state == "finished"
        answer(study, tasks[0], lambda point, seed: 50)
        assert study.result().best.point != tasks[0].point
    with meshpoll.open_store(tmp_path / "store.db") as client:
        study = client.study("bowl")
        assert answer(study, tasks[1], lambda point, seed: -7).state == "finished"
        result = study.result()
        assert (result.best.point, result.best.estimates["cost"].value) == (tasks[1].point, -7)
        assert (result.stop_reason, result.gain.value, result.message) == ("requested", 23, "")
        client.update_study(
            spec(100, deterministic=True, parallelism=4, budget={"replications": 120})
        )
        work_by_hand(study, simulate=lambda point, seed: -7 if point == tasks[1].point else 1)
        assert study.result().best.point == tasks[1].point
