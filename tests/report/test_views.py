"""The views without a browser: their words, the figures, and the command."""

import html
import json
import math
import os
import pickle
import re
import signal
import urllib.request

import pytest

import meshpoll
from tests.support import TOKEN, bowl, cli, noise, spec, work_by_hand, write_spec

TWO = {"objectives": [{"name": "cost"}, {"name": "delay"}]}


def words(page):
    shown = re.sub(r"(?s)<(script|style)>.*?</\1>|data-figure='.*?'", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())


def report_words(source, folder):
    source.report(folder / "report.html")
    return words((folder / "report.html").read_text("utf-8"))


def both(point, seed):
    return {"cost": bowl(point, seed), "delay": (point["x"] + 1) ** 2 + noise(point, -seed)}


def test_a_result_in_memory_gives_a_table_figures_and_a_report(tmp_path):
    result = meshpoll.optimize(
        spec(outputs=["delay"], constraints=["delay <= 30", "x <= 4.5"]), both
    )
    cost, cell = result.best.estimates["cost"], words(result._repr_html_())
    low, high = re.search(
        r"95% interval from (\S+) to (\S+)\. Better than the start", cell
    ).groups()
    assert (float(low), float(high)) == pytest.approx((cost.low, cost.high), abs=0.06)
    assert "delay <= 30 holds x <= 4.5 holds" in cell
    assert "<script" not in result._repr_html_()

    figures = result.figures()
    assert {"incumbent", "step size", "stages", "against x", "parallel"} <= figures.keys()
    assert sum(figures["stages"].data[0].x) == 200
    curve = figures["against x"].data[2]
    assert list(curve.y) == pytest.approx([(x - 1) ** 2 for x in curve.x], abs=0.5, rel=0.2)
    assert [shape.y0 for shape in figures["against x"].layout.shapes] == [30]
    assert cell.partition("With these")[2][:150] in report_words(result, tmp_path)


@pytest.mark.parametrize(("count", "names"), [(2, 1), (3, 3), (4, 1)])
def test_a_front_s_figures_hold_its_points_and_intervals(count, names):
    goals = [f"f{number}" for number in range(count)]
    result = meshpoll.optimize(
        spec(150, objectives=[{"name": name} for name in goals]),
        lambda p, seed: {f: (p["x"] - n) ** 2 + noise(p, seed + n) for n, f in enumerate(goals)},
    )
    figures = result.figures()
    fronts = [figure for name, figure in figures.items() if name.startswith("front")]
    assert (len(fronts), "hypervolume" in figures) == (names, True)
    firsts, trace = [entry.estimates["f0"] for entry in result.front], fronts[0].data[-1]
    if count < 4:
        assert list(trace.x) == [estimate.value for estimate in firsts]
        assert list(trace.error_x.array) == [e.high - e.value for e in firsts]
    else:
        assert len({*trace.customdata} - {""}) == len(result.front)
        assert trace.y[0] == 1  # the first is the best in f0, and better is up
    assert f"{len(result.front)} points, with 95% intervals" in words(result._repr_html_())


def test_a_result_outlives_its_client_and_its_store_but_a_copy_has_no_plots(grpc_server, tmp_path):
    with meshpoll.connect(grpc_server.address) as client:
        remote = client.create_study(spec(40)).work(bowl)
    stored = meshpoll.optimize(spec(40), bowl, store=tmp_path / "own.db")
    assert remote.figures()["incumbent"] == stored.figures()["incumbent"]
    copy = pickle.loads(pickle.dumps(remote))
    assert (copy, copy._repr_html_()) == (stored, None)
    with pytest.raises(meshpoll.RefusedError, match="open_store"):
        copy.figures()


CHOICES = [{"name": "x", "type": "choice", "values": [0, 2.5, True, "four"]}]
SELECT = {"solver": {"name": "select"}, "candidates": [{"x": 1}, {"x": 1.01}, {"x": 4}]}


