"""How many results a second four worker processes get through, with every one of them durable.

python -m benchmarks service rate [--seconds S] [--rounds N] [--folder PATH] [--postgresql URL]
                                  [--without-peers]

Optuna uses its random sampler, its cheapest, and a trial stands for a replication. The contenders
take turns, and each figure is the median of the rounds.
"""

import argparse
import asyncio
import logging
import multiprocessing
import socket
import sqlite3
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import grpc

import meshpoll
from benchmarks.runs import table
from benchmarks.serving import bowl_spec, noisy_bowl, server, told

WORKERS = 4
SPAWN = multiprocessing.get_context("spawn")
RINOTT = {"name": "mgps", "selection": "rinott", "first_stage": 100}
EMPTY = "limit: empty gRPC calls"

Step = Callable[[], int]  # one round of asking and telling, and how many results it entered
Connect = Callable[[], Step]  # called in a worker
Contender = Callable[[Path], AbstractContextManager[Connect]]


def _our_step(address: str, study: str, each: int) -> Step:
    """As `meshpoll work` does, it asks for the next task in the call that tells the last."""
    transport = meshpoll.connect(address).transport
    tasks: list[Any] = []

    def step() -> int:
        reply = transport.call("Tell", told(study, tasks, each))
        tasks[:] = reply.tasks
        return int(reply.accepted)

    return step


def _two_call_step(address: str, name: str, each: int) -> Step:
    study = meshpoll.connect(address).study(name)

    def step() -> int:
        tasks = study.ask(max_replications=each, wait_seconds=0.1)
        return sum(
            study.tell(task, [noisy_bowl(task.point, seed) for seed in task.seeds]).accepted
            for task in tasks
        )

    return step


@contextmanager
def ours(
    folder: Path,
    each: int,
    solver: Mapping[str, Any] = {},
    step: Callable[..., Step] = _our_step,
    store: str | None = None,
) -> Iterator[Connect]:
    changes: dict[str, Any] = {"parallelism": WORKERS, "solver": solver}
    spec = bowl_spec(uuid.uuid4().hex, 10**7 if each > 1 else 10**5, **changes)
    with (
        server(store or folder / "store.db") as running,
        meshpoll.connect(running.address) as client,
    ):
        study = client.create_study(spec)
        yield partial(step, running.address, study.name, each)
        study.delete()


def _optuna_storage(place: Path | int) -> Any:
    import optuna

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(logging.ERROR)
    if isinstance(place, int):
        storage = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=place)
        storage.wait_server_ready(60)
        return storage
    if place.suffix == ".db":
        return optuna.storages.RDBStorage(f"sqlite:///{place}", {"connect_args": {"timeout": 60}})
    return optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(place)))


def _optuna_step(place: Path | int) -> Step:
    import optuna

    sampler = optuna.samplers.RandomSampler()
    study = optuna.create_study(
        storage=_optuna_storage(place), study_name="bowl", sampler=sampler, load_if_exists=True
    )

    def step() -> int:
        trial = study.ask()
        point = {f"x{n}": trial.suggest_float(f"x{n}", -5, 5) for n in range(4)}
        study.tell(trial, noisy_bowl(point, trial.number))
        return 1

    return step


@contextmanager
def journal(folder: Path) -> Iterator[Connect]:
    yield partial(_optuna_step, folder / "journal.log")


def _serve_proxy(place: Path, port: int) -> None:
    import optuna

    optuna.storages.run_grpc_proxy_server(_optuna_storage(place), host="127.0.0.1", port=port)


@contextmanager
def _on_a_port(serve: Callable[[int], None]) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    (process := SPAWN.Process(target=serve, args=[port])).start()
    try:
        yield port
    finally:
        process.kill()
        process.join()


@contextmanager
def proxy(folder: Path, behind: str) -> Iterator[Connect]:
    with _on_a_port(partial(_serve_proxy, folder / behind)) as port:
        yield partial(_optuna_step, port)


