"""What a test problem is, and the pieces that build one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

Formula = Callable[[Sequence[float]], float]
Bounds = tuple[float | None, float | None]


@dataclass(frozen=True)
class Problem:
    """A function to minimize, with its variables and constraints as a spec gives them.

    `mean` is the response without noise, at one value for each variable in their order. It is NaN
    where the function is undefined or overflows. `optimum` is its optimal value.
    """

    name: str
    variables: list[dict[str, Any]]
    mean: Callable[[Sequence[Any]], float]
    optimum: float
    constraints: tuple[str, ...] = ()

    @property
    def start(self) -> tuple[Any, ...]:
        return tuple(variable["start"] for variable in self.variables)

    def gap_left(self, point: Sequence[Any]) -> float:
        """Sriver's Q, the share of the start's gap that is left: 1 at the start, 0 at the optimum.

        It is negative below `optimum`, which a problem whose optimum is only local allows.
        """
        return (self.mean(point) - self.optimum) / (self.mean(self.start) - self.optimum)


def reals(start: Sequence[float], bounds: Sequence[Bounds] = ()) -> list[dict[str, Any]]:
    """The real variables x1, x2, ..., with a (low, high) for each or for none."""
    pairs = zip(start, bounds or [(None, None)] * len(start), strict=True)
    variables = (
        {"name": f"x{i}", "start": value, "low": low, "high": high}
        for i, (value, (low, high)) in enumerate(pairs, 1)
    )
    return [{key: value for key, value in v.items() if value is not None} for v in variables]


def or_nan(formula: Formula) -> Callable[[Sequence[Any]], float]:
    """`formula`, but NaN where it is undefined or overflows. The result can be pickled."""
    return partial(_value_or_nan, formula)


def _value_or_nan(formula: Formula, point: Sequence[Any]) -> float:
    try:
        value = formula([*map(float, point)])  # NumPy's scalars would warn where floats raise
    except (ArithmeticError, ValueError):
        return math.nan
    return value if math.isfinite(value) else math.nan
