"""Runs the engine without a server, on problems cheap enough to sample in arrays."""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from meshpoll_engine.answers.report import Report
from meshpoll_engine.optimizer import Optimizer
from meshpoll_engine.sampling import Request
from meshpoll_engine.sampling.seeds import Seeds
from meshpoll_engine.solvers.registry import check_solver
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import read_spec
from meshpoll_engine.statistics.samples import Array, Samples

Problem = Callable[[Point, Seeds], Array]  # a response for each seed, NaN for a failure


def normal_noise(point: Point, seeds: Seeds) -> Array:
    """Standard normal noise that is independent for each (point, seed), and repeatable."""
    state = seeds.astype(np.uint64) | np.uint64(zlib.crc32(repr(point).encode()) << 32)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9):  # SplitMix64's
        state = (state ^ (state >> np.uint64(30))) * np.uint64(factor)
    noise: Array = ndtri(((state >> np.uint64(12)) + 0.5) / 2**52)
    return noise


def run_engine(spec: Mapping[str, Any], problem: Problem) -> tuple[Report, list[Request]]:
    """The report once the study has finished or paused, and all that it asked for."""
    check_solver(study := read_spec(spec))
    optimizer = Optimizer(study)
    asked: list[Request] = []
    samples: dict[int, Samples] = {}
    while True:
        update = optimizer.advance(samples)
        if update.outage:
            return update.report, asked
        asked += update.requests
        if not update.waiting:
            return update.report, asked
        waited = (asked[number] for number in update.waiting)
        samples = {r.number: problem(r.point, r.seeds).reshape(len(r.seeds), -1) for r in waited}


def answer(
    spec: Mapping[str, Any], sample: Problem, budget: int, seed: int, solver: str = "auto"
) -> Point:
    """With default settings, so the budget includes confirming. No answer counts as the start."""
    study = {"budget": {"replications": budget}, "seed": seed, "solver": {"name": solver}}
    report, _ = run_engine({**spec, **study}, sample)
    return report.answer.point if report.answer else report.start


def front_of(
    spec: Mapping[str, Any], sample: Problem, budget: int, seed: int, solver: Mapping[str, Any]
) -> list[Point]:
    """Likewise with several objectives, for a solver with any settings."""
    study = {"budget": {"replications": budget}, "seed": seed, "solver": solver}
    front = run_engine({**spec, **study}, sample)[0].front
    return [entry.point for entry in front.entries] if front else []
