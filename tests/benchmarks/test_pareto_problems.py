"""The problems with several objectives, against their separately computed reference figures."""

import moocore
import numpy as np
import pytest

from benchmarks.fronts.hypervolume import true_front
from benchmarks.problems.pareto import PROBLEMS
from meshpoll_engine.spec import read_spec


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_dense_sample_comes_close_to_the_reference_hypervolume(name):
    problem = PROBLEMS[name]
    assert 0.95 < moocore.hypervolume(true_front(problem), ref=1.1) / problem.volume < 1.001


@pytest.mark.parametrize("name", [name for name in PROBLEMS if PROBLEMS[name].constraints])
def test_the_spec_and_the_scoring_have_the_same_constraints(name):
    problem, random = PROBLEMS[name], np.random.default_rng(1)
    space = read_spec({**problem.spec, "budget": {"replications": 9}}).space
    for point in (space.draw(random) for _ in range(200)):
        assert len(problem.feasible(np.array([point], float))) == space.contains(point)
