"""The solver `select`: the best of the given candidates, by one run of a selection procedure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshpoll_engine.errors import SpecError
from meshpoll_engine.inference.differences import Lead, error_rate_of_a_pair, paired_leads
from meshpoll_engine.inference.selection.constrained import Check, best_feasible
from meshpoll_engine.inference.selection.narrowing import narrow_down
from meshpoll_engine.inference.selection.precision import Guarantee, Precision
from meshpoll_engine.inference.selection.procedures import PROCEDURES
from meshpoll_engine.inference.selection.rinott import rinott_constant
from meshpoll_engine.inference.selection.sequential import margin_factor
from meshpoll_engine.sampling import Comparison, Sampler, Step
from meshpoll_engine.sampling.sampler import OutageError
from meshpoll_engine.solvers.protocol import Solver, Standing
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.study import FEWEST_TO_CONFIRM

_FIRST_STAGE = 20  # with fewer, the procedures' constants grow fast with the candidates
_EARLY_PASSES = (1, 5)  # replications
_FIRST_STAGE_SHARE = 1 / 3  # of the budget, at most
_UNLIMITED = 200  # replications for each candidate, where the budget is in seconds alone


@dataclass(frozen=True)
class Selection:
    best: Point | None  # None where the history has the answer
    guarantee: Guarantee | None
    ending: str
    leads: tuple[Lead, ...] = ()


class Select(Solver[Selection]):
    state_type, can_take_turns = Selection, True

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.candidates, given = spec.candidate_points, spec.solver
        if not spec.deterministic:  # an indifference of 0 is left to the budget
            probability = 1 - given.alpha if given.alpha else spec.confidence
            delta = given.delta or spec.objective_tolerance
            self.promise = Guarantee(given.selection or "ssm", probability, delta)

    def check(self) -> None:
        check_candidates(self.spec)

    def begin(self, sampler: Sampler, start: Point) -> Step[Selection]:
        points = [point for point in self.candidates if not sampler.barred(point)]
        if self.promise:
            selection = yield from _select(sampler, points, self.promise)
        else:
            untried = [point for point in points if point not in sampler.history]
            yield from Comparison(sampler, untried, "select").first_stage(1)
            selection = Selection(None, None, "exhausted")
        if not sampler.history.successes:
            raise OutageError
        return selection

    def step(self, sampler: Sampler, state: Selection) -> Step[Selection]:
        return self.begin(sampler, self.candidates[0])

    def standing(self, state: Selection) -> Standing:
        return Standing(
            state.best, ending=state.ending, guarantee=state.guarantee, leads=state.leads
        )


def check_candidates(spec: Spec) -> None:
    if not (count := len(spec.candidate_points)):
        raise SpecError(
            "solver.name is 'select', which needs candidates. Add candidates = [{ ... }]."
        )
    each = 1 if spec.deterministic else spec.solver.first_stage or 2
    kept = 0 if spec.deterministic else spec.budget.confirming(spec.budget.limit)
    if spec.budget.limit - kept < (least := each * count):
        if kept:
            least = math.ceil(least / (1 - spec.budget.confirm)) + FEWEST_TO_CONFIRM
        raise SpecError(
            f"budget.replications is {spec.budget.limit}, too few to give each of {count} "
            f"candidates {each}. Raise it to {least} at least."
        )


def _select(sampler: Sampler, points: list[Point], asked: Guarantee) -> Step[Selection]:
    spec, given = sampler.spec, sampler.spec.solver
    affordable = int(sampler.left * _FIRST_STAGE_SHARE / max(len(points), 1))
    plenty = max((statistic.plenty for statistic in spec.deciding), default=0)
    first_stage = given.first_stage or min(max(affordable, 2), max(_FIRST_STAGE, plenty))
    comparison = Comparison(sampler, points, "select", looks_ahead=True)
    for size in _EARLY_PASSES:  # so that a study that is cut short has seen every candidate
        if size < first_stage and first_stage * len(points) <= sampler.left:
            if spec.asynchronous:
                comparison.ask(dict.fromkeys(points, size), "first-stage")
            else:
                yield from comparison.first_stage(size)
    left = sampler.left if spec.budget.replications else _UNLIMITED * len(points)
    points = yield from comparison.first_stage(first_stage)
    # The procedures take a variance of 0 at its word, which 0/1 responses often give by chance.
    while (unseen := _unseen(comparison, points)) and 4 * first_stage * len(points) <= left:
        first_stage *= 2
        points = yield from comparison.first_stage(first_stage)

    name, error_rate = asked.procedure, given.alpha or round(1 - asked.probability, 12)
    # Under constraints on responses, the ranking and the checks each get half of the error rate.
    shares = 2 if spec.response_constraints else 1
    precision = Precision(error_rate / shares, math.inf, first_stage)
    left = sampler.left + comparison.ahead if spec.budget.replications else _UNLIMITED * len(points)
    delta = asked.indifference or max(
        _resolvable(comparison, points, name, precision, left / shares), unseen
    )
    precision = replace(precision, indifference=delta or math.inf)
    if spec.response_constraints and points:
        check = Check(precision.error_rate / len(points), max(left / 8, first_stage), is_fair=True)
        comparison.narrow(sorted(points, key=comparison.mean))  # only what could win is checked
        best = yield from best_feasible(sampler, comparison, PROCEDURES[name], precision, check)
    else:
        best = yield from PROCEDURES[name](comparison, precision)
    met = (
        best is not None and not comparison.cut_short and delta >= unseen and first_stage >= plenty
    )
    if best and met and not (asked.indifference or spec.response_constraints):
        rate = error_rate_of_a_pair(spec, len(points))
        best = yield from narrow_down(comparison, points, best, rate, left)
    leads = paired_leads(spec, comparison, points, best) if best else ()
    ending = "selected" if met or sampler.left else "budget"
    return Selection(best, replace(asked, indifference=delta, met=met), ending, leads)


def _unseen(comparison: Comparison, points: Sequence[Point]) -> float:
    """How far the leader could trail a rival, where their samples show no noise to go by.

    What has not happened in n replications has a chance below 3/n, and is taken to matter as much
    as the widest difference seen. Distinct results without any noise are believed.
    """
    if len(points) < 2:
        return 0.0
    means = np.array([comparison.mean(point) for point in points])
    own = np.array([comparison.variance(point) for point in points])
    leader = int(means.argmin())
    tied = (means == means[leader]) & (comparison.pairing(points).variances(leader) == 0)
    if tied.sum() == 1 and (own[leader] or not own.any()):
        return 0.0
    widest = float(np.ptp(np.concatenate([comparison.scores(point) for point in points])))
    return 3 * (widest or abs(means[leader]) or 1) / comparison.count(points[leader])


def _resolvable(
    comparison: Comparison, points: Sequence[Point], name: str, precision: Precision, left: float
) -> float:
    """The smallest δ whose forecast cost fits the budget; 0 without noise."""
    if len(points) < 2:
        return 0.0
    means = np.array([comparison.mean(point) for point in points])
    own = np.array([comparison.variance(point) for point in points])
    paired = comparison.pairing(points).variances(int(means.argmin()))
    paired[means.argmin()] = paired.max() if len(points) == 2 else np.median(paired)
    if not (scale := math.sqrt(paired.max() if name == "ssm" else own.max())):
        return 0.0
    # The luckiest of many first stages overstates its lead, by about this many standard errors.
    luck = 1 + math.sqrt(2 * math.log(len(points)))
    gaps = np.maximum(means - means.min() - luck * np.sqrt(paired / precision.first_stage), 0)
    error_rate = precision.error_rate / (2 if name == "sas" else 1)
    constant = (
        rinott_constant(len(points), error_rate, precision.first_stage - 1) if name != "ssm" else 0
    )

    def cost(delta: float) -> float:
        if name == "ssm":
            sizes = margin_factor(len(points), precision) * (paired / delta) / (gaps + delta / 1.5)
        else:
            sizes = np.ceil((constant / delta) ** 2 * own)
        return float(np.maximum(sizes - precision.first_stage, 0).sum())

    delta = scale / 1024
    while cost(delta) > left:
        delta *= 1.05
    return delta
