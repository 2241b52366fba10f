"""A study's spec: its defaults, its checks, and what follows from it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from unicodedata import category

from meshpoll_engine.errors import SpecError, member, require, suggestion
from meshpoll_engine.plain import from_plain
from meshpoll_engine.settings import SolverSettings
from meshpoll_engine.space.constraints import Constraint, Constraints, read_constraints
from meshpoll_engine.space.declared import VariableSpec, allowed_value
from meshpoll_engine.space.expression import Statistic
from meshpoll_engine.space.parser import parse_condition
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.start import feasible_start
from meshpoll_engine.space.variables import Point, Value, Variable

MOST_REPLICATIONS = 2**31 - 1
_LONGEST_NAME = 200
_LARGEST_FRONT = 500  # a result with more might not fit a message
_FEWEST_TO_CONFIRM = 6  # four at the answer and two at the start: the least for both intervals


@dataclass(frozen=True)
class Objective:
    name: str = ""
    goal: str = "minimize"
    output: str = ""
    statistic: str = "mean"
    aspiration: float | None = None
    reservation: float | None = None

    @property
    def sign(self) -> float:
        """What makes it something to minimize."""
        return -1.0 if self.goal == "maximize" else 1.0

    def checked(self) -> "Objective":
        # Both spellings are common, and there is no doubt what either means.
        goal = self.goal.lower().replace("mise", "mize")
        goal = member(f"objective {self.name!r}: goal", goal, ("minimize", "maximize"))
        statistic = member(
            f"objective {self.name!r}: statistic", self.statistic, ("mean", "variance")
        )
        checked = replace(self, goal=goal, output=self.output or self.name, statistic=statistic)
        checked._check_levels()
        return checked

    def _check_levels(self) -> None:
        where, wish, worst = f"objective {self.name!r}", self.aspiration, self.reservation
        for key, level in (("aspiration", wish), ("reservation", worst)):
            if level is not None:
                require(abs(level) <= 1e150, f"{where}: {key}", level, "within ±1e150")
        if wish is not None and worst is not None:
            side = "below" if self.sign > 0 else "above"
            rule = f"{side} the reservation, {worst:g}, as the goal is to {self.goal}"
            require(self.sign * wish < self.sign * worst, f"{where}: aspiration", wish, rule)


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
class Spec:
    name: str = ""
    seed: int = 1
    variables: tuple[VariableSpec, ...] = ()
    objectives: tuple[Objective, ...] = ()
    outputs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    tolerance: dict[str, float] = field(default_factory=dict)
    candidates: tuple[dict[str, Value], ...] = ()
    budget: Budget = Budget()
    deterministic: bool = False
    common_random_numbers: bool = True
    parallelism: int = 1
    lease_seconds: float = 60.0
    solver: SolverSettings = field(default_factory=SolverSettings)
    front_size: int = 100

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def objective_tolerance(self) -> float:
        """The smallest difference in score that matters, or 0. Several objectives' has no units."""
        return 0.0 if self.has_front else self.tolerance.get(self.objectives[0].output, 0.0)

    def subproblem(self, solver: str, replications: int, parallelism: int) -> "Spec":
        """For a search that is one part of this study's."""
        part = replace(
            self,
            solver=SolverSettings(solver),
            budget=Budget(replications, confirm=0),
            parallelism=parallelism,
            candidates=(),
        )
        vars(part).update(space=self.space, start=self.start, _constraints=self._constraints)
        return part

    @cached_property
    def responses(self) -> tuple[str, ...]:
        """What each replication returns, in the order of a sample's columns."""
        return tuple(dict.fromkeys([*(goal.output for goal in self.objectives), *self.outputs]))

    @cached_property
    def space(self) -> Space:
        conditions = {}
        for index, variable in enumerate(self.variables):
            try:
                if variable.when is not None:
                    conditions[index] = parse_condition(variable.when, self._variables, ())
            except SpecError as error:
                raise SpecError(f"variable {variable.name!r}: when: {error}") from None
        return Space(
            self._variables, self._constraints.rows, self._constraints.barriers, conditions
        )

    @property
    def response_constraints(self) -> list[Constraint]:
        return self._constraints.on_responses

    @cached_property
    def statistics(self) -> dict[str, Statistic]:
        """What an answer estimates, by name. The objectives come first."""
        named = {
            goal.name: Statistic(self.responses.index(goal.output), goal.statistic == "variance")
            for goal in self.objectives
        }
        for name in self.outputs:
            named.setdefault(name, Statistic(self.responses.index(name)))
        for constraint in self.response_constraints:
            for statistic in constraint.statistics:
                kind = "variance" if statistic.variance else "mean"
                if statistic not in named.values():
                    named[f"{kind}({self.responses[statistic.response]})"] = statistic
        return named

    @cached_property
    def candidate_points(self) -> list[Point]:
        points = (_candidate(self.space, n, values) for n, values in enumerate(self.candidates))
        return list(dict.fromkeys(points))

    @cached_property
    def start(self) -> Point:
        """Where the search begins, and what its gain is measured from."""
        if self.solver.name == "select":
            return self.candidate_points[0]
        try:
            return feasible_start(self.space)
        except SpecError:
            if not self.candidates:
                raise
            return self.candidate_points[0]

    @cached_property
    def _variables(self) -> list[Variable]:
        """The first candidate stands in for a start that a variable cannot do without."""
        first = self.candidates[0] if self.candidates else {}
        return [
            replace(v, start=first.get(v.name)).build()
            if v.start is None and v.type != "choice" and None in (v.low, v.high)
            else v.build()
            for v in self.variables
        ]

    @cached_property
    def _constraints(self) -> Constraints:
        return read_constraints(self.constraints, self._variables, self.responses)


