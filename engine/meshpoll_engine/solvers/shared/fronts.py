"""What the solvers for several objectives have in common: their standing, and how they begin."""

from dataclasses import dataclass
from typing import TypeVar

from meshpoll_engine.inference.fronts.filter import EfficientSet
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.solvers.shared.design import design
from meshpoll_engine.solvers.shared.pilot import scaled_start, working_start
from meshpoll_engine.space.box import Box
from meshpoll_engine.spec import Spec


@dataclass(frozen=True)
class FrontState:
    front: EfficientSet | None
    first_steps: tuple[float, ...] = ()
    iterations: int = 0
    ending: str = ""


AnyFrontState = TypeVar("AnyFrontState", bound=FrontState)


class FrontSolver(Solver[AnyFrontState]):
    def standing(self, state: AnyFrontState) -> Standing:
        return Standing(front=state.front, iterations=state.iterations, ending=state.ending)


def fewest_replications(spec: Spec) -> int:
    """For each point. A variance takes more than a mean before it says anything."""
    if spec.deterministic:
        return 1
    return 2 if spec.estimates_only_means else 5


def survey(sampler: Sampler, per_variable: int, share: float) -> Step[tuple[float, ...]]:
    """Sample the start, the candidates and a Latin hypercube. Returns the first steps."""
    spec = sampler.spec
    start, steps = yield from scaled_start(sampler, spec.start)
    box, each = Box(spec.space, steps), fewest_replications(spec)
    count = max(per_variable * (box.span + 1), spec.parallelism // each)
    count = min(count, int(share * sampler.left / each), 300) - len(sampler.history)
    points = [start, *spec.candidate_points, *design(sampler, box, start, count)]
    new = filter(sampler.is_new, points)
    requests = ask_all(sampler, dict.fromkeys(new, each), "design")
    if sampler.requests.turn:
        return steps
    yield from sampler.wait(requests)
    if not sampler.history.successes:
        yield from working_start(sampler, start)
    return steps
