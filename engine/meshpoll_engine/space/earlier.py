"""Points that were run outside the study, and need not lie in its space."""

from collections.abc import Mapping

from meshpoll_engine.errors import SpecError, shown, suggestion
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, Value, Variable


def earlier_point(space: Space, values: Mapping[str, Value | None]) -> tuple[Point, str]:
    """The point as the study would write it, and why it is outside the space, if it is."""
    names = [variable.name for variable in space.variables]
    for name in sorted(values.keys() - names):
        raise SpecError(f"{name!r:.80} is not a variable. {suggestion(name[:80], names)}")
    for name in names:
        if values.get(name) is None and name not in space.sometimes_inactive:
            raise SpecError(f"{name} is missing. Give every variable a value.")
    given = [_own_value(variable, values.get(variable.name)) for variable in space.variables]
    active = space.activated(tuple(value for value, _ in given))
    point, reasons = [], []
    for variable, (value, reason), needed in zip(space.variables, given, active, strict=True):
        point.append(None if needed is None else value)
        if needed is not None:
            reasons.append(
                f"{variable.name} is active but has no value" if value is None else reason
            )
    if not (reason := next(filter(None, reasons), "")) and (broken := space.broken(active)):
        reason = f"it breaks {broken!r}"
    return tuple(point), reason


def _own_value(variable: Variable, value: Value | None) -> tuple[Value | None, str]:
    if value is None:
        return None, ""
    try:
        return variable.allowed(variable.name, value), ""
    except SpecError:
        if (foreign := variable.foreign(value)) is None:
            raise
    return foreign[0], f"{variable.name} is {shown(foreign[0])}, {foreign[1]}"
