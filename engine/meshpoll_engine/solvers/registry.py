"""The solvers, by their names in a spec."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from meshpoll_engine.errors import SpecError, member
from meshpoll_engine.solvers.protocol import Solver
from meshpoll_engine.space.composites import Composite
from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.tails import Tail

_SELECTION_KEYS = "selection alpha delta first_stage"
_POLL_KEYS = f"""{_SELECTION_KEYS} alpha_decay delta_decay first_step mesh_base refine coarsen
    trigger later_trigger search kernel stop_step stop_alpha stop_noise_ratio"""


@dataclass(frozen=True)
class Entry:
    """Each `module:name` is within this package, and makes a solver from a spec."""

    for_one: str = ""  # objective
    for_several: str = ""
    keys: str = ""  # the settings that the first of those takes
    nests: bool = False  # it can run on a portion of another solver's budget
    ranks_means: bool = False  # with noise, its method rests on one unbiased number a replication
    has_steps: bool = True  # between which a rule under `stop` can end it


SOLVERS = {
    "auto": Entry("auto.solver:for_spec", "auto.pooled.rounds:Pooled", _POLL_KEYS, nests=True),
    "mgps": Entry("papers.direct_search.loop:Mgps", keys=_POLL_KEYS, nests=True, ranks_means=True),
    "mads": Entry("papers.direct_search.loop:Mads", keys=_POLL_KEYS, nests=True, ranks_means=True),
    "miso": Entry("papers.miso.strategies:Miso", keys="strategy"),
    "smomads": Entry(
        "", "papers.smomads.master:Smomads", "design subproblem second_stage", ranks_means=True
    ),
    "select": Entry(
        "papers.select:Select", "papers.select_front:SelectFront", _SELECTION_KEYS, has_steps=False
    ),
    "sample": Entry("sample:Sample", "sample:Sample"),
}


def solver_for(spec: Spec, scalarized: bool = False) -> Solver[Any]:
    """`scalarized` says that the sampler's score stands for all of the objectives."""
    entry = SOLVERS[spec.solver.name]
    target = entry.for_several if spec.has_front and not scalarized else entry.for_one
    solver: Solver[Any] = resolve_name(f"{__package__}.{target}")(spec)
    return solver


def swap_warning(spec: Spec) -> str:
    """That a setting has swapped `auto` for one of the papers' polls, or nothing."""
    if spec.solver.name != "auto" or not (keys := spec.solver.given_keys()):
        return ""
    poll = "mads" if spec.space.barriers or spec.response_constraints else "mgps"
    *others, last = (f"solver.{key}" for key in keys)
    settings = f"{', '.join(others)} and {last} are" if others else f"{last} is"
    return (
        f"{settings} set, so the solver {poll!r} runs in place of the default, 'auto'. To get the "
        f"default, remove {'them' if others else 'it'}. To keep {poll!r} without this warning, "
        f'set solver.name = "{poll}".'
    )


def check_solver(spec: Spec) -> None:
    """Raises SpecError unless the solver that the spec names can serve it."""
    name = member("solver.name", spec.solver.name, [*SOLVERS])
    entry = SOLVERS[name]
    for key in spec.solver.given_keys():
        owners = [other for other in SOLVERS if key in SOLVERS[other].keys.split()]
        if name not in owners and len(owners) == 1:
            raise SpecError(f'solver.{key} has no effect. Set name = "{owners[0]}", or remove it.')
        if name not in owners:
            raise SpecError(f"solver.{key} has no effect on the solver {name!r}. Remove it.")
        if spec.has_front and entry.for_one and entry.for_several:
            raise SpecError(f"solver.{key} has no effect with several objectives. Remove it.")
    for key in () if entry.has_steps else spec.stop.given_keys():
        raise SpecError(
            f"stop.{key} has no effect on the solver {name!r}, which compares its candidates in "
            "one run and ends by itself. Remove it, or use the solver 'auto'."
        )
    if spec.solver.subproblem is not None:
        nesting = [other for other in SOLVERS if SOLVERS[other].nests]
        member("solver.subproblem", spec.solver.subproblem, nesting)
    if spec.has_front and not entry.for_several:
        within = f', or name = "smomads" with subproblem = "{name}"' * entry.nests
        raise SpecError(
            f"solver.name is {name!r}, which optimizes one objective, but there are "
            f"{len(spec.objectives)}. Use the solver 'auto'{within}."
        )
    if not spec.has_front and not entry.for_one:
        raise SpecError(
            f"solver.name is {name!r}, which needs several objectives. Add another, or use "
            "the solver 'auto'."
        )
    if (entry.ranks_means or swap_warning(spec)) and (beyond := _beyond_means(spec)):
        solver = (
            f"solver.name is {name!r}" if entry.ranks_means else "solver has a paper's settings"
        )
        raise SpecError(
            f"{solver}, whose method compares means of replications, so it cannot take {beyond}. "
            "Remove solver to get the default, 'auto', or use 'select'."
        )
    solver_for(spec).check()


def _beyond_means(spec: Spec) -> str:
    """What the spec estimates that is no mean, variance or sum of means, or nothing."""
    for statistic in spec.deciding:
        if isinstance(statistic, Tail):
            return spec.columns.labels[statistic]
    for objective, goal in zip(spec.objectives, spec.goals, strict=True):
        if isinstance(goal, Composite) and not (goal.is_linear or spec.deterministic):
            kind = "fit" if objective.targets else "nonlinear formula"
            return f"the {kind} of objective {objective.name!r}"
    return ""
