"""Samples where the Pareto set is most in doubt.

The chances ψ and the approximate errors are MOCBA's (Walston 3.1.5, after Lee and others). The
allocation is our own, and greedy. If point k had mₖ more replications, as many again as it has,
each ψᵢ would become ψᵢ′. The points with the most Σᵢ |ψᵢ′ − ψᵢ| / mₖ are served first.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import moocore
import numpy as np
from scipy.special import ndtr

from meshpoll_engine.inference.beliefs import Beliefs, own_beliefs
from meshpoll_engine.sampling import Sampler, Step, sample_all
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

FIRST_STAGE = 4  # replications
_PASSES = 8  # over which the rest is spread
_SETTLED = 1e-3  # each approximate error, at which sampling ends
_MOST_CONTENDERS = 400  # a pass costs their square


def sample_doubtful(
    sampler: Sampler, points: Sequence[Point], allowance: int, stage: str
) -> Step[bool]:
    """Spend up to `allowance`. Returns whether the points are told apart beyond doubt."""
    history, end = sampler.history, sampler.spent + min(allowance, sampler.left)
    points = [point for point in points if not sampler.barred(point)]
    first = 1 if sampler.spec.deterministic else FIRST_STAGE
    first = max(min(first, (end - sampler.spent) // max(len(points), 1)), min(first, 2))
    lacking = {point: first - history[point].successes for point in points}
    yield from sample_all(sampler, lacking, f"{stage}/first-stage")
    batch = max((end - sampler.spent) // _PASSES, sampler.spec.parallelism)
    while True:
        beliefs = _contenders(own_beliefs(sampler, (history[point] for point in points)))
        if not beliefs.errors.any() or max(approximate_errors(beliefs)) < _SETTLED:
            return True
        if (room := min(batch, end - sampler.spent)) <= 0:
            return False
        shares = allocation(beliefs, room).tolist()
        yield from sample_all(
            sampler, dict(zip(beliefs.points, shares, strict=True)), f"{stage}/mocba"
        )


def pareto_chances(beliefs: Beliefs) -> Array:
    """ψ in (3.12): the chance that each point is dominated by no other, and is feasible."""
    chances: Array = _feasibility(beliefs) * (1 - _dominance(beliefs, beliefs)).prod(axis=0)
    return chances


def approximate_errors(beliefs: Beliefs) -> tuple[float, float]:
    """ae₁ and ae₂, which bound the chances of wrongly leaving a point out, and keeping one in."""
    chances = pareto_chances(beliefs)
    kept = pareto_chances(replace(beliefs, errors=0 * beliefs.errors)) > 0.5
    return float(chances[~kept].sum()), float((1 - chances[kept]).sum())


def allocation(beliefs: Beliefs, total: int) -> np.ndarray:
    """Share `total` by how much each point's further replications would change the errors."""
    counts = beliefs.counts
    more = np.maximum(counts, total / len(counts))
    sharper = replace(beliefs, errors=beliefs.errors * np.sqrt(counts / (counts + more))[:, None])
    chances = pareto_chances(beliefs)
    own = _feasibility(sharper) * (1 - _dominance(beliefs, sharper)).prod(axis=0)
    before, after = (1 - _dominance(rivals, beliefs) for rivals in (beliefs, sharper))
    others = chances * np.abs(after / np.maximum(before, 1e-12) - 1)
    gains = (np.abs(own - chances) + others.sum(axis=1)) / more + 1e-30
    # The points of the highest gain get their `more` in turn, until the total is used.
    order = np.argsort(-gains, kind="stable")
    wanted = np.ceil(more[order] / 2)
    wanted = np.ceil(wanted * max(total / wanted.sum(), 1))
    shares = np.zeros(len(counts), int)
    shares[order] = np.diff(np.minimum(np.cumsum(wanted), total), prepend=0)
    return shares


def _dominance(rivals: Beliefs, points: Beliefs) -> Array:
    """P(μ_k ≺ μ_i), with a row for each rival k. A rival must be feasible to count."""
    chances = np.repeat(_feasibility(rivals)[:, None], len(points.points), axis=1)
    for column in range(points.objectives):
        leads = points.means[:, column] - rivals.means[:, [column]]
        chances *= _chance(leads, np.hypot(points.errors[:, column], rivals.errors[:, [column]]))
    np.fill_diagonal(chances, 0)
    return chances


def _feasibility(beliefs: Beliefs) -> Array:
    rooms, errors = -beliefs.bounds(0)[1], beliefs.errors[:, beliefs.objectives :]
    chances: Array = _chance(rooms, errors).prod(axis=1)
    return chances


def _chance(leads: Array, errors: Array) -> Array:
    """That a difference is at least 0."""
    with np.errstate(over="ignore"):
        scores = np.divide(
            leads, errors, np.where(leads < 0, -math.inf, math.inf), where=errors > 0
        )
    chances: Array = ndtr(scores)
    return chances


def _contenders(beliefs: Beliefs) -> Beliefs:
    """Of very many points, those that fewest others seem to dominate by a wide margin."""
    if len(beliefs.points) <= _MOST_CONTENDERS:
        return beliefs
    hopes, excesses = beliefs.bounds(-2)
    ranks = moocore.pareto_rank(hopes) + len(hopes) * (excesses > 0).any(axis=1)
    return beliefs.only(np.sort(np.argsort(ranks, kind="stable")[:_MOST_CONTENDERS]))
