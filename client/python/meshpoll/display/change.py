"""How the objective changes between two points, in words and never with a minus sign."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from meshpoll.display.digits import (
    ROUGH,
    estimate_text,
    number_text,
    percent,
    shows_no_noise,
    value_column,
)
from meshpoll.records import Estimate, Recommendation, Result

_LARGEST_SHARE = 10
_CATCHES = {"no": "it breaks a constraint", "undecided": "it is not shown to be feasible"}


def gain_text(spec: Mapping[str, Any], result: Result) -> str:
    """From the start to the answer. Empty where the result has no gain."""
    if not (result.gain and result.best):
        return ""
    start = "the first candidate" if spec["solver"]["name"] == "select" else "the start"
    if result.best.point == result.start:
        return f"The search found nothing better than {start}."
    rise = _negated(result.gain) if _minimizes(spec) else result.gain
    return change_text(spec, result.best.estimates[_name(spec)], rise, start)


def difference_text(spec: Mapping[str, Any], result: Result, evaluation: Recommendation) -> str:
    """From the answer to a what-if. Empty where that has no difference."""
    if not evaluation.difference or _name(spec) not in evaluation.estimates:
        return ""
    is_current = result.best and result.best.point == evaluation.baseline
    answer = "the answer" if is_current else "the answer of that time"
    if evaluation.point == evaluation.baseline:
        return f"This is {answer} itself."
    text = change_text(spec, evaluation.estimates[_name(spec)], evaluation.difference, answer)
    shortfall = as_shortfall(spec, evaluation.difference)
    is_worse = (shortfall.value if shortfall.low is None else shortfall.low) > 0
    catches = [*filter(None, [_CATCHES.get(evaluation.feasible)])]
    if evaluation.failure_rate and evaluation.failure_rate.value:
        catches.append(f"{_share(evaluation.failure_rate.value)} of its replications failed")
    return f"{text[:-1]}; but {', and '.join(catches)}." if catches and not is_worse else text


def change_text(spec: Mapping[str, Any], after: Estimate, rise: Estimate, other: str) -> str:
    """`after` is the objective at a point, and `rise` is that less the objective at the `other`.

    The other's value is worked out from those two, so that all three numbers agree.
    """
    name, before = _name(spec), after.value - rise.value
    is_exact = spec["deterministic"] or bool(after.exact)
    if is_exact:
        old, new = value_column([before, after.value])
        rise = Estimate(rise.value, None, None, rise.replications)
    else:
        old = f"about {_rounded(before, max(_width(after), _width(rise)))}"
        new = _rounded(after.value, _width(after))
    if not (rise.value or _width(rise)):
        return f"The same as {other}: {name} is {new} at both."
    if rise.low is not None and rise.high is not None and rise.low <= 0 <= rise.high:
        doubt = _between(rise, "lower", "higher")
        return (
            f"Not clearly different from {other}: {name} goes from {old} to {new}, "
            f"and may truly be from {doubt}."
        )

    falls = (rise.value if rise.high is None else rise.high) < 0
    verdict = "better" if falls == _minimizes(spec) else "worse"
    size = _negated(rise) if falls else rise
    amount = number_text(size.value) if is_exact else estimate_text(size, ROUGH)
    if size.low is None and not is_exact:
        verdict, amount = f"seems {verdict}", f"about {number_text(size.value, 3)}"
    # A share says nothing across zero, or of a value that is nearly zero.
    least = max(_width(after) + _width(rise), size.value / _LARGEST_SHARE)
    if before * after.value >= 0 and abs(before) > least:
        amount += f", or {_share(size.value / abs(before))}"
    way = "falls" if falls else "rises"
    return f"{verdict.capitalize()} than {other}: {name} {way} from {old} to {new}, by {amount}."


def as_shortfall(spec: Mapping[str, Any], rise: Estimate) -> Estimate:
    """Positive is worse, for either goal."""
    return rise if _minimizes(spec) else _negated(rise)


def shortfall_cell(shortfall: Estimate) -> tuple[str, str]:
    """For a table: how much worse or better, and the interval if there is one."""
    if not (shortfall.value or _width(shortfall)):
        return "the same", ""
    amount = _sided(shortfall.value, _width(shortfall), "better", "worse")
    return amount, f"({_between(shortfall, 'better', 'worse')})" if _width(shortfall) else ""


def _between(change: Estimate, below: str, above: str) -> str:
    low, high = (
        _sided(end or 0.0, _width(change), below, above) for end in (change.low, change.high)
    )
    (first, side), (last, other_side) = low.split(), high.split()
    if side != other_side:
        return f"{low} to {high}"
    return f"{last} to {first} {side}" if side == below else f"{first} to {last} {side}"


def _sided(change: float, width: float, below: str, above: str) -> str:
    return f"{_rounded(abs(change), width)} {below if change < 0 else above}"


def _rounded(value: float, width: float) -> str:
    """To the digits that an interval of this width leaves meaningful."""
    if not width:
        return number_text(value, ROUGH)
    return estimate_text(Estimate(value, value - width / 2, value + width / 2, 0)).split()[0]


def _share(share: float) -> str:
    """Only the whole is 100%."""
    if 0.995 <= share < 1:
        return "over 99%"
    return "under 0.01%" if share < 1e-4 else percent(share, 2 if share < 1 else 3)


def _width(estimate: Estimate) -> float:
    return 0 if shows_no_noise(estimate) else (estimate.high or 0) - (estimate.low or 0)


def _negated(estimate: Estimate) -> Estimate:
    low, high = (None if end is None else -end for end in (estimate.high, estimate.low))
    return replace(estimate, value=-estimate.value, low=low, high=high)


def _name(spec: Mapping[str, Any]) -> str:
    return str(spec["objectives"][0]["name"])


def _minimizes(spec: Mapping[str, Any]) -> bool:
    return bool(spec["objectives"][0]["goal"] == "minimize")
