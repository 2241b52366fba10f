"""All of a study's randomness. Each draw is found by its index, so a restart changes none."""

from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Seeds = NDArray[np.int32]

NO_SEEDS: Seeds = np.empty(0, np.int32)

_MASK = 2**31 - 1
_BLOCK = 4096


class Purpose(IntEnum):  # saved studies depend on these numbers: add, never renumber
    REPLICATION = 0
    POLL = 1
    START = 2
    SEARCH = 3


def stream(study_seed: int, purpose: Purpose, *index: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(study_seed, spawn_key=(purpose, *index)))


def replication_seeds(study_seed: int, first: int, count: int) -> Seeds:
    """A stretch of the study's own permutation of 1 … 2³¹−1."""
    block, offset = divmod(first, _BLOCK)
    last = (first + max(count, 1) - 1) // _BLOCK
    blocks = [_block(study_seed, number) for number in range(block, last + 1)]
    return (blocks[0] if block == last else np.concatenate(blocks))[offset : offset + count]


@lru_cache(maxsize=64)
def _block(study_seed: int, number: int) -> Seeds:
    keys = np.random.SeedSequence(study_seed, spawn_key=(Purpose.REPLICATION,)).generate_state(8)
    # Adding, multiplying by an odd number and folding the high bits down each permute 31 bits.
    mixed = np.arange(number * _BLOCK, (number + 1) * _BLOCK + 1, dtype=np.uint64)
    mixed[0] = 0
    for summand, factor in keys.reshape(4, 2).tolist():
        mixed += summand & _MASK
        mixed *= factor | 1
        mixed &= _MASK
        mixed ^= mixed >> 15
    # Index 0 is never used, so its image is free to stand in for the one image that is 0.
    return np.where(mixed[1:] == 0, mixed[0], mixed[1:]).astype(np.int32)
