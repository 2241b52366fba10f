import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshpoll_engine.answers.insight import prospect, rivals
from meshpoll_engine.answers.insight.evidence import Evidence, Known
from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.answers.insight.slices import slices
from meshpoll_engine.spec import read_spec
from tests.support import spec


def evidence_of(samples, **changes):
    """`samples` maps points to their replications. The first point is the answer."""
    study = read_spec(spec(**changes))
    moments = Moments(len(study.responses))
    for number, own in enumerate(samples.values(), 1):
        moments.add(np.full(len(own), number), np.array(own, float).reshape(len(own), -1))
    evidence = Evidence(study, moments, 1)
    return evidence, Known(evidence, dict(enumerate(samples, 1)))


def alternating(mean, deviation, count=100):
    return mean + deviation * (-1.0) ** np.arange(count)


values = st.one_of(st.floats(-1e6, 1e6), st.just(np.nan))


@given(st.lists(st.lists(st.tuples(st.integers(1, 5), values), max_size=8), max_size=5))
def test_moments_in_any_stretches_are_those_of_the_whole(stretches):
    moments, whole = (
        Moments(1),
        np.array([row for rows in stretches for row in rows]).reshape(-1, 2),
    )
    for rows in stretches:
        table = np.array(rows).reshape(-1, 2)
        moments.add(table[:, 0].astype(int), table[:, 1:])
    assert moments.tried().tolist() == sorted({*whole[:, 0]})
    for point in moments.tried():
        own = whole[whole[:, 0] == point, 1]
        good = own[~np.isnan(own)]
        assert (moments.successes[point], moments.failures[point]) == (
            len(good),
            np.isnan(own).sum(),
        )
        if len(good):
            assert moments.means[point, 0] == pytest.approx(good.mean(), abs=1e-8)
            assert moments.variances[point, 0] == pytest.approx(good.var(), abs=1e-3)


def test_moments_neither_overflow_nor_find_noise_in_equal_values():
    moments = Moments(1)
    for _ in range(2):
        moments.add(
            np.repeat([1, 2], 10**5), np.r_[alternating(0, 1e150, 10**5), [0.1] * 10**5][:, None]
        )
    assert moments.variances[1:3, 0].tolist() == [pytest.approx(1e300), 0]


@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_rival_is_within_two_standard_errors_of_the_answer(goal, sign):
    # With deviations of 1 and 100 replications each, the interval reaches 0.282.
    samples = {(x,): sign * alternating(mean, 1) for x, mean in enumerate([0, 0.27, 0.29, -1])}
    found = rivals.undecided(*evidence_of(samples, objectives=[{"name": "cost", "goal": goal}]))
    assert [rival.point for rival in found] == [4, 2]
    assert found[1].shortfall.high == pytest.approx(0.27 + 1.9842 * (2 / 99) ** 0.5, 1e-4)


def test_one_replication_borrows_its_noise_and_a_broken_constraint_rules_a_point_out():
    samples = {(0,): np.c_[alternating(0, 1), np.ones(100)], (1,): [[1.9, 1]], (2,): [[2.1, 1]]}
    samples |= {(3,): [[0, 5]], (9,): [[0, 1]]}  # the last is outside the bounds
    samples |= {(4,): np.c_[alternating(0.1, 1), np.ones(100)]}
    evidence, known = evidence_of(samples, outputs=["wait"], constraints=["wait <= 2"])
    assert evidence.errors(evidence.goal)[2] == pytest.approx(1, abs=0.06)
    assert [known.verdicts[number] for number in (2, 4, 5)] == ["yes", "no", "no"]
    # A point that was run once is no rival, though nothing rules it out.
    assert [rival.point for rival in rivals.undecided(evidence, known)] == [6]


def test_shared_seeds_tell_apart_what_the_means_cannot():
    random = np.random.default_rng(1)
    best = random.normal(size=(20, 1))
    samples = {(0,): best, (1,): best + 0.1, (2,): best + random.normal(0, 0.01, (20, 1))}
    evidence, known = evidence_of(samples)
    close = rivals.undecided(evidence, known)
    kept = rivals.after_pairing(evidence, close, {2: (samples[1,], best), 3: (samples[2,], best)})
    assert (len(close), [rival.point for rival in kept]) == (2, [3])
    assert kept[0].shortfall.high < 0.01


