"""Rides and transfers: worked by hand, and against every path of every pair."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.network.feeds import DATE, tables, write
from tests.samples import SAMPLES, SPIESS_FLORIAN, matrix, town
from transit_od.assignment.assign import assign
from transit_od.outputs import sweep
from transit_od.outputs.rides import doors


def rows(table, stage="after"):
    keys = table.drop(columns="direction_id", errors="ignore").filter(like="_id")
    return dict(zip(keys.agg(" ".join, axis=1), table[f"riders_{stage}"], strict=True))


def test_spiess_and_florians_example():
    result = transit_od.assign(SPIESS_FLORIAN)
    assert rows(result.rides) == pytest.approx({"1 A B": 60, "2 A Y": 60, "3 Y B": 10, "4 Y B": 50})
    assert rows(result.transfers) == pytest.approx({"2 3 Y": 10, "2 4 Y": 50})


def test_riders_keep_their_own_stops_and_change_where_they_board(tmp_path):
    trips = {"R/1": "A 07:00, B 07:05, C 07:10, D 07:15", "S/2": "E 07:20, F 07:30"}
    at = {"A": 0, "B": 2000, "C": 4000, "D": 6000, "E": 6100, "F": 9000}
    feed = write(tmp_path / "feed.zip", tables(trips, {k: (x, 0) for k, x in at.items()}))
    demand = matrix(A_C=10, B_F=7, D_F=5)
    result = transit_od.assign(gtfs=feed, demand=demand, date=DATE, window="07:00-09:00")
    assert rows(result.rides) == {"R A C": 10, "R B D": 7, "S E F": 12}
    assert rows(result.transfers) == {"R S E": 7}


def test_a_rider_who_stays_seated_makes_one_ride(tmp_path):
    feed = tables({"R/1/0/bus": "A 07:00, B 07:05", "S/2/0/bus": "B 07:06, C 07:15"})
    when = {"date": DATE, "window": "07:00-09:00"}
    result = transit_od.assign(gtfs=write(tmp_path / "f.zip", feed), demand=matrix(A_C=4), **when)
    assert rows(result.rides) == {"R A C": 4}
    assert result.transfers.empty


def test_the_sweep_agrees_with_walking_every_path(monkeypatch):
    network = transit_od.build_network(SAMPLES / "mandl" / "scenario.toml")._built.network
    places, door = network.places, doors(network)
    ends = np.nonzero(~np.eye(len(places), dtype=bool))
    nodes = (
        places["origin_node"].to_numpy()[ends[0]],
        places["destination_node"].to_numpy()[ends[1]],
    )
    routes = assign(network.graph, *nodes, detour_min=10).routes
    random, (node_start, arc_start, head, edge, _) = np.random.default_rng(0), routes.bushes
    tail = np.repeat(np.arange(len(arc_start) - 1), np.diff(arc_start))
    split = random.random(len(head))
    split /= np.bincount(tail, split)[tail]
    demand, expected = random.integers(0, 3, routes.pair_count), Counter()

    def walk(base, node, riders, last):
        for arc in range(arc_start[base + node], arc_start[base + node + 1]):
            if door[edge[arc]] and last is not None:
                expected[last, edge[arc]] += riders * split[arc]
            walk(base, head[arc], riders * split[arc], edge[arc] if door[edge[arc]] else last)

    for bush, node, riders in zip(routes.pair_bush, routes.pair_node, demand, strict=True):
        walk(node_start[bush], node, riders, None)
    monkeypatch.setattr(sweep, "ROOM", 16)
    found = sweep.door_to_door(routes.with_arcs(weight=split), demand, door)
    assert dict(found.todok().items()) == pytest.approx(dict(+expected))


def assert_adds_up(result):
    for stage in ("before", "after"):
        for table, key, layer, index, total in (
            (result.rides, "route_id", result.routes, "route_id", "boardings"),
            (result.rides, "from_stop_id", result.stops, "stop_id", "boardings"),
            (result.rides, "to_stop_id", result.stops, "stop_id", "alightings"),
            (result.transfers, "stop_id", result.stops, "stop_id", "transfers"),
        ):
            sums = table.groupby(key)[f"riders_{stage}"].sum().reindex(layer[index], fill_value=0)
            np.testing.assert_allclose(sums, layer[f"{total}_{stage}"], atol=1e-5)


def test_the_towns_add_up_to_its_boardings_and_transfers():
    assert_adds_up(town())


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "milp", "integer": True},
        {"solver": "literal", "objective": "absolute"},
        {"solver": "decomposition", "integer": True},
        {"solver": "decomposition", "integer": False, "epsilon": 0.05},
        {"solver": "decomposition", "integer": False, "epsilon": 1},
        {"method": "spiess"},
    ],
    ids=str,
)
def test_they_are_the_flows_of_every_solver(options):
    counts = pd.DataFrame({"route_id": ["1", "3", "4"], "stop_id": ["A", "Y", "Y"]})
    result = transit_od.update(SPIESS_FLORIAN, counts=counts.assign(count=[50, 20, 70]), **options)
    assert_adds_up(result)
    at = result.stops.set_index("stop_id")["boardings_after"]
    assert result.transfers["riders_after"].sum() == pytest.approx(at.sum() - at["A"])
    assert rows(result.rides) != pytest.approx(rows(result.rides, "before"))
