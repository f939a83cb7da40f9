import numpy as np
import pytest

from tests.network.feeds import cost, network, tables
from transit_od.errors import InputError
from transit_od.network import walks as walks_module
from transit_od.network.earth import distance_m
from transit_od.notes import Notes

TRIPS = {"R/r": "A 07:00, B 07:10", "S/s": "C 07:00, D 07:20"}
TRANSFERS = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id\n"
METRE_A_SECOND = {"walk_speed": 1.0, "walk_circuity": 1.0}


def feed(gap_m, parent="", rules=None, **more):
    stops = {"A": (-5000, 0), "B": (0, 0, parent), "C": (gap_m, 0, parent), "D": (5000, 0)}
    return tables(TRIPS, stops | more, transfers=rules and TRANSFERS + rules)


def walk_seconds(net):
    edges = net.to_networkx(walks=True).edges(data=True)
    return {
        a + b: round(60 * edge["travel_time_min"]) for a, b, edge in edges if edge["kind"] == "walk"
    }


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (feed(299), {"BC": 299, "CB": 299}),
        (feed(301), {}),
        (feed(400, "P", P=(200, 0, "", 1)), {"BC": 400, "CB": 400}),
        (feed(400, "P"), {"BC": 400, "CB": 400}),
        (feed(400, rules="B,C,0,,"), {"BC": 400}),
        (feed(400, rules="B,C,2,40000,"), {"BC": 40000}),
        (feed(100, rules="B,C,2,30,"), {"BC": 30, "CB": 100}),
        (feed(100, rules="B,C,3,,"), {"CB": 100}),
        (feed(100, "P", rules="P,P,3,,"), {}),
        (feed(100, "P", rules="P,P,2,180,\nB,C,2,60,"), {"BC": 60, "CB": 180}),
        (feed(100, rules="B,C,3,,R"), {"BC": 100, "CB": 100}),
        (feed(400, rules="B,C,4,,\nB,nowhere,2,60,"), {}),
        (feed(400, rules="E,B,2,60,", E=(0, 900)), {"EB": 60}),
    ],
)
def test_walks_come_from_distance_stations_and_transfers(tmp_path, files, expected):
    assert walk_seconds(network(tmp_path, files, **METRE_A_SECOND)) == expected


def test_every_option_enters_the_cost(tmp_path):
    options = {"wait_factor": 0.25, "wait_weight": 1.5, "boarding_penalty": 3, "walk_weight": 2.5}
    net = network(tmp_path, feed(400), walk_radius=450, walk_speed=2, walk_circuity=1.2, **options)
    assert cost(net, "A", "D") == pytest.approx(2 * (120 * 0.25 * 1.5 + 3) + 30 + 2.5 * 4)


def test_a_station_is_a_place_that_no_trip_passes_through(tmp_path):
    notes = Notes()
    net = network(tmp_path, feed(400, "P", rules="B,C,3,,"), notes=notes, boarding_penalty=0)
    assert (cost(net, "A", "P"), cost(net, "P", "D"), cost(net, "A", "D")) == (70, 80, np.inf)
    station = net.stops.query("is_station")
    assert station["stop_id"].item() == "P"
    assert station.geometry.x.item() == pytest.approx(net.stops.geometry.x[[1, 2]].mean())
    assert "1 parent station (P)" in notes.repairs[0]


def test_too_many_walks_are_refused_before_they_are_built(tmp_path, monkeypatch):
    monkeypatch.setattr(walks_module, "MOST_WALKS", 11)
    with pytest.raises(InputError, match="--walk-radius 20000 gives 12 walks"):
        network(tmp_path, feed(400), walk_radius=20_000)


def test_distances_hold_far_north_and_across_the_180th_meridian():
    one, other = np.array([[10, 60], [179.9995, 0]]), np.array([[10.002, 60], [-179.9995, 0]])
    assert distance_m(one, other) == pytest.approx(111.195, abs=0.01)
