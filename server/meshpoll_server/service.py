"""OptimizerService, free of any transport. A reply waits until what it shows is on disk."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from difflib import get_close_matches
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from meshpoll_proto.errors import (
    AlreadyExistsError,
    InputError,
    NotFoundError,
    RefusedError,
    UnavailableError,
)
from meshpoll_proto.methods import LONGEST_LABEL, check_label
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1 import overview_pb2, spec_pb2, study_pb2
from meshpoll_server import views
from meshpoll_server.loading import load_study
from meshpoll_server.overview.overviews import Overviews
from meshpoll_server.paging import Page
from meshpoll_server.store.database import Database, Location
from meshpoll_server.store.journal import Journal
from meshpoll_server.store.queries import Store
from meshpoll_server.store.records import StudyRecord
from meshpoll_server.store.study_journal import StudyJournal, sweep_deleted
from meshpoll_server.studies import edits, leasing, specs
from meshpoll_server.studies.status import Status
from meshpoll_server.studies.study import Study
from meshpoll_server.studies.work import Clock, Work

P = ParamSpec("P")
T = TypeVar("T")

_LONGEST_WAIT = 300.0
MOST_WAITING = 10_000  # long polls and watches
_WATCH_SECONDS = 0.2


class Readings(NamedTuple):
    commits: int
    waiting: int
    statuses: dict[str, str]  # JSON, by study
    leases: dict[str, int]


class Service:
    def __init__(
        self, database: Database, clock: Clock = time.monotonic, beside: Location | None = None
    ) -> None:
        """`beside` is the store's place, for a service that only reads it."""
        self._beside = beside
        self._store = Store(database)
        self._journal = Journal(self._store)
        self._waiting = 0
        self._clock = clock
        self._started = clock()
        self._voided: dict[int, float] = {}  # when a study, by its id, lost its leases' times
        self._studies: dict[str, Study] = {}
        self._overviews = Overviews()
        self._name_locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def create_study(self, request: pb.CreateStudyRequest) -> study_pb2.Study:
        spec = await asyncio.to_thread(specs.checked_spec, request.spec)
        async with self._naming(spec.name):
            if (study := await self._find(spec.name)) is None:
                text = await asyncio.to_thread(specs.spec_to_json, spec)
                row = (spec.name, text, Status().to_json())
                study = await self._admit(await self._journal.call(self._store.add_study, *row))
                study.work.note("study created")
                return await _shown_after_edit(study)
        study.check_undamaged()
        given = specs.inherit(spec, request.spec, study.spec)
        if difference := await asyncio.to_thread(specs.difference, study.spec, given):
            advice = "Update the study, or give this spec another name."
            try:
                specs.check_update(study.spec, spec)
            except RefusedError:
                advice = "Its results depend on that, so give this spec another name."
            raise AlreadyExistsError(
                f"study {spec.name!r} exists with another spec: {difference}. {advice}"
            )
        await study.load()
        return await _shown(study)

    async def get_study(self, request: pb.GetStudyRequest) -> study_pb2.Study:
        return await _shown(await self._any_study(request.study))

    async def get_overview(self, request: pb.GetOverviewRequest) -> overview_pb2.Overview:
        study = await self._study(request.study)
        overview = await asyncio.shield(self._overviews.of(study))
        overview.source = "server"
        if self._beside:
            in_use = await asyncio.to_thread(self._beside.has_writer)
            overview.source = "store" if in_use else "idle store"
        return overview

    async def list_studies(self, request: pb.ListStudiesRequest) -> pb.ListStudiesResponse:
        page = Page(request.page_size, request.page_token)
        reply = await self._journal.read(_listed, page)
        for listed in reply.studies:
            if study := self._studies.get(listed.spec.name):
                views.write_attendance(listed.progress, study.work)
        return reply

    async def update_study(self, request: pb.UpdateStudyRequest) -> study_pb2.Study:
        spec = await asyncio.to_thread(specs.checked_spec, request.spec)
        study = await self._study(spec.name)
        await self._edit(study, edits.update, specs.inherit(spec, request.spec, study.spec))
        return await _shown_after_edit(study)

    async def pause_study(self, request: pb.PauseStudyRequest) -> study_pb2.Study:
        await self._edit(study := await self._study(request.study), edits.pause)
        return await _shown_after_edit(study, goes_on=False)

    async def resume_study(self, request: pb.ResumeStudyRequest) -> study_pb2.Study:
        await self._edit(study := await self._study(request.study), edits.resume)
        return await _shown_after_edit(study)

    async def finish_study(self, request: pb.FinishStudyRequest) -> study_pb2.Study:
        await self._edit(study := await self._study(request.study), edits.finish)
        return await _shown_after_edit(study)

    async def delete_study(self, request: pb.DeleteStudyRequest) -> pb.DeleteStudyResponse:
        async def delete() -> None:
            await self._sweep()  # after a crash, this may be the retry
            study = await self._any_study(request.study)
            async with self._naming(request.study):
                await self._edit(study, edits.delete)
                self._forget(study)
            await self._sweep()

        await asyncio.shield(delete())
        return pb.DeleteStudyResponse()

    async def ask(self, request: pb.AskRequest) -> pb.AskResponse:
        _check_ask(request)
        return await self._ask(await self._study(request.study), request)

    async def tell(self, request: pb.TellRequest) -> pb.TellResponse:
        _check_ask(request.ask)
        study = await self._study(request.study)
        counts = await study.tell(request)
        reply = pb.TellResponse(
            accepted=counts["accepted"],
            duplicates=counts["duplicates"],
            conflicts=counts["conflicts"],
            state=leasing.state_for(study.work, request.ask),
        )
        if request.HasField("ask"):
            answer = await self._ask(study, request.ask)
            reply.state = answer.state
            reply.tasks.extend(answer.tasks)
        else:
            await study.work.journal.flush()
        return reply

    async def renew(self, request: pb.RenewRequest) -> pb.RenewResponse:
        study = await self._study(request.study)
        unwanted = await study.renew(request.tasks)
        study.work.save()  # the running time
        await study.work.journal.flush()
        return pb.RenewResponse(tasks=unwanted)

    async def watch(self, request: pb.WatchRequest) -> AsyncIterator[pb.WatchResponse]:
        study, sent = await self._study(request.study), None
        with self._place_to_wait():
            while True:
                shown = study_pb2.Study()
                is_over = study.status.state == "finished" and not study.status.is_evaluating
                await views.write_live_study(shown, study.work, spec_pb2.StudySpec())
                news = pb.WatchResponse(result=shown.result, progress=shown.progress)
                await study.work.journal.flush()
                if news != sent:
                    yield (sent := news)
                if is_over:
                    return
                await asyncio.sleep(_WATCH_SECONDS)
                study.check_watchable()

    async def list_points(self, request: pb.ListPointsRequest) -> pb.ListPointsResponse:
        page = Page(request.page_size, request.page_token)
        work = (await self._any_study(request.study)).work
        rows = await self._journal.read(Store.points, work.id, page.after, page.rows)
        shown = ((row.id, views.point_summary(work, row)) for row in rows)
        points, token = await asyncio.to_thread(page.cut, shown)
        return pb.ListPointsResponse(points=points, next_page_token=token)

    async def list_results(self, request: pb.ListResultsRequest) -> pb.ListResultsResponse:
        page = Page(request.page_size, request.page_token)
        work = (await self._any_study(request.study)).work
        rows = await self._journal.read(Store.ledger, work.id, page.after, page.rows)
        shown = ((row.position, views.ledger_entry(work, row)) for row in rows)
        results, token = await asyncio.to_thread(page.cut, shown)
        return pb.ListResultsResponse(results=results, next_page_token=token)

    async def import_results(self, request: pb.ImportResultsRequest) -> pb.ImportResultsResponse:
        study = await self._study(request.study)
        reply = await self._edit(study, edits.import_results, request.results)
        await _follow_up(study)
        return reply

    async def retract_results(self, request: pb.RetractResultsRequest) -> pb.RetractResultsResponse:
        study = await self._study(request.study)
        reply = await self._edit(study, edits.retract_results, request)
        await _follow_up(study)
        return reply

    async def evaluate_points(self, request: pb.EvaluatePointsRequest) -> study_pb2.Study:
        await self._edit(study := await self._study(request.study), edits.evaluate, request)
        return await _shown_after_edit(study)

    async def cancel_evaluations(self, request: pb.CancelEvaluationsRequest) -> study_pb2.Study:
        await self._edit(study := await self._study(request.study), edits.cancel_evaluations)
        return await _shown_after_edit(study)

    async def readings(self) -> Readings:
        leases = {name: len(study.work.leases()) for name, study in self._studies.items()}
        statuses = await self._journal.read(Store.statuses)
        return Readings(self._journal.commits, self._waiting, statuses, leases)

    async def has_lost_store(self) -> bool:
        return await self._journal.is_lost()

    async def spec(self, name: str) -> spec_pb2.StudySpec:
        return (await self._any_study(name)).spec_message

    async def reclaim(self, name: str) -> None:
        """End a study's workers' leases, for a host that knows that they are gone."""
        study = await self._study(name)
        await study.load()
        study.release([task.number for task in study.work.leases() if not task.by_hand])

    def stop_waiting(self) -> None:
        """Make long polls and watches return, so that the server can stop."""
        for study in self._studies.values():
            study.stop_waiting()

    async def close(self) -> None:
        self.stop_waiting()
        for study in list(self._studies.values()):
            await study.close()
        await self._journal.close()

    async def _ask(self, study: Study, request: pb.AskRequest) -> pb.AskResponse:
        with self._place_to_wait() if request.wait_seconds else nullcontext():
            tasks = await study.ask(request)
        shown = [views.task(study.work, task) for task in tasks]
        reply = pb.AskResponse(tasks=shown, state=leasing.state_for(study.work, request))
        try:
            await study.work.journal.flush()
        except asyncio.CancelledError:  # the worker has hung up, and will never see them
            study.release([task.number for task in tasks if not task.by_hand])
            raise
        return reply

    @contextmanager
    def _place_to_wait(self) -> Iterator[None]:
        if self._waiting >= MOST_WAITING:
            raise UnavailableError(
                f"{MOST_WAITING:,} calls are waiting, which is all that a server takes. Try again "
                "later, or ask with wait_seconds = 0."
            )
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1

    async def _edit(
        self,
        study: Study,
        edit: Callable[Concatenate[Study, P], Awaitable[T]],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        """Returns once the edit is on disk. If it cannot be, the study is as it was."""

        async def make() -> T:
            journal = study.work.journal
            try:
                await journal.flush()  # a store that is failing already need cost no reloading
                reply = await edit(study, *args, **kwargs)
                await journal.flush_or_void()
                return reply
            except UnavailableError as error:
                # A connection may break after its commit has arrived.
                fate = "may not have been" if await self.has_lost_store() else "was not"
                raise UnavailableError(f"{error} This edit {fate} made.") from error
            finally:
                if journal.is_void:
                    self._forget(study)
                    self._voided[study.work.id] = self._clock()
                study.notify()

        return await asyncio.shield(make())

    def _forget(self, study: Study) -> None:
        if self._studies.get(study.spec.name) is study:
            del self._studies[study.spec.name]
            self._overviews.forget(study)

    async def _sweep(self) -> None:
        with suppress(UnavailableError):  # the rest goes with the next deletion
            await sweep_deleted(self._journal)

    async def _study(self, name: str) -> Study:
        study = await self._any_study(name)
        study.check_undamaged()
        return study

    async def _any_study(self, name: str) -> Study:
        if study := self._studies.get(name):
            return study
        if not name:
            raise InputError("study is missing. Give the study's name.")
        async with self._naming(name):
            if study := await self._find(name):
                return study
        names = list(await self._journal.read(Store.statuses))
        close = get_close_matches(name[:LONGEST_LABEL], names, n=1)
        hint = f"There are: {', '.join(names[:10])}." if names else "There are none yet."
        hint = f"Did you mean {close[0]!r}?" if close else hint
        raise NotFoundError(f"there is no study {name[:LONGEST_LABEL]!r}. {hint}")

    def _naming(self, name: str) -> asyncio.Lock:
        """Held while the name gains or loses its study."""
        return self._name_locks.setdefault(name, asyncio.Lock())

    async def _find(self, name: str) -> Study | None:
        if name not in self._studies and (row := await self._journal.call(self._store.study, name)):
            await self._admit(row)
        return self._studies.get(name)

    async def _admit(self, record: StudyRecord) -> Study:
        journal, read = StudyJournal(self._journal), self._journal.read_committed
        if await read(Store.unfinished, record.id) and not self._beside:
            journal.write(self._store.undo_long_write, record.id)  # it was cut short
            await journal.flush_or_void()
        spec, message, status, damaged = await read(load_study, record)
        started = self._voided.pop(record.id, self._started)
        work = Work(record.id, spec, status, journal, self._clock, started)
        work.knows_leases = not self._beside
        self._studies[record.name] = Study(work, message, damaged)
        return self._studies[record.name]


async def _shown(study: Study) -> study_pb2.Study:
    await study.settle()
    await views.write_live_study(message := study_pb2.Study(), study.work, study.spec_message)
    await study.work.journal.flush()
    return message


async def _follow_up(study: Study) -> None:
    """An edit that is on disk must get no error. Later calls redo what the store refuses now."""
    with suppress(UnavailableError):
        await study.load()
        await study.work.journal.flush()


async def _shown_after_edit(study: Study, goes_on: bool = True) -> study_pb2.Study:
    if goes_on:
        await _follow_up(study)
    with suppress(UnavailableError):
        return await _shown(study)
    await views.write_live_study(message := study_pb2.Study(), study.work, study.spec_message)
    return message


def _listed(store: Store, page: Page) -> pb.ListStudiesResponse:
    reply = pb.ListStudiesResponse()

    def shown(record: StudyRecord) -> tuple[int, study_pb2.Study]:
        spec, message, status, _ = load_study(store, record)
        views.write_study(study := reply.studies.add(), spec, status, message)
        return record.id, study

    fitting, reply.next_page_token = page.cut(map(shown, store.studies(page.after, page.rows)))
    del reply.studies[len(fitting) :]
    return reply


def _check_ask(request: pb.AskRequest) -> None:
    for field, value in request.ListFields():
        if field.name.startswith("max_") and value < 1:
            raise InputError(f"{field.name} is {value}, but it must be at least 1.")
        if field.name in ("worker", "request_id"):
            check_label(field.name, value)
    if not request.wait_seconds >= 0:
        raise InputError(f"wait_seconds is {request.wait_seconds}, but it must be 0 or more.")
    if request.wait_seconds > _LONGEST_WAIT:
        request.wait_seconds = _LONGEST_WAIT
