"""Points that were run outside the study, and need not lie in its space."""

from collections.abc import Mapping

from meshpoll_engine.errors import SpecError, suggestion
from meshpoll_engine.space.lists import ListVariable
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.variables import Point, Value, single

Written = Value | list[Value] | None


def earlier_point(space: Space, values: Mapping[str, Written]) -> tuple[Point, str]:
    """The point as the study would write it, and why it is outside the space, if it is."""
    names = [*space.layout.declared]
    for name in sorted(values.keys() - names):
        raise SpecError(f"{name!r:.80} is not a variable. {suggestion(name[:80], names)}")
    for name in names:
        if values.get(name) is None and space.layout.spans[name].start not in space.conditions:
            raise SpecError(f"{name} is missing. Give every variable a value.")
    given = {name: _own_entries(space, name, values.get(name)) for name in names}
    active = space.activated(tuple(value for entries, _ in given.values() for value in entries))
    point, reasons = list[Value | None](), []
    for name, (entries, reason) in given.items():
        is_needed = active[space.layout.spans[name].start] is not None
        point += entries if is_needed else [None] * len(entries)
        if is_needed:
            reasons.append(f"{name} is active but has no value" if entries[0] is None else reason)
    if not (reason := next(filter(None, reasons), "")) and (broken := space.broken(active)):
        reason = f"it breaks {broken!r}"
    return tuple(point), reason


def _own_entries(space: Space, name: str, value: Written) -> tuple[Point, str]:
    if value is None:
        return (None,) * len(space.layout.indices(name)), ""
    given = tuple(value) if isinstance(value, list) else value
    if isinstance(variable := space.layout.declared[name], ListVariable):
        return variable.imported(given)
    own, reason = variable.imported(single(name, given))
    return (own,), reason
