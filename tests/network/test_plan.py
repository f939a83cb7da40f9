"""Each kind of change on small made-up feeds, with values worked by hand."""

import io
import zipfile

import gtfs_kit
import pandas as pd
import pytest

import transit_od
from tests.network.feeds import DATE, line, point, tables, write
from tests.samples import SPIESS_FLORIAN, TOWN, matrix

WHEN = {"date": DATE, "window": "07:00-09:00", "threads": 1}
# Stops are 1 km apart. R leaves A every 20 minutes, for D and for E in turn, and comes back from D.
TRIPS = line("R", "A 0, B 4, C 10, D 12", range(-40, 160, 40))
TRIPS |= line("R", "A 0, B 4, E 20", range(-20, 160, 40))
TRIPS |= line("R", "D 0, C 2, B 8, A 12", range(-25, 160, 30))
TRIPS |= line("S", "B 0, E 9", range(0, 120, 60))


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    extra = {"fare_rules": "fare_id,route_id\nf,R\nf,S\n", "levels": "level_id,level_index\n0,0\n"}
    extra["pathways"] = (
        "pathway_id,from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time\n"
        "p,D,E,1,1,3000\n"
    )
    return write(tmp_path_factory.mktemp("plan") / "feed.zip", tables(TRIPS, **extra))


def hops(gtfs, *plan, route="R", **options):
    """{"AB": (trips, minutes)} of one route."""
    links = transit_od.build_network(gtfs=gtfs, plan=list(plan), **WHEN | options).route_segments
    return {
        row.from_stop_id + row.to_stop_id: (round(row.trips, 6), round(row.travel_time_min, 2))
        for row in links[links["route_id"] == route].itertuples()
    }


def change(kind, route="R", **keys):
    return {"kind": kind, "route": route, **keys}


TODAY = {"AB": (6, 4), "BC": (3, 6), "CD": (3, 2), "BE": (3, 16)}
TODAY |= {"DC": (4, 2), "CB": (4, 6), "BA": (4, 4)}
NEW_STOP = {"kind": "stop", "stop": "N", "lon": point(1500, 1200)[0], "lat": point(1500, 1200)[1]}


@pytest.mark.parametrize(
    ("plan", "changed"),
    [
        ([], {}),
        (
            [change("headway", minutes=10)],
            {"AB": (12, 4), "BC": (6, 6), "CD": (6, 2), "BE": (6, 16)}
            | {"DC": (12, 2), "CB": (12, 6), "BA": (12, 4)},
        ),
        (
            # Two buses before 08:00 and three after it, each way. Both branches still run.
            [change("headway", minutes=30, window="07:00-08:00")],
            {"AB": (5, 4), "BC": (2, 6), "CD": (2, 2)},
        ),
        (
            [change("speed", factor=2, from_stop="B", to_stop="C")],
            {"BC": (3, 3), "CB": (4, 3)},
        ),
        (
            [change("shorten", from_stop="A", to_stop="C")],
            {"CD": None, "DC": None, "BE": None},
        ),
        (
            # 1,300 m each way, at the 6 minutes a kilometre of the part that it replaces.
            [NEW_STOP, change("reroute", stops=["B", "N", "C"])],
            {
                "BC": None,
                "CB": None,
                "BN": (3, 7.8),
                "NC": (3, 7.8),
                "CN": (4, 7.8),
                "NB": (4, 7.8),
            },
        ),
        (
            [change("reroute", stops=["B", "E", "D"], minutes=[3, 1])],
            {"BC": None, "CD": None, "DC": None, "CB": None}
            | {"BE": (6, 9.5), "ED": (3, 1), "DE": (4, 1), "EB": (4, 3)},
        ),
        (
            [{"kind": "close", "stop": "C"}],
            {"BC": None, "CD": None, "DC": None, "CB": None, "BD": (3, 8), "DB": (4, 8)},
        ),
        ([change("close", "S", stop="B")], {}),
        ([change("remove")], dict.fromkeys(TODAY)),
    ],
)
def test_a_change_does_what_it_says_and_no_more(feed, plan, changed):
    assert hops(feed, *plan) == {hop: to for hop, to in (TODAY | changed).items() if to}


def test_a_new_route_keeps_its_headway_at_every_stop(feed):
    new = change("add", "X", stops=["A", "C", "D"], speed_kmh=3, headway=15, both_ways=True)
    assert hops(feed, new, route="X") == {
        "AC": (8, 40),
        "CD": (8, 20),
        "DC": (8, 20),
        "CA": (8, 40),
    }
    new = change("add", "X", stops=["A", "C"], minutes=[7], headway=15, window="08:00-08:30")
    assert hops(feed, new, route="X") == {"AC": (2, 7)}


def test_changes_to_a_route_of_frequencies():
    gtfs, when = SPIESS_FLORIAN.parent / "gtfs", {"date": "2025-03-12", "route": "2"}
    half = change("headway", "2", minutes=4, window="08:00-12:00")
    assert hops(gtfs, half, **when)["AX"] == (60 / 12 + 60 / 4, 7)
    # The first bus still leaves X at 06:07, so 53 minutes of the hour have service.
    cut = change("shorten", "2", from_stop="X", to_stop="Y"), change("speed", "2", factor=0.5)
    assert hops(gtfs, *cut, **when, window="06:00-07:00") == {"XY": (round(53 / 12, 6), 12)}


