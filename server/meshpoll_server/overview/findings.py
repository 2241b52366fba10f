"""The part of an overview that follows from the ledger: progress, rivals, slices and points."""

import asyncio
import math
from collections.abc import Mapping, Sequence

import numpy as np

from meshpoll_engine.answers.insight import rivals
from meshpoll_engine.answers.insight.contour import Contour, contour
from meshpoll_engine.answers.insight.evidence import Evidence, Known, evenly
from meshpoll_engine.answers.insight.failures import Failing
from meshpoll_engine.answers.insight.fronts import middle
from meshpoll_engine.answers.insight.milestones import Milestone
from meshpoll_engine.answers.insight.moments import Moments
from meshpoll_engine.answers.insight.slices import slices
from meshpoll_engine.answers.report import Report
from meshpoll_engine.plain import to_plain
from meshpoll_engine.space.space import Space, with_value
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_proto.plain import write_value
from meshpoll_proto.v1 import overview_pb2 as pb
from meshpoll_proto.v1.study_pb2 import Estimate
from meshpoll_server.overview import progress
from meshpoll_server.store import overview_queries as queries
from meshpoll_server.studies.work import Work, point_text, text_point
from meshpoll_server.views import write_point

_MOST_READ, _MOST_SETTINGS = 3000, 100_000  # points whose settings are read, and those settings
_MOST_LISTED, _LISTED_BYTES = 400, 2**20
_MOST_RIVALS, _MOST_PAIRED = 10, 50
_NO_DOUBT = 1e-9  # standard errors, so that a verdict goes by the estimates alone


