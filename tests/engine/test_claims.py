"""Every interval, verdict and guarantee holds at its rate, or carries a warning."""

import re
from statistics import fmean, median

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from benchmarks.claims.coverage import CLAIMS, NOISES, claim_runs
from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.errors import SpecError
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.intervals import (
    anytime_reach,
    difference_interval,
    mean_interval,
    variance_interval,
)
from tests.support import quick_spec, spec

FIXED = [{"name": "x", "type": "choice", "values": [0]}]


def codes(report):
    return [warning.code for warning in report.warnings]


def message(report, code):
    return next(warning.message for warning in report.warnings if warning.code == code)


def happens(chance, point, seeds):
    return ndtr(normal_noise(("event", point), seeds)) < chance


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def runs(study, simulate, count):
    return [run_engine(study | {"seed": seed}, simulate)[0] for seed in range(count)]


def among(values, replications, **changes):
    return spec(
        replications,
        variables=[{"name": "x", "type": "choice", "values": values}],
        candidates=[{"x": value} for value in values],
        solver={"name": "select"},
        **changes,
    )


def level(point, seeds):
    return point[0] + normal_noise(point, seeds)


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
def test_a_slice_of_the_benchmark_of_claims(noise):
    scores = claim_runs(noise, 30, 0.95, first=1, count=60)
    for claim in CLAIMS:
        assert fmean(scores[claim]) >= 0.9, claim
    if noise == "normal":
        assert fmean(scores["warned"]) <= 0.05
        assert 1 <= sum(scores["width"]) / sum(scores["student"]) <= 1.15


@pytest.mark.parametrize("order", [["cheap", "dear", "short"], ["dear", "short", "cheap"]])
def test_select_spends_what_it_takes_to_decide_feasibility(order):
    truth = {"cheap": (2168, 2.6), "dear": (2416, 1.0), "short": (2050, 6.0)}

    def staffing(point, seeds):
        noise = [20 * normal_noise(point, seeds), 1.7 * normal_noise((point, "wait"), seeds)]
        return np.column_stack(noise) + truth[point[0]]

    reports = runs(among(order, 400, outputs=["wait"], constraints=["wait <= 3"]), staffing, 40)
    assert sum(report.answer.point == ("cheap",) for report in reports) >= 37
    met = [report for report in reports if report.guarantee.met]
    assert len(met) >= 18
    assert {(r.answer.point, r.answer.feasible) for r in met} == {(("cheap",), "yes")}
    assert all(
        ("feasibility_undecided" in codes(r)) == (r.answer.feasible == "undecided") for r in reports
    )


def test_a_candidate_on_the_limit_leaves_the_guarantee_unmet():
    def staffing(point, seeds):
        return np.column_stack([level(point, seeds), 3 - point[0] + normal_noise((), seeds)])

    reports = runs(among([0, 5], 300, outputs=["wait"], constraints=["wait <= 3"]), staffing, 20)
    assert sum(report.guarantee.met for report in reports) <= 1


@pytest.mark.parametrize("solver", ["auto", "mgps"])
@pytest.mark.parametrize("usual", [10, 0])
def test_a_rare_event_is_covered_or_warned_of(solver, usual):
    budget = {"replications": 150, "confirm": 0.5}
    study = spec(variables=FIXED, budget=budget, solver={"name": solver})
    reports = runs(study, lambda point, seeds: usual + 500.0 * happens(0.02, point, seeds), 30)
    for report in reports:
        estimate = report.answer.estimates["cost"]
        assert estimate.replications == 75
        if estimate.value == usual:
            assert "a chance of up to 3.9%" in message(report, "constant_sample")  # 1 − 0.05^(1/75)
    right = (
        covers(r.answer.estimates["cost"], usual + 10) or "constant_sample" in codes(r)
        for r in reports
    )
    assert sum(right) >= 29
    assert any("constant_sample" in codes(report) for report in reports)


def test_a_cost_that_follows_from_the_settings_gets_no_warning():
    def priced(point, seeds):
        return np.column_stack([point[0] + 0.0 * seeds, normal_noise(point, seeds)])

    assert (
        codes(run_engine(among([2, 1], 2000, tolerance={"cost": 0.5}, outputs=["wait"]), priced)[0])
        == []
    )


def test_the_gain_between_two_shares_is_covered_on_shared_seeds():
    study = among([0.9, 0.97], 200, objectives=[{"name": "works", "goal": "maximize"}])
    reports = runs(study, lambda point, seeds: 1.0 * happens(point[0], (), seeds), 100)
    gains = [report.answer.gain for report in reports if report.answer.point == (0.97,)]
    assert len(gains) > 80
    assert fmean(covers(gain, 0.07) for gain in gains) >= 0.95
    assert all(r.answer.estimates["works"].high <= 1 for r in reports)


def test_the_interval_of_a_fill_rate_stays_within_one():
    def fill_rate(point, seeds):
        return np.minimum(1.05 + normal_noise(point, seeds) / 20, 1)

    reports = runs(spec(100, variables=FIXED), fill_rate, 20)
    assert max(report.answer.estimates["cost"].high for report in reports) == 1


