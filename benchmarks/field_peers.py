"""BoTorch and Optuna on the field problems. Each one's package is imported on first use.

A peer begins at the start, replicates all its points equally on new seeds, keeps nothing for
confirming, and is not tuned for any problem. A point that breaks the linear constraint is pulled
toward the lower bounds until it holds.

BoTorch is in none of meshpoll's extras. Give it an environment of its own:

    micromamba create -p DIR -c conda-forge python=3.11 pytorch-cpu pip
    DIR/bin/pip install botorch==0.18.1 optuna simoptlib==1.2.4 --editable .
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import qmc

from benchmarks.problems.scored import Scored, Variable, is_active
from meshpoll_engine.sampling.seeds import replication_seeds
from meshpoll_engine.space.variables import Point
from meshpoll_engine.statistics.samples import Array

_TRIALS = 100  # Optuna's

_MOST_POINTS, _BATCH = 60, 3  # BoTorch's, like all below
_SPREAD_CANDIDATES = 256
_LEADERS, _REACHES, _NEAR_CANDIDATES = 3, (0.02, 0.07, 0.2), 24  # the last for each of both
_SURE = 0.9  # the model's chance that a point is feasible, for it to be recommended


class Trials:
    """The points that a peer has tried, and their means: f, then each limit's excess."""

    def __init__(self, problem: Scored, budget: int, seed: int, most_points: int) -> None:
        self._problem, self._seed = problem, seed
        self.each = math.ceil(budget / most_points)
        self.left = budget // self.each
        self.points: list[Point] = []
        self.means: list[Array] = []

    def observe(self, point: Point) -> Array:
        seeds = replication_seeds(self._seed, len(self.points) * self.each, self.each)
        limits = np.array([0, *self._problem.limits.values()])
        self.means.append(self._problem.sample(point, seeds).mean(axis=0) - limits)
        self.points.append(point)
        self.left -= 1
        return self.means[-1]


def _is_integer(variable: Variable) -> bool:
    return variable.get("type") == "integer"


def pulled_in(problem: Scored, point: Point) -> Point:
    """Integers are rounded down, and then up again while that fits, the nearest first."""
    if not problem.capacity or problem.fits(point):
        return point
    weights, limit = np.array(problem.capacity.weights), problem.capacity.limit
    variables = problem.variables[: len(weights)]
    low = np.array([variable["low"] for variable in variables])
    above = np.array(point[: len(weights)]) - low
    exact = low + above * (limit - weights @ low) / (weights @ above)
    pairs = zip(exact.tolist(), variables, strict=True)
    values = [math.floor(x) if _is_integer(variable) else x for x, variable in pairs]
    for index in np.argsort(values - exact):
        if values[index] < exact[index] and weights @ values + weights[index] <= limit:
            values[index] += 1
    return (*values, *point[len(weights) :])


def optuna_study(problem: Scored, seed: int, **settings: Any) -> Any:
    """With its default sampler, TPE, and the start as its first trial."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, **settings))
    study.enqueue_trial({v["name"]: v["start"] for v in problem.variables if "when" not in v})
    return study


def optuna_trial(study: Any, problem: Scored, trials: Trials) -> Any:
    """The next, which `trials` observes."""

    def suggested(variable: Variable) -> Any:
        if not is_active(variable, trial.params):
            return None
        if "values" in variable:
            return trial.suggest_categorical(variable["name"], variable["values"])
        suggest = trial.suggest_int if _is_integer(variable) else trial.suggest_float
        return suggest(variable["name"], variable["low"], variable["high"])

    trial = study.ask()
    trials.observe(pulled_in(problem, tuple(map(suggested, problem.variables))))
    return trial


def tell_optuna(study: Any, problem: Scored, trial: Any, means: Array) -> None:
    value, *excesses = means.tolist()
    for name, excess in zip(problem.limits, excesses, strict=True):
        trial.set_constraint(name, excess)
    study.tell(trial, value)


def _optuna(problem: Scored, budget: int, seed: int) -> Point:
    """It is told the limits, and recommends its best feasible trial."""
    trials, study = Trials(problem, budget, seed, _TRIALS), optuna_study(problem, seed)
    while trials.left:
        trial = optuna_trial(study, problem, trials)
        tell_optuna(study, problem, trial, trials.means[-1])
    means = np.array(trials.means)
    values = np.where((means[:, 1:] <= 0).all(axis=1), means[:, 0], math.inf)
    return trials.points[values.argmin()]  # the start, if none is feasible


class Cube:
    """A problem's points in the unit cube, where a choice has an axis for each of its values."""

    def __init__(self, problem: Scored) -> None:
        self._problem = problem
        self.size = sum(len(variable.get("values", [0])) for variable in problem.variables)

    def place(self, point: Point) -> list[float]:
        """An inactive variable is at its start."""
        place: list[float] = []
        for value, variable in zip(point, self._problem.variables, strict=True):
            if "values" in variable:
                place += [float(value == other) for other in variable["values"]]
            else:
                number = variable["start"] if value is None else value
                place.append((number - variable["low"]) / (variable["high"] - variable["low"]))
        return place

    def point(self, place: Sequence[float]) -> Point:
        """One near `place` that keeps the linear constraint."""
        shares = iter(place)
        values: dict[str, Any] = {}
        for variable in self._problem.variables:
            if "values" in variable:
                value = max((next(shares), value) for value in variable["values"])[1]
            else:
                low, high = variable["low"], variable["high"]
                value = min(max(low + next(shares) * (high - low), low), high)
                value = round(value) if _is_integer(variable) else value
            values[variable["name"]] = value if is_active(variable, values) else None
        return pulled_in(self._problem, tuple(values.values()))


