"""The mixed-variable problems of Sriver's 2004 dissertation, section 5.3.2.

The last variable is a choice of level, which picks the function of the others.

Two readings are assumptions. The first function is called Rosenbrock's but is printed without the
square on xₗ. We restore it, and take the optimum to be 0 at x = 1 on level 1, not at the printed
x = 0, where neither form is 0. The start is the text's xₗ = −4/l, not Table 5.2's 4/l.
"""

from collections.abc import Sequence

from benchmarks.problems.formulas import hilbert, rosenbrock
from benchmarks.problems.problem import Problem, or_nan, reals


def _by_level(point: Sequence[float]) -> float:
    *x, level = point
    if level == 1:
        return rosenbrock(x, steepness=1)
    if level == 2:
        return 5 + 5 * hilbert(x)
    if level == 3:
        return 2 + 20 * len(x) - 5 * sum(x)
    raise ValueError(f"there is no level {level}")


def _problem(name: str, size: int, levels: int) -> Problem:
    variables = reals([-4 / i for i in range(1, size + 1)], [(-4, 4)] * size)
    values = list(range(1, levels + 1))
    level = {"name": f"x{size + 1}", "type": "choice", "values": values, "start": levels}
    return Problem(name, [*variables, level], or_nan(_by_level), 0)


MIXED = (
    _problem("MVP1", size=4, levels=2),
    _problem("MVP2", size=4, levels=3),
    _problem("MVP3", size=20, levels=2),
    _problem("MVP4", size=20, levels=3),
)
