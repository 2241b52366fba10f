"""What a spec alone gives reason to doubt: an unquoted name, or a tail beyond its budget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from meshpoll_engine.space.expression import excess
from meshpoll_engine.space.names import unquoted, written
from meshpoll_engine.spec.study import Spec
from meshpoll_engine.statistics.kinds import Probability
from meshpoll_engine.statistics.tails import unseen_count

_ANSWERS_SHARE = 3 / 4  # of the confirming replications; the start has the others
_RARE = 0.1  # a probability's limit, up to which it is of a tail


@dataclass(frozen=True)
class Caveat:
    code: str
    message: str


def spec_caveats(spec: Spec) -> tuple[Caveat, ...]:
    confirming = spec.budget.confirming(spec.budget.limit)
    planned = int(confirming * (1 if spec.has_front else _ANSWERS_SHARE))
    messages = {
        "ambiguous_name": ambiguous_name(spec),
        "tail_unresolved": tail_unresolved(spec, planned) if confirming else "",
    }
    return tuple(Caveat(code, message) for code, message in messages.items() if message)


def ambiguous_name(spec: Spec) -> str:
    names = [*spec.responses, *(variable.name for variable in spec.variables)]
    names = [name for name in names if written(name) != name]
    formulas = (goal.formula for goal in spec.objectives)
    for text in filter(None, [*formulas, *spec.constraints, *(v.when for v in spec.variables)]):
        for name in unquoted(text, names):
            return (
                f"In {text!r:.200}, {name} is read as arithmetic, and not as the name {name!r}. "
                f"For the name, write {written(name)}. For the arithmetic, put spaces around its "
                "signs."
            )
    return ""


def tail_unresolved(spec: Spec, count: int) -> str:
    """`count` is of the answer's confirming replications."""
    needed, label = max(_needs(spec), default=(0, ""))
    if count >= needed or spec.deterministic:
        return ""
    budget = math.ceil(needed / _ANSWERS_SHARE + 1) / (spec.budget.confirm or 1)
    fix = f"Raise budget.replications to {math.ceil(budget):,}, or raise budget.confirm."
    if spec.has_front:
        fix = "Each point of the front needs as many: raise the budget or budget.confirm."
    return (
        f"{label:.200} takes {needed:,} confirming replications to resolve, and the answer gets "
        f"{count:,}. With fewer, the samples cannot bound that tail: an interval may miss it, and "
        f"no limit on it is shown to hold. {fix}"
    )


def _needs(spec: Spec) -> Iterator[tuple[int, str]]:
    if not (spec.constraints or any(goal.formula for goal in spec.objectives)):
        return  # as in the stand-in for a damaged spec, which cannot be parsed
    for statistic in spec.deciding:
        yield statistic.resolving(spec.confidence), spec.columns.labels.get(statistic, "")
    for constraint in spec.response_constraints:
        first, *others = constraint.statistics
        if isinstance(first, Probability) and not others:
            never, always = (excess(constraint.condition, spec.start, {first: p}) for p in (0, 1))
            room, past = sorted([never, always])
            if room < 0 < past and 1e-12 < (share := room / (room - past)) <= _RARE:
                yield unseen_count(share, spec.confidence), repr(constraint.text)