async def findings(
    work: Work,
    spec: Spec,
    report: Report,
    moments: Moments,
    milestones: Sequence[Milestone],
    since: int,
    outages: Mapping[int, int],
) -> pb.Overview:
    """The thinking is done off the event loop, between the reads.

    `outages` has each point's failures among those that paused the study.
    """
    read = work.journal.read
    answer = middle(spec, report.front) if report.front else report.answer
    center, start = [
        await read(queries.point_id, work.id, point_text(spec, point)) if point else 0
        for point in (answer and answer.point, report.start)
    ]
    named = [center, start, *(milestone.incumbent for milestone in milestones)]
    moments.make_room(max(named))
    most = min(_MOST_READ, _MOST_SETTINGS // len(spec.space.variables))
    evidence = await asyncio.to_thread(Evidence, spec, moments, center)
    numbers = await asyncio.to_thread(evidence.worth_a_look, most)
    settings = await read(queries.settings, work.id, [*named, *numbers.tolist()])
    known = await asyncio.to_thread(_known, evidence, settings)
    found = await asyncio.to_thread(_described, evidence, known, outages, dict(report.importance))
    found.MergeFrom(
        await asyncio.to_thread(progress.of_fronts, spec, report.front, milestones, since)
        if report.front
        else await asyncio.to_thread(
            progress.of_incumbents, evidence, known, start, milestones, since
        )
    )
    if start in known.ranked:
        found.start.CopyFrom(_estimates(evidence, known, start))
    answers = report.front.entries if report.front else [*filter(None, [answer])]
    if answers and all(own.feasible == "no" for own in answers):
        found.MergeFrom(await asyncio.to_thread(_seeming_feasible, evidence, known))
    if center and not spec.has_front:
        found.MergeFrom(await _rivals(work, evidence, known))
    return found


async def _rivals(work: Work, evidence: Evidence, known: Known) -> pb.Overview:
    close, pairs = await asyncio.to_thread(rivals.undecided, evidence, known), {}
    columns = evidence.spec.columns
    for rival in () if evidence.spec.deterministic else close[:_MOST_PAIRED]:
        shared = await work.journal.read(
            queries.shared_seeds, work.id, rival.point, evidence.answer
        )
        pairs[rival.point] = (
            columns.widened(known.points[rival.point], work.format.samples(shared[0])),
            columns.widened(known.points[evidence.answer], work.format.samples(shared[1])),
        )
    close = await asyncio.to_thread(rivals.after_pairing, evidence, close, pairs)
    found = pb.Overview(compared_count=max(len(known.ranked) - 1, 0), rival_count=len(close))
    for rival in close[:_MOST_RIVALS]:
        found.rivals.append(_estimates(evidence, known, rival.point))
        found.rivals[-1].MergeFrom(
            pb.PointEstimates(shortfall=to_plain(rival.shortfall), leads=rival.leads)
        )
    return found


def _known(evidence: Evidence, settings: Mapping[int, str]) -> Known:
    return Known(evidence, {id: text_point(evidence.spec, text) for id, text in settings.items()})


def _described(
    evidence: Evidence, known: Known, outages: Mapping[int, int], importance: Mapping[str, float]
) -> pb.Overview:
    found = pb.Overview(point_count=len(evidence.moments.tried()))
    found.points.extend(_estimates(evidence, known, n) for n in _listed(evidence, known))
    space, failing = evidence.spec.space, _failing(evidence, known, outages)
    _write_failing(found.failing, space, failing)
    if evidence.answer:
        write_point(found.center, space.named(known.points[evidence.answer]))
        for piece in slices(evidence, known, failing.is_blank):
            curves = [{"name": n, "estimates": to_plain(e)} for n, e in piece.curves.items()]
            shown = found.slices.add(variable=piece.variable, curves=curves, gaps=piece.gaps)
            shown.points.extend(_estimates(evidence, known, number) for number in piece.points)
            for value in piece.values:
                write_value(shown.values.add(), value)
    if grid := contour(evidence, known, importance):
        found.contour.CopyFrom(_blanked(grid, space, known.points[evidence.answer], failing))
    return found


def _blanked(grid: Contour, space: Space, center: Point, failing: Failing) -> pb.Contour:
    """So that it agrees with the slices, and with the regions in words."""
    across, up = (space.layout.plain_names[name] for name in (grid.x, grid.y))
    points = (with_value(with_value(center, up, y), across, x) for y in grid.ys for x in grid.xs)
    pairs = zip(points, grid.values, strict=True)
    values = [math.nan if failing.is_blank(point) else value for point, value in pairs]
    return pb.Contour(x=grid.x, y=grid.y, xs=grid.xs, ys=grid.ys, values=values)


def _failing(evidence: Evidence, known: Known, outages: Mapping[int, int]) -> Failing:
    """An outage strikes wherever the search happens to be, and so says nothing of the place."""
    ranked, moments = np.array(known.ranked, int), evidence.moments
    failures = np.maximum(moments.failures[ranked] - [outages.get(n, 0) for n in known.ranked], 0)
    tried = moments.successes[ranked] + failures > 0
    points = [known.points[number] for number in ranked[tried].tolist()]
    return Failing(evidence.spec.space, points, moments.successes[ranked[tried]], failures[tried])


def _write_failing(message: pb.Failing, space: Space, failing: Failing) -> None:
    message.other_replications = failing.other_replications
    message.other_failures = failing.other_failures
    for region in failing.regions:
        shown = message.regions.add(
            points=region.points, replications=region.replications, failures=region.failures
        )
        for limit in region.limits:
            name = space.variables[limit.index].name
            write_value(shown.limits.add(variable=name, relation=limit.relation).value, limit.value)


def _seeming_feasible(evidence: Evidence, known: Known) -> pb.Overview:
    for number in known.contenders():
        meets = evidence.feasible(number, known.points[number], _NO_DOUBT) == "yes"
        if meets and number != evidence.answer and evidence.has(number, evidence.spec.goals):
            return pb.Overview(seems_feasible=_estimates(evidence, known, number))
    return pb.Overview()


def _listed(evidence: Evidence, known: Known) -> list[int]:
    """The best half, and a half from throughout the rest, with room for those that only failed."""
    if not (ranked := known.ranked):
        return []
    size = _estimates(evidence, known, ranked[0]).ByteSize()
    half = max(min(_MOST_LISTED, _LISTED_BYTES // size) // 2, 1)
    rest = np.array(ranked[half:], int)
    failed, worked = rest[evidence.counts[rest] == 0], rest[evidence.counts[rest] > 0]
    failed = evenly(failed, max(half // 3, half - len(worked)))
    kept = np.isin(rest, [*failed, *evenly(worked, half - len(failed))])
    return [*ranked[:half], *rest[kept].tolist()]


def _estimates(evidence: Evidence, known: Known, number: int) -> pb.PointEstimates:
    failures = int(evidence.moments.failures[number])
    statistics = evidence.spec.statistics
    estimates = {name: evidence.estimate(number, s) for name, s in statistics.items()}
    message = pb.PointEstimates(
        replications=int(evidence.counts[number]) + failures,
        failures=failures,
        estimates={name: Estimate(**to_plain(own)) for name, own in estimates.items() if own},
        feasible=known.verdicts[number],
    )
    write_point(message.point, evidence.spec.space.named(known.points[number]))
    return message
