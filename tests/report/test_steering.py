"""Steering a study from the dashboard, and what that says of trouble, in a real Chromium."""

import re
from contextlib import closing

import psutil
import pytest
from playwright.sync_api import expect

import meshpoll
from meshpoll.embedded import Embedded, checked_access
from tests.report.proxy import PREFIX, proxied
from tests.report.test_browser import drawn_plots, opened
from tests.support import TOKEN, answer, bowl, noise, quick_spec, spec, work_by_hand

pytestmark = pytest.mark.slow


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def forgive(page, *causes):
    """Chromium logs each refused request as an error."""
    page.errors[:] = [error for error in page.errors if not any(c in error for c in causes)]


@pytest.mark.parametrize("rewrites", [True, False])
def test_each_control_works_with_a_token_under_a_proxy_s_prefix(page, rewrites):
    with closing(Embedded(":memory:")) as service:
        own = service.listen(0, 0, checked_access(token=TOKEN)).http
        study = meshpoll.Client(service).create_study(quick_spec(200))
        work_by_hand(study, 40)
        with proxied(own, rewrites) as url:
            page.goto(url)
            page.get_by_label("token").fill(TOKEN)
            press(page, "Sign in")
            page.get_by_role("link", name="bowl").click()
            assert [cookie["path"] for cookie in page.context.cookies()] == [PREFIX]

            press(page, "Pause")
            expect(page.locator("#state")).to_have_text("paused")
            press(page, "Resume")
            expect(page.locator("#state")).to_have_text("running")

            press(page, "Raise the budget…")
            dialog = page.get_by_role("dialog")
            dialog.get_by_label("Replications").fill("100")
            press(dialog, "Raise the budget")
            expect(dialog.get_by_role("alert")).to_contain_text("has 200 already")
            dialog.get_by_label("Replications").fill("900")
            with page.expect_response(re.compile("refresh")):  # which must spare an open form
                pass
            press(dialog, "Raise the budget")
            expect(page.locator("#spending")).to_contain_text("of 900 replications")

            press(page, "Finish…")
            press(dialog, "Cancel")
            work_by_hand(study, 20)
            assert study.result().state == "running"
            press(page, "Finish…")
            press(dialog, "Finish the study")
            expect(page.locator("#outcome")).to_contain_text("The search has ended")
            work_by_hand(study)
            expect(page.locator("#spending")).to_contain_text("finished on request")

            saved = {}
            for link in ("Save the results as CSV", "Save as a report"):
                with page.expect_download() as saving:
                    page.get_by_role("link", name=link).click()
                saved[saving.value.suggested_filename] = saving.value.path().read_text("utf-8")
            assert saved["bowl-results.csv"] == "".join(study.export_lines())
            report = saved["bowl-report.html"].partition("<main>")[2].partition("</main>")[0]
            assert "finished on request" in report
            assert not re.search("<form|data-change|data-point|sign-out", report)

            press(page, "Sign out")
            expect(page.get_by_label("token")).to_be_visible()
            assert (page.context.cookies(), page.evaluate("localStorage.length")) == ([], 0)
            assert all(request.startswith(url) for request in page.requests)
            page.close()
    forgive(page, "401", "400")


def test_another_origin_s_page_cannot_change_a_study(page, http_server):
    study = http_server.client.create_study(quick_spec())
    with proxied(http_server.url, rewrites=True) as other:
        page.goto(other.replace(PREFIX, "/elsewhere"))
        page.evaluate(
            """async (url) => {
                const post = { method: "POST", body: new URLSearchParams({ study: "bowl" }) };
                await fetch(url, { ...post, mode: "no-cors" });
                await fetch(url, { ...post, headers: { "Meshpoll-Key": "none" } }).catch(() => {});
            }""",
            f"{http_server.url}/pause",
        )
    assert page.requests.count(f"{http_server.url}/pause") == 2
    assert study.result().state == "running"
    forgive(page, "404", "403", "CORS", "ERR_FAILED")


