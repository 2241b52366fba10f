"""Many workers: how busy each solver keeps them, what that costs, and whether any result is lost.

python -m benchmarks service parallel [--parts busy quality crowd] [--solvers NAME ...] [--runs N]
    [--asynchronous] [--median SECONDS] [--sigma S] [--budget N]
"""

import argparse
import asyncio
import random
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import grpc

import meshpoll
from benchmarks.direct import front_of
from benchmarks.miso_runs import miso_run
from benchmarks.problems import dissertation, miso, pareto
from benchmarks.runs import FIRST_SEED, ratio, run_all, table
from benchmarks.serving import bowl_spec, noisy_bowl, server, told, true_bowl
from benchmarks.solver.dissertation import auto_run
from meshpoll_proto.methods import METHODS

WORKERS, BUDGET = 32, 4000
CROWD, STUDIES, CROWD_BUDGET = 1000, 100, 200

Simulate = Callable[[meshpoll.Point, int], Any]


def _exact(point: meshpoll.Point, seed: int) -> float:
    return true_bowl(point)


def _two_bowls(point: meshpoll.Point, seed: int) -> list[float]:
    return [noisy_bowl(point, seed), noisy_bowl({k: -x for k, x in point.items()}, seed)]


_EXACT = {"deterministic": True, "budget": {"replications": 1000}}
_FRONT = {"objectives": [{"name": "f"}, {"name": "g"}]}
_CANDIDATES = [{f"x{n}": 1 + k / 500 for n in range(4)} for k in range(100)]
CASES: dict[str, tuple[dict[str, Any], Simulate]] = {
    "auto": ({}, noisy_bowl),
    "mgps": ({"solver": {"name": "mgps"}}, noisy_bowl),
    "mads": ({"solver": {"name": "mads"}}, noisy_bowl),
    "select": ({"solver": {"name": "select"}, "candidates": _CANDIDATES}, noisy_bowl),
    "auto-front": (_FRONT, _two_bowls),
    "smomads": ({**_FRONT, "solver": {"name": "smomads"}}, _two_bowls),
    "auto-deterministic": (_EXACT, _exact),
    "miso": ({**_EXACT, "solver": {"name": "miso"}}, _exact),
}


def busy_share(
    case: str, seed: int, store: Path, options: argparse.Namespace
) -> tuple[float, bool | None]:
    """Until the last replication begins. Also, unless asynchronous: is it one worker's answer?"""
    changes, simulate = CASES[case]
    changes = changes | {"asynchronous": options.asynchronous, "seed": seed}
    spec = bowl_spec(f"{case}-{seed}", options.budget, parallelism=WORKERS, **changes)
    chance, runs = random.Random(seed), dict[tuple[str, int], tuple[float, float]]()

    def sleeping(point: meshpoll.Point, seed: int) -> Any:
        seconds = options.median * chance.lognormvariate(0, options.sigma)
        runs.setdefault((repr(point), seed), (time.monotonic(), seconds))  # a copy does not count
        time.sleep(seconds)
        return simulate(point, seed)

    with server(store) as running, meshpoll.connect(running.address) as client:
        result = client.create_study(spec).work(sleeping, workers=WORKERS)
    first, last = min(runs.values())[0], max(runs.values())[0]
    worked = sum(min(seconds, last - began) for began, seconds in runs.values())
    same = None if options.asynchronous else result == meshpoll.optimize(spec, simulate)
    return worked / WORKERS / (last - first), same


def noisy_gap(solver: str, name: str, parallelism: int, seed: int) -> float:
    """Q, on one of the dissertation's problems. The seeds take its two noise cases in turn."""
    return auto_run(name, BUDGET, False, 1 + seed % 2, seed, solver, parallelism)


def front_gap(solver: str, name: str, parallelism: int, seed: int) -> float:
    """The share of the true front's hypervolume that is missing."""
    problem = pareto.PROBLEMS[name]
    spec = {**problem.spec, "parallelism": parallelism}
    return 1 - problem.ratio(front_of(spec, problem.sample, BUDGET, seed, {"name": solver}))


def exact_gap(solver: str, name: str, parallelism: int, seed: int) -> float:
    """After 300 evaluations, and no less than the last known digit of the optimum."""
    lowest = miso_run(solver, name, "plain", 300, parallelism, seed)
    return max(miso.PROBLEMS[name].gap(lowest), 1e-6)


