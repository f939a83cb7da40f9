import pytest

from tests.counts.cases import frame, outcomes, read, reasons, values
from tests.network.feeds import write
from transit_od.counts import read_tap_matrix
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

BOARD_ALIGHT = """\
trip_id,stop_id,stop_sequence,record_use,boardings,alightings,current_load,load_count,load_type
r1,A,1,0,10,0,0,0,
r1,B,2,0,5,3,20,10,
r1,C,3,0,0,2,24,12,0
r1,D,4,0,0,10,20,10,
r2,A,1,0,20,0,40,20,1
r2,B,2,0,0,0,40,20,1
r2,C,3,0,0,10,20,10,1
r2,D,4,0,0,10,0,0,1
r3,A,1,1,0,0,0,0,
"""
RIDER_TRIP = """\
rider_id,trip_id,boarding_stop_id,alighting_stop_id,service_date,boarding_time,alighting_time
p1,,A,C,20240306,7:00:00,7:20:00
p2,,A,D,20240306,8:50:00,9:20:00
p3,x1,A,D,20240306,7:15:00,7:35:00
"""
STOP_VISITS = """\
service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,boarding_1,boarding_2,\
alighting_1,alighting_2,schedule_relationship
2024-03-06,run7,1,2,4,2,0,0,Scheduled
2024-03-06,run7,2,3,NA,NA,NA,NA,Skipped
2024-03-06,run7,3,4,0,,1,5,Scheduled
2024-03-06,run7,4,1,0,0,0,0,Scheduled
2024-03-06,extra,1,1,9,9,0,0,Scheduled
"""
TRIPS_PERFORMED = """\
service_date,trip_id_performed,vehicle_id,trip_id_scheduled,route_id
2024-03-06,run7,bus1,r1,R
2024-03-05,run7,bus1,x1,X
2024-03-06,extra,bus2,NA,R
"""
RIDERSHIP = (
    "total_boardings,total_alightings,ridership_start_date,ridership_end_date,"
    "ridership_start_time,ridership_end_time,monday,tuesday,wednesday,route_id,stop_id\n"
)


@pytest.mark.parametrize("name", ["ride.zip", "ride", "ride/board_alight.txt"])
def test_gtfs_ride_loads_are_arriving_unless_they_say_departing(net, tmp_path, name):
    write(tmp_path / name.partition("/")[0], {"board_alight.txt": BOARD_ALIGHT, "stops.txt": "x"})
    data, _ = read(net, tmp_path / name)
    assert values(data, "load") == {"A": 45, "B": 48, "C": 30}
    assert outcomes(data) == {"used": 8, "ignored": 1}


def test_a_percentage_is_no_load(net):
    with pytest.raises(InputError, match="current_load, which is a percentage"):
        read(net, "trip_id,stop_id,stop_sequence,record_use,current_load\nr1,A,1,0,45")


def test_a_fileset_counts_its_riders_once_and_still_gives_their_matrix(net, tmp_path):
    files = {"a/board_alight.txt": BOARD_ALIGHT, "a/rider_trip.txt": RIDER_TRIP}
    path = write(tmp_path / "ride.zip", files)
    data, notes = read(net, path)
    assert "rider_trip.txt was not read" in notes
    assert data.accounting["rows"].sum() == 9 + 3
    matrix = read_tap_matrix(path, net, CountOptions(), Notes())
    assert matrix.to_numpy().tolist() == [["A", "C", 1], ["A", "D", 2]]


def test_a_rider_without_a_trip_enters_and_one_with_a_trip_boards(net):
    data, _ = read(net, RIDER_TRIP)
    assert values(data, "entries") == {"A": 2}
    assert values(data, "exits") == {"C": 1}
    assert values(data, "boardings") == {"A": 1}
    assert values(data, "alightings") == {"D": 1}


