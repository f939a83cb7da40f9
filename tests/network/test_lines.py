import datetime as dt

import networkx as nx
import numpy as np
import pytest

from tests.network.feeds import network, tables
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.window import parse_date, parse_window

PERIODS = "trip_id,start_time,end_time,headway_secs,exact_times\n"
EXCEPTIONS = "service_id,date,exception_type\n"


def departures(*times):
    return {f"R/t{at}": f"A {time}, B {time[:-2]}59" for at, time in enumerate(times)}


def hops(net):
    return list(zip(net.segments["from_stop_id"], net.segments["to_stop_id"], strict=True))


@pytest.mark.parametrize(
    "value",
    ["2019-02-27", " 20190227", 20190227, dt.date(2019, 2, 27), dt.datetime(2019, 2, 27, 8)],
)
def test_spellings_of_a_date(value):
    assert parse_date(value) == dt.date(2019, 2, 27)


@pytest.mark.parametrize("value", ["27/02/2019", "2019-02-30", "2019-0227", None, ""])
def test_what_is_no_date_is_refused(value):
    with pytest.raises(InputError, match="--date"):
        parse_date(value)


@pytest.mark.parametrize(
    "value", ["07:00-25:30", "7:00:00 - 25:30", ("07:00", "25:30"), (25200, 91800)]
)
def test_spellings_of_a_window(value):
    assert parse_window(value) == (25200, 91800)


@pytest.mark.parametrize(
    ("value", "remedy"),
    [("22:00-02:00", "22:00-26:00"), ("7-9", "07:00-09:00"), ("07:60-09:00", "07:00-09:00"),
     ("07:00", "07:00-09:00"), ("00:00-99:00", "48 hours"), ("07:00-07:00", "does not end after")],
)  # fmt: skip
def test_a_bad_window_is_refused_with_a_remedy(value, remedy):
    with pytest.raises(InputError, match=remedy):
        parse_window(value)


def test_bunched_departures_give_the_mean_headway_in_a_half_open_window(tmp_path):
    trips = departures("06:30", "07:00", "07:02", "08:00", "08:30", "09:00")
    net = network(tmp_path, tables(trips))
    assert net.segments[["trips", "headway_min"]].to_numpy().tolist() == [[4, 30]]
    assert net.segments["travel_time_min"].item() == (59 + 57 + 59 + 29) / 4
    assert net.visits.query("position == 0")["runs"].tolist() == [0, 1, 1, 1, 1, 0]


def test_a_line_that_is_only_still_on_the_road_is_kept(tmp_path):
    trips = {"R/t": "A 06:30, B 07:10, C 07:20", "S/gone": "A 06:30, C 07:10"}
    net = network(tmp_path, tables(trips))
    assert hops(net) == [("A", "B"), ("B", "C")]
    assert net.segments["trips"].tolist() == [0, 1]
    assert net.segments["headway_min"].tolist() == pytest.approx([np.nan, 120], nan_ok=True)
    assert net.segments["travel_time_min"].tolist() == [40, 10]
    assert net.visits["runs"].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("periods", "trips"),
    [
        ("t,05:00:00,22:00:00,420", 120 / 7),
        ("t,06:00:00,08:00:00,600\nt,08:00:00,09:00:00,1200\nt,09:00:00,10:00:00,60", 6 + 3),
        ("t,08:30:00,12:00:00,600", 3),
        ("t,00:00:00,24:00:00,43200", 1 / 6),
        ("t,07:00:00,09:00:00,600\nt,07:00:00,09:00:00,600", 12),
        ("t,20:00:00,08:00:00,600", 6),
        ("t,06:10:00,08:10:00,1800,1", 2),
        ("t,06:00:00,09:00:01,3600,1\nt,09:30:00,10:00:00,60,1", 2),
    ],
)
def test_frequencies_count_by_overlap_and_stop_times_are_offsets(tmp_path, periods, trips):
    files = tables({"R/t": "A 15:00, B 15:20"}, frequencies=PERIODS + periods)
    segment = network(tmp_path, files).segments.iloc[0]
    assert segment["headway_min"] == pytest.approx(120 / trips)
    assert segment["travel_time_min"] == pytest.approx(20)


def test_runs_of_a_period_reach_later_stops_later(tmp_path):
    files = tables({"R/t": "A 00:00, B 00:30, C 01:00"}, frequencies=PERIODS + "t,7:00,9:00,600")
    assert network(tmp_path, files).visits["runs"].tolist() == [12, 9, 6]


def test_a_headway_of_zero_names_the_trip(tmp_path):
    with pytest.raises(InputError, match=r"frequencies\.txt.*row 2.*trip 't1' has a headway of 0"):
        network(tmp_path, tables(frequencies=PERIODS + "t1,07:00:00,09:00:00,0"))


