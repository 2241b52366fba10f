"""The experiment of Sriver's 2004 dissertation: its problems, noise, budgets and parameters.

These parameters were the same on every problem (Tables 5.3 and 5.5): the directions [I, −I],
τ = 2, m⁻ = −1, m⁺ = 0 (the mesh never grows), δ₀ = 100, α₀ = 0.8 and s₀ = 5. The surrogates had a
Latin hypercube of strength 2 with p = 10, θ = 10, and a bandwidth from 0.1 to 3.
"""

import math

from benchmarks.direct import normal_noise
from benchmarks.problems.continuous import CONTINUOUS
from benchmarks.problems.mixed import MIXED
from benchmarks.problems.problem import Problem
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

PROBLEMS: dict[str, Problem] = {problem.name: problem for problem in (*CONTINUOUS, *MIXED)}

# Replications for each run (section 5.4): more for 30 variables and up, and for MVP3 and MVP4.
BUDGETS: dict[str, int] = {
    name: 500_000 if name in ("289", "297", "301", "305", "MVP3", "MVP4") else 100_000
    for name in PROBLEMS
}

# Δ₀, tuned for each continuous problem (Tables 5.4 and 5.5).
FIRST_STEP: dict[str, float] = {
    "3": 0.5, "4": 0.25, "5": 0.5, "25": 2, "36": 1, "105": 0.25, "110": 0.1,
    "118": 4, "224": 0.5, "244": 2, "256": 1, "275": 1, "281": 0.5, "287": 1,
    "288": 1, "289": 0.1, "297": 2, "300": 0.1, "301": 2, "305": 2, "314": 0.25,
    "MVP1": 0.5, "MVP2": 0.5, "MVP3": 0.5, "MVP4": 0.5,
}  # fmt: skip

# ρ, the factor on both α and δ after each comparison (Tables 5.3 and 5.5).
DECAY: dict[str, float] = {name: 0.99 if name in ("MVP3", "MVP4") else 0.95 for name in PROBLEMS}

# ξ at first, and after two extended polls (Table 5.5). Only the mixed problems have one.
TRIGGERS: dict[str, tuple[float, float]] = {
    "MVP1": (200, 10),
    "MVP2": (200, 10),
    "MVP3": (2000, 20),
    "MVP4": (2000, 20),
}

# The "range" that limits the surrogate's first design (Table 5.4). Other problems use their bounds.
SURROGATE_RANGE: dict[str, float] = {
    "3": 10, "4": 2.5, "244": 5, "256": 5, "275": 2.5, "281": 2.5, "287": 4,
    "288": 4, "289": 2, "297": 2.5, "300": 1, "301": 10, "305": 5, "314": 1,
}  # fmt: skip


def deviation(problem: Problem, noise_case: int, mean: float) -> float:
    """The standard deviation of the normal noise at a point with this mean (section 5.1).

    It is 1 at the optimum. Further up it grows to 10 in case 1, and shrinks to 0.1 in case 2.
    Problem 314 can fall so far below its optimum that the root is undefined. There too the
    deviation stays between 0.1 and 10, the range that the dissertation states.
    """
    if noise_case not in (1, 2):
        raise ValueError(f"noise_case is {noise_case}, but must be 1 or 2")
    if math.isnan(mean):
        return math.nan
    root = math.sqrt(max(mean - problem.optimum + 1, 0.01))
    return min(10.0, root) if noise_case == 1 else max(0.1, 1 / root)


def sample(problem: Problem, noise_case: int, point: Point, seeds: Seeds) -> Array:
    mean = problem.mean(point)
    return mean + deviation(problem, noise_case, mean) * normal_noise(point, seeds)
