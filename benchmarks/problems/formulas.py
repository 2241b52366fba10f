"""The objective functions of Appendix A in Sriver's 2004 dissertation, by problem number.

They take Python floats, and may raise or return a value that is not finite: see `or_nan`.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_SHARES_25 = np.arange(1, 100) / 100
_QUANTILES_25 = 25 + (-50 * np.log(_SHARES_25)) ** (2 / 3)

# Each of the 235 observations' distinct values, and how often it occurs.
_SAMPLE_105 = {
    95: 1, 105: 1, 110: 4, 115: 4, 120: 15, 125: 15, 130: 15, 135: 13, 140: 21, 145: 12,
    150: 17, 155: 4, 160: 20, 165: 8, 170: 17, 175: 8, 180: 6, 185: 6, 190: 7, 195: 4,
    200: 3, 205: 3, 210: 8, 215: 1, 220: 6, 230: 5, 235: 1, 240: 7, 245: 1, 250: 2,
}  # fmt: skip
_VALUES_105 = np.array(list(_SAMPLE_105), dtype=float)
_COUNTS_105 = np.array(list(_SAMPLE_105.values()), dtype=float)
_NORMALIZER_105 = sum(_SAMPLE_105.values()) * math.log(2 * math.pi) / 2

_CURVE_244 = [(i / 10, math.exp(-i / 10) - 5 * math.exp(-i)) for i in range(1, 11)]


def f3(x: Sequence[float]) -> float:
    a, b = x
    return b + 1e-5 * (b - a) ** 2


def f4(x: Sequence[float]) -> float:
    a, b = x
    return (a + 1) ** 3 / 3 + b


def f5(x: Sequence[float]) -> float:
    a, b = x
    return math.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1


def f25(x: Sequence[float]) -> float:
    scale, shift, power = x
    with np.errstate(all="ignore"):
        residuals = np.exp(-1 / scale * (_QUANTILES_25 - shift) ** power) - _SHARES_25
        return float(residuals @ residuals)


def f36(x: Sequence[float]) -> float:
    return -math.prod(x)


def f105(x: Sequence[float]) -> float:
    """The negative log-likelihood of a mixture of three normals. The appendix omits the minus."""
    centers, deviations = np.array(x[2:]).reshape(2, 3, 1)
    heights = np.array([x[0] / x[5], x[1] / x[6], (1 - x[0] - x[1]) / x[7]])
    with np.errstate(all="ignore"):
        densities = heights @ np.exp(-0.5 * ((_VALUES_105 - centers) / deviations) ** 2)
        return _NORMALIZER_105 - float(_COUNTS_105 @ np.log(densities))


def f110(x: Sequence[float]) -> float:
    barrier = sum(math.log(v - 2) ** 2 + math.log(10 - v) ** 2 for v in x)
    return barrier - math.pow(math.prod(x), 0.2)


def f118(x: Sequence[float]) -> float:
    """The first three variables cost nothing, as the appendix's formula and values both have it."""
    return sum(
        (2.3 + 1e-4 * a) * a + (1.7 + 1e-4 * b) * b + (2.2 + 1.5e-4 * c) * c
        for a, b, c in zip(x[3::3], x[4::3], x[5::3], strict=True)
    )


def f224(x: Sequence[float]) -> float:
    a, b = x
    return 2 * a * a + b * b - 48 * a - 40 * b


def f244(x: Sequence[float]) -> float:
    a, b, c = x
    return sum((math.exp(-a * z) - c * math.exp(-b * z) - y) ** 2 for z, y in _CURVE_244)


def powell(x: Sequence[float]) -> float:
    """Problems 256 and 288. Each term takes one variable from each quarter of the point."""
    return sum(
        (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        for a, b, c, d in zip(*_quarters(x), strict=True)
    )


def hilbert(x: Sequence[float]) -> float:
    """Problem 275: the quadratic form of the Hilbert matrix."""
    vector = np.array(x)
    with np.errstate(all="ignore"):
        return float(vector @ _hilbert_matrix(len(x)) @ vector)


def f281(x: Sequence[float]) -> float:
    return math.cbrt(sum(i**3 * (v - 1) ** 2 for i, v in enumerate(x, 1)))


def wood(x: Sequence[float]) -> float:
    """Problem 287. Each term takes one variable from each quarter of the point."""
    return sum(
        100 * (a * a - b) ** 2
        + (a - 1) ** 2
        + 90 * (c * c - d) ** 2
        + (c - 1) ** 2
        + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2)
        + 19.8 * (b - 1) * (d - 1)
        for a, b, c, d in zip(*_quarters(x), strict=True)
    )


def f289(x: Sequence[float]) -> float:
    return -math.expm1(-(math.hypot(*x) ** 2) / 60)


def rosenbrock(x: Sequence[float], steepness: float = 100) -> float:
    """Problem 297. It chains each variable to the next, unlike the WSC paper's separate pairs."""
    return sum(steepness * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def tridiagonal(x: Sequence[float]) -> float:
    """Problems 300 and 301: xᵀQx − 2x₁, with xᵀQx = Σ (xᵢ − xᵢ₊₁)² + xₙ²."""
    return math.dist(x, [*x[1:], 0]) ** 2 - 2 * x[0]


def f305(x: Sequence[float]) -> float:
    weighted = sum(i * v for i, v in enumerate(x, 1)) / 2
    return math.hypot(*x) ** 2 + weighted**2 + weighted**4


def f314(x: Sequence[float]) -> float:
    """It has a pole on the ellipse x₁²/4 + x₂² = 1, and no lower bound just outside it."""
    a, b = x
    pole = 0.04 / (1 - a * a / 4 - b * b)
    return (a - 2) ** 2 + (b - 1) ** 2 + pole + (a - 2 * b + 1) ** 2 / 0.2


def _quarters(x: Sequence[float]) -> tuple[Sequence[float], ...]:
    n = len(x) // 4
    return x[:n], x[n : 2 * n], x[2 * n : 3 * n], x[3 * n :]


@cache
def _hilbert_matrix(size: int) -> NDArray[np.float64]:
    return np.array([[1 / (i + j + 1) for j in range(size)] for i in range(size)])
