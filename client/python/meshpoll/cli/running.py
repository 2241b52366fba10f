"""The command that runs a whole study: run."""

import re
import shlex
import sys
from contextlib import ExitStack, closing, suppress
from typing import Annotated
from urllib.parse import urlencode

import typer

from meshpoll.cli.crews import SpecPath, Update, Workers, loaded, run_crew
from meshpoll.cli.nomad_files import as_begun, recorded
from meshpoll.cli.shared import DEFAULT_STORE, AsJson, OwnStore, print_result, say
from meshpoll.cli.signals import StopSignals
from meshpoll.client import connect
from meshpoll.connection.credentials import find_token
from meshpoll.connection.transport import Transport
from meshpoll.create_or_resume import create_or_resume
from meshpoll.display.digits import counted
from meshpoll.display.wording import warning_text
from meshpoll.embedded import MEMORY, Embedded, checked_access, shown_store
from meshpoll.simulators.guard import Simulator
from meshpoll.simulators.on_dask import dask_client, dask_simulators
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import SpecFile
from meshpoll.study import MOST_WORKERS, Study
from meshpoll.workers.time_limits import TimeLimits
from meshpoll_proto.errors import AlreadyExistsError, InputError, UnavailableError


def run(
    spec: SpecPath,
    store: OwnStore = DEFAULT_STORE,
    workers: Workers = None,
    as_json: AsJson = False,
    update: Update = False,
    dask: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Simulate on a Dask cluster, on all its threads."),
    ] = None,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Show the study live, in a browser on this machine.")
    ] = False,
    http_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The dashboard's port; any if not given.")
    ] = None,
) -> None:
    """Run a study, with a server and workers in one.

    The same command again resumes it, with a larger budget if the spec now has one.
    """
    file, workers = loaded(spec, workers)
    with ExitStack() as stack:
        first_round = stack.enter_context(ExitStack())
        simulators = _opened(first_round, file, workers, dask)
        signals = StopSignals()
        service = stack.enter_context(closing(Embedded(store)))
        http_port = 0 if dashboard and http_port is None else http_port
        address, url = service.listen(0, http_port, checked_access(token=find_token()))
        client = stack.enter_context(connect(f"http://{address}"))
        signals.cut_short(client.transport)
        study = _created_or_resumed(client.transport, file, len(simulators), update)
        service.reclaim(study.name)
        study.resume()
        if url:
            say(f"Dashboard: {url}/study?{urlencode({'name': study.name})}")
        is_all_told = _work(study, file, simulators, signals)
        result = print_result(study, as_json, stopped=True, warned=True)
        if url and result.state == "finished" and store != MEMORY:
            command = ["meshpoll", "report", study.name, *_store_flag(store)]
            say(f"\nFor a page to hand on: {shlex.join(command)}")
        if service.dashboard and result.state != "running":
            if sys.stdin.isatty() and sys.stderr.isatty():  # a script must not be kept waiting
                first_round.close()
                while _waited_for_work(study, signals):
                    study = client.study(study.name)  # its budget may be larger now
                    with ExitStack() as next_round:  # and its simulator may have been mended
                        simulators = _opened(next_round, file, workers, dask)
                        is_all_told = _work(study, file, simulators, signals)
                    result = print_result(study, as_json, stopped=True, warned=True)
            else:
                service.dashboard.see_off()
    if result.state == "finished" and (result.best or result.front):
        return
    again = ["meshpoll", "run", str(spec), *_store_flag(store)]
    again += ["--workers", str(workers)] * ((workers or 1) > 1)
    again += ["--dask", dask] if dask else []
    if result.message and as_json:
        say(result.message)
    if store == MEMORY:
        say("\nStopped. The study was in memory; with a file as --store it could be resumed.")
    elif result.state != "finished":
        check = shlex.join(["meshpoll", "check", str(spec)])
        mend = f" once `{check}` passes" if result.stop_reason == "failures" else ""
        saved = "Every result is saved. " * is_all_told
        say(f"\nStopped. {saved}To resume{mend}: {shlex.join(again)}")
    else:
        say("\nTo search again, raise the budget.")
    raise typer.Exit(1)


def _work(study: Study, file: SpecFile, simulators: list[Simulator], signals: StopSignals) -> bool:
    if file.translation:
        simulators = recorded(simulators, file.translation, study)
    return run_crew(study, simulators, file.batch, signals, TimeLimits())


def _waited_for_work(study: Study, signals: StopSignals) -> bool:
    """Until the dashboard resumes the study, raises its budget or adds a what-if, or a signal."""

    def has_work() -> bool:
        with suppress(UnavailableError):
            result, progress = study.status()
            has_what_ifs = result.state == "finished" and progress.evaluations_left > 0
            return result.state == "running" or has_what_ifs
        return False

    if not signals.received:
        say("The dashboard stays open. Press Ctrl-C to close it.")
    signals.wait(has_work, period=0.3)
    return not signals.received


def _store_flag(store: str) -> list[str]:
    return ["--store", shown_store(store)] * (store != DEFAULT_STORE)


def _opened(
    stack: ExitStack, file: SpecFile, workers: int | None, dask: str | None
) -> list[Simulator]:
    if dask is None:
        return stack.enter_context(open_simulators(file, workers or 1))
    client = stack.enter_context(dask_client(dask))
    was_empty = not client.nthreads()
    make = stack.enter_context(dask_simulators(client, file))
    if workers is None:  # a cluster may grow, so the spec's parallelism counts too
        threads = sum(client.nthreads().values())
        workers = min(max(threads, file.spec.parallelism, 1), MOST_WORKERS)
        if was_empty:
            say(
                f"Running {counted(workers, 'replication')} at once. If more Dask workers are to "
                "come, give the number of all their threads with --workers."
            )
    return [make() for _ in range(workers)]


def _created_or_resumed(transport: Transport, file: SpecFile, workers: int, update: bool) -> Study:
    afresh = "To start afresh, name another --store, or use `meshpoll delete`."
    spec = file.spec if update else as_begun(file, transport)
    try:
        study = create_or_resume(
            transport, spec, workers=workers, update=update, how_to_update="add --update"
        )
    except (AlreadyExistsError, InputError) as error:
        if file.translation and (update or isinstance(error, AlreadyExistsError)):
            advice = re.sub(r",? (or|so) give this spec another name", "", str(error))
            raise type(error)(f"{advice} {afresh}") from None
        raise
    result, progress = study.status()
    if progress.solver_warning:
        say(f"Warning: {progress.solver_warning}")
    for warning in progress.spec_warnings:
        say(warning_text(warning))
    if stored := result.replications:
        results = counted(stored, "stored result")
        say(f"Going on from {results}, of the simulator as it was. {afresh}")
    return study
