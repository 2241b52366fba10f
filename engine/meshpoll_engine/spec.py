"""A study's spec: its defaults, its checks, and what follows from it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from meshpoll_engine.errors import SpecError, member, require, suggestion
from meshpoll_engine.plain import from_plain
from meshpoll_engine.space.declared import VariableSpec
from meshpoll_engine.space.expression import parse_constraint
from meshpoll_engine.space.space import Space

MOST_REPLICATIONS = 2**31 - 1
_LONGEST_NAME = 200
_FEWEST_TO_CONFIRM = 6  # four at the answer and two at the start: the least for both intervals


@dataclass(frozen=True)
class Objective:
    name: str = ""
    goal: str = "minimize"
    output: str = ""

    def checked(self) -> "Objective":
        # Both spellings are common, and there is no doubt what either means.
        goal = self.goal.lower().replace("mise", "mize")
        goal = member(f"objective {self.name!r}: goal", goal, ("minimize", "maximize"))
        return replace(self, goal=goal, output=self.output or self.name)


@dataclass(frozen=True)
class Budget:
    replications: int | None = None
    seconds: float | None = None
    confirm: float = 0.1

    def check(self) -> None:
        if self.replications is None and self.seconds is None:
            raise SpecError("budget is missing. Add budget = { replications = 1000 }, or seconds.")
        if self.replications is not None:
            require(self.replications > 0, "budget.replications", self.replications, "at least 1")
        if self.seconds is not None:
            require(0 < self.seconds < math.inf, "budget.seconds", self.seconds, "above 0")
        require(0 <= self.confirm < 1, "budget.confirm", self.confirm, "at least 0 and below 1")

    @property
    def limit(self) -> int:
        return self.replications or MOST_REPLICATIONS

    def confirming(self, total: float) -> int:
        """How many of `total` replications go to confirming."""
        if not self.confirm:
            return 0
        share = min(round(self.confirm * total), self.limit - 1)
        return max(share, min(_FEWEST_TO_CONFIRM, self.limit // 2))

    def covers(self, other: "Budget") -> bool:
        """Whether this budget allows all that `other` does."""
        seconds = (self.seconds or math.inf) >= (other.seconds or math.inf)
        return self.limit >= other.limit and seconds


@dataclass(frozen=True)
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

    def checked(self) -> "SolverSettings":
        rules: tuple[tuple[list[str], Callable[[float], bool], str], ...] = (
            (["alpha"], lambda value: 0 < value < 1, "between 0 and 1"),
            (["alpha_decay", "delta_decay"], lambda value: 0 < value <= 1, "above 0 and at most 1"),
            (["delta", "first_step"], lambda value: 0 < value <= 1e300, "above 0 and finite"),
            (["trigger", "later_trigger"], lambda value: 0 <= value < math.inf, "0 or more"),
            (["first_stage"], lambda value: value >= 2, "at least 2"),
            (["mesh_base"], lambda value: 1.01 <= value <= 1000, "from 1.01 to 1000"),
            (["refine"], lambda value: 1 <= value <= 20, "from 1 to 20, as a count of powers"),
            (["coarsen"], lambda value: 0 <= value <= 20, "from 0 to 20, as a count of powers"),
        )
        for keys, holds, rule in rules:
            for key in keys:
                if (value := getattr(self, key)) is not None:
                    require(holds(value), f"solver.{key}", value, rule)
        selection = self.selection
        if selection is not None:
            selection = member("solver.selection", selection, ("rinott", "sas", "ssm"))
        name = member("solver.name", self.name, ("auto", "mgps"))
        return replace(self, name=name, selection=selection)


@dataclass(frozen=True)
class Spec:
    name: str = ""
    seed: int = 1
    variables: tuple[VariableSpec, ...] = ()
    objectives: tuple[Objective, ...] = ()
    outputs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    tolerance: dict[str, float] = field(default_factory=dict)
    budget: Budget = Budget()
    deterministic: bool = False
    common_random_numbers: bool = True
    parallelism: int = 1
    lease_seconds: float = 60.0
    solver: SolverSettings = SolverSettings()

    @cached_property
    def responses(self) -> tuple[str, ...]:
        """What each replication returns, in the order of a sample's columns."""
        return tuple(dict.fromkeys([*(goal.output for goal in self.objectives), *self.outputs]))

    @cached_property
    def space(self) -> Space:
        variables = [variable.build() for variable in self.variables]
        rows = [
            row
            for text in self.constraints
            for row in parse_constraint(text, variables, self.responses)
        ]
        return Space(variables, rows)


def read_spec(data: Mapping[str, Any]) -> Spec:
    """Check a spec whose keys and types are right, and give it its one spelling."""
    given = from_plain(Spec, data)
    _check_names("name", [given.name])
    if not given.variables:
        raise SpecError('variables is missing. Add one: { name = "x", low = 0, high = 1 }.')
    if not given.objectives:
        raise SpecError('objectives is missing. Add objectives = [{ name = "cost" }].')
    if len(given.objectives) > 1:
        raise SpecError(
            f"objectives has {len(given.objectives)} entries, but a study optimizes one. "
            "Keep one, and list the other responses in outputs."
        )
    _check_names("variables[{}].name", [variable.name for variable in given.variables])
    _check_names("objectives[{}].name", [objective.name for objective in given.objectives])
    _check_names("outputs[{}]", given.outputs)
    require(given.seed >= 0, "seed", given.seed, "from 0 to 2^63 - 1")
    require(1 <= given.parallelism <= 10**5, "parallelism", given.parallelism, "from 1 to 100000")
    require(0 < given.lease_seconds < math.inf, "lease_seconds", given.lease_seconds, "above 0")
    given.budget.check()

    spec = replace(
        given,
        variables=tuple(variable.normalized() for variable in given.variables),
        objectives=tuple(objective.checked() for objective in given.objectives),
        solver=given.solver.checked(),
    )
    for objective in spec.objectives:
        if objective.name != objective.output and objective.name in spec.outputs:
            raise SpecError(
                f"objective {objective.name!r} reads {objective.output!r}, but outputs has "
                f"{objective.name!r} too. Rename the objective."
            )
    for name, tolerance in spec.tolerance.items():
        if name not in spec.responses:
            hint = suggestion(name, spec.responses)
            raise SpecError(f"tolerance names {name!r}, which is not a response. {hint}")
        require(0 < tolerance < math.inf, f"tolerance.{name}", tolerance, "above 0")
    _ = spec.space.start  # builds the space, and refuses constraints that no point meets
    return spec


def _check_names(key: str, names: Iterable[str]) -> None:
    seen: Counter[str] = Counter()
    for position, name in enumerate(names):
        where = key.format(position)
        if not name.strip():
            raise SpecError(f"{where} is missing. Give it a name.")
        fits = len(name) <= _LONGEST_NAME and name.isprintable()
        require(fits, where, name[:_LONGEST_NAME], f"at most {_LONGEST_NAME} printable characters")
        seen[name] += 1
        if seen[name] > 1:
            raise SpecError(f"{where} is {name!r}, which is already taken. Rename or remove one.")
