"""Rules of the GTFS reference that few feeds use, each on a made-up feed worked by hand."""

import re

import pytest

from tests.network.feeds import WEEKDAYS, cost, journey, line, network, point, tables, write
from transit_od.adapters.gtfs import read_feeds
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

STARTS = (0, 30, 60, 90)
FORK = {"A": (0, 0), "J": (9000, 0), "C": (18000, 0), "D": (9000, 9000)}
SEATS = "from_trip_id,to_trip_id,transfer_type,from_stop_id,to_stop_id\n"
PERIODS = "trip_id,start_time,end_time,headway_secs\n"
FREE = {"wait_factor": 1e-9, "boarding_penalty": 0, "walk_weight": 1, "walk_circuity": 1}


def agency(zone):
    return f"agency_name,agency_timezone\nMade up,{zone}\n"


def on_days(files, **days):
    """Give each trip a service of its own, on one weekday."""
    rows = files["trips.txt"].splitlines()
    rows[1:] = [row.replace("week", row.split(",")[1]) for row in rows[1:]]
    calendar = [f"service_id,{WEEKDAYS},start_date,end_date"] + [
        f"{trip},{','.join(str(int(d == day)) for d in WEEKDAYS.split(','))},20240101,20241231"
        for trip, day in days.items()
    ]
    return files | {"trips.txt": "\n".join(rows), "calendar.txt": "\n".join(calendar)}


def region(folder, notes, **feeds):
    paths = [(name, write(folder / f"{name}.zip", files)) for name, files in feeds.items()]
    feed, options = read_feeds(paths, notes), NetworkOptions()
    return build_network(feed, "2024-03-06", "07:00-09:00", options, notes, feed_names=list(feeds))


@pytest.mark.parametrize("named", ["J,J", ","])
def test_a_train_divides_at_a_middle_stop(tmp_path, named):
    trips = line("Main", "A 0, J 10, C 25", STARTS) | line("Wing", "J 13, D 28", STARTS)
    rules = SEATS + "".join(f"Main{start},Wing{start},4,{named}\n" for start in STARTS)
    net = network(tmp_path, tables(trips, FORK, transfers=rules))
    minutes, used = journey(net, "A", "D")
    assert minutes == pytest.approx(15 + 5 + 28)
    ridden = net.segments.iloc[used["segment"][used["kind"] == "ride"]]
    assert ridden["to_stop_id"].tolist() == ["J", "D"]
    assert cost(net, "A", "C") == pytest.approx(15 + 5 + 25)
    # Boarding the main train at J is no second way into the portion.
    assert cost(net, "J", "D") == pytest.approx(15 + 5 + 15)


def test_a_train_joins_at_a_middle_stop(tmp_path):
    trips = line("Main", "C 0, J 15, A 25", STARTS) | line("Wing", "D 0, J 11", STARTS)
    rules = SEATS + "".join(f"Wing{start},Main{start},4,J,J\n" for start in STARTS)
    minutes, used = journey(network(tmp_path, tables(trips, FORK, transfers=rules)), "D", "A")
    assert minutes == pytest.approx(15 + 5 + 25)
    assert (used["kind"] == "ride").sum() == 2


@pytest.mark.parametrize(
    ("date", "window"), [("2024-03-08", "23:00-25:00"), ("2024-03-09", "00:00-01:00")]
)
def test_riders_stay_seated_into_the_next_service_day(tmp_path, date, window):
    trips = {"R/a": "A 23:40, C 24:01, J 24:05", "S/b": "J 00:10, D 00:30"}
    files = on_days(tables(trips, FORK, transfers=SEATS + "a,b,4,,"), a="friday", b="saturday")
    net = network(tmp_path, files, date=date, window=window)
    assert net.continuations["layover_min"].tolist() == [5]
    assert (journey(net, "C", "D")[1]["kind"] == "board").sum() == 1


@pytest.mark.parametrize(
    ("date", "leaves"), [("2024-03-24", 28), ("2024-03-31", 27), ("2024-10-27", 29)]
)
def test_a_service_day_begins_at_noon_less_twelve_hours(tmp_path, date, leaves):
    trips = {f"N/t{hour}": f"A {hour}:10, B {hour}:20" for hour in (27, 28, 29)}
    files = tables(trips, agency=agency("Europe/Berlin"))
    files = on_days(files, t27="saturday", t28="saturday", t29="saturday")
    visits = network(tmp_path, files, date=date, window="04:00-05:00").visits
    assert visits[["trip_id", "departure_s"]].iloc[0].tolist() == [f"t{leaves}", 4 * 3600 + 600]
    assert len(visits) == 2


