"""Every solver on random specs and awkward simulators, through a real service and store.

`drawn_case(solver, seed)` gives a failing case again.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st

from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.solvers.registry import SOLVERS
from tests.sweep.running import run
from tests.sweep.spaces import Space
from tests.sweep.specs import drawn_case

pytestmark = pytest.mark.slow


def sweep(solver, seeds, count):
    refusals = []

    # A smaller seed is no simpler a case, so nothing is shrunk.
    @settings(max_examples=count, phases=[Phase.generate])
    @given(seeds)
    def holds(seed):
        note(case := drawn_case(solver, seed))
        with tempfile.TemporaryDirectory() as folder:
            refusals.append(run(case, Path(folder)))

    holds()
    assert refusals.count("") >= 0.8 * count, [*filter(None, refusals)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_valid_spec_runs_to_a_sound_end(solver):
    """It takes each seed of its range, so the cases are the same with any version of hypothesis."""
    count = 28 if solver == "auto" else 11
    sweep(solver, st.integers(1, count), count)


@pytest.mark.sweep
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("solver", SOLVERS)
def test_so_do_many_more(solver):
    sweep(solver, st.integers(100, 2**32), 300)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [(lambda: np.float64(1e200) ** 2, "overflow"), (lambda: 1 / 0, "ZeroDivisionError")],
)
def test_a_fault_in_the_servers_thread_is_noticed(fault, complaint, monkeypatch, tmp_path):
    advance = Optimizer.advance
    monkeypatch.setattr(Optimizer, "advance", lambda *given: (fault(), advance(*given))[1])
    with pytest.raises(AssertionError, match=complaint):
        run(drawn_case("select", 1), tmp_path)


def test_an_invalid_point_is_noticed(tmp_path):
    case = drawn_case("select", 1)
    stricter = replace(case, space=replace(case.space, constraints={"0 > 1": "0 > 1"}))
    with pytest.raises(AssertionError, match="it breaks 0 > 1"):
        run(stricter, tmp_path)


@pytest.mark.parametrize(
    ("change", "is_valid"),
    [
        ({}, True),
        ({"x": 0.30000000000000004}, False),
        ({"x": 1.1}, False),
        ({"x": 0.9}, False),
        ({"n": [1, 2.0]}, False),
        ({"n": [1]}, False),
        ({"order": ["a", "a"]}, False),
        ({"open": []}, False),
        ({"open": ["b", "a"]}, False),
    ],
)
def test_the_judge_of_points_knows_each_rule(change, is_valid):
    space = Space(
        [
            {"name": "x", "type": "real", "low": 0.0, "high": 1.0, "step": 0.1},
            {"name": "n", "type": "integer", "low": 0, "high": 3, "size": 2, "when": "x != 0.9"},
            {"name": "order", "type": "permutation", "values": ["a", "b"]},
            {"name": "open", "type": "subset", "values": ["a", "b"], "low": 1},
        ]
    )
    point = {"x": 0.3, "n": [1, 2], "order": ["b", "a"], "open": ["b"]}
    assert (not space.fault(point | change)) == is_valid
