"""Reports and the dashboard in a real Chromium."""

import re
import subprocess
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

import meshpoll
from tests.support import TOKEN, bowl, noise, spec, work_by_hand, write_spec

pytestmark = pytest.mark.slow

HOSTILE = '</script><img src=x onerror="window.hit=1">'
MARKUP = "<b>a</b>&lt;'$y$"  # what plotly itself would read


def opened(page, source, folder):
    source.report(folder / "report.html")
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body.drawn")


def drawn_plots(page):
    """The names of the plots that have marks on the screen."""
    return page.locator(".plot").evaluate_all("""plots => plots
        .filter(plot => [...plot.querySelectorAll(".trace path")].some(p => p.getBBox().width))
        .map(plot => plot.dataset.name)""")


def click_on(page, plot, number):
    """A mark of the plot's last trace. Returns its hover label, which shows before the click."""
    mark = plot.locator(".scatterlayer .trace").last.locator(".point").nth(number)
    mark.hover(force=True)  # plotly's own layer lies above it
    label = plot.locator(".hovertext").text_content()
    page.mouse.down()
    page.mouse.up()
    return label


def column(page, table, number):
    cells = page.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()
    return [float(cell.split()[0]) for cell in cells]


def test_a_report_draws_offline_sorts_and_fits_a_phone(page, tmp_path):
    result = meshpoll.optimize(spec(300), bowl)
    opened(page, result, tmp_path)
    assert drawn_plots(page) == [*result.figures()]
    assert {"incumbent", "step size", "stages", "against x", "parallel"} <= {*drawn_plots(page)}
    assert page.requests == [page.url]
    shown = float(page.locator("#settings td").first.text_content())
    assert shown == pytest.approx(result.best.point["x"], rel=1e-5)

    unsorted = column(page, "points", 2)
    for descending in (False, True):
        page.locator("#points th").get_by_text("x", exact=True).click()
        assert column(page, "points", 2) == sorted(unsorted, reverse=descending) != unsorted

    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("[data-name=incumbent] svg").first).to_have_attribute(
        "width", re.compile("^3")
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("count", [2, 3, 5])
def test_picking_a_point_of_the_front_shows_its_settings(page, tmp_path, count):
    goals = [f"f{number}" for number in range(count)]
    result = meshpoll.optimize(
        spec(200, objectives=[{"name": name} for name in goals], front_size=5),
        lambda p, seed: {f: (p["x"] - n) ** 2 + noise(p, seed) / 99 for n, f in enumerate(goals)},
    )
    opened(page, result, tmp_path)
    assert drawn_plots(page) == [*result.figures()]
    setting, plot = page.locator("#answer .picked dd").first, page.locator("#answer .plot").first
    marks = plot.locator(".scatterlayer .trace").last.locator(".point")
    assert marks.count() == len(result.front) * (count if count > 3 else 1)
    assert plot.locator(".errorbar").count() >= len(result.front)

    click_on(page, plot, -1)
    expect(setting).to_have_text(repr(result.front[-1].point["x"]))
    expect(page.locator("#front tbody tr").last).to_have_attribute("aria-current", "true")
    page.locator("#front tbody tr").first.press("Enter")
    expect(setting).to_have_text(repr(result.front[0].point["x"]))


@pytest.mark.parametrize("live", [False, True])
def test_hostile_names_stay_text_everywhere(page, http_server, tmp_path, live):
    variables = [{"name": "x", "low": -5, "high": 5}]
    variables.append({"name": MARKUP, "type": "choice", "values": ["plain", HOSTILE]})
    goals = [{"name": HOSTILE}, {"name": "delay"}][: 1 + live]
    study = http_server.client.create_study(
        spec(name=HOSTILE, variables=variables, objectives=goals)
    )

    def simulate(point, seed):
        cost = bowl(point, seed) + 5 * (point[MARKUP] == "plain")
        return meshpoll.Failure(HOSTILE) if seed % 17 == 0 else {HOSTILE: cost, "delay": point["x"]}

    work_by_hand(study, None, simulate, worker=HOSTILE)
    if live:
        page.goto(http_server.url)
        page.get_by_role("link", name=HOSTILE).click()
        page.wait_for_selector("body.drawn")
    else:
        opened(page, study, tmp_path)

    plot = page.locator("#answer .plot" if live else "#slices .plot").last
    parallel = page.locator("[data-name=parallel]")
    assert f"{MARKUP}: {HOSTILE}" in click_on(page, plot, -1)
    assert click_on(page, parallel, 1) == f"{MARKUP}: {HOSTILE}"
    expect(parallel.locator(".annotation-text", has_text=HOSTILE[:13])).to_be_visible()
    for place in ("h1", "#answer", "#tried .picked", "#points", "#workers", "#failures"):
        expect(page.locator(place)).to_contain_text(HOSTILE)
    assert page.title().startswith(HOSTILE)
    assert (page.locator("img").count(), page.evaluate("window.hit")) == (0, None)

    page.set_content(study.result()._repr_html_())
    expect(page.locator("table").first).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0


def test_a_live_page_follows_a_study_and_keeps_what_the_reader_did(page, http_server):
    page.goto(http_server.url)
    expect(page.locator("main")).to_contain_text("no studies yet")
    study = http_server.client.create_study(spec(300))
    page.get_by_role("link", name="bowl").click()
    expect(page.locator(".notice")).to_contain_text("No worker has joined")
    page.evaluate("window.sameVisit = true")

    told = work_by_hand(study, 100)
    expect(page.locator("#spending")).to_contain_text(f"{told} of 300")
    page.locator("#points tbody tr").first.click()
    page.locator("#points th").get_by_text("x", exact=True).click()
    picked, rows = page.locator("#tried .picked dd").first.text_content(), column(page, "points", 2)
    study.pause()
    expect(page.locator("#state")).to_have_text("paused")
    study.resume()
    work_by_hand(study)
    expect(page.locator("#state")).to_have_text("finished")
    expect(page.locator("[data-name=incumbent] .legend")).to_contain_text("confirmed")
    assert len(later := column(page, "points", 2)) > len(rows)
    assert later == sorted(later)
    assert page.locator("#tried .picked dd").first.text_content() == picked
    assert page.evaluate("window.sameVisit")
    assert all(url.startswith(http_server.url) for url in page.requests)

    with page.expect_download() as saving:
        page.get_by_role("link", name="Save as a report").click()
    assert saving.value.suggested_filename == "bowl-report.html"
    assert "300 of 300 replications" in saving.value.path().read_text("utf-8")


def test_run_s_dashboard_asks_for_the_token_and_shows_the_end(page, launch, tmp_path, monkeypatch):
    monkeypatch.setenv("MESHPOLL_TOKEN", TOKEN)
    (tmp_path / "model.py").write_text(
        "import os, time\n"
        "def simulate(point, seed):\n"
        "    while not os.path.exists('go'): time.sleep(0.05)\n"
        "    return point['x'] ** 2\n"
    )
    path = write_spec(tmp_path, {"python": "model.py:simulate"}, 20, deterministic=True)
    process = launch("run", path, "--dashboard", stdout=subprocess.DEVNULL)
    url = process.stderr.readline().removeprefix("Dashboard: ").strip()

    assert page.goto(url).status == 401
    for token in ("wrong", TOKEN):
        assert "bowl" not in page.content()
        page.get_by_label("token").fill(token)
        page.get_by_role("button").click()
        expect(page.locator("main")).to_contain_text("wrong" if token != TOKEN else "bowl")
    assert [error.count("401") for error in page.errors] == [1, 1]
    page.errors.clear()

    # The cookie opens the pages alone.
    (cookie,) = page.context.cookies()
    assert (cookie["httpOnly"], TOKEN in cookie["value"]) == (True, False)
    headers = {"Cookie": f"{cookie['name']}={cookie['value']}", "Content-Type": "application/json"}
    call = url.replace("study?name=bowl", "meshpoll.v1.OptimizerService/DeleteStudy")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="401"):
        direct.open(urllib.request.Request(call, b'{"study": "bowl"}', headers))

    with page.expect_response(re.compile("refresh")):  # so the server knows of an open page
        pass
    (tmp_path / "go").touch()
    assert process.wait() == 0
    expect(page.locator("#connection")).to_contain_text("meshpoll has ended")
    expect(page.locator("#state")).to_have_text("finished")
    page.close()
    assert all("ERR_CONNECTION" in error for error in page.errors)
    page.errors.clear()


