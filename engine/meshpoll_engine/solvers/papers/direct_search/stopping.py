"""The stopping rules (Sriver 2004, 4.7 to 4.9)."""

from collections.abc import Mapping
from fractions import Fraction

from meshpoll_engine.inference.selection.precision import Precision
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec


def rules_hold(
    spec: Spec, incumbent: Point, steps: Mapping[int, Fraction], precision: Precision, noise: float
) -> bool:
    """Whether some rules are given, and all of those hold. `noise` is the incumbent's S."""
    given, holds = spec.solver, []
    if given.stop_step is not None:
        variables = {i: spec.space.numeric[i] for i in steps if incumbent[i] is not None}
        holds.append(
            all(
                variable.reach(incumbent[index], steps[index])
                <= max(given.stop_step, variable.grid or 0)
                for index, variable in variables.items()
            )
        )
    if given.stop_alpha is not None and not spec.deterministic:
        holds.append(precision.error_rate <= given.stop_alpha)
    if given.stop_noise_ratio is not None and not spec.deterministic:
        holds.append(noise / precision.indifference >= given.stop_noise_ratio)
    return bool(holds) and all(holds)
