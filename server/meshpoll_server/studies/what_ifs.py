"""A study's what-ifs: posts their replications beside the solver's, and says what they show.

Their points have ids of their own, from -2 down, and each point's request has that same number. So
the solver and the reports, which read the ids above 0, never see their results.
"""

import asyncio
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshpoll_engine.answers.evaluations import Finding, Runs, completed, findings, fresh_seeds
from meshpoll_engine.errors import SpecError
from meshpoll_engine.plain import to_plain
from meshpoll_engine.sampling import Request, Summary
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.caveats import Caveat
from meshpoll_proto.errors import InputError
from meshpoll_proto.methods import check_label
from meshpoll_proto.plain import read_value
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.log import log
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import IMPORT_REQUEST, unpacked_seeds
from meshpoll_server.studies.evaluation import Evaluation, WhatIf
from meshpoll_server.studies.work import Work, point_text, text_point

STAGE = "evaluate"

_MOST_POINTS, _MOST_REPLICATIONS = 100, 100_000  # in a call
_MOST_OPEN = 1_000_000  # replications
_MOST_SEARCHED = 2000  # points of the search that show what the responses are like


class WhatIfs:
    def __init__(self, work: Work) -> None:
        self._work = work
        self._changing = asyncio.Lock()
        self._unposted = [own for own in work.status.evaluations if own.is_open]

    @property
    def is_due(self) -> bool:
        """Whether `catch_up` has anything to do."""
        board, revisions = self._work.what_if_board, self._work.status.revisions_due
        return bool(revisions or self._unposted or (board.requests and self._complete()))

    async def catch_up(self) -> None:
        """Post what was open before a restart, revise, and conclude what has all its results."""
        async with self._changing:
            await self._catch_up()

    async def add(self, request: pb.EvaluatePointsRequest) -> None:
        work, status = self._work, self._work.status
        _check(request)
        async with self._changing:
            await self._catch_up()
            if request.request_id and any(
                earlier.request_id == request.request_id for earlier in status.evaluations
            ):
                return
            evaluation, seeds = await self._planned(request)
            if (due := len(seeds) * len(evaluation.points)) + status.evaluations_left > _MOST_OPEN:
                raise InputError(
                    f"this adds {due:,} replications to {status.evaluations_left:,} that are "
                    f"open, and {_MOST_OPEN:,} is the most. Ask for fewer, or let those finish."
                )
            await self._post(evaluation, seeds)
            status.evaluations += (evaluation,)
            points = [*evaluation.by_id.items()]
            work.journal.write(work.journal.store.add_rows, work.id, "points", points)
            self._save(evaluation, seeds.astype("<i4").tobytes())

    async def cancel(self) -> None:
        work, status = self._work, self._work.status
        async with self._changing:
            await self._catch_up()
            status.cancelled += status.evaluations_left
            work.what_if_board.withdraw()
            for evaluation in status.evaluations:
                if evaluation.is_open:
                    self._replace(replace(evaluation, is_cancelled=True))
            work.save()

    def revise(self) -> None:
        """After an update or a retraction. Once the status is saved, even a crash leaves it due."""
        work = self._work
        work.status.revisions_due += bool(work.status.evaluations)
        for evaluation in work.status.evaluations:  # a point's values may have other places now
            for id, text in evaluation.by_id.items():
                if source := work.what_if_board.requests.get(id):
                    source.request = replace(source.request, point=text_point(work.spec, text))

    async def _planned(self, request: pb.EvaluatePointsRequest) -> tuple[Evaluation, Seeds]:
        work, spec = self._work, self._work.spec
        report, earlier = work.status.report, work.status.evaluations
        answer = report.answer.point if report.answer else None
        named = await asyncio.to_thread(_read, spec, answer or report.start or spec.start, request)
        wanted = [point for point, _ in named] + ([answer] if answer else [])
        points = [*dict.fromkeys(wanted)]
        used = earlier[-1].seeds_used if earlier else 0
        count = 1 if spec.deterministic else request.replications
        seeds, used = fresh_seeds(spec, used, count, await work.imported_seeds())
        evaluation = Evaluation(
            first_id=(earlier[-1].ids[-1] if earlier else IMPORT_REQUEST) - 1,
            request_id=request.request_id,
            replications=count,
            seeds_used=used,
            points=tuple(point_text(spec, point) for point in points),
            what_ifs=tuple(WhatIf(points.index(point), name) for point, name in named),
            baseline=points.index(answer) if answer else None,
        )
        return evaluation, seeds

    async def _catch_up(self) -> None:
        work, board = self._work, self._work.what_if_board
        while self._unposted:
            evaluation = self._unposted[0]
            packed = await work.journal.read(Store.evaluation_seeds, work.id, evaluation.first_id)
            await self._post(evaluation, unpacked_seeds(packed))
            del self._unposted[0]
        if revisions := work.status.revisions_due:
            for evaluation in work.status.evaluations:
                if evaluation.findings:
                    await self._conclude(evaluation)
            work.status.revisions_due -= revisions
            work.save()
        for evaluation in self._complete():
            await self._conclude(evaluation)
            for id in evaluation.ids:
                board.close(id)

    def _complete(self) -> list[Evaluation]:
        requests = self._work.what_if_board.requests
        return [
            evaluation
            for evaluation in self._work.status.evaluations
            if evaluation.is_open
            and all(id in requests and not requests[id].untold for id in evaluation.ids)
        ]

    async def _post(self, evaluation: Evaluation, seeds: Seeds) -> None:
        work = self._work
        requests = [
            Request(id, text_point(work.spec, text), seeds, STAGE)
            for id, text in evaluation.by_id.items()
        ]
        async with work.adding:
            await work.reopen(requests, evaluation.ids)

    async def _conclude(self, evaluation: Evaluation) -> None:
        work, spec, read = self._work, self._work.spec, self._work.journal.read
        told = [await read(Store.told_at, work.id, id) for id in evaluation.ids]
        is_current = not work.status.start_warm
        searched = await read(Store.summaries, work.id, _MOST_SEARCHED) if is_current else []

        def found() -> list[Finding]:
            runs = [
                Runs(
                    text_point(spec, text),
                    np.array([seed for seed, _, _ in rows], np.int32),
                    work.format.samples(b"".join(responses for _, responses, _ in rows)),
                    next((failure for _, _, failure in rows if failure), ""),
                )
                for text, rows in zip(evaluation.points, told, strict=True)
            ]
            baseline = None if evaluation.baseline is None else runs[evaluation.baseline].point
            history = [Summary.from_row(json.loads(row)) for row in searched]
            results = findings(spec, runs, None if spec.has_front else baseline, history)
            to_plain(tuple(results))  # refuses what could not be saved
            return results

        try:
            results = await asyncio.to_thread(found)
        except Exception as error:  # as at a point that an update has left without a meaning
            log.exception("what-if failed", study=spec.name)
            caveat = Caveat("no_answer", f"Its results cannot be summed up: {error!r:.200}.")
            results = [Finding(warnings=(caveat,))] * len(evaluation.points)
        self._replace(replace(evaluation, findings=tuple(results)))

    def _replace(self, done: Evaluation) -> None:
        status = self._work.status
        status.evaluations = tuple(
            done if other.first_id == done.first_id else other for other in status.evaluations
        )
        self._save(done)

    def _save(self, evaluation: Evaluation, seeds: bytes = b"") -> None:
        journal, text = self._work.journal, json.dumps(to_plain(evaluation))
        journal.write(journal.store.set_evaluation, self._work.id, evaluation.first_id, text, seeds)


def _check(request: pb.EvaluatePointsRequest) -> None:
    check_label("request_id", request.request_id)
    if not 1 <= len(request.points) <= _MOST_POINTS:
        raise InputError(
            f"there are {len(request.points):,} points. Give from 1 to {_MOST_POINTS} at once."
        )
    if not 1 <= request.replications <= _MOST_REPLICATIONS:
        raise InputError(
            f"replications is {request.replications}. Give a number from 1 to "
            f"{_MOST_REPLICATIONS:,}."
        )


def _read(
    spec: Spec, answer: Point, request: pb.EvaluatePointsRequest
) -> Sequence[tuple[Point, str]]:
    """Each point with its name."""
    named = []
    for index, given in enumerate(request.points):
        values = {name: read_value(value) for name, value in given.fields.items()}
        name = None if "name" in spec.space.layout.declared else values.pop("name", None)
        if not isinstance(name := "" if name is None else name, str):
            raise InputError(f"points[{index}]: its name is {name!r:.80}. Give a string.")
        check_label(f"points[{index}]: its name", name)
        try:
            named.append((completed(spec, answer, values), name))
        except SpecError as error:
            raise InputError(f"points[{index}]: {error}") from None
    return named
