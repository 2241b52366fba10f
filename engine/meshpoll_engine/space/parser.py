"""Reads an expression's text, and refuses all that is not plain arithmetic and logic."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

from meshpoll_engine.errors import SpecError, shown, suggestion
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.expression import (
    FUNCTIONS,
    OPERATIONS,
    Comparison,
    Condition,
    Conditional,
    Junction,
    Operation,
    Setting,
    Term,
    leaves,
    nodes,
    statistics_in,
)
from meshpoll_engine.space.in_bulk import Table
from meshpoll_engine.space.layout import Layout
from meshpoll_engine.space.list_terms import LIST_FUNCTIONS, ListTerms
from meshpoll_engine.space.names import Names, written
from meshpoll_engine.space.variables import MOST_LISTED, Discrete
from meshpoll_engine.statistics.kinds import STATISTICS, Mean, Probability, Statistic
from meshpoll_engine.statistics.tails import Quantile, Tail, TailMean

T = TypeVar("T", bound=Term | Condition)

TAILS: dict[str, type[Tail]] = {kind.name: kind for kind in (Quantile, TailMean)}
_EXAMPLES = {"probability": "wait > 3", "failure_rate": ""} | dict.fromkeys(TAILS, "wait, 0.95")
_SYNONYMS = {"p": "probability", "prob": "probability", "var": "variance", "avg": "mean"}
_SYNONYMS |= {"percentile": "quantile", "median": "quantile", "average": "mean"}
_LEAST_TAIL = 1e-6  # of the replications

_LONGEST = 10_000  # characters
_DEEPEST = 250  # operators inside one another; a sum of n terms is n deep
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_OPERATORS: dict[type[ast.operator], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
}
# Common mistakes in a text that cannot be parsed, and the advice for each.
_SLIPS = (
    (r"^[^`]*(`[^`]*`[^`]*)*`[^`]*$", "a backtick is not closed. Write a name like `fill rate`."),
    (r"=>|=<", "=> and =< are not comparisons. Write >= or <=."),
    (r"(?<![<>=!])=(?![=<>])", "a single = is not a comparison. Write ==."),
    (r"&&|\|\|", "&& and || cannot be read. Write and, or."),
    (r"\d\s*%\s*($|[<>=)])", "a percentage cannot be read. Write 90% as 0.9."),
    (r"(?<![\w.])[\d.]+(?![eE][-+]?\d)[A-Za-z_]", "a product needs its sign. Write 2x as 2*x."),
)
# Each comparison as a relation, and whether its sides change places.
_RELATIONS: dict[type[ast.cmpop], tuple[str, bool]] = {
    ast.LtE: ("<=", False),
    ast.Lt: ("<", False),
    ast.GtE: ("<=", True),
    ast.Gt: ("<", True),
    ast.Eq: ("==", False),
    ast.NotEq: ("!=", False),
}
_OPPOSITES = {"<=": "<", "<": "<=", "==": "!=", "!=": "=="}  # with the sides changing places


def parse_condition(text: str, layout: Layout, columns: Columns | None = None) -> Condition:
    """Without `columns` it may name no response. Those of its statistics are added to them."""
    parser = _Parser(layout, columns or Columns(()))
    return parser.parse(text, parser.whole_condition, "2*x + y <= 10")


def parse_formula(text: str, layout: Layout, columns: Columns) -> Term:
    parser = _Parser(layout, columns)
    return parser.parse(text, parser.whole_formula, "mean(cost) / mean(units)")


def _negated(condition: Condition) -> Condition:
    if isinstance(condition, Junction):
        return Junction(not condition.every, tuple(map(_negated, condition.parts)))
    return Comparison(condition.right, _OPPOSITES[condition.relation], condition.left)


class _Parser:
    def __init__(self, layout: Layout, columns: Columns) -> None:
        self._variables, self._columns = layout.variables, columns
        self._settings = {name: Setting(index) for name, index in layout.plain_names.items()}
        self._names = Names([*(layout.declared | self._settings), *columns.responses])
        self._lists = ListTerms(layout, self._names, lambda n: self._require_number(self._named(n)))
        self._responses = {name: n for n, name in enumerate(columns.responses)}
        self._within = ""  # the statistic whose argument is being read

    def parse(self, text: str, read: Callable[[ast.expr], T], example: str) -> T:
        if len(text) > _LONGEST:
            raise SpecError(f"it has {len(text)} characters, more than {_LONGEST}. Shorten it.")
        try:
            found = read(ast.parse(self._names.source(text), mode="eval").body)
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        except (SyntaxError, ValueError) as error:
            self._names.require_quotes(text)
            if isinstance(error, SpecError):
                raise
            slips = (advice for pattern, advice in _SLIPS if re.search(pattern, text))
            raise SpecError(next(slips, f"it cannot be read. Write it like {example}.")) from None
        if not any(leaves(found)):
            self._names.require_quotes(text)
            raise SpecError("it depends on no variable. Name one, or remove it.")
        return found

    def whole_condition(self, node: ast.expr) -> Condition:
        return self._condition(node, 0)

    def whole_formula(self, node: ast.expr) -> Term:
        return self._require_number(self._term(node, 0))

    def _condition(self, node: ast.expr, depth: int) -> Condition:
        if depth > _DEEPEST:
            raise _too_deep()
        depth += 5  # logic takes more of the stack than arithmetic
        match node:
            case ast.BoolOp(op=operator, values=values):
                parts = tuple(self._condition(value, depth) for value in values)
                return Junction(isinstance(operator, ast.And), parts)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _negated(self._condition(operand, depth))
            case ast.Compare(left=first, ops=operators, comparators=others):
                links = zip(pairwise([first, *others]), operators, strict=True)
                parts = tuple(self._link(left, op, right, depth) for (left, right), op in links)
                return parts[0] if len(parts) == 1 else Junction(True, parts)
            case ast.Name() | ast.Subscript():
                term = self._term(node, depth)
                if (choice := self._choice(term)) and set(choice.first_values(3)) <= {True, False}:
                    return Comparison(term, "==", True)
        raise SpecError("it is not a comparison. Write it like x + y <= 10, or kind == 'a'.")

    def _link(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, depth: int) -> Condition:
        if isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(right, ast.Tuple | ast.List | ast.Set):
                is_in = isinstance(operator, ast.In)
                return Comparison(self._lists.membership(left, right), "==", is_in)
            if not right.elts:
                raise SpecError("`in` needs a list. Write it like kind in ['a', 'b'].")
            among = Junction(False, tuple(self._link(left, ast.Eq(), e, depth) for e in right.elts))
            return among if isinstance(operator, ast.In) else _negated(among)
        if type(operator) not in _RELATIONS:
            raise SpecError("its comparison is not supported. Use <=, >=, <, >, ==, != or in.")
        relation, swapped = _RELATIONS[type(operator)]
        sides = [self._term(left, depth), self._term(right, depth)]
        for side, other in (sides, reversed(sides)):
            choice = self._choice(side)
            if choice and relation in ("==", "!="):
                if isinstance(other, str | int | float) and not choice.holds(other):
                    hint = choice.suggestion(other)
                    raise SpecError(f"{choice.name} has no value {shown(other)}. {hint}")
            elif not (relation in ("==", "!=") and self._choice(other)):
                self._require_number(side)
        return Comparison(sides[swapped], relation, sides[not swapped])

    def _term(self, node: ast.expr, depth: int) -> Term:
        if depth > _DEEPEST:
            raise _too_deep()
        match node:
            case ast.Constant(value=str() | int() | float() as value):
                if not isinstance(value, str) and not abs(value) <= 1e300:
                    raise _out_of_range()
                return value
            case ast.Name(id=name):
                return self._named(self._names.meant(name))
            case ast.Subscript():
                return self._named(self._lists.entry(node))
            case ast.Compare(left, [ast.In() | ast.NotIn() as sign], [ast.Name() as right]):
                flag = self._lists.membership(left, right)
                return flag if isinstance(sign, ast.In) else Operation("-", (1, flag))
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                return self._operation(
                    "+" if isinstance(sign, ast.UAdd) else "-", [0, operand], depth
                )
            case ast.BinOp(op=ast.BitXor()):
                raise SpecError("^ is not a power. Write **.")
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return self._operation(_OPERATORS[type(operator)], [left, right], depth)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                name = self._names.meant(name)
                if node.keywords:
                    raise SpecError(f"{name}() takes no keywords. Give its arguments in order.")
                if name not in (*STATISTICS, *_EXAMPLES):
                    return self._call(name, arguments, depth)
                statistic = self._statistic(name, arguments, depth)
                return self._columns.labelled(statistic, self._names.restored(ast.unparse(node)))
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                raise SpecError(
                    "a condition stands where a number should. Write (1 if x > 3 else 0), or "
                    "probability(wait > 3)."
                )
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                branches = [self._term(branch, depth + 5) for branch in (then, otherwise)]
                return Conditional(
                    self._condition(test, depth), *map(self._require_number, branches)
                )
        raise SpecError("it may hold only numbers, names, arithmetic and functions such as sqrt.")

    def _statistic(self, name: str, arguments: list[ast.expr], depth: int) -> Statistic:
        if self._within:
            raise SpecError(
                f"{name}() stands inside {self._within}(), whose argument is of one replication. "
                "Name the response itself there."
            )
        if not self._responses:
            raise SpecError(f"{name}() needs a response, and there is none here. Remove it.")
        if len(arguments) != (count := (name != "failure_rate") + (name in TAILS)):
            takes = ("no argument", "one argument", "an expression and a level")[count]
            example = _EXAMPLES.get(name, "wait")
            raise SpecError(f"{name}() takes {takes}. Write it like {name}({example}).")
        if not arguments:
            return self._columns.failures()
        self._within = name
        if name == "probability":
            event = self._event(arguments[0], depth + 5)
            # Where it cannot be computed, neither it nor its opposite holds.
            is_plain = not any(isinstance(node, Operation) for node in nodes(event))
            inner: Term = Conditional(
                event, 1, 0 if is_plain else Conditional(_negated(event), 0, math.nan)
            )
        else:
            inner = self._require_number(self._term(arguments[0], depth + 5))
        level = self._level(name, arguments[1], depth + 5) if name in TAILS else 0
        self._within = ""
        if not statistics_in(inner):
            known = ", ".join(map(written, [*self._responses][:20]))
            raise SpecError(f"{name}() names no response, so nothing in it varies. Use: {known}.")
        column = self._columns.of(inner)
        if name in TAILS:
            return TAILS[name](column, level)
        return Probability(column) if name == "probability" else STATISTICS[name](column)

    def _event(self, node: ast.expr, depth: int) -> Condition:
        """A response by itself is one, unless it is 0."""
        if isinstance(node, ast.Name | ast.Subscript) and isinstance(
            term := self._term(node, depth), Mean
        ):
            return Comparison(term, "!=", 0)
        return self._condition(node, depth)

    def _level(self, name: str, node: ast.expr, depth: int) -> float:
        if any(leaves(term := self._require_number(self._term(node, depth)))):
            raise SpecError(f"the level of {name}() is not a number. Give one, such as 0.95.")
        level = float(Table({}, 1).values(term)[0])
        if not _LEAST_TAIL <= level <= 1 - _LEAST_TAIL:
            rule = "between 0 and 1" + ", and 1e-06 or more from each" * (0 < level < 1)
            example = f"{level / 100:g} for {level:g}%" if 1 < level < 100 else "0.95"
            raise SpecError(
                f"the level of {name}() is {shown(level)}, but it must be {rule}, "
                f"such as {example}."
            )
        return level

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Term:
        several = name in ("min", "max")
        if name in LIST_FUNCTIONS or (several and len(arguments) == 1):
            return self._lists.call(name, arguments)
        if name.lower() in ("std", "sd", "stdev", "stddev"):
            raise SpecError(f"{name!r} is not a known function. Write sqrt(variance(wait)).")
        if name not in FUNCTIONS:
            hint = suggestion(
                _SYNONYMS.get(name.lower(), name),
                [*STATISTICS, *_EXAMPLES, *FUNCTIONS, *LIST_FUNCTIONS],
            )
            raise SpecError(f"{name!r} is not a known function. {hint}")
        if len(arguments) < 2 if several else len(arguments) != 1:
            takes = "a list, or two or more arguments" if several else "one argument"
            raise SpecError(f"{name}() takes {takes}.")
        return self._operation(name, arguments, depth)

    def _operation(self, name: str, nodes: Sequence[ast.expr | int], depth: int) -> Term:
        operands = []
        for node in nodes:
            operand = node if isinstance(node, int) else self._term(node, depth + 1)
            operands.append(self._require_number(operand))
        if name in ("/", "//", "%") and operands[1] == 0:
            raise SpecError("it divides by zero. Correct the divisor.")
        if numbers := [float(o) for o in operands if isinstance(o, int | float)]:
            if len(numbers) < len(operands):
                return Operation(name, tuple(operands))
            try:
                value = OPERATIONS[name](*numbers)
            except (OverflowError, ValueError):
                raise _out_of_range() from None
            if not abs(value) <= 1e300:
                raise _out_of_range()
            if name not in ("+", "-", "*", "/"):  # these stay, for linear rows to do exactly
                return value
        return Operation(name, tuple(operands))

    def _named(self, name: str) -> Term:
        if name in self._settings and name in self._responses:
            raise SpecError(f"{name!r} is both a variable and a response. Rename one.")
        if name in self._settings:
            return self._settings[name]
        if name in self._responses:
            return Mean(self._responses[name]) if self._within else self._columns.mean(name)
        self._lists.refuse_whole(name)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if any(isinstance(v, Discrete) and v.holds(name) for v in self._variables):
            raise SpecError(f"{name} is a choice's value. Put it in quotes: {name!r}.")
        what = "a variable or a response" if self._responses else "a variable"
        more = (
            " If the simulator returns it, add it to outputs. Write out an objective's formula."
            * bool(self._responses)
        )
        raise SpecError(f"{name!r} is not {what}. {suggestion(name, self._names.known)}{more}")

    def _choice(self, term: Term) -> Discrete | None:
        variable = self._variables[term.index] if isinstance(term, Setting) else None
        return variable if isinstance(variable, Discrete) else None

    def _require_number(self, term: Term) -> Term:
        if isinstance(term, str):
            raise SpecError(f"{term!r} is text. Compare it with a choice, by == or !=.")
        if (choice := self._choice(term)) and any(
            isinstance(v, str) for v in choice.first_values(MOST_LISTED)
        ):
            raise SpecError(f"{choice.name} has text values. Compare it by ==, != or in.")
        return term


def _too_deep() -> SpecError:
    return SpecError("it is nested too deeply. Simplify it, or group long sums in parentheses.")


def _out_of_range() -> SpecError:
    return SpecError("a number in it is out of range or undefined. Keep magnitudes within 1e300.")
