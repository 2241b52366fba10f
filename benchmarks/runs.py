"""Runs a benchmark's many jobs on all cores, with a progress bar, resuming where it stopped."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

import meshpoll_engine

Job = tuple[Any, ...]

_HERE = Path(__file__).parent


def run_all(
    function: Callable[..., Any], jobs: Sequence[Job], cache: Path | None, processes: int | None
) -> dict[Job, Any]:
    """Each job's result. Without a `cache`, runs are kept for as long as the code is unchanged."""
    cache = cache or _HERE / ".cache" / f"{_code_digest()}.jsonl"
    cache.parent.mkdir(exist_ok=True)
    cache.touch()
    lines = (line for line in cache.read_text("utf-8").splitlines() if line.endswith("}"))
    saved = (entry for entry in map(json.loads, lines) if entry["run"] == function.__name__)
    results = {tuple(entry["job"]): entry["result"] for entry in saved}
    pool = ProcessPoolExecutor(processes)
    try:
        started = {pool.submit(function, *job): job for job in jobs if job not in results}
        bar = track(
            as_completed(started), function.__name__, len(started), console=Console(stderr=True)
        )
        with cache.open("a", 1, "utf-8") as file:
            for done in bar:
                job = started[done]
                results[job] = done.result()
                entry = {"run": function.__name__, "job": job, "result": results[job]}
                file.write(f"\n{json.dumps(entry)}")  # a line cut short spoils no other
                file.flush()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """In Markdown."""
    lines = (f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows])
    return "\n".join(lines)


def _code_digest() -> str:
    folders = (_HERE, Path(meshpoll_engine.__file__).parent)
    sources = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
