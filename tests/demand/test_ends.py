"""Ends that are points, or codes for several stops, on a made-up feed."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from tests.network.feeds import line, network, point, tables
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.matrices import MatrixOptions
from transit_od.pipeline.matrix import read_trips

# The nearest stop to the west end, Back, is only on the way back.
STOPS = {"Out": (0, 200), "Back": (0, 50), "East": (5000, 0), "North": (0, 5000)}
FEED = tables(
    line("E", "Out 0, East 10", [0, 60]) | line("N", "East 0, Back 10, North 20", [0, 60]), STOPS
)
JOURNEYS = [((0, 0), (5100, 0), 20), ((10, 0), (4900, 0), 30), ((5000, 90), (0, 0), 25)]


def records(journeys):
    rows = [(*point(*origin), *point(*to), weight) for origin, to, weight in journeys]
    columns = ["origin_lon", "origin_lat", "dest_longitude", "dest_latitude", "weight"]
    return pd.DataFrame(rows, columns=columns)


def trips(source, net, notes, **options):
    cells = read_trips(source, net, MatrixOptions(**options), CountOptions(), notes).trips
    return cells.set_index(["origin", "destination"])


def test_points_go_to_the_stops_that_serve_their_journey(tmp_path):
    net, notes = network(tmp_path, FEED), Notes()
    far = ((0, 0), (2500, 2500), 5)
    cells = trips(records([*JOURNEYS, far]), net, notes)
    assert cells.to_dict("index") == {
        ("Out", "East"): {"trips": 50, "squares": 1300},
        ("East", "Back"): {"trips": 25, "squares": 625},
    }
    assert "left out 5 of 80 trips, whose destination is over 800 m" in notes.warnings[0]
    swapped = {"origin_lat": "origin_lon", "origin_lon": "origin_lat"}
    with pytest.raises(InputError, match="not swapped"):
        trips(records(JOURNEYS), net, notes, matrix_columns=swapped)


@pytest.mark.parametrize("radius", [0, 0.01])
def test_points_go_to_their_zones(tmp_path, radius):
    centres = shapely.points([point(0), point(5000)])
    shapes = shapely.buffer(centres, radius) if radius else centres
    zones = gpd.GeoDataFrame({"zone_id": ["1", "2"]}, geometry=shapes, crs=4326)
    survey, notes = records([*JOURNEYS, ((0, 0), (0, 90_000), 5), JOURNEYS[0]]), Notes()
    survey.loc[4, ["origin_lon", "origin_lat"]] = 0
    cells = trips(survey, network(tmp_path, FEED, zones=zones), notes)
    assert cells["trips"].to_dict() == {("1", "2"): 50, ("2", "1"): 25}
    assert "1 of 5 records without their origin" in notes.warnings[0]
    assert "5 of 80 trips, whose destination is in no zone" in notes.warnings[1]


def test_a_code_for_several_stops_uses_the_best_for_each_cell(tmp_path):
    codes = pd.DataFrame({"code": [1, 1, 2, 3], "stop_id": ["Out", "Back", "East", "North"]})
    matrix = pd.DataFrame({"origin": [1, 1, 2], "destination": [2, 3, 1], "trips": [40, 7, 17]})
    cells = trips(matrix, network(tmp_path, FEED), notes := Notes(), matrix_codes=codes)
    expected = {("Out", "East"): 40, ("Back", "North"): 7, ("East", "Back"): 17}
    assert cells["trips"].to_dict() == expected
    assert not notes.warnings