def test_a_what_if_starts_from_any_point_shown_and_waits_for_a_worker(page, http_server):
    variables = [{"name": "x", "low": -5, "high": 5, "start": 4}]
    variables.append({"name": "kind", "type": "choice", "values": ["plain", "dear"]})
    study = http_server.client.create_study(spec(150, variables=variables))

    def simulate(point, seed):
        return bowl(point, seed) + 50 * (point["kind"] == "dear") + 100

    best = study.work(simulate).best.point
    page.goto(f"{http_server.url}/study?name=bowl")
    page.wait_for_selector("body.drawn")
    dialog = page.get_by_role("dialog")

    def offered():
        expect(dialog).to_be_visible()
        x, kind = dialog.locator("input").first, dialog.locator("option:checked")
        point = {"x": float(x.input_value()), "kind": kind.text_content()}
        press(dialog, "Cancel")
        return point

    def click_mark(name, trace):
        plot = page.locator(f'[data-name="{name}"]')
        plot.locator(".scatterlayer .trace").nth(trace).locator(".point").hover(force=True)
        expect(plot.locator(".hovertext")).to_be_visible()
        page.mouse.down()
        page.mouse.up()

    press(page, "What if, from the start…")
    assert offered() == {"x": 4, "kind": "plain"}
    row = page.locator("#points tbody tr").last
    row.locator("td").first.click()
    press(page.locator("#tried .picked"), "What if…")
    assert offered()["x"] == pytest.approx(float(row.locator("td").nth(1).text_content()), rel=1e-4)
    click_mark("against x", -1)
    assert offered() == best
    click_mark("against kind", 1)
    assert offered()["kind"] == "dear"

    press(page, "What if, from here…")
    dialog.get_by_label("kind").select_option(label="dear")
    press(dialog, "Run the what-if")
    expect(page.locator("#waiting")).to_contain_text("They wait for a worker")
    work_by_hand(study, None, simulate)
    told = page.locator("#what-ifs .told")
    expect(told).to_contain_text("With kind = dear. Worse than the answer: cost rises from about")
    assert float(re.search(r"by (\S+)", told.text_content())[1]) == pytest.approx(50, abs=1.5)
    expect(page.locator("#waiting")).to_be_hidden()
    assert study.result().best.point == best


def test_a_click_on_the_contour_offers_that_spot(page, http_server):
    variables = [{"name": "staff", "type": "integer", "size": 2, "low": 0, "high": 8}]
    variables.append({"name": "rate", "low": 0.1, "high": 10, "log": True})
    study = http_server.client.create_study(
        spec(60, variables=variables, solver={"name": "sample"}, deterministic=True)
    )
    best = study.work(lambda point, seed: 4 * point["staff"][1] + point["rate"]).best.point
    page.goto(f"{http_server.url}/study?name=bowl")
    page.wait_for_selector("body.drawn")
    plot = page.locator("[data-name=contour]")
    plot.get_by_text("tried").locator("..").locator(".legendtoggle").click()
    expect(plot.locator(".scatterlayer .trace")).to_have_count(1)
    plot.locator(".nsewdrag").hover()
    expect(plot.locator(".hovertext")).to_contain_text("by the model")
    page.mouse.down()
    page.mouse.up()
    expect(page.get_by_role("dialog").get_by_label("staff")).to_have_value(
        f"[{best['staff'][0]},4]"
    )
    assert float(page.get_by_role("dialog").get_by_label("rate").input_value()) == pytest.approx(1)


def test_the_page_tells_of_gone_workers_and_of_a_suspended_server(page, serve):
    process, address = serve(0, "--http-port", 0, "--no-controls")
    with meshpoll.connect(address) as client:
        study = client.create_study(quick_spec())
        answer(study, *study.ask())
    page.goto(process.url)
    expect(page.locator("#studies")).to_contain_text("No worker since 2")
    page.get_by_role("link", name="bowl").click()
    expect(page.locator("header")).to_contain_text("No worker since 2")
    expect(page.locator(".command")).to_have_text(f"meshpoll work SPEC --server {address}")
    assert page.locator("button:not(th button)").count() == 0

    page.wait_for_selector("body.drawn")
    psutil.Process(process.pid).suspend()
    try:
        expect(page.locator("#connection")).to_contain_text("has not answered since")
    finally:
        psutil.Process(process.pid).resume()
    expect(page.locator("#connection")).to_be_hidden()


def test_long_names_differ_in_each_plot_and_a_phone_reaches_everything(page, tmp_path):
    stem = "warehouse_north_loading_dock_staffing_level_"
    names = [f"{stem}{shift}_of_the_week_in_the_high_season" for shift in ("early", "late")]
    values = [f"first_come_first_served_with_{extra}" for extra in ("aging", "batching")]
    variables = [{"name": name, "low": 0, "high": 9} for name in [*names, f"{stem}night"]]
    variables.append({"name": f"{stem}policy", "type": "choice", "values": values})
    result = meshpoll.optimize(
        spec(150, variables=variables),
        lambda point, seed: sum(point[name] for name in names) + noise(point, seed),
    )
    page.set_viewport_size({"width": 360, "height": 700})
    opened(page, result, tmp_path)
    assert drawn_plots(page) == [*result.figures()]
    for plot, count in (("parallel", 5), (f"against {stem}policy", 2)):
        labels = page.locator(f'[data-name="{plot}"] .xtick').all_text_contents()
        assert len({*labels}) == count
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    overflows = "nodes => nodes.filter(node => node.scrollWidth > node.clientWidth + 1).length"
    assert page.locator("th, td, .columns .scroll").evaluate_all(overflows) == 0
    last = page.locator("#points tbody td").last
    last.scroll_into_view_if_needed()
    expect(last).to_be_in_viewport(ratio=0.9)
