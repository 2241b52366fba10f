"""The continuous problems of Sriver's 2004 dissertation, Appendix A.

Their numbers are those of Hock and Schittkowski's collections, but they follow the dissertation
where it differs from those. Problem 392 is left out: our copy of its first constraint matrix is
illegible, and no reading tried gives its printed start value.
"""

import math

from benchmarks.problems import formulas
from benchmarks.problems.problem import Problem, or_nan, reals

# Five periods of three variables each: a limit on each change between periods, and a demand in
# each period. The appendix prints one lower limit of −7 too many.
_CONSTRAINTS_118 = (
    *(f"-7 <= x{i + 3} - x{i} <= {rise}" for i, rise in enumerate((6, 7, 6) * 4, 1)),
    *(
        f"x{3 * period + 1} + x{3 * period + 2} + x{3 * period + 3} >= {demand}"
        for period, demand in enumerate((60, 50, 70, 85, 100))
    ),
)

CONTINUOUS = (
    Problem("3", reals([10, 1], [(None, None), (0, None)]), or_nan(formulas.f3), 0),
    Problem("4", reals([1.125, 0.125], [(1, None), (0, None)]), or_nan(formulas.f4), 8 / 3),
    Problem(
        "5",
        reals([0, 0], [(-1.5, 4), (-3, 3)]),
        or_nan(formulas.f5),
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    Problem("25", reals([100, 12.5, 3], [(0.1, 100), (0, 25.6), (0, 5)]), or_nan(formulas.f25), 0),
    Problem(
        "36",
        reals([10, 10, 10], [(0, 20), (0, 11), (0, 42)]),
        or_nan(formulas.f36),
        -3300,
        ("x1 + 2*x2 + 2*x3 <= 72",),
    ),
    # The printed observations do not give the printed values, 1297.6693 at the start and
    # 1138.41624 at the optimum. This is the optimum that they do give.
    Problem(
        "105",
        reals(
            [0.1, 0.2, 100, 125, 175, 11.2, 13.2, 15.8],
            [*[(0.001, 0.499)] * 2, (100, 180), (120, 210), (170, 240), *[(5, 25)] * 3],
        ),
        or_nan(formulas.f105),
        1136.3073,
        ("x1 + x2 <= 1",),
    ),
    Problem("110", reals([9] * 10, [(2.001, 9.999)] * 10), or_nan(formulas.f110), -45.77846971),
    Problem(
        "118",
        reals(
            [20, 55, 15, *[20, 60, 20] * 4],
            [(8, 21), (43, 57), (3, 16), *[(0, 90), (0, 120), (0, 60)] * 4],
        ),
        or_nan(formulas.f118),
        556.2726,
        _CONSTRAINTS_118,
    ),
    Problem(
        "224",
        reals([0.1, 0.1], [(0, 6)] * 2),
        or_nan(formulas.f224),
        -304,
        ("0 <= x1 + 3*x2 <= 18", "0 <= x1 + x2 <= 8"),
    ),
    Problem("244", reals([1, 2, 1]), or_nan(formulas.f244), 0),
    Problem("256", reals([3, -1, 0, 1]), or_nan(formulas.powell), 0),
    # The starts of 275 and 289 are printed rounded. Only the exact ones give the printed values.
    Problem("275", reals([-4 / i for i in range(1, 5)]), or_nan(formulas.hilbert), 0),
    Problem("281", reals([0] * 10), or_nan(formulas.f281), 0),
    Problem("287", reals(([-3] * 5 + [-1] * 5) * 2), or_nan(formulas.wood), 0),
    Problem("288", reals([3] * 5 + [-1] * 5 + [0] * 5 + [1] * 5), or_nan(formulas.powell), 0),
    Problem(
        "289", reals([(-1) ** i * (30 + i) / 30 for i in range(1, 31)]), or_nan(formulas.f289), 0
    ),
    Problem("297", reals([-1.2, 1] * 15), or_nan(formulas.rosenbrock), 0),
    Problem("300", reals([0] * 20), or_nan(formulas.tridiagonal), -20),
    Problem("301", reals([0] * 50), or_nan(formulas.tridiagonal), -50),
    Problem("305", reals([0.1] * 100), or_nan(formulas.f305), 0),
    Problem("314", reals([2, 2]), or_nan(formulas.f314), 0.16904),  # a local optimum
)