@pytest.mark.parametrize(
    ("date", "window", "trips"),
    [
        ("2024-03-06", "00:00-02:00", {"t0", "t1"}),
        ("2024-03-04", "00:00-02:00", {"t0"}),  # no trips on Sunday night
        ("2024-03-09", "00:00-02:00", {"t1"}),  # Saturday has only Friday's last trip
        ("2024-03-06", "24:00-26:00", {"t0", "t1"}),
        ("2024-03-08", "24:00-26:00", {"t1"}),
    ],
)
def test_trips_of_the_days_before_and_after_count(tmp_path, date, window, trips):
    net = network(tmp_path, tables(departures("00:30", "25:00")), date=date, window=window)
    running = net.visits[net.visits["runs"] > 0]
    assert set(running["trip_id"]) == trips
    assert running["departure_s"].between(*net.window).all()
    assert net.segments["trips"].item() == len(trips)


def test_either_calendar_is_enough(tmp_path):
    files = tables(calendar=None, calendar_dates=EXCEPTIONS + "week,20240309,1")
    assert len(network(tmp_path, files, date="2024-03-09").segments) == 2


@pytest.mark.parametrize(
    ("date", "example"),
    [("2024-03-09", "2024-03-08"), ("2024-03-06", "2024-03-05"), ("2031-01-01", "2024-12-31")],
)
def test_a_date_without_service_names_the_dates_covered(tmp_path, date, example):
    files = tables(calendar_dates=EXCEPTIONS + "week,20240306,2")
    with pytest.raises(
        InputError, match=f"no service on {date}.*2024-01-01 to 2024-12-31.*{example}"
    ):
        network(tmp_path, files, date=date)


def test_a_window_without_service_names_the_hours_covered(tmp_path):
    with pytest.raises(InputError, match=r"10:00-11:00.*from 07:00 to 08:12"):
        network(tmp_path, window="10:00-11:00")


@pytest.mark.parametrize(
    ("date", "warned"), [("2024-03-06", 1), ("2024-03-07", 0), ("2024-03-10", 1)]
)
def test_unusually_little_service_is_a_warning(tmp_path, date, warned):
    files = tables(
        departures(*(f"07:{at:02}" for at in range(9))),
        calendar_dates=EXCEPTIONS + "week,20240306,2",
    )
    files["trips.txt"] = files["trips.txt"].replace("t0,,week", "t0,,daily")
    files["calendar.txt"] += "daily,1,1,1,1,1,1,1,20240101,20241231\n"
    notes = Notes()
    network(tmp_path, files, date=date, notes=notes)
    assert ["unusually little" in note for note in notes.warnings] == [True] * warned


def test_a_line_is_a_route_and_a_stop_pattern(tmp_path):
    trips = {
        "R/all": "A 07:00, B 07:05, C 07:10",
        "R/again": "A 08:00, B 08:07, C 08:10",
        "R/back": "C 07:00, B 07:05, A 07:10",
        "R/short": "A 07:00, B 07:05",
        "R/express": "A 07:00, C 07:08",
        "R/branch": "A 07:00, B 07:05, D 07:10",
        "S/other": "A 07:00, B 07:05, C 07:10",
    }
    net = network(tmp_path, tables(trips))
    assert net.segments["line_id"].nunique() == 6
    assert net.segments["direction_id"].isna().all()
    assert net.segments.query("trips == 2")["travel_time_min"].tolist() == [6, 4]


def test_segment_ids_do_not_depend_on_other_trips_or_the_window(tmp_path):
    alone = network(tmp_path, tables({"R/x/1": "B 12:00, C 12:09"}), window="12:00-13:00")
    among = network(tmp_path, tables({"R/a/1": "A 07:00, C 07:05", "R/b/1": "B 07:00, C 07:05"}))
    same = among.segments.query("from_stop_id == 'B'")
    assert same["segment_id"].item() == alone.segments["segment_id"].item()
    assert same["direction_id"].item() == "1"
    assert among.segments["segment_id"].is_unique


def test_a_loop_is_keyed_by_position(tmp_path):
    net = network(tmp_path, tables({"R/t": "A 07:00, B 07:05, A 07:11, B 07:18"}))
    assert hops(net) == [("A", "B"), ("B", "A"), ("A", "B")]
    assert net.segments["travel_time_min"].tolist() == [5, 6, 7]
    graph = net.to_networkx()
    assert isinstance(graph, nx.MultiDiGraph)
    assert [edge["position"] for edge in graph["A"]["B"].values()] == [0, 2]
    assert graph.nodes["B"]["stop_name"] == "B Street"


def test_a_stop_listed_twice_in_a_row_is_one_call(tmp_path):
    notes = Notes()
    trips = {"R/t": "A 07:00, B 07:05 1 0, B 07:08 0 1, C 07:12, C 07:20"}
    net = network(tmp_path, tables(trips), notes=notes)
    assert net.segments["travel_time_min"].tolist() == [5, 4]
    assert net.segments["dwell_min"].tolist() == [3, 0]
    assert net.visits["position"].tolist() == [0, 1, 1, 2, 2]
    assert net.edges.query("stop_id == 'B' and segment >= 0")["kind"].tolist() == [
        "ride",
        "board",
        "alight",
        "dwell",
    ]
    assert "twice in a row" in notes.repairs[0]


