"""Reads a condition's text, and refuses all that is not plain arithmetic and logic."""

import ast
import keyword
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from meshpoll_engine.errors import SpecError, shown, suggestion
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
)
from meshpoll_engine.space.variables import MOST_LISTED, Discrete, Variable
from meshpoll_engine.statistics.kinds import STATISTICS, Mean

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
_QUOTED_OR_WORD = re.compile(r"""'[^']*'|"[^"]*"|(\w+)|(\s+)|([≤≥−])""")


def parse_condition(
    text: str, variables: Sequence[Variable], responses: Sequence[str]
) -> Condition:
    if len(text) > _LONGEST:
        raise SpecError(f"it has {len(text)} characters, more than {_LONGEST}. Shorten it.")
    condition = _Parser(variables, responses).parse(text)
    if not any(leaves(condition)):
        raise SpecError("it depends on no variable. Name one, or remove it.")
    return condition


def _identifier(name: str) -> str:
    """The name as Python's parser sees it. A keyword, such as `lambda`, needs a disguise."""
    name = unicodedata.normalize("NFKC", name)
    return f"{name}__" if keyword.iskeyword(name) else name


def _negated(condition: Condition) -> Condition:
    if isinstance(condition, Junction):
        return Junction(not condition.every, tuple(map(_negated, condition.parts)))
    return Comparison(condition.right, _OPPOSITES[condition.relation], condition.left)


class _Parser:
    def __init__(self, variables: Sequence[Variable], responses: Sequence[str]) -> None:
        self._variables = variables
        self._names = [*(variable.name for variable in variables), *responses]
        self._responses = {_identifier(name): n for n, name in enumerate(responses)}
        self._settings = {_identifier(v.name): Setting(n) for n, v in enumerate(variables)}

    def parse(self, text: str) -> Condition:
        def plain(match: re.Match[str]) -> str:
            word, space, sign = match.groups()
            if word in self._names:
                return _identifier(word)
            return " " if space else {"≤": "<=", "≥": ">=", "−": "-"}.get(sign, match[0])

        try:
            return self._condition(
                ast.parse(_QUOTED_OR_WORD.sub(plain, text).strip(), mode="eval").body, 0
            )
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        except SpecError:
            raise
        except (SyntaxError, ValueError):
            slips = (advice for pattern, advice in _SLIPS if re.search(pattern, text))
            raise SpecError(
                next(slips, "it cannot be read. Write it like 2*x + y <= 10.")
            ) from None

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
            case ast.Name():
                term = self._term(node, depth)
                if (choice := self._choice(term)) and set(choice.first_values(3)) <= {True, False}:
                    return Comparison(term, "==", True)
        raise SpecError("it is not a comparison. Write it like x + y <= 10, or kind == 'a'.")

    def _link(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, depth: int) -> Condition:
        if isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(right, ast.Tuple | ast.List | ast.Set) or not right.elts:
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
                return self._named(name)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                return self._operation(
                    "+" if isinstance(sign, ast.UAdd) else "-", [0, operand], depth
                )
            case ast.BinOp(op=ast.BitXor()):
                raise SpecError("^ is not a power. Write **.")
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return self._operation(_OPERATORS[type(operator)], [left, right], depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments, depth)
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                branches = [self._term(branch, depth + 5) for branch in (then, otherwise)]
                return Conditional(
                    self._condition(test, depth), *map(self._require_number, branches)
                )
        raise SpecError("it may hold only numbers, names, arithmetic and functions such as sqrt.")

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Term:
        if name in STATISTICS:
            match arguments:
                case [ast.Name(id=response)] if response in self._responses:
                    return STATISTICS[name](self._responses[response])
            known = ", ".join(self._responses) or "none here"
            raise SpecError(f"{name}() takes the name of one response. There are: {known}.")
        if name not in FUNCTIONS:
            hint = suggestion(name, [*FUNCTIONS, *STATISTICS])
            raise SpecError(f"{name!r} is not a known function. {hint}")
        several = name in ("min", "max")
        if len(arguments) < 2 if several else len(arguments) != 1:
            raise SpecError(
                f"{name}() takes {'two or more arguments' if several else 'one argument'}."
            )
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
            return Mean(self._responses[name])
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if any(isinstance(v, Discrete) and v.holds(name) for v in self._variables):
            raise SpecError(f"{name} is a choice's value. Put it in quotes: {name!r}.")
        what = "a variable or a response" if self._responses else "a variable"
        more = " If the simulator returns it, add it to outputs." * bool(self._responses)
        raise SpecError(f"{name!r} is not {what}. {suggestion(name, self._names)}{more}")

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
