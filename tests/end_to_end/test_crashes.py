"""SIGKILL at random moments, for the server and its workers."""

import json
import random
import socket
import subprocess
import sys
import time
from dataclasses import replace

import pytest

import meshpoll
from tests.end_to_end.crash_model import simulate
from tests.support import ROOT, eventually, spec

SPEC = spec(
    2500,
    variables=[
        {"name": "x", "low": -5, "high": 5, "start": 4},
        {"name": "n", "type": "integer", "low": 0, "high": 30},
        {"name": "kind", "type": "choice", "values": ["a", "b"]},
    ],
    parallelism=4,
    lease_seconds=0.6,
)
WHAT_IF_RUNS = 10

# Writes down each acknowledgment that it gets, in one write.
RECORDING_WORKER = """
import json, os, sys, time, meshpoll
from tests.end_to_end.crash_model import simulate
log = os.open(sys.argv[2], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
study = meshpoll.connect(sys.argv[1], patience=200).study("bowl")
while True:
    for task in study.ask(max_replications=4, wait_seconds=1):
        time.sleep(0.01)
        told = study.tell(task, [simulate(task.point, seed) for seed in task.seeds])
        os.write(log, json.dumps([task.point, task.seeds, told.accepted]).encode() + b"\\n")
"""
LIBRARY_WORKER = """
import sys, time, meshpoll
from tests.end_to_end.crash_model import simulate
study = meshpoll.connect(sys.argv[1], patience=200).study("bowl")
study.work(lambda point, seed: time.sleep(0.01) or simulate(point, seed))
"""


def key(point, seed):
    return json.dumps(point), seed


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_kills_lose_nothing_count_nothing_twice_and_leave_the_search_as_it_was(
    tmp_path, launch, asynchronous
):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, log, chance = f"127.0.0.1:{port}", tmp_path / "acknowledged", random.Random(9)

    def start(role):
        if role == 0:
            return launch("serve", "--port", port, stderr=subprocess.DEVNULL)
        script = LIBRARY_WORKER if role == 1 else RECORDING_WORKER
        return subprocess.Popen([sys.executable, "-c", script, address, log], cwd=ROOT)

    processes, kills = [start(0)], []
    try:
        with meshpoll.connect(address, patience=200) as client:
            study = client.create_study(SPEC | {"asynchronous": asynchronous})
            processes += map(start, (1, 2, 3))
            # Kills are spaced by progress, so that a slow machine sees as many as a fast one.
            for turn, mark in enumerate(sorted(chance.sample(range(20, 2200), 32))):
                eventually(lambda mark=mark: study.result().replications >= mark)
                if turn % 4 == 0:
                    study.evaluate([{"x": turn / 9, "n": turn, "kind": "a"}], WHAT_IF_RUNS)
                time.sleep(chance.uniform(0, 0.02))
                role = chance.choice([0, 0, 0, 1, 2, 3])
                kills += [role] * (study.result().state == "running")
                processes[role].kill()
                processes[role].wait()
                processes[role] = start(role)
            eventually(lambda: study.result().state == "finished")
            eventually(lambda: all(own.estimates for own in study.result().evaluations))
            result, ledger = study.result(), list(study.ledger())
    finally:
        for process in processes:
            process.kill()
            process.wait()

    assert kills.count(0) >= 10
    assert len(kills) - kills.count(0) >= 10
    stored = {key(entry.point, entry.seed) for entry in ledger}
    assert len(stored) == len(ledger) == 2500 + result.evaluated
    assert len(result.evaluations) == 8
    assert result.evaluated == WHAT_IF_RUNS * sum(1 + bool(w.baseline) for w in result.evaluations)
    acknowledged = [json.loads(line) for line in log.read_text().splitlines()]
    assert {key(point, seed) for point, seeds, _ in acknowledged for seed in seeds} <= stored
    wholly_new = [key(p, s) for p, seeds, new in acknowledged if new == len(seeds) for s in seeds]
    assert len(set(wholly_new)) == len(wholly_new) > 500
    if asynchronous:  # a restart that could not replay its step would have left a message
        assert (result.message, result.best.confirmed) == ("", True)
        assert (result.best.point["kind"], result.best.estimates["cost"].value < 1) == ("b", True)
    else:
        searched = replace(result, evaluations=[], evaluated=0)
        assert searched == meshpoll.optimize(SPEC, simulate, workers=1)