def read_spec(data: Mapping[str, Any]) -> Spec:
    """Check a spec whose keys and types are right, and give it its one spelling."""
    given = from_plain(Spec, data)
    _check_names("name", [given.name])
    if not given.variables:
        raise SpecError('variables is missing. Add one: { name = "x", low = 0, high = 1 }.')
    if not given.objectives:
        raise SpecError('objectives is missing. Add objectives = [{ name = "cost" }].')
    _check_sizes(given)
    _check_names("variables[{}].name", [variable.name for variable in given.variables])
    _check_names("objectives[{}].name", [objective.name for objective in given.objectives])
    _check_names("outputs[{}]", given.outputs)
    require(given.seed >= 0, "seed", given.seed, "from 0 to 2^63 - 1")
    require(1 <= given.parallelism <= 10**5, "parallelism", given.parallelism, "from 1 to 100000")
    require(0 < given.lease_seconds < math.inf, "lease_seconds", given.lease_seconds, "above 0")
    size, sizes = given.front_size, f"from 2 to {_LARGEST_FRONT}"
    require(2 <= size <= _LARGEST_FRONT, "front_size", size, sizes)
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
    if spec.deterministic and any(statistic.variance for statistic in spec.statistics.values()):
        raise SpecError("deterministic is true, so every variance is 0. Remove one or the other.")
    _check_objective_count(spec)
    if spec.solver.name == "miso":
        _check_for_miso(spec)
    _check_candidates(spec)
    _ = spec.start  # builds the space, and refuses constraints that no point meets
    return spec


def _check_sizes(spec: Spec) -> None:
    choices = [(f"variable {v.name!r:.80}: values", v.values) for v in spec.variables]
    for key, entries, most, fix in (
        ("variables", spec.variables, 1000, "Fix those that matter least."),
        (
            "objectives",
            spec.objectives,
            10,
            "List the others in outputs, or make them constraints.",
        ),
        ("outputs", spec.outputs, 1000, "Keep those that you need."),
        ("constraints", spec.constraints, 5000, "Remove those that others imply."),
        ("candidates", spec.candidates, 100_000, "Keep the most promising."),
        *((key, values, 10_000, "Use an integer variable.") for key, values in choices),
    ):
        if len(entries) > most:
            raise SpecError(
                f"{key} has {len(entries):,} entries, but a study takes {most:,} at most. {fix}"
            )


