"""Random specs from the whole language, each suited to one solver and with a simulator."""

from dataclasses import dataclass
from random import Random

from meshpoll_engine.solvers.registry import SOLVERS
from meshpoll_engine.spec.settings import DESIGNS, STRATEGIES
from tests.sweep.simulators import Simulator
from tests.sweep.spaces import Space, chance, some

# Of the responses f and g, and a term of variables x.
LINEAR = ["f + 2 * g", "mean(f - g)", "f + {x}", "{x}", "probability(f > g)", "mean(f * g)"]
CURVED = ["f * g", "max(f, g)", "abs(f) + {x}", "f if g > 0.5 else {x}", "f + 9 * failure_rate()"]
PARTIAL = ["f / g", "mean(f / g)", "log(f)", "sqrt(f - g)", "f + 1 / {x}", "exp(f)"]  # undefined
SPREADS = ["quantile(f, 0.9)", "cvar(f, 0.8)", "-cvar(-g, 0.5)", "f + sqrt(variance(f))"]
MEAN_LIMITS = ["f <= {y}", "g >= {y}", "f + g <= {y}", "f * g <= {y}", "g <= {x}", "f / g >= 1"]
SHARE_LIMITS = ["probability(g > {y}) <= 0.2", "failure_rate() <= 0.1", "f <= {y} or g <= {y}"]
TAIL_LIMITS = ["quantile(g, 0.8) <= {y}", "cvar(f, 0.5) <= {y}"]

_SELECTION = {
    "selection": ["rinott", "sas", "ssm"],
    "alpha": [0.001, 0.2, 0.8],
    "delta": [1e-6, 0.5, 100.0],
    "first_stage": [2, 5, 10],
}
SETTINGS = _SELECTION | {
    "alpha_decay": [0.1, 0.95, 1.0],
    "delta_decay": [0.1, 0.95, 1.0],
    "first_step": [1e-6, 0.5, 1e6],
    "mesh_base": [1.1, 2.0, 1000.0],
    "refine": [1, 2, 20],
    "coarsen": [0, 1, 20],
    "trigger": [0.0, 1.0, 1e9],
    "later_trigger": [0.0, 1.0],
    "search": ["none", "kernel", "kernel"],
    "kernel": [{"intervals": 2, "strength": 1}, {"range": 1.0, "spread": 0.0}, {"strength": 3}],
    "stop_step": [1e-3, 10.0],
    "stop_alpha": [0.01, 0.5],
    "stop_noise_ratio": [0.1, 3.0],
    "strategy": STRATEGIES,
    "design": DESIGNS,
    "subproblem": [name for name, entry in SOLVERS.items() if entry.nests],
    "second_stage": [True, False],
}


@dataclass(frozen=True)
class Case:
    spec: dict
    space: Space
    simulator: Simulator

    @property
    def may_be_undefined(self):
        """Whether an objective or a statistic can lack a value though the simulator gave one."""
        formulas = [objective.get("formula", "") for objective in self.spec["objectives"]]
        is_partial = any(form.split("{")[0] in text for form in PARTIAL for text in formulas)
        overflows = abs(self.simulator.unit) > 1e70 or any("v" in text for text in formulas)
        return is_partial or (any(formulas) and overflows)


