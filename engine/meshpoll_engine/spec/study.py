"""A study's spec: its fields and defaults, and what follows from them."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from meshpoll_engine.errors import SpecError, suggestion
from meshpoll_engine.space.columns import Columns
from meshpoll_engine.space.composites import Quantity, measured_parts
from meshpoll_engine.space.constraints import Constraint, Constraints, read_constraints
from meshpoll_engine.space.expression import Condition
from meshpoll_engine.space.kinds import built
from meshpoll_engine.space.layout import Layout
from meshpoll_engine.space.parser import parse_condition
from meshpoll_engine.space.space import Space
from meshpoll_engine.space.start import feasible_start
from meshpoll_engine.space.variables import Given, Point, VariableSpec
from meshpoll_engine.spec.objectives import Objective
from meshpoll_engine.spec.settings import SolverSettings
from meshpoll_engine.statistics.intervals import USUAL_CONFIDENCE
from meshpoll_engine.statistics.kinds import Statistic
from meshpoll_engine.statistics.tails import unseen_count

MOST_REPLICATIONS = 2**31 - 1
SMALL_FRONT = 10  # points, which are kept even if each then gets few confirming replications
_RARE = 0.1  # a probability's limit, up to which it is of a tail
_FEWEST_IN_A_FRONT = 5  # confirming replications of each point
FEWEST_TO_CONFIRM = 6  # four at the answer and two at the start: the least for both intervals


@dataclass(frozen=True, slots=True)
class Budget:
    replications: int | None = None
    seconds: float | None = None
    confirm: float = 0.1

    @property
    def limit(self) -> int:
        return self.replications or MOST_REPLICATIONS

    def confirming(self, total: float) -> int:
        """How many of `total` replications go to confirming."""
        if not self.confirm:
            return 0
        share = min(round(self.confirm * total), self.limit - 1)
        return max(share, min(FEWEST_TO_CONFIRM, self.limit // 2))

    def covers(self, other: "Budget") -> bool:
        """Whether this budget allows all that `other` does."""
        seconds = (self.seconds or math.inf) >= (other.seconds or math.inf)
        return self.limit >= other.limit and seconds


@dataclass(frozen=True, slots=True)
class Stop:
    target: float | None = None
    patience: int | None = None

    def given_keys(self) -> list[str]:
        return [key for key in ("target", "patience") if getattr(self, key) is not None]


class _Parsed(NamedTuple):
    columns: Columns
    goals: dict[str, Quantity]
    constraints: Constraints


@dataclass(frozen=True)
class Spec:
    name: str = ""
    seed: int = 1
    variables: tuple[VariableSpec, ...] = ()
    objectives: tuple[Objective, ...] = ()
    outputs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    tolerance: dict[str, float] = field(default_factory=dict)
    candidates: tuple[dict[str, Given], ...] = ()
    budget: Budget = Budget()
    deterministic: bool = False
    common_random_numbers: bool = True
    parallelism: int = 1
    lease_seconds: float = 60.0
    solver: SolverSettings = field(default_factory=SolverSettings)
    front_size: int = 100
    confidence: float = USUAL_CONFIDENCE
    on_failure: dict[str, float] = field(default_factory=dict)
    asynchronous: bool = False
    copy_stragglers: bool = True
    stop: Stop = Stop()
    # No key of a spec. It is false in a study that was stored before starts were moved evenly,
    # whose gain is over the start that it had.
    even_start: bool = True

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def objective_tolerance(self) -> float:
        """The smallest difference in score that matters, or 0. Several objectives' has no units."""
        first = self.objectives[0]
        return 0.0 if self.has_front else self.tolerance.get(first.output or first.name, 0.0)

    def unhurried(self) -> "Spec":
        """With a parallelism of 1, for a solver whose turns tell it how much to ask for."""
        alike = copy(self)  # which keeps what is cached
        vars(alike)["parallelism"] = 1
        return alike

    def most_in_front(self, confirming: int) -> int:
        """Fewer points than asked for, where each would get too few of so many replications."""
        if self.deterministic or not confirming:
            return self.front_size
        each = max(_FEWEST_IN_A_FRONT, self.deepest_tail[0])
        return min(self.front_size, max(confirming // each, min(confirming // 2, SMALL_FRONT), 1))

    @cached_property
    def deepest_tail(self) -> tuple[int, str]:
        """The confirming replications that it takes, and its text."""
        needs = [
            (s.resolving(self.confidence), self.columns.labels.get(s, "")) for s in self.deciding
        ]
        for constraint in self.response_constraints:
            if 1e-12 < (share := constraint.allowed_share or 0) <= _RARE:
                needs.append((unseen_count(share, self.confidence), repr(constraint.text)))
        return max(needs, default=(0, ""))

    def subproblem(
        self, solver: str, replications: int, parallelism: int, first_steps: Sequence[float]
    ) -> "Spec":
        """For a search that is one part of this study's."""
        part = replace(
            self,
            solver=SolverSettings(solver),
            budget=Budget(replications, confirm=0),
            parallelism=parallelism,
            candidates=(),
            asynchronous=False,
        )
        # These are cached, and slow to work out again.
        vars(part).update(space=self.space, start=self.start, _parsed=self._parsed)
        vars(part).update(given_steps=self.space.by_index(first_steps))
        return part

    @cached_property
    def given_steps(self) -> dict[int, float]:
        """The first steps that need no pilot, in decades for a log variable."""
        return {
            index: variable.as_step(distance)
            for index, variable in self.space.numeric.items()
            if (distance := variable.first_step or self.solver.first_step)
        }

    @cached_property
    def responses(self) -> tuple[str, ...]:
        """What each replication returns, in the order of a sample's first columns."""
        declared = (name for goal in self.objectives for name in goal.responses)
        return tuple(dict.fromkeys([*declared, *self.outputs]))

    @property
    def columns(self) -> Columns:
        return self._parsed.columns

    @cached_property
    def space(self) -> Space:
        conditions: dict[int, Condition] = {}
        for variable in self.variables:
            try:
                if variable.when is not None:
                    condition = parse_condition(variable.when, self._layout)
                    conditions |= dict.fromkeys(self._layout.indices(variable.name), condition)
            except SpecError as error:
                raise SpecError(f"variable {variable.name!r}: when: {error}") from None
        return Space(self._layout, self._constraints.rows, self._constraints.barriers, conditions)

    @property
    def response_constraints(self) -> list[Constraint]:
        return self._constraints.on_responses

    @property
    def goals(self) -> list[Quantity]:
        """What each objective estimates."""
        return [*self._parsed.goals.values()]

    @cached_property
    def statistics(self) -> dict[str, Quantity]:
        """What an answer estimates, by name. The objectives come first."""
        named, columns = dict(self._parsed.goals), self.columns
        declared = (name for goal in self.objectives if goal.targets for name in goal.responses)
        for name in (*self.outputs, *declared):
            named.setdefault(name, columns.mean(name))
        known = set(named.values())
        for statistic in (s for s in self.deciding if s not in known):
            label = columns.labels.get(statistic, f"mean({columns.name(statistic.response)})")
            if statistic in columns.labels or statistic in self.limited:
                named[label] = statistic
        return named

    @cached_property
    def limited(self) -> tuple[Statistic, ...]:
        """The statistics that constraints name."""
        return tuple(dict.fromkeys(s for c in self.response_constraints for s in c.statistics))

    @cached_property
    def deciding(self) -> tuple[Statistic, ...]:
        """Those that the choice of an answer rests on."""
        parts = (part for goal in self.goals for part in measured_parts(goal))
        return tuple(dict.fromkeys([*parts, *self.limited]))

    @cached_property
    def estimates_only_means(self) -> bool:
        return all(statistic.is_mean for statistic in self.deciding)

    @cached_property
    def candidate_points(self) -> list[Point]:
        return list(dict.fromkeys(self._candidates))

    @property
    def given_names(self) -> dict[int, Given]:
        """The candidates' names by their positions. There are none if a variable is called so."""
        if any(variable.name == "name" for variable in self.variables):
            return {}
        return {n: given["name"] for n, given in enumerate(self.candidates) if "name" in given}

    @cached_property
    def candidate_names(self) -> dict[Point, str]:
        """Of a point that is listed twice, the first."""
        named = reversed(self.given_names.items())
        return {self._candidates[position]: str(name) for position, name in named}

    @cached_property
    def _candidates(self) -> list[Point]:
        return [_candidate(self.space, n, values) for n, values in enumerate(self.candidates)]

    @cached_property
    def start(self) -> Point:
        """The user's start, or a point near it that meets the constraints."""
        try:
            return feasible_start(self.space, self.even_start)
        except SpecError:
            if not self.candidates:
                raise
            return self.candidate_points[0]

    @cached_property
    def _layout(self) -> Layout:
        first = self.candidates[0] if self.candidates else {}
        return Layout([built(variable, first.get(variable.name)) for variable in self.variables])

    @property
    def _constraints(self) -> Constraints:
        return self._parsed.constraints

    @cached_property
    def _parsed(self) -> _Parsed:
        """All at once, since their order numbers the columns."""
        columns = Columns(self.responses, self.on_failure)
        goals = {
            goal.name: goal.quantity(self._layout, columns, not self.deterministic)
            for goal in self.objectives
        }
        means: dict[str, Statistic] = {name: columns.mean(name) for name in self.responses}
        tolerances = {means[name]: size for name, size in self.tolerance.items() if name in means}
        constraints = read_constraints(
            self.constraints, self._layout, columns, tolerances if self.deterministic else None
        )
        return _Parsed(columns, goals, constraints)


def _candidate(space: Space, position: int, values: Mapping[str, Given]) -> Point:
    where, names = f"candidates[{position}]", [*space.layout.declared]
    for name in values.keys() - {*names, "name"}:
        raise SpecError(f"{where} has {name!r}, which is not a variable. {suggestion(name, names)}")
    point = space.activated(space.layout.given(where, values))
    if broken := space.broken(point):
        raise SpecError(f"{where} breaks the constraint {broken!r}. Change or remove it.")
    return point
