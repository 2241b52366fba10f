"""The rows of a store."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshpoll_engine.sampling.seeds import Seeds

IMPORT_REQUEST = -1  # the request of a task that stands for imported results
# A result that takes a retracted one's place has its seed, moved this much further from 0.
SEED_STRIDE = 2**31


class StudyRecord(NamedTuple):
    id: int
    name: str
    spec: str  # JSON
    status: str  # JSON
    front: str | None = None  # JSON


class TaskRecord(NamedTuple):
    number: int
    request: int
    point: int
    seeds: bytes  # see packed_seeds
    stage: str
    worker: str
    request_id: str
    state: str  # "leased", "by hand", "expired" or "released"; the ledger shows if it is told


def packed_seeds(seeds: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(seeds)}i", *seeds)


def unpacked_seeds(packed: bytes) -> Seeds:
    return np.frombuffer(packed, "<i4")


class ResultRecord(NamedTuple):
    position: int  # in the ledger
    point: int
    seed: int  # below 0 for one imported without a seed
    task: int
    responses: bytes  # little-endian doubles in the spec's order, all NaN for a failure
    failure: str | None
    time: float


class LedgerRow(NamedTuple):
    position: int
    point: str  # JSON
    seed: int
    responses: bytes
    failure: str | None
    stage: str
    worker: str
    task: int | None  # none if it was imported
    time: float
    retracted: int


class LedgerCounts(NamedTuple):
    told: int
    failures: int  # among those told
    imported: int
    evaluated: int
    retracted: int


class PointRow(NamedTuple):
    id: int
    point: str  # JSON
    successes: bytes  # the responses of the successful replications, end to end
    failures: int


class Entered(NamedTuple):
    responses: bytes
    retracted: int = 0
    worker: str = ""


class Selection(NamedTuple):
    """Some of a ledger's results."""

    last: int  # position
    since: float
    until: float
    worker: str
    is_prefix: bool  # of the workers' names


class Tally(NamedTuple):
    results: int
    searched: int  # those among them that are no what-if's
    charged: int  # the successes among those that the study ran itself