def drawn_case(solver, seed):
    random, entry = Random(f"{solver} {seed}"), SOLVERS[solver]
    space = Space.drawn(random, bounded=solver == "miso")
    is_noisy = solver != "miso" and chance(random, 0.65)
    has_front = not entry.for_one or (bool(entry.for_several) and chance(random, 0.3))
    settings = {} if has_front and entry.for_one else _settings(random, solver)
    means_only = is_noisy and (entry.ranks_means or (solver == "auto" and bool(settings)))
    count = random.choice([2, 2, 2, 3, 3, 5]) if has_front else 1
    objectives = [_objective(random, n, space, is_noisy, means_only) for n in range(count)]
    responses = [name for objective in objectives for name in _responses(objective)]
    responses = [*dict.fromkeys(["f", "g", *responses])]
    # Now and then a simulator has noise though the spec says that it has none.
    simulator = Simulator.drawn(random, responses, is_noisy or chance(random, 0.05))
    unit = simulator.unit
    for objective in objectives:
        sign = -1 if objective.get("goal") == "maximize" else 1
        levels = {"aspiration": unit - sign * abs(unit) / 2, "reservation": unit}
        objective |= some(random, 0.15 * has_front, **levels)
    limits = MEAN_LIMITS + SHARE_LIMITS + is_noisy * ["variance(g) <= 0.1"]
    limits += TAIL_LIMITS * (is_noisy and not means_only) + ["g == {y}"] * (not is_noisy)
    limits = [
        form.format(x=_term(random, space), y=unit * random.choice([-9, 0, 0.5, 1, 1, 3, 3]))
        for form in random.sample(limits, random.choice([0, 0, 0, 1, 1, 2]))
    ]
    spec = {
        "name": "sweep",
        "seed": random.choice([0, 2**63 - 1, *[random.randrange(10**6)] * 8]),
        "variables": space.variables,
        "objectives": objectives,
        "outputs": ["f", "g"],
        "constraints": [*space.constraints, *limits],
        "deterministic": not is_noisy,
        "solver": {"name": solver} | settings,
        "budget": _budget(random, is_noisy, least=100 if solver == "select" else 1),
    }
    spec |= some(
        random,
        0.2,
        tolerance={random.choice("fg"): abs(unit) * random.choice([1e-6, 0.1, 10])},
        on_failure=dict.fromkeys(random.choice([responses, ["f"], ["g"]]), 5 * unit),
        confidence=random.choice([0.5, 0.9, 0.999]),
        common_random_numbers=False,
        parallelism=random.choice([2, 8, 50]),
        asynchronous=True,
        copy_stragglers=False,
        front_size=random.choice([2, 5, 500]),
    )
    if chance(random, 0.3) and entry.has_steps:
        target = {} if has_front else {"target": unit * random.choice([-9, 0, 0.5, 1, 3, 9])}
        spec["stop"] = some(random, 0.5, **target) or target | {"patience": random.choice([1, 20])}
    if spec.get("asynchronous") and spec["budget"].get("replications", 0) > 400:
        spec["budget"]["replications"] = 400  # each result is then a step, which takes time
    if any("==" in text for text in limits):
        spec["tolerance"] = {"g": abs(unit) / 10}
    if solver == "select" or chance(random, 0.2):
        spec["candidates"] = _candidates(random, space)
    return Case(spec, space, simulator)


def _settings(random, solver):
    keys = SOLVERS[solver].keys.split()
    share = random.choice([0, 0.15, 0.5]) if len(keys) > len(_SELECTION) else 0.6
    if solver == "auto" and chance(random, 0.9):  # any setting would swap it for another
        return {}
    settings = some(random, share, **{key: random.choice(SETTINGS[key]) for key in keys})
    return settings | ({"search": "kernel"} if "kernel" in settings else {})


def _objective(random, number, space, is_noisy, means_only):
    name, goal = f"aim{number}", some(random, 0.3, goal="maximize")
    kind = random.choice(["mean"] * 4 + ["variance", "formula", "formula", "formula", "fit"])
    if kind == "fit" and not means_only:
        targets = {"flow": [1, 0.5, 3], "g": random.choice([0, 3, 1e9])}
        weights = {"flow": random.choice([0, 100, [1, 0, 1e-6]])}
        return {"name": name, "targets": targets} | some(random, 0.4, weights=weights)
    if kind == "formula":
        forms = LINEAR if means_only else LINEAR + CURVED + PARTIAL + SPREADS * 2 * is_noisy
        return {"name": name, "formula": random.choice(forms).format(x=_term(random, space))} | goal
    if kind == "variance" and is_noisy:
        return {"name": name, "output": "f", "statistic": "variance"} | goal
    return {"name": name} | goal | some(random, 0.3, output=random.choice("fg"))


def _responses(objective):
    if "targets" in objective:
        return ["flow[0]", "flow[1]", "flow[2]"]
    return [] if "formula" in objective else [objective.get("output", objective["name"])]


def _term(random, space):
    subsets = (f"len({v['name']})" for v in space.variables if v["type"] == "subset")
    return random.choice([*space.numbers(), *subsets] or ["g"])


def _budget(random, is_noisy, least):
    sizes = [1, 2, 5, 12, 30, 60, 60] + ([150, 150, 150, 400, 400, 2000] if is_noisy else [30, 100])
    replications = random.choice([size for size in sizes if size >= least])
    budget = {"replications": replications} | some(random, 0.1, seconds=replications / 2)
    if chance(random, 0.07):
        budget = {"seconds": min(replications, 150)}  # each replication takes one
    return budget | some(random, 0.25, confirm=random.choice([0, 0, 0.01, 0.5, 0.9]))


def _candidates(random, space):
    allowed = space.allowed_points(random)
    return [
        point | some(random, 0.3, name=f"plan {number}")
        for number, point in enumerate(allowed[: random.choice([1, 2, 3, 5, 8])])
    ]
