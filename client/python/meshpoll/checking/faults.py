"""What to do about a simulator that fails."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path

from meshpoll.checking.report import Fault, Run
from meshpoll.checking.trial import Trial
from meshpoll.workers.batches import Seeds, seed_entry


def fault_at_start(trial: Trial, kind: str, batch: bool) -> Fault:
    run = trial.seeds[0]
    error = run.failure or "it failed, and gave no reason."
    if trial.second and trial.second.responses:
        fix = (
            f"It works at {json.dumps(trial.second.point)}, so the start may be at fault. "
            "Give the variables a start that works."
        )
    elif "its timeout of" in error:
        fix = "If a run does take that long, raise simulator.timeout."
    else:
        fix = "Correct the simulator, or how the spec calls it."
    return Fault(error, f"{fix} {_by_hand(run, kind, [run.seed] if batch else run.seed)}".strip())


def fault_in_batch(runs: Sequence[Run], kind: str) -> Fault | None:
    """For a simulator that works with one seed, and fails as a whole with several."""
    call = [run for run in runs if run.call_size > 1]
    if not call or any(run.responses for run in call):
        return None
    fix = f"It works with one seed, but not with {len(call)} in a call. Mend that, or remove batch."
    by_hand = _by_hand(call[0], kind, [run.seed for run in call])
    return Fault(str(call[0].failure), f"{fix} {by_hand}".strip())


def _by_hand(run: Run, kind: str, seeds: Seeds) -> str:
    if kind == "python":
        return f"To see it fail, call the function with ({run.point!r}, {seeds})."
    if run.command is None or run.directory is None:
        return ""
    if kind == "persistent":
        line = json.dumps({"point": run.point, **seed_entry(seeds)})
        return f"To see it fail, start the command in {run.directory}, and give it:\n  {line}"
    own_files = [word for word in run.command if "meshpoll-point.json" in word or ".input" in word]
    if not Path(run.directory).is_dir() or (own_files and "Its folder is" not in str(run.failure)):
        return 'To run it by hand, keep its files with keep = "failed" under [simulator].'
    return f"To see it fail, run this in {run.directory}:\n  {shlex.join(run.command)}"
