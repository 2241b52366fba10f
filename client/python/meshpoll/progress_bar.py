"""Shows a running study on standard error: a bar on a terminal, and a line now and then if not."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar
from rich.table import Column

from meshpoll.display.digits import counted
from meshpoll.display.terminal import drawing, log, unguarded
from meshpoll.display.wording import best_so_far, duration, spent_share
from meshpoll.records import Progress, Result
from meshpoll.study import Study
from meshpoll_proto.controls import visible
from meshpoll_proto.errors import MeshpollError, UnavailableError

_LINE_SECONDS = 10


@contextlib.contextmanager
def showing_progress(study: Study) -> Iterator[None]:
    spec = study.spec
    budget, console = spec["budget"], Console(file=unguarded(sys.stderr))
    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
    live = console.is_terminal and not console.is_dumb_terminal
    if console.is_jupyter:
        live = find_spec("ipywidgets") is not None
    bar = Bar(BarColumn(16), text, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=1)
    next_line, warned, over = 0.0, False, False
    failed = bool(study.status()[1].first_failure)  # an earlier run's may since have been mended

    def say(news: str) -> None:
        console.print(visible(news), markup=False, emoji=False, highlight=False, soft_wrap=True)

    def show(result: Result, progress: Progress) -> None:
        nonlocal next_line, warned, failed
        if progress.first_failure and not failed and not over and result.state == "running":
            failed = True  # a slow simulator may take hours to fail often enough for a pause
            say(f"A replication failed: {progress.first_failure}")
        if progress.warning and not warned:
            warned = True
            say(progress.warning)
        is_unfinished = result.state != "finished" or progress.evaluations_left
        if live:
            done = spent_share(spec, result, progress)
            bar.update(task, completed=done, description=visible(_line(budget, result, progress)))
        elif not over and is_unfinished and time.monotonic() >= next_line:
            next_line = time.monotonic() + _LINE_SECONDS
            line = f"{study.name}: {_line(budget, result, progress)}"
            print(visible(line), file=sys.stderr, flush=True)

    with drawing(bar) if live else contextlib.nullcontext(), following(study, show):
        try:
            yield
        finally:
            over = True


@contextlib.contextmanager
def following(
    study: Study, show: Callable[[Result, Progress], None] = lambda *_: None
) -> Iterator[None]:
    """Shows each status while the block runs. Logs once that workers sit idle, if they do."""
    over, unsaid = threading.Event(), threading.Lock()

    def note_idleness(progress: Progress) -> None:
        if progress.idle_warning and unsaid.acquire(blocking=False):
            log.warning("%s", progress.idle_warning)

    def seen(result: Result, progress: Progress) -> None:
        note_idleness(progress)
        show(result, progress)

    threading.Thread(target=_follow, args=[study, seen, over.is_set], daemon=True).start()
    try:
        yield
    finally:
        over.set()


def _follow(
    study: Study, show: Callable[[Result, Progress], None], is_over: Callable[[], bool]
) -> None:
    with contextlib.suppress(MeshpollError):  # the workers report whatever ends the watch
        while not is_over():
            with contextlib.suppress(UnavailableError):
                for status in study.watch():
                    show(*status)
                return
            time.sleep(1)


def _line(budget: dict[str, float], result: Result, progress: Progress) -> str:
    what_ifs = f"{counted(progress.evaluations_left, 'what-if replication')} left"
    if progress.evaluations_left and result.state != "running":
        return what_ifs
    limit = f"/{budget['replications']:,}" if "replications" in budget else ""
    stage = progress.stage if result.state == "running" else result.state
    parts = [f"{result.replications:,}{limit}", stage, best_so_far(result)]
    if progress.seconds_left is not None:
        parts.append(f"{duration(progress.seconds_left)} left")
    if progress.evaluations_left:
        parts.append(what_ifs)
    if result.failures:
        parts.append(f"{result.failures:,} failed")
    return " | ".join(parts)
