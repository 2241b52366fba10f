"""Why a finished study's claims may not hold, each with what to do about it."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from meshpoll_engine.answers.answer import Answer
from meshpoll_engine.answers.confirm import Confirmation
from meshpoll_engine.errors import shown
from meshpoll_engine.inference.verdicts import replications_to_decide
from meshpoll_engine.sampling import Sampler
from meshpoll_engine.space.composites import measured_parts
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.caveats import Caveat, ambiguous_name, tail_unresolved
from meshpoll_engine.spec.study import FEWEST_TO_CONFIRM
from meshpoll_engine.statistics.intervals import Estimate, unseen_chance
from meshpoll_engine.statistics.samples import Range

UNDEFINED = "an expression in a statistic or a formula cannot be computed"

_MOST_NAMED, _MOST_SETTINGS = 3, 10
_ROUNDING = 1e-9  # of a response's size
_MOST_WORTH_ASKING = 10**6  # replications
_FOR_BUDGET = re.compile("[Rr]aise (the )?budget")


def warnings(
    sampler: Sampler,
    answers: Sequence[Answer],
    confirmations: Sequence[Confirmation],
    rivals: Sequence[Point],
) -> tuple[Caveat, ...]:
    """`answers` are the best point or the front. The shortfall rests on `rivals`."""
    spec = sampler.spec
    if not answers:
        return (Caveat("no_answer", _no_answer(sampler)),)
    messages = {
        "ambiguous_name": ambiguous_name(spec),
        "not_deterministic": not_deterministic(sampler),
        "failures_at_answer": _failures(sampler, answers) or _mostly_failing(spec, answers),
        "outliers": _outliers(spec, confirmations),
        "constant_sample": _constant(sampler, confirmations)
        or _constant_rivals(sampler, answers[0], rivals),
        "unconfirmed": _unconfirmed(spec, answers),
        "tail_unresolved": _unresolved(spec, answers),
        "unstable_formula": _unstable(confirmations),
        "infeasible": _infeasible(spec, answers),
        "feasibility_undecided": _undecided(spec, answers),
        **dict(_gain(spec, answers[0])),
    }
    return tuple(Caveat(code, message) for code, message in messages.items() if message)


def one_point(ending: str) -> Caveat:
    fix = (
        "It found no other that is allowed. Loosen the constraints or the neighbors, or give some "
        "candidates that meet them."
        if ending == "stuck"
        else "Raise the budget to go on."
    )
    return Caveat("one_point", f"The search tried only one point, so it compared nothing. {fix}")


def after_target(spec: Spec, answer: Answer, caveats: Sequence[Caveat]) -> tuple[Caveat, ...]:
    """The warnings of a study that its target ended, and that no change of budget reopens."""
    first = " But first remove stop.target or make it harder: while it is met, nothing more is run."
    amended = (
        Caveat(c.code, c.message + first * bool(_FOR_BUDGET.search(c.message))) for c in caveats
    )
    return (*amended, *_target_missed(spec, answer))


def _target_missed(spec: Spec, answer: Answer) -> tuple[Caveat, ...]:
    """Where confirming contradicts the check that ended the search."""
    goal, target = spec.objectives[0], spec.stop.target
    ends = answer.estimates[goal.name].ends
    if (
        target is None
        or not answer.confirmed
        or any(goal.sign * (end - target) <= 0 for end in ends)
    ):
        return ()
    message = (
        f"The search ended because the answer seemed to reach stop.target, {shown(target)}, but on "
        "fresh seeds it clearly fell short. To search on, remove stop.target or make it harder."
    )
    return (Caveat("target_missed", message),)


def _no_answer(sampler: Sampler) -> str:
    fewest = max(statistic.fewest for statistic in sampler.spec.statistics.values())
    if not sampler.history.successes:
        return "No replication succeeded, so there is no answer. Raise the budget to go on."
    if any(summary.successes >= fewest for summary in sampler.history.worked()):
        return (
            "An objective's formula cannot be computed from the estimates at the best point, as "
            "where a root's argument is below 0, so there is no answer. Guard it, like "
            "sqrt(max(wait, 0)), and update the study."
        )
    return (
        f"No point has the {fewest} successful replications that a variance or a tail takes, so "
        f"there is no answer. Raise the budget to {10 * fewest} at least."
    )


def not_deterministic(sampler: Sampler) -> str:
    spec, worked = sampler.spec, sampler.history.worked()
    if not spec.deterministic or not (varied := [s for s in worked if any(s.variances)]):
        return ""
    usual = np.median(np.abs([summary.means for summary in worked]), axis=0)
    deciding = sorted({statistic.response for statistic in spec.deciding})
    for summary in varied:
        for column in deciding:  # another output may well be a running time
            name = spec.columns.name(column)
            apart = math.sqrt(2 * summary.variance(column))
            size = max(abs(summary.means[column]), usual[column])
            if apart > max(_ROUNDING * size, spec.tolerance.get(name, 0)):
                return (
                    f"deterministic is true, but runs at {settings(spec, summary.point)} gave "
                    f"values of {name} that are {apart:.3g} apart. The best value is then likely "
                    "luck. Remove deterministic, and update the study with a larger budget; or set "
                    "a tolerance, if that much does not matter."
                )
    return ""


def _failures(sampler: Sampler, answers: Sequence[Answer]) -> str:
    if not (failing := [s for a in answers if (s := sampler.history[a.point]).failures]):
        return ""
    failures, columns = sum(summary.failures for summary in failing), sampler.spec.columns
    tried = failures + sum(summary.successes for summary in failing)
    undefined = f"One also counts as failed where {UNDEFINED}. " * columns.has_expressions
    return (
        f"{failures:,} of {tried:,} replications failed at {_where(sampler.spec, len(failing))}. "
        f"{undefined}{'Some' if columns.lasting else 'The'} estimates are of those that succeeded, "
        "and so may flatter it. If a failure is a bad outcome, give its values in on_failure; "
        "otherwise mend its cause."
    )


def _mostly_failing(spec: Spec, answers: Sequence[Answer]) -> str:
    """Where `on_failure` has made results of the failures."""
    if not (rates := [r.value for a in answers if (r := a.failure_rate) and r.value > 0.5]):
        return ""
    return (
        f"{_percent(max(rates))} of the replications failed at {_where(spec, len(rates))}, so the "
        "estimates are mostly the values in on_failure. Mend the cause of the failures, or check "
        "that those values are as bad as a failure is."
    )


def _outliers(spec: Spec, confirmations: Sequence[Confirmation]) -> str:
    if not (wild := [*dict.fromkeys(e for c in confirmations for e in c.outliers)]):
        return ""
    listed = "; ".join(
        f"{spec.responses[e.response]} was {e.value:.6g} at {settings(spec, e.point)}"
        + f" with seed {e.seed}" * bool(e.seed)
        for e in wild[:_MOST_NAMED]
    )
    more = "; and there are more" * (len(wild) > _MOST_NAMED)
    return (
        f"Some results are wildly far from the others at their point: {listed}{more}. Rerun those. "
        "If they are faults, have the simulator report a failure. If they are real, they rule the "
        "mean, and its estimate needs enough replications to see dozens of them."
    )


def _constant(sampler: Sampler, confirmations: Sequence[Confirmation]) -> str:
    if not (constant := [c for c in confirmations if c.constant]):
        return ""
    names = _listed([*dict.fromkeys(name for c in constant for name in c.constant)])
    spec, count = sampler.spec, min(confirmation.replications for confirmation in constant)
    is_noisy = any(any(summary.variances) for summary in sampler.history.worked())
    return (
        f"{names} never varied in {count:,} confirming replications at "
        f"{_where(spec, len(constant))}. An event of any size with a chance of up to "
        f"{_percent(unseen_chance(count, spec.confidence))} could still hide, so the "
        "interval may be too narrow. Raise the budget to see rarer events"
        f"{'' if is_noisy else ', or set deterministic = true if the simulator has no noise'}."
    )


def _constant_rivals(sampler: Sampler, answer: Answer, rivals: Sequence[Point]) -> str:
    """Those that showed no noise in an objective that has some, and is no share."""
    spec, summaries = sampler.spec, [sampler.history[point] for point in rivals]
    if not (parts := measured_parts(spec.goals[0])):
        return ""
    column = parts[0].response
    sampled = [summary for summary in summaries if summary.successes]
    means, variances = (
        np.array([getattr(s, key)[column] for s in sampled]) for key in ("means", "variances")
    )
    flat = [
        s
        for s in sampled
        if s.successes > 1 and not s.variances[column] and s.point != answer.point
    ]
    if spec.deterministic or not (flat and variances.any()) or Range.of(means, variances).is_binary:
        return ""
    least = min(flat, key=lambda summary: summary.successes)
    return (
        f"{spec.columns.name(column)} never varied in {least.successes:,} replications at "
        f"{settings(spec, least.point)}. An event with a chance of up to "
        f"{_percent(unseen_chance(least.successes, spec.confidence))} could still hide there, and "
        "the comparison with the answer does not allow for it. If a rare event could favor that "
        "point, run it at length as a single candidate."
    )


def _unconfirmed(spec: Spec, answers: Sequence[Answer]) -> str:
    count = sum(not answer.confirmed for answer in answers)
    if spec.deterministic or not spec.budget.confirm or not count:
        return ""
    return (
        f"Too few confirming replications succeeded at {_where(spec, count)}, so the estimates are "
        f"the search's own, and likely flattering. Raise the budget by {2 * FEWEST_TO_CONFIRM} or "
        "more."
    )


def _unresolved(spec: Spec, answers: Sequence[Answer]) -> str:
    counts = [rate.replications for a in answers if a.confirmed and (rate := a.failure_rate)]
    tails = (name for name, s in spec.statistics.items() if s in spec.deciding)
    counts += [a.estimates[name].replications for name in tails for a in answers if a.confirmed]
    return tail_unresolved(spec, min(counts)) if counts else ""


def _unstable(confirmations: Sequence[Confirmation]) -> str:
    lacking = (name for c in confirmations for name, e in c.estimates.items() if e.low is None)
    if not (names := [*dict.fromkeys(lacking)]):
        return ""
    return (
        f"The formula of {_listed(names)} has no bound within the intervals of its statistics, as "
        "where a divisor may be 0, so it has no interval. Raise the budget, or add a constraint "
        "that keeps the answer away from there."
    )


def _infeasible(spec: Spec, answers: Sequence[Answer]) -> str:
    if not (broken := [answer for answer in answers if answer.feasible == "no"]):
        return ""
    return (
        f"{_with_verdict(broken, 'no')} is broken at {_where(spec, len(broken))}. Check that the "
        "constraints can all hold, and raise the budget to search on."
    )


def _undecided(spec: Spec, answers: Sequence[Answer]) -> str:
    if not (open_ := [answer for answer in answers if answer.feasible == "undecided"]):
        return ""
    needed = max(
        replications_to_decide(
            spec, a.point, {spec.statistics[n]: e for n, e in a.estimates.items()}
        )
        for a in open_
    )
    if not all(answer.confirmed for answer in open_):
        fix = "Only confirming replications can settle it: raise budget.confirm, or the budget."
    elif needed > _MOST_WORTH_ASKING:
        fix = "The estimate is on the limit, so tighten that a little and search on."
    else:
        fix = (
            f"About {float(f'{math.ceil(needed):.2g}'):,.0f} confirming replications there may "
            "settle it. Raise the budget, or budget.confirm."
        )
    where = _where(spec, len(open_))
    return f"{_with_verdict(open_, 'undecided')} may or may not hold at {where}. {fix}"


def _gain(spec: Spec, answer: Answer) -> Iterator[tuple[str, str]]:
    gain: Estimate | None = answer.gain
    start = "the first candidate" if spec.solver.name == "select" else "the start"
    first = spec.candidate_points[0] if spec.solver.name == "select" else spec.start
    if not gain or gain.low is None or gain.high is None or answer.point == first:
        return
    if gain.high < 0:
        doubt = " if you know that it meets the constraints" * bool(spec.response_constraints)
        fix = f"Keep {start}{doubt}, or raise the budget to search on."
        yield "worse_than_start", f"On fresh seeds the answer did clearly worse than {start}. {fix}"
    elif gain.low <= 0:
        fix = f"Raise the budget to tell them apart, or keep {start} if a change has a cost."
        yield "no_clear_gain", f"The answer is not shown to be better than {start}. {fix}"


def _where(spec: Spec, count: int) -> str:
    return f"{count:,} of the front's points" if spec.has_front else "the answer"


def _with_verdict(answers: Sequence[Answer], verdict: str) -> str:
    texts = (text for a in answers for text, own in a.verdicts.items() if own == verdict)
    first, *others = dict.fromkeys(texts)
    return f"The constraint {first!r:.200}" + f", like {len(others):,} more," * bool(others)


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def settings(spec: Spec, point: Point) -> str:
    texts = [f"{name} = {shown(value):.80}" for name, value in spec.space.named(point).items()]
    return ", ".join(texts[:_MOST_SETTINGS] + ["..."] * (len(texts) > _MOST_SETTINGS))


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else "100%"
