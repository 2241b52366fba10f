"""All that a study says of its answer, and what is added once it has finished."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from meshpoll_engine.answers.alternatives import Compared, Shortfall, compared, whole_space
from meshpoll_engine.answers.answer import Answer
from meshpoll_engine.answers.confirm import Confirmation
from meshpoll_engine.answers.front import Front
from meshpoll_engine.answers.insight.importance import importance
from meshpoll_engine.answers.warnings import after_target, not_deterministic, one_point, warnings
from meshpoll_engine.inference.differences import Lead
from meshpoll_engine.inference.selection.precision import Guarantee
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec.caveats import Caveat


@dataclass(frozen=True)
class Report:
    start: Point = ()
    answer: Answer | None = None
    front: Front | None = None  # in its place, with several objectives
    guarantee: Guarantee | None = None
    ending: str = ""
    finished: bool = False
    iterations: int = 0
    refunded: int = 0
    switches: int = 0
    planned: int = 0  # the replications that will have been charged at the end, at most
    warnings: tuple[Caveat, ...] = ()
    shortfall: Shortfall | None = None
    alternatives: tuple[Answer, ...] = ()
    importance: tuple[tuple[str, float], ...] = ()  # each variable's name and share


def concluded(
    report: Report,
    sampler: Sampler,
    candidates: Sequence[Point],
    confirmations: Sequence[Confirmation],
    leads: Sequence[Lead],
) -> Report:
    """`leads` are over the answer."""
    answer, others = report.answer, Compared()
    if answer and not not_deterministic(sampler):
        others = compared(sampler, answer, candidates, {lead.point: lead.at_most for lead in leads})
        answer = _with_shown_gain(answer, -others.leads.get(report.start, 0))
    answers = [answer] if answer else report.front.entries if report.front else []
    caveats = warnings(sampler, answers, confirmations, [*others.leads])
    if answer and report.ending == "target":
        caveats = after_target(sampler.spec, answer, caveats)
    elif (
        answers and len(sampler.history) == 1 and len(candidates) != 1 and not whole_space(sampler)
    ):
        report = replace(report, ending=report.ending.replace("converged", "stuck"))
        caveats += (one_point(report.ending),)

    # The guarantee is of a feasible candidate, and must not stand beside fresh results against it.
    is_refuted = any(caveat.code == "worse_than_start" for caveat in caveats)
    if report.guarantee and (not answer or answer.feasible != "yes" or is_refuted):
        report = replace(report, guarantee=replace(report.guarantee, met=False))
    return replace(
        report,
        answer=answer,
        warnings=caveats,
        shortfall=others.shortfall,
        alternatives=others.alternatives,
        importance=importance(sampler.spec, sampler.history.latest(len(sampler.history))[::-1]),
    )


def _with_shown_gain(answer: Answer, least: float) -> Answer:
    """Where all results rule the start out, a few fresh ones do not put the gain in doubt again."""
    gain = answer.gain
    if (
        gain
        and gain.low is not None
        and gain.high is not None
        and gain.low <= 0 < least < gain.high
    ):
        return replace(answer, gain=replace(gain, low=least, value=max(gain.value, least)))
    return answer
