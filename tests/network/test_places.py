import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.network.feeds import network, point, tables
from tests.network.test_walks import METRE_A_SECOND, cost, feed
from transit_od.errors import InputError
from transit_od.notes import Notes


def zones(**shapes):
    """Zones from a point (east, north) or a box (west, south, east, north), in metres."""
    geometry = [
        shapely.Point(point(*at)) if len(at) == 2 else shapely.box(*point(*at[:2]), *point(*at[2:]))
        for at in shapes.values()
    ]
    return gpd.GeoDataFrame({"zone_id": list(shapes)}, geometry=geometry, crs=4326)


def connector_seconds(net, zone):
    node = net.places.set_index("place")["origin_node"][zone]
    edges = net.edges[net.edges["tail"] == node]
    return dict(zip(edges["stop_id"], (60 * edges["time_min"]).round(), strict=True))


def test_connectors_reach_stops_inside_or_near_the_centre_or_else_near_the_edge(tmp_path):
    given = zones(
        point=(300, 0), wide=(-100, -100, 2100, 100), beside=(1800, 100, 2200, 3900), far=(0, 9000)
    )
    notes = Notes()
    net = network(tmp_path, zones=given, notes=notes, **METRE_A_SECOND)
    assert connector_seconds(net, "point") == {"A": 300, "B": 700}
    assert connector_seconds(net, "wide") == {"A": 1000, "B": 0, "C": 1000}
    assert connector_seconds(net, "beside") == {"C": 2000}
    assert net.zones["connectors"].tolist() == [2, 3, 1, 0]
    assert "No service in 1 zone (far)" in notes.warnings[0]
    assert cost(net, "far", "point") == cost(net, "point", "far") == np.inf
    assert "connectors" not in given
    narrow = network(tmp_path, zones=given, connector_radius=500)
    assert list(connector_seconds(narrow, "point")) == ["A"]


def test_no_trip_passes_through_a_zone(tmp_path):
    options = {"boarding_penalty": 0, "walk_weight": 2, **METRE_A_SECOND}
    net = network(tmp_path, feed(600), zones=zones(between=(300, 0)), **options)
    assert cost(net, "A", "between") == pytest.approx(60 + 10 + 2 * 5)
    assert cost(net, "A", "D") == np.inf


def test_the_centre_of_a_ring_lies_in_the_ring(tmp_path):
    ring = zones(ring=(-900, -900, 900, 900))
    ring.geometry = ring.difference(zones(hole=(-800, -800, 800, 800)).geometry)
    centre = network(tmp_path, zones=ring).places.iloc[-1]
    assert ring.contains(shapely.Point(centre["lon"], centre["lat"])).item()


def test_a_zone_wins_an_id_that_it_shares_with_a_stop(tmp_path):
    notes = Notes()
    net = network(tmp_path, tables(), zones=zones(A=(2000, 100)), notes=notes)
    assert net.places["place"].tolist() == ["stop A", "B", "C", "A"]
    assert list(connector_seconds(net, "A")) == ["C"]
    assert "A" in set(net.edges.query("kind == 'board'")["stop_id"])
    assert "share 1 id (A)" in notes.warnings[0]


def test_zones_far_from_every_stop_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"nearest is 50\.0 km.*coordinate system"):
        network(tmp_path, zones=zones(a=(0, 50_000)))
