"""Other optimizers on the dissertation's problems. Each one's package is imported on first use.

Every peer starts at the problem's start, gets independent noise in each replication, and is not
tuned for any problem. NOMAD is told the linear constraints. For the others, a point is simulated at
its projection on the feasible set, the squared distance is added, and the answer is projected too.
The choice is native in Optuna, an integer in pycma and NOMAD, and rounded for Py-BOBYQA.
"""

import math
import re
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import nnls

from benchmarks.problems.dissertation import PROBLEMS, deviation
from benchmarks.problems.problem import Problem

Vector = NDArray[np.float64]

# Peers' results outlive changes to the engine. Delete the file after changing a peer or a problem.
PEER_CACHE = Path(__file__).parent / ".cache" / "peers.jsonl"
CHECKPOINTS = (100, 300, 1000, 3000, 10_000)

_DIVERGED = 1e6
_UNDEFINED = 1e30  # what a peer is told where the function has no value


def capped_gap(problem: Problem, point: Sequence[Any]) -> float:
    """Q, capped at a value that means that the run diverged."""
    gap = abs(problem.gap_left(point))
    return gap if gap < _DIVERGED else _DIVERGED


class _SpentError(Exception):
    """The replications or the time have run out."""


class Run:
    """A problem as a peer sees it. It notes Q at each checkpoint, from the peer's `recommend`."""

    def __init__(
        self, problem: Problem, noise_case: int, seed: int, budget: int, seconds: float
    ) -> None:
        variables = problem.variables
        self.problem, self.seed, self.budget = problem, seed, budget
        self.start = np.array(problem.start, float)
        self.low = np.array([min(v.get("values", [v.get("low", -math.inf)])) for v in variables])
        self.high = np.array([max(v.get("values", [v.get("high", math.inf)])) for v in variables])
        self.choices = [i for i, v in enumerate(variables) if "values" in v]
        self.rows = np.reshape([*_rows(problem)], (-1, len(variables) + 1))
        self.best = self.start  # the feasible point with the lowest observation
        self.recommend: Callable[[], ArrayLike] = lambda: self.best
        self.gaps: list[float] = []
        self._noise_case, self._random = noise_case, np.random.default_rng(seed)
        self._spent, self._lowest = 0, math.inf
        self._deadline = time.process_time() + seconds

    @property
    def late(self) -> bool:
        return time.process_time() > self._deadline

    def excess(self, x: Vector) -> Vector:
        """Above 0 for each linear constraint that is broken."""
        excess: Vector = self.rows[:, :-1] @ x + self.rows[:, -1]
        return excess

    def penalized(self, x: ArrayLike) -> float:
        """One replication at the projection of `x`, plus the squared distance to it."""
        boxed = np.clip(np.asarray(x, float), self.low, self.high)
        projected = self._projected(boxed)
        return self.observe(projected) + float(np.sum((projected - boxed) ** 2))

    def observe(self, x: Vector) -> float:
        if self.late:
            raise _SpentError
        if self._spent in CHECKPOINTS:
            self.note(self._spent)
        if self._spent >= self.budget:
            raise _SpentError
        self._spent += 1
        mean = self.problem.mean(self._point(x))
        value = mean + deviation(self.problem, self._noise_case, mean) * self._random.normal()
        if value < self._lowest and np.all(self.excess(x) <= 1e-9):
            self.best, self._lowest = x, value
        return value if value < _UNDEFINED else _UNDEFINED

    def note(self, replications: int) -> None:
        """Let the present recommendation stand at every open checkpoint up to `replications`."""
        boxed = np.clip(np.asarray(self.recommend(), float), self.low, self.high)
        gap = capped_gap(self.problem, self._point(self._projected(boxed)))
        self.gaps += [gap for point in CHECKPOINTS[len(self.gaps) :] if point <= replications]

    def _point(self, x: Vector) -> list[float]:
        point: list[float] = x.tolist()
        for index in self.choices:
            point[index] = round(point[index])
        return point

    def _projected(self, x: Vector) -> Vector:
        """By Lawson and Hanson's reduction of least distance to nonnegative least squares."""
        if np.all(self.excess(x) <= 0):
            return x
        identity = np.eye(len(x))
        normals = np.vstack([-self.rows[:, :-1], identity, -identity])
        needed = np.concatenate([self.excess(x), self.low - x, x - self.high])
        matrix = np.column_stack([normals, needed])[np.isfinite(needed)].T
        target = np.eye(len(x) + 1)[-1]
        residual = matrix @ nnls(matrix, target)[0] - target
        projected: Vector = np.clip(x - residual[:-1] / residual[-1], self.low, self.high)
        return projected


def _rows(problem: Problem) -> Iterator[Vector]:
    """Each linear constraint as (a, b), where a·x + b ≤ 0."""

    def terms(side: str) -> Vector:
        row = np.zeros(len(problem.variables) + 1)
        for term in re.findall(r"-?[^+-]+", side.replace(" ", "")):
            factor, _, index = term.replace("*", "").partition("x")
            row[int(index or 0) - 1] += float(factor + "1" if factor in ("", "-") else factor)
        return row

    for constraint in problem.constraints:
        sides = constraint.split("<=") if "<=" in constraint else constraint.split(">=")[::-1]
        yield from (terms(less) - terms(more) for less, more in pairwise(sides))


