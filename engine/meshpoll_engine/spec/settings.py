"""A spec's solver settings, and their checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from meshpoll_engine.errors import SpecError, member, require, shown

_Rule = tuple[str, Callable[[float], bool], str]  # keys, what must hold of each, and that in words

_RULES: tuple[_Rule, ...] = (
    ("alpha stop_alpha", lambda value: 0 < value < 1, "between 0 and 1"),
    ("alpha_decay delta_decay", lambda value: 0 < value <= 1, "above 0 and at most 1"),
    ("delta first_step stop_step stop_noise_ratio", lambda v: 0 < v <= 1e300, "above 0 and finite"),
    ("trigger later_trigger", lambda value: 0 <= value < math.inf, "0 or more"),
    ("first_stage", lambda value: value >= 2, "at least 2"),
    ("mesh_base", lambda value: 1.01 <= value <= 1000, "from 1.01 to 1000"),
    ("refine", lambda value: 1 <= value <= 20, "from 1 to 20, as a count of powers"),
    ("coarsen", lambda value: 0 <= value <= 20, "from 0 to 20, as a count of powers"),
)
_KERNEL_RULES: tuple[_Rule, ...] = (
    ("intervals", lambda value: 2 <= value <= 200, "from 2 to 200"),
    ("strength", lambda value: 1 <= value <= 5, "from 1 to 5"),
    ("range", lambda value: 0 < value <= 1e300, "above 0 and finite"),
    ("spread", lambda value: 0 <= value <= 1e6, "from 0 to 1e6"),
    ("bandwidth_low bandwidth_high", lambda value: 1e-6 <= value <= 1e6, "from 1e-6 to 1e6"),
)
STRATEGIES = ("cs", "rs", "tv", "sm", "ei", "cstv", "cstv-local", "cstv-mads")
DESIGNS = ("factorial", "central-composite", "box-behnken", "adaptive")
_CLOSED_SETS = {
    "selection": ("rinott", "sas", "ssm"),
    "search": ("none", "kernel"),
    "strategy": STRATEGIES,
    "design": DESIGNS,
}


@dataclass(frozen=True, slots=True)
class KernelSettings:
    intervals: int | None = None
    strength: int | None = None
    range: float | None = None
    spread: float = 10.0
    bandwidth_low: float = 0.1
    bandwidth_high: float = 3.0


@dataclass(frozen=True, slots=True)
class SolverSettings:
    name: str = "auto"
    selection: str | None = None
    alpha: float | None = None
    delta: float | None = None
    first_stage: int | None = None
    alpha_decay: float | None = None
    delta_decay: float | None = None
    first_step: float | None = None
    mesh_base: float | None = None
    refine: int | None = None
    coarsen: int | None = None
    trigger: float | None = None
    later_trigger: float | None = None
    search: str | None = None
    kernel: KernelSettings | None = None
    stop_step: float | None = None
    stop_alpha: float | None = None
    stop_noise_ratio: float | None = None
    strategy: str | None = None
    design: str | None = None
    subproblem: str | None = None
    second_stage: bool | None = None

    def given_keys(self) -> list[str]:
        """Those besides the name."""
        return [key.name for key in fields(self)[1:] if getattr(self, key.name) is not None]

    def checked(self) -> "SolverSettings":
        _check(self, "solver", _RULES)
        members: dict[str, Any] = {
            key: member(f"solver.{key}", getattr(self, key), allowed)
            for key, allowed in _CLOSED_SETS.items()
            if getattr(self, key) is not None
        }
        subproblem = self.subproblem and self.subproblem.strip().lower()
        checked = replace(self, name=self.name.strip().lower(), subproblem=subproblem, **members)
        if kernel := self.kernel:
            if checked.search != "kernel":
                raise SpecError('solver.kernel has no effect. Add search = "kernel", or remove it.')
            _check(kernel, "solver.kernel", _KERNEL_RULES)
            low, rule = (
                kernel.bandwidth_low,
                f"at most bandwidth_high, {shown(kernel.bandwidth_high)}",
            )
            require(low <= kernel.bandwidth_high, "solver.kernel.bandwidth_low", low, rule)
        return checked


def _check(settings: object, table: str, rules: tuple[_Rule, ...]) -> None:
    for keys, holds, rule in rules:
        for key in keys.split():
            if (value := getattr(settings, key)) is not None:
                require(holds(value), f"{table}.{key}", value, rule)
