"""The default solver's loop: beliefs from all results, a round of one proposer, and again."""

from typing import Any

from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.solvers.auto.noiseless.portfolio import Noiseless
from meshpoll_engine.solvers.auto.posterior import Posterior
from meshpoll_engine.solvers.auto.results import earlier_results
from meshpoll_engine.solvers.auto.rounds import AutoState, Round
from meshpoll_engine.solvers.auto.turns import TurnRound
from meshpoll_engine.solvers.papers.direct_search.loop import Mads, Mgps
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.solvers.shared.pilot import scaled_start
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import SolverSettings, Spec


def for_spec(spec: Spec) -> Solver[Any]:
    """Any of the papers' settings asks for their loop.

    So does a front's subproblem without noise: it shares its requests, which a pipeline cannot.
    """
    if spec.solver != SolverSettings() or (spec.deterministic and spec.has_front):
        # Axes alone would stall on a curved boundary.
        return Mads(spec) if spec.space.barriers or spec.response_constraints else Mgps(spec)
    return Noiseless(spec) if spec.deterministic else Auto(spec)


class Auto(Solver[AutoState]):
    state_type, can_take_turns = AutoState, True

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.keeps_running = self.takes_turns
        self._latest: list[Posterior] = []  # one step's last is the next one's first

    def begin(self, sampler: Sampler, start: Point) -> Step[AutoState]:
        space, inherited = sampler.spec.space, len(sampler.history)
        start, steps = yield from scaled_start(sampler, start, space.scales, knows_noise=True)
        results = tuple(earlier_results(sampler))
        return AutoState(start, steps, results, min(inherited, len(results)))

    def step(self, sampler: Sampler, state: AutoState) -> Step[AutoState]:
        return (TurnRound if self.takes_turns else Round)(sampler, state, self._latest).run()

    def standing(self, state: AutoState) -> Standing:
        size = state.local.model.radius if state.local.model else None
        is_modelled = bool(state.iterations)
        return Standing(state.incumbent, state.iterations, step_size=size, is_modelled=is_modelled)
