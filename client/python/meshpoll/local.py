"""Studies in the calling process."""

import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from meshpoll.client import Client, connect
from meshpoll.create_or_resume import create_or_resume, unapplied_changes
from meshpoll.display.terminal import log
from meshpoll.display.wording import warning_text
from meshpoll.embedded import MEMORY, Embedded, store_client, take_over
from meshpoll.outcomes import Simulate, SimulateBatch, check_simulate, checked_batch
from meshpoll.records import Result
from meshpoll.responses import Responses
from meshpoll.spec_file import SpecFile, SpecSource, load_spec
from meshpoll.study import MOST_WORKERS, checked_workers
from meshpoll.workers import executors
from meshpoll.workers.batches import AnySimulate
from meshpoll_proto.controls import visible
from meshpoll_proto.errors import InputError, NotFoundError


def optimize(
    spec: SpecSource,
    simulate: Simulate | SimulateBatch | None = None,
    *,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    update: bool = False,
    batch: bool = False,
) -> Result:
    """Run a study to its end, and return its answer.

    Args:
        spec: A dict, or the path of a TOML or JSON file.
        simulate: Runs one replication, as `simulate(point, seed)`. An exception is a failed
            replication. If absent, the spec's `simulator` is run.
        store: A file or a PostgreSQL URL that keeps the study, so that the same call again resumes
            it. If absent, the study lives in memory.
        workers: How many replications to run at once, in threads. If absent, 1, or the number of
            the executor's workers.
        executor: Runs the replications, such as a process pool for a simulator in pure Python, or
            a Dask client.
        progress: Whether to show progress on standard error.
        update: Whether a stored study may take changes to its spec besides a larger budget.
        batch: Whether the simulator runs several replications in a call, as
            `simulate(point, seeds)`. It gives one result for each seed, in their order: a list of
            them, an array with a row for each, a dict of arrays, or a data frame.

    If the simulator keeps failing, this warns and returns a result whose state is "paused".
    """
    with ExitStack() as stack:
        file, simulators, batch = _simulators(stack, spec, simulate, workers, executor, batch)
        service = stack.enter_context(closing(Embedded(MEMORY if store is None else store)))
        study = create_or_resume(
            service,
            file.spec,
            workers=len(simulators),
            update=update,
            how_to_update="pass update=True",
        )
        service.reclaim(study.name)
        study.resume()
        for warning in study.status()[1].spec_warnings:
            log.warning("%s", warning_text(warning))
        if progress or len(simulators) > 1:
            from meshpoll.progress_bar import following, showing_progress

            stack.enter_context(showing_progress(study) if progress else following(study))
        study.crew().run(simulators, batch)
        result = study.result()
    if result.state == "paused":
        news = visible(f"study {study.name!r} is paused. {result.message}")
        warnings.warn(news, RuntimeWarning, 2)
    return result


def evaluate(
    spec: SpecSource,
    simulate: Simulate | SimulateBatch | None,
    points: Iterable[Mapping[str, Any]],
    replications: int,
    *,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    batch: bool = False,
) -> Result:
    """Run some points on fresh shared seeds, outside the budget. `Result.evaluations` has them.

    If the `store` has the spec's study, each is compared with its answer, which stays as it is. A
    variable that a point leaves out has the answer's value, or else its start. The other arguments
    are those of `optimize`.
    """
    with ExitStack() as stack:
        file, simulators, batch = _simulators(stack, spec, simulate, workers, executor, batch)
        client = stack.enter_context(open_store(MEMORY if store is None else store))
        try:
            study = client.study(file.spec.name)
        except NotFoundError:
            study = create_or_resume(client.transport, file.spec, how_to_update="use optimize")
        if changes := unapplied_changes(client.transport, file.spec):
            warnings.warn(changes, RuntimeWarning, stacklevel=2)
        take_over(client, study.name)
        study.evaluate(points, replications)
        study.crew(only_evaluations=True).run(simulators, batch)
        return study.result()


def open_store(store: str | os.PathLike[str]) -> Client:
    """A client of the studies in a file or a PostgreSQL URL, as `connect` gives for a server.

    It creates the store if need be. If a server on this machine holds the file, calls go to that.
    """
    return store_client(os.fspath(store), connect, read_only=False, create=True)


def _simulators(
    stack: ExitStack,
    spec: SpecSource,
    simulate: Simulate | SimulateBatch | None,
    workers: int | None,
    executor: Executor | None,
    batch: bool,
) -> tuple[SpecFile, list[AnySimulate], bool]:
    """The spec, a simulator for each worker, and whether those take several seeds in a call."""
    file = load_spec(spec)
    if checked_batch(batch) and isinstance(file.simulator, Mapping):
        file = replace(file, simulator={**file.simulator, "batch": True})
    if simulate is not None:
        check_simulate(simulate, batch)
    elif executor is not None:
        raise InputError("an executor needs a simulate function. Give one, or use workers=.")
    if workers is None:
        workers = min(executors.worker_count(executor), MOST_WORKERS) if executor else 1
    workers = checked_workers(workers)
    if simulate is None:
        from meshpoll.simulators.table import open_simulators

        return file, [*stack.enter_context(open_simulators(file, workers))], file.batch
    responses = Responses.of(file.spec)
    own = executors.through(executor, simulate, responses) if executor else simulate
    return file, [own] * workers, batch
