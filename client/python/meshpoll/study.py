"""A handle on one study."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meshpoll.connection.decoding import Decoder, plain_spec
from meshpoll.connection.transport import LONG_EDIT, Transport, paged
from meshpoll.files.atomic import write_whole
from meshpoll.outcomes import (
    Outcome,
    Simulate,
    SimulateBatch,
    check_simulate,
    checked_batch,
    responses_of,
)
from meshpoll.records import (
    Imported,
    LedgerEntry,
    PointSummary,
    Progress,
    Result,
    Retracted,
    Task,
    Told,
)
from meshpoll.responses import Responses, is_list
from meshpoll.views import StudyViews
from meshpoll.workers.crew import Crew, add_result, worker_name
from meshpoll.workers.time_limits import TimeLimits
from meshpoll_proto.errors import InputError, UnavailableError
from meshpoll_proto.plain import from_dict
from meshpoll_proto.v1 import optimizer_pb2 as pb
from meshpoll_proto.v1.spec_pb2 import StudySpec

if TYPE_CHECKING:
    import pandas
    from plotly.graph_objects import Figure

MOST_WORKERS = 4096


class Study:
    def __init__(self, transport: Transport, spec: StudySpec) -> None:
        self.name = spec.name
        self._transport = transport
        self._spec = spec
        self._decoder = Decoder(spec)

    @property
    def spec(self) -> dict[str, Any]:
        """The spec with its defaults filled in, as it was when this handle was made."""
        return plain_spec(self._spec)

    def ask(
        self,
        *,
        worker: str | None = None,
        max_tasks: int | None = None,
        max_replications: int | None = None,
        max_total_replications: int | None = None,
        wait_seconds: float = 0,
        request_id: str | None = None,
        by_hand: bool = False,
    ) -> list[Task]:
        """Lease up to `max_tasks` tasks, or one. No task in a running study means ask again.

        Tasks `by_hand` have one replication each and never expire. Open ones come again, first.
        """
        fields = {
            "study": self.name,
            "worker": worker or worker_name(),
            "max_tasks": max_tasks,
            "max_replications": max_replications,
            "max_total_replications": max_total_replications,
            "wait_seconds": wait_seconds,
            "by_hand": by_hand,
            "request_id": request_id or uuid.uuid4().hex,
        }
        request = from_dict(pb.AskRequest, fields)
        reply = self._transport.call("Ask", request, wait=min(max(0, wait_seconds), 300))
        return [self._decoder.task(task) for task in reply.tasks]

    def tell(
        self, task: Task, outcomes: Iterable[Outcome], *, seeds: Sequence[int] | None = None
    ) -> Told:
        """Tell one outcome for each of the task's seeds, or for those in `seeds`.

        An outcome is a number, a dict of responses, or a `Failure` or exception.
        """
        if not is_list(outcomes) or hasattr(outcomes, "items"):
            raise InputError(f"outcomes is {outcomes!r:.80}. Give a list with one for each seed.")
        told, seeds = list(outcomes), task.seeds if seeds is None else seeds
        if len(told) != len(seeds):
            raise InputError(
                f"task {task.id} got {len(told)} outcomes for {len(seeds)} seeds. Give one for "
                "each seed, or say with seeds= which these are."
            )
        request, responses = pb.TellRequest(study=self.name), Responses.of(self._spec)
        for seed, outcome in zip(seeds, told, strict=True):
            add_result(request, task.id, seed, responses_of(outcome, responses))
        reply = self._transport.call("Tell", request)
        return Told(reply.accepted, reply.duplicates, reply.conflicts, reply.state)

    def renew(self, tasks: Iterable[Task]) -> list[str]:
        """Extend the tasks' leases. Returns the ids of those that are no longer wanted."""
        request = pb.RenewRequest(study=self.name, tasks=[task.id for task in tasks])
        return list(self._transport.call("Renew", request).tasks)

    def work(
        self, simulate: Simulate | SimulateBatch, *, workers: int = 1, batch: bool = False
    ) -> Result:
        """Ask, simulate and tell until the study finishes, or is paused by failures or an error.

        It renews leases, and waits through a pause by hand and through a restart of the server.
        One worker runs in the calling thread; several run in threads. With `batch`, the function
        gets `(point, seeds)` and gives one result for each seed, as for `optimize`.
        """
        check_simulate(simulate, checked_batch(batch))
        self.crew().run([simulate] * checked_workers(workers), batch)
        return self.result()

    def crew(self, shift: TimeLimits | None = None, only_evaluations: bool = False) -> Crew:
        """The workers behind `work`, for a caller that wants to stop them itself."""
        return Crew(self._transport, self._spec, shift or TimeLimits(), only_evaluations)

    def result(self) -> Result:
        """The answer so far."""
        return self.status()[0]

    def status(self) -> tuple[Result, Progress]:
        return self._decoded(self._transport.call("GetStudy", pb.GetStudyRequest(study=self.name)))

    def watch(self) -> Iterator[tuple[Result, Progress]]:
        """The status now, and again as it changes, until the study and its what-ifs are done."""
        while True:
            try:
                request = pb.WatchRequest(study=self.name)
                yield from map(self._decoded, self._transport.stream("Watch", request))
                return
            except UnavailableError:
                time.sleep(0.2)
                self.status()  # waits for the server, or raises

    def pause(self) -> Result:
        return self._edit("PauseStudy", pb.PauseStudyRequest(study=self.name))

    def resume(self) -> Result:
        return self._edit("ResumeStudy", pb.ResumeStudyRequest(study=self.name))

    def finish(self) -> Result:
        """End the search now. The study finishes once workers have confirmed its answer."""
        return self._edit("FinishStudy", pb.FinishStudyRequest(study=self.name))

    def evaluate(
        self,
        points: Iterable[Mapping[str, Any]],
        replications: int,
        *,
        request_id: str | None = None,
    ) -> Result:
        """Ask what some points would give. It returns at once, and the study's workers run them.

        A variable that a point leaves out has the answer's value, or else its start. The points
        and the answer run on fresh shared seeds, outside the budget. `Result.evaluations` has
        their estimates once all are in.
        """
        fields = {
            "study": self.name,
            "points": [points] if isinstance(points, Mapping) else points,
            "replications": replications,
            "request_id": request_id or uuid.uuid4().hex,
        }
        return self._edit("EvaluatePoints", from_dict(pb.EvaluatePointsRequest, fields))

    def cancel_evaluations(self) -> Result:
        """Withdraw the what-ifs that still lack results."""
        return self._edit("CancelEvaluations", pb.CancelEvaluationsRequest(study=self.name))

    def delete(self) -> None:
        """Remove the study and all its results."""
        self._transport.call("DeleteStudy", pb.DeleteStudyRequest(study=self.name))

    def points(self) -> Iterator[PointSummary]:
        """Each point that the solver asked for or that was imported, oldest first."""
        for page in paged(self._transport, "ListPoints", pb.ListPointsRequest(study=self.name)):
            yield from map(self._decoder.point_summary, page.points)

    def ledger(self) -> Iterator[LedgerEntry]:
        """Each replication, in the order that they were told."""
        for page in paged(self._transport, "ListResults", pb.ListResultsRequest(study=self.name)):
            yield from map(self._decoder.ledger_entry, page.results)

    def to_dataframe(self, *, retracted: bool = False) -> "pandas.DataFrame":
        """The ledger, with the columns that `export` writes. It needs pandas."""
        from meshpoll.ledger import writing  # here and below: a worker has no use for it

        return writing.data_frame(self._spec, self.ledger(), retracted)

    def export(
        self, path: str | os.PathLike[str], *, format: str | None = None, retracted: bool = False
    ) -> None:
        """Write the ledger as "csv" or "jsonl"; by default, as the file's name suggests."""
        from meshpoll.ledger import writing

        write_whole(path, self.export_lines(writing.chosen_format(format, path), retracted))

    def export_lines(self, format: str = "csv", retracted: bool = False) -> Iterator[str]:
        """The same as a stream. With `retracted`, those results are there too, and marked."""
        from meshpoll.ledger import writing

        return writing.lines(self._spec, self.ledger(), format, retracted)

    def import_results(
        self,
        path: "str | os.PathLike[str] | pandas.DataFrame",
        *,
        columns: Mapping[str, str | int | None] | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> Imported:
        """Add the runs in a DataFrame, or a CSV, .xlsx or JSON Lines file: all, or else none.

        They cost no budget, and the same file again adds nothing. `columns` gives a name the
        heading of its column, or its number from 1. `sheet`, `decimal` ("." or ",") and `encoding`
        are for a file that leaves them in doubt.
        """
        from meshpoll.ledger import reading
        from meshpoll.ledger.sheet import Layout

        runs, layout = reading.Runs(), Layout(columns or {}, sheet)
        what = path if isinstance(path, str | os.PathLike) else "the DataFrame"
        try:
            if isinstance(path, str | os.PathLike):
                runs = reading.read_run_file(Path(path), self._spec, decimal, encoding, layout)
            else:
                runs = reading.read_run_frame(path, self._spec, decimal, layout)
            request = pb.ImportResultsRequest(study=self.name, results=runs.results)
            return runs.report(self._transport.call("ImportResults", request, wait=LONG_EDIT))
        except InputError as error:
            raise InputError(f"{what}: {runs.by_line(error)} Nothing was imported.") from None

    def retract(
        self,
        *,
        worker: str | None = None,
        since: datetime | float | None = None,
        until: datetime | float | None = None,
        restore: bool = False,
    ) -> Retracted:
        """Set results aside, or with `restore` bring them back. A new search begins from the rest.

        `worker` is a name, or the start of several followed by "*". Times are as in the ledger.
        """
        fields = {"study": self.name, "worker": worker, "restore": restore} | {
            key: moment.timestamp() if isinstance(moment, datetime) else moment
            for key, moment in (("since", since), ("until", until))
        }
        request = from_dict(pb.RetractResultsRequest, fields)
        reply = self._transport.call("RetractResults", request, wait=LONG_EDIT)
        return Retracted(reply.changed, reply.unchanged)

    def figures(self) -> dict[str, "Figure"]:
        """The report's plots as plotly figures, by name."""
        return StudyViews(self._transport, self.name).figures()

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the study as one HTML file that works offline, by default NAME-report.html."""
        return StudyViews(self._transport, self.name).report(path)

    def _edit(self, method: str, request: Any) -> Result:
        return self._decoded(self._transport.call(method, request))[0]

    def _decoded(self, reply: Any) -> tuple[Result, Progress]:
        progress = self._decoder.progress(reply.progress)
        # The handle's own spec may be from before an update. A watch sends none.
        views = StudyViews(self._transport, self.name, getattr(reply, "spec", None), progress)
        return self._decoder.result(reply.result, views), progress


def checked_workers(workers: int) -> int:
    if (
        isinstance(workers, bool)
        or not isinstance(workers, int)
        or not 1 <= workers <= MOST_WORKERS
    ):
        raise InputError(
            f"workers is {workers!r}, but it must be a whole number from 1 to {MOST_WORKERS}."
        )
    return workers
