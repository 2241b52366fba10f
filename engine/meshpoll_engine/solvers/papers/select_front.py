"""The solver `select` with several objectives: which of the given candidates are efficient."""

from collections import Counter

from meshpoll_engine.inference.fronts.allocation import sample_doubtful
from meshpoll_engine.inference.fronts.filter import efficient_in_history
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.sampling.batch import ask_all
from meshpoll_engine.sampling.meanwhile import meanwhile
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.solvers.papers.select import check_candidates
from meshpoll_engine.solvers.shared.fronts import FrontSolver, FrontState
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

_UNLIMITED = 20  # replications for each candidate in a step, where the budget is in seconds


class SelectFront(FrontSolver[FrontState]):
    state_type, can_take_turns = FrontState, True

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
        ahead: set[int] = set()

        def serve() -> Step[None]:
            """More of the points that are being sampled, those with the fewest out first."""
            yield from sampler.wait([r for r in sampler.arrived() if r.number in ahead])
            out = Counter(request.point for request in sampler.outstanding)
            if out and not spec.deterministic:
                points = sorted(out, key=out.__getitem__)[: sampler.appetite]
                counts = dict.fromkeys(points, -(-sampler.appetite // len(points)))
                ahead.update(r.number for r in ask_all(sampler, counts, "select/ahead"))

        sampling = sample_doubtful(sampler, self.candidates, allowance, "select")
        settled = yield from meanwhile(sampler, sampling, serve)
        yield from sampler.collect()
        if not sampler.history.successes:
            raise OutageError
        ending = "" if not settled else "exhausted" if spec.deterministic else "selected"
        return FrontState(
            efficient_in_history(sampler), iterations=state.iterations + 1, ending=ending
        )
