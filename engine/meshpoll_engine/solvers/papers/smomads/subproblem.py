"""One scalarized subproblem, solved by a solver for one objective on a portion of the budget."""

import math
from dataclasses import dataclass, replace

from meshpoll_engine.inference.fronts.scale import Scale
from meshpoll_engine.plain import Plain, from_plain, to_plain
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.sampling.portion import Portion
from meshpoll_engine.sampling.score import objective_scores
from meshpoll_engine.solvers.papers.smomads.achievement import Achievement, Levels
from meshpoll_engine.solvers.registry import solver_for
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import SolverSettings

_MOST_IDLE = 100  # iterations in a row that ask for nothing


@dataclass(frozen=True)
class Subproblem:
    levels: Levels
    scale: Scale
    start: Point
    first_steps: tuple[float, ...]
    allowance: int
    spent: int = 0
    idle: int = 0
    search: Plain | None = None  # its solver's state
    ended: bool = False

    @property
    def is_over(self) -> bool:
        return self.ended or self.spent >= self.allowance or self.idle > _MOST_IDLE


def advance(sampler: Sampler, subproblem: Subproblem, side_by_side: int) -> Step[Subproblem]:
    """One iteration."""
    spec = sampler.spec
    parallelism = math.ceil(spec.parallelism / side_by_side)
    name = spec.solver.subproblem or SolverSettings().name
    part = spec.subproblem(name, subproblem.allowance, parallelism, subproblem.first_steps)
    solver = solver_for(part, scalarized=True)
    score = Achievement(objective_scores(spec), subproblem.scale, subproblem.levels)
    portion = Portion(sampler, part, score, subproblem.spent)
    if subproblem.search:
        search = yield from solver.step(portion, from_plain(solver.state_type, subproblem.search))
    else:
        search = yield from solver.begin(portion, subproblem.start)
    sampler.switches += portion.switches
    idle = subproblem.idle + 1 if portion.spent == subproblem.spent else 0
    ended = bool(solver.standing(search).ending)
    plain = to_plain(search, solver.state_type)
    return replace(subproblem, search=plain, ended=ended, spent=portion.spent, idle=idle)
