import math
from collections import Counter
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from benchmarks.direct import run_engine
from benchmarks.papers.dissertation import variant_run
from meshpoll_engine.models.kernel import cross_validated_bandwidth, weighted_means
from meshpoll_engine.space.hypercubes import latin_hypercube
from tests.engine.test_search import noisy
from tests.support import spec

# The sites of the dissertation's Figure 4.4.
SITES = np.arange(1.0, 9.0)[:, None]
VALUES = np.array([180.0, 189, 170, 188, 207, 212, 196, 257])


def fit(x, bandwidth):
    return weighted_means(cdist([[x]], SITES, "sqeuclidean"), VALUES, bandwidth)[0]


def test_the_fit_runs_from_the_nearest_site_to_the_overall_mean():
    assert fit(4.4, 1e-3) == 188
    assert fit(1e3, 0.1) == 257
    assert fit(4.4, 1e6) == pytest.approx(VALUES.mean())
    weights = [math.exp(-((4.4 - site) ** 2) / 2) for site in range(1, 9)]
    assert fit(4.4, 1) == pytest.approx(np.average(VALUES, weights=weights))


def test_cross_validation_smooths_noise_and_follows_a_signal():
    random = np.random.default_rng(1)
    sites = np.linspace(0, 10, 80)[:, None]
    assert cross_validated_bandwidth(sites, np.sin(3 * sites[:, 0]), 0.1, 3) == pytest.approx(0.1)
    assert cross_validated_bandwidth(sites, random.normal(size=80), 0.1, 3) > 1


@given(st.integers(1, 6), st.integers(2, 12), st.integers(1, 3))
def test_a_design_uses_each_value_of_each_variable_as_often_as_its_strength(
    count, intervals, strength
):
    design = latin_hypercube(count, intervals, strength, np.random.default_rng(0))
    for column in design.T:
        assert Counter(np.round(column * (intervals - 1), 9)) == dict.fromkeys(
            range(intervals), strength
        )


def test_each_choice_gets_its_own_design_and_its_own_nominees():
    # The example of the dissertation's section 4.2.
    def function(point):
        x, y, curved = point
        return x * x + y * y if curved else 21 - x - y

    variables = [
        *({"name": name, "low": -10, "high": 10, "start": -5} for name in "xy"),
        {"name": "curved", "type": "choice", "values": [False, True]},
    ]
    solver = {"search": "kernel", "kernel": {"intervals": 10, "strength": 1}}
    runs = [
        run_engine(spec(3000, variables=variables, solver=solver, seed=seed), noisy(function, 2))
        for seed in range(5)
    ]
    design = [request for request in runs[0][1] if request.stage.startswith("design")]
    assert Counter(request.point[2] for request in design) == {False: 10, True: 10}
    assert sum(len(request.seeds) for request in design) == 100
    nominees = {r.point[2] for r in runs[0][1] if r.stage.startswith("search")}
    assert nominees == {False, True}
    assert all(function(report.answer.point) < 1.5 for report, _ in runs)  # from 31


def test_sites_on_a_line_or_a_constant_response_do_not_stop_the_search():
    variables = [{"name": name, "low": 0, "high": 1} for name in "xy"]
    study = spec(400, variables=variables, constraints=["x == y"], solver={"search": "kernel"})
    report, asked = run_engine(study, noisy(lambda point: 1, 0))
    assert report.finished
    assert all(request.point[0] == pytest.approx(request.point[1]) for request in asked)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["3", "4"])
@pytest.mark.sweep
def test_the_surrogate_gains_where_the_dissertation_says(name):
    plain, kernel = (
        fmean(variant_run(name, variant, 1 + seed % 2, seed) for seed in range(6))
        for variant in ("rinott", "surrogate_rinott")
    )
    assert kernel < plain / 2
