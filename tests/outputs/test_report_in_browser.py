"""The reports in headless Chromium, offline. Their figures are checked against the tables."""

import os
import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.outputs.made_up import COUNTS, HOSTILE, made_up_result, without_network
from tests.samples import TOWN, town
from transit_od.outputs.report import render_batch_report, render_report
from transit_od.wording import fixed, riders

playwright = pytest.importorskip("playwright.sync_api", reason="needs the test extra (Playwright)")
expect = playwright.expect
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
WIDE, PHONE = {"width": 1300, "height": 900}, {"width": 390, "height": 844}
UNCROSSED = ("load", "D", "C", "1", None, "unmatched", 4, 900, 50, 100, 100)
CLIPPED = """[...document.querySelectorAll(".table:not(.wide) td, .tile strong")]
    .filter((cell) => cell.offsetWidth && (cell.scrollWidth > cell.clientWidth + 1
        || cell.getBoundingClientRect().right > innerWidth)).map((cell) => cell.textContent)"""


@cache
def cut_town():
    """The town without its railway and route 5, beside today's."""
    plan = [{"kind": "remove", "route": route} for route in "5R"]
    planned = transit_od.assign(TOWN, plan=plan, demand=town(), threads=1)
    return transit_od.compare(town(), planned)


@cache
def two_hours():
    """The town's old matrix in each of two hours, added up, with two districts."""
    hours = [transit_od.assign(TOWN, window=w, threads=1) for w in ("07:00-08:00", "08:00-09:00")]
    zones = town().zones["zone_id"]
    districts = pd.DataFrame({"zone_id": zones, "district": np.where(zones < "Z10", "N", HOSTILE)})
    return transit_od.combine(*hours, districts=districts)


def made_up_batch():
    """Two months of two periods, in which one route grows by half."""
    rows = [
        ("", date, window, route, name, None, boardings * growth ** (route == "1"))
        for date, growth in (("2025-01-15", 1), ("2025-02-12", 1.5))
        for window in ("07:00-09:00", "16:00-19:00")
        for route, name, boardings in (("1", "One", 100_000), ("2", HOSTILE, 50_000))
    ]
    keys = ["scenario", "date", "window", "route_id", "route_short_name", "route_long_name"]
    ridership = pd.DataFrame(rows, columns=[*keys, "boardings"])
    days = [
        {"scenario": "", "date": date, "folder": f"days/{date}", "trips": 1, "boardings": 1}
        for date in set(ridership["date"])
    ]
    failed = {
        "scenario": "2025-03",
        "outcome": "failed",
        "error": "/private/feed.zip has no service.",
    }
    return render_batch_report({"scenarios": [failed], "days": days, "warnings": []}, ridership)


REPORTS = {
    "town": lambda: render_report(town()),
    "comparison": lambda: render_report(cut_town()),
    "made up": lambda: render_report(made_up_result(counts=[*COUNTS, UNCROSSED])),
    "no network": lambda: render_report(without_network(made_up_result())),
    "day": lambda: render_report(two_hours()),
    "batch": made_up_batch,
}


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Loads each report once. Any console message, or request for another file, is a complaint."""
    with playwright.sync_playwright() as driver:
        found = [os.environ.get("TRANSIT_OD_CHROMIUM"), *map(shutil.which, BROWSERS)]
        path = next(filter(None, found), driver.chromium.executable_path)
        if not Path(path).is_file():
            pytest.skip("needs Chromium: put it on PATH, or its path in TRANSIT_OD_CHROMIUM")
        context = driver.chromium.launch(executable_path=path).new_context(offline=True)
        complaints = []
        context.on("console", lambda message: complaints.append(message.text))
        context.on("weberror", lambda error: complaints.append(error.error.stack))
        context.on("request", lambda r: r.url.endswith("report.html") or complaints.append(r.url))

        @cache
        def load(name):
            file, page = tmp_path_factory.mktemp("report") / "report.html", context.new_page()
            file.write_text(REPORTS[name](), encoding="utf-8")
            page.set_viewport_size(WIDE)
            page.goto(file.as_uri())
            return page

        yield load, complaints


@pytest.fixture
def report(pages):
    """Returns a report's page at its top, with nothing chosen."""
    load, complaints = pages

    def opened(name="town", size=WIDE):
        page = load(name)
        page.bring_to_front()
        page.set_viewport_size(size)
        page.evaluate("scrollTo(0, 0); DATA.network && choose({ show: 'loads' })")
        settle(page)
        return page

    complaints.clear()
    yield opened
    assert complaints == []


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def rows(locator):
    """Return a table's rows, folded or not, as the name and then the figures of each."""
    cells = "(row) => [...row.cells].map((cell) => cell.firstChild?.textContent.trim() ?? '')"
    return locator.locator("tbody tr").evaluate_all(f"(rows) => rows.map({cells})")


