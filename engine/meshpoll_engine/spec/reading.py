"""Reads a spec from plain data, and refuses one that cannot be run."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from unicodedata import category

from meshpoll_engine.errors import SpecError, require, suggestion
from meshpoll_engine.plain import from_plain
from meshpoll_engine.space.kinds import MOST_ENTRIES, check_entries, normalized
from meshpoll_engine.space.names import list_of
from meshpoll_engine.space.variables import MOST_LISTED
from meshpoll_engine.spec.study import Budget, Spec
from meshpoll_engine.statistics.samples import LARGEST_RESPONSE

_LONGEST_NAME = 200
_LARGEST_FRONT = 500  # a result with more might not fit a message


def read_spec(data: Mapping[str, Any]) -> Spec:
    """Check a spec whose keys and types are right, and give it its one spelling.

    Whether its solver can serve it is for `check_solver` to say.
    """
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
    level = given.confidence
    require(0.5 <= level <= 0.999, "confidence", level, "from 0.5 to 0.999, such as 0.95 for 95%")
    _check_budget(given.budget)
    _check_stop(given)
    for position, name in given.given_names.items():
        require(isinstance(name, str), f"candidates[{position}].name", name, "text, in quotes")
    _check_names("candidates[{}].name", {n: str(name) for n, name in given.given_names.items()})

    spec = replace(
        given,
        variables=tuple(map(normalized, given.variables)),
        objectives=tuple(objective.checked() for objective in given.objectives),
        solver=given.solver.checked(),
    )
    check_entries(spec.variables)
    _check_responses(spec)
    first = spec.objectives[0]
    if not spec.has_front and (first.aspiration, first.reservation) != (None, None):
        raise SpecError(
            f"objective {first.name!r}: aspiration and reservation have no effect with one "
            "objective. Remove them, or add another objective."
        )
    _ = spec.candidate_points or spec.start  # refuses what breaks constraints, or no point meets
    return spec


def _check_sizes(spec: Spec) -> None:
    choices = [(f"variable {v.name!r:.80}: values", v.values) for v in spec.variables]
    for key, entries, most, fix in (
        ("variables", spec.variables, MOST_ENTRIES, "Fix those that matter least."),
        (
            "objectives",
            spec.objectives,
            10,
            "List the others in outputs, or make them constraints.",
        ),
        ("outputs", spec.outputs, 1000, "Keep those that you need."),
        ("constraints", spec.constraints, 5000, "Remove those that others imply."),
        ("candidates", spec.candidates, 100_000, "Keep the most promising."),
        *((key, values, MOST_LISTED, "Use an integer variable.") for key, values in choices),
    ):
        if len(entries) > most:
            raise SpecError(
                f"{key} has {len(entries):,} entries, but a study takes {most:,} at most. {fix}"
            )


def _check_budget(budget: Budget) -> None:
    if budget.replications is None and budget.seconds is None:
        raise SpecError("budget is missing. Add budget = { replications = 1000 }, or seconds.")
    if budget.replications is not None:
        require(budget.replications > 0, "budget.replications", budget.replications, "at least 1")
    if budget.seconds is not None:
        require(0 < budget.seconds < math.inf, "budget.seconds", budget.seconds, "above 0")
    require(0 <= budget.confirm < 1, "budget.confirm", budget.confirm, "at least 0 and below 1")


def _check_stop(spec: Spec) -> None:
    target, patience = spec.stop.target, spec.stop.patience
    if patience is not None:
        require(patience > 0, "stop.patience", patience, "at least 1, as a count of replications")
    if target is not None:
        require(abs(target) <= LARGEST_RESPONSE, "stop.target", target, "within ±1e150")
        if spec.has_front:
            raise SpecError(
                f"stop.target is a value of one objective, but there are {len(spec.objectives)}. "
                "Make the others constraints, or use stop.patience."
            )


def _check_responses(spec: Spec) -> None:
    if not spec.responses:
        raise SpecError(
            "outputs is missing, and no objective declares a response. List what the simulator "
            'returns, like outputs = ["cost"].'
        )
    for position, objective in enumerate(spec.objectives):
        _check_names(f"objectives[{position}].targets", [*objective.targets])
    for objective in spec.objectives:
        if objective.output and objective.name != objective.output:
            if objective.name in spec.outputs:
                raise SpecError(
                    f"objective {objective.name!r} reads {objective.output!r}, but outputs has "
                    f"{objective.name!r} too. Rename the objective."
                )
        elif not objective.output and objective.name in spec.responses:
            raise SpecError(f"objective {objective.name!r} has a response's name. Rename it.")
    lists = [*spec.responses, *map(list_of, spec.responses)]
    for name in sorted({list_of(n) for n in spec.responses if list_of(n) != n} & {*spec.outputs}):
        if any(name in objective.lengths for objective in spec.objectives):
            raise SpecError(f"outputs has {name!r}, which targets declares as a list. Remove it.")
    own = [objective.name for objective in spec.objectives if not objective.output]
    for key, known in (("tolerance", [*spec.responses, *own]), ("on_failure", lists)):
        for name in sorted(getattr(spec, key).keys() - known):
            hint = suggestion(name, known)
            raise SpecError(f"{key} names {name!r}, which is not a response. {hint}")
    for name, tolerance in spec.tolerance.items():
        require(0 < tolerance < math.inf, f"tolerance.{name}", tolerance, "above 0")
    for name, value in spec.on_failure.items():
        require(abs(value) <= LARGEST_RESPONSE, f"on_failure.{name}", value, "within ±1e150")
    for statistic in spec.deciding if spec.deterministic else ():
        if not statistic.is_mean:
            what = "0" if statistic.is_spread else "the value itself"
            raise SpecError(
                f"deterministic is true, so every {statistic.name} is {what}. Remove one or the "
                "other."
            )


def _check_names(key: str, names: Sequence[str] | Mapping[int, str]) -> None:
    seen: Counter[str] = Counter()
    for position, name in names.items() if isinstance(names, Mapping) else enumerate(names):
        where = key.format(position)
        if not name.strip():
            raise SpecError(f"{where} is missing. Give it a name.")
        fits = len(name) <= _LONGEST_NAME and all(category(letter) != "Cc" for letter in name)
        require(fits, where, name[:_LONGEST_NAME], f"at most {_LONGEST_NAME} printable characters")
        seen[name] += 1
        if seen[name] > 1:
            raise SpecError(f"{where} is {name!r}, which is already taken. Rename or remove one.")
