"""A study's responses, and how to find them in what a simulator gives: by name or by position."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from meshpoll.display.digits import counted
from meshpoll.names import entry_names, split_entry
from meshpoll_proto.errors import InputError
from meshpoll_proto.v1.spec_pb2 import StudySpec

# What `float` would take all the same: by parsing it, or by dropping a unit or an imaginary part.
_TEXT = str | bytes | bytearray | memoryview
_TIMES = ("m", "M")
_UNREAL = ("c", *_TIMES)


class WrongLengthError(InputError):
    """Its replication has failed, even where other faults of a result are refused."""


@dataclass(frozen=True)
class Responses:
    declared: Sequence[str]  # in the spec's order, with each list of targets under one name
    lengths: Mapping[str, int] = field(default_factory=dict)  # of those lists
    unordered: Sequence[str] = ()  # the names in a fit that has several

    @classmethod
    def of(cls, spec: StudySpec) -> Self:
        declared, lengths, unordered = list[str](), dict[str, int](), list[str]()
        for objective in spec.objectives:
            keys = sorted(objective.targets)
            declared += keys or [objective.output or objective.name] * (not objective.formula)
            unordered += keys * (len(keys) > 1)
            for key in keys:
                if objective.targets[key].HasField("list_value"):
                    lengths[key] = len(objective.targets[key].list_value.values)
        return cls([*dict.fromkeys([*declared, *spec.outputs])], lengths, unordered)

    @cached_property
    def names(self) -> list[str]:
        """As they travel, with a list as flow[0], flow[1] and so on."""
        return [*dict.fromkeys(entry for name in self.declared for entry in self.entries(name))]

    @cached_property
    def wholes(self) -> list[str]:
        """Each list and each response that is in none."""
        return [*dict.fromkeys(map(self._whole, self.names))]

    @cached_property
    def lists(self) -> list[str]:
        """Those of targets, and those of no stated length whose entries are outputs."""
        named = {*self.names}
        stems = dict.fromkeys(split_entry(name)[0] for name in self.names)
        return [stem for stem in stems if stem not in named]

    def entries(self, name: str) -> list[str]:
        return entry_names(name, self.lengths[name]) if name in self.lengths else [name]

    def by_name(self, given: Any) -> dict[str, float]:
        """From anything with keys. Raises InputError where one is missing or is not a number."""
        values = dict(given)
        if self.lists:
            values = self._spread(values) | values
        if missing := [name for name in self.names if name not in values]:
            raise InputError(
                f"the simulator gave {[*given.keys()][:20]}, without {self._whole(missing[0])!r}. "
                "Give every response, under its name in the spec."
            )
        return {name: _number(name, values[name]) for name in self.names}

    def by_position(self, given: Any) -> dict[str, float]:
        """From one number or several. A list may be one of those, or be spread among them."""
        if self.unordered:
            example = ", ".join(
                f'"{name}": {"[...]" if name in self.lengths else "..."}' for name in self.wholes
            )
            raise InputError(
                f"the simulator gave its responses by position, but the targets "
                f"{' and '.join(self.unordered[:2])} have no order. Give them by name, like "
                f"{{{example}}}."
            )
        check_ordered(given)
        values = listed(given)
        if self.lengths and len(values) == len(self.wholes) and any(map(is_list, values)):
            return self.by_name(dict(zip(self.wholes, values, strict=True)))
        if len(values) == len(self.names):
            return {name: _number(name, v) for name, v in zip(self.names, values, strict=True)}
        if self.wholes == self.lists[:1]:
            self.check_length(self.wholes[0], len(values))
        shown = (f"{n} ({self.lengths[n]} values)" if n in self.lengths else n for n in self.wholes)
        raise (WrongLengthError if self.lengths else InputError)(
            f"the simulator's responses are {', '.join(shown)}: "
            f"expected {len(self.names)}, got {len(values)}."
        )

    def _whole(self, name: str) -> str:
        stem, index = split_entry(name)
        return stem if 0 <= index < self.lengths.get(stem, 0) else name

    def _spread(self, given: Mapping[Any, Any]) -> dict[str, Any]:
        """The entries of the lists that are given whole. Those given by entry are only counted."""
        parts = (split_entry(key) for key in given if isinstance(key, str))
        counts, spread = Counter(stem for stem, index in parts if index >= 0), dict[str, Any]()
        for name in self.lists:
            if name in given and (is_list(given[name]) or not counts[name]):
                values = listed(given[name])
                if len(values) == 1 and not is_list(given[name]):
                    _number(name, values[0], "a list of numbers")
                self.check_length(name, len(values))
                spread.update(zip(entry_names(name, len(values)), values, strict=True))
            elif counts[name] and name in self.lengths:
                self.check_length(name, counts[name])
                if absent := [entry for entry in self.entries(name) if entry not in given]:
                    raise InputError(
                        f"the simulator gave entries of {name!r}, without {absent[0]}. "
                        f"Number them from 0 to {counts[name] - 1}."
                    )
        return spread

    def check_length(self, name: str, count: int) -> None:
        if name in self.lengths:
            if count == self.lengths[name]:
                return
            rule = f"its targets have {self.lengths[name]}. Give one for each target."
        else:
            last = max(index for stem, index in map(split_entry, self.names) if stem == name)
            if count > last:
                return
            rule = f"the study needs {name}[{last}]. Give at least {last + 1}."
        raise WrongLengthError(
            f"the simulator gave {counted(count, 'value')} for {name!r}, but {rule}"
        )


def is_list(value: object) -> bool:
    is_other = isinstance(value, _TEXT | Mapping | Set) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_other


def listed(value: Any) -> list[Any]:
    """Along the first axis. Iterating would give a data frame's labels, and no end of a matrix."""
    if not is_list(value):
        return [value]
    array = value.to_numpy() if hasattr(value, "to_numpy") else value
    return list(
        array.tolist() if hasattr(array, "tolist") and _kind(array) not in _TIMES else array
    )


def check_ordered(given: object) -> None:
    if isinstance(given, Set):
        raise InputError(
            f"the simulator gave {given!r:.80}, but a {type(given).__name__} has no order. "
            "Give a number, a list or a dict."
        )


def _kind(value: object) -> str:
    """numpy's letter for what an array or one of its scalars holds."""
    return str(getattr(getattr(value, "dtype", None), "kind", ""))


def _number(name: str, value: Any, kind: str = "a real number") -> float:
    """An array or a list that has one element stands for it."""
    if isinstance(value, float):
        return float(value)
    with suppress(TypeError, ValueError, OverflowError, RecursionError):
        return _real(value)
    raise InputError(
        f"the simulator gave {value!r:.80} for {name!r}, of type {type(value).__name__}. "
        f"Give {kind}."
    )


def _real(value: Any) -> float:
    if is_list(value):
        (only,) = listed(value)
        return _real(only)
    if _kind(value) in _UNREAL or isinstance(value, _TEXT):
        raise TypeError
    plain = value.tolist() if hasattr(value, "tolist") else value  # which undoes a mask too
    return float(value) if type(plain) is type(value) else _real(plain)