def _botorch(problem: Scored, budget: int, seed: int) -> Point:
    """Its default SingleTaskGP, and qLogNoisyExpectedImprovement with constraints.

    After a Sobol design, each batch is picked greedily among 472 candidates: some spread over the
    cube, and the others near the points that the model ranks first. It recommends the first.
    """
    import torch
    from botorch.acquisition.logei import qLogNoisyExpectedImprovement
    from botorch.acquisition.objective import LinearMCObjective
    from botorch.optim import optimize_acqf_discrete

    torch.manual_seed(seed)
    tensor = partial(torch.tensor, dtype=torch.float64)
    trials, cube = Trials(problem, budget, seed, _MOST_POINTS), Cube(problem)
    random, sobol = np.random.default_rng(seed), qmc.Sobol(cube.size, rng=seed)
    design = sobol.random(min(2 * len(problem.variables) + 1, trials.left // 3))
    for point in [problem.start, *map(cube.point, design.tolist())]:
        trials.observe(point)
    columns = range(1, 1 + len(problem.limits))
    while True:
        places = tensor([cube.place(point) for point in trials.points])
        model = _fitted(places, tensor(np.array(trials.means)))
        ranking = _ranking(model, places)
        if not trials.left:
            return trials.points[ranking[0]]
        near = [
            random.normal(leader, reach, (_NEAR_CANDIDATES, cube.size))
            for leader in places.numpy()[ranking[:_LEADERS]]
            for reach in _REACHES
        ]
        candidates = np.vstack([sobol.random(_SPREAD_CANDIDATES), *near]).tolist()
        points = {tuple(cube.place(point)): point for point in map(cube.point, candidates)}
        improvement = qLogNoisyExpectedImprovement(
            model,
            places,
            objective=LinearMCObjective(tensor([-1] + [0] * len(columns))),
            constraints=[partial(torch.select, dim=-1, index=i) for i in columns] or None,
        )
        size = min(_BATCH, trials.left)
        batch, _ = optimize_acqf_discrete(improvement, size, tensor(list(points)))
        for place in batch.tolist():
            trials.observe(points[tuple(place)])


def _fitted(places: Any, means: Any) -> Any:
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    model = SingleTaskGP(places, means)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _ranking(model: Any, places: Any) -> list[int]:
    """Those that are surely feasible, by their mean, and then the others, by their chance."""
    posterior = model.posterior(places)
    means, variances = posterior.mean.detach().numpy(), posterior.variance.detach().numpy()
    log_chances = log_ndtr(-means[:, 1:] / np.sqrt(variances[:, 1:])).sum(axis=1)
    ranking: list[int] = np.lexsort([means[:, 0], -log_chances.clip(max=math.log(_SURE))]).tolist()
    return ranking


@dataclass(frozen=True)
class FieldPeer:
    """Its package has its name."""

    title: str
    solve: Callable[[Scored, int, int], Point]  # from a problem, a budget and a seed


FIELD_PEERS = {"botorch": FieldPeer("BoTorch", _botorch), "optuna": FieldPeer("Optuna", _optuna)}
