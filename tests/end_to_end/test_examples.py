import json
import math
import re
import shutil
import subprocess
import tomllib
from statistics import fmean, pvariance

import pytest

from examples.call_center import call_center
from examples.outbreak import outbreak
from examples.staffing import staffing
from examples.warehouse.warehouse import simulate
from tests.support import ROOT, cli


@pytest.mark.slow
def test_the_warehouse_answer_holds_up_on_fresh_replications(tmp_path):
    spec = ROOT / "examples/warehouse/warehouse.toml"
    best = json.loads(cli("run", spec, "--workers", 2, "--json", cwd=tmp_path).stdout)["best"]

    def cost(point):
        return fmean(simulate(point, seed)["cost"] for seed in range(200))

    # Each carrier's textbook policy: the economic order quantity, on top of a safety stock.
    textbook = [("road", 115, 250), ("rail", 215, 395), ("air", 40, 135)]
    rivals = [cost({"carrier": c, "reorder": s, "order_up_to": top}) for c, s, top in textbook]
    assert cost(best["point"]) == pytest.approx(best["estimates"]["cost"]["value"], rel=0.02)
    assert cost(best["point"]) < 1.02 * min(rivals)


@pytest.mark.slow
def test_the_compiled_queue_reaches_the_optimum_of_queueing_theory(tmp_path):
    if not shutil.which("c++"):
        pytest.skip("needs a C++ compiler")
    shutil.copy(ROOT / "examples/queue/queue.toml", tmp_path)
    source = ROOT / "examples/queue/queue.cpp"
    subprocess.run(["c++", "-O2", "-o", tmp_path / "queue", source], check=True)
    best = json.loads(cli("run", "queue.toml", "--workers", 2, "--json", cwd=tmp_path).stdout)[
        "best"
    ]
    first, second = best["point"]["first"], best["point"]["second"]
    exact = first + 4 * second + 4 * (1 / (first - 1) + 1 / (second - 1))
    assert exact == pytest.approx(17, abs=0.05)
    assert best["estimates"]["cost"]["value"] == pytest.approx(exact, abs=0.1)


@pytest.mark.slow
def test_the_staffing_answer_meets_its_service_level_on_fresh_days(tmp_path):
    shutil.copytree(ROOT / "examples/staffing", tmp_path, dirs_exist_ok=True)
    spec = tmp_path / "staffing.toml"
    spec.write_text(spec.read_text().replace("replications = 2000", "replications = 800"))
    best = json.loads(cli("run", spec, "--workers", 2, "--json", cwd=tmp_path).stdout)["best"]
    days = [staffing.simulate(best["point"], 2**31 + seed) for seed in range(200)]
    assert best["feasible"] == "yes"
    assert fmean(day["service_level"] for day in days) >= 0.9
    assert days[0]["wages"] <= 2200


@pytest.mark.slow
def test_the_fortran_beam_reaches_the_optimum_of_beam_theory(tmp_path):
    if not shutil.which("gfortran"):
        pytest.skip("needs gfortran")
    shutil.copytree(ROOT / "examples/beam", tmp_path, dirs_exist_ok=True)
    subprocess.run(["gfortran", "-o", "beam", "beam.f90"], cwd=tmp_path, check=True)
    best = json.loads(cli("run", "beam.toml", "--workers", 2, "--json", cwd=tmp_path).stdout)[
        "best"
    ]
    # By the unit-load method, the tip sinks by the sum of c / height³ over the three segments.
    # Lagrange's condition then makes each height proportional to the fourth root of its c.
    c = [1000 * 2000 * 0.5**3 * k / 3 * 12 / (70e9 * 0.04) for k in (19, 7, 1)]
    heights = [best["point"][name] for name in ("root", "middle", "tip")]
    sinks = sum(k / height**3 for k, height in zip(c, heights, strict=True))
    least = 2700 * 0.04 * 0.5 * sum(k**0.25 for k in c) ** (4 / 3) / 5 ** (1 / 3)
    assert (best["point"]["material"], best["feasible"]) == ("aluminium", "yes")
    assert best["estimates"]["deflection"]["value"] == pytest.approx(sinks, rel=1e-6)
    assert best["estimates"]["mass"]["value"] == pytest.approx(least, rel=0.01)


def run_example(name, folder, replications):
    shutil.copytree(ROOT / "examples" / name, folder, dirs_exist_ok=True)
    spec = folder / f"{name}.toml"
    spec.write_text(
        re.sub(r"replications = \d+", f"replications = {replications}", spec.read_text())
    )
    return json.loads(cli("run", spec, "--json", cwd=folder).stdout)["best"]


@pytest.mark.slow
def test_the_call_centers_answer_seldom_misses_its_service_level_on_fresh_days(tmp_path):
    best = run_example("call_center", tmp_path, 800)
    days = [call_center.simulate(best["point"], 2**31 + seed) for seed in range(600)]
    lost, answered = (fmean(day[name] for day in days) for name in ("lost", "answered"))
    cost = (90 * sum(best["point"]["staff"]) + 4 * lost) / answered
    assert best["feasible"] != "no"
    assert fmean(day["service_level"] < 0.8 for day in days) <= 0.13
    assert cost == pytest.approx(best["estimates"]["cost_a_call"]["value"], rel=0.02)
    assert cost < 3.7  # the start costs 4.8


@pytest.mark.slow
def test_the_calibrated_outbreak_follows_the_observed_curve_on_fresh_seeds(tmp_path):
    point = run_example("outbreak", tmp_path, 500)["point"]
    (goal,) = tomllib.loads((ROOT / "examples/outbreak/outbreak.toml").read_text())["objectives"]
    curves = [outbreak.simulate(point, 2**31 + seed)["in_bed"] for seed in range(200)]
    observed, means = goal["targets"]["in_bed"], map(fmean, zip(*curves, strict=True))
    unexplained = math.dist(observed, [*means]) ** 2 / (len(observed) * pvariance(observed))
    assert unexplained < 0.05
