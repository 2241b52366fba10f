"""Values away from the start, to see whether the simulator notices."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from meshpoll.display.entries import entry_variables

# Of the way to a bound. They differ, so that two variables' moves seldom cancel in a response.
_SHARES = (0.3, 0.17, 0.41)


def moved(
    variable: Mapping[str, Any], value: Any, upward: bool, position: int, alternating: bool = False
) -> Any:
    """Within the bounds and on the grid; the other way if there is no room.

    With `alternating`, every second entry of a list goes the other way.
    """
    if "size" in variable:
        entries = enumerate(zip(entry_variables(variable), value, strict=True))
        return [
            moved(own, v, upward ^ (alternating and n % 2 == 1), position + n)
            for n, (own, v) in entries
        ]
    if variable["type"] == "permutation":
        return value[::-1] if upward else [*value[1:], *value[:1]]
    if variable["type"] == "subset":
        return _other_subset(variable, value, upward)
    if values := variable.get("values"):
        return values[(values.index(value) + (1 if upward else -1)) % len(values)]
    share = _SHARES[position % len(_SHARES)]
    preferred = _toward(variable, value, upward, share)
    return preferred if preferred != value else _toward(variable, value, not upward, share)


def _other_subset(variable: Mapping[str, Any], chosen: list[Any], upward: bool) -> list[Any]:
    """With one more or one fewer, or where its size cannot change so, one swapped."""
    values = variable["values"]
    spare = [value for value in values if value not in chosen][-1:]
    can_grow = spare and len(chosen) < variable.get("high", len(values))
    can_shrink = len(chosen) > variable.get("low", 0)
    if can_grow and (upward or not chosen):
        return [*chosen, *spare]
    if can_shrink and not (upward and spare):
        return chosen[1:]
    return [*chosen[1:], *spare] if chosen and spare else chosen


def _toward(variable: Mapping[str, Any], value: float, upward: bool, share: float) -> float:
    bound, sign = variable.get("high" if upward else "low"), 1 if upward else -1
    if variable.get("log"):
        target = value * 2**sign if bound is None else value ** (1 - share) * bound**share
    elif bound is None:
        target = value + sign * (variable.get("first_step") or abs(value) * share or 1)
    else:
        target = value + (bound - value) * share
    if step := variable.get("step") or int(variable["type"] == "integer"):
        # Exact, as the server refuses what is off the grid.
        origin, grid = Fraction(repr(value)), Fraction(repr(step))
        target = float(origin + sign * grid * max(round(abs(Fraction(target) - origin) / grid), 1))
    elif abs((short := float(f"{target:.4g}")) - target) < abs(target - value) / 10:
        target = short
    return target if bound is None or sign * target <= sign * bound else value
