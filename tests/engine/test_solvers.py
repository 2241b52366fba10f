"""What every registered solver must do, on each kind of study that it accepts."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.direct import normal_noise
from meshpoll_engine.errors import SpecError
from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.sampling.requests import SamplerState
from meshpoll_engine.solvers.registry import SOLVERS, check_solver
from meshpoll_engine.spec import read_spec
from tests.support import run_with_restarts, spec, trail

BUDGET = 150
VARIABLES = [
    {"name": "x", "low": -5, "high": 5, "start": 4},
    {"name": "n", "type": "integer", "low": 0, "high": 20, "start": 2},
    {"name": "kind", "type": "choice", "values": ["a", "b"]},
    {"name": "rate", "low": 0.1, "high": 10, "log": True, "when": "kind == 'b'"},
]
CONSTRAINTS = ["x + n <= 9", "x**2 <= 20"]
CANDIDATES = [{"x": 4}, {"x": -4}, {"x": 2, "n": 5}, {"x": 3.5, "kind": "b"}]


def study(case, budget=BUDGET, **changes):
    name, noise, objectives = case.split("-")
    return spec(
        budget,
        variables=VARIABLES,
        constraints=CONSTRAINTS,
        candidates=CANDIDATES,
        objectives=[{"name": "cost"}, {"name": "delay"}][: 1 + (objectives == "front")],
        deterministic=noise == "exact",
        solver={"name": name},
        **changes,
    )


def accepted(data):
    try:
        check_solver(read_spec(data))
    except SpecError:
        return False
    return True


def truth(point):
    x, n, kind, rate = point
    shared = (n - 7) ** 2 / 9 + (1 if kind == "a" else np.log10(rate) ** 2)
    return np.array([(x - 1) ** 2 + shared, (x + 1) ** 2 + shared])


def simulator(case, fails=lambda point, seeds: seeds < 0):
    def simulate(point, seeds):
        samples = truth(point) + ("noisy" in case) * normal_noise(point, seeds)[:, None]
        samples[fails(point, seeds)] = np.nan
        return samples[:, : 1 + ("front" in case)]

    return simulate


class Host:
    """As little of a server as an optimizer needs."""

    def __init__(self, data, simulate):
        self.spec, self.simulate = read_spec(data), simulate
        self.optimizer, self.asked, self.ledger = Optimizer(self.spec), [], []

    @property
    def spent(self):
        return sum(len(request.seeds) for request in self.asked)

    def run(self, until=np.inf):
        samples = {}
        while True:
            self.update = update = self.optimizer.advance(samples)
            self.asked += update.requests
            if update.outage or not update.waiting or self.spent >= until:
                return update.report
            waited = [self.asked[number] for number in update.waiting]
            samples = {r.number: self.simulate(r.point, r.seeds) for r in waited}
            self.ledger += [(r.point, samples[r.number]) for r in waited]

    def assert_no_replication_twice(self):
        pairs = [(request.point, seed) for request in self.asked for seed in request.seeds.tolist()]
        assert len(set(pairs)) == len(pairs)
        if self.spec.deterministic:
            searched = [request for request in self.asked if request.stage != "confirm"]
            assert len({r.point for r in searched}) == sum(len(r.seeds) for r in searched)


def answers(report):
    return [a.point for a in (report.front.entries if report.front else [report.answer])]


EVERY = ["-".join(case) for case in product(SOLVERS, ["noisy", "exact"], ["one", "front"])]
CASES = [case for case in EVERY if accepted(study(case))]
each_case = pytest.mark.parametrize("case", CASES)


@pytest.mark.parametrize("name", SOLVERS)
def test_it_accepts_one_of_these_studies(name):
    assert any(case.startswith(f"{name}-") for case in CASES)


@each_case
@settings(max_examples=5)
@given(budget=st.integers(1, 60), parallelism=st.sampled_from([1, 3, 100]))
def test_it_keeps_to_any_budget_and_spends_it_or_says_why_not(case, budget, parallelism):
    assume(accepted(data := study(case, budget, parallelism=parallelism)))
    report = (host := Host(data, simulator(case))).run()
    assert report.finished
    assert host.spent <= budget
    assert host.spent == budget or report.ending in ("converged", "exhausted", "selected")
    host.assert_no_replication_twice()


@each_case
def test_it_keeps_to_the_bounds_and_constraints_and_improves_on_the_start(case):
    report = (host := Host(study(case), simulator(case))).run()
    for x, n, kind, rate in (request.point for request in host.asked):
        assert x**2 <= 20
        assert x + n <= 9 + 1e-12
        assert n in range(21)
        assert rate is None if kind == "a" else 0.1 <= rate <= 10
    assert min(truth(point)[0] for point in answers(report)) < truth(report.start)[0] / 2


@each_case
def test_in_a_space_of_six_points_it_finds_the_best_and_stops_only_with_a_reason(case):
    variables = [{"name": "n", "type": "integer", "low": 0, "high": 5, "start": 5}]
    candidates = [{"n": n} for n in reversed(range(6))]
    data = study(case) | {"variables": variables, "constraints": [], "candidates": candidates}
    simulate = simulator(case)
    report = (
        host := Host(data, lambda point, seeds: simulate((*point, 7, "a", None), seeds))
    ).run()
    assert report.finished
    assert {(0,), (1,), (2,)}.issuperset(answers(report))
    assert "noisy" in case or (1,) in answers(report)
    assert report.ending in (
        ("budget", "selected", "converged") if "noisy" in case else ("exhausted", "converged")
    )
    host.assert_no_replication_twice()


@each_case
@pytest.mark.parametrize("parallelism", [1, 4])
def test_a_restart_after_any_step_changes_nothing(case, parallelism):
    data = study(case, 80, parallelism=parallelism)
    simulate = simulator(case, lambda point, seeds: seeds % 11 == 0)
    report, asked, restarts = run_with_restarts(data, simulate)
    host = Host(data, simulate)
    assert restarts
    assert (report, trail(asked)) == (host.run(), trail(host.asked))


@each_case
def test_it_answers_with_points_that_work_though_the_start_fails(case):
    simulate = simulator(case, lambda point, seeds: (seeds > 0) & (point[0] > 3))
    report = (host := Host(study(case), simulate)).run()
    assert report.finished
    assert host.spent - report.refunded <= BUDGET
    assert max(point[0] for point in answers(report)) <= 3


@each_case
def test_it_pauses_without_an_answer_where_everything_fails(case):
    report = (host := Host(study(case), simulator(case, lambda point, seeds: seeds > 0))).run()
    assert host.update.outage
    assert not report.finished
    assert (report.answer, report.front) == (None, None)


@each_case
def test_a_raised_budget_carries_a_finished_study_on(case):
    host = Host(study(case, 40), simulator(case))
    first, before = host.run(), host.spent
    host.optimizer.extend(replace(host.spec, budget=replace(host.spec.budget, replications=100)))
    report = host.run()
    assert report.finished
    assert answers(report)
    assert host.spent <= 100
    assert host.spent > before or first.ending != "budget"
    host.assert_no_replication_twice()


@each_case
def test_it_can_be_told_to_finish_in_mid_step(case):
    host = Host(study(case), simulator(case))
    if host.run(until=BUDGET // 2).finished:  # it had only a few points to try
        assert host.update.report.ending in ("exhausted", "selected")
        return
    host.optimizer.interrupt(host.spent, [])
    host.optimizer.end_search("finished")
    before, report = len(host.asked), host.run()
    assert report.finished
    assert answers(report)
    assert host.spent <= BUDGET
    assert {request.stage for request in host.asked[before:]} <= {"confirm"}


@each_case
def test_after_an_edit_it_goes_on_from_the_ledger_within_the_new_bounds(case):
    host = Host(study(case), simulator(case))
    host.run(until=BUDGET // 3)
    edited = read_spec({**study(case), "constraints": [*CONSTRAINTS, "abs(x - 1) >= 0.5"]})
    state, before = SamplerState(host.update.trace, host.spent), len(host.asked)
    host.optimizer = Optimizer.warm(edited, host.ledger, state)
    report = host.run()
    assert report.finished
    assert host.spent <= BUDGET
    points = [*answers(report), *(request.point for request in host.asked[before:])]
    assert min(abs(point[0] - 1) for point in points) >= 0.5