def test_ridership_totals_are_divided_by_their_days(net):
    data, _ = read(
        net,
        f"""{RIDERSHIP}600,600,20240304,20240317,7:00:00,9:00:00,1,1,1,R,
        40,30,20240304,20240305,7:00:00,9:00:00,,,,,C
        900,900,20240304,20240317,7:00:00,9:00:00,,,,X,
        900,900,20240304,20240304,,,,,,X,""",
    )
    assert values(data, "boardings") == {"": 100, "C": 20}
    assert values(data, "alightings") == {"C": 15}
    assert "days of several types" in reasons(data)
    assert "well beyond the window" in reasons(data)


@pytest.mark.parametrize("given", ["folder", "beside", "frames"])
def test_tides_stop_visits_join_the_feed_through_trips_performed(net, tmp_path, given):
    files = {"stop_visits.csv": STOP_VISITS, "trips_performed.csv": TRIPS_PERFORMED}
    folder = write(tmp_path / "tides", files)
    sources = {"folder": [folder], "beside": [folder / "stop_visits.csv"]}
    data, _ = read(net, *sources.get(given, [TRIPS_PERFORMED, STOP_VISITS]))
    assert values(data, "boardings") == {"A": 0, "B": 18, "C": 0}
    assert values(data, "load") == {"A": 0, "B": 18, "C": 18}
    assert "no scheduled trip" in reasons(data)
    assert data.accounting["rows"].sum() == 5 + 3


def test_tides_without_trips_performed_says_what_it_took(net):
    data, notes = read(
        net,
        "service_date,trip_id_performed,trip_stop_sequence,stop_id,departure_load\n20240306,x1,7,C,9",
    )
    assert values(data, "load") == {"C": 9}
    assert "took trip_id_performed for the feed's trip_id" in notes


def test_tides_passenger_events_are_added_up_by_call(net):
    events = frame(
        """trip_stop_sequence,stop_id,event_type,event_count
        1,A,Door opened,
        1,A,Passenger boarded,3
        1,A,Passenger boarded,
        1,A,Individual bike boarded,2
        3,D,Passenger alighted,4"""
    ).assign(service_date="2024-03-06", trip_id_scheduled="x1", vehicle_id="bus1")
    data, _ = read(net, events)
    assert values(data, "boardings") == {"A": 4, "C": 0}
    assert values(data, "load") == {"A": 4, "C": 4}
    assert data.accounting["rows"].sum() == 5


def test_tides_fare_transactions(net):
    taps = frame(
        """fare_action,stop_id,trip_id_performed,num_riders,token_id
        Enter,A,NA,2,k1
        Purchase,A,,1,k1
        Void,A,,1,k2
        Transfer entrance,A,,1,k3
        Enter,B,run7,,k4
        Transfer entrance,B,run7,1,k5"""
    ).assign(transaction_id="t", service_date="2024-03-06", event_timestamp="2024-03-06T06:10:00Z")
    data, _ = read(net, taps, TRIPS_PERFORMED)
    assert values(data, "entries") == {"A": 2}
    assert list(data.counts.names) == ["boardings at B, route R, direction 0", "entries at A"]
    assert values(data, "boardings") == {"B": 2}


def test_tides_station_activities(net):
    data, notes = read(
        net,
        """service_date,stop_id,time_period_start,time_period_end,total_entries,total_exits
        2024-03-06,A,2024-03-06T05:30:00Z,2024-03-06T06:30:00Z,20,2
        2024-03-06,A,2024-03-06T06:30:00Z,2024-03-06T08:00:00Z,30,4
        2024-03-06,A,2024-03-06T08:00:00Z,2024-03-06T09:00:00Z,900,900
        2024-03-07,A,2024-03-07T07:00:00+01:00,2024-03-07T09:00:00+01:00,60,7""",
    )
    assert values(data, "entries") == {"A": (10 + 30 + 60) / 2}
    assert values(data, "exits") == {"A": (1 + 4 + 7) / 2}
    assert "in proportion to the time" in notes