def quality_rows(cases: Collection[str]) -> Iterator[list[str]]:
    for measure, names, own, runs in (
        (noisy_gap, list(dissertation.PROBLEMS), {s: s for s in ("auto", "mgps", "mads")}, 4),
        (front_gap, list(pareto.PROBLEMS), {"auto-front": "auto", "smomads": "smomads"}, 1),
        (exact_gap, list(miso.PROBLEMS), {"auto-deterministic": "auto", "miso": "cstv-local"}, 1),
    ):
        solvers = [solver for case, solver in own.items() if case in cases]
        seeds = range(FIRST_SEED, FIRST_SEED + runs)
        gaps = run_all(measure, list(product(solvers, names, (WORKERS, 1), seeds)), None, None)
        for solver in solvers:
            sums = (
                [sum(gaps[solver, n, p, s] for s in seeds) for p in (WORKERS, 1)] for n in names
            )
            cost = geometric_mean(ratio(*pair) for pair in sums)
            yield [solver, measure.__name__, f"{len(names)} × {runs}", f"{cost:.2f}"]


async def _crowd(address: str, names: list[str]) -> dict[str, int]:
    """What each study acknowledged. Each worker has a connection of its own."""
    accepted, method = dict.fromkeys(names, 0), METHODS["Tell"]
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]

    async def worker(number: int) -> None:
        study, chance = names[number % len(names)], random.Random(number)
        tasks: list[Any] = []
        async with grpc.aio.insecure_channel(address, options) as channel:
            codec = (method.request.SerializeToString, method.response.FromString)
            tell: Any = channel.unary_unary(method.path, *codec)
            while True:
                reply = await tell(told(study, tasks, 1, wait=30), wait_for_ready=True)
                accepted[study] += reply.accepted
                if reply.state == "finished":
                    return
                tasks = reply.tasks
                await asyncio.sleep(0.2 * chance.lognormvariate(0, 0.5) * len(tasks))

    await asyncio.gather(*map(worker, range(CROWD)))
    return accepted


def crowd(store: Path) -> str:
    """The ledgers are read after the server is killed and started again."""
    each = CROWD // STUDIES
    specs = [bowl_spec(f"s{n}", CROWD_BUDGET, parallelism=each, seed=n) for n in range(STUDIES)]
    with server(store) as running, meshpoll.connect(running.address) as client:
        names, began = [client.create_study(spec).name for spec in specs], time.monotonic()
        accepted = asyncio.run(_crowd(running.address, names))
        seconds = time.monotonic() - began
        running.process.kill()
    with server(store) as running, meshpoll.connect(running.address) as client:
        studies = client.studies()
        lost = sum(accepted[study.name] - len(list(study.ledger())) for study in studies)
        pairs = zip(studies, specs, strict=True)
        same = sum(study.result() == meshpoll.optimize(spec, noisy_bowl) for study, spec in pairs)
    return (
        f"{CROWD:,} workers on {STUDIES} studies told {sum(accepted.values()):,} results in "
        f"{seconds:.0f} s. {lost} were lost, and {same} studies have one worker's answer."
    )


def main() -> None:
    parts = ["busy", "quality", "crowd"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--solvers", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, default=1, help="with each solver, for busy; 1")
    parser.add_argument("--asynchronous", action="store_true", help="for busy")
    parser.add_argument("--median", type=float, default=0.2, help="of the run times; 0.2 s")
    parser.add_argument("--sigma", type=float, default=1.0, help="of their logarithms; 1")
    parser.add_argument("--budget", type=int, default=BUDGET, help="with noise, for busy; 4000")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        if "busy" in options.parts:
            print(table(["solver", "busy", "one worker's answer"], []))
            for case, seed in product(options.solvers, range(options.runs)):
                share, same = busy_share(case, FIRST_SEED + seed, Path(folder) / "busy.db", options)
                answer = "" if same is None else "yes" if same else "NO"
                print(f"| {case} | {share:.1%} | {answer} |", flush=True)
        if "crowd" in options.parts:
            print(f"\n{crowd(Path(folder) / 'crowd.db')}")
    if "quality" in options.parts:
        print(f"\nThe gap that is left with parallelism {WORKERS}, over that with 1:\n")
        print(
            table(["solver", "measure", "problems × runs", "ratio"], quality_rows(options.solvers))
        )


if __name__ == "__main__":
    main()