def table(page, heading):
    return page.locator(".table", has=page.locator("thead", has_text=heading)).first


def spot(page, name):
    """Return where the place of this name is in the window."""
    settle(page)
    x, y = page.evaluate("(name) => atlas.view.spot(places.name.indexOf(name))", name)
    box = page.locator("#map").bounding_box()
    return box["x"] + x, box["y"] + y


def tip_at(page, name):
    page.mouse.move(*spot(page, name))
    expect(page.locator("#tip strong")).to_have_text(name)
    return page.locator("#tip")


def in_sight(page):
    """Return the names of the places that the map has picked out, and can show."""
    settle(page)
    return page.evaluate(
        """atlas.drawn.marks.filter(({ chosen, spot: [x, y] }) => chosen
            && x > 0 && x < atlas.view.width && y > 0 && y < atlas.view.height)
            .map(({ place }) => places.name[place])"""
    )


def staged(table, name):
    before, after = (table[f"{name}_{stage}"].sum() for stage in ("before", "after"))
    return [riders(before), riders(after), riders(after - before, signed=True)]


def stop_ids(name):
    return town().stops.query("stop_name == @name")["stop_id"]


def test_the_first_screen_has_the_totals_and_none_of_the_fields_terms(report):
    page, result = report(), town()
    text = page.locator("#summary").inner_text()
    assert f"{riders(result.od['estimate'].sum())} journeys" in text
    assert riders(result.routes["boardings_after"].sum()) in text
    assert not re.search(r"matri|RMSE|GEH|withheld|fitted|cell|reference|assign|ε", text, re.I)
    for part in (".standing", "#map"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)


def test_a_zone_shows_where_its_riders_go_and_come_from(report):
    page, od = report(), town().od
    page.select_option("#layer", "journeys")
    page.mouse.click(*spot(page, "Larch Road (zone Z01)"))
    expect(page.locator("#card h3")).to_have_text("Larch Road (zone Z01)")
    for way, here, there in (("to", "origin", "destination"), ("from", "destination", "origin")):
        cells = od[(od[here] == "Z01") & (od[there] != "Z01")].set_index(there)["estimate"]
        listed = rows(page.locator(f"#card [data-way={way}]"))
        found = {
            name[-4:-1]: trips for name, trips, _ in listed if "(zone" in name and trips != "0"
        }
        assert found == cells[cells >= 0.05].map(riders).to_dict()
    ends = page.evaluate("atlas.scene.arcs.map((arc) => [places.id[arc.from], places.id[arc.to]])")
    assert [cells.idxmax(), "Z01"] in ends


def test_a_stop_shows_where_its_riders_get_off(report):
    page, rides = report(), town().rides
    page.mouse.click(*spot(page, "Harbour"))
    names = rides["to_stop_id"].map(town().stops.set_index("stop_id")["stop_name"])
    offs = (
        rides[rides["from_stop_id"].isin(stop_ids("Harbour"))].groupby(names)["riders_after"].sum()
    )
    listed = [row[:2] for row in rows(page.locator("#card [data-way=to]"))]
    assert [offs.idxmax(), riders(offs.max())] in listed
    assert page.evaluate("atlas.scene.arcs.length") > 2


