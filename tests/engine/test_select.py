"""Candidates, the solver that selects among them, and the stopping rules."""

import pytest
from scipy.special import ndtr

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.errors import SpecError
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.spec import read_spec
from tests.engine.test_search import SELECTIONS, noisy, solve
from tests.support import spec


def select(count, function, replications, seed=1, **solver):
    study = spec(
        replications,
        seed=seed,
        variables=[{"name": "design", "type": "integer"}],
        candidates=[{"design": number} for number in range(count)],
        solver={"name": "select", **solver},
    )
    return run_engine(study, noisy(lambda point: function(point[0])))


def test_the_best_of_thousands_is_selected_with_its_guarantee():
    report, asked = select(
        3000, lambda n: (abs(n - 1234) > 0) * (0.5 + n % 50 / 5), 200_000, delta=0.5
    )
    assert (report.ending, report.answer.point, report.answer.confirmed) == (
        "selected",
        (1234,),
        True,
    )
    assert vars(report.guarantee) == {
        "procedure": "ssm",
        "probability": 0.95,
        "indifference": 0.5,
        "met": True,
    }
    assert {request.point for request in asked} == {(n,) for n in range(3000)}


@pytest.mark.parametrize("selection", SELECTIONS)
def test_a_guarantee_that_the_budget_cannot_reach_is_unmet(selection):
    report, asked = select(10, lambda n: 0, 500, delta=0.01, selection=selection)
    assert (report.ending, report.guarantee.met) == ("budget", False)
    assert sum(len(request.seeds) for request in asked) == 500


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.slow
def test_a_fitted_indifference_zone_is_affordable_and_keeps_its_promise(selection):
    def mean(number):
        return 0.0 if number == 7 else 0.45

    reports = [select(10, mean, 1000, seed, selection=selection)[0] for seed in range(100)]
    met = [report for report in reports if report.guarantee.met]
    assert len(met) >= 90
    assert all(0.2 < report.guarantee.indifference < 0.7 for report in met)
    assert sum(mean(*r.answer.point) < r.guarantee.indifference for r in met) >= 0.95 * len(met)


@pytest.mark.parametrize(("budget", "met"), [(20_000, True), (240, False)])
def test_results_that_agree_by_chance_are_not_taken_for_a_guarantee(budget, met):
    def tosses(point, seeds):
        return 1.0 * (ndtr(normal_noise(point, seeds)) < (0.95, 0.96, 0.995)[point[0]])

    study = spec(
        budget,
        variables=[{"name": "design", "type": "integer"}],
        objectives=[{"name": "works", "goal": "maximize"}],
        candidates=[{"design": number} for number in range(3)],
        solver={"name": "select", "delta": 0.02},
    )
    reports = [run_engine(study | {"seed": seed}, tosses)[0] for seed in range(30)]
    assert sum(r.guarantee.met == met for r in reports) >= 27
    assert sum(r.guarantee.met and r.answer.point != (2,) for r in reports) <= 2


def test_every_candidate_is_seen_before_any_is_sampled_at_length():
    _, asked = select(50, lambda n: n, 10_000)
    assert [(r.point, len(r.seeds)) for r in asked[:50]] == [((n,), 1) for n in range(50)]


def test_candidates_are_tried_first_and_the_search_goes_on_from_the_best():
    def two_basins(point):
        return min((point[0] - 4) ** 2, 50 * (point[0] + 4.3) ** 2 - 5)

    best, asked = solve(two_basins, 0.1, 600, candidates=[{"x": -4.2}, {"x": 0}])
    assert asked[:3] == [(4,), (-4.2,), (0,)]
    assert best[0] == pytest.approx(-4.3, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"candidates": [{"x": 1}, {"x": 9}]}, r"candidates\[1\].x is 9, which is outside"),
        ({"candidates": [{"X": 1}]}, "Did you mean 'x'"),
        ({"candidates": [{"x": 3}], "constraints": ["x*x <= 4"]}, "breaks the constraint"),
        ({"solver": {"name": "select"}}, "needs candidates"),
        ({"solver": {"name": "select", "refine": 2}}, "solver.refine has no effect"),
        (
            {"solver": {"name": "select"}, "candidates": [{"x": n / 99} for n in range(99)]},
            "too few to give each of 99 candidates 2",
        ),
        ({"solver": {"kernel": {"intervals": 5}}}, 'Add search = "kernel"'),
    ],
)
def test_bad_candidates_and_settings_are_refused(changes, message):
    with pytest.raises(SpecError, match=message):
        check_solver(read_spec(spec(**changes)))


@pytest.mark.parametrize(
    ("rules", "iterations"),
    [
        ({"stop_step": 0.1}, 4),  # 1/2⁴ ≤ 0.1
        ({"stop_alpha": 0.05}, 10),  # 0.4 × 0.8¹⁰ ≤ 0.05
        ({"stop_noise_ratio": 0.03}, 2),  # S is near 0.001, and 0.1 × 0.5² = 0.025
        ({"stop_step": 0.1, "stop_noise_ratio": 0.03, "stop_alpha": 0.15}, 5),
    ],
)
def test_the_study_converges_once_all_the_given_rules_hold(rules, iterations):
    solver = {"first_step": 1, "alpha": 0.4, "alpha_decay": 0.8, "delta": 0.1, "delta_decay": 0.5}
    study = spec(10**6, solver=solver | rules)
    report, _ = run_engine(study, noisy(lambda point: 100 * abs(point[0] - 4), 0.001))
    assert (report.ending, report.iterations, report.answer.confirmed) == (
        "converged",
        iterations,
        True,
    )


def test_switches_are_counted_as_the_dissertation_counts_them():
    runs = {name: select(5, lambda n: 0, 10**5, delta=0.2, selection=name) for name in SELECTIONS}
    assert runs["rinott"][0].switches == 0
    for name, stage in (("sas", "select/second-stage"), ("ssm", "select/race")):
        report, asked = runs[name]
        assert report.switches == sum(request.stage == stage for request in asked) > 0