def test_the_way_back_is_shortened_at_the_stops_across_the_street(tmp_path):
    stops = {s: (1000 * n, 0) for n, s in enumerate("ABC")}
    stops |= {s.lower(): (east, 20) for s, (east, _) in stops.items()}
    trips = line("R", "A 0, B 5, C 9", [0]) | line("R", "c 0, b 4, a 9", [30])
    gtfs = write(tmp_path / "feed", tables(trips, stops))
    cut = change("shorten", from_stop="A", to_stop="B")
    assert hops(gtfs, cut) == {"AB": (1, 5), "ba": (1, 5)}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (change("remove", "Q"), r"change 1 \(remove\).*no route 'Q'.*'R', 'S'"),
        (change("shorten", "S", from_stop="A", to_stop="E"), "not call at 'A'.*'B', 'E'"),
        (change("reroute", stops=["C", "A", "E"]), "no trip of route 'R' calls at both"),
        (change("close", "S", stop="A"), "These do: 'R'"),
        (change("headway", minutes=0), "minutes is 0"),
        (change("headway", minute=5), "no key 'minute'.*needs route, minutes"),
        (change("add", stops=["A", "B"], headway=5, minutes=3), "route 'R' already"),
        (change("add", "X", stops=["A", "B"], headway=5, minutes=[3, 4]), "one for each hop"),
        (NEW_STOP | {"lat": 10, "lon": 0}, "not swapped"),
        ({"kind": "extend"}, "Give one of: headway"),
    ],
)
def test_a_change_that_cannot_be_made_is_named(feed, plan, message):
    with pytest.raises(transit_od.InputError, match=message):
        hops(feed, plan)


def test_the_written_feed_is_whole_and_gives_the_same_result(feed, tmp_path):
    (plan := tmp_path / "plan.toml").write_text(
        '[[change]]\nkind = "headway"\nroute = "R"\nminutes = 15\n'
        '[[change]]\nkind = "remove"\nroute = "S"\n'
        '[[change]]\nkind = "add"\nroute = "X"\nlike = "S"\nstops = ["A", "E"]\nminutes = [12]\n'
        'headway = 30\nwindow = "07:00-08:00"\n'
    )
    given = {"date": DATE, "window": "05:00-12:00", "demand": matrix(A_E=50, D_A=9)}
    planned = transit_od.assign(gtfs=feed, plan=plan, write_gtfs=True, out=tmp_path, **given)
    again = transit_od.assign(gtfs=tmp_path / "gtfs.zip", **given)
    pd.testing.assert_frame_equal(planned.segments, again.segments)
    with zipfile.ZipFile(tmp_path / "gtfs.zip") as new, zipfile.ZipFile(feed) as old:
        assert new.read("fare_rules.txt") == b"fare_id,route_id\nf,R\n"
        for name in ("levels.txt", "pathways.txt", "agency.txt"):
            tables = (pd.read_csv(io.BytesIO(side.read(name))) for side in (new, old))
            pd.testing.assert_frame_equal(*tables, check_like=True)
    peer = gtfs_kit.read_feed(tmp_path / "gtfs.zip", dist_units="km")
    hours = peer.compute_route_stats([DATE.replace("-", "")]).set_index("route_id")
    ours = planned.routes.set_index("route_id")["vehicle_hours"]
    assert ours.to_dict() == pytest.approx(hours["service_duration"].to_dict())
    assert ours["X"] == pytest.approx(2 * 12 / 60)


def test_a_plan_across_feeds_is_written_as_one(feed, tmp_path):
    other = write(tmp_path / "other", tables(line("R", "Y 0, Z 5", [10])))
    feeds = {"a": feed, "b": other}
    with pytest.raises(transit_od.InputError, match="could be 'a:R', 'b:R'"):
        hops(feeds, change("remove"))
    plan = change("remove", "S"), change("add", "X", stops=["E", "Y"], minutes=5, headway=60)
    assert hops(feeds, *plan, route="X", write_gtfs=True, out=tmp_path) == {"a:Eb:Y": (2, 5)}
    written = gtfs_kit.read_feed(tmp_path / "gtfs.zip", dist_units="km")
    assert set(written.routes["agency_id"]) == set(written.agency["agency_id"])
    assert hops(tmp_path / "gtfs.zip", route="b:R") == {"b:Yb:Z": (1, 5)}


def test_a_reroute_keeps_the_rest_of_the_shape():
    today = transit_od.build_network(TOWN)
    own = today.segments[today.segments["line_id"] == today.segments["line_id"].iloc[0]]
    skip = change("reroute", own["route_id"].iloc[0], stops=own["from_stop_id"][[1, 3]].tolist())
    planned = transit_od.build_network(TOWN, plan=[skip])
    key = ["route_id", "from_stop_id", "to_stop_id"]
    both = today.route_segments.merge(planned.route_segments, on=key)
    assert len(today.route_segments) > len(both) > 0
    assert both["length_km_y"].tolist() == pytest.approx(both["length_km_x"].tolist(), abs=0.005)


def test_riders_of_a_closed_stop_walk_to_the_next(tmp_path):
    stops = {"A": (0, 0), "B": (500, 0), "C": (3000, 0), "D": (5000, 0)}
    trips = line("R", "A 0, B 2, C 10, D 15", range(-20, 130, 10))
    plan = [{"kind": "close", "stop": stop} for stop in "AD"]
    gtfs, demand = write(tmp_path / "feed", tables(trips, stops)), matrix(A_C=10, B_D=4)
    od = transit_od.assign(gtfs=gtfs, plan=plan, demand=demand, **WHEN).od
    assert od["status"].tolist() == ["assigned", "unreachable"]
    assert od["walk_min"][0] == pytest.approx(500 * 1.3 / 1.25 / 60)
    assert od["in_vehicle_min"][0] == 8
