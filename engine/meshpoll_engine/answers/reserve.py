"""How many replications the confirm stage gets. None of its own results has a say in that."""

import math
from collections.abc import Sequence

from meshpoll_engine.answers.answer import searched_ranges
from meshpoll_engine.inference.differences import shortfall
from meshpoll_engine.inference.verdicts import replications_to_decide
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.composites import measured_parts
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.study import FEWEST_TO_CONFIRM
from meshpoll_engine.statistics.intervals import reach

_CUT_SHORT = ("requested", "time")  # the endings that come from outside
_BY_A_RULE = ("target", "patience")
_MOST_AFTER_A_RULE = 1 / 3  # of what has been spent, since the rule is there to save replications

_FEW = 18
_RUNOFF_IN_TIME = 3  # of so many replications that the time left affords, the runoff gets one
_FEWEST_AFTER_FINISH = 20  # where the budget had kept as many
_FEWEST_TO_SPARE_ONE = 10  # in a deterministic study's budget
_FOR_A_CONSTANT = 300  # they show an event of one in a hundred
_SURELY, _FOR_STUDENT = 2, 2  # standard errors; pairs
_TO_DECIDE, _MOST_TO_DECIDE = 2, 4  # times the forecast; times what the search has spent


def reserve(spec: Spec, candidates: Sequence[Point], spent: int) -> int:
    """What to keep from the search. Of a small raise of the budget, that still gets half."""
    budget = spec.budget
    share = budget.confirming(budget.limit)
    if spec.deterministic:  # a budget that covers every point is left to do so
        points = len(candidates) or spec.space.size()
        share = min(share, int(_FEWEST_TO_SPARE_ONE <= budget.limit < points))
    return min(share, max(budget.limit - spent + 1, 0) // 2) if spent else share


def after_search(sampler: Sampler, ending: str, kept: int, affordable: float) -> int:
    """A search that ends early is confirmed in proportion, as far as the time left affords."""
    budget = sampler.spec.budget
    if sampler.spec.deterministic:
        return int(bool(budget.confirm) and ending not in _CUT_SHORT)
    if ending == "budget":
        return kept
    in_proportion = budget.confirming(sampler.spent / (1 - budget.confirm))
    if sampler.spec.has_front:  # whose size must not hang on how long the last fit took
        affordable = max(affordable, in_proportion / 2)
    return int(min(kept, max(in_proportion, _FEWEST_AFTER_FINISH), affordable))


def start_share(confirming: int) -> int:
    """The start gets one in so many. It is more of a few, as two pairs seldom show a clear gain."""
    return 3 if confirming < _FEW else 4


def closing(
    sampler: Sampler, ending: str, point: Point, start: Point, kept: int, affordable: float
) -> tuple[int, int | None]:
    """The replications to confirm one point with, and those of a runoff before that, if any.

    A search gets a runoff where it was ended without warning, and so without its own last choice.
    """
    spec, confirming = sampler.spec, after_search(sampler, ending, kept, affordable)
    if spec.deterministic or ending == "budget":
        return confirming, None
    if ending in _CUT_SHORT:
        share = max(min(confirming // _RUNOFF_IN_TIME, confirming - FEWEST_TO_CONFIRM), 0)
        return confirming, confirming if math.isinf(affordable) else share
    worth = _worth_having(sampler, point, start, kept)
    if ending in _BY_A_RULE:
        worth = min(worth, max(int(_MOST_AFTER_A_RULE * sampler.spent), 2 * spec.deepest_tail[0]))
    return max(confirming, worth), confirming if ending == "patience" else None


def _worth_having(sampler: Sampler, point: Point, start: Point, kept: int) -> int:
    """What the answer has a use for, where the search has ended by itself with budget to spare."""
    spec, summary = sampler.spec, sampler.history[point]
    if spec.deterministic or not kept or not summary.successes:
        return 0
    if len(sampler.history) == 1 and spec.budget.replications:  # there was nothing to search
        return kept
    is_constant = measured_parts(spec.goals[0]) and not sampler.score.noise(summary)
    for_events = min(kept, _FOR_A_CONSTANT) if is_constant else 0
    for_events = max(for_events, 2 * spec.deepest_tail[0])
    deciding = _TO_DECIDE * replications_to_decide(spec, point, searched_ranges(sampler, point))
    most = _MOST_TO_DECIDE * sampler.spent
    return max(
        for_events, math.ceil(min(deciding, most)), _to_show_gain(sampler, point, start, most)
    )


def _to_show_gain(sampler: Sampler, point: Point, start: Point, most: int) -> int:
    """What would make the gain that the search has seen a clear one; 0 if `most` would not."""
    if not (gain := shortfall(sampler, start, point).value) > 0:
        return 0
    noise = math.hypot(*(sampler.score.noise(sampler.history[p]) for p in (start, point)))
    ratio = min((reach(sampler.spec.confidence) + _SURELY) * noise / gain, most)
    needed = math.ceil(start_share(_FEW) * (ratio**2 + _FOR_STUDENT))
    return needed if needed <= most else 0
