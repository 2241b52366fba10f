"""Tails, formulas and fits: their estimates against closed forms, and their intervals' coverage."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.score import score_of
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.intervals import Background
from meshpoll_engine.statistics.sketch import Sketch
from meshpoll_engine.statistics.tails import Quantile, TailMean
from tests.support import spec

NOISES = {"normal": stats.norm(), "exponential": stats.expon(), "lognormal": stats.lognorm(1)}


def study(outputs="a b", **objective):
    return read_spec(spec(outputs=outputs.split(), objectives=[{"name": "aim", **objective}]))


def summary_of(study, *batches, point=(4.0,)):
    summary = Summary(point)
    for batch in batches:
        samples = study.columns.widened(point, np.array(batch, float))
        summary = summary.pooled(samples, study.columns.sketched)
    return summary


def interval(quantity, samples):
    def own(part):
        values = samples[:, part.response]
        return part.interval(values, 0.95, Background.alone(values))

    if hasattr(quantity, "parts"):
        return quantity.interval(samples, [*map(own, quantity.parts)], 0.95)
    return own(quantity)


def coverage(quantity, draw, truth, runs=300):
    found = (interval(quantity, draw()) for _ in range(runs))
    return np.mean([estimate.low <= truth <= estimate.high for estimate in found])


def test_a_quantiles_interval_has_the_ranks_of_scipys():
    values = np.random.default_rng(1).normal(size=(200, 1))
    ours = interval(Quantile(0, 0.9), values)
    assert (ours.low, ours.high) == stats.quantile_test(values[:, 0], p=0.9).confidence_interval()
    assert ours.value == pytest.approx(np.quantile(values, 0.9, method="median_unbiased"))


@pytest.mark.parametrize(("level", "needed"), [(0.95, 72), (0.99, 368), (0.05, 72), (0.5, 6)])
def test_a_quantile_takes_as_many_replications_as_wilks_formula_says(level, needed):
    assert Quantile(0, level).resolving(0.95) == needed


def test_a_tail_mean_is_the_mean_of_the_worst():
    values = np.arange(1.0, 101)[:, None]
    assert interval(TailMean(0, 0.9), values).value == pytest.approx(95.5)
    assert interval(TailMean(0, 0.985), values).value == pytest.approx((100 + 99 / 2) / 1.5)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("kind", [Quantile, TailMean])
def test_a_tails_interval_covers_with_the_replications_that_it_asks_for(kind, noise):
    tail, law, random = kind(0, 0.9), NOISES[noise], np.random.default_rng(2)
    edge = law.ppf(0.9)
    truth = edge if kind is Quantile else law.expect(lb=edge, conditional=True)
    assert coverage(tail, lambda: law.rvs((tail.resolving(0.95), 1), random), truth) > 0.92


@pytest.mark.parametrize("count", [5, 15, 60])
def test_the_search_is_not_flattered_by_a_tail_that_few_results_show(count):
    tail, random = study(formula="quantile(a, 0.95)"), np.random.default_rng(3)
    summaries = (summary_of(tail, random.normal(size=(count, 2))) for _ in range(400))
    assert np.mean([*map(score_of(tail.goals[0]).of, summaries)]) == pytest.approx(1.645, abs=0.1)


def test_a_sketch_stays_small_and_keeps_its_tail():
    values, sketch = np.random.default_rng(4).exponential(size=50_000), Sketch()
    for batch in np.split(values, 100):
        sketch = sketch.plus(batch)
    assert len(sketch.values) <= 256
    assert sum(sketch.counts) == len(values)
    for level in (0.5, 0.9, 0.99):
        quantile = Quantile(0, level).sketched(sketch, 1, 1)[0]
        assert quantile == pytest.approx(np.quantile(values, level), rel=0.04)
        worst = np.sort(values)[round(level * len(values)) :].mean()
        assert TailMean(0, level).sketched(sketch, 1, 1)[0] == pytest.approx(worst, rel=0.002)


@given(st.lists(st.lists(st.tuples(*[st.integers(1, 9)] * 2), min_size=2, max_size=30), min_size=1))
@pytest.mark.parametrize(
    "objective",
    [
        {"formula": "quantile(a - x, 0.7)"},
        {"formula": "cvar(a * b, 0.8) / b + x"},
        {"formula": "a + 2 * sqrt(variance(b))"},
        {"targets": {"a": 3, "b": 7}, "weights": {"b": 2}},
    ],
    ids=str,
)
def test_a_summary_and_the_samples_give_one_estimate_however_they_came(objective, batches):
    stated = study(**objective)
    score, rows = score_of(stated.goals[0]), [row for batch in batches for row in batch]
    terms = score.values(stated.columns.widened((4.0,), np.array(rows, float)))
    summary = summary_of(stated, *batches)
    assert score.of(summary) == pytest.approx(terms.mean(), abs=1e-6)
    assert Summary.from_row(summary.to_row()) == summary


def test_a_ratios_interval_uses_the_correlation_and_is_near_fiellers():
    random = np.random.default_rng(5)
    units = random.normal(10, 2, 400)
    samples = np.column_stack([3 * units + random.normal(0, 1, 400), units])
    (a, b), ((aa, ab), (_, bb)) = samples.mean(axis=0), np.cov(samples.T) / 400
    t = stats.t.ppf(0.975, 399) ** 2
    low, high = sorted(np.roots([b * b - t * bb, -2 * (a * b - t * ab), a * a - t * aa]))
    ours = interval(study(formula="a / b").goals[0], samples)
    assert (ours.low, ours.high) == pytest.approx((low, high), abs=0.15 * (high - low))


def test_the_larger_of_two_equal_means_is_covered():
    random = np.random.default_rng(7)
    larger = study(formula="max(a, b)").goals[0]
    assert coverage(larger, lambda: random.normal(size=(30, 2)), 0, 150) > 0.94


def test_a_penalty_on_an_event_that_has_not_been_seen_is_allowed_for():
    stated = study(formula="b + 5000 * probability(a > 9)")
    samples = stated.columns.widened((4.0,), np.random.default_rng(8).normal(size=(40, 2)))
    assert interval(stated.goals[0], samples).high > 5000 * (1 - 0.025 ** (1 / 40))


def test_a_root_whose_argument_may_be_below_zero_may_be_zero():
    samples = np.resize([1.1, -1.0], (2, 20)).T
    assert interval(study(formula="sqrt(a)").goals[0], samples).low == 0


def test_an_event_that_cannot_be_computed_is_a_failure_unless_it_is_guarded():
    results = [[5, 0], [5, 1], [1, 1]]
    for event, expected in (("a / b > 3", 1 / 2), ("b > 0 and a / b > 3", 1 / 3)):
        stated = study(formula=f"probability({event})")
        assert score_of(stated.goals[0]).of(summary_of(stated, results)) == pytest.approx(expected)


@pytest.mark.parametrize("offset", [0, 0.5])
def test_noise_does_not_inflate_a_misfit(offset):
    fit, random = study("", targets={"y": [offset] * 8}), np.random.default_rng(6)
    summaries = (summary_of(fit, random.normal(size=(4, 8))) for _ in range(600))
    estimates = [*map(score_of(fit.goals[0]).of, summaries)]  # the plain sum would be 2 too high
    assert np.mean(estimates) == pytest.approx(8 * offset**2, abs=0.25)
    assert coverage(fit.goals[0], lambda: random.normal(size=(12, 8)), 8 * offset**2, 100) > 0.93


def test_a_lists_name_in_on_failure_stands_for_each_entry():
    goals = [{"name": "aim", "targets": {"y": [1, 2]}}]
    fit = read_spec(spec(objectives=goals, on_failure={"y": 0, "y[1]": 5}))
    assert score_of(fit.goals[0]).of(summary_of(fit, [[math.nan] * 2])) == 1 + 9


def test_weights_multiply_the_squares():
    fit = study("", targets={"b": [1, 2], "a": 3}, weights={"b": [4, 0], "a": 0.5})
    assert fit.responses == ("a", "b[0]", "b[1]")
    assert score_of(fit.goals[0]).of(summary_of(fit, [[5, 2, 9]])) == pytest.approx(0.5 * 4 + 4)


@pytest.mark.parametrize(
    ("on_failure", "expected"),
    [({}, (3, 20, 0.5)), ({"a": 0}, (1.5, 20, 0.5)), ({"a": 0, "b": 100}, (1.5, 60, 0.5))],
)
def test_a_failure_counts_in_the_responses_that_have_a_value_for_it(on_failure, expected):
    data = spec(outputs=["b"], objectives=[{"name": "a"}], constraints=["failure_rate() <= 0.6"])
    stated, lost = read_spec(data | {"on_failure": on_failure}), [math.nan] * 2
    summary = summary_of(stated, [lost], [[2, 10], lost], [[4, 30]])
    assert [score_of(s).of(summary) for s in stated.statistics.values()] == pytest.approx(expected)
