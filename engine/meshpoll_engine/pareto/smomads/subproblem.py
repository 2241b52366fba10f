"""One scalarized subproblem, solved by a solver for one objective on a portion of the budget."""

import math
from dataclasses import dataclass, replace

from meshpoll_engine.auto import solver
from meshpoll_engine.auto.field import State
from meshpoll_engine.pareto.scale import Scale
from meshpoll_engine.pareto.smomads.achievement import Achievement, Levels
from meshpoll_engine.sampling.portion import Portion
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.samples import Step
from meshpoll_engine.sampling.score import objective_scores
from meshpoll_engine.space.variables import Point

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
    search: State | None = None

    @property
    def is_over(self) -> bool:
        ended = bool(self.search and self.search.direct.ending)
        return ended or self.spent >= self.allowance or self.idle > _MOST_IDLE


def advance(sampler: Sampler, subproblem: Subproblem, side_by_side: int) -> Step[Subproblem]:
    """One iteration."""
    spec = sampler.spec
    parallelism = math.ceil(spec.parallelism / side_by_side)
    part = spec.subproblem(spec.solver.subproblem or "auto", subproblem.allowance, parallelism)
    score = Achievement(objective_scores(spec), subproblem.scale, subproblem.levels)
    portion = Portion(sampler, part, score, subproblem.spent)
    if subproblem.search:
        search = yield from solver.iterate(portion, subproblem.search)
    else:
        search = yield from solver.begin(portion, subproblem.start, subproblem.first_steps)
    sampler.switches += portion.switches
    idle = subproblem.idle + 1 if portion.spent == subproblem.spent else 0
    return replace(subproblem, search=search, spent=portion.spent, idle=idle)
