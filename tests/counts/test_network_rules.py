"""Counts follow the network: departures at a stop, seated riders, entrances and several feeds."""

import pandas as pd
import pytest

import transit_od
from tests.counts.cases import network, read, values
from tests.network.feeds import DATE, line, tables, write
from transit_od import InputError

APC = "trip_id,stop_id,stop_sequence,boardings,alightings\n"


@pytest.fixture(scope="module")
def through(tmp_path_factory):
    """Each bus of R goes on as S at C. L is a loop."""
    trips = line("R", "A 0, B 5, C 10", [0, 60], str) | line("S", "C 11, D 15, E 20", [0, 60], str)
    trips |= line("L", "T 0, U 5, V 10, T 15", [0, 20, 40], lambda _: "loop")
    return network(tmp_path_factory.mktemp("through"), trips)


def test_a_stop_is_expanded_to_its_own_departures(tmp_path):
    net = network(tmp_path, line("R", "A 0, B 60, C 70", range(-60, 10, 10)))
    data, _ = read(net, APC + "R0,A,1,4,0\nR0,B,2,10,0\nR0,C,3,0,14")
    assert values(data, "boardings") == {"A": 4, "B": 70}


@pytest.mark.parametrize(
    "terminal",
    ["R0,C,3,0,4\nS0,C,1,3,0", "R0,C,3,3,4\nS0,C,1,0,0", "R0,C,3,0,0\nS0,C,1,3,4"],
    ids=["on each trip", "on the first", "on the second"],
)
def test_seated_riders_are_in_the_loads_and_in_no_door_count(through, terminal):
    rows = f"R0,A,1,20,0\nR0,B,2,0,6\n{terminal}\nS0,D,2,0,5\nS0,E,3,0,8"
    data, notes = read(through, APC + rows)
    assert list(values(data, "load").values()) == [40, 28, 26, 16]
    assert list(values(data, "boardings").values()) == [40, 0, 6, 0]
    assert list(values(data, "alightings").values()) == [12, 8, 10, 16]
    assert "scaled" not in notes


def test_given_loads_of_through_trips_contradict_nothing(through):
    rows = "R0,A,1,20,0,20\nR0,B,2,0,0,20\nR0,C,3,0,,\nS0,C,1,0,0,20\nS0,D,2,0,0,20\nS0,E,3,0,20,0"
    data, notes = read(through, APC.replace("\n", ",load\n") + rows)
    assert ("R", "C") not in values(data, "alightings")
    assert set(data.table["doubt"]) == {2}
    assert "contradict" not in notes


def test_totals_of_through_routes_keep_their_seated_riders(through):
    rows = "R,A,40,0\nR,B,0,12\nR,C,0,8\nS,C,6,0\nS,D,0,10\nS,E,0,16"
    data, _ = read(through, "route_id,stop_id,boardings,alightings\n" + rows)
    assert list(values(data, "load").values()) == [40, 28, 26, 16]


def test_a_lap_has_ons_and_offs_but_no_derived_load(through):
    data, notes = read(through, APC + "L20,T,1,2,1\nL20,U,2,0,9\nL20,V,3,5,0\nL20,T,4,0,0")
    assert values(data, "load") == {}
    assert values(data, "alightings") == {"U": 27, "V": 0, "T": 3}
    assert "derived no loads" in notes


@pytest.mark.parametrize(
    "text",
    [
        "kind,stop_id,count\nentries,E,40\nentries,F,40",
        "date,stop_id,entries\n20240304,E,20\n20240305,E,40\n20240306,F,50",
        "timestamp,stop_id,action,riders\n07:10,E,in,30\n07:20,F,in,50\n07:30,A,out,80",
    ],
)
def test_a_stations_entrances_add_up(tmp_path, text):
    stops = {"A": (0, 0), "S": (900, 0, "", 1), "P": (900, 0, "S")}
    stops |= dict.fromkeys("EFG", (950, 0, "S", 2))
    data, notes = read(network(tmp_path, line("R", "P 0, A 9", [0]), stops), text)
    assert values(data, "entries") == {"S": 80}
    assert "lack any riders who use 'G'" in notes


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("region")
    feeds = {"rail": line("R", "1 0, 2 5, 07 9", [0]), "bus": line("B", "1 0, 2 5, 4 9", [0])}
    gtfs = {name: write(folder / f"{name}.zip", tables(trips)) for name, trips in feeds.items()}
    return transit_od.build_network(gtfs=gtfs, date=DATE, window="07:00-09:00")


def test_a_bare_id_is_matched_where_one_feed_has_it(built):
    region = built._built.network
    data, notes = read(region, "stop_id,exits\n4,5\n7,6\nbus:2,7")
    assert values(data, "exits") == {"bus:4": 5, "rail:07": 6, "bus:2": 7}
    assert "'7' is 'rail:07'" in notes
    data, _ = read(region, "trip_id,stop_id,load\nB0,1,9")
    assert values(data, "load") == {"bus:1": 9}


def test_a_bare_id_of_several_feeds_is_refused_until_its_feed_is_named(built):
    region, counts = built._built.network, "stop_id,exits\n2,5\n4,5"
    with pytest.raises(InputError, match=r"'2' .* could be 'bus:2', 'rail:2'.*--count-feed"):
        read(region, counts)
    data, _ = read(region, counts, count_feed="bus")
    assert values(data, "exits") == {"bus:2": 5, "bus:4": 5}
    with pytest.raises(InputError, match="Give one of: rail, bus"):
        read(region, counts, count_feed="tram")
    demand = pd.DataFrame({"origin": ["bus:1"], "destination": ["4"], "trips": [5]})
    assert transit_od.assign(network=built, demand=demand).od["destination"].item() == "bus:4"
    with pytest.raises(InputError, match="'1' is in several feeds"):
        transit_od.assign(network=built, demand=demand.assign(origin="1"))
