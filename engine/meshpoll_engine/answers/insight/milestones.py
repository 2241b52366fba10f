"""Where a search stood along its way."""

from dataclasses import dataclass, field

_APART = 1.02  # in replications, so that a million leave about 550


@dataclass(frozen=True)
class Milestone:
    replications: int  # told
    seconds: float
    incumbent: int = 0  # the point's number in the ledger
    step: float | None = None
    front: dict[str, tuple[float, ...]] = field(default_factory=dict)  # if one is feasible


def is_due(replications: int, last: int) -> bool:
    return replications > _APART * last
