"""A replication's responses: checked as they are told, and packed as the ledger keeps them."""

import math
import struct
from collections.abc import Mapping
from itertools import count

import numpy as np

from meshpoll_engine.spec import Spec
from meshpoll_engine.statistics.samples import LARGEST_RESPONSE, Samples
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import LONGEST_FAILURE
from meshpoll_proto.v1.optimizer_pb2 import EarlierResult, ReplicationResult


class ResponseFormat:
    def __init__(self, spec: Spec) -> None:
        self.names = names = spec.responses
        self._lengths = {name: n for goal in spec.objectives for name, n in goal.lengths.items()}
        self._declared = set(names)
        self._doubles = struct.Struct(f"<{len(names)}d")
        self.failed = self._doubles.pack(*[math.nan] * len(names))

    def pack(
        self, result: ReplicationResult | EarlierResult, index: int = 0
    ) -> tuple[bytes, str | None]:
        """The packed responses, and why the replication failed if it did."""
        if result.HasField("failure"):
            return self.failed, result.failure[:LONGEST_FAILURE] or "no reason was given"
        told, values, failure = result.responses, [], None
        if self._lengths and (wrong := self._wrong_length(told)):
            return self.failed, wrong
        for name in self.names:
            if (value := told.get(name)) is None:
                which = f"results[{index}]"
                if isinstance(result, ReplicationResult):
                    which = f"the result for seed {result.seed} of task {result.task}"
                raise InputError(
                    f"{which} lacks the response {name!r}; it has {sorted(told)[:20]}. "
                    "Tell every response, or a failure."
                )
            if not abs(value) <= LARGEST_RESPONSE:
                failure = failure or f"{name} is {value}, not a number within ±{LARGEST_RESPONSE}"
            values.append(value + 0.0)  # one zero, so that equal results have equal bytes
        return (self.failed, failure) if failure else (self._doubles.pack(*values), None)

    def _wrong_length(self, told: Mapping[str, float]) -> str:
        for name, length in self._lengths.items():
            given = next(n for n in count() if f"{name}[{n}]" not in told)
            if 0 < given < length or (given and f"{name}[{given - 1}]" not in self._declared):
                return f"{name} is a list of {given}, but its targets are {length}"
        return ""

    def samples(self, packed: bytes) -> Samples:
        return np.frombuffer(packed, "<f8").reshape(-1, len(self.names))

    def named(self, packed: bytes) -> dict[str, float]:
        return dict(zip(self.names, self._doubles.unpack(packed), strict=True))
