"""The layers as other tools see them: by the GeoParquet 1.1.0 specification, and through GDAL."""

import json
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely

from tests.samples import town
from transit_od.outputs.files import parquet_bytes, read_parquet, write_geopackage

LAYERS = {
    "stops": "Point",
    "segments": "LineString",
    "route_segments": "LineString",
    "routes": "MultiLineString",
    "zones": "Polygon",
    "desire_lines": "LineString",
    "trip_ends": "Point",
}
CORNERS = ["xmin", "ymin", "xmax", "ymax"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return town().write(tmp_path_factory.mktemp("town"))


def check_geoparquet(file):
    """Check each "must" of the specification that applies to WKB, and return the geometry types."""
    geo = json.loads(file.metadata.metadata[b"geo"])
    assert geo["version"] == "1.1.0"
    assert list(geo["columns"]) == [geo["primary_column"]]
    column, table = geo["columns"][geo["primary_column"]], file.read()
    stored = {part.path: part for part in map(file.schema.column, range(len(file.schema)))}
    assert column["encoding"] == "WKB"
    assert stored[geo["primary_column"]].physical_type == "BYTE_ARRAY"
    assert stored[geo["primary_column"]].max_repetition_level == 0
    assert isinstance(column["crs"], dict)
    assert pyproj.CRS.from_json_dict(column["crs"]).equals("OGC:CRS84", ignore_axis_order=True)

    shapes = shapely.from_wkb(table[geo["primary_column"]].to_pylist())
    assert sorted(column["geometry_types"]) == sorted({shape.geom_type for shape in shapes})
    if len(shapes) or "bbox" in column:
        assert column["bbox"] == pytest.approx(shapely.total_bounds(shapes))

    covering = column["covering"]["bbox"]
    assert covering == {corner: ["bbox", corner] for corner in CORNERS}
    assert [field.name for field in table.schema.field("bbox").type] == CORNERS
    assert {stored[f"bbox.{corner}"].physical_type for corner in CORNERS} == {"DOUBLE"}
    assert table.schema.field("bbox").nullable == table.schema.field("geometry").nullable
    boxes = [list(box.values()) for box in table["bbox"].to_pylist()]
    np.testing.assert_array_equal(np.reshape(boxes, (-1, 4)), shapely.bounds(shapes))
    return column["geometry_types"]


@pytest.mark.parametrize(("name", "kind"), LAYERS.items())
def test_each_layer_is_geoparquet_1_1(folder, name, kind):
    assert check_geoparquet(pq.ParquetFile(folder / f"{name}.parquet")) == [kind]


def test_a_layer_without_rows_is_geoparquet_too():
    empty = parquet_bytes(town().desire_lines.iloc[:0], synthetic=False)
    assert check_geoparquet(pq.ParquetFile(pa.BufferReader(empty))) == []


def test_a_missing_geometry_has_no_box():
    layer = gpd.GeoDataFrame(geometry=[None, shapely.Point(1, 2)], crs=4326)
    boxes = pq.read_table(pa.BufferReader(parquet_bytes(layer, synthetic=False)))["bbox"]
    assert boxes.to_pylist() == [None, {"xmin": 1, "ymin": 2, "xmax": 1, "ymax": 2}]


def test_a_line_is_cut_at_the_180th_meridian_and_read_back_whole(tmp_path):
    line, path = shapely.LineString([(179, 0), (183, 4)]), tmp_path / "segments.parquet"
    path.write_bytes(parquet_bytes(gpd.GeoDataFrame(geometry=[line], crs=4326), synthetic=False))
    assert check_geoparquet(pq.ParquetFile(path)) == ["MultiLineString"]
    halves = [[(179, 0), (180, 1)], [(-180, 1), (-177, 4)]]
    assert gpd.read_parquet(path).geometry[0] == shapely.MultiLineString(halves)
    assert read_parquet(path).geometry[0].simplify(0) == line


def test_the_covering_box_filters_rows(folder):
    stops = town().stops
    west, south, east, north = stops.total_bounds
    middle = (west + east) / 2
    found = gpd.read_parquet(folder / "stops.parquet", bbox=(west, south, middle, north))
    assert set(found["stop_id"]) == set(stops["stop_id"][stops.geometry.x <= middle])
    assert 0 < len(found) < len(stops)


def test_the_geopackage_has_every_layer_with_its_type_and_crs(folder):
    path = folder / "layers.gpkg"
    others = {"next_counts": "Unknown", **dict.fromkeys(("od", "counts", "rides", "transfers"))}
    assert dict(map(tuple, pyogrio.list_layers(path))) == LAYERS | others
    for name in LAYERS:
        layer, ours = gpd.read_file(path, layer=name), getattr(town(), name)
        assert layer.crs == "EPSG:4326"
        assert list(layer.columns) == list(ours.columns)
        assert layer.geometry.geom_equals_exact(ours.geometry, 0).all()


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs GDAL's ogrinfo")
def test_the_systems_gdal_opens_the_geopackage_without_complaint(folder):
    command = ["ogrinfo", "-ro", "-so", folder / "layers.gpkg", "routes"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not done.stderr
    assert "Geometry: Multi Line String" in done.stdout
    assert 'ID["EPSG",4326]' in done.stdout


def test_zones_of_one_part_and_of_several_make_one_layer_type(tmp_path):
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1) | shapely.box(4, 0, 5, 1)]
    zones = gpd.GeoDataFrame({"zone_id": ["a", "b"]}, geometry=shapes, crs=4326)
    write_geopackage({"zones": zones}, tmp_path / "z.gpkg", synthetic=False)
    assert pyogrio.read_info(tmp_path / "z.gpkg")["geometry_type"] == "MultiPolygon"
