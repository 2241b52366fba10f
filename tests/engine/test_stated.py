"""Whole searches on tails, formulas, fits and failures that count."""

import math
from statistics import median

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.claims.formulas import GOALS, goal_runs
from benchmarks.direct import answer, normal_noise, run_engine
from benchmarks.problems.stated import PROBLEMS
from tests.support import run_with_restarts, spec, trail


def aiming(replications, formula, outputs="y", **changes):
    objectives = [{"name": "aim", "formula": formula}]
    return spec(replications, **{"objectives": objectives, "outputs": outputs.split(), **changes})


def codes(report):
    return {warning.code for warning in report.warnings}


def figures(name, budget, seeds):
    problem = PROBLEMS[name]
    return [problem.figure(answer(problem.spec, problem.sample, budget, seed)) for seed in seeds]


def risky(point, seeds):
    """Its mean is least at 2, and its 0.9 quantile at 1.36."""
    return (point[0] - 2) ** 2 + abs(point[0]) * normal_noise(point, seeds)


def test_an_objective_of_variables_alone_is_exact():
    problem = PROBLEMS["stock"]
    report, _ = run_engine(spec(300, **problem.spec), problem.sample)
    (stock,), estimate, gain = (
        report.answer.point,
        report.answer.estimates["aim"],
        report.answer.gain,
    )
    assert 140 < stock < 199
    assert estimate.low == estimate.value == estimate.high == stock
    assert gain.low == gain.value == gain.high == 200 - stock
    assert "constant_sample" not in codes(report)


def test_a_fit_without_noise_closes_in_as_gauss_and_newton_do():
    assert figures("two-decays", 100, [1])[0] < 1e-12


@pytest.mark.slow
def test_a_noisy_fit_gets_near_what_least_squares_could_at_the_truth():
    # There, 4 parameters fitted to 135 replications leave 4 σ² / 135 = 0.003.
    assert figures("noisy-ringing", 150, [1])[0] < 0.05


@pytest.mark.slow
def test_a_quantile_is_minimized_and_not_the_mean():
    assert median(figures("quantile", 4000, range(3))) < 0.2


@pytest.mark.slow
def test_the_least_stock_keeps_its_chance_of_running_out():
    assert 149 <= median(figures("stock", 4000, range(3))) <= 160


@pytest.mark.slow
def test_the_quadratic_follows_a_ratio_in_many_variables():
    def plant(point, seeds):
        cost = 10 + sum((x - 1) ** 2 for x in point[:6]) + normal_noise(point, seeds)
        units = (
            5 - sum((x + 1) ** 2 for x in point[6:]) / 100 + normal_noise((1, *point), seeds) / 9
        )
        return np.column_stack([cost, units])

    variables = [{"name": "x", "size": 12, "low": -4, "high": 4, "start": 3}]
    data = aiming(2000, "cost / units + sum(x) / 1000", "cost units", variables=variables)
    report, asked = run_engine(data, plant)
    assert any(request.stage == "model/pairs" for request in asked)
    assert report.answer.estimates["aim"].value < 2.15  # from 8.4, where 2 is the least


def test_select_ranks_by_the_tail():
    candidates = [{"x": 2}, {"x": 1.3}, {"x": 3}]
    data = aiming(6000, "quantile(y, 0.9)", solver={"name": "select"}, candidates=candidates)
    report, _ = run_engine(data, risky)
    assert report.answer.point == (1.3,)
    assert report.guarantee.met
    estimate = report.answer.estimates["aim"]
    assert estimate.low < 0.49 + 1.3 * 1.2816 < estimate.high


def test_a_tail_beyond_the_budget_is_never_called_feasible():
    limit = ["quantile(y, 0.99) <= 1e6"]
    data = aiming(200, "y", constraints=limit, solver={"name": "select"}, candidates=[{"x": 2}])
    report, _ = run_engine(data, risky)
    assert report.answer.feasible == "undecided"
    assert not report.guarantee.met
    [message] = [w.message for w in report.warnings if w.code == "tail_unresolved"]
    assert "quantile(y, 0.99) takes 368" in message


def test_select_confirms_as_long_as_a_limit_on_a_probability_takes():
    data = aiming(4000, "y", solver={"name": "select"}, candidates=[{"x": 2}, {"x": 4}])
    report, _ = run_engine(data | {"constraints": ["probability(y > 99) <= 0.05"]}, risky)
    assert (report.answer.feasible, codes(report)) == ("yes", set())


