import shutil

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pytest
import shapely

from transit_od.adapters.zones import read_zones
from transit_od.errors import InputError
from transit_od.notes import Notes

BOXES = [shapely.box(9.0, 48.0, 9.1, 48.1), shapely.box(9.1, 48.0, 9.2, 48.1)]
ZONES = gpd.GeoDataFrame({"ZONE_ID": ["007", "NA"], "homes": [1, 2]}, geometry=BOXES, crs=4326)


def assert_zones(zones, shapes=BOXES):
    assert zones.columns.drop("homes", errors="ignore").tolist() == ["zone_id", "geometry"]
    assert zones["zone_id"].tolist() == ["007", "NA"]
    assert zones.crs == "EPSG:4326"
    assert shapely.hausdorff_distance(zones.geometry.to_numpy(), shapes).max() < 1e-6


@pytest.mark.parametrize("crs", [4326, 25832, 31467])
@pytest.mark.parametrize("name", ["z.gpkg", "z.shp", "z.shp.zip", "z.geojson", "z.parquet"])
def test_any_format_and_crs(tmp_path, name, crs):
    layer, notes = ZONES.to_crs(crs), Notes()
    (layer.to_parquet if name.endswith("parquet") else layer.to_file)(tmp_path / name)
    assert_zones(read_zones(tmp_path / name, notes))
    assert notes == Notes()


def test_frames_in_memory_and_geoparquet_with_native_geometry(tmp_path):
    layer = ZONES.to_crs(25832)
    layer.to_parquet(tmp_path / "z.parquet", geometry_encoding="geoarrow")
    indexed = layer.rename_geometry("outline").set_index("ZONE_ID")
    for source in (layer, indexed, pa.table(layer.to_arrow()), tmp_path / "z.parquet"):
        assert_zones(read_zones(source, Notes()))
    assert layer.crs == 25832


@pytest.mark.parametrize(
    "text",
    [
        "zone_id,lon,lat\n007,9.05,48.05\nNA,9.15,48.05",
        "Centroids\n\nLatitude;Longitude;TAZ\n48,05;9,05;007\n48,05;9,15;NA",
        "zone,WKT\n007,POINT (9.05 48.05)\nNA,POINT Z (9.15 48.05 300)",
    ],
)
def test_centroids_in_a_table(tmp_path, text):
    (tmp_path / "z.csv").write_text(text)
    assert_zones(read_zones(tmp_path / "z.csv", Notes()), shapely.centroid(BOXES))


def test_the_id_column_can_be_named_and_a_guess_is_reported():
    notes = Notes()
    zones = read_zones(ZONES.rename(columns={"ZONE_ID": "id"}), notes)
    assert_zones(zones)
    assert "took the column 'id'" in notes.warnings[0]
    by_homes = read_zones(ZONES.astype({"homes": float}), Notes(), id_column="Homes")
    assert by_homes["zone_id"].tolist() == ["1", "2"]


def test_one_of_several_layers(tmp_path):
    path = tmp_path / "z.gpkg"
    ZONES.iloc[:1].to_file(path, layer="parks")
    ZONES.to_file(path, layer="districts")
    with pytest.raises(InputError, match="'parks', 'districts'"):
        read_zones(path, Notes())
    assert_zones(read_zones(f"{path}|districts", Notes()))


def test_a_coordinate_system_can_be_named():
    points = gpd.GeoSeries(shapely.centroid(BOXES), crs=4326).to_crs(25832)
    table = pd.DataFrame({"zone_id": ZONES["ZONE_ID"], "X": points.x, "Y": points.y})
    assert_zones(read_zones(table, Notes(), crs="EPSG:25832"), shapely.centroid(BOXES))
    with pytest.raises(InputError, match="--zone-crs is 'grid'"):
        read_zones(table, Notes(), crs="grid")


def test_a_zipped_folder_of_a_shapefile(tmp_path):
    (tmp_path / "export").mkdir()
    ZONES.to_file(tmp_path / "export" / "z.shp")
    assert_zones(
        read_zones(shutil.make_archive(tmp_path / "z", "zip", tmp_path, "export"), Notes())
    )


def test_ids_that_are_a_geopackages_primary_key(tmp_path):
    ZONES.assign(ZONE_ID=[40, 70]).to_file(tmp_path / "z.gpkg", FID="ZONE_ID")
    assert read_zones(tmp_path / "z.gpkg", Notes())["zone_id"].tolist() == ["40", "70"]


def test_repairs_are_reported():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    notes = Notes()
    zones = read_zones(gpd.GeoDataFrame({"zone_id": [1, 1, 2]}, geometry=[*BOXES, bow_tie]), notes)
    assert shapely.area(zones.geometry.to_numpy()) == pytest.approx([0.02, 2])
    for said, repair in zip(
        ["invalid", "no coordinate system", "joined"], notes.repairs, strict=True
    ):
        assert said in repair


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (ZONES.to_crs(25832).set_crs(None, allow_override=True), "no coordinate system"),
        (ZONES.to_crs(25832).set_crs(4326, allow_override=True), "do not fit"),
        (ZONES.rename(columns={"ZONE_ID": "area"}), "'area', 'homes'.*--zone-id"),
        (ZONES.assign(ZONE_ID=["a", None]), "row 2, column zone_id"),
        (ZONES.set_geometry([BOXES[0], None]), "zone 'NA' is missing"),
        (ZONES.set_geometry(ZONES.boundary), "polygon or a point"),
        (ZONES.iloc[:0], "no zones"),
        (pd.DataFrame({"zone_id": [1, 1], "lon": 9, "lat": 48}), "more than one row"),
        (pd.DataFrame({"zone_id": [1], "homes": 9}), "no geometry"),
        (pd.DataFrame({"zone_id": [1], "wkt": "POINT (9"}), "not WKT"),
        ("typo.gpkg", "no such file"),
    ],
)
def test_a_fault_is_named(source, message):
    with pytest.raises(InputError, match=message):
        read_zones(source, Notes())


@pytest.mark.parametrize("name", ["z.gpkg", "z.geojson", "z.parquet"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"\0not a layer")
    with pytest.raises(InputError, match=f"{name} cannot be read"):
        read_zones(tmp_path / name, Notes())


@pytest.mark.parametrize("header", ["zone_id", "ZoneID", "Zone ID"])
def test_a_table_of_centroids_gets_no_warning_and_keeps_its_columns(tmp_path, header):
    (tmp_path / "zones.csv").write_text(f"{header},lat,lon,Name\n1,50,10,Old Town\n")
    zones = read_zones(tmp_path / "zones.csv", notes := Notes())
    assert zones.drop(columns="geometry").to_dict("list") == {
        "zone_id": ["1"],
        "name": ["Old Town"],
    }
    assert not notes.warnings + notes.repairs
