import math

import numpy as np
import pytest

from meshpoll_engine.inference.selection.precision import Precision
from meshpoll_engine.inference.selection.procedures import PROCEDURES
from meshpoll_engine.inference.selection.rinott import rinott_constant
from meshpoll_engine.sampling import Comparison, Sampler
from meshpoll_engine.sampling.history import History
from meshpoll_engine.sampling.requests import Requests, SamplerState
from meshpoll_engine.spec import read_spec
from tests.support import spec


def select(procedure, sample, points, precision, history=None, **changes):
    """The selected point's number, and the replications spent. sample(number, seeds) simulates."""
    study = read_spec(spec(10**9, **{"common_random_numbers": False, **changes}))
    sampler = Sampler(study, Requests(study, history or History(), SamplerState()))
    sampler.limit = 10**9
    steps = PROCEDURES[procedure](Comparison(sampler, [(n,) for n in range(points)], ""), precision)
    asked, samples = [], None
    try:
        while True:
            waiting = steps.send(samples)
            asked += sampler.requests.take_unsent()
            samples = {n: sample(asked[n].point[0], asked[n].seeds)[:, None] for n in waiting}
    except StopIteration as stop:
        return stop.value[0], sampler.spent


@pytest.mark.parametrize(
    ("points", "error_rate", "first_stage", "expected", "tolerance"),
    [
        (2, 0.05, 20, 2.4525, 1e-4),
        (10, 0.05, 20, 3.8753, 1e-4),
        (5, 0.1, 10, 3.1367, 1e-4),
        (5, 0.05, 5, 4.7431, 1e-4),
        (41, 0.01, 5, 11.8586, 1e-4),
        (9, 1e-6, 5, 81.1, 0.05),
        (4, 0.8, 5, 0, 0),
    ],
)
def test_rinott_constant_matches_known_values(points, error_rate, first_stage, expected, tolerance):
    constant = rinott_constant(points, error_rate, first_stage - 1)
    assert constant == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("error_rate", [0.25, 0.05, 1e-4])
def test_rinott_constant_with_one_degree_of_freedom_is_a_cauchy_quantile(error_rate):
    expected = 2 * math.tan(math.pi * (0.5 - error_rate))
    assert rinott_constant(2, error_rate, 1) == pytest.approx(expected, rel=1e-5)


def test_rinott_constant_for_a_large_first_stage_nears_the_normal_quantile():
    assert rinott_constant(2, 0.025, 10**5) == pytest.approx(1.959964 * math.sqrt(2), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize(
    ("deviations", "error_rate"), [((1, 1, 1, 1, 1), 0.1), ((0.5, 1, 2), 0.2)], ids=str
)
def test_the_best_is_selected_as_often_as_promised_in_the_least_favorable_configuration(
    procedure, deviations, error_rate
):
    random, best, runs = np.random.default_rng(2004), len(deviations) - 1, 1000
    precision = Precision(error_rate, indifference=0.5, first_stage=10)

    def sample(number, seeds):
        return random.normal(0 if number == best else 0.5, deviations[number], len(seeds))

    picks = [select(procedure, sample, len(deviations), precision)[0] for _ in range(runs)]
    # Above the ceiling, a procedure would be spending far more than its guarantee needs.
    assert 1 - error_rate <= picks.count(best) / runs <= 1 - error_rate / 5


def test_rinott_samples_each_point_by_its_formula():
    def sample(number, seeds):  # the first twenty have a variance of 20/19 times (1 + number)²
        return (1 + number) * np.resize([1.0, -1.0], len(seeds))

    _, spent = select("rinott", sample, 2, Precision(0.05, 0.25, 20))
    assert spent == sum(math.ceil(20 / 19 * (2.4525 * scale / 0.25) ** 2) for scale in (1, 2))


@pytest.mark.parametrize("procedure", ["sas", "ssm"])
def test_screening_drops_clearly_worse_points_after_the_first_stage(procedure):
    random = np.random.default_rng(1)

    def sample(number, seeds):
        return random.normal(1000 * abs(number - 2), 1, len(seeds))

    assert select(procedure, sample, 4, Precision(0.05, 0.1, 10)) == (2, 40)


def test_memory_spares_a_point_that_has_stored_samples():
    random, history = np.random.default_rng(1), History()
    history.add((0,), random.normal(0, 1, (10_000, 1)))
    select(
        "ssm",
        lambda _, seeds: random.normal(0, 1, len(seeds)),
        2,
        Precision(0.05, 0.1, 10),
        history,
    )
    assert history[0,].successes == 10_010
    assert history[1,].successes > 50


def test_shared_seeds_let_a_small_difference_be_decided_at_once():
    def sample(number, seeds):
        return -0.01 * number + np.sin(seeds)

    precision = Precision(0.05, 0.001, 10)
    assert select("ssm", sample, 3, precision, common_random_numbers=True) == (2, 30)
