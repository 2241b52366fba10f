"""A variable as the user declares it, and the checks that turn it into one to search over."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from meshpoll_engine.errors import SpecError, member, require, shown, suggestion
from meshpoll_engine.space.variables import Choice, Numeric, Value, Variable, exact

LARGEST_INTEGER = 2**53 - 1  # the protocol's doubles hold every integer up to here
LARGEST_REAL = 1e300  # leaves room to subtract one bound from the other
_LONGEST_CHOICE = 10_000  # characters
_PLACEHOLDERS = ("seed", "point_file", "input_file", "spec_dir", "run_dir")


@dataclass(frozen=True)
class Neighbors:
    value: Value | None = None
    to: tuple[Value, ...] = ()


@dataclass(frozen=True)
class VariableSpec:
    name: str = ""
    type: str = "real"
    low: float | None = None
    high: float | None = None
    start: Value | None = None
    step: float | None = None
    log: bool = False
    first_step: float | None = None
    values: tuple[Value, ...] = ()
    neighbors: tuple[Neighbors, ...] = ()
    when: str | None = None

    def normalized(self) -> "VariableSpec":
        """The one spelling of this variable, by which specs are compared."""
        kind = member(f"variable {self.name!r}: type", self.type, ("real", "integer", "choice"))
        low = None if self.low == -math.inf else self.low
        high = None if self.high == math.inf else self.high
        return replace(self, type=kind, low=low, high=high)

    def build(self) -> Variable:
        if self.name in _PLACEHOLDERS or set(self.name) & set("{}"):
            raise SpecError(
                f"variable {self.name!r}: commands use that name, or braces, for a placeholder. "
                "Rename the variable."
            )
        try:
            return self._choice() if self.type == "choice" else self._numeric()
        except SpecError as error:
            raise SpecError(f"variable {self.name!r}: {error}") from None

    def _choice(self) -> Choice:
        for key in ("low", "high", "step", "first_step", "log"):
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise SpecError(f"a choice has no {key}. Remove it, or change the type.")
        if not self.values:
            raise SpecError('a choice needs values. Add values = ["a", "b"].')
        values = tuple(label(value) for value in self.values)
        seen: set[Value] = set()
        for value in values:
            if len(str(value)) > _LONGEST_CHOICE:
                raise SpecError(
                    f"the value {value!r:.40}... is longer than {_LONGEST_CHOICE:,} characters. "
                    "Give a short name, and let the simulator look the rest up."
                )
            if value in seen:
                raise SpecError(f"values has {shown(value)} or its equal twice. Remove one.")
            seen.add(value)
        choice = Choice(self.name, values, values[0])
        neighbors: dict[Value, tuple[Value, ...]] = {}
        for position, entry in enumerate(self.neighbors):
            value = allowed_value(choice, f"neighbors[{position}].value", entry.value)
            to = (allowed_value(choice, f"neighbors[{position}].to", other) for other in entry.to)
            neighbors[value] = tuple(dict.fromkeys([*neighbors.get(value, ()), *to]))
        start = values[0] if self.start is None else allowed_value(choice, "start", self.start)
        return Choice(self.name, values, start, neighbors)

    def _numeric(self) -> Numeric:
        self._check_numbers()
        start = None if self.start is None else float(self.start)
        if start is None and (self.low is None or self.high is None):
            raise SpecError("it needs both low and high, or else a start. Add them.")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise SpecError(f"low is {shown(self.low)}, above high, {shown(self.high)}. Swap them.")

        integer = self.type == "integer"
        largest = exact(LARGEST_INTEGER if integer else LARGEST_REAL)
        least = 1 / exact(LARGEST_REAL) if self.log else -largest
        low = least if self.low is None else exact(self.low)
        high = largest if self.high is None else exact(self.high)
        if start is not None and not low <= exact(start) <= high:
            side, bound = ("below low", self.low) if start < low else ("above high", self.high)
            raise SpecError(f"start is {shown(start)}, {side}, {shown(bound)}. Move one of them.")
        grid = exact(self.step) if self.step is not None else Fraction(1) if integer else None
        if grid is not None:
            count = round((high - low) / grid)
            if not integer and 0 < count < 10**9 and abs((high - low) / grid / count - 1) < 1e-15:
                grid = (high - low) / count  # a step such as 5/3 was rounded on its way here
            origin = low if self.low is not None or start is None else exact(start)
            low = origin + math.ceil((low - origin) / grid) * grid
            high = origin + math.floor((high - origin) / grid) * grid

        variable = Numeric(
            name=self.name,
            low=low,
            high=high,
            has_low=self.low is not None,
            has_high=self.high is not None,
            integer=integer,
            log=self.log,
            grid=grid,
            start=float(low),
            first_step=self.first_step,
        )
        if start is None:
            return replace(variable, start=variable.at(0.5))
        nearest = variable.nearest(exact(start))
        if not math.isclose(nearest, start, rel_tol=1e-15):
            raise SpecError(
                f"start is {shown(start)}, which is not on the grid of step {shown(self.step)}. "
                f"Use {shown(nearest)}."
            )
        return replace(variable, start=nearest)

    def _check_numbers(self) -> None:
        if self.values or self.neighbors:
            key = "values" if self.values else "neighbors"
            raise SpecError(f'type is {self.type!r}, which has no {key}. Set type = "choice".')
        for key in ("low", "high", "start", "step", "first_step"):
            value = getattr(self, key)
            if value is None:
                continue
            require(type(value) in (int, float), key, value, "a number, without quotes")
            require(abs(value) <= LARGEST_REAL, key, value, "a number within ±1e300")
            if key in ("step", "first_step"):
                require(value > 0, key, value, "above 0")
            elif self.log and value <= 0:
                raise SpecError(
                    f"{key} is {shown(value)}, but a log scale needs it above 0. "
                    f"Raise {key}, or set log = false."
                )
            if self.type == "integer" and key != "first_step":
                require(value == int(value), key, value, 'a whole number, or the type "real"')
                rule = f"within ±{LARGEST_INTEGER} (2^53 - 1), past which integers lose digits"
                require(abs(value) <= LARGEST_INTEGER, key, value, rule)


def allowed_value(variable: Variable, key: str, value: Value | None) -> Value:
    """A value that the user wrote for a variable, in the variable's own type."""
    if isinstance(variable, Choice):
        if value not in variable.values:
            hint = suggestion(str(value), map(str, variable.values))
            what = "missing" if value is None else f"{shown(value)}, which is not among values"
            raise SpecError(f"{key} is {what}. {hint}")
        return variable.values[variable.values.index(value)]
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise SpecError(f"{key} is {shown(value)}, but it must be a finite number, without quotes.")
    nearest = variable.nearest(exact(value))
    if not math.isclose(nearest, value, rel_tol=1e-15):
        raise SpecError(
            f"{key} is {shown(value)}, which is outside the bounds or off the grid. "
            f"The nearest allowed value is {shown(nearest)}."
        )
    return nearest


def label(value: object) -> Value:
    """A choice's value, with a whole number as an int."""
    if isinstance(value, str | bool):
        return value
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise SpecError(f"{shown(value)} cannot be a choice. Use a string, number or boolean.")
    return int(value) if value == int(value) and abs(value) <= LARGEST_INTEGER else value