def _cma_es(run: Run, noise_handler: bool) -> None:
    """It never stops by itself, and recommends the mean of its distribution."""
    import cma

    widths = run.high - run.low
    options = {
        "CMA_stds": np.where(np.isfinite(widths), 0.3 * widths, np.maximum(1, abs(run.start)) / 2),
        "integer_variables": run.choices,
        "seed": run.seed,
        "verbose": -9,
    }
    if np.isfinite([run.low, run.high]).any():
        options["bounds"] = [run.low.tolist(), run.high.tolist()]
    strategy = cma.CMAEvolutionStrategy(run.start, 1, options)
    run.recommend = lambda: strategy.result.xfavorite
    handler = cma.NoiseHandler(strategy.N, maxevals=[1, 1, 30])
    while True:
        points, values = strategy.ask_and_eval(run.penalized, evaluations=handler.evaluations)
        strategy.tell(points, values)
        if noise_handler:
            strategy.sigma *= handler(points, values, run.penalized, strategy.ask)


def _nomad(run: Run, models: bool) -> None:
    """It has no mode for noise. It recommends its best feasible observation."""
    import PyNomad

    def evaluate(point: Any) -> int:
        x = np.array([point.get_coord(i) for i in range(point.size())])
        with suppress(_SpentError):  # an exception cannot pass through NOMAD
            point.setBBO(" ".join(map(str, [run.observe(x), *run.excess(x)])).encode())
            return 1
        return 0

    def listed(bounds: Vector) -> str:
        return " ".join(str(bound) if math.isfinite(bound) else "-" for bound in bounds)

    def stop(_: object) -> bool:
        return run.late

    kinds = " ".join("I" if i in run.choices else "R" for i in range(len(run.start)))
    parameters = [
        f"DIMENSION {len(run.start)}",
        f"BB_INPUT_TYPE ( {kinds} )",
        f"BB_OUTPUT_TYPE OBJ{' PB' * len(run.rows)}",
        f"LOWER_BOUND ( {listed(run.low)} )",
        f"UPPER_BOUND ( {listed(run.high)} )",
        f"MAX_BB_EVAL {run.budget}",
        f"SEED {run.seed}",
        "DISPLAY_DEGREE 0",
    ]
    if not models:  # they take nearly all of its time
        parameters += ["QUAD_MODEL_SEARCH no", "EVAL_QUEUE_SORT DIR_LAST_SUCCESS"]
        parameters += ["DIRECTION_TYPE ORTHO 2N"]
    PyNomad.setCustomMegaIterEndCallback(stop)
    PyNomad.optimize(evaluate, run.start.tolist(), [], [], parameters)


def _bobyqa(run: Run) -> None:
    """In its mode for noise. It recommends its best observation."""
    import pybobyqa

    np.random.seed(run.seed)
    pybobyqa.solve(
        run.penalized,
        run.start,
        bounds=(np.maximum(run.low, -1e20), np.minimum(run.high, 1e20)),
        maxfun=run.budget,
        objfun_has_noise=True,
        scaling_within_bounds=bool(np.isfinite(run.high - run.low).all()),
        do_logging=False,
    )


def _optuna(run: Run) -> None:
    """Its default sampler, TPE. It recommends its best trial."""
    import optuna

    def suggested(trial: Any, variable: dict[str, Any]) -> Any:
        if "values" in variable:
            return trial.suggest_categorical(variable["name"], variable["values"])
        return trial.suggest_float(variable["name"], variable["low"], variable["high"])

    variables = run.problem.variables
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=run.seed))
    study.enqueue_trial({v["name"]: v["start"] for v in variables})
    run.recommend = lambda: [study.best_params[v["name"]] for v in variables]
    study.optimize(lambda t: run.penalized([suggested(t, v) for v in variables]), run.budget)


@dataclass(frozen=True)
class Peer:
    """The limits keep a peer to where its own time is bearable."""

    solve: Callable[[Run], None]
    budget: int = CHECKPOINTS[-1]
    seconds: float = 15  # of CPU time for a run
    most_variables: int = 100
    needs_bounds: bool = False

    def takes(self, problem: Problem) -> bool:
        bounded = all("values" in v or {"low", "high"} <= v.keys() for v in problem.variables)
        numeric = sum("values" not in v for v in problem.variables)
        return numeric <= self.most_variables and (bounded or not self.needs_bounds)


PEERS: dict[str, Peer] = {
    "cma-es": Peer(partial(_cma_es, noise_handler=False)),
    "cma-es-noise": Peer(partial(_cma_es, noise_handler=True)),
    "nomad": Peer(partial(_nomad, models=True), most_variables=4),
    "nomad-no-models": Peer(partial(_nomad, models=False)),
    "bobyqa": Peer(_bobyqa, budget=1000, most_variables=10),
    "optuna": Peer(_optuna, budget=1000, seconds=30, most_variables=10, needs_bounds=True),
}


def peer_run(peer: str, name: str, noise_case: int, seed: int) -> list[float]:
    """Q at each of `CHECKPOINTS` reached in time. A peer that stops early keeps its last point."""
    limits = PEERS[peer]
    run = Run(PROBLEMS[name], noise_case, seed, limits.budget, limits.seconds)
    with warnings.catch_warnings(action="ignore"), suppress(_SpentError):
        limits.solve(run)
        if not run.late:
            run.note(run.budget)
    return run.gaps
