"""Which runs a check makes, and in what order."""

import random
import textwrap
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from meshpoll.checking import MOST_RUNS
from meshpoll.checking.bench import Bench
from meshpoll.checking.report import Run
from meshpoll.display.digits import counted
from meshpoll.display.wording import duration
from meshpoll.records import Point

_USUAL_RUNS = 5
_QUICK_RUNS, _QUICK_SECONDS = 20, 5  # a fast simulator gets as many as fit
_ROUNDING = 1e-12  # as of a sum taken in another order


@dataclass(frozen=True)
class Trial:
    seeds: list[Run]  # at the start, each with its own seed
    repeat: Run | None = None  # of the first of those that worked
    second: Run | None = None  # at another point, with that same seed

    @property
    def samples(self) -> list[dict[str, float]]:
        return [run.responses for run in self.seeds if run.responses]


def same(one: float, other: float) -> bool:
    return abs(one - other) <= _ROUNDING * max(abs(one), abs(other))


def run_trial(
    bench: Bench,
    start: Point,
    others: Iterator[Point],
    runs: int | None,
    say: Callable[[str], None],
    expects_failures: bool,
) -> Trial:
    """Where failures are part of the model, the start gets more than two tries."""
    unused = iter(random.Random(0).sample(range(1, 2**31), MOST_RUNS))
    say("Running the start.")
    began, seeds = time.monotonic(), [bench.run(start, next(unused))]
    if seeds[0].failure is not None:
        say(f"It failed: {textwrap.shorten(seeds[0].failure, 200, placeholder=' ...')}")
        say("Running the start with another seed.")
        seeds.append(bench.run(start, next(unused)))

    def allowed() -> int:
        affordable = int(_QUICK_SECONDS / max(bench.usual_seconds(), _QUICK_SECONDS / _QUICK_RUNS))
        return runs or max(affordable, _USUAL_RUNS)

    while expects_failures and seeds[-1].failure is not None and len(seeds) < allowed() - 2:
        seeds.append(bench.run(start, next(unused)))
    first = seeds[-1]

    def announce(what: str, count: int = 1) -> None:
        seconds = count * bench.usual_seconds()
        say(f"Running {what}{f', for about {duration(seconds)}' * (seconds >= 1)}.")

    def run_second() -> Run | None:
        if (point := next(others, None)) is None:
            return None
        announce("a second point")
        return bench.run(point, first.seed)

    if first.responses is None:
        return Trial(seeds, second=run_second())

    second = run_second()
    more = allowed() - len(bench.runs) - 1
    if bench.batch:  # the first seed comes last, to show whether its result depends on its place
        new = [*islice(unused, max(more, 1))]
        say(f"Running the start with {counted(len(new), 'other seed')} and the same, in one call.")
        *rest, repeat = bench.call(start, [*new, first.seed])
        return Trial(seeds + rest, repeat, second)
    if more > 0:
        announce(f"the start with {counted(more, 'other seed')}", more)
        seeds += [bench.run(start, next(unused)) for _ in range(more)]
    if first.command and all(run.responses == first.responses for run in seeds):
        # A program that seeds itself from the clock looks free of noise within one second.
        time.sleep(max(began + first.seconds + 1 - time.monotonic(), 0))
    announce("the start with the same seed again")
    return Trial(seeds, bench.run(start, first.seed), second)
