"""A zone's riders use all of its stops. The line and its counts are made up."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import transit_od
from tests.learning.towns import WHEN, both_ways
from tests.network import feeds
from tests.samples import loads, matrix

KEY = ["origin", "destination"]
STOPS = ["a1", "a2", "b1", "b2", "c1", "c2"]
OLD = matrix(A_A=20, A_B=100, A_C=200, B_C=100, B_A=50, C_A=100, C_B=40)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Six stops 2 km apart, two in each zone."""
    stops = {stop: (2000 * k, 0) for k, stop in enumerate(STOPS)}
    files = feeds.tables(both_ways("R", STOPS, 4, 10), stops)
    corners = [(feeds.point(x - 1000, -1000), feeds.point(x + 3000, 1000)) for x in (0, 4000, 8000)]
    boxes = [shapely.box(*low, *high) for low, high in corners]
    zones = gpd.GeoDataFrame({"zone_id": list("ABC")}, geometry=boxes, crs=4326)
    feed = feeds.write(tmp_path_factory.mktemp("line") / "feed.zip", files)
    return transit_od.build_network(gtfs=feed, zones=zones, **WHEN)


def gates(cells, first_share):
    """The gates of a matrix whose zones have that share of their riders at their first stop."""
    rows = [
        (kind, f"{zone.lower()}{k}", trips * share)
        for kind, end in zip(("entries", "exits"), KEY, strict=True)
        for zone, trips in cells.groupby(end)["trips"].sum().items()
        for k, share in ((1, first_share), (2, 1 - first_share))
    ]
    return pd.DataFrame(rows, columns=["kind", "stop_id", "count"])


def by_stop(result, column):
    return result.stops.set_index("stop_id").loc[STOPS, column].to_numpy()


def test_assign_spreads_a_cell_over_both_zones_stops_and_the_paper_keeps_the_centres(line):
    result = transit_od.assign(network=line, demand=matrix(A_C=120))
    # The end stops have half the departures, or arrivals, of the others.
    assert by_stop(result, "boardings_after") == pytest.approx([40, 80, 0, 0, 0, 0], abs=0.01)
    assert by_stop(result, "alightings_after") == pytest.approx([0, 0, 0, 0, 80, 40], abs=0.01)
    assert result.od["in_vehicle_min"].item() == pytest.approx(4 * (3 + 1 / 3 + 1 / 3), abs=0.01)
    paper = transit_od.update(
        network=line, reference=matrix(A_C=120), counts=loads(b1=126), preset="paper"
    )
    assert sorted(by_stop(paper, "boardings_after")) == [0, 0, 0, 0, 0, 126]


@pytest.mark.parametrize("integer", [False, True])
def test_shares_give_way_before_cells_and_are_carried_over(line, integer, tmp_path):
    """All has grown by half, and four riders in five use a zone's first stop."""
    counts = gates(OLD.assign(trips=1.5 * OLD["trips"]), 0.8)
    result = transit_od.update(
        network=line, reference=OLD, counts=counts, integer=integer, out=tmp_path,
        write_proportions=True,
    )  # fmt: skip
    cells = OLD.merge(result.od)
    assert cells["estimate"].to_numpy() == pytest.approx(1.5 * cells["trips"], rel=0.04, abs=1)
    assert (cells["estimate"] % 1 == 0).all() == integer
    assert cells["boardings"].to_numpy() == pytest.approx(1)  # Within zone A too.
    assert by_stop(result, "origins_after")[:2] == pytest.approx([384, 96], rel=0.03)
    assert not result.summary["warnings"]
    assert not result.proportions.duplicated([*KEY, "segment_id"]).any()
    assert result.select_link(from_stop_id="b2", to_stop_id="c1")["proportion"].tolist() == (
        pytest.approx([1, 1])
    )
    again = transit_od.assign(network=line, demand=tmp_path, route_choice=tmp_path)
    for column in ("boardings_after", "alightings_after"):
        assert by_stop(again, column) == pytest.approx(by_stop(result, column), abs=0.5)


def test_a_zone_that_has_grown_moves_its_cells(line):
    truth = OLD.assign(trips=OLD["trips"] * np.where(OLD["origin"] == "C", 2, 1))
    result = transit_od.update(network=line, reference=OLD, counts=gates(truth, 0.3), integer=False)
    cells = truth.merge(result.od)
    assert cells["estimate"].to_numpy() == pytest.approx(cells["trips"], rel=0.1)


def test_whole_cells_keep_their_bounds_and_frozen_ones_their_trips(line):
    counts = gates(OLD.assign(trips=2 * OLD["trips"]), 0.8)
    frozen = pd.DataFrame({"origin": ["A"], "destination": ["B"]})
    result = transit_od.update(
        network=line, reference=OLD, counts=counts, bounds=(0.9, 1.1), frozen=frozen
    )
    assert OLD.merge(result.od)["estimate"].tolist() == [22, 100, 220, 110, 55, 110, 44]


def test_a_zone_that_the_reference_lacks_as_an_origin_is_seeded(line):
    result = transit_od.update(
        network=line, reference=OLD.query("origin != 'B'"), counts=gates(OLD, 0.5), integer=False
    )
    seeded = result.od.query("seeded")
    assert set(seeded["origin"]) == {"B"}
    assert seeded["estimate"].sum() == pytest.approx(150, rel=0.05)


def test_a_hop_that_could_be_walked_rides(tmp_path):
    """Stops are 200 m apart, and a bus comes every half hour."""
    stops = {stop: (200 * k, 0) for k, stop in enumerate("ABC")}
    feed = feeds.write(tmp_path / "f.zip", feeds.tables(both_ways("R", list("ABC"), 1, 30), stops))
    counts = pd.DataFrame({"stop_id": ["B"], "kind": "boardings", "count": [60]})
    result = transit_od.update(gtfs=feed, **WHEN, reference=matrix(B_C=50), counts=counts)
    assert result.counts["after"].item() == result.od["estimate"].item() == 60
