"""All that the optimizer knows of a solver."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from meshpoll_engine.inference.differences import Lead
from meshpoll_engine.inference.fronts.filter import EfficientSet
from meshpoll_engine.inference.selection.precision import Guarantee
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec

State = TypeVar("State")


@dataclass(frozen=True)
class Standing:
    """Where a search is, between two steps."""

    incumbent: Point | None = None
    iterations: int = 0
    ending: str = ""  # once it has stopped by itself: "converged", "exhausted" or "selected"
    step_size: float | None = None  # how far it now looks, in first steps
    guarantee: Guarantee | None = None
    front: EfficientSet | None = None  # in the incumbent's place, with several objectives
    is_modelled: bool = False  # a model knows those points better than their own samples do
    leads: tuple[Lead, ...] = ()  # over the incumbent, where it has compared points seed by seed


class Solver(Protocol[State]):
    """A step depends only on its state, the sampler's history, and the samples that it asks for.

    The state is saved after each step, and a step that a crash cut short is run again.
    """

    state_type: type[State]  # a frozen dataclass, whose fields' names are the stored format
    spec: Spec  # as it was when the solver was made; `sampler.spec` has the present budget
    candidates: Sequence[Point] = ()  # the only points that it may answer with, if it has a list
    promise: Guarantee | None = None  # what it sets out to guarantee
    keeps_running: bool = False  # a later step waits for the requests that one leaves open
    can_take_turns: bool = False  # it has a use for `asynchronous`

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @property
    def takes_turns(self) -> bool:
        """Each step then follows one. If it `keeps_running`, a last step has nothing left."""
        return self.can_take_turns and self.spec.asynchronous

    def check(self) -> None:
        """Raises SpecError for a spec that it cannot serve."""
        return

    @abstractmethod
    def begin(self, sampler: Sampler, start: Point) -> Step[State]:
        """The first step. After an edit or an import, `sampler.history` has the earlier results."""

    @abstractmethod
    def step(self, sampler: Sampler, state: State) -> Step[State]:
        """Called while `sampler.left` is above 0; after an ending, only if the budget is raised."""

    @abstractmethod
    def standing(self, state: State) -> Standing: ...
