"""The least and the most that an expression can be, with each statistic anywhere in an interval.

This is interval arithmetic (Moore 1966). It may overstate a range, and never understates one.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import NamedTuple

from meshpoll_engine.space.expression import (
    OPERATIONS,
    Comparison,
    Condition,
    Conditional,
    Junction,
    Operation,
    Setting,
    Term,
    excess,
    leaves,
)
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.kinds import Statistic

_SLICES, _MOST_SLICED = 8, 2  # of each statistic that stands more than once; such statistics


class Span(NamedTuple):
    low: float
    high: float
    is_whole: bool = True  # it can be computed throughout


Ends = Mapping[Statistic, tuple[float, float]]

_ANY = Span(-math.inf, math.inf, False)


def term_span(term: Term, ends: Ends) -> Span:
    """Of a term without variables."""
    return _joined(*(_span(term, (), piece) for piece in _sliced(term, ends)))


def excess_span(condition: Condition, point: Point, ends: Ends) -> Span:
    """Of `expression.excess`, which is infinite where it cannot be computed."""
    return _joined(*(_excess(condition, point, piece) for piece in _sliced(condition, ends)))


def _sliced(node: Term | Condition, ends: Ends) -> Iterator[Ends]:
    """A statistic that stands twice has one value in both places, which narrow slices respect."""
    counts = Counter(leaf for leaf in leaves(node) if isinstance(leaf, Statistic))
    repeated = [s for s, count in counts.items() if count > 1 and ends[s][0] < ends[s][1]]

    def slices(low: float, high: float) -> Iterator[tuple[float, float]]:
        return pairwise([*(low + (high - low) * n / _SLICES for n in range(_SLICES)), high])

    for pieces in product(*(slices(*ends[s]) for s in repeated[:_MOST_SLICED])):
        yield {**ends, **dict(zip(repeated, pieces, strict=False))}


def _joined(*spans: Span) -> Span:
    lows, highs, wholes = zip(*spans, strict=True)
    return Span(min(lows), max(highs), all(wholes))


def _excess(condition: Condition, point: Point, ends: Ends, vacuous: bool = True) -> Span:
    if isinstance(condition, Junction):
        spans = [_excess(part, point, ends, vacuous) for part in condition.parts]
        pick = max if condition.every else min
        return Span(pick(span.low for span in spans), pick(span.high for span in spans))
    named = [*leaves(condition)]
    is_fixed = all(isinstance(n, Setting) or ends[n][0] == ends[n][1] for n in named)
    if is_fixed or any(
        isinstance(n, Setting) and point[n.index] is None for n in _plain(condition)
    ):
        amount = excess(condition, point, {s: low for s, (low, _) in ends.items()}, vacuous)
        return Span(amount, amount)
    low, high, is_whole = _span(Operation("-", (condition.left, condition.right)), point, ends)
    if condition.relation in ("==", "!="):
        may_hold = low <= 0 <= high if condition.relation == "==" else True
        may_fail = condition.relation == "==" or low <= 0 <= high or not is_whole
        return Span(-math.inf if may_hold else math.inf, math.inf if may_fail else -math.inf)
    if condition.relation == "<":
        low, high = low or math.ulp(0), high or math.ulp(0)
    return Span(low, high if is_whole else math.inf)


def _plain(node: Term | Condition) -> Iterator[Term]:
    """The leaves that no `if` guards."""
    if isinstance(node, Comparison | Operation):
        for child in (node.left, node.right) if isinstance(node, Comparison) else node.operands:
            yield from _plain(child)
    elif not isinstance(node, Conditional | Junction):
        yield node


def _span(term: Term, point: Point, ends: Ends) -> Span:
    if isinstance(term, Statistic):
        return Span(*ends[term])
    if isinstance(term, Conditional):
        test = _excess(term.test, point, ends, vacuous=False)
        branches = [term.then] * (test.low <= 0) + [term.otherwise] * (test.high > 0)
        return _joined(*(_span(branch, point, ends) for branch in branches))
    if not isinstance(term, Operation):
        value = point[term.index] if isinstance(term, Setting) else term
        return _ANY if value is None or isinstance(value, str) else Span(float(value), float(value))
    operands = []
    for operand in term.operands:  # a comprehension would double the depth of the stack
        operands.append(_span(operand, point, ends))
    try:
        low, high, is_whole = _applied(term.name, *operands)
    except (ArithmeticError, ValueError):
        return _ANY
    return Span(low, high, is_whole and all(o.is_whole for o in operands)) if low <= high else _ANY


def _applied(name: str, *operands: Span) -> Span:
    """From the ends, and from 0 where the operation may turn there."""
    operation, first, last = OPERATIONS[name], operands[0], operands[-1]
    if name in ("min", "max"):
        return Span(operation(o.low for o in operands), operation(o.high for o in operands))
    if all(operand.low == operand.high for operand in operands):
        return Span(value := operation(*(operand.low for operand in operands)), value)
    if name in ("/", "//", "%") and last.low <= 0 <= last.high:
        return _ANY
    is_whole, turns = True, [0.0] if name in ("abs", "**") else []
    is_fractional = name == "**" and (last.low != last.high or last.low % 1)
    if (is_fractional or name in ("sqrt", "log", "log10")) and first.low < 0:
        first, is_whole = Span(0.0, first.high), False
    if name in ("sin", "cos", "tan"):  # whose peaks and poles are at multiples of π / 2
        quarter = math.ceil(first.low / (math.pi / 2))
        turns = [(quarter + n) * math.pi / 2 for n in range(4)]
        if name == "tan" and turns[1 - quarter % 2] <= first.high:
            return _ANY
    if name == "%" and (last.low != last.high or first.low // last.low != first.high // last.low):
        return Span(min(last.low, 0), max(last.high, 0))
    stops = [first.low, first.high, *(turn for turn in turns if first.low < turn < first.high)]
    values = [operation(*own) for own in product(stops, *(o[:2] for o in operands[1:]))]
    return _ANY if any(map(math.isnan, values)) else Span(min(values), max(values), is_whole)
