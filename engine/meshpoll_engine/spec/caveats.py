"""What a spec alone gives reason to doubt: an unquoted name, or a tail beyond its budget."""

import math
from dataclasses import dataclass

from meshpoll_engine.space.composites import measured_parts
from meshpoll_engine.space.names import unquoted, written
from meshpoll_engine.spec.study import SMALL_FRONT, Spec

_ANSWERS_SHARE = 3 / 4  # of the confirming replications; the start has the others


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
    # The stand-in for a damaged spec has neither, and cannot be parsed.
    if spec.deterministic or not (spec.constraints or any(g.formula for g in spec.objectives)):
        return ""
    for constraint in (c for c in spec.response_constraints if c.allowed_share == 0):
        return (
            f"No number of replications can show that {constraint.text!r:.200}. Allow a small "
            "chance, such as 0.01."
        )
    (needed, label), confirming = spec.deepest_tail, spec.budget.confirming(spec.budget.limit)
    share = _ANSWERS_SHARE if measured_parts(spec.goals[0]) else 1
    if spec.has_front:
        listed = len(spec.candidates) if spec.solver.name == "select" else SMALL_FRONT
        share = 1 / min(spec.front_size, SMALL_FRONT, listed or 1)
    gets = "got" if count is not None else "may get only" if spec.has_front else "gets about"
    if (count := int(share * confirming) if count is None else count) >= needed:
        return ""
    budget = math.ceil(math.ceil(needed / share + 1) / (spec.budget.confirm or 1))
    fix = f"Raise budget.replications to {budget:,}, or raise budget.confirm."
    if budget <= spec.budget.limit:  # the search was cut short, or replications failed
        fix = "Let the study run longer, or raise budget.confirm."
    return (
        f"{label:.200} takes {needed:,} confirming replications to resolve, and "
        f"{'a point of the front' if spec.has_front else 'the answer'} {gets} {count:,}. With "
        "fewer, the samples cannot bound that tail: an interval may miss it, and no limit on it "
        f"is shown to hold. {fix}"
    )
