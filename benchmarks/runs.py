"""What the benchmarks share: their options and seeds, running their jobs, and their tables."""

import argparse
import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

import meshpoll_engine

FIRST_SEED = 1001  # tuning uses the seeds below it
Job = tuple[Any, ...]

_HERE = Path(__file__).parent


def option_parser(
    description: str | None, each: str, runs: int = 5, problems: Collection[str] = ()
) -> argparse.ArgumentParser:
    """With --runs for `each` of something, what `run_all` needs, and any problems to pick from."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--runs", type=positive_count, default=runs, help=f"for each {each}; {runs}"
    )
    parser.add_argument("--processes", type=positive_count)
    parser.add_argument("--cache", type=Path, help="keeps finished runs, so that it can resume")
    if problems:
        parser.add_argument("--problems", nargs="+", choices=problems, default=list(problems))
    return parser


def positive_count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number of 1 or more")
    return int(text)


def seeds_of(options: argparse.Namespace) -> range:
    return range(FIRST_SEED, FIRST_SEED + options.runs)


def run_all(
    function: Callable[..., Any], jobs: Sequence[Job], cache: Path | None, processes: int | None
) -> dict[Job, Any]:
    """Each job's result. It uses all cores, shows a progress bar, and resumes where it stopped.

    Without a `cache`, runs are kept for as long as the code is unchanged.
    """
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


def ratio(ours: float, theirs: float) -> float:
    """Clipped to [0.01, 100], so that no one problem rules an average."""
    if not theirs:
        return 100.0 if ours else 1.0
    return min(max(ours / theirs, 0.01), 100.0)


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """In Markdown."""
    lines = (f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows])
    return "\n".join(lines)


def _code_digest() -> str:
    folders = (_HERE, Path(meshpoll_engine.__file__).parent)
    sources = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