def test_a_route_drives_the_map_the_profile_the_tables_and_the_tips(report):
    page, result = report(), town()
    page.locator("#route select").select_option(label="3 · Highfield - Harbour")
    expect(page.locator("#atlas .route-picker option:checked")).to_contain_text("Highfield")
    expect(page.locator("#legend")).to_contain_text("Route 3 alone")
    assert page.evaluate("atlas.drawn.bands.length") == sum(
        result.route_segments["route_id"] == "3"
    )
    rides = result.rides.query("route_id == '3'")
    on_off = rows(page.locator(".on-off").first)
    out = rides[rides["direction_id"] == "0"]
    assert on_off[0][:2] == ["All", riders(out["riders_after"].sum())]
    largest = out.loc[out["riders_after"].idxmax()]
    name = result.stops.set_index("stop_id")["stop_name"]
    column = page.locator(".on-off").first.locator("thead th").all_text_contents()
    (row,) = (row for row in on_off if row[0] == name[largest["from_stop_id"]])
    assert row[column.index(name[largest["to_stop_id"]])] == riders(largest["riders_after"])
    onto = result.transfers.query("from_route_id == '3' and to_route_id == 'R'")
    assert ["R · Valley Line", *staged(onto, "riders")] in rows(table(page, "who go on to"))

    tip = tip_at(page, "Hospital")
    expect(tip).to_contain_text("Route 3 alone")
    own = rides[rides["from_stop_id"].isin(stop_ids("Hospital"))]
    assert rows(tip)[0] == ["Boardings", *staged(own, "riders")]


def test_a_routes_peak_is_its_cross_section_named_and_marked(report):
    # From Bridge to Castle pass 600 on the main line, 60 on the branch and 100 on the express.
    page = report("made up")
    assert rows(table(page, "busiest point"))[0][-2:] == ["760", "63"]
    expect(page.locator("#route .peak-note")).to_have_text(
        "Its busiest point is Bridge → Castle, with 760 riders: 63 in each vehicle."
    )
    expect(page.locator(".profile text.peak").first).to_have_text("Peak 760 · 63 a vehicle")


def test_every_row_that_names_a_place_can_be_shown(report):
    for name in ("town", "comparison"):
        lost = report(name).evaluate(
            """all('.name a[href^="#"]:not([href^="#show"])')
                .map((link) => Object.fromEntries(new URLSearchParams(link.hash.slice(1))))
                .filter((choice) => !describe(resolve(choice), true))"""
        )
        assert lost == []


def test_a_row_or_a_search_finds_the_place_with_counted_beside_modelled(report):
    page = report()
    page.get_by_label("Find a place").fill("cedar la")
    page.keyboard.press("Enter")
    assert in_sight(page) == ["Cedar Lane"]
    counts = town().counts[town().counts["stop_id"].isin(stop_ids("Cedar Lane"))]
    expected = counts[["observed", "after"]].map(riders).to_numpy().tolist()
    assert sorted(
        row[1:3] for row in rows(page.locator("#card .table", has_text="Counted"))
    ) == sorted(expected)

    table(page, "largest flows").locator("tbody td").first.click()
    name, *figures = rows(table(page, "largest flows"))[0]
    assert in_sight(page) == name.split(" → ")
    assert rows(page.locator("#card"))[0] == ["Journeys", *figures]


def test_the_largest_misses_are_of_all_counts_and_the_map_shows_them(report):
    page, counts = report(), town().counts
    miss = counts["after"] - counts["observed"]
    listed = rows(page.locator("#misses"))
    assert [row[3] for row in listed[:10]] == [
        riders(miss[row], signed=True) for row in miss.abs().nlargest(10).index
    ]
    page.locator("#misses tbody td").first.click()
    expect(page.locator("#layer")).to_have_value("misfit")
    assert rows(page.locator("#card"))[0] == listed[0][:4]
    assert in_sight(page)


def test_a_count_that_was_not_fitted_is_listed_and_drawn_as_such(report):
    page = report("made up")
    expect(page.locator("#misses tbody tr").first).to_contain_text("Not fitted")
    expect(page.locator("#unfitted")).to_contain_text("Load, Z")
    page.locator("#route select").select_option(label="1 · High Street")
    back = page.locator(".profile").last
    expect(back.locator(".fitted")).to_have_count(0)
    back.focus()
    page.keyboard.press("Home")
    assert rows(page.locator("#tip"))[-1] == ["Count, not fitted", "900"]


