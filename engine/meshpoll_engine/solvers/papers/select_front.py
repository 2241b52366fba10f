"""The solver `select` with several objectives: which of the given candidates are efficient."""

from meshpoll_engine.inference.fronts.allocation import sample_doubtful
from meshpoll_engine.inference.fronts.filter import efficient_in_history
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.solvers.papers.select import check_candidates
from meshpoll_engine.solvers.shared.fronts import FrontSolver, FrontState
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

_UNLIMITED = 20  # replications for each candidate in a step, where the budget is in seconds


class SelectFront(FrontSolver[FrontState]):
    state_type = FrontState

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.candidates = spec.candidate_points

    def check(self) -> None:
        check_candidates(self.spec)

    def begin(self, sampler: Sampler, start: Point) -> Step[FrontState]:
        return self.step(sampler, FrontState(None))

    def step(self, sampler: Sampler, state: FrontState) -> Step[FrontState]:
        spec = sampler.spec
        allowance = _UNLIMITED * len(self.candidates) if spec.budget.seconds else sampler.left
        settled = yield from sample_doubtful(sampler, self.candidates, allowance, "select")
        if not sampler.history.successes:
            raise OutageError
        ending = "" if not settled else "exhausted" if spec.deterministic else "selected"
        return FrontState(
            efficient_in_history(sampler), iterations=state.iterations + 1, ending=ending
        )
