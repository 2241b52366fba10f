"""A whole parameter file as a spec, and the few things in it that a spec does not hold."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meshpoll.nomad import names
from meshpoll.nomad.blackbox import Outputs, read_outputs, read_simulator
from meshpoll.nomad.cache import Cache, read_cache
from meshpoll.nomad.grammar import Entries, Entry, portable
from meshpoll.nomad.variables import Space, read_size

_RUNS_WITHOUT_LIMIT = 200  # for each variable, and one more
_MOST_RUNS = 2**31 - 1


@dataclass(frozen=True)
class Translation:
    spec: dict[str, Any]  # with its simulator table
    warnings: list[str]
    outputs: Outputs
    history: Path | None
    solution: Path | None
    target: float | None  # a feasible point this good ends the search
    is_version_3: bool
    space: Space
    cache: Cache | None


def translate(text: str, path: Path) -> Translation:
    entries, folder, warnings = Entries(text), path.absolute().parent, list[str]()
    names.refuse_unsupported(entries)
    size, outputs = read_size(entries), read_outputs(entries, warnings)
    is_version_3, sampling = names.is_version_3(entries), _sampling(entries, warnings)
    # NOMAD 3's cache is binary.
    cache = None if is_version_3 else read_cache(entries, folder, size, outputs, warnings)
    space = Space(entries, size, folder, cache)
    tables = space.tables(sampling)
    variables, seed = [v["name"] for v in tables["variables"]], _seed(entries, warnings)
    # Nearly every such file is called param.txt, so its folder's name tells studies apart.
    spec: dict[str, Any] = {"name": f"{folder.resolve().name}-{path.stem}".lstrip("-")}
    spec |= {"seed": seed, "deterministic": True, **_parallelism(entries), **tables}
    spec["objectives"] = [{"name": name} for name in outputs.objectives]
    if outputs.constraints:
        spec["outputs"] = outputs.constraints
        spec["constraints"] = [f"{name} <= 0" for name in outputs.constraints]
    spec["budget"] = _budget(entries, size, sampling, warnings)
    if sampling:
        spec["solver"] = {"name": "sample"}
        spec["budget"]["confirm"] = 0  # each run is for a new point
    spec["simulator"] = read_simulator(entries, folder, variables, outputs, seed)
    history, solution = _files(entries, folder, seed, is_version_3)
    target = _target(entries, outputs)
    warnings += names.warnings_for_unread(entries)
    return Translation(
        spec, warnings, outputs, history, solution, target, is_version_3, space, cache
    )


def _sampling(entries: Entries, warnings: list[str]) -> Entry | None:
    """LH_EVAL, unless it only begins a search."""
    if (entry := entries.one("LH_EVAL")) is None or entry.word() == "0":
        return None
    if not entry.count():
        raise entry.wrong("Give the number of points.")
    if entries.boolean("QUAD_MODEL_OPTIMIZATION", False):
        warnings.append(entry.note("and QUAD_MODEL_OPTIMIZATION give way to the default solver."))
        return None
    warnings.append(entry.note("spreads its points by a Halton sequence, not a Latin hypercube."))
    return entry


def _seed(entries: Entries, warnings: list[str]) -> int:
    if (entry := entries.one("SEED")) is None:
        return 0
    if entry.word().upper() in ("-1", "DIFF", "NONE"):
        warnings.append(entry.note("is taken as 0, since a study that resumes needs a fixed one."))
        return 0
    if not re.fullmatch("[0-9]{1,10}", entry.word()):
        raise entry.wrong("Write a whole number from 0 to 2147483647.")
    return int(entry.word())


def _parallelism(entries: Entries) -> dict[str, int]:
    entry = entries.one("NB_THREADS_PARALLEL_EVAL", "NB_THREADS_OPENMP")
    return {"parallelism": min(entry.count() or os.cpu_count() or 1, 4096)} if entry else {}


def _budget(
    entries: Entries, size: int, sampling: Entry | None, warnings: list[str]
) -> dict[str, int]:
    """No point is run twice, so limits that count NOMAD's cache hits are limits on runs too."""
    each, overall = entries.count("MAX_BB_EVAL"), entries.count("MULTI_OVERALL_BB_EVAL")
    if each and (searches := entries.count("MULTI_NB_MADS_RUNS")):
        each *= searches
    limits = [overall or each, entries.count("MAX_EVAL"), entries.count("MAX_SIM_BB_EVAL")]
    if sampling:
        limits.append(sampling.count())
    if calls := entries.count("MAX_BLOCK_EVAL"):
        limits.append(calls * (entries.count("BB_MAX_BLOCK_SIZE") or 1))
    runs, seconds = min(filter(None, limits), default=0), entries.count("MAX_TIME")
    if not runs and not seconds:
        runs = _RUNS_WITHOUT_LIMIT * (size + 1)
        warnings.append(f"there is no MAX_BB_EVAL or MAX_TIME, so it stops after {runs:,} runs.")
    budget = {"replications": min(runs, _MOST_RUNS), "seconds": seconds}
    return {key: amount for key, amount in budget.items() if amount}


def _files(
    entries: Entries, folder: Path, seed: int, is_version_3: bool
) -> tuple[Path | None, Path | None]:
    """Where NOMAD would write its history and its solution."""
    seeded = entries.boolean("ADD_SEED_TO_FILE_NAMES", True)
    entries.boolean("SOLUTION_FILE_FINAL", False)  # the file ends the same either way
    history, solution = entries.one("HISTORY_FILE"), entries.one("SOLUTION_FILE")
    places: dict[object, Path] = {}
    for entry in filter(None, (history, solution)):
        path = portable(entry.word())
        if not path.is_absolute() and (is_version_3 or history):
            path = folder / path
            path = path.with_name(f"{path.stem}.{seed}{path.suffix}") if seeded else path
        if path.is_dir() or not path.parent.is_dir():
            raise entry.wrong("Name a file in a folder that exists.")
        places[entry] = path.absolute()
    return places.get(history), places.get(solution)


def _target(entries: Entries, outputs: Outputs) -> float | None:
    if entries.boolean("STOP_IF_FEASIBLE", False):
        entries.one("F_TARGET")
        return math.inf
    if (entry := entries.one("F_TARGET")) is None:
        return None
    words = [word for word in entry.words if word not in ("(", ")")]
    if len(words) != 1 or len(outputs.objectives) > 1:
        raise entry.wrong("A target is supported only for one objective. Remove it.")
    return None if (target := entry.real(words[0])) is None else float(target)