def _candidate(space: Space, position: int, values: Mapping[str, Value]) -> Point:
    where, names = f"candidates[{position}]", [variable.name for variable in space.variables]
    for name in values.keys() - names:
        raise SpecError(f"{where} has {name!r}, which is not a variable. {suggestion(name, names)}")
    point = space.activated(
        tuple(
            v.start
            if values.get(v.name) is None
            else allowed_value(v, f"{where}.{v.name}", values[v.name])
            for v in space.variables
        )
    )
    if broken := space.broken(point):
        raise SpecError(f"{where} breaks the constraint {broken!r}. Change or remove it.")
    return point


def _check_objective_count(spec: Spec) -> None:
    name = spec.solver.name
    if not spec.has_front:
        if name == "smomads":
            raise SpecError(
                "solver.name is 'smomads', which needs several objectives. Add another, or use "
                "the solver 'auto'."
            )
        if (spec.objectives[0].aspiration, spec.objectives[0].reservation) != (None, None):
            raise SpecError(
                f"objective {spec.objectives[0].name!r}: aspiration and reservation have no "
                "effect with one objective. Remove them, or add another objective."
            )
    elif name not in ("auto", "smomads", "select"):
        within = f', or name = "smomads" with subproblem = "{name}"' * (name != "miso")
        raise SpecError(
            f"solver.name is {name!r}, which optimizes one objective, but there are "
            f"{len(spec.objectives)}. Use the solver 'auto'{within}."
        )
    elif name != "smomads" and (keys := spec.solver.given_keys()):
        raise SpecError(f"solver.{keys[0]} has no effect with several objectives. Remove it.")


def _check_for_miso(spec: Spec) -> None:
    if not spec.deterministic:
        raise SpecError(
            "solver.name is 'miso', which needs a simulator without noise. If yours has none, "
            "add deterministic = true. If it has, use the solver 'auto'."
        )
    for variable in spec.variables:
        sides = {"low": variable.low, "high": variable.high}
        lacking = [side for side, bound in sides.items() if bound is None or math.isinf(bound)]
        if lacking and variable.type != "choice":
            raise SpecError(
                f"solver.name is 'miso', which needs finite bounds. Give variable "
                f"{variable.name!r} a {' and a '.join(lacking)}, or use the solver 'auto'."
            )


def _check_candidates(spec: Spec) -> None:
    count = len(spec.candidate_points)
    if spec.solver.name != "select":
        return
    if not count:
        raise SpecError(
            "solver.name is 'select', which needs candidates. Add candidates = [{ ... }]."
        )
    each = 1 if spec.deterministic else spec.solver.first_stage or 2
    kept = 0 if spec.deterministic else spec.budget.confirming(spec.budget.limit)
    if spec.budget.limit - kept < each * count:
        least = each * count
        if kept:
            least = math.ceil(least / (1 - spec.budget.confirm)) + _FEWEST_TO_CONFIRM
        raise SpecError(
            f"budget.replications is {spec.budget.limit}, too few to give each of {count} "
            f"candidates {each}. Raise it to {least} at least."
        )


def _check_names(key: str, names: Iterable[str]) -> None:
    seen: Counter[str] = Counter()
    for position, name in enumerate(names):
        where = key.format(position)
        if not name.strip():
            raise SpecError(f"{where} is missing. Give it a name.")
        fits = len(name) <= _LONGEST_NAME and all(category(letter) != "Cc" for letter in name)
        require(fits, where, name[:_LONGEST_NAME], f"at most {_LONGEST_NAME} printable characters")
        seen[name] += 1
        if seen[name] > 1:
            raise SpecError(f"{where} is {name!r}, which is already taken. Rename or remove one.")
