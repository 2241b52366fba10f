"""An objective as the user declares it, its checks, and what it asks to be estimated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshpoll_engine.errors import SpecError, member, require, shown, suggestion
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.composites import Misfit, Quantity
from meshpoll_engine.space.formulas import quantity
from meshpoll_engine.space.layout import Layout
from meshpoll_engine.space.parser import TAILS, parse_formula
from meshpoll_engine.statistics.kinds import STATISTICS

MOST_TARGETS = 1000
_LARGEST = 1e50  # of a target or a weight, so that a misfit's square is still a float


@dataclass(frozen=True, slots=True)
class Objective:
    name: str = ""
    goal: str = "minimize"
    output: str = ""
    statistic: str = "mean"
    aspiration: float | None = None
    reservation: float | None = None
    formula: str | None = None
    targets: dict[str, Any] = field(default_factory=dict)  # a number or a list, as are weights
    weights: dict[str, Any] = field(default_factory=dict)

    @property
    def sign(self) -> float:
        """What makes it something to minimize."""
        return -1.0 if self.goal == "maximize" else 1.0

    @property
    def responses(self) -> list[str]:
        """Those that it declares."""
        return [self.output] if self.output else [name for name, _ in _entries(self.targets)]

    @property
    def lengths(self) -> dict[str, int]:
        """Of the lists that it declares."""
        return {name: len(own) for name, own in self.targets.items() if _is_list(own)}

    def checked(self) -> "Objective":
        try:
            # Both spellings are common, and there is no doubt what either means.
            goal = self.goal.lower().replace("mise", "mize")
            goal = member("goal", goal, ("minimize", "maximize"))
            is_plain = self.formula is None and not self.targets
            output = self.output or (self.name if is_plain else "")
            checked = replace(self, goal=goal, output=output, statistic=self._statistic())
            checked._check_kind()
            checked._check_targets()
            checked._check_levels()
        except SpecError as error:
            raise SpecError(f"objective {self.name!r}: {error}") from None
        return checked

    def quantity(self, layout: Layout, columns: Columns, is_noisy: bool) -> Quantity:
        if self.output:
            return STATISTICS[self.statistic](columns.mean(self.output).response)
        if self.formula is None:
            weights = dict(_entries({key: self._weights(key) for key in self.targets}))
            names, targets = zip(*_entries(self.targets), strict=True)
            table = np.array([targets, [weights[name] for name in names]], float)
            return Misfit(tuple(map(columns.mean, names)), *table[..., None])
        try:
            return quantity(parse_formula(self.formula, layout, columns), columns, is_noisy)
        except SpecError as error:
            quoted = self.formula if len(self.formula) <= 80 else f"{self.formula[:77]}..."
            raise SpecError(f"objective {self.name!r}: formula {quoted!r}: {error}") from None

    def _statistic(self) -> str:
        if (name := self.statistic.strip().lower()) in (*TAILS, "probability"):
            inner = self.output or "wait"
            call = f"{name}({inner}, 0.9)" if name in TAILS else f"{name}({inner} > 3)"
            raise SpecError(
                f"statistic is {self.statistic!r}, which takes a formula. Write it like "
                f'formula = "{call}", and list the response in outputs.'
            )
        return member("statistic", self.statistic, [*STATISTICS])

    def _check_kind(self) -> None:
        keys = {
            "formula": self.formula is not None,
            "targets": self.targets,
            "output": self.output,
            "statistic": self.statistic != "mean" and not self.output,
        }
        if len(given := [key for key, is_given in keys.items() if is_given]) > 1:
            raise SpecError(f"it has both {given[0]} and {given[1]}. Remove one.")
        if self.weights and not self.targets:
            raise SpecError("weights has no effect without targets. Add targets, or remove it.")
        if self.targets and self.goal == "maximize":
            raise SpecError("goal is 'maximize', but a misfit is minimized. Remove goal.")

    def _check_targets(self) -> None:
        for key, wanted in self.targets.items():
            require(wanted != [], f"targets.{key}", wanted, "a number, or a list of at least one")
        for key, given in self.weights.items():
            if key not in self.targets:
                hint = suggestion(key, self.targets)
                raise SpecError(f"weights names {key!r}, which is not in targets. {hint}")
            if _is_list(given) and len(given) != (length := self.lengths.get(key)):
                has = f"has {length}" if length else "is one number"
                raise SpecError(
                    f"weights.{key} has {len(given)} entries, but targets.{key} {has}. Give one "
                    "for each, or a single number."
                )
        if (count := len(names := self.responses)) > MOST_TARGETS:
            raise SpecError(
                f"targets has {count:,} numbers, but a fit takes {MOST_TARGETS:,} at most. Keep "
                "fewer, or pool neighbors."
            )
        for name in names if len(set(names)) < count else ():
            require(names.count(name) == 1, "a name in targets", name, "there only once")
        for table, least in (("targets", -_LARGEST), ("weights", 0)):
            for name, number in _entries(getattr(self, table)):
                where = f"{table}.{name}"
                require(type(number) in (int, float), where, number, "a number, without quotes")
                require(least <= number <= _LARGEST, where, number, f"from {least:g} to 1e+50")
        if self.targets and not any(np.any(self._weights(key)) for key in self.targets):
            raise SpecError("every weight is 0, so nothing is fitted. Raise one.")

    def _check_levels(self) -> None:
        wish, worst = self.aspiration, self.reservation
        for key, level in (("aspiration", wish), ("reservation", worst)):
            if level is not None:
                require(abs(level) <= 1e150, key, level, "within ±1e150")
        if wish is not None and worst is not None:
            side = "below" if self.sign > 0 else "above"
            rule = f"{side} the reservation, {shown(worst)}, as the goal is to {self.goal}"
            require(self.sign * wish < self.sign * worst, "aspiration", wish, rule)

    def _weights(self, key: str) -> Any:
        """In the shape of its targets."""
        given, wanted = self.weights.get(key, 1), self.targets[key]
        return [given] * len(wanted) if _is_list(wanted) and not _is_list(given) else given


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _entries(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """By the responses' names. The keys are sorted, since the protocol keeps no order."""
    for key, own in sorted(table.items()):
        yield from (
            ((f"{key}[{n}]", v) for n, v in enumerate(own)) if _is_list(own) else [(key, own)]
        )