@pytest.mark.parametrize("count", [10, 30, 300])
@pytest.mark.parametrize("family", [stats.expon(), stats.lognorm(1), stats.t(3)])
def test_a_mean_and_a_variance_are_covered_without_normal_noise(family, count):
    samples = family.rvs((600, count), random_state=1)
    assert fmean(covers(mean_interval(row), family.mean()) for row in samples) >= 0.915
    assert fmean(covers(variance_interval(row), family.var()) for row in samples) >= 0.89


def test_the_reach_holds_whenever_sampling_stops():
    counts = np.arange(1, 2001)
    walks = np.random.default_rng(1).normal(size=(1000, 2000)).cumsum(axis=1) / np.sqrt(counts)
    assert 0.01 < (walks > anytime_reach(0.05, counts)).any(axis=1).mean() <= 0.05


@given(
    st.lists(st.sampled_from([0.0, 1.0, -3.0, 1e150, 1e-300]) | st.floats(-1e6, 1e6), min_size=2),
    st.floats(0.5, 0.99),
)
def test_an_interval_holds_its_estimate_and_grows_with_the_confidence(values, confidence):
    values = np.array(values)
    for interval in (
        lambda level: mean_interval(values, level),
        lambda level: variance_interval(values, level),
        lambda level: difference_interval(values, values[::-1] / 2, True, level),
        lambda level: difference_interval(values, values[::-1] / 2, False, level),
    ):
        narrow, wide = interval(confidence), interval(0.999)
        assert wide.low <= narrow.low <= narrow.value <= narrow.high <= wide.high < np.inf


def test_failures_at_the_answer_are_estimated_and_warned_of():
    def flaky(point, seeds):
        return np.where(happens(0.3, point, seeds), np.nan, level(point, seeds))

    reports = runs(quick_spec(600), flaky, 20)
    assert sum(covers(report.answer.failure_rate, 0.3) for report in reports) >= 18
    assert all("failures_at_answer" in codes(report) for report in reports)


@pytest.mark.parametrize("solver", ["auto", "mgps", "miso"])
def test_noise_in_a_deterministic_study_is_noticed(solver):
    study = spec(40, deterministic=True, solver={"name": solver})
    report, asked = run_engine(
        study, lambda point, seeds: point[0] ** 2 + normal_noise(point, seeds)
    )
    assert codes(report) == ["not_deterministic"]
    assert (asked[-1].point, len(asked)) == (report.answer.point, 40)
    rounded = run_engine(study, lambda point, seeds: 1 + point[0] ** 2 + 1e-15 * (seeds % 7))[0]
    assert codes(rounded) == []


@pytest.mark.parametrize("study", [spec(300), quick_spec(1000), among([0, 1, 2], 600)])
def test_outliers_are_named_with_their_seeds(study):
    def glitching(point, seeds):
        return np.where(
            happens(0.02, point, seeds), 1e6, point[0] ** 2 + normal_noise(point, seeds)
        )

    warned = 0
    for report in runs(study, glitching, 5):
        if "outliers" in codes(report):
            warned += 1
            text = message(report, "outliers")
            x, seed = re.search(r"cost was 1e\+06 at x = (\S+) with seed (\d+)", text).groups()
            point = (int(x) if "candidates" in study else float(x),)
            assert glitching(point, np.array([int(seed)])) == 1e6
    assert warned >= 4


def test_a_penalty_is_no_outlier():
    def walled(point, seeds):
        return (point[0] ** 2 if point[0] < 4.5 else 1e10) + normal_noise(point, seeds)

    assert [codes(report) for report in runs(spec(150), walled, 3)] == [[]] * 3


@pytest.mark.parametrize(("shift", "code"), [(20, "worse_than_start"), (5, "no_clear_gain")])
def test_a_gain_that_confirming_does_not_bear_out_is_warned_of(shift, code):
    calls = []

    def drifting(point, seeds):
        calls.append(point)
        is_late = point == (0,) and len(calls) > len(asked) - 2
        return point[0] + normal_noise((), seeds) * (1 + point[0] / 5) + shift * is_late

    study = among([5, 0], 300)
    asked = run_engine(study, lambda p, s: p[0] + normal_noise((), s) * (1 + p[0] / 5))[1]
    report = run_engine(study, drifting)[0]
    assert codes(report) == [code]
    assert report.guarantee.met == (code == "no_clear_gain")


def test_an_undecided_chance_constraint_says_what_would_settle_it():
    def service(point, seeds):
        return np.column_stack([level(point, seeds), happens(0.95, point, seeds)])

    study = spec(200, variables=FIXED, outputs=["on_time"], constraints=["on_time >= 0.9"])
    report = run_engine(study, service)[0]
    assert (report.answer.feasible, codes(report)) == ("undecided", ["feasibility_undecided"])
    assert re.search(r"About [\d,]+ confirming", message(report, "feasibility_undecided"))


def test_a_search_that_finds_no_second_point_has_not_converged():
    study = spec(50, deterministic=True, constraints=["abs(x - 4) <= 0"])
    report = run_engine(study, lambda point, seeds: point[0] + 0.0 * seeds)[0]
    assert (report.ending, codes(report)) == ("stuck", ["one_point"])


