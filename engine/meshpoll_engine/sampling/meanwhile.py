"""Keeps the workers busy while a step of an asynchronous study waits for its slowest results."""

from collections.abc import Callable
from typing import TypeVar

from meshpoll_engine.sampling.requests import Step
from meshpoll_engine.sampling.sampler import Sampler
from meshpoll_engine.sampling.turns import MOST_LATE, Wake

T = TypeVar("T")

_BLIND = 2  # replications asked for, for each that is in

Serve = Callable[[], Step[None]]  # asks for about `sampler.appetite` replications, if it can


class BudgetOutError(Exception):
    """A `Serve` may raise it, to give up the step that is waiting."""


def next_turn(sampler: Sampler, needs_all: bool) -> Step[None]:
    """The one that begins a step. Workers are left idle only where it would otherwise go blind.

    Past half of the budget, half of what was asked for must be in. The answer is chosen once all
    but the slowest few are, unless it `needs_all`.
    """
    requests = sampler.requests
    yield Wake()
    while requests.turn:
        out = sum(len(r.seeds) for r in {*sampler.outstanding}.difference(sampler.arrived()))
        room = max(sampler.limit // 2, _BLIND * (sampler.spent - out), 1) - sampler.spent
        is_due = room > 0 if sampler.left else out <= MOST_LATE * sampler.spent * (not needs_all)
        if is_due or not out:
            requests.wanted = min(requests.wanted, max(room, 1))
            return
        yield Wake(most_untold=requests.turn.untold * 3 // 4)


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