def test_where_to_count_next_is_where_no_count_was_supplied(report):
    page, result = report(), town()
    page.get_by_role("link", name="Count next").click()
    expect(page.locator("#layer")).to_have_value("next")
    links = page.locator("#next .name a").evaluate_all("(links) => links.map((link) => link.hash)")
    assert page.evaluate("atlas.scene.dots.map((dot) => dot.rank)") == [*range(1, len(links) + 1)]
    counts, parts = result.counts, result.route_segments
    at_gates = counts.loc[counts["kind"].isin(("entries", "exits")), "stop_id"]
    counted = parts["observed"].notna().groupby(parts["route_id"]).all()
    assert counted.any(), "a route must have a count, fitted or withheld, on every stretch"
    supplied = {f"#stop={stop}" for stop in at_gates} | {
        f"#route={r}" for r in counted.index[counted]
    }
    assert links
    assert supplied.isdisjoint(links)


def test_back_returns_to_the_routes_own_figures(report):
    page, routes = report(), town().routes
    page.locator("#atlas .route-picker").select_option(label="2 · Millbrook - University")
    page.get_by_role("link", name="Input").click()
    page.goto("about:blank")
    page.go_back()
    for picker in page.locator(".route-picker").all():
        expect(picker.locator("option:checked")).to_contain_text("Millbrook")
    expect(page.locator("#route h3").first).to_contain_text("Millbrook")
    expected = ["Boardings", *staged(routes.query("route_id == '2'"), "boardings")]
    assert rows(page.locator("#route-detail"))[0] == rows(page.locator("#card"))[0] == expected
    page.get_by_label("Next route").click()
    page.go_back()
    assert rows(page.locator("#route-detail"))[0] == expected


def test_an_unsure_zone_has_a_name_on_a_map_that_zooms_but_not_by_scrolling(report):
    page = report()
    page.get_by_role("link", name="How sure").click()
    expect(page.locator("#layer")).to_have_value("sure")
    name, trips, _ = rows(table(page, "least sure"))[0]
    assert re.fullmatch(r"[A-Z][a-z].* \(zone Z\d\d\)", name)
    assert rows(tip_at(page, name))[0][2] == trips
    scale, top = page.evaluate("[atlas.view.scale, scrollY]")
    page.mouse.wheel(0, -60)
    page.wait_for_function(f"() => scrollY < {top}")
    assert page.evaluate("atlas.view.scale") == scale
    page.keyboard.down("Control")
    page.mouse.wheel(0, -200)
    page.keyboard.up("Control")
    page.wait_for_function(f"() => atlas.view.scale > 1.5 * {scale}")
    x, y = spot(page, name)
    page.mouse.down()
    page.mouse.move(x + 40, y + 30, steps=2)
    page.mouse.up()
    assert spot(page, name) == pytest.approx((x + 40, y + 30), abs=2)
    expect(page.locator("#card")).to_be_hidden()


def test_a_stops_tip_has_each_side_of_the_street_as_the_table_does(report):
    page, stops = report("comparison"), cut_town().stops.query("stop_name == 'Cedar Lane'")
    whole, *sides = rows(tip_at(page, "Cedar Lane"))[:3]
    assert whole == ["Boardings", *staged(stops, "boardings")]
    assert sides == [
        [f"at Cedar Lane ({stop})", *staged(side, "boardings")]
        for stop, side in stops.groupby("stop_id")
    ]
    name, *figures = rows(table(page, "Stops that lose"))[0][:4]
    table(page, "Stops that lose").get_by_text(name).click()
    assert [f"at {name}", *figures] in rows(page.locator("#card"))


def test_a_comparison_says_which_is_which_and_keeps_the_cut_off_apart(report):
    page, od = report("comparison"), cut_town().od
    expect(page.locator(".sides div")).to_contain_text(["fitted to passenger counts", "timetable"])
    both = od[od["change_min"].notna()]
    before, after = (
        fixed((both[f"time_min_{stage}"] * both["reference"]).sum() / both["reference"].sum(), 1)
        for stage in ("before", "after")
    )
    expect(page.locator(".tile", has_text="Minutes")).to_contain_text(
        re.compile(f"{after} .*From {before}")
    )
    hours = ["Vehicle-hours in service", *staged(cut_town().routes, "vehicle_hours")]
    assert rows(page.locator("#appraisal"))[0] == hours
    cut = od[od["status"] == "cut_off"].groupby("origin")["reference"].sum()
    for layer, origins in (("cut", cut[cut > 0].index), ("time", both["origin"])):
        page.select_option("#layer", layer)
        shown = page.evaluate("atlas.scene.dots.map((dot) => places.id[dot.place])")
        assert shown
        assert set(shown) <= set(origins)
    assert rows(table(page, "most journeys cut off"))[0][2] == riders(cut.max())


