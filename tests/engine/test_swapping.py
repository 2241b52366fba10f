"""A setting beside `auto` runs another solver, and the warning names the right one."""

import pytest

from benchmarks.direct import normal_noise
from meshpoll_engine.solvers.registry import swap_warning
from meshpoll_engine.spec import read_spec
from tests.support import run_with_restarts, spec, trail

XY = [{"name": name, "low": -5, "high": 5, "start": 2} for name in "xy"]
SETTINGS = {"alpha": 0.2, "first_stage": 3}


def bowl(point, seeds):
    return (point[0] - 1) ** 2 + point[1] ** 2 + normal_noise(point, seeds)


@pytest.mark.parametrize(
    ("changes", "poll"),
    [
        ({}, "mgps"),
        ({"deterministic": True}, "mgps"),
        ({"constraints": ["x + y <= 8"]}, "mgps"),
        ({"constraints": ["x * y <= 8"]}, "mads"),
        ({"constraints": ["cost <= 8"]}, "mads"),
    ],
)
def test_naming_the_solver_of_the_warning_silences_it_and_changes_no_request(changes, poll):
    unnamed = spec(100, variables=XY, solver=SETTINGS, **changes)
    named = {**unnamed, "solver": {"name": poll, **SETTINGS}}
    warning = swap_warning(read_spec(unnamed))
    assert warning.startswith("solver.alpha and solver.first_stage are set")
    assert f'solver.name = "{poll}"' in warning
    assert not swap_warning(read_spec(named))
    assert trail(run_with_restarts(unnamed, bowl)[1]) == trail(run_with_restarts(named, bowl)[1])


def test_the_default_solver_without_settings_has_no_warning():
    assert not swap_warning(read_spec(spec(solver={"name": "auto"})))
