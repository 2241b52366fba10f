"""Asynchronous studies, for workers on a simulated clock."""

import json

import numpy as np
import pytest

from benchmarks.crowd import Crowd, lognormal
from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.spec import read_spec
from tests.support import spec, trail

PLANE = [{"name": name, "low": -5, "high": 5, "start": 4} for name in "xy"]
TWO = {"objectives": [{"name": "cost"}, {"name": "time"}]}
LISTED = {"solver": {"name": "select"}, "candidates": [{"x": x / 2, "y": 1} for x in range(8)]}


def exact(point, seeds):
    return np.full(len(seeds), sum((x - 1.0) ** 2 for x in point))


def noisy(point, seeds):
    return exact(point, seeds) + normal_noise(point, seeds)


def both(sample):
    return lambda p, seeds: np.column_stack([sample(p, seeds), sample([-x for x in p], seeds)])


def flaky(point, seeds):
    return np.where((seeds % 7 == 0) | (point[0] < -2), np.nan, noisy(point, seeds))


CASES = {
    "auto": ({}, noisy),
    "failures": ({}, flaky),
    "no bounds": ({"variables": [{"name": name, "start": 4} for name in "xy"]}, noisy),
    "few points": ({"variables": [{"name": "x", "type": "integer", "low": -3, "high": 4}]}, noisy),
    "no noise": ({"deterministic": True}, exact),
    "miso": ({"deterministic": True, "solver": {"name": "miso", "strategy": "cs"}}, exact),
    "front": (TWO, both(noisy)),
    "exact front": (TWO | {"deterministic": True}, both(exact)),
    "select": (LISTED, noisy),
    "select a front": (LISTED | TWO, both(noisy)),
    "sample": ({"solver": {"name": "sample"}}, flaky),
    "sample a front": (TWO | {"solver": {"name": "sample"}, "deterministic": True}, both(exact)),
}


def study(case, replications=200, **changes):
    return spec(
        replications, **{"variables": PLANE, **CASES[case][0], **changes}, asynchronous=True
    )


class Restarting:
    """An optimizer that is built anew from what was saved, after every checkpoint."""

    def __init__(self, data):
        self._spec, self._summaries, self._given, self._seen = read_spec(data), {}, {}, set()
        self._optimizer, self.restarts = Optimizer(self._spec), 0

    def advance(self, samples, turn=None):
        self._given |= samples
        update = self._optimizer.advance(samples, turn)
        self._summaries |= {summary.point: summary for summary in update.summaries}
        if update.checkpoint and not update.report.finished:
            saved = json.loads(json.dumps(update.checkpoint))
            self._optimizer = Optimizer(self._spec, saved, self._summaries.values())
            again = self._optimizer.advance({})
            while again.waiting and again.waiting != update.waiting:
                again = self._optimizer.advance({n: self._given[n] for n in again.waiting})
            assert (again.trace, again.wake, again.checkpoint) == (update.trace, update.wake, None)
            self.restarts += 1
        return update


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_workers_stay_busy_within_the_budget_and_find_the_optimum(case):
    outcome = Crowd(study(case), CASES[case][1], 12, lognormal(1)).run()
    runs = [(request.point, seed) for request in outcome.asked for seed in request.seeds.tolist()]
    assert len(set(runs)) == len(runs) <= 200
    assert outcome.report.finished
    assert outcome.busy > (0.5 if case.startswith("select") else 0.95)
    answers = [outcome.report.answer] if outcome.report.answer else outcome.report.front.entries
    assert min(exact(answer.point, [1])[0] for answer in answers) < 1  # from 18


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_restart_after_any_turn_changes_nothing(case):
    crowds = [Crowd(study(case, 90), CASES[case][1], 8, lognormal(2)) for _ in range(2)]
    crowds[1].optimizer = Restarting(study(case, 90))
    unbroken, restarted = (crowd.run() for crowd in crowds)
    assert crowds[1].optimizer.restarts > 2
    assert (restarted.report, trail(restarted.asked)) == (unbroken.report, trail(unbroken.asked))


def test_the_points_that_are_out_are_not_proposed_again():
    outcome = Crowd(study("no noise", 100), exact, 40, lognormal(3)).run()
    searched = [request.point for request in outcome.asked if request.stage != "confirm"]
    assert len(set(searched)) == len(searched) == 99


def test_without_noise_the_last_result_to_arrive_can_be_the_answer():
    def slow_if_good(samples):
        return 1 + 1000.0 * (samples[:, 0] < 0.5)

    outcome = Crowd(study("no noise", 60), exact, 30, slow_if_good).run()
    least = min(exact(request.point, [1])[0] for request in outcome.asked)
    assert outcome.report.answer.estimates["cost"].value == least < 0.5


def test_a_crowd_larger_than_the_budget_still_gets_an_answer_from_results():
    outcome = Crowd(study("auto", 60), noisy, 500, lognormal(4)).run()
    assert outcome.report.answer.confirmed
    assert exact(outcome.report.answer.point, [1])[0] < 4


def test_the_answer_waits_for_results_that_slow_ones_hold_back():
    outcome = Crowd(study("few points", 400), noisy, 256, lognormal(6)).run()
    assert outcome.report.answer.point == (1,)


def test_an_outage_is_refunded_whole_though_its_runs_are_out_and_spoils_no_answer():
    begun, lost = [], []

    def broken_for_a_while(point, seeds):
        is_down = len(begun) > 60 and not is_mended
        begun.extend(seeds)
        lost.extend(seeds.tolist() * is_down)
        return noisy(point, seeds) + (np.nan if is_down else 0)

    def run_times(samples):
        return np.where(np.isnan(samples[:, 0]), 0.01, usual(samples))

    is_mended, usual = False, lognormal(7)
    crowd = Crowd(study("auto"), broken_for_a_while, 32, run_times)
    assert crowd.run().report.refunded == len(lost) > 0
    is_mended = True
    assert exact(crowd.run().report.answer.point, [1])[0] < 0.5


@pytest.mark.parametrize("solver", ["select", "auto"])
def test_a_point_whose_bad_runs_are_slow_gains_nothing_by_that(solver):
    def queue(point, seeds):
        """At 0 it mostly waits for 0, but on average for 2. At 1 it waits for about 1."""
        noise = normal_noise(point, seeds)
        return 1 + noise / 10 if point[0] else 10.0 * (noise > 0.8416)

    def run_times(samples):
        return 0.1 + samples[:, 0] ** 2

    variables, misses = [{"name": "x", "type": "choice", "values": [0, 1]}], 0
    for seed in range(10):
        data = spec(600, variables=variables, candidates=[{"x": 0}, {"x": 1}], seed=seed)
        data |= {"asynchronous": True, "solver": {"name": solver}}
        answer = Crowd(data, queue, 32, run_times).run().report.answer
        estimate = answer.estimates["cost"]
        misses += answer.point != (1,) or not estimate.low < 1 < estimate.high
    assert misses <= 2


def test_the_papers_polls_take_the_key_and_search_as_without_it():
    data = spec(100, solver={"name": "mgps"})
    outcome = Crowd(data | {"asynchronous": True}, noisy, 8, lognormal(5)).run()
    assert outcome.report == run_engine(data, noisy)[0]
