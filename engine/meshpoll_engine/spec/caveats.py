"""What a spec alone gives reason to doubt: an unquoted name, or a tail beyond its budget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from meshpoll_engine.space.composites import measured_parts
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
    messages = {
        "ambiguous_name": ambiguous_name(spec),
        "tail_unresolved": tail_unresolved(spec) if spec.budget.confirm else "",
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


def tail_unresolved(spec: Spec, count: int | None = None) -> str:
    """`count` is of the answer's confirming replications, once that is known."""
    needed, label = max(_needs(spec), default=(0, ""))
    if not needed or spec.deterministic:
        return ""
    share = _ANSWERS_SHARE if measured_parts(spec.goals[0]) and not spec.has_front else 1
    gets = "gets about" if count is None else "got"
    if count is None:
        confirming = spec.budget.confirming(spec.budget.limit)
        count = int(share * confirming) // (spec.most_in_front(confirming) if spec.has_front else 1)
    if count >= needed:
        return ""
    budget = math.ceil(needed / share + 1) / (spec.budget.confirm or 1)
    fix = f"Raise budget.replications to {math.ceil(budget):,}, or raise budget.confirm."
    if budget <= spec.budget.limit:  # the search was cut short, or replications failed
        fix = "Let the study run longer, or raise budget.confirm."
    if spec.has_front:
        fix = "Each point of the front needs as many. Lower front_size, or raise budget.confirm."
    return (
        f"{label:.200} takes {needed:,} confirming replications to resolve, and the answer "
        f"{gets} {count:,}. With fewer, the samples cannot bound that tail: an interval may miss "
        f"it, and no limit on it is shown to hold. {fix}"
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
