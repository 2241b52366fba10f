import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.problems.constrained import PROBLEMS

# Near the published solutions, where a local search would not find them from the start.
NEAR = {"vessel": (0.8125, 0.4375, 42, 177), "snake": (20, 0.9), "crescent": (1, 1, 1, 1, -3.9)}


@pytest.mark.parametrize("name", PROBLEMS)
def test_slsqp_reaches_the_published_optimum(name):
    problem = PROBLEMS[name]
    start, bounds = NEAR.get(name, problem.start), list(zip(problem.low, problem.high, strict=True))
    if name == "vessel":
        bounds[:2] = [(value, value) for value in start[:2]]
    sizes = np.abs(problem.outputs(*problem.start)) + 1e-3
    limits = {"type": "ineq", "fun": lambda x: -(problem.outputs(*x) / sizes)[1:]}
    found = minimize(
        lambda x: problem.outputs(*x)[0] / sizes[0],
        start,
        bounds=bounds,
        constraints=limits,
        tol=1e-12,
    )
    assert found.fun * sizes[0] == pytest.approx(problem.best, rel=1e-5)
