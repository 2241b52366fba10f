"""The well-sampled points that the results cannot tell from the answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meshpoll_engine.answers.insight.evidence import Evidence, Known
from meshpoll_engine.inference.differences import Uncertain
from meshpoll_engine.sampling.score import score_of
from meshpoll_engine.statistics.intervals import Estimate, difference_interval
from meshpoll_engine.statistics.samples import Samples

_FEWEST, _FEWEST_PAIRS = 5, 3  # replications; with fewer, nearly any point might be as good
_BEYOND_LUCK = 4.5  # standard errors, which none of thousands reaches by chance


@dataclass(frozen=True)
class Rival:
    point: int
    shortfall: Estimate  # how much worse than the answer; its interval reaches down to 0
    leads: bool = False  # it is better beyond doubt, even as one of many, and seems feasible


def undecided(evidence: Evidence, known: Known) -> list[Rival]:
    """By each one's own mean and error, any that lead first, and then the most replicated."""
    spec, best = evidence.spec, evidence.answer
    values, errors = evidence.values(evidence.goal), evidence.errors(evidence.goal)
    if not evidence.knows_noise:
        return []

    def score(number: int) -> Uncertain:
        return Uncertain(evidence.sign * float(values[number]), float(errors[number]))

    rivals = []
    for number in known.contenders():
        behind, count = score(number) - score(best), int(evidence.counts[number])
        if number == best or math.isnan(behind.value):
            continue
        leads = behind.bound(_BEYOND_LUCK) < 0 and known.verdicts[number] == "yes"
        if spec.deterministic and behind.value <= spec.objective_tolerance:
            rivals.append(Rival(number, Estimate(behind.value, count), leads))
        elif (leads or count >= _FEWEST) and not behind.is_clear(reach := evidence.reach):
            interval = Estimate(behind.value, count, behind.bound(-reach), behind.bound(reach))
            rivals.append(Rival(number, interval, leads))
    return sorted(rivals, key=lambda r: (not r.leads, -r.shortfall.replications, r.shortfall.value))


def after_pairing(
    evidence: Evidence, rivals: list[Rival], pairs: Mapping[int, tuple[Samples, Samples]]
) -> list[Rival]:
    """Seeds that a rival shares with the answer may tell the two apart, where their means do not.

    `pairs` has the rival's samples and the answer's, seed for seed.
    """
    score, kept = score_of(evidence.goal, evidence.sign), []
    for rival in rivals:
        own, best = pairs.get(rival.point, (np.zeros(0), np.zeros(0)))
        if len(own) >= _FEWEST_PAIRS:
            scores = score.values(own), score.values(best)
            paired = difference_interval(*scores, True, evidence.spec.confidence)
            if paired and _width(paired) < _width(rival.shortfall):
                rival = Rival(rival.point, paired, rival.leads and (paired.high or 0) < 0)
        if (rival.shortfall.low or 0) <= 0:
            kept.append(rival)
    return kept


def _width(estimate: Estimate) -> float:
    return (estimate.high or 0) - (estimate.low or 0)
