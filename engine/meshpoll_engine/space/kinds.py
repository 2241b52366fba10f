"""The kinds of variable, by their `type` in a spec."""

import math
from dataclasses import replace

from meshpoll_engine.errors import SpecError, member
from meshpoll_engine.space.choice import Choice
from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.variables import Value, Variable, VariableSpec

KINDS: dict[str, type[Variable]] = {"real": Numeric, "integer": Numeric, "choice": Choice}

_PLACEHOLDERS = ("seed", "point_file", "input_file", "spec_dir", "run_dir")


def normalized(given: VariableSpec) -> VariableSpec:
    """The one spelling of a variable, by which specs are compared."""
    kind = member(f"variable {given.name!r}: type", given.type, [*KINDS])
    low = None if given.low == -math.inf else given.low
    high = None if given.high == math.inf else given.high
    return replace(given, type=kind, low=low, high=high)


def built(given: VariableSpec, fallback: Value | None) -> Variable:
    """`fallback` stands in for a start that the variable cannot do without."""
    if given.start is None and KINDS[given.type] is Numeric and None in (given.low, given.high):
        given = replace(given, start=fallback)
    try:
        if given.name in _PLACEHOLDERS or set(given.name) & set("{}"):
            raise SpecError(
                "commands use that name, or braces, for a placeholder. Rename the variable."
            )
        return KINDS[given.type].declared(given)
    except SpecError as error:
        raise SpecError(f"variable {given.name!r}: {error}") from None
