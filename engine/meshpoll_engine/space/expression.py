"""Reads comparisons written in Python's syntax into linear rows. Nothing is ever executed."""

import ast
import keyword
import math
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from meshpoll_engine.errors import SpecError, suggestion
from meshpoll_engine.space.rows import Relation, Row, Vector, combined, scaled
from meshpoll_engine.space.variables import Numeric, Variable, exact

_LONGEST = 10_000  # characters
_DEEPEST = 400  # operators inside one another; a sum of n terms is n deep
_LARGEST = Fraction(10) ** 300
_CONSTANT = -1  # where a linear form keeps its constant term, beside the variables' indices
_RELATIONS: dict[type[ast.cmpop], tuple[int, Relation]] = {
    ast.LtE: (1, "<="),
    ast.Lt: (1, "<"),
    ast.GtE: (-1, "<="),
    ast.Gt: (-1, "<"),
    ast.Eq: (1, "=="),
}


def parse_constraint(text: str, variables: Sequence[Variable], outputs: Sequence[str]) -> list[Row]:
    """One row for each comparison in `text`, such as two for "0 <= x - y <= 5"."""
    try:
        return _Reader(variables, outputs).rows(text)
    except SpecError as error:
        quoted = text if len(text) <= 80 else f"{text[:77]}..."
        raise SpecError(f"constraint {quoted!r}: {error}") from None


def _identifier(name: str) -> str:
    """The name as Python's parser sees it. A keyword, such as `lambda`, needs a disguise."""
    name = unicodedata.normalize("NFKC", name)
    return f"{name}__" if keyword.iskeyword(name) else name


class _Reader:
    def __init__(self, variables: Sequence[Variable], outputs: Sequence[str]) -> None:
        self._variables = variables
        self._outputs = outputs
        self._names = [variable.name for variable in variables]
        self._index = {_identifier(name): index for index, name in enumerate(self._names)}

    def rows(self, text: str) -> list[Row]:
        tree = self._tree(text)
        if not isinstance(tree, ast.Compare):
            raise SpecError("it is not one comparison. Write it like x + y <= 10, one to a string.")
        sides = [self._form(side, 0) for side in (tree.left, *tree.comparators)]
        rows = []
        for operator, (left, right) in zip(tree.ops, pairwise(sides), strict=True):
            if type(operator) not in _RELATIONS:
                raise SpecError("its comparison is not supported. Use <=, >=, ==, < or >.")
            sign, relation = _RELATIONS[type(operator)]
            form = scaled(combined(left, Fraction(-1), right), Fraction(sign))
            bound = -form.pop(_CONSTANT, Fraction(0))
            if not form:
                raise SpecError("it depends on no variable. Name one, or remove the constraint.")
            rows.append(Row(form, relation, bound, text))
        return rows

    def _tree(self, text: str) -> ast.expr:
        if len(text) > _LONGEST:
            raise SpecError(f"it has {len(text)} characters, more than {_LONGEST}. Shorten it.")
        source = re.sub(
            r"\w+",
            lambda word: _identifier(word[0]) if word[0] in self._names else word[0],
            " ".join(text.split()).replace("≤", "<=").replace("≥", ">=").replace("−", "-"),
        )
        try:
            return ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            raise SpecError("it is nested too deeply. Simplify it.") from None
        except (SyntaxError, ValueError):
            if re.search(r"(?<![<>=!])=(?![=<>])", text):
                raise SpecError("a single = is not a comparison. Write ==.") from None
            raise SpecError("it cannot be read. Write it like 2*x + y <= 10.") from None

    def _form(self, node: ast.expr, depth: int) -> Vector:
        """The coefficients of an expression."""
        if depth > _DEEPEST:
            raise SpecError("it is nested too deeply. Group long sums in parentheses.")
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return _constant(number)
            case ast.Name(id=name):
                return {self._variable(name): Fraction(1)}
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                form = self._form(operand, depth + 1)
                return scaled(form, Fraction(-1)) if isinstance(sign, ast.USub) else form
            case ast.BinOp(left=left, op=operator, right=right):
                form = _apply(self._form(left, depth + 1), operator, self._form(right, depth + 1))
                if any(not 1 / _LARGEST <= abs(number) <= _LARGEST for number in form.values()):
                    raise _out_of_range()
                return form
        raise SpecError("it may hold only numbers, variables, + - * / ** and parentheses.")

    def _variable(self, name: str) -> int:
        if name in self._index:
            if not isinstance(self._variables[self._index[name]], Numeric):
                raise SpecError(f"{name!r} is a choice. Use real and integer variables only.")
            return self._index[name]
        if name in self._outputs:
            raise SpecError(
                f"{name!r} is a response, and only variables can be constrained. "
                "Add a penalty for it to the objective."
            )
        raise SpecError(f"{name!r} is not a variable. {suggestion(name, self._names)}")


def _apply(left: Vector, operator: ast.operator, right: Vector) -> Vector:
    left_number, right_number = _number(left), _number(right)
    match operator:
        case ast.Add():
            return combined(left, Fraction(1), right)
        case ast.Sub():
            return combined(left, Fraction(-1), right)
        case ast.Mult() if left_number is not None:
            return scaled(right, left_number)
        case ast.Mult() if right_number is not None:
            return scaled(left, right_number)
        case ast.Div() if right_number == 0:
            raise SpecError("it divides by zero. Correct the divisor.")
        case ast.Div() if right_number is not None:
            return scaled(left, 1 / right_number)
        case ast.Pow() if left_number is not None and right_number is not None:
            try:  # in floating point, where 9**9**9 overflows at once
                return _constant(math.pow(left_number, right_number))
            except (OverflowError, ValueError):
                raise _out_of_range() from None
        case ast.BitXor():
            raise SpecError("^ is not a power. Write **.")
    raise SpecError("it is not linear. Use sums of variables times numbers, like 2*x + y <= 10.")


def _number(form: Vector) -> Fraction | None:
    return form.get(_CONSTANT, Fraction(0)) if form.keys() <= {_CONSTANT} else None


def _constant(number: float) -> Vector:
    if abs(number) > _LARGEST:
        raise _out_of_range()
    return {_CONSTANT: exact(number)} if number else {}


def _out_of_range() -> SpecError:
    return SpecError("a number in it is out of range. Keep magnitudes from 1e-300 to 1e300.")