@pytest.mark.parametrize(
    ("zone", "peak"), [("America/New_York", "10"), ("Pacific/Auckland", "04"), ("Nowhere", "07")]
)
def test_the_window_is_on_the_first_feeds_clock(tmp_path, zone, peak):
    """In Auckland, Wednesday morning in Los Angeles is on Thursday."""
    trips = {f"At{hour}/t{hour}": f"A {hour}:30, B {hour}:50" for hour in ("04", "07", "10")}
    bus, notes = tables(agency=agency("America/Los_Angeles")), Notes()
    rail = tables(trips, agency=agency(zone))
    stops = rail["stops.txt"].replace("stop_name", "stop_timezone")
    rail["stops.txt"] = re.sub(". Street", "America/Los_Angeles", stops)
    net = region(tmp_path, notes, bus=bus, rail=rail)
    assert net.routes["route_id"].tolist() == ["bus:R", f"rail:At{peak}"]
    assert net.visits["departure_s"].iloc[-2] == 7.5 * 3600
    assert not notes.warnings
    assert len(notes.repairs) == (peak != "07")


def test_service_that_two_feeds_list_is_named(tmp_path):
    notes, renamed = Notes(), tables({"X/other": "P 07:00, Q 07:05, R 07:12"})
    region(tmp_path, notes, bus=tables(), all=renamed)
    assert "The feeds all and bus list the same service" in notes.warnings[0]


def test_a_trip_by_headway_may_begin_at_midnight_with_a_long_hop(tmp_path):
    stops = {"A": (0, 0)} | {stop: (120_000 + 3000 * at, 0) for at, stop in enumerate("BCDE")}
    trips, notes = {"R/t": "A 00:00, B 02:00, C 02:10, D 02:20, E 02:30"}, Notes()
    files = tables(trips, stops, frequencies=PERIODS + "t,05:00:00,20:00:00,3600")
    assert cost(network(tmp_path, files, notes=notes), "A", "C") == 30 + 5 + 130
    assert not notes.repairs


@pytest.mark.parametrize(("window", "trips"), [("07:00-09:00", [1, 1]), ("07:32-09:00", [0, 1])])
def test_a_period_shorter_than_its_headway_is_one_vehicle(tmp_path, window, trips):
    periods = PERIODS + "t,07:30:00,07:35:00,3600"
    files = tables({"R/t": "A 00:00, B 00:10, C 00:20"}, frequencies=periods)
    assert network(tmp_path, files, window=window).segments["trips"].tolist() == trips


@pytest.mark.parametrize(("mode", "warnings"), [(3, 1), (6, 0)])
def test_a_headway_of_seven_seconds_is_believed_only_of_a_lift(tmp_path, mode, warnings):
    files = tables(frequencies=PERIODS + "t1,06:00:00,10:00:00,7")
    files["routes.txt"], notes = f"route_id,route_type\nR,{mode}", Notes()
    network(tmp_path, files, notes=notes)
    assert ["headway_secs" in warning for warning in notes.warnings] == [True] * warnings


@pytest.mark.parametrize(
    ("station", "access", "pathways", "minutes"),
    [
        ("S", 1, "P,E,300", 5 + 1),
        ("", "", "P,E,300", 5 + 1),
        ("S", 1, "P,E,300\nP,F,60", 1 + 3),
        ("S", 1, "P1,P2,90\nP2,E,120", 2 + 1),
        ("S", 1, "", 1 + 1),
        # Past another platform, from one of its boarding areas to the other.
        ("S", 0, "P,K1,30\nK1,K2,240\nK2,Q,30", 5),
        ("S", 0, "P,K1,30\nK2,Q,30", 1 + 2),
    ],
)
def test_ways_through_a_station(tmp_path, station, access, pathways, minutes):
    """75 m take a minute. P lies 75 m from each of its entrances, E and F, and Q beyond E."""
    stops = {"A": (-5000, 0), "Z": (5000, 0), "S": (0, 0, "", 1), "Q": (150, 0, station)}
    stops |= {"P": (0, 0, "S"), "E": (75, 0, "S", 2), "F": (-75, 0, "S", 2), "K": (0, 0, "S")}
    stops |= {f"{on}{n}": (150 * n - 225, 0, on, 4) for on in "PK" for n in (1, 2)}
    rows = [f"{row},1" for row in pathways.splitlines()]
    files = tables(
        line("R", "A 0, P 10, A 20", [0]) | line("T", "Z 0, Q 10, Z 20", [0]),
        pathways="\n".join(["from_stop_id,to_stop_id,traversal_time,is_bidirectional", *rows]),
    )
    files["stops.txt"] = "stop_id,stop_lon,stop_lat,parent_station,location_type,stop_access\n"
    for stop, (east, north, *rest) in stops.items():
        street = {"P": 0, "Q": access}.get(stop, "")
        cells = [stop, *point(east, north), *[*rest, "", ""][:2], street]
        files["stops.txt"] += ",".join(map(str, cells)) + "\n"
    net = network(tmp_path, files, **FREE)
    assert [cost(net, *ends) - 20 for ends in ("AZ", "ZA")] == pytest.approx(
        [minutes] * 2, abs=0.01
    )
