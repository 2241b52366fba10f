"""What a trial's runs show about noise, the seed and the variables."""

import math
from collections.abc import Collection
from statistics import fmean, stdev

from scipy.special import chdtri, stdtrit

from meshpoll.checking.report import Reaction, Response, Run, Seeding
from meshpoll.checking.trial import Trial, same


def summarized(trial: Trial, name: str, confirming: int, confidence: float) -> Response:
    values = [sample[name] for sample in trial.samples]
    again, elsewhere = _value(trial.repeat, name), _value(trial.second, name)
    repeats = None if again is None else same(values[0], again)
    varied = not all(same(values[0], value) for value in values)
    if again is not None and not repeats:  # then it is as good as a run with another seed
        values.append(again)
        varied = True

    count, mean = len(values), fmean(values) if varied else values[0]
    deviation = stdev(values) if varied else 0.0 if count > 1 else None
    low = high = half_width = None
    if deviation:
        chi_squared = (
            chdtri(count - 1, tail) for tail in ((1 - confidence) / 2, (1 + confidence) / 2)
        )
        low, high = (deviation * math.sqrt((count - 1) / quantile) for quantile in chi_squared)
        if confirming > 1:
            half_width = _student(confirming - 1, confidence) * deviation / math.sqrt(confirming)

    reacts: Reaction | None = None
    if elsewhere is not None and same(values[0], elsewhere):
        reacts = "no"
    elif elsewhere is not None and deviation and not repeats:
        chance = _student(count - 1, confidence) * deviation * math.sqrt(1 + 1 / count)
        reacts = "yes" if abs(elsewhere - mean) > chance else "unclear"
    elif elsewhere is not None:
        reacts = "yes"
    return Response(count, mean, deviation, low, high, repeats, elsewhere, reacts, half_width)


def seeding(responses: Collection[Response]) -> Seeding | None:
    """None where failures left too few runs to tell."""
    if any(response.repeats is False for response in responses):
        return "ignored"
    if any(response.repeats is None or response.deviation is None for response in responses):
        return None
    return "honored" if any(response.deviation for response in responses) else "no-noise"


def reaction(responses: Collection[Response]) -> Reaction | None:
    seen = {response.reacts for response in responses}
    strongest_first: tuple[Reaction, ...] = ("yes", "unclear", "no")
    return next((verdict for verdict in strongest_first if verdict in seen), None)


def _student(degrees: int, confidence: float) -> float:
    """The multiple of a standard error that gives an interval."""
    return float(stdtrit(degrees, (1 + confidence) / 2))


def _value(run: Run | None, name: str) -> float | None:
    return run.responses[name] if run and run.responses else None