def test_a_budget_too_small_for_an_answer_says_so():
    variance = [{"name": "cost", "statistic": "variance"}]
    report = run_engine(spec(1, objectives=variance), level)[0]
    assert (report.answer, codes(report)) == (None, ["no_answer"])
    assert "unconfirmed" in codes(run_engine(spec(2), level)[0])


def test_the_confidence_sets_every_level():
    usual, wary = (run_engine(among([3, 0], 200, confidence=c), level)[0] for c in (0.8, 0.99))
    assert (usual.guarantee.probability, wary.guarantee.probability) == (0.8, 0.99)
    count = usual.answer.failure_rate.replications
    assert usual.answer.failure_rate.high == pytest.approx(1 - 0.1 ** (1 / count))
    hits = sum(
        covers(r.answer.estimates["cost"], 0)
        for r in runs(among([0], 600, confidence=0.5), level, 200)
    )
    assert 85 <= hits <= 130


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"confidence": 95}, "confidence is 95, but it must be from 0.5 to 0.999, such as 0.95"),
        ({"confidence": float("nan")}, "confidence is nan"),
        ({"candidates": [{"x": 1, "name": 7}]}, r"candidates\[0\].name is 7, but it must be text"),
        ({"candidates": [{"name": "a"}, {"x": 0}, {"name": "a"}]}, r"\[2\].name is 'a', which is"),
    ],
)
def test_a_bad_confidence_or_name_is_refused(changes, complaint):
    with pytest.raises(SpecError, match=complaint):
        read_spec(spec(**changes))


def test_a_variable_may_be_called_name():
    variables = [{"name": "name", "type": "choice", "values": ["a", "b"]}]
    study = read_spec(spec(variables=variables, candidates=[{"name": "b"}]))
    assert (study.candidate_points, study.candidate_names) == ([("b",)], {})


def test_the_shortfall_holds_and_is_of_use():
    reports = runs(among([n / 10 for n in (3, 7, 0, 5, 1, 6, 2, 4)], 600), level, 60)
    assert {report.shortfall.among for report in reports} == {"candidates"}
    assert sum(r.answer.point[0] <= r.shortfall.at_most for r in reports) >= 57
    assert median(report.shortfall.at_most for report in reports) < 0.5
    assert not any(a.ruled_out for r in reports for a in r.alternatives if a.point == (0,))
    assert {len(report.alternatives) for report in reports} == {8}


def test_shared_seeds_rule_out_what_the_means_cannot():
    def common(point, seeds):
        return level((point[0],), seeds) / 100 + point[0] + 10 * normal_noise((), seeds)

    report = run_engine(among([0.2, 0, 0.1], 300), common)[0]
    assert [(a.point, a.ruled_out) for a in report.alternatives[:1]] == [((0,), False)]
    assert [a.ruled_out for a in report.alternatives[1:]] == [True, True]
    assert report.shortfall.at_most == 0


def test_only_a_space_that_was_sampled_whole_has_a_shortfall():
    few = spec(300, variables=[{"name": "x", "type": "integer", "low": 0, "high": 4}])
    report = run_engine(few, level)[0]
    assert (report.shortfall.among, len(report.alternatives)) == ("space", 5)
    exact = run_engine(few | {"deterministic": True}, lambda p, s: p[0] + 0.0 * s)[0]
    assert (exact.shortfall.at_most, sum(a.ruled_out for a in exact.alternatives)) == (0, 4)

    report = run_engine(quick_spec(2000), lambda p, s: p[0] ** 2 + normal_noise(p, s))[0]
    assert report.shortfall is None
    assert 0 < len(report.alternatives) <= 5
    assert all(a.estimates["cost"].replications >= 5 for a in report.alternatives)


def test_tiny_negative_results_are_no_share():
    report = run_engine(among([0, 1], 200), lambda p, s: 1e-15 * (level(p, s) - 10))[0]
    assert covers(report.answer.estimates["cost"], -1e-14)
    assert report.answer.estimates["cost"].high < -9e-15


def test_a_rival_that_has_not_varied_is_not_ruled_out_in_silence():
    def lottery(point, seeds):
        return level((-12,), seeds) if point == (0,) else -10 - 500.0 * happens(0.02, (), seeds)

    reports = runs(among([0, 1], 300), lottery, 20)
    assert all("constant_sample" in codes(r) for r in reports if r.answer.point == (0,))
    assert any(report.answer.point == (0,) for report in reports)


def test_a_noisy_output_does_not_hide_a_constant_objective():
    def rare(point, seeds):
        cost = 10 + point[0] + 500.0 * happens(0.02, (), seeds)
        return np.column_stack([cost, normal_noise(point, seeds)])

    for report in runs(among([0, 1], 150, outputs=["wait"]), rare, 20):
        estimate = report.answer.estimates["cost"]
        assert estimate.low < estimate.high or "constant_sample" in codes(report)


@pytest.mark.parametrize("budget", [200, 2000])
def test_a_clear_selection_has_no_warning(budget):
    assert sum(bool(r.warnings) for r in runs(among([1, 0], budget), level, 40)) <= 2
