"""What a planner is shown of a route choice that was learned, and then carried over."""

import html
from dataclasses import replace

import gtfs_kit
import pytest

import transit_od
from tests.samples import SPIESS_FLORIAN, TOWN, town
from transit_od.outputs.report import render_report
from transit_od.wording import percent


def test_a_renamed_route_keeps_its_riders():
    feed = gtfs_kit.read_feed(TOWN.parent / "gtfs.zip", dist_units="km")
    for table in (feed.routes, feed.trips):
        table["route_id"] = table["route_id"].replace({"5": "new", "1": "2", "2": "1"})
    same, renamed = (
        transit_od.assign(TOWN, gtfs=gtfs, demand=town(), route_choice=town())
        .routes.set_index("route_long_name")["boardings_after"]
        .to_dict()
        for gtfs in (TOWN.parent / "gtfs.zip", feed)
    )
    assert renamed == pytest.approx(same, rel=0.005)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.assign(value=t["value"].mask(t["kind"] == "assignment", -1)), "has -1"),
        (lambda t: t.assign(kind=t["kind"].replace("assignment", "mode"), value=0.0), "has 0"),
        (lambda t: t[t["name"].fillna("") != "wait_weight"], "lacks the option 'wait_weight'"),
        (lambda t: t.drop(columns="stop_id"), "has no column 'stop_id'"),
    ],
)
def test_an_edited_route_choice_is_refused_by_name(edit, message):
    edited = replace(town(), route_choice=edit(town().route_choice))
    with pytest.raises(transit_od.InputError, match=f"route_choice.parquet {message}"):
        transit_od.assign(SPIESS_FLORIAN, route_choice=edited)


def test_an_assignment_says_how_much_was_carried_and_at_what_costs():
    new = {"kind": "add", "route": "new", "stops": ["1001", "1014"], "minutes": 9, "headway": 5}
    planned = transit_od.assign(TOWN, plan=[new], demand=town(), route_choice=town())
    segments, learned = planned.segments, town().summary["settings"]
    known = segments["route_id"] != "new"
    share = segments.loc[known, "load_after"].sum() / segments["load_after"].sum()
    carried = f"{known.sum()} of {len(segments)} segments, with {percent(share)} of the load"
    difference = transit_od.compare(town(), planned)
    for shown in repr(planned), planned._repr_html_(), repr(difference), render_report(difference):
        assert carried in html.unescape(shown)
    assert f"a boarding {learned['boarding_penalty']:.1f}" in repr(planned)
    assert difference.summary["warnings"] == []


def test_a_plan_may_add_a_feed_beside_todays():
    feeds = {"far": SPIESS_FLORIAN.parent / "gtfs", "today": TOWN.parent / "gtfs.zip"}
    planned = transit_od.assign(TOWN, gtfs=feeds, demand=town(), route_choice=town())
    assert planned.summary["route_choice"]["segments_carried"] == len(town().segments)
    segments = transit_od.compare(town(), planned).segments
    moved = (segments["load_after"] - segments["load_before"]).abs().sum()
    assert moved < 0.02 * segments["load_before"].sum()


def test_a_comparison_with_a_plain_assignment_warns_even_at_the_same_costs():
    learned = town().summary["settings"]
    costs = {name: learned[name] for name in learned["learned"]}
    plain = transit_od.assign(TOWN, demand=town(), **costs)
    (warning,) = transit_od.compare(town(), plain).summary["warnings"]
    assert "choose their routes differently" in warning


def test_the_town_gets_no_warning_with_counts_withheld():
    assert town().summary["warnings"] == []


def test_a_notebook_shows_the_maps_of_the_report():
    view, best = town()._repr_html_(), town().next_counts
    assert view.count("<svg") == 2
    assert view.count('<g class="rank') == min(len(best), 10)
    assert "<script" not in view
