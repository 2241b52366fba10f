"""The kinds of variable, by their `type` in a spec."""

from dataclasses import replace

from meshpoll_engine.errors import SpecError, member, require, shown
from meshpoll_engine.space.arrangement import Arrangement
from meshpoll_engine.space.choice import Choice
from meshpoll_engine.space.lists import ListVariable, Vector
from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.permutation import Permutation
from meshpoll_engine.space.subset import Subset
from meshpoll_engine.space.variables import MOST_LISTED, Given, Variable, VariableSpec

KINDS: dict[str, type[Variable] | type[Arrangement]] = {
    "real": Numeric,
    "integer": Numeric,
    "choice": Choice,
    "permutation": Permutation,
    "subset": Subset,
}

MOST_ENTRIES = 1000  # of a point

_PLACEHOLDERS = ("seed", "point_file", "input_file", "spec_dir", "run_dir")


def normalized(given: VariableSpec) -> VariableSpec:
    """The one spelling of a variable, by which specs are compared."""
    kind = member(f"variable {given.name!r}: type", given.type, [*KINDS])
    return replace(given, type=kind).without_infinities()


def check_entries(variables: tuple[VariableSpec, ...]) -> None:
    """Before any is built, which takes time for each entry."""
    total = 0
    for given in variables:
        is_arranged = issubclass(KINDS[given.type], Arrangement)
        if given.size is not None and not is_arranged:
            fits, rule = 1 <= given.size <= MOST_ENTRIES, f"from 1 to {MOST_ENTRIES:,}"
            require(fits, f"variable {given.name!r}: size", given.size, rule)
            if given.size * len(given.values) > MOST_LISTED:
                raise SpecError(
                    f"variable {given.name!r}: size is {given.size}, and each entry has "
                    f"{len(given.values):,} values, but a variable takes {MOST_LISTED:,} in all. "
                    "Lower either, or use integers."
                )
        total += len(given.values) if is_arranged else given.size or 1
        if total > MOST_ENTRIES:
            raise SpecError(
                f"variable {given.name!r}: with it the variables have {total:,} entries, but a "
                f"study takes {MOST_ENTRIES:,} at most. Each entry of a list counts, and each of "
                "the values of a permutation or a subset. Fix those that matter least."
            )


def built(given: VariableSpec, fallback: Given | None) -> Variable | ListVariable:
    """`fallback` stands in for a start that the variable cannot do without."""
    try:
        if given.name in _PLACEHOLDERS or set(given.name) & set("{}"):
            raise SpecError(
                "commands use that name, or braces, for a placeholder. Rename the variable."
            )
        for key, one, each in (("low", given.low, given.lows), ("high", given.high, given.highs)):
            if each and one is not None:
                raise SpecError(f"it has both {key} and {key}s. Remove one.")
        kind = KINDS[given.type]
        if issubclass(kind, Arrangement):
            return kind.declared(given)
        if given.size is not None:
            return Vector.of(kind, given, fallback)
        return _single(kind, replace(given, start=fallback) if kind.needs_start(given) else given)
    except SpecError as error:
        raise SpecError(f"variable {given.name!r}: {error}") from None


def _single(kind: type[Variable], given: VariableSpec) -> Variable:
    keys = {"low": given.lows or None, "high": given.highs or None, "start": given.start}
    for key, value in keys.items():
        if isinstance(value, tuple):
            raise SpecError(
                f"{key} is the list {shown(value):.80}, but there is no size. "
                f"Add size = {len(value) or 1}, or give one value."
            )
    return kind.declared(given)
