"""Sorts constraints by how they are kept: linear rows, barriers, and limits on responses."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial, reduce

from meshpoll_engine.errors import SpecError
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.expression import (
    Comparison,
    Condition,
    Junction,
    Operation,
    Setting,
    Term,
    excess,
    leaves,
    rewritten,
    statistics_in,
)
from meshpoll_engine.space.layout import Layout
from meshpoll_engine.space.numeric import Numeric
from meshpoll_engine.space.parser import parse_condition
from meshpoll_engine.space.rows import Row, Vector, combined, scaled
from meshpoll_engine.space.variables import Variable, exact
from meshpoll_engine.statistics.kinds import Probability, Statistic

_CONSTANT = -1  # where a linear form keeps its constant term, beside the variables' indices
_LARGEST = Fraction(10) ** 300


@dataclass(frozen=True, eq=False)
class Constraint:
    condition: Condition
    text: str

    @cached_property
    def statistics(self) -> tuple[Statistic, ...]:
        return statistics_in(self.condition)

    @cached_property
    def allowed_share(self) -> float | None:
        """Of a plain limit on one probability: how much of 0 to 1 meets it. It may lie outside."""
        first, *others = leaves(condition := self.condition)
        if others or not (isinstance(first, Probability) and isinstance(condition, Comparison)):
            return None
        room, past = sorted(excess(condition, (), {first: share}) for share in (0, 1))
        return room / (room - past) if -math.inf < room < past < math.inf else None


@dataclass(frozen=True)
class Constraints:
    rows: list[Row] = field(default_factory=list)  # polls conform to these
    barriers: list[Constraint] = field(default_factory=list)  # what breaks one is not simulated
    on_responses: list[Constraint] = field(default_factory=list)  # decided from samples


def read_constraints(
    texts: Sequence[str],
    layout: Layout,
    columns: Columns,
    tolerances: Mapping[Statistic, float] | None,
) -> Constraints:
    """An equality on responses holds within `tolerances`. With noise there are none."""
    found = Constraints()
    for text in texts:
        try:
            whole = _loosened(parse_condition(text, layout, columns), tolerances or {})
            for condition in _conjuncts(whole):
                if tolerances is not None:
                    _refuse_equality(condition, columns)
                _sort(Constraint(condition, text), layout.variables, found)
        except SpecError as error:
            quoted = text if len(text) <= 80 else f"{text[:77]}..."
            raise SpecError(f"constraint {quoted!r}: {error}") from None
    return found


def rows_among(barriers: Sequence[Constraint], indices: range) -> list[Row]:
    """The barriers that are linear in some entries alone, which the rows number from 0."""
    rows = filter(None, (_row(barrier, indices.__contains__) for barrier in barriers))
    return [
        replace(row, normal={index - indices.start: entry for index, entry in row.normal.items()})
        for row in rows
    ]


def _conjuncts(condition: Condition) -> Iterator[Condition]:
    if isinstance(condition, Junction) and condition.every:
        for part in condition.parts:
            yield from _conjuncts(part)
    else:
        yield condition


def _loosened(condition: Condition, tolerances: Mapping[Statistic, float]) -> Condition:
    """An equality on responses as two limits, as far apart as their tolerances can move it."""
    if isinstance(condition, Junction):
        return Junction(condition.every, tuple(_loosened(p, tolerances) for p in condition.parts))
    loose = [statistic for statistic in statistics_in(condition) if statistic in tolerances]
    if condition.relation != "==" or not loose:
        return condition
    gap = Operation("-", (condition.left, condition.right))

    def leeway(statistic: Statistic) -> Term:
        ends = (Operation(sign, (statistic, tolerances[statistic])) for sign in "+-")
        moved = tuple(rewritten(gap, partial(_swapped, statistic, end)) for end in ends)
        return Operation("/", (Operation("abs", (Operation("-", moved),)), 2))

    band = reduce(lambda total, term: Operation("+", (total, term)), map(leeway, loose))
    return Junction(
        True, (Comparison(gap, "<=", band), Comparison(Operation("-", (0, gap)), "<=", band))
    )


def _refuse_equality(condition: Condition, columns: Columns) -> None:
    is_equality = isinstance(condition, Comparison) and condition.relation == "=="
    if is_equality and (named := statistics_in(condition)):
        raise SpecError(
            "an equality on a response needs a tolerance. Add one like "
            f'tolerance = {{ "{columns.name(named[0].response)}" = 0.01 }}, or give a range.'
        )


def _swapped(old: Statistic, new: Term, node: Term | Condition) -> Term | None:
    return new if node == old else None


def _sort(constraint: Constraint, variables: Sequence[Variable], found: Constraints) -> None:
    condition = constraint.condition
    relation = condition.relation if isinstance(condition, Comparison) else None
    if constraint.statistics:
        if relation in ("==", "!="):
            raise SpecError("samples cannot show that a response equals a value. Give a range.")
        if (share := constraint.allowed_share) is not None and not -1e-12 <= share <= 1:
            raise SpecError("a probability lies between 0 and 1. Give such a limit: 0.05 for 5%.")
        found.on_responses.append(constraint)
    elif row := _row(constraint, lambda index: isinstance(variables[index], Numeric)):
        found.rows.append(row)
    else:
        named = [variables[leaf.index] for leaf in leaves(condition) if isinstance(leaf, Setting)]
        if relation == "==" and any(isinstance(v, Numeric) and not v.grid for v in named):
            raise SpecError(
                "a search cannot stay on a curved equality. Solve it for one variable inside the "
                "simulator, or give a range."
            )
        found.barriers.append(constraint)


def _row(constraint: Constraint, admits: Callable[[int], bool]) -> Row | None:
    condition = constraint.condition
    if not isinstance(condition, Comparison) or condition.relation == "!=":
        return None
    form = _linear(Operation("-", (condition.left, condition.right)), admits)
    if form is None or not form.keys() - {_CONSTANT}:
        return None
    bound = -form.pop(_CONSTANT, Fraction(0))
    return Row(form, condition.relation, bound, constraint.text)


def _linear(term: Term, admits: Callable[[int], bool]) -> Vector | None:
    """A term's coefficients, or None if it is not linear in the variables that are admitted."""
    if isinstance(term, int | float):
        return {_CONSTANT: exact(term + 0)} if term else {}
    if isinstance(term, Setting) and admits(term.index):
        return {term.index: Fraction(1)}
    if not isinstance(term, Operation) or term.name not in ("+", "-", "*", "/"):
        return None
    left, right = _linear(term.operands[0], admits), _linear(term.operands[1], admits)
    if left is None or right is None:
        return None
    if term.name == "*" and left.keys() <= {_CONSTANT}:
        left, right = right, left
    if term.name in "+-":
        form = combined(left, Fraction(1 if term.name == "+" else -1), right)
    elif right.keys() - {_CONSTANT} or (term.name == "/" and not right):
        return None
    else:
        factor = right.get(_CONSTANT, Fraction(0))
        form = scaled(left, factor if term.name == "*" else 1 / factor)
    return form if all(1 / _LARGEST <= abs(entry) <= _LARGEST for entry in form.values()) else None