def test_the_keyboard_opens_tips_and_places(report):
    page = report()
    page.locator("#map").focus()
    page.keyboard.press("ArrowLeft")
    name = page.locator("#tip strong").inner_text()
    page.keyboard.press("Enter")
    expect(page.locator("#card h3")).to_have_text(name)
    page.locator("#fit-withheld .scatter").last.focus()
    page.keyboard.press("Home")
    withheld = town().counts.query("role == 'validation'")
    worst = withheld.loc[(withheld["after"] - withheld["observed"]).abs().idxmax()]
    assert rows(page.locator("#tip"))[0] == ["Counted", riders(worst["observed"])]


@pytest.mark.parametrize("name", ["town", "comparison", "day", "batch"])
def test_no_figure_is_clipped_on_a_phone(report, name):
    page = report(name, PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert page.evaluate(CLIPPED) == []
    if name == "comparison":
        table(page, "Routes that lose").locator("a").first.click()
        expect(page.locator("#map")).to_be_in_viewport(ratio=1)


def test_on_paper_each_map_is_drawn_and_kept_with_its_heading(report):
    page = report()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    for section in ("#atlas", "#misses", "#sure", "#next"):
        expect(page.locator(f"{section} .paper canvas")).to_be_visible()
        block = page.locator(f"{section}, {section} .block").filter(has=page.locator(".paper")).last
        expect(block).to_have_css("break-inside", "avoid")
        expect(block.locator("h2, h3").first).to_be_visible()
    expect(page.locator("#misses tbody tr").last).to_be_visible()
    expect(page.locator(".listing").get_by_text("gtfs.zip")).to_be_visible()
    page.emulate_media(media="screen")


def test_names_stay_text_in_tips_cards_and_the_search(report):
    page = report("made up")
    tip_at(page, HOSTILE)
    page.get_by_label("Find a place").fill("<")
    expect(page.locator("#found a")).to_contain_text(["<i>Ring</i>", HOSTILE])
    page.locator("#found a").last.click()
    expect(page.locator("#card h3")).to_have_text(HOSTILE)
    expect(page.locator("b, i:not(:empty)")).to_have_count(0)


def test_a_report_without_a_network_switches_its_baseline(report):
    page = report("no network")
    scaled = page.locator("[data-level]").first.evaluate("(canvas) => canvas.toDataURL()")
    page.get_by_role("button", name="Reference as given").click()
    assert page.locator("[data-level]").first.evaluate("(canvas) => canvas.toDataURL()") != scaled
    expect(page.locator("[data-is=raw]")).to_be_visible()
    expect(page.locator("[data-is=scaled]")).to_be_hidden()


def test_a_combined_day_gives_routes_by_period_and_districts(report):
    page, day = report("day"), two_hours()
    hours = day.ridership.query("route_id == 'R'")["boardings"]
    expected = ["R · Valley Line", *map(riders, [*hours, hours.sum()])]
    assert expected in rows(table(page, "Boardings by route"))
    trips = day.district_od.set_index(["origin", "destination"])["estimate"]["N"]
    expected = ["N", *map(riders, [trips[HOSTILE], trips["N"], trips.sum()])]
    assert rows(table(page, "From (down)"))[1] == expected
    expect(page.get_by_role("button", name="Before")).to_have_count(0)


def test_a_batch_gives_ridership_by_route_period_and_month(report):
    page = report("batch")
    expect(page.locator("h1")).to_contain_text("rose by 33%, from 300,000")
    expect(page.locator("#summary .caution")).to_contain_text("failed")
    expect(page.locator("#runs small")).to_have_text("feed.zip has no service.")
    assert rows(table(page, "all periods")) == [
        ["One", "200,000", "300,000", "+50%"],
        [HOSTILE, "100,000", "100,000", "0%"],
    ]
    page.get_by_role("button", name="16:00-19:00").click()
    expect(table(page, "Route, 16:00-19:00")).to_be_visible()