@pytest.mark.parametrize(
    ("calls", "minutes", "note"),
    [
        ("A 07:00, B -, C -, D 07:20", [2, 6, 12], "interpolated"),
        ("A -, B 07:10, C 07:16, D -", [2, 6, 12], "interpolated"),
        ("A 07:00, B 07:02, C 06:00, D 07:20", [2, 6, 12], "run backward"),
        ("A 07:00, B 08:30, C 07:08, D 07:20", [2, 6, 12], "run backward"),
        ("A 07:00, B 07:02>07:01, C 07:08, D 07:20", [2, 6, 12], "run backward"),
        ("A 23:55, B 23:57, C 00:03, D 00:15", [2, 6, 12], "midnight"),
        ("A 06:50>07:00, B 07:02>07:03, C 07:08, D 07:20>07:30", [2, 5, 12], None),
        ("A 07:00, B 07:02>07:02:30, C 07:08, D 07:20", [2.5, 5.5, 12], None),
        ("A 23:58, B 00:00, C 00:06, D 00:18", [2, 6, 12], "midnight"),
    ],
)
def test_times_are_completed_by_distance_and_put_in_order(tmp_path, calls, minutes, note):
    stops = {"A": (0, 0), "B": (1000, 0), "C": (4000, 0), "D": (10000, 0)}
    notes = Notes()
    net = network(tmp_path, tables({"R/t": calls}, stops), window="07:00-25:00", notes=notes)
    assert net.segments["travel_time_min"].tolist() == pytest.approx(minutes, abs=1e-3)
    assert [note in repair for repair in notes.repairs] == ([True] if note else [])


def test_blank_times_follow_the_distance_along_the_shape_where_it_is_given(tmp_path):
    header = "trip_id,stop_sequence,stop_id,departure_time,shape_dist_traveled\n"
    files = tables(stop_times=header + "t1,1,A,07:00:00,0\nt1,2,B,,9\nt1,3,C,07:10:00,10")
    assert network(tmp_path, files).segments["travel_time_min"].tolist() == pytest.approx([9, 1])


def test_any_disorder_of_times_ends_in_order(tmp_path):
    rng = np.random.default_rng(0)

    def time():
        return "-" if rng.random() < 0.2 else "07:{:02}>07:{:02}".format(*rng.integers(60, size=2))

    trips = {f"R{n}/t{n}": ", ".join(f"{stop} {time()}" for stop in "ABCDEFG") for n in range(100)}
    segments = network(tmp_path, tables(trips), window="01:00-20:00").segments
    assert segments["line_id"].nunique() > 90
    assert segments["travel_time_min"].between(0, 360).all()


def test_zero_minute_hops_and_stops_at_one_point_make_no_free_cycle(tmp_path):
    trips = {"R/out": "A 07:00, B 07:00", "R/back": "B 07:00, A 07:00"}
    net = network(tmp_path, tables(trips, {"A": (0, 0), "B": (0, 0)}))
    assert net.segments["travel_time_min"].tolist() == [0, 0]
    free = net.edges.query("cost_min == 0")
    assert nx.is_directed_acyclic_graph(
        nx.DiGraph(list(zip(free["tail"], free["head"], strict=True)))
    )


def test_no_boarding_or_alighting_where_the_feed_forbids_it(tmp_path):
    net = network(tmp_path, tables({"R/t": "A 07:00, B 07:05 1 0, C 07:10 0 1, D 07:15 2 3"}))
    at = net.edges.groupby("kind")["stop_id"].agg("".join)
    assert (at["board"], at["alight"], at["ride"]) == ("AC", "BD", "ABC")


def test_whatever_is_left_out_is_counted_and_named(tmp_path):
    trips = {
        "R/t": "A 07:00, lost 07:01, blank 07:02, zero 07:03, B 07:05, indoor 07:09",
        "R/lone": "A 07:00, lost 07:05",
        "R/untimed": "A 07:00, B -",
        "R/stub": "A 07:00, blank 07:02, A 07:05",
    }
    stops = {
        "A": (0, 0),
        "B": (999, 0),
        "blank": (None, None),
        "S": (2000, 0, "", 1),
        "indoor": (None, None, "S"),
    }
    files = tables(trips, stops)
    files["stops.txt"] += "zero,Zero,0,0,,\n"
    files["trips.txt"] += "R,bare,,week,\nR,undated,,never,\nR,flex,,week,\n"
    files["stop_times.txt"] += "flex,1,,,,2,2\nghost,1,A,07:00:00,07:00:00,,\n"
    files["routes.txt"] = "route_id\nother\n"
    notes = Notes()
    net = network(tmp_path, files, notes=notes)
    assert hops(net) == [("A", "B"), ("B", "indoor")]
    assert net.routes["route_id"].tolist() == ["R"]
    for said in [
        "1 trip (bare) without stop times",
        "1 stop (lost) missing from stops.txt",
        "2 stops (blank, zero) without coordinates",
        "1 stop (indoor) without coordinates at their parent station",
        "1 trip (untimed) whose times are blank",
        "2 trips (lone, stub) with fewer than two usable stops",
        "flexible service or without a stop_id, in 1 trip (flex)",
        "1 trip (ghost) missing from trips.txt",
        "1 service (never)",
        "lacks 1 route (R)",
    ]:
        assert said in " ".join(notes.repairs)
