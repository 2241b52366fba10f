"""Whether more budget is likely to help, by what the search's latest replications gained."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.answers.insight.evidence import Evidence
from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_engine.statistics.intervals import Estimate

_MATTERS = 0.01  # of the whole gain, unless the spec has a tolerance
# What a doubling gains beside the gain between the spans, if the gap shrinks as 1 / replications.
_NEXT = 0.75
_FEWEST_MILESTONES = 4
_FEWEST_REPLICATIONS, _FEW_FOR_NOISE = 10, 50  # for each variable
# Shares of the replications so far.
_HALFWAY, _EARLIER, _LATER = (0.49, 0.5), (0.5, 0.6), (0.8, 1.0)


@dataclass(frozen=True)
class Prospect:
    verdict: str  # see Prospect in overview.proto
    gain: Estimate | None = None  # since halfway
    whole_gain: float = 0.0


def of_incumbents(
    evidence: Evidence, milestones: Sequence[Milestone], start: int = 0, is_first: bool = True
) -> Prospect:
    """An incumbent may have few replications, so those of each span are averaged.

    `is_first` is false for a search that began from an earlier one's results.
    """
    scores = evidence.sign * evidence.values(evidence.goal)
    milestones = [m for m in milestones if not math.isnan(scores[m.incumbent])]
    if _is_early(milestones, len(evidence.spec.space.variables)) or not evidence.knows_noise:
        return Prospect("early")
    few = milestones[-1].replications < _FEW_FOR_NOISE * len(evidence.spec.space.variables)
    if few and is_first and not evidence.spec.deterministic:
        return Prospect("short")
    incumbents = np.array([milestone.incumbent for milestone in milestones])
    earlier, later = (_weights(milestones, span) for span in (_EARLIER, _LATER))
    if evidence.spec.deterministic:
        earlier, later = _weights(milestones, _HALFWAY), np.eye(len(milestones))[-1]
    points, places = np.unique(incumbents, return_inverse=True)
    contrast = np.bincount(places, earlier - later).round(9)
    gain = float(contrast @ (scores[points] - scores[incumbents[-1]]))
    doubt = evidence.reach * math.hypot(*(contrast * evidence.errors(evidence.goal)[points]))
    whole = float(later @ (np.fmax(scores[start], scores[incumbents[0]]) - scores[incumbents]))
    if whole <= 0 and not evidence.spec.deterministic:  # noise may have hidden every slope
        return Prospect("unclear", Estimate(gain, 0), whole)
    return _judged(gain, doubt, whole, evidence.spec.objective_tolerance or _MATTERS * abs(whole))


def of_fronts(
    milestones: Sequence[Milestone], volumes: Sequence[float], variables: int
) -> Prospect:
    """A front's values carry no errors. Its volume's falls show how far noise moves it."""
    if _is_early(milestones, variables):
        return Prospect("early")
    halfway = _weights(milestones, _HALFWAY)
    falls = np.minimum(np.diff(volumes[int(np.argmax(halfway > 0)) :]), 0)
    gain, doubt = volumes[-1] - float(halfway @ volumes), -float(falls.min(initial=0))
    return _judged(gain, doubt, volumes[-1], _MATTERS * volumes[-1])


def _is_early(milestones: Sequence[Milestone], variables: int) -> bool:
    return (
        len(milestones) < _FEWEST_MILESTONES
        or milestones[-1].replications < _FEWEST_REPLICATIONS * variables
        or milestones[-1].replications < 2 * milestones[0].replications
    )


def _weights(milestones: Sequence[Milestone], span: tuple[float, float]) -> np.ndarray:
    """For how much of the span each milestone was the latest. The last has yet to show for long."""
    starts = np.array([milestone.replications for milestone in milestones], float)
    low, high = starts[-1] * span[0], starts[-1] * (span[1] if span[1] < 1 else 1.05)
    lengths = np.diff(np.clip([0, *starts[1:], math.inf], low, high))
    return np.asarray(lengths / lengths.sum())


def _judged(gain: float, doubt: float, whole: float, matters: float) -> Prospect:
    if gain > doubt:
        verdict = "improving" if _NEXT * gain > matters else "slowing"
    else:
        verdict = "flat" if _NEXT * (gain + doubt) <= matters else "unclear"
    interval = (gain - doubt, gain + doubt) if doubt else (None, None)
    return Prospect(verdict, Estimate(gain, 0, *interval), whole)
