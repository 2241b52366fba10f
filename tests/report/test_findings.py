"""What the views say of failures, feasibility, importance and what-ifs."""

import re

import pytest

import meshpoll
from meshpoll.report.overview import Overview
from tests.report.test_views import report_words
from tests.support import bowl, noise, quick_spec, spec, work_by_hand

CUBE = [{"name": name, "low": 0, "high": 1} for name in "abc"]


@pytest.fixture
def client():
    with meshpoll.open_store(":memory:") as client:
        yield client


def imported(client, folder, rows, **changes):
    study = client.create_study(quick_spec(**changes))
    (folder / "runs.csv").write_text("\n".join(rows))
    study.import_results(folder / "runs.csv")
    return study


@pytest.mark.parametrize(
    ("low", "high", "where"), [(2, 9, "x is 2.1 or more"), (-1, 1, "x is from -0.9 to 0.9")]
)
def test_failures_are_drawn_and_named_and_no_curve_runs_through_them(
    client, tmp_path, low, high, where
):
    xs = [tenths / 10 for tenths in range(-50, 51)]
    rows = [f"{x},,crash" if low < x < high else f"{x},{abs(x - 1.9)}," for x in xs]
    study = imported(client, tmp_path, ["x,cost,failure", *rows], deterministic=True)
    failed = [x for x in xs if low < x < high]
    text = report_words(study, tmp_path)
    assert f"Where {where}, all {len(failed)} replications failed" in text
    assert f"Elsewhere none of {len(xs) - len(failed)} did" in text

    figures = study.figures()
    *curves, crosses = figures["against x"].data
    assert (crosses.name, sorted(crosses.x)) == ("failed", failed)
    assert all(max(own.x) < failed[0] or min(own.x) > failed[-1] for own in curves)
    assert len({*figures["parallel"].data[0].customdata} - {""}) == len(failed)


def test_an_outage_is_not_taken_for_a_region(client, tmp_path):
    study = client.create_study(spec())
    work_by_hand(study, 40)
    work_by_hand(study, None, lambda point, seed: meshpoll.Failure("no licence"))
    text = report_words(study, tmp_path)
    assert re.search("keeps failing: no licence.*meshpoll resume bowl", text)
    assert "Where x" not in text


@pytest.mark.slow
def test_an_outage_is_found_in_a_ledger_that_has_what_ifs(server):
    study = server.client.create_study(quick_spec())
    study.evaluate([{"x": 0}], 50)
    work_by_hand(study, 140)
    work_by_hand(study, None, lambda point, seed: meshpoll.Failure("no licence"))
    overview = Overview(server.client.transport, "bowl")
    failing, result = overview.message.failing, overview.result
    assert (result.stop_reason, [*failing.regions], failing.other_failures) == ("failures", [], 0)
    assert failing.other_replications == result.replications + result.refunded - result.failures


@pytest.mark.parametrize("limit", [3, -9])
def test_no_feasible_point_is_said_only_where_none_looks_feasible(client, tmp_path, limit):
    def simulate(point, seed):
        return {"cost": -point["x"] + noise(point, seed) / 99, "load": point["x"] + seed % 7 / 99}

    study = client.create_study(spec(300, outputs=["load"], constraints=[f"load <= {limit}"]))
    while work_by_hand(study, 1, simulate):
        best = study.result().best
        inside = [own for own in study.points() if own.means.get("load", 99) <= limit]
        if best and best.feasible == "no" and (inside or limit < -5):
            break
    assert study.result().state == "running"
    text = report_words(study, tmp_path).lower()
    assert ("no feasible point" in text) == (not inside)
    assert ("another point seems feasible" in text) == bool(inside)


@pytest.mark.slow
def test_importance_and_its_contour_are_drawn(tmp_path):
    result = meshpoll.optimize(
        spec(120, variables=CUBE, solver={"name": "sample"}),
        lambda p, seed: 2 * p["a"] + 4 * p["c"] + noise(p, seed) / 20,
    )
    figures = result.figures()
    assert figures["importance"].layout.yaxis.ticktext == ("c", "a", "b")
    assert figures["importance"].data[0].x == pytest.approx([0.8, 0.2, 0], abs=0.05)
    contour, axes = figures["contour"].data[0], figures["contour"].layout
    assert (axes.xaxis.title.text, axes.yaxis.title.text) == ("c", "a")
    for a, row in zip(contour.y, contour.z, strict=True):
        assert row == pytest.approx([2 * a + 4 * c for c in contour.x], abs=0.3)
    assert "samples the space, and does not search" in report_words(result, tmp_path)


def test_what_ifs_are_told_and_leave_the_search_s_figures_alone(client, tmp_path):
    study = client.create_study(quick_spec(60))
    work_by_hand(study)
    before = study.figures()
    study.evaluate([{"x": 4, "name": "today"}, {"x": -4}], 20)
    assert "Still to run: 60 replications" in report_words(study, tmp_path)
    work_by_hand(study, None, lambda p, s: meshpoll.Failure("no") if p["x"] < -3 else bowl(p, s))
    text = report_words(study, tmp_path)
    told = re.search(r"today, with x = 4\. Worse than the answer: cost rises .* to (\S+), by", text)
    assert float(told[1]) == pytest.approx(9, abs=1)
    assert "With x = -4. It gave no result." in text
    assert study.figures() == before

    client.update_study(quick_spec(90))
    assert [shape.x0 for shape in study.figures()["incumbent"].layout.shapes] == [60]


@pytest.mark.parametrize(
    ("stop", "words"),
    [({"target": 5}, "has reached its target"), ({"patience": 40}, "as its patience allows")],
)
def test_a_stop_rule_is_the_reason_that_the_report_gives(tmp_path, stop, words):
    result = meshpoll.optimize(quick_spec(5000, stop=stop), bowl)
    assert result.stop_reason in stop
    assert words in report_words(result, tmp_path)