def test_a_fit_is_drawn_against_its_targets_and_a_picked_list_is_shown_whole(page, tmp_path):
    jobs, wanted = [f"job {number}" for number in range(15)], [2, 5, 3]
    variables = [
        {"name": "level", "size": 3, "low": 0, "high": 9},
        {"name": "order", "type": "permutation", "values": jobs},
        {"name": "open", "type": "subset", "values": [HOSTILE, MARKUP]},
    ]
    goal = {"name": "misfit", "targets": {"flow": wanted}}
    result = meshpoll.optimize(
        spec(60, variables=variables, objectives=[goal]),
        lambda point, seed: [level + noise(point, seed) for level in point["level"]],
    )
    fitted = result.figures()["fit of misfit"].data[-1]
    estimates = [result.best.estimates[f"flow[{number}]"] for number in range(3)]
    assert ([*fitted.x], [*fitted.y]) == (wanted, [estimate.value for estimate in estimates])
    assert [*fitted.error_y.array] == [estimate.high - estimate.value for estimate in estimates]

    opened(page, result, tmp_path)
    assert {"fit of misfit", "fit of misfit: flow", "parallel"} <= {*drawn_plots(page)}
    assert column(page, "fitted", 3) == wanted
    page.locator("#points tbody tr").first.click()
    assert all(f'"{job}"' in page.locator("#tried .picked").text_content() for job in jobs)
    assert page.evaluate("window.hit") is None
