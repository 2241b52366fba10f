"""A real server in a process of its own, for the benchmarks of the service."""

import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import psutil

import meshpoll
from meshpoll_proto.v1 import optimizer_pb2 as pb


class Running(NamedTuple):
    address: str
    process: psutil.Process


@contextmanager
def server(store: object) -> Iterator[Running]:
    command = [sys.executable, "-m", "meshpoll", "serve", "--port", "0", "--store", str(store)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr is not None
        try:
            address = json.loads(process.stderr.readline())["address"]
            (draining := threading.Thread(target=process.stderr.read)).start()
            yield Running(address, psutil.Process(process.pid))
        finally:
            process.terminate()
            process.wait()
        draining.join()


def bowl_spec(name: str, replications: int, size: int = 4, **changes: Any) -> dict[str, Any]:
    return {
        "name": name,
        "variables": [{"name": f"x{n}", "low": -5, "high": 5, "start": -4} for n in range(size)],
        "objectives": [{"name": "f"}],
        "budget": {"replications": replications},
        **changes,
    }


def true_bowl(point: meshpoll.Point) -> float:
    return float(sum(weight * (x - 1) ** 2 for weight, x in enumerate(point.values(), start=1)))


def noisy_bowl(point: meshpoll.Point, seed: int) -> float:
    """Uniform noise of variance 1, which is independent for each point and seed, and cheap."""
    value = true_bowl(point)
    return value + (hash((value, seed, value)) % 2**20 / 2**20 - 0.5) * 12**0.5


def told(study: str, tasks: Any, each: int, wait: float = 0.1) -> pb.TellRequest:
    """The results of these tasks, and an Ask for one more of `each` replications."""
    request = pb.TellRequest(study=study)
    request.ask.max_replications, request.ask.wait_seconds = each, wait
    for task in tasks:
        point = {name: task.point[name].number_value for name in sorted(task.point)}
        for seed in task.seeds:
            request.results.add(task=task.id, seed=seed).responses["f"] = noisy_bowl(point, seed)
    return request
