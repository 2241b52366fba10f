"""Runs a Python function as a persistent simulator, so that each worker has a process of its own.

Arguments: the function as FILE.py:NAME or MODULE:NAME, the responses as JSON, and `batch` as JSON.
"""

import importlib
import importlib.util
import json
import os
import sys
import traceback
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType

from meshpoll.outcomes import Failure, call_fault
from meshpoll.responses import Responses
from meshpoll.workers.batches import AnySimulate, attempt_call
from meshpoll_proto.errors import InputError


def main() -> None:
    target, responses = sys.argv[1], Responses(*json.loads(sys.argv[2]))
    batch = json.loads(sys.argv[3])
    del sys.argv[1:]
    # The pipes move aside, so that the model may print or read as it likes.
    questions = os.fdopen(os.dup(0), encoding="utf-8")
    answers = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8", errors="backslashreplace")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        simulate = _function(target, batch)
    except InputError as error:
        print(*f"simulator.python is {target!r}, but {error}".split(), file=answers)
        return
    print("ready", file=answers)
    for question in map(json.loads, questions):
        seeds = question["seeds" if batch else "seed"]
        samples = attempt_call(simulate, question["point"], seeds, responses)
        print(json.dumps(samples, default=_as_json), file=answers)


def _as_json(failure: Failure) -> dict[str, str]:
    return {"failure": failure.reason}


def _function(target: str, batch: bool) -> AnySimulate:
    source, _, name = target.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError('it must name a file and a function, like "model.py:simulate".')
    if source.lower().endswith(".py") and not Path(source).is_file():
        raise InputError(f"there is no file {Path(source).absolute()}. Correct the path.")
    try:
        module = _module(source)
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        where = f" at {Path(frames[0].filename).name}, line {frames[0].lineno}" if frames else ""
        fix = "Install it where meshpoll is." if isinstance(error, ModuleNotFoundError) else ""
        raise InputError(
            f"loading it failed{where}: {type(error).__name__}: {error}. {fix}"
        ) from None
    function: AnySimulate | None = getattr(module, name, None)
    if function is None or not callable(function):
        close = get_close_matches(name, [k for k, v in vars(module).items() if callable(v)], n=1)
        seeds = "seeds" if batch else "seed"
        hint = f"Did you mean {close[0]!r}?" if close else f"Define {name}(point, {seeds})."
        raise InputError(f"{source} has no function {name!r}. {hint}")
    if fault := call_fault(function, batch):
        raise InputError(fault)
    return function


def _module(source: str) -> ModuleType:
    if not source.lower().endswith(".py"):
        sys.path.insert(0, str(Path.cwd()))
        return importlib.import_module(source)
    path = Path(source).absolute()
    sys.path.insert(0, str(path.parent))
    name = f"{path.stem}_model" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


if __name__ == "__main__":
    main()
