"""The commands that run simulators: run and work."""

import re
import shlex
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import typer

from meshpoll.cli.shared import (
    DEFAULT_STORE,
    AsJson,
    CaFile,
    OwnStore,
    TokenFile,
    print_result,
    say,
)
from meshpoll.cli.signals import StopSignals
from meshpoll.client import connect
from meshpoll.credentials import find_token
from meshpoll.embedded import MEMORY, Embedded, checked_access, shown_store
from meshpoll.executors import worker_count
from meshpoll.figures import counted
from meshpoll.joining import join
from meshpoll.nomad.recording import recorded
from meshpoll.progress import showing_progress
from meshpoll.shift import Shift, read_seconds
from meshpoll.simulators.guard import Simulator
from meshpoll.simulators.on_dask import dask_client, dask_simulators
from meshpoll.simulators.table import open_simulators
from meshpoll.spec_file import SpecFile, load_spec
from meshpoll.study import MOST_WORKERS, Study
from meshpoll.transport import Transport
from meshpoll.wording import duration
from meshpoll_proto.errors import AlreadyExistsError, InputError

SpecPath = Annotated[
    Path, typer.Argument(metavar="SPEC", help="A TOML or JSON spec, or a NOMAD parameter file.")
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=MOST_WORKERS, metavar="N", help="How many replications to run at once; 1."
    ),
]
Update = Annotated[
    bool, typer.Option("--update", help="Apply changes to the spec besides a larger budget.")
]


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
) -> None:
    """Run a study, with a server and workers in one.

    The same command again resumes it, with a larger budget if the spec now has one.
    """
    file, workers = _loaded(spec, workers)
    with ExitStack() as stack:
        simulators = _opened(stack, file, workers, dask)
        signals = StopSignals()
        service = stack.enter_context(closing(Embedded(store)))
        address = service.listen(access=checked_access(token=find_token())).grpc
        transport = stack.enter_context(connect(f"http://{address}")).transport
        study = _joined(transport, file, len(simulators), update)
        service.reclaim(study.name)
        study.resume()
        if file.translation:
            simulators = recorded(simulators, file.translation, study)
        _work(study, simulators, signals, Shift())
        result = print_result(study, as_json, stopped=True)
    if result.state == "finished" and (result.best or result.front):
        return
    again = ["meshpoll", "run", str(spec)]
    again += ["--store", shown_store(store)] * (store != DEFAULT_STORE)
    again += ["--workers", str(workers)] * ((workers or 1) > 1)
    again += ["--dask", dask] if dask else []
    if result.message and as_json:
        say(result.message)
    if store == MEMORY:
        say("\nStopped. The study was in memory; with a file as --store it could be resumed.")
    elif result.state != "finished":
        mend = " once the simulator works" if result.stop_reason == "failures" else ""
        say(f"\nStopped. Every result is saved. To resume{mend}: {shlex.join(again)}")
    else:
        say("\nTo search again, raise the budget.")
    raise typer.Exit(1)


def work(
    spec: SpecPath,
    server: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", help="The server's address, and any standbys', with commas."
        ),
    ],
    workers: Workers = None,
    as_json: AsJson = False,
    update: Update = False,
    patience: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a first answer.")
    ] = 30,
    max_time: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Leave within this time, such as 8h or 7:50:00."),
    ] = None,
    max_idle: Annotated[
        str | None, typer.Option(metavar="TIME", help="Leave after so long without a task.")
    ] = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Run a spec's simulator for a server, until the study finishes.

    It creates the study if the server lacks it, and raises its budget if the spec's is larger.
    """
    shift = Shift(read_seconds("--max-time", max_time), read_seconds("--max-idle", max_idle))
    patience = min(patience, shift.longest_wait)
    file, workers = _loaded(spec, workers)
    with (
        open_simulators(file, workers or 1) as simulators,
        connect(server, patience=patience, token_file=token_file, ca_file=ca_file) as client,
    ):
        say(f"Connecting to {server}.")
        study = join(
            client.transport,
            file.spec,
            update=update,
            how_to_update="add --update",
            keep_larger_budget=True,
        )
        signals = StopSignals()
        shift.begin(study.status()[1].replication_seconds)
        _work(study, simulators, signals, shift)
        if signals.received:
            say("Stopped. The server has every result. The same command again goes on.")
            raise typer.Exit(1)
        if shift.out_of_time or shift.is_idle():
            slowest = f"A replication takes up to {duration(shift.slowest)}. " * bool(shift.slowest)
            reason = f"{slowest}--max-time leaves room for no other."
            reason += " To run any, give it more." * (not shift.has_worked)
            say(f"Leaving. {reason if shift.out_of_time else f'No task came for {max_idle}.'}")
            return
        result = print_result(study, as_json)
    if result.state != "finished":
        flags = {"--server": server, "--token-file": token_file, "--ca-file": ca_file}
        given = (str(word) for pair in flags.items() if pair[1] for word in pair)
        resume = shlex.join(["meshpoll", "resume", study.name, *given])
        say(f"\n{f'{result.message} ' * as_json}To go on, run `{resume}` and start workers again.")
    if result.state != "finished" or not (result.best or result.front):
        raise typer.Exit(1)


def _loaded(spec: Path, workers: int | None) -> tuple[SpecFile, int | None]:
    """The spec, and how many workers to run, if that is given."""
    file = load_spec(spec)
    if file.translation is None:
        return file, workers
    for warning in file.translation.warnings:
        say(f"Warning: {spec}: {warning}")
    return file, workers or file.spec.parallelism or None


def _opened(
    stack: ExitStack, file: SpecFile, workers: int | None, dask: str | None
) -> list[Simulator]:
    if dask is None:
        return stack.enter_context(open_simulators(file, workers or 1))
    client = stack.enter_context(dask_client(dask))
    if not client.nthreads():
        say("Waiting for a Dask worker.")
    # A cluster may grow, so the spec's parallelism counts too.
    threads = min(max(worker_count(client), file.spec.parallelism), MOST_WORKERS)
    return stack.enter_context(dask_simulators(client, file, workers or threads))


def _joined(transport: Transport, file: SpecFile, workers: int, update: bool) -> Study:
    afresh = "To start afresh, name another --store."
    try:
        study = join(
            transport, file.spec, workers=workers, update=update, how_to_update="add --update"
        )
    except (AlreadyExistsError, InputError) as error:
        if file.translation and (update or isinstance(error, AlreadyExistsError)):
            advice = re.sub(r",? (or|so) give this spec another name", "", str(error))
            raise type(error)(f"{advice} {afresh}") from None
        raise
    if stored := study.result().replications:
        results = counted(stored, "stored result")
        say(f"Going on from {results}, of the simulator as it was. {afresh}")
    return study


def _work(
    study: Study, simulators: Sequence[Simulator], signals: StopSignals, shift: Shift
) -> None:
    """Until the study is over for these workers, their shift ends, or a signal comes."""
    parallelism = study.spec["parallelism"]
    if parallelism < len(simulators) and study.result().state != "finished":
        say(
            f"The study's parallelism is {parallelism}, so some of the {len(simulators)} workers "
            f"will often be idle. To change it, set parallelism = {len(simulators)} in the spec "
            "and add --update."
        )
    crew = study.crew(shift)
    with showing_progress(study), ThreadPoolExecutor(1) as pool:
        working = pool.submit(crew.run, simulators)
        signals.wait(lambda: working.done() or shift.is_over())
        crew.stop()
        if not working.done():
            for simulator in simulators:
                simulator.close()
        working.result()
