"""Small specs, simulators and processes that many tests share."""

import json
import random
import subprocess
import sys
import time
from pathlib import Path

import psutil

from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.spec import read_spec

ROOT = Path(__file__).parent.parent
MESHPOLL = [sys.executable, "-m", "meshpoll"]
TOKEN = "a-token-for-the-tests-0123456789"


def spec(replications=200, **changes):
    return {
        "name": "bowl",
        "variables": [{"name": "x", "low": -5, "high": 5, "start": 4}],
        "objectives": [{"name": "cost"}],
        "budget": {"replications": replications},
        **changes,
    }


def quick_spec(replications=200, **changes):
    """With a solver that fits no model, for tests in which the search is beside the point."""
    return spec(replications, solver={"name": "mgps"}, **changes)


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


def trail(asked):
    return [(request.point, request.seeds.tolist(), request.stage) for request in asked]


def run_with_restarts(data, problem):
    """Rebuilds the optimizer from each checkpoint. Also gives how many requests were out then."""
    study, asked, summaries, samples, taken, running = read_spec(data), {}, {}, {}, set(), []
    optimizer = Optimizer(study)
    while (update := optimizer.advance(samples)).waiting:
        if update.checkpoint:
            summaries |= {summary.point: summary for summary in update.summaries}
            checkpoint = json.loads(json.dumps(update.checkpoint))
            optimizer = Optimizer(study, checkpoint, summaries.values())
            update = optimizer.advance({})
            running.append(len({*asked, *(r.number for r in update.requests)} - taken))
        asked |= {request.number: request for request in update.requests}
        waited = (asked[number] for number in update.waiting)
        samples = {r.number: problem(r.point, r.seeds).reshape(len(r.seeds), -1) for r in waited}
        taken |= samples.keys()
    return update.report, list(asked.values()), running


def write_spec(folder, simulator, replications=60, **changes):
    path = folder / "spec.json"
    path.write_text(json.dumps({**spec(replications, **changes), "simulator": simulator}))
    return path


def cli(*arguments, cwd):
    done = subprocess.run(
        [*MESHPOLL, *map(str, arguments)], cwd=cwd, input="", capture_output=True, text=True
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
