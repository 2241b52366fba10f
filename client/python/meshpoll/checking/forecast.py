"""What a budget comes to, at the pace that was seen."""

import math
from collections.abc import Mapping
from typing import Any

from meshpoll.checking.report import Forecast

# The engine's rules for the confirm stage, which the client cannot import.
_FEWEST_TO_CONFIRM, _FEW = 6, 18
_EACH_OF_A_FRONT, _SMALL_FRONT = 5, 10


def forecast(spec: Mapping[str, Any], run_seconds: float, workers: int) -> Forecast:
    count, seconds = spec["budget"].get("replications"), spec["budget"].get("seconds", math.inf)
    if count and (needed := math.ceil(count / workers) * run_seconds) <= seconds:
        return Forecast(
            workers, run_seconds, count, needed, "replications", _confirming(spec, count)
        )
    count = workers * int(min(seconds / run_seconds, 2**31 // workers))
    return Forecast(workers, run_seconds, count, seconds, "seconds", _confirming(spec, count))


def _confirming(spec: Mapping[str, Any], total: int) -> int:
    if spec["deterministic"] or not (share := spec["budget"]["confirm"]):
        return 0
    kept: int = max(min(round(share * total), total - 1), min(_FEWEST_TO_CONFIRM, total // 2))
    if len(spec["objectives"]) > 1:
        points = max(kept // _EACH_OF_A_FRONT, min(kept // 2, _SMALL_FRONT), 1)
        return kept // min(points, int(spec["front_size"]))
    for_start = max(kept // (3 if kept < _FEW else 4), 2)
    return kept - for_start if kept >= 4 else kept
