"""Runs other optimizers on the MISO problems, and keeps their results for the other benchmarks.

python -m benchmarks noiseless peers [--runs N] [--forms NAME ...] [--peers NAME ...]

Each peer has its default settings, is told which variables are integers, and is given no start.
Its package is imported on first use. Only NOMAD runs on the crashing forms.
"""

import math
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, product
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import Any, TypedDict

import numpy as np
import psutil
from numpy.typing import ArrayLike
from scipy.stats import qmc

from benchmarks.miso_runs import BUDGETS, RUNS
from benchmarks.peers import PEER_CACHE
from benchmarks.problems.miso import FORMS, PROBLEMS, BoxProblem
from benchmarks.runs import Job, option_parser, run_all, seeds_of

# Delete the file after changing a peer, a problem or a form.
MISO_PEER_CACHE = PEER_CACHE.with_name("miso-peers.jsonl")


class Outcome(TypedDict):
    best: list[float]  # after each evaluation; infinite until one has not crashed
    capped: bool  # it was stopped for its time, before it had spent the budget
    seconds: float  # of CPU time, imports included


@dataclass(frozen=True)
class Run:
    """A problem as a peer sees it. `note` is told the value of each evaluation."""

    problem: BoxProblem
    budget: int
    seed: int
    note: Callable[[float], None]

    def observe(self, point: ArrayLike) -> float:
        x, problem = np.asarray(point, float), self.problem
        assert np.all((problem.low <= x) & (x <= problem.high)), x
        assert not np.any(x[: problem.integers] % 1), x
        value = problem.value(x)
        self.note(value)
        return value


def dycors(run: Run) -> None:
    """With a cubic RBF, a linear tail, and a symmetric Latin hypercube of 2(d + 1) points."""
    # pySOT imports pyDOE2, which imports and never uses a module that Python 3.12 removed.
    sys.modules.setdefault("imp", ModuleType("imp"))
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import CubicKernel, LinearTail, RBFInterpolant

    size, low, high = run.problem.size, run.problem.low, run.problem.high
    box = OptimizationProblem()
    box.dim, box.lb, box.ub = size, low, high
    box.int_var, box.cont_var = np.split(np.arange(size), [run.problem.integers])
    np.random.seed(run.seed)
    controller = SerialController(run.observe)
    controller.strategy = DYCORSStrategy(
        max_evals=run.budget,
        opt_prob=box,
        exp_design=SymmetricLatinHypercube(size, 2 * (size + 1)),
        surrogate=RBFInterpolant(size, low, high, kernel=CubicKernel(), tail=LinearTail(size)),
    )
    controller.run()


def _nomad(run: Run) -> None:
    """From the best of a Latin hypercube of 2(d + 1) points. A crash is a failed evaluation."""
    import PyNomad

    problem = run.problem
    shares = qmc.LatinHypercube(problem.size, rng=run.seed).random(2 * (problem.size + 1))
    design = problem.at(shares)
    values = [run.observe(point) for point in design]
    first = int(np.nanargmin(values))
    start = design[first].tolist()

    def evaluate(point: Any) -> int:
        x = [point.get_coord(i) for i in range(point.size())]
        value = values[first] if x == start else run.observe(x)
        if math.isnan(value):
            return 0
        point.setBBO(str(value).encode())
        return 1

    kinds = " ".join("I" if i < problem.integers else "R" for i in range(problem.size))
    parameters = [
        f"BB_INPUT_TYPE ( {kinds} )",
        "BB_OUTPUT_TYPE OBJ",
        f"MAX_BB_EVAL {run.budget - len(design) + 1}",  # it asks for the start again
        f"SEED {run.seed}",
        "DISPLAY_DEGREE 0",
    ]
    PyNomad.optimize(evaluate, start, problem.low.tolist(), problem.high.tolist(), parameters)


def _optuna(run: Run) -> None:
    """Its default sampler, TPE."""
    import optuna

    def suggested(trial: Any, variable: dict[str, Any]) -> Any:
        suggest = trial.suggest_int if "type" in variable else trial.suggest_float
        return suggest(variable["name"], variable["low"], variable["high"])

    variables = run.problem.variables
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=run.seed))
    study.optimize(lambda t: run.observe([suggested(t, v) for v in variables]), run.budget)


@dataclass(frozen=True)
class Peer:
    solve: Callable[[Run], None]
    plans: bool = False  # its points depend on the budget, so each budget needs a run of its own
    takes_crashes: bool = False
    cap: float = math.inf  # seconds of CPU time for a run


PEERS = {
    "dycors": Peer(dycors, plans=True),
    "nomad": Peer(_nomad, takes_crashes=True, cap=30),
    "optuna": Peer(_optuna),
}


def _solve(pipe: Connection, peer: str, name: str, form: str, budget: int, seed: int) -> None:
    problem = FORMS[form](PROBLEMS[name], seed)
    run = Run(problem, budget, seed, lambda value: pipe.send((value, time.process_time())))
    with warnings.catch_warnings(action="ignore"):
        PEERS[peer].solve(run)


def miso_peer_run(peer: str, name: str, form: str, budget: int, seed: int) -> Outcome:
    """In a process of its own, since NOMAD can compute for minutes without calling back."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.Process(target=_solve, args=(sender, peer, name, form, budget, seed))
    child.start()
    sender.close()
    values, seconds = [], 0.0
    with receiver, suppress(EOFError):
        while seconds <= PEERS[peer].cap:
            if receiver.poll(1):
                value, seconds = receiver.recv()
                values.append(math.inf if math.isnan(value) else value)
            else:
                seconds = sum(psutil.Process(child.pid).cpu_times()[:2])
        child.kill()
    child.join()
    late = seconds > PEERS[peer].cap
    if child.exitcode and not late:
        raise RuntimeError(f"{peer} exited with {child.exitcode} on {form} {name}, seed {seed}")
    best = list(accumulate(values[:budget], min))
    return {"best": best, "capped": late and len(best) < budget, "seconds": seconds}


def peer_job(peer: str, name: str, form: str, budget: int, seed: int) -> Job:
    """The run that tells what the peer finds with this budget."""
    return peer, name, form, budget if PEERS[peer].plans else BUDGETS[-1], seed


def peer_outcomes(
    peers: Sequence[str],
    names: Sequence[str],
    forms: Iterable[str],
    seeds: Sequence[int],
    processes: int | None,
    cache: Path = MISO_PEER_CACHE,
) -> dict[Job, Outcome]:
    """Run these peers, seed by seed, and return all that the cache has, for any peer."""
    jobs = dict.fromkeys(
        peer_job(peer, name, form, budget, seed)
        for form, seed, name, peer, budget in product(forms, seeds, names, peers, BUDGETS)
        if form != "crashing" or PEERS[peer].takes_crashes
    )
    return run_all(miso_peer_run, list(jobs), cache, processes)


def main() -> None:
    parser = option_parser(__doc__, "problem", RUNS, PROBLEMS)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    options = parser.parse_args()
    seeds, cache = seeds_of(options), options.cache or MISO_PEER_CACHE
    peer_outcomes(options.peers, options.problems, options.forms, seeds, options.processes, cache)


if __name__ == "__main__":
    main()
