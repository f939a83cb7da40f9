"""The report in headless Chromium, with the network off."""

import os
import shutil
from pathlib import Path

import pytest

from tests.outputs.made_up import HOSTILE, made_up_result, without_network
from tests.samples import result_of
from transit_od.outputs.report import render_report

playwright = pytest.importorskip("playwright.sync_api", reason="needs the test extra (Playwright)")
expect = playwright.expect
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        found = [os.environ.get("TRANSIT_OD_CHROMIUM"), *map(shutil.which, BROWSERS)]
        path = next(filter(None, found), driver.chromium.executable_path)
        if not Path(path).is_file():
            pytest.skip("needs Chromium: put it on PATH, or its path in TRANSIT_OD_CHROMIUM")
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a result's report, and fails the test on any console message or other request."""
    context = browser.new_context(offline=True)
    page, file, complaints, requests = context.new_page(), tmp_path / "report.html", [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("request", lambda request: requests.append(request.url))

    def opened(result, width=1100):
        file.write_text(render_report(result), encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(file.as_uri())
        return page

    yield opened
    settle(page)
    context.close()
    assert complaints == []
    assert requests == [file.as_uri()]


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def picture(page, selector="#map"):
    settle(page)
    return hash(page.locator(selector).first.evaluate("(canvas) => canvas.toDataURL()"))


def map_spot(page):
    """Return where a point so many km from Abbey is on the screen, going by the scale bar."""
    page.locator("#map").scroll_into_view_if_needed()
    settle(page)
    box, bar = page.locator("#map").bounding_box(), page.locator("#map-scale")
    length, unit = bar.inner_text().split()
    km = bar.bounding_box()["width"] / float(length) * {"m": 1000, "km": 1}[unit]
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    return lambda east, north: (x + (east - 1.5) * km, y - (north - 0.5) * km)


def tip_at(page, x, y):
    page.mouse.move(x, y)
    tip = page.locator("#tip")
    return " ".join(tip.inner_text().split()) if tip.is_visible() else None


def test_the_map_tells_what_is_under_the_pointer(open_report):
    page = open_report(made_up_result())
    spot = map_spot(page)
    eastward = tip_at(page, *spot(1.5, -0.03))
    assert eastward.startswith("Bridge → Castle Before After Change Count Total 335 670 +335")
    assert "Route 1 330 660 +330 500 Route <i>Ring</i> 5 10 +5" in eastward
    assert tip_at(page, *spot(1.5, 0.015)).startswith("Castle → Bridge")
    assert tip_at(page, *spot(3, 0)).startswith(f"{HOSTILE} Before After Change Boardings 50 100")
    assert tip_at(page, *spot(1.5, 0.5)) is None
    expect(page.locator("b")).to_have_count(0)


def test_the_map_pans_zooms_and_switches(open_report):
    page = open_report(made_up_result())
    spot, pictures = map_spot(page), [picture(page)]

    page.mouse.move(*spot(1, 1))
    page.mouse.down()
    page.mouse.move(*spot(1.5, 0.8), steps=2)
    page.mouse.up()
    settle(page)
    assert tip_at(page, *spot(1.5, 0.8)).startswith("Ferry Before")

    page.mouse.wheel(0, -600)
    expect(page.locator("#map-scale")).to_have_text("100 m")
    assert tip_at(page, *spot(1.5, 0.8)).startswith("Ferry Before")
    pictures.append(picture(page))
    page.keyboard.press("ArrowLeft")
    pictures.append(picture(page))
    page.get_by_label("Zoom in").click()
    expect(page.locator("#map-scale")).to_have_text("50 m")
    page.get_by_label("Show all").click()
    assert picture(page) == pictures[0]

    for mode, legend in (("Before", "Passengers, before"), ("Change", "200 fewer")):
        page.get_by_role("button", name=mode).click()
        expect(page.locator("#map-legend")).to_contain_text(legend)
        pictures.append(picture(page))
    assert len(set(pictures)) == 5


def test_the_route_picker_shows_each_branch_with_its_counts(open_report):
    page = open_report(made_up_result())
    expect(page.locator("#branches h4")).to_contain_text(
        [f"Abbey → {HOSTILE}", "Abbey → Elm $5 $6", f"{HOSTILE} → Abbey"]
    )
    main = page.locator(".profile").first
    expect(main.locator(".fitted")).to_have_count(2)
    expect(main.locator(".withheld")).to_have_count(1)
    main.locator(".step").last.scroll_into_view_if_needed()
    settle(page)
    main.locator(".step").last.hover()
    expect(page.locator("#tip td")).to_have_text(
        ["Before", "100", "After", "200", "Withheld count", "300"]
    )

    page.select_option("#route", label="<i>Ring</i>")
    expect(page.locator("#branches h4")).to_contain_text(["Loop from Bridge"])
    expect(page.locator("#route-totals")).to_contain_text("Boardings 50 → 100")
    whole_network = picture(page)
    page.get_by_text("Show on the map").click()
    assert picture(page) != whole_network
    expect(page.locator("#map-route option:checked")).to_have_text("<i>Ring</i>")
    page.get_by_label("Next route").click()
    expect(page.locator(".profile")).to_have_count(3)


def test_a_comparison_opens_on_the_change_and_on_the_route_that_changes_most(open_report):
    result = result_of("compare")
    routes = result.routes.set_index("route_long_name")
    most = (routes["boardings_after"] - routes["boardings_before"]).abs().idxmax()
    page = open_report(result)
    expect(page.locator("#route option:checked")).to_contain_text(most)
    expect(page.locator("#map-legend")).to_contain_text("fewer")


def test_a_report_without_a_network_switches_its_baseline(open_report):
    page = open_report(without_network(made_up_result()))
    scaled = picture(page, "[data-level]")
    page.get_by_role("button", name="Reference as given").click()
    assert picture(page, "[data-level]") != scaled
    expect(page.locator("[data-baseline=raw]")).to_be_visible()
    expect(page.locator("[data-baseline=scaled]")).to_be_hidden()


def test_the_report_fits_a_phone_and_prints_in_full(open_report):
    page = open_report(made_up_result(), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.pdf()
    expect(page.get_by_text("feed.zip")).to_be_visible()
