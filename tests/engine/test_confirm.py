import numpy as np
import pytest
from scipy import stats

from benchmarks.direct import normal_noise, run_engine
from tests.support import quick_spec, spec


def square(point, seeds):
    return point[0] ** 2 + normal_noise(point, seeds)


@pytest.mark.slow
def test_the_intervals_cover_the_true_mean_and_gain_in_95_percent_of_runs():
    means = gains = 0
    for seed in range(300):
        answer = run_engine(quick_spec(500, seed=seed), square)[0].answer
        true, estimate = answer.point[0] ** 2, answer.estimates["cost"]
        means += estimate.low <= true <= estimate.high
        gains += answer.gain.low <= 4**2 - true <= answer.gain.high
    assert 0.92 <= means / 300 <= 0.98
    assert 0.92 <= gains / 300 <= 0.98


@pytest.mark.parametrize("shared", [True, False])
def test_the_answer_rests_on_unused_seeds_and_is_a_little_wider_than_students(shared):
    report, asked = run_engine(spec(500, common_random_numbers=shared), square)
    *search, at_best, at_start = asked
    used = np.concatenate([request.seeds for request in search])
    assert not np.isin(np.concatenate([at_best.seeds, at_start.seeds]), used).any()
    assert len(at_best.seeds) + len(at_start.seeds) == 50

    best, start = (square(request.point, request.seeds) for request in (at_best, at_start))
    estimate, gain = report.answer.estimates["cost"], report.answer.gain
    paired = stats.ttest_rel(start, best[: len(start)])
    test = paired if shared else stats.ttest_ind(start, best, equal_var=False)
    for ours, students in ((estimate, stats.ttest_1samp(best, 0)), (gain, test)):
        low, high = students.confidence_interval()
        assert ours.value == pytest.approx((low + high) / 2)
        assert 1 <= (ours.high - ours.low) / (high - low) < 1.3


def test_without_confirming_there_is_no_interval():
    answer = run_engine(spec(budget={"replications": 300, "confirm": 0}), square)[0].answer
    assert not answer.confirmed
    assert (answer.estimates["cost"].low, answer.gain) == (None, None)
