"""Keeps the workers busy while a step of an asynchronous study waits for its slowest results."""

from collections.abc import Callable
from typing import TypeVar

from meshpoll_engine.sampling.requests import Step
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.turns import Wake

T = TypeVar("T")

Serve = Callable[[], Step[None]]  # asks for about `sampler.appetite` replications, if it can


class BudgetOutError(Exception):
    """A `Serve` may raise it, to give up the step that is waiting."""


def meanwhile(sampler: Sampler, step: Step[T], serve: Serve) -> Step[T]:
    """The step still gets all that it waits for, so slow results count in it like quick ones."""
    requests = sampler.requests
    if requests.turn is None:
        return (yield from step)
    try:
        waiting = next(step)
        while True:
            assert isinstance(waiting, tuple)
            while not set(waiting) <= set(requests.turn.arrived):
                if wanted := requests.wanted:
                    yield from serve()
                    if requests.wanted == wanted:
                        break
                yield Wake(waiting)
            waiting = step.send((yield waiting))
    except StopIteration as stop:
        value: T = stop.value
        return value
