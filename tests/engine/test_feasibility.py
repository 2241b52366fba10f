"""Constraints on responses, and variances."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.inference.verdicts import verdicts
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.intervals import Estimate, mean_interval, variance_interval
from tests.support import spec

PLANE = [{"name": name, "low": 0, "high": 10, "start": 1} for name in "xy"]


def responses(cost, level, deviation=0.5):
    def problem(point, seeds):
        noise = (deviation * normal_noise((*point, name), seeds) for name in "ab")
        return np.column_stack([mean(*point) + next(noise) for mean in (cost, level)])

    return problem


def answer(problem, replications, constraint, **changes):
    study = spec(replications, outputs=["level"], constraints=[constraint], **changes)
    return run_engine(study, problem)[0].answer


@pytest.mark.parametrize("solver", [{}, {"selection": "rinott"}, {"search": "kernel"}], ids=str)
@pytest.mark.slow
@pytest.mark.sweep
def test_from_an_infeasible_start_the_answer_is_feasible_and_near_the_boundary(solver):
    problem = responses(
        lambda x, y: x + 4 * y, lambda x, y: x * y
    )  # least at (8, 2), where it is 16
    answers = [
        answer(problem, 4000, "level >= 16", variables=PLANE, seed=seed, solver=solver)
        for seed in range(5)
    ]
    assert all(x * y >= 16 for x, y in (a.point for a in answers))
    assert np.median([x + 4 * y for x, y in (a.point for a in answers)]) < 17
    assert sum(a.feasible == "yes" for a in answers) >= 4
    assert all(a.gain is None for a in answers)  # over an infeasible start it would mislead


@pytest.mark.parametrize("tolerance", [0, 0.2])
@pytest.mark.slow
def test_a_point_just_past_its_tolerance_passes_the_check_at_most_as_often_as_stated(tolerance):
    def run(seed):
        problem = responses(lambda x: -50 * x, lambda x: tolerance + 1e-6 if x else -50, 1)
        changes = {
            "variables": [{"name": "x", "type": "choice", "values": [0, 1]}],
            "candidates": [{"x": 0}, {"x": 1}],
            "solver": {"name": "select", "alpha": 0.2},  # a quarter of it for each check
            "tolerance": {"level": tolerance} if tolerance else {},
        }
        return answer(problem, 2000, "level <= 0", seed=seed, **changes).point[0]

    assert sum(map(run, range(400))) / 400 <= 0.05


def test_where_nothing_is_feasible_it_says_so_and_gives_the_least_violation():
    found = answer(responses(lambda x: x, lambda x: -((x - 2) ** 2)), 1500, "level >= 3")
    assert (found.feasible, found.verdicts) == ("no", {"level >= 3": "no"})
    assert found.point[0] == pytest.approx(2, abs=0.5)


def test_a_mean_on_its_limit_is_undecided():
    fixed = [{"name": "x", "low": 1, "high": 1}]
    verdicts = [
        answer(responses(abs, abs), 400, "level >= 1", variables=fixed, seed=seed).feasible
        for seed in range(100)
    ]
    assert 90 <= verdicts.count("undecided") < 100


@pytest.mark.slow
def test_a_zero_or_one_response_is_not_taken_for_certain_after_a_few_successes():
    def problem(point, seeds):
        met = normal_noise(point, seeds) < point[0]
        return np.column_stack([np.full(len(seeds), point[0]), met])

    points = [answer(problem, 1000, "level >= 0.9", seed=seed).point[0] for seed in range(5)]
    assert stats.norm.cdf(points).min() >= 0.9
    assert np.median(stats.norm.cdf(points)) < 0.97
    assert max(points) < 3  # none has fallen back to the start


def test_without_noise_constraints_on_responses_are_exact():
    problem = responses(lambda x, y: x + 4 * y, lambda x, y: x * y, 0)
    found = answer(problem, 3000, "16 <= level <= 50", variables=PLANE, deterministic=True)
    assert found.feasible == "yes"
    assert 16 <= found.estimates["cost"].value < 16.3


def spread(point, seeds):
    return (point[0] + (1 + abs(point[0] - 2)) * normal_noise(point, seeds))[:, None]


@pytest.mark.parametrize("selection", ["rinott", "sas", "ssm"])
def test_a_variance_is_minimized(selection):
    objectives = [{"name": "risk", "output": "cost", "statistic": "Variance"}]
    study = spec(6000, objectives=objectives, outputs=["cost"], solver={"selection": selection})
    found = run_engine(study, spread)[0].answer
    (x,), risk = found.point, found.estimates["risk"]
    assert x == pytest.approx(2, abs=0.3)
    assert risk.value == pytest.approx((1 + abs(x - 2)) ** 2, rel=0.25)
    assert found.estimates["cost"].value == pytest.approx(x, abs=0.25)
    assert found.gain.low < 9 - risk.value < found.gain.high


@pytest.mark.slow
@pytest.mark.sweep
def test_a_variance_is_kept_under_its_limit():
    studies = (spec(8000, constraints=["sqrt(variance(cost)) <= 3"], seed=n) for n in range(5))
    answers = [run_engine(study, spread)[0].answer for study in studies]
    inside = sorted(answer.point[0] for answer in answers)  # the deviation is 3 at 0
    assert inside[0] >= 0
    assert inside[2] < 1
    assert "no" not in {answer.feasible for answer in answers}
    assert list(answers[0].estimates) == ["cost", "variance(cost)"]


@pytest.mark.parametrize(
    "family", [stats.norm(), stats.uniform(), stats.expon(), stats.t(8)], ids=lambda f: f.dist.name
)
@pytest.mark.parametrize("count", [50, 400])
def test_a_variances_interval_covers_it_whether_or_not_the_response_is_normal(family, count):
    intervals = [*map(variance_interval, family.rvs((1000, count), random_state=1))]
    assert np.mean([e.low <= family.var() <= e.high for e in intervals]) >= 0.95
    # The large-sample width, for one who knows the kurtosis.
    known = 2 * 1.96 * np.sqrt((max(family.stats("k"), 0) + 2) / count)
    assert np.median([np.log(e.high / e.low) for e in intervals]) < 1.8 * known


@pytest.mark.parametrize("ones", [0, 1, 30, 75])
def test_a_zero_or_one_response_gets_the_exact_interval(ones):
    estimate = mean_interval(np.array([1.0] * ones + [0.0] * (75 - ones)))
    expected = stats.binomtest(ones, 75).proportion_ci(method="exact")
    assert (estimate.low, estimate.high) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("level", "verdict"), [(5.2, "undecided"), (5, "undecided"), (6, "no")])
def test_a_band_inside_the_interval_is_not_called_broken(level, verdict):
    study = read_spec(spec(outputs=["level"], constraints=["abs(level - 5) <= 0.1"]))
    estimates = {study.statistics["level"]: Estimate(level, 20, level - 0.5, level + 0.5)}
    assert verdicts(study, (4.0,), estimates) == {"abs(level - 5) <= 0.1": verdict}
