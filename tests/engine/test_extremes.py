"""Spaces and responses at the edges of what a spec allows."""

import math
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.direct import normal_noise, run_engine
from meshpoll_engine.inference.fronts.scale import Interest, Scale
from meshpoll_engine.models.gaussian_process import Data, Process, first_parameters
from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.score import objective_scores
from meshpoll_engine.solvers.papers.smomads.achievement import Achievement
from meshpoll_engine.solvers.papers.smomads.gaps import end_levels
from meshpoll_engine.space import space as space_module
from meshpoll_engine.space.box import Box
from meshpoll_engine.space.coordinates import Coordinates
from meshpoll_engine.space.descent import descend
from meshpoll_engine.spec import read_spec
from meshpoll_engine.spec.settings import DESIGNS
from tests.support import spec

pytestmark = pytest.mark.filterwarnings("error")


def aims(count):
    return [{"name": f"aim{number}"} for number in range(count)]


@pytest.mark.parametrize(
    ("design", "objectives"),
    [
        *((design, 3) for design in DESIGNS),
        pytest.param("central-composite", 10, marks=pytest.mark.slow),
    ],
)
def test_smomads_finishes_with_its_front_once_nothing_is_left_to_run(design, objectives):
    data = spec(
        variables=[{"name": "n", "type": "integer", "low": 0, "high": 2}],
        objectives=aims(objectives),
        deterministic=True,
        solver={"name": "smomads", "design": design},
    )
    report, asked = run_engine(data, lambda p, _: (p[0] - np.arange(objectives) % 3.0) ** 2)
    assert (report.finished, report.ending) == (True, "exhausted")
    assert sorted(entry.point for entry in report.front.entries) == [(0,), (1,), (2,)]
    assert len(asked) == 3 + 1


@pytest.mark.parametrize("size", [1e-290, 1.0, 1e290])
def test_a_position_is_moved_onto_a_linear_constraint_at_any_scale(size):
    variables = [{"name": name, "low": 0, "high": size} for name in "xy"]
    space = read_spec(spec(variables=variables, constraints=[f"x + y <= {size}"])).space
    coordinates = Coordinates(space, (0.0, 0.0), {0: size, 1: size})
    moved = coordinates.projected((0.0, 0.0), np.array([[1, 0.5]]), np.ones(2, bool))
    assert moved[0] == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize("size", [1e-290, 1.0, 1e290])
def test_a_descent_keeps_to_an_equality_at_any_scale(size):
    variables = [{"name": name, "low": 0, "high": size} for name in "xy"]
    study = read_spec(spec(variables=variables, constraints=[f"x + y == {size}"]))
    box, rise = Box(study.space, (size, size)), np.array([[1.0, 2.0]])
    found = descend(
        box, study.start, np.zeros(2), box.real, (box.low, box.high), rise.dot, lambda _: rise, 1, 9
    )
    assert found == pytest.approx([0.5, -0.5])


@pytest.mark.parametrize("far", [654_321, 987_654_321])
def test_an_equality_is_met_after_a_long_move_of_an_integer(far):
    variables = [
        {"name": "n", "type": "integer", "low": 0, "high": 10**9},
        {"name": "x", "low": 1, "high": 2},
    ]
    space = read_spec(spec(variables=variables, constraints=["n + 2 * x == 3", "x >= 1.2"])).space
    assert space.on_rows((far, 1.636962)) == (0, 1.5)


def test_a_log_grid_without_a_low_ends_at_its_least_value_above_0():
    variable = {"name": "x", "high": 2, "start": 2, "step": 0.5, "log": True}
    assert read_spec(spec(variables=[variable])).space.numeric[0].nearest(Fraction(0)) == 0.5


def test_draws_give_up_soon_where_each_takes_a_program_and_none_is_allowed(monkeypatch):
    space = read_spec(spec(constraints=["x >= 4", "x * x <= 16"])).space
    programs = []
    monkeypatch.setattr(space_module, "project", lambda *given: programs.append(given))
    assert not [*space.random_points(np.random.default_rng(1), 1000)]
    assert 0 < len(programs) <= 300


@pytest.mark.parametrize("unit", [2.0**-900, 2.0**900])
def test_a_process_forecasts_the_same_in_any_unit(unit):
    sites, zeros = np.linspace(-1, 1, 9)[:, None], np.zeros(9)

    def forecast(unit):
        data = Data(sites, unit * np.sin(3 * sites[:, 0]), unit / 8 + zeros, zeros, np.arange(9))
        return np.array(Process(data, first_parameters(data)).at(sites / 2)) / unit

    assert forecast(unit) == pytest.approx(forecast(1))


def test_a_process_learns_nothing_from_values_that_their_errors_dwarf():
    sites, zeros = np.linspace(-1, 1, 9)[:, None], np.zeros(9)
    data = Data(sites, sites[:, 0], 1e200 + zeros, zeros, np.arange(9))
    assert Process(data, first_parameters(data)).means(sites) == pytest.approx(zeros, abs=1e-9)


def test_the_point_nearest_to_a_reservation_is_found_however_narrow_the_levels():
    levels = {"aspiration": 1e-300, "reservation": 2e-300}
    interest = Interest(read_spec(spec(objectives=[aim | levels for aim in aims(2)])))
    assert interest.within(np.array([[1e140, 0], [1, 1]])).tolist() == [False, True]


def test_an_achievement_is_finite_where_the_noise_dwarfs_the_front():
    scores = objective_scores(read_spec(spec(objectives=aims(2))))
    achievement = Achievement(scores, Scale((0, 0), (1e-188, 1e-188)), end_levels(0, 2))
    samples = np.array([[1e149, -1e149], [3e149, -3e149]])
    summary = Summary((0.0,)).pooled(samples)
    known = [*achievement.values(samples), achievement.of(summary), achievement.noise(summary)]
    assert np.isfinite(known).all()


@pytest.mark.parametrize(
    ("variable", "settings"),
    [
        ({"low": 0, "high": 1e-285}, {"first_step": 1e6}),  # no square of a position is a float
        ({"low": 0, "high": 9e4, "step": 3e3}, {"kernel": {"range": 1}}),  # the design has no width
    ],
)
def test_the_kernel_search_takes_a_design_of_any_width(variable, settings):
    data = spec(
        40,
        variables=[{"name": "x", **variable}, {"name": "c", "type": "choice", "values": [0, 1]}],
        deterministic=True,
        solver={"name": "mgps", "search": "kernel", **settings},
    )
    report, _ = run_engine(
        data, lambda point, _: np.array([point[0] / variable["high"] + point[1]])
    )
    assert report.answer.point == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_fit_to_vast_responses_finishes(deterministic):
    fit = {"name": "misfit", "targets": {"y": [1, 2]}, "weights": {"y": [1, 1e50]}}
    data = spec(40, objectives=[fit], deterministic=deterministic)

    def simulate(point, seeds):
        noise = normal_noise(point, seeds)[:, None] * (not deterministic)
        return 1e140 * (noise + np.array([point[0] - 1, point[0] ** 2 - 1]))

    assert run_engine(data, simulate)[0].answer


@pytest.mark.slow
def test_the_quadratic_follows_a_curved_constraint_in_any_unit():
    variables = [{"name": name, "low": -50, "high": 50, "start": 4} for name in "xy"]
    data = spec(400, variables=variables, constraints=["1e280 * (x**2 + y**2) <= 5e281"])

    def simulate(point, seeds):
        return math.dist(point, (10, 10)) ** 2 + normal_noise(point, seeds) / 10

    assert run_engine(data, simulate)[0].answer.point == pytest.approx((5, 5), abs=0.3)
