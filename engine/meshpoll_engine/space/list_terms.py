"""What an expression may say of a list: `staff[0]`, `sum(staff)`, `position(order, 'a')` and so on.

Each becomes plain arithmetic on entries, so nothing after the parser knows of lists.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import TypeVar

from meshpoll_engine.errors import SpecError, shown
from meshpoll_engine.space.arrangement import Arrangement
from meshpoll_engine.space.expression import Operation, Setting, Term
from meshpoll_engine.space.layout import Layout
from meshpoll_engine.space.names import Names, written
from meshpoll_engine.space.permutation import Permutation
from meshpoll_engine.space.subset import Subset
from meshpoll_engine.space.variables import Value

A = TypeVar("A", bound=Arrangement)

LIST_FUNCTIONS = ("sum", "len", "position")  # and min and max, with one argument

_MOST_ENTRIES = 10_000  # that one expression's lists may come to
_ENTRY = re.compile(r"(.+)\[(0|[1-9]\d{0,8})\]")


class ListTerms:
    """A list of numbers or choices is known by its entries' names, be they responses or not."""

    def __init__(self, layout: Layout, names: Names, number: Callable[[str], Term]) -> None:
        """`number` gives the term for a name, which must be a number's."""
        self._layout, self._names, self._number = layout, names, number
        self._entries_read = 0

    def entry(self, node: ast.Subscript) -> str:
        """The name of the one that it picks."""
        name, index = self._list(node.value, "[...]"), _constant(node.slice)
        last = max(indices := self._indices[name])
        if type(index) is not int:
            raise SpecError(f"an index must be a whole number. Write it like {written(name)}[0].")
        if (counted := index + (last + 1) * (index < 0)) not in indices:
            known = ", ".join(map(str, sorted(indices)[:20]))
            known = f"from 0 to {last}" if len(indices) > last else f"of {known}"
            raise SpecError(f"{written(name)}[{index}] is out of range. Use an index {known}.")
        return f"{name}[{counted}]"

    def call(self, function: str, arguments: Sequence[ast.expr]) -> Term:
        match function, arguments:
            case "position", [order, value]:
                return self._setting(self._arrangement(order, Permutation, "position()"), value)
            case "position", _:
                raise SpecError("position() takes two arguments, like position(order, 'a').")
            case "len", [chosen] if self._name(chosen) not in self._indices:
                flags = self._layout.indices(self._arrangement(chosen, Subset, "len()").name)
                return _total(self._counted([*map(Setting, flags)]))
            case _, [whole]:
                name = self._list(whole, f"{function}() with one argument")
            case _:
                raise SpecError(f"{function}() takes one list, like {function}(staff).")
        count = len(indices := self._indices[name])
        if lacking := set(range(count)).difference(indices):
            raise SpecError(f"{name}[{min(lacking)}] is not declared. Add it to outputs.")
        if function == "len":
            return count
        terms = self._counted([self._number(f"{name}[{index}]") for index in range(count)])
        return _total(terms) if function == "sum" or count == 1 else Operation(function, (*terms,))

    def membership(self, value: ast.expr, chosen: ast.expr) -> Setting:
        """What is true, or 1, where the value is in the subset."""
        return self._setting(self._arrangement(chosen, Subset, "`in`"), value)

    def refuse_whole(self, name: str) -> None:
        """For a name that stands where one value should."""
        if advice := self._advice(name):
            raise SpecError(f"{name!r} is a list. {advice}")

    def _list(self, node: ast.expr, use: str) -> str:
        if (name := self._name(node)) not in self._indices:
            advice = (
                self._advice(name)
                or _instead(name, self._indices)
                or 'Give a variable a size, or list the outputs "flow[0]", "flow[1]" and so on.'
            )
            raise self._wrong(
                node, use, "a variable with a size, or responses like flow[0]", advice
            )
        return name

    def _arrangement(self, node: ast.expr, kind: type[A], use: str) -> A:
        if not isinstance(variable := self._layout.declared.get(name := self._name(node)), kind):
            what = kind.__name__.lower()
            advice = f'Name a variable with type = "{what}".'
            if use == "`in`":
                what, advice = f"{what} or values in brackets", "Write it like kind in ['a', 'b']."
            known = [n for n, other in self._layout.declared.items() if isinstance(other, kind)]
            advice = self._advice(name) or _instead(name, known) or advice
            raise self._wrong(node, use, f"a {what}", advice)
        return variable

    def _wrong(self, node: ast.expr, use: str, wanted: str, advice: str) -> SpecError:
        text = self._names.restored(ast.unparse(node))
        return SpecError(f"{use} needs {wanted}, and not {text:.80}. {advice}")

    def _advice(self, name: str) -> str:
        variable, text = self._layout.declared.get(name), written(name)
        if isinstance(variable, Permutation):
            return f"Write position({text}, {shown(variable.values[0]):.80}), which counts from 0."
        if isinstance(variable, Subset):
            return f"Write {shown(variable.values[0]):.80} in {text}, or len({text})."
        return f"Write {text}[0], or sum({text})." if name in self._indices else ""

    def _setting(self, variable: Arrangement, node: ast.expr) -> Setting:
        if (value := _constant(node)) is None:
            raise self._wrong(
                node,
                variable.name,
                "one of its values",
                f"Write the value itself, like {shown(variable.values[0]):.80}.",
            )
        return Setting(self._layout.indices(variable.name)[variable.number("it", value)])

    def _name(self, node: ast.expr) -> str:
        return self._names.meant(node.id) if isinstance(node, ast.Name) else ""

    def _counted(self, terms: list[Term]) -> list[Term]:
        self._entries_read += len(terms)
        if self._entries_read > _MOST_ENTRIES:
            raise SpecError(f"its lists have more than {_MOST_ENTRIES:,} entries in all. Split it.")
        return terms

    @cached_property
    def _indices(self) -> dict[str, set[int]]:
        found = defaultdict[str, set[int]](set)
        for match in filter(None, map(_ENTRY.fullmatch, self._names.known)):
            found[match[1]].add(int(match[2]))
        return dict(found)


def _instead(name: str, known: Iterable[str]) -> str:
    return "".join(f"Did you mean {close!r}?" for close in get_close_matches(name, [*known], n=1))


def _constant(node: ast.expr) -> Value | None:
    match node:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.Name(id="true" | "false" as word):
            return word == "true"
    return None


def _total(terms: Sequence[Term]) -> Term:
    """By halves, so that a long sum is not deep."""
    if not (half := len(terms) // 2):
        return terms[0]
    return Operation("+", (_total(terms[:half]), _total(terms[half:])))
