"""Keeps text that only the server knows out of commands and input decks."""

from collections.abc import Sequence
from typing import Protocol

from meshpoll.outcomes import UnusableSimulatorError
from meshpoll.records import Point
from meshpoll.workers.batches import Samples, Seeds
from meshpoll.workers.worker import Cancellable
from meshpoll_proto.plain import read_value
from meshpoll_proto.v1.spec_pb2 import Variable


class Simulator(Cancellable, Protocol):
    def __call__(self, point: Point, seeds: Seeds, /) -> Samples: ...

    def close(self) -> None:
        """May come from another thread, and kills what is running."""


class Guarded:
    """Any caller can update a study, so a choice must be one that the worker's own spec lists."""

    def __init__(self, simulator: Simulator, variables: Sequence[Variable]) -> None:
        self._simulator = simulator
        self._choices = {v.name: [*map(read_value, v.values)] for v in variables}

    def __call__(self, point: Point, seeds: Seeds) -> Samples:
        for name, value in point.items():
            choices = self._choices.get(name)
            entries = value if isinstance(value, list) else [value]
            if choices is None or any(isinstance(v, str) and v not in choices for v in entries):
                raise UnusableSimulatorError(
                    f"the server asks for {name} = {value!r:.80}, which this worker's spec lacks. "
                    "If the study was changed on purpose, start the worker with the new spec."
                )
        return self._simulator(point, seeds)

    def cancel_call(self) -> None:
        self._simulator.cancel_call()

    def close(self) -> None:
        self._simulator.close()
