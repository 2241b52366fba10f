"""What a user changes in a study. An edit happens wholly or, if it is refused, not at all.

Each may wait and prepare for as long as it needs, but the writes that make it count come last,
with no `await` among them. So they share one commit. If that fails, the service drops them and
the study's memory, and loads the study again as after a crash.
"""

import asyncio
from collections.abc import Sequence

from meshpoll_engine.answers.report import Report
from meshpoll_engine.spec import Spec
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_server.studies import importing, retracting, search_budget, specs
from meshpoll_server.studies.study import Study


async def pause(study: Study) -> None:
    if study.status.state == "running":
        study.set_state("paused", "requested")


async def resume(study: Study) -> None:
    if study.status.state == "paused":
        study.set_state("running")


async def finish(study: Study) -> None:
    async with study.solver_stopped():
        if study.status.state == "paused":
            await study.load_solver()  # an error has left it without one
        await study.end_search("requested")
        if study.solver:
            await resume(study)


async def evaluate(study: Study, request: pb.EvaluatePointsRequest) -> None:
    async with study.solver_stopped():
        await study.what_ifs.add(request)


async def cancel_evaluations(study: Study) -> None:
    async with study.solver_stopped():
        await study.what_ifs.cancel()


async def update(study: Study, spec: Spec) -> None:
    work, status = study.work, study.status
    async with study.solver_stopped():
        old = study.spec
        if not (difference := await asyncio.to_thread(specs.difference, old, spec)):
            return
        specs.check_update(old, spec)
        changes_search = await asyncio.to_thread(specs.changes_the_search, old, spec)
        message = await asyncio.to_thread(specs.spec_message, spec)
        text = await asyncio.to_thread(specs.spec_to_json, spec)
        amended = status.start_warm and status.state == "finished"
        if new_search := changes_search or amended:
            search_budget.require_budget_to_search(spec, status)
        work.spec = spec
        if new_search:
            _search_anew(study)
        elif study.solver:
            study.solver.optimizer.extend(spec)
            if not spec.budget.covers(old.budget):
                await study.solver.interrupt()
                await study.advance()
        study.spec_message = message
        work.journal.write(work.journal.store.set_spec, work.id, text)
        work.note("spec updated", difference)
        if status.state == "finished":
            study.set_state("running")
        if changes_search:
            study.what_ifs.revise()
        work.save()


async def import_results(
    study: Study, results: Sequence[pb.EarlierResult]
) -> pb.ImportResultsResponse:
    work, status = study.work, study.status
    async with study.solver_stopped():
        rows = await asyncio.to_thread(importing.checked, work, results)
        async with work.adding:
            if study.solver is None:
                await work.open()
            new, reply = await importing.sifted(work, rows)
            if new:
                if status.state != "finished" and status.report.ending:
                    wait = ", or wait until it has finished"
                    search_budget.require_budget_to_search(study.spec, status, wait)
                study.solver = None  # so that workers' calls wait for the next
                work.board.withdraw()
                work.is_importing = True
                try:
                    await importing.enter(work, new)
                finally:
                    work.is_importing = False
                _ledger_amended(study, confirmation_stands=True)
    return reply


async def retract_results(
    study: Study, request: pb.RetractResultsRequest
) -> pb.RetractResultsResponse:
    async with study.solver_stopped():
        changed, unchanged = await retracting.retract(study.work, request)
        if changed.searched:
            _ledger_amended(study, confirmation_stands=not changed.charged)
        if changed.results > changed.searched:
            study.what_ifs.revise()
            study.work.save()
    return pb.RetractResultsResponse(changed=changed.results, unchanged=unchanged)


async def delete(study: Study) -> None:
    """Workers that hear of it leave, so they hear only once it is on disk."""
    journal = study.work.journal
    async with study.solving:
        journal.write(journal.store.delete_study, study.work.id)
        await journal.flush_or_void()
        study.mark_deleted()


def _ledger_amended(study: Study, confirmation_stands: bool) -> None:
    """A confirmed answer is kept where it still holds and there is no budget for another."""
    spec, status = study.spec, study.status
    confirmed = status.state == "finished" and not spec.deterministic
    if confirmed and confirmation_stands and not search_budget.has_budget_to_search(spec, status):
        status.start_warm = True
        status.message = (
            "The ledger has changed since this answer. To search with it, raise the budget."
        )
    else:
        _search_anew(study)
        if status.state == "finished":
            study.set_state("running")
    study.work.save()


def _search_anew(study: Study) -> None:
    study.abandon_search()
    old = study.status.report
    study.status.report = Report(refunded=old.refunded, switches=old.switches)
