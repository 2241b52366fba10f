"""Expressions in Python's syntax, read into a small tree of our own. Nothing is ever executed."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from meshpoll_engine.space.variables import Point, Value
from meshpoll_engine.statistics.kinds import Exact, Statistic

FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "ceil": math.ceil,
    "cos": math.cos,
    "exp": math.exp,
    "floor": math.floor,
    "log": math.log,
    "log10": math.log10,
    "max": max,
    "min": min,
    "sin": math.sin,
    "sqrt": math.sqrt,
    "tan": math.tan,
}
OPERATIONS: dict[str, Callable[..., float]] = FUNCTIONS | {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,  # in floating point, where 9**9**9 overflows at once
}


@dataclass(frozen=True)
class Setting:
    """A variable's value."""

    index: int


@dataclass(frozen=True)
class Operation:
    name: str
    operands: tuple["Term", ...]


@dataclass(frozen=True)
class Conditional:
    test: "Condition"
    then: "Term"
    otherwise: "Term"


@dataclass(frozen=True)
class Comparison:
    left: "Term"
    relation: str  # "<=", "<", "==" or "!="
    right: "Term"


@dataclass(frozen=True)
class Junction:
    every: bool  # `and`, not `or`
    parts: tuple["Condition", ...]


Term = Value | Setting | Statistic | Operation | Conditional
Condition = Comparison | Junction
Statistics = Mapping[Statistic, float]

Node = TypeVar("Node", bound=Term | Condition)

_NONE: Statistics = {}


class _InactiveError(Exception):
    """The term needs a variable that the point does not have."""


def excess(
    condition: Condition, point: Point, statistics: Statistics = _NONE, vacuous: bool = True
) -> float:
    """By how much the condition fails: above 0 if it does, and infinite where there is no scale.

    A comparison that cannot be computed fails. One that names an inactive variable holds if
    `vacuous`.
    """
    if isinstance(condition, Junction):
        parts = (excess(part, point, statistics, vacuous) for part in condition.parts)
        return max(parts) if condition.every else min(parts)
    try:
        left, right = (
            _value(side, point, statistics) for side in (condition.left, condition.right)
        )
        if condition.relation == "!=" or isinstance(left, str) or isinstance(right, str):
            return -math.inf if (left == right) == (condition.relation == "==") else math.inf
        difference = float(left - right)
    except _InactiveError:
        return -math.inf if vacuous else math.inf
    except (ArithmeticError, ValueError):
        return math.inf
    if math.isnan(difference):
        return math.inf
    if condition.relation == "==":
        return abs(difference) or -math.inf
    return math.ulp(0) if condition.relation == "<" and not difference else difference


def _value(term: Term, point: Point, statistics: Statistics) -> Any:
    if isinstance(term, Setting):
        if point[term.index] is None:
            raise _InactiveError
        return point[term.index]
    if isinstance(term, Operation):
        operands = []
        for operand in term.operands:  # a comprehension would double the depth of the stack
            operands.append(float(_value(operand, point, statistics)))
        return OPERATIONS[term.name](*operands)
    if isinstance(term, Conditional):
        holds = excess(term.test, point, statistics, vacuous=False) <= 0
        return _value(term.then if holds else term.otherwise, point, statistics)
    return statistics[term] if isinstance(term, Statistic) else term


def nodes(root: Term | Condition) -> Iterator[Term | Condition]:
    pending = [root]
    while pending:
        yield (node := pending.pop())
        match node:
            case Operation(operands=children) | Junction(parts=children):
                pending += reversed(children)
            case Conditional(test, then, otherwise):
                pending += [otherwise, then, test]
            case Comparison(left, _, right):
                pending += [right, left]


def leaves(root: Term | Condition) -> Iterator[Setting | Statistic]:
    """The variables and statistics that an expression names."""
    return (node for node in nodes(root) if isinstance(node, Setting | Statistic))


def statistics_in(root: Term | Condition) -> tuple[Statistic, ...]:
    return tuple(dict.fromkeys(node for node in nodes(root) if isinstance(node, Statistic)))


def rewritten(root: Node, replacement: Callable[[Term | Condition], Any]) -> Node:
    """With the outermost nodes for which `replacement` gives another, and not None, replaced."""

    def visit(node: Any) -> Any:
        if (new := replacement(node)) is not None:
            return new
        match node:
            case Operation(name, operands):
                return Operation(name, tuple(map(visit, operands)))
            case Junction(every, parts):
                return Junction(every, tuple(map(visit, parts)))
            case Conditional(test, then, otherwise):
                return Conditional(visit(test), visit(then), visit(otherwise))
            case Comparison(left, relation, right):
                return Comparison(visit(left), relation, visit(right))
        return node

    new: Node = visit(root)
    return new


def is_affine(term: Term) -> bool:
    """Whether it is a sum of means, each with a factor that the variables alone give."""

    def is_known(node: Term | Condition) -> bool:
        return all(isinstance(s, Exact) or not isinstance(s, Statistic) for s in leaves(node))

    def keeps_it_so(node: Term | Condition) -> bool:
        match node:
            case Statistic():
                return node.is_mean
            case Operation("+" | "-") | Conditional():
                return True
            case Operation("*", (left, right)):
                return is_known(right) or is_known(left)
            case Operation("/", (_, right)):
                return is_known(right)
        return is_known(node)

    return all(map(keeps_it_so, nodes(term)))