@pytest.mark.parametrize(("tolerance", "count"), [({}, 1), ({"cost": 0.5}, 2)])
def test_without_noise_the_rivals_are_the_ties(tolerance, count):
    samples = {(x,): [value] for x, value in enumerate([1, 1, 1.4, 1.6])}
    found = rivals.undecided(*evidence_of(samples, deterministic=True, tolerance=tolerance))
    assert len(found) == count


def test_slices_recover_a_known_response_inside_the_constraints():
    random = np.random.default_rng(2)
    variables = [{"name": name, "low": -5, "high": 5} for name in ("flat", "steep")]
    variables.append({"name": "kind", "type": "choice", "values": ["a", "b", "untried"]})
    points = [(0.0, 1.0, "a"), *((*xy, "a") for xy in random.uniform(-3, 2, (150, 2)).tolist())]
    samples = {p: 3 * (p[1] - 1) ** 2 + random.normal(size=4) for p in points}
    samples[0.0, 1.0, "b"] = alternating(50, 1)
    steep, flat, kind = slices(
        *evidence_of(samples, variables=variables, constraints=["steep <= 2"])
    )
    assert (steep.variable, flat.variable, kind.values) == ("steep", "flat", ["a", "b"])
    assert (min(steep.values), max(steep.values)) == (-1.5, pytest.approx(2, abs=0.17))
    truths = [*(3 * (x - 1) ** 2 for x in steep.values), *[0] * len(flat.values)]
    for truth, estimate in zip(truths, steep.curves["cost"] + flat.curves["cost"], strict=True):
        assert estimate.low <= truth <= estimate.high < estimate.low + 2
    assert kind.curves["cost"][1].value == 50


@pytest.mark.parametrize(
    ("level", "deviation", "changes", "verdict"),
    [
        (lambda n: 1000 - n, 1, {}, "improving"),
        (lambda n: 1000 - n, 1, {"tolerance": {"cost": 900}}, "slowing"),
        (lambda n: 1e6 / n**2, 0.01, {}, "slowing"),
        (lambda n: 100 * (n < 50), 1, {}, "flat"),
        (lambda n: 100 * (n < 50), 100, {}, "unclear"),
        (lambda n: n, 1, {"objectives": [{"name": "cost", "goal": "maximize"}]}, "improving"),
    ],
)
def test_the_prospect_follows_the_trend_and_the_noise(level, deviation, changes, verdict):
    counts = range(20, 1001, 20)
    samples = {(n / 1000,): alternating(level(n), deviation, 10) for n in counts}
    milestones = [Milestone(n, 0, number) for number, n in enumerate(counts, 1)]
    evidence, _ = evidence_of(samples, **changes)
    assert prospect.of_incumbents(evidence, milestones).verdict == verdict
    assert prospect.of_incumbents(evidence, milestones[:3]).verdict == "early"
    assert (
        prospect.of_incumbents(evidence, [Milestone(n, 0, n) for n in range(9, 50)]).verdict
        == "short"
    )


@pytest.mark.parametrize(("size", "high"), [(1, 1), (1e-14, 2e-14)])
def test_only_zeros_and_ones_get_a_probability_s_interval(size, high):
    evidence, _ = evidence_of({(0,): size * alternating(0.5, 0.5), (1,): [size]})
    assert evidence.estimate(2, evidence.goal).high == pytest.approx(high, rel=0.02, abs=0)


def test_a_point_borrows_the_noise_of_those_whose_mean_is_like_its_own():
    samples = {(n / 100,): alternating(n, 0.1 if n < 50 else 5, 20) for n in range(10, 90)}
    evidence, _ = evidence_of(samples | {(1,): [20], (2,): [70]})
    assert evidence.errors(evidence.goal)[81:83] == pytest.approx([0.1, 5], rel=0.1)