PEERS: dict[str, Contender] = {
    "Optuna, journal file": journal,
    "Optuna, gRPC proxy over SQLite": partial(proxy, behind="optuna.db"),
    "Optuna, gRPC proxy over a journal file": partial(proxy, behind="journal.log"),
}


def _serve_nothing(port: int) -> None:
    async def nothing(request: bytes, context: object) -> bytes:
        return b""

    async def serve() -> None:
        methods: dict[str, Any] = {"Call": grpc.unary_unary_rpc_method_handler(nothing)}
        empty = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler("Empty", methods)])
        empty.add_insecure_port(f"127.0.0.1:{port}")
        await empty.start()
        await empty.wait_for_termination()

    asyncio.run(serve())


def _empty_step(port: int) -> Step:
    channel = grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)])
    call: Any = channel.unary_unary("/Empty/Call")
    return lambda: 1 + len(call(b"", wait_for_ready=True))


@contextmanager
def empty_calls(folder: Path) -> Iterator[Connect]:
    with _on_a_port(_serve_nothing) as port:
        yield partial(_empty_step, port)


def commit_rate(folder: Path, seconds: float) -> float:
    with closing(sqlite3.connect(folder / "commits.db", isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        database.execute("CREATE TABLE rows (value)")
        count, began = 0, time.monotonic()
        while time.monotonic() - began < seconds:
            count += database.execute("INSERT INTO rows VALUES (1)").rowcount
    return count / seconds


def _work(connect: Connect, ready: Any, seconds: float) -> float:
    step = connect()
    step()
    ready.wait(120)
    count, began = 0, time.monotonic()
    while time.monotonic() - began < seconds:
        count += step()
    return count / (time.monotonic() - began)


def rate(contender: AbstractContextManager[Connect], seconds: float) -> float:
    with (
        contender as connect,
        SPAWN.Manager() as manager,
        ProcessPoolExecutor(WORKERS, SPAWN) as pool,
    ):
        work = partial(_work, connect, manager.Barrier(WORKERS))
        return sum(pool.map(work, [seconds] * WORKERS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", default=".", help="on the disk to measure")
    parser.add_argument("--postgresql", metavar="URL", help="a database to measure too")
    parser.add_argument("--without-peers", action="store_true", help="leave Optuna out")
    options = parser.parse_args()
    peers: dict[str, Contender] = {} if options.without_peers else PEERS
    contenders: dict[str, Contender] = {
        **peers,
        "meshpoll, 1 replication a call": partial(ours, each=1),
        EMPTY: empty_calls,
        "1 a call, with a solver that costs little": partial(ours, each=1, solver=RINOTT),
        "1 a call, with Ask and Tell apart": partial(ours, each=1, step=_two_call_step),
        "meshpoll, tasks of 100": partial(ours, each=100, solver=RINOTT),
    }
    for each, solver in ((1, {}), (100, RINOTT)) if options.postgresql else ():
        name = f"meshpoll on PostgreSQL, {each} a call"
        contenders[name] = partial(ours, each=each, solver=solver, store=options.postgresql)
    rates: dict[str, list[float]] = {name: [] for name in [*contenders, "limit: disk commits"]}
    for _ in range(options.rounds):
        for name, found in rates.items():
            with tempfile.TemporaryDirectory(dir=options.folder) as made:
                folder, contender = Path(made).resolve(), contenders.get(name)
                seconds = options.seconds
                found.append(
                    rate(contender(folder), seconds) if contender else commit_rate(folder, 2)
                )
    middle = {name: median(found) for name, found in rates.items()}
    others = [EMPTY, *peers]
    rows = (
        [name, f"{own:,.0f}", *(f"{own / middle[other]:.3g}" for other in others)]
        for name, own in middle.items()
    )
    heading = ["over empty calls", "over the journal", "over the proxy on SQLite", "on a journal"]
    print(table(["", "a second", *heading[: len(others)]], rows))


if __name__ == "__main__":
    main()