def test_an_answer_that_mostly_fails_is_warned_of_though_its_failures_count():
    data = spec(40, on_failure={"cost": 9})
    assert "failures_at_answer" in codes(run_engine(data, lambda _, seeds: seeds * math.nan)[0])


def test_a_front_trades_an_exact_cost_against_a_risk():
    objectives = [
        {"name": "held", "formula": "x"},
        {"name": "short", "formula": "cvar(y - x, 0.8)"},
    ]
    report, _ = run_engine(aiming(300, "", objectives=objectives), lambda _, s: normal_noise((), s))
    assert len(report.front.entries) > 2
    for entry in report.front.entries:
        held, short = (entry.estimates[name] for name in ("held", "short"))
        assert held.low == held.high == entry.point[0]
        assert short.low < 1.4 - entry.point[0] < short.high


def test_a_divisor_that_may_be_zero_is_warned_of():
    data = aiming(100, "1 / y", solver={"name": "select"}, candidates=[{"x": 0}])
    assert "unstable_formula" in codes(
        run_engine(data, lambda _, s: np.resize([1.1, -1], len(s)))[0]
    )


def test_a_formula_that_can_never_be_computed_gives_no_answer_and_says_why():
    report, _ = run_engine(aiming(40, "x + log(y)"), lambda p, s: normal_noise(p, s) - 100)
    assert report.answer is None
    assert "formula cannot be computed" in report.warnings[0].message


@pytest.mark.parametrize("solver", ["auto", "miso", "mads"])
def test_without_noise_a_point_where_the_formula_is_undefined_fails(solver):
    data = aiming(60, "y - log(y)", deterministic=True, solver={"name": solver})
    report, asked = run_engine(data, lambda point, _: np.array(point))
    assert any(request.point[0] <= 0 for request in asked)
    assert report.answer.estimates["aim"].value == pytest.approx(1, abs=0.01)


def fragile(point, seeds):
    """The cost falls with x, and the chance of failing rises: to a half at 2."""
    results = np.column_stack([np.ones(len(seeds)), normal_noise(point, seeds) / 9 - point[0]])
    results[normal_noise((1, *point), seeds) < point[0] - 2] = math.nan
    return results


@pytest.mark.parametrize("on_failure", [{"works": 0}, {"works": 0, "cost": 0}])
def test_a_failure_counts_against_a_limit_with_its_value(on_failure):
    data = spec(500, outputs=["cost"], constraints=["works >= 0.8"], on_failure=on_failure)
    data |= {"objectives": [{"name": "aim", "formula": "-x"}], "outputs": ["works", "cost"]}
    found = run_engine(data, fragile)[0].answer
    assert 0.3 < found.point[0] < 1.3  # the limit is at 1.16
    assert found.estimates["works"].value == pytest.approx(1 - found.failure_rate.value)
    assert found.failure_rate.low < ndtr(found.point[0] - 2) < found.failure_rate.high


@pytest.mark.slow
def test_a_failure_rate_is_kept_within_its_limit():
    data = aiming(500, "cost", "works cost", constraints=["failure_rate() <= 0.2"])
    assert 0.3 < run_engine(data, fragile)[0].answer.point[0] < 1.3


def test_an_equality_without_noise_holds_within_its_tolerance():
    variables = [{"name": name, "low": -3, "high": 3, "start": 2} for name in "xy"]
    data = spec(150, variables=variables, outputs=["square"], constraints=["2 * square == 4"])
    data |= {"deterministic": True, "tolerance": {"square": 0.01}}
    report, _ = run_engine(data, lambda p, _: np.array([p[0] + p[1], p[0] ** 2 + p[1] ** 2]))
    assert report.answer.feasible == "yes"
    assert abs(report.answer.estimates["square"].value - 2) <= 0.01
    assert report.answer.estimates["cost"].value == pytest.approx(-2, abs=0.02)


def test_a_restart_keeps_tails_and_the_failures_that_count():
    data = aiming(150, "cvar(cost, 0.6) / works + x / 9", "works cost", on_failure={"works": 0})
    report, asked, _ = run_with_restarts(data, fragile)
    unbroken, all_asked = run_engine(data, fragile)
    assert (report, trail(asked)) == (unbroken, trail(all_asked))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("noise", ["normal", "skewed"])
def test_the_claims_about_formulas_hold(noise):
    scores = goal_runs(noise, 300, 0.95, 1, 60)
    assert np.mean(scores["excused"]) < 0.1
    for claim in (*GOALS, "gain", "feasibility"):
        assert np.mean(scores[claim]) > 0.9, claim
