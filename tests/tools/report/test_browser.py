"""Open reports in headless Chromium, with the network off."""

import shutil

import numpy as np
import plotly.graph_objects as go
import pytest
from playwright.sync_api import sync_playwright

from adcs_tools.report import write_report
from adcs_tools.report.page import KeyFigure, Page
from command_line import adcs
from sim import load_scenario, simulate

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
HOSTILE = '</script><script>window.ran = 1</script><a href="#x">a</a> &amp; <!--'

pytestmark = pytest.mark.skipif(BROWSER is None, reason="there is no chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=BROWSER, args=flags)


@pytest.fixture
def visit(browser):
    """Loads a file. The test fails if the page logs an error or asks for anything else."""
    context, complaints = browser.new_context(offline=True), []
    context.set_default_timeout(60_000)

    def load(path):
        tab = context.new_page()
        tab.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        tab.on("pageerror", lambda error: complaints.append(error.message))
        own = (path.as_uri(), "data:", "blob:")
        tab.on("request", lambda r: r.url.startswith(own) or complaints.append(r.url))
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        return tab

    yield load
    context.close()
    assert complaints == []


def test_a_thirty_orbit_report_is_small_drawn_and_linked(tmp_path, visit):
    assert adcs("simulate", "--orbits", 30, "--set", "name=<script>", "--out", tmp_path).status == 0
    assert (tmp_path / "report.html").stat().st_size < 10_000_000
    tab = visit(tmp_path / "report.html")
    assert tab.title() == tab.inner_text("h1") == "<script>"
    plots = tab.locator(".plot").all()
    assert len(plots) >= 8
    for plot in plots:
        assert plot.locator(".scatterlayer .trace path[d], .heatmaplayer image").count() > 0

    def spans():
        ends = "plots => plots.map(plot => plot.layout.xaxis.range)"
        return {round(b - a, 6) for a, b in tab.eval_on_selector_all("[data-link=time]", ends)}

    (whole,) = spans()
    plots[0].scroll_into_view_if_needed()
    box = plots[0].bounding_box()
    tab.mouse.move(box["x"] + 400, box["y"] + 150)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 500, box["y"] + 150, steps=3)
    tab.mouse.up()
    tab.wait_for_function(
        "whole => [...document.querySelectorAll('[data-link=time]')]"
        ".every(plot => plot.layout.xaxis.range[1] < whole / 2)",
        arg=whole,
    )
    (zoomed,) = spans()
    assert zoomed < whole / 5

    plots[1].dblclick(position={"x": 500, "y": 100}, delay=50)
    tab.wait_for_function(
        "whole => [...document.querySelectorAll('[data-link=time]')]"
        ".every(plot => Math.abs(plot.layout.xaxis.range[1] - whole) < 1e-3)",
        arg=whole,
    )


def test_the_spacecraft_turns_with_the_slider_and_the_camera_with_the_mouse(tmp_path, visit):
    run = simulate(load_scenario("imager", {"duration_s": 4000}))
    run.telemetry["true_qw"][0] = np.nan
    run.save(tmp_path)
    tab = visit(write_report(tmp_path))
    view = tab.locator(".attitude")

    def direction(name):
        """In the picture, from the middle."""
        ends = view.locator(f"polyline.{name}").evaluate_all(
            "lines => lines.map(line => [line.points[1].x, line.points[1].y])"
        )
        return np.sum(ends, axis=0) / np.linalg.norm(np.sum(ends, axis=0))

    assert view.locator("polygon.box").count() == 0
    view.get_by_label("Time").fill("1000")
    assert (
        view.locator("output").inner_text().startswith("3,000.0 s · sunlit · nominal · target sun")
    )
    assert view.locator("polygon.box").count() == view.locator("polygon.estimated").count() == 6
    assert direction("boresight") @ direction("sun") > 0.999
    view.get_by_label("Time").fill("1160")
    assert "target svalbard" in view.locator("output").inner_text()
    assert (
        direction("boresight") @ direction("wanted")
        > 0.999
        > direction("wanted") @ direction("sun")
    )

    assert view.locator("polygon.keep-out").count() > 0
    view.get_by_label("keep-out of sun").uncheck()
    assert view.locator("polygon.keep-out").count() == 0
    before = direction("sun")
    view.locator("svg").hover()
    tab.mouse.down()
    tab.mouse.move(100, 300, steps=2)
    assert direction("sun") @ before < 0.99


def test_users_text_stays_text_everywhere(tmp_path, visit):
    page = Page(HOSTILE, HOSTILE)
    page.verdict(HOSTILE, "bad", [HOSTILE])
    page.key_figures([KeyFigure(HOSTILE, HOSTILE, HOSTILE, HOSTILE)])
    page.table([HOSTILE], [[HOSTILE]], HOSTILE)
    for add in (page.heading, page.paragraph, page.code):
        add(HOSTILE)
    bars = go.Bar(x=[HOSTILE], y=[1], name=HOSTILE, showlegend=True)
    page.plot(go.Figure(bars, {"title": HOSTILE}), HOSTILE, link=HOSTILE)
    page.write(tmp_path / "page.html")

    tab = visit(tmp_path / "page.html")
    assert tab.evaluate("window.ran") is None
    assert tab.locator("header a, main a:not(.modebar-btn)").count() == 0
    for place in ("h1", "h2", "td", "pre", ".gtitle", ".legendtext", ".xtick text"):
        assert tab.text_content(place) == HOSTILE