@pytest.mark.filterwarnings("error", "ignore:study .* is paused")
@pytest.mark.parametrize(
    ("changes", "simulate", "expected"),
    [
        ({}, lambda p, s: math.nan, "No best point yet"),
        (TWO, lambda p, s: math.nan, "No front yet"),
        ({"replications": 1}, bowl, "No other point has a result"),
        ({}, lambda p, s: 7.0, "(no noise seen)"),
        ({}, lambda p, s: 1e148 * bowl(p, s), "e+14"),
        ({}, lambda p, s: 1e-200 * bowl(p, s), "e-20"),
        ({}, lambda p, s: float(bowl(p, s) > 1), "95% interval"),
        ({"objectives": [{"name": "cost", "statistic": "variance"}]}, bowl, "settings, cost is"),
        ({"constraints": ["cost <= -99"]}, bowl, "No feasible point has been found"),
        (TWO | {"constraints": ["cost <= -99"]}, both, "No feasible point has been found"),
        (TWO | {"constraints": ["x <= 4"]}, both, "x <= 4 holds at every point"),
        (TWO | SELECT, both, "The front"),
        ({"outputs": ["delay"], "constraints": ["delay <= 9"]}, both, "broke a constraint"),
        (SELECT | {"tolerance": {"cost": 0.01}}, bowl, "The selection has not met its guarantee"),
        (
            {"variables": CHOICES, "deterministic": True},
            lambda p, s: 1,
            "No point of the space beats",
        ),
        (
            {"variables": CHOICES, "deterministic": True},
            lambda p, s: 1,
            "Every point has been tried",
        ),
        ({"variables": [{"name": "x", "start": 3}]}, bowl, "Near the answer"),
    ],
)
def test_an_awkward_study_has_a_report_and_figures(tmp_path, changes, simulate, expected):
    result = meshpoll.optimize(spec(**{"replications": 80} | changes), simulate)
    text = report_words(result, tmp_path)
    assert expected in text
    assert not re.search(r"\b(None|inf)\b", text)
    page = (tmp_path / "report.html").read_text("utf-8")
    for figure in re.findall(r"data-figure='(\{.*?)'", page):
        json.loads(figure, parse_constant=pytest.fail)  # a browser reads no NaN


def test_the_command_reports_on_a_running_a_guarded_and_a_stopped_study(
    tmp_path, serve, monkeypatch
):
    monkeypatch.setenv("MESHPOLL_TOKEN", TOKEN)
    process, address = serve()
    with meshpoll.connect(address) as client:
        work_by_hand(study := client.create_study(spec(name="a/b c")), 50)
        study.ask()

    def report(*flags):
        assert cli("report", "a/b c", *flags, cwd=tmp_path).returncode == 0
        return words((tmp_path / "a-b-c-report.html").read_text("utf-8"))

    assert "Tasks leased now 1 " in report()
    monkeypatch.delenv("MESHPOLL_TOKEN")
    assert re.search("is running.*not confirmed.*better than at the start", from_store := report())
    assert "leased" not in from_store
    process.terminate()
    process.wait()
    assert "stopped before its end" in report()


@pytest.mark.parametrize(
    ("name", "message"), [("spec.toml", "Use .html"), ("no/r.html", "cannot write")]
)
def test_a_report_goes_only_where_it_can(tmp_path, name, message):
    with pytest.raises(meshpoll.InputError, match=message):
        meshpoll.optimize(spec(5), bowl).report(tmp_path / name)
    assert not [*tmp_path.iterdir()]


@pytest.mark.slow
def test_in_a_terminal_the_dashboard_stays_until_ctrl_c(tmp_path, launch):
    pty = pytest.importorskip("pty")
    (tmp_path / "model.py").write_text("def simulate(point, seed): return point['x']")
    path, (ours, theirs) = write_spec(tmp_path, {"python": "model.py:simulate"}, 10), pty.openpty()
    process = launch("run", path, "--dashboard", stdin=theirs, stderr=theirs)
    with os.fdopen(ours, "rb", 0) as terminal, os.fdopen(theirs, "rb"):
        shown = b""
        while b"Press Ctrl-C" not in shown:
            shown += terminal.read(1000)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(re.search(r"http://\S+", shown.decode())[0]) as page:
            assert "10 of 10 replications" in page.read().decode()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0


def test_views_follow_an_edit_of_the_study(tmp_path):
    def fall(point, seed):
        return -10 * point["x"] + noise(point, seed) / 100

    with meshpoll.open_store(tmp_path / "store.db") as client:
        (old := client.create_study(spec(400))).work(fall)
        client.update_study(spec(600, constraints=["x <= 2"])).work(fall)
        assert "x <= 2 holds" in words(old.result()._repr_html_())
        text = report_words(old, tmp_path)
        assert "Since halfway through the search that the last edit began" in text
        assert "still gaining" not in text

        (tmp_path / "runs.csv").write_text("x,cost\n0.123,-99\n")
        old.import_results(tmp_path / "runs.csv")
        assert "The first is clearly better than the best" in report_words(old, tmp_path)
        unfinished = client.update_study(spec(999, constraints=["x <= 2"])).result()
    assert "stopped before its end" in report_words(unfinished, tmp_path)
