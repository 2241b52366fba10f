"""The rules under `stop`."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.crowd import Crowd, lognormal
from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.errors import SpecError
from meshpoll_engine.spec.study import Stop
from tests.engine import test_solvers as every
from tests.engine.test_asynchronous import Restarting
from tests.support import run_with_restarts, spec, trail

PLANE = [{"name": name, "low": -5, "high": 5, "start": 4} for name in "xy"]
TWO_POINTS = [{"name": "x", "type": "choice", "values": ["a", "b"]}]
STEPPING = [case for case in every.CASES if not case.startswith("select")]
RULES = [(case, {"patience": 12}) for case in STEPPING]
RULES += [(case, {"target": 6}) for case in STEPPING if case.endswith("one")]


def truth(point):
    return sum((x - 1.0) ** 2 for x in point)


def bowl(point, seeds):
    return truth(point) + normal_noise(point, seeds)


def study(stop, budget=2000, solver="mgps", **changes):
    return spec(budget, **{"variables": PLANE, "stop": stop, "solver": {"name": solver}, **changes})


def spent(asked, stage=""):
    return sum(len(request.seeds) for request in asked if request.stage.startswith(stage))


def host_of(stop, **changes):
    return every.Host(study(stop, **changes), lambda point, seeds: bowl(point, seeds)[:, None])


def updated(host, stop, replications=None):
    """The report, and how many more replications it took."""
    budget, before = host.spec.budget, host.spent
    budget = replace(budget, replications=replications or budget.replications)
    host.spec = replace(host.spec, stop=Stop(**stop), budget=budget)
    host.optimizer.extend(host.spec)
    return host.run(), host.spent - before


@pytest.mark.slow
@pytest.mark.parametrize(("case", "stop"), RULES, ids=str)
def test_every_solver_stops_by_a_rule_and_a_restart_changes_nothing(case, stop):
    data = every.study(case, 900, stop=stop, parallelism=2)
    simulate = every.simulator(case, lambda point, seeds: seeds % 23 == 0)
    report = (host := every.Host(data, simulate)).run()
    assert report.ending in (*stop, "converged" * ("patience" in stop))
    assert host.spent < 900
    if "target" in stop:
        assert every.truth(report.answer.point)[0] <= 6
    host.assert_no_replication_twice()
    restarted, asked, _ = run_with_restarts(data, simulate)
    assert (restarted, trail(asked)) == (report, trail(host.asked))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_target_ends_the_search_and_confirming_is_sized_by_what_was_spent(sign):
    objectives = [{"name": "cost", "goal": "minimize" if sign > 0 else "maximize"}]
    data = study({"target": sign * 2}, 100_000, "auto", objectives=objectives)
    report, asked = run_engine(data, lambda point, seeds: sign * bowl(point, seeds))
    assert (report.ending, report.answer.confirmed) == ("target", True)
    assert truth(report.answer.point) <= 2
    assert spent(asked) < 250
    assert 20 <= spent(asked, "confirm") <= 40


def test_without_noise_the_first_feasible_point_at_the_target_ends_it():
    data = study({"target": 1.5}, 300, "auto", deterministic=True)
    data |= {"outputs": ["load"], "constraints": ["load >= 2"]}
    report, asked = run_engine(data, lambda point, _: np.array([truth(point), point[0]]))
    assert (report.ending, report.answer.feasible) == ("target", "yes")
    first = next(n for n, r in enumerate(asked) if truth(r.point) <= 1.5 and r.point[0] >= 2)
    assert report.answer.point == asked[first].point
    assert len(asked) == first + 2  # one more, to see that it is deterministic


@pytest.mark.parametrize(("target", "ending"), [(0.5, "budget"), (6, "target")])
def test_a_target_counts_only_where_the_constraints_hold(target, ending):
    def simulate(point, seeds):
        return np.column_stack([bowl(point, seeds), point[0] + normal_noise((), seeds) / 4])

    data = study({"target": target}, 600, "mads", outputs=["load"], constraints=["load >= 2"])
    report, _ = run_engine(data, simulate)  # the feasible optimum is 1
    assert report.ending == ending
    assert ending == "budget" or report.answer.point[0] >= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ({"statistic": "variance", "output": "y"}, 1),
        ({"formula": "quantile(y, 0.8)"}, 0.8416),
        ({"formula": "probability(y > 1)"}, 0.1587),
        ({"formula": "exp(y)"}, 1),
    ],
    ids=str,
)
def test_a_target_can_be_of_any_statistic(objective, value):
    for target, ending in ((3 * value, "target"), (0.9 * value, "budget")):
        data = study({"target": target}, 1200, "sample", variables=TWO_POINTS, outputs=["y"])
        data["objectives"] = [{"name": "risk", **objective}]
        assert run_engine(data, normal_noise)[0].ending == ending


@pytest.mark.slow
def test_a_target_just_out_of_reach_is_seldom_taken_for_reached():
    """Every point has the mean 0, and most of its results are below the target."""

    def skewed(point, seeds):
        return (normal_noise(point, seeds) ** 2 + normal_noise((point,), seeds) ** 2) / 2 - 1

    variables = [{"name": "n", "type": "integer", "low": 1, "high": 6}]
    data = study({"target": -1e-9}, 500, "auto", variables=variables)
    runs = [run_engine(data | {"seed": seed}, skewed) for seed in range(100)]
    assert sum(report.ending == "target" for report, _ in runs) <= 5
    assert 0 < np.mean([spent(asked, "stop") for _, asked in runs]) < 0.15 * 500


@pytest.mark.slow
def test_under_a_limit_that_the_search_hugs_a_point_farther_inside_is_shown():
    def simulate(point, seeds):
        return np.column_stack([bowl(point, seeds), point[0] + normal_noise((point,), seeds) / 2])

    data = study({"target": 4}, 3000, "auto", outputs=["load"], constraints=["load >= 2"])
    report, asked = run_engine(data, simulate)
    assert (report.ending, spent(asked) < 600) == ("target", True)
    assert (truth(report.answer.point) <= 4, report.answer.point[0] >= 2) == (True, True)


def test_a_stop_that_confirming_contradicts_is_warned_of():
    def drifting(point, seeds):
        return (bowl(point, seeds) + 5 * (host.asked[-1].stage == "confirm"))[:, None]

    report = (host := every.Host(study({"target": 2}), drifting)).run()
    assert report.ending == "target"
    assert "target_missed" in [warning.code for warning in report.warnings]
    assert not host_of({"target": 2}).run().warnings


def test_a_start_that_reaches_the_target_is_kept():
    report, asked = run_engine(study({"target": 100}, solver="auto"), bowl)
    assert (report.ending, report.answer.point, report.warnings) == ("target", (4, 4), ())
    assert spent(asked) < 50


def test_patience_lasts_while_there_are_gains():
    data = study({"patience": 25}, 300, deterministic=True, variables=[{"name": "x", "start": 0}])
    assert run_engine(data, lambda point, _: np.array([-point[0]]))[0].ending == "budget"


def test_patience_runs_out_on_pure_noise():
    report, asked = run_engine(study({"patience": 100}, 1500, "sample"), normal_noise)
    assert (report.ending, report.answer.confirmed) == ("patience", True)
    assert 100 <= spent(asked, "sample") <= 150


def test_a_gain_within_the_tolerance_is_none():
    def searched(**changes):
        data = study({"patience": 20}, 400, deterministic=True, **changes)
        return len(run_engine(data, lambda point, _: np.array([truth(point) + point[0] / 7]))[1])

    assert searched(tolerance={"cost": 1}) < searched() - 10


@pytest.mark.parametrize(
    ("stop", "replications"),
    [({"target": 2}, 4000), ({"target": 5}, None), ({"target": 2, "patience": 9}, None)],
)
def test_a_target_that_was_reached_stays_so(stop, replications):
    first = (host := host_of({"target": 2})).run()
    report, more = updated(host, stop, replications)
    assert (report.ending, report.answer, more) == ("target", first.answer, 0)


def test_a_harder_target_or_none_carries_the_search_on():
    (host := host_of({"target": 12}, budget=600)).run()
    report, more = updated(host, {"target": 1.5})
    assert (report.ending, more > 0) == ("target", True)
    assert truth(report.answer.point) <= 1.5
    assert (updated(host, {})[0].ending, host.spent) == ("budget", 600)
    host.assert_no_replication_twice()


def test_a_warning_that_asks_for_budget_says_that_a_reached_target_is_in_the_way():
    def advice(report):
        return next(w.message for w in report.warnings if w.code == "constant_sample")

    host = every.Host(
        study({"target": 2}, 200, "sample"), lambda _, seeds: 1.0 + 0 * seeds[:, None]
    )
    assert "Raise the budget" in advice(report := host.run())
    assert "first remove stop.target" in advice(report)
    assert updated(host, {"target": 2}, 300)[1] == 0
    report, more = updated(host, {})
    assert (more > 200, "stop.target" in advice(report)) == (True, False)


def test_more_patience_or_budget_carries_the_search_on_and_less_does_not():
    host = host_of({"patience": 60}, solver="sample")
    assert host.run().ending == "patience"
    assert updated(host, {"patience": 30})[1] == 0
    for stop, replications in (({"patience": 200}, None), ({"patience": 200}, 3000)):
        report, more = updated(host, stop, replications)
        assert (report.ending, more > 100) == ("patience", True)


def test_a_rule_that_is_added_on_the_way_takes_effect():
    (host := host_of({})).run(until=200)
    host.optimizer.interrupt(host.spent, [])
    assert updated(host, {"target": 3})[0].ending == "target"
    assert host.spent < 600


@pytest.mark.slow
@pytest.mark.parametrize("stop", [{"target": 1.5}, {"patience": 40}], ids=str)
@pytest.mark.parametrize("deterministic", [False, True])
def test_an_asynchronous_study_stops_and_replays(stop, deterministic):
    def simulate(point, seeds):
        return truth(point) + normal_noise(point, seeds) * (not deterministic)

    data = study(stop, 1500, "auto", asynchronous=True, deterministic=deterministic)
    crowds = [Crowd(data, simulate, 8, lognormal(2)) for _ in range(2)]
    crowds[1].optimizer = Restarting(data)
    unbroken, restarted = (crowd.run() for crowd in crowds)
    assert [unbroken.report.ending] == [*stop]
    assert truth(unbroken.report.answer.point) <= 1.5
    assert (restarted.report, trail(restarted.asked)) == (unbroken.report, trail(unbroken.asked))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stop": {"patience": 0}}, "stop.patience is 0, but it must be at least 1"),
        ({"stop": {"target": float("nan")}}, "stop.target is nan"),
        ({"objectives": [{"name": "a"}, {"name": "b"}]}, "stop.target .* use stop.patience"),
        ({"solver": {"name": "select"}, "candidates": [{"x": 1}]}, "stop.target .* 'select'"),
    ],
)
def test_a_rule_without_a_meaning_is_refused_by_name(changes, message):
    with pytest.raises(SpecError, match=message):
        run_engine(study({"target": 1}) | changes, bowl)
