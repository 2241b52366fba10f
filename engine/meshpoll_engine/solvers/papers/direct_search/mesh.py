"""The mesh: each variable's first step, times a power of the base that they all share."""

import math
from collections.abc import Mapping
from fractions import Fraction

from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.variables import exact
from meshpoll_engine.spec import Spec

# Below this share of a first step, a smooth objective changes by less than its rounding.
_FINEST_SHARE = 2.0**-30
_COARSEST_FACTOR = 2.0**200  # without bounds


def mesh_base(spec: Spec) -> float:
    """τ."""
    return spec.solver.mesh_base or 2


class Mesh:
    def __init__(self, spec: Spec, first_steps: Mapping[int, float]) -> None:
        self._base = exact(mesh_base(spec))
        self._first = {
            i: exact(step) for i, step in first_steps.items() if spec.space.numeric[i].width
        }
        variables = [(spec.space.numeric[i], float(step)) for i, step in self._first.items()]
        finest = [self._exponent(_finest_share(v, step)) for v, step in variables]
        coarsest = [
            self._exponent(v.width / 2 / step if v.bounded else _COARSEST_FACTOR)
            for v, step in variables
        ]
        if spec.solver.stop_step:  # it must be within reach
            finest += [
                self._exponent(v.as_step(spec.solver.stop_step) / 1e3 / step)
                for v, step in variables
                if not v.grid
            ]
        self.finest = min([0, *finest])
        self.coarsest = max([0, *coarsest])

    def steps(self, exponent: int) -> dict[int, Fraction]:
        """Δ = τᵇ Δ₀ (Sriver 2004, 3.13), for each variable that can move."""
        size = self._base**exponent
        return {index: step * size for index, step in self._first.items()}

    def poll_to_mesh(self, exponent: int) -> Fraction:
        """For MADS, Δᵖ over Δᵐ: the mesh shrinks as the square of the poll size (Walston 3.8)."""
        return self._base ** max(-exponent, 0)

    def _exponent(self, factor: float) -> int:
        return math.floor(math.log2(min(max(factor, 1e-300), 1e300)) / math.log2(self._base))


def _finest_share(variable: Numeric, first_step: float) -> float:
    if variable.grid is None:
        return _FINEST_SHARE
    if variable.log:
        return max(float(variable.grid / variable.high) / 2 / first_step, _FINEST_SHARE)
    return float(variable.grid) / first_step
