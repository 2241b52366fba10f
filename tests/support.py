"""Small specs, simulators and processes that many tests share."""

import json
import random
import subprocess
import sys
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
MESHPOLL = [sys.executable, "-m", "meshpoll"]


def spec(replications=200, **changes):
    return {
        "name": "bowl",
        "variables": [{"name": "x", "low": -5, "high": 5, "start": 4}],
        "objectives": [{"name": "cost"}],
        "budget": {"replications": replications},
        **changes,
    }


def noise(point, seed):
    """Standard normal, and independent for each (point, seed)."""
    return random.Random(f"{sorted(point.items())} {seed}").gauss()


def bowl(point, seed):
    return (point["x"] - 1) ** 2 + noise(point, seed)


def answer(study, task, simulate=bowl):
    return study.tell(task, [simulate(task.point, seed) for seed in task.seeds])


def work_by_hand(study, until=None, simulate=bowl, **ask):
    """Ask and tell until nothing is handed out, or `until` replications are told."""
    told = 0
    while (until is None or told < until) and (tasks := study.ask(**ask)):
        told += sum(answer(study, task, simulate).accepted for task in tasks)
    return told


def write_spec(folder, simulator, replications=60, **changes):
    path = folder / "spec.json"
    path.write_text(json.dumps({**spec(replications, **changes), "simulator": simulator}))
    return path


def cli(*arguments, cwd):
    done = subprocess.run(
        [*MESHPOLL, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, check=False
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def eventually(condition):
    deadline = time.monotonic() + 90
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)
    return outcome


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
